"""Signs that a file without dates does not give the order in which its patients were treated."""

from collections import defaultdict, deque
from itertools import groupby, pairwise
from typing import NamedTuple

from app.dosing import Cohort, Design, step
from app.exchange.faults import some
from app.exchange.patient_list import Basis
from app.exchange.reconciliation.dose_returns import doubled, grown
from app.exchange.reconciliation.plan import Plan
from app.trials.deviations import AdviceInForce
from app.trials.schemas import RecordedCohort
from app.trials.trial import history


class _Piece(NamedTuple):
    """Patients who were surely treated together."""

    patients: int
    dlts: int
    pending: int
    is_cohort: bool = False


def doubt_about(plan: Plan, basis: Basis) -> str | None:
    if basis in ("cohort_order", "numbers"):
        return None
    doubt = next(grown(plan), None)
    if doubt or basis == "dates":
        return doubt
    return _other_order(plan) or _shuffled(plan)


def _other_order(plan: Plan) -> str | None:
    """The same patients may follow the advice in another order, as if sorted by dose or site."""
    trial, design = plan.draft.trial, plan.draft.trial.design
    base: list[RecordedCohort] = []
    pieces: list[tuple[int, _Piece]] = []
    for cohort in plan.final:
        old, source = trial.stored(cohort), plan.draft.listed.get(cohort.number)
        if old and cohort.leads and cohort.treated - old.treated >= design.cohort_size:
            base.append(old)
            pieces += _pieces(cohort, design, skip=old.treated, is_named=True)
        elif old:
            base.append(cohort)
        elif cohort.leads and source:
            pieces += _pieces(
                cohort, design, is_named=bool(source.first.cohort or not source.subjects)
            )
    listed = _runs([level for level, _ in pieces])
    if plan.draft.names_cohorts:
        may_hide_one = len(pieces) > len(plan.created)
    else:
        may_hide_one = any(cohort.treated < design.cohort_size for cohort in plan.created[:-1])
    if len(listed) < 2 or not (plan.deviations or may_hide_one):
        return None
    advised = _advised_levels(design, base, pieces)
    if advised is None:
        return doubled(plan)
    if advised == listed or (advised[-1] == listed[-1] and not plan.deviations):
        return None
    one, other = (some(map(design.label, levels), 12) for levels in (listed, advised))
    return (
        f"The file has the doses as {one}; but its patients follow the advice if they had {other}."
    )


def _pieces(
    cohort: RecordedCohort, design: Design, *, skip: int = 0, is_named: bool
) -> list[tuple[int, _Piece]]:
    level, size = cohort.level or 0, 1 if design.titration else design.cohort_size
    is_divisible = not is_named or cohort.treated >= 2 * size
    # Counts do not say who had a DLT, and so cannot be divided if anybody did.
    if not is_divisible or (cohort.subjects is None and cohort.dlts and not skip):
        return [(level, _Piece(cohort.patients, cohort.dlts, cohort.pending, is_cohort=True))]
    outcomes: list[str] = [s.outcome for s in cohort.subjects or () if s.outcome != "not_evaluable"]
    outcomes = outcomes or ["no_dlt"] * (cohort.patients - cohort.dlts) + ["dlt"] * cohort.dlts
    return [
        (level, _Piece(int(outcome != "pending"), int(outcome == "dlt"), int(outcome == "pending")))
        for outcome in outcomes[skip:]
    ]


def _advised_levels(
    design: Design, base: list[RecordedCohort], pieces: list[tuple[int, _Piece]]
) -> list[int] | None:
    """The levels visited if the advice is always taken, or None if that leaves patients over."""
    waiting: dict[int, deque[_Piece]] = defaultdict(deque)
    for level, piece in pieces:
        waiting[level].append(piece)
    state, levels = step.replay(design, history(base)), []
    while any(waiting.values()):
        advice = AdviceInForce.at(design, state).advice
        if not (advice.next_level and (queue := waiting[advice.next_level])):
            return None
        taken = [queue.popleft()]
        while queue and not taken[0].is_cohort and len(taken) < (advice.next_cohort_size or 1):
            taken.append(queue.popleft())
        patients, dlts, pending, _ = map(sum, zip(*taken, strict=True))
        state = step.replay(design, [Cohort(advice.next_level, patients, dlts, pending)], state)
        levels.append(advice.next_level)
    return _runs(levels)


def _runs(levels: list[int]) -> list[int]:
    return [level for level, _ in groupby(levels)]


def _shuffled(plan: Plan) -> str | None:
    """Doses that go up and down in scraps, or down from the top, show sorting and no decision."""
    design = plan.draft.trial.design
    created = [cohort for cohort in plan.created if cohort.leads]
    falls = [one for one, other in pairwise(created) if (other.level or 0) < (one.level or 0)]
    if not (falls and plan.deviations):
        return None
    is_in_scraps = not plan.draft.names_cohorts and any(
        len(cohort.subjects or ()) < design.cohort_size and cohort.subjects and cohort.dlts < 2
        for cohort in created[:-1]
    )
    if (is_in_scraps and not design.titration) or created[0] in plan.deviations:
        row = plan.draft.listed[falls[0].number].first.row
        return (
            f"From row {row}, the doses rise and fall as if the rows were sorted by something else."
        )
    return None
