"""Dates such as 01/02/26 are read in each order that they allow, to see whether it matters."""

from collections.abc import Callable
from dataclasses import replace

from app.dosing import Design
from app.dosing.advice import Notice
from app.exchange.faults import quoted, unreadable
from app.exchange.layout import ProposedLayout
from app.exchange.options import DateOrder
from app.exchange.patient_list import Entry, Listing
from app.exchange.reading.order import Ordered, put_in_order
from app.platform.errors import ServiceError

_FIRST = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


def read_in_any_order(
    read: Callable[[ProposedLayout], Listing],
    layout: ProposedLayout,
    orders: list[DateOrder | None],
    design: Design,
) -> Listing:
    if len(orders) == 1:
        return read(layout)
    readings, refusals = [], []
    for order in orders:
        try:
            readings.append(read(layout.model_copy(update={"date_order": order})))
        except ServiceError as refusal:
            refusals.append(refusal)
    if not readings:
        raise refusals[0]
    listing = readings[0]
    if not refusals and all(_ordered(other) == _ordered(listing) for other in readings):
        return listing

    named = (listing.columns.get(field) for field in ("date", "followed_to", "as_of"))
    column = next(filter(None, named), None)
    ways = " or ".join(_FIRST[order] for order in orders if order)
    doubt = f"The dates{f' in {quoted(column)}' if column else ''} could be {ways}."
    remedy = f"Give date_order={' or '.join(filter(None, orders))}."
    if len({frozenset((e.sheet, e.row, e.level) for e in each.entries) for each in readings}) > 1:
        raise unreadable(f"{doubt} Which dose was a subject's first depends on it. {remedy}")
    bare = {
        (e.sheet, e.row): replace(e, dosed_on=None, followed_to=None, as_of=None, enrolled_on=None)
        for e in listing.as_listed
    }
    undated = put_in_order(list(bare.values()), design)
    if not any(entry.dosed_on or entry.followed_to or entry.as_of for entry in listing.entries):
        return replace(listing, **undated._asdict())
    runs = [_ordered(each).runs() for each in readings]
    if design.follow_up:
        raise unreadable(f"{doubt} The design counts days of follow-up. {remedy}")
    if not refusals and all(each == runs[0] for each in runs):
        kept = [
            replace(bare[e.sheet, e.row], cohort=e.cohort, group=e.group) for e in listing.entries
        ]
        undated = Ordered(kept, listing.basis)
    elif not (undated.runs() in runs and (refusals or _names_tell(undated, design))):
        raise unreadable(f"{doubt} The order of treatment depends on it. {remedy}")
    warning = Notice(code="dates_not_stored", message=f"{doubt} They were not stored. {remedy}")
    return replace(listing, **undated._asdict(), warnings=[*listing.warnings, warning])


def _ordered(listing: Listing) -> Ordered:
    return Ordered(listing.entries, listing.basis, listing.rival)


def _names_tell(undated: Ordered, design: Design) -> bool:
    """Whether the cohorts' numbers give the order by themselves: none could hide a return."""
    treated: dict[int | None, list[Entry]] = {}
    for entry in undated.entries:
        treated.setdefault(entry.group, []).append(entry)
    largest = max(sum(entry.treated for entry in cohort) for cohort in treated.values())
    is_plain = undated.basis == "labels" and largest <= design.cohort_size
    return undated.basis == "numbers" or is_plain
