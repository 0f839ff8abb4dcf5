"""The line of logits that fits best, for states in which its slope is finite and above 0.

Plain Newton steps from a good start are quick, and settle nearly every state. Guarded ones settle
the others.

Throughout, `n` is the patients and `x` the DLTs, each (levels, states). A line is two rows,
intercepts and slopes, and `powers` is three rows with a column for each level: 1, z and z squared.
"""

import math
from typing import Any, NamedTuple, Self

import numpy as np

from app.dosing.arrays import Bools, Floats, Ints

_QUICK_STEPS = 10
_STAGES: list[tuple[type[np.floating[Any]], int]] = [(np.float32, _QUICK_STEPS), (np.float64, 1)]
# The gains in log-likelihood that a last step may promise, and the step before it.
_SETTLED, _NEARLY_SETTLED = 3e-10, 1e-5
_STEEPEST = 600

# A sum over levels. For few states, the cost of a NumPy call is all overhead, and this has least.
_total = np.add.reduce


class Pivot(NamedTuple):
    """A point that each state's line must pass through."""

    z: Floats
    logit: float

    @classmethod
    def at(cls, z: Floats, rate: float) -> Self:
        return cls(z, math.log(rate / (1 - rate)))


def free_logits(n: Floats, x: Floats, powers: Floats) -> Floats:
    """The best logits, (levels, states).

    The search starts from the linear discriminant of the doses with and without a DLT. Their
    variances are averaged 2 to 1, which takes the fewest steps in simulated trials.
    """
    if not n.size:
        return n
    # Each of these has a row for the patients with a DLT, and one for those without.
    sums = np.array([powers @ x, powers @ (n - x)])
    counts, means = sums[:, 0], sums[:, 1] / sums[:, 0]
    variances = sums[:, 2] / counts - means**2
    flat = np.log(counts[0] / counts[1])
    with np.errstate(all="ignore"):
        slope = 3 * (means[0] - means[1]) / (2 * variances[0] + variances[1])
        start = np.array([flat - slope * (means[0] + means[1]) / 2, slope])
        logits, _, unsettled = _quick_logits(n, x, powers, start, None)
    if unsettled.size:
        # Start again from a flat line. The first step is to where the quick ones led, if it can be.
        flat_logits = np.tile(flat[unsettled], (len(n), 1))
        reached = logits[:, unsettled]
        step = np.where(np.abs(reached).max(axis=0) < _STEEPEST, reached - flat_logits, 0)
        z = powers[1, :, None]
        logits[:, unsettled] = _guarded(n[:, unsettled], x[:, unsettled], z, flat_logits, step)
    return logits


def pinned_logits(n: Floats, x: Floats, powers: Floats, pivot: Pivot, start: Floats) -> Floats:
    """The best logits among the lines through the pivot. The line `start` need not be one."""
    with np.errstate(all="ignore"):
        logits, slopes, unsettled = _quick_logits(n, x, powers, start, pivot)
    if unsettled.size:
        from_pivot = powers[1, :, None] - pivot.z[unsettled]
        flat_logits = np.full(from_pivot.shape, pivot.logit)
        reached = slopes[unsettled]
        step = np.where(np.abs(reached) < _STEEPEST, reached, 0) * from_pivot
        logits[:, unsettled] = _guarded(
            n[:, unsettled], x[:, unsettled], from_pivot, flat_logits, step, pivot=True
        )
    return logits


def log_likelihood(n: Floats, x: Floats, logits: Floats) -> Floats:
    """Summed over levels. It is accurate even where a rate would round to 0 or 1."""
    likelier = -np.log(1 + np.exp(-np.abs(logits)))
    # The other outcome's log probability is lower by the size of the logit.
    height: Floats = _total(n * likelier + np.minimum(x * logits, (x - n) * logits))
    return height


def _quick_logits(
    n: Floats, x: Floats, powers: Floats, start: Floats, pivot: Pivot | None
) -> tuple[Floats, Floats, Ints]:
    """The logits and slopes that plain steps reach, and the states that those leave unsettled."""
    take_steps = _steps if n.shape[1] > 1 else _steps_of_one
    half_line, gain, spread = take_steps(n, x, powers, start / 2, pivot)
    line = 2 * half_line
    # A small spread is a difference of large sums, and may be all rounding.
    settled = (gain < _SETTLED) & (spread > 1e-6)
    return powers[:2].T @ line, line[1], np.flatnonzero(~settled)


def _newton(line: Any, residuals: Any, variances: Any, pivot: Any) -> tuple[Any, Any, Any]:
    """Return the line after a step, the gain that the step promises, and the weighted spread of z.

    It works in half-logits, where the rate is (1 + tanh) / 2, and on floats or arrays alike.
    `residuals` are sums with the weights 1 and z, and `variances` with 1, z and z squared.
    The step shifts the line, and turns it about a centre: the pivot, or else the mean of z.
    """
    intercept, slope = line
    residual, residual_z = residuals
    variance, variance_z, variance_zz = variances
    if pivot is None:
        centre, shift = variance_z / variance, residual / variance
    else:
        centre, logit = pivot
        shift = logit / 2 - intercept - slope * centre
    # The first and second moments of z about the centre.
    off_centre = variance_z - centre * variance
    spread = variance_zz - centre * (variance_z + off_centre)
    turn = (residual_z - centre * residual - shift * off_centre) / spread
    gain = (turn * turn * spread + shift * shift * variance) / 2
    return (intercept + shift - turn * centre, slope + turn), gain, spread


