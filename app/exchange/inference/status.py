"""What flags, statuses and notes say of whether a subject counts."""

import re
from collections import defaultdict
from typing import Literal, NamedTuple

from app.dosing.fields import name_key
from app.exchange.faults import quoted
from app.exchange.formats.grid import Cell
from app.exchange.inference import cell_words
from app.exchange.inference.cell_meanings import meanings, peek
from app.exchange.inference.columns import NAMED, Columns, Guess
from app.exchange.inference.heading_words import OTHER_ENDPOINT
from app.exchange.inference.survey import Person, Survey
from app.exchange.layout import DOSES
from app.exchange.notation import is_placeholder, shown
from app.exchange.tables import Line

# `doubtful`: without a DLT, they may not have been observed for long enough.
Status = Literal["untreated", "not_evaluable", "pending", "doubtful", "ended", "evaluable"]
_UNTREATED = (
    r"screen(ing)? ?fail\w*|failed screening|(not|never) (yet )?(dosed|treated|enrolled)"
    r"(?! (on|at|for) )|(before|prior to) (first |any )?(dos|treat)\w+|entered in error"
)
_NOT_EVALUABLE = (
    r"(not|non|no|nicht|in|un) ?(dlt )?([eé]valuable|auswertbar|valutabile)(?! for (?!dlt|tox))|"
    r"(replaced|remplacée?|ersetzt|reemplazad[oa]|sostituit[oa])(?! \S*\d)"
)
_PLANNED = r"planned|reserved|to be (dosed|treated)|awaiting (first )?dos\w+"
_DELETED = "deleted|duplicate|void(ed)?"
_STATUSES: dict[Status, str] = {
    "untreated": rf"{_UNTREATED}|^((in )?screening|untreated|ineligible|{_PLANNED}|{_DELETED})$",
    "not_evaluable": rf"(?<!not )({_NOT_EVALUABLE})|^ne$",
    "pending": r"^(pending|tbd)$|\b(in|within|under|ongoing) (the )?(dlt|observation|window)",
    "doubtful": r"withdr[ae]w|drop\w* ?out|lost to|exclu|early|premature|incomplete|non ?complian|"
    r"\b(before|during)\b|\bday \d",
    "ended": r"discontinu|terminat|died|death|deceased|off (study|treatment)",
    "evaluable": r"^(dlt )?evaluable$",
}
_AFTER_THE_WINDOW = re.compile(
    r"completed? |cleared|.*\b((after|post) (the )?(dlt|c(ycle )?\d)|in c(ycle )?[2-9])"
)
_IN_A_NOTE = re.compile(
    rf"(^|[;,.:(] ?|\b(patient|subject|pt|so|hence|therefore) (was |is )?|\band was )"
    rf"({_UNTREATED}|{_NOT_EVALUABLE})|^ne ?[;,:(]|(not|non) dlt evaluable|"
    r"(not |non |in|un)evaluable for dlt|^(to|will) be replaced"
)
# Each of those has one of these, which spares most notes the search.
_STEMS = re.compile("^ne|screen|dos|treat|enrolled|error|valu|auswert|pla[cz]|ersetzt|sostit")
_FLAGS: dict[str, tuple[bool, Status]] = {
    "not_evaluable": (True, "not_evaluable"),
    "untreated": (True, "untreated"),
    "treated": (False, "untreated"),
    "included": (False, "doubtful"),
}


class Said(NamedTuple):
    line: Line
    column: Guess

    @property
    def value(self) -> tuple[Guess, str]:
        return self.column, shown(self.column.cells.get(self.line))

    @property
    def words(self) -> str:
        return self.column.says(self.line)


