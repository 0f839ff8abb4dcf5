"""Boxes in rows and columns, with a few empty rows to add to."""

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from app.forms.boxes import Box
from app.platform.errors import InvalidError


class BoxGrid(NamedTuple):
    """Each box is named after the grid, its row and its column, as in `row2_patients`."""

    name: str
    row_title: str
    columns: list[Box]  # the pointer of each has `{}` in place of the row's index
    most_rows: int
    spare_rows: int

    def cell(self, row: int, column: str) -> str:
        """Return the name of a box. Rows are counted from 1."""
        return f"{self.name}{row}_{column}"

    def row_of(self, name: str) -> int | None:
        """Return the row of the box with this name, or None if the box is not in the grid."""
        found = re.fullmatch(f"{self.name}([1-9][0-9]{{0,3}})_(.*)", name)
        if found and any(column.name == found[2] for column in self.columns):
            return int(found[1])
        return None

    def names_among(self, names: Iterable[str]) -> list[str]:
        """Return those of a form's boxes that are in the grid."""
        return [name for name in names if self.row_of(name)]

    def row_numbers(self, names: Iterable[str]) -> list[int]:
        """Return the rows that these boxes are in, from the first."""
        return sorted({row for name in names if (row := self.row_of(name))})

    def rows(self, values: Mapping[str, str]) -> list[dict[str, str]]:
        """Return the rows that have anything in them, each as its text by column."""
        filled = self.row_numbers(name for name, text in values.items() if text)
        if len(filled) > self.most_rows:
            raise InvalidError(f"This form takes {self.most_rows:,} rows at most.")
        return [
            {column.name: values.get(self.cell(row, column.name), "") for column in self.columns}
            for row in filled
        ]

    def values(self, rows: Iterable[Mapping[str, str]]) -> dict[str, str]:
        """Return the text of each box, by its name, if the grid holds these rows."""
        return {
            self.cell(number, column): text
            for number, row in enumerate(rows, start=1)
            for column, text in row.items()
        }

    def with_rows(
        self, values: Mapping[str, str], rows: Iterable[Mapping[str, str]]
    ) -> dict[str, str]:
        """Return a form's values with these rows in place of the ones that the grid had."""
        others = {name: text for name, text in values.items() if not self.row_of(name)}
        return others | self.values(rows)

    def closed_up(self, values: Mapping[str, str]) -> dict[str, str]:
        """Return a form's values without empty rows, so that each row's number is its place."""
        return self.with_rows(values, self.rows(values))

    def boxes(self, filled_rows: int) -> list[Box]:
        """Return the boxes of so many rows and of the spare ones, in which nothing is required."""
        boxes = []
        for row in range(1, filled_rows + self.spare_rows + 1):
            is_spare = row > filled_rows
            # A spare row is not in the request, so no fault there may point to it.
            index = f"spare{row}" if is_spare else row - 1
            boxes += [
                column._replace(
                    name=self.cell(row, column.name),
                    title=f"{self.row_title} {row}: {column.title}",
                    required=column.required and not is_spare,
                    pointer=(column.pointer or "").format(index),
                )
                for column in self.columns
            ]
        return boxes
