"""The order that the file itself suggests: by an order column, dates, cohorts' names, or rows."""

from collections import Counter
from dataclasses import replace
from datetime import date
from itertools import groupby, pairwise
from statistics import median_low
from typing import NamedTuple

from app.dosing import Design
from app.exchange.faults import not_imported, some
from app.exchange.notation import cohort_key, numbered
from app.exchange.patient_list import Basis, Entry, Listing
from app.exchange.tables import RowAddress
from app.faults import Fault, Message, Phrase, Remedy
from app.platform.errors import ConflictError

STATE_THE_ORDER = Remedy(
    api="Add the dates of the first doses, or name their column (date_column, or a layout's use "
    "date); or add a cohort_order column that numbers the cohorts as they were treated.",
    page="Give the file a column with the dates of the first doses, or one that numbers the "
    "cohorts as they were treated, and say what that column is used as.",
)
Cohorts = list[list[Entry]]


class Ordered(NamedTuple):
    entries: list[Entry]
    basis: Basis
    rival: list[Entry] | None = None  # another order that the file allows

    def given_to(self, listing: Listing) -> Listing:
        return replace(listing, entries=self.entries, basis=self.basis, rival=self.rival)


def in_order_of_treatment(listing: Listing, design: Design) -> Listing:
    """Return the reader's listing with its patients in the order that the file suggests."""
    return put_in_order(listing.as_listed, design).given_to(listing)


def treated_together(entries: list[Entry]) -> list[set[RowAddress]]:
    """Return the rows of each cohort, or each stay at a level, by which orders are compared."""
    runs = groupby(entries, lambda entry: (entry.cohort, entry.level, entry.leads))
    return [{entry.address for entry in run} for _, run in runs]


def order_unclear(doubt: Message, remedy: Remedy | None = None) -> ConflictError:
    """Return the refusal. No reason overrides it, since a reason does not say what happened."""
    fault = Fault(
        "order_unclear",
        "{the} order of treatment is unclear. {doubt}",
        remedy,
        the=Phrase(api="the", page="The"),
        doubt=doubt,
    )
    return ConflictError(not_imported(fault, mark=":"), code="order-unclear")


def put_in_order(entries: list[Entry], design: Design) -> Ordered:
    if entries and all(entry.order for entry in entries):
        return _by_order_column(entries)
    undated = _without_dates(entries, design)
    if not any(entry.dosed_on for entry in entries):
        return undated

    cohorts = _by_dates(undated.entries, design)
    by_dates = Ordered(_flat(_named_apart(cohorts)), "dates")
    dated = [cohort for cohort in cohorts if _start(cohort)]
    lacking_dates = _flat([cohort for cohort in cohorts if not _start(cohort)])
    if not lacking_dates and not _two_levels_begin_on_one_day(dated):
        return by_dates

    # The dates do not tell all, but they may at least bear out the rest of the file.
    dated_rows = {entry.address for entry in _flat(dated)}
    as_the_rest_says = [entry for entry in undated.entries if entry.address in dated_rows]
    if treated_together(_flat(dated)) == treated_together(as_the_rest_says):
        return undated
    if all(entry.outcome == "pending" and entry.subject for entry in lacking_dates):
        return by_dates  # those without a date have yet to be dosed
    rows = some(entry.row for entry in lacking_dates)
    template = "The dates reorder the file, but these rows have none: {rows}."
    raise order_unclear(Fault("dates_lacking", template, rows=rows), STATE_THE_ORDER)


def _by_order_column(entries: list[Entry]) -> Ordered:
    cohorts = sorted(_cohorts(entries), key=lambda cohort: cohort[0].order or 0)
    for one, other in pairwise(cohort[0] for cohort in cohorts):
        if one.order == other.order and one.leads and other.leads:
            raise order_unclear(
                Fault(
                    "order_shared",
                    "Rows {one} and {other} share a {place}.",
                    one=one.row,
                    other=other.row,
                    place=Phrase(api="cohort_order", page="place in the order of treatment"),
                )
            )
    return Ordered(_flat(_named_apart(cohorts)), "cohort_order")


def _two_levels_begin_on_one_day(cohorts: Cohorts) -> bool:
    leading = [cohort for cohort in cohorts if cohort[0].leads]
    return any(
        _start(one) == _start(other) and one[0].level != other[0].level
        for one, other in pairwise(leading)
    )


def _without_dates(entries: list[Entry], design: Design) -> Ordered:
    """Order by the cohorts' names. Unless those count the cohorts, the rows' order is a rival."""
    cohorts, basis = _by_names(_cohorts(entries), design)
    ordered = _flat(_named_apart(cohorts))
    if basis == "numbers":
        return Ordered(ordered, basis)
    if all(entry.enrolled_on for entry in entries):
        entries = sorted(_flat(cohorts), key=lambda entry: entry.enrolled_on or date.min)
    rival = _flat(_named_apart(_split_returns(entries, design)))
    is_another_order = treated_together(rival) != treated_together(ordered)
    return Ordered(ordered, basis, rival if is_another_order else None)


