"""Boxes in rows and columns, with a few empty rows to add to."""

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from app.forms.boxes import Box
from app.platform.errors import InvalidError


class Grid(NamedTuple):
    name: str
    row_title: str
    columns: list[Box]
    most: int
    spare: int

    def cell(self, row: int, column: str) -> str:
        return f"{self.name}{row}_{column}"

    def row_of(self, name: str) -> int | None:
        found = re.fullmatch(f"{self.name}([1-9][0-9]{{0,3}})_(.*)", name)
        return int(found[1]) if found and any(c.name == found[2] for c in self.columns) else None

    def rows(self, values: Mapping[str, str]) -> list[dict[str, str]]:
        """Those with anything in them."""
        numbers = {self.row_of(name) or 0 for name, text in values.items() if text} - {0}
        if len(numbers) > self.most:
            raise InvalidError(f"This form takes {self.most:,} rows at most.")
        return [
            {column.name: values.get(self.cell(row, column.name), "") for column in self.columns}
            for row in sorted(numbers)
        ]

    def values(self, rows: Iterable[Mapping[str, str]]) -> dict[str, str]:
        numbered = enumerate(rows, start=1)
        return {self.cell(n, column): text for n, row in numbered for column, text in row.items()}

    def closed_up(self, values: Mapping[str, str]) -> dict[str, str]:
        """With no gaps, so that a row's number is its place in the request."""
        others = {name: text for name, text in values.items() if not self.row_of(name)}
        return others | self.values(self.rows(values))

    def boxes(self, filled: int) -> list[Box]:
        """A column's pointer has `{}` for the row's index. An empty row needs nothing."""
        return [
            column._replace(
                name=self.cell(row, column.name),
                title=f"{self.row_title} {row}: {column.title}",
                required=column.required and row <= filled,
                pointer=(column.pointer or "").format(row - 1 if row <= filled else f"spare{row}"),
            )
            for row in range(1, filled + self.spare + 1)
            for column in self.columns
        ]
