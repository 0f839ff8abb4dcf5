"""One trial's advice before it is put into words: the next step, the places and the estimates."""

from collections.abc import Sequence

import numpy as np

from app.dosing import step
from app.dosing.advice import LevelSummary, Recommendation
from app.dosing.arrays import Floats
from app.dosing.design import Design
from app.dosing.likelihoods import binomial, isotonic
from app.dosing.recommendation import waiting
from app.dosing.recommendation.answer import Answer
from app.dosing.recommendation.explanation import Turns
from app.dosing.recommendation.next_step import MOVES, glr_fields
from app.dosing.rules import mtd
from app.dosing.rules.base import Turn
from app.dosing.state import Cohort, State


def advice_and_turns(
    design: Design, cohorts: Sequence[Cohort], closed: bool, declared_mtd_level: int | None
) -> tuple[Recommendation, Turns]:
    """Return the advice before it is put into words, and what each rule did to reach it."""
    answer = Answer(design, step.states(design, cohorts), closed, declared_mtd_level, cohorts)
    return described(answer)


def described(answer: Answer) -> tuple[Recommendation, Turns]:
    """Return an answer as advice that has all but its words, and each rule's turn."""
    design, cohorts, history = answer.design, answer.cohorts, answer.history
    advice = _figures(design, answer)
    expansion = [cohort for cohort in cohorts if cohort.expansion]
    finding = [cohort for cohort in cohorts if not cohort.expansion]
    if advice.action == answer.proposed.action == "wait":
        advice.if_pending = waiting.if_pending(design, cohorts)
        advice.could_end_on = waiting.could_end_on(design, finding, answer.state)

    turns = [
        (rule, Turn(finding, expansion, history, answer.state, before, after, advice))
        for rule, before, after in answer.turns
    ]
    for rule, turn in turns:
        rule.describe(design, turn)
    return advice, turns


def _figures(design: Design, answer: Answer) -> Recommendation:
    """The advice without its words, or the fields that belong to one rule."""
    state, decision, following = answer.state, answer.decision, answer.following
    isotonic_rates = isotonic.fit(state.patients, state.dlts)
    estimates = isotonic_rates if design.mtd_rule == "isotonic" else mtd.estimates(design, state)
    # A level that an expansion has closed is not eliminated.
    current, highest_open = int(state.current[0]), int(answer.history[-1].highest_open[0])
    return Recommendation(
        **vars(following),
        **glr_fields(decision),
        places=answer.places,
        highest_allowed_level=answer.ceiling.level or None,
        highest_allowed_reason=answer.ceiling.reason,
        current_level=current or None,
        signal=MOVES[int(decision.signal[0])] if current else None,
        eliminated_from_level=highest_open + 1 if highest_open < design.levels else None,
        explanation="",
        warnings=[],
        if_pending=None,
        levels=_levels(design, state, isotonic_rates, highest_open),
        mtd=mtd.summary(design, state, estimates, final=following.action == "stop"),
        stopped_by=answer.by_rules.stop_reason if answer.closed else None,
    )


def _levels(
    design: Design, state: State, isotonic_rates: Floats, highest_open: int
) -> list[LevelSummary]:
    patients, dlts = state.patients[:, 0], state.dlts[:, 0]
    fitted, model = design.algorithm.fit(design, state), design.algorithm.estimates(design, state)
    estimates = {
        "observed_rate": (dlts / np.maximum(patients, 1)).tolist(),
        "isotonic_rate": isotonic_rates[:, 0].tolist(),
        "fitted_rate": [None] * design.levels if fitted is None else fitted[:, 0].tolist(),
        "interval": np.transpose(binomial.clopper_pearson(patients, dlts)).tolist(),
        "prob_overdose": binomial.prob_above(patients, dlts, design.target).tolist(),
    }
    counts = zip(patients.tolist(), dlts.tolist(), state.pending[:, 0].tolist(), strict=True)
    return [
        LevelSummary(
            level=index + 1,
            dose=design.dose(index + 1),
            label=design.dose_label(index + 1),
            patients=n,
            dlts=x,
            pending=pending,
            eliminated=index >= highest_open,
            model=model[index] if model else None,
            **{name: values[index] if n else None for name, values in estimates.items()},
        )
        for index, (n, x, pending) in enumerate(counts)
    ]
