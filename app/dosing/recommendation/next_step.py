"""One state's decision, in the words of the advice."""

import math
from typing import Any

from app.dosing import step
from app.dosing.advice import Action, NextStep, Recommendation, Signal, StopReason
from app.dosing.design import Design
from app.dosing.state import State

MOVES: dict[int, Signal] = {1: "escalate", 0: "stay", -1: "deescalate"}
VERBS = {
    "start": "start at",
    "escalate": "escalate to",
    "stay": "stay at",
    "deescalate": "de-escalate to",
}


def next_step(design: Design, state: State, decision: step.Decision, column: int = 0) -> NextStep:
    if stop := int(decision.stop[column]):
        return halt("stop", step.STOP_REASONS[stop - 1])
    if decision.wait[column]:
        return halt("wait", None)
    level, size = int(decision.level[column]), int(decision.size[column])
    return cohort_step(design, level, size, current=int(state.current[column]))


def cohort_step(design: Design, level: int, patients: int, current: int) -> NextStep:
    """Return the step of treating a cohort at a level. `current` is 0 before the first."""
    return NextStep(
        action=_action(level, current),
        next_level=level,
        next_dose=design.dose(level),
        next_label=design.dose_label(level),
        next_cohort_size=patients,
        stop_reason=None,
    )


def _action(level: int, current: int) -> Action:
    if not current:
        return "start"
    if level == current:
        return "stay"
    return "escalate" if level > current else "deescalate"


def halt(action: Action, reason: StopReason | None) -> NextStep:
    return NextStep(
        action=action, next_level=None, next_dose=None, next_cohort_size=None, stop_reason=reason
    )


def glr_fields(decision: step.Decision, column: int = 0) -> dict[str, Any]:
    log_glr = float(decision.log_glr[column])
    if math.isnan(log_glr):
        return {"glr": None, "log_glr": None}
    # Hundreds of patients at one level can take the ratio itself out of a float's range.
    return {"glr": math.exp(max(-700, min(log_glr, 700))), "log_glr": log_glr}


def step_text(design: Design, following: NextStep) -> str:
    """The advice in a few words: `escalate to level 3 (40 mg)`."""
    is_withheld = isinstance(following, Recommendation) and following.waits_for_the_committee
    if is_withheld and following.action == "wait":
        return "wait for the committee"
    if following.next_level is None:
        return "wait for pending outcomes" if following.action == "wait" else "stop the trial"
    return f"{VERBS[following.action]} {design.label(following.next_level)}"
