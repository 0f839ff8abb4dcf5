"""Simulated trials in calendar time. Follow-up counts in whole days, as a real trial's does.

The advice is taken when a cohort's first patient arrives, and a cohort that is begun is filled.
Whoever arrives during a wait is lost. All trials move together, a cohort at a time.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date

import numpy as np

from app.dosing import step
from app.dosing.arrays import TOLERANCE, Bools, Floats, Ints, Numbers, at_level
from app.dosing.design import Design
from app.dosing.methods.base import IntervalMethod
from app.dosing.recommendation.recommend import recommend
from app.dosing.rules.backfill import room
from app.dosing.rules.part_follow_up import must_fall
from app.dosing.simulation.accrual import DAY, Arrivals, follow_up_of
from app.dosing.simulation.course import LONG_AGO, Course, Treated
from app.dosing.simulation.sampling import SCALE, Block, Run
from app.dosing.simulation.walk import Endings
from app.dosing.state import Cohort, State


def run_timed(design: Design, history: Sequence[Cohort], block: Block, arrivals: Arrivals) -> Run:
    """The design must have `follow_up`. Day 0 is the last date in the history, if there is one."""
    trials = _Trials(design, block, arrivals)
    began = trials.resume(history)
    numbers, patients, dlts, stop, named, last = (
        np.concatenate(part, axis=-1) for part in zip(*trials.run(), strict=True)
    )
    ending = np.argsort(numbers)
    return Run(Endings(patients, dlts, stop, named), ending, last[ending] // DAY - began)


class _Trials:
    """Those of a block that have not stopped."""

    def __init__(self, design: Design, block: Block, arrivals: Arrivals) -> None:
        self.design, self.block, self.arrivals = design, block, arrivals
        self.rule = follow_up_of(design)
        self.numbers = np.arange(block.tolerances.shape[1])  # their columns in the block
        self.course = Course(design, len(self.numbers))
        self.arrival = np.zeros_like(self.numbers)  # the next one to be offered a place
        # The first hour for each level's second patient.
        self.not_before = np.full((design.levels, len(self.numbers)), LONG_AGO, dtype=np.int32)

    def resume(self, history: Sequence[Cohort]) -> int:
        """Take over a real trial's cohorts. Returns the day of its first dose."""
        patients = [patient for c in history if not c.expansion for patient in c.timelines]
        dates = [day for p in patients for day in (p.dosed_on, p.followed_to) if day]
        for cohort in history:
            self._take_over(cohort, max(dates, default=date.min))
        if any(not cohort.expansion for cohort in history):
            self.arrival += 1
        # With complete outcomes a short cohort stands as it is, as it does without time.
        if self.design.follows_in_part and (advice := recommend(self.design, history)).open_places:
            everyone = np.ones(len(self.numbers), dtype=np.int16)
            self._treat(everyone * (advice.current_level or 1), everyone * advice.open_places)
        return (min(dates) - max(dates)).days if dates else 0

    def run(self) -> Iterator[tuple[Ints, ...]]:
        """Those that stop after each cohort: their numbers, endings and last hours."""
        while True:
            level, size, stop = self._await_advice()
            if (stopped := np.flatnonzero(stop)).size:
                final = self.course.final.take(stopped)
                distinct, places = final.merged()
                named = step.named_mtd(self.design, distinct)[places]
                last = self.course.last_outcome[stopped]
                yield self.numbers[stopped], final.patients, final.dlts, stop[stopped], named, last
                if not (going := np.flatnonzero(stop == 0)).size:
                    return
                self.course.keep(going)
                self.numbers, self.arrival = self.numbers[going], self.arrival[going]
                self.not_before = self.not_before.take(going, axis=1)
                level, size = level[going], size[going]
            self._treat(level, size)

    def _await_advice(self) -> Ints:
        """Ask at each arrival that might get an answer, until all have a level, size or stop."""
        advice = np.empty((3, len(self.numbers)), dtype=np.int16)
        asking = np.arange(len(self.numbers))
        earliest = self._first_worth_asking()
        while asking.size:
            self.arrival[asking], now = self.arrivals.first(
                self.numbers[asking], self.arrival[asking], earliest
            )
            if len(asking) == len(self.numbers):
                self.course.forget_before(now)
            wait, needs_outcome = np.empty((2, len(asking)), dtype=bool)
            for places, state in self.course.known(asking, now):
                decision = self._decide(state)
                for row, values in zip(
                    advice, (decision.level, decision.size, decision.stop), strict=True
                ):
                    row[asking[places]] = values
                wait[places], needs_outcome[places] = decision.wait, decision.needs_outcome
            if self.rule.sentinel_days:
                level, _, stop = advice[:, asking]
                wait |= (stop == 0) & (now < self.not_before[level - 1, asking])
            asking, now, needs_outcome = asking[wait], now[wait], needs_outcome[wait]
            earliest = now + 1
            earliest[needs_outcome] = self.course.next_outcome(
                asking[needs_outcome], now[needs_outcome]
            )
        return advice

    def _first_worth_asking(self) -> Ints:
        """An hour before which the answer can only be to wait. This saves time, and no more."""
        design, final, last = self.design, self.course.final, self.course.last_outcome
        if not design.follows_in_part:
            return last
        earliest = np.where(room(design, final) > 0, 0, last)
        if isinstance(design.rules, IntervalMethod) and (ends := self.course.latest_ends).size:
            # A level that is not left on all its DLTs is not left on some, so it needs outcomes.
            stays = ~must_fall(design, final) & (final.current <= final.highest_open)
            share = 1 - (self.rule.min_complete or 0)
            may_pend = (share * final.here(final.patients) + 2 * TOLERANCE).astype(np.intp)
            held = np.flatnonzero(stays & (may_pend < len(ends)))
            enough = at_level(np.sort(ends[:, held], axis=0), len(ends) - may_pend[held])
            earliest[held] = np.maximum(earliest[held], enough)
        return earliest

    def _decide(self, state: State) -> step.Decision:
        """Finding the distinct states pays where each needs a model fitted."""
        if state.followed or isinstance(self.design.rules, IntervalMethod):
            return step.decide(self.design, state)
        distinct, places = state.merged()
        return step.Decision._make(row[places] for row in step.decide(self.design, distinct))

    def _treat(self, level: Ints, size: Ints) -> None:
        """Fill a cohort from the next arrivals."""
        seats, columns = np.arange(size.max())[:, None], np.arange(len(level))
        dosed = self.arrivals.hour(self.numbers, self.arrival + seats)
        if gap := self.rule.sentinel_days:
            is_new = at_level(self.course.final.patients, level) == 0
            self.not_before[level[is_new] - 1, columns[is_new]] = dosed[0, is_new] + DAY * gap
            second = is_new.astype(np.intp)  # the first seat that has to wait, if it is taken
            earliest = np.where(size > second, self.not_before[level - 1, columns], LONG_AGO)
            resumed, _ = self.arrivals.first(self.numbers, self.arrival + second, earliest)
            self.arrival = resumed - second
            later = self.arrivals.hour(self.numbers, self.arrival + seats)
            dosed = np.where(seats < second, dosed, later)
        self.arrival = self.arrival + size
        ends, toxic = self._outcomes(level, dosed, seats < size)
        self.course.add(Treated(level, size, toxic.sum(axis=0, dtype=np.int16), dosed, ends, toxic))

    def _take_over(self, cohort: Cohort, latest: date) -> None:
        def hour(when: date | None) -> int:
            return DAY * (when - latest).days if when else 0

        everyone, window = np.ones(len(self.numbers), dtype=np.int16), self.rule.window_days
        if cohort.expansion:  # only its halt matters, on the outcomes that are known
            cohort = replace(
                cohort, patients=cohort.patients + cohort.pending, pending=0, timelines=()
            )
        hours = [hour(patient.dosed_on) for patient in cohort.timelines if patient.pending]
        hours += [0] * (cohort.pending - len(hours))
        dosed = np.array(hours, dtype=np.int32)[:, None] * everyone
        followed = np.array(self.rule.days_of_pending([cohort])) / window
        level, size = everyone * cohort.level, everyone * (cohort.patients + cohort.pending)
        doses = [hour(patient.dosed_on) for patient in cohort.timelines if patient.dosed_on]
        if doses and not self.course.final.patients[cohort.level - 1, 0]:
            self.not_before[cohort.level - 1] = min(doses) + DAY * (self.rule.sentinel_days or 0)
        ends, toxic = self._outcomes(level, dosed, np.ones(dosed.shape, dtype=bool), followed)
        dlts = cohort.dlts + toxic.sum(axis=0, dtype=np.int16)
        self.course.add(Treated(level, size, dlts, dosed, ends, toxic, cohort))

    def _outcomes(
        self, level: Ints, dosed: Ints, taken: Bools, followed: Floats | None = None
    ) -> tuple[Ints, Bools]:
        """The hour of each seat's outcome, and whether it is a DLT."""
        risks, tolerances, _ = self.block
        risk: Numbers = risks[level - 1, self.numbers if risks.shape[1] > 1 else 0]
        treated, window = self.course.final.patients.sum(axis=0), DAY * self.rule.window_days
        ends, toxic = np.where(taken, dosed + window, LONG_AGO), np.empty_like(taken)
        for seat in range(len(dosed)):
            tolerance = tolerances[np.minimum(treated + seat, len(tolerances) - 1), self.numbers]
            toxic[seat] = (tolerance < risk) & taken[seat]
            hit = np.flatnonzero(toxic[seat])
            # Part of a step keeps a rate of 1 below 1, and a tolerance of 0 above 0.
            time = self.arrivals.accrual.dlt_time(
                (tolerance[hit] + 0.5) / SCALE,
                (risk[hit] - 0.25) / SCALE,
                0 if followed is None else followed[seat],
            )
            ends[seat, hit] = dosed[seat, hit] + np.rint(window * time)
        return ends, toxic
