"""How a wait could end: by the pending outcomes, or by more follow-up."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

import numpy as np

from app.dosing import step
from app.dosing.advice import IfPending
from app.dosing.design import Design
from app.dosing.recommendation.next_step import next_step
from app.dosing.state import Cohort, Followed, State

# Twice the longest window. Earlier dates than that can only be slips.
_MOST_DAYS = 7300


def if_pending(design: Design, cohorts: Sequence[Cohort]) -> IfPending:
    state, toxic = step.start(design).take(np.zeros(2, dtype=int)), np.array([0, 1])
    for cohort in cohorts:
        state = step.resolve(design, state, cohort, toxic * cohort.pending)
    decision = step.decide(design, state)
    return IfPending(
        no_dlt=next_step(design, state, decision, 0), all_dlt=next_step(design, state, decision, 1)
    )


def could_end_on(design: Design, cohorts: Sequence[Cohort], state: State) -> date | None:
    """The first date that would end the wait, if every pending patient were followed to it."""
    dosed = [
        (cohort.level, patient.dosed_on.toordinal(), patient.followed_to or patient.dosed_on)
        for cohort in cohorts
        for patient in cohort.timelines
        if patient.pending and patient.dosed_on
    ]
    if not design.follow_up or not design.follows_in_part or not dosed:
        return None
    window = design.follow_up.window_days
    # A column for each date on which somebody's share grows.
    days = np.unique([first + np.arange(window + 1) for first in {day for _, day, _ in dosed}])
    days = days[-_MOST_DAYS:]
    levels, firsts, followed_to = np.array([(at, a, b.toordinal()) for at, a, b in dosed]).T[
        ..., None
    ]
    each = np.minimum((np.maximum(days, followed_to) - firsts) / window, 1)
    total = np.zeros((design.levels, len(days)))
    undated = state.pending[:, 0] - np.bincount(levels[:, 0] - 1, None, design.levels)
    least = np.where(undated[:, None] > 0, 0.0, np.ones_like(total))
    np.add.at(total, levels[:, 0] - 1, each)
    np.minimum.at(least, levels[:, 0] - 1, each)
    followed = Followed(total, least)
    if design.algorithm.weighs_each_pending:
        followed = Followed(total, least, levels, each)
    later = replace(state.take(np.zeros(len(days), dtype=int)), followed=followed)
    ends = np.flatnonzero(~step.decide(design, later).wait)
    return date.fromordinal(int(days[ends[0]])) if ends.size else None
