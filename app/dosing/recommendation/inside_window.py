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
    """Warn of each cohort of dose finding that began while the design would still have waited."""
    rule = design.follow_up
    if rule is None:
        return
    finding = [cohort for cohort in cohorts if not cohort.expansion]
    observations: list[_Observation] = []
    current, in_current_cohort = 0, 0
    waits_for_all = _waits_for_every_outcome(design, finding)
    for index, cohort in enumerate(finding):
        if cohort.leads:
            # The rest of a cohort may be recorded apart, as after a sentinel, and need not wait.
            together = in_current_cohort + cohort.treated
            is_the_rest = cohort.level == current and together <= design.cohort_size
            began = min(first_doses([cohort]), default=None)
            if began and not is_the_rest:
                unknown = [o for o in observations if o.dosed_on <= began.day < o.known_from]
                if waits_for_all[index]:
                    awaited = [patient for patient in unknown if not patient.is_backfill]
                elif design.algorithm.enrols_singly and cohort.level > current:
                    awaited = _awaited_by_rolling_six(finding[:index], current, unknown)
                else:
                    awaited = []
                if awaited:
                    yield _warning(design, rule, cohort.level, began, max(awaited))
            current = cohort.level
            in_current_cohort = together if is_the_rest else cohort.treated
        observations += _observations(rule, cohort)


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
    treated = sum(cohort.treated for cohort in earlier if cohort.level == level)
    dlts = sum(cohort.dlts for cohort in earlier if cohort.level == level)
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
