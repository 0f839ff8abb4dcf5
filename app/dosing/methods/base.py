"""What every method provides, and the parts that most of them share."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from app.dosing.arrays import TOLERANCE, Bools, Floats, Ints, Numbers, at_level, tabulated
from app.dosing.fields import invalid
from app.dosing.likelihoods import binomial
from app.dosing.state import State
from app.dosing.wording import percent

if TYPE_CHECKING:
    from app.dosing.design import Design

ESCALATE, STAY, DEESCALATE = 1, 0, -1


class Evidence(NamedTuple):
    signal: Ints
    log_glr: Floats | None = None


class Finding(NamedTuple):
    """The evidence at the current level of one trial, for putting into words."""

    patients: int
    dlts: int
    signal: int
    log_glr: float


def signal_from(escalate: Bools, deescalate: Bools) -> Ints:
    """Escalate or de-escalate; stay if neither holds, or both do."""
    return escalate.astype(np.int16) - deescalate


class Method(ABC):
    """A way to turn DLT counts into a signal: escalate, stay or de-escalate."""

    title: str
    # Empty for a method that brings its own elimination and MTD rules.
    mtd_rules: tuple[str, ...] = ("isotonic", "boin")

    @abstractmethod
    def weigh(self, design: Design, state: State) -> Evidence:
        """The evidence at each state's current level, which has patients."""

    @abstractmethod
    def explain(self, design: Design, finding: Finding) -> str:
        """The evidence against its threshold, in a sentence."""

    @abstractmethod
    def protocol(self, design: Design) -> str:
        """The rule, as a protocol states it."""

    def defaults(self, design: Design) -> dict[str, Any]:
        """The settings that this method uses, with their defaults."""
        return {}

    def check(self, design: Design) -> None:  # noqa: B027 - most methods have nothing to check
        """Raise `invalid` if the settings do not fit together."""

    def fit(self, design: Design, state: State) -> Floats | None:
        """The fitted rate at every level, for a method with a dose-toxicity model."""
        return None

    def eliminates(self, design: Design, patients: Numbers, dlts: Numbers) -> Bools:
        """Whether these counts close their level."""
        rule = design.elimination
        assert rule
        if rule.k:
            evidence = binomial.log_glr(patients, dlts, design.target)
            toxic = evidence <= TOLERANCE - math.log(rule.k)
        else:
            assert rule.cutoff
            toxic = binomial.prob_above(patients, dlts, design.target) > rule.cutoff + TOLERANCE
        return toxic & (patients >= rule.min_patients)

    def cohort_size(self, design: Design, patients: Ints) -> Ints | int:
        """The size of a cohort at a level that has these patients already."""
        return design.cohort_size

    def complete(self, state: State) -> Bools | bool:
        """Whether the method itself has come to an end."""
        return False

    def own_mtd(self, design: Design, state: State) -> Ints | None:
        """The MTD, for a method that names it without an estimate."""
        return None


class IntervalMethod(Method):
    """A method that looks at the current level alone, and so has a decision table."""

    @abstractmethod
    def signal(self, design: Design, patients: Numbers, dlts: Numbers) -> Ints:
        """The signal for these counts. It never rises with `dlts`, which may be fractional."""

    def weigh(self, design: Design, state: State) -> Evidence:
        counts = at_level(state.patients, state.current), at_level(state.dlts, state.current)
        return Evidence(tabulated(partial(self.signal, design), *counts))


class EquivalenceMethod(IntervalMethod):
    """An interval method built on a range of rates that count as equal to the target."""

    def defaults(self, design: Design) -> dict[str, Any]:
        edges = design.target - 0.05, design.target + 0.05
        return {"equivalence_interval": [round(edge, 12) for edge in edges]}

    def check(self, design: Design) -> None:
        low, high = self.interval(design)
        if not 0 < low <= design.target <= high < 1 or high - low < 0.01 - TOLERANCE:
            raise invalid(
                "equivalence_interval",
                f"[{low:g}, {high:g}] will not do: give an interval that holds the target, "
                "lies between 0 and 1 and is at least 0.01 wide.",
            )

    def interval(self, design: Design) -> tuple[float, float]:
        assert design.equivalence_interval
        low, high = design.equivalence_interval
        return low, high

    def interval_text(self, design: Design) -> str:
        low, high = self.interval(design)
        return f"the equivalence interval of {percent(low)} to {percent(high)}"
