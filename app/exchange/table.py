"""What every reader gives: named columns and rows of text. And how faults in them are reported."""

import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from app.dosing.advice import Notice
from app.platform.errors import InvalidError, TooLargeError, pointer

MAX_ROWS = 50_000
LAST_ROW = 1_048_576  # Excel's: it sometimes saves empty rows all the way down
MAX_FAULTS = 1000
_PLAIN: dict[int, str] = {
    **{ord(mark): "" for mark in "\ufeff\u200b\u200e\u200f\u2060"},
    **{ord(space): " " for space in "\xa0\u2009\u202f"},
    **{code + 0xFEE0: chr(code) for code in range(0x21, 0x7F)},  # full-width forms
}


class Cell(NamedTuple):
    text: str
    label: str | None = None  # what the file's own code list says that the text means
    unit: str | None = None
    is_number: bool = False  # typed as one, so that its point is a decimal point
    unreadable: str | None = None  # why it cannot be used, if it is needed


class Row(NamedTuple):
    number: int
    cells: dict[int, Cell]  # by column; a blank has no entry
    overflows: bool = False


@dataclass
class Table:
    kind: str
    columns: Sequence[tuple[str, ...]]  # each one's name, then any other names that it answers to
    rows: Iterable[Row]
    known: dict[str, int] = field(default_factory=dict)  # columns that the format itself fixes
    uses_semicolons: bool = False
    warnings: list[Notice] = field(default_factory=list)


class Faults:
    """Everything wrong with a file, so that one reply can list it all."""

    def __init__(self) -> None:
        self.found: list[dict[str, Any]] = []

    def add(self, row: int, column: str, detail: str) -> None:
        place = pointer(("rows", row, column))
        self.found.append({"pointer": place, "row": row, "column": column, "detail": detail})
        if len(self.found) >= MAX_FAULTS:
            self.refuse_if_any()

    def refuse_if_any(self) -> None:
        if self.found:
            found = sorted(self.found, key=lambda fault: fault["row"])
            first = " ".join(f"Row {f['row']}, {f['column']}: {f['detail']}" for f in found[:3])
            more = f" See errors for {len(found) - 3} more." if len(found) > 3 else ""
            detail = f"Nothing was imported. {first}{more}"
            raise InvalidError(detail, code="invalid-file", errors=found)


def unreadable(detail: str) -> InvalidError:
    return InvalidError(detail, code="invalid-file", errors=[{"pointer": "", "detail": detail}])


def check_row_number(number: int, *, blank: bool) -> None:
    if number > (LAST_ROW if blank else MAX_ROWS):
        raise TooLargeError(f"The file has over {MAX_ROWS:,} rows. Export only the DLT data.")


def tidy(text: str) -> str:
    """Without the stray spaces, invisible marks and odd forms that typing and pasting bring."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(_PLAIN)
    return text.strip()


def quoted(text: str) -> str:
    return f'"{text}"' if len(text) <= 40 else f'"{text[:40]}…"'
