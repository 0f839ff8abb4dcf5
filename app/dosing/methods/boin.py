"""BOIN, the Bayesian optimal interval design."""

from math import log
from typing import Annotated, Any

from pydantic import Field

from app.dosing.arrays import TOLERANCE, Ints, Numbers
from app.dosing.base_design import BaseDesign
from app.dosing.captions import Caption
from app.dosing.fields import Probability, invalid
from app.dosing.methods.base import DEESCALATE, ESCALATE, STAY, Finding, IntervalMethod, signal_from
from app.dosing.wording import percent, percent_beside
from app.faults import Phrase, phrase

# The default rates, as multiples of the target.
_SAFE_SHARE, _TOXIC_SHARE = 0.6, 1.4


class BoinSettings(BaseDesign):
    p_safe: Annotated[
        Probability, Caption("Rate that is too low", default=f"{_SAFE_SHARE} times the target")
    ] = Field(description="boin: a rate low enough to escalate from.")
    p_toxic: Annotated[
        Probability, Caption("Rate that is too high", default=f"{_TOXIC_SHARE} times the target")
    ] = Field(description="boin: a rate too high to stay at.")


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
        return {
            "p_safe": round(_SAFE_SHARE * design.target, 12),
            "p_toxic": round(_TOXIC_SHARE * design.target, 12),
        }

    def check(self, design: BoinSettings) -> None:
        if not 1e-6 <= design.p_safe < design.target - 1e-6:
            rate = Phrase(api="p_safe", page="rate")
            raise invalid("p_safe", phrase("Give a {rate} between 0 and the target.", rate=rate))
        if not design.target + 1e-6 < design.p_toxic < 1:
            rate = Phrase(api="p_toxic", page="rate")
            raise invalid("p_toxic", phrase("Give a {rate} between the target and 1.", rate=rate))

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
