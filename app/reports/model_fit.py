"""What a Bayesian model says of each level, before any data or after them."""

from typing import NamedTuple

from app.dosing import Design
from app.dosing.advice import ModelEstimate
from app.dosing.arrays import TOLERANCE, Floats
from app.dosing.methods.bayesian import BayesianMethod
from app.dosing.state import State


class ModelFit(NamedTuple):
    """The model's view of each level, given a state's patients."""

    design: Design
    state: State
    levels: list[ModelEstimate]
    lower: Floats
    upper: Floats

    @property
    def is_prior(self) -> bool:
        return not (self.state.patients.any() or self.weighs_pending)

    @property
    def weighs_pending(self) -> bool:
        """Whether partial follow-up is in the fit, as it never is in that of the MTD."""
        followed = self.state.followed
        return bool(followed and followed.each_share.any())

    def overdoses(self, level: ModelEstimate) -> bool:
        limit = self.design.overdose_limit
        return limit is not None and level.prob_over > limit + TOLERANCE


def model_fit(design: Design, state: State) -> ModelFit | None:
    if not isinstance(design.algorithm, BayesianMethod):
        return None
    lower, _, upper = design.algorithm.credible_intervals(design, state)
    return ModelFit(design, state, design.algorithm.estimates(design, state) or [], lower, upper)
