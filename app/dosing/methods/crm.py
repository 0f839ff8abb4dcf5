"""The continual reassessment method, with the power model and a normal prior."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from app.dosing.advice import ModelEstimate
from app.dosing.arrays import TOLERANCE, Bools, Floats, Ints, at_level, highest, lowest
from app.dosing.captions import Caption
from app.dosing.design_part import Added
from app.dosing.fields import Real, invalid
from app.dosing.likelihoods.posteriors import crm
from app.dosing.likelihoods.posteriors.grid import Posterior
from app.dosing.methods.base import Finding, MethodEvidence, SkeletonSettings, check_skeleton
from app.dosing.methods.bayesian import QUANTILES, BayesianMethod, step_limit
from app.dosing.state import State
from app.dosing.wording import number, percent_beside

# In `State.memory`: 1 if the last cohort's own rate was the target or more.
TOXIC_COHORT = "toxic_cohort"
_HALF_WIDTH = 0.05  # of the default skeleton's indifference interval
_LEAST_GUESS = 1e-300  # the default skeleton of many levels begins very low
_PRIOR_VARIANCE = 1.34


class CrmSettings(SkeletonSettings):
    prior_variance: Annotated[
        Real, Field(ge=0.001, le=100), Caption("Prior variance", default=_PRIOR_VARIANCE)
    ] = Field(description="crm: the variance of the log of the skeleton's power (1.34).")


def _default_skeleton(design: CrmSettings) -> list[float]:
    """The middle level is at the target. When a level is at `low`, the next is at `high`."""
    low, high = design.target - _HALF_WIDTH, design.target + _HALF_WIDTH
    if low > TOLERANCE and high < 1 - TOLERANCE:
        ratio, middle = math.log(high) / math.log(low), (design.levels + 1) // 2
        powers = [ratio ** (level - middle) for level in range(1, design.levels + 1)]
        skeleton = [float(number(design.target**power)) for power in powers]
        if skeleton[0] >= _LEAST_GUESS and skeleton[-1] <= 1 - 1e-6:
            return skeleton
    raise invalid(
        "skeleton",
        "The default skeleton would reach 0 or 1 with this target and number of levels. "
        "Give a skeleton of your own: a rising rate for each level.",
    )


def _model(design: CrmSettings, cut: float) -> crm.Model:
    return crm.Model(tuple(design.skeleton), design.prior_variance, (cut,))


def _pending(state: State) -> crm.Pending | None:
    """Return the patients with partial follow-up, if there are any. They make it the TITE-CRM."""
    if state.followed is None or not state.followed.each_share.any():
        return None
    levels, shares = state.followed.levels, state.followed.each_share
    shape = len(levels), len(state)
    return crm.Pending(np.broadcast_to(levels, shape), np.broadcast_to(shares, shape))


def _closest(target: float, rates: Floats, candidates: Bools) -> Ints:
    """Of the two candidates on either side of the target, the closer, or the lower on a tie.

    Comparing all distances would find ties among rates that are all but 0.
    """
    is_over = rates > target
    below = highest(candidates & ~is_over)
    above = lowest(candidates & is_over)
    above = np.where(above <= len(rates), above, below)  # if there is none, the two are the same
    gap_above, gap_below = at_level(rates, above) - target, target - at_level(rates, below)
    is_above_closer = gap_above < gap_below - TOLERANCE
    return np.where(is_above_closer | (below == 0), above, below)


class Crm(BayesianMethod[CrmSettings]):
    title = "continual reassessment method (CRM)"
    settings = CrmSettings
    mtd_rules = (*BayesianMethod.mtd_rules, "model_unrestricted")
    citations = (
        "O'Quigley J, Pepe M, Fisher L. Continual reassessment method: a practical design for "
        "phase 1 clinical trials in cancer. Biometrics 1990;46:33-48.",
        "Lee SM, Cheung YK. Model calibration in the continual reassessment method. Clinical "
        "Trials 2009;6:227-238.",
    )
    takes_part_follow_up = True
    weighs_each_pending = True

    def defaults(self, design: CrmSettings) -> dict[str, Any]:
        skeleton = _default_skeleton(design) if design.skeleton is None else design.skeleton
        return {"skeleton": skeleton, "prior_variance": _PRIOR_VARIANCE}

    def check(self, design: CrmSettings) -> None:
        check_skeleton(design, _LEAST_GUESS)

    def remembers(self, design: CrmSettings) -> dict[str, int]:
        return {TOXIC_COHORT: 0}

    def record(self, design: CrmSettings, before: State, after: State, cohort: Added) -> None:
        # Pending patients count as free of DLT. Backfill neither sets nor lifts the restriction,
        # and nor does a cohort that has no rate, for want of evaluable patients.
        treated = cohort.patients + cohort.pending
        is_toxic = cohort.dlts >= (design.target - TOLERANCE) * treated
        has_a_say = np.where(cohort.backfill, False, treated > 0)
        after.memory[TOXIC_COHORT] = np.where(has_a_say, is_toxic, before.memory[TOXIC_COHORT])

    def posterior(self, design: CrmSettings, state: State, cut: float | None = None) -> Posterior:
        model = _model(design, cut or design.target)
        solve = partial(crm.posterior, model, state.patients, state.dlts, _pending(state))
        return state.fitted(f"crm {model.cuts}", solve)

    def fit(self, design: CrmSettings, state: State) -> Floats:
        """Return the rates for the MTD, which rests on complete outcomes alone."""
        complete = replace(state, followed=None) if _pending(state) else state
        return self.posterior(design, complete).rate

    def credible_intervals(self, design: CrmSettings, state: State) -> Floats:
        model = _model(design, design.target)
        return crm.quantiles(model, state.patients, state.dlts, QUANTILES, _pending(state))

    def estimates(self, design: CrmSettings, state: State) -> list[ModelEstimate]:
        rates, (overs,) = self.posterior(design, state)
        return [
            ModelEstimate(rate=rate, prob_under=None, prob_target=None, prob_over=over)
            for rate, over in zip(rates[:, 0].tolist(), overs[:, 0].tolist(), strict=True)
        ]

    def prob_lowest_above(self, design: CrmSettings, state: State, rate: float) -> Floats:
        probability: Floats = self.posterior(design, state, rate).above[0, 0]
        return probability

    def _choice(self, design: CrmSettings, state: State) -> Ints:
        """Return the level that the model alone would choose."""
        every_level = np.ones((1, 1), dtype=bool)
        return _closest(design.target, self.posterior(design, state).rate, every_level)

    def weigh(self, design: CrmSettings, state: State) -> MethodEvidence:
        choice = self._choice(design, state)
        # The dose rises by one level at most, and not at all after a toxic cohort.
        level = np.minimum(choice, state.current + 1 - state.memory[TOXIC_COHORT])
        return MethodEvidence(np.sign(choice - state.current), level=level)

    def choose_mtd(
        self, design: CrmSettings, state: State, rates: Floats, candidates: Bools
    ) -> Ints:
        return _closest(design.target, rates, candidates)

    def mtd_text(self, design: CrmSettings, levels: str) -> str:
        return f"the {levels} whose model estimate is closest to the target (the lower on a tie)"

    def explain(self, design: CrmSettings, finding: Finding) -> str:
        return " ".join(self._sentences(design, finding.state, finding.next_level))

    def _sentences(self, design: CrmSettings, state: State, advised: int | None) -> Iterator[str]:
        estimates, choice = self.estimates(design, state), int(self._choice(design, state)[0])
        if not state.current[0]:
            rate = percent_beside(estimates[(advised or 1) - 1].rate, design.target)
            yield f"This is the design's starting level, where the model's estimate is {rate}."
            return
        rate = percent_beside(estimates[choice - 1].rate, design.target)
        yield (
            f"The model chooses {design.label(choice)}, whose estimated DLT rate of {rate} is "
            "closest to the target."
        )
        if advised and advised < choice and (cause := self._held(state, advised)):
            rate = percent_beside(estimates[advised - 1].rate, design.target)
            yield f"But {cause}. At the level advised, the estimate is {rate}."

    def _held(self, state: State, advised: int) -> str | None:
        """Say why the advice is below the model's choice, unless a rule held it, and says so."""
        if advised == state.highest_open[0]:
            return "that level is closed"
        if advised == state.current[0] and state.memory[TOXIC_COHORT][0]:
            return "the dose never rises after a cohort whose own DLT rate is the target or more"
        return step_limit(state, advised)

    def protocol(self, design: CrmSettings) -> str:
        skeleton = ", ".join(f"{rate:.6g}" for rate in design.skeleton)
        return (
            "The model starts from a skeleton: a first guess at each level's DLT rate, from the "
            f"lowest level up ({skeleton}). The rates are those guesses, all raised to the power "
            "exp(b). The prior of b is normal, with mean 0 and variance "
            f"{number(design.prior_variance)}.\n\n"
            "After each cohort, the posterior of b is computed from the data so far by numerical "
            "integration. The model's estimate of each rate is its value at the posterior mean of "
            "b. The model chooses the level whose estimate is closest to the target, and the lower "
            "on a tie.\n\n"
            "The next cohort is treated there, but at most one level above the current one, and "
            "not above it at all if the DLT rate in the latest cohort alone was "
            f"{design.boundary(design.target)} or more. De-escalation may skip levels."
        )
