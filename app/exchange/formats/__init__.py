"""From bytes to grids, with what the format says of each cell. It knows no trial."""

import io
import zipfile
from collections.abc import Callable

from app.exchange.faults import quoted, unreadable
from app.exchange.formats import foreign, ods, xlsx
from app.exchange.formats.delimited import read_delimited
from app.exchange.formats.grid import Budget, Document, Row
from app.exchange.formats.markup import local, parse_part, parse_xml, without_empties
from app.exchange.formats.odm import read_odm
from app.exchange.formats.spreadsheetml import read_spreadsheetml
from app.exchange.formats.text import decode
from app.exchange.formats.worksheet import as_refusal
from app.exchange.formats.xls import read_xls
from app.exchange.options import ImportOptions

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
        names = archive.namelist()
        _check_size(archive)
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


def _check_size(archive: zipfile.ZipFile) -> None:
    """Refuse a bomb before it is parsed. zipfile never unpacks more than an entry declares."""
    entries = archive.infolist()
    room = Budget(MAX_UNPACKED_BYTES, "Unpacked, the file is over the limit of 100 MB.")
    if (size := sum(entry.file_size for entry in entries)) > 2 * room.left:
        room.spend(size)
    if any(e.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for e in entries):
        raise zipfile.BadZipFile
    # LibreOffice takes 130 MB for a sheet of empty formatted rows, so those do not count.
    for entry in entries if size > room.left else ():
        for piece in without_empties(archive.open(entry)):
            room.spend(len(piece))
