"""What all workbooks share: typed values, styles, merged ranges and hidden parts.

Each format's reader puts what it finds into a `Worksheet`, which then makes the rows of a grid.
"""

import datetime
import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

from app.exchange.faults import quoted, unreadable
from app.exchange.formats.addresses import Address
from app.exchange.formats.grid import DAY_ZERO, MAX_COLUMNS, Budget, Cell, Grid, Row, tidy
from app.exchange.formats.number_formats import Moment, number_cell
from app.exchange.formats.stored_results import NEVER_CALCULATED, Formula, ResultChecker
from app.faults import Fault
from app.platform.errors import ServiceError

DAY_ZERO_1904 = datetime.date(1904, 1, 1)  # of workbooks that began on an old Macintosh
Value = str | float | bool | Cell | None  # a Cell if it is damaged, and None if it is blank

_BOOLEANS = {"1": True, "true": True, "0": False, "false": False}
# A time without a date, as `PT13H30M00S`, `13:30:00` or Excel 2003's `1899-12-31T13:30:00`.
_TIME = re.compile(r"(-?)(?:PT|1899-12-3.T|T)?(\d+)[H:](\d+)[M:]([\d.]+)[SZ]?")
_TIME_AFTER_A_DATE = re.compile(r"T\d\d:\d\d:\d\d")


class Style(NamedTuple):
    number_format: str = ""
    struck: bool = False
    colour: str = ""  # from `describe_colours`


class _Merge(NamedTuple):
    first_column: int
    height: int
    width: int


class _MergedDown(NamedTuple):
    """A merged cell, as it appears in the rows below its first."""

    cell: Cell
    last_row: int


def describe_colours(fill: str | None, font: str | None) -> str:
    """Describe a style's colours, as in `fill #D9D9D9, font #FF0000`. Black on white has none."""
    parts = []
    if fill and fill != "#FFFFFF":
        parts.append(f"fill {fill}")
    if font and font != "#000000":
        parts.append(f"font {font}")
    return ", ".join(parts)


def hex_colour(text: str | None) -> str:
    """Return a colour such as `#FF0000`, or nothing for a word such as `transparent`."""
    return text.upper()[:7] if text and text.startswith("#") else ""


@contextmanager
def refusing_damage(kind: str) -> Iterator[None]:
    """Refuse the file as damaged if reading it fails. `kind` is what it was taken for."""
    try:
        yield
    except ServiceError:
        raise
    except Exception as error:  # a damaged workbook makes a reader raise almost anything
        template = "The file is not a sound {kind}. Save it as .xlsx or CSV."
        raise unreadable(Fault("damaged_file", template, kind=kind)) from error


@dataclass
class Workbook:
    """What the sheets of one workbook share."""

    kind: str  # its format, in words
    day_zero: datetime.date = DAY_ZERO
    results: ResultChecker = field(default_factory=ResultChecker)
    cells: Budget = field(default_factory=Budget)

    def grid(self, name: str, hidden: bool, read_into: Callable[["Worksheet"], None]) -> Grid:
        """Return the grid of a sheet, which is read once, and only if its rows are asked for."""

        @cache
        def rows() -> list[Row]:
            with refusing_damage(self.kind):
                sheet = Worksheet(self)
                read_into(sheet)
                return list(sheet.rows())

        return Grid(rows, sheet=name, hidden=hidden)

    def typed(self, kind: str, text: str) -> Value:
        """Return the value of text that the file calls a `number`, a `boolean` or a `date`.

        If it is none, the value is an unreadable cell, which matters only if its column is read.
        """
        try:
            if kind == "boolean":
                return _BOOLEANS[text.strip().lower()]
            if kind == "date":
                return Moment(self._days_from_day_zero(text.strip()))
            if math.isfinite(number := float(text)):
                return number
        except (KeyError, ValueError):
            pass
        return Cell(tidy(text) or "?", unreadable=f"{quoted(text)} is not a sound {kind}.")

    def _days_from_day_zero(self, text: str) -> float:
        if time := _TIME.fullmatch(text):
            minus, hours, minutes, seconds = time.groups()
            days = (float(hours) + float(minutes) / 60 + float(seconds) / 3600) / 24
            return -days if minus else days
        date, rest = text[:10], text[10:]
        days = (datetime.date.fromisoformat(date) - self.day_zero).days
        if time := _TIME_AFTER_A_DATE.match(rest):
            days += self._days_from_day_zero(time[0])
        return days


