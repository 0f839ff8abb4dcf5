"""The cohorts of trials under way, and what is known of them at a given hour.

A simulation knows each outcome from the first dose. Advice must not, so the step gets the cohorts
replayed in order on the outcomes known then, as in conduct. Only those from a trial's first
cohort with a patient still pending need replaying.
"""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from app.dosing import step
from app.dosing.arrays import Bools, Floats, Ints
from app.dosing.design import Design
from app.dosing.simulation.accrual import DAY, follow_up_of
from app.dosing.state import Cohort, State

LONG_AGO = -(10**9)  # the hour of the outcome in an empty seat
NEVER = 10**9
# Trials with nobody pending are quicker to decide apart, if there are this many.
_WORTH_A_GROUP = 2000


def first_after(now: Ints, hours: Ints) -> Ints:
    """The first of each column's hours that is still to come, or `NEVER`."""
    first: Ints = np.where(hours > now, hours, NEVER).min(axis=0, initial=NEVER)
    return first


class DosedCohort(NamedTuple):
    """A cohort in each trial. Patients whose outcome was known from the start need no seat."""

    level: Ints
    size: Ints
    dlts: Ints  # once every outcome is known
    dosed: Ints  # (seats, trials): the hour of the first dose
    ends: Ints  # (seats, trials): the hour of the outcome
    toxic: Bools  # (seats, trials)
    backfill: Bools
    real: Cohort | None = None  # if it is a real trial's, and so the same in every one

    def take(self, trials: Ints) -> Self:
        return self._replace(
            level=self.level.take(trials),
            size=self.size.take(trials),
            dlts=self.dlts.take(trials),
            dosed=self.dosed.take(trials, axis=-1),
            ends=self.ends.take(trials, axis=-1),
            toxic=self.toxic.take(trials, axis=-1),
            backfill=self.backfill.take(trials),
        )


class _Open(NamedTuple):
    """A cohort that may still have a patient pending."""

    cohort: DosedCohort
    last_outcome: Ints
    before: State  # with every earlier outcome known


class CohortLog:
    """One column for each trial that goes on. `final` has every outcome, known yet or not."""

    def __init__(self, design: Design, trials: int) -> None:
        self.design, self.window = design, follow_up_of(design).window_days
        self.final = step.start(design).take(np.zeros(trials, dtype=np.intp))
        self.last_outcome: Ints = np.zeros(trials, dtype=np.int32)
        self._open: list[_Open] = []

    @property
    def latest_ends(self) -> Ints:
        """The hours of the outcomes in the last cohort, if that sets the current level."""
        if self._open:
            latest = self._open[-1].cohort
            if latest.real is None or latest.real.leads:
                return latest.ends
        return np.zeros(0, dtype=np.int32)

    def add(self, cohort: DosedCohort) -> None:
        last = cohort.ends.max(axis=0, initial=LONG_AGO)
        self._open.append(_Open(cohort, last, self.final))
        self.last_outcome = np.maximum(self.last_outcome, last)
        self.final = self._record(self.final, cohort, cohort.size, cohort.dlts)

    def forget_before(self, now: Ints) -> None:
        """Drop the earliest cohorts, as far as every trial knows all their outcomes."""
        while self._open and (self._open[0].last_outcome <= now).all():
            del self._open[0]

    def keep(self, trials: Ints) -> None:
        """Drop the columns of all other trials."""
        self.final, self.last_outcome = self.final.take(trials), self.last_outcome[trials]
        self._open = [
            _Open(cohort.take(trials), last_outcome[trials], before.take(trials))
            for cohort, last_outcome, before in self._open
        ]

    def known(self, trials: Ints, now: Ints) -> Iterator[tuple[Ints, State]]:
        """Yield these trials' states as known now, in groups, each with its places in `trials`."""
        state: State | None = None  # of the trials in the replay
        places = np.zeros(0, dtype=trials.dtype)
        replayed = np.zeros(len(trials), dtype=bool)
        for cohort, last_outcome, before in self._open:
            # A trial joins the replay at its first cohort with a patient pending.
            joining = np.flatnonzero((last_outcome[trials] > now) & ~replayed)
            if joining.size:
                replayed[joining] = True
                places = np.concatenate([places, joining])
                of_joining = before.take(trials[joining])
                state = of_joining if state is None else state.joined(of_joining)
            if state is not None:
                state = self._record_as_known(state, cohort.take(trials[places]), now[places])
        complete = np.flatnonzero(~replayed)
        if state is None:
            yield complete, self.final.take(trials)
        elif len(complete) < _WORTH_A_GROUP:
            yield (
                np.concatenate([places, complete]),
                state.joined(self.final.take(trials[complete])),
            )
        else:
            yield places, state
            yield complete, self.final.take(trials[complete])

    def next_outcome(self, trials: Ints, now: Ints) -> Ints:
        """The hour of the next outcome, for trials with a patient pending."""
        soonest = self.last_outcome[trials]
        for cohort, *_ in self._open:
            soonest = np.minimum(soonest, first_after(now, cohort.ends.take(trials, axis=1)))
        return soonest

    def _record_as_known(self, state: State, cohort: DosedCohort, now: Ints) -> State:
        unknown = cohort.ends > now
        pending = unknown.sum(axis=0, dtype=np.int16)
        dlts = cohort.dlts - (unknown & cohort.toxic).sum(axis=0, dtype=np.int16)
        days = (now - cohort.dosed) // DAY  # whole ones, as dates give them
        # A patient who is not pending needs a share of NaN. 0 / 0 is far quicker than `np.where`.
        with np.errstate(invalid="ignore"):
            shares = days * unknown / (np.int32(self.window) * unknown)
        return self._record(state, cohort, cohort.size - pending, dlts, pending, shares)

    def _record(
        self,
        state: State,
        cohort: DosedCohort,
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
            deviation=bool(real and real.deviation),
        )
