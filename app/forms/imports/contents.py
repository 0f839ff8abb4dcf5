"""What a file holds, seen through a layout that may not be finished.

It is the pages' only view of a file's cells, and takes every meaning from the import's own reader.
"""

from collections import defaultdict
from contextlib import suppress

from app.dosing import Design
from app.dosing.fields import DosingError
from app.exchange.formats.grid import Cell
from app.exchange.layout import NAMES, ColumnRule, ProposedLayout
from app.exchange.notation import shown, text_key
from app.exchange.reading import MisfitError, read
from app.exchange.reading.fitting import Difference, fit
from app.exchange.reading.meanings import ColumnReading
from app.exchange.service import open_by
from app.exchange.tables import Column
from app.exchange.values import Values
from app.platform.errors import ServiceError

SAMPLE = 6


class Contents:
    def __init__(self, content: bytes, layout: ProposedLayout, design: Design) -> None:
        document = open_by(content, layout)
        tables = fit(document, layout).tables
        self.layout, self.design, self.format = layout, design, document.format
        self.values = Values(design, layout.decimal, layout.date_order, layout.swapped_dates)
        self.sheets = [grid.sheet for grid in document.grids if grid.sheet]
        self.sheets_read = [table.sheet for table in tables if table.sheet]
        self._columns: dict[str, list[Column]] = defaultdict(list)
        for column in (column for table in tables for column in table.columns):
            self._columns[text_key(column.heading)].append(column)
        self._unknown: dict[tuple[str, str], list[Difference]] = defaultdict(list)
        with suppress(ServiceError, DosingError):  # the trial run of the import will say so
            try:
                read(document, layout, design)
            except MisfitError as misfit:
                for each in misfit.differences:
                    self._unknown[text_key(each.heading), each.use].append(each)

    def columns(self, heading: str) -> list[Column]:
        """One on each sheet that has it."""
        return self._columns.get(text_key(heading), [])

    def sample(self, heading: str) -> list[str]:
        """Its first values. One more than `SAMPLE` shows that there are others."""
        texts = (text for column in self.columns(heading) for text in column.distinct(SAMPLE))
        return list(dict.fromkeys(texts))[: SAMPLE + 1]

    def readings(self, heading: str, rule: ColumnRule) -> list[ColumnReading]:
        own = (column for column in self.columns(heading) if rule.is_on(column.table.sheet))
        return [ColumnReading(column, rule, self.values) for column in own]

    def cells(self, heading: str, rule: ColumnRule) -> dict[str, Cell | None]:
        """A cell for each text that the rule meets, and None for a blank."""
        found: dict[str, Cell | None] = {}
        for reading in self.readings(heading, rule):
            for cell in dict.fromkeys(map(reading.cells.get, reading.column.table.lines)):
                found.setdefault(cell.text if cell and rule.use in NAMES else shown(cell), cell)
        return found

    def unknown(self, heading: str, use: str) -> list[Difference]:
        """The values that stop the import for want of a meaning."""
        return self._unknown.get((text_key(heading), use), [])
