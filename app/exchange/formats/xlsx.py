"""Excel workbooks (.xlsx), transitional or strict."""

import posixpath
import re
import zipfile
from functools import partial
from xml.etree.ElementTree import Element

from app.exchange.formats.formulas import Place, place_of
from app.exchange.formats.grid import DAY_ZERO, MAX_TEXT, Budget, Cell, Grid
from app.exchange.formats.markup import attributes, children, local, numbered, parse_part
from app.exchange.formats.number_formats import BUILT_IN
from app.exchange.formats.worksheet import (
    DAY_ZERO_1904,
    Formula,
    Style,
    Value,
    Workbook,
    Worksheet,
    as_refusal,
    colour,
)

KIND = "Excel workbook"
_ON = ("1", "true")
_TYPES = {"n": "number", "b": "boolean", "d": "date"}
_BLACK_AND_WHITE = {
    **dict.fromkeys(("theme 0", "indexed 1", "indexed 9", "indexed 65"), "#FFFFFF"),
    **dict.fromkeys(("theme 1", "indexed 0", "indexed 8"), "#000000"),
    **dict.fromkeys(("", "indexed 64", "indexed 32767"), ""),  # automatic
}
Runs = list[tuple[str, bool | None]]  # a text's parts, and whether each is struck, if it says


def read_xlsx(archive: zipfile.ZipFile) -> list[Grid]:
    with as_refusal(KIND):
        return _Package(archive).grids()


