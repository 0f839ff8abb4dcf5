"""Excel workbooks (.xlsx)."""

import datetime
import io
import re
import warnings
import zipfile
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from app.exchange.columns import SUFFICIENT, below_header
from app.exchange.options import ImportOptions
from app.exchange.table import Cell, Row, Table, check_row_number, quoted, tidy, unreadable
from app.platform.errors import ServiceError, TooLargeError

MAX_UNPACKED_BYTES = 100 * 1024 * 1024
MAX_CELLS = 500_000
MAX_OTHER_TAGS = 100_000  # styles and the like, which are far slower to load than cells

# openpyxl remarks on styles and extensions, which do not bear on values.
warnings.filterwarnings("ignore", module="openpyxl")


@contextmanager
def _as_refusal() -> Iterator[None]:
    try:
        yield
    except ServiceError:
        raise
    except Exception as error:  # a damaged workbook makes openpyxl raise almost anything
        raise unreadable(
            "The file is not a sound Excel workbook. Save it as .xlsx or CSV."
        ) from error


def read_excel(content: bytes, options: ImportOptions) -> Table:
    import openpyxl  # slow to load, and most processes never need it

    with _as_refusal():
        _check_archive(content)
        workbook = openpyxl.load_workbook(
            io.BytesIO(content), read_only=True, data_only=True, keep_links=False
        )
        sheets = [sheet for sheet in workbook.worksheets if sheet.sheet_state == "visible"]
        if options.sheet:
            sheets = [
                s for s in workbook.worksheets if s.title.casefold() == options.sheet.casefold()
            ]
        if not sheets:
            names = ", ".join(map(quoted, workbook.sheetnames))
            raise unreadable(f"The workbook has no such sheet. Give sheet as one of {names}.")
        found = [
            (*below_header("xlsx", _rows(sheet, content), options), sheet.title) for sheet in sheets
        ]
    if len(rivals := [quoted(title) for score, _, title in found if score == SUFFICIENT]) > 1:
        raise unreadable(f"Sheets {' and '.join(rivals)} each hold such data: choose with sheet.")
    return max(found, key=lambda candidate: candidate[0])[1]


def _check_archive(content: bytes) -> None:
    """Refuse a bomb before it is opened. zipfile never unpacks more than an entry declares."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        entries = archive.infolist()
        if sum(entry.file_size for entry in entries) > MAX_UNPACKED_BYTES:
            raise TooLargeError("Unpacked, the file is over the limit of 100 MB.")
        if any(e.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for e in entries):
            raise zipfile.BadZipFile
        # Within that size there is still room for millions of elements, each slow to parse.
        tags: Counter[bool] = Counter()
        for entry in entries:
            if entry.filename.endswith((".xml", ".rels")):
                is_data = bool(
                    re.search(r"worksheets/[^/]*$|sharedStrings|calcChain", entry.filename)
                )
                with archive.open(entry) as part:
                    tags[is_data] += sum(
                        p.count(b"<") for p in iter(lambda: part.read(1 << 20), b"")
                    )
        if tags[True] > 2 * MAX_CELLS or tags[False] > MAX_OTHER_TAGS:
            raise TooLargeError("The workbook has too many cells or styles. Export only the data.")


def _rows(sheet: Any, content: bytes) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs declare a wrong size, which would drop rows
    seen = 0
    with _as_refusal():
        merges = _merges(sheet, content)
        carried: dict[int, tuple[Cell, int]] = {}  # by column: a merged cell, and its last row
        for number, cells in enumerate(sheet.iter_rows(), start=1):
            seen += len(cells)
            if seen > 10 * MAX_CELLS:
                raise TooLargeError("The worksheet is too wide. Export only the DLT data.")
            found = {i: _cell(cell) for i, cell in enumerate(cells) if cell.value is not None}
            check_row_number(number, blank=not found)
            # A dose or cohort that is merged down several rows is stored in the first alone.
            for place, last in merges.get(number, ()):
                if place in found:
                    carried[place] = found[place], last
            if found:
                found |= {place: cell for place, (cell, last) in carried.items() if number <= last}
                yield Row(number, {place: cell for place, cell in found.items() if cell.text})


def _merges(sheet: Any, content: bytes) -> dict[int, list[tuple[int, int]]]:
    """By first row, each merged range's column and last row. Read-only openpyxl skips these."""
    from openpyxl.utils import column_index_from_string

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        xml = archive.read(sheet._worksheet_path)
    merges = defaultdict(list)
    for column, first, last in re.findall(rb'mergeCell ref="([A-Z]+)(\d+):[A-Z]+(\d+)"', xml):
        merges[int(first)].append((column_index_from_string(column.decode()) - 1, int(last)))
    return merges


def _cell(cell: Any) -> Cell:
    value = cell.value
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        return Cell(str(value), unreadable="Excel has turned this into a date: format it as text.")
    if isinstance(value, bool) or not isinstance(value, int | float):
        return Cell(tidy(str(value)))
    text = f"{value:.15g}"
    if re.fullmatch("0+", cell.number_format or "") and text.isdecimal():
        text = text.zfill(len(cell.number_format))  # 7 shown as 007
    return Cell(text, is_number=True)
