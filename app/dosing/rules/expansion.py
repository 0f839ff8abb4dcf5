"""Expansion: more patients at the MTD or below it, who stay out of dose finding."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Literal

import numpy as np

from app.dosing.advice import ExpansionLevel, NextStep, Notice
from app.dosing.arrays import TOLERANCE, Bools, Ints, at_level
from app.dosing.captions import Caption, named
from app.dosing.design_part import Added
from app.dosing.fields import TrialSize, invalid, omitted_if_unset
from app.dosing.likelihoods import binomial
from app.dosing.rules.base import Decision, Offer, Rule, Statement, Table, Term, Turn
from app.dosing.rules.early_stops import StoppingSettings
from app.dosing.rules.elimination import too_toxic, totals_at
from app.dosing.rules.expansion_stop import ExpansionStop
from app.dosing.rules.mtd_warnings import PROBABLY
from app.dosing.state import Counts, State
from app.dosing.wording import chance, count, had_dlts, sentence_case
from app.faults import phrase

# In `State.memory`, from the first expansion cohort on.
_BELOW_HALT = "below_halt"
_BELOW_HOLD = "below_hold"
_RESUMED = "resumed_after_halt"


class ExpansionSettings(StoppingSettings):
    expansion_patients: Annotated[
        TrialSize | None, Caption("Patients in an expansion", "At each level that is expanded")
    ] = omitted_if_unset("The size of a level's expansion.")
    expansion_stop: Annotated[ExpansionStop | None, Caption("The expansion's own halt")] = (
        omitted_if_unset("Its own boundary for toxicity.")
    )

    @property
    def plans_expansion(self) -> bool:
        return bool(self.expansion_patients or self.expansion_stop)

    def can_have(self, patients: int) -> bool:
        return super().can_have(max(patients - (self.expansion_patients or 0), 1))


def below_halt(state: State) -> Ints:
    """Return the highest level at which no expansion, there or below, has halted for toxicity."""
    return _remembered_level(state, _BELOW_HALT)


def _below_hold(state: State) -> Ints:
    return _remembered_level(state, _BELOW_HOLD)


def _remembered_level(state: State, row: str) -> Ints:
    if row in state.memory:
        return state.memory[row]
    return np.full(len(state), len(state.patients), dtype=np.int16)


def highest_allowed(state: State) -> Ints:
    """Return the highest level below every expansion that has halted, or is on hold for DLTs."""
    return np.minimum(below_halt(state), _below_hold(state))


def resumed(state: State) -> Bools:
    """Return where dose finding has had a cohort since the halt."""
    found: Bools = state.memory[_RESUMED] > 0
    return found


def check(design: ExpansionSettings, state: State, level: Ints | int) -> None:
    """Note any halt or hold in states that have just had a cohort at this level.

    A halt is for good, so it counts pending patients as free of DLT. A hold rests on the known
    outcomes alone, and lasts only while they would halt the expansion and others are pending.
    """
    assert state.expanded
    halts = _is_too_toxic(design, state, level, counting_pending=True)
    before = below_halt(state)
    state.memory[_BELOW_HALT] = np.where(halts, np.minimum(before, level - 1), before)
    state.memory.setdefault(_RESUMED, np.zeros(len(state), dtype=np.int16))

    below_hold = np.full(len(state), design.levels, dtype=np.int16)
    has_pending = (state.pending + state.expanded.pending) > 0
    for index in reversed(np.flatnonzero(has_pending.any(axis=1)).tolist()):
        is_toxic_so_far = _is_too_toxic(design, state, index + 1, counting_pending=False)
        below_hold[is_toxic_so_far & has_pending[index]] = index
    state.memory[_BELOW_HOLD] = below_hold


def _is_too_toxic(
    design: ExpansionSettings, state: State, level: Ints | int, *, counting_pending: bool
) -> Bools:
    """Return where a level has an expansion, and meets a rule for halting it.

    The rule for elimination is tried on all the patients there, and `expansion_stop` on the
    expansion's own.
    """

    def here(counts: Ints | None) -> Ints:
        nobody = np.zeros(len(state), dtype=np.int16)
        return nobody if counts is None else nobody + at_level(counts, level)

    def totals(patients: Ints, dlts: Ints, pending: Ints, not_evaluable: Ints) -> Added:
        treated = patients + pending if counting_pending else patients
        return totals_at(level, treated=treated, dlts=dlts, not_evaluable=not_evaluable)

    assert state.expanded
    patients, dlts, pending, not_evaluable = (here(counts) for counts in state.expanded)
    everybody = totals(
        patients + here(state.patients),
        dlts + here(state.dlts),
        pending + here(state.pending),
        not_evaluable + here(state.not_evaluable),
    )
    toxic = too_toxic(design, everybody)
    if design.expansion_stop:
        own = totals(patients, dlts, pending, not_evaluable)
        toxic = toxic | own.closes(design.expansion_stop.holds)
    return toxic & (patients + pending + not_evaluable > 0)


def _everybody_at(state: State, level: int) -> Counts:
    """Return one trial's counts at a level, in dose finding and the expansion together."""
    both = zip(state.counts_at(level), state.expansion_at(level), strict=True)
    return Counts(*(finding + expansion for finding, expansion in both))


