"""Excel 97-2003 workbooks (.xls)."""

import io
import struct
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, partial
from typing import Any

from app.exchange.faults import unreadable
from app.exchange.formats.formulas import Place
from app.exchange.formats.grid import DAY_ZERO, KEPT_BLANKS, Grid
from app.exchange.formats.number_formats import BUILT_IN
from app.exchange.formats.worksheet import (
    DAY_ZERO_1904,
    Formula,
    Style,
    Workbook,
    Worksheet,
    as_refusal,
    colour,
)

KIND = "Excel 97-2003 workbook (.xls)"
# Kinds of record
_BEGIN, _END, _ROW, _FORMULA, _SHARED_FORMULA = 0x809, 0x0A, 0x208, 0x06, 0x4BC
_BLANK, _BLANKS = 0x201, 0xBE


def read_xls(content: bytes) -> list[Grid]:
    import xlrd

    if "EncryptedPackage".encode("utf-16-le") in content:
        raise unreadable("The workbook is protected by a password. Save it as .xlsx without one.")
    if "WordDocument".encode("utf-16-le") in content:
        raise unreadable("The file is a Word document. Copy its table into a workbook or a CSV.")
    with as_refusal(KIND):
        _check_no_ring(content)
        book: Any = xlrd.open_workbook(
            file_contents=content,
            formatting_info=True,
            on_demand=True,
            ragged_rows=True,
            logfile=io.StringIO(),
        )
        hidden = book._sheet_visibility  # the public flag is had only by loading the sheet
    day_zero = DAY_ZERO_1904 if book.datemode else DAY_ZERO
    workbook = Workbook(KIND, day_zero, may_be_converted=book.user_name.strip() == "Calc")
    fill = partial(_fill, book, book.mem)
    return [
        workbook.grid(name, bool(hidden[place]), partial(fill, book._sh_abs_posn[place], place))
        for place, name in enumerate(book.sheet_names())
    ]


def _check_no_ring(content: bytes) -> None:
    """xlrd follows the chain of a small workbook's sectors for ever if it leads back to itself."""
    from xlrd.compdoc import CompDoc

    document: Any = CompDoc(content, logfile=io.StringIO())
    for entry in document.dirlist:
        if entry.name.lower() in ("workbook", "book"):
            is_small, seen = entry.tot_size < document.min_size_std_stream, set()
            sector = entry.first_SID
            while is_small and sector >= 0:
                if sector in seen:
                    raise ValueError("The sectors form a ring.")
                seen.add(sector)
                sector = document.SSAT[sector]


def _records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """A sheet's, among which are those of its charts."""
    depth = 0
    while True:
        kind, size = struct.unpack_from("<HH", stream, at)
        yield kind, stream[at + 4 : (at := at + 4 + size)]
        depth += (kind == _BEGIN) - (kind == _END)
        if not depth:
            return


def _fill(book: Any, stream: bytes, start: int, index: int, sheet: Worksheet) -> None:
    """xlrd is slow over empty rows and does not say what is a formula, so those are read here."""
    import xlrd

    kept, blanks, tokens = bytearray(), [], b""
    formulas: dict[Place, Formula] = {}
    shared: dict[bytes, bytes] = {}
    for kind, data in _records(stream, start):
        if kind == _ROW:
            if data[12] & 0x20:
                sheet.hidden_rows.add(1 + int.from_bytes(data[:2], "little"))
        elif kind in (_BLANK, _BLANKS):
            blanks.append(data[: None if kind == _BLANK else -2][: 4 + 2 * KEPT_BLANKS])
        else:
            kept += struct.pack("<HH", kind, len(data)) + data
        if kind == _FORMULA:
            (row, column), tokens = struct.unpack_from("<HH", data), data[20:]
            text = partial(_formula_text, book, tokens, shared, row, column)
            formulas[row + 1, column] = Formula(text)
            sheet.book.recalculates |= bool(data[14] & 2)
        elif kind == _SHARED_FORMULA:  # it follows the first formula that uses it
            shared[tokens] = data[8:]
    book.mem, book._sh_abs_posn[index] = bytes(kept), 0
    source, style_of = book.sheet_by_index(index), cache(partial(_style, book))

    for row in range(source.nrows):
        for column, found in enumerate(source.row(row)):
            if found.ctype == xlrd.XL_CELL_EMPTY:
                continue
            value, style = found.value, style_of(found.xf_index)
            if found.ctype == xlrd.XL_CELL_BOOLEAN:
                value = bool(value)
            elif found.ctype == xlrd.XL_CELL_ERROR:
                value = xlrd.error_text_from_code.get(value, "#N/A")
            elif found.ctype != xlrd.XL_CELL_TEXT:
                value = sheet.book.typed("number", str(value))
            runs = source.rich_text_runlist_map.get((row, column), ())
            if any(book.font_list[font].struck_out for _, font in runs):
                style = style._replace(struck=True)
            sheet.put((row + 1, column), value, style, formulas.get((row + 1, column)))
    for data in blanks:
        row, first, *styles = struct.unpack(f"<{len(data) // 2}H", data)
        for column, number in enumerate(styles if row + 1 in sheet.values else (), first):
            sheet.put((row + 1, column), None, style_of(number))
    for (row, column), note in source.cell_note_map.items():
        sheet.comment((row + 1, column), note.text)
    sheet.hidden_columns = {column for column, info in source.colinfo_map.items() if info.hidden}
    for top, bottom, left, right in source.merged_cells:
        sheet.merges[top + 1].append((left, bottom - top, right - left))


def _formula_text(book: Any, own: bytes, shared: dict[bytes, bytes], row: int, column: int) -> str:
    from xlrd import formula

    tokens = shared.get(own, own)
    kind = formula.FMLA_TYPE_SHARED if own in shared else formula.FMLA_TYPE_CELL
    size = int.from_bytes(tokens[:2], "little")
    with suppress(Exception):  # xlrd knows only some of what a formula can hold
        return formula.decompile_formula(book, tokens[2:], size, kind, row, column) or ""
    return ""


def _style(book: Any, number: int) -> Style:
    def shade(index: int) -> str | None:
        return "#" + bytes(rgb).hex().upper() if (rgb := book.colour_map.get(index)) else None

    style = book.xf_list[number]
    font, back = book.font_list[style.font_index], style.background
    own = book.format_map.get(style.format_key)
    return Style(
        (own and own.format_str) or BUILT_IN.get(style.format_key, ""),
        bool(font.struck_out),
        colour(back.fill_pattern and shade(back.pattern_colour_index), shade(font.colour_index)),
    )
