"""The Bayesian logistic regression model, with escalation under overdose control."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Annotated, Any

import numpy as np
from pydantic import Field
from scipy.special import expit, logit

from app.dosing.advice import ModelEstimate, Notice, Recommendation
from app.dosing.arrays import TOLERANCE, Bools, Floats, Ints, highest
from app.dosing.base_design import BaseDesign
from app.dosing.captions import Caption, named
from app.dosing.fields import Amount, Input, Probability, Real, invalid
from app.dosing.likelihoods.posteriors import blrm
from app.dosing.likelihoods.posteriors.grid import Posterior
from app.dosing.methods.base import Finding, MethodEvidence
from app.dosing.methods.bayesian import QUANTILES, BayesianMethod, step_limit
from app.dosing.state import State, no_data
from app.dosing.wording import chance, number, percent
from app.faults import Fault, Phrase, phrase

# When no level is likelier than this to lie in the target interval, all are far too low.
_UNLIKELY = 0.05
_TARGET_INTERVAL = 0.16, 0.33
_OVERDOSE_LIMIT = 0.25
_Pair = Annotated[list[Real], Field(min_length=2, max_length=2)]
# The ranges over which the quadrature is tested, for a and for b.
_PRIOR_LIMITS = {"mean": ((-20, 20), (-5, 5)), "sd": ((0.01, 20), (0.01, 10))}
_PRIOR_WORDS = {"mean": "mean", "sd": "standard deviation"}
_PARAMETERS = "a, the log odds of a DLT at the reference dose", "b, the log of the slope"


class Prior(Input):
    """Of (a, b), which is normal: logit(rate) = a + exp(b) log(dose / reference_dose)."""

    mean: Annotated[
        _Pair, Caption("Prior means", "Of the log odds at the reference dose, and the log slope")
    ] = Field(default=[round(float(logit(0.33)), 14), 0.0])
    sd: Annotated[_Pair, Caption("Prior standard deviations")] = Field(
        default=[2.0, 1.0], description="Standard deviations, not variances."
    )
    correlation: Annotated[Real, Field(ge=-0.99, le=0.99), Caption("Prior correlation")] = 0.0


class BlrmSettings(BaseDesign):
    reference_dose: Annotated[Amount, Caption("Reference dose", "An amount. This is needed")] = (
        Field(description="blrm, required: the dose that the prior's a is of.")
    )
    prior: Annotated[Prior, Caption("Prior")] = Field(
        description="blrm: by default, a rate near 0.33 at the reference dose."
    )
    target_interval: Annotated[
        list[Probability],
        Field(min_length=2, max_length=2),
        Caption("Target interval", "Two rates", default=_TARGET_INTERVAL),
    ] = Field(description="blrm: the rates aimed for ([0.16, 0.33]). A higher one is an overdose.")
    overdose_limit: Annotated[
        Probability,
        Caption(
            "Overdose limit",
            "The highest probability of a rate above that interval",
            default=_OVERDOSE_LIMIT,
        ),
    ] = Field(description="blrm: the highest probability of overdose that a level may have (0.25).")


def _model(design: BlrmSettings) -> blrm.Model:
    prior, reference = design.prior, math.log(design.reference_dose)
    return blrm.Model(
        log_doses=tuple(math.log(dose) - reference for dose in design.amounts or ()),
        mean=(prior.mean[0], prior.mean[1]),
        sd=(prior.sd[0], prior.sd[1]),
        correlation=prior.correlation,
        cuts=tuple(design.target_interval),
    )


def _interval_text(design: BlrmSettings) -> str:
    return " to ".join(percent(edge, 2) for edge in design.target_interval)


def _overdose_text(design: BlrmSettings, probability: float) -> str:
    """A probability of overdose against its limit."""
    limit = design.overdose_limit
    side = "above" if probability > limit + TOLERANCE else "within"
    return f"{chance(probability, limit)}, {side} the limit of {percent(limit, 3)}"


class Blrm(BayesianMethod[BlrmSettings]):
    title = "Bayesian logistic regression model (BLRM)"
    settings = BlrmSettings
    citations = (
        "Neuenschwander B, Branson M, Gsponer T. Critical aspects of the Bayesian approach to "
        "phase I cancer trials. Statistics in Medicine 2008;27:2420-2439.",
    )

    def defaults(self, design: BlrmSettings) -> dict[str, Any]:
        if design.amounts is None:
            fault = phrase(
                "Method {method} models the dose itself: give the amounts.",
                method=Phrase(api="blrm", page=f"“{self.heading}”"),
            )
            raise invalid("doses", fault)
        return {
            "prior": Prior(),
            "target_interval": list(_TARGET_INTERVAL),
            "overdose_limit": _OVERDOSE_LIMIT,
        }

    def check(self, design: BlrmSettings) -> None:
        for name, limits in _PRIOR_LIMITS.items():
            for index, (least, most) in enumerate(limits):
                if not least <= getattr(design.prior, name)[index] <= most:
                    fault = phrase(
                        "Give a prior {what} from {least} to {most} for {parameter}.",
                        what=Phrase(api=name, page=_PRIOR_WORDS[name]),
                        least=least,
                        most=most,
                        parameter=_PARAMETERS[index],
                    )
                    raise invalid(f"prior/{name}/{index}", fault)
        low, high = design.target_interval
        if high - low < 0.01 - TOLERANCE:
            message = f"[{low:g}, {high:g}] will not do: the second must be at least 0.01 higher."
            raise invalid("target_interval", message)

    def posterior(self, design: BlrmSettings, state: State) -> Posterior:
        solve = partial(blrm.posterior, _model(design), state.patients, state.dlts)
        return state.fitted("blrm", solve)

    def credible_intervals(self, design: BlrmSettings, state: State) -> Floats:
        return blrm.quantiles(_model(design), state.patients, state.dlts, QUANTILES)

    def estimates(self, design: BlrmSettings, state: State) -> list[ModelEstimate]:
        found = self.posterior(design, state)
        return [
            ModelEstimate(
                rate=rate, prob_under=1 - not_under, prob_target=not_under - over, prob_over=over
            )
            for rate, not_under, over in np.hstack([found.rate, *found.above]).tolist()
        ]

    def _allowed(self, design: BlrmSettings, state: State) -> Bools:
        allowed: Bools = self.posterior(design, state).above[1] <= design.overdose_limit + TOLERANCE
        return allowed

    def _choice(self, design: BlrmSettings, state: State, candidates: Bools | bool = True) -> Ints:
        """Return the candidate that the model would choose, or 0 if it allows none of them."""
        allowed = candidates & self._allowed(design, state)
        not_under, over = self.posterior(design, state).above
        on_target = np.where(allowed, not_under - over, -1)
        likely = on_target.max(axis=0) > _UNLIKELY + TOLERANCE
        return np.where(likely, on_target.argmax(axis=0) + 1, highest(allowed))

    def _within_reach(self, state: State) -> Bools:
        levels = np.arange(1, len(state.patients) + 1)[:, None]
        return levels <= np.minimum(state.current + 1, state.highest_open)

    def weigh(self, design: BlrmSettings, state: State) -> MethodEvidence:
        signal = np.sign(self._choice(design, state) - state.current)
        return MethodEvidence(signal, level=self._choice(design, state, self._within_reach(state)))

    def highest_allowed(self, design: BlrmSettings, state: State) -> Ints:
        return highest(self._allowed(design, state))

    def ruled_out(self, design: BlrmSettings, state: State, level: int) -> str:
        overdose = _overdose_text(design, self.estimates(design, state)[level - 1].prob_over)
        name = design.label(level)
        return f"the model rules out {name}, whose probability of overdose is {overdose}"

    def no_safe_dose_text(self, design: BlrmSettings) -> str:
        limit = percent(design.overdose_limit, 3)
        return f"the probability of overdose is above {limit} at every level"

    def choose_mtd(
        self, design: BlrmSettings, state: State, rates: Floats, candidates: Bools
    ) -> Ints:
        return self._choice(design, state, candidates)

    def mtd_text(self, design: BlrmSettings, levels: str) -> str:
        return (
            f"the {levels} within the overdose limit that is likeliest to lie in the target "
            f"interval (the highest of them if none has a probability above {percent(_UNLIKELY)})"
        )

    def explain(self, design: BlrmSettings, finding: Finding) -> str:
        return " ".join(self._sentences(design, finding))

    def _sentences(self, design: BlrmSettings, finding: Finding) -> Iterator[str]:
        state, advised = finding.state, finding.next_level
        if not advised:
            return
        there = self.estimates(design, state)[advised - 1]
        on_target = chance(there.prob_target or 0, _UNLIKELY)
        if not state.current[0]:
            yield "This is the design's starting level."
        elif (there.prob_target or 0) > _UNLIKELY + TOLERANCE:
            yield (
                "Of the levels that may be given, it is likeliest to have a DLT rate of "
                f"{_interval_text(design)} ({on_target})."
            )
        else:
            yield (
                "It is the highest that may be given, and a DLT rate of "
                f"{_interval_text(design)} is unlikely even there ({on_target})."
            )
        yield f"Its probability of overdose is {_overdose_text(design, there.prob_over)}."
        # Where the overdose limit holds the dose, the reason for the ceiling comes next.
        if not state.current[0] or self.is_held_by_its_limit(design, finding):
            return
        favourite = int(self._choice(design, state)[0])
        if favourite > advised:
            is_highest_open = advised == state.highest_open[0]
            cause = "that level is closed" if is_highest_open else step_limit(state, advised)
            if cause:
                yield f"The model alone would choose {design.label(favourite)}, but {cause}."

    def protocol(self, design: BlrmSettings) -> str:
        prior = design.prior
        reference = f"{number(design.reference_dose)} {design.dose_unit or ''}".rstrip()
        means, sds = (" and ".join(f"{v:.6g}" for v in pair) for pair in (prior.mean, prior.sd))
        return (
            f"In the model, the log odds of a DLT at dose d are a + exp(b) log(d / {reference}). "
            f"The prior of (a, b) is bivariate normal, with means {means}, standard deviations "
            f"{sds}, and correlation {number(prior.correlation)}. The prior median of the DLT rate "
            f"at d = {reference} is thus {percent(expit(prior.mean[0]))}.\n\n"
            "After each cohort, the posterior is computed from all evaluable patients by numerical "
            f"integration. A DLT rate of {_interval_text(design)} is in the target interval, and a "
            "higher one is an overdose. A level is within the overdose limit if its posterior "
            f"probability of overdose is at most {percent(design.overdose_limit, 3)}.\n\n"
            "A level may be given if it is within the overdose limit, is open, and is at most one "
            "level above the current one. The next cohort is treated at the one of those that is "
            "likeliest to lie in the target interval (the lower on a tie), or at the highest if "
            f"none has a probability above {percent(_UNLIKELY)}. De-escalation may skip levels."
        )

    def warnings(self, design: BlrmSettings, advice: Recommendation) -> Iterator[Notice]:
        """Warn if the level advised is over the limit, as the start may be."""
        level = advice.next_level
        there = advice.levels[level - 1].model if level else None
        if level and there and there.prob_over > design.overdose_limit + TOLERANCE:
            yield Notice(
                code="above_overdose_limit",
                message=f"The model would not allow the level advised, {design.label(level)}: its "
                f"probability of overdose is {_overdose_text(design, there.prob_over)}.",
            )

    def design_warnings(self, design: BlrmSettings) -> Iterator[Notice]:
        low, high = design.target_interval
        # With half a percentage point to spare, so that 0.33 may stand for 1/3.
        if not low - 0.005 <= design.target <= high + 0.005:
            fault = Fault(
                "target_outside_interval",
                "The model aims for {interval}, not for the target of {target}, which governs "
                "elimination. Give a {setting} that holds the target, unless that is meant.",
                interval=_interval_text(design),
                target=percent(design.target),
                setting=named(design, "target_interval"),
            )
            yield Notice.of(fault)
        prior, start = no_data(design.levels), design.start_level
        if not self._allowed(design, prior)[start - 1, 0]:
            overdose = _overdose_text(design, self.estimates(design, prior)[start - 1].prob_over)
            yield Notice(
                code="start_above_overdose_limit",
                message=f"The prior does not allow the start, {design.label(start)}: its "
                f"probability of overdose is {overdose}. Start lower, or check the prior and "
                "the reference dose.",
            )
