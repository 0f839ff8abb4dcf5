"""TEQR, and i3+3, which extends it."""

import numpy as np

from app.dosing.arrays import TOLERANCE, Ints, Numbers
from app.dosing.methods.base import (
    DEESCALATE,
    ESCALATE,
    STAY,
    EquivalenceMethod,
    EquivalenceSettings,
    Finding,
    signal_from,
)


class Teqr(EquivalenceMethod):
    title = "TEQR"
    abbreviation = "TEQR", "toxicity equivalence range"
    citations: tuple[str, ...] = (
        "Blanchard MS, Longmate JA. Toxicity equivalence range design (TEQR): a practical phase I "
        "design. Contemporary Clinical Trials 2011;32:114-121.",
    )

    def boundaries(self, design: EquivalenceSettings) -> tuple[float, ...]:
        return tuple(design.equivalence_interval)

    def signal(self, design: EquivalenceSettings, patients: Numbers, dlts: Numbers) -> Ints:
        low, high = design.equivalence_interval
        rate = dlts / patients
        return signal_from(rate < low - TOLERANCE, rate > high + TOLERANCE)

    def explain(self, design: EquivalenceSettings, finding: Finding) -> str:
        place = {ESCALATE: "below", STAY: "inside", DEESCALATE: "above"}[finding.signal]
        return f"{finding.rate(*self.boundaries(design))} is {place} {self.interval_text(design)}."

    def protocol(self, design: EquivalenceSettings) -> str:
        return (
            "After each cohort, the dose is escalated if the observed DLT rate at the current "
            f"level is below {self.interval_text(design)}, de-escalated if it is above it, and "
            "otherwise kept. A rate on an edge of the interval is inside it."
        )


class I3Plus3(Teqr):
    title = "i3+3"
    citations = (
        "Liu M, Wang SJ, Ji Y. The i3+3 design for phase I clinical trials. Journal of "
        "Biopharmaceutical Statistics 2020;30:294-304.",
    )

    def signal(self, design: EquivalenceSettings, patients: Numbers, dlts: Numbers) -> Ints:
        signal = super().signal(design, patients, dlts)
        one_dlt_from_low = (dlts - 1) / patients < design.equivalence_interval[0] - TOLERANCE
        return np.where((signal == DEESCALATE) & one_dlt_from_low, STAY, signal)

    def explain(self, design: EquivalenceSettings, finding: Finding) -> str:
        above = finding.dlts / finding.patients > design.equivalence_interval[1] + TOLERANCE
        if above and finding.signal == STAY:
            return (
                f"{finding.rate(*self.boundaries(design))} is above {self.interval_text(design)}, "
                "but with one DLT fewer it would be below it."
            )
        return super().explain(design, finding)

    def protocol(self, design: EquivalenceSettings) -> str:
        return (
            f"{super().protocol(design)} The dose is also kept if the rate is above the interval "
            "but would be below it with one DLT fewer."
        )
