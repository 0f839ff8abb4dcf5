"""The logistic model: logit p_i = alpha + beta z_i with beta >= 0.

The maximum is often a limit (beta = 0, or beta -> infinity under separation). Those cases are
recognised from the counts and given exactly; Newton's method sees only the others.
"""

import numpy as np
from scipy.special import expit, logit

from app.dosing.arrays import Floats, Ints, at_level, highest
from app.dosing.likelihoods import binomial


def scaled_doses(levels: int, amounts: list[float] | None) -> Floats:
    """z: log dose scaled to [0, 1], or evenly spaced when there are no amounts."""
    if amounts is None or levels == 1:
        return np.linspace(0, 1, levels)
    logs = np.log(amounts)
    scaled: Floats = (logs - logs[0]) / (logs[-1] - logs[0])
    return scaled


def fit(patients: Ints, dlts: Ints, z: Floats) -> Floats:
    """The fitted rate at every level.

    It is flat where the slope is not identified. Under separation it is the observed rate at
    tried levels, 0 below the last patient free of DLT and 1 above.
    """
    n, x = patients.astype(float), dlts.astype(float)
    pooled = x.sum(axis=0) / np.maximum(n.sum(axis=0), 1)
    rates = np.tile(pooled, (len(z), 1))
    last_free = highest(patients > dlts)
    offset = np.arange(1, len(z) + 1)[:, None] - last_free
    separated = ~((dlts > 0) & (offset < 0)).any(axis=0)
    rising = (z[:, None] * (x - n * pooled)).sum(axis=0) > 1e-12

    step_curve = np.where(patients > 0, x / np.maximum(n, 1), offset > 0)
    np.copyto(rates, step_curve, where=separated & rising)
    inside = np.flatnonzero(rising & ~separated)
    if inside.size:
        start = np.tile(logit(pooled[inside]), (len(z), 1))
        rates[:, inside] = expit(_climb(n[:, inside], x[:, inside], z[:, None], start)[0])
    return rates


def log_glr(patients: Ints, dlts: Ints, current: Ints, target: float, z: Floats) -> Floats:
    """The logistic log GLR. On p_c = target, logit p_i = logit(target) + beta (z_i - z_c)."""
    n, x = patients.astype(float), dlts.astype(float)
    distance = z[:, None] - z[current - 1]
    flat = binomial.log_likelihood(n, x, target)
    separated = ~np.where(distance < 0, x > 0, (distance > 0) & (x < n)).any(axis=0)
    pinned = np.where(separated, at_level(flat, current), flat.sum(axis=0))
    rising = (distance * (x - n * target)).sum(axis=0) > 1e-12
    inside = np.flatnonzero(rising & ~separated)
    if inside.size:
        start = np.full((len(z), inside.size), logit(target))
        _, pinned[inside] = _climb(
            n[:, inside], x[:, inside], distance[:, inside], start, pivot=True
        )
    best = fit(patients, dlts, z)
    gap = binomial.log_likelihood(n, x, best).sum(axis=0) - pinned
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
        tail = np.exp(-np.abs(trial))
        softplus = np.maximum(trial, 0) + np.log1p(tail)
        reached = (x * trial - n * softplus).sum(axis=0)
        residual = x - n * np.exp(trial - softplus)
        weight = n * tail / (1 + tail) ** 2 + 1e-200
        lever, shift = z, 0.0
        if not pivot:
            # About the weighted mean of z, the shift and the turn are independent.
            mass = weight.sum(axis=0)
            lever = z - (weight * z).sum(axis=0) / mass
            shift = residual.sum(axis=0) / mass
        turn = (residual * lever).sum(axis=0) / (weight * lever**2).sum(axis=0)
        newton = shift + turn * lever
        done = (residual * newton).sum(axis=0) < 1e-13
        lost = reached < height - 1e-10
        if lost.any():
            trial, newton = np.where(lost, logits, trial), np.where(lost, step / 2, newton)
            reached, done = np.where(lost, height, reached), done & ~lost
        logits, step, height = trial, newton, reached
        if done.any():
            solved[:, unsolved[done]] = (logits + step)[:, done]
            maxima[unsolved[done]] = height[done]
            left = np.flatnonzero(~done)
            if not left.size:
                return solved, maxima
            unsolved, height = unsolved[left], height[left]
            n, x, logits, step = (values.take(left, axis=1) for values in (n, x, logits, step))
            z = z.take(left, axis=1) if pivot else z
    raise ArithmeticError("The logistic model did not converge.")
