"""One name, or one row of counts, may hide that the trial came back to a dose."""

from itertools import pairwise

from app.dosing import Cohort, Design, step
from app.dosing.advice import Notice
from app.dosing.wording import count, sentence_case
from app.exchange.patient_list import Basis, Entry
from app.exchange.phrases import for_both
from app.exchange.reconciliation.identities import subjects_by_key
from app.exchange.reconciliation.plan import ImportPlan
from app.faults import Fault, Remedy
from app.trials.deviations import AdviceInForce
from app.trials.schemas import RecordedCohort
from app.trials.trial import history

_MOST_TRIED = 20  # each is a replay of the whole trial
_MOST_WARNINGS = 3


def cohort_that_grew(plan: ImportPlan) -> Fault | None:
    """Look for a full cohort that gains patients after the trial has left its level."""
    trial, design = plan.trial, plan.trial.design
    recorded_keys = subjects_by_key(trial)
    for new in _large_cohorts_at_other_levels(plan):
        old, in_file = trial.stored(new), plan.listed.get(new.number)
        if not old or not in_file or old.level != new.level:
            continue
        newcomers = [entry for entry in in_file.subjects if entry.key not in recorded_keys]
        added = new.treated - old.treated
        if old.subjects:
            added = min(added, len(newcomers))
        last = _last_cohort(plan)
        if added <= 0 or _were_dosed_by_then(newcomers, last, plan):
            continue
        # If the last cohort is new too, the order of the whole file is judged in `doubts`.
        is_a_likely_return = trial.stored(last) and (
            added >= design.cohort_size or trial.recommendation.next_level == new.level
        )
        if is_a_likely_return or _would_return_without(plan, new, added):
            if_after = (
                "If they were treated after that, give them a cohort, or a row of counts, of their "
                "own, at the end, or mark them as backfill."
            )
            return Fault(
                "cohort_grew",
                "{name} adds {patients} to cohort {number}, though the trial went on to {dose}.",
                Remedy(
                    api=f"{if_after} If before, PUT cohort {old.number}.",
                    page=f"{if_after} If before, correct cohort {old.number} on the trial's page.",
                    link=f"/trials/{trial.id}",
                ),
                name=sentence_case(in_file.name),
                patients=count(added, "patient"),
                number=old.number,
                dose=design.label(last.level or 0),
            )
    return None


def two_cohorts_in_one(plan: ImportPlan) -> Fault | None:
    """Look for a name that holds two cohorts' subjects, who may have been treated at two times."""
    if not plan.unplaced.names_cohorts:
        return None
    size = plan.trial.design.cohort_size
    for cohort in _large_cohorts_at_other_levels(plan)[-_MOST_TRIED:]:
        is_double = cohort.subjects and cohort.treated >= 2 * size and cohort in plan.created
        if is_double and (plan.deviations or _would_return_without(plan, cohort, size)):
            return Fault(
                "two_cohorts_in_one",
                "{name} has {patients} patients, who may have been treated at two times.",
                name=sentence_case(plan.listed[cohort.number].name),
                patients=cohort.treated,
            )
    return None


def warnings_of_returns(plan: ImportPlan, basis: Basis) -> list[Notice]:
    """Warn where a running total or a return is possible, but the plain reading is as likely."""
    faults = _running_totals(plan)
    if basis in ("labels", "rows"):
        faults += _possible_returns(plan)
    return [Notice.of(fault) for fault in faults[:_MOST_WARNINGS]]


def _running_totals(plan: ImportPlan) -> list[Fault]:
    design, faults = plan.trial.design, []
    for one, other in pairwise(plan.created):
        are_counts = not one.subjects and not other.subjects
        is_a_sum = other.patients == one.patients + design.cohort_size and other.dlts >= one.dlts
        if are_counts and is_a_sum and one.level == other.level:
            faults.append(
                Fault(
                    "totals_suspected",
                    "The {first} and the {second} patients at {dose} were taken for two cohorts.",
                    for_both(
                        "If the second row is a running total, give each cohort's own counts."
                    ),
                    first=one.patients,
                    second=other.patients,
                    dose=design.label(one.level or 0),
                )
            )
    return faults


def _possible_returns(plan: ImportPlan) -> list[Fault]:
    design, faults = plan.trial.design, []
    created = {cohort.number for cohort in plan.created}
    large = [cohort for cohort in _large_cohorts_at_other_levels(plan) if cohort.number in created]
    for cohort in large[-_MOST_TRIED:]:
        extra = cohort.treated - _usual_size(design)
        may_be_a_total = cohort.subjects is None and extra >= design.cohort_size
        if may_be_a_total or _would_return_without(plan, cohort, min(extra, design.cohort_size)):
            faults.append(
                Fault(
                    "order_assumed",
                    "The {patients} patients at {dose} were taken as one cohort. If some were "
                    "treated after the trial came back to that dose, the order is wrong:",
                    for_both("give those a cohort, or a row of counts, of their own."),
                    patients=cohort.treated,
                    dose=design.label(cohort.level or 0),
                )
            )
    return faults


def _usual_size(design: Design) -> int:
    return 1 if design.titration else design.cohort_size


def _last_cohort(plan: ImportPlan) -> RecordedCohort:
    return next(cohort for cohort in reversed(plan.final) if cohort.leads)


def _large_cohorts_at_other_levels(plan: ImportPlan) -> list[RecordedCohort]:
    """Return the cohorts that are larger than usual, at levels other than the current one."""
    size = _usual_size(plan.trial.design)
    leading = [cohort for cohort in plan.final if cohort.leads]
    return [c for c in leading if c.treated > size and c.level != leading[-1].level]


def _were_dosed_by_then(entries: list[Entry], cohort: RecordedCohort, plan: ImportPlan) -> bool:
    """Return whether dates show that none of these entries was dosed after all of the cohort."""
    days = [subject.dosed_on for subject in cohort.subjects or () if subject.dosed_on]
    if in_file := plan.listed.get(cohort.number):
        days += in_file.dates
    if not days or not entries:
        return False
    return all(entry.dosed_on and entry.dosed_on <= max(days) for entry in entries)


def _would_return_without(plan: ImportPlan, cohort: RecordedCohort, patients: int) -> bool:
    """Return whether the advice would go back to a cohort's level, had it that many fewer."""
    design, cohorts = plan.trial.design, list(history(plan.final))
    smaller = Cohort(cohort.level or 0, cohort.treated - patients, max(cohort.dlts - patients, 0))
    cohorts[plan.final.index(cohort)] = smaller
    return AdviceInForce.at(design, step.replay(design, cohorts)).advice.next_level == cohort.level
