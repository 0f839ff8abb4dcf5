"""Excel workbooks (.xlsx), transitional or strict.

Namespaces are passed over, since they are all that a strict workbook changes.
"""

import posixpath
import re
import zipfile
from functools import partial
from typing import NamedTuple
from xml.etree.ElementTree import Element

from app.exchange.formats.addresses import Address, address_of
from app.exchange.formats.grid import DAY_ZERO, MAX_TEXT, Budget, Cell, Grid
from app.exchange.formats.markup import attributes, children, local_name, numbered, parse_part
from app.exchange.formats.stored_results import Formula, ResultChecker
from app.exchange.formats.worksheet import (
    DAY_ZERO_1904,
    Style,
    Value,
    Workbook,
    Worksheet,
    refusing_damage,
)
from app.exchange.formats.xlsx_styles import TRUE, is_struck, read_styles

KIND = "Excel workbook"
_TYPES = {"n": "number", "b": "boolean", "d": "date"}
_SHARED_STRING = "s"  # the type of a cell that holds the number of a text in `sharedStrings.xml`
_LOST_TEXT = Cell("?", unreadable="The workbook has lost this cell's text.")
_ESCAPED_CHARACTER = re.compile("_x([0-9A-Fa-f]{4})_")
# What Excel puts before a threaded comment, for the sake of its older versions.
_THREAD_PREAMBLE = re.compile(r"(?s)^\[Threaded comment\].*?Comment:")


class _TextRun(NamedTuple):
    """A part of a cell's text that may have a font of its own."""

    text: str
    struck: bool | None = None  # None if it has the cell's font


def read_xlsx(archive: zipfile.ZipFile) -> list[Grid]:
    with refusing_damage(KIND):
        package = _Package(archive)
        path = package.links_from("").get("officeDocument", "xl/workbook.xml")
        root, links = package.part(path), package.links_from(path)
        book = _workbook(root)
        styles = read_styles(package.part(links.get("styles", "xl/styles.xml")))
        strings = _shared_strings(package.part(links.get("sharedStrings", "xl/sharedStrings.xml")))

        grids = []
        for element in next(children(root, "sheets")):
            of_sheet = attributes(element)
            if sheet_path := links.get(of_sheet.get("id", "")):
                hidden = of_sheet.get("state", "visible") != "visible"
                read_into = partial(_read_sheet, package, sheet_path, styles, strings)
                grids.append(book.grid(of_sheet["name"], hidden, read_into))
        return grids


class _Package:
    """The XML parts in a workbook's archive, and the links between them."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self._tags = Budget()
        self._entry_names = {name.replace("\\", "/").lower(): name for name in archive.namelist()}

    def part(self, path: str) -> Element:
        """Return the root of a part. One that is absent is read as an empty element."""
        entry_name = self._entry_names.get(path.lower())
        if entry_name is None:
            return Element("absent")
        with self._archive.open(entry_name) as source:
            return parse_part(source, self._tags)

    def links_from(self, path: str) -> dict[str, str]:
        """Return the paths of the parts to which one refers, both by the link's id and its kind."""
        folder, name = posixpath.split(path)
        links = {}
        for link in self.part(posixpath.join(folder, "_rels", f"{name}.rels")):
            kind = posixpath.basename(link.get("Type", ""))
            if kind == "chartsheet":  # a sheet that is only a chart has no cells
                continue
            target = posixpath.normpath(posixpath.join("/", folder, link.get("Target", "")))
            links[link.get("Id", "")] = links[kind] = target.removeprefix("/")
        return links


def _workbook(root: Element) -> Workbook:
    settings = {name: value for element in root for name, value in element.items()}
    day_zero = DAY_ZERO_1904 if settings.get("date1904") in TRUE else DAY_ZERO
    results = ResultChecker(
        asks_to_recalculate=settings.get("fullCalcOnLoad") in TRUE,
        may_be_converted=settings.get("appName") == "Calc",
    )
    return Workbook(KIND, day_zero, results)


def _shared_strings(root: Element) -> dict[str, list[_TextRun]]:
    return {str(number): _text_runs(item) for number, item in enumerate(children(root, "si"))}


