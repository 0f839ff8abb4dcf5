"""Simulated trials in calendar time. Follow-up counts in whole days, as a real trial's does.

The advice is taken when a cohort's first patient arrives, and a cohort that is begun is filled.
Whoever arrives during a wait is lost, unless backfill is simulated and has a place. All trials move
together, a cohort or a single patient at a time.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from typing import NamedTuple

import numpy as np

from app.dosing import step
from app.dosing.arrays import (
    TOLERANCE,
    Bools,
    Floats,
    Ints,
    at_level,
    highest,
    level_numbers,
    lowest,
)
from app.dosing.design import Design
from app.dosing.methods.base import IntervalMethod
from app.dosing.recommendation import Answer
from app.dosing.rules import gaps
from app.dosing.rules.backfill import backfill_places, room
from app.dosing.rules.partial_follow_up import must_fall
from app.dosing.simulation.accrual import DAY, Arrivals, follow_up_of
from app.dosing.simulation.characteristics import Endings
from app.dosing.simulation.cohort_log import LONG_AGO, NEVER, CohortLog, DosedCohort, first_after
from app.dosing.simulation.sampling import SCALE, Block, Run
from app.dosing.state import Cohort, State


def run_timed(
    design: Design,
    history: Sequence[Cohort],
    block: Block,
    arrivals: Arrivals,
    response_rates: Sequence[float] | None = None,
) -> Run:
    """The design must have `follow_up`. Day 0 is the last date in the history, if there is one."""
    trials = _Trials(design, block, arrivals, response_rates)
    began = trials.resume(history)
    parts = zip(*trials.run(), strict=True)
    ended = _Ended._make(np.concatenate(part, axis=-1) for part in parts)
    ending = np.argsort(ended.numbers)
    return Run(
        endings=Endings(ended.patients, ended.dlts, ended.stop, ended.mtd),
        ending=ending,
        days=ended.last_outcome[ending] // DAY - began,
        backfilled=ended.backfilled[ending] if trials.backfills else None,
    )


class _Ended(NamedTuple):
    """Some trials that have stopped, one to a column."""

    numbers: Ints  # their columns in the block
    patients: Ints
    dlts: Ints
    stop: Ints
    mtd: Ints
    last_outcome: Ints  # the hour
    backfilled: Ints


def _hour_of(day: date, day_0: date) -> int:
    return DAY * (day - day_0).days


class _Advice(NamedTuple):
    """What each trial does next."""

    level: Ints
    size: Ints
    stop: Ints
    backfill: Bools


class _Trials:
    """Those of a block that have not stopped."""

    def __init__(
        self,
        design: Design,
        block: Block,
        arrivals: Arrivals,
        response_rates: Sequence[float] | None,
    ) -> None:
        self.design, self.block, self.arrivals = design, block, arrivals
        self.rule, self.backfills = follow_up_of(design), arrivals.accrual.backfill
        self.has_gaps = gaps.has_gaps(design)
        self.numbers = np.arange(block.tolerances.shape[1])  # their columns in the block
        self.log = CohortLog(design, len(self.numbers))
        self.arrival = np.zeros_like(self.numbers)  # the next one to be offered a place
        # By level: the first hour for its next patient, and that at which it has a response.
        self.not_before = np.full((design.levels, len(self.numbers)), LONG_AGO, dtype=np.int32)
        self.responded = np.full_like(self.not_before, NEVER)
        self.responses = None
        if self.backfills and design.needs_response:
            self.responses = np.array(response_rates), arrivals.response_luck(len(block.tolerances))

    def resume(self, history: Sequence[Cohort]) -> int:
        """Take over a real trial's cohorts. Returns the day of its first dose."""
        finding = [cohort for cohort in history if not cohort.expansion]
        patients = [patient for cohort in finding for patient in cohort.timelines]
        dates = [day for p in patients for day in (p.dosed_on, p.followed_to) if day]
        day_0 = max(dates, default=date.min)
        for cohort in history:
            self._take_over(cohort, day_0)
        for level in range(1, self.design.levels + 1):
            if day := gaps.next_dose_at(self.design, finding, level):
                self.not_before[level - 1] = _hour_of(day, day_0)
        if finding:
            self.arrival += 1
        if self.design.follows_in_part:
            self._fill_last_cohort(step.replay(self.design, history))
        return (min(dates) - day_0).days if dates else 0

    def _fill_last_cohort(self, state: State) -> None:
        """Only while it has a patient pending. Else it stands as it is, as it does without time."""
        level, trials = int(state.current[0]), len(self.numbers)
        if size := Answer(self.design, [state]).patients_at("open_place", level):
            self._treat(
                level=np.full(trials, level, dtype=np.int16),
                size=np.full(trials, size, dtype=np.int16),
                backfill=np.zeros(trials, dtype=bool),
            )

    def run(self) -> Iterator[_Ended]:
        """Treat cohorts until every trial has stopped, and yield those that stop after each."""
        while True:
            advice = self._await_advice()
            stopped, going = np.flatnonzero(advice.stop), np.flatnonzero(advice.stop == 0)
            if stopped.size:
                yield self._ended(stopped, advice.stop[stopped])
                if not going.size:
                    return
                self._keep(going)
                advice = _Advice._make(row[going] for row in advice)
            self._treat(advice.level, advice.size, advice.backfill)

    def _ended(self, trials: Ints, stop: Ints) -> _Ended:
        final = self.log.final.take(trials)
        distinct, places = final.merged()
        return _Ended(
            numbers=self.numbers[trials],
            patients=final.patients,
            dlts=final.dlts,
            stop=stop,
            mtd=step.named_mtd(self.design, distinct)[places],
            last_outcome=self.log.last_outcome[trials],
            backfilled=np.broadcast_to(final.backfilled.sum(axis=0), trials.shape),
        )

    def _keep(self, trials: Ints) -> None:
        self.log.keep(trials)
        self.numbers, self.arrival = self.numbers[trials], self.arrival[trials]
        self.not_before = self.not_before.take(trials, axis=1)
        self.responded = self.responded.take(trials, axis=1)

    def _await_advice(self) -> _Advice:
        """Ask at each arrival that might get an answer, until all have a place or a stop."""
        level, size, stop = np.zeros((3, len(self.numbers)), dtype=np.int16)
        advice = _Advice(level, size, stop, np.zeros(len(level), dtype=bool))
        asking, earliest = np.arange(len(level)), self._first_worth_asking()
        while asking.size:
            self.arrival[asking], now = self.arrivals.first(
                self.numbers[asking], self.arrival[asking], earliest
            )
            if len(asking) == len(self.numbers):
                self.log.forget_before(now)
            wait, needs_outcome = self._ask(asking, now, advice)
            again = np.flatnonzero(wait)
            asking, now = asking[again], now[again]
            # Those that wait for an outcome need not ask before there is one.
            until_news = np.flatnonzero(needs_outcome[again])
            earliest = now + 1
            earliest[until_news] = self._next_news(asking[until_news], now[until_news])
        return advice

    def _ask(self, asking: Ints, now: Ints, advice: _Advice) -> tuple[Bools, Bools]:
        """Fill in these trials' advice. Returns which must wait, and which for an outcome."""
        wait, needs_outcome = np.empty((2, len(asking)), dtype=bool)
        for places, state in self.log.known(asking, now):
            decision, trials = self._decide(state), asking[places]
            level, size = decision.level, np.where(decision.singly, 1, decision.size)
            wait[places], needs_outcome[places] = decision.wait, decision.needs_outcome
            if self.backfills:
                lower = self._backfill_level(state, decision, trials, now[places])
                level, size = np.where(lower, lower, level), np.where(lower, 1, size)
                advice.backfill[trials], wait[places] = lower > 0, decision.wait & (lower == 0)
            advice.level[trials], advice.size[trials] = level, size
            advice.stop[trials] = decision.stop
        if self.has_gaps:
            next_hours, current = (
                self.not_before.take(asking, axis=1),
                self.log.final.current[asking],
            )
            too_soon = now < gaps.first_hours(next_hours, advice.level[asking], current)
            wait |= too_soon & (advice.stop[asking] == 0)
            if self.backfills:  # a gap at a lower level may end before the next outcome
                needs_outcome[:] = False
        return wait, needs_outcome

    def _backfill_level(
        self, state: State, decision: step.Decision, trials: Ints, now: Ints
    ) -> Ints:
        """The highest place for backfill where the advice is to wait, or else 0."""
        seen = self.responded.take(trials, axis=1) <= now
        is_open = backfill_places(self.design, state, lowest(seen)) > 0
        is_open &= decision.wait & (level_numbers(len(seen)) <= decision.ceiling)
        return highest(is_open & (self.not_before.take(trials, axis=1) <= now))

    def _next_news(self, trials: Ints, now: Ints) -> Ints:
        """The hour of the next outcome, or of a response that comes before it."""
        soonest = self.log.next_outcome(trials, now)
        if self.responses is None:
            return soonest
        return np.minimum(soonest, first_after(now, self.responded.take(trials, axis=1)))

    def _first_worth_asking(self) -> Ints:
        """An hour before which the answer can only be to wait. This saves time, and no more."""
        design, final, last = self.design, self.log.final, self.log.last_outcome
        if self.backfills or design.algorithm.enrols_singly:
            return np.zeros_like(last)
        if not design.follows_in_part:
            return last
        earliest = np.where(room(design, final) > 0, 0, last)
        if isinstance(design.algorithm, IntervalMethod) and (ends := self.log.latest_ends).size:
            # A level that is not left on all its DLTs is not left on some, so it needs outcomes.
            stays = ~must_fall(design, final) & (final.current <= final.highest_open)
            share_pending = 1 - (self.rule.min_complete or 0)
            treated = final.here(final.patients)
            most_pending = (share_pending * treated + 2 * TOLERANCE).astype(np.intp)
            outcomes_needed = len(ends) - most_pending  # from the last cohort
            held = np.flatnonzero(stays & (outcomes_needed > 0))
            in_order = np.sort(ends.take(held, axis=1), axis=0)
            earliest[held] = np.maximum(earliest[held], at_level(in_order, outcomes_needed[held]))
        return earliest

    def _decide(self, state: State) -> step.Decision:
        """Finding the distinct states pays where each needs a model fitted."""
        if state.followed or isinstance(self.design.algorithm, IntervalMethod):
            return step.decide(self.design, state)
        distinct, places = state.merged()
        return step.Decision._make(row[places] for row in step.decide(self.design, distinct))

    def _treat(self, level: Ints, size: Ints, backfill: Bools) -> None:
        """Fill a cohort from the next arrivals."""
        seats = np.arange(size.max())[:, None]
        if self.has_gaps:
            dosed = np.array([self._seat(level, seat, seat < size) for seat in range(len(seats))])
        else:
            dosed = self.arrivals.hour(self.numbers, self.arrival + seats)
            self.arrival = self.arrival + size
        ends, toxic = self._outcomes(level, dosed, seats < size)
        dlts = toxic.sum(axis=0, dtype=np.int16)
        self.log.add(DosedCohort(level, size, dlts, dosed, ends, toxic, backfill))

    def _seat(self, level: Ints, seat: int, taken: Bools) -> Ints:
        """The hour of the first arrival who keeps the gap at their level."""
        cells = level - 1, np.arange(len(level))
        earliest = np.where(taken, self.not_before[cells], LONG_AGO)
        number, hour = self.arrivals.first(self.numbers, self.arrival, earliest)
        self.arrival = number + taken
        dosed = at_level(self.log.final.patients, level) + seat + 1
        gap = DAY * gaps.days_to_next_dose(self.design, dosed)
        self.not_before[cells] = np.where(taken, hour + gap, self.not_before[cells])
        return hour

    def _take_over(self, cohort: Cohort, day_0: date) -> None:
        """Add a real cohort to every trial, and draw the outcomes of its pending patients."""
        everyone, window = np.ones(len(self.numbers), dtype=np.int16), self.rule.window_days
        if cohort.expansion:  # only its halt matters, on the outcomes that are known
            cohort = replace(cohort, patients=cohort.treated, pending=0, timelines=())
        hours = [_hour_of(p.dosed_on or day_0, day_0) for p in cohort.timelines if p.pending]
        hours += [0] * (cohort.pending - len(hours))
        dosed = np.array(hours, dtype=np.int32)[:, None] * everyone
        followed = np.array(self.rule.days_of_pending([cohort])) / window
        level, size = everyone * cohort.level, everyone * cohort.treated
        if cohort.responses:
            self.responded[cohort.level - 1] = LONG_AGO
        ends, toxic = self._outcomes(level, dosed, np.ones(dosed.shape, dtype=bool), followed)
        dlts = cohort.dlts + toxic.sum(axis=0, dtype=np.int16)
        backfill = np.full(len(level), cohort.backfill)
        self.log.add(DosedCohort(level, size, dlts, dosed, ends, toxic, backfill, cohort))

    def _outcomes(
        self, level: Ints, dosed: Ints, taken: Bools, followed: Floats | None = None
    ) -> tuple[Ints, Bools]:
        """The hour of each seat's outcome, and whether it is a DLT. Responses are noted too."""
        risk = self.block.risk(level, self.numbers)
        treated, window = self.log.final.patients.sum(axis=0), DAY * self.rule.window_days
        ends, toxic = np.where(taken, dosed + window, LONG_AGO), np.empty_like(taken)
        for seat in range(len(dosed)):
            patient = self.block.cells(treated + seat, self.numbers)
            if self.responses:
                rates, luck = self.responses
                responders = np.flatnonzero((luck.take(patient) < rates[level - 1]) & taken[seat])
                cells = level[responders] - 1, responders
                self.responded[cells] = np.minimum(self.responded[cells], ends[seat, responders])
            tolerance = self.block.tolerances.take(patient)
            toxic[seat] = (tolerance < risk) & taken[seat]
            hit = np.flatnonzero(toxic[seat])
            # Part of a step keeps a rate of 1 below 1, and a tolerance of 0 above 0.
            time = self.arrivals.accrual.dlt_time(
                (tolerance[hit] + 0.5) / SCALE,
                (risk[hit] - 0.25) / SCALE,
                0 if followed is None else followed[seat],
            )
            ends[seat][hit] = dosed[seat][hit] + np.rint(window * time)
        return ends, toxic
