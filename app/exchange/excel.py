"""Excel workbooks (.xlsx)."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from app.exchange.columns import below_header
from app.exchange.options import ImportOptions
from app.exchange.table import Cell, Row, Table, check_row_number, quoted, tidy, unreadable
from app.platform.errors import ServiceError, TooLargeError

MAX_UNPACKED_BYTES = 100 * 1024 * 1024
MAX_CELLS = 1_000_000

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
        found = [(*below_header("xlsx", _rows(sheet), options), sheet.title) for sheet in sheets]
    if len(rivals := [quoted(title) for score, _, title in found if score >= 3]) > 1:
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
        elements = 0
        for entry in entries:
            with archive.open(entry) as part:
                while piece := part.read(1 << 20):
                    elements += (
                        piece.count(b"<") if entry.filename.endswith((".xml", ".rels")) else 0
                    )
        if elements > 2 * MAX_CELLS:
            raise TooLargeError("The workbook has too many cells. Export only the DLT data.")


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs declare a wrong size, which would drop rows
    seen = 0
    with _as_refusal():
        for number, cells in enumerate(sheet.iter_rows(), start=1):
            seen += len(cells)
            if seen > 10 * MAX_CELLS:
                raise TooLargeError("The worksheet is too wide. Export only the DLT data.")
            found = {i: _cell(cell) for i, cell in enumerate(cells) if cell.value is not None}
            check_row_number(number, blank=not found)
            if found:
                yield Row(number, {place: cell for place, cell in found.items() if cell.text})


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
