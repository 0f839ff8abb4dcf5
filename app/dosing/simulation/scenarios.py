"""True dose-toxicity curves: fixed, or drawn anew for each simulated trial."""

import math
from itertools import pairwise
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.special import expit, logit

from app.dosing.arrays import TOLERANCE, Floats, Ints
from app.dosing.fields import (
    MAX_LEVELS,
    Amount,
    DosingError,
    Input,
    Name,
    Real,
    invalid,
    omitted_if_unset,
)

TrueMtd = Literal["highest_tolerable", "closest"]
# Under `closest`, there is no true MTD if level 1 is further than this above the target.
CLOSEST_MARGIN = 0.1


class _Named(Input):
    name: Name | None = omitted_if_unset("For reports and the CSV.")


class FixedScenario(_Named):
    """The same true rates in every trial."""

    kind: Literal["fixed"]
    rates: list[Annotated[Real, Field(ge=0, le=1)]] = Field(min_length=1, max_length=MAX_LEVELS)
    response_rates: (
        Annotated[list[Annotated[Real, Field(ge=0, le=1)]], Field(max_length=MAX_LEVELS)] | None
    ) = omitted_if_unset("Each level's true rate of response, for backfill that needs_response.")

    @model_validator(mode="after")
    def _never_falling(self) -> Self:
        if any(higher < lower for lower, higher in pairwise(self.rates)):
            raise invalid("rates", "True rates must not fall as the dose rises.")
        return self

    def check(self, levels: int, target: float) -> None:
        for name in "rates", "response_rates":
            if (rates := getattr(self, name)) is not None and len(rates) != levels:
                raise DosingError(name, f"Give one rate for each of the {levels} levels.")

    def draw(self, levels: int, target: float, trials: int, rng: np.random.Generator) -> Floats:
        return np.array(self.rates)[:, None]

    def describe(self) -> str:
        return "fixed rates " + ", ".join(f"{rate:g}" for rate in self.rates)


class UniformScenario(_Named):
    """Sorted draws from the uniform distribution between 0 and gamma times the target."""

    kind: Literal["uniform"]
    gamma: Amount = 2

    def check(self, levels: int, target: float) -> None:
        if self.gamma * target > 1 + TOLERANCE:
            raise DosingError("gamma", f"Rates would pass 1: use at most {1 / target:.4g}.")

    def draw(self, levels: int, target: float, trials: int, rng: np.random.Generator) -> Floats:
        rates = np.sort(rng.random((trials, levels)), axis=1) * min(self.gamma * target, 1)
        return np.ascontiguousarray(rates.T)

    def describe(self) -> str:
        return f"uniform curves, up to {self.gamma:.3g} times the target"


class PowerScenario(_Named):
    """The default skeleton raised to theta, where log theta is normal with variance 1.34."""

    kind: Literal["power"]

    def check(self, levels: int, target: float) -> None:
        if 2 * levels * target / (levels + 1) >= 1 - TOLERANCE:
            raise DosingError("kind", "The default skeleton reaches 1: use a lower target.")

    def draw(self, levels: int, target: float, trials: int, rng: np.random.Generator) -> Floats:
        skeleton = 2 * np.arange(1, levels + 1) * target / (levels + 1)
        theta = rng.lognormal(0, math.sqrt(1.34), trials)
        return np.exp(np.log(skeleton)[:, None] * theta)

    def describe(self) -> str:
        return "power-model curves"


class LogisticScenario(_Named):
    """Logistic curves with a normal intercept, and a normal slope cut off at 0."""

    kind: Literal["logistic"]

    def check(self, levels: int, target: float) -> None:
        """Any target and number of levels will do."""

    def draw(self, levels: int, target: float, trials: int, rng: np.random.Generator) -> Floats:
        alpha = rng.normal(logit(target) - 0.5, 0.75, trials)
        beta = np.maximum(rng.normal(1, 0.5, trials), 0)
        rates: Floats = expit(alpha + beta * np.linspace(0, 1, levels)[:, None])
        return rates

    def describe(self) -> str:
        return "logistic curves"


# `draw` gives a row for each level, and a column for each trial or one column for all.
Scenario = Annotated[
    FixedScenario | UniformScenario | PowerScenario | LogisticScenario, Field(discriminator="kind")
]


def true_mtd(rates: Floats, target: float, definition: TrueMtd = "highest_tolerable") -> Ints:
    """The level that a trial ought to name, or 0."""
    if definition == "highest_tolerable":
        level: Ints = (rates <= target + TOLERANCE).sum(axis=0)
        return level
    distance = np.abs(rates - target)
    closest = (distance <= distance.min(axis=0) + TOLERANCE).argmax(axis=0) + 1
    return np.where(rates[0] > target + CLOSEST_MARGIN + TOLERANCE, 0, closest)
