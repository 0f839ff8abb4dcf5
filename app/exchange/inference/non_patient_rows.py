"""Which rows of a table do not speak of patients, and so are to be skipped."""

import re

from app.exchange.faults import quoted
from app.exchange.inference.candidates import Candidate
from app.exchange.inference.cell_words import is_outcome_word, word
from app.exchange.inference.fill_down import fill_down
from app.exchange.inference.survey import Survey
from app.exchange.layout import DOSES
from app.exchange.notation import is_placeholder
from app.exchange.odd_rows import SHIFTED, lone_lines, shifted_lines, withdrawn_lines
from app.exchange.tables import Line

_TOTAL = re.compile(
    r"((grand |sub-? ?)?totals?|sum(me)?|gesamt|overall|all (doses|levels|cohorts))"
    r"( ?\(.*\)| (patients|subjects|dlts|cohort .*|for .*))?:?",
    re.I,
)
_SECTION = re.compile(
    r"\b(arm|part|schedule|expansion|combination|combo|monotherapy|back-?fill|screen(ing)? fail\w*|"
    r"not evaluable|replaced|withdrawn|excluded|qd|bid)\b",
    re.I,
)
_EMPTY_PLACE = re.compile(
    r"[-\u2013\u2014?.]+|tb[acd]|open|vacant|available|reserved|slot \d+", re.I
)
_EXAMPLE = re.compile(
    r"\W*(example(?! of)|e\.g\.|dummy|(test|sample) (row|patient|subject|entry))", re.I
)


def screen(survey: Survey, found: Candidate) -> None:
    """Drop what the reader will: struck rows and notes. Then fill down, and skip totals."""
    table, first = found.table, found.columns.first
    if table.repeats and not found.columns.has("subject", "cohort"):
        survey.questions.stop(
            f"Row {table.repeats[0]} repeats the header, so the counts below it may be those above "
            "again. Delete them, or that row."
        )
    groups = ("subject",), DOSES, ("dlt",), ("dlts",), ("patients",), ("date",)
    gone = withdrawn_lines(table, ([c.column for c in map(first, group) if c] for group in groups))
    skips_hidden = survey.options.hidden_rows == "skip"
    table.drop(
        [*gone, *(ln for ln in table.lines if ln.row.removed or (skips_hidden and ln.row.hidden))]
    )
    lone = lone_lines(table)
    _check_lone_lines(survey, found, list(lone))
    table.drop([line for line, column in lone.items() if column is None])
    totals = [] if found.is_export else _totals(survey, found)
    fill_down(survey, found, totals)
    if not survey.settings.get("fill_down"):
        table.drop(lone.keys() - survey.cells("subject").keys())
    for line in totals:
        survey.questions.warn("total_row_skipped", "Left out, as totals: {}.", "row", line.number)
    openers = {min(line.row.cells) for line in totals}
    columns = [c for c in found.columns.all if c.place in openers or c is first("subject")]
    survey.leave_out(
        totals, "It holds totals.", sorted(columns, key=lambda c: c.field != "subject")
    )
    _check_fields(survey, found)


def _check_lone_lines(survey: Survey, found: Candidate, lone: list[Line]) -> None:
    """A title within the table, such as `Part B`, may set the rows below it apart."""
    outcomes = survey.cells("dlt", "dlts") if lone else {}
    answered = [ln.number for ln in found.table.lines if ln in outcomes and not ln.is_lone]
    for line in lone:
        if line in outcomes and is_outcome_word(line.opening.partition(" ")[0]):
            if not (survey.options.fill_down and survey.is_events):
                survey.fault(line, "subject", "The row has data but no subject.")
        elif (
            answered
            and answered[0] < line.number < answered[-1]
            and _SECTION.search(line.opening[:60])
        ):
            survey.questions.stop(
                f"Row {line.number}, {quoted(line.opening)}, divides the table, so the rows below "
                "it may not count as those above do. Put it in a column, or delete that row."
            )


def _totals(survey: Survey, found: Candidate) -> list[Line]:
    """Their sums could pass for a dose and a DLT. But SUM may also be a subject's initials."""
    subjects, outcomes = survey.cells("subject"), survey.cells("dlt")
    names = {
        ln: cell.text if (cell := subjects.get(ln)) else ln.opening for ln in found.table.lines
    }
    words = {name for name in set(names.values()) if _TOTAL.fullmatch(name[:100])}
    return [
        line
        for line, name in names.items()
        if name in words and not line.is_lone
        if not (line in outcomes and is_outcome_word(outcomes[line].text))
    ]


def _check_fields(survey: Survey, found: Candidate) -> None:
    table, columns = found.table, found.columns
    dose, outcome = (c.column if c else None for c in map(columns.first, ("dose", "dlt")))
    shifted = shifted_lines(table, dose, outcome, is_outcome_word)
    width = max((row.width for row in table.header), default=0)
    longer = (line for line in table.lines if line.row.width > width > 0)
    shifted += [line for line in longer if any(map(str.strip, line.row.texts[width:]))]
    for line in dict.fromkeys(shifted):
        survey.fault(line, "level", SHIFTED)
    table.drop(shifted)
    outcomes = survey.cells("dlt", "dlts")
    for column in [] if found.is_export else columns.fields["subject"] + columns.fields["note"]:
        examples = {cell for cell in set(column.cells.values()) if _EXAMPLE.match(cell.text)}
        for line, cell in column.cells.items() if examples else ():
            if cell in examples and line in outcomes:
                remedy = "It is hidden: give hidden_rows=skip" if line.row.hidden else "Delete it"
                survey.fault(line, column, f"The row looks like an example. {remedy}.")


def skip_empty_places(survey: Survey, found: Candidate) -> None:
    """A tracker has rows ready for patients who have not come yet."""
    subjects, columns = survey.cells("subject"), found.columns
    if not columns.has("subject", "patients"):
        return
    results = [*filter(None, map(columns.first, ("dlt", "dlts", "pending")))]
    results += columns.fields["patients"]

    def is_empty(line: Line) -> bool:
        said = [column.cells[line].text for column in results if line in column.cells]
        if found.of_subjects and not columns.has("patients"):
            others = filter(None, map(columns.first, ("date", "trait")))
            return all(map(is_placeholder, said)) and not any(line in c.cells for c in others)
        return all(word(text) == "0" or is_placeholder(text) for text in said)

    vacant = {c for c in set(subjects.values()) if _EMPTY_PLACE.fullmatch(c.text)}
    vacant = set() if found.is_export else vacant
    unnamed = (
        ln for ln in found.table.lines if ln not in subjects or (vacant and subjects[ln] in vacant)
    )
    if gone := list(filter(is_empty, unnamed)):
        marking = [*survey.firsts("subject", "patients"), *columns.wanted(), *columns.all[:50]]
        survey.leave_out(gone, "It has no patient.", marking)
