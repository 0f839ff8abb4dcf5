"""The isotonic model: rates never fall as the dose rises.

The tried levels of all states lie end to end in one row, so that untried levels cost nothing.
"""

from typing import NamedTuple

import numpy as np

from app.dosing.arrays import Bools, Floats, Ints, Numbers, level_numbers, lowest
from app.dosing.likelihoods import binomial


class _Pools(NamedTuple):
    """Runs of neighbouring levels that share a rate."""

    first: Ints  # each run's first place in the row
    weight: Numbers
    total: Numbers

    @property
    def rate(self) -> Floats:
        return self.total / self.weight

    def rates_along(self, places: int) -> Floats:
        """The rate at each of the row's places."""
        return self.rate.repeat(np.concatenate([self.first[1:], [places]]) - self.first)


def _row(weights: Numbers, totals: Numbers, used: Bools) -> tuple[_Pools, Ints, Ints]:
    """Lay the used cells in a row. Return a pool for each, its state, and its level from 0."""
    levels, states = used.shape
    by_state_then_level = np.flatnonzero(used.T)
    state = by_state_then_level // levels
    level = by_state_then_level - state * levels
    cells = level * states + state
    weight, total = weights.take(cells).astype(float), totals.take(cells).astype(float)
    return _Pools(np.arange(len(cells)), weight, total), state, level


def _pooled(pools: _Pools, part: Ints) -> _Pools:
    """Pool adjacent violators, all at once, until the rates rise within each part of the row.

    `part` has a number for each place in the row. Places with different numbers are never pooled.
    """
    while True:
        rate, part_of_pool = pools.rate, part.take(pools.first)
        begins_a_run = np.ones(len(rate), dtype=bool)
        begins_a_run[1:] = (rate[1:] > rate[:-1]) | (part_of_pool[1:] != part_of_pool[:-1])
        firsts = np.flatnonzero(begins_a_run)
        if len(firsts) == len(rate):
            return pools
        run = begins_a_run.cumsum()  # counted from 1
        weight, total = np.bincount(run, pools.weight), np.bincount(run, pools.total)
        pools = _Pools(pools.first.take(firsts), weight[1:], total[1:])


def fit(weights: Numbers, totals: Numbers) -> Floats:
    """The isotonic regression of totals / weights down each column; 0 where there is no weight.

    >>> fit(np.array([[3], [6], [3]]), np.array([[0], [1], [0]])).ravel().round(2)
    array([0.  , 0.11, 0.11])
    """
    cells, state, level = _row(weights, totals, weights > 0)
    pools = _pooled(cells, state)
    rates = np.zeros(weights.shape)
    rates[level, state] = pools.rates_along(len(level))
    return rates


def log_glr(patients: Numbers, dlts: Ints, current: Ints, target: float) -> Floats:
    """The isotonic log GLR.

    On p_c = target, the levels below c are fitted alone and capped at the target, and those
    above are fitted alone and floored at it. Pooling on from those fits gives the best fit.
    """
    # Levels below both c and the first DLT have a rate of 0 in both fits.
    lowest_needed = np.minimum(lowest(dlts > 0), current)
    used = (patients > 0) & (level_numbers(len(dlts)) >= lowest_needed)
    cells, state, level = _row(patients, dlts, used)
    side = np.sign(level + 1 - current.take(state))  # -1 below c, 0 at it and 1 above
    each_side_alone = _pooled(cells, part=3 * state + side)
    best = _pooled(each_side_alone, part=state)

    def log_likelihood(pools: _Pools, rate: Floats) -> Numbers:
        terms = binomial.fitted_log_likelihood(pools.weight, pools.total, rate)
        return np.bincount(state.take(pools.first), terms)

    rate = each_side_alone.rate
    is_on_its_side_of_target = (rate - target) * side.take(each_side_alone.first) > 0
    pinned_rate = np.where(is_on_its_side_of_target, rate, target)
    gap = log_likelihood(best, best.rate) - log_likelihood(each_side_alone, pinned_rate)
    best_rate_at_current = best.rates_along(len(side)).take(np.flatnonzero(side == 0))
    return binomial.signed(gap, best_rate_at_current, target)
