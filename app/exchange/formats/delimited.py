"""CSV and TSV, with whatever delimiter they were saved."""

import csv
import io
import re
import sys
from collections.abc import Callable, Iterator, Mapping
from functools import cache, lru_cache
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
from app.faults import Fault
from app.platform.errors import InvalidError
from app.platform.spreadsheet import unguarded

WHOLE_HEADER = 100  # the score of a row that names all that an import needs
_DELIMITERS = ",;\t|"
_EXCEL_TEXT_FORMULA = re.compile(r'="([^"]*)"')
_MANY_FIELDS = 1_200_000  # from which it is worth the time to keep equal fields only once
csv.field_size_limit(10 * 1024 * 1024)


def read_delimited(text: str, header_score: Callable[[Row], int]) -> Grid:
    """Return the one grid of a text file. Its rows are parsed when they are first asked for."""
    delimiter = _find_delimiter(text, header_score)
    is_large = text.count(delimiter) > _MANY_FIELDS

    @cache
    def rows() -> list[Row]:
        parsed = _parse_rows(text, delimiter)
        return [_with_interned_fields(row) for row in parsed] if is_large else list(parsed)

    return Grid(rows, uses_semicolons=delimiter == ";")


def _find_delimiter(text: str, header_score: Callable[[Row], int]) -> str:
    """Return the delimiter that reveals the most of a header, or else the most columns."""

    def best_score_and_width(delimiter: str) -> tuple[int, int]:
        score = width = 0
        try:
            for row in top_rows(_parse_rows(text, delimiter)):
                score = max(score, header_score(row))
                width = max(width, row.width)
                if score >= WHOLE_HEADER:
                    break
        except InvalidError:
            pass  # if this is the delimiter all the same, reading its rows will raise it again
        return score, width

    candidates = [delimiter for delimiter in _DELIMITERS if delimiter in text] or [","]
    if len(candidates) == 1:
        return candidates[0]
    return max(candidates, key=best_score_and_width)


def _with_interned_fields(row: Row) -> Row:
    """Return a row that shares its texts with other rows, which saves 50 bytes for each field."""
    fields = list(map(sys.intern, row.texts))
    return row._replace(cells=_LazyCells(fields), texts=fields)


class _LazyCells(Mapping[int, Cell]):
    """A row's cells by column, each made when it is asked for. Most of a wide file's never are."""

    __slots__ = ("fields",)

    def __init__(self, fields: list[str]) -> None:
        self.fields = fields

    def get(self, column: int, default: Any = None) -> Any:
        if column < len(self.fields) and (field := self.fields[column]):
            return _cell(field) or default
        return default

    def __getitem__(self, column: int) -> Cell:
        cell: Cell | None = self.get(column)
        if cell is None:
            raise KeyError(column)
        return cell

    def __iter__(self) -> Iterator[int]:
        return (column for column, field in enumerate(self.fields) if field and _cell(field))

    def __len__(self) -> int:
        return sum(1 for _ in self)


def _parse_rows(text: str, delimiter: str) -> Iterator[Row]:
    """Yield the rows that are not blank."""
    text = _without_spaces_after_quotes(text, delimiter)
    # A StringIO would hold four bytes for each character.
    lines = io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8", newline="")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    number = 0
    try:
        for number, fields in enumerate(reader, start=1):
            is_empty = not any(fields)
            if number > MAX_ROWS:
                check_row_number(number, blank=is_empty)
            if len(fields) > MAX_COLUMNS:
                raise _too_many_columns(number)
            has_met_a_line_break_in_quotes = reader.line_num > number
            if has_met_a_line_break_in_quotes and _has_swallowed_a_row(fields, delimiter):
                raise _unclosed_quote(number)
            if not is_empty and _has_visible_text(fields):
                yield Row(number, _LazyCells(fields), texts=fields, width=len(fields))
    except csv.Error:
        raise _unclosed_quote(number + 1) from None


def _without_spaces_after_quotes(text: str, delimiter: str) -> str:
    """Remove the spaces that people type after a closing quote, since `csv` refuses them."""
    if '" ' not in text:
        return text
    return re.sub(rf'"(?<=[^"]") ++(?={re.escape(delimiter)}|\r|\n|$)', '"', text)


def _has_swallowed_a_row(fields: list[str], delimiter: str) -> bool:
    """Return whether a lone quotation mark, such as a ditto, has taken in the rows after it.

    Such a field begins where a field should end, and holds a line break and a row's delimiters.
    """
    for field in filter(None, fields):
        begins_at_an_end = field.lstrip(" ")[:1] in (delimiter, "\r", "\n")
        if not begins_at_an_end:
            continue
        if field.count(delimiter) >= len(fields) - 1 and len(field.splitlines()) > 1:
            return True
    return False


def _has_visible_text(fields: list[str]) -> bool:
    return fields[0][:1].isalnum() or any(tidy(field) for field in fields if field)


def _too_many_columns(row: int) -> InvalidError:
    template = "Row {row} has over {limit:,} columns."
    return unreadable(Fault("too_many_columns", template, row=row, limit=MAX_COLUMNS))


def _unclosed_quote(row: int) -> InvalidError:
    template = "Row {row} has a quotation mark that is not closed."
    return unreadable(Fault("unclosed_quote", template, row=row))


@lru_cache(maxsize=1024)  # a column's few values come again and again
def _cell(field: str) -> Cell | None:
    text = _unwrapped(tidy(field))
    if not text:
        return None
    exact = text if field.isascii() else _unwrapped(field.strip()[:MAX_TEXT])
    return Cell(text, exact=None if exact == text else exact)


def _unwrapped(text: str) -> str:
    """Remove the `="…"` or the apostrophe that makes a spreadsheet take a field for text."""
    if text.startswith('="') and (wrapped := _EXCEL_TEXT_FORMULA.fullmatch(text)):
        return wrapped[1]
    return unguarded(text) if "'" in text else text