def _steps(
    n: Floats, x: Floats, powers: Floats, line: Floats, pivot: Pivot | None
) -> tuple[Floats, Floats, Floats]:
    """Take steps in single precision, and then one in double. Return what the last one gave.

    With t the tanh of a level's half-logit, its residual is 2x - n - nt, and its variance n - nt².
    The sums of the parts without t are the same at every step.
    """
    fixed_variances = powers @ n
    fixed_residuals = 2 * powers[:2] @ x - fixed_variances[:2]
    for precision, steps in _STAGES:
        line, patients, z_powers, residuals_at_0, variances_at_0 = (
            array.astype(precision, copy=False)
            for array in (line, n, powers, fixed_residuals, fixed_variances)
        )
        centre = None if pivot is None else (pivot.z.astype(precision), pivot.logit)
        for _ in range(steps):
            # One array holds the half-logits, then t and then nt², since new ones cost time.
            work = z_powers[:2].T @ line
            n_t = patients * np.tanh(work, out=work)
            work *= n_t
            residuals = residuals_at_0 - z_powers[:2] @ n_t
            variances = variances_at_0 - z_powers @ work
            (line[0], line[1]), gain, spread = _newton(line, residuals, variances, centre)
            # A few stragglers cost less in guarded steps than in another step for all.
            if np.count_nonzero(gain > _NEARLY_SETTLED) <= len(gain) // 64:
                break
    return line, gain, spread


def _steps_of_one(
    n: Floats, x: Floats, powers: Floats, start: Floats, pivot: Pivot | None
) -> tuple[Floats, Floats, Floats]:
    """Do as `_steps` does for one state, on which plain floats are far quicker than arrays."""
    levels = zip(n.ravel().tolist(), x.ravel().tolist(), powers[1].tolist(), strict=True)
    tried = [(patients, dlts, z) for patients, dlts, z in levels if patients]
    line, gain, spread = start.ravel().tolist(), math.inf, 0.0
    centre = None if pivot is None else (pivot.z.item(), pivot.logit)
    for _ in range(_QUICK_STEPS):
        residual = residual_z = variance = variance_z = variance_zz = 0.0
        for patients, dlts, z in tried:
            t = math.tanh(line[0] + line[1] * z)
            level_residual = 2 * dlts - patients * (1 + t)
            level_variance = patients * (1 - t * t)
            residual += level_residual
            residual_z += level_residual * z
            variance += level_variance
            variance_z += level_variance * z
            variance_zz += level_variance * z**2
        try:
            line, gain, spread = _newton(
                line, (residual, residual_z), (variance, variance_z, variance_zz), centre
            )
        except ZeroDivisionError:
            break
        if gain < _SETTLED:
            break
    return np.array(line)[:, None], np.array([gain]), np.array([spread])


def _guarded(
    n: Floats, x: Floats, z: Floats, logits: Floats, step: Floats, *, pivot: bool = False
) -> Floats:
    """Return the best logits, by a first `step` and then Newton's. One that loses is halved.

    With `pivot` the line only turns about z = 0; otherwise it may shift too.
    """
    solved, unsolved = np.empty_like(logits), np.arange(logits.shape[1])
    height = log_likelihood(n, x, logits)
    for _ in range(1000):
        tried = logits + step
        new_height, next_step, is_done = _newton_at(n, x, z, tried, pivot=pivot)
        has_lost = new_height < height - 1e-10
        if np.count_nonzero(has_lost):
            tried = np.where(has_lost, logits, tried)
            next_step = np.where(has_lost, step / 2, next_step)
            new_height = np.where(has_lost, height, new_height)
            is_done = is_done & ~has_lost
        logits, step, height = tried, next_step, new_height

        finished = np.count_nonzero(is_done)
        if not finished:
            continue
        solved[:, unsolved[is_done]] = (logits + step)[:, is_done]
        if finished == is_done.size:
            return solved
        going = np.flatnonzero(~is_done)
        unsolved, height = unsolved[going], height[going]
        n, x, logits, step = (array.take(going, axis=1) for array in (n, x, logits, step))
        if pivot:  # only then has each state a z of its own
            z = z.take(going, axis=1)
    raise ArithmeticError("The logistic model did not converge.")


def _newton_at(
    n: Floats, x: Floats, z: Floats, logits: Floats, *, pivot: bool
) -> tuple[Floats, Floats, Bools]:
    """Return the log-likelihood at these logits, Newton's step, and whether that is the last."""
    log_no_dlt = -np.logaddexp(0, logits)
    height = _total(n * log_no_dlt + x * logits)
    rate, no_dlt = np.exp(logits + log_no_dlt), np.exp(log_no_dlt)
    # This is x - n * rate, written so that a sliver of a patient is not lost to rounding.
    residual = x * no_dlt - (n - x) * rate
    variance = n * rate * no_dlt + 1e-200
    if pivot:
        step = _total(residual * z) / _total(variance * z * z) * z
    else:
        # About the weighted mean of z, the turn and the shift are independent.
        total_variance = _total(variance)
        centred = z - _total(variance * z) / total_variance
        step = _total(residual * centred) / _total(variance * centred * centred) * centred
        step += _total(residual) / total_variance
    return height, step, _total(residual * step) < 1e-13
