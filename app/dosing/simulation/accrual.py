"""When simulated patients arrive, and when their DLTs come."""

from typing import Annotated

import numpy as np
from pydantic import Field

from app.dosing.arrays import Floats, Ints
from app.dosing.design import Design
from app.dosing.fields import Flag, Input, Real, omitted_if_false
from app.dosing.rules.follow_up import FollowUp

DAY = 24  # the clock of a simulation counts hours
_ROOM = 8_000_000  # arrivals: seldom outgrown, and it takes no memory until it is used


def follow_up_of(design: Design) -> FollowUp:
    if design.follow_up is None:
        raise ValueError("Only a design with follow_up can be simulated in time.")
    return design.follow_up


class Accrual(Input):
    """Simulate the calendar too. Every design then needs `follow_up`."""

    mean_gap_days: Annotated[Real, Field(ge=0.1, le=1000)] = Field(
        description="The mean time between arrivals, which is exponential."
    )
    late_share: Annotated[Real, Field(ge=0.01, le=0.99)] = Field(
        0.5, description="The share of DLTs that come in the second half of the window."
    )
    backfill: Flag = omitted_if_false("Whoever arrives during a wait takes a place for backfill.")

    def arrivals_a_trial(self, design: Design) -> float:
        """Roughly the most who come during a trial, whether they are treated or lost."""
        cohorts = design.sample_size / design.cohort_size + design.levels * design.titration
        rule = follow_up_of(design)
        waits = cohorts * rule.window_days + min(cohorts, design.levels) * (rule.sentinel_days or 0)
        waits += design.sample_size * (rule.stagger_days or 0)
        return float(design.sample_size + waits / self.mean_gap_days)

    def dlt_time(self, tolerance: Floats, rate: Floats, followed: float = 0) -> Floats:
        """When a patient whose tolerance is below the rate has the DLT, as a share of the window.

        It is Weibull, with the shape that makes `late_share` of DLTs late. For a patient known to
        have come through a share of the window, it lies in the rest.

        >>> Accrual(mean_gap_days=14).dlt_time(np.array([0.15, 0.3]), np.array([0.3])).round(6)
        array([0.5, 1. ])
        """
        hazard = np.log1p(-rate)
        shape = np.log2(hazard / np.log1p(-(1 - self.late_share) * rate))
        passed = followed**shape if followed else 0
        time: Floats = (passed + (1 - passed) * np.log1p(-tolerance) / hazard) ** (1 / shape)
        return time


class Arrivals:
    """The hours at which patients come, a column for each trial. The first is on day 0.

    They are drawn as far as any design needs them, and are the same for all.
    """

    def __init__(self, accrual: Accrual, trials: int, seed: np.random.SeedSequence) -> None:
        self.accrual, self._gap = accrual, DAY * accrual.mean_gap_days
        self._rng = np.random.Generator(np.random.SFC64(seed))
        self._latest = DAY * self._rng.random(trials)
        self._hours, self._drawn = self._latest.astype(np.int32)[None], 1
        self._seed = seed

    def response_luck(self, patients: int) -> Floats:
        """(patients, trials), in order of enrolment. One responds if theirs is below the rate."""
        seed = np.random.SeedSequence(self._seed.entropy, spawn_key=(*self._seed.spawn_key, 0))
        return np.random.default_rng(seed).random((patients, len(self._latest)), np.float32)

    def hour(self, trials: Ints, number: Ints) -> Ints:
        """The hour of each trial's arrival with this number."""
        if (rows := int(number.max(initial=0)) + 1) > self._drawn:
            self._draw(rows)
        return self._hours.take(number * len(self._latest) + trials)

    def first(self, trials: Ints, number: Ints, earliest: Ints) -> tuple[Ints, Ints]:
        """From this number on, the first arrival at or after an hour: its number, and its hour."""
        number, hour = number.copy(), self.hour(trials, number)
        waits = np.flatnonzero(hour < earliest)
        longest = int((earliest - hour).max(initial=0))
        # Long strides first, where a wait loses many arrivals. Each ends on one who is too early.
        strides = [s for s in (1024, 128, 16) if s * self._gap < longest]
        for stride in (*strides, 1):
            going, trial, ahead, due = waits, trials[waits], number[waits] + stride, earliest[waits]
            while going.size:
                early = np.flatnonzero(self.hour(trial, ahead) < due)
                going, trial, ahead, due = going[early], trial[early], ahead[early], due[early]
                number[going] = ahead
                ahead += stride
        number[waits] += 1
        hour[waits] = self.hour(trials[waits], number[waits])
        return number, hour

    def _draw(self, rows: int) -> None:
        if rows > len(self._hours):
            drawn, room = self._hours[: self._drawn], max(2 * rows, _ROOM // len(self._latest))
            self._hours = np.empty((room, len(self._latest)), dtype=np.int32)
            self._hours[: self._drawn] = drawn
        for row in range(self._drawn, rows):
            self._latest += self._gap * self._rng.standard_exponential(len(self._latest))
            self._hours[row] = self._latest
        self._drawn = rows
