"""The size of the next cohort. Other rules may have made it smaller, and may again."""

import numpy as np

from app.dosing.arrays import at_level
from app.dosing.rules.base import Decision, Rule, RuleSettings
from app.dosing.state import State


class NextCohortSize(Rule[RuleSettings]):
    """Cut the next cohort to the size that the method asks for at the next level.

    It follows the rules that choose the level, and the sample size may cut it again. A 3+3 makes a
    short level up to 3 or 6:

    >>> from app.dosing.recommendation.examples import advise
    >>> advise("1NNN 2NT", method="3+3").headline
    'Stay at level 2 and treat 1 patient.'
    """

    def decide(self, design: RuleSettings, state: State, decision: Decision) -> Decision:
        size = design.algorithm.cohort_size(design, at_level(state.patients, decision.level))
        return decision._replace(
            size=np.where(decision.singly, decision.size, np.minimum(decision.size, size))
        )
