"""XML, parsed within limits, and without the empty rows and cells that only hold formatting."""

import io
import re
from collections.abc import Iterable, Iterator
from typing import IO
from xml.etree.ElementTree import XML, Element, ParseError, XMLParser

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from app.exchange.faults import unreadable
from app.exchange.formats.grid import KEPT_BLANKS, Budget

MAX_TAGS = 600_000
_OPENS = rb"<(?:\w++:)?+(?:%s)(?=[\s/>])[^<>]*+>"
_EMPTY = rb"%s(?:(?<=/>)|(?<!/>)\s*+%s</[^<>]*+>)\s*+"
_EMPTY_CELL = _EMPTY % (_OPENS % b"c|Cell|table-cell|covered-table-cell", b"")
_EMPTY_ROW = _EMPTY % (_OPENS % b"row|Row|table-row", b"(?:%s)*" % _EMPTY_CELL)
# The first of a run is spelt out, since a search for a plain `<` is quick. So is a repeat of it.
_EMPTY_ROWS = re.compile(rb"(%s)(?:\1|%s)*" % (_EMPTY_ROW, _EMPTY_ROW))
_LAST_NUMBERED = re.compile(rb"""(?s).*(<(?:\w++:)?+[rR]ow)\b[^<>]*[\s:](?:r|Index)=["'](\d+)""")
_EMPTY_CELLS = re.compile(
    rb"(%s(?:%s){%d})(?:%s)*(</)?" % (_EMPTY_CELL, _EMPTY_CELL, KEPT_BLANKS - 1, _EMPTY_CELL)
)


def parse_xml(text: str) -> Element:
    tags = Budget(MAX_TAGS, "The XML has too many elements. Export only the DLT data.")
    try:
        return parse_part(io.BytesIO(text.lstrip().encode()), tags, "utf-8")
    except ParseError as error:
        raise unreadable(f"The XML is not well formed: {error}.") from None


def parse_part(source: IO[bytes], tags: Budget, encoding: str | None = None) -> Element:
    pieces = []
    for piece in without_empties(source):
        tags.spend(piece.count(b"<"))
        pieces.append(piece)
    xml = b"".join(pieces)
    try:
        # The guarded parser is far slower, and is needed only where there may be a DOCTYPE.
        if b"<!DOCTYPE" in xml or b"\0" in xml[:4]:
            return XML(xml, DefusedXMLParser(encoding=encoding, forbid_dtd=True))
        return XML(xml, XMLParser(encoding=encoding))
    except DefusedXmlException:
        raise unreadable("The XML has a DOCTYPE or entities, which data never need.") from None


def without_empties(source: IO[bytes]) -> Iterator[bytes]:
    """A megabyte at a time, each cut at the end of a row."""
    rest = b""
    while piece := rest + source.read(1 << 20):
        cut = piece.rfind(b"ow>") + 3 if b"ow>" in piece else len(piece)
        yield _EMPTY_CELLS.sub(_first_cells, _EMPTY_ROWS.sub(_one_row, piece[:cut]))
        rest = piece[cut:]


def _holds_values(xml: bytes) -> bool:
    """OpenDocument and Excel 2003 XML can say in attributes alone what a cell holds."""
    return b"value" in xml or b"ormula" in xml


def _first_cells(run: re.Match[bytes]) -> bytes:
    return run[1] + run[2] if run[2] and not _holds_values(run[0]) else run[0]


def _one_row(run: re.Match[bytes]) -> bytes:
    """A row that stands for a run of empty ones, so that those below keep their numbers."""
    if _holds_values(xml := run[0]):
        return xml
    opening = re.split(rb"[\s/>]", xml, maxsplit=1)[0]
    last = _LAST_NUMBERED.match(xml) if b"r=" in xml or b"Index=" in xml else None
    xml = xml[last.start(1) :] if last else xml
    count = xml.count(opening) + sum(map(int, re.findall(rb"Span=.(\d{1,9})", xml)))
    count += sum(int(n) - 1 for n in re.findall(rb"rows-repeated=.([1-9]\d{0,8})", xml))
    return b'<row r="%s" Span="%d"/>' % (last[2] if last else b"", count - 1)


def numbered(
    elements: Iterable[Element], first: int
) -> Iterator[tuple[range, dict[str, str], Element]]:
    """Rows, columns or cells with the places that each fills, in any workbook's dialect."""
    place = first
    for element in elements:
        found = attributes(element)
        if given := found.get("r") or found.get("Index"):
            place = int(float(given)) - 1 + first
        repeats = found.get("number-rows-repeated") or found.get("number-columns-repeated")
        count = max(1, int(repeats or 1) + int(found.get("Span") or found.get("MergeAcross") or 0))
        yield range(place, place + count), found, element
        place += count


def children(parent: Element, *names: str) -> Iterator[Element]:
    return (child for child in parent if local(child.tag) in names)


def local(name: str) -> str:
    """A tag or attribute without its namespace."""
    return name.rpartition("}")[2]


def attributes(element: Element) -> dict[str, str]:
    return {local(name): value for name, value in element.items()}
