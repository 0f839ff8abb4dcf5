"""mTPI, and Keyboard, also called mTPI-2."""

import numpy as np
from scipy.special import betainc

from app.dosing.arrays import TOLERANCE, Floats, Ints, Numbers
from app.dosing.methods.base import (
    DEESCALATE,
    ESCALATE,
    STAY,
    EquivalenceMethod,
    EquivalenceSettings,
    Finding,
    signal_from,
)


class Mtpi(EquivalenceMethod):
    title = "mTPI"
    abbreviation = "mTPI", "modified toxicity probability interval"
    citations: tuple[str, ...] = (
        "Ji Y, Liu P, Li Y, Bekele BN. A modified toxicity probability interval method for "
        "dose-finding trials. Clinical Trials 2010;7:653-663.",
    )
    partition = "three intervals: below, inside and above"

    def edges(self, low: float, high: float) -> Floats:
        return np.array([0, low, high, 1])

    def signal(self, design: EquivalenceSettings, patients: Numbers, dlts: Numbers) -> Ints:
        edges = self.edges(*design.equivalence_interval)
        # The posterior's lower tails, which SciPy gives several times faster than the upper.
        below = betainc(1.0 + dlts[..., None], 1.0 + (patients - dlts)[..., None], edges)
        density = np.diff(below) / np.diff(edges)
        # A tie takes the higher interval, which is the cautious one.
        is_best = density >= density.max(axis=-1, keepdims=True) - TOLERANCE
        inside_is_best, above_is_best = is_best[..., 1], is_best[..., 2]
        return np.where(above_is_best, DEESCALATE, np.where(inside_is_best, STAY, ESCALATE))

    def explain(self, design: EquivalenceSettings, finding: Finding) -> str:
        place = {ESCALATE: "below", STAY: "inside", DEESCALATE: "above"}[finding.signal]
        return (
            f"By {self.title}'s posterior probability per unit length, the current level's DLT "
            f"rate most plausibly lies {place} {self.interval_text(design)}."
        )

    def protocol(self, design: EquivalenceSettings) -> str:
        return (
            f"DLT rates are divided into {self.partition} {self.interval_text(design)}, which "
            "holds the rates that count as equal to the target.\n\n"
            "After each cohort, the posterior probability of each interval is computed for the "
            "current level, under a uniform prior, and divided by the interval's length. The "
            "interval with the highest value decides, and the higher one on a tie. The dose is "
            "escalated if that interval is below the equivalence interval, de-escalated if it is "
            "above, and otherwise kept."
        )


class Keyboard(Mtpi):
    title = "Keyboard"
    citations = (
        "Yan F, Mandrekar SJ, Yuan Y. Keyboard: a novel Bayesian toxicity probability interval "
        "design for phase I clinical trials. Clinical Cancer Research 2017;23:3994-4003.",
    )
    partition = "intervals as wide as"

    def edges(self, low: float, high: float) -> Floats:
        """The target's key and its neighbours. With one peak, the posterior needs no others."""
        below, above = 2 * low - high, 2 * high - low
        return np.array([below if below > 1e-6 else 0, low, high, above if above < 1 - 1e-6 else 1])

    def signal(self, design: EquivalenceSettings, patients: Numbers, dlts: Numbers) -> Ints:
        # A peak beyond those three keys leaves them too little probability to compare.
        edges, peak = self.edges(*design.equivalence_interval), dlts / patients
        signal = signal_from(peak < edges[0], peak > edges[-1])
        near = signal == STAY
        signal[near] = super().signal(design, patients[near], dlts[near])
        return signal
