"""Roughly how many seconds of one core a piece of work takes, from the design alone.

The work goes by the distinct states that a walk meets, and the constants are fits to counts and
timings of those. They cut a job into chunks and hold it to the budget. Once it runs, measurements
take over; `python -m benchmarks.simulation` checks both. No figure depends on them.
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
from scipy.special import gammaln

from app.dosing import Cohort, Design
from app.dosing.arrays import Floats
from app.dosing.methods.base import IntervalMethod
from app.dosing.simulation.accrual import Accrual, follow_up_of
from app.dosing.simulation.exact import states_allowed

_USUAL_MAX_STATES = 2_000_000
_STEP = 6e-4  # seconds for a cohort, however few the states
# Microseconds for a state, for each level, beyond what an interval method takes.
_FIT = {"iso": 0.06, "pow": 0.07, "lgx": 0.15, "crm": 0.22}


def steps(design: Design, history: Sequence[Cohort] = ()) -> int:
    """About how many cohorts a trial has to go."""
    left = design.sample_size - sum(c.patients + c.pending for c in history if not c.expansion)
    if design.method == "3+3":
        left = min(left, 6 * design.levels)
    if at_dose := design.stopping.patients_at_dose:
        left = min(left, (at_dose + design.cohort_size) * design.levels)
    singles = design.levels // 2 if design.titration else 0
    return max(math.ceil(left / design.cohort_size) + singles, 1)


def trials_within(seconds_for: Callable[[int], float], trials: int, seconds: float) -> int:
    """Halve the trials until they take no longer, or until what any walk costs is half of it."""
    allowed = max(seconds, 2 * seconds_for(1))
    while seconds_for(trials) > allowed:
        trials = math.ceil(trials / 2)
    return trials


def state_seconds(design: Design) -> float:
    fit = 0.0 if isinstance(design.algorithm, IntervalMethod) else _FIT.get(design.method, 1.0)
    if design.method == "blrm":  # its grid grows with the patients and the levels
        fit = 0.25 * design.sample_size * (1 + 3 / design.levels)
    return 1e-6 * (0.25 + design.levels * (0.035 + fit))


def _states(design: Design, count: int) -> tuple[Floats, float]:
    shape = design.levels, design.cohort_size, count
    return _reachable(*shape, three_plus_three=design.method == "3+3")


@lru_cache(maxsize=1024)
def _reachable(
    levels: int, size: int, count: int, *, three_plus_three: bool
) -> tuple[Floats, float]:
    """The states that so many cohorts can lead to, at even points, and the cohorts between two."""
    points = min(count, 12)
    cohorts = np.linspace(1, count, points)
    if three_plus_three:
        return 1.6**cohorts, count / points
    tried = np.arange(1, levels + 1)[:, None]
    spare = np.maximum(cohorts - tried, 0)
    log_ways = 0.92 * (gammaln(cohorts) - gammaln(tried) - gammaln(spare + 1))
    log_ways += tried * np.log1p(0.68 * (cohorts * size / tried) ** 0.9)
    log_ways -= 0.233 * tried**2 * size**-0.22
    return (np.exp(log_ways) * (cohorts >= tried)).sum(axis=0), count / points


def sampled_seconds(design: Design, count: int, trials: int) -> float:
    """One walk of so many trials, through `count` cohorts."""
    reachable, spacing = _states(design, count)
    distinct = spacing * (trials * (1 + trials / (0.8 * reachable**0.76)) ** -0.76).sum()
    per_trial = 1.4e-8 * (8 + count * (0.6 + 0.2 * design.cohort_size))
    if design.titration or design.min_patients_to_escalate:  # trials fall out of step
        distinct, per_trial = 2 * distinct, 3 * per_trial
    return float(count * _STEP + trials * per_trial + distinct * state_seconds(design))


def exact_seconds(design: Design, count: int) -> float:
    """One exact sum, to its end or to the limit on states."""
    reachable, spacing = _states(design, count)
    outcomes = reachable * (design.cohort_size + 1)
    outcomes = outcomes[outcomes <= states_allowed(_USUAL_MAX_STATES, design.levels)]
    return float(count * _STEP + spacing * outcomes.sum() * outcome_seconds(design))


def outcome_seconds(design: Design) -> float:
    """For each outcome of a cohort in an exact sum. Many lead to the same state."""
    return 2e-7 + state_seconds(design) / 2


def timed_seconds(design: Design, count: int, trials: int, accrual: Accrual) -> float:
    """Trials in calendar time share few states, and under `partial` ask several times a cohort."""
    arrivals = follow_up_of(design).window_days / accrual.mean_gap_days  # in one window
    each = 1e-8 * (arrivals + design.cohort_size) + 3e-7 + 3e-8 * design.levels
    if design.algorithm.enrols_singly:
        count *= design.cohort_size
    if accrual.backfill:  # each such patient is a step of their own
        most = design.most_patients - count * design.cohort_size / 2
        count += int(min(count * arrivals, most) / 2)
    if not (design.follows_in_part or design.algorithm.enrols_singly or accrual.backfill):
        return trials * count * each + sampled_seconds(design, count, trials)
    # A cohort takes as many rounds as its slowest trial asks, and each replays some cohorts.
    asks, rounds = 1 + min(arrivals / 6, 2) + arrivals / 40, 3 + min(arrivals, 20 + arrivals / 2)
    replayed = min(1 + arrivals / design.cohort_size / 4, 1 + count / 4)
    each += asks * (replayed * 1.5e-8 * design.levels + 2 * state_seconds(design) - 8e-7)
    return count * (rounds * (1 + replayed / 4) * _STEP + trials * each)


def sweep_seconds(design: Design, count: int, trials: int, candidates: int) -> float:
    """Each trial of a search forks into a few paths."""
    paths = int(trials * min(candidates**0.55, 2 ** (count / 2)))
    return 3 * count * _STEP + paths * count * 3e-8 + sampled_seconds(design, count, paths // 2 + 1)


def exact_sweep_seconds(design: Design, count: int, candidates: int) -> float:
    """The more states, the more boxes of candidates each has."""
    alone = exact_seconds(design, count)
    return alone * min(1.5 + 1500 * (alone - count * _STEP), 1.5 + candidates / 8)
