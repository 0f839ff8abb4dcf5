"""The power model: p_i = s_i ** theta for a skeleton s and theta > 0."""

import math
from functools import cached_property

import numpy as np

from app.dosing.arrays import Floats, Ints, Numbers, at_level
from app.dosing.likelihoods import binomial


class Fit:
    """The theta that fits each state best: infinite with no DLT, and 0 with only DLTs.

    >>> fit = Fit(np.array([[3], [6]]), np.array([[0], [1]]), np.array([0.1, 0.3]))
    >>> fit.rates.ravel().round(2), np.exp(fit.log_glr(np.array([2]), 0.25)).round(2)
    (array([0.03, 0.15]), array([1.29]))
    """

    def __init__(self, patients: Numbers, dlts: Ints, skeleton: Floats) -> None:
        top = binomial.levels_reached(patients)
        self._depth = -np.log(skeleton)
        self._free = (patients[:top] - dlts[:top]).astype(float)
        self._toxic = self._depth[:top] @ dlts[:top].astype(float)
        self._theta = np.where(self._toxic > 0, 0.0, np.inf)
        mixed = np.flatnonzero((self._toxic > 0) & (self._free.max(axis=0) > 0))
        if mixed.size:
            free, toxic = self._free.take(mixed, axis=1), self._toxic.take(mixed)
            with np.errstate(over="ignore"):  # odds of 0 are right
                self._theta[mixed] = _solve(free, toxic, self._depth[:top])

    @cached_property
    def rates(self) -> Floats:
        """The fitted rate at every level."""
        rates: Floats = np.exp(-self._depth[:, None] * self._theta)
        return rates

    def log_glr(self, current: Ints, target: float) -> Floats:
        """The log GLR. On p_c = target, theta is log(target) / log(s_c)."""
        depth = self._depth[: len(self._free)]
        rates = np.exp(-depth[:, None] * self._theta)
        best = (self._free * np.log(np.maximum(1 - rates, 2**-54))).sum(axis=0)
        best -= self._toxic * np.where(self._toxic > 0, self._theta, 0)
        thetas = -math.log(target) / depth  # one for each c
        log_safe = np.log(-np.expm1(-thetas[:, None] * depth))
        pinned = at_level(log_safe @ self._free, current) - self._toxic * thetas.take(current - 1)
        return binomial.signed(best - pinned, at_level(rates, current), target)


def _solve(free: Floats, toxic: Floats, depth: Floats) -> Floats:
    """The theta at which sum (n - x) b / (exp(theta b) - 1) is `toxic`, sum x b; b is -log s.

    The sum's log is convex and falling, and the start is left of the root because
    b / (exp(theta b) - 1) > 1 / theta - b / 2. So Newton's steps rise to it and never overshoot.
    """
    theta: Floats = free.sum(axis=0) / (toxic + depth @ free / 2)
    for _ in range(200):
        odds = 1 / np.expm1(depth[:, None] * theta)
        terms = free * odds
        total = depth @ terms
        odds += 1
        step = np.log(total / toxic) * total / (depth**2 @ (terms * odds))
        theta += step
        # What is left is about the square of this.
        if (step <= 1e-6 * theta).all():
            return theta
    raise ArithmeticError("The power model did not converge.")
