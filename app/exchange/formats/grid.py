"""What every format is read into: rows of cells, with what the format says of each."""

import datetime
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from types import MappingProxyType
from typing import NamedTuple

from app.dosing.advice import Notice
from app.faults import Fault
from app.platform.errors import TooLargeError

MAX_ROWS = 50_000
MAX_COLUMNS = 20_000
MAX_TEXT = 2100  # characters of a cell. No value may have so many, so the rest is not looked at.
KEPT_BLANKS = 20  # In a run of blank cells, only the first few have their colour noted.
EXCEL_LAST_ROW = 1_048_576  # Excel sometimes saves empty rows all the way down to it.
DAY_ZERO = datetime.date(1899, 12, 30)  # Most workbooks keep a date as the days since this one.

_MOST_TOP_ROWS = 50
_NO_ENTRIES: Mapping[int, str] = MappingProxyType({})
_INVISIBLE_MARKS = "\ufeff\u200b\u200e\u200f\u2060"
_SPECIAL_SPACES = "\xa0\u2009\u202f"
_TO_FULL_WIDTH = 0xFEE0  # from an ASCII character to its form in East Asian text
_PLAIN_FORMS: dict[int, str] = {
    **{ord(mark): "" for mark in _INVISIBLE_MARKS},
    **{ord(space): " " for space in _SPECIAL_SPACES},
    **{code + _TO_FULL_WIDTH: chr(code) for code in range(ord("!"), ord("~") + 1)},
}
_TOO_MANY_CELLS = Fault(
    "too_many_cells", "The workbook has too many cells or styles. Export only the data."
)
_TOO_MANY_ROWS = Fault(
    "too_many_rows", "The file has over {limit:,} rows. Export only the DLT data.", limit=MAX_ROWS
)


class Cell(NamedTuple):
    """A cell that is not blank."""

    text: str
    exact: str | None = None  # the text before it was tidied, if that differs
    label: str | None = None  # what a code list or a number format says that the text means
    unit: str | None = None
    is_number: bool = False  # the workbook stores a number, so its point is a decimal point
    is_formula: bool = False
    date: datetime.date | None = None  # only if the workbook stores a date, and never for text
    struck: bool = False
    hidden: bool = False  # it is in a hidden column
    merged_from: int | None = None  # if it is merged with a cell above, the row of that cell
    span: int = 1  # how many columns it is merged across
    unreadable: str | None = None  # why it cannot be used, which matters only if it is needed
    percent: str | None = None  # the number that a percentage shows: 32, where the text is 0.32
    day_zero: datetime.date = DAY_ZERO  # its workbook's, in case a bare number stands for a date

    @property
    def meaning(self) -> str:
        return self.label or self.text


class Row(NamedTuple):
    """A row that is not blank. Rows are numbered from 1, and columns from 0."""

    number: int
    cells: Mapping[int, Cell]  # by column; a blank has no entry
    texts: Sequence[str] = ()  # for a quick search: they may be untidied, and may include blanks
    width: int = 0  # in delimited text, the number of fields, blank ones too
    hidden: bool = False
    removed: str | None = None  # the mark by which the source system says that it was removed
    # These are by column, and include blank cells. A colour is like `fill #D9D9D9`.
    colours: Mapping[int, str] = _NO_ENTRIES
    comments: Mapping[int, str] = _NO_ENTRIES


@dataclass
class Grid:
    """A worksheet, or all of a file that has no sheets."""

    rows: Callable[[], Iterable[Row]]  # they are read when this is first called
    sheet: str | None = None
    hidden: bool = False
    # ODM names its columns itself. Each has its name, and then any others that it answers to.
    headings: Sequence[tuple[str, ...]] | None = None
    known: Mapping[int, str] = field(default_factory=dict)  # what ODM says that a column holds
    uses_semicolons: bool = False


@dataclass
class Document:
    """A whole file."""

    format: str
    grids: list[Grid]
    warnings: list[Notice] = field(default_factory=list)


@dataclass
class Budget:
    """A limit on what a file may grow to, which refuses the file once it is spent.

    Packing, repeats and merges can make a great many cells or tags out of a few bytes.
    """

    left: int = 1_000_000
    fault: Fault = _TOO_MANY_CELLS

    def require(self, amount: int) -> None:
        """Refuse the file now if it could not afford this much, but spend nothing."""
        if amount > self.left:
            raise TooLargeError(self.fault)

    def spend(self, amount: int) -> None:
        self.left -= amount
        if self.left < 0:
            raise TooLargeError(self.fault)


def top_rows(rows: Iterable[Row]) -> Iterator[Row]:
    """Yield the rows among which a header is looked for: 50, or fewer if they are very wide."""
    cells = 0
    for row in islice(rows, _MOST_TOP_ROWS):
        yield row
        cells += len(row.texts) - row.texts.count("")
        if cells > 2 * MAX_COLUMNS:
            return


def check_row_number(number: int, *, blank: bool = False) -> None:
    """Refuse a file that has a row so far down. Blank rows may go as far as Excel's do."""
    if number > (EXCEL_LAST_ROW if blank else MAX_ROWS):
        raise TooLargeError(_TOO_MANY_ROWS)


def tidy(text: str) -> str:
    """Remove the stray spaces, invisible marks and odd forms that typing and pasting bring."""
    text = text[:MAX_TEXT]
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(_PLAIN_FORMS)
    return text.strip()
