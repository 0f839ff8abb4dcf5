"""Dates that deserve a second look: cohorts out of order, and DLTs after the window."""

from collections.abc import Iterator, Sequence
from datetime import date

from app.dosing.advice import Notice
from app.dosing.rules.base import Rule, Turn
from app.dosing.rules.follow_up import FollowUpSettings
from app.dosing.state import Cohort


def first_doses(cohorts: Sequence[Cohort]) -> list[tuple[date, str]]:
    timelines = (patient for cohort in cohorts for patient in cohort.timelines)
    return sorted((patient.dosed_on, patient.subject) for patient in timelines if patient.dosed_on)


def order_warning(design: FollowUpSettings, cohorts: Sequence[Cohort]) -> Notice | None:
    """For the first cohort that began before one that is recorded ahead of it."""
    latest: tuple[date, str, int] | None = None
    for cohort in cohorts:
        if not cohort.leads or not (doses := first_doses([cohort])):
            continue
        if latest and doses[0][0] < latest[0]:
            message = (
                f"The dates contradict the order of cohorts: subject {doses[0][1]} at "
                f"{design.label(cohort.level)} was dosed on {doses[0][0]}, but is recorded after "
                f"subject {latest[1]} at {design.label(latest[2])}, dosed on {latest[0]}. The "
                "advice follows the recorded order. Correct the date, or move the cohort."
            )
            return Notice(code="dates_out_of_order", message=message)
        latest = *doses[0], cohort.level
    return None


def late_dlt_warnings(design: FollowUpSettings, cohorts: Sequence[Cohort]) -> Iterator[Notice]:
    if not design.follow_up:
        return
    window = design.follow_up.window_days
    for patient in (patient for cohort in cohorts for patient in cohort.timelines):
        days = (
            (patient.dlt_on - patient.dosed_on).days if patient.dlt_on and patient.dosed_on else 0
        )
        if days > window:
            message = (
                f"Subject {patient.subject} had a DLT on {patient.dlt_on}, {days} days after the "
                f"first dose, and the window is {window}. It counts as a DLT all the same: check "
                "the dates, and what the protocol says of a late toxicity."
            )
            yield Notice(code="dlt_outside_window", message=message)


class Dates(Rule[FollowUpSettings]):
    def describe(self, design: FollowUpSettings, turn: Turn) -> None:
        places = (p for p in turn.advice.places or () if p.kind in ("cohort", "open_place"))
        turn.advice.not_before = next((place.not_before for place in places), None)

    def warnings(self, design: FollowUpSettings, turn: Turn) -> Iterator[Notice]:
        if found := order_warning(design, turn.cohorts):
            yield found
        yield from late_dlt_warnings(design, [*turn.cohorts, *turn.expansion])
