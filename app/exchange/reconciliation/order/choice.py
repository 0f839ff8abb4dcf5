"""Which order to take, where a file without dates allows several."""

from app.dosing import step
from app.dosing.advice import Notice
from app.exchange.faults import some
from app.exchange.options import ImportOptions
from app.exchange.patient_list import Listing
from app.exchange.reconciliation.order.by_the_file import STATE_THE_ORDER, order_unclear
from app.exchange.reconciliation.order.doubts import doubt_about
from app.exchange.reconciliation.order.returns import warnings_of_returns
from app.exchange.reconciliation.plan import ImportPlan, possible_plans, unplaced_changes
from app.faults import Fault, Remedy, joined
from app.platform.errors import ServiceError
from app.trials.deviations import AdviceInForce
from app.trials.trial import Trial, history


def choose_plan(
    trial: Trial, listing: Listing, options: ImportOptions
) -> tuple[ImportPlan, list[Notice]]:
    """Return the plan for the order that follows the advice, with warnings of what was guessed.

    If several orders do, they must lead to the same dose. If none does, the file's plain order is
    kept, unless it is in doubt or another order has as few deviations.
    """
    plain, *others = possible_plans(
        unplaced_changes(trial, listing, listing.entries, options), listing, options
    )
    doubt = doubt_about(plain, listing.basis)
    is_borne_out = listing.basis == "numbers" and not plain.deviations
    if not doubt and (not plain.created or is_borne_out):
        return plain, warnings_of_returns(plain, listing.basis)

    others += _plans_for_the_rival_order(plain, listing, options)
    advised = [] if doubt or plain.deviations else [plain]
    advised += [p for p in others if not p.deviations and not doubt_about(p, listing.basis)]
    # A cohort that comes late may explain what was recorded as a skipped dose.
    fewest = min(map(_all_deviations, advised), default=0)
    advised = [plan for plan in advised if _all_deviations(plan) == fewest]
    if advised and all(_outlook(plan) == _outlook(advised[0]) for plan in advised[1:]):
        chosen = advised[0]
        warnings = warnings_of_returns(chosen, listing.basis)
        if _levels(chosen) != _levels(plain) or _inserts_a_cohort(chosen, listing):
            warnings.append(_order_inferred(chosen))
        return chosen, warnings

    rivals = advised[1:] or [
        plan
        for plan in others
        if len(plan.deviations) <= len(plain.deviations) and _levels(plan) != _levels(plain)
    ]
    if not doubt and (listing.basis == "numbers" or not rivals):
        return plain, warnings_of_returns(plain, listing.basis)
    if not doubt:
        template = "It could be {one}; or else {other}."
        doubt = Fault("two_orders", template, one=_levels(plain), other=_levels(rivals[0]))
    remedy = STATE_THE_ORDER
    if trial.cohorts:
        both = joined([STATE_THE_ORDER, _move_a_cohort(trial)])
        remedy = Remedy(api=both.api, page=both.page)
    raise order_unclear(doubt, remedy)


def _plans_for_the_rival_order(
    plain: ImportPlan, listing: Listing, options: ImportOptions
) -> list[ImportPlan]:
    """Return none if that order does not fit the record, or would correct more of it."""
    if not listing.rival:
        return []
    try:
        rival = unplaced_changes(plain.trial, listing, listing.rival, options)
        if len(rival.corrections) > len(plain.unplaced.corrections):
            return []
        return possible_plans(rival, listing, options)
    except ServiceError:
        return []


def _order_inferred(plan: ImportPlan) -> Notice:
    return Notice.of(
        Fault(
            "order_inferred",
            "The file has no dates. Its order was taken to be {levels}, the one that follows the "
            "advice. If that is wrong:",
            _move_a_cohort(plan.trial),
            levels=_levels(plan),
        )
    )


def _move_a_cohort(trial: Trial) -> Remedy:
    return Remedy(
        api='To mend a cohort that was recorded out of order, POST {"order": PLACE, "reason": '
        f'"..."}} to /v1/trials/{trial.id}/cohorts/NUMBER/move.',
        page="A cohort that was recorded out of order can be moved from the trial's page.",
        link=f"/trials/{trial.id}",
    )


def _all_deviations(plan: ImportPlan) -> int:
    """Count the cohorts that would deviate from the advice, with those recorded already."""
    return sum(cohort.deviation for cohort in plan.final)


def _outlook(plan: ImportPlan) -> tuple[object, ...]:
    """Return what the next dose depends on. Orders that agree on it need not be told apart."""
    design = plan.trial.design
    in_force = AdviceInForce.at(design, step.replay(design, history(plan.final)))
    advice = in_force.advice
    return in_force.current_level, in_force.highest_open, advice.next_level, advice.stop_reason


def _levels(plan: ImportPlan) -> str:
    """List the doses in the plan's order, for a message."""
    design = plan.trial.design
    return some((design.label(cohort.level or 0) for cohort in plan.final if cohort.leads), 30)


def _inserts_a_cohort(plan: ImportPlan, listing: Listing) -> bool:
    """Return whether a new cohort goes before a recorded one, with nothing but a guess for it."""
    is_new = [plan.trial.stored(cohort) is None for cohort in plan.final]
    return listing.basis in ("labels", "rows") and is_new != sorted(is_new)
