"""The boxes for a file as a whole: its sheets, its rows, and how it writes dates and numbers."""

from typing import Any

from app.exchange.faults import quoted, some
from app.forms.boxes import Box
from app.forms.imports.box_group import BoxGroup, distinct_lines, set_or_omit
from app.forms.imports.contents import FileContents
from app.forms.imports.words import DATE_ORDERS, ROWS

_DECIMAL_MARKS = {"": "A point: 2.5", "comma": "A comma: 2,5"}
_HIDDEN_ROWS = {"": "Read, with a warning", "read": "Read", "skip": "Left out"}
_SWAPPED_DATES = {"": "Refuse them, if they seem so", "true": "Yes: swap them back", "false": "No"}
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
_MOST_SHEET_BOXES = 100
_WHOLE = "Each file lists all of this source's patients"


def _read_row_number(text: str) -> int:
    is_digits = text.isascii() and text.isdecimal() and len(text) < 8
    if not is_digits or int(text) == 0:
        raise ValueError("Give a row's number, such as 3.")
    return int(text)


def _read_end_marker(text: str) -> str:
    if len(text) > 500:
        raise ValueError("Use 500 characters or fewer.")
    return text


class FileBoxes:
    """Apart from those for the sheets, each box has the name of the layout's setting."""

    def __init__(self, file: FileContents) -> None:
        self.group = BoxGroup()
        self._file = file
        self.sheets = self._add_sheet_boxes()  # each box's name, and its sheet
        self.shown_settings = self._add_usual_boxes()
        self.folded_settings = self._add_seldom_needed_boxes()

    def _add_sheet_boxes(self) -> dict[str, str]:
        if len(self._file.sheets) < 2:
            return {}
        sheets = {}
        for index, sheet in enumerate(self._file.sheets[:_MOST_SHEET_BOXES]):
            title, is_read = f"Read the sheet “{sheet}”", sheet in self._file.sheets_read
            sheets[self.group.add_tick(f"sheet-{index}", title, is_ticked=is_read)] = sheet
        return sheets

    def _add_usual_boxes(self) -> list[str]:
        layout = self._file.layout
        kinds_of_row = dict(ROWS)
        if layout.rows != "mixed":  # which only the service's own export is
            del kinds_of_row["mixed"]

        blank_cells = {"": "Is blank", "true": "Repeats the cohort and dose above"}
        blank_cell = "true" if layout.fill_down else ""
        if layout.fill_down and isinstance(layout.fill_down, list):
            headings = some(map(quoted, layout.fill_down))
            blank_cell = "named"
            blank_cells[blank_cell] = f"Repeats the one above, in {headings}"
        return [
            self._add_select("rows", "Each row is", kinds_of_row, layout.rows),
            self._add_select("date_order", "Dates are written", DATE_ORDERS, layout.date_order),
            self._add_select("fill_down", "A blank cell", blank_cells, blank_cell),
            self.group.add_tick("whole", _WHOLE, is_ticked=layout.whole),
        ]

    def _add_seldom_needed_boxes(self) -> list[str]:
        layout = self._file.layout
        decimal = "comma" if layout.decimal == "comma" else ""
        names = [self._add_select("decimal", "The decimal mark is", _DECIMAL_MARKS, decimal)]
        if self._file.format != "odm":
            hint = "Leave it empty to have it found."
            box = Box("header_row", "Row of the headings", hint=hint, read=_read_row_number)
            names.append(self.group.add(box, str(layout.header_row or "")))

        is_a_workbook = bool(self._file.sheets)
        if is_a_workbook:
            title = "Has Excel swapped day and month?"
            swapped = {None: "", True: "true", False: "false"}[layout.swapped_dates]
            names += [
                self._add_select("hidden_rows", "Hidden rows", _HIDDEN_ROWS, layout.hidden_rows),
                self._add_select("swapped_dates", title, _SWAPPED_DATES, swapped),
            ]
        elif self._file.format == "csv":
            names.append(self._add_select("encoding", "Alphabet", _ENCODINGS, layout.encoding))

        if self._file.format == "csv" or layout.end_marker:
            hint = "Such as EOF. A file without it is taken to be cut short."
            box = Box("end_marker", "Last line of the file", hint=hint, read=_read_end_marker)
            names.append(self.group.add(box, layout.end_marker or ""))

        hint = "In every column, such as NA. One on each line."
        box = Box("blank_values", "Read as a blank", "area", hint)
        names.append(self.group.add(box, "\n".join(layout.blank_values).strip()))
        return names

    def _add_select(self, name: str, title: str, options: dict[str, str], value: str | None) -> str:
        value = value or ""
        if value not in options:  # a program may have saved an encoding that the page lacks
            options = options | {value: value}
        return self.group.add(Box(name, title, "select", options=options), value)

    def mistakes(self, typed: dict[str, str]) -> dict[str, str]:
        if self.sheets and not any(typed[name] for name in self.sheets):
            return {next(iter(self.sheets)): "At least one sheet must be read."}
        return {}

    def may_change_headings(self, typed: dict[str, str]) -> bool:
        """Return whether what was typed means that the file's columns must be found again."""
        changed = self.group.changed(typed)
        return any(name in changed for name in (*self.sheets, "header_row", "encoding"))

    def edit(self, layout: dict[str, Any], typed: dict[str, str]) -> None:
        """Make the changes that were typed to a layout's settings."""
        changed = self.group.changed(typed)
        for name, text in changed.items():
            if name in self.sheets:
                layout["sheets"] = self._sheets_to_read(typed)
            elif text == "":
                layout.pop(name, None)
            elif name == "header_row":
                layout[name] = int(text)
            elif name == "blank_values":
                set_or_omit(layout, name, distinct_lines(text))
            elif name in ("fill_down", "swapped_dates"):
                layout[name] = text == "true"
            elif name == "whole":
                layout[name] = True
            else:
                layout[name] = text

    def _sheets_to_read(self, typed: dict[str, str]) -> list[str]:
        """Return the ticked sheets, and any that is read but has no box.

        Those that were read so far stay first, since the first sheet lists the patients.
        """
        ticked = [sheet for name, sheet in self.sheets.items() if typed[name]]
        unticked = set(self.sheets.values()) - set(ticked)
        still_read = [sheet for sheet in self._file.sheets_read if sheet not in unticked]
        return list(dict.fromkeys(still_read + ticked))
