"""The first rule: the method weighs the counts, and points to a level."""

from collections.abc import Iterable, Iterator

import numpy as np

from app.dosing.advice import Notice
from app.dosing.methods.base import Finding
from app.dosing.methods.bayesian import is_informed
from app.dosing.rules.base import Decision, Rule, Statement, Turn
from app.dosing.rules.follow_up import FollowUpSettings, effective
from app.dosing.state import State


class MethodSignal(Rule[FollowUpSettings]):
    """Let the method weigh the counts, and point to a level.

    It comes first, so every other rule may override it. Its `signal` is reported all the same.

    >>> from app.dosing.recommendation.examples import advise
    >>> advise("1NNN 2NNN").headline
    'Escalate to level 3 and treat 3 patients.'
    >>> advise("1NNN 2NTT").headline
    'De-escalate to level 1 and treat 3 patients.'
    """

    def decide(self, design: FollowUpSettings, state: State, decision: Decision) -> Decision:
        signal, log_glr, level = design.algorithm.assess(design, effective(design, state))
        if design.algorithm.has_posterior:
            # A model speaks of every level, but nobody moves up from one that has no data.
            level = np.where(is_informed(state), level, np.minimum(level, state.current))
        level = np.where(state.current > 0, level, np.int16(design.start_level))
        return decision._replace(signal=signal, log_glr=log_glr, level=level)

    def explain(self, design: FollowUpSettings, turn: Turn) -> Iterator[str]:
        advice, method, state = turn.advice, design.algorithm, turn.state
        patients = float(state.here(effective(design, state).patients)[0])
        if patients or method.has_posterior:
            dlts, signal = int(state.here(state.dlts)[0]), int(turn.after.signal[0])
            finding = Finding(patients, dlts, signal, advice.log_glr or 0, state, advice.next_level)
            yield method.explain(design, finding)
            if method.is_held_by_its_limit(design, finding):
                yield turn.ceiling_reason
        elif advice.current_level:
            yield "Nobody at this level has an evaluable outcome, so there is no evidence on it."
        else:
            yield "This is the design's starting level."

    def warnings(self, design: FollowUpSettings, turn: Turn) -> Iterable[Notice]:
        return design.algorithm.warnings(design, turn.advice)

    def protocol(self, design: FollowUpSettings) -> Iterator[Statement]:
        yield "Dose transitions", design.algorithm.protocol(design)
