"""The logistic model: logit p_i = alpha + beta z_i with beta >= 0.

The maximum is often a limit (beta = 0, or beta -> infinity under separation). Those cases are
recognised from the counts and given exactly; Newton's method sees only the others.
"""

import math
from functools import cached_property

import numpy as np
from scipy.special import expit

from app.dosing.arrays import Floats, Ints, Numbers, at_level, highest, level_numbers, lowest
from app.dosing.likelihoods import binomial
from app.dosing.likelihoods.logistic_solver import Pivot, free_logits, log_likelihood, pinned_logits


def scaled_doses(levels: int, amounts: list[float] | None) -> Floats:
    """z: log dose scaled to [0, 1], or evenly spaced when there are no amounts."""
    if amounts is None or levels == 1:
        return np.arange(levels) / max(levels - 1, 1)
    logs = np.log(amounts)
    scaled: Floats = (logs - logs[0]) / (logs[-1] - logs[0])
    return scaled


class Fit:
    """The curve that fits each state best: flat, a step, or a line of logits in between.

    >>> fit = Fit(np.array([[3], [6], [3]]), np.array([[0], [1], [2]]), np.array([0, 0.5, 1]))
    >>> fit.rates.ravel().round(2), np.exp(fit.log_glr(np.array([2]), 0.25)).round(2)
    (array([0.01, 0.15, 0.68]), array([1.24]))
    """

    def __init__(self, patients: Numbers, dlts: Ints, z: Floats) -> None:
        top = binomial.levels_reached(patients)
        self._n, self._x, self._z, self._z_above = patients[:top], dlts[:top], z[:top], z[top:]
        self._powers = self._z ** np.arange(3.0)[:, None]
        # Over the levels: plain, and weighted by z.
        self._n_sums = self._powers[:2] @ self._n.astype(float)
        self._x_sums = self._powers[:2] @ self._x.astype(float)
        self._pooled = binomial.observed_rate(self._n_sums[0], self._x_sums[0])
        self._first_dlt, self._last_free = lowest(self._x > 0), highest(self._n > self._x)

        rising = self._x_sums[1] - self._n_sums[1] * self._pooled > 1e-12
        overlap = self._first_dlt < self._last_free
        self._is_step, self._lines = rising & ~overlap, np.flatnonzero(rising & overlap)
        self._line_counts = self._counts(self._lines)
        self._logits = free_logits(*self._line_counts, self._powers)

    @cached_property
    def rates(self) -> Floats:
        """The fitted rate at every level.

        It is flat where the slope is not identified. Under separation it is the observed rate at
        tried levels, 0 below the last patient free of DLT and 1 above.
        """
        top = len(self._z)
        rates = np.full((top + len(self._z_above), len(self._pooled)), self._pooled)
        if (steps := np.flatnonzero(self._is_step)).size:
            n, x = self._counts(steps)
            above = level_numbers(top) > self._last_free[steps]
            rates[:top, steps] = np.where(n > 0, binomial.observed_rate(n, x), above)
            rates[top:, steps] = 1
        if self._lines.size:
            untried = self._logits[-1] + self._slopes * (self._z_above[:, None] - self._z[-1])
            rates[:, self._lines] = expit(np.concatenate([self._logits, untried]))
        return rates

    def log_glr(self, current: Ints, target: float) -> Floats:
        """The log GLR. On p_c = target, the logits turn about that of the target."""
        n, x = at_level(self._n, current), at_level(self._x, current)
        rate = np.where(self._is_step, binomial.observed_rate(n, x), self._pooled)
        rate[self._lines] = expit(at_level(self._logits, current[self._lines]))

        # A flat line puts everyone at the target; a step, only those at c.
        (all_n, dosed_n), (all_x, dosed_x) = self._n_sums, self._x_sums
        is_step = (self._first_dlt >= current) & (self._last_free <= current)
        n, x = np.where(is_step, n, all_n), np.where(is_step, x, all_x)
        pinned = x * math.log(target) + (n - x) * math.log1p(-target)
        z = self._z.take(current - 1)
        rising = dosed_x - z * all_x - target * (dosed_n - z * all_n) > 1e-12
        if (lines := np.flatnonzero(rising & ~is_step)).size:
            pinned[lines] = self._pinned_height(lines, Pivot.at(z[lines], target))
        return binomial.signed(self._height() - pinned, rate, target)

    @cached_property
    def _slopes(self) -> Floats:
        slopes: Floats = (self._logits[-1] - self._logits[0]) / self._z[-1]
        return slopes

    def _counts(self, states: Ints) -> tuple[Floats, Floats]:
        return self._n.take(states, 1).astype(float), self._x.take(states, 1).astype(float)

    def _height(self) -> Floats:
        """The best log-likelihood. Under a step, only the level at its edge adds to that."""
        if len(self._lines) == len(self._pooled):  # as a real trial mostly has it
            return log_likelihood(*self._line_counts, self._logits)
        n = np.where(self._is_step, at_level(self._n, self._last_free), self._n_sums[0])
        x = np.where(self._is_step, at_level(self._x, self._last_free), self._x_sums[0])
        height = binomial.fitted_log_likelihood(n, x, binomial.observed_rate(n, x))
        if self._lines.size:
            height[self._lines] = log_likelihood(*self._line_counts, self._logits)
        return height

    def _pinned_height(self, states: Ints, pivot: Pivot) -> Floats:
        """The search starts from the best line, which is seldom far off, or else from flat."""
        start = np.zeros((2, len(self._pooled)))
        start[0] = pivot.logit
        start[0, self._lines], start[1, self._lines] = self._logits[0], self._slopes
        n, x = self._counts(states)
        return log_likelihood(n, x, pinned_logits(n, x, self._powers, pivot, start.take(states, 1)))
