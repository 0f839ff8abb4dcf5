"""Evidence about response rates, as generalized likelihood ratios. Above 1 favours activity."""

import numpy as np

from app.dosing.arrays import Floats, Numbers
from app.dosing.likelihoods import binomial


def log_glr(patients: Numbers, responses: Numbers, least: float) -> Floats:
    """Return the log GLR for a response rate above `least`, against one at or below it.

    >>> np.exp(log_glr(np.array([3]), np.array([3]), 0.5)).round(2)
    array([8.])
    """
    return 0.0 - binomial.log_glr(patients, responses, least)  # never -0.0


def log_gain_glrs(patients: Numbers, responses: Numbers) -> Floats:
    """For each dose but the first: a rate above that of the dose before, against one no higher.

    The hypothesis that holds the two observed rates has its maximum there. The other has its
    maximum on the boundary, where both doses have the pooled rate.

    >>> np.exp(log_gain_glrs(np.array([2, 2, 2]), np.array([0, 2, 2]))).round(2)
    array([16.,  1.])
    """
    rates = responses / patients
    alone = binomial.log_likelihood(patients, responses, rates)
    pair_patients, pair_responses = patients[:-1] + patients[1:], responses[:-1] + responses[1:]
    pooled = binomial.log_likelihood(pair_patients, pair_responses, pair_responses / pair_patients)
    gap = alone[:-1] + alone[1:] - pooled
    signed: Floats = np.sign(np.diff(rates)) * np.maximum(gap, 0)
    return signed + 0.0  # never -0.0
