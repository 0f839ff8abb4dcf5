"""What a file holds, seen through a layout that may not be finished.

It is the pages' only view of a file's cells, and takes every meaning from the import's own reader.
"""

from collections import defaultdict
from functools import cached_property
from typing import Any

from app.dosing import Design
from app.dosing.fields import DosingError
from app.exchange.formats.grid import Cell
from app.exchange.layout import NAMES, SKIPS, ColumnRule, ProposedLayout
from app.exchange.notation import shown, text_key
from app.exchange.reading import MisfitError, read
from app.exchange.reading.fitting import LayoutDifference, fit
from app.exchange.reading.meanings import ColumnReading
from app.exchange.service import open_by
from app.exchange.tables import Column
from app.exchange.values import Values
from app.platform.errors import ServiceError

SAMPLE_SIZE = 6


class FileContents:
    def __init__(self, content: bytes, layout: ProposedLayout, design: Design) -> None:
        self.layout = layout
        self.design = design
        self.values = Values(design, layout.decimal, layout.date_order, layout.swapped_dates)
        self._document = open_by(content, layout)
        self.format = self._document.format
        self.sheets = [grid.sheet for grid in self._document.grids if grid.sheet]

        tables = fit(self._document, layout).tables
        self.sheets_read = [table.sheet for table in tables if table.sheet]
        # A heading has a column on each sheet that has it.
        self._columns: dict[str, list[Column]] = defaultdict(list)
        for table in tables:
            for column in table.columns:
                self._columns[text_key(column.heading)].append(column)

    def sample(self, heading: str) -> list[str]:
        """Return a column's first values. One more than `SAMPLE_SIZE` shows that it has others."""
        columns = self._columns[text_key(heading)]
        texts = (text for column in columns for text in column.distinct(SAMPLE_SIZE))
        return list(dict.fromkeys(texts))[: SAMPLE_SIZE + 1]

    def meanings(self, heading: str, rule: ColumnRule) -> dict[str, Any]:
        """Return what the rule makes of each text in a column. The empty text is a blank.

        A text that can't be read has the `ValueError` that says why.
        """
        meanings: dict[str, Any] = {}
        for reading in self._readings(heading, rule):
            cells = (reading.cells.get(line) for line in reading.column.table.lines)
            for cell in dict.fromkeys(cells):
                text = _text_to_list(cell, rule)
                if text not in meanings:
                    meanings[text] = reading.meaning(cell)
        return meanings

    def read_as_they_stand(self, heading: str, rule: ColumnRule) -> dict[str, Any]:
        """Return the meanings of the texts that are read with no entry in the rule."""
        readings = self._readings(heading, rule)
        if rule.has_other or any(reading.is_closed for reading in readings):
            return {}
        return {
            text: meaning
            for text, meaning in self.meanings(heading, rule).items()
            if text and not isinstance(meaning, ValueError) and meaning not in SKIPS
        }

    def without_a_meaning(self, heading: str, use: str) -> list[LayoutDifference]:
        """Return a column's values that stop the import until they are given a meaning."""
        return self._differences.get((text_key(heading), use), [])

    def _readings(self, heading: str, rule: ColumnRule) -> list[ColumnReading]:
        return [
            ColumnReading(column, rule, self.values)
            for column in self._columns[text_key(heading)]
            if rule.is_on(column.table.sheet)
        ]

    @cached_property
    def _differences(self) -> dict[tuple[str, str], list[LayoutDifference]]:
        by_heading_and_use: dict[tuple[str, str], list[LayoutDifference]] = defaultdict(list)
        try:
            read(self._document, self.layout, self.design)
        except MisfitError as misfit:
            for difference in misfit.differences:
                by_heading_and_use[text_key(difference.heading), difference.use].append(difference)
        except (ServiceError, DosingError):
            pass  # the preview will show this refusal
        return by_heading_and_use


def _text_to_list(cell: Cell | None, rule: ColumnRule) -> str:
    """Return the text by which a rule's `values` would name a cell."""
    return cell.text if cell and rule.use in NAMES else shown(cell)
