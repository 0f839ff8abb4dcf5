"""A file's text, in whatever encoding it was saved."""

import codecs
import re
from contextlib import suppress

from app.dosing.advice import Notice
from app.exchange.faults import quoted, unreadable

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DECLARED = re.compile(rb"\s*<\?xml[^>]{0,100}encoding=[\"']([\w.-]{1,40})")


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
    if "\0" in text or (not text.isascii() and re.search("[\ud800-\udfff]", text)):
        raise unreadable(
            "The file is not CSV, TSV, Excel (.xlsx) or ODM XML: it holds binary data."
        )
    return text.rstrip("\x1a")  # DOS's end-of-file mark
