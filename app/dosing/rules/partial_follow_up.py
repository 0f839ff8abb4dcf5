"""Advice while outcomes are pending: when effective counts will do, and when to wait."""

import math
from collections.abc import Iterator
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from app.dosing.arrays import TOLERANCE, Bools, at_level
from app.dosing.fields import invalid
from app.dosing.methods.base import DEESCALATE, ESCALATE
from app.dosing.methods.glr import GlrMethod
from app.dosing.rules import above_advice, titration
from app.dosing.rules.backfill import BackfillSettings, room
from app.dosing.rules.base import Decision, Rule, Statement, Turn
from app.dosing.rules.decision_table import TableSettings, replace_signal
from app.dosing.rules.follow_up import FollowUp, FollowUpSettings
from app.dosing.rules.min_patients import MinPatientsSettings
from app.dosing.state import State
from app.dosing.wording import count, sentence_case
from app.faults import Message, Phrase, phrase


class PartialSettings(
    FollowUpSettings, BackfillSettings, MinPatientsSettings, titration.TitrationSettings
):
    follow_up: FollowUp


Each = TypeVar("Each")


class _Waits(NamedTuple, Generic[Each]):
    """Something for each cause of a wait: where it holds, or its sentence."""

    titration: Each  # which needs every outcome
    open_places: Each  # the last cohort is not full
    few_complete: Each  # too small a share of the current level has an outcome
    short_follow_up: Each  # somebody there has too little follow-up for the dose to rise
    held: Each  # the dose would rise, but for the number of evaluable patients
    lowest_level: Each  # the dose should fall, and cannot


def must_fall(design: TableSettings, state: State) -> Bools:
    """Where the signal is to de-escalate even if every pending patient is free of DLT."""
    all_free = state.all_free()
    signal = design.algorithm.assess(design, all_free)[0]
    counts = state.here(all_free.patients), state.here(state.dlts)
    falls: Bools = replace_signal(design, *counts, signal) == DEESCALATE
    return falls & ~titration.in_force(state)


def _waits(
    design: PartialSettings, state: State, decision: Decision, falls: Bools
) -> _Waits[Bools]:
    """Return where each cause of a wait holds. `falls` is where the dose `must_fall`."""
    rule, current = design.follow_up, state.current
    complete, pending = state.here(state.patients), state.here(state.pending)
    is_open = current <= state.highest_open
    # No wait could change the answer at a level that is eliminated, or that must be left.
    undecided = is_open & ~falls

    may_be_filled = (state.open_places > 0) & (room(design, state) > 0)
    if (ceiling := above_advice.highest_allowed(design, state)) is not None:
        may_be_filled = may_be_filled & (current <= ceiling)
    has_few_outcomes = complete < (rule.min_complete or 0) * (complete + pending) - TOLERANCE

    would_rise = (decision.level > current) & (current > 0)
    least_share = at_level(state.followed.least_share, current) if state.followed else 1
    is_followed_briefly = least_share < (rule.min_follow_up or 0) - TOLERANCE

    top = np.minimum(state.highest_open, design.top_level)
    could_rise = (decision.signal == ESCALATE) & (current < top)
    too_few_to_rise = complete < (design.min_patients_to_escalate or 0)
    is_held = could_rise & (decision.level == current) & too_few_to_rise
    cannot_fall = (decision.signal == DEESCALATE) & (current == 1)
    return _Waits(
        titration=titration.in_force(state) & (state.awaited > 0),
        open_places=undecided & may_be_filled,
        few_complete=undecided & has_few_outcomes,
        short_follow_up=undecided & would_rise & is_followed_briefly,
        held=undecided & is_held & (pending > 0),
        lowest_level=is_open & cannot_fall & (pending > 0),
    )


def _least_days(rule: FollowUp) -> str:
    days = math.ceil(((rule.min_follow_up or 0) - TOLERANCE) * rule.window_days)
    return f"{days} of the {rule.window_days} days"


