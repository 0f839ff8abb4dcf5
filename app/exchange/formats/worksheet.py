"""What all workbooks share: typed values, styles, merged ranges and hidden parts."""

import datetime
import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple

from app.exchange.faults import quoted, unreadable
from app.exchange.formats.formulas import SOME_TEXT, UNKNOWN, Place, result
from app.exchange.formats.grid import DAY_ZERO, MAX_COLUMNS, Budget, Cell, Grid, Row, tidy
from app.exchange.formats.number_formats import Moment, number_cell
from app.platform.errors import ServiceError

DAY_ZERO_1904 = datetime.date(1904, 1, 1)
NEVER_CALCULATED = Cell(
    "=",
    is_formula=True,
    unreadable="This formula was never calculated, or its result was not saved. Open the workbook, "
    "recalculate all of it, and save it as CSV.",
)
Value = str | float | bool | Cell | None  # a Cell if it is damaged, and None if it is blank


class Style(NamedTuple):
    number_format: str = ""
    struck: bool = False
    colour: str = ""


class Formula(NamedTuple):
    text: str | Callable[[], str]  # or how to get it, if that is slow
    origin: Place | None = None  # the cell that it was written for, if several share it


def colour(fill: str | None, font: str | None) -> str:
    """Nothing for black on white."""
    parts = ("fill", fill, "#FFFFFF"), ("font", font, "#000000")
    return ", ".join(f"{name} {own}" for name, own, usual in parts if own and own != usual)


@contextmanager
def as_refusal(kind: str) -> Iterator[None]:
    try:
        yield
    except ServiceError:
        raise
    except Exception as error:  # a damaged workbook makes a reader raise almost anything
        raise unreadable(f"The file is not a sound {kind}. Save it as .xlsx or CSV.") from error


@dataclass
class Workbook:
    kind: str
    day_zero: datetime.date = DAY_ZERO
    recalculates: bool = False  # it asks to be calculated when it is opened
    may_be_converted: bool = False  # LibreOffice saved it, which passes on results unchecked
    cells: Budget = field(default_factory=Budget)
    checks_left: int = 300_000  # steps in working out formulas

    def grid(self, name: str, hidden: bool, fill: Callable[["Worksheet"], None]) -> Grid:
        """A sheet is read once, and only if it is wanted."""

        @cache
        def rows() -> list[Row]:
            with as_refusal(self.kind):
                fill(sheet := Worksheet(self))
                return list(sheet.rows())

        return Grid(rows, name, hidden)

    def typed(self, kind: str, text: str) -> Value:
        """A `number`, `boolean` or `date` in XML. If damaged, it matters only where it is read."""
        try:
            if kind == "boolean":
                return {"1": True, "true": True, "0": False, "false": False}[text.strip().lower()]
            if kind == "date":
                return Moment(self._days(text.strip()))
            if math.isfinite(number := float(text)):
                return number
        except (KeyError, ValueError):
            pass
        return Cell(tidy(text) or "?", unreadable=f"{quoted(text)} is not a sound {kind}.")

    def _days(self, text: str) -> float:
        if time := re.fullmatch(r"(-?)(?:PT|1899-12-3.T|T)?(\d+)[H:](\d+)[M:]([\d.]+)[SZ]?", text):
            days = (float(time[2]) + float(time[3]) / 60 + float(time[4]) / 3600) / 24
            return -days if time[1] else days
        clock = re.match(r"T\d\d:\d\d:\d\d", text[10:])
        days = (datetime.date.fromisoformat(text[:10]) - self.day_zero).days
        return days + (self._days(clock[0]) if clock else 0)


