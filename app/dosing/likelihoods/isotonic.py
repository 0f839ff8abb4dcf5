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
    """A pool for each cell that is used, with its state and the index of its level."""
    cells = np.flatnonzero(used.T)
    state = cells // len(used)
    level = cells - state * len(used)
    cells = level * used.shape[1] + state
    weight, total = weights.take(cells).astype(float), totals.take(cells).astype(float)
    return _Pools(np.arange(len(cells)), weight, total), state, level


def _pooled(pools: _Pools, part: Ints) -> _Pools:
    """Pool adjacent violators, all at once, until the rates rise within each part of the row."""
    while True:
        rate, parts = pools.rate, part.take(pools.first)
        apart = np.ones(len(rate), dtype=bool)
        apart[1:] = (rate[1:] > rate[:-1]) | (parts[1:] != parts[:-1])
        kept = np.flatnonzero(apart)
        if len(kept) == len(rate):
            return pools
        pool = apart.cumsum()
        weight, total = np.bincount(pool, pools.weight), np.bincount(pool, pools.total)
        pools = _Pools(pools.first.take(kept), weight[1:], total[1:])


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
    first = np.minimum(lowest(dlts > 0), current)
    cells, state, level = _row(patients, dlts, (patients > 0) & (level_numbers(len(dlts)) >= first))
    side = np.sign(level + 1 - current.take(state))
    apart = _pooled(cells, 3 * state + side)
    best = _pooled(apart, state)

    def height(pools: _Pools, rate: Floats) -> Numbers:
        terms = binomial.fitted_log_likelihood(pools.weight, pools.total, rate)
        return np.bincount(state.take(pools.first), terms)

    rate = apart.rate
    pinned = np.where((rate - target) * side.take(apart.first) > 0, rate, target)
    gap = height(best, best.rate) - height(apart, pinned)
    return binomial.signed(gap, best.rates_along(len(side)).take(np.flatnonzero(side == 0)), target)
