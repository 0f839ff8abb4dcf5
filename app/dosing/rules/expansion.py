"""Expansion: more patients at the MTD or below it, who stay out of dose finding."""

from collections.abc import Iterator, Sequence
from typing import Annotated

import numpy as np

from app.dosing.advice import ExpansionLevel, NextStep, Notice
from app.dosing.arrays import TOLERANCE, Bools, Ints, at_level
from app.dosing.captions import Caption, named
from app.dosing.design_part import Added
from app.dosing.fields import TrialSize, invalid, omitted_if_unset
from app.dosing.likelihoods import binomial
from app.dosing.rules.base import Offer, Rule, Statement, Table, Term, Turn
from app.dosing.rules.early_stops import StoppingSettings
from app.dosing.rules.elimination import too_toxic
from app.dosing.rules.expansion_stop import ExpansionStop
from app.dosing.rules.mtd_warnings import PROBABLY
from app.dosing.state import State
from app.dosing.wording import chance, count, had_dlts, sentence_case
from app.faults import phrase

# In `State.memory`, from the first expansion cohort on.
_BELOW_HALT = "below_halt"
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
    """The highest level at which no expansion, there or below, has halted for toxicity."""
    return state.memory.get(_BELOW_HALT, np.full(len(state), len(state.patients), dtype=np.int16))


def resumed(state: State) -> Bools:
    """Where dose finding has had a cohort since the halt."""
    found: Bools = state.memory[_RESUMED] > 0
    return found


def check(design: ExpansionSettings, state: State, cohort: Added) -> None:
    """As in dose finding: after each cohort, for good, but on all the patients at its level.

    `expansion_stop` is tried in the same way, on the expansion's patients alone.
    """
    assert state.expanded
    patients, dlts, pending, lost = (at_level(counts, cohort.level) for counts in state.expanded)
    everybody = cohort._replace(
        treated_here=cohort.treated_here + patients + pending,
        dlts_here=cohort.dlts_here + dlts,
        not_evaluable_here=cohort.not_evaluable_here + lost,
    )
    toxic = too_toxic(design, everybody)
    if design.expansion_stop:
        own = everybody._replace(
            treated_here=everybody.treated_here - cohort.treated_here,
            dlts_here=everybody.dlts_here - cohort.dlts_here,
            not_evaluable_here=lost,
        )
        toxic = toxic | own.closes(design.expansion_stop.holds)
    toxic, below = toxic & (patients + pending + lost > 0), below_halt(state)
    state.memory[_BELOW_HALT] = np.where(toxic, np.minimum(below, cohort.level - 1), below)
    state.memory.setdefault(_RESUMED, np.zeros(len(state), dtype=np.int16))


def _own_counts(state: State, level: int) -> tuple[int, int, int, int]:
    """One trial's expansion at a level: evaluable patients, DLTs, pending and not evaluable."""
    if not state.expanded:
        return 0, 0, 0, 0
    patients, dlts, pending, lost = (int(counts[level - 1, 0]) for counts in state.expanded)
    return patients, dlts, pending, lost


def _all_counts(state: State, level: int) -> tuple[int, int, int]:
    """With dose finding's: DLTs, evaluable patients and pending ones."""
    patients, dlts, pending, _ = _own_counts(state, level)
    more = (int(counts[level - 1, 0]) for counts in (state.dlts, state.patients, state.pending))
    dlts, patients, pending = (a + b for a, b in zip((dlts, patients, pending), more, strict=True))
    return dlts, patients, pending


def _at_the_halt(history: Sequence[State], level: int) -> State | None:
    """The state in which this level's own expansion halted, if it did."""
    return next((state for state in history if below_halt(state)[0] == level - 1), None)


def _past_own_boundary(design: ExpansionSettings, then: State | None, level: int) -> str | None:
    if not (then and design.expansion_stop):
        return None
    return design.expansion_stop.cause(*_own_counts(then, level))


def _probably_toxic(design: ExpansionSettings, state: State, level: int) -> Iterator[str]:
    dlts, patients, pending = _all_counts(state, level)
    above = float(binomial.prob_above(np.array(patients), np.array(dlts), design.target))
    if patients and above > PROBABLY + TOLERANCE:
        yield (
            f"{sentence_case(design.label(level))}, which has an expansion, is probably too toxic. "
            f"Counting dose finding too, {had_dlts(dlts, patients, pending)}, so the probability "
            f"that its rate exceeds the target is {chance(above)}."
        )


class Expansion(Rule[ExpansionSettings]):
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
        if not cohort.backfill:
            after.memory[_RESUMED] = (below_halt(before) < design.levels).astype(np.int16)
        check(design, after, cohort)

    def ceiling(self, design: ExpansionSettings, state: State) -> Ints | None:
        return below_halt(state) if state.expanded else None

    def why_no_higher(self, design: ExpansionSettings, history: Sequence[State]) -> str:
        level = int(below_halt(history[-1])[0]) + 1
        then = _at_the_halt(history, level) or history[-1]
        cause = _past_own_boundary(design, then, level) or (
            f"Counting dose finding too, {had_dlts(*_all_counts(then, level))}."
        )
        return (
            f"The expansion halted for toxicity at {design.label(level)}, which closes it and all "
            f"above. {cause}"
        )

    def offers(
        self, design: ExpansionSettings, state: State, following: NextStep
    ) -> Iterator[Offer]:
        if following.action != "stop":
            return
        size = design.expansion_patients
        for level in (np.flatnonzero(state.patients[:, 0]) + 1).tolist():
            patients, _, pending, _ = _own_counts(state, level)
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
            patients, dlts, pending, _ = _own_counts(state, level)
            toxic = level > min(below_halt(state)[0], state.highest_open[0])
            complete = bool(not toxic and size and patients + pending >= size)
            row = ExpansionLevel(
                level=level,
                dose=design.dose(level),
                label=design.dose_label(level),
                patients=patients,
                dlts=dlts,
                pending=pending,
                action="continue" if level in offered else "complete" if complete else "halt",
                on_hold=not (level in offered or complete or toxic),
            )
            turn.advice.expansion.append(row)

    def explain(self, design: ExpansionSettings, turn: Turn) -> Iterator[str]:
        advice = turn.advice
        if not advice.expansion or advice.action != "stop" or advice.mtd.level is None:
            return
        if advice.highest_allowed_reason and advice.expansion[-1].level > (
            advice.highest_allowed_level or 0
        ):
            yield advice.highest_allowed_reason
        else:
            yield "Dose finding is over, and no rule has halted the expansion."

    def warnings(self, design: ExpansionSettings, turn: Turn) -> Iterator[Notice]:
        rows, state = turn.advice.expansion or (), turn.history[-1]
        if level := next((row.level for row in rows if row.is_toxic), None):
            cause = (
                "the rule for elimination has held there or below. Counting dose finding too, "
                f"{had_dlts(*_all_counts(state, level))}."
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

    def tables(self, design: ExpansionSettings) -> Iterator[Table]:
        if design.expansion_stop:
            yield design.expansion_stop.table(design.expansion_patients)
