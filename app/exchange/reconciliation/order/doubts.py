"""Signs that a file without dates does not give the order in which its patients were treated."""

from collections import defaultdict, deque
from itertools import groupby, pairwise
from typing import NamedTuple

from app.dosing import Cohort, Design, step
from app.exchange.faults import some
from app.exchange.patient_list import Basis
from app.exchange.reconciliation.order.returns import cohort_that_grew, two_cohorts_in_one
from app.exchange.reconciliation.plan import ImportPlan
from app.faults import Fault
from app.trials.deviations import AdviceInForce
from app.trials.schemas import RecordedCohort
from app.trials.trial import history


class _Piece(NamedTuple):
    """Patients who were surely treated together: one patient, or a cohort that can't be divided."""

    level: int
    patients: int
    dlts: int
    pending: int
    is_cohort: bool = False


def doubt_about(plan: ImportPlan, basis: Basis) -> Fault | None:
    """Return the first sign that the plan's order is not that of treatment, if there is one."""
    if basis in ("cohort_order", "numbers"):
        return None
    if basis == "dates":
        return cohort_that_grew(plan)
    return cohort_that_grew(plan) or _another_order_is_advised(plan) or _looks_sorted(plan)


def _another_order_is_advised(plan: ImportPlan) -> Fault | None:
    """Look for another order in which the same patients follow the advice.

    There is one if the file was sorted by dose or by site.
    """
    design = plan.trial.design
    recorded, pieces = _recorded_and_new(plan)
    as_listed = _without_repeats([piece.level for piece in pieces])
    if plan.unplaced.names_cohorts:
        may_hide_a_cohort = len(pieces) > len(plan.created)
    else:
        may_hide_a_cohort = any(c.treated < design.cohort_size for c in plan.created[:-1])
    if len(as_listed) < 2 or not (plan.deviations or may_hide_a_cohort):
        return None
    as_advised = _advised_levels(design, recorded, pieces)
    if as_advised is None:
        return two_cohorts_in_one(plan)
    ends_at_the_same_level = as_advised[-1] == as_listed[-1]
    if as_advised == as_listed or (ends_at_the_same_level and not plan.deviations):
        return None
    return Fault(
        "another_order_advised",
        "The file has the doses as {listed}; but its patients follow the advice if they had "
        "{advised}.",
        listed=some(map(design.label, as_listed), 12),
        advised=some(map(design.label, as_advised), 12),
    )


def _recorded_and_new(plan: ImportPlan) -> tuple[list[RecordedCohort], list[_Piece]]:
    """Divide the plan into the cohorts whose order is known, and the pieces that the file adds."""
    trial, design = plan.trial, plan.trial.design
    recorded: list[RecordedCohort] = []
    pieces: list[_Piece] = []
    for cohort in plan.final:
        old, in_file = trial.stored(cohort), plan.listed.get(cohort.number)
        if old and cohort.leads and cohort.treated - old.treated >= design.cohort_size:
            recorded.append(old)
            pieces += _pieces(cohort, design, already_recorded=old.treated, is_named=True)
        elif old:
            recorded.append(cohort)
        elif cohort.leads and in_file:
            is_named = bool(in_file.first.cohort or not in_file.subjects)
            pieces += _pieces(cohort, design, already_recorded=0, is_named=is_named)
    return recorded, pieces


def _pieces(
    cohort: RecordedCohort, design: Design, *, already_recorded: int, is_named: bool
) -> list[_Piece]:
    level = cohort.level or 0
    usual_size = 1 if design.titration else design.cohort_size
    is_one_cohort = is_named and cohort.treated < 2 * usual_size
    # Counts do not say who had a DLT, and so cannot be divided if anybody did.
    hides_its_dlts = cohort.subjects is None and cohort.dlts and not already_recorded
    if is_one_cohort or hides_its_dlts:
        return [_Piece(level, cohort.patients, cohort.dlts, cohort.pending, is_cohort=True)]
    outcomes: list[str] = [s.outcome for s in cohort.subjects or () if s.outcome != "not_evaluable"]
    outcomes = outcomes or ["no_dlt"] * (cohort.patients - cohort.dlts) + ["dlt"] * cohort.dlts
    return [
        _Piece(
            level,
            patients=int(outcome != "pending"),
            dlts=int(outcome == "dlt"),
            pending=int(outcome == "pending"),
        )
        for outcome in outcomes[already_recorded:]
    ]


def _advised_levels(
    design: Design, recorded: list[RecordedCohort], pieces: list[_Piece]
) -> list[int] | None:
    """Return the levels visited if the advice is always taken, or None if patients are left."""
    waiting: dict[int, deque[_Piece]] = defaultdict(deque)
    for piece in pieces:
        waiting[piece.level].append(piece)
    state = step.replay(design, history(recorded))
    levels = []
    while any(waiting.values()):
        advice = AdviceInForce.at(design, state).advice
        level = advice.next_level
        if not level or not waiting[level]:
            return None
        taken = [waiting[level].popleft()]
        wanted = 1 if taken[0].is_cohort else advice.next_cohort_size or 1
        while waiting[level] and len(taken) < wanted:
            taken.append(waiting[level].popleft())
        cohort = Cohort(
            level,
            patients=sum(piece.patients for piece in taken),
            dlts=sum(piece.dlts for piece in taken),
            pending=sum(piece.pending for piece in taken),
        )
        state = step.replay(design, [cohort], state)
        levels.append(level)
    return _without_repeats(levels)


def _without_repeats(levels: list[int]) -> list[int]:
    return [level for level, _ in groupby(levels)]


def _looks_sorted(plan: ImportPlan) -> Fault | None:
    """Look for doses that go up and down in scraps of cohorts, or that go down from the top."""
    design = plan.trial.design
    created = [cohort for cohort in plan.created if cohort.leads]
    falls = [one for one, other in pairwise(created) if (other.level or 0) < (one.level or 0)]
    if not falls or not plan.deviations:
        return None

    def is_a_scrap(cohort: RecordedCohort) -> bool:
        # A cohort may well be cut short by two DLTs.
        return 0 < len(cohort.subjects or ()) < design.cohort_size and cohort.dlts < 2

    has_whole_cohorts = plan.unplaced.names_cohorts or design.titration
    is_in_scraps = not has_whole_cohorts and any(map(is_a_scrap, created[:-1]))
    if not is_in_scraps and created[0] not in plan.deviations:
        return None
    return Fault(
        "rows_look_sorted",
        "From row {row}, the doses rise and fall as if the rows were sorted by something else.",
        row=plan.listed[falls[0].number].first.row,
    )
