"""Gaps between first doses: after a level's sentinel, and between every two patients at a level.

A gap also holds across an escalation: nobody goes to a higher level before the next patient could
be dosed at the current one. Conduct works in dates and simulation in hours, and both ask here.
"""

from bisect import bisect_right, insort
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from app.dosing.advice import Notice
from app.dosing.arrays import Ints, at_level
from app.dosing.rules.base import Rule, Statement, Term, Turn
from app.dosing.rules.dates import FirstDose, first_doses
from app.dosing.rules.follow_up import FollowUpSettings
from app.dosing.state import Cohort, Timeline
from app.dosing.wording import count, listed, subjects_named

SENTINEL_GAP, STAGGER_GAP = "sentinel_gap", "stagger_gap"


def sentinel_days(design: FollowUpSettings) -> int:
    return (design.follow_up and design.follow_up.sentinel_days) or 0


def stagger_days(design: FollowUpSettings) -> int:
    return (design.follow_up and design.follow_up.stagger_days) or 0


def has_gaps(design: FollowUpSettings) -> bool:
    return bool(sentinel_days(design) or stagger_days(design))


def days_to_next_dose(design: FollowUpSettings, dosed: Ints | int) -> Ints:
    """Return the gap that follows the latest patient, at a level where so many have been dosed."""
    stagger = stagger_days(design)
    return np.where(dosed == 1, max(sentinel_days(design), stagger), stagger)


def dosed_at(cohorts: Sequence[Cohort], level: int) -> int:
    """Return how many patients have been dosed at a level, evaluable or not."""
    return sum(cohort.treated + cohort.not_evaluable for cohort in _at(cohorts, level))


def _at(cohorts: Sequence[Cohort], level: int) -> list[Cohort]:
    return [cohort for cohort in cohorts if cohort.level == level]


def sentinel_gap_ends(
    design: FollowUpSettings, cohorts: Sequence[Cohort], level: int
) -> date | None:
    """Return the first date for a level's second patient, if its first cohort has a date."""
    here = _at(cohorts, level)
    if not sentinel_days(design) or not first_doses(here[:1]):
        return None
    return first_doses(here)[0].day + timedelta(sentinel_days(design))


def next_dose_at(design: FollowUpSettings, cohorts: Sequence[Cohort], level: int) -> date | None:
    """Return the first date that a level's own gaps allow, or None if its dates set no limit."""
    doses = first_doses(_at(cohorts, level))
    if not doses:
        return None
    latest = doses[-1].day
    limits = [latest + timedelta(stagger_days(design)), sentinel_gap_ends(design, cohorts, level)]
    return max((day for day in limits if day and day > latest), default=None)


def _levels_to_wait_for(level: int, current: int | None) -> list[int]:
    """Return the levels whose gaps a patient at this level must keep."""
    return [level, current] if current and level > current else [level]


def first_hours(next_hours: Ints, level: Ints, current: Ints) -> Ints:
    """Return the first hour at which each simulated trial may dose a patient at its `level`.

    `next_hours` has a row for each level, with the first hour that the level's own gaps allow.
    """
    also_waited_for = np.where((level > current) & (current > 0), current, level)
    hours: Ints = np.maximum(at_level(next_hours, level), at_level(next_hours, also_waited_for))
    return hours


def latest_undated(cohorts: Sequence[Cohort], level: int) -> tuple[list[Timeline], int]:
    """Return the patients at a level who come after the last one with a date of first dose.

    They are the named subjects, and the number of others, whose cohorts were given as counts.
    """
    named: list[Timeline] = []
    unnamed = 0
    for cohort in reversed(_at(cohorts, level)):
        if not cohort.timelines:
            unnamed += cohort.treated
        for patient in reversed(cohort.timelines):
            if patient.dosed_on:
                return named, unnamed
            named.insert(0, patient)
    return named, unnamed


def _first_dose_unknown(
    design: FollowUpSettings, cohorts: Sequence[Cohort], level: int
) -> str | None:
    """Say so, if the gap at a level should be counted from a patient who has no date."""
    gap = int(days_to_next_dose(design, dosed_at(cohorts, level)))
    named, unnamed = latest_undated(cohorts, level)
    doses = first_doses(_at(cohorts, level))
    # A level with no dates at all shows none that could mislead. Its gap matters only while a
    # patient there has been dosed so lately as to be pending.
    matters = bool(doses) or any(patient.pending for patient in named)
    if not (gap and (named or unnamed) and matters):
        return None
    who = [subjects_named([patient.subject for patient in named])] if named else []
    if unnamed:
        who.append(count(unnamed, "unnamed patient"))
    effect = "cannot be worked out"
    if doses:
        effect = f"is counted from subject {doses[-1].subject}, and may end later than is shown"
    return (
        f"The date of the first dose is not recorded for {listed(who)} at {design.label(level)}, "
        f"so the gap of {count(gap, 'day')} {effect}."
    )


class Breach(NamedTuple):
    """A first dose that came too soon, and the level at which it was given."""

    level: int
    warning: Notice


def breaches(design: FollowUpSettings, cohorts: Sequence[Cohort]) -> list[Breach]:
    """Return every gap that the recorded dates did not keep."""
    if not has_gaps(design):
        return []
    found = list(_escalations_too_soon(design, cohorts))
    for level in sorted({cohort.level for cohort in cohorts}):
        found += _too_soon_after_the_sentinel(design, cohorts, level)
        found += _too_close_together(design, cohorts, level)
    return found


