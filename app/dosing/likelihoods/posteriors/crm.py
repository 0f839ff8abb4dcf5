"""The CRM's posterior: p_i = s_i ** exp(b) for a skeleton s, and b normal with mean 0.

A patient who is pending, with a share w of the window, adds the factor 1 - w p to the likelihood.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from app.dosing.arrays import Floats, Ints, Numbers, renumbered
from app.dosing.likelihoods.posteriors.grid import (
    Posterior,
    QuadratureGrid,
    beyond,
    bisect,
    by_size,
    cached_grid,
    exact_table,
)

# The most that one patient adds to the curvature of the log-likelihood in b, near its maximum.
_INFORMATION = 0.65
# A power of 2 that scales the number of any node to less than 1, without rounding.
_VALUE_STEPS = 2**16


class Model(NamedTuple):
    skeleton: tuple[float, ...]
    variance: float  # of b, in the prior
    cuts: tuple[float, ...]  # the rates for `Posterior.above`

    @property
    def depth(self) -> Floats:
        """-log s, as a column."""
        return -np.log(self.skeleton)[:, None]


class Pending(NamedTuple):
    """A row for each patient, and a column for each state."""

    levels: Ints
    shares: Floats  # 0 adds nothing

    def of(self, states: Ints) -> "Pending":
        return Pending(self.levels[:, states], self.shares[:, states])


def posterior(
    model: Model, patients: Numbers, dlts: Numbers, pending: Pending | None = None
) -> Posterior:
    """The curve at the posterior mean of b, and the probability above each cut.

    >>> model = Model(skeleton=(0.1, 0.25), variance=1.34, cuts=(0.25,))
    >>> found = posterior(model, np.array([[3], [3]]), np.array([[0], [1]]))
    >>> found.rate.ravel().round(3), found.above.ravel().round(3)
    (array([0.092, 0.237]), array([0.137, 0.46 ]))
    """
    means = np.empty((1 + len(model.cuts) * len(model.skeleton), patients.shape[1]))
    for size, states in by_size(_treated(patients, pending)):
        grid = cached_grid(_grid, model, size)
        factors = _log_factors(model, size, pending.of(states)) if pending else None
        means[:, states], _ = grid.means(patients[:, states], dlts[:, states], factors)
        means[0, states] *= _VALUE_STEPS * _step(model, size)
    above = means[1:].reshape(len(model.cuts), *patients.shape)
    return Posterior(np.exp(-model.depth * np.exp(means[0])), above.clip(0, 1))


def quantiles(
    model: Model,
    patients: Numbers,
    dlts: Numbers,
    probabilities: Floats,
    pending: Pending | None = None,
) -> Floats:
    """Each level's rate, (probabilities, levels), for one state's counts, (levels, 1)."""
    ((size, _),) = by_size(_treated(patients, pending))
    factor = _log_factors(model, size, pending)(slice(1)) if pending else None
    (density,), _ = cached_grid(_grid, model, size).density(patients, dlts, factor)
    nodes, step = _nodes(model, size), _step(model, size)

    def excess(b: Floats) -> Floats:
        # The rates fall as b rises, so a rate is below its quantile where b is beyond.
        mass_beyond = (beyond(nodes - b[:, None] / step) * density).sum(axis=1)
        probability: Floats = mass_beyond / density.sum()
        return probability - probabilities

    low, high = (np.full(len(probabilities), node * step) for node in nodes[[0, -1]])
    b = bisect(excess, low, high, halvings=30)
    rates: Floats = np.exp(-model.depth * np.exp(b)).T
    return rates


def _treated(patients: Numbers, pending: Pending | None) -> Numbers:
    """Return rows that add up to the patients who narrow the posterior, pending or not."""
    return patients if pending is None else np.vstack([patients, pending.shares > 0])


def _log_factors(model: Model, size: int, pending: Pending) -> Callable[[slice], Floats]:
    """Return a function that gives, for a slice of the states, their sums of log(1 - w p).

    Few pairs of a level and a share are distinct. So each pair's terms are worked out once, as a
    row of a table, and a sparse matrix counts each state's patients by pair.
    """
    levels = len(model.skeleton)
    state, patient = np.nonzero(pending.shares.T)
    shares, share_of_patient = np.unique(pending.shares[patient, state], return_inverse=True)
    level_of_patient = pending.levels[patient, state] - 1
    pairs, pair_of_patient = renumbered(share_of_patient * levels + level_of_patient)
    share_of_pair, level_of_pair = np.divmod(pairs, levels)

    w = shares[share_of_pair, None]
    b = _nodes(model, size) * _step(model, size)
    rate_less_1 = np.expm1(-model.depth[level_of_pair] * np.exp(b))
    table = exact_table([np.log(1 - w - w * rate_less_1)])

    states = pending.shares.shape[1]
    first_of_state = np.searchsorted(state, np.arange(states + 1))
    ones = np.ones(len(pair_of_patient))
    counts = csr_array((ones, pair_of_patient, first_of_state), (states, len(table)))
    return lambda part: np.asarray(counts[part] @ table)


def _step(model: Model, size: int) -> float:
    """Return the step in b, as a share of the standard deviation of the narrowest posterior."""
    return 0.6 / math.sqrt(1 / model.variance + _INFORMATION * size)


def _nodes(model: Model, size: int) -> Floats:
    """The nodes, in steps from b = 0. They cover the posterior of any data of this size.

    At the mode, the likelihood's slope is b / variance. That slope is above -size * depth * e^b
    and below size * exp(-depth * e^b / 2), which bounds the mode. The log-likelihood is concave,
    so from its mode the posterior falls at least as fast as the prior does.
    """
    pull = size * model.variance
    lowest = -max(1, math.log(pull * model.depth.max()))
    highest = max(1, math.log(2 * math.log1p(pull) / model.depth.min()))
    tail, step = 6 * math.sqrt(model.variance), _step(model, size)
    return np.arange((lowest - tail) // step, (highest + tail) // step + 2)


def _grid(model: Model, size: int) -> QuadratureGrid:
    nodes, step = _nodes(model, size), _step(model, size)
    b = nodes * step
    log_rate = -model.depth * np.exp(b)
    # A rate is above a cut where b is below this.
    edges = np.log(-np.log(model.cuts)[:, None] / model.depth.T).reshape(-1, 1)
    values = [nodes / _VALUE_STEPS, beyond(edges / step - nodes)]
    return QuadratureGrid(
        -(b**2) / (2 * model.variance), log_rate, np.log(-np.expm1(log_rate)), values
    )
