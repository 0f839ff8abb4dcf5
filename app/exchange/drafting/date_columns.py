"""Which columns hold dates, in what order their day, month and year may come, and their rules."""

from collections.abc import Iterable
from datetime import date, timedelta
from typing import NamedTuple

from app.exchange.dates import date_in, looks_like_a_date
from app.exchange.drafting.candidates import CandidateTable
from app.exchange.drafting.cell_meanings import meanings
from app.exchange.drafting.columns import NAMED
from app.exchange.drafting.draft import DraftRule, LayoutDraft
from app.exchange.drafting.simple_cells import DATE_FIELDS
from app.exchange.faults import quoted
from app.exchange.formats.grid import Cell
from app.exchange.options import DateOrder
from app.exchange.phrases import for_both
from app.exchange.vocabulary.dates import is_missing_date, is_partial_date, is_time_of_day
from app.exchange.vocabulary.doses import likely_level
from app.exchange.vocabulary.headings import LOOSE
from app.faults import Fault
from app.trials.dates import latest_today

_RECENT = timedelta(days=10 * 365)
_STORED = ("date", "followed_to", "as_of")


class _Readings(NamedTuple):
    """The date that one cell gives in each order, and with none."""

    plain: date | None
    dmy: date | None
    mdy: date | None
    ymd: date | None


def drop_columns_without_dates(draft: LayoutDraft, candidate: CandidateTable) -> None:
    """Pass over a loosely named column with no date in it: `First dose` may be an amount."""
    for column in candidate.columns.of(*DATE_FIELDS):
        if column.rank < LOOSE or any(map(looks_like_a_date, column.cells.values())):
            continue
        would_be_stored = column.field in _STORED
        candidate.columns.drop(column)
        odd = [c for c in column.distinct_cells if not is_missing_date(c) and not is_time_of_day(c)]
        if would_be_stored and odd and not likely_level(draft.design, odd[0].text):
            draft.doubts.warn(
                Fault(
                    "dates_unread",
                    "{column} was passed over: {text} is not a date. No date was stored from it.",
                    for_both("Write dates like 2026-01-31."),
                    column=quoted(column.name),
                    text=quoted(odd[0].text),
                )
            )


def date_orders(draft: LayoutDraft) -> list[DateOrder | None]:
    """Return the orders that the file allows, the likeliest first. One 13/01 settles a file."""
    if draft.options.date_order:
        return [draft.options.date_order]
    columns = draft.firsts(*DATE_FIELDS)
    return _possible_orders({c for column in columns for c in column.distinct_cells if not c.date})


def _possible_orders(cells: Iterable[Cell]) -> list[DateOrder | None]:
    every_order: tuple[DateOrder | None, ...] = (None, "dmy", "mdy", "ymd")
    days = [_Readings(*(date_in(cell, order) for order in every_order)) for cell in cells]
    only_day_first = sum(1 for day in days if day.dmy and not day.mdy)
    only_month_first = sum(1 for day in days if day.mdy and not day.dmy)
    orders: list[DateOrder | None] = ["mdy" if only_month_first > only_day_first else "dmy"]
    if not only_day_first and not only_month_first and any(day.dmy != day.mdy for day in days):
        orders = ["dmy", "mdy"]
    pairs = [(day.mdy if orders[0] == "mdy" else day.dmy, day.ymd) for day in days]
    if _is_more_recent_year_first(pairs):
        return ["ymd", *orders]
    needs_an_order = any(day.plain != day.dmy or day.plain != day.mdy for day in days)
    return orders if needs_an_order else [None]


def _is_more_recent_year_first(pairs: list[tuple[date | None, date | None]]) -> bool:
    """Return whether dates such as 25/03/10 make a more recent trial in 2025 than in 2010.

    Each pair is one cell's date with the year last, and with the year first.
    """
    today = latest_today()

    def start_of(days: Iterable[date | None]) -> date | None:
        """Return the earliest of these, or None if one is no date or has not come yet."""
        start = today
        for day in days:
            if day is None or day > today:
                return None
            start = min(start, day)
        return start

    differing = [pair for pair in pairs if pair[0] != pair[1]]
    if not differing:
        return False
    year_last, year_first = map(start_of, zip(*differing, strict=True))
    return year_first is not None and year_first > (year_last or today - _RECENT)


def draft_date_rules(draft: LayoutDraft) -> None:
    for column in draft.firsts(*_STORED, "enrolled"):
        known = meanings(draft, column)
        cells = column.distinct_cells
        not_dates = [cell for cell in cells if not isinstance(known[cell], date)]
        if column.field == "enrolled":  # it only bears on the order, so nothing in it is a fault
            today = latest_today()
            planned = [c for c in cells if isinstance(known[c], date) and known[c] > today]
            blanks = not_dates + planned
        else:
            blanks = [cell for cell in not_dates if is_missing_date(cell) or is_partial_date(cell)]
        rule = draft.use(column, DraftRule(column.field or ""))
        if blanks:
            rule.settings["blank_values"] = list(dict.fromkeys(cell.text for cell in blanks))
        # The last follow-up of one who had a DLT is no date on which they were free of it. Only a
        # parameter, or the heading `followed_to` itself, says that the column is just that.
        if column.field == "followed_to" and column.rank not in (NAMED, 0):
            rule.settings["unless_dlt"] = True
