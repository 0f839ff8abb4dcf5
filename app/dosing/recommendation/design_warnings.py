"""What whoever opens or amends a trial should know about its design."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from app.dosing import step
from app.dosing.advice import Notice
from app.dosing.design import Design
from app.dosing.likelihoods.allowance import OutOfTimeError, allowance
from app.dosing.state import State
from app.dosing.wording import count

# A write waits for this. An ordinary model takes a fraction of it.
_MODEL_SECONDS = 1


def design_warnings(design: Design) -> list[Notice]:
    found = [notice for part in design.parts for notice in part.design_warnings(design)]
    return [*found, *_stops_on_one_dlt(design), *out_of_reach(design)]


def _stops_on_one_dlt(design: Design) -> Iterator[Notice]:
    """A model with an overdose limit can rule out every level on very little."""
    if not design.algorithm.no_safe_dose_text(design):
        return
    nobody = step.start(design)
    size = step.planned_size(design, nobody, design.start_level)
    state = step.record(design, nobody, design.start_level, size, 1)
    if not np.any(design.algorithm.highest_allowed(design, state)):
        yield Notice(
            code="stops_on_one_dlt",
            message=f"1 DLT in the first cohort, of {count(size, 'patient')}, would stop the trial "
            f"with no MTD: {design.algorithm.ruled_out(design, state, 1)}. If that is not meant, "
            "add a lower level, or change the prior or the limit.",
        )


def out_of_reach(design: Design) -> list[Notice]:
    """A warning, if even a trial with no DLT at all would not treat the highest level."""
    try:
        with allowance(_MODEL_SECONDS):
            found = _out_of_reach(design.model_dump_json(include=set(Design.model_fields)))
    except OutOfTimeError:
        found = (
            "reach_not_checked",
            "This model is too slow to fit for it to be checked here that the design can reach its "
            "highest level. To see, simulate it with a true DLT rate of 0 at every level.",
        )
    return [Notice(code=found[0], message=found[1])] if found else []


@lru_cache(maxsize=256)
def _out_of_reach(design_json: str) -> tuple[str, str] | None:
    design = Design.model_validate_json(design_json)
    # From the top level, try the one below, to which the dose may fall.
    first = min(design.start_level, design.levels - 1)
    reached, state = _without_dlts(design, max(first, 1))
    if reached == design.levels:
        return None
    treated = count(int(state.patients.sum()), "patient")
    remedy = "Check its thresholds, its limits on patients and its stops."
    has_overdose_limit = design.algorithm.no_safe_dose_text(design)
    if has_overdose_limit and step.decide(design, state).ceiling[0] <= reached:
        cause = design.algorithm.ruled_out(design, state, reached + 1)
        remedy = f"Even then, {cause}. Check the prior and the steps between doses."
    if reached == first:
        return (
            "cannot_escalate",
            f"This design can never escalate: even with no DLT at all, it treats {treated} without "
            f"doing so, and stops. {remedy}",
        )
    return (
        "cannot_reach_top_level",
        f"This design cannot reach its highest level, {design.label(design.levels)}: even with no "
        f"DLT at all, it stops after {treated}, and gets no higher than {design.label(reached)}. "
        f"{remedy}",
    )


def _without_dlts(design: Design, level: int) -> tuple[int, State]:
    """The highest level of a trial that begins here, and its last state."""
    state, reached = step.start(design), level
    size = step.planned_size(design, state, level)
    while reached < design.levels:
        state = step.record(design, state, level, size, 0)
        decision = step.decide(design, state)
        if decision.stop[0]:
            break
        level, size = int(decision.level[0]), int(decision.size[0])
        reached = max(reached, level)
    return reached, state
