"""The cohorts of trials under way, and what is known of them at a given hour.

A simulation knows each outcome from the first dose. Advice must not, so the step gets the cohorts
replayed in order on the outcomes known then, as in conduct. Only those from a trial's first
cohort with a patient still pending need replaying.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from app.dosing import step
from app.dosing.arrays import Bools, Floats, Ints, Numbers
from app.dosing.design import Design
from app.dosing.simulation.accrual import DAY, follow_up_of
from app.dosing.state import Cohort, Followed, State

LONG_AGO = -(10**9)  # the hour of the outcome in an empty seat
# Trials with nobody pending are quicker to decide apart, if there are this many.
_WORTH_A_GROUP = 2000


class Treated(NamedTuple):
    """A cohort in each trial. Patients whose outcome was known from the start need no seat."""

    level: Ints
    size: Ints
    dlts: Ints  # in the end
    dosed: Ints  # (seats, trials): the hour of the first dose
    ends: Ints  # that of the outcome
    toxic: Bools
    backfill: Bools
    real: Cohort | None = None  # if it is a real trial's, and so the same in every one

    def take(self, trials: Ints) -> Self:
        arrays = (values.take(trials, axis=-1) for values in self[:7])
        return type(self)(*arrays, self.real)  # type: ignore[call-arg, arg-type]


class _Open(NamedTuple):
    """A cohort that may still have a patient pending."""

    cohort: Treated
    last_outcome: Ints
    before: State  # with every earlier outcome known


class Course:
    """One column for each trial that goes on. `final` has every outcome, known yet or not."""

    def __init__(self, design: Design, trials: int) -> None:
        self.design, self.window = design, follow_up_of(design).window_days
        self.final = step.start(design).take(np.zeros(trials, dtype=np.intp))
        self.last_outcome: Ints = np.zeros(trials, dtype=np.int32)
        self._open: list[_Open] = []

    @property
    def latest_ends(self) -> Ints:
        """The hours of the outcomes in the last cohort, if that sets the current level."""
        cohort = self._open[-1].cohort if self._open else None
        leads = cohort is not None and (cohort.real is None or cohort.real.leads)
        return cohort.ends if cohort and leads else np.zeros(0, dtype=np.int32)

    def add(self, cohort: Treated) -> None:
        last = cohort.ends.max(axis=0, initial=LONG_AGO)
        self._open.append(_Open(cohort, last, self.final))
        self.last_outcome = np.maximum(self.last_outcome, last)
        self.final = self._record(self.final, cohort, cohort.size, cohort.dlts)

    def forget_before(self, now: Ints) -> None:
        while self._open and (self._open[0].last_outcome <= now).all():
            del self._open[0]

    def keep(self, trials: Ints) -> None:
        self.final, self.last_outcome = self.final.take(trials), self.last_outcome[trials]
        self._open = [
            _Open(c.take(trials), last[trials], s.take(trials)) for c, last, s in self._open
        ]

    def known(self, trials: Ints, now: Ints) -> Iterator[tuple[Ints, State]]:
        """The states of these trials as known now, in groups: places in `trials`, and states."""
        is_complete = self.last_outcome[trials] <= now
        complete, waiting = np.flatnonzero(is_complete), np.flatnonzero(~is_complete)
        places, state = waiting[:0], None
        for cohort, last, before in self._open:
            begins = last[trials[waiting]] > now[waiting]
            if begins.any():
                joining, waiting = waiting[begins], waiting[~begins]
                places = np.concatenate([places, joining])
                state = _joined(state, before.take(trials[joining]))
            if state is not None:
                state = self._record_as_known(state, cohort.take(trials[places]), now[places])
        if state is not None and len(complete) < _WORTH_A_GROUP:
            yield (
                np.concatenate([places, complete]),
                _joined(state, self.final.take(trials[complete])),
            )
            return
        if state is not None:
            yield places, state
        yield complete, self.final.take(trials[complete])

    def next_outcome(self, trials: Ints, now: Ints) -> Ints:
        """The hour of the next outcome, for trials with a patient pending."""
        soonest = self.last_outcome[trials]
        for cohort, *_ in self._open:
            for seat in cohort.ends:
                ends = seat[trials]
                soonest = np.where(ends > now, np.minimum(ends, soonest), soonest)
        return soonest

    def _record_as_known(self, state: State, cohort: Treated, now: Ints) -> State:
        unknown = cohort.ends > now
        pending = unknown.sum(axis=0, dtype=np.int16)
        dlts = cohort.dlts - (unknown & cohort.toxic).sum(axis=0, dtype=np.int16)
        days = (now - cohort.dosed) // DAY  # whole ones, as dates give them
        shares = np.where(unknown, days / self.window, np.nan)
        return self._record(state, cohort, cohort.size - pending, dlts, pending, shares)

    def _record(
        self,
        state: State,
        cohort: Treated,
        patients: Ints,
        dlts: Ints,
        pending: Ints | int = 0,
        shares: Floats | None = None,
    ) -> State:
        real = cohort.real
        if real and real.expansion:
            return step.record_expansion(self.design, state, real, real.dlts)
        return step.record(
            self.design,
            state,
            real.level if real else cohort.level,
            patients,
            dlts,
            pending=pending,
            shares=shares,
            backfill=real.backfill if real else cohort.backfill,
            ends_titration=bool(real and real.ends_titration),
            not_evaluable=real.not_evaluable if real else 0,
        )


def _joined(first: State | None, second: State) -> State:
    """The columns of both. Nobody is pending in the second."""
    if first is None:
        return second

    def join(ours: Numbers, theirs: Numbers | float) -> Numbers:
        both = np.empty((*ours.shape[:-1], len(first) + len(second)), dtype=ours.dtype)
        both[..., : len(first)], both[..., len(first) :] = ours, theirs
        return both

    followed, backfilled = first.followed, first.backfilled
    if followed:
        nobody = 0, 1, 1, 0
        followed = Followed(*(join(*pair) for pair in zip(followed, nobody, strict=True)))
    if backfilled.shape[1] > 1 or backfilled.any() or second.backfilled.any():
        backfilled = join(backfilled, second.backfilled)
    return replace(
        first,
        patients=join(first.patients, second.patients),
        dlts=join(first.dlts, second.dlts),
        current=join(first.current, second.current),
        highest_open=join(first.highest_open, second.highest_open),
        memory={name: join(row, second.memory[name]) for name, row in first.memory.items()},
        pending=join(first.pending, 0),
        awaited=join(first.awaited, 0),
        followed=followed,
        backfilled=backfilled,
    )