def _waits_text(design: PartialSettings) -> Iterator[str]:
    """Only the waits that this design can come to."""
    rule, causes = design.follow_up, []
    if design.cohort_size > 1:
        causes.append("the latest cohort has a pending patient and is not full")
    if rule.min_complete:
        share = design.boundary(rule.min_complete)
        causes.append(f"fewer than {share} of those treated at the current level have an outcome")
    if causes:
        yield (
            f"Enrolment waits while {', or '.join(causes)}, unless the level is eliminated or "
            "calls for de-escalation even if every pending patient is free of DLT."
        )
    if rule.min_follow_up:
        yield (
            "Escalation waits while a pending patient at the current level has been followed for "
            f"less than {_least_days(rule)}."
        )
    if design.min_patients_to_escalate:
        yield (
            "Enrolment waits while escalation needs more evaluable patients at the current level, "
            "and a patient there is pending."
        )
    if not design.algorithm.weighs_each_pending:
        yield "A decision to de-escalate from the lowest level waits until nobody there is pending."
    if design.titration:
        yield "Titration waits for every outcome."


def _protocol(design: PartialSettings) -> Iterator[str]:
    rule, by_patient = design.follow_up, design.algorithm.weighs_each_pending
    yield (
        "A new cohort may begin while patients are pending. A pending patient counts by the share "
        f"of the {rule.window_days}-day observation period for which they are known to have been "
        "free of DLT."
    )
    if by_patient:
        yield (
            "With a share w, at a level whose DLT rate is p, the patient adds the factor 1 - w p "
            "to the likelihood, as in the time-to-event CRM (TITE-CRM). In the latest cohort's own "
            "DLT rate, the patient counts as free of DLT."
        )
    else:
        yield (
            "A level's effective count is its evaluable patients plus those shares, and the rule "
            "for dose transitions is applied to effective counts. Whatever those say, the decision "
            "is to de-escalate if it would be so with every pending patient free of DLT."
        )
    yield from _waits_text(design)
    yield (
        "Pending patients count toward the limits on patients. The MTD is estimated from "
        "evaluable patients alone."
    )
    if not by_patient:
        yield _provenance(design)
    if design.method == "boin":
        yield (
            "This is not the decision table published as TITE-BOIN (time-to-event BOIN), and it "
            "can be less cautious. At a target of 30%, with 1 DLT in 3 patients and a fourth "
            "followed for 80% of the observation period, it keeps the dose, where that table "
            "de-escalates."
        )


def _provenance(design: PartialSettings) -> str:
    with_glr = " and used with a GLR" if isinstance(design.algorithm, GlrMethod) else ""
    limits = design.follow_up.min_complete or design.follow_up.min_follow_up
    by_chen = " Chen and others proposed waits of these kinds." if limits else ""
    return (
        f"Effective counts are those of Lin and Yuan.{by_chen} The way in which these rules are "
        f"combined{with_glr} is particular to the glrdose software, and has not been published."
    )


