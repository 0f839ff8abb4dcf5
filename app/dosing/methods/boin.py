"""BOIN, the Bayesian optimal interval design (Liu and Yuan, 2015)."""

from __future__ import annotations

from math import log
from typing import TYPE_CHECKING, Any

from app.dosing.arrays import TOLERANCE, Ints, Numbers
from app.dosing.fields import invalid
from app.dosing.methods.base import DEESCALATE, ESCALATE, STAY, Finding, IntervalMethod, signal_from
from app.dosing.wording import percent_beside

if TYPE_CHECKING:
    from app.dosing.design import Design


def _boundaries(design: Design) -> tuple[float, float]:
    """The observed rates at which the target is as likely as p_safe, and as p_toxic."""

    def crossing(low: float, high: float) -> float:
        return log((1 - low) / (1 - high)) / log(high * (1 - low) / (low * (1 - high)))

    assert design.p_safe
    assert design.p_toxic
    return crossing(design.p_safe, design.target), crossing(design.target, design.p_toxic)


class Boin(IntervalMethod):
    title = "BOIN"

    def defaults(self, design: Design) -> dict[str, Any]:
        return {"p_safe": round(0.6 * design.target, 12), "p_toxic": round(1.4 * design.target, 12)}

    def check(self, design: Design) -> None:
        if not 1e-6 <= (design.p_safe or 0) < design.target - 1e-6:
            raise invalid("p_safe", "Give a p_safe between 0 and the target.")
        if not design.target + 1e-6 < (design.p_toxic or 0) < 1:
            raise invalid("p_toxic", "Give a p_toxic between the target and 1.")

    def signal(self, design: Design, patients: Numbers, dlts: Numbers) -> Ints:
        low, high = _boundaries(design)
        rate = dlts / patients
        return signal_from(rate <= low + TOLERANCE, rate > high + TOLERANCE)

    def explain(self, design: Design, finding: Finding) -> str:
        rate = finding.dlts / finding.patients
        low, high = (percent_beside(edge, rate) for edge in _boundaries(design))
        return {
            ESCALATE: f"That rate is at or below BOIN's boundary for escalation, {low}.",
            STAY: f"That rate lies between BOIN's boundaries, {low} and {high}.",
            DEESCALATE: f"That rate is above BOIN's boundary for de-escalation, {high}.",
        }[finding.signal]

    def protocol(self, design: Design) -> str:
        low, high = map(percent_beside, _boundaries(design))
        return (
            "After each cohort, the dose is escalated if the observed DLT rate at the current dose "
            f"is at most {low}, de-escalated if it is above {high}, and otherwise kept."
        )
