"""The order of treatment: by a column that gives it, by dates, by cohorts' names, or by rows."""

import re
from collections import Counter
from dataclasses import replace
from datetime import date
from itertools import groupby, pairwise
from statistics import median_low
from typing import NamedTuple

from app.dosing import Design
from app.exchange.faults import some
from app.exchange.notation import cohort_key
from app.exchange.patient_list import Basis, Entry
from app.platform.errors import ConflictError

HOW_TO_SAY = (
    "Add the dates of the first doses, or name their column (date_column, or a layout's use "
    "date); or add a cohort_order column that numbers the cohorts as they were treated."
)
Cohorts = list[list[Entry]]


class Ordered(NamedTuple):
    entries: list[Entry]
    basis: Basis
    rival: list[Entry] | None = None

    def runs(self) -> list[set[tuple[str | None, int]]]:
        """Who was treated together, cohort by cohort or level by level."""
        runs = groupby(self.entries, lambda entry: (entry.cohort, entry.level, entry.leads))
        return [{(entry.sheet, entry.row) for entry in run} for _, run in runs]


def order_unclear(detail: str) -> ConflictError:
    """No reason overrides it: a reason explains a decision, and does not say what happened."""
    return ConflictError(
        f"Nothing was imported: the order of treatment is unclear. {detail}", code="order-unclear"
    )


def put_in_order(entries: list[Entry], design: Design) -> Ordered:
    if entries and all(entry.order for entry in entries):
        cohorts = sorted(_cohorts(entries), key=lambda cohort: cohort[0].order or 0)
        for one, other in pairwise(cohorts):
            if one[0].order == other[0].order and one[0].leads and other[0].leads:
                raise order_unclear(f"Rows {one[0].row} and {other[0].row} share a cohort_order.")
        return Ordered(_flat(_named_apart(cohorts)), "cohort_order")
    undated = _without_dates(entries, design)
    if not any(entry.dosed_on for entry in entries):
        return undated
    cohorts = _by_dates(undated.entries, design)
    dated = [cohort for cohort in cohorts if _start(cohort)]
    missing = [cohort for cohort in cohorts if not _start(cohort)]
    ordered = _flat(_named_apart(cohorts))
    begun = [(_start(cohort), cohort[0].level) for cohort in dated if cohort[0].leads]
    ties = any(one[0] == other[0] and one[1] != other[1] for one, other in pairwise(begun))
    if not missing and not ties:
        return Ordered(ordered, "dates")
    # The dates do not tell all. They may at least bear out the rest of the file.
    known = {(entry.sheet, entry.row) for entry in _flat(dated)}
    if Ordered(_flat(dated), "dates").runs() == (
        Ordered([e for e in undated.entries if (e.sheet, e.row) in known], "rows").runs()
    ):
        return undated
    if all(entry.outcome == "pending" and entry.subject for entry in _flat(missing)):
        return Ordered(ordered, "dates")  # those without a date have yet to be dosed
    rows = some(entry.row for entry in _flat(missing))
    raise order_unclear(
        f"The dates reorder the file, but these rows have none: {rows}. {HOW_TO_SAY}"
    )


def _without_dates(entries: list[Entry], design: Design) -> Ordered:
    cohorts, basis = _by_names(_cohorts(entries), design)
    ordered = Ordered(_flat(_named_apart(cohorts)), basis)
    if basis == "numbers":
        return ordered
    if all(entry.enrolled_on for entry in entries):
        entries = sorted(_flat(cohorts), key=lambda entry: entry.enrolled_on or date.min)
    rival = Ordered(_flat(_named_apart(_split_returns(entries, design))), "rows")
    return ordered._replace(rival=rival.entries if rival.runs() != ordered.runs() else None)


class Numbered(NamedTuple):
    """The parts of a name such as `Cohort 2B`."""

    stem: str
    number: int
    suffix: str


def numbered(name: str | None) -> Numbered | None:
    key = cohort_key(name)
    if not re.search(r"(^|dl| )-\d", key):  # a minus in `DL-1`, but not in `C-1`
        key = re.sub(r"-(?=\d)", " ", key)
    if found := re.fullmatch(r"(\D*?)\s*(-?[0-9]{1,9})(\D.*)?", key):
        return Numbered(found[1], int(found[2]), found[3] or "")
    # Letters sort as the alphabet does, and so do Roman numerals as far as VIII.
    found = re.fullmatch(r"(cohort )?([a-z]|ii|iii|iv|vi{1,3})", key)
    return Numbered(f"{found[1] or ''}A", 0, found[2]) if found else None


