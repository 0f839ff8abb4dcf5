"""What each cell means under its column's rule."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from decimal import Decimal
from functools import cached_property
from typing import Any

from app.dosing import Design
from app.dosing.entries import DLT_DETAILS
from app.exchange.faults import quoted, struck_alone
from app.exchange.findings import Findings
from app.exchange.formats.grid import Cell
from app.exchange.layout import DOSES, NAMES, SKIPS, ColumnRule, Comparison, ProposedLayout
from app.exchange.notation import shown, text_key
from app.exchange.reading.fitting import Difference, Fit
from app.exchange.tables import Column, Line, without_blanks
from app.exchange.values import NoMeaningError, Values

_UNLISTED = object()


class Reading:
    """One column under one rule."""

    def __init__(self, column: Column, rule: ColumnRule, values: Values) -> None:
        self.column, self.rule, self.values = column, rule, values
        self.use, self.heading = rule.use, column.heading
        self.listed = {rule.key(text, values.decimal): m for text, m in rule.values.items()}
        texts = () if rule.use in NAMES else rule.values
        self.comparisons = [
            (found, rule.values[text])
            for text in texts
            if (found := Comparison.of(text, values.decimal))
        ]
        # Once one value has a meaning of its own, a new one is never taken as it stands.
        self.is_closed = any(key != "" and m not in SKIPS for key, m in self.listed.items())
        meanings = {*self.listed.values(), rule.other}
        self.may_skip = not meanings.isdisjoint(SKIPS)
        self.asks_for_dlt = rule.use == "outcome" and not meanings.isdisjoint(("dlt", "no_dlt"))

    @cached_property
    def cells(self) -> dict[Line, Cell]:
        beside = self.column.table.columns if self.rule.joined_to else ()
        by_key = {text_key(column.heading): column for column in beside}
        others = [by_key[key] for key in map(text_key, self.rule.joined_to) if key in by_key]
        blanks = set(map(text_key, self.rule.blank_values))
        return without_blanks(self.column.joined_to(others), blanks)

    @cached_property
    def said(self) -> dict[Line, Any]:
        """The lines on which it says something. A ValueError stands for what cannot be read."""
        cells = self.cells
        meanings = {cell: self.meaning(cell) for cell in set(cells.values())}
        if (blank := self.meaning(None)) is None:
            return {line: m for line, cell in cells.items() if (m := meanings[cell]) is not None}
        pairs = ((line, cells.get(line)) for line in self.column.table.lines)
        return {
            line: m for line, cell in pairs if (m := meanings[cell] if cell else blank) is not None
        }

    def text(self, line: Line) -> str:
        return shown(self.cells.get(line))

    def meaning(self, cell: Cell | None) -> Any:
        is_site = self.use == "site"  # it decides nothing, however it is marked
        if cell and cell.unreadable and not is_site:
            return ValueError(cell.unreadable)
        try:
            meaning = self._looked_up(cell)
        except ValueError as error:
            meaning = error
        is_moot = (
            is_site or meaning in (None, "keep") or (self.use == "subject" and meaning in SKIPS)
        )
        return struck_alone(cell.text) if cell and cell.struck and not is_moot else meaning

    def _looked_up(self, cell: Cell | None) -> Any:
        text = cell.text if cell and self.use in NAMES else shown(cell)
        key = self.rule.key(text, self.values.decimal)
        meaning: Any = self.listed.get(key, _UNLISTED)
        if cell and cell.unit:
            meaning = self.listed.get(text_key(f"{text} {cell.unit}"), meaning)
        if meaning is _UNLISTED and isinstance(key, Decimal):
            meaning = next((m for c, m in self.comparisons if c.holds(key, c.bound)), _UNLISTED)
        if meaning is _UNLISTED and cell and self.rule.has_other:
            meaning = self.rule.other
        if meaning is not _UNLISTED:
            return self.values.mapped(self.use, meaning)
        if cell and not self.is_closed:
            return self.values.literal(self.use, cell, verbatim=self.rule.verbatim)
        if cell or self.use in ("outcome", "filter"):
            raise NoMeaningError("")
        return None


class Meanings:
    """All of a file's columns that are read."""

    def __init__(
        self, found: Fit, layout: ProposedLayout, design: Design, findings: Findings
    ) -> None:
        self.fit, self.layout, self.design, self.findings = found, layout, design, findings
        values = Values(design, layout.decimal, layout.date_order, layout.swapped_dates)
        self.readings = [
            Reading(column, rule, values) for column, rules in found.rules.items() for rule in rules
        ]
        self.by_use: dict[str, list[Reading]] = defaultdict(list)
        for reading in self.readings:
            self.by_use[reading.use].append(reading)
        self.unknown: dict[object, Difference] = {}
        self._faulted: set[tuple[Line, Column]] = set()

    @property
    def lines(self) -> list[Line]:
        return [line for table in self.fit.tables for line in table.lines]

    def of(self, *uses: str) -> list[Reading]:
        return [reading for use in uses for reading in self.by_use[use]]

    def check(self) -> None:
        """Every value needs a meaning, but for those that are only read on one of many rows."""
        seldom_read = (*DLT_DETAILS, *DOSES) if self.layout.has_events else DLT_DETAILS
        for reading in self.readings:
            rule = reading.rule
            if reading.is_closed or not (rule.use in seldom_read or rule.first):
                said = reading.said
                if not any(issubclass(kind, ValueError) for kind in set(map(type, said.values()))):
                    continue
                for line in reading.column.table.lines:
                    if isinstance(said.get(line), ValueError):
                        self.value(reading, line)

    def value(self, reading: Reading, line: Line) -> Any:
        """None if it says nothing, and for a fault, which is recorded."""
        meaning = reading.said.get(line)
        if not isinstance(meaning, ValueError):
            return meaning
        if (line, reading.column) not in self._faulted:
            self._faulted.add((line, reading.column))
            detail = str(meaning)
            if isinstance(meaning, NoMeaningError):
                text, sheet = reading.text(line), line.table.sheet
                new = Difference("value", sheet, reading.heading, reading.use, text, detail)
                self.unknown.setdefault((reading, text_key(text)), new).rows.append(line.number)
                detail = quoted(text) + (detail.removeprefix("It") or " has no meaning.")
            self.findings.fault(line, reading.heading, detail)
        return None

    def said(self, lines: Sequence[Line], *uses: str) -> Iterator[tuple[Line, Reading, Any]]:
        for reading in self.of(*uses):
            for line in filter(reading.said.__contains__, lines):
                if (value := self.value(reading, line)) is not None:
                    yield line, reading, value

    def is_spoilt(self, lines: Sequence[Line]) -> bool:
        """Whether a cell of theirs is at fault already, so that more would only confuse."""
        if not self._faulted:
            return False
        return any((line, r.column) in self._faulted for r in self.readings for line in lines)

    def fault(self, line: Line, use: str, detail: str) -> None:
        """At the line's column of that use. A level may come from the dose or the label."""
        readings = self.of(*DOSES) if use == "level" else self.of(use)
        own = (r.heading for r in readings if r.column.table is line.table)
        self.findings.fault(line, next(own, use), detail)
