"""TEQR (Blanchard and Longmate, 2011) and i3+3 (Liu, Wang and Ji, 2020), which extends it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from app.dosing.arrays import TOLERANCE, Ints, Numbers
from app.dosing.methods.base import (
    DEESCALATE,
    ESCALATE,
    STAY,
    EquivalenceMethod,
    Finding,
    signal_from,
)

if TYPE_CHECKING:
    from app.dosing.design import Design


class Teqr(EquivalenceMethod):
    title = "TEQR"

    def signal(self, design: Design, patients: Numbers, dlts: Numbers) -> Ints:
        low, high = self.interval(design)
        rate = dlts / patients
        return signal_from(rate < low - TOLERANCE, rate > high + TOLERANCE)

    def explain(self, design: Design, finding: Finding) -> str:
        place = {ESCALATE: "below", STAY: "inside", DEESCALATE: "above"}[finding.signal]
        return f"That rate is {place} {self.interval_text(design)}."

    def protocol(self, design: Design) -> str:
        return (
            "After each cohort, the dose is escalated if the observed DLT rate at the current dose "
            f"is below {self.interval_text(design)}, de-escalated if it is above it, and "
            "otherwise kept."
        )


class I3Plus3(Teqr):
    title = "i3+3"

    def signal(self, design: Design, patients: Numbers, dlts: Numbers) -> Ints:
        signal = super().signal(design, patients, dlts)
        one_dlt_from_low = (dlts - 1) / patients < self.interval(design)[0] - TOLERANCE
        return np.where((signal == DEESCALATE) & one_dlt_from_low, STAY, signal)

    def explain(self, design: Design, finding: Finding) -> str:
        above = finding.dlts / finding.patients > self.interval(design)[1] + TOLERANCE
        if above and finding.signal == STAY:
            return (
                f"That rate is above {self.interval_text(design)}, but with one DLT fewer it "
                "would be below it: the evidence is too weak for a change."
            )
        return super().explain(design, finding)

    def protocol(self, design: Design) -> str:
        return (
            f"{super().protocol(design)} The dose is also kept if the rate is above the interval "
            "but would be below it with one DLT fewer."
        )
