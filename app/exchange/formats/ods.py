"""OpenDocument spreadsheets, packed (.ods) or flat (.fods)."""

import datetime
from collections.abc import Iterator
from functools import cache, partial
from xml.etree.ElementTree import Element

from app.exchange.formats.grid import (
    DAY_ZERO,
    KEPT_BLANKS,
    MAX_COLUMNS,
    Budget,
    Grid,
    check_row_number,
)
from app.exchange.formats.markup import attributes, children, local, numbered
from app.exchange.formats.worksheet import (
    Formula,
    Style,
    Value,
    Workbook,
    Worksheet,
    as_refusal,
    colour,
)

KIND = "OpenDocument spreadsheet (.ods)"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_TYPES = {  # what each is read as, and from which attribute
    **dict.fromkeys(("float", "percentage", "currency"), ("number", "value")),
    "date": ("date", "date-value"),
    "time": ("date", "time-value"),
    "boolean": ("boolean", "boolean-value"),
}


class _Styles:
    """Only the document's own: a chart in it has others of the same names."""

    def __init__(self, roots: list[Element]) -> None:
        self.styles: dict[str, dict[str, str]] = {}
        self.formats: dict[str | None, Element] = {}
        for style in (style for root in roots for style in root.iterfind("*/*")):
            found = attributes(style)
            if local(style.tag).endswith("-style"):
                self.formats[found.get("name", "")] = style
            elif local(style.tag) == "style" and found.get("family") != "graphic":
                for properties in style:
                    found |= attributes(properties)
                self.styles[found.get("name", "")] = found
        self.style, self.code = cache(self._style), cache(self._code)

    def get(self, name: str | None, setting: str) -> str | None:
        for _ in range(10):  # styles inherit, and a damaged file's may do so in a ring
            style = self.styles.get(name or "", {})
            if setting in style or not (name := style.get("parent-style-name")):
                return style.get(setting)
        return None

    def _style(self, name: str | None) -> Style:
        shades = (self.get(name, setting) or "" for setting in ("background-color", "color"))
        return Style(
            self.code(self.get(name, "data-style-name")),
            self.get(name, "text-line-through-style") not in (None, "none"),
            colour(*(shade.upper()[:7] if shade.startswith("#") else "" for shade in shades)),
        )

    def _code(self, name: str | None) -> str:
        """A number style as Excel would write it. It maps each condition to another style."""
        if (style := self.formats.get(name)) is None:
            return ""
        sections = []
        for case in map(attributes, list(children(style, "map"))[:10]):
            condition = case.get("condition", "").replace("value()", "").replace("!=", "<>")
            if (other := self.formats.get(case.get("apply-style-name"))) is not None:
                sections.append(f"[{condition.strip()}]{_section(other)}")
        return ";".join([*sections, _section(style)])


def _section(style: Element) -> str:
    kind, code = local(style.tag), ""
    if kind in ("date-style", "time-style"):
        return "[h]" if attributes(style).get("truncate-on-overflow") == "false" else "d"
    for part in style[:20]:
        name, found = local(part.tag), attributes(part)
        if name in ("number", "scientific-number", "fraction"):
            code += "0" * max(1, int(found.get("min-integer-digits", "1")[:2]))
            if kind == "percentage-style":
                code += "." + "0" * int(found.get("decimal-places", "0")[:2]) + "%"
        elif name == "text" and part.text:
            code += '"{}"'.format(part.text.replace('"', ""))
    return code + "@" * (kind == "text-style")


def read_ods(content: Element, *other_parts: Element) -> list[Grid]:
    styles, day_zero = _Styles([*other_parts, content]), DAY_ZERO
    for null_date in content.iterfind("{*}body/{*}spreadsheet/*/{*}null-date"):
        with as_refusal(KIND):
            given = attributes(null_date).get("date-value", str(DAY_ZERO))
            day_zero = datetime.date(*map(int, given[:10].split("-")))  # Gnumeric writes 1904-1-1
    book, grids = Workbook(KIND, day_zero, may_be_converted=True), []
    for table in content.iterfind("{*}body/{*}spreadsheet/{*}table"):
        found = attributes(table)
        hidden = styles.get(found.get("style-name"), "display") == "false"
        grids.append(book.grid(found.get("name", ""), hidden, partial(_fill, styles, table)))
    return grids


def _own(table: Element, *names: str) -> Iterator[Element]:
    """Its rows or columns, grouped or not, but not those of a chart's table."""
    for child in table:
        if local(child.tag) in names:
            yield child
        elif local(child.tag).endswith(("-rows", "-columns", "-group")):
            yield from _own(child, *names)


def _fill(styles: _Styles, table: Element, sheet: Worksheet) -> None:
    inherited: dict[int, str | None] = {}
    for places, found, _ in numbered(_own(table, "table-column"), 0):
        if found.get("visibility", "visible") != "visible":
            sheet.hide_columns(places)
        places = places[: MAX_COLUMNS - len(inherited)]
        inherited |= dict.fromkeys(places, found.get("default-cell-style-name"))

    for numbers, of_row, row in numbered(_own(table, "table-row", "row"), 1):
        for places, found, cell in numbered(row, 0):
            if local(cell.tag) != "table-cell":  # a merge covers it
                continue
            value, formula = _value(sheet.book, cell), found.get("formula")
            is_blank = value is None and not formula
            name = found.get("style-name") or of_row.get("default-cell-style-name")
            spans = cell.iterfind("{*}p//{*}span") if any(map(len, cell)) else ()
            is_struck = any(styles.style(attributes(s).get("style-name")).struck for s in spans)
            if not is_blank:
                check_row_number(numbers[-1])
                Budget(sheet.book.cells.left).spend(len(numbers) * len(places))  # before the work
                if of_row.get("visibility", "visible") != "visible":
                    sheet.hidden_rows.update(numbers)
            shown = _shown(cell).replace('"', "") if type(value) is float else ""
            is_label = any(map(str.isalpha, shown)) and not any(map(str.isdigit, shown))
            for column in places[:KEPT_BLANKS] if is_blank else places:
                style = styles.style(name or inherited.get(column))
                if is_struck:
                    style = style._replace(struck=True)
                if is_label:  # the file says what it shows, however its writer spells formats
                    style = style._replace(number_format=f'"{shown}"')
                for number in numbers[:1] if is_blank else numbers:
                    sheet.put((number, column), value, style, Formula(formula) if formula else None)
            for note in children(cell, "annotation"):
                sheet.comment((numbers[0], places[0]), _shown(note))
            height, width = (int(found.get(f"number-{n}-spanned", 1)) for n in ("rows", "columns"))
            if (height, width) != (1, 1):
                sheet.merges[numbers[0]].append((places[0], height, width))


def _value(book: Workbook, cell: Element) -> Value:
    kind = cell.get(f"{_OFFICE}value-type")
    if kind in _TYPES:
        return book.typed(_TYPES[kind][0], cell.get(_OFFICE + _TYPES[kind][1], ""))
    text = _shown(cell) or cell.get(f"{_OFFICE}string-value", "")
    has_result = (kind or any(True for _ in children(cell, "p"))) and "formula" in attributes(cell)
    return text if text.strip() or has_result else None


def _shown(element: Element) -> str:
    return "\n".join(map(_text, children(element, "p")))


def _text(element: Element) -> str:
    own = " " if local(element.tag) in ("s", "tab", "line-break") else element.text or ""
    return own + "".join(_text(child) + (child.tail or "") for child in element)
