"""What every format is read into: rows of cells, with what the format says of each."""

import datetime
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from types import MappingProxyType
from typing import NamedTuple

from app.dosing.advice import Notice
from app.platform.errors import TooLargeError

MAX_ROWS = 50_000
MAX_COLUMNS = 20_000
MAX_TEXT = 2100  # of a cell: more than any value may have, so the rest need not be looked at
KEPT_BLANKS = 20  # of a run of blank cells, those whose colour is noted
LAST_ROW = 1_048_576  # Excel's: it sometimes saves empty rows all the way down
DAY_ZERO = datetime.date(1899, 12, 30)  # from which most workbooks count their dates
_NONE: Mapping[int, str] = MappingProxyType({})
_PLAIN: dict[int, str] = {
    **{ord(mark): "" for mark in "\ufeff\u200b\u200e\u200f\u2060"},
    **{ord(space): " " for space in "\xa0\u2009\u202f"},
    **{code + 0xFEE0: chr(code) for code in range(0x21, 0x7F)},  # full-width forms
}


class Cell(NamedTuple):
    text: str
    exact: str | None = None  # the text before it was tidied, if that differs
    label: str | None = None  # what a code list or a number format says that the text means
    unit: str | None = None
    is_number: bool = False  # typed as one, so that its point is a decimal point
    is_formula: bool = False
    date: datetime.date | None = None  # of a date cell, and never of text
    struck: bool = False
    hidden: bool = False  # its column is
    merged_from: int | None = None  # the row above that holds the value
    span: int = 1  # how many columns it is merged across
    unreadable: str | None = None  # why it cannot be used, if it is needed
    percent: str | None = None  # the number that a percentage shows: 32, where the text is 0.32
    day_zero: datetime.date = DAY_ZERO  # its workbook's, should a bare number stand for a date

    @property
    def meaning(self) -> str:
        return self.label or self.text


class Row(NamedTuple):
    number: int
    cells: Mapping[int, Cell]  # by column; a blank has no entry
    texts: Sequence[str] = ()  # as they came, and perhaps with blanks: quick to search
    width: int = 0  # in delimited text, the number of fields, blank ones too
    hidden: bool = False
    removed: str | None = None  # how the source system marks it as removed
    # By column, and of blank cells too. A colour is like `fill #D9D9D9` or `font #FF0000`.
    colours: Mapping[int, str] = _NONE
    comments: Mapping[int, str] = _NONE


@dataclass
class Grid:
    """A worksheet, or all of a file that has no sheets."""

    rows: Callable[[], Iterable[Row]]  # read on demand, and without the blank ones
    sheet: str | None = None
    hidden: bool = False
    # If the format itself names the columns: each one's name, then others that it answers to.
    headings: Sequence[tuple[str, ...]] | None = None
    known: Mapping[int, str] = field(default_factory=dict)  # and what it says that they hold
    uses_semicolons: bool = False


@dataclass
class Document:
    format: str
    grids: list[Grid]
    warnings: list[Notice] = field(default_factory=list)


@dataclass
class Budget:
    """Packing, repeats and merges can make a great many cells or tags out of a few bytes."""

    left: int = 1_000_000
    refusal: str = "The workbook has too many cells or styles. Export only the data."

    def spend(self, amount: int) -> None:
        self.left -= amount
        if self.left < 0:
            raise TooLargeError(self.refusal)


def top_rows(rows: Iterable[Row]) -> Iterator[Row]:
    """Those in which a header is looked for most closely: fewer, if they are very wide."""
    cells = 0
    for row in islice(rows, 50):
        yield row
        cells += len(row.texts) - row.texts.count("")
        if cells > 2 * MAX_COLUMNS:
            return


def check_row_number(number: int, *, blank: bool = False) -> None:
    if number > (LAST_ROW if blank else MAX_ROWS):
        raise TooLargeError(f"The file has over {MAX_ROWS:,} rows. Export only the DLT data.")


def tidy(text: str) -> str:
    """Without the stray spaces, invisible marks and odd forms that typing and pasting bring."""
    text = text[:MAX_TEXT]
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(_PLAIN)
    return text.strip()
