"""Excel 97-2003 workbooks (.xls), which are read with xlrd.

xlrd is slow over empty formatted rows, and does not say which cells are formulas. So we first go
through a sheet's records ourselves, note those things, and give xlrd the sheet without its empty
rows and cells. That needs some of xlrd's private attributes, so its version is pinned closely.

xlrd counts rows from 0, as the records do, and a worksheet counts them from 1.
"""

import io
import struct
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any

from app.exchange.faults import unreadable
from app.exchange.formats.addresses import Address
from app.exchange.formats.grid import DAY_ZERO, KEPT_BLANKS, Grid
from app.exchange.formats.number_formats import BUILT_IN
from app.exchange.formats.stored_results import Formula, ResultChecker
from app.exchange.formats.worksheet import (
    DAY_ZERO_1904,
    Style,
    Value,
    Workbook,
    Worksheet,
    describe_colours,
    refusing_damage,
)
from app.faults import Fault

KIND = "Excel 97-2003 workbook (.xls)"

# The kinds of record that matter here. Each record begins with its kind and its size.
_HEADER = struct.Struct("<HH")
_BEGINNING = 0x809
_END = 0x0A
_ROW = 0x208
_BLANK = 0x201  # its row, its column and its style, in two bytes each
_RUN_OF_BLANKS = 0xBE  # the same with a style for each cell, and then its last column
_FORMULA = 0x06
_SHARED_FORMULA = 0x4BC
_ROW_IS_HIDDEN = 0x20  # a flag in byte 12 of a row
_CALCULATE_ON_LOAD = 0x02  # a flag in byte 14 of a formula

_HAS_A_PASSWORD = Fault(
    "password", "The workbook is protected by a password. Save it as .xlsx without one."
)
_IS_A_WORD_DOCUMENT = Fault(
    "foreign_format", "The file is a Word document. Copy its table into a workbook or a CSV."
)


def read_xls(content: bytes) -> list[Grid]:
    import xlrd

    # Other Office files have the same container, in which their streams are named in UTF-16.
    if "EncryptedPackage".encode("utf-16-le") in content:
        raise unreadable(_HAS_A_PASSWORD)
    if "WordDocument".encode("utf-16-le") in content:
        raise unreadable(_IS_A_WORD_DOCUMENT)
    with refusing_damage(KIND):
        _check_that_sectors_end(content)
        source: Any = xlrd.open_workbook(
            file_contents=content,
            formatting_info=True,
            on_demand=True,
            ragged_rows=True,
            logfile=io.StringIO(),
        )
        is_hidden = source._sheet_visibility  # the public flag is had only by loading the sheet

    day_zero = DAY_ZERO_1904 if source.datemode else DAY_ZERO
    results = ResultChecker(may_be_converted=source.user_name.strip() == "Calc")
    book = Workbook(KIND, day_zero, results)
    grids = []
    for index, name in enumerate(source.sheet_names()):
        # The stream and the sheet's start are taken now, since reading any sheet replaces them.
        read_into = partial(_read_sheet, source, index, source.mem, source._sh_abs_posn[index])
        grids.append(book.grid(name, bool(is_hidden[index]), read_into))
    return grids


def _check_that_sectors_end(content: bytes) -> None:
    """Raise if a small workbook's chain of sectors is a ring, which xlrd would follow for ever."""
    from xlrd.compdoc import CompDoc

    container: Any = CompDoc(content, logfile=io.StringIO())
    for entry in container.dirlist:
        is_workbook = entry.name.lower() in ("workbook", "book")
        is_small = entry.tot_size < container.min_size_std_stream
        if not (is_workbook and is_small):
            continue
        seen = set()
        sector = entry.first_SID
        while sector >= 0:
            if sector in seen:
                raise ValueError("The sectors form a ring.")
            seen.add(sector)
            sector = container.SSAT[sector]


@dataclass
class _Scan:
    """What our own pass over a sheet's records found."""

    records_for_xlrd: bytearray = field(default_factory=bytearray)
    blanks: list[bytes] = field(default_factory=list)  # each a row, a first column, and styles
    hidden_rows: set[int] = field(default_factory=set)
    formulas: dict[Address, Formula] = field(default_factory=dict)
    asks_to_recalculate: bool = False


def _read_sheet(source: Any, index: int, stream: bytes, start: int, sheet: Worksheet) -> None:
    scan = _scan_records(source, stream, start)
    sheet.hidden_rows = scan.hidden_rows
    sheet.book.results.asks_to_recalculate |= scan.asks_to_recalculate

    # Have xlrd read the records that were kept, in place of the workbook's own stream.
    source.mem = bytes(scan.records_for_xlrd)
    source._sh_abs_posn[index] = 0
    parsed = source.sheet_by_index(index)

    style_of = cache(partial(_style, source))
    _put_values(parsed, scan.formulas, style_of, sheet)
    _put_colours_of_blanks(scan.blanks, style_of, sheet)
    for (row, column), note in parsed.cell_note_map.items():
        sheet.comment((row + 1, column), note.text)
    sheet.hidden_columns = {column for column, info in parsed.colinfo_map.items() if info.hidden}
    for top, below, left, beyond in parsed.merged_cells:
        sheet.merge((top + 1, left), height=below - top, width=beyond - left)


