"""The GLR designs: escalate at a GLR of k1 or more, and de-escalate at 1/k2 or less."""

import math
from abc import abstractmethod
from functools import partial
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import Field

from app.dosing.arrays import TOLERANCE, Floats, Ints, Numbers, at_level, tabulated
from app.dosing.base_design import BaseDesign
from app.dosing.captions import Caption
from app.dosing.fields import Threshold
from app.dosing.likelihoods import binomial, isotonic, logistic, power
from app.dosing.methods.base import (
    DEESCALATE,
    ESCALATE,
    STAY,
    Finding,
    IntervalMethod,
    Method,
    MethodEvidence,
    SkeletonSettings,
    check_skeleton,
    signal_from,
)
from app.dosing.state import State
from app.dosing.wording import number, ratio

_K1, _K2 = 1.5, 1.05  # the default thresholds


class GlrSettings(BaseDesign):
    k1: Annotated[
        Threshold, Caption("Evidence to escalate, k1", "A GLR of k1 or more", default=_K1)
    ] = Field(description="GLR methods: escalate at a GLR of k1 or more (1.5).")
    k2: Annotated[
        Threshold, Caption("Evidence to de-escalate, k2", "A GLR of 1/k2 or less", default=_K2)
    ] = Field(description="GLR methods: de-escalate at 1/k2 or less (1.05).")


GlrDesignT = TypeVar("GlrDesignT", bound=GlrSettings)

_FITTED = "The fitted rates are those of the model with the largest likelihood."


def _signal(design: GlrSettings, log_glr: Floats) -> Ints:
    up, down = math.log(design.k1), -math.log(design.k2)
    return signal_from(log_glr >= up - TOLERANCE, log_glr <= down + TOLERANCE)


def shown_glr(log_glr: float, design: GlrSettings) -> str:
    """The GLR in words, on the same side of k1 or k2 as the exact one."""
    return ratio(log_glr, threshold=design.k1 if log_glr > 0 else design.k2)


def _meaning(log_glr: float, design: GlrSettings) -> str:
    """Say which way a GLR points, and how strongly."""
    if abs(log_glr) > math.log(1e6):
        times = "over 1,000,000"
    else:
        times = ratio(abs(log_glr), threshold=design.k1 if log_glr > 0 else design.k2)
    if times == ratio(0):
        return "the data are about as likely if the current level is tolerable as if it is not"
    favoured = "tolerable" if log_glr > 0 else "too toxic"
    return f"the data are {times} times more likely if the current level is {favoured} than if not"


class GlrMethod(Method[GlrDesignT]):
    settings: type[BaseDesign] = GlrSettings
    abbreviation = "GLR", "generalized likelihood ratio"
    citations = (
        "Zhang Z. A likelihood perspective on dose-finding study designs in oncology. "
        "arXiv:2304.12391, 2023.",
    )
    source: str  # completes "The GLR, from ..., is"

    @abstractmethod
    def log_glr(self, design: GlrDesignT, state: State) -> Floats: ...

    def weigh(self, design: GlrDesignT, state: State) -> MethodEvidence:
        log_glr = self.log_glr(design, state)
        return MethodEvidence(_signal(design, log_glr), log_glr)

    def defaults(self, design: GlrDesignT) -> dict[str, Any]:
        return {"k1": _K1, "k2": _K2}

    def explain(self, design: GlrDesignT, finding: Finding) -> str:
        up = f"{number(design.k1)} or more"
        down = "1 or less" if design.k2 == 1 else f"1/{number(design.k2)} or less"
        verdict = {
            ESCALATE: f"Escalation needs {up}.",
            STAY: f"A change needs {up}, or {down}.",
            DEESCALATE: f"De-escalation needs {down}.",
        }[finding.signal]
        if finding.signal == STAY and design.k1 == design.k2 == 1:
            verdict = "A tie keeps the dose."
        shown, meaning = shown_glr(finding.log_glr, design), _meaning(finding.log_glr, design)
        source = "" if isinstance(self, IntervalMethod) else f", from {self.source},"
        return f"The GLR{source} is {shown}: {meaning}. {verdict}"

    def protocol(self, design: GlrDesignT) -> str:
        target = design.boundary(design.target)
        on_a_tie = ", as it is if both hold" if design.k1 == design.k2 == 1 else ""
        of_levels = "" if isinstance(self, IntervalMethod) else ", and those of the levels multiply"
        return (
            f"After each cohort, the GLR is computed from {self.source}. It weighs the hypothesis "
            f"that the DLT rate at the current level is at most {target} against the hypothesis "
            f"that it is higher. The dose is escalated if the GLR is {number(design.k1)} or more, "
            f"de-escalated if it is 1/{number(design.k2)} or less, and otherwise kept"
            f"{on_a_tie}.\n\n"
            "A level with x DLTs in n patients and a DLT rate p has the likelihood "
            f"p^x (1 - p)^(n - x){of_levels}. "
            "The GLR is the largest likelihood with a rate at the current level of at most "
            f"{target}, divided by the largest with a rate there of at least {target}."
        )


