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
        single_patients = design.levels if design.titration else 0
        cohorts = design.sample_size / design.cohort_size + single_patients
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
        self.accrual = accrual
        self._gap = DAY * accrual.mean_gap_days
        self._rng = np.random.Generator(np.random.SFC64(seed))
        self._latest = DAY * self._rng.random(trials)  # each trial's last arrival, unrounded
        self._hours = self._latest.astype(np.int32)[None]  # (arrivals, trials), with room to spare
        self._drawn = 1  # how many of those rows are filled
        self._seed = seed

    def response_luck(self, patients: int) -> Floats:
        """Return a draw for each patient of each trial, who responds if it is below the rate."""
        seed = np.random.SeedSequence(self._seed.entropy, spawn_key=(*self._seed.spawn_key, 0))
        return np.random.default_rng(seed).random((patients, len(self._latest)), np.float32)

    def hour(self, trials: Ints, number: Ints) -> Ints:
        """The hour of each trial's arrival with this number."""
        if (rows := int(number.max(initial=0)) + 1) > self._drawn:
            self._draw(rows)
        return self._hours.take(number * len(self._latest) + trials)

    def first(self, trials: Ints, number: Ints, earliest: Ints) -> tuple[Ints, Ints]:
        """Return the number and the hour of each trial's first arrival at or after `earliest`.

        The search begins at `number`.
        """
        number, hour = number.copy(), self.hour(trials, number)
        waiting = np.flatnonzero(hour < earliest)
        longest_wait = int((earliest - hour).max(initial=0))
        # Long strides come first, where a wait loses many arrivals.
        strides = [stride for stride in (1024, 128, 16) if stride * self._gap < longest_wait]
        for stride in (*strides, 1):
            self._skip_early(number, waiting, trials[waiting], earliest[waiting], stride)
        number[waiting] += 1
        hour[waiting] = self.hour(trials[waiting], number[waiting])
        return number, hour

    def _skip_early(
        self, number: Ints, places: Ints, trials: Ints, earliest: Ints, stride: int
    ) -> None:
        """Advance `number` at these places, a stride at a time, while that arrival is too early."""
        ahead = number[places] + stride
        while places.size:
            early = np.flatnonzero(self.hour(trials, ahead) < earliest)
            places, trials = places[early], trials[early]
            ahead, earliest = ahead[early], earliest[early]
            number[places] = ahead
            ahead += stride

    def _draw(self, rows: int) -> None:
        if rows > len(self._hours):
            drawn = self._hours[: self._drawn]
            room = max(2 * rows, _ROOM // len(self._latest))
            self._hours = np.empty((room, len(self._latest)), dtype=np.int32)
            self._hours[: self._drawn] = drawn
        for row in range(self._drawn, rows):
            self._latest += self._gap * self._rng.standard_exponential(len(self._latest))
            self._hours[row] = self._latest
        self._drawn = rows