def _too_soon_after_the_sentinel(
    design: FollowUpSettings, cohorts: Sequence[Cohort], level: int
) -> Iterator[Breach]:
    earliest = sentinel_gap_ends(design, cohorts, level)
    if earliest is None:
        return
    first, *later = first_doses(_at(cohorts, level))
    early = [f"subject {dose.subject} on {dose.day}" for dose in later if dose.day < earliest]
    if early:
        message = (
            f"The sentinel at {design.label(level)}, subject {first.subject}, was dosed on "
            f"{first.day}, so nobody else there should have been before {earliest}. "
            f"Dosed sooner: {'; '.join(early)}."
        )
        yield Breach(level, Notice(code=SENTINEL_GAP, message=message))


def _too_close_together(
    design: FollowUpSettings, cohorts: Sequence[Cohort], level: int
) -> Iterator[Breach]:
    gap = stagger_days(design)
    for before, dose in pairwise(first_doses(_at(cohorts, level))):
        if (dose.day - before.day).days < gap:
            message = (
                f"Subject {dose.subject} was dosed on {dose.day}, and subject {before.subject} on "
                f"{before.day}, but first doses at {design.label(level)} should be at least "
                f"{count(gap, 'day')} apart."
            )
            yield Breach(level, Notice(code=STAGGER_GAP, message=message))


def _escalations_too_soon(design: FollowUpSettings, cohorts: Sequence[Cohort]) -> Iterator[Breach]:
    """Find the cohorts that began at a higher level while a gap ran at the current one."""
    doses_so_far: dict[int, list[FirstDose]] = defaultdict(list)
    sentinels: dict[int, FirstDose | None] = {}
    current = 0
    for cohort in cohorts:
        doses = first_doses([cohort])
        if doses and cohort.leads and cohort.level > current > 0:
            began, below = doses[0], doses_so_far[current]
            # A patient who was dosed below only afterwards is a matter of the order of cohorts.
            earlier = below[: bisect_right(below, began.day, key=lambda dose: dose.day)]
            gaps = [
                (SENTINEL_GAP, sentinels[current], sentinel_days(design)),
                (STAGGER_GAP, earlier[-1] if earlier else None, stagger_days(design)),
            ]
            for code, before, gap in gaps:
                if before and 0 <= (began.day - before.day).days < gap:
                    message = (
                        f"Subject {began.subject} was dosed at {design.label(cohort.level)} on "
                        f"{began.day}, and subject {before.subject} at {design.label(current)} on "
                        f"{before.day}, but the dose should not rise until at least "
                        f"{count(gap, 'day')} later."
                    )
                    yield Breach(cohort.level, Notice(code=code, message=message))
        sentinels.setdefault(cohort.level, doses[0] if doses else None)
        for dose in doses:
            insort(doses_so_far[cohort.level], dose)
        if cohort.leads:
            current = cohort.level


class Gaps(Rule[FollowUpSettings]):
    """Give each place the first date on which its next patient may be dosed.

    It changes no level, so it comes after every rule that decides or offers a place. Here a
    TITE-CRM would escalate a day after its first patient, were it not for the sentinel's gap:

    >>> from app.dosing.recommendation.examples import advise
    >>> follow_up = {"window_days": 28, "rule": "partial", "min_complete": 0, "min_follow_up": 0}
    >>> advise("1P@2025-01-06+1", method="crm", cohort_size=1,
    ...        follow_up=follow_up | {"sentinel_days": 14}).headline
    'Escalate to level 2 and treat 1 patient, not before 2025-01-20.'
    """

    def applies(self, design: FollowUpSettings) -> bool:
        return has_gaps(design)

    def describe(self, design: FollowUpSettings, turn: Turn) -> None:
        for place in turn.advice.places or ():
            levels = _levels_to_wait_for(place.level, turn.advice.current_level)
            days = [next_dose_at(design, turn.all_cohorts, level) for level in levels]
            place.not_before = max((day for day in days if day), default=None)

    def warnings(self, design: FollowUpSettings, turn: Turn) -> Iterator[Notice]:
        advice, cohorts = turn.advice, turn.all_cohorts
        # The latest of each kind at the current level. A write's reply has all that it caused.
        latest = {
            breach.warning.code: breach.warning
            for breach in breaches(design, cohorts)
            if breach.level == advice.current_level
        }
        yield from latest.values()

        in_use = {
            level
            for place in advice.places or ()
            for level in _levels_to_wait_for(place.level, advice.current_level)
        }
        if advice.action == "wait" and advice.current_level:
            in_use.add(advice.current_level)
        doubts = [_first_dose_unknown(design, cohorts, level) for level in sorted(in_use)]
        if any(doubts):
            message = " ".join(doubt for doubt in doubts if doubt)
            yield Notice(code="first_dose_unknown", message=message)

    def protocol(self, design: FollowUpSettings) -> Iterator[Statement]:
        if days := sentinel_days(design):
            yield "Definitions", Term("Sentinel", "The first patient to be treated at a level.")
            yield (
                "Timing of first doses",
                "At each level, no other patient has a first dose until at least "
                f"{count(days, 'day')} after the sentinel's.",
            )
        if days := stagger_days(design):
            yield (
                "Timing of first doses",
                "The first doses of any two patients at one level are at least "
                f"{count(days, 'day')} apart.",
            )
        yield (
            "Timing of first doses",
            "No patient has a first dose at a higher level sooner than the next patient could "
            "have one at the current level.",
        )
