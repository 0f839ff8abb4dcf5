"""What each cell means under its column's rule."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from decimal import Decimal
from functools import cached_property
from typing import Any, NamedTuple

from app.dosing import Design
from app.dosing.entries import DLT_DETAILS
from app.exchange.faults import struck_alone, unusable_cell
from app.exchange.findings import FileFindings
from app.exchange.formats.grid import Cell
from app.exchange.layout import DOSES, NAMES, SKIPS, ColumnRule, ProposedLayout
from app.exchange.notation import DecimalMark, shown, text_key
from app.exchange.patient_list import Entry
from app.exchange.reading.fitting import FoundTables, LayoutDifference
from app.exchange.tables import Column, Line, Table, without_blanks
from app.exchange.values import NoMeaningError, Values
from app.faults import Fault, fault_of

_UNLISTED = object()  # None can't serve, since it is a meaning: "this says nothing"


class EntryRows(NamedTuple):
    """An entry, and the rows that it was read from."""

    entry: Entry
    lines: list[Line]


class ListedValues:
    """What a rule's `values` say. A heading's columns on all sheets share one of these."""

    def __init__(self, rule: ColumnRule, decimal: DecimalMark | None) -> None:
        self.by_key = {rule.key(text, decimal): meaning for text, meaning in rule.values.items()}
        self.comparisons = rule.comparisons(decimal)
        self.meanings = {*self.by_key.values(), rule.other}
        # Once one value has a meaning of its own, a new one is never taken as it stands.
        self.is_closed = any(key != "" and m not in SKIPS for key, m in self.by_key.items())


class ColumnReading:
    """One column under one rule."""

    def __init__(
        self, column: Column, rule: ColumnRule, values: Values, listed: ListedValues | None = None
    ) -> None:
        listed = listed or ListedValues(rule, values.decimal)
        self.column = column
        self.rule = rule
        self.values = values
        self.use = rule.use
        self.heading = column.heading
        self.listed = listed.by_key
        self.comparisons = listed.comparisons
        self.is_closed = listed.is_closed
        self.may_skip = any(skip in listed.meanings for skip in SKIPS)
        says_dlt_or_not = "dlt" in listed.meanings or "no_dlt" in listed.meanings
        self.asks_for_dlt = rule.use == "outcome" and says_dlt_or_not

    @cached_property
    def cells(self) -> dict[Line, Cell]:
        """The filled cells. They are kept, so first settle which rows are data."""
        return self.cells_now()

    def cells_now(self) -> dict[Line, Cell]:
        """Return the filled cells, after the rule's `joined_to` and `blank_values`."""
        others = []
        if self.rule.joined_to:
            by_key = {text_key(column.heading): column for column in self.column.table.columns}
            others = [by_key[key] for key in map(text_key, self.rule.joined_to) if key in by_key]
        blanks = set(map(text_key, self.rule.blank_values))
        return without_blanks(self.column.joined_to(others), blanks)

    @cached_property
    def by_line(self) -> dict[Line, Any]:
        """The meaning on each row that has one. A ValueError stands for what can't be read."""
        meanings = {cell: self.meaning(cell) for cell in {None, *self.cells.values()}}
        lines = self.cells if meanings[None] is None else self.column.table.lines
        cell_on = self.cells.get
        return {line: meaning for line in lines if (meaning := meanings[cell_on(line)]) is not None}

    def text(self, line: Line) -> str:
        return shown(self.cells.get(line))

    def meaning(self, cell: Cell | None) -> Any:
        """Return what a cell, or a blank, means; or the ValueError that says why it can't."""
        is_site = self.use == "site"  # a site decides nothing, however its cell is marked
        if cell and cell.unreadable and not is_site:
            return unusable_cell(cell.unreadable)
        try:
            meaning = self._look_up(cell)
        except ValueError as error:
            meaning = error
        if not (cell and cell.struck):
            return meaning
        skips_the_subject = self.use == "subject" and meaning in SKIPS
        decides_nothing = is_site or meaning in (None, "keep") or skips_the_subject
        return meaning if decides_nothing else struck_alone(cell.text)

    def _look_up(self, cell: Cell | None) -> Any:
        meaning = self._listed_meaning(cell)
        if meaning is not _UNLISTED:
            return self.values.mapped(self.use, meaning)
        if cell and not self.is_closed:
            return self.values.literal(self.use, cell, verbatim=self.rule.verbatim)
        if cell or self.use in ("outcome", "filter"):
            raise NoMeaningError
        return None

    def _listed_meaning(self, cell: Cell | None) -> Any:
        """Look for the text with its unit, the text alone, a range, and last the rule's `other`."""
        text = cell.text if cell and self.use in NAMES else shown(cell)
        key = self.rule.key(text, self.values.decimal)
        if cell and cell.unit and (with_unit := text_key(f"{text} {cell.unit}")) in self.listed:
            return self.listed[with_unit]
        if key in self.listed:
            return self.listed[key]
        if isinstance(key, Decimal):
            for range_text, comparison in self.comparisons.items():
                if comparison.holds(key, comparison.bound):
                    return self.rule.values[range_text]
        return self.rule.other if cell and self.rule.has_other else _UNLISTED


