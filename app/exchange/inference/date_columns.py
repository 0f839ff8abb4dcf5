"""Which columns hold dates, and in what order their day, month and year may come."""

import re
from collections.abc import Iterable
from datetime import date, timedelta

from app.exchange.dates import EARLIEST_YEAR, date_in, date_parts
from app.exchange.faults import quoted
from app.exchange.formats.grid import Cell
from app.exchange.inference.candidates import Candidate
from app.exchange.inference.cell_meanings import DATE_FIELDS, peek
from app.exchange.inference.columns import NAMED
from app.exchange.inference.dose_words import likely_level
from app.exchange.inference.heading_words import LOOSE
from app.exchange.inference.survey import Person, Rule, Survey
from app.exchange.notation import is_placeholder
from app.exchange.options import DateOrder
from app.trials.dates import latest_today

_NOT_YET = re.compile(r"tb[cda]|pending|unk(nown)?|n[dk]|none|not (yet )?\w+|planned|nat", re.I)
_PARTIAL = re.compile(
    r"\d{4}(-\d\d)?|.*(\b|\d)(unk?|uk|nk|xx)(\b|\d).*|(un|uk)?[a-z]{3,9}[ -]?\d{4}|\d\d?/\d{4}",
    re.I,
)
_TIME = re.compile(r"\d\d?:\d\d(:\d\d)?( ?[ap]m)?", re.I)
_RECENT = timedelta(days=10 * 365)
_STORED = ("date", "followed_to", "as_of")


def looks_like_a_date(cell: Cell) -> bool:
    if cell.date:
        return cell.date.year >= EARLIEST_YEAR
    return len(date_parts(cell.text)) == 3 or bool(date_in(cell, "dmy") or date_in(cell, "mdy"))


def drop_what_holds_no_date(survey: Survey, found: Candidate) -> None:
    """`First dose` may be an amount, and `Infusion start` a time of day."""
    for field in DATE_FIELDS:
        for column in list(found.columns.fields[field]):
            cells = dict.fromkeys(column.cells.values())
            if column.rank >= LOOSE and not any(map(looks_like_a_date, cells)):
                found.columns.drop(column)
                odd = [c for c in cells if not (_is_missing(c) or _TIME.fullmatch(c.text))]
                if field in _STORED and odd and not likely_level(survey.design, odd[0].text):
                    message = (
                        f"{quoted(column.name)} was passed over: {quoted(odd[0].text)} is not a "
                        "date. No date was stored from it. Write dates like 2026-01-31."
                    )
                    survey.questions.warn("dates_unread", message)


def date_orders(survey: Survey) -> list[DateOrder | None]:
    """Those that the file allows, the likeliest first. 13/01 settles a whole file."""
    if survey.options.date_order:
        return [survey.options.date_order]
    columns = survey.firsts(*DATE_FIELDS)
    cells = {cell for column in columns for cell in column.cells.values() if not cell.date}
    return possible_orders(cells)


def possible_orders(cells: Iterable[Cell]) -> list[DateOrder | None]:
    days = [tuple(date_in(cell, o) for o in (None, "dmy", "mdy", "ymd")) for cell in cells]
    day_first = sum(1 for _, dmy, mdy, _ in days if dmy and not mdy)
    month_first = sum(1 for _, dmy, mdy, _ in days if mdy and not dmy)
    orders: list[DateOrder | None] = ["mdy" if month_first > day_first else "dmy"]
    if not (day_first or month_first) and any(dmy != mdy for _, dmy, mdy, _ in days):
        orders = ["dmy", "mdy"]
    # 25/03/10 may be in 2010 or 2025. A year is first only if that keeps the trial more recent.
    usual = [(day[1 + (orders[0] == "mdy")], day[3]) for day in days if any(day)]
    if differing := [(one, other) for one, other in usual if one != other]:
        today = latest_today()
        is_possible = all(one and one <= today for one, _ in differing)
        begun = min(one or today for one, _ in differing) if is_possible else today - _RECENT
        if min((other if other and other <= today else date.min) for _, other in differing) > begun:
            return ["ymd", *orders]
    return orders if any(plain != dmy or plain != mdy for plain, dmy, mdy, _ in days) else [None]


def use_dates(survey: Survey, people: list[Person]) -> None:
    for column in survey.firsts(*_STORED, "enrolled"):
        known = set(map(column.cells.get, peek(survey, column)))
        unread = [cell for cell in dict.fromkeys(column.cells.values()) if cell not in known]
        if column.field == "enrolled":  # it only bears on the order, so nothing in it is a fault
            days = peek(survey, column)
            unread += [column.cells[line] for line, day in days.items() if day > latest_today()]
        else:
            unread = [cell for cell in unread if _is_missing(cell) or _is_partial(cell)]
        rule = survey.use(column, Rule(column.field or ""))
        if unread:
            rule.settings["blank_values"] = list(dict.fromkeys(cell.text for cell in unread))
        # The last follow-up of one who had a DLT is no date on which they were free of it.
        if column.field == "followed_to" and column.rank not in (NAMED, 0):
            rule.settings["unless_dlt"] = True
    cells, days = survey.cells("date"), peek(survey, *survey.firsts("date"))
    for person in people if len(days) < len(cells) else ():
        own = (cells[line] for line in person.lines if line in cells)
        if person.id and days.keys().isdisjoint(person.lines) and any(map(_is_partial, own)):
            message = "The first dose's date is not given in full, so none was taken, for {}."
            survey.questions.warn("dates_partial", message, "subject", person.id)


def _is_missing(cell: Cell) -> bool:
    return is_placeholder(cell.text) or bool(_NOT_YET.fullmatch(cell.text))


def _is_partial(cell: Cell) -> bool:
    """Whether it gives only part of a date, or words in place of one."""
    if _is_missing(cell) or cell.unreadable or cell.struck:
        return False
    is_a_part = _PARTIAL.fullmatch(cell.text[:30]) or _TIME.fullmatch(cell.text)
    return not re.search(r"\d", cell.text) or bool(is_a_part)
