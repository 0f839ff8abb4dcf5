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


class LogisticFit:
    """The curve that fits each state best: flat, a step, or a line of logits in between.

    >>> patients, dlts = np.array([[3], [6], [3]]), np.array([[0], [1], [2]])
    >>> fit = LogisticFit(patients, dlts, z=np.array([0, 0.5, 1]))
    >>> fit.rates.ravel().round(2), np.exp(fit.log_glr(np.array([2]), 0.25)).round(2)
    (array([0.01, 0.15, 0.68]), array([1.24]))
    """

    def __init__(self, patients: Numbers, dlts: Ints, z: Floats) -> None:
        tried = binomial.levels_reached(patients)
        self._patients, self._dlts = patients[:tried], dlts[:tried]
        self._z, self._z_untried = z[:tried], z[tried:]
        self._powers = self._z ** np.arange(3.0)[:, None]  # three rows: 1, z and z squared
        # Sums over the levels: plain, and weighted by z.
        self._all_patients, self._z_of_patients = self._powers[:2] @ self._patients.astype(float)
        self._all_dlts, self._z_of_dlts = self._powers[:2] @ self._dlts.astype(float)
        self._pooled_rate = binomial.observed_rate(self._all_patients, self._all_dlts)
        self._lowest_with_dlt = lowest(self._dlts > 0)
        self._highest_without = highest(self._patients > self._dlts)

        # The slope is above 0 if the DLTs lie at higher doses than the patients do on average.
        is_rising = self._z_of_dlts - self._z_of_patients * self._pooled_rate > 1e-12
        outcomes_overlap = self._lowest_with_dlt < self._highest_without
        self._is_step = is_rising & ~outcomes_overlap
        self._lines = np.flatnonzero(is_rising & outcomes_overlap)  # the states that have a line
        self._line_counts = self._counts(self._lines)
        self._logits = free_logits(*self._line_counts, self._powers)

    @cached_property
    def rates(self) -> Floats:
        """The fitted rate at every level.

        It is flat where the slope is not identified. Under separation it is the observed rate at
        tried levels, 0 below the last patient free of DLT and 1 above.
        """
        tried = len(self._z)
        rates = np.full((tried + len(self._z_untried), len(self._pooled_rate)), self._pooled_rate)
        steps = np.flatnonzero(self._is_step)
        if steps.size:
            patients, dlts = self._counts(steps)
            is_above_edge = level_numbers(tried) > self._highest_without[steps]
            observed = binomial.observed_rate(patients, dlts)
            rates[:tried, steps] = np.where(patients > 0, observed, is_above_edge)
            rates[tried:, steps] = 1
        if self._lines.size:
            untried = self._logits[-1] + self._slopes * (self._z_untried[:, None] - self._z[-1])
            rates[:, self._lines] = expit(np.concatenate([self._logits, untried]))
        return rates

    def log_glr(self, current: Ints, target: float) -> Floats:
        """Return the log GLR, for each state's current level."""
        patients, dlts = at_level(self._patients, current), at_level(self._dlts, current)
        rate = np.where(self._is_step, binomial.observed_rate(patients, dlts), self._pooled_rate)
        rate[self._lines] = expit(at_level(self._logits, current[self._lines]))
        pinned = self._pinned_log_likelihood(current, target, patients, dlts)
        return binomial.signed(self._best_log_likelihood() - pinned, rate, target)

    @cached_property
    def _slopes(self) -> Floats:
        slopes: Floats = (self._logits[-1] - self._logits[0]) / self._z[-1]
        return slopes

    def _counts(self, states: Ints) -> tuple[Floats, Floats]:
        patients, dlts = self._patients.take(states, axis=1), self._dlts.take(states, axis=1)
        return patients.astype(float), dlts.astype(float)

    def _best_log_likelihood(self) -> Floats:
        """Return the overall maximum. Under a step, only the level at its edge adds to that."""
        if len(self._lines) == len(self._pooled_rate):  # as a real trial mostly has it
            return log_likelihood(*self._line_counts, self._logits)
        edge = self._highest_without
        patients = np.where(self._is_step, at_level(self._patients, edge), self._all_patients)
        dlts = np.where(self._is_step, at_level(self._dlts, edge), self._all_dlts)
        rate = binomial.observed_rate(patients, dlts)
        best = binomial.fitted_log_likelihood(patients, dlts, rate)
        if self._lines.size:
            best[self._lines] = log_likelihood(*self._line_counts, self._logits)
        return best

    def _pinned_log_likelihood(
        self, current: Ints, target: float, patients_here: Numbers, dlts_here: Numbers
    ) -> Floats:
        """Return the maximum among the curves that have the target at the current level."""
        # A flat curve puts everybody at the target. A step fits all perfectly but those here.
        is_step = (self._lowest_with_dlt >= current) & (self._highest_without <= current)
        patients = np.where(is_step, patients_here, self._all_patients)
        dlts = np.where(is_step, dlts_here, self._all_dlts)
        pinned: Floats = dlts * math.log(target) + (patients - dlts) * math.log1p(-target)

        # A line does better than the flat curve if the likelihood gains as that begins to turn.
        z = self._z.take(current - 1)
        moment_of_dlts = self._z_of_dlts - z * self._all_dlts
        moment_of_patients = self._z_of_patients - z * self._all_patients
        is_rising = moment_of_dlts - target * moment_of_patients > 1e-12
        lines = np.flatnonzero(is_rising & ~is_step)
        if lines.size:
            pinned[lines] = self._of_pinned_lines(lines, Pivot.at(z[lines], target))
        return pinned

    def _of_pinned_lines(self, states: Ints, pivot: Pivot) -> Floats:
        """Return the largest log-likelihood of a line through the pivot, for these states."""
        # The search starts from the best line, which is seldom far off, or else from a flat one.
        start = np.zeros((2, len(self._pooled_rate)))
        intercepts, slopes = start
        intercepts[:] = pivot.logit
        intercepts[self._lines], slopes[self._lines] = self._logits[0], self._slopes
        patients, dlts = self._counts(states)
        logits = pinned_logits(patients, dlts, self._powers, pivot, start.take(states, axis=1))
        return log_likelihood(patients, dlts, logits)