def _by_names(cohorts: Cohorts, design: Design) -> tuple[Cohorts, Basis]:
    """Sort cohorts by the numbers in their names, since exports are often sorted by subject."""
    named = [(numbered(cohort[0].cohort), cohort) for cohort in cohorts]
    stems = {name.stem if name else None for name, cohort in named if cohort[0].leads}
    if len(stems) != 1 or None in stems:
        return cohorts, "rows"
    series = [(name, cohort) for name, cohort in named if name and name.stem in stems]
    series.sort(key=lambda pair: pair[0])
    # Backfill and expansion may be named in another way.
    others = [cohort for name, cohort in named if not (name and name.stem in stems)]

    leading = [(name, cohort[0].level) for name, cohort in series if cohort[0].leads]
    has_suffixes = any(name.suffix for name, _ in leading)
    repeats_a_name = len({name for name, _ in leading}) < len(leading)
    names_levels = all(_names_level(name.number, level, design) for name, level in leading)
    basis: Basis = "labels" if has_suffixes or repeats_a_name or names_levels else "numbers"
    return [cohort for _, cohort in series] + others, basis


def _names_level(number: int, level: int, design: Design) -> bool:
    """Return whether a cohort's number is just its dose, or the number of its dose level."""
    label = numbered(design.dose_label(level))
    return number in (design.dose(level), label.number if label else level)


def _cohorts(entries: list[Entry]) -> Cohorts:
    """Group entries by cohort, in order of their first rows. If none is named, each is its own."""
    cohorts: dict[int, list[Entry]] = {}
    for entry in entries:
        cohorts.setdefault(entry.group or id(entry), []).append(entry)
    return list(cohorts.values())


def _flat(cohorts: Cohorts) -> list[Entry]:
    return [entry for cohort in cohorts for entry in cohort]


def _start(cohort: list[Entry]) -> date | None:
    """Return a cohort's middle date, so that one date that is mistyped moves no cohort."""
    days = [entry.dosed_on for entry in cohort if entry.dosed_on]
    return median_low(days) if days else None


def _by_dates(entries: list[Entry], design: Design) -> Cohorts:
    # A subject without a date is taken to be dosed with the one listed before them in their cohort.
    latest_day = {cohort[0].group: _start(cohort) for cohort in _cohorts(entries)}
    days = {}
    for entry in entries:
        if entry.dosed_on or not entry.group:
            latest_day[entry.group] = entry.dosed_on
        days[id(entry)] = latest_day[entry.group] or date.max
    places = {id(entry): place for place, entry in enumerate(entries)}
    cohorts = _split_returns(sorted(entries, key=lambda entry: days[id(entry)]), design)
    for cohort in cohorts:
        cohort.sort(key=lambda entry: places[id(entry)])
    return sorted(cohorts, key=lambda cohort: (_start(cohort) or date.max, places[id(cohort[0])]))


def _split_returns(entries: list[Entry], design: Design) -> Cohorts:
    """Group entries by cohort, but begin a new one where a name comes back after another's.

    That is so only if the name holds more than one cohort's patients, and the other cohort was
    filled in between.
    """
    usual_size = 1 if design.titration else design.cohort_size
    sizes = Counter[int | None]()
    for entry in entries:
        sizes[entry.group] += entry.treated
    leading = [entry for entry in entries if entry.leads]
    places = {id(entry): place for place, entry in enumerate(leading)}

    def another_was_filled(after: int, before: int) -> bool:
        between = Counter(other.group for other in leading[after + 1 : before])
        return any(n >= min(design.cohort_size, sizes[group]) for group, n in between.items())

    cohorts: Cohorts = []
    open_cohorts: dict[int | None, list[Entry]] = {}
    last_places: dict[int | None, int] = {}
    for entry in entries:
        group, place = entry.group, places.get(id(entry), 0)
        is_new = not group or group not in open_cohorts
        if is_new or (sizes[group] > usual_size and another_was_filled(last_places[group], place)):
            open_cohorts[group] = []
            cohorts.append(open_cohorts[group])
        open_cohorts[group].append(entry)
        last_places[group] = place
    return cohorts


def _named_apart(cohorts: Cohorts) -> Cohorts:
    """Give each cohort a group of its own, and a name: the second under `2` becomes `2 (2)`."""
    times_seen = Counter[str]()
    named = []
    for group, cohort in enumerate(cohorts, start=1):
        name = cohort[0].cohort
        # In a file with an order column, 1 and 01 may be two ids.
        key = (name or "").casefold() if cohort[0].order else cohort_key(name)
        times_seen[key] += 1
        if name and times_seen[key] > 1:
            name = f"{name[:90]} ({times_seen[key]})"
        named.append([replace(e, cohort=name, group=group if e.group else None) for e in cohort])
    return named
