"""Accelerated titration: cohorts of one until the first DLT, and then the level is filled."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np
from pydantic import Field

from app.dosing.arrays import Bools
from app.dosing.captions import Caption
from app.dosing.design_part import Added
from app.dosing.fields import Flag, Level, invalid, omitted_if_unset
from app.dosing.rules.base import Decision, Rule, RuleSettings, Statement, Term, Turn
from app.dosing.state import State
from app.dosing.wording import count
from app.faults import Phrase, phrase

# The phases, which only move down: cohorts of one, filling a level, the usual rule.
TITRATING, FILLING, USUAL = 2, 1, 0
PHASE = "titration"


class TitrationSettings(RuleSettings):
    titration: Annotated[
        Flag, Caption("Accelerated titration", "Single patients until the first DLT")
    ] = Field(False, description="Cohorts of one until the first DLT.")
    titration_up_to: Annotated[
        Level | None,
        Caption("Single patients up to", "An amount or label", default="the highest dose"),
    ] = omitted_if_unset("The highest level with a cohort of one.")


def titrating(state: State) -> Bools:
    """Where cohorts are still of one patient."""
    return _in_phase(state, TITRATING)


def in_force(state: State) -> Bools:
    """Where titration, or the filling that ends it, sets the dose."""
    return ~_in_phase(state, USUAL)


def _in_phase(state: State, phase: int) -> Bools:
    if PHASE not in state.memory:
        return np.full(len(state), phase == USUAL)
    found: Bools = state.memory[PHASE] == phase
    return found


def _last_single(design: TitrationSettings) -> int:
    return design.titration_up_to or design.levels


class Titration(Rule[TitrationSettings]):
    """Escalate after each single patient until the first DLT, and then fill that level.

    While it lasts, it replaces the method and the table. The ceiling and the stops still apply.

    >>> from app.dosing.recommendation.examples import advise
    >>> advise("1N 2N", titration=True).headline
    'Escalate to level 3 and treat 1 patient.'
    >>> advise("1N 2N 3T", titration=True).headline
    'Stay at level 3 and treat 2 patients.'
    """

    settings = TitrationSettings

    def applies(self, design: TitrationSettings) -> bool:
        return design.titration or design.titration_up_to is not None

    def check(self, design: TitrationSettings) -> None:
        if not design.titration:
            remedy = Phrase(api='give "titration": true', page="choose accelerated titration")
            fault = phrase("It limits titration: also {remedy}.", remedy=remedy)
            raise invalid("titration_up_to", fault)
        if not design.start_level <= _last_single(design) <= design.levels:
            fault = Phrase(
                api=f"Choose a level from the start, {design.start_level}, to {design.levels}.",
                page="Choose a dose that is not below the starting dose.",
            )
            raise invalid("titration_up_to", fault)

    def remembers(self, design: TitrationSettings) -> dict[str, int]:
        return {PHASE: TITRATING}

    def record(self, design: TitrationSettings, before: State, after: State, cohort: Added) -> None:
        phase, current = before.memory[PHASE], after.current
        # If the dose has moved up since, as before a late DLT, it is that level that is filled.
        phase = np.where((phase == FILLING) & (current < before.current), USUAL, phase)
        at_the_end = (current == design.levels) | (current > _last_single(design))
        over = (cohort.dlts_here > 0) | cohort.ends_titration | at_the_end
        phase = np.where((phase == TITRATING) & over, FILLING, phase)
        full = after.here(after.patients) >= design.cohort_size
        after.memory[PHASE] = np.where((phase == FILLING) & full, USUAL, phase)

    def decide(self, design: TitrationSettings, state: State, decision: Decision) -> Decision:
        phase, patients = state.memory[PHASE], state.here(state.patients)
        rising = (phase == TITRATING) & (patients > 0)
        sets_dose = (phase != USUAL) & (state.current > 0)
        level = np.where(sets_dose, state.current + rising, decision.level)
        filling = (phase == FILLING) & (state.current <= decision.ceiling)
        size = np.where(filling, design.cohort_size - patients, decision.size)
        single = (phase == TITRATING) & (
            np.minimum(level, decision.ceiling) <= _last_single(design)
        )
        return decision._replace(level=level, size=np.where(single, 1, size))

    def explain(self, design: TitrationSettings, turn: Turn) -> Iterator[str]:
        advice, phase = turn.advice, turn.state.memory[PHASE][0]
        if not advice.next_level or (advice.current_level or 0) > turn.after.ceiling[0]:
            return
        if phase == TITRATING and advice.next_level > _last_single(design):
            last = design.label(_last_single(design))
            yield f"Titration ends here: single patients are treated up to {last} only."
        elif phase == TITRATING:
            yield (
                "Titration is in force: cohorts of one, escalating after each until the first DLT "
                f"or {self._top(design)}."
            )
        elif phase == FILLING and advice.current_level:
            yield (
                "Titration has ended, and this level is filled to "
                f"{count(design.cohort_size, 'patient')} before the usual rule takes over."
            )

    def _top(self, design: TitrationSettings) -> str:
        last = _last_single(design)
        return "the highest level" if last == design.levels else design.label(last)

    def protocol(self, design: TitrationSettings) -> Iterator[Statement]:
        meaning = "The first stage of dose finding, in which each cohort is a single patient."
        yield "Definitions", Term("Titration", meaning)
        yield (
            "Accelerated titration",
            "The trial begins with titration: the dose is escalated after each patient who is free "
            "of DLT. While it lasts, titration replaces the rules under “Dose transitions”, but "
            "overdose control applies throughout.",
        )
        has_filling, full = design.cohort_size > 1, count(design.cohort_size, "patient")
        filled = f" The current level is then filled to {full}, before those rules take over."
        if not has_filling:
            filled = ""
        yield (
            "Accelerated titration",
            "The first DLT ends titration, as does any lesser toxicity that the protocol names for "
            f"this purpose.{filled} Titration never starts again.",
        )
        ending = "Titration also ends at the highest level"
        ending += f", which is filled to {full}." if has_filling else "."
        if _last_single(design) < design.levels:
            ending = (
                f"Titration goes no higher than {self._top(design)}. The level above it gets a "
                f"full cohort of {full}, and the usual rules then apply."
            )
        yield "Accelerated titration", ending

    def table_note(self, design: TitrationSettings) -> str:
        return (
            "The table holds once titration has ended, and its last level has been filled to "
            f"{count(design.cohort_size, 'patient')}. Until then, one patient free of DLT "
            f"escalates (single patients go up to {self._top(design)}), and a DLT keeps the dose "
            "unless the table eliminates it."
        )

    def references(self, design: TitrationSettings) -> list[str]:
        return [
            "Simon R, Freidlin B, Rubinstein L, Arbuck SG, Collins J, Christian MC. Accelerated "
            "titration designs for phase I clinical trials in oncology. Journal of the National "
            "Cancer Institute 1997;89:1138-1147."
        ]
