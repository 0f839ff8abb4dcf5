"""A file's text, in whatever encoding it was saved."""

import codecs
import re
from contextlib import suppress

from app.dosing.advice import Notice
from app.exchange.faults import quoted, unreadable
from app.faults import Fault, Remedy

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_XML_DECLARATION = re.compile(rb"\s*<\?xml[^>]{0,100}encoding=[\"']([\w.-]{1,40})")
_UTF8_ACCENT_OR_DASH = re.compile(rb"[\xc2\xc3][\x80-\xbf]|\xe2\x80")
_HEAD_BYTES = 1000
_DOS_END_OF_FILE = "\x1a"

_SAVE_AS_UTF8 = Remedy(
    api="Save it as UTF-8, or give encoding.", page="Save it as UTF-8: in Excel, as “CSV UTF-8”."
)
_PARTLY_UTF8 = Fault("partly_utf8", "The file is partly UTF-8.", _SAVE_AS_UTF8)
_BINARY_DATA = Fault(
    "binary_data", "The file is not CSV, TSV, Excel (.xlsx) or ODM XML: it holds binary data."
)
_ENCODING_ASSUMED = Fault(
    "encoding_assumed",
    "The file is not Unicode, and was read as Windows-1252.",
    Remedy(
        api="If not, give encoding.",
        page="If its letters look wrong, set “Alphabet”, under “More about the file”.",
    ),
)


def decode(content: bytes, encoding: str | None) -> tuple[str, list[Notice]]:
    """Return a file's text, and a warning if its encoding had to be guessed.

    The encoding is the first of these that there is: the Unicode that the first bytes show, the
    caller's `encoding`, UTF-8 if the file is valid as that, an XML declaration, or Windows-1252.
    """
    head = content[:_HEAD_BYTES]
    if known := _unicode_shown_by(head) or encoding:
        return _decode_as(content, known), []
    with suppress(UnicodeDecodeError):
        return _as_plain_text(content.decode("utf-8")), []
    if declared := _XML_DECLARATION.match(head):
        return _decode_as(content, declared[1].decode()), []
    if _UTF8_ACCENT_OR_DASH.search(content):
        raise unreadable(_PARTLY_UTF8)
    return _decode_as(content, "cp1252"), [Notice.of(_ENCODING_ASSUMED)]


def _unicode_shown_by(head: bytes) -> str | None:
    """Return the encoding that a byte-order mark shows, or that the zero bytes of UTF-16 do."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    if head.count(0) <= len(head) // 4:
        return None
    zeros_come_second = head[1::2].count(0) > head[::2].count(0)
    return "utf-16-le" if zeros_come_second else "utf-16-be"


def _decode_as(content: bytes, encoding: str) -> str:
    try:
        return _as_plain_text(content.decode(encoding))
    except LookupError:
        remedy = Remedy(api="Try cp1252 or cp1250.", page=_SAVE_AS_UTF8.page)
        fault = Fault(
            "unknown_encoding", "{name} is not an encoding.", remedy, name=quoted(encoding)
        )
    except ValueError:
        fault = Fault(
            "wrong_encoding", "The file is not {name} text.", _SAVE_AS_UTF8, name=encoding
        )
    raise unreadable(fault)


def _as_plain_text(text: str) -> str:
    """Refuse what no text file holds, and remove the mark with which DOS ended a file."""
    has_surrogates = not text.isascii() and re.search("[\ud800-\udfff]", text)
    if "\0" in text or has_surrogates:
        raise unreadable(_BINARY_DATA)
    return text.rstrip(_DOS_END_OF_FILE)
