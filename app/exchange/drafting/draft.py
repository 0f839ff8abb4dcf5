"""A layout while it is drafted: the tables to read, and the rules that they have so far."""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from app.dosing import Design
from app.exchange.drafting.candidates import CandidateTable, first_cells
from app.exchange.drafting.columns import GuessedColumn
from app.exchange.drafting.doubts import Doubts
from app.exchange.drafting.status_cells import StatusCells
from app.exchange.drafting.table_choice import TableChoice
from app.exchange.formats.grid import Cell
from app.exchange.layout import DOSES, Meaning
from app.exchange.options import DateOrder, ImportOptions
from app.exchange.tables import Column, Line, Table
from app.exchange.vocabulary.visits import USUAL_CYCLE_DAYS, NamedVisit, visit_named
from app.faults import Message


@dataclass(eq=False)
class DraftRule:
    """One use of a column. A proposal has all of it, and an import reads only what is sure."""

    use: str
    values: dict[str, Meaning] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)  # the layout's other fields for a column
    is_sure: bool = True
    is_literal: bool = False  # each value means what it says, so `values` need not be written
    # Meanings that only a proposal has: of values that are in doubt, or that a later file may have.
    guesses: dict[str, Meaning] = field(default_factory=dict)


@dataclass
class LayoutDraft:
    design: Design
    options: ImportOptions
    choice: TableChoice
    doubts: Doubts
    settings: dict[str, Any] = field(default_factory=dict)  # the layout's fields but `columns`
    rules: dict[Column, list[DraftRule]] = field(default_factory=lambda: defaultdict(list))
    # The values that leave a row out, each with its meaning: skip or skip_subject.
    skips: dict[Column, dict[str, Meaning]] = field(default_factory=lambda: defaultdict(dict))
    # The rule of each status column. One that has nothing to say yet is not among the `rules`.
    status_rules: dict[GuessedColumn, DraftRule] = field(default_factory=dict)
    # The keys of subjects who are skipped as no business of this file's, and so stay if recorded.
    outsiders: set[str] = field(default_factory=set)
    date_orders: list[DateOrder | None] = field(default_factory=lambda: [None])  # likeliest first
    row_levels: dict[Line, int] = field(default_factory=dict)  # where a row's dose is sure
    # What each distinct cell of a column seems to mean. `cell_meanings` fills this as it is asked.
    meanings: dict[GuessedColumn, dict[Cell, Any]] = field(default_factory=dict)
    is_finished: bool = False  # it is not if the file has no table, or too many subjects

    @property
    def tables(self) -> list[CandidateTable]:
        return self.choice.to_read

    @property
    def lines(self) -> list[Line]:
        return [line for candidate in self.tables for line in candidate.table.lines]

    @property
    def rows_are_events(self) -> bool:
        """Whether the caller has said that a subject's rows may differ, as events or visits do."""
        return bool(self.options.repeated_rows)

    @property
    def is_export(self) -> bool:
        return bool(self.tables) and self.tables[0].is_export

    @property
    def window_days(self) -> int:
        follow_up = self.design.follow_up
        return follow_up.window_days if follow_up else USUAL_CYCLE_DAYS

    @cached_property
    def statuses(self) -> StatusCells:
        """The status on each row. It is first asked for once the columns are settled."""
        return StatusCells(self.tables, self.options)

    @cached_property
    def visits(self) -> dict[Line, NamedVisit]:
        """The visit on each row. It is first asked for once the rows to skip are gone."""
        return visits_under(self.columns("visit"))

    @cached_property
    def _candidates(self) -> dict[Table, CandidateTable]:
        return {candidate.table: candidate for candidate in self.tables}

    def candidate(self, table: Table) -> CandidateTable:
        return self._candidates[table]

    def columns(self, *fields: str) -> list[GuessedColumn]:
        """Return every column for these fields, in every table."""
        return [column for table in self.tables for column in table.columns.of(*fields)]

    def firsts(self, *fields: str) -> list[GuessedColumn]:
        """Return each table's column for each of these fields: the one to read, if it has more."""
        return [column for table in self.tables for column in table.columns.firsts(*fields)]

    def cells(self, *fields: str) -> dict[Line, Cell]:
        """Return each row's cell for the first of these fields in which it has one."""
        return first_cells(self.firsts(*fields))

    def use(self, column: GuessedColumn, rule: DraftRule) -> DraftRule:
        if rule not in self.rules[column.source]:
            self.rules[column.source].append(rule)
        return rule

    def fault(self, line: Line, column: GuessedColumn | str, fault: Message) -> None:
        """Record a fault in a row. `column` may be a field, which stands for the row's column."""
        if isinstance(column, str):
            fields = DOSES if column == "level" else (column,)
            column = next(iter(self.candidate(line.table).columns.firsts(*fields)), column)
        self.doubts.fault(line, column if isinstance(column, str) else column.heading, fault)


def visits_under(columns: list[GuessedColumn]) -> dict[Line, NamedVisit]:
    """Return each row's visit from all these columns, so that `Cycle` 1 and `Day` 8 are C1D8."""
    names: dict[Line, str] = defaultdict(str)
    for column in columns:
        texts = {}
        for cell in column.distinct_cells:
            text = cell.meaning[:100].lower()
            texts[cell] = f" {column.name.lower()} {text}" if text.isdecimal() else f" {text}"
        for line, cell in column.cells.items():
            names[line] += texts[cell]
    visits = {name: visit_named(name.strip()) for name in set(names.values())}
    return {line: visits[name] for line, name in names.items()}
