"""The power model: p_i = s_i ** theta for a skeleton s and theta > 0."""

import math
from functools import cached_property

import numpy as np

from app.dosing.arrays import Floats, Ints, Numbers, at_level
from app.dosing.likelihoods import binomial


class PowerFit:
    """The theta that fits each state best: infinite with no DLT, and 0 with only DLTs.

    >>> fit = PowerFit(np.array([[3], [6]]), np.array([[0], [1]]), np.array([0.1, 0.3]))
    >>> fit.rates.ravel().round(2), np.exp(fit.log_glr(np.array([2]), 0.25)).round(2)
    (array([0.03, 0.15]), array([1.29]))
    """

    def __init__(self, patients: Numbers, dlts: Ints, skeleton: Floats) -> None:
        tried = binomial.levels_reached(patients)
        self._depth = -np.log(skeleton)  # so that a level's rate is exp(-theta * depth)
        # The log-likelihood depends on the data only through these two.
        self._free_of_dlt = (patients[:tried] - dlts[:tried]).astype(float)  # (levels, states)
        self._depth_of_dlts = self._depth[:tried] @ dlts[:tried].astype(float)  # (states,)

        has_dlt = self._depth_of_dlts > 0
        self._theta = np.where(has_dlt, 0.0, np.inf)
        has_both = np.flatnonzero(has_dlt & (self._free_of_dlt.max(axis=0) > 0))
        if has_both.size:
            with np.errstate(over="ignore"):  # odds of 0 are right
                self._theta[has_both] = _best_theta(
                    self._free_of_dlt.take(has_both, axis=1),
                    self._depth_of_dlts.take(has_both),
                    self._depth[:tried],
                )

    @cached_property
    def rates(self) -> Floats:
        """The fitted rate at every level."""
        rates: Floats = np.exp(-self._depth[:, None] * self._theta)
        return rates

    def log_glr(self, current: Ints, target: float) -> Floats:
        """Return the log GLR. Where p_c is the target, theta is log(target) / log(s_c)."""
        depth = self._depth[: len(self._free_of_dlt)]
        rates = np.exp(-depth[:, None] * self._theta)
        best = (self._free_of_dlt * np.log(np.maximum(1 - rates, 2**-54))).sum(axis=0)
        best -= self._depth_of_dlts * np.where(self._depth_of_dlts > 0, self._theta, 0)

        pinned_thetas = -math.log(target) / depth  # one for each level that could be current
        log_no_dlt = np.log(-np.expm1(-pinned_thetas[:, None] * depth))
        pinned = at_level(log_no_dlt @ self._free_of_dlt, current)
        pinned = pinned - self._depth_of_dlts * pinned_thetas.take(current - 1)
        return binomial.signed(best - pinned, at_level(rates, current), target)


def _best_theta(free_of_dlt: Floats, depth_of_dlts: Floats, depth: Floats) -> Floats:
    """Solve the score equation, sum (n - x) b / (exp(theta b) - 1) = sum x b, with b the depth.

    The log of the left side is convex and falling, and the start is left of the root because
    b / (exp(theta b) - 1) > 1 / theta - b / 2. So Newton's steps rise to it and never overshoot.
    """
    theta: Floats = free_of_dlt.sum(axis=0) / (depth_of_dlts + depth @ free_of_dlt / 2)
    for _ in range(200):
        odds = 1 / np.expm1(depth[:, None] * theta)
        terms = free_of_dlt * odds
        left_side = depth @ terms
        odds += 1  # in place, for speed
        minus_slope = depth**2 @ (terms * odds)
        step = np.log(left_side / depth_of_dlts) * left_side / minus_slope
        theta += step
        # The error that remains is about the square of the last step.
        if (step <= 1e-6 * theta).all():
            return theta
    raise ArithmeticError("The power model did not converge.")
