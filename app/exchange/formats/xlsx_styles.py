"""The styles of an Excel workbook (.xlsx): number formats, struck fonts and colours."""

import re
from xml.etree.ElementTree import Element

from app.exchange.formats.markup import children
from app.exchange.formats.number_formats import BUILT_IN
from app.exchange.formats.worksheet import Style, describe_colours

TRUE = ("1", "true")  # the two ways in which an attribute is set
# Other colours of the theme or the palette keep such names, which is enough to tell them apart.
_PLAIN_COLOURS = {
    **dict.fromkeys(("theme 0", "indexed 1", "indexed 9", "indexed 65"), "#FFFFFF"),
    **dict.fromkeys(("theme 1", "indexed 0", "indexed 8"), "#000000"),
    **dict.fromkeys(("indexed 64", "indexed 32767"), ""),  # "automatic"
}


def read_styles(root: Element) -> dict[str, Style]:
    """Return the styles in `styles.xml`, by the number that a cell gives in its `s` attribute."""
    number_formats = {str(number): code for number, code in BUILT_IN.items()}
    for element in root.iterfind("{*}numFmts/*"):
        number_formats[element.get("numFmtId", "")] = element.get("formatCode", "")
    fill_colours = {
        number: _fill_colour(fill) for number, fill in _by_number(root, "fills").items()
    }
    fonts = _by_number(root, "fonts")
    font_colours = {number: _colour(font.find("{*}color")) for number, font in fonts.items()}
    struck_fonts = {number for number, font in fonts.items() if is_struck(font)}

    styles = {}
    for number, style in _by_number(root, "cellXfs").items():
        font, fill = style.get("fontId", "0"), style.get("fillId", "0")
        styles[number] = Style(
            number_format=number_formats.get(style.get("numFmtId", ""), ""),
            struck=font in struck_fonts,
            colour=describe_colours(fill=fill_colours.get(fill), font=font_colours.get(font)),
        )
    return styles


def is_struck(font: Element) -> bool:
    return any(strike.get("val", "1") in TRUE for strike in children(font, "strike"))


def _by_number(root: Element, list_name: str) -> dict[str, Element]:
    """Return the entries of a list by their positions, written as attributes refer to them."""
    entries = root.iterfind(f"{{*}}{list_name}/*")
    return {str(number): entry for number, entry in enumerate(entries)}


def _fill_colour(fill: Element) -> str:
    """Return a fill's colour, a gradient's first colour, or the name of a pattern."""
    pattern = fill.find("{*}patternFill")
    if pattern is None:
        return _colour(fill.find("*/{*}stop/{*}color"))
    pattern_type = pattern.get("patternType", "none")
    if pattern_type == "solid":
        return _colour(pattern.find("{*}fgColor"))
    return "" if pattern_type == "none" else pattern_type[:20]


def _colour(element: Element | None) -> str:
    """Return a colour as `#FF0000`, or as a name such as `theme 4 tint 0.399`."""
    if element is None:
        return ""
    given = element.attrib
    if "rgb" in given:
        return "#" + given["rgb"][-6:].upper()
    parts = [f"{key} {given[key][:5]}" for key in ("theme", "indexed", "tint") if key in given]
    name = re.sub(r" tint 0(\.0)?$", "", " ".join(parts))
    return _PLAIN_COLOURS.get(name, name)