def _read_sheet(
    package: _Package,
    path: str,
    styles: dict[str, Style],
    strings: dict[str, list[_TextRun]],
    sheet: Worksheet,
) -> None:
    root = package.part(path)
    reader = _CellReader(styles, strings, sheet)
    for row_numbers, of_row, row in numbered(root.iterfind("{*}sheetData/{*}row"), first=1):
        has_no_height = of_row.get("ht") == "0"
        if of_row.get("hidden") in TRUE or has_no_height:
            sheet.hidden_rows.add(row_numbers[0])
        column = -1
        for cell in children(row, "c"):
            name = cell.get("r")
            column = address_of(name.upper())[1] if name else column + 1
            reader.read(cell, (row_numbers[0], column))
        row.clear()  # so that the XML and its cells are not both held in memory

    for columns in root.iterfind("{*}cols/{*}col"):
        if columns.get("hidden") in TRUE:
            sheet.hide_columns(range(int(columns.attrib["min"]) - 1, int(columns.attrib["max"])))
    for merge in root.iterfind("{*}mergeCells/{*}mergeCell"):
        corners = merge.attrib["ref"].split(":")
        (top, left), (bottom, right) = address_of(corners[0]), address_of(corners[-1])
        sheet.merge((top, left), height=bottom - top + 1, width=right - left + 1)

    comments = package.part(package.links_from(path).get("comments", ""))
    for comment in comments.iterfind("*/{*}comment"):
        text = "".join(run.text for part in comment for run in _text_runs(part))
        top_left = comment.attrib["ref"].partition(":")[0]
        sheet.comment(address_of(top_left), _THREAD_PREAMBLE.sub("", text))


class _CellReader:
    """Puts the cells of one sheet's XML into a worksheet."""

    def __init__(
        self, styles: dict[str, Style], strings: dict[str, list[_TextRun]], sheet: Worksheet
    ) -> None:
        self._styles = styles
        self._strings = strings
        self._sheet = sheet
        self._shared_formulas: dict[str | None, Formula] = {}

    def read(self, cell: Element, address: Address) -> None:
        cell_type = cell.get("t", "n")
        style = self._styles.get(cell.get("s", "0"), Style())
        parts = {local_name(part.tag): part for part in cell}
        stored = (parts["v"].text or "") if "v" in parts else ""

        value: Value
        if "is" in parts:  # an inline string
            value, style = self._text_and_style(_text_runs(parts["is"]), style)
        elif not stored:
            value = None if cell_type == "n" else ""
        elif cell_type == _SHARED_STRING and stored in self._strings:
            value, style = self._text_and_style(self._strings[stored], style)
        elif cell_type == _SHARED_STRING:
            value = _LOST_TEXT
        elif cell_type in _TYPES:
            value = self._sheet.book.typed(_TYPES[cell_type], stored)
        else:  # a formula's text, or an error such as #N/A
            value = _unescaped(stored)

        formula = self._formula(parts["f"], address) if "f" in parts else None
        self._sheet.put(address, value, style, formula)

    def _text_and_style(self, runs: list[_TextRun], style: Style) -> tuple[str, Style]:
        """Return the text that is not struck through, or all of it as struck if there is none.

        People correct a cell by striking a word and typing another beside it.
        """
        self._sheet.book.cells.spend(len(runs) // 10)
        text = "".join(
            run.text for run in runs if not (style.struck if run.struck is None else run.struck)
        )
        is_all_struck = not text.strip()
        if is_all_struck:
            text = "".join(run.text for run in runs)
        if style.struck != is_all_struck:
            style = style._replace(struck=is_all_struck)
        return text, style

    def _formula(self, element: Element, address: Address) -> Formula:
        formula = Formula(element.text or "", origin=address)
        if element.get("t") == "shared":  # only the first of the cells that share it has its text
            return self._shared_formulas.setdefault(element.get("si"), formula)
        return formula


def _text_runs(item: Element) -> list[_TextRun]:
    """Return the parts of a string. There is always at least one."""
    runs = [_TextRun(_unescaped((plain.text or "")[:MAX_TEXT])) for plain in children(item, "t")]
    for run in children(item, "r"):
        font = run.find("{*}rPr")
        struck = None if font is None else is_struck(font)
        runs.append(_TextRun(_text_runs(run)[0].text, struck))
    return runs or [_TextRun("")]


def _unescaped(text: str) -> str:
    """Restore the characters that a workbook writes like `_x000D_`. A null becomes a space."""
    if "_x" not in text:
        return text
    text = _ESCAPED_CHARACTER.sub(lambda code: chr(int(code[1], 16) or ord(" ")), text)
    # Each code is of UTF-16, in which two may make one character.
    return text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
