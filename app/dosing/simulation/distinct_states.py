"""Take a whole population of trials to its end, stepping each distinct state only once."""

from collections.abc import Iterator, Sequence
from typing import Protocol

import numpy as np

from app.dosing import step
from app.dosing.arrays import Ints
from app.dosing.design import Design
from app.dosing.simulation.characteristics import Endings
from app.dosing.state import Cohort


class Population(Protocol):
    """Who is in which state: sampled trials, or probability."""

    def treat(self, level: Ints, size: Ints, treated: Ints) -> tuple[Ints, Ints]:
        """Give each state a cohort. Returns the outcomes that occur: their states and DLTs."""

    def regroup(self, places: Ints, stopped: int) -> None:
        """Move those with each outcome to its place. The first `stopped` places are final."""


def walk(design: Design, history: Sequence[Cohort], population: Population) -> Iterator[Endings]:
    """The endings reached after each cohort, going on from `history`.

    The history's pending patients get their outcomes from the population too.
    """
    state, places = step.start(design), np.zeros(1, dtype=np.intp)
    for cohort in history:
        late_dlts: Ints | int = 0
        if cohort.pending and not cohort.expansion:
            population.regroup(places, 0)
            level, size = np.full(len(state), cohort.level), np.full(len(state), cohort.pending)
            parents, late_dlts = population.treat(level, size, state.patients.sum(axis=0))
            state, places = state.take(parents), np.arange(len(parents))
        state, merged = step.resolve(design, state, cohort, late_dlts).merged()
        places = merged[places]

    while True:
        decision = step.decide(design, state)
        stopped, going = np.flatnonzero(decision.stop), np.flatnonzero(decision.stop == 0)
        rank = np.empty(len(state), dtype=np.intp)
        rank[np.concatenate([stopped, going])] = np.arange(len(state))
        population.regroup(rank[places], stopped.size)
        if stopped.size:
            final = state.take(stopped)
            stops = decision.stop[stopped]
            yield Endings(final.patients, final.dlts, stops, step.named_mtd(design, final))
        if not going.size:
            return
        level, size = decision.level[going], decision.size[going]
        treated = state.patients.sum(axis=0, dtype=np.int16)
        parents, dlts = population.treat(level, size, treated[going])
        state = step.record(design, state.take(going[parents]), level[parents], size[parents], dlts)
        state, places = state.merged()
