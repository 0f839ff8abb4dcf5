"""What the flags, statuses and notes on each row say of whether its subject counts."""

import re
from collections import defaultdict
from typing import NamedTuple

from app.exchange.drafting.candidates import CandidateTable
from app.exchange.drafting.columns import NAMED, GuessedColumn
from app.exchange.drafting.outcome_cells import given_outcomes
from app.exchange.drafting.simple_cells import read_flag, read_flag_or_count, usable
from app.exchange.formats.grid import Cell
from app.exchange.notation import shown
from app.exchange.options import ImportOptions
from app.exchange.tables import Line
from app.exchange.vocabulary.answers import NO, YES, says_nothing, word
from app.exchange.vocabulary.heading_hints import OF_A_RECORD_STATE
from app.exchange.vocabulary.statuses import (
    ON_STUDY,
    Status,
    casts_doubt,
    is_after_the_window,
    status_of,
)

# For each field that is a flag: the answer that says something, and the status that it gives.
_FLAGS: dict[str, tuple[bool, Status]] = {
    "not_evaluable": (True, "not_evaluable"),
    "untreated": (True, "untreated"),
    "treated": (False, "untreated"),
    "included": (False, "doubtful"),
}


class Mark(NamedTuple):
    """The cell that gives a subject a status."""

    line: Line
    column: GuessedColumn

    @property
    def text(self) -> str:
        return shown(self.column.cells.get(self.line))

    @property
    def description(self) -> str:
        return self.column.describe(self.line)


class StatusCells:
    def __init__(self, tables: list[CandidateTable], options: ImportOptions) -> None:
        self._given = given_outcomes(options)
        columns = [column for table in tables for column in _evaluable_flags(table)]
        for table in tables:
            columns += table.columns.of("status", *_FLAGS, "excluded", "note")
        self.by_column = {
            column: {cell: self._status(column, cell) for cell in column.distinct_cells}
            for column in columns
        }
        self.by_line: dict[Line, list[tuple[Status, GuessedColumn]]] = defaultdict(list)
        for column, statuses in self.by_column.items():
            if not any(statuses.values()):
                continue
            for line, cell in column.cells.items():
                if status := statuses[cell]:
                    self.by_line[line].append((status, column))

    def marks_on(self, lines: list[Line]) -> dict[Status, Mark]:
        """Return the first mark for each status that these rows have."""
        marks: dict[Status, Mark] = {}
        for line in filter(self.by_line.__contains__, lines):
            for status, column in self.by_line[line]:
                marks.setdefault(status, Mark(line, column))
        return marks

    def _status(self, column: GuessedColumn, cell: Cell) -> Status | None:
        if cell.struck or cell.unreadable:
            return None
        if column.field == "note":
            return "doubtful" if casts_doubt(cell.meaning[:500]) else None
        text = word(column.codes.get(word(cell.text), cell.meaning[:200]))
        if column.field == "status":
            return self._of_words(text)
        if column.field == "evaluable":
            return self._of_an_evaluable_flag(column, text)
        if status := _of_a_flag(column, cell):
            return status
        # These may have a cross, a reason, or the id of the one who took the subject's place.
        takes_any_mark = column.field in ("not_evaluable", "excluded")
        return "doubtful" if takes_any_mark and not says_nothing(cell) else None

    def _of_an_evaluable_flag(self, column: GuessedColumn, text: str) -> Status | None:
        answer = re.split(r"\s*[(:;,]|\s-\s", text)[0]  # without a remark after it
        if answer in YES:
            return "evaluable"
        if answer in NO:
            return "not_evaluable"
        if status := self._of_words(text):
            return status
        # A parameter may name a column of statuses as the flag.
        return "evaluable" if column.rank == NAMED and ON_STUDY.search(text) else None

    def _of_words(self, text: str) -> Status | None:
        if is_after_the_window(text):
            return None
        match self._given.get(text):
            case "pending":
                return "pending"
            case "not_evaluable":
                return "not_evaluable"
        return status_of(text)


def _of_a_flag(column: GuessedColumn, cell: Cell) -> Status | None:
    if column.field not in _FLAGS:
        return None
    telling_answer, status = _FLAGS[column.field]
    read = read_flag_or_count if column.field == "not_evaluable" else read_flag
    try:
        if read(usable(column, cell)) != telling_answer:
            return None
    except ValueError:
        return None
    if status == "untreated" and OF_A_RECORD_STATE.search(column.name):
        return "deleted"
    return status


def _evaluable_flags(table: CandidateTable) -> list[GuessedColumn]:
    """Return the flags with the plainest heading, and any other that speaks of DLTs."""
    flags = table.columns.of("evaluable")
    return [flag for flag in flags if flag.rank == flags[0].rank or "dlt" in flag.name.lower()]
