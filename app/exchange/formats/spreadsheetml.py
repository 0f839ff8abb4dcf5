"""Excel 2003 XML workbooks, which SAS and Rave still write, often under the name .xls."""

from functools import partial
from xml.etree.ElementTree import Element

from app.exchange.formats.grid import DAY_ZERO, MAX_COLUMNS, Grid, check_row_number
from app.exchange.formats.markup import attributes, children, local, numbered
from app.exchange.formats.worksheet import (
    DAY_ZERO_1904,
    Formula,
    Style,
    Value,
    Workbook,
    Worksheet,
    colour,
)

KIND = "Excel 2003 XML workbook"
_TYPES = {"Number": "number", "Boolean": "boolean", "DateTime": "date"}
_NAMED_FORMATS = {
    "Percent": "0.00%",
    "Yes/No": '"Yes";"Yes";"No"',
    "General Date": "d",
    **dict.fromkeys(("Fixed", "Currency", "Euro Currency", "Scientific"), ""),
    **dict.fromkeys(("General Number", "True/False", "On/Off"), ""),
}


def read_spreadsheetml(root: Element) -> list[Grid]:
    is_1904 = root.find("{*}ExcelWorkbook/{*}Date1904") is not None
    book = Workbook(KIND, DAY_ZERO_1904 if is_1904 else DAY_ZERO)
    fill = partial(_fill, _styles(root))
    return [
        book.grid(
            attributes(sheet).get("Name", ""),
            "Hidden" in sheet.findtext("{*}WorksheetOptions/{*}Visible", ""),
            partial(fill, sheet),
        )
        for sheet in root.iterfind("{*}Worksheet")
    ]


def _styles(root: Element) -> dict[str | None, Style]:
    styles: dict[str | None, Style] = {}
    settings: dict[str | None, dict[str, str]] = {}
    wanted = "NumberFormat Format", "Font StrikeThrough", "Interior Color", "Font Color"
    for style in root.iterfind("{*}Styles/{*}Style"):
        name, parent = map(attributes(style).get, ("ID", "Parent"))
        own = {f"{local(p.tag)} {n}": value for p in style for n, value in attributes(p).items()}
        settings[name] = {n: own.get(n, settings.get(parent, {}).get(n, "")) for n in wanted}
        code, struck, *colours = settings[name].values()
        shade = colour(*(c.upper()[:7] if c.startswith("#") else "" for c in colours))
        styles[name] = Style(_NAMED_FORMATS.get(code, code), struck == "1", shade)
    return styles


def _fill(styles: dict[str | None, Style], source: Element, sheet: Worksheet) -> None:
    table = next(children(source, "Table"), source)
    column_styles: dict[int, str | None] = {}
    for places, found, _ in numbered(children(table, "Column"), 0):
        if found.get("Hidden") == "1":
            sheet.hide_columns(places)
        column_styles |= dict.fromkeys(
            places[: MAX_COLUMNS - len(column_styles)], found.get("StyleID")
        )

    for numbers, of_row, row in numbered(children(table, "Row", "row"), 1):
        check_row_number(number := numbers[0], blank=True)
        if of_row.get("Hidden") == "1":
            sheet.hidden_rows.add(number)
        for places, found, cell in numbered(children(row, "Cell"), 0):
            name = found.get("StyleID") or of_row.get("StyleID") or column_styles.get(places[0])
            place, style = (number, places[0]), styles.get(name, Style())
            value: Value = None
            for data in children(cell, "Data"):
                text, kind = "".join(data.itertext()), attributes(data).get("Type", "")
                if text.strip() or kind == "String":
                    value = sheet.book.typed(_TYPES[kind], text) if kind in _TYPES else text
                if len(data) and data.find(".//{*}S") is not None:
                    style = style._replace(struck=True)
            sheet.put(
                place, value, style, Formula(found["Formula"]) if "Formula" in found else None
            )
            for comment in children(cell, "Comment"):
                sheet.comment(place, "".join(comment.itertext()))
            if (size := (1 + int(found.get("MergeDown", 0)), len(places))) != (1, 1):
                sheet.merges[number].append((places[0], *size))
