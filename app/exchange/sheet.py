"""A file's rows with only the cells that matter. Making one needs no trial, and so no lock."""

import re
from dataclasses import dataclass
from typing import Self

from app.dosing.advice import Notice
from app.dosing.entries import check_trial_size, name_key
from app.exchange.columns import find_columns
from app.exchange.options import ImportOptions
from app.exchange.table import Cell, Row, Table

_TOTAL = re.compile(r"(grand |sub-? ?)?totals?:?|sum(me)?:?|gesamt:?|overall:?", re.IGNORECASE)


@dataclass
class Sheet:
    kind: str
    names: dict[str, str]  # each field's column, as the file names it
    rows: list[tuple[Row, dict[str, Cell]]]
    uses_semicolons: bool
    warnings: list[Notice]

    @classmethod
    def of(cls, table: Table, options: ImportOptions) -> Self:
        places = find_columns(table, options)
        names = {name: table.columns[place][0] for name, place in places.items()}
        rows, warnings = [], list(table.warnings)
        dosed: set[str | int] = set()
        for row in table.rows:
            cells = {name: row.cells[place] for name, place in places.items() if place in row.cells}
            if cells and _is_total(row, cells):
                message = f"Row {row.number} was left out as a row of totals."
                warnings.append(Notice(code="total_row_skipped", message=message))
            elif cells:
                rows.append((row._replace(cells={}), cells))
                if "dose" in cells or "level" in cells:
                    dosed.add(name_key(cells["subject"].text) if "subject" in cells else row.number)
                    check_trial_size(len(dosed), "rows")
        return cls(table.kind, names, rows, table.uses_semicolons, warnings[:100])

    def name(self, field: str) -> str:
        """The column to blame. A level may come from the dose."""
        return self.names.get(field) or (self.names["dose"] if field == "level" else field)


def _is_total(row: Row, cells: dict[str, Cell]) -> bool:
    """Its sums could pass for a dose and a DLT. But SUM may also be a subject's initials."""
    return bool(_TOTAL.fullmatch(cells.get("subject", row.cells[min(row.cells)]).text))
