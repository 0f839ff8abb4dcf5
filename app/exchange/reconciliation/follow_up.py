"""A patient who is pending long after the window is more often a date that was misread."""

from app.dosing import recommend
from app.dosing.advice import Notice
from app.exchange.faults import counted
from app.exchange.reconciliation.identities import recorded
from app.exchange.reconciliation.plan import Plan
from app.platform.errors import ConflictError
from app.trials.trial import history

_DOUBTFUL, _FAR = 2, 3  # windows


def check_follow_up(plan: Plan, *, has_reason: bool) -> list[Notice]:
    trial, design = plan.draft.trial, plan.draft.trial.design
    if design.follow_up is None:
        return []
    window = design.follow_up.window_days
    known = recorded(trial)
    days = {
        subject.id: (subject.followed_to - subject.dosed_on).days
        for cohort in plan.final
        for subject in cohort.subjects or ()
        if subject.outcome == "pending" and subject.dosed_on and subject.followed_to
        if (subject.followed_to - subject.dosed_on).days > _DOUBTFUL * window
        if subject != known.get(subject.key)
    }
    if not days:
        return []
    names = (f"{name}, {count} days" for name, count in days.items())
    said = f"Still pending long after the window of {window} days: {counted(names, 'subject')}."
    far = {name for name, count in days.items() if count > _FAR * window}
    if far and not has_reason and _next_level(plan, set()) > _next_level(plan, far):
        detail = (
            f"Nothing was imported. {said} That follow-up would raise the dose. Check the dates "
            "and their order, and give the outcome. If it is truly still pending, give a reason."
        )
        raise ConflictError(detail, code="reason-required")
    return [Notice(code="follow_up_past_window", message=f"{said} Check the dates.")]


def _next_level(plan: Plan, without: set[str]) -> int:
    """The level advised, with only the recorded follow-up of these subjects. A wait is no rise."""
    trial = plan.draft.trial
    known = {s.id: s.followed_to for s in recorded(trial).values()}
    cohorts = [cohort.model_copy(deep=True) for cohort in plan.final]
    for subject in (s for cohort in cohorts for s in cohort.subjects or () if s.id in without):
        subject.followed_to = known.get(subject.id)
    advice = recommend(trial.design, history(cohorts))
    return advice.next_level or advice.current_level or 0
