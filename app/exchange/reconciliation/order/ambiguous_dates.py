"""Dates such as 01/02/26 are read in each order that they allow, to see whether it matters."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace

from app.dosing import Design
from app.dosing.advice import Notice
from app.exchange.faults import quoted, unreadable
from app.exchange.options import DateOrder
from app.exchange.patient_list import Entry, Listing
from app.exchange.phrases import DATE_ORDERS
from app.exchange.reconciliation.order.by_the_file import Ordered, put_in_order, treated_together
from app.faults import Fault, Remedy
from app.platform.errors import ServiceError


def read_in_any_order(
    read: Callable[[DateOrder | None], Listing], orders: list[DateOrder | None], design: Design
) -> Listing:
    """Return the listing that `read` gives for every one of these orders of day, month and year.

    If the listings differ only in their dates, the dates are left out, with a warning. If they
    differ in more, the file is refused.
    """
    listings, refusals = [], []
    for order in orders:
        try:
            listings.append(read(order))
        except ServiceError as refusal:
            refusals.append(refusal)
    if not listings:
        raise refusals[0]
    listing = listings[0]
    if not refusals and all(_order_of(other) == _order_of(listing) for other in listings[1:]):
        return listing

    def doubt(code: str, consequence: str) -> Fault:
        return _doubt(code, consequence, listing, [order for order in orders if order])

    if len({frozenset((e.address, e.level) for e in each.entries) for each in listings}) > 1:
        consequence = "Which dose was a subject's first depends on it."
        raise unreadable(doubt("first_dose_unclear", consequence))
    without_dates = {entry.address: _without_dates(entry) for entry in listing.as_listed}
    undated = put_in_order(list(without_dates.values()), design)
    if not any(entry.dosed_on or entry.followed_to or entry.as_of for entry in listing.entries):
        return undated.given_to(listing)  # only dates of enrolment were in doubt
    if design.follow_up:
        raise unreadable(doubt("follow_up_unclear", "The design counts days of follow-up."))

    groupings = [treated_together(each.entries) for each in listings]
    if not refusals and all(grouping == groupings[0] for grouping in groupings):
        in_the_same_order = [
            replace(without_dates[entry.address], cohort=entry.cohort, group=entry.group)
            for entry in listing.entries
        ]
        undated = Ordered(in_the_same_order, listing.basis)
    else:
        is_borne_out = treated_together(undated.entries) in groupings
        if not (is_borne_out and (refusals or _names_give_the_order(undated, design))):
            raise unreadable(doubt("order_unclear", "The order of treatment depends on it."))
    warning = Notice.of(doubt("dates_not_stored", "They were not stored."))
    return replace(undated.given_to(listing), warnings=[*listing.warnings, warning])


def _doubt(code: str, consequence: str, listing: Listing, orders: list[DateOrder]) -> Fault:
    headings = (listing.columns.get(field) for field in ("date", "followed_to", "as_of"))
    heading = next(filter(None, headings), None)
    return Fault(
        code,
        "The dates{in_column} could be {ways}. {consequence}",
        Remedy(api=f"Give date_order={' or '.join(orders)}.", page="Set “Dates are written”."),
        in_column=f" in {quoted(heading)}" if heading else "",
        ways=" or ".join(DATE_ORDERS[order] for order in orders),
        consequence=consequence,
    )


def _order_of(listing: Listing) -> Ordered:
    return Ordered(listing.entries, listing.basis, listing.rival)


def _without_dates(entry: Entry) -> Entry:
    return replace(entry, dosed_on=None, followed_to=None, as_of=None, enrolled_on=None)


def _names_give_the_order(undated: Ordered, design: Design) -> bool:
    """Return whether the cohorts' numbers are enough, since none could hide a return to a dose."""
    if undated.basis != "labels":
        return undated.basis == "numbers"
    sizes = Counter[int | None]()
    for entry in undated.entries:
        sizes[entry.group] += entry.treated
    return max(sizes.values()) <= design.cohort_size
