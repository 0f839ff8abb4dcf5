"""Parses XML within limits, and without the empty rows and cells that only hold formatting.

A workbook may have a million such rows. They are cut out of the bytes by regular expressions,
since to parse them would take many times as long as to read the data.
"""

import io
import re
from collections.abc import Iterable, Iterator
from typing import IO
from xml.etree.ElementTree import XML, Element, ParseError, XMLParser

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from app.exchange.faults import unreadable
from app.exchange.formats.grid import KEPT_BLANKS, Budget
from app.faults import Fault

MAX_TAGS = 600_000
_PIECE_BYTES = 1024 * 1024
_ROW_ENDING = b"ow>"  # of </row>, </Row> and </table:table-row>

_TOO_MANY_TAGS = Fault("too_many_tags", "The XML has too many elements. Export only the DLT data.")
_HAS_A_DOCTYPE = Fault("xml_doctype", "The XML has a DOCTYPE or entities, which data never need.")


def _empty_element(names: bytes, allowed_content: bytes = b"") -> bytes:
    """Return a pattern for an element of one of these names that holds nothing, in any prefix."""
    opening_tag = rb"<(?:\w++:)?+(?:%s)(?=[\s/>])[^<>]*+>" % names
    closes_itself = rb"(?<=/>)"
    closes_later = rb"(?<!/>)\s*+%s</[^<>]*+>" % allowed_content
    return rb"%s(?:%s|%s)\s*+" % (opening_tag, closes_itself, closes_later)


_EMPTY_CELL = _empty_element(b"c|Cell|table-cell|covered-table-cell")
_EMPTY_ROW = _empty_element(b"row|Row|table-row", allowed_content=b"(?:%s)*" % _EMPTY_CELL)
# Both runs spell out their first element, because the search is quick for a pattern that begins
# with a plain `<`. Rows are often identical, and to match a repeat of the first is quick too.
_RUN_OF_EMPTY_ROWS = re.compile(rb"(%s)(?:\1|%s)*" % (_EMPTY_ROW, _EMPTY_ROW))
_LONG_RUN_OF_EMPTY_CELLS = re.compile(
    rb"(?P<first_few>%s(?:%s){%d})(?:%s)*(?P<end_of_row></)?"
    % (_EMPTY_CELL, _EMPTY_CELL, KEPT_BLANKS - 1, _EMPTY_CELL)
)
_LAST_NUMBERED_ROW = re.compile(
    rb"""(?s).*(?P<tag><(?:\w++:)?+[rR]ow)\b[^<>]*[\s:](?:r|Index)=["'](?P<number>\d+)"""
)


def parse_xml(text: str) -> Element:
    """Parse a file that is one XML document, and return its root."""
    source = io.BytesIO(text.lstrip().encode())
    try:
        return parse_part(source, Budget(MAX_TAGS, _TOO_MANY_TAGS), encoding="utf-8")
    except ParseError as error:
        fault = Fault("malformed_xml", "The XML is not well formed: {cause}.", cause=str(error))
        raise unreadable(fault) from None


def parse_part(source: IO[bytes], tags: Budget, encoding: str | None = None) -> Element:
    """Parse an XML document, such as one part of a workbook, and charge its tags to a budget."""
    pieces = []
    for piece in without_empties(source):
        tags.spend(piece.count(b"<"))
        pieces.append(piece)
    xml = b"".join(pieces)

    # The guarded parser is far slower, so it is used only where there may be a DOCTYPE.
    is_utf16 = b"\0" in xml[:4]
    if not is_utf16 and b"<!DOCTYPE" not in xml:
        return XML(xml, XMLParser(encoding=encoding))
    try:
        return XML(xml, DefusedXMLParser(encoding=encoding, forbid_dtd=True))
    except DefusedXmlException:
        raise unreadable(_HAS_A_DOCTYPE) from None


def without_empties(source: IO[bytes]) -> Iterator[bytes]:
    """Yield XML about a megabyte at a time, with its runs of empty rows and cells shortened."""
    left_over = b""
    while piece := left_over + source.read(_PIECE_BYTES):
        # A piece ends with a row where it can, so that no run of cells is split.
        last_ending = piece.rfind(_ROW_ENDING)
        cut = len(piece) if last_ending < 0 else last_ending + len(_ROW_ENDING)
        piece, left_over = piece[:cut], piece[cut:]
        piece = _RUN_OF_EMPTY_ROWS.sub(_as_one_row, piece)
        yield _LONG_RUN_OF_EMPTY_CELLS.sub(_first_few_cells, piece)


def _has_values_in_attributes(xml: bytes) -> bool:
    """Return whether cells that look empty may not be, as in OpenDocument and Excel 2003 XML."""
    return b"value" in xml or b"ormula" in xml  # `formula` or `Formula`


def _first_few_cells(run: re.Match[bytes]) -> bytes:
    """Shorten a run of empty cells if it ends its row, so that no later cell changes its column."""
    if not run["end_of_row"] or _has_values_in_attributes(run[0]):
        return run[0]
    return run["first_few"] + run["end_of_row"]


def _as_one_row(run: re.Match[bytes]) -> bytes:
    """Replace a run of empty rows by one that spans them all, so later rows keep their numbers."""
    xml = run[0]
    if _has_values_in_attributes(xml):
        return xml
    opening_of_a_row = re.split(rb"[\s/>]", xml, maxsplit=1)[0]

    # Rows that give their own number make it needless to count those before the last of them.
    first_number = b""
    may_be_numbered = b"r=" in xml or b"Index=" in xml
    if may_be_numbered and (last_numbered := _LAST_NUMBERED_ROW.match(xml)):
        first_number = last_numbered["number"]
        xml = xml[last_numbered.start("tag") :]

    rows = xml.count(opening_of_a_row)
    rows += sum(int(more) for more in re.findall(rb"Span=.(\d{1,9})", xml))
    rows += sum(int(times) - 1 for times in re.findall(rb"rows-repeated=.([1-9]\d{0,8})", xml))
    return b'<row r="%s" Span="%d"/>' % (first_number, rows - 1)


def numbered(
    elements: Iterable[Element], first: int
) -> Iterator[tuple[range, dict[str, str], Element]]:
    """Yield each row, column or cell with the numbers that it fills and with its attributes.

    The numbers begin at `first`. This knows how each dialect of workbook skips and repeats.
    """
    number = first
    for element in elements:
        found = attributes(element)
        if given := found.get("r") or found.get("Index"):  # which counts from 1
            number = int(float(given)) - 1 + first
        repeats = found.get("number-rows-repeated") or found.get("number-columns-repeated") or 1
        further = found.get("Span") or found.get("MergeAcross") or 0
        count = max(1, int(repeats) + int(further))
        yield range(number, number + count), found, element
        number += count


def children(parent: Element, *names: str) -> Iterator[Element]:
    """Yield the children that have one of these names, in any namespace."""
    return (child for child in parent if local_name(child.tag) in names)


def local_name(name: str) -> str:
    """Return the name of a tag or an attribute without its namespace."""
    return name.rpartition("}")[2]


def attributes(element: Element) -> dict[str, str]:
    """Return an element's attributes, by their names without a namespace."""
    return {local_name(name): value for name, value in element.items()}