class SingleDoseGlr(GlrMethod[GlrSettings], IntervalMethod[GlrSettings]):
    title = "single-dose GLR"
    source = "the current level alone"

    def log_glr(self, design: GlrSettings, state: State) -> Floats:
        counts = at_level(state.patients, state.current), at_level(state.dlts, state.current)
        return tabulated(partial(binomial.log_glr, target=design.target), *counts)

    def signal(self, design: GlrSettings, patients: Numbers, dlts: Numbers) -> Ints:
        return _signal(design, binomial.log_glr(patients, dlts, design.target))


class IsotonicGlr(GlrMethod[GlrSettings]):
    title = "isotonic GLR"
    source = "all levels under the isotonic model"

    def log_glr(self, design: GlrSettings, state: State) -> Floats:
        return isotonic.log_glr(state.patients, state.dlts, state.current, design.target)

    def protocol(self, design: GlrSettings) -> str:
        return (
            f"{super().protocol(design)}\n\n"
            "The isotonic model assumes only that DLT rates never fall as the dose rises."
        )


class ModelGlr(GlrMethod[GlrDesignT]):
    mtd_rules = (*Method.mtd_rules, "model", "model_unrestricted")

    @abstractmethod
    def solve(self, design: GlrDesignT, state: State) -> power.PowerFit | logistic.LogisticFit: ...

    def _solved(self, design: GlrDesignT, state: State) -> power.PowerFit | logistic.LogisticFit:
        return state.fitted(design.method, partial(self.solve, design, state))

    def fit(self, design: GlrDesignT, state: State) -> Floats:
        return self._solved(design, state).rates

    def log_glr(self, design: GlrDesignT, state: State) -> Floats:
        return self._solved(design, state).log_glr(state.current, design.target)


class PowerSettings(GlrSettings, SkeletonSettings):
    pass


class PowerGlr(ModelGlr[PowerSettings]):
    settings = PowerSettings
    title = "power-model GLR"
    source = "all levels under the power model"

    def defaults(self, design: PowerSettings) -> dict[str, Any]:
        rise = 2 * design.target / (design.levels + 1)
        skeleton = [round(rise * level, 14) for level in range(1, design.levels + 1)]
        return super().defaults(design) | {"skeleton": skeleton}

    def check(self, design: PowerSettings) -> None:
        check_skeleton(design)

    def solve(self, design: PowerSettings, state: State) -> power.PowerFit:
        return power.PowerFit(state.patients, state.dlts, np.array(design.skeleton))

    def protocol(self, design: PowerSettings) -> str:
        skeleton = ", ".join(f"{rate:.4g}" for rate in design.skeleton)
        return (
            f"{super().protocol(design)}\n\n"
            "The power model starts from a skeleton: a first guess at each level's DLT rate, from "
            f"the lowest level up ({skeleton}). The rates are those guesses, all raised to one "
            f"positive power. {_FITTED}"
        )


class LogisticGlr(ModelGlr[GlrSettings]):
    title = "logistic-model GLR"
    source = "all levels under the logistic model"

    def solve(self, design: GlrSettings, state: State) -> logistic.LogisticFit:
        z = logistic.scaled_doses(design.levels, design.amounts)
        return logistic.LogisticFit(state.patients, state.dlts, z)

    def protocol(self, design: GlrSettings) -> str:
        scale = "the logarithm of the dose" if design.amounts else "the level's position"
        return (
            f"{super().protocol(design)}\n\n"
            f"In the logistic model, the log odds of a DLT are linear in {scale}, with a slope of "
            f"zero or more. {_FITTED}"
        )
