"""The next level is kept between the lowest and the ceiling, whatever set that."""

from collections.abc import Iterator

import numpy as np

from app.dosing.rules.base import Decision, Rule, RuleSettings, Statement, Turn
from app.dosing.state import State


class WithinLimits(Rule[RuleSettings]):
    """Keep the next level between the lowest level and the ceiling.

    It overrides every rule that chooses a level, and no rule after it may raise the level.

    >>> from app.dosing.recommendation.examples import advise
    >>> advice = advise("1NNN 2NNN", doses=2, max_patients=12)
    >>> advice.signal, advice.action
    ('escalate', 'stay')
    """

    def decide(self, design: RuleSettings, state: State, decision: Decision) -> Decision:
        return decision._replace(level=np.maximum(np.minimum(decision.level, decision.ceiling), 1))

    def explain(self, design: RuleSettings, turn: Turn) -> Iterator[str]:
        advice, state = turn.advice, turn.state
        at_ceiling = advice.next_level == advice.highest_allowed_level
        if turn.moved and turn.before.level[0] < 1:
            yield "This is the lowest level, so the dose cannot fall, and it is not eliminated."
        elif turn.moved or (at_ceiling and state.current[0] > state.highest_open[0]):
            yield turn.ceiling_reason or (
                "This is the highest level, so the dose cannot be escalated."
            )

    def protocol(self, design: RuleSettings) -> Iterator[Statement]:
        yield (
            "Dose transitions",
            "Escalation never skips a level, and the next dose is never above the highest level "
            "that the rules under “Overdose control” allow. At that level, a decision to escalate "
            "keeps the dose. At the lowest level, a decision to de-escalate keeps the dose, unless "
            "the trial stops.",
        )
