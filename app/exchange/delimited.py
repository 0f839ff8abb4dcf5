"""CSV and TSV, in whatever encoding and with whatever delimiter they were saved."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress

from app.dosing.advice import Notice
from app.exchange.columns import below_header
from app.exchange.options import ImportOptions
from app.exchange.table import Cell, Row, Table, check_row_number, quoted, tidy, unreadable
from app.platform.errors import InvalidError
from app.platform.spreadsheet import unguarded

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DECLARED = re.compile(rb"\s*<\?xml[^>]{0,100}encoding=[\"']([\w.-]{1,40})")
_EXCEL_TEXT = re.compile(r'="([^"]*)"')
csv.field_size_limit(10 * 1024 * 1024)


def decode(content: bytes, encoding: str | None) -> tuple[str, list[Notice]]:
    """A file's text: by its mark, the caller's word, UTF-8, its declaration, or Windows-1252."""
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    head = content[:1000]
    if not marked and head.count(0) > len(head) // 4:
        marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    named, warnings = marked or encoding, []
    if named is None:
        with suppress(UnicodeDecodeError):
            return _checked(content.decode()), []
        declared = _DECLARED.match(head)
        named = declared[1].decode() if declared else "cp1252"
        if not declared:
            if re.search(rb"[\xc2\xc3][\x80-\xbf]|\xe2\x80", content):  # accents, in UTF-8
                raise unreadable("The file is partly UTF-8. Save it as UTF-8, or give encoding.")
            message = (
                "The file is not Unicode, and was read as Windows-1252. If not, give encoding."
            )
            warnings.append(Notice(code="encoding_assumed", message=message))
    try:
        return _checked(content.decode(named)), warnings
    except LookupError:
        raise unreadable(f"{quoted(named)} is not an encoding. Try cp1252 or cp1250.") from None
    except ValueError:
        raise unreadable(
            f"The file is not {named} text. Save it as UTF-8, or give encoding."
        ) from None


def _checked(text: str) -> str:
    if re.search("[\0\ud800-\udfff]", text):
        raise unreadable(
            "The file is not CSV, TSV, Excel (.xlsx) or ODM XML: it holds binary data."
        )
    return text.rstrip("\x1a")  # DOS's end-of-file mark


def read_delimited(text: str, options: ImportOptions) -> Table:
    """The delimiter is the one that reveals most of a header."""
    candidates, refusal = [], None
    for delimiter in ",;\t|":
        try:
            score, table = below_header("csv", _rows(text, delimiter), options)
        except InvalidError as error:
            refusal = refusal or error
            continue
        table.uses_semicolons = delimiter == ";"
        candidates.append((score, len(table.columns), table))
    best = max(candidates, key=lambda candidate: candidate[:2], default=None)
    if refusal and (best is None or best[0] < 2):
        raise refusal
    assert best
    return best[2]


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    # Spaces after a closing quote are common in typed files, and the strict reader refuses them.
    text = re.sub(rf'(?<=[^"]") +(?={re.escape(delimiter)}|\r|\n|$)', "", text)
    lines = io.StringIO(text, newline="")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    sound = 0
    try:
        for number, fields in enumerate(reader, start=1):
            check_row_number(number, blank=not any(fields))
            if len(fields) > 20_000:
                raise unreadable(f"Row {number} has over 20,000 columns.")
            # A lone quotation mark, such as a ditto, swallows all up to the next one.
            if reader.line_num > number and any(
                _holds_a_row(f, delimiter, len(fields)) for f in fields
            ):
                raise csv.Error
            sound = number
            if any(fields):
                texts = ((place, _text(field)) for place, field in enumerate(fields) if field)
                yield Row(number, {place: Cell(text) for place, text in texts if text})
    except csv.Error:
        raise unreadable(f"Row {sound + 1} has a quotation mark that is not closed.") from None


def _holds_a_row(field: str, delimiter: str, fields: int) -> bool:
    opens_bare = field.lstrip(" ")[:1] in (delimiter, "\r", "\n")
    return opens_bare and field.count(delimiter) >= fields - 1 and len(field.splitlines()) > 1


def _text(field: str) -> str:
    field = tidy(field)
    if field.startswith('="') and (wrapped := _EXCEL_TEXT.fullmatch(field)):
        return wrapped[1]
    return unguarded(field) if "'" in field else field
