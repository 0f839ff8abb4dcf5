"""Dates in their ordinary spellings."""

import re
from datetime import date, timedelta
from functools import lru_cache

from app.exchange.formats.grid import Cell
from app.exchange.options import DateOrder

EARLIEST_YEAR = 1970
# How each month's name begins, in English, German, French, Spanish, Italian and Dutch.
_MONTHS = (
    "jan|jän|ene|gen", "feb|f[eé]v", "mar|mär|mrz|maa|mrt", "apr|avr|abr", "ma[yig]|mei",
    "jun|juin|giu", "jul|juil|lug", "aug|ao[uû]|ago", "se[pt]", "o[ckt]t", "nov", "d[eéi][cz]",
)  # fmt: skip
_TIME = re.compile(r"(?:(?<=\d)T|[\s,:]\s?)(?:\d{1,2}:\d\d.*|(?<=T)\d\d)$")
_FILLER = re.compile(
    r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\b|(?<=\d)(st|nd|rd|th|er)\b|\b(of|de)\b|[年月日]", re.I
)
_SERIAL = re.compile(r"([3-6][0-9]{4})([.,][0-9]+)?")  # a date cell that has lost its format


def date_in(cell: Cell, order: DateOrder | None) -> date | None:
    """Return the date in a cell, or None.

    Without an order, it reads only a date cell, or text that starts with its year or names its
    month.
    """
    if cell.date:
        return cell.date
    if order and (serial := _SERIAL.fullmatch(cell.text)):
        return cell.day_zero + timedelta(days=int(serial[1]))
    return _date_in_text(cell.text[:61], order)


def looks_like_a_date(cell: Cell) -> bool:
    """Return whether a cell is written as a date, even if it is no date in any order."""
    if cell.date:
        return cell.date.year >= EARLIEST_YEAR
    return len(date_parts(cell.text)) == 3 or bool(date_in(cell, "dmy") or date_in(cell, "mdy"))


def date_parts(text: str) -> list[str]:
    """Return the numbers and the month's name in a text, if it holds nothing else but a time."""
    if len(text) > 60:
        return []
    bare = _FILLER.sub(" ", _TIME.sub("", text))
    parts: list[str] = re.findall(r"[0-9]+|[^\W\d_]+", bare)
    return parts if all(part.isdecimal() or _month(part) for part in parts) else []


@lru_cache(maxsize=8192)
def _date_in_text(text: str, order: DateOrder | None) -> date | None:
    parts = date_parts(text.removesuffix(".0"))
    if len(parts) == 3:
        return _from_parts(parts, order)
    if len(parts) == 1 and parts[0].isdecimal():
        return _from_digits(parts[0], order)
    return None


def _from_digits(digits: str, order: DateOrder | None) -> date | None:
    """Read a date whose figures are run together, such as 03022025."""
    if len(digits) == 7:
        digits = "0" + digits  # which a spreadsheet drops
    if len(digits) not in (6, 8):
        return None
    day = _from_parts([digits[:2], digits[2:4], digits[4:]], order)
    if len(digits) == 8 and not (day and EARLIEST_YEAR <= day.year < 2100):
        day = _from_parts([digits[:4], digits[4:6], digits[6:]], order)
    return day if day and 1900 <= day.year < 2100 else None


def _from_parts(parts: list[str], order: DateOrder | None) -> date | None:
    has_short_ends = len(parts[0]) == 2 and len(parts[2]) == 2
    is_year_first = len(parts[0]) == 4 or (order == "ymd" and has_short_ends)
    if parts[0].isalpha():
        month, day, year = parts
    elif is_year_first:
        year, month, day = parts
    elif parts[1].isalpha() or order == "dmy":
        day, month, year = parts
    elif order == "mdy":
        month, day, year = parts
    else:
        return None
    try:
        full_year = int(year) + 2000 if len(year) == 2 else int(year)
        return date(full_year, int(month) if month.isdecimal() else _month(month), int(day))
    except (ValueError, OverflowError):
        return None


def _month(name: str) -> int:
    """Return the number of the month that a word names, or 0."""
    found = (n for n, start in enumerate(_MONTHS, start=1) if re.match(start, name.lower()))
    return next(found, 0)


def swapped(day: date) -> date:
    """Return the date with day and month exchanged, or as it is if its day could be no month."""
    return date(day.year, day.day, day.month) if day.day <= 12 else day