class Worksheet:
    """One sheet, which a reader fills in any order. Rows count from 1, and columns from 0."""

    def __init__(self, book: Workbook) -> None:
        self.book = book
        self.hidden_rows: set[int] = set()
        self.hidden_columns: set[int] = set()
        self._formulas: dict[Address, Formula] = {}
        # These are by row, and then by column.
        self._values: dict[int, dict[int, tuple[Value, Style]]] = defaultdict(dict)
        self._colours: dict[int, dict[int, str]] = defaultdict(dict)
        self._comments: dict[int, dict[int, str]] = defaultdict(dict)
        self._merges: dict[int, list[_Merge]] = defaultdict(list)  # by first row

    def put(
        self, address: Address, value: Value, style: Style, formula: Formula | None = None
    ) -> None:
        row, column = address
        if style.colour:
            self._colours[row][column] = style.colour
        if formula:
            self._formulas[address] = formula
            if value is None:
                value = NEVER_CALCULATED
        if value is None:
            return
        # Long text costs more, because a small file can put one long string in every cell.
        cost_of_text = len(value) // 100 if isinstance(value, str) else 0
        self.book.cells.spend(1 + cost_of_text)
        self._values[row][column] = value, style

    def has_values_in(self, row: int) -> bool:
        return row in self._values

    def comment(self, address: Address, text: str) -> None:
        row, column = address
        if text := tidy(text):
            self._comments[row][column] = text

    def merge(self, top_left: Address, *, height: int, width: int) -> None:
        row, column = top_left
        self._merges[row].append(_Merge(column, height, width))

    def hide_columns(self, columns: range) -> None:
        columns = columns[:MAX_COLUMNS]
        self.book.cells.spend(1 + len(columns) // 100)
        self.hidden_columns.update(columns)

    def rows(self) -> Iterator[Row]:
        """Yield the rows that have a value. A merged cell is repeated in those that it covers."""
        for row, column in self.book.results.untrusted(self._formulas, self._value_at):
            _, style = self._values[row][column]
            self._values[row][column] = NEVER_CALCULATED, style

        merged_down: dict[int, _MergedDown] = {}  # by column
        for number in sorted(self._values):
            cells = self._cells_in(number)
            if not cells:
                continue
            merged_down = {
                column: merged
                for column, merged in merged_down.items()
                if number <= merged.last_row
            }
            self.book.cells.spend(len(merged_down))
            for column, merged in merged_down.items():
                cells[column] = merged.cell
            for column, height, width in self._merges.get(number, ()):
                if column in cells:
                    cells[column] = cells[column]._replace(span=width)
                    below = cells[column]._replace(merged_from=number)
                    merged_down[column] = _MergedDown(below, last_row=number + height - 1)
            yield Row(
                number,
                cells,
                texts=[cells[column].text for column in sorted(cells)],
                hidden=number in self.hidden_rows,
                colours=self._colours[number],
                comments=self._comments[number],
            )

    def _value_at(self, address: Address) -> Value:
        row, column = address
        value_and_style = self._values.get(row, {}).get(column)
        return value_and_style[0] if value_and_style else None

    def _cells_in(self, row: int) -> dict[int, Cell]:
        """Return a row's cells by column, without those that hold only spaces."""
        cells = {}
        for column, (value, style) in self._values[row].items():
            cell = self._cell((row, column), value, style)
            if cell.text:
                cells[column] = cell
        return cells

    def _cell(self, address: Address, value: Value, style: Style) -> Cell:
        if isinstance(value, float):
            cell = number_cell(value, style.number_format, self.book.day_zero)
        elif isinstance(value, Cell):
            cell = value
        else:
            cell = Cell(tidy(str(value)), day_zero=self.book.day_zero)
        is_formula = address in self._formulas
        is_hidden = address[1] in self.hidden_columns
        if style.struck or is_formula or is_hidden:
            return cell._replace(struck=style.struck, is_formula=is_formula, hidden=is_hidden)
        return cell
