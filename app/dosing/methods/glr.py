"""The GLR designs: escalate at a GLR of k1 or more, and de-escalate at 1/k2 or less."""

from __future__ import annotations

import math
from abc import abstractmethod
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from app.dosing.arrays import TOLERANCE, Floats, Ints, Numbers, at_level, tabulated
from app.dosing.fields import invalid
from app.dosing.likelihoods import binomial, isotonic, logistic, power
from app.dosing.methods.base import (
    DEESCALATE,
    ESCALATE,
    Evidence,
    Finding,
    IntervalMethod,
    Method,
    signal_from,
)
from app.dosing.state import State
from app.dosing.wording import number, percent, ratio

if TYPE_CHECKING:
    from app.dosing.design import Design


def _thresholds(design: Design) -> tuple[float, float]:
    assert design.k1
    assert design.k2
    return design.k1, design.k2


def _signal(design: Design, log_glr: Floats) -> Ints:
    k1, k2 = _thresholds(design)
    return signal_from(log_glr >= math.log(k1) - TOLERANCE, log_glr <= TOLERANCE - math.log(k2))


def shown_glr(log_glr: float, design: Design) -> str:
    """The GLR in words, on the same side of k1 or k2 as the exact one."""
    k1, k2 = _thresholds(design)
    return ratio(log_glr, threshold=k1 if log_glr > 0 else k2)


class GlrMethod(Method):
    source: str  # completes "The GLR, from ..., is"

    @abstractmethod
    def log_glr(self, design: Design, state: State) -> Floats: ...

    def weigh(self, design: Design, state: State) -> Evidence:
        log_glr = self.log_glr(design, state)
        return Evidence(_signal(design, log_glr), log_glr)

    def defaults(self, design: Design) -> dict[str, Any]:
        return {"k1": 1.5, "k2": 1.05}

    def explain(self, design: Design, finding: Finding) -> str:
        k1, k2 = _thresholds(design)
        shown = shown_glr(finding.log_glr, design)
        opening = f"The GLR, from {self.source}, is {shown}"
        side = "at or below" if finding.signal == ESCALATE else "above"
        favour = "" if shown == "1.00" else f": the data favour a DLT rate {side} the target"
        if finding.signal == ESCALATE:
            return (
                f"{opening}. That meets the threshold for escalation, {number(k1)} or more{favour}."
            )
        if finding.signal == DEESCALATE:
            limit = f"1/{number(k2)} or less"
            return f"{opening}. That meets the threshold for de-escalation, {limit}{favour}."
        return (
            f"{opening}. That lies between the thresholds for de-escalation, 1/{number(k2)}, "
            f"and escalation, {number(k1)}: the evidence is too weak for a change."
        )

    def protocol(self, design: Design) -> str:
        k1, k2 = _thresholds(design)
        return (
            f"After each cohort, the generalized likelihood ratio (GLR) is computed from "
            f"{self.source}. It weighs the hypothesis that the DLT rate of the current dose is at "
            f"most {percent(design.target)} against the hypothesis that it is higher. The dose is "
            f"escalated if the GLR is {number(k1)} or more, de-escalated if it is 1/{number(k2)} "
            "or less, and otherwise kept."
        )


class SingleDoseGlr(GlrMethod, IntervalMethod):
    title = "single-dose GLR"
    source = "the current level alone"

    def log_glr(self, design: Design, state: State) -> Floats:
        counts = at_level(state.patients, state.current), at_level(state.dlts, state.current)
        return tabulated(partial(binomial.log_glr, target=design.target), *counts)

    def signal(self, design: Design, patients: Numbers, dlts: Numbers) -> Ints:
        return _signal(design, binomial.log_glr(patients, dlts, design.target))


class IsotonicGlr(GlrMethod):
    title = "isotonic GLR"
    source = "all levels under the isotonic model"

    def log_glr(self, design: Design, state: State) -> Floats:
        return isotonic.log_glr(state.patients, state.dlts, state.current, design.target)

    def protocol(self, design: Design) -> str:
        return f"{super().protocol(design)} The model assumes only that rates never fall with dose."


class ModelGlr(GlrMethod):
    mtd_rules = (*Method.mtd_rules, "model", "model_unrestricted")

    @abstractmethod
    def solve(self, design: Design, state: State) -> Floats: ...

    def fit(self, design: Design, state: State) -> Floats:
        if design.method not in state.fits:
            state.fits[design.method] = self.solve(design, state)
        return state.fits[design.method]


class PowerGlr(ModelGlr):
    title = "power-model GLR"
    source = "all levels under the power model"

    def defaults(self, design: Design) -> dict[str, Any]:
        rise = 2 * design.target / (design.levels + 1)
        skeleton = [round(rise * level, 14) for level in range(1, design.levels + 1)]
        return super().defaults(design) | {"skeleton": skeleton}

    def check(self, design: Design) -> None:
        skeleton = design.skeleton or []
        if len(skeleton) != design.levels:
            raise invalid("skeleton", f"Give one rate for each of the {design.levels} levels.")
        if skeleton[-1] >= 1:
            raise invalid(
                "skeleton",
                f"The default skeleton reaches {skeleton[-1]:.3g} at this target. "
                "Give a skeleton of your own: a rising rate below 1 for each level.",
            )
        if skeleton[0] < 1e-6 or skeleton[-1] > 1 - 1e-6:
            raise invalid("skeleton", "Keep the skeleton between 0.000001 and 0.999999.")
        if any(higher <= lower for lower, higher in pairwise(skeleton)):
            raise invalid("skeleton", "The skeleton must rise from each level to the next.")

    def solve(self, design: Design, state: State) -> Floats:
        return power.fit(state.patients, state.dlts, np.array(design.skeleton))

    def log_glr(self, design: Design, state: State) -> Floats:
        skeleton, best = np.array(design.skeleton), self.fit(design, state)
        return power.log_glr(
            state.patients, state.dlts, state.current, design.target, skeleton, best
        )

    def protocol(self, design: Design) -> str:
        skeleton = ", ".join(f"{rate:.3g}" for rate in design.skeleton or ())
        return f"{super().protocol(design)} The model raises the skeleton ({skeleton}) to a power."


class LogisticGlr(ModelGlr):
    title = "logistic-model GLR"
    source = "all levels under the logistic model"

    def solve(self, design: Design, state: State) -> Floats:
        z = logistic.scaled_doses(design.levels, design.amounts)
        return logistic.fit(state.patients, state.dlts, z)

    def log_glr(self, design: Design, state: State) -> Floats:
        z, best = logistic.scaled_doses(design.levels, design.amounts), self.fit(design, state)
        return logistic.log_glr(state.patients, state.dlts, state.current, design.target, z, best)

    def protocol(self, design: Design) -> str:
        scale = "log dose" if design.amounts else "the dose level"
        return (
            f"{super().protocol(design)} In the model, the log odds of a DLT are linear in "
            f"{scale}, with a slope of zero or more."
        )
