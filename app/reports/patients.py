"""A trial's patients one by one: their outcomes, and how long each has been observed."""

from datetime import date, timedelta
from typing import NamedTuple

from app.dosing.entries import Subject
from app.dosing.state import Timeline
from app.trials.schemas import RecordedCohort
from app.trials.trial import Trial


class Patient(NamedTuple):
    subject: Subject
    level: int
    days_followed: int | None  # of the window, if the design has one
    window_ends: date | None

    @property
    def mark(self) -> str:
        subject = self.subject
        return "undated" if subject.outcome == "dlt" and not subject.dlt_on else subject.outcome

    @property
    def observed_to(self) -> date | None:
        """An outcome of no DLT vouches for the whole window."""
        subject = self.subject
        if subject.dlt_on:
            return subject.dlt_on
        if subject.outcome == "no_dlt" and self.window_ends:
            return self.window_ends
        known = subject.followed_to or subject.dosed_on
        return min(known, self.window_ends) if known and self.window_ends else known


def named_patients(trial: Trial) -> list[Patient]:
    """Those recorded by name, in order of first dose, and then those without one."""
    rule, found = trial.design.follow_up, []
    for cohort in trial.counted:
        for subject in cohort.subjects or ():
            first = subject.dosed_on
            timeline = Timeline(subject.id, True, first, subject.followed_to)
            days = rule.days_followed(timeline) if rule else None
            end = first + timedelta(rule.window_days) if rule and first else None
            found.append(Patient(subject, cohort.level or 0, days, end))
    return sorted(found, key=lambda patient: patient.subject.dosed_on or date.max)


def outcomes(cohort: RecordedCohort) -> list[str]:
    if cohort.subjects:
        return [subject.outcome for subject in cohort.subjects]
    return ["no_dlt"] * (cohort.patients - cohort.dlts) + ["dlt"] * cohort.dlts
