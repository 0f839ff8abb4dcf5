"""BOIN, the Bayesian optimal interval design."""

from math import log
from typing import Any

from pydantic import Field

from app.dosing.arrays import TOLERANCE, Ints, Numbers
from app.dosing.base_design import BaseDesign
from app.dosing.fields import Probability, invalid
from app.dosing.methods.base import DEESCALATE, ESCALATE, STAY, Finding, IntervalMethod, signal_from
from app.dosing.wording import percent, percent_beside


class BoinSettings(BaseDesign):
    p_safe: Probability = Field(description="boin: a rate low enough to escalate from.")
    p_toxic: Probability = Field(description="boin: a rate too high to stay at.")


class Boin(IntervalMethod[BoinSettings]):
    title = "BOIN"
    abbreviation = "BOIN", "Bayesian optimal interval"
    settings = BoinSettings
    published_mtd_rule = "boin"
    citations = (
        "Liu S, Yuan Y. Bayesian optimal interval designs for phase I clinical trials. Journal of "
        "the Royal Statistical Society, Series C 2015;64:507-523.",
    )

    def defaults(self, design: BoinSettings) -> dict[str, Any]:
        return {"p_safe": round(0.6 * design.target, 12), "p_toxic": round(1.4 * design.target, 12)}

    def check(self, design: BoinSettings) -> None:
        if not 1e-6 <= design.p_safe < design.target - 1e-6:
            raise invalid("p_safe", "Give a p_safe between 0 and the target.")
        if not design.target + 1e-6 < design.p_toxic < 1:
            raise invalid("p_toxic", "Give a p_toxic between the target and 1.")

    def boundaries(self, design: BoinSettings) -> tuple[float, float]:
        """The observed rates at which the target is as likely as p_safe, and as p_toxic."""

        def crossing(low: float, high: float) -> float:
            return log((1 - low) / (1 - high)) / log(high * (1 - low) / (low * (1 - high)))

        return crossing(design.p_safe, design.target), crossing(design.target, design.p_toxic)

    def signal(self, design: BoinSettings, patients: Numbers, dlts: Numbers) -> Ints:
        low, high = self.boundaries(design)
        rate = dlts / patients
        return signal_from(rate <= low + TOLERANCE, rate > high + TOLERANCE)

    def explain(self, design: BoinSettings, finding: Finding) -> str:
        rate = finding.dlts / finding.patients
        low, high = (percent_beside(edge, rate) for edge in self.boundaries(design))
        verdict = {
            ESCALATE: f"is at or below BOIN's boundary for escalation, {low}",
            STAY: f"lies between BOIN's boundaries, {low} and {high}",
            DEESCALATE: f"is above BOIN's boundary for de-escalation, {high}",
        }[finding.signal]
        return f"{finding.rate(*self.boundaries(design))} {verdict}."

    def protocol(self, design: BoinSettings) -> str:
        low, high = map(design.boundary, self.boundaries(design))
        return (
            "After each cohort, the dose is escalated if the observed DLT rate at the current "
            f"level is at most {low}, de-escalated if it is above {high}, and otherwise kept.\n\n"
            "At these boundaries the data are as likely under the target as under a rate of "
            f"{percent(design.p_safe, 2)}, taken as too low, and of {percent(design.p_toxic, 2)}, "
            "taken as too high."
        )
