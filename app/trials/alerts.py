"""Alerts: what today's date says of a trial's data.

Stored advice never changes, and never depends on the date. So alerts are worked out whenever a
trial is read, and are listed beside its advice. Their words suit a program's user and a page alike.
"""

from collections.abc import Mapping
from datetime import date
from typing import Any

from app.dosing.advice import Alert
from app.dosing.early_outcomes import first_day_for_no_dlt, window_end
from app.dosing.rules.follow_up import FollowUp
from app.dosing.wording import some_of
from app.trials.dates import today
from app.trials.trial import Trial


def may_have_alerts(stored_design: Mapping[str, Any]) -> bool:
    """Return whether a trial's cohorts must be read to know its alerts."""
    return stored_design.get("follow_up") is not None


def alerts_of(trial: Trial) -> list[Alert]:
    """Return the trial's alerts today, with those that block first."""
    rule = trial.design.follow_up
    if rule is None:
        return []
    day = today()
    found = [_window_not_over(trial, rule, day), _outcome_due(trial, rule, day)]
    return [alert for alert in found if alert]


def with_alerts(trial: Trial) -> Trial:
    """Return the trial as a reader gets it. What is returned must never be stored."""
    alerts = alerts_of(trial)
    if not alerts:
        return trial
    advice = trial.recommendation.model_copy(update={"alerts": alerts})
    return trial.model_copy(update={"alerts": alerts, "recommendation": advice})


def _window_not_over(trial: Trial, rule: FollowUp, day: date) -> Alert | None:
    names = []
    for _, subject in trial.patients:
        if subject.outcome != "no_dlt" or subject.evaluable or subject.dosed_on is None:
            continue
        if day < first_day_for_no_dlt(rule, subject.dosed_on):
            names.append(f"{subject.id} (it ends on {window_end(rule, subject.dosed_on)})")
    if not names:
        return None
    message = (
        f"The {rule.window_days}-day window has not ended for {some_of(names)}, but their outcome "
        "is on record as “No DLT”, and the advice counts it. Correct the first dose, set the "
        "outcome back to pending, or record a committee's ruling that it counts."
    )
    return Alert(code="window_not_over", blocks=True, message=message)


def _outcome_due(trial: Trial, rule: FollowUp, day: date) -> Alert | None:
    names = []
    for cohort, subject in trial.patients:
        may_be_entered = trial.status != "closed" or cohort.expansion
        if subject.outcome != "pending" or subject.dosed_on is None or not may_be_entered:
            continue
        end = window_end(rule, subject.dosed_on)
        if end <= day:
            names.append(f"{subject.id} (the window ended on {end})")
    if not names:
        return None
    return Alert(
        code="outcome_due", blocks=False, message=f"An outcome is due for {some_of(names)}."
    )