def _by_names(listed: Cohorts, design: Design) -> tuple[Cohorts, Basis]:
    """Exports are often sorted by subject, so numbered cohorts go by their numbers."""
    names = [(numbered(cohort[0].cohort), cohort) for cohort in listed]
    stems = {name and name.stem for name, cohort in names if cohort[0].leads}
    if len(stems) != 1 or None in stems:
        return listed, "rows"
    series = sorted(
        ((name, cohort) for name, cohort in names if name and name.stem in stems),
        key=lambda pair: pair[0],
    )
    # Backfill and expansion may be named in another way.
    others = [cohort for name, cohort in names if not (name and name.stem in stems)]
    leading = [(name, cohort[0].level) for name, cohort in series if cohort[0].leads]
    is_irregular = any(name.suffix for name, _ in leading) or len(dict(leading)) < len(leading)
    may_name_levels = is_irregular or all(
        _names_level(name.number, level, design) for name, level in leading
    )
    return [cohort for _, cohort in series] + others, "labels" if may_name_levels else "numbers"


def _names_level(digits: int, level: int, design: Design) -> bool:
    label = numbered(design.dose_label(level))
    return digits in (design.dose(level), label.number if label else level)


def _cohorts(entries: list[Entry]) -> Cohorts:
    """By their first rows. If the file names none, each entry is one."""
    cohorts: dict[int, list[Entry]] = {}
    for entry in entries:
        cohorts.setdefault(entry.group or id(entry), []).append(entry)
    return list(cohorts.values())


def _flat(cohorts: Cohorts) -> list[Entry]:
    return [entry for cohort in cohorts for entry in cohort]


def _start(cohort: list[Entry]) -> date | None:
    """The middle date, so that one that is mistyped moves no cohort."""
    days = [entry.dosed_on for entry in cohort if entry.dosed_on]
    return median_low(days) if days else None


def _by_dates(entries: list[Entry], design: Design) -> Cohorts:
    # An undated subject was treated with the one listed before them in their cohort.
    last: dict[int | None, date | None] = {c[0].group: _start(c) for c in _cohorts(entries)}
    days = {}
    for entry in entries:
        last[entry.group] = entry.dosed_on or (last[entry.group] if entry.group else None)
        days[id(entry)] = last[entry.group] or date.max
    places = {id(entry): place for place, entry in enumerate(entries)}
    cohorts = _split_returns(sorted(entries, key=lambda entry: days[id(entry)]), design)
    cohorts = [sorted(cohort, key=lambda entry: places[id(entry)]) for cohort in cohorts]
    return sorted(cohorts, key=lambda c: (_start(c) or date.max, places[id(c[0])]))


def _split_returns(entries: list[Entry], design: Design) -> Cohorts:
    """A name that holds more than a cohort, and comes back after another's, is two cohorts."""
    size = design.cohort_size
    treated = Counter[int | None]()
    for entry in entries:
        treated[entry.group] += entry.treated
    cohorts: Cohorts = []
    latest: dict[int | None, tuple[list[Entry], int]] = {}
    leading = [entry for entry in entries if entry.leads]
    places = {id(entry): place for place, entry in enumerate(leading)}
    for entry in entries:
        cohort, before = latest.get(entry.group, ([], 0))
        place = places.get(id(entry), 0)
        between = Counter(other.group for other in leading[before + 1 : place] if cohort)
        is_oversize = treated[entry.group] > (1 if design.titration else size)
        has_left = any(count >= min(size, treated[group]) for group, count in between.items())
        if not (entry.group and cohort) or (is_oversize and has_left):
            cohorts.append(cohort := [])
        cohort.append(entry)
        latest[entry.group] = cohort, place
    return cohorts


def _named_apart(cohorts: Cohorts) -> Cohorts:
    """Each cohort with a group of its own. The second under the name `2` is `2 (2)`."""
    seen = Counter[str]()
    named = []
    for group, cohort in enumerate(cohorts, start=1):
        name = cohort[0].cohort
        # In a cohort_order column's file, 1 and 01 may be two ids.
        key = (name or "").casefold() if cohort[0].order else cohort_key(name)
        seen[key] += 1
        if name and seen[key] > 1:
            name = f"{name[:90]} ({seen[key]})"
        named.append([replace(e, cohort=name, group=e.group and group) for e in cohort])
    return named