class Worksheet:
    """Filled in by a reader, in any order. Rows count from 1, and columns from 0."""

    def __init__(self, book: Workbook) -> None:
        self.book = book
        self.values: dict[int, dict[int, tuple[Value, Style]]] = defaultdict(dict)
        self.formulas: dict[Place, Formula] = {}
        self.colours: dict[int, dict[int, str]] = defaultdict(dict)
        self.comments: dict[int, dict[int, str]] = defaultdict(dict)
        self.hidden_rows: set[int] = set()
        self.hidden_columns: set[int] = set()
        # By first row: the first column, and the numbers of rows and of columns.
        self.merges: dict[int, list[tuple[int, int, int]]] = defaultdict(list)

    def put(self, place: Place, value: Value, style: Style, formula: Formula | None = None) -> None:
        row, column = place
        if style.colour:
            self.colours[row][column] = style.colour
        if formula:
            self.formulas[place] = formula
            value = NEVER_CALCULATED if value is None else value
        if value is not None:
            # One long string can stand in every cell.
            self.book.cells.spend(1 + len(value) // 100 if type(value) is str else 1)
            self.values[row][column] = value, style

    def comment(self, place: Place, text: str) -> None:
        if text := tidy(text):
            self.comments[place[0]][place[1]] = text

    def hide_columns(self, places: range) -> None:
        self.book.cells.spend(1 + len(places[:MAX_COLUMNS]) // 100)
        self.hidden_columns.update(places[:MAX_COLUMNS])

    def rows(self) -> Iterator[Row]:
        for row, column in self._false_results():
            self.values[row][column] = NEVER_CALCULATED, self.values[row][column][1]
        carried: dict[int, tuple[Cell, int]] = {}  # by column: a merged cell, and its last row
        for number, values in sorted(self.values.items()):
            made = ((place, self._cell((number, place), *found)) for place, found in values.items())
            if not (cells := {place: cell for place, cell in made if cell.text}):
                continue
            carried = {place: merge for place, merge in carried.items() if number <= merge[1]}
            self.book.cells.spend(len(carried))
            cells |= {place: cell for place, (cell, _) in carried.items()}
            for place, height, width in self.merges.get(number, ()):
                if place in cells:
                    cells[place] = cells[place]._replace(span=width)
                    carried[place] = cells[place]._replace(merged_from=number), number + height - 1
            yield Row(
                number,
                cells,
                [cell.text for _, cell in sorted(cells.items())],
                hidden=number in self.hidden_rows,
                colours=self.colours[number],
                comments=self.comments[number],
            )

    def _cell(self, place: Place, value: Value, style: Style) -> Cell:
        if isinstance(value, float):
            cell = number_cell(value, style.number_format, self.book.day_zero)
        elif isinstance(value, Cell):
            cell = value
        else:
            cell = Cell(tidy(str(value)), day_zero=self.book.day_zero)
        is_formula, hidden = place in self.formulas, place[1] in self.hidden_columns
        if style.struck or is_formula or hidden:
            return cell._replace(struck=style.struck, is_formula=is_formula, hidden=hidden)
        return cell

    def _false_results(self) -> list[Place]:
        """The formulas whose stored 0 or blank is not their result, or is not to be trusted."""
        book, stored = self.book, {(r, c): self.values[r][c][0] for r, c in self.formulas}
        results: dict[Place, Any] = {}

        def value_at(place: Place) -> Any:
            book.checks_left -= 1
            value = self.values.get(place[0], {}).get(place[1], (None,))[0]
            if book.checks_left < 0:
                raise LookupError
            if value or place not in stored:
                is_error = isinstance(value, Cell) or str(value)[:1] == "#"
                return UNKNOWN if is_error else float(value) if type(value) is Moment else value
            if place not in results:
                results[place] = UNKNOWN  # should it refer to itself
                text, origin = self.formulas[place]
                text = text if isinstance(text, str) else text()
                book.checks_left -= len(text) // 2
                results[place] = result(text, place, origin or place, value_at)
            return results[place]

        wrong, unsure = [], []
        for place in (place for place, value in stored.items() if not value):
            found = results.get(place, UNKNOWN)
            with suppress(LookupError):
                found = value_at(place)
            if found is UNKNOWN or (found is SOME_TEXT and stored[place] == ""):
                unsure.append(place)
            elif found != stored[place]:
                wrong.append(place)
        calculated = {c for (_, c), value in stored.items() if value and value != NEVER_CALCULATED}
        doubtful = {column for _, column in wrong}
        if wrong or book.recalculates or (book.may_be_converted and not calculated):
            doubtful |= {c for row, c in unsure if c not in calculated and stored[row, c] != ""}
        return wrong + [place for place in unsure if place[1] in doubtful]
