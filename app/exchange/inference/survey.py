"""The tables to be read as inference works through them, and the rules that it has so far."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

from app.dosing import Design
from app.dosing.entries import Outcome
from app.dosing.fields import name_key
from app.exchange.formats.grid import Cell
from app.exchange.inference.candidates import Candidate
from app.exchange.inference.columns import Guess
from app.exchange.inference.questions import Questions
from app.exchange.layout import DOSES, NAMES, Meaning
from app.exchange.notation import shown, text_key, value_key
from app.exchange.options import ImportOptions
from app.exchange.tables import Column, Line
from app.faults import Message


@dataclass
class Rule:
    """One use of a column. A proposal has all of it; an import reads only what is sure."""

    use: str
    values: dict[str, Meaning] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)  # the layout's other fields for a column
    stands: bool = False  # its values need not be written
    is_sure: bool = True
    partners: dict[str, Meaning] = field(default_factory=dict)  # values to expect, but not sure


@dataclass(eq=False)
class Person:
    """The rows of a subject, or one row of counts, with what they seem to say."""

    id: str
    lines: list[Line]
    level: int = 0
    outcome: Outcome = "pending"
    cohort: str = ""
    leads: bool = True

    @property
    def row(self) -> int:
        return self.lines[0].number


@dataclass
class Survey:
    design: Design
    options: ImportOptions
    tables: list[Candidate]
    questions: Questions
    settings: dict[str, Any] = field(default_factory=dict)  # the layout's own fields
    rules: dict[Column, list[Rule]] = field(default_factory=lambda: defaultdict(list))
    skips: dict[Column, dict[str, Meaning]] = field(default_factory=lambda: defaultdict(dict))
    # Those who are skipped as no business of this file's, and so stay if they are recorded.
    outside: set[str] = field(default_factory=set)
    known: dict[Guess, dict[Cell, Any]] = field(default_factory=dict)  # each value, or its fault

    @property
    def lines(self) -> list[Line]:
        return [line for found in self.tables for line in found.table.lines]

    @property
    def is_events(self) -> bool:
        return bool(self.options.repeated_rows)

    def table_of(self, line: Line) -> Candidate:
        return next(found for found in self.tables if found.table is line.table)

    def all(self, *fields: str) -> list[Guess]:
        return [c for t in self.tables for name in fields for c in t.columns.fields.get(name, ())]

    def firsts(self, *fields: str) -> list[Guess]:
        """Each table's column for the field: the one to read, if it has several."""
        return [c for t in self.tables for name in fields if (c := t.columns.first(name))]

    def cells(self, *fields: str) -> dict[Line, Cell]:
        """For each line that has one, its cell in the first of these fields."""
        columns = self.firsts(*fields)
        if len(columns) == 1:
            return columns[0].cells
        return {line: cell for column in reversed(columns) for line, cell in column.cells.items()}

    def fault(self, line: Line, column: Guess | str, detail: Message) -> None:
        """`column` may be a field, for the column that it is read from."""
        if isinstance(column, str):
            own = map(self.table_of(line).columns.first, DOSES if column == "level" else (column,))
            column = next(filter(None, own), column)
        name = column if isinstance(column, str) else column.column.heading
        self.questions.fault(line, name, detail)

    def use(self, column: Guess, rule: Rule) -> Rule:
        self.rules[column.column].append(rule)
        return rule

    def leave_out(
        self,
        gone: Iterable[Line],
        reason: str,
        columns: Iterable[Guess],
        whose: Callable[[Line], str] | None = None,
        *,
        withdraws: bool = False,
    ) -> None:
        """Skip these rows by the first of the columns whose value no other row has.

        `whose` says whom a row is of, if a value on one row may speak for the subject's others.
        """
        left = set(gone)
        self.questions.leave_out(sorted(left, key=lambda line: line.number), reason)
        staying = [line for line in self.lines if line not in left] if left else []
        dropped, subjects = set(left), self.cells("subject")
        if not withdraws:
            self.outside |= {name_key(subjects[line].text) for line in left if line in subjects}
        for guess in (*columns, *self.firsts("subject")):
            if not left:
                break
            taken = self._keys(guess, staying)
            own = {ln: _text(guess, ln) for ln in left if ln.table is guess.column.table}
            marked = {ln: text for ln, text in own.items() if _key(guess, text) not in taken}
            if guess.field not in ("subject", "patients"):
                marked = {line: text for line, text in marked.items() if text}
            left -= marked.keys()
            if not marked:
                continue
            self.skips[guess.column] |= dict.fromkeys(marked.values(), "skip")
            if whose and left:
                stay, rest = set(map(whose, staying)), set(map(whose, left))
                shared = {text for line, text in marked.items() if whose(line) in stay}
                marks = {whose(ln): t for ln, t in marked.items() if t not in shared}
                self.skips[guess.column] |= {marks[w]: "skip_subject" for w in rest & marks.keys()}
                left = {line for line in left if whose(line) not in marks}
        for line in sorted(left, key=lambda line: line.number):
            if line not in subjects and self.firsts("subject"):
                continue  # the reader passes it over, or refuses it with another that has data
            self.fault(line, "subject", f"{reason} But no value sets it apart. Delete the row.")
        for found in self.tables:
            found.table.drop(dropped)

    def _keys(self, guess: Guess, lines: list[Line]) -> set[object]:
        """What these lines have under its heading, on whichever sheet."""
        heading, texts = text_key(guess.column.heading), set[str]()
        for found in self.tables:
            for other in found.columns.all:
                if text_key(other.column.heading) == heading:
                    texts |= {_text(other, line) for line in lines if line.table is found.table}
        return {_key(guess, text) for text in texts}

    def subject_keys(self) -> dict[Line, str]:
        return {line: name_key(cell.text) for line, cell in self.cells("subject").items()}


def _text(guess: Guess, line: Line) -> str:
    cell = guess.cells.get(line)
    return cell.text if cell and guess.field in NAMES else shown(cell)


def _key(guess: Guess, text: str) -> object:
    return text_key(text) if guess.field in NAMES else value_key(text, "comma")
