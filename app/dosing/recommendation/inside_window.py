"""Cohorts that began before the outcomes that the design waits for could have been known.

The outcomes are often entered long afterwards, in the right order, so only the dates can show it.
"""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from app.dosing import step
from app.dosing.advice import Notice
from app.dosing.design import Design
from app.dosing.rules import gaps, titration
from app.dosing.rules.dates import FirstDose, first_doses, late_dlt_warnings
from app.dosing.rules.follow_up import FollowUp
from app.dosing.rules.rolling import LevelCounts
from app.dosing.state import Cohort


class _Observation(NamedTuple):
    """The days during which a patient's outcome cannot have been known."""

    dosed_on: date
    known_from: date
    subject: str
    level: int
    has_dlt: bool
    is_backfill: bool


def date_breaches(design: Design, cohorts: Sequence[Cohort]) -> list[Notice]:
    """Return a warning for every date that goes against the design's gaps or its DLT window."""
    return [
        *(breach.warning for breach in gaps.breaches(design, cohorts)),
        *late_dlt_warnings(design, cohorts),
        *dosed_inside_window(design, cohorts),
    ]


def dosed_inside_window(design: Design, cohorts: Sequence[Cohort]) -> Iterator[Notice]:
    """Warn of each cohort that began while the design would still have waited for an outcome."""
    rule = design.follow_up
    if rule is None:
        return
    waits_for_all = _waits_for_every_outcome(design, cohorts)
    decided = _cohorts_that_needed_advice(design, cohorts)
    observations: list[_Observation] = []
    current = 0
    for index, cohort in enumerate(cohorts):
        began = min(first_doses([cohort]), default=None)
        if began and index in decided:
            unknown = [o for o in observations if o.dosed_on <= began.day < o.known_from]
            awaited = []
            # An expansion follows a stop, for which every design awaits its outcomes.
            if waits_for_all[index] or cohort.expansion:
                awaited = [patient for patient in unknown if not patient.is_backfill]
            elif design.algorithm.enrols_singly and cohort.level > current:
                awaited = _awaited_by_rolling_six(cohorts[:index], current, unknown)
            if awaited:
                yield _warning(design, rule, cohort.level, began, max(awaited))
        if cohort.leads:
            current = cohort.level
        if not cohort.expansion:
            observations += _observations(rule, cohort)


def _cohorts_that_needed_advice(design: Design, cohorts: Sequence[Cohort]) -> set[int]:
    """Return the indexes of all but backfill, and those that only fill the cohort before them.

    The rest of a cohort may be recorded apart, as after a sentinel, and does not wait for it.
    """
    found = {index for index, cohort in enumerate(cohorts) if cohort.expansion}
    level, patients = 0, 0  # of the cohort that is being filled
    for index, cohort in enumerate(cohorts):
        if not cohort.leads:
            continue
        if cohort.level == level and patients + cohort.treated <= design.cohort_size:
            patients += cohort.treated
        else:
            found.add(index)
            level, patients = cohort.level, cohort.treated
    return found


def _waits_for_every_outcome(design: Design, cohorts: Sequence[Cohort]) -> list[bool]:
    """Say so for each cohort. Partial follow-up and rolling six do only during titration."""
    if not (design.follows_in_part or design.algorithm.enrols_singly):
        return [True] * len(cohorts)
    if not design.titration:
        return [False] * len(cohorts)
    return [bool(titration.in_force(state)[0]) for state in step.states(design, cohorts)[:-1]]


def _observations(rule: FollowUp, cohort: Cohort) -> Iterator[_Observation]:
    for patient in cohort.timelines:
        # An undated DLT, or a withdrawal, may have been known at any time.
        is_unknowable = patient.not_evaluable or (patient.has_dlt and not patient.dlt_on)
        if not patient.dosed_on or is_unknowable:
            continue
        without_dlt = patient.dosed_on + timedelta(rule.days_to_no_dlt)
        yield _Observation(
            dosed_on=patient.dosed_on,
            known_from=min(patient.dlt_on or without_dlt, without_dlt),
            subject=patient.subject,
            level=cohort.level,
            has_dlt=patient.has_dlt,
            is_backfill=cohort.backfill,
        )


def _awaited_by_rolling_six(
    earlier: Sequence[Cohort], level: int, unknown: Sequence[_Observation]
) -> list[_Observation]:
    """Return the patients at a level whose outcomes were unknown, if it could not pass without."""
    pending = [patient for patient in unknown if patient.level == level]
    if not pending:
        return []
    here = [cohort for cohort in earlier if cohort.level == level and not cohort.expansion]
    treated, dlts = sum(cohort.treated for cohort in here), sum(cohort.dlts for cohort in here)
    then = LevelCounts(
        evaluable=np.array(treated - len(pending)),
        dlts=np.array(dlts - sum(patient.has_dlt for patient in pending)),
        pending=np.array(len(pending)),
    )
    return [] if then.passes else pending


def _warning(
    design: Design, rule: FollowUp, level: int, began: FirstDose, awaited: _Observation
) -> Notice:
    message = (
        f"Subject {began.subject} was dosed at {design.label(level)} on {began.day}, inside the "
        f"{rule.window_days}-day DLT window of subject {awaited.subject}, who was dosed at "
        f"{design.label(awaited.level)} on {awaited.dosed_on}. The design waits for that outcome: "
        "check the dates."
    )
    return Notice(code="dosed_inside_window", message=message)
