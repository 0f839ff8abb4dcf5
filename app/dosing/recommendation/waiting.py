"""How a wait could end: by the pending outcomes, or by more follow-up."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from typing import NamedTuple

import numpy as np

from app.dosing import step
from app.dosing.advice import IfPending
from app.dosing.arrays import Ints
from app.dosing.design import Design
from app.dosing.recommendation.next_step import next_step
from app.dosing.state import Cohort, Followed, State

# Twice the longest window. Earlier dates than that can only be slips.
_MOST_DAYS = 7300


def if_pending(design: Design, cohorts: Sequence[Cohort]) -> IfPending:
    """Return the next step if no pending patient has a DLT, and if all of them do."""
    none_and_all = np.array([0, 1])
    state = step.start(design).take(np.zeros(2, dtype=int))
    for cohort in cohorts:
        state = step.resolve(design, state, cohort, late_dlts=none_and_all * cohort.pending)
    decision = step.decide(design, state)
    return IfPending(
        no_dlt=next_step(design, state, decision, 0), all_dlt=next_step(design, state, decision, 1)
    )


class _Pending(NamedTuple):
    """A pending patient, with dates as ordinals."""

    level: int
    dosed_on: int
    followed_to: int


def could_end_on(design: Design, cohorts: Sequence[Cohort], state: State) -> date | None:
    """Return the first date that would end the wait, were every pending patient followed to it."""
    patients = [
        _Pending(cohort.level, p.dosed_on.toordinal(), (p.followed_to or p.dosed_on).toordinal())
        for cohort in cohorts
        for p in cohort.timelines
        if p.pending and p.dosed_on
    ]
    if not design.follow_up or not design.follows_in_part or not patients:
        return None
    window = design.follow_up.window_days
    # The trial is decided once for each date on which somebody's share of the window grows.
    first_doses = {patient.dosed_on for patient in patients}
    days = np.unique([day + np.arange(window + 1) for day in first_doses])[-_MOST_DAYS:]
    followed = _followed_on(design, state, patients, days, window)
    on_each_day = replace(state.take(np.zeros(len(days), dtype=int)), followed=followed)
    ends = np.flatnonzero(~step.decide(design, on_each_day).wait)
    return date.fromordinal(int(days[ends[0]])) if ends.size else None


def _followed_on(
    design: Design, state: State, patients: Sequence[_Pending], days: Ints, window: int
) -> Followed:
    """Return the pending patients' follow-up, with a column for each of these days."""
    levels, dosed_on, followed_to = np.array(patients).T
    days_followed = np.maximum(days, followed_to[:, None]) - dosed_on[:, None]
    each_share = np.minimum(days_followed / window, 1)

    shares = np.zeros((design.levels, len(days)))
    np.add.at(shares, levels - 1, each_share)
    # A patient with no date of first dose never gains any follow-up.
    undated = state.pending[:, 0] - np.bincount(levels - 1, minlength=design.levels)
    least_share = np.where(undated[:, None] > 0, 0.0, np.ones_like(shares))
    np.minimum.at(least_share, levels - 1, each_share)
    if design.algorithm.weighs_each_pending:
        return Followed(shares, least_share, levels[:, None], each_share)
    return Followed(shares, least_share)
