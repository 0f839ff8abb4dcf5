"""A sentinel is the first patient at a level. `gaps.py` has the days that the others wait."""

from collections.abc import Iterator

import numpy as np

from app.dosing.rules import titration
from app.dosing.rules.base import Decision, Rule, Statement, Turn
from app.dosing.rules.follow_up import FollowUpSettings
from app.dosing.rules.gaps import sentinel_days
from app.dosing.state import State


class Sentinel(Rule[FollowUpSettings]):
    """Follow a sentinel with the rest of the cohort, since one patient is no ground to escalate.

    It overrides the method, but not titration or rolling six, and never keeps a dose from falling.

    >>> from app.dosing.recommendation.examples import advise
    >>> advice = advise("1N", follow_up={"window_days": 28, "sentinel_days": 7})
    >>> advice.signal, advice.action, advice.next_cohort_size
    ('escalate', 'stay', 2)
    """

    def applies(self, design: FollowUpSettings) -> bool:
        return sentinel_days(design) > 0

    def decide(self, design: FollowUpSettings, state: State, decision: Decision) -> Decision:
        is_alone = (state.here(state.patients) == 1) & (state.here(state.pending) == 0)
        is_free_of_dlt = state.here(state.dlts) == 0
        may_stay = np.minimum(decision.level, decision.ceiling) >= state.current
        has_cohorts = ~titration.in_force(state) & ~decision.singly & (design.cohort_size > 1)
        held = is_alone & is_free_of_dlt & may_stay & has_cohorts
        return decision._replace(
            level=np.where(held, state.current, decision.level),
            size=np.where(held, np.minimum(decision.size, design.cohort_size - 1), decision.size),
        )

    def explain(self, design: FollowUpSettings, turn: Turn) -> Iterator[str]:
        if turn.moved or turn.after.size[0] < turn.before.size[0]:
            yield "Only the sentinel has an outcome here, so the rest of the cohort comes next."

    def protocol(self, design: FollowUpSettings) -> Iterator[Statement]:
        if design.cohort_size > 1 and not design.algorithm.enrols_singly:
            yield (
                "Dose transitions",
                "A sentinel who is free of DLT is followed by the rest of the cohort, and never by "
                "an escalation.",
            )
