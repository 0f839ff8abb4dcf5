"""Dates that can each be read, but that cannot all be right."""

from collections.abc import Iterable
from datetime import date

from app.exchange.dates import date_in, date_parts, swapped
from app.exchange.faults import quoted
from app.exchange.formats.grid import Cell
from app.exchange.phrases import for_both
from app.exchange.reading.meanings import ColumnReading, EntryRows, Meanings
from app.faults import Fault, Remedy
from app.trials.dates import latest_today

_MOST_YEARS = 15  # between a trial's first doses
_AFTER_THE_DOSE = ("followed_to", "as_of", "dlt_on")


def check_dates(treated: list[EntryRows], meanings: Meanings) -> None:
    _check_none_precedes_the_dose(treated, meanings)
    if not any(reading.rule.verbatim for reading in meanings.of("date")):
        _check_span(treated, meanings)
    if meanings.layout.swapped_dates is None:
        _check_not_swapped(treated, meanings)


def _check_none_precedes_the_dose(treated: list[EntryRows], meanings: Meanings) -> None:
    for entry, lines in treated:
        for use in _AFTER_THE_DOSE:
            day = getattr(entry, use)
            if day and entry.dosed_on and day < entry.dosed_on:
                line, *_ = next(meanings.values_on(lines, use))
                template = "{day} is before the first dose, on {dosed_on}."
                fault = Fault("date_before_dose", template, day=day, dosed_on=entry.dosed_on)
                meanings.fault(line, use, fault)


def _check_span(treated: list[EntryRows], meanings: Meanings) -> None:
    """Refuse first doses that are many years apart: a mistyped year would reorder the trial."""
    days = {lines[0]: entry.dosed_on for entry, lines in treated if entry.dosed_on}
    if not days:
        return
    earliest, latest = min(days, key=days.__getitem__), max(days, key=days.__getitem__)
    if days[latest].year - days[earliest].year > _MOST_YEARS:
        fault = Fault(
            "dates_years_apart",
            "{earliest} is many years before row {row}'s {latest}.",
            for_both("Write 2026-01-31."),
            earliest=days[earliest],
            row=latest.number,
            latest=days[latest],
        )
        meanings.fault(earliest, "date", fault)


class _Suspicion:
    """The dates of a file in which Excel may have swapped day and month.

    Excel makes a date of 02/03/2025, in the order of its own country, and leaves 13/01/2025 as text
    if that is no date in that order. Only some of a file's columns may have gone through it.
    """

    def __init__(self, readings: list[ColumnReading]) -> None:
        cells_of = {reading: dict.fromkeys(reading.cells.values()) for reading in readings}
        self.readings = [
            reading
            for reading, cells in cells_of.items()
            if _left_as_text(cells) or _could_all_be_swapped(cells)
        ]
        cells = dict.fromkeys(cell for reading in self.readings for cell in cells_of[reading])
        self.left_as_text = _left_as_text(cells)
        self.could_all_be_swapped = _could_all_be_swapped(cells)
        # Beside such text, a date in any other spelling may have been a date cell before it was
        # saved.
        self.made_by_excel = {
            cell: _date_in_either_order(cell) if self.left_as_text else cell.date for cell in cells
        }
        self.doubtful = {day for day in self.made_by_excel.values() if day and _is_doubtful(day)}
        # A layout's swapped_dates swaps every date cell back, so it can mend only this case.
        self.is_every_date_cell = (
            self.could_all_be_swapped
            and len(self.readings) == len(readings)
            and all(cell.date == day for cell, day in self.made_by_excel.items())
        )
        self._uses = {reading.use for reading in self.readings}

    def as_meant(self, use: str, day: date) -> date:
        """Return the date that was typed, supposing that Excel did swap it."""
        return swapped(day) if day in self.doubtful and use in self._uses else day


