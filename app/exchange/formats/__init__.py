"""The first stage of an import, which turns a file's bytes into grids of cells.

Each cell keeps what its format says of it, such as that it is a date or is struck through.
Nothing here knows about trials, or gives a heading or a value any meaning.
"""

import io
import re
import zipfile
from collections.abc import Callable

from app.exchange.faults import quoted, unreadable
from app.exchange.formats import foreign, ods, xlsx
from app.exchange.formats.delimited import read_delimited
from app.exchange.formats.grid import Budget, Document, Grid, Row
from app.exchange.formats.markup import local_name, parse_part, parse_xml, without_empties
from app.exchange.formats.odm import read_odm
from app.exchange.formats.spreadsheetml import read_spreadsheetml
from app.exchange.formats.text import decode
from app.exchange.formats.worksheet import refusing_damage
from app.exchange.formats.xls import read_xls
from app.exchange.options import ImportOptions
from app.faults import Fault, Remedy
from app.platform.errors import TooLargeError

MAX_UNPACKED_BYTES = 100 * 1024 * 1024
_PART_OF_A_WORKBOOK = re.compile(r"workbook\.xml$|/worksheets/sheet1\.xml", re.IGNORECASE)
_ZIP_SIGNATURE = b"PK\x03\x04"
_COMPOUND_FILE_SIGNATURE = b"\xd0\xcf\x11\xe0"  # of Microsoft Office before 2007

_EMPTY_FILE = Fault(
    "empty_file",
    "The file is empty.",
    Remedy(api="With curl, send it with --data-binary @FILE.", page=""),
)
_NOT_A_SPREADSHEET = Fault(
    "not_a_spreadsheet", "The file is an OpenDocument file, but no spreadsheet. Send .ods or CSV."
)
_TOO_LARGE_UNPACKED = Fault("too_large_unpacked", "Unpacked, the file is over the limit of 100 MB.")


def read_file(
    content: bytes, options: ImportOptions, header_score: Callable[[Row], int]
) -> Document:
    """Read a file of any format that an import takes, or refuse it and say what it is.

    The format is told by the content, since a request's body has no name and no reliable type.
    `header_score` says how much a row looks like a header, which shows a text file's delimiter.
    """
    if content.startswith(_ZIP_SIGNATURE):
        return _read_archive(content)
    if content.startswith(_COMPOUND_FILE_SIGNATURE):
        return Document("xls", read_xls(content))
    foreign.refuse_by_signature(content)

    text, warnings = decode(content, options.encoding)
    if not text.strip():
        raise unreadable(_EMPTY_FILE)
    foreign.refuse_by_opening_text(text)
    if text.lstrip().startswith("<"):
        file_format, grids = _read_xml(text, options)
        return Document(file_format, grids, warnings)
    return Document("csv", [read_delimited(text, header_score)], warnings)


def _read_xml(text: str, options: ImportOptions) -> tuple[str, list[Grid]]:
    """Return the name of an XML file's format, and its grids."""
    root = parse_xml(text)
    root_name = local_name(root.tag)
    if root_name == "ODM":
        return "odm", [read_odm(root, options.subject_column)]
    if root_name == "Workbook":
        return "excel-xml", read_spreadsheetml(root)
    if root_name == "document" and (grids := ods.read_ods(root)):
        return "ods", grids
    raise unreadable(
        Fault(
            "unknown_xml",
            "The XML is not CDISC ODM or a workbook: it begins with {root}. Export the data as "
            "ODM 1.3 or CSV.",
            root=quoted(root_name),
        )
    )


def _read_archive(content: bytes) -> Document:
    with refusing_damage("workbook"):
        archive = zipfile.ZipFile(io.BytesIO(content))  # left open, as sheets are read on demand
        names = archive.namelist()
        _refuse_if_too_large_unpacked(archive)
        if any(map(_PART_OF_A_WORKBOOK.search, names)):
            return Document("xlsx", xlsx.read_xlsx(archive))
    if "content.xml" not in names:
        raise unreadable(foreign.archive_fault(names))

    with refusing_damage(ods.KIND):
        part_names = [name for name in ("content.xml", "styles.xml") if name in names]
        parts = [parse_part(archive.open(name), Budget()) for name in part_names]
        grids = ods.read_ods(*parts)
    if not grids:
        raise unreadable(_NOT_A_SPREADSHEET)
    return Document("ods", grids)


def _refuse_if_too_large_unpacked(archive: zipfile.ZipFile) -> None:
    """Refuse a zip bomb before any of it is parsed.

    The sizes that the entries declare can be trusted, since zipfile never unpacks more.
    """
    entries = archive.infolist()
    declared_size = sum(entry.file_size for entry in entries)
    if declared_size > 2 * MAX_UNPACKED_BYTES:
        raise TooLargeError(_TOO_LARGE_UNPACKED)
    usual_packings = zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED
    if any(entry.compress_type not in usual_packings for entry in entries):
        raise zipfile.BadZipFile
    if declared_size <= MAX_UNPACKED_BYTES:
        return
    # LibreOffice takes 130 MB for a sheet of empty formatted rows, so those do not count.
    room = Budget(MAX_UNPACKED_BYTES, _TOO_LARGE_UNPACKED)
    for entry in entries:
        for piece in without_empties(archive.open(entry)):
            room.spend(len(piece))