class PartialFollowUp(Rule[PartialSettings]):
    """Advise on the follow-up that pending patients have so far, or wait if that is too little.

    It takes the place of the wait for every outcome, once the level has been chosen. Here the
    third patient has come through 14 days of 28, and then through only 2:

    >>> from app.dosing.recommendation.examples import advise
    >>> follow_up = {"window_days": 28, "rule": "partial"}
    >>> advise("1NNP@2025-01-06+14", follow_up=follow_up).headline
    'Escalate to level 2 and treat 3 patients.'
    >>> advise("1NNP@2025-01-06+2", follow_up=follow_up).headline
    'Wait for follow-up to 2025-01-13, at the earliest.'
    """

    def applies(self, design: PartialSettings) -> bool:
        return design.follows_in_part

    def check(self, design: PartialSettings) -> None:
        cause: Message
        if not design.algorithm.takes_part_follow_up:
            cause = phrase("Method {method} needs complete outcomes", method=design.method_name)
        elif design.decision_table:
            table = Phrase(api="decision_table", page="decision table")
            cause = phrase("A {table} has rows for whole numbers of patients only", table=table)
        elif design.pools:
            cause = "Backfill pooling needs complete outcomes"
        else:
            return
        remedy = Phrase(api='use "wait"', page="choose to wait")
        fault = phrase("{cause}, so it cannot be partial: {remedy}.", cause=cause, remedy=remedy)
        raise invalid("follow_up/rule", fault)

    def decide(self, design: PartialSettings, state: State, decision: Decision) -> Decision:
        if state.followed is None:
            return decision
        by_model = design.algorithm.weighs_each_pending
        # The model's own choice stands, so a second fit is needed only if there is a wait to lift.
        if by_model and not np.any(
            _waits(design, state, decision, np.zeros(len(state), dtype=bool))
        ):
            return decision
        falls = must_fall(design, state)
        if not by_model:
            below = np.minimum(decision.level, np.maximum(state.current - 1, 1))
            decision = decision._replace(
                signal=np.where(falls, np.int16(DEESCALATE), decision.signal),
                level=np.where(falls, below, decision.level),
                size=np.where(falls, design.cohort_size, decision.size),
            )
        waits = _waits(design, state, decision, falls)
        # More follow-up cannot lift a signal that holds even with every pending patient free.
        stuck = waits.lowest_level & falls & (not by_model)
        decision = decision.waiting(
            waits.titration | waits.open_places | waits.few_complete | stuck
        )
        return decision.waiting(np.logical_or.reduce(waits), for_outcome=False)

    def describe(self, design: PartialSettings, turn: Turn) -> None:
        state = turn.state
        counts = (state.patients + (state.followed.shares if state.followed else 0))[:, 0].tolist()
        for level, patients in zip(turn.advice.levels, counts, strict=True):
            level.effective_patients = round(float(patients), 12)

    def explain(self, design: PartialSettings, turn: Turn) -> Iterator[str]:
        state, advice, rule = turn.state, turn.advice, design.follow_up
        if state.followed is None or advice.action == "stop" or not advice.current_level:
            return
        here, falls = advice.levels[advice.current_level - 1], must_fall(design, state)
        is_open = state.current[0] <= state.highest_open[0]
        by_counts = advice.action == "deescalate" and not design.algorithm.weighs_each_pending
        if falls[0] and is_open and by_counts and (here.pending or turn.moved):
            yield "The signal is to de-escalate even if every pending patient is free of DLT."
        causes = _Waits(
            titration="titration, and the filling that ends it, need complete outcomes",
            open_places=f"the last cohort has {count(advice.open_places or 0, 'open place')}",
            few_complete=f"the outcome is known for {here.patients} of the "
            f"{here.patients + here.pending} treated here, and a decision needs "
            f"{design.boundary(rule.min_complete or 0)} of them",
            short_follow_up="the dose cannot be escalated until everyone here has been followed "
            f"for {_least_days(rule)}",
            held="escalation is held for want of evaluable patients, and some here are pending",
            lowest_level="there is no lower level, so nobody more is treated while anyone here "
            "is pending",
        )
        waits = _waits(design, state, turn.after, falls)
        for cause, holds in zip(causes, waits, strict=True):
            if holds[0]:
                yield f"{sentence_case(cause)}."
                return

    def protocol(self, design: PartialSettings) -> Iterator[Statement]:
        return (("Incomplete data", text) for text in _protocol(design))

    def table_note(self, design: PartialSettings) -> str:
        return (
            "The table is for complete outcomes. While some are pending, effective counts decide."
        )

    def references(self, design: PartialSettings) -> list[str]:
        if design.algorithm.weighs_each_pending:
            return [
                "Cheung YK, Chappell R. Sequential designs for phase I clinical trials with "
                "late-onset toxicities. Biometrics 2000;56:1177-1182."
            ]
        return [
            "Lin R, Yuan Y. Time-to-event model-assisted designs for dose-finding trials with "
            "delayed toxicity. Biostatistics 2020;21:807-824.",
            "Chen K, Chen TY, Zhang Y, Lin R, Yuan Y. Practical considerations for using the "
            "TITE-BOIN design to handle late-onset toxicity or fast accrual in phase I trials. "
            "Clinical Cancer Research 2025;31:2573-2580.",
        ]
