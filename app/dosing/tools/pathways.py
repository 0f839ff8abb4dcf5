"""Every outcome of the next cohorts, with the advice that each would bring."""

import math
from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from pydantic import BaseModel, Field

from app.dosing import step
from app.dosing.advice import NextStep
from app.dosing.arrays import Ints
from app.dosing.design import Design
from app.dosing.fields import DosingError
from app.dosing.likelihoods.allowance import OutOfTimeError, allowance
from app.dosing.outcomes import format_outcomes
from app.dosing.recommendation import glr_fields, next_step
from app.dosing.state import Cohort, State

MAX_PATHWAYS = 10_000
MAX_COHORTS_AHEAD = 20
MAX_MODEL_SECONDS = 1.2


class Pathway(NextStep):
    """The advice after one outcome, and the outcomes that could follow it."""

    outcomes: str = Field(
        description="What leads here from the parent, by position, as `2NNT`. Root: empty."
    )
    patients: int = Field(description="The patients in `outcomes`.")
    dlts: int
    glr: float | None
    log_glr: float | None
    eliminated_from_level: int | None
    mtd_level: int | None
    children: list["Pathway"] = Field(
        description="One for each DLT count of the next cohort; or first, of those pending."
    )


class Pathways(BaseModel):
    cohorts_ahead: int
    pathways: int = Field(description="How many ways there are from the root to a leaf.")
    root: Pathway


class _Branch(NamedTuple):
    """The outcomes that lead from a node of the tree to one of its children."""

    outcomes: str
    patients: int
    dlts: int


def pathways(
    design: Design, cohorts: Sequence[Cohort], cohorts_ahead: int, *, or_fewer: bool = False
) -> Pathways:
    """The tree of outcomes. Pending patients' outcomes come first, in place of a cohort's.

    With `or_fewer`, a model that is slow to fit gets as many cohorts as there was time for.
    """
    reached = None
    try:
        with allowance(MAX_MODEL_SECONDS):
            for tree in _growing_tree(design, cohorts, cohorts_ahead):
                reached = tree
    except OutOfTimeError:
        depth = reached.cohorts_ahead if reached else 0
        if reached and depth and or_fewer:
            return reached
        remedy = f"Look at most {depth} ahead" if depth else "Ask for the advice on one outcome"
        message = f"Fitting the model to so many outcomes would take too long. {remedy}."
        raise DosingError("cohorts_ahead", message) from None
    return tree.model_copy(update={"cohorts_ahead": cohorts_ahead})


def _growing_tree(
    design: Design, cohorts: Sequence[Cohort], cohorts_ahead: int
) -> Iterator[Pathways]:
    """Yield the same tree again and again: first its root alone, and then one cohort deeper."""
    state = step.replay(design, cohorts)
    decision = step.decide(design, state)
    newest = _nodes(design, state, decision, [_Branch(outcomes="", patients=0, dlts=0)])
    root, leaves = newest[0], 1
    yield Pathways(cohorts_ahead=0, pathways=leaves, root=root)
    for depth in range(cohorts_ahead):
        goes_on = decision.stop == 0
        if depth > 0:
            goes_on &= ~decision.wait  # a later wait is for pending backfill: no cohort follows it
        going = np.flatnonzero(goes_on)
        if not going.size:
            break
        if depth == 0 and (state.awaited[0] or decision.wait[0]):
            parents, state, branches = _resolve_pending(design, cohorts)
        else:
            _check_limit(leaves + int(decision.size[going].sum()), depth)
            parents, state, branches = _add_cohort(design, state, decision, going)
        leaves += len(parents) - going.size
        decision = step.decide(design, state)
        children = _nodes(design, state, decision, branches)
        for parent, child in zip(parents.tolist(), children, strict=True):
            newest[parent].children.append(child)
        newest = children
        yield Pathways(cohorts_ahead=depth + 1, pathways=leaves, root=root)


def _add_cohort(
    design: Design, state: State, decision: step.Decision, going: Ints
) -> tuple[Ints, State, list[_Branch]]:
    """Return the parent, the state and the branch of each outcome of these states' next cohorts."""
    cohort, dlts = every_dlt_count(decision.size[going])
    parents = going[cohort]
    level, size = decision.level[parents], decision.size[parents]
    state = step.record(design, state.take(parents), level, size, dlts)
    counts = zip(level.tolist(), size.tolist(), dlts.tolist(), strict=True)
    return parents, state, [_Branch(format_outcomes(at, n, x), n, x) for at, n, x in counts]


def every_dlt_count(size: Ints) -> tuple[Ints, Ints]:
    """For cohorts of these sizes, each possible outcome: its cohort's place, and its DLTs."""
    outcomes = size.astype(np.intp) + 1
    cohort = np.repeat(np.arange(len(size)), outcomes)
    first_of_cohort = np.cumsum(outcomes) - outcomes
    return cohort, np.arange(len(cohort)) - first_of_cohort[cohort]


def _check_limit(leaves: int, depth: int) -> None:
    if leaves > MAX_PATHWAYS:
        remedy = f"Look at most {depth} ahead." if depth else "Resolve some pending outcomes."
        raise DosingError("cohorts_ahead", f"That is over {MAX_PATHWAYS:,} pathways. {remedy}")


def _resolve_pending(
    design: Design, cohorts: Sequence[Cohort]
) -> tuple[Ints, State, list[_Branch]]:
    """Replay the trial once for each way in which the pending outcomes could fall."""
    awaited = [cohort for cohort in cohorts if cohort.pending]
    _check_limit(math.prod(cohort.pending + 1 for cohort in awaited), depth=0)
    # A way has the number of late DLTs in each awaited cohort.
    ways = list(product(*(range(cohort.pending + 1) for cohort in awaited)))
    parents = np.zeros(len(ways), dtype=np.intp)  # each is the root
    state = step.start(design).take(parents)
    late_dlts_by_cohort = iter(np.transpose(ways))
    for cohort in cohorts:
        if cohort.pending:
            state = step.resolve(design, state, cohort, next(late_dlts_by_cohort))
        else:
            state = step.replay(design, [cohort], state)
    return parents, state, [_branch_of_pending(awaited, way) for way in ways]


def _branch_of_pending(awaited: Sequence[Cohort], late_dlts: Sequence[int]) -> _Branch:
    outcomes = " ".join(
        format_outcomes(cohort.level, cohort.pending, dlts)
        for cohort, dlts in zip(awaited, late_dlts, strict=True)
    )
    return _Branch(outcomes, sum(cohort.pending for cohort in awaited), sum(late_dlts))


def _nodes(
    design: Design, state: State, decision: step.Decision, branches: list[_Branch]
) -> list[Pathway]:
    """Return a node for each state, as yet without children."""
    mtds, highest_open = step.named_mtd(design, state).tolist(), state.highest_open.tolist()
    return [
        Pathway(
            **vars(next_step(design, state, decision, i)),
            **glr_fields(decision, i),
            outcomes=branch.outcomes,
            patients=branch.patients,
            dlts=branch.dlts,
            eliminated_from_level=highest_open[i] + 1 if highest_open[i] < design.levels else None,
            mtd_level=mtds[i] or None,
            children=[],
        )
        for i, branch in enumerate(branches)
    ]
