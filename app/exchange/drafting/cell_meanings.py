"""What a column's cells seem to mean, each by the words that suit the column's field."""

from collections.abc import Callable
from datetime import date
from functools import partial
from typing import Any

from app.exchange.dates import EARLIEST_YEAR, date_in
from app.exchange.drafting import simple_cells
from app.exchange.drafting.columns import GuessedColumn
from app.exchange.drafting.dose_cells import DoseCells, read_label, read_position
from app.exchange.drafting.draft import LayoutDraft
from app.exchange.drafting.outcome_cells import OutcomeCells
from app.exchange.formats.grid import Cell
from app.exchange.options import DateOrder
from app.exchange.tables import Line
from app.faults import fault_of


def meanings(draft: LayoutDraft, column: GuessedColumn) -> dict[Cell, Any]:
    """Return the meaning of each distinct cell. A ValueError stands for one that has none."""
    if column not in draft.meanings:
        read = _reader(draft, column)
        found: dict[Cell, Any] = {}
        for cell in column.distinct_cells:
            try:
                found[cell] = read(simple_cells.usable(column, cell))
            except ValueError as error:
                found[cell] = error.with_traceback(None)
        draft.meanings[column] = found
    return draft.meanings[column]


def legible(draft: LayoutDraft, *columns: GuessedColumn) -> dict[Line, Any]:
    """Return the meaning on each row of these columns, and pass over cells that have none."""
    by_line: dict[Line, Any] = {}
    for column in columns:
        known = {
            cell: meaning
            for cell, meaning in meanings(draft, column).items()
            if meaning is not None and not isinstance(meaning, ValueError)
        }
        for line, cell in column.cells.items():
            if (meaning := known.get(cell)) is not None:
                by_line[line] = meaning
    return by_line


def legible_in(draft: LayoutDraft, *fields: str) -> dict[Line, Any]:
    """Return the same as `legible`, of the columns to read for these fields."""
    return legible(draft, *draft.firsts(*fields))


def require_legible(draft: LayoutDraft, *columns: GuessedColumn) -> None:
    """Record a fault for each cell of these columns that has no meaning."""
    for column in columns:
        errors = {c: m for c, m in meanings(draft, column).items() if isinstance(m, ValueError)}
        if not errors:
            continue
        for line, cell in column.cells.items():
            if cell in errors:
                draft.fault(line, column, fault_of(errors[cell]))


def _reader(draft: LayoutDraft, column: GuessedColumn) -> Callable[[Cell], Any]:
    match column.field:
        case "dose":
            return DoseCells(draft.design, column, draft.options.decimal).read
        case "level":
            return partial(read_position, draft.design)
        case "label":
            return partial(read_label, draft.design)
        case "dlt":
            return OutcomeCells(draft.candidate(column.table), column, draft.options).read
        case "order" | "patients" | "dlts":
            return simple_cells.read_count
        case "backfill" | "expansion":
            return partial(simple_cells.read_part, column.field)
        case "pending" | "not_evaluable":
            return simple_cells.read_flag_or_count
        case field if field in simple_cells.DATE_FIELDS:
            return partial(_plausible_date, draft.settings.get("date_order", "dmy"))
    return simple_cells.read_flag


def _plausible_date(order: DateOrder, cell: Cell) -> date | None:
    day = date_in(cell, order)
    return day if day and day.year >= EARLIEST_YEAR else None