def _scan_records(source: Any, stream: bytes, start: int) -> _Scan:
    scan = _Scan()
    # A cell that shares a formula has tokens that only point to it. This has the real ones.
    shared_tokens: dict[bytes, bytes] = {}
    last_tokens = b""
    for kind, data in _records(stream, start):
        if kind == _ROW:
            if data[12] & _ROW_IS_HIDDEN:
                scan.hidden_rows.add(1 + int.from_bytes(data[:2], "little"))
            continue
        if kind in (_BLANK, _RUN_OF_BLANKS):
            without_last_column = data if kind == _BLANK else data[:-2]
            scan.blanks.append(without_last_column[: 4 + 2 * KEPT_BLANKS])
            continue

        scan.records_for_xlrd += _HEADER.pack(kind, len(data)) + data
        if kind == _FORMULA:
            row, column = struct.unpack_from("<HH", data)
            last_tokens = data[20:]
            text = partial(_formula_text, source, last_tokens, shared_tokens, row, column)
            scan.formulas[row + 1, column] = Formula(text)
            scan.asks_to_recalculate |= bool(data[14] & _CALCULATE_ON_LOAD)
        elif kind == _SHARED_FORMULA:  # it follows the first formula that uses it
            shared_tokens[last_tokens] = data[8:]
    return scan


def _records(stream: bytes, position: int) -> Iterator[tuple[int, bytes]]:
    """Yield the kind and the data of each record of a sheet, and of any chart that lies within."""
    depth = 0
    while True:
        kind, size = _HEADER.unpack_from(stream, position)
        start = position + _HEADER.size
        position = start + size
        yield kind, stream[start:position]
        if kind == _BEGINNING:
            depth += 1
        elif kind == _END:
            depth -= 1
        if depth == 0:
            return


def _put_values(
    parsed: Any,
    formulas: dict[Address, Formula],
    style_of: Callable[[int], Style],
    sheet: Worksheet,
) -> None:
    import xlrd

    fonts = parsed.book.font_list
    for row in range(parsed.nrows):
        for column, cell in enumerate(parsed.row(row)):
            value: Value
            if cell.ctype == xlrd.XL_CELL_EMPTY:
                continue
            if cell.ctype == xlrd.XL_CELL_TEXT:
                value = cell.value
            elif cell.ctype == xlrd.XL_CELL_BOOLEAN:
                value = bool(cell.value)
            elif cell.ctype == xlrd.XL_CELL_ERROR:
                value = xlrd.error_text_from_code.get(cell.value, "#N/A")
            else:
                value = sheet.book.typed("number", str(cell.value))

            style = style_of(cell.xf_index)
            text_runs = parsed.rich_text_runlist_map.get((row, column), ())
            if any(fonts[font].struck_out for _, font in text_runs):
                style = style._replace(struck=True)
            address = row + 1, column
            sheet.put(address, value, style, formulas.get(address))


def _put_colours_of_blanks(
    blanks: list[bytes], style_of: Callable[[int], Style], sheet: Worksheet
) -> None:
    for data in blanks:
        row, first_column, *style_numbers = struct.unpack(f"<{len(data) // 2}H", data)
        if not sheet.has_values_in(row + 1):
            continue
        for column, style_number in enumerate(style_numbers, start=first_column):
            sheet.put((row + 1, column), None, style_of(style_number))


def _formula_text(
    source: Any, tokens: bytes, shared_tokens: dict[bytes, bytes], row: int, column: int
) -> str:
    """Return a formula as text, or nothing if xlrd does not know all that it holds."""
    from xlrd import formula

    kind = formula.FMLA_TYPE_CELL
    if tokens in shared_tokens:
        kind, tokens = formula.FMLA_TYPE_SHARED, shared_tokens[tokens]
    size = int.from_bytes(tokens[:2], "little")
    try:
        return formula.decompile_formula(source, tokens[2:], size, kind, row, column) or ""
    except Exception:  # noqa: BLE001 (it has no error of its own for this)
        return ""


def _style(source: Any, number: int) -> Style:
    def colour(index: int) -> str | None:
        rgb = source.colour_map.get(index)
        return "#" + bytes(rgb).hex().upper() if rgb else None

    style = source.xf_list[number]
    font = source.font_list[style.font_index]
    background = style.background
    fill = colour(background.pattern_colour_index) if background.fill_pattern else None
    in_file = source.format_map.get(style.format_key)
    return Style(
        number_format=(in_file and in_file.format_str) or BUILT_IN.get(style.format_key, ""),
        struck=bool(font.struck_out),
        colour=describe_colours(fill=fill, font=colour(font.colour_index)),
    )
