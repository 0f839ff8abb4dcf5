"""What a Bayesian model forbids: levels over its overdose limit, or every level."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from app.dosing.arrays import TOLERANCE, Bools, Ints
from app.dosing.captions import named
from app.dosing.fields import invalid
from app.dosing.rules.base import Decision, Rule, Statement, Turn
from app.dosing.rules.early_stops import StoppingSettings
from app.dosing.state import State, no_data
from app.dosing.wording import chance, percent, sentence_case
from app.faults import Phrase, phrase

# Each needs a posterior. With more ways than this, the stop waits as if one of them undid it.
_MOST_WAYS = 100


def model_ceiling(design: StoppingSettings, state: State) -> Ints | None:
    """The highest level that the method's model, and the cutoff on it, allow."""
    allowed = design.algorithm.highest_allowed(design, state)
    if rule := design.stopping.lowest_dose_model:
        probability = design.algorithm.prob_lowest_above(design, state, rule.rate)
        if probability is not None:
            allowed = np.where(probability > rule.cutoff + TOLERANCE, 0, np.int16(design.levels))
    if allowed is None:
        return None
    # A prior alone does not forbid the start: the design has a warning for that.
    return np.where(state.patients.any(axis=0), allowed, np.maximum(allowed, design.start_level))


def _may_be_undone(design: StoppingSettings, state: State) -> bool:
    """Whether one trial's pending patients could turn out so that its model allows a dose."""
    # At each level, so many become evaluable, and so many of those have a DLT.
    ways_by_level = [
        [(evaluable, dlts) for evaluable in range(pending + 1) for dlts in range(evaluable + 1)]
        for pending in state.pending[:, 0].tolist()
    ]
    if math.prod(len(ways) for ways in ways_by_level) > _MOST_WAYS:
        return True
    evaluable, dlts = np.array(list(product(*ways_by_level)), dtype=np.int16).T
    copies = state.take(np.zeros(evaluable.shape[1], dtype=np.intp))
    later = replace(
        copies, patients=copies.patients + evaluable, dlts=copies.dlts + dlts, followed=None
    )
    ceilings = model_ceiling(design, later)
    return ceilings is None or bool(ceilings.any())


class ModelLimit(Rule[StoppingSettings]):
    """Allow no level that a Bayesian model rules out, and stop if it rules out all of them.

    Its ceiling is set before any rule chooses a level. Its stop comes before the sample size's.

    >>> from app.dosing.recommendation.examples import advise
    >>> stop = {"lowest_dose_model": {"rate": 0.3, "cutoff": 0.7}}
    >>> advise("1NTT", method="crm", stopping=stop).stop_reason
    'no_safe_dose'
    """

    def applies(self, design: StoppingSettings) -> bool:
        return design.algorithm.has_posterior or design.stopping.lowest_dose_model is not None

    def _probability(self, design: StoppingSettings, state: State, rate: float) -> float | None:
        found = design.algorithm.prob_lowest_above(design, state, rate)
        return None if found is None else float(found[0])

    def check(self, design: StoppingSettings) -> None:
        rule = design.stopping.lowest_dose_model
        if rule and self._probability(design, no_data(design.levels), rule.rate) is None:
            fault = phrase(
                "Method {method} does not use {setting}, which is for {crm}. Remove it, or use "
                "{instead}.",
                method=design.method_name,
                setting=named(design.stopping, "lowest_dose_model"),
                crm=Phrase(api="crm", page="CRM"),
                instead=named(design.stopping, "lowest_dose_cutoff"),
            )
            raise invalid("stopping/lowest_dose_model", fault)

    def ceiling(self, design: StoppingSettings, state: State) -> Ints | None:
        return model_ceiling(design, state)

    def why_no_higher(self, design: StoppingSettings, history: Sequence[State]) -> str:
        return f"{sentence_case(self._cause(design, history[-1]))}."

    def _cause(self, design: StoppingSettings, state: State) -> str:
        if rule := design.stopping.lowest_dose_model:
            probability = self._probability(design, state, rule.rate) or 0
            return (
                f"by the model, the probability that the DLT rate at {design.label(1)} is above "
                f"{percent(rule.rate, 2)} is {chance(probability, rule.cutoff)}, over the limit of "
                f"{percent(rule.cutoff, 3)}"
            )
        allowed = model_ceiling(design, state)
        lowest_forbidden = 1 + int(0 if allowed is None else allowed[0])
        return design.algorithm.ruled_out(design, state, lowest_forbidden)

    def decide(self, design: StoppingSettings, state: State, decision: Decision) -> Decision:
        # With no level open the trial has stopped already, so here it is the model that forbids.
        unsafe: Bools = (decision.ceiling == 0) & (decision.stop == 0)
        awaited = state.awaited + np.zeros(len(state), dtype=np.int16)
        if state.followed:
            for column in np.flatnonzero(unsafe & (awaited == 0)):
                awaited[column] = _may_be_undone(design, state.take(np.array([column])))
        return decision.stopping("no_safe_dose", unsafe, awaited)

    def explain(self, design: StoppingSettings, turn: Turn) -> list[str]:
        if not (turn.stopped or turn.began_wait):
            return []
        return turn.stop_sentence(self._cause(design, turn.state))

    def protocol(self, design: StoppingSettings) -> Iterator[Statement]:
        test = design.algorithm.no_safe_dose_text(design)
        if test:
            yield (
                "Overdose control",
                "In no part of the trial is a patient dosed at a level whose probability of "
                "overdose is above the overdose limit, and no such level is the MTD. The starting "
                "level is allowed until an outcome is known.",
            )
        if rule := design.stopping.lowest_dose_model:
            test = (
                "the model's probability that the DLT rate at the lowest level exceeds "
                f"{percent(rule.rate, 2)} is above {percent(rule.cutoff, 3)}"
            )
        if test:
            yield (
                "Stopping",
                f"The trial stops without an MTD if {test}. While a pending outcome could undo "
                "that, nobody is dosed and the stop waits.",
            )
