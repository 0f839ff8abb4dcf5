"""The maximum tolerated dose of each state; 0 stands for none."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal

import numpy as np

from app.dosing.advice import TOO_TOXIC, Mtd, Notice, Recommendation
from app.dosing.arrays import TOLERANCE, Bools, Floats, Ints, highest, level_numbers
from app.dosing.captions import Caption, named_choice
from app.dosing.fields import Probability, invalid, omitted_if_unset
from app.dosing.likelihoods import isotonic
from app.dosing.rules import above_advice, expansion
from app.dosing.rules.base import Rule, Statement, Turn, unused_by_method
from app.dosing.rules.early_stops import StoppingSettings
from app.dosing.rules.model_limit import model_ceiling
from app.dosing.rules.mtd_warnings import mtd_warnings
from app.dosing.state import State
from app.dosing.wording import had_dlts, listed, percent, percent_beside
from app.faults import Fault, Phrase, joined, phrase

MtdRule = Literal["isotonic", "boin", "model", "model_unrestricted"]
_RULE_TITLES = {
    "isotonic": "Isotonic",
    "boin": "BOIN's",
    "model": "The model",
    "model_unrestricted": "The model, at any dose",
}
_DEFINITIONS = {
    "isotonic": "Isotonic estimates are the observed rates, with neighbouring levels pooled, "
    "weighted by their patients, until the rates never fall as the dose rises.",
    "boin": "For the weighted isotonic estimates, the rate of a level with x DLTs in n patients is "
    "taken as (x + 0.05)/(n + 0.1). Neighbouring levels are then pooled, weighted by their inverse "
    "variances, until the rates never fall as the dose rises. Of levels that are equally close to "
    "the target, the MTD is the highest below the target, or else the lowest.",
}


class MtdSettings(StoppingSettings):
    mtd_rule: Annotated[
        MtdRule | None,
        Caption(
            "Rule for the MTD",
            default="the model for CRM and BLRM, and otherwise isotonic",
            choices=_RULE_TITLES,
        ),
    ] = omitted_if_unset("Every method but 3+3. By default isotonic, and for crm and blrm model.")
    mtd_max_rate: Annotated[
        Probability | None,
        Caption(
            "Highest estimate at the MTD",
            "It does not follow a change of target",
            default="no limit",
        ),
    ] = omitted_if_unset("No level with a higher estimate is chosen.")


def estimates(design: MtdSettings, state: State) -> Floats:
    """The rates that the design's MTD rule compares with the target."""
    if design.mtd_rule == "boin":
        alpha, beta = state.dlts + 0.05, state.patients - state.dlts + 0.05
        variance = alpha * beta / ((alpha + beta) ** 2 * (alpha + beta + 1))
        weights = state.tried_and_open / variance
        return isotonic.fit(weights, weights * alpha / (alpha + beta))
    modelled = design.mtd_rule in ("model", "model_unrestricted")
    rates = design.algorithm.fit(design, state) if modelled else None
    return isotonic.fit(state.patients, state.dlts) if rates is None else rates


def choose(design: MtdSettings, state: State, rates: Floats) -> Ints:
    """The MTD, given the rule's `estimates`."""
    candidates = state.tried_and_open
    if design.mtd_rule == "model_unrestricted":
        candidates = np.broadcast_to(state.highest_open > 0, candidates.shape)
    for ceiling in model_ceiling(design, state), above_advice.highest_allowed(design, state):
        if ceiling is not None:
            candidates = candidates & (level_numbers(design.levels) <= ceiling)
    if design.top_level < design.levels:
        candidates = candidates & (level_numbers(design.levels) <= design.top_level)
    if design.mtd_max_rate:
        candidates = candidates & (rates <= design.mtd_max_rate + TOLERANCE)
    if design.mtd_rule == "isotonic":
        return highest(candidates & (rates <= design.target + TOLERANCE))
    if design.mtd_rule == "boin":
        return _closest(design.target, rates, candidates)
    return design.algorithm.choose_mtd(design, state, rates, candidates)


def _closest(target: float, rates: Floats, candidates: Bools) -> Ints:
    distance = np.where(candidates, np.abs(rates - target), np.inf)
    closest = candidates & (distance <= distance.min(axis=0) + TOLERANCE)
    # A tie goes to the highest level below the target, or else to the lowest one.
    below = highest(closest & (rates < target - TOLERANCE))
    return np.where(below > 0, below, (closest.argmax(axis=0) + 1) * closest.any(axis=0))


def select(design: MtdSettings, state: State) -> Ints:
    return np.concatenate([choose(design, s, estimates(design, s)) for s in state.batches()])


def summary(design: MtdSettings, state: State, rates: Floats, *, final: bool) -> Mtd:
    """One trial's MTD, given the rule's `estimates`."""
    level = int(choose(design, state, rates)[0])
    return Mtd(
        level=level or None,
        dose=design.dose(level),
        label=design.dose_label(level),
        estimated_rate=float(rates[level - 1, 0]) if level else None,
        rule=design.mtd_rule or design.method,
        final=final,
    )


