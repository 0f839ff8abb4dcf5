"""The boxes for a file as a whole: its sheets, its rows, and how it writes dates and numbers."""

from typing import Any

from app.exchange.faults import quoted, some
from app.forms.boxes import Box
from app.forms.imports.contents import Contents
from app.forms.imports.fields import Fields, lines, put
from app.forms.imports.words import ROWS

DATE_ORDERS = {
    "": "2026-01-31, or 31 Jan 2026",
    "dmy": "Day first: 31/01/2026",
    "mdy": "Month first: 01/31/2026",
    "ymd": "Year first: 26/01/31",
}
_DECIMALS = {"": "A point: 2.5", "comma": "A comma: 2,5"}
_HIDDEN_ROWS = {"": "Read, with a warning", "read": "Read", "skip": "Left out"}
_SWAPPED = {"": "Refuse them, if they seem so", "true": "Yes: swap them back", "false": "No"}
_ENCODINGS = {
    "": "Found from the file",
    "cp1252": "Western European",
    "cp1250": "Central European",
    "cp1251": "Cyrillic",
    "cp1253": "Greek",
    "cp1254": "Turkish",
    "cp932": "Japanese",
    "gb18030": "Chinese, simplified",
    "cp950": "Chinese, traditional",
    "cp949": "Korean",
}
_MOST_SHEETS = 100


def _row_number(text: str) -> int:
    if not (text.isascii() and text.isdecimal() and len(text) < 8 and int(text)):
        raise ValueError("Give a row's number, such as 3.")
    return int(text)


class FileBoxes:
    def __init__(self, contents: Contents) -> None:
        layout, self.contents, self.fields = contents.layout, contents, Fields()
        self.sheets: dict[str, str] = {}  # by box
        if len(contents.sheets) > 1:
            for index, sheet in enumerate(contents.sheets[:_MOST_SHEETS]):
                box = Box(f"sheet-{index}", f"Read the sheet “{sheet}”", "check")
                self.sheets[self.fields.add(box, sheet in contents.sheets_read)] = sheet
        fills = {"": "Is blank", "true": "Repeats the cohort and dose above"}
        if named := isinstance(layout.fill_down, list) and some(map(quoted, layout.fill_down)):
            fills["named"] = f"Repeats the one above, in {named}"
        fill = "named" if named else "true" if layout.fill_down else ""
        rows = {n: words for n, words in ROWS.items() if n != "mixed" or layout.rows == n}
        self.main = [
            self._select("rows", "Each row is", rows, layout.rows),
            self._select("date_order", "Dates are written", DATE_ORDERS, layout.date_order),
            self._select("fill_down", "A blank cell", fills, fill),
        ]
        decimal = "comma" if layout.decimal == "comma" else ""
        self.more = [self._select("decimal", "The decimal mark is", _DECIMALS, decimal)]
        if contents.format != "odm":
            hint = "Leave it empty to have it found."
            box = Box("header_row", "Row of the headings", hint=hint, read=_row_number)
            self.more.append(self.fields.add(box, str(layout.header_row or "")))
        if contents.sheets:
            swapped = "" if layout.swapped_dates is None else str(layout.swapped_dates).lower()
            self.more += [
                self._select("hidden_rows", "Hidden rows", _HIDDEN_ROWS, layout.hidden_rows),
                self._select(
                    "swapped_dates", "Has Excel swapped day and month?", _SWAPPED, swapped
                ),
            ]
        elif contents.format == "csv":
            self.more.append(self._select("encoding", "Alphabet", _ENCODINGS, layout.encoding))
        hint = "In every column, such as NA. One on each line."
        box = Box("blank_values", "Read as a blank", "area", hint)
        self.more.append(self.fields.add(box, "\n".join(layout.blank_values).strip()))

    def _select(self, name: str, title: str, options: dict[str, str], value: str | None) -> str:
        value = value or ""
        options = options if value in options else options | {value: value}
        return self.fields.add(Box(name, title, "select", options=options), value)

    def mistakes(self, typed: dict[str, str]) -> dict[str, str]:
        if self.sheets and not any(typed[name] for name in self.sheets):
            return {next(iter(self.sheets)): "At least one sheet must be read."}
        return {}

    def edit(self, written: dict[str, Any], typed: dict[str, str]) -> bool:
        """Returns whether the file's headings may now be others."""
        changed = self.fields.changed(typed)
        for name, text in changed.items():
            if name == "header_row":
                put(written, name, text and int(text))
            elif name == "blank_values":
                put(written, name, lines(text))
            elif name in ("fill_down", "swapped_dates"):
                written.pop(name, None)
                written |= {name: text == "true"} if text else {}
            elif name not in self.sheets:
                put(written, name, text)
        if changed.keys() & self.sheets:
            ticked = [sheet for name, sheet in self.sheets.items() if typed[name]]
            # The first one lists the patients, and so stays first.
            before = [sheet for sheet in self.contents.sheets_read if sheet in ticked]
            written["sheets"] = list(dict.fromkeys(before + ticked))
        return bool(changed.keys() & {*self.sheets, "header_row", "encoding"})
