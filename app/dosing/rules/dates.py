"""Dates that deserve a second look: cohorts out of order, and DLTs after the window."""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import NamedTuple

from app.dosing.advice import Notice
from app.dosing.rules.base import Rule, Turn
from app.dosing.rules.follow_up import FollowUpSettings
from app.dosing.state import Cohort


class FirstDose(NamedTuple):
    day: date
    subject: str


class Overtaking(NamedTuple):
    """A cohort that began before a patient was dosed in one that is recorded ahead of it."""

    cohort: int  # its index, as is `ahead`
    began: FirstDose
    ahead: int
    overtaken: FirstDose
    is_whole: bool  # the cohort ahead had not even begun


def first_doses(cohorts: Sequence[Cohort]) -> list[FirstDose]:
    timelines = (patient for cohort in cohorts for patient in cohort.timelines)
    return sorted(FirstDose(p.dosed_on, p.subject) for p in timelines if p.dosed_on)


def overtakings(cohorts: Sequence[Cohort]) -> Iterator[Overtaking]:
    """Find each cohort whose first dose came before one in a cohort that is recorded ahead of it.

    Backfill and expansion run beside the other cohorts, so their dates contradict nothing.
    """
    beginnings: dict[int, FirstDose] = {}  # by the cohort's index
    latest_index, latest_dose = 0, FirstDose(date.min, "")
    for index, cohort in enumerate(cohorts):
        doses = first_doses([cohort])
        if not cohort.leads or not doses:
            continue
        began = doses[0]
        ahead = next((other for other, dose in beginnings.items() if dose.day > began.day), None)
        if ahead is not None:
            yield Overtaking(index, began, ahead, beginnings[ahead], is_whole=True)
        elif latest_dose.day > began.day:
            yield Overtaking(index, began, latest_index, latest_dose, is_whole=False)
        beginnings[index] = began
        if doses[-1].day > latest_dose.day:
            latest_index, latest_dose = index, doses[-1]


def _order_warning(design: FollowUpSettings, cohorts: Sequence[Cohort], at: Overtaking) -> Notice:
    here, ahead = (design.label(cohorts[index].level) for index in (at.cohort, at.ahead))
    message = (
        f"The dates contradict the order of cohorts: subject {at.began.subject} at {here} was "
        f"dosed on {at.began.day}, but is recorded after subject {at.overtaken.subject} at "
        f"{ahead}, dosed on {at.overtaken.day}. The advice follows the recorded order. Correct "
        "the date, or move the cohort."
    )
    return Notice(code="dates_out_of_order", message=message)


def late_dlt_warnings(design: FollowUpSettings, cohorts: Sequence[Cohort]) -> Iterator[Notice]:
    if not design.follow_up:
        return
    window = design.follow_up.window_days
    for patient in (patient for cohort in cohorts for patient in cohort.timelines):
        if not (patient.dlt_on and patient.dosed_on):
            continue
        days = (patient.dlt_on - patient.dosed_on).days
        if days > window:
            message = (
                f"Subject {patient.subject} had a DLT on {patient.dlt_on}, {days} days after the "
                f"first dose, and the window is {window}. It counts as a DLT all the same: check "
                "the dates, and what the protocol says of a late toxicity."
            )
            yield Notice(code="dlt_outside_window", message=message)


class Dates(Rule[FollowUpSettings]):
    """Warn of dates that contradict the order of cohorts or the DLT window. It changes nothing.

    It comes after the gaps, since it repeats the next place's `not_before` in the advice.

    >>> from app.dosing.recommendation.examples import advise
    >>> [warning.code for warning in advise("1NNN@2025-03-01 2NNN@2025-01-06").warnings]
    ['dates_out_of_order']
    """

    def describe(self, design: FollowUpSettings, turn: Turn) -> None:
        places = (p for p in turn.advice.places or () if p.kind in ("cohort", "open_place"))
        turn.advice.not_before = next((place.not_before for place in places), None)

    def warnings(self, design: FollowUpSettings, turn: Turn) -> Iterator[Notice]:
        if first := next((found for found in overtakings(turn.cohorts) if found.is_whole), None):
            yield _order_warning(design, turn.cohorts, first)
        yield from late_dlt_warnings(design, turn.all_cohorts)
