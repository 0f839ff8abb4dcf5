"""The size of the next cohort. Other rules may have made it smaller, and may again."""

import numpy as np

from app.dosing.arrays import at_level
from app.dosing.rules.base import Decision, Rule, RuleSettings
from app.dosing.state import State


class CohortSize(Rule[RuleSettings]):
    def decide(self, design: RuleSettings, state: State, decision: Decision) -> Decision:
        size = design.algorithm.cohort_size(design, at_level(state.patients, decision.level))
        return decision._replace(
            size=np.where(decision.singly, decision.size, np.minimum(decision.size, size))
        )
