"""Files that an import does not read. Each is refused with what it is, and what to do instead."""

import re
from collections.abc import Iterable

from app.exchange.faults import unreadable
from app.faults import Fault, Remedy

_EXPORT = "Export the table as CSV."
_UNPACK = "Unpack it, and send the file inside."
_COPY = "Send the data as CSV, a workbook or ODM XML."


def _file_is(kind: str, what_to_do: str, *, for_programs: str = "") -> Fault:
    remedy = Remedy(api=f"{what_to_do} {for_programs}".strip(), page=what_to_do)
    return Fault("foreign_format", "The file is {kind}.", remedy, kind=kind)


# By a pattern for the file's first bytes.
_BY_SIGNATURE = {
    rb"HEADER RECORD\*{7}LIB|\*\*COMPRESSED\*\*": _file_is(
        "a SAS transport file (XPORT, .xpt)", _EXPORT
    ),
    rb"\0{12}\xc2\xea\x81\x60": _file_is("a SAS data set (.sas7bdat)", _EXPORT),
    rb"\$FL[23]@": _file_is("an SPSS data file (.sav)", _EXPORT),
    rb"<stata_dta>|[\x71-\x73][\x01\x02]\x01\0": _file_is("a Stata data file (.dta)", _EXPORT),
    rb"RD[AX][23]\n|X\n\0\0\0[\x02\x03]": _file_is("an R data file (.rds, .RData)", _EXPORT),
    rb"PAR1\x15|ARROW1\0": _file_is("a Parquet or Arrow file", _EXPORT),
    rb"SQLite format 3\0": _file_is("an SQLite database", _EXPORT),
    rb"\0\x01\0\0Standard (Jet|ACE)": _file_is("an Access database", _EXPORT),
    rb"\x1f\x8b": _file_is(
        "compressed with gzip, as R's .rds files are too", f"{_UNPACK} From R, write CSV."
    ),
    rb"BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd": _file_is(
        "a compressed archive", _UNPACK
    ),
    rb"%PDF": _file_is("a PDF", _COPY),
    rb"\{\\rtf": _file_is("an RTF document", _COPY),
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": _file_is("an image, not a table", _COPY),
}
# By the name of an entry in a zip archive.
_BY_ENTRY = {
    "word/document.xml": _file_is("a Word document (.docx)", _COPY),
    "ppt/presentation.xml": _file_is("a PowerPoint presentation", _COPY),
    "xl/workbook.bin": _file_is("a binary Excel workbook (.xlsb)", "Save it as .xlsx."),
    "Index/Document.iwa": _file_is("an Apple Numbers document", "Export it as Excel or CSV."),
}
# By a pattern for the start of the file's text.
_BY_OPENING_TEXT = {
    r'\{\s*["}]|\[\s*[\[{\]]': _file_is(
        "JSON, such as Dataset-JSON or REDCap's",
        "Export it as CSV or ODM XML.",
        for_programs="A cohort in this service's own JSON is posted to …/cohorts.",
    ),
    r"(?i)(<\?xml[^>]*>\s*)?<(!doctype html|html|table|head|meta|body)\b|MIME-Version:": _file_is(
        "a web page (HTML), not CDISC ODM or a workbook",
        "If it is a report named .xls, open it and save it as .xlsx.",
        for_programs="If a script fetched it, it may be a login or error page.",
    ),
}


def refuse_by_signature(content: bytes) -> None:
    for signature, fault in _BY_SIGNATURE.items():
        if re.match(signature, content):
            raise unreadable(fault)


def refuse_by_opening_text(text: str) -> None:
    opening = text[:1000].lstrip()
    for pattern, fault in _BY_OPENING_TEXT.items():
        if re.match(pattern, opening):
            raise unreadable(fault)


def archive_fault(entry_names: Iterable[str]) -> Fault:
    """Say what a zip archive is, once it has proved to be no workbook."""
    for name in entry_names:
        if name in _BY_ENTRY:
            return _BY_ENTRY[name]
    return _file_is("a zip archive, not a workbook", _UNPACK)
