"""One name, or one row of counts, may hide that the trial came back to a dose."""

from collections.abc import Iterator
from itertools import pairwise

from app.dosing import Cohort, step
from app.dosing.advice import Notice
from app.dosing.wording import count, sentence_case
from app.exchange.patient_list import Basis
from app.exchange.reconciliation.identities import recorded
from app.exchange.reconciliation.plan import Plan
from app.trials.deviations import AdviceInForce
from app.trials.schemas import RecordedCohort
from app.trials.trial import history

_MOST_TRIED = 20  # each is a replay of the whole trial


def grown(plan: Plan) -> Iterator[str]:
    """Of each full cohort that gains patients after the trial has left its level."""
    trial, design = plan.draft.trial, plan.draft.trial.design
    known = recorded(trial)
    leading = [cohort for cohort in plan.final if cohort.leads]
    for new in _left(plan):
        old, source = trial.stored(new), plan.draft.listed.get(new.number)
        if not (old and source and old.level == new.level):
            continue
        fresh = [entry for entry in source.subjects if entry.key not in known]
        added = min(new.treated - old.treated, len(fresh) if old.subjects else new.treated)
        last = plan.draft.listed.get(leading[-1].number)
        begun = [s.dosed_on for s in leading[-1].subjects or () if s.dosed_on]
        begun += last.dates if last else []
        if added <= 0 or (
            begun and fresh and all(e.dosed_on and e.dosed_on <= max(begun) for e in fresh)
        ):
            continue
        # If the later cohorts are new too, the order of the whole is judged elsewhere.
        is_whole_cohort = added >= design.cohort_size and trial.stored(leading[-1])
        was_advised = trial.stored(leading[-1]) and trial.recommendation.next_level == new.level
        if is_whole_cohort or was_advised or _would_return(plan, new, added):
            yield (
                f"{sentence_case(source.name)} adds {count(added, 'patient')} to cohort "
                f"{old.number}, though the trial went on to {design.label(leading[-1].level or 0)}."
                " If they were treated after that, give them a cohort, or a row of counts, of "
                "their own, at the end, or mark them as backfill. If before, PUT cohort "
                f"{old.number}."
            )


def doubled(plan: Plan) -> str | None:
    """Of two cohorts' subjects under one name, where the advice does not explain them as listed."""
    size = plan.draft.trial.design.cohort_size
    for cohort in _left(plan)[-_MOST_TRIED:] if plan.draft.names_cohorts else ():
        is_double = cohort.subjects and cohort.treated >= 2 * size and cohort in plan.created
        if is_double and (plan.deviations or _would_return(plan, cohort, size)):
            name = sentence_case(plan.draft.listed[cohort.number].name)
            return f"{name} has {cohort.treated} patients, who may have been treated at two times."
    return None


def warnings_of_returns(plan: Plan, basis: Basis) -> list[Notice]:
    """Where a return is possible, but a large cohort is as likely."""
    design, found = plan.draft.trial.design, []
    for one, other in pairwise(plan.created):
        is_sum = other.patients - one.patients == design.cohort_size and other.dlts >= one.dlts
        if is_sum and one.level == other.level and not (one.subjects or other.subjects):
            message = (
                f"The {one.patients} and the {other.patients} patients at "
                f"{design.label(one.level or 0)} were taken for two cohorts. If the second row is "
                "a running total, give each cohort's own counts."
            )
            found.append(Notice(code="totals_suspected", message=message))
    new = [cohort for cohort in _left(plan) if cohort in plan.created]
    for cohort in new[-_MOST_TRIED:] if basis in ("labels", "rows") else ():
        later = cohort.treated - (1 if design.titration else design.cohort_size)
        is_total = cohort.subjects is None and later >= design.cohort_size
        if is_total or _would_return(plan, cohort, min(later, design.cohort_size)):
            message = (
                f"The {cohort.treated} patients at {design.label(cohort.level or 0)} were taken as "
                "one cohort. If some were treated after the trial came back to that dose, the "
                "order is wrong: give those a cohort, or a row of counts, of their own."
            )
            found.append(Notice(code="order_assumed", message=message))
    return found[:3]


def _left(plan: Plan) -> list[RecordedCohort]:
    """The cohorts, larger than the design's, at a level that is not the last."""
    design, leading = plan.draft.trial.design, [cohort for cohort in plan.final if cohort.leads]
    size = 1 if design.titration else design.cohort_size
    return [c for c in leading if c.treated > size and c.level != leading[-1].level]


def _would_return(plan: Plan, cohort: RecordedCohort, patients: int) -> bool:
    """Whether, but for that many of a cohort, the advice would be to go back to its level."""
    design, final, at = plan.draft.trial.design, history(plan.final), plan.final.index(cohort)
    first = Cohort(cohort.level or 0, cohort.treated - patients, max(cohort.dlts - patients, 0))
    state = step.replay(design, [*final[:at], first, *final[at + 1 :]])
    return AdviceInForce.at(design, state).advice.next_level == cohort.level
