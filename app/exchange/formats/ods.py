"""OpenDocument spreadsheets, packed (.ods) or flat (.fods)."""

import datetime
from collections.abc import Iterator
from functools import partial
from xml.etree.ElementTree import Element

from app.exchange.formats.grid import DAY_ZERO, KEPT_BLANKS, MAX_COLUMNS, Grid, check_row_number
from app.exchange.formats.markup import attributes, children, local_name, numbered
from app.exchange.formats.ods_styles import Styles
from app.exchange.formats.stored_results import Formula, ResultChecker
from app.exchange.formats.worksheet import Value, Workbook, Worksheet, refusing_damage

KIND = "OpenDocument spreadsheet (.ods)"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
# For each type of value: what it is read as, and the attribute that holds it.
_TYPES = {
    "float": ("number", "value"),
    "percentage": ("number", "value"),
    "currency": ("number", "value"),
    "date": ("date", "date-value"),
    "time": ("date", "time-value"),
    "boolean": ("boolean", "boolean-value"),
}


def read_ods(content: Element, *other_parts: Element) -> list[Grid]:
    """Return a document's sheets. A packed one keeps some of its styles in another part."""
    styles = Styles([*other_parts, content])
    book = Workbook(KIND, _day_zero(content), ResultChecker(may_be_converted=True))
    grids = []
    for table in content.iterfind("{*}body/{*}spreadsheet/{*}table"):
        of_table = attributes(table)
        hidden = styles.setting(of_table.get("style-name"), "display") == "false"
        read_into = partial(_read_sheet, styles, table)
        grids.append(book.grid(of_table.get("name", ""), hidden, read_into))
    return grids


def _day_zero(content: Element) -> datetime.date:
    null_dates = content.findall("{*}body/{*}spreadsheet/*/{*}null-date")
    if not null_dates:
        return DAY_ZERO
    text = attributes(null_dates[-1]).get("date-value", DAY_ZERO.isoformat())
    with refusing_damage(KIND):
        year, month, day = map(int, text[:10].split("-"))  # Gnumeric writes 1904-1-1
        return datetime.date(year, month, day)


def _rows_or_columns(table: Element, *names: str) -> Iterator[Element]:
    """Yield a table's rows or columns, grouped or not, but not those of a chart that lies on it."""
    for child in table:
        name = local_name(child.tag)
        if name in names:
            yield child
        elif name.endswith(("-rows", "-columns", "-group")):
            yield from _rows_or_columns(child, *names)


def _is_hidden(of_row_or_column: dict[str, str]) -> bool:
    return of_row_or_column.get("visibility", "visible") != "visible"


def _read_sheet(styles: Styles, table: Element, sheet: Worksheet) -> None:
    reader = _SheetReader(styles, sheet)
    for columns, of_column, _ in numbered(_rows_or_columns(table, "table-column"), first=0):
        reader.read_columns(columns, of_column)
    # A plain `row` is one that `markup` has put in place of a run of empty rows.
    for rows, of_row, row in numbered(_rows_or_columns(table, "table-row", "row"), first=1):
        for columns, of_cell, cell in numbered(row, first=0):
            is_covered_by_a_merge = local_name(cell.tag) != "table-cell"
            if not is_covered_by_a_merge:
                reader.read_cell(cell, of_cell, of_row, rows, columns)


class _SheetReader:
    """One element may stand for many equal columns, rows or cells, so each comes with a range."""

    def __init__(self, styles: Styles, sheet: Worksheet) -> None:
        self._styles = styles
        self._sheet = sheet
        self._column_style_names: dict[int, str | None] = {}

    def read_columns(self, columns: range, of_column: dict[str, str]) -> None:
        if _is_hidden(of_column):
            self._sheet.hide_columns(columns)
        room = MAX_COLUMNS - len(self._column_style_names)
        style_name = of_column.get("default-cell-style-name")
        self._column_style_names |= dict.fromkeys(columns[:room], style_name)

    def read_cell(
        self,
        cell: Element,
        of_cell: dict[str, str],
        of_row: dict[str, str],
        rows: range,
        columns: range,
    ) -> None:
        sheet = self._sheet
        value = _value(sheet.book, cell)
        formula = Formula(of_cell["formula"]) if of_cell.get("formula") else None
        if value is None and formula is None:
            # Only a blank's colour matters, and blanks may be repeated to the sheet's very end.
            rows, columns = rows[:1], columns[:KEPT_BLANKS]
        else:
            check_row_number(rows[-1])
            sheet.book.cells.require(len(rows) * len(columns))
            if _is_hidden(of_row):
                sheet.hidden_rows.update(rows)

        style_name = of_cell.get("style-name") or of_row.get("default-cell-style-name")
        has_struck_text = self._has_struck_text(cell)
        label = _word_shown_for_number(cell) if type(value) is float else None
        for column in columns:
            style = self._styles.of_cell(style_name or self._column_style_names.get(column))
            if has_struck_text:
                style = style._replace(struck=True)
            if label:  # the file says what it shows, however its writer spells formats
                style = style._replace(number_format=f'"{label}"')
            for row in rows:
                sheet.put((row, column), value, style, formula)

        top_left = rows[0], columns[0]
        for annotation in children(cell, "annotation"):
            sheet.comment(top_left, _shown_text(annotation))
        height = int(of_cell.get("number-rows-spanned", 1))
        width = int(of_cell.get("number-columns-spanned", 1))
        if height != 1 or width != 1:
            sheet.merge(top_left, height=height, width=width)

    def _has_struck_text(self, cell: Element) -> bool:
        """Return whether any part of a cell's text has a style of its own that strikes it."""
        has_styled_parts = any(len(paragraph) > 0 for paragraph in cell)
        if not has_styled_parts:
            return False
        spans = (span for each in _paragraphs(cell) for span in each.iterfind(".//{*}span"))
        style_names = (attributes(span).get("style-name") for span in spans)
        return any(self._styles.of_cell(name).struck for name in style_names)


def _value(book: Workbook, cell: Element) -> Value:
    value_type = cell.get(f"{_OFFICE}value-type")
    if value_type in _TYPES:
        kind, attribute = _TYPES[value_type]
        return book.typed(kind, cell.get(_OFFICE + attribute, ""))
    text = _shown_text(cell) or cell.get(f"{_OFFICE}string-value", "")
    if text.strip():
        return text
    # A formula that was calculated and gave empty text has a type or an empty paragraph.
    shows_a_result = value_type or next(children(cell, "p"), None) is not None
    return text if shows_a_result and "formula" in attributes(cell) else None


def _word_shown_for_number(cell: Element) -> str | None:
    """Return what a number's cell shows, if that is a word such as `Yes` with no digit in it."""
    shown = _shown_text(cell).replace('"', "")
    is_word = any(map(str.isalpha, shown)) and not any(map(str.isdigit, shown))
    return shown if is_word else None


def _shown_text(element: Element) -> str:
    return "\n".join(_text_within(paragraph) for paragraph in _paragraphs(element))


def _paragraphs(element: Element) -> Iterator[Element]:
    """Yield the paragraphs and headings of a cell, with those in lists, but not its comment's."""
    for child in element:
        name = local_name(child.tag)
        if name in ("p", "h"):
            yield child
        elif name in ("list", "list-item", "list-header", "numbered-paragraph", "section"):
            yield from _paragraphs(child)


def _text_within(element: Element) -> str:
    is_white_space = local_name(element.tag) in ("s", "tab", "line-break")
    opening = " " if is_white_space else element.text or ""
    return opening + "".join(_text_within(child) + (child.tail or "") for child in element)
