"""The logistic model: logit p_i = alpha + beta z_i with beta >= 0.

The maximum is often a limit (beta = 0, or beta -> infinity under separation). Those cases are
recognised from the counts and given exactly; Newton's method sees only the others.
"""

import numpy as np
from scipy.special import expit, logit

from app.dosing.arrays import Floats, Ints, at_level, highest
from app.dosing.likelihoods import binomial

# A sum over levels. For one trial, the cost of a NumPy call is all overhead, and this has least.
_total = np.add.reduce


def scaled_doses(levels: int, amounts: list[float] | None) -> Floats:
    """z: log dose scaled to [0, 1], or evenly spaced when there are no amounts."""
    if amounts is None or levels == 1:
        return np.arange(levels) / max(levels - 1, 1)
    logs = np.log(amounts)
    scaled: Floats = (logs - logs[0]) / (logs[-1] - logs[0])
    return scaled


def fit(patients: Ints, dlts: Ints, z: Floats) -> Floats:
    """The fitted rate at every level.

    It is flat where the slope is not identified. Under separation it is the observed rate at
    tried levels, 0 below the last patient free of DLT and 1 above.
    """
    n, x = patients.astype(float), dlts.astype(float)
    pooled = _total(x) / np.maximum(_total(n), 1)
    rates = np.full(n.shape, pooled)
    last_free = highest(patients > dlts)
    offset = np.arange(1, len(z) + 1)[:, None] - last_free
    separated = ~((dlts > 0) & (offset < 0)).any(axis=0)
    rising = _total(z[:, None] * (x - n * pooled)) > 1e-12

    step_curve = np.where(patients > 0, x / np.maximum(n, 1), offset > 0)
    np.copyto(rates, step_curve, where=separated & rising)
    inside = np.flatnonzero(rising & ~separated)
    if inside.size:
        start = logit(rates[:, inside])
        rates[:, inside] = expit(_climb(n[:, inside], x[:, inside], z[:, None], start)[0])
    return rates


def log_glr(
    patients: Ints, dlts: Ints, current: Ints, target: float, z: Floats, best: Floats
) -> Floats:
    """The log GLR, given the `fit`. On p_c = target, the logits turn about that of the target."""
    n, x = patients.astype(float), dlts.astype(float)
    distance = z[:, None] - z[current - 1]
    flat = binomial.log_likelihood(n, x, target)
    separated = ~np.where(distance < 0, x > 0, (distance > 0) & (x < n)).any(axis=0)
    pinned = np.where(separated, at_level(flat, current), _total(flat))
    rising = _total(distance * (x - n * target)) > 1e-12
    inside = np.flatnonzero(rising & ~separated)
    if inside.size:
        start = np.full((len(z), inside.size), logit(target))
        _, pinned[inside] = _climb(
            n[:, inside], x[:, inside], distance[:, inside], start, pivot=True
        )
    gap = _total(binomial.log_likelihood(n, x, best)) - pinned
    return binomial.signed(gap, at_level(best, current), target)


def _climb(
    n: Floats, x: Floats, z: Floats, logits: Floats, *, pivot: bool = False
) -> tuple[Floats, Floats]:
    """The best logits and their log-likelihood, by Newton steps that are halved if they lose.

    With `pivot` the line only turns about z = 0; otherwise it may shift too.
    """
    solved, maxima = np.empty_like(logits), np.empty(logits.shape[1])
    unsolved = np.arange(logits.shape[1])
    step = np.zeros_like(logits)
    height = np.full(unsolved.size, -np.inf)
    for _ in range(1000):
        trial = logits + step
        softplus = np.logaddexp(0, trial)
        reached = _total(x * trial - n * softplus)
        expected = n * np.exp(trial - softplus)
        residual, weight = x - expected, expected * np.exp(-softplus) + 1e-200
        lever = z
        if not pivot:
            # About the weighted mean of z, the shift and the turn are independent.
            mass = _total(weight)
            lever = z - _total(weight * z) / mass
        newton = _total(residual * lever) / _total(weight * lever * lever) * lever
        if not pivot:
            newton += _total(residual) / mass
        done = _total(residual * newton) < 1e-13
        lost = reached < height - 1e-10
        if np.count_nonzero(lost):
            trial, newton = np.where(lost, logits, trial), np.where(lost, step / 2, newton)
            reached, done = np.where(lost, height, reached), done & ~lost
        logits, step, height = trial, newton, reached
        if finished := np.count_nonzero(done):
            solved[:, unsolved[done]] = (logits + step)[:, done]
            maxima[unsolved[done]] = height[done]
            if finished == done.size:
                return solved, maxima
            left = np.flatnonzero(~done)
            unsolved, height = unsolved[left], height[left]
            n, x, logits, step = (values.take(left, axis=1) for values in (n, x, logits, step))
            z = z.take(left, axis=1) if pivot else z
    raise ArithmeticError("The logistic model did not converge.")
