"""Doubts a patient who is pending long after the window, which is more often a misread date."""

from app.dosing import recommend
from app.dosing.advice import Notice
from app.exchange.faults import counted, not_imported
from app.exchange.reconciliation.identities import subjects_by_key
from app.exchange.reconciliation.plan import ImportPlan
from app.faults import Fault
from app.platform.errors import ConflictError
from app.trials.trial import history

_WINDOWS_FOR_A_WARNING = 2
_WINDOWS_FOR_A_REFUSAL = 3
_STILL_PENDING = "Still pending long after the window of {window} days: {subjects}."


def check_follow_up(plan: ImportPlan, *, has_reason: bool) -> list[Notice]:
    """Warn of such patients. The longest follow-up needs a reason, if it raises the dose."""
    follow_up = plan.trial.design.follow_up
    if follow_up is None:
        return []
    window = follow_up.window_days
    overdue = {
        subject_id: days
        for subject_id, days in _days_pending(plan).items()
        if days > _WINDOWS_FOR_A_WARNING * window
    }
    if not overdue:
        return []

    subjects = counted((f"{name}, {days} days" for name, days in overdue.items()), "subject")
    facts = {"window": window, "subjects": subjects}
    far_overdue = {name for name, days in overdue.items() if days > _WINDOWS_FOR_A_REFUSAL * window}
    if far_overdue and not has_reason and _raises_the_dose(plan, far_overdue):
        template = (
            _STILL_PENDING + " That follow-up would raise the dose. Check the dates and their "
            "order, and give the outcome. If it is truly still pending, give a reason."
        )
        fault = Fault("follow_up_past_window", template, **facts)
        raise ConflictError(not_imported(fault), code="reason-required")
    return [
        Notice.of(Fault("follow_up_past_window", _STILL_PENDING + " Check the dates.", **facts))
    ]


def _days_pending(plan: ImportPlan) -> dict[str, int]:
    """Return the days of follow-up of each pending subject whom the file adds or changes."""
    recorded = subjects_by_key(plan.trial)
    days = {}
    for cohort in plan.final:
        for subject in cohort.subjects or ():
            if subject.outcome != "pending" or subject == recorded.get(subject.key):
                continue
            if subject.dosed_on and subject.followed_to:
                days[subject.id] = (subject.followed_to - subject.dosed_on).days
    return days


def _raises_the_dose(plan: ImportPlan, subject_ids: set[str]) -> bool:
    """Return whether the file's follow-up of these subjects makes the advised dose higher."""
    return _advised_level(plan, as_recorded=set()) > _advised_level(plan, as_recorded=subject_ids)


def _advised_level(plan: ImportPlan, as_recorded: set[str]) -> int:
    """Return the level advised after the import, if these subjects kept their recorded follow-up.

    Advice to wait counts as the current level.
    """
    recorded = {subject.id: subject.followed_to for _, subject in plan.trial.patients}
    cohorts = [cohort.model_copy(deep=True) for cohort in plan.final]
    for cohort in cohorts:
        for subject in cohort.subjects or ():
            if subject.id in as_recorded:
                subject.followed_to = recorded.get(subject.id)
    advice = recommend(plan.trial.design, history(cohorts))
    return advice.next_level or advice.current_level or 0
