"""CSV and TSV, with whatever delimiter they were saved."""

import csv
import io
import re
import sys
from collections.abc import Callable, Iterator, Mapping
from functools import cache, lru_cache, partial
from typing import Any

from app.exchange.faults import unreadable
from app.exchange.formats.grid import (
    MAX_COLUMNS,
    MAX_ROWS,
    MAX_TEXT,
    Cell,
    Grid,
    Row,
    check_row_number,
    tidy,
    top_rows,
)
from app.platform.errors import InvalidError
from app.platform.spreadsheet import unguarded

_EXCEL_TEXT = re.compile(r'="([^"]*)"')
WHOLE_HEADER = 100  # the score of a row that names all that an import needs
_MANY_FIELDS = 1_200_000
csv.field_size_limit(10 * 1024 * 1024)


def read_delimited(text: str, header_score: Callable[[Row], int]) -> Grid:
    """The delimiter is the one that reveals most of a header, or else the most columns."""

    def merit(delimiter: str) -> tuple[int, int]:
        score = width = 0
        try:
            for row in top_rows(_rows(text, delimiter)):
                score, width = max(score, header_score(row)), max(width, row.width)
                if score >= WHOLE_HEADER:
                    break
        except InvalidError:
            pass  # if this is the delimiter all the same, reading its rows will say so
        return score, width

    marks = [mark for mark in ",;\t|" if mark in text] or [","]
    delimiter = max(marks, key=merit) if len(marks) > 1 else marks[0]
    rows = partial(_rows, text, delimiter)
    is_large = text.count(delimiter) > _MANY_FIELDS
    kept = cache(lambda: list(map(_sharing_texts, rows()) if is_large else rows()))
    return Grid(kept, uses_semicolons=delimiter == ";")


def _sharing_texts(row: Row) -> Row:
    """Millions of short fields are mostly the same few, and each copy would take 50 bytes."""
    fields = list(map(sys.intern, row.texts))
    return row._replace(cells=_Fields(fields), texts=fields)


class _Fields(Mapping[int, Cell]):
    """A row's cells, each made when it is asked for. Most of a wide file's never are."""

    __slots__ = ("fields",)

    def __init__(self, fields: list[str]) -> None:
        self.fields = fields

    def get(self, place: int, default: Any = None) -> Any:
        field = self.fields[place] if place < len(self.fields) else ""
        return (field and _cell(field)) or default

    def __getitem__(self, place: int) -> Cell:
        cell: Cell | None = self.get(place)
        if cell is None:
            raise KeyError(place)
        return cell

    def __iter__(self) -> Iterator[int]:
        return (place for place, field in enumerate(self.fields) if field and _cell(field))

    def __len__(self) -> int:
        return sum(1 for _ in self)


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    if '" ' in text:  # spaces after a closing quote are often typed, and the reader refuses them
        text = re.sub(rf'"(?<=[^"]") ++(?={re.escape(delimiter)}|\r|\n|$)', '"', text)
    lines = io.TextIOWrapper(
        io.BytesIO(text.encode()), "utf-8", newline=""
    )  # lighter than StringIO
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    sound = 0
    try:
        for number, fields in enumerate(reader, start=1):
            blank = not any(fields)
            if number > MAX_ROWS:
                check_row_number(number, blank=blank)
            if len(fields) > MAX_COLUMNS:
                raise unreadable(f"Row {number} has over {MAX_COLUMNS:,} columns.")
            # A lone quotation mark, such as a ditto, swallows all up to the next one.
            if reader.line_num > number and any(
                _holds_a_row(field, delimiter, len(fields)) for field in fields if field
            ):
                raise csv.Error
            sound = number
            if not blank and (fields[0][:1].isalnum() or any(map(tidy, filter(None, fields)))):
                yield Row(number, _Fields(fields), fields, len(fields))
    except csv.Error:
        raise unreadable(f"Row {sound + 1} has a quotation mark that is not closed.") from None


def _holds_a_row(field: str, delimiter: str, fields: int) -> bool:
    opens_bare = field.lstrip(" ")[:1] in (delimiter, "\r", "\n")
    return opens_bare and field.count(delimiter) >= fields - 1 and len(field.splitlines()) > 1


@lru_cache(maxsize=1024)  # a column's few values come again and again
def _cell(field: str) -> Cell | None:
    text = _unwrapped(tidy(field))
    exact = text if field.isascii() else _unwrapped(field.strip()[:MAX_TEXT])
    return Cell(text, None if exact == text else exact) if text else None


def _unwrapped(text: str) -> str:
    """Without what keeps a spreadsheet from taking text for a number or a formula."""
    if text.startswith('="') and (wrapped := _EXCEL_TEXT.fullmatch(text)):
        return wrapped[1]
    return unguarded(text) if "'" in text else text
