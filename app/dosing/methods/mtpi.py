"""mTPI (Ji and others, 2010) and Keyboard, also called mTPI-2."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from app.dosing.arrays import TOLERANCE, Floats, Ints, Numbers
from app.dosing.likelihoods import binomial
from app.dosing.methods.base import DEESCALATE, ESCALATE, STAY, EquivalenceMethod, Finding

if TYPE_CHECKING:
    from app.dosing.design import Design


class Mtpi(EquivalenceMethod):
    title = "mTPI"
    partition = "three intervals: below, inside and above"

    def edges(self, low: float, high: float) -> Floats:
        return np.array([0, low, high, 1])

    def signal(self, design: Design, patients: Numbers, dlts: Numbers) -> Ints:
        low, high = self.interval(design)
        edges = self.edges(low, high)
        tails = binomial.prob_above(patients[..., None], dlts[..., None], edges)
        density = -np.diff(tails) / np.diff(edges)
        # A tie takes the higher interval, which is the cautious one.
        best = density >= density.max(axis=-1, keepdims=True) - TOLERANCE
        chosen = (best * np.arange(len(edges) - 1)).max(axis=-1)
        signal: Ints = np.sign(np.searchsorted(edges, low) - chosen).astype(np.int16)
        return signal

    def explain(self, design: Design, finding: Finding) -> str:
        place = {ESCALATE: "below", STAY: "inside", DEESCALATE: "above"}[finding.signal]
        return (
            f"By {self.title}'s posterior probability per unit length, the true rate most "
            f"plausibly lies {place} {self.interval_text(design)}."
        )

    def protocol(self, design: Design) -> str:
        return (
            f"DLT rates are divided into {self.partition} {self.interval_text(design)}. After each "
            "cohort, the interval with the most posterior probability per unit length at the "
            "current dose, under a uniform prior, decides: escalate if it is below the equivalence "
            "interval, de-escalate if it is above, and otherwise keep the dose."
        )


class Keyboard(Mtpi):
    title = "Keyboard"
    partition = "intervals as wide as"

    def edges(self, low: float, high: float) -> Floats:
        width = high - low
        below, above = np.arange(low, 1e-6, -width), np.arange(high, 1 - 1e-6, width)
        return np.unique(np.concatenate([[0, low, high, 1], below, above]))
