"""The line of logits that fits best, for states in which its slope is finite and above 0.

Plain Newton steps from a good start are quick, and settle nearly every state. Guarded ones settle
the others. A line is two rows, intercepts and slopes, and `powers` is three: 1, z and z squared.
"""

import math
from typing import Any, NamedTuple, Self

import numpy as np

from app.dosing.arrays import Floats, Ints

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
    sums = np.array([powers @ x, powers @ (n - x)])
    counts, means = sums[:, 0], sums[:, 1] / sums[:, 0]
    variances = sums[:, 2] / counts - means**2
    flat = np.log(counts[0] / counts[1])
    with np.errstate(all="ignore"):
        slope = 3 * (means[0] - means[1]) / (2 * variances[0] + variances[1])
        start = np.array([flat - slope * (means[0] + means[1]) / 2, slope])
        logits, _, left = _quick_logits(n, x, powers, start, None)
    if left.size:
        level = np.tile(flat[left], (len(n), 1))
        step = np.where(np.abs(logits[:, left]).max(axis=0) < _STEEPEST, logits[:, left] - level, 0)
        logits[:, left] = _guarded(n[:, left], x[:, left], powers[1, :, None], level, step)
    return logits


def pinned_logits(n: Floats, x: Floats, powers: Floats, pivot: Pivot, start: Floats) -> Floats:
    """The best logits among the lines through the pivot. The line `start` need not be one."""
    with np.errstate(all="ignore"):
        logits, slope, left = _quick_logits(n, x, powers, start, pivot)
    if left.size:
        distance = powers[1, :, None] - pivot.z[left]
        level = np.full(distance.shape, pivot.logit)
        step = np.where(np.abs(slope[left]) < _STEEPEST, slope[left], 0) * distance
        logits[:, left] = _guarded(n[:, left], x[:, left], distance, level, step, pivot=True)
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
    half_line, gain, spread = (_steps if n.shape[1] > 1 else _steps_of_one)(
        n, x, powers, start / 2, pivot
    )
    line = 2 * half_line
    # A small spread is a difference of large sums, and may be all rounding.
    settled = (gain < _SETTLED) & (spread > 1e-6)
    return powers[:2].T @ line, line[1], np.flatnonzero(~settled)


def _newton(line: Any, scores: Any, weights: Any, pivot: Any) -> tuple[Any, Any, Any]:
    """The line after a step, the gain that the step promises, and the weighted spread of z.

    It works in half-logits, where the rate is (1 + tanh) / 2. The residuals are summed with
    weights 1 and z, and their variances with 1, z and z squared.
    """
    (intercept, slope), (score, moment), (mass, first, second) = line, scores, weights
    if pivot is None:
        centre, shift = first / mass, score / mass
    else:
        centre, logit = pivot
        shift = logit / 2 - intercept - slope * centre
    lean = first - centre * mass
    spread = second - centre * (first + lean)
    turn = (moment - centre * score - shift * lean) / spread
    gain = (turn * turn * spread + shift * shift * mass) / 2
    return (intercept + shift - turn * centre, slope + turn), gain, spread


def _steps(
    n: Floats, x: Floats, powers: Floats, line: Floats, pivot: Pivot | None
) -> tuple[Floats, Floats, Floats]:
    """Steps in single precision, then one in double."""
    most = powers @ n
    observed = 2 * powers[:2] @ x - most[:2]
    for precision, steps in _STAGES:
        line, patients, weights, wanted, heaviest = (
            a.astype(precision, copy=False) for a in (line, n, powers, observed, most)
        )
        about = pivot and (pivot.z.astype(precision), pivot.logit)
        for _ in range(steps):
            curve = weights[:2].T @ line
            expected = patients * np.tanh(curve, out=curve)
            curve *= expected
            scores = wanted - weights[:2] @ expected
            (line[0], line[1]), gain, spread = _newton(
                line, scores, heaviest - weights @ curve, about
            )
            # A few stragglers cost less in guarded steps than in another step for all.
            if np.count_nonzero(gain > _NEARLY_SETTLED) <= len(gain) // 64:
                break
    return line, gain, spread


def _steps_of_one(
    n: Floats, x: Floats, powers: Floats, start: Floats, pivot: Pivot | None
) -> tuple[Floats, Floats, Floats]:
    """The same for one state, on which plain floats are far quicker than arrays."""
    cells = zip(n.ravel().tolist(), x.ravel().tolist(), powers[1].tolist(), strict=True)
    tried = [cell for cell in cells if cell[0]]
    line, gain, spread = start.ravel().tolist(), math.inf, 0.0
    about = pivot and (pivot.z.item(), pivot.logit)
    for _ in range(_QUICK_STEPS):
        score = moment = mass = first = second = 0.0
        for patients, dlts, dose in tried:
            curve = math.tanh(line[0] + line[1] * dose)
            residual, weight = 2 * dlts - patients * (1 + curve), patients * (1 - curve * curve)
            score, moment = score + residual, moment + residual * dose
            mass, first, second = mass + weight, first + weight * dose, second + weight * dose**2
        try:
            line, gain, spread = _newton(line, (score, moment), (mass, first, second), about)
        except ZeroDivisionError:
            break
        if gain < _SETTLED:
            break
    return np.array(line)[:, None], np.array([gain]), np.array([spread])


def _guarded(
    n: Floats, x: Floats, z: Floats, logits: Floats, step: Floats, *, pivot: bool = False
) -> Floats:
    """The best logits, by a first `step` and then Newton's, each halved if it loses.

    With `pivot` the line only turns about z = 0; otherwise it may shift too.
    """
    solved, unsolved = np.empty_like(logits), np.arange(logits.shape[1])
    height = log_likelihood(n, x, logits)
    for _ in range(1000):
        trial = logits + step
        log_safe = -np.logaddexp(0, trial)
        reached = _total(n * log_safe + x * trial)
        rate, safe = np.exp(trial + log_safe), np.exp(log_safe)
        # Not x - n * rate, in which a sliver of a patient is lost to rounding.
        residual, weight = x * safe - (n - x) * rate, n * rate * safe + 1e-200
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
            if finished == done.size:
                return solved
            left = np.flatnonzero(~done)
            unsolved, height = unsolved[left], height[left]
            n, x, logits, step = (values.take(left, axis=1) for values in (n, x, logits, step))
            z = z.take(left, axis=1) if pivot else z
    raise ArithmeticError("The logistic model did not converge.")
