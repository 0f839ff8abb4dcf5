"""Cohorts that were treated at a level after it had been eliminated, in the light of later data."""

from collections.abc import Sequence
from datetime import date

import numpy as np

from app.dosing import step
from app.dosing.arrays import Bools, Ints
from app.dosing.design import Design
from app.dosing.rules.elimination import too_toxic, totals_at
from app.dosing.state import Cohort, Timeline

_UNDATED = 0  # in place of a date's ordinal


def dosed_when_eliminated(design: Design, cohorts: Sequence[Cohort]) -> list[int]:
    """Return the indexes of the cohorts whose level was already eliminated when they were treated.

    A cohort is judged on the day of its last first dose, by the patients and DLTs known by then.
    Where a date is missing, or two fall on one day, the order of the cohorts decides.
    """
    highest_open = int(step.replay(design, cohorts).highest_open[0])
    suspects = [index for index, cohort in enumerate(cohorts) if cohort.level > highest_open]
    if not suspects:
        return []

    # The trial is replayed once, with a column for what was known to each suspect.
    indexes = np.array(suspects)
    levels = np.array([cohorts[index].level for index in suspects])
    days = np.array([_last_first_dose(cohorts[index]) for index in suspects])
    totals = np.zeros((design.levels, 3, len(suspects)), dtype=np.int16)
    was_eliminated = np.zeros(len(suspects), dtype=bool)
    for index, cohort in enumerate(cohorts):
        if cohort.expansion:
            continue
        totals[cohort.level - 1] += _known_of(cohort, days, comes_first=index < indexes)
        treated, dlts, not_evaluable = totals[cohort.level - 1]
        known = totals_at(cohort.level, treated=treated, dlts=dlts, not_evaluable=not_evaluable)
        was_eliminated |= too_toxic(design, known) & (cohort.level <= levels)
    found: list[int] = indexes[was_eliminated].tolist()
    return found


def _last_first_dose(cohort: Cohort) -> int:
    """A cohort with an undated patient cannot be placed in time."""
    days = [patient.dosed_on for patient in cohort.timelines]
    if not days or None in days:
        return _UNDATED
    return max(day.toordinal() for day in days if day)


def _known_of(cohort: Cohort, days: Ints, comes_first: Bools) -> Ints:
    """Return a cohort's treated patients, DLTs and unevaluable patients, as known on each day."""
    if not cohort.timelines:
        return np.outer([cohort.treated, cohort.dlts, cohort.not_evaluable], comes_first)

    def came_before(day: date | None) -> Bools:
        if day is None:
            return comes_first
        by_order = (days == _UNDATED) | (days == day.toordinal())
        return np.where(by_order, comes_first, day.toordinal() < days)

    def dlt_was_known(patient: Timeline) -> Bools:
        if patient.dlt_on or not patient.followed_to:
            return came_before(patient.dlt_on)
        was_still_free = (days != _UNDATED) & (days <= patient.followed_to.toordinal())
        return np.where(was_still_free, False, comes_first)

    treated, dlts, not_evaluable = known = np.zeros((3, len(days)), dtype=np.int16)
    for patient in cohort.timelines:
        was_dosed = came_before(patient.dosed_on)
        if patient.not_evaluable:
            not_evaluable += was_dosed
        else:
            treated += was_dosed
        if patient.has_dlt:
            dlts += was_dosed & dlt_was_known(patient)
    return known