def add_estimates(design: MtdSettings, state: State, advice: Recommendation) -> None:
    """Show the boin rule's estimates. The other rules' are among each level's figures already."""
    if design.mtd_rule == "boin":
        rates = estimates(design, state)[:, 0].tolist()
        for row, rate in zip(advice.levels, rates, strict=True):
            row.mtd_estimate = rate if state.tried_and_open[row.level - 1, 0] else None


def rule_text(design: MtdSettings) -> str:
    """Completes "The MTD is"."""
    if design.mtd_rule == "isotonic":
        text = "the highest tried, open level whose isotonic estimate is not above the target"
    elif design.mtd_rule == "boin":
        text = "the tried, open level whose weighted isotonic estimate is closest to the target"
    else:
        anywhere = design.mtd_rule == "model_unrestricted"
        text = design.algorithm.mtd_text(
            design, "level, tried or not," if anywhere else "tried, open level"
        )
    if design.mtd_rule in ("isotonic", "boin") and design.algorithm.no_safe_dose_text(design):
        text += ", within the overdose limit"
    if design.top_level < design.levels:
        text += ", within the committee's limit"
    if design.mtd_max_rate:
        text += f", among those estimated at {design.boundary(design.mtd_max_rate)} or less"
    return text


def sentence(design: MtdSettings, advice: Recommendation) -> str:
    """The MTD with its estimate, its interval and the rule that chose it."""
    if (advice.stopped_by or advice.stop_reason) in TOO_TOXIC:
        return "There is no MTD."
    if advice.mtd.level is None:
        yet = "" if advice.mtd.final else " yet"
        return f"There is no MTD{yet}: no level qualifies as {rule_text(design)}."
    kind = "" if advice.mtd.final else "provisional "
    if advice.stop_reason == "closed":  # whoever closed the trial may have declared another
        kind = "computed "
    rate = percent_beside(advice.mtd.estimated_rate or 0, design.target)
    text = (
        f"The {kind}MTD is {design.label(advice.mtd.level)}, with an estimated DLT rate of {rate}: "
        f"it is {rule_text(design)}."
    )
    boin_estimates = [
        f"{percent_beside(row.mtd_estimate, design.target)} at {design.label(row.level)}"
        for row in advice.levels
        if row.mtd_estimate is not None
    ]
    if len(boin_estimates) > 1:
        text += f" Those estimates are {listed(boin_estimates)}."
    chosen = advice.levels[advice.mtd.level - 1]
    if chosen.interval:
        low, high = map(percent, chosen.interval)
        text += (
            f" At the MTD, {had_dlts(chosen.dlts, chosen.patients)} (95% interval {low} to {high})."
        )
    return text


class MtdChoice(Rule[MtdSettings]):
    """Name the MTD by the design's `mtd_rule`, and warn of what is weak about it.

    It follows the stops, and moves no patient. Until the trial stops, the MTD is provisional.

    >>> from app.dosing.recommendation.examples import advise
    >>> mtd = advise("1NNN 2NNN 2NNT 3NTT", max_patients=12).mtd
    >>> mtd.level, mtd.final
    (2, True)
    """

    settings = MtdSettings

    def defaults(self, design: MtdSettings) -> dict[str, Any]:
        return {"mtd_rule": next(iter(design.algorithm.mtd_rules), None)}

    def check(self, design: MtdSettings) -> None:
        choices = design.algorithm.mtd_rules
        for name in "mtd_rule", "mtd_max_rate":
            if not choices and getattr(design, name):
                raise unused_by_method(design, name)
        if choices and design.mtd_rule not in choices:
            fault = phrase(
                "With method {method}, use one of: {rules}.",
                method=design.method_name,
                rules=joined((named_choice(design, "mtd_rule", rule) for rule in choices), ", "),
            )
            raise invalid("mtd_rule", fault)

    def describe(self, design: MtdSettings, turn: Turn) -> None:
        add_estimates(design, turn.state, turn.advice)

    def explain(self, design: MtdSettings, turn: Turn) -> Iterator[str]:
        if turn.advice.stop_reason == "closed" and not turn.advice.stopped_by:
            yield "Its rules had not stopped it."

    def warnings(self, design: MtdSettings, turn: Turn) -> Iterator[Notice]:
        return mtd_warnings(
            design,
            turn.advice,
            design.mtd_max_rate,
            int(turn.after.ceiling[0]),
            expansion_found_toxicity=expansion.highest_allowed(turn.history[-1])[0] < design.levels,
        )

    def design_warnings(self, design: MtdSettings) -> Iterator[Notice]:
        if (usual := design.algorithm.published_mtd_rule) and usual != design.mtd_rule:
            fault = Fault(
                "nonstandard_mtd_rule",
                "The MTD will be {rule}. That is not how {method} is published: a protocol that "
                "follows it needs the MTD rule {usual}.",
                rule=rule_text(design),
                method=design.algorithm.title,
                usual=Phrase(api=f'"{usual}" (mtd_rule)', page=f"“{_RULE_TITLES[usual]}”"),
            )
            yield Notice.of(fault)

    def protocol(self, design: MtdSettings) -> Iterator[Statement]:
        yield (
            "Maximum tolerated dose",
            f"When dose finding stops, the MTD is {rule_text(design)}. If no level qualifies, no "
            "MTD is named.",
        )
        if definition := _DEFINITIONS.get(design.mtd_rule or ""):
            yield "Maximum tolerated dose", definition
