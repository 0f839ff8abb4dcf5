"""Which order to take, where a file without dates allows several."""

from contextlib import suppress

from app.dosing import step
from app.dosing.advice import Notice
from app.exchange.faults import some
from app.exchange.options import ImportOptions
from app.exchange.patient_list import Listing
from app.exchange.reading.order import HOW_TO_SAY, order_unclear
from app.exchange.reconciliation.dose_returns import warnings_of_returns
from app.exchange.reconciliation.order_doubts import doubt_about
from app.exchange.reconciliation.plan import Plan, draft, plans
from app.platform.errors import ServiceError
from app.trials.deviations import AdviceInForce
from app.trials.trial import Trial, history


def choose_plan(
    trial: Trial, listing: Listing, options: ImportOptions
) -> tuple[Plan, list[Notice]]:
    """The one order that follows the advice, or any of several that lead to the same dose."""
    candidates = plans(draft(trial, listing, listing.entries, options), listing, options)
    plain = candidates[0]
    doubt = doubt_about(plain, listing.basis)
    if not doubt and (not plain.created or (listing.basis == "numbers" and not plain.deviations)):
        return plain, warnings_of_returns(plain, listing.basis)
    with suppress(ServiceError):  # an order that does not fit the record is no rival
        if listing.rival:
            rival = draft(trial, listing, listing.rival, options)
            if len(rival.corrections) <= len(plain.draft.corrections):
                candidates += plans(rival, listing, options)

    others = candidates[1:]
    sound = [plain] if not (doubt or plain.deviations) else []
    sound += [p for p in others if not (p.deviations or doubt_about(p, listing.basis))]
    # A cohort that comes late may explain what was recorded as a skipped dose.
    fewest = min(map(_all_deviations, sound), default=0)
    sound = [plan for plan in sound if _all_deviations(plan) == fewest]
    if sound and all(_outlook(plan) == _outlook(sound[0]) for plan in sound[1:]):
        warnings = warnings_of_returns(sound[0], listing.basis)
        if _levels(sound[0]) != _levels(plain) or _inserts(sound[0], listing):
            message = (
                f"The file has no dates. Its order was taken to be {_levels(sound[0])}, the one "
                f"that follows the advice. If that is wrong: {_how_to_mend(trial)}"
            )
            warnings.append(Notice(code="order_inferred", message=message))
        return sound[0], warnings
    # With real deviations, the plain order stands unless another explains as much.
    rivals = sound[1:] or [
        plan
        for plan in others
        if len(plan.deviations) <= len(plain.deviations) and _levels(plan) != _levels(plain)
    ]
    if not doubt and (listing.basis == "numbers" or not rivals):
        return plain, warnings_of_returns(plain, listing.basis)
    doubt = doubt or f"It could be {_levels(plain)}; or else {_levels(rivals[0])}."
    raise order_unclear(
        f"{doubt} {HOW_TO_SAY} {_how_to_mend(trial) if trial.cohorts else ''}".strip()
    )


def _how_to_mend(trial: Trial) -> str:
    return (
        'To mend a cohort that was recorded out of order, POST {"order": PLACE, "reason": "..."} '
        f"to /v1/trials/{trial.id}/cohorts/NUMBER/move."
    )


def _all_deviations(plan: Plan) -> int:
    return sum(cohort.deviation for cohort in plan.final)


def _outlook(plan: Plan) -> tuple[object, ...]:
    design = plan.draft.trial.design
    in_force = AdviceInForce.at(design, step.replay(design, history(plan.final)))
    advice = in_force.advice
    return in_force.current_level, in_force.highest_open, advice.next_level, advice.stop_reason


def _levels(plan: Plan) -> str:
    design = plan.draft.trial.design
    return some((design.label(c.level or 0) for c in plan.final if c.leads), 30)


def _inserts(plan: Plan, listing: Listing) -> bool:
    is_new = [plan.draft.trial.stored(cohort) is None for cohort in plan.final]
    return listing.basis in ("labels", "rows") and is_new != sorted(is_new)
