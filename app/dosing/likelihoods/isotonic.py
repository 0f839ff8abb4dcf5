"""The isotonic model: rates never fall as the dose rises."""

import numpy as np

from app.dosing.arrays import Floats, Ints, Numbers, at_level
from app.dosing.likelihoods import binomial


def fit(weights: Numbers, totals: Numbers) -> Floats:
    """The isotonic regression of totals / weights down each column.

    The fit at level i is the largest, over j <= i, of the smallest mean of levels j..k over
    k >= i. Unlike pooling adjacent violators, that takes the same steps for every column.
    A level without weight gets some rate between 0 and 1, which means nothing.

    >>> fit(np.array([[3], [6], [3]]), np.array([[0], [1], [0]])).ravel().round(2)
    array([0.  , 0.11, 0.11])
    """
    rates = np.zeros(weights.shape)
    smallest = np.ones(weights.shape)
    # Going down from the top, row j holds the sums over levels j..k while the loop is at k.
    weight = np.cumsum(weights[::-1], axis=0, dtype=float)[::-1]
    total = np.cumsum(totals[::-1], axis=0, dtype=float)[::-1]
    for k in range(len(weights), 0, -1):
        tried = weights[k - 1] > 0
        means = np.divide(total[:k], weight[:k], out=np.ones(total[:k].shape), where=tried)
        np.minimum(smallest[:k], means, out=smallest[:k])
        rates[k - 1] = smallest[:k].max(axis=0)
        weight[:k] -= weights[k - 1]
        total[:k] -= totals[k - 1]
    return np.clip(rates, 0, 1)


def log_glr(patients: Ints, dlts: Ints, current: Ints, target: float) -> Floats:
    """The isotonic log GLR.

    On p_c = target, the levels below c are fitted alone and capped at the target, and those
    above are fitted alone and floored at it.
    """
    offset = np.arange(1, len(patients) + 1)[:, None] - current
    below, above = offset < 0, offset > 0
    fits = fit(
        np.hstack([patients, patients * below, patients * above]),
        np.hstack([dlts, dlts * below, dlts * above]),
    )
    best, lower, upper = np.hsplit(fits, 3)
    pinned = np.where(below, np.minimum(lower, target), target)
    pinned = np.where(above, np.maximum(upper, target), pinned)
    gap = binomial.log_likelihood(patients, dlts, best)
    gap -= binomial.log_likelihood(patients, dlts, pinned)
    return binomial.signed(gap.sum(axis=0), at_level(best, current), target)
