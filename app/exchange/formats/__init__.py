"""Stage 1: from bytes to grids, with what the format says of each cell. It knows no trial."""

import io
import zipfile
from collections.abc import Callable

from app.exchange.faults import quoted, unreadable
from app.exchange.formats import foreign, ods, xlsx
from app.exchange.formats.delimited import read_delimited
from app.exchange.formats.grid import Budget, Document, Row
from app.exchange.formats.markup import local, parse_part, parse_xml
from app.exchange.formats.odm import read_odm
from app.exchange.formats.spreadsheetml import read_spreadsheetml
from app.exchange.formats.text import decode
from app.exchange.formats.worksheet import as_refusal
from app.exchange.formats.xls import read_xls
from app.exchange.options import ImportOptions
from app.platform.errors import TooLargeError

MAX_UNPACKED_BYTES = 100 * 1024 * 1024


def read_file(
    content: bytes, options: ImportOptions, header_score: Callable[[Row], int]
) -> Document:
    """Formats are told apart by content, since a raw body has no name and no reliable type.

    `header_score` says how much a row looks like a header, which is what shows a delimiter.
    """
    if content.startswith(b"PK\x03\x04"):
        return _read_archive(content)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        return Document("xls", read_xls(content))
    foreign.refuse_by_signature(content)
    text, warnings = decode(content, options.encoding)
    if not text.strip():
        raise unreadable("The file is empty. With curl, send it with --data-binary @FILE.")
    foreign.refuse_by_text(text)
    if not text.lstrip().startswith("<"):
        return Document("csv", [read_delimited(text, header_score)], warnings)
    root = parse_xml(text)
    match local(root.tag):
        case "ODM":
            return Document("odm", [read_odm(root, options.subject_column)], warnings)
        case "Workbook":
            return Document("excel-xml", read_spreadsheetml(root), warnings)
        case "document" if grids := ods.read_ods(root):
            return Document("ods", grids, warnings)
    raise unreadable(
        f"The XML is not CDISC ODM or a workbook: it begins with {quoted(local(root.tag))}. "
        "Export the data as ODM 1.3 or CSV."
    )


def _read_archive(content: bytes) -> Document:
    with as_refusal("workbook"):
        archive = zipfile.ZipFile(io.BytesIO(content))  # left open: sheets are read on demand
        # Refuse a bomb before it is opened. zipfile never unpacks more than an entry declares.
        entries, names = archive.infolist(), archive.namelist()
        if sum(entry.file_size for entry in entries) > MAX_UNPACKED_BYTES:
            raise TooLargeError("Unpacked, the file is over the limit of 100 MB.")
        if any(e.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for e in entries):
            raise zipfile.BadZipFile
        if any(name.endswith("workbook.xml") or "/worksheets/sheet1.xml" in name for name in names):
            return Document("xlsx", xlsx.read_xlsx(archive))
        if "content.xml" not in names:
            raise unreadable(foreign.describe_archive(names))
        with as_refusal(ods.KIND):
            parts = [name for name in ("content.xml", "styles.xml") if name in names]
            grids = ods.read_ods(*(parse_part(archive.open(name), Budget()) for name in parts))
    if not grids:
        raise unreadable("The file is an OpenDocument file, but no spreadsheet. Send .ods or CSV.")
    return Document("ods", grids)
