"""Every outcome of the next cohorts, with the advice that each would bring."""

import math
from collections.abc import Iterator, Sequence
from itertools import product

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


def pathways(
    design: Design, cohorts: Sequence[Cohort], cohorts_ahead: int, *, or_fewer: bool = False
) -> Pathways:
    """The tree of outcomes. Pending patients' outcomes come first, in place of a cohort's.

    With `or_fewer`, a model that is slow to fit gets as many cohorts as there was time for.
    """
    growth = _grown(design, cohorts, cohorts_ahead)
    reached = None
    try:
        with allowance(MAX_MODEL_SECONDS):
            for tree in growth:
                reached = tree
    except OutOfTimeError:
        depth = reached.cohorts_ahead if reached else 0
        if reached and depth and or_fewer:
            return reached
        remedy = f"Look at most {depth} ahead" if depth else "Ask for the advice on one outcome"
        message = f"Fitting the model to so many outcomes would take too long. {remedy}."
        raise DosingError("cohorts_ahead", message) from None
    return tree.model_copy(update={"cohorts_ahead": cohorts_ahead})


def _grown(design: Design, cohorts: Sequence[Cohort], cohorts_ahead: int) -> Iterator[Pathways]:
    """The one tree: first its root alone, and then after each cohort is added."""
    state = step.replay(design, cohorts)
    decision = step.decide(design, state)
    tier = _nodes(design, state, decision, [("", 0, 0)])
    root, leaves = tier[0], 1
    yield Pathways(cohorts_ahead=0, pathways=leaves, root=root)
    for depth in range(cohorts_ahead):
        # A later wait is for pending backfill, and no cohort follows it.
        going = np.flatnonzero((decision.stop == 0) & ~(decision.wait & (depth > 0)))
        if not going.size:
            break
        if depth == 0 and (state.awaited[0] or decision.wait[0]):
            parents, state, labels = _resolve_pending(design, cohorts)
        else:
            _check_limit(leaves + int(decision.size[going].sum()), depth)
            branch, dlts = every_dlt_count(decision.size[going])
            parents = going[branch]
            level, size = decision.level[parents], decision.size[parents]
            state = step.record(design, state.take(parents), level, size, dlts)
            counts = zip(level.tolist(), size.tolist(), dlts.tolist(), strict=True)
            labels = [(format_outcomes(at, n, x), n, x) for at, n, x in counts]
        leaves += len(parents) - going.size
        decision = step.decide(design, state)
        children = _nodes(design, state, decision, labels)
        for parent, child in zip(parents.tolist(), children, strict=True):
            tier[parent].children.append(child)
        tier = children
        yield Pathways(cohorts_ahead=depth + 1, pathways=leaves, root=root)


def every_dlt_count(size: Ints) -> tuple[Ints, Ints]:
    """For cohorts of these sizes, each possible outcome: its cohort's place, and its DLTs."""
    outcomes = size.astype(np.intp) + 1
    cohort = np.repeat(np.arange(len(size)), outcomes)
    return cohort, np.arange(len(cohort)) - (np.cumsum(outcomes) - outcomes)[cohort]


def _check_limit(leaves: int, depth: int) -> None:
    if leaves > MAX_PATHWAYS:
        remedy = f"Look at most {depth} ahead." if depth else "Resolve some pending outcomes."
        raise DosingError("cohorts_ahead", f"That is over {MAX_PATHWAYS:,} pathways. {remedy}")


def _resolve_pending(
    design: Design, cohorts: Sequence[Cohort]
) -> tuple[Ints, State, list[tuple[str, int, int]]]:
    """Replay the trial once for each way in which the pending outcomes could fall."""
    awaited = [cohort for cohort in cohorts if cohort.pending]
    _check_limit(math.prod(cohort.pending + 1 for cohort in awaited), 0)
    ways = list(product(*(range(cohort.pending + 1) for cohort in awaited)))
    parents = np.zeros(len(ways), dtype=np.intp)
    state, late_dlts = step.start(design).take(parents), iter(np.transpose(ways))
    for cohort in cohorts:
        if cohort.pending:
            state = step.resolve(design, state, cohort, next(late_dlts))
        else:
            state = step.replay(design, [cohort], state)
    labels = [
        (
            " ".join(
                format_outcomes(cohort.level, cohort.pending, dlts)
                for cohort, dlts in zip(awaited, way, strict=True)
            ),
            sum(cohort.pending for cohort in awaited),
            sum(way),
        )
        for way in ways
    ]
    return parents, state, labels


def _nodes(
    design: Design, state: State, decision: step.Decision, labels: list[tuple[str, int, int]]
) -> list[Pathway]:
    mtds, highest_open = step.named_mtd(design, state).tolist(), state.highest_open.tolist()
    return [
        Pathway(
            **vars(next_step(design, state, decision, i)),
            **glr_fields(decision, i),
            outcomes=outcomes,
            patients=patients,
            dlts=dlts,
            eliminated_from_level=highest_open[i] + 1 if highest_open[i] < design.levels else None,
            mtd_level=mtds[i] or None,
            children=[],
        )
        for i, (outcomes, patients, dlts) in enumerate(labels)
    ]
