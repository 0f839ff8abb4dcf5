"""Dates that can each be read, but that cannot all be right."""

from collections.abc import Callable, Iterable
from datetime import date

from app.exchange.dates import date_in, date_parts, swapped
from app.exchange.faults import quoted
from app.exchange.formats.grid import Cell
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
    columns = {reading: dict.fromkeys(reading.cells.values()) for reading in meanings.of(*_STORED)}
    # Only some of the columns may have gone through Excel.
    suspects = [r for r, own in columns.items() if _left_over(own) or _could_all_be_swapped(own)]
    cells = dict.fromkeys(cell for reading in suspects for cell in columns[reading])
    left_over, could_all_be = _left_over(cells), _could_all_be_swapped(cells)
    # Beside such text, a date in any other spelling may have been a date cell before it was saved.
    made = {cell: _plain_date(cell) if left_over else cell.date for cell in cells}
    doubtful = {day for day in made.values() if day and day != swapped(day) <= latest_today()}
    is_every_date_cell = (
        could_all_be
        and len(suspects) == len(columns)
        and all(cell.date == day for cell, day in made.items())
    )
    if not (doubtful and (left_over or is_every_date_cell)):
        return

    def as_meant(use: str, day: date) -> date:
        is_suspect = day in doubtful and any(reading.use == use for reading in suspects)
        return swapped(day) if is_suspect else day

    as_read = [entry.dosed_on for entry, _ in listed if entry.dosed_on]
    others = [as_meant("date", day) for day in as_read]
    order_gained = (others == sorted(others)) - (as_read == sorted(as_read))
    if name := _followed_too_long(listed, meanings, as_meant):
        sign = f"Subject {name} is pending far past the window, but not the other way round"
    elif left_over and (could_all_be or order_gained > 0):
        sign = f"{quoted(left_over)} is text, beside dates that could be the other way round"
    else:
        return
    line, heading, day = next(
        (line, reading.heading, day)
        for reading in suspects
        for line, cell in reading.cells.items()
        if (day := made[cell]) and day in doubtful
    )
    doubt = f"{sign}: Excel may have swapped day and month, so that {day} is {swapped(day)}. "
    # A layout can swap only every date cell back.
    says = "whether it has" if is_every_date_cell else "that it has not"
    doubt += f"Type the right dates as 2026-01-31, or say in a layout's swapped_dates {says}."
    if name or order_gained > 0 or (is_every_date_cell and order_gained == 0):
        meanings.findings.fault(line, heading, doubt)
    else:
        meanings.findings.warn("dates_may_be_swapped", doubt)


def _left_over(cells: Iterable[Cell]) -> str | None:
    """A date in figures, if there are only such as Excel would have left as text."""
    spelt = ((cell, date_parts(cell.text)) for cell in cells)
    texts = [
        cell
        for cell, parts in spelt
        if len(parts) == 3 and all(map(str.isdecimal, parts)) and len(parts[0]) < 3
    ]
    if any(date_in(cell, "dmy") and date_in(cell, "mdy") for cell in texts):
        return None
    return texts[0].text if texts else None


def _could_all_be_swapped(cells: Iterable[Cell]) -> bool:
    days = filter(None, map(_plain_date, cells))
    return all(day.day <= 12 and swapped(day) <= latest_today() for day in days)


def _plain_date(cell: Cell) -> date | None:
    """Its date, if that is the same in either order."""
    day = date_in(cell, "dmy")
    return day if day == date_in(cell, "mdy") else None


def _followed_too_long(
    listed: list[Listed], meanings: Meanings, as_meant: Callable[[str, date], date]
) -> str | None:
    follow_up = meanings.design.follow_up
    for entry, _ in listed:
        ends = [(use, day) for use in ("followed_to", "as_of") if (day := getattr(entry, use))]
        if follow_up and entry.outcome == "pending" and entry.dosed_on and ends:
            read = max(day for _, day in ends) - entry.dosed_on
            meant = max(as_meant(*end) for end in ends) - as_meant("date", entry.dosed_on)
            if 0 <= meant.days < follow_up.window_days < read.days:
                return entry.subject
    return None
