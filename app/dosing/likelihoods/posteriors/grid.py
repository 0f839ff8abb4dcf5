"""Posterior means on a grid that many states share, as two matrix products.

How a matrix product rounds depends on its shape and on the threads that work it. So each factor
is first rounded to so few binary places that every sum is exact, in whatever order it is taken.
"""

import math
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.special import sici

from app.dosing.arrays import Floats, Ints, Numbers
from app.dosing.likelihoods.allowance import metered

ModelT = TypeVar("ModelT", bound=Hashable)

# A float has 53 bits. Log densities are exact down to -2^23, far below any that counts. Densities
# are at most 1, so the sums of their products with the values are exact up to 2^13.
_LOG_BITS, _DENSITY_BITS, _VALUE_BITS = 30, 24, 16
_CELLS_AT_ONCE = 2**16  # of states by nodes: they stay in the processor's cache
_LEAST_STATES_AT_ONCE = 32  # with fewer, reading a large table takes longer than the sums
CACHE_BYTES = 64 * 2**20


class Posterior(NamedTuple):
    """What a model says of each level's DLT rate."""

    rate: Floats  # (levels, states)
    above: Floats  # (cuts, levels, states): the probability that the rate is above each cut


def exact_table(rows: list[Floats], bits: int = _LOG_BITS) -> Floats:
    """The rows together, rounded to so many binary places. In place, as a table can be large."""
    table = np.vstack(rows)
    np.maximum(table, -(2.0**23), out=table)
    table *= 2.0**bits
    np.rint(table, out=table)
    table /= 2.0**bits
    return table


class QuadratureGrid:
    """A model at its nodes, which run along the last axis of every argument.

    `log_rate` and `log_no_dlt` are log p and log(1 - p) at each level. `values` has a row for each
    quantity whose posterior mean is wanted.
    """

    def __init__(
        self, log_prior: Floats, log_rate: Floats, log_no_dlt: Floats, values: list[Floats]
    ) -> None:
        self._logs = exact_table([log_rate, log_no_dlt, log_prior], _LOG_BITS)
        self._values = exact_table([*values, np.ones_like(log_prior)], _VALUE_BITS).T
        self.bytes = self._logs.nbytes + self._values.nbytes

    def density(
        self, patients: Numbers, dlts: Numbers, log_factor: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """Return prior times likelihood, (states, nodes), and the log of each state's unit.

        The unit is chosen so that the densities are whole numbers, up to 2 ** `_DENSITY_BITS`.
        """
        counts = np.vstack([dlts, patients - dlts, np.ones(patients.shape[1])])
        density = counts.T @ self._logs
        if log_factor is not None:
            density += log_factor
        log_unit = density.max(axis=1) - _DENSITY_BITS * math.log(2)
        density -= log_unit[:, None]
        np.maximum(density, -1, out=density)  # rounds to 0 all the same, and underflow is slow
        np.exp(density, out=density)
        return np.rint(density, out=density), log_unit

    def means(
        self, patients: Numbers, dlts: Numbers, log_factors: Callable[[slice], Floats] | None = None
    ) -> tuple[Floats, Floats]:
        """The means, (values, states), and the log of the sum of prior times likelihood.

        `log_factors` gives further terms of the log-likelihood, (states, nodes), for a slice of
        the states. Patients with partial follow-up add such terms.
        """
        states = patients.shape[1]
        sums, log_unit = np.empty((states, self._values.shape[1])), np.empty(states)
        size = max(_LEAST_STATES_AT_ONCE, _CELLS_AT_ONCE // len(self._values))
        for first in range(0, states, size):
            part = slice(first, first + size)
            with metered():
                factor = log_factors(part) if log_factors else None
                density, log_unit[part] = self.density(patients[:, part], dlts[:, part], factor)
                sums[part] = density @ self._values
        mass = sums[:, -1]  # the last value is 1 at every node
        return sums.T[:-1] / mass, np.log(mass) + log_unit


def beyond(steps: Floats) -> Floats:
    """The weight of a node in the probability beyond a cut, when it is this many steps beyond.

    A weight of 0 or 1 would move the cut by up to half a step. This one integrates the smooth
    curve through the nodes (their sinc interpolant) from the cut itself.
    """
    weight: Floats = 0.5 + sici(np.pi * steps)[0] / np.pi
    return weight


def by_size(patients: Numbers) -> Iterator[tuple[int, Ints]]:
    """Group the states by their patients, rounded up to a power of 2. Yield each size and group.

    More patients make a narrower posterior, which needs a finer grid.
    """
    sizes = 2 ** np.ceil(np.log2(np.maximum(patients.sum(axis=0), 16)))
    for size in np.unique(sizes):
        yield int(size), np.flatnonzero(sizes == size)


def bisect(falling: Callable[[Floats], Floats], low: Floats, high: Floats, halvings: int) -> Floats:
    """Where each element of a falling function crosses 0, or else the nearer end, by bisection."""
    middle, step = (low + high) / 2, (high - low) / 2
    for _ in range(halvings):
        step = step / 2
        middle = middle + np.copysign(step, falling(middle))
    return middle


_cache: OrderedDict[Hashable, QuadratureGrid] = OrderedDict()
_lock = threading.Lock()


def cached_grid(
    build: Callable[[ModelT, int], QuadratureGrid], model: ModelT, size: int
) -> QuadratureGrid:
    """A grid, built once. Those unused for longest go when all together pass `CACHE_BYTES`."""
    key = model, size
    with _lock:  # also keeps requests from building many large grids at once
        if key not in _cache:
            with metered():
                _cache[key] = build(model, size)
        _cache.move_to_end(key)
        grid = _cache[key]
        while sum(other.bytes for other in _cache.values()) > CACHE_BYTES:
            _cache.popitem(last=False)
        return grid