def _counting_dose_finding(state: State, level: int) -> str:
    """Begin a sentence with the counts of everybody at a level."""
    counts = _everybody_at(state, level)
    return f"Counting dose finding too, {had_dlts(counts.dlts, counts.patients, counts.pending)}"


def _at_the_halt(history: Sequence[State], level: int) -> State | None:
    """Return the state in which this level's own expansion halted, if it did."""
    return next((state for state in history if below_halt(state)[0] == level - 1), None)


def _past_own_boundary(design: ExpansionSettings, then: State | None, level: int) -> str | None:
    if not (then and design.expansion_stop):
        return None
    return design.expansion_stop.cause(*then.expansion_at(level))


def _probably_toxic(design: ExpansionSettings, state: State, level: int) -> Iterator[str]:
    patients, dlts, _, _ = _everybody_at(state, level)
    above = float(binomial.prob_above(np.array(patients), np.array(dlts), design.target))
    if patients and above > PROBABLY + TOLERANCE:
        yield (
            f"{sentence_case(design.label(level))}, which has an expansion, is probably too toxic. "
            f"{_counting_dose_finding(state, level)}, so the probability that its rate exceeds "
            f"the target is {chance(above)}."
        )


class Expansion(Rule[ExpansionSettings]):
    """Offer more places at the MTD and below it once dose finding has stopped, and halt if toxic.

    Its patients never move the stop or the MTD, but a halt or a hold lowers the ceiling.

    >>> from app.dosing.recommendation.examples import advise
    >>> design = {"target": 0.25, "max_patients": 6, "expansion_patients": 12}
    >>> advise("1NNN 2NNN e2NNT", **design).headline
    'Continue the expansion at level 2 with up to 9 more patients.'
    >>> advise("1NNN 2NNN e2TTTT", **design).headline
    'Halt the expansion at level 2; level 1 may still be expanded.'
    >>> advise("1NNN 2NNN e2TTTTPPPPPPPP", **design).headline
    'Hold the expansion at level 2; level 1 may still be expanded.'
    """

    settings = ExpansionSettings

    def check(self, design: ExpansionSettings) -> None:
        stop, size = design.expansion_stop, design.expansion_patients
        if stop and size and stop.min_patients > size:
            message = (
                f"An expansion has {size} patients, so it would never act: use {size} or less."
            )
            raise invalid("expansion_stop/min_patients", message)
        # Even with no DLT, a uniform prior leaves a low rate likely to be exceeded.
        if stop and stop.holds(np.array(stop.min_patients), np.array(0)):
            fault = phrase(
                "This would halt an expansion with no DLT in {patients}. Raise {rate}, {cutoff} or "
                "{min_patients}.",
                patients=count(stop.min_patients, "patient"),
                rate=named(stop, "rate"),
                cutoff=named(stop, "cutoff"),
                min_patients=named(stop, "min_patients"),
            )
            raise invalid("expansion_stop/rate", fault)

    def record(self, design: ExpansionSettings, before: State, after: State, cohort: Added) -> None:
        if not after.expanded:
            return
        has_halted = below_halt(before) < design.levels
        after.memory[_RESUMED] = np.where(cohort.backfill, before.memory[_RESUMED], has_halted)
        check(design, after, cohort.level)

    def ceiling(self, design: ExpansionSettings, state: State) -> Ints | None:
        return highest_allowed(state) if state.expanded else None

    def why_no_higher(self, design: ExpansionSettings, history: Sequence[State]) -> str:
        state = history[-1]
        level = int(highest_allowed(state)[0]) + 1
        if level <= below_halt(state)[0]:
            return (
                f"The outcomes known so far would halt the expansion at {design.label(level)}, so "
                "nobody may be dosed there or above until more are known."
            )
        then = _at_the_halt(history, level) or state
        cause = _past_own_boundary(design, then, level) or f"{_counting_dose_finding(then, level)}."
        return (
            f"The expansion halted for toxicity at {design.label(level)}, which closes it and all "
            f"above. {cause}"
        )

    def decide(self, design: ExpansionSettings, state: State, decision: Decision) -> Decision:
        """Dose finding that has resumed waits for a hold to end, since pending outcomes end it."""
        if _BELOW_HOLD not in state.memory:
            return decision
        return decision.waiting(decision.level > _below_hold(state))

    def offers(
        self, design: ExpansionSettings, state: State, following: NextStep
    ) -> Iterator[Offer]:
        if following.action != "stop":
            return
        size = design.expansion_patients
        for level in (np.flatnonzero(state.patients[:, 0]) + 1).tolist():
            patients, _, pending, _ = state.expansion_at(level)
            left = size - patients - pending if size else None
            full = left is not None and left <= 0
            cause = f"The expansion at {design.label(level)} is complete." if full else None
            yield Offer("expansion", level, left, cause, listed=bool(size or state.expanded))

    def describe(self, design: ExpansionSettings, turn: Turn) -> None:
        if not (turn.expansion or design.expansion_patients):
            return
        state, size = turn.history[-1], design.expansion_patients
        offered = {place.level for place in turn.advice.places or () if place.kind == "expansion"}
        turn.advice.expansion = []
        for level in sorted({cohort.level for cohort in turn.expansion}):
            patients, dlts, pending, _ = state.expansion_at(level)
            is_toxic = level > min(below_halt(state)[0], state.highest_open[0])
            is_full = size is not None and patients + pending >= size
            action: Literal["continue", "complete", "halt"] = "halt"
            if level in offered:
                action = "continue"
            elif is_full and not is_toxic and level <= _below_hold(state)[0]:
                action = "complete"
            row = ExpansionLevel(
                level=level,
                dose=design.dose(level),
                label=design.dose_label(level),
                patients=patients,
                dlts=dlts,
                pending=pending,
                action=action,
                on_hold=action == "halt" and not is_toxic,
            )
            turn.advice.expansion.append(row)

    def explain(self, design: ExpansionSettings, turn: Turn) -> Iterator[str]:
        advice = turn.advice
        if turn.began_wait:
            yield turn.ceiling_reason
        if not advice.expansion or advice.action != "stop" or advice.mtd.level is None:
            return
        if advice.expansion[-1].level > (advice.highest_allowed_level or 0):
            yield turn.ceiling_reason
        else:
            yield "Dose finding is over, and no rule has halted the expansion."

    def warnings(self, design: ExpansionSettings, turn: Turn) -> Iterator[Notice]:
        rows, state = turn.advice.expansion or (), turn.history[-1]
        if level := next((row.level for row in rows if row.is_toxic), None):
            cause = (
                "the rule for elimination has held there or below. "
                f"{_counting_dose_finding(state, level)}."
            )
            if own := _past_own_boundary(design, _at_the_halt(turn.history, level), level):
                cause = f"it has met its own boundary. {own}"
            message = f"Halt the expansion at {design.label(level)} and above: {cause}"
            if (turn.advice.mtd.level or 0) >= level:
                message += " The MTD shown leaves the expansion out."
            yield Notice(code="expansion_halted", message=message)
        if toxic := [text for row in rows for text in _probably_toxic(design, state, row.level)]:
            yield Notice(code="toxic_expansion", message=" ".join(toxic))

    def protocol(self, design: ExpansionSettings) -> Iterator[Statement]:
        if not design.plans_expansion:
            return
        meaning = "More patients who are treated at the MTD or below it, after dose finding."
        yield "Definitions", Term("Expansion", meaning)
        size = design.expansion_patients
        by = f" by up to {count(size, 'evaluable patient')}" if size else ""
        yield "Sample size", "The patients of an expansion are in addition to the sample size."
        yield (
            "Expansion",
            "Once dose finding has stopped with an MTD, the MTD and any tried level below it may "
            f"each be expanded{by}. These patients do not alter the MTD.",
        )
        yield (
            "Expansion",
            "After each of their cohorts, the rule for elimination is applied to all patients at "
            "that level, including those of dose finding. If it holds, the expansion halts there "
            "and at all higher levels, and nobody more is dosed at any of them, even if dose "
            "finding resumes.",
        )
        if design.expansion_stop:
            yield "Expansion", design.expansion_stop.text()
        yield (
            "Expansion",
            "While patients at a level are pending, and the known outcomes alone would halt its "
            "expansion, nobody more is dosed there or at a higher level.",
        )

    def tables(self, design: ExpansionSettings) -> Iterator[Table]:
        if design.expansion_stop:
            yield design.expansion_stop.table(design.expansion_patients)