class _Package:
    """Namespaces are passed over, since they are all that a strict workbook changes."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self.archive, self.tags = archive, Budget()
        self.names = {name.replace("\\", "/").lower(): name for name in archive.namelist()}
        self.styles: dict[str, Style] = {}
        self.strings: dict[str, Runs] = {}

    def part(self, path: str) -> Element:
        if path.lower() not in self.names:
            return Element("absent")
        with self.archive.open(self.names[path.lower()]) as source:
            return parse_part(source, self.tags)

    def links(self, path: str) -> dict[str, str]:
        """The parts to which one refers, by id and by kind. A chart's sheet is left out."""
        folder, name = posixpath.split(path)
        links = {}
        for link in self.part(posixpath.join(folder, "_rels", f"{name}.rels")):
            target = posixpath.normpath(posixpath.join("/", folder, link.get("Target", "")))[1:]
            if (kind := posixpath.basename(link.get("Type", ""))) != "chartsheet":
                links[link.get("Id", "")] = links[kind] = target
        return links

    def grids(self) -> list[Grid]:
        path = self.links("").get("officeDocument", "xl/workbook.xml")
        root, links = self.part(path), self.links(path)
        settings = {name: value for part in root for name, value in part.items()}
        book = Workbook(
            KIND,
            DAY_ZERO_1904 if settings.get("date1904") in _ON else DAY_ZERO,
            recalculates=settings.get("fullCalcOnLoad") in _ON,
            may_be_converted=settings.get("appName") == "Calc",
        )
        self.styles = _styles(self.part(links.get("styles", "xl/styles.xml")))
        strings = self.part(links.get("sharedStrings", "xl/sharedStrings.xml"))
        self.strings = {str(n): _runs(item) for n, item in enumerate(children(strings, "si"))}
        return [
            book.grid(s["name"], s.get("state", "visible") != "visible", partial(self.fill, part))
            for s in map(attributes, next(children(root, "sheets")))
            if (part := links.get(s.get("id", "")))
        ]

    def fill(self, path: str, sheet: Worksheet) -> None:
        root, shared = self.part(path), dict[str | None, Formula]()
        for numbers, of_row, row in numbered(root.iterfind("{*}sheetData/{*}row"), 1):
            if of_row.get("hidden") in _ON or of_row.get("ht") == "0":
                sheet.hidden_rows.add(numbers[0])
            column = -1
            for cell in children(row, "c"):
                column = place_of(name.upper())[1] if (name := cell.get("r")) else column + 1
                self.put(sheet, (numbers[0], column), cell, shared)
            row.clear()
        for columns in root.iterfind("{*}cols/{*}col"):
            if columns.get("hidden") in _ON:
                sheet.hide_columns(
                    range(int(columns.attrib["min"]) - 1, int(columns.attrib["max"]))
                )
        for merge in root.iterfind("{*}mergeCells/{*}mergeCell"):
            corners = merge.attrib["ref"].split(":")
            (top, left), (bottom, right) = place_of(corners[0]), place_of(corners[-1])
            sheet.merges[top].append((left, bottom - top + 1, right - left + 1))
        for note in self.part(self.links(path).get("comments", "")).iterfind("*/{*}comment"):
            text = "".join(text for part in note for text, _ in _runs(part))
            text = re.sub(r"(?s)^\[Threaded comment\].*?Comment:", "", text)
            sheet.comment(place_of(note.attrib["ref"].partition(":")[0]), text)

    def put(
        self, sheet: Worksheet, place: Place, cell: Element, shared: dict[str | None, Formula]
    ) -> None:
        kind, style = cell.get("t", "n"), self.styles.get(cell.get("s", "0"), Style())
        parts = {local(part.tag): part for part in cell}
        text = (parts["v"].text or "") if "v" in parts else ""
        value: Value = _unescaped(text) if text or kind != "n" else None
        if runs := _runs(parts["is"]) if "is" in parts else kind == "s" and self.strings.get(text):
            sheet.book.cells.spend(len(runs) // 10)
            kept = "".join(run for run, own in runs if not (style.struck if own is None else own))
            value = kept if kept.strip() else "".join(run for run, _ in runs)
            if style.struck == bool(kept.strip()):
                style = style._replace(struck=not style.struck)
        elif text and kind == "s":
            value = Cell("?", unreadable="The workbook has lost this cell's text.")
        elif text and kind in _TYPES:
            value = sheet.book.typed(_TYPES[kind], text)
        formula = None
        if (source := parts.get("f")) is not None:
            formula = Formula(source.text or "", place)
            if source.get("t") == "shared":
                formula = shared.setdefault(source.get("si"), formula)
        sheet.put(place, value, style, formula)


def _unescaped(text: str) -> str:
    """Excel writes a carriage return as `_x000D_`."""
    return re.sub("_x(00[01][0-9A-F]|005F)_", lambda code: chr(int(code[1], 16) or 32), text)


def _runs(item: Element) -> Runs:
    runs: Runs = [(_unescaped((t.text or "")[:MAX_TEXT]), None) for t in children(item, "t")]
    for run in children(item, "r"):
        font = run.find("{*}rPr")
        runs.append((_runs(run)[0][0], None if font is None else _is_struck(font)))
    return runs or [("", None)]


def _is_struck(font: Element) -> bool:
    return any(mark.get("val", "1") in _ON for mark in children(font, "strike"))


def _colour(element: Element | None) -> str:
    found = {} if element is None else element.attrib
    if "rgb" in found:
        return "#" + found["rgb"][-6:].upper()
    name = " ".join(
        f"{way} {found[way][:5]}" for way in ("theme", "indexed", "tint") if way in found
    )
    return _BLACK_AND_WHITE.get(name := re.sub(r" tint 0(\.0)?$", "", name), name)


def _fill(fill: Element) -> str:
    if (pattern := fill.find("{*}patternFill")) is None:
        return _colour(fill.find("*/{*}stop/{*}color"))
    kind = pattern.get("patternType", "none")
    return {"none": "", "solid": _colour(pattern.find("{*}fgColor"))}.get(kind, kind[:20])


def _styles(root: Element) -> dict[str, Style]:
    formats = {str(number): code for number, code in BUILT_IN.items()}
    for own in root.iterfind("{*}numFmts/*"):
        formats[own.get("numFmtId", "")] = own.get("formatCode", "")
    fills = {str(n): _fill(fill) for n, fill in enumerate(root.iterfind("{*}fills/*"))}
    fonts = {
        str(n): (_is_struck(font), _colour(font.find("{*}color")))
        for n, font in enumerate(root.iterfind("{*}fonts/*"))
    }
    styles = {}
    for number, style in enumerate(root.iterfind("{*}cellXfs/*")):
        struck, ink = fonts.get(style.get("fontId", "0"), (False, ""))
        shade = colour(fills.get(style.get("fillId", "0")), ink)
        styles[str(number)] = Style(formats.get(style.get("numFmtId", ""), ""), struck, shade)
    return styles