class Statuses:
    def __init__(self, survey: Survey) -> None:
        self.survey, self.given = survey, cell_words.given_outcomes(survey.options)
        flags = [c for found in survey.tables for c in _evaluable_flags(found.columns)]
        self.columns = [*flags, *survey.all("status", *_FLAGS, "excluded", "note")]
        self.by_cell = {
            column: {
                cell: self._of_cell(column, cell) for cell in dict.fromkeys(column.cells.values())
            }
            for column in self.columns
        }
        self.by_line: dict[Line, list[tuple[Status, Guess]]] = defaultdict(list)
        for column, known in self.by_cell.items():
            for line, cell in column.cells.items() if any(known.values()) else ():
                if status := known[cell]:
                    self.by_line[line].append((status, column))

    def of(self, lines: list[Line]) -> dict[Status, Said]:
        """The first statement of each kind on a subject's rows."""
        found: dict[Status, Said] = {}
        for line in filter(self.by_line.__contains__, lines):
            for status, column in self.by_line[line]:
                if status not in found:
                    found[status] = Said(line, column)
        return found

    def check_legible(self) -> None:
        for column in (c for c in self.columns if c.field not in ("note", "excluded")):
            for line, cell in column.cells.items():
                is_unknown = column.field == "evaluable" and not self.by_cell[column][cell]
                if cell.unreadable or (is_unknown and not is_placeholder(cell.text)):
                    detail = cell.unreadable or f"{quoted(cell.meaning)} is neither yes nor no."
                    self.survey.fault(line, column, detail)

    def _of_cell(self, column: Guess, cell: Cell) -> Status | None:
        if cell.struck or cell.unreadable:
            return None
        if column.field == "note":
            return "doubtful" if _casts_doubt(cell.meaning[:500]) else None
        said = cell_words.word(column.codes.get(cell_words.word(cell.text), cell.meaning[:200]))
        match column.field:
            case "evaluable":
                answer = re.split(r"\s*[(:;,]|\s-\s", said)[0]
                if answer in cell_words.YES or answer in cell_words.NO:
                    return "evaluable" if answer in cell_words.YES else "not_evaluable"
                is_on = column.rank == NAMED and re.search(
                    "^(complete|treated|on |active|ongoing)", said
                )
                return self._of_words(said) or ("evaluable" if is_on else None)
            case "status":
                return self._of_words(said)
            case field if (
                field in _FLAGS and meanings(self.survey, column)[cell] is _FLAGS[field][0]
            ):
                return _FLAGS[field][1]
        # A cross, a reason or the id of the one who took their place.
        takes_marks = column.field in ("not_evaluable", "excluded")
        return "doubtful" if takes_marks and not cell_words.says_nothing(cell) else None

    def _of_words(self, said: str) -> Status | None:
        if _AFTER_THE_WINDOW.match(said) and not re.search(_NOT_EVALUABLE, said):
            return None
        if self.given.get(said) in ("not_evaluable", "pending"):
            return "pending" if self.given[said] == "pending" else "not_evaluable"
        return next((name for name, pattern in _STATUSES.items() if re.search(pattern, said)), None)


def _evaluable_flags(columns: Columns) -> list[Guess]:
    """The plainest, and any other that speaks of DLTs."""
    flags = columns.fields["evaluable"]
    return [c for c in flags if c.rank == flags[0].rank or "dlt" in c.name.lower()]


def _casts_doubt(note: str) -> bool:
    """`Withdrew - not evaluable` does, but not `Scan - not evaluable`."""
    if not _STEMS.search(note.lower()):
        return False
    note = re.sub(r"\s[-\u2013]\s(?=\D)", "; ", note)
    note = re.sub(rf"(?i)({OTHER_ENDPOINT.pattern})\w*[;:] not evaluable$", "", note)
    return bool(_IN_A_NOTE.search(cell_words.word(note)))


def skip_untreated(survey: Survey, people: list[Person], statuses: Statuses) -> list[Person]:
    """Screen failures, and records that the source marks as deleted. Returns the others."""
    marked = {
        line: Said(line, column)
        for line, own in statuses.by_line.items()
        for status, column in reversed(own)
        if status == "untreated"
    }
    if not marked:
        return people
    outcomes, days = (peek(survey, *survey.firsts(field)) for field in ("dlt", "date"))
    doses, gone = survey.cells(*DOSES), dict[Line, str]()
    for person in people:
        own = [line for line in person.lines if line in marked]
        if not (own and person.id):
            continue
        said, others = marked[own[0]], [line for line in person.lines if line not in marked]
        is_deleted = bool(re.search("delet|void|error|duplicate|active", said.words, re.I))
        # The mark is the row's alone if another row says otherwise, as after a second screening.
        is_of_rows = any(
            line in said.column.cells or (is_deleted and line.table is said.line.table)
            for line in others
        )
        lines = own if is_of_rows else person.lines
        is_dosed_again = sum(line in doses for line in lines) > 1
        for line in () if is_deleted else lines:
            if outcomes.get(line) == "dlt" or (not is_of_rows and (line in days or is_dosed_again)):
                detail = (
                    f"{said.words}, but row {line.number} shows subject {person.id} as treated."
                )
                survey.fault(said.line, said.column, f"{detail} Correct one.")
                break
        gone |= dict.fromkeys(lines, f"{said.words}.")
        if not is_of_rows:
            message = "Left out, as never treated: {}. " + f"{said.words}."
            survey.questions.warn("subjects_not_treated", message, "subject", person.id)
    owners = {line: name_key(person.id) for person in people for line in person.lines}
    columns = dict.fromkeys(marked[line].column for line in gone if line in marked)
    survey.leave_out(
        gone,
        "It is not of a treated subject.",
        columns,
        lambda ln: owners.get(ln, ""),
        withdraws=True,
    )
    for line, reason in gone.items():
        survey.questions.leave_out([line], reason)
    for person in people:
        person.lines = [line for line in person.lines if line not in gone]
    return [person for person in people if person.lines]
