"""Operating characteristics without sampling error: a sum over every outcome of a trial."""

from collections.abc import Sequence
from time import process_time

import numpy as np
from scipy.special import gammaln

from app.dosing.arrays import Floats, Ints
from app.dosing.design import Design
from app.dosing.likelihoods import binomial
from app.dosing.simulation.characteristics import Tally, add_tallies, ending_sums, harm_sums
from app.dosing.simulation.distinct_states import walk
from app.dosing.simulation.scenarios import TrueMtd, true_mtd
from app.dosing.state import Cohort
from app.dosing.tools.pathways import every_dlt_count

# A failed job stores this, so it must suit both the API and the job's report.
_INSTEAD = "Use sampling in place of exact sums, or fewer levels or patients."


class TooMuchWorkError(Exception):
    """The sum would take more time or memory than it is allowed."""


class Limits:
    """What one sum may use, from now on. The time is the processor's, so load does not count."""

    def __init__(self, states: int | None = None, seconds: float | None = None) -> None:
        self.states, self.seconds, self.began = states, seconds, process_time()
        self.seen: list[int] = []  # the states of each cohort so far

    def check(self, states: int, levels: int) -> None:
        self.seen.append(states)
        if self.states and states > (most := states_allowed(self.states, levels)):
            message = f"The exact sum needs more than {most:,} trial states at once. {_INSTEAD}"
            raise TooMuchWorkError(message)
        if self.seconds and process_time() - self.began > self.seconds:
            message = f"The exact sum needs more than {self.seconds:g} seconds. {_INSTEAD}"
            raise TooMuchWorkError(message)


def states_allowed(max_states: int, levels: int) -> int:
    """A state's memory grows with its levels."""
    return max(1, max_states * 10 // max(levels, 10))


def dlt_chances(size: Ints, rate: Floats) -> tuple[Ints, Ints, Floats]:
    """Each possible outcome of these cohorts: its cohort, its DLTs and its probability."""
    parents, dlts = every_dlt_count(size)
    n = size[parents]
    log_factorial = gammaln(np.arange(size.max() + 1) + 1.0)
    log_chance = log_factorial[n] - log_factorial[dlts] - log_factorial[n - dlts]
    log_chance += binomial.log_likelihood(n, dlts, rate[parents])
    possible = log_chance > -np.inf
    return parents[possible], dlts[possible], np.exp(log_chance[possible])


class _Distribution:
    """The probability of each state."""

    def __init__(self, rates: Floats, limits: Limits) -> None:
        self.rates, self.limits = rates, limits
        self.going: Floats = np.ones(1)
        self.stopped: Floats = np.zeros(0)

    def treat(self, level: Ints, size: Ints, treated: Ints) -> tuple[Ints, Ints]:
        self.limits.check(int(size.sum()) + len(size), len(self.rates))
        parents, dlts, chances = dlt_chances(size, self.rates[level - 1])
        self.going = self.going[parents] * chances
        return parents, dlts

    def regroup(self, places: Ints, stopped: int) -> None:
        chances = np.bincount(places, weights=self.going).astype(float)
        self.stopped, self.going = chances[:stopped], chances[stopped:]


def tally_exactly(
    design: Design,
    rates: Sequence[float],
    history: Sequence[Cohort] = (),
    limits: Limits | None = None,
    definition: TrueMtd = "highest_tolerable",
) -> Tally:
    """The expected sums of one trial with these true rates."""
    distribution = _Distribution(np.array(rates), limits or Limits())
    truth = int(true_mtd(np.array(rates)[:, None], design.target, definition)[0])
    tally: Tally = {}
    for endings in walk(design, history, distribution):
        above, treated = endings.patients[truth:].sum(axis=0), endings.patients.sum(axis=0)
        harms = harm_sums(endings.mtd, truth, above, treated, distribution.stopped)
        tally = add_tallies([tally, ending_sums(endings, distribution.stopped) | {"harms": harms}])
    patients = tally["patients"]
    return tally | {
        "true_mtd": np.eye(design.levels + 1)[truth],
        "scores": np.array([tally["selection"][truth], patients[truth:].sum(), patients.sum()]),
    }
