"""Take a whole population of trials to its end, stepping each distinct state only once."""

from collections.abc import Iterator, Sequence
from typing import Protocol

import numpy as np

from app.dosing import step
from app.dosing.arrays import Ints
from app.dosing.design import Design
from app.dosing.simulation.characteristics import Endings
from app.dosing.state import Cohort, State


class Population(Protocol):
    """Who is in which state: either sampled trials, or shares of probability.

    `walk` calls the two methods in turn. An outcome is a state together with a number of DLTs.
    """

    def treat(self, level: Ints, size: Ints, treated: Ints) -> tuple[Ints, Ints]:
        """Give each state a cohort. Return the state and the DLTs of each outcome that occurs."""

    def regroup(self, places: Ints, stopped: int) -> None:
        """Move those with each outcome to the state at its place. The first `stopped` are final."""


def walk(design: Design, history: Sequence[Cohort], population: Population) -> Iterator[Endings]:
    """Yield the states in which trials stop after each cohort, going on from `history`."""
    state, state_of_outcome = _after_history(design, history, population)
    while True:
        decision = step.decide(design, state)
        stopped, going = np.flatnonzero(decision.stop), np.flatnonzero(decision.stop == 0)
        # The population numbers the stopped states first.
        new_place = np.empty(len(state), dtype=np.intp)
        new_place[np.concatenate([stopped, going])] = np.arange(len(state))
        population.regroup(new_place[state_of_outcome], stopped.size)
        if stopped.size:
            final = state.take(stopped)
            yield Endings(
                patients=final.patients,
                dlts=final.dlts,
                stop=decision.stop[stopped],
                mtd=step.named_mtd(design, final),
            )
        if not going.size:
            return

        level, size = decision.level[going], decision.size[going]
        treated = state.patients.sum(axis=0, dtype=np.int16)
        parents, dlts = population.treat(level, size, treated[going])
        state = step.record(design, state.take(going[parents]), level[parents], size[parents], dlts)
        state, state_of_outcome = state.merged()


def _after_history(
    design: Design, history: Sequence[Cohort], population: Population
) -> tuple[State, Ints]:
    """Return the distinct states that a real trial may be in, and the one for each outcome.

    There are several if it has pending patients, who get their outcomes from the population.
    """
    state, state_of_outcome = step.start(design), np.zeros(1, dtype=np.intp)
    for cohort in history:
        late_dlts: Ints | int = 0
        if cohort.pending and not cohort.expansion:
            population.regroup(state_of_outcome, stopped=0)
            level, size = np.full(len(state), cohort.level), np.full(len(state), cohort.pending)
            parents, late_dlts = population.treat(level, size, state.patients.sum(axis=0))
            state, state_of_outcome = state.take(parents), np.arange(len(parents))
        state, merged_into = step.resolve(design, state, cohort, late_dlts).merged()
        state_of_outcome = merged_into[state_of_outcome]
    return state, state_of_outcome