def _check_not_swapped(treated: list[EntryRows], meanings: Meanings) -> None:
    suspicion = _Suspicion(meanings.of("date", *_AFTER_THE_DOSE))
    if not suspicion.doubtful or not (suspicion.left_as_text or suspicion.is_every_date_cell):
        return
    as_read = [entry.dosed_on for entry, _ in treated if entry.dosed_on]
    as_meant = [suspicion.as_meant("date", day) for day in as_read]
    is_in_order, would_be_in_order = as_read == sorted(as_read), as_meant == sorted(as_meant)
    swap_gives_order = would_be_in_order and not is_in_order
    swap_spoils_order = is_in_order and not would_be_in_order

    overdue = _overdue_only_as_read(treated, meanings, suspicion)
    if overdue:
        sign = f"Subject {overdue} is pending far past the window, but not the other way round"
    elif suspicion.left_as_text and (suspicion.could_all_be_swapped or swap_gives_order):
        text = quoted(suspicion.left_as_text)
        sign = f"{text} is text, beside dates that could be the other way round"
    else:
        return

    line, heading, day = next(
        (line, reading.heading, day)
        for reading in suspicion.readings
        for line, cell in reading.cells.items()
        if (day := suspicion.made_by_excel[cell]) and day in suspicion.doubtful
    )
    what = "whether it has" if suspicion.is_every_date_cell else "that it has not"
    fault = Fault(
        "dates_may_be_swapped",
        "{sign}: Excel may have swapped day and month, so that {day} is {other_day}.",
        Remedy(
            api=f"Type the right dates as 2026-01-31, or say in a layout's swapped_dates {what}.",
            page=f"Type the right dates as 2026-01-31, or say under “More about the file” {what}.",
        ),
        sign=sign,
        day=day,
        other_day=swapped(day),
    )
    if overdue or swap_gives_order or (suspicion.is_every_date_cell and not swap_spoils_order):
        meanings.findings.fault(line, heading, fault)
    else:
        meanings.findings.warn(fault)


def _is_doubtful(day: date) -> bool:
    """Return whether swapping day and month gives another date, and one that has already come."""
    other = swapped(day)
    return other != day and other <= latest_today()


def _left_as_text(cells: Iterable[Cell]) -> str | None:
    """Return a date in figures, if the only such texts are those that Excel would have left."""
    in_figures = [cell for cell in cells if _is_in_figures_with_year_last(cell.text)]
    if not in_figures or any(date_in(cell, "dmy") and date_in(cell, "mdy") for cell in in_figures):
        return None
    return in_figures[0].text


def _is_in_figures_with_year_last(text: str) -> bool:
    parts = date_parts(text)
    return len(parts) == 3 and all(map(str.isdecimal, parts)) and len(parts[0]) < 3


def _could_all_be_swapped(cells: Iterable[Cell]) -> bool:
    days = filter(None, map(_date_in_either_order, cells))
    return all(day.day <= 12 and swapped(day) <= latest_today() for day in days)


def _date_in_either_order(cell: Cell) -> date | None:
    """Return a cell's date, if that is the same whether the day or the month comes first."""
    day = date_in(cell, "dmy")
    return day if day == date_in(cell, "mdy") else None


def _overdue_only_as_read(
    treated: list[EntryRows], meanings: Meanings, suspicion: _Suspicion
) -> str | None:
    """Return a subject who is pending past the window as the dates stand, but not if swapped."""
    follow_up = meanings.design.follow_up
    if not follow_up:
        return None
    for entry, _ in treated:
        ends = {use: day for use in ("followed_to", "as_of") if (day := getattr(entry, use))}
        if entry.outcome != "pending" or not entry.dosed_on or not ends:
            continue
        days_as_read = (max(ends.values()) - entry.dosed_on).days
        end_as_meant = max(suspicion.as_meant(use, day) for use, day in ends.items())
        days_as_meant = (end_as_meant - suspicion.as_meant("date", entry.dosed_on)).days
        if days_as_read > follow_up.window_days and 0 <= days_as_meant < follow_up.window_days:
            return entry.subject
    return None
