"""What the counts at one level say by themselves."""

import math

import numpy as np
from scipy.special import betaincc, betaincinv, xlog1py, xlogy

from app.dosing.arrays import Floats, Numbers


def log_likelihood(patients: Numbers, dlts: Numbers, rate: Floats | float) -> Floats:
    """x log p + (n - x) log(1 - p), with 0 log 0 = 0."""
    terms: Floats = xlogy(dlts, rate) + xlog1py(patients - dlts, -rate)
    return terms


def fitted_log_likelihood(patients: Numbers, dlts: Numbers, rate: Floats) -> Floats:
    """Do as `log_likelihood` does, but much quicker, for a rate that was fitted to the counts.

    It is wrong at a rate of 0 with a DLT, or of 1 with a patient free of DLT. No fit gives those.
    """
    terms: Floats = dlts * np.log(np.maximum(rate, 1e-300))
    terms += (patients - dlts) * np.log(np.maximum(1 - rate, 2**-54))
    return terms


def observed_rate(patients: Numbers, dlts: Numbers) -> Floats:
    """Return x / n, or 0 where there is no patient."""
    rate: Floats = dlts / np.where(patients > 0, patients, 1)
    return rate


def levels_reached(patients: Numbers) -> int:
    """The highest level that any state has tried, or 1. Higher ones add to no likelihood."""
    tried = np.flatnonzero(patients.max(axis=1))
    return int(tried[-1]) + 1 if tried.size else 1


def signed(gap: Floats, rate: Floats, target: float) -> Floats:
    """The log GLR, from the gap between the two maxima and the best-fitting current rate."""
    log_glr: Floats = np.sign(target - rate) * np.maximum(gap, 0)
    return log_glr + 0.0  # never -0.0


def log_glr(patients: Numbers, dlts: Numbers, target: float) -> Floats:
    """The single-dose log GLR. The counts need not be whole.

    >>> np.exp(log_glr(np.array([3]), np.array([0]), 0.25)).round(2)
    array([2.37])
    """
    rate = observed_rate(patients, dlts)
    at_target = dlts * math.log(target) + (patients - dlts) * math.log1p(-target)
    gap = fitted_log_likelihood(patients, dlts, rate) - at_target
    return signed(gap, rate, target)


def prob_above(patients: Numbers, dlts: Numbers, rate: Floats | float) -> Floats:
    """P(p > rate) under Beta(1 + x, 1 + n - x), the posterior from a uniform prior."""
    tail: Floats = betaincc(1.0 + dlts, 1.0 + patients - dlts, rate)
    return tail


def clopper_pearson(patients: Numbers, dlts: Numbers) -> tuple[Floats, Floats]:
    """The exact 95% interval for a rate."""
    free = patients - dlts
    lower = betaincinv(np.where(dlts > 0, dlts, 1.0), free + 1.0, 0.025)
    upper = betaincinv(dlts + 1.0, np.where(free > 0, free, 1.0), 0.975)
    return np.where(dlts > 0, lower, 0.0), np.where(free > 0, upper, 1.0)
