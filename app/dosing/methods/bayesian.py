"""What the methods with a posterior share: they choose a level, and then may be held below it."""

from abc import abstractmethod

import numpy as np

from app.dosing.arrays import Bools, Floats
from app.dosing.design_part import DesignT
from app.dosing.likelihoods.posteriors.grid import Posterior
from app.dosing.methods.base import Method
from app.dosing.state import State

# The probabilities of `credible_intervals`.
QUANTILES = np.array([0.025, 0.5, 0.975])


class BayesianMethod(Method[DesignT]):
    mtd_rules: tuple[str, ...] = ("model", *Method.mtd_rules)
    takes_part_follow_up = False
    has_posterior = True

    @abstractmethod
    def posterior(self, design: DesignT, state: State) -> Posterior: ...

    @abstractmethod
    def credible_intervals(self, design: DesignT, state: State) -> Floats:
        """The `QUANTILES` of one trial's rates: (3, levels). With no patients, the prior's."""

    def fit(self, design: DesignT, state: State) -> Floats:
        return self.posterior(design, state).rate


def is_informed(state: State) -> Bools:
    """Where the model has some data from the current level itself."""
    informed: Bools = state.here(state.patients) > 0
    if state.followed is not None and len(state.followed.each_share):
        return informed | (state.here(state.followed.shares) > 0)
    return informed


def step_limit(state: State, advised: int) -> str | None:
    """Why one trial's dose may rise no further than it does, whatever the model chooses."""
    if advised == state.current[0] + 1:
        return "escalation never skips a level"
    if advised == state.current[0] and not is_informed(state)[0]:
        return "the dose never rises from a level with no evaluable patient"
    return None
