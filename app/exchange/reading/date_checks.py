"""Dates that can each be read, but that cannot all be right."""

from datetime import date

from app.exchange.dates import date_in, date_parts, swapped
from app.exchange.faults import quoted
from app.exchange.reading.meanings import Meanings
from app.exchange.reading.subjects import Listed
from app.trials.dates import latest_today

_MOST_YEARS = 15  # between a trial's first doses
_STORED = ("date", "followed_to", "as_of", "dlt_on")


def check_dates(listed: list[Listed], meanings: Meanings) -> None:
    for entry, lines in listed:
        for use in _STORED[1:]:
            day = getattr(entry, use)
            if day and entry.dosed_on and day < entry.dosed_on:
                line = next(line for line, *_ in meanings.said(lines, use))
                meanings.fault(line, use, f"{day} is before the first dose, on {entry.dosed_on}.")
    if not any(reading.rule.verbatim for reading in meanings.of("date")):
        _check_span(listed, meanings)
    if meanings.layout.swapped_dates is None:
        _check_not_swapped(listed, meanings)


def _check_span(listed: list[Listed], meanings: Meanings) -> None:
    """A mistyped year would reorder the trial."""
    if dated := [(entry.dosed_on, lines[0]) for entry, lines in listed if entry.dosed_on]:
        (first, line), (last, other) = (
            pick(dated, key=lambda pair: pair[0]) for pick in (min, max)
        )
        if last.year - first.year > _MOST_YEARS:
            detail = f"{first} is many years before row {other.number}'s {last}. Write 2026-01-31."
            meanings.fault(line, "date", detail)


def _check_not_swapped(listed: list[Listed], meanings: Meanings) -> None:
    """Excel makes a date of 02/03/2025, in its country's order, and leaves 13/01/2025 as text."""
    cells = [
        (line, reading, cell)
        for reading in meanings.of(*_STORED)
        for line in reading.column.table.lines
        if (cell := reading.cells.get(line))
    ]
    typed = [(line, reading, cell.date) for line, reading, cell in cells if cell.date]
    doubtful = [each for each in typed if each[2] != swapped(each[2])]
    if not doubtful or any(day.day > 12 or swapped(day) > latest_today() for *_, day in typed):
        return
    texts = [cell for *_, cell in cells if not cell.date and _needs_an_order(cell.text)]
    are_left_over = texts and not any(date_in(c, "dmy") and date_in(c, "mdy") for c in texts)
    if are_left_over:
        sign = f"{quoted(texts[0].text)} is text, and each date cell could be the other way round"
    elif name := _followed_too_long(listed, meanings):
        sign = f"Subject {name} is pending far past the window, but not the other way round"
    else:
        return
    line, reading, day = doubtful[0]
    doubt = f"{sign}: Excel may have swapped day and month, so that {day} is {swapped(day)}."
    remedy = "Type the dates as 2026-01-31, or say in a layout's swapped_dates whether it has."
    if are_left_over and _are_in_order_only_as_read(listed, {day for *_, day in typed}):
        meanings.findings.warn("dates_may_be_swapped", f"{doubt} {remedy}")
    else:
        meanings.findings.fault(line, reading.heading, f"{doubt} {remedy}")


def _needs_an_order(text: str) -> bool:
    parts = date_parts(text)
    return len(parts) == 3 and all(map(str.isdecimal, parts)) and len(parts[0]) < 3


def _followed_too_long(listed: list[Listed], meanings: Meanings) -> str | None:
    follow_up = meanings.design.follow_up
    for entry, _ in listed:
        last = max(filter(None, (entry.followed_to, entry.as_of)), default=None)
        if follow_up and entry.outcome == "pending" and entry.dosed_on and last:
            days, other = (last - entry.dosed_on).days, swapped(last) - swapped(entry.dosed_on)
            if 0 <= other.days < follow_up.window_days < days:
                return entry.subject
    return None


def _are_in_order_only_as_read(listed: list[Listed], typed: set[date]) -> bool:
    days = [entry.dosed_on for entry, _ in listed if entry.dosed_on]
    others = [swapped(day) if day in typed else day for day in days]
    return days == sorted(days) and others != sorted(others)
