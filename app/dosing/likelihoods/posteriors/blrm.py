"""The BLRM's posterior, on a grid over the prior for every state that such a grid can serve.

Each result is checked. A state whose mass may lie outside the grid, or between its rows, gets a
grid of its own, which is slower.
"""

import math
from functools import lru_cache

import numpy as np
from scipy.special import expit, log_expit, logit

from app.dosing.arrays import Floats, Numbers
from app.dosing.likelihoods import binomial, isotonic
from app.dosing.likelihoods.posteriors import blrm_tailored
from app.dosing.likelihoods.posteriors.blrm_model import Model
from app.dosing.likelihoods.posteriors.grid import (
    Posterior,
    QuadratureGrid,
    beyond,
    by_size,
    cached_grid,
)

__all__ = ["Model", "posterior", "quantiles"]

_RADIUS = 7  # of the grid, in prior standard deviations
_LOG_MASS_OUTSIDE = math.log(2e-4)  # at most
_MOST_NODES = 2**17  # beyond this, the sums of a `QuadratureGrid` may not be exact
_MOST_NUMBERS = 2**22  # in its tables, at 8 bytes each


def posterior(model: Model, patients: Numbers, dlts: Numbers) -> Posterior:
    """The posterior mean of each rate, and the probability above each cut.

    >>> model = Model((-0.7, 0.0), mean=(-0.7, 0), sd=(2, 1), correlation=0, cuts=(0.33,))
    >>> found = posterior(model, np.array([[3], [3]]), np.array([[0], [1]]))
    >>> found.rate.ravel().round(3), found.above.ravel().round(3)
    (array([0.116, 0.263]), array([0.059, 0.309]))
    """
    levels, states = patients.shape
    means = np.full(((1 + len(model.cuts)) * levels, states), np.nan)
    for size, group in by_size(patients):
        if _affordable(model, size):
            means[:, group] = _shared_means(model, size, patients[:, group], dlts[:, group])
    for state in np.flatnonzero(np.isnan(means[0])):
        counts = tuple(patients[:, state].tolist()), tuple(dlts[:, state].tolist())
        means[:, state] = _tailored_means(model, *counts)
    means = means.clip(0, 1).reshape(-1, levels, states)
    # The probability rises with the dose and falls with the cut. Rounding must not undo that.
    rising_with_dose = np.maximum.accumulate(means[1:], axis=1)
    return Posterior(rate=means[0], above=np.minimum.accumulate(rising_with_dose, axis=0))


def quantiles(model: Model, patients: Numbers, dlts: Numbers, probabilities: Floats) -> Floats:
    """Each level's rate, (probabilities, levels), for one state's counts, (levels, 1)."""
    return blrm_tailored.quantiles(model, patients[:, 0], dlts[:, 0], probabilities)


@lru_cache(maxsize=4096)
def _tailored_means(model: Model, patients: tuple[int, ...], dlts: tuple[int, ...]) -> Floats:
    return blrm_tailored.means(model, np.array(patients), np.array(dlts))


def _shared_means(model: Model, size: int, patients: Numbers, dlts: Numbers) -> Floats:
    """Return the means on the shared grid, or NaN for a state that the grid cannot serve."""
    grid = cached_grid(_grid, model, size)
    found, log_evidence = grid.means(patients, dlts)
    means, row_errors = np.split(found, [(1 + len(model.cuts)) * len(patients)])
    # The prior has exp(-radius^2 / 2) outside, where no curve fits better than the isotonic one.
    best = binomial.fitted_log_likelihood(patients, dlts, isotonic.fit(patients, dlts))
    # Unlike `sum`, `cumsum` adds in the same order however many states there are.
    log_outside = best.cumsum(axis=0)[-1] - _RADIUS**2 / 2 - log_evidence
    resolved = np.abs(row_errors).max(axis=0) <= blrm_tailored.ROW_ERROR
    return np.where(resolved & (log_outside <= _LOG_MASS_OUTSIDE), means, np.nan)


def _steps(model: Model, size: int) -> tuple[float, float]:
    """The steps in a and in b, each in its prior deviations. A patient's information is <= 1/4."""
    step_a = 0.9 / math.sqrt(2 / model.spread**2 + size / 4)
    step_b = min(0.4 * step_a, 0.25 * model.sd[1])
    return step_a / model.spread, step_b / model.sd[1]


def _affordable(model: Model, size: int) -> bool:
    nodes = math.pi * _RADIUS**2 / math.prod(_steps(model, size))
    numbers = nodes * len(model.log_doses) * (3 + 2 * len(model.cuts))
    return nodes <= _MOST_NODES and numbers <= _MOST_NUMBERS


def _grid(model: Model, size: int) -> QuadratureGrid:
    """Return a disc of nodes. In the prior, u and z are independent and standard normal.

    Each row has one z, which gives b. Along it, u gives a's distance from its mean given that b.
    """
    step_u, step_z = _steps(model, size)
    column, row = np.meshgrid(
        *(np.arange(-(_RADIUS // step), _RADIUS // step + 1) for step in (step_u, step_z))
    )
    inside = np.hypot(column * step_u, row * step_z) <= _RADIUS
    u, z = column[inside] * step_u, row[inside] * step_z
    log_prior = math.log(step_u * step_z / (2 * math.pi)) - (u**2 + z**2) / 2
    logits = model.central_logits(z) + model.spread * u
    above = np.vstack(
        [beyond((logits - cut) / (step_u * model.spread)) for cut in logit(model.cuts)]
    )
    # With alternating signs, a mean is the gap between its parts on the even rows and the odd.
    signs = 1 - 2 * (row[inside] % 2)
    values = [expit(logits), above, above * signs, signs]
    return QuadratureGrid(log_prior, log_expit(logits), log_expit(-logits), values)
