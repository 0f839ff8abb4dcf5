"""An outcome of no DLT that is reported before the patient's window has ended.

Sites often enter "No" to mean "not so far". Such a patient is held back: they count as pending.
Nothing here reads the clock. A trial also asks what today's date allows, in `app.trials.dates`.
"""

from collections.abc import Sequence
from datetime import date, timedelta

from app.dosing.advice import Notice
from app.dosing.design import Design
from app.dosing.entries import CohortEntry, Subject
from app.dosing.rules.follow_up import FollowUp
from app.dosing.terms import outcome_term
from app.dosing.wording import some_of
from app.faults import Fault, Remedy


def window_end(rule: FollowUp, dosed_on: date) -> date:
    """Return the day on which the window ends, for a patient with this first dose."""
    # The end of a date that was mistyped into the last years of the calendar must not overflow.
    return min(dosed_on, date.max - timedelta(rule.window_days)) + timedelta(rule.window_days)


def first_day_for_no_dlt(rule: FollowUp, dosed_on: date) -> date:
    """Return the first day on which no DLT is an outcome, since the last visit may come early.

    >>> first_day_for_no_dlt(FollowUp(window_days=28), date(2026, 1, 1))
    datetime.date(2026, 1, 26)
    """
    return window_end(rule, dosed_on) - timedelta(rule.window_days - rule.days_to_no_dlt)


def held_back(subject: Subject) -> Subject:
    """Return a patient as they are kept while their outcome of no DLT cannot be known."""
    return subject.model_copy(update={"outcome": "pending", "held_back": True})


def with_patients_held_back(
    design: Design, entries: Sequence[CohortEntry]
) -> tuple[list[CohortEntry], list[Notice]]:
    """Apply the rule to a history that has no trial, where only `followed_to` can tell."""
    rule = design.follow_up
    if rule is None:
        return list(entries), []
    held, checked = [], []
    for entry in entries:
        subjects = []
        for subject in entry.subjects or ():
            if _is_followed_too_briefly(rule, subject):
                held.append(subject)
                subjects.append(held_back(subject))
            else:
                subjects.append(subject)
        checked.append(entry.model_copy(update={"subjects": subjects or None}))
    return checked, too_early_warnings(design, held, None)


def _is_followed_too_briefly(rule: FollowUp, subject: Subject) -> bool:
    if subject.outcome != "no_dlt" or subject.evaluable:
        return False
    if subject.dosed_on is None or subject.followed_to is None:
        return False
    return subject.followed_to < first_day_for_no_dlt(rule, subject.dosed_on)


def too_early_warnings(
    design: Design, held: Sequence[Subject], remedy: Remedy | None
) -> list[Notice]:
    """Return the one warning that names the patients who were held back, if any were."""
    rule = design.follow_up
    if rule is None or not held:
        return []
    names = [_with_dates(rule, subject) for subject in held]
    fault = Fault(
        "no_dlt_too_early",
        "The outcome {no_dlt} needs follow-up to the end of the {days}-day window, so {who} "
        "pending: {names}.",
        remedy,
        no_dlt=outcome_term("no_dlt"),
        days=rule.window_days,
        who="this patient counts as" if len(held) == 1 else "these patients count as",
        names=some_of(names),
    )
    return [Notice.of(fault)]


def _with_dates(rule: FollowUp, subject: Subject) -> str:
    dates = [f"window to {window_end(rule, subject.dosed_on)}"] if subject.dosed_on else []
    if subject.followed_to:
        dates.append(f"followed to {subject.followed_to}")
    return f"{subject.id} ({', '.join(dates)})"
