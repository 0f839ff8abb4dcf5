"""Excel 2003 XML workbooks, which SAS and Rave still write, often under the name .xls."""

from functools import partial
from xml.etree.ElementTree import Element

from app.exchange.formats.addresses import Address
from app.exchange.formats.grid import DAY_ZERO, MAX_COLUMNS, Grid, check_row_number
from app.exchange.formats.markup import attributes, children, local_name, numbered
from app.exchange.formats.stored_results import Formula
from app.exchange.formats.worksheet import (
    DAY_ZERO_1904,
    Style,
    Value,
    Workbook,
    Worksheet,
    describe_colours,
    hex_colour,
)

KIND = "Excel 2003 XML workbook"
_TYPES = {"Number": "number", "Boolean": "boolean", "DateTime": "date"}
# A format may be given by name. The empty ones would otherwise be taken for the codes of a date.
_NAMED_FORMATS = {
    "Percent": "0.00%",
    "Yes/No": '"Yes";"Yes";"No"',
    "General Date": "d",
    **dict.fromkeys(("Fixed", "Currency", "Euro Currency", "Scientific"), ""),
    **dict.fromkeys(("General Number", "True/False", "On/Off"), ""),
}
# The settings of a style that matter here, each as an element's name and one of its attributes.
_FORMAT = "NumberFormat", "Format"
_STRIKE = "Font", "StrikeThrough"
_FILL_COLOUR = "Interior", "Color"
_FONT_COLOUR = "Font", "Color"
_SETTINGS = _FORMAT, _STRIKE, _FILL_COLOUR, _FONT_COLOUR

_Styles = dict[str | None, Style]  # by ID


def read_spreadsheetml(root: Element) -> list[Grid]:
    counts_from_1904 = root.find("{*}ExcelWorkbook/{*}Date1904") is not None
    book = Workbook(KIND, DAY_ZERO_1904 if counts_from_1904 else DAY_ZERO)
    styles = _read_styles(root)
    return [
        book.grid(
            name=attributes(sheet).get("Name", ""),
            hidden="Hidden" in sheet.findtext("{*}WorksheetOptions/{*}Visible", ""),
            read_into=partial(_read_sheet, styles, sheet),
        )
        for sheet in root.iterfind("{*}Worksheet")
    ]


def _read_styles(root: Element) -> _Styles:
    styles: _Styles = {}
    settings_by_id: dict[str | None, dict[tuple[str, str], str]] = {}
    for element in root.iterfind("{*}Styles/{*}Style"):
        style_id, parent_id = attributes(element).get("ID"), attributes(element).get("Parent")
        settings = dict(settings_by_id.get(parent_id) or dict.fromkeys(_SETTINGS, ""))
        for part in element:
            for name, value in attributes(part).items():
                setting = local_name(part.tag), name
                if setting in settings:
                    settings[setting] = value
        settings_by_id[style_id] = settings
        styles[style_id] = Style(
            number_format=_NAMED_FORMATS.get(settings[_FORMAT], settings[_FORMAT]),
            struck=settings[_STRIKE] == "1",
            colour=describe_colours(
                fill=hex_colour(settings[_FILL_COLOUR]), font=hex_colour(settings[_FONT_COLOUR])
            ),
        )
    return styles


def _read_sheet(styles: _Styles, source: Element, sheet: Worksheet) -> None:
    table = next(children(source, "Table"), source)
    column_style_ids: dict[int, str | None] = {}
    for columns, of_column, _ in numbered(children(table, "Column"), first=0):
        if of_column.get("Hidden") == "1":
            sheet.hide_columns(columns)
        room = MAX_COLUMNS - len(column_style_ids)
        column_style_ids |= dict.fromkeys(columns[:room], of_column.get("StyleID"))

    # A `row` in lower case is one that `markup` has put in place of a run of empty rows.
    for row_numbers, of_row, row in numbered(children(table, "Row", "row"), first=1):
        row_number = row_numbers[0]
        check_row_number(row_number, blank=True)
        if of_row.get("Hidden") == "1":
            sheet.hidden_rows.add(row_number)
        for columns, of_cell, cell in numbered(children(row, "Cell"), first=0):
            address = row_number, columns[0]
            style_id = (
                of_cell.get("StyleID") or of_row.get("StyleID") or column_style_ids.get(columns[0])
            )
            formula = Formula(of_cell["Formula"]) if "Formula" in of_cell else None
            _read_cell(cell, address, styles.get(style_id, Style()), formula, sheet)
            height = 1 + int(of_cell.get("MergeDown", 0))
            if height != 1 or len(columns) != 1:
                sheet.merge(address, height=height, width=len(columns))


def _read_cell(
    cell: Element, address: Address, style: Style, formula: Formula | None, sheet: Worksheet
) -> None:
    value: Value = None
    for data in children(cell, "Data"):
        text, data_type = "".join(data.itertext()), attributes(data).get("Type", "")
        if text.strip() or data_type == "String":
            value = sheet.book.typed(_TYPES[data_type], text) if data_type in _TYPES else text
        has_struck_text = len(data) > 0 and data.find(".//{*}S") is not None
        if has_struck_text:
            style = style._replace(struck=True)
    sheet.put(address, value, style, formula)
    for comment in children(cell, "Comment"):
        sheet.comment(address, "".join(comment.itertext()))