class Meanings:
    """All of a file's columns that are read, and the faults that have been found in them."""

    def __init__(
        self, found: FoundTables, layout: ProposedLayout, design: Design, findings: FileFindings
    ) -> None:
        self.found = found
        self.layout = layout
        self.design = design
        self.findings = findings
        self.table_order = {table: place for place, table in enumerate(found.tables)}
        self.unknown: dict[object, LayoutDifference] = {}  # one for each value that has no meaning
        self._columns_at_fault: dict[Line, set[Column]] = defaultdict(set)

        values = Values(design, layout.decimal, layout.date_order, layout.swapped_dates)
        used = {id(rule): rule for rules in found.rules.values() for rule in rules}
        listed = {id(rule): ListedValues(rule, layout.decimal) for rule in used.values()}
        self.readings = [
            ColumnReading(column, rule, values, listed[id(rule)])
            for column, rules in found.rules.items()
            for rule in rules
        ]
        self._by_use: dict[str, list[ColumnReading]] = defaultdict(list)
        self._by_table: dict[Table, list[ColumnReading]] = defaultdict(list)
        self._by_table_and_use: dict[tuple[Table, str], list[ColumnReading]] = defaultdict(list)
        for reading in self.readings:
            self._by_use[reading.use].append(reading)
            self._by_table[reading.column.table].append(reading)
            self._by_table_and_use[reading.column.table, reading.use].append(reading)

    @property
    def lines(self) -> list[Line]:
        return [line for table in self.found.tables for line in table.lines]

    def of(self, *uses: str) -> list[ColumnReading]:
        """Return the readings for these uses, on every sheet."""
        return [reading for use in uses for reading in self._by_use[use]]

    def in_table(self, table: Table, *uses: str) -> list[ColumnReading]:
        """Return one table's readings for these uses, or all of its readings if none is named."""
        if not uses:
            return self._by_table[table]
        return [reading for use in uses for reading in self._by_table_and_use[table, use]]

    def beside(self, lines: Sequence[Line], *uses: str) -> list[ColumnReading]:
        """Return the readings for these uses in the tables that these rows are of."""
        if len(self.found.tables) == 1:
            return self.of(*uses)
        tables = sorted({line.table for line in lines}, key=self.table_order.__getitem__)
        return [r for use in uses for table in tables for r in self._by_table_and_use[table, use]]

    def check_every_value(self) -> None:
        """Record a fault for each value that has no meaning.

        Some columns are read on only one of a subject's rows, such as the dose among events. Unless
        the layout lists their values, those are checked only where they are read.
        """
        seldom_read = (*DLT_DETAILS, *DOSES) if self.layout.has_events else DLT_DETAILS
        for reading in self.readings:
            if (reading.use in seldom_read or reading.rule.first) and not reading.is_closed:
                continue
            kinds = set(map(type, reading.by_line.values()))  # quicker than a look at each row
            if any(issubclass(kind, ValueError) for kind in kinds):
                for line in reading.column.table.lines:
                    self.value(reading, line)

    def value(self, reading: ColumnReading, line: Line) -> Any:
        """Return a cell's meaning. It is None if it has none, or is a fault, which is recorded."""
        meaning = reading.by_line.get(line)
        if not isinstance(meaning, ValueError):
            return meaning
        if reading.column not in self._columns_at_fault[line]:
            self._columns_at_fault[line].add(reading.column)
            self._record(reading, line, meaning)
        return None

    def _record(self, reading: ColumnReading, line: Line, error: ValueError) -> None:
        if not isinstance(error, NoMeaningError):
            self.findings.fault(line, reading.heading, fault_of(error))
            return
        text = reading.text(line)
        new = LayoutDifference(
            "value", line.table.sheet, reading.heading, reading.use, text, error.why
        )
        self.unknown.setdefault((reading, text_key(text)), new).rows.append(line.number)
        self.findings.fault(line, reading.heading, error.about(text))

    def values_on(
        self, lines: Sequence[Line], *uses: str
    ) -> Iterator[tuple[Line, ColumnReading, Any]]:
        """Yield each value that these rows have for these uses, column by column."""
        for reading in self.beside(lines, *uses):
            for line in filter(reading.by_line.__contains__, lines):
                if (value := self.value(reading, line)) is not None:
                    yield line, reading, value

    def has_a_fault(self, lines: Sequence[Line]) -> bool:
        """Return whether a cell on these rows is at fault, after which more would only confuse."""
        return not self._columns_at_fault.keys().isdisjoint(lines)

    def fault(self, line: Line, use: str, fault: Fault) -> None:
        """Record a fault at the row's column for a use. A level may be a dose or a label too."""
        uses = DOSES if use == "level" else (use,)
        readings = self.in_table(line.table, *uses)
        self.findings.fault(line, readings[0].heading if readings else use, fault)
