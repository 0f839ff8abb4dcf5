"""Backfill: extra patients below the current level, who count in the evidence."""

from collections.abc import Iterator
from typing import Annotated, Self

import numpy as np

from app.dosing.advice import NextStep, Notice
from app.dosing.arrays import Bools, Ints, level_numbers
from app.dosing.captions import Caption
from app.dosing.fields import (
    MAX_TRIAL_PATIENTS,
    Flag,
    Input,
    TrialSize,
    omitted_if_unset,
    whole_number,
)
from app.dosing.methods.base import DEESCALATE
from app.dosing.rules.base import Offer, Rule, Statement, Term, Turn
from app.dosing.rules.decision_table import TableSettings, signal_on
from app.dosing.state import State
from app.dosing.wording import count, outcomes_pending, sentence_case


class BackfillRules(Input):
    """Limits on backfill."""

    extra_patients: Annotated[
        Annotated[int, *whole_number(0, MAX_TRIAL_PATIENTS)] | None,
        Caption("Extra patients for backfill", "They do not count toward the most patients"),
    ] = omitted_if_unset("So many backfill patients do not count toward max_patients.")
    max_at_level: Annotated[
        TrialSize | None, Caption("No backfill beyond", "Patients at one level", default="no limit")
    ] = omitted_if_unset("A level with so many takes no more.")
    pooling: Annotated[Flag | None, Caption("Pool backfill that conflicts", "As in BF-BOIN")] = (
        omitted_if_unset("Interval methods but 3+3: the rules of BF-BOIN.")
    )
    needs_response: Annotated[
        Flag | None, Caption("Backfill needs a response", "At its level, or below")
    ] = omitted_if_unset(
        "A level takes backfill only once a response has been seen at it or below."
    )


class BackfillSettings(TableSettings):
    backfill: Annotated[BackfillRules | None, Caption("Backfill")] = omitted_if_unset(
        "Limits on backfill, and its own rules."
    )

    @property
    def extra_patients(self) -> int:
        return (self.backfill and self.backfill.extra_patients) or 0

    @property
    def max_at_level(self) -> int | None:
        return self.backfill.max_at_level if self.backfill else None

    @property
    def pools(self) -> bool:
        return bool(self.backfill and self.backfill.pooling)

    @property
    def needs_response(self) -> bool:
        return bool(self.backfill and self.backfill.needs_response)

    def with_backfill(self) -> Self:
        """The same rules, for a trial that has backfill whether or not its design plans any."""
        return self.model_copy(update={"backfill": self.backfill or BackfillRules()})

    @property
    def most_patients(self) -> int:
        return min(self.sample_size + self.extra_patients, MAX_TRIAL_PATIENTS)


def exempt(design: BackfillSettings, state: State) -> Ints | int:
    """The patients so far who do not count toward `max_patients`."""
    if not design.extra_patients:
        return 0
    patients: Ints = np.minimum(design.extra_patients, state.backfilled.sum(axis=0))
    return patients


def room(design: BackfillSettings, state: State) -> Ints:
    """How many more patients each trial may treat in dose finding."""
    treated: Ints = (state.patients + state.pending).sum(axis=0, dtype=np.int32)
    return design.sample_size + exempt(design, state) - treated


def _closed_by_pooling(design: BackfillSettings, state: State) -> Bools:
    """Return the levels that BF-BOIN closes to backfill.

    It closes a level, and all above it, if its own data call for de-escalation and so do those
    pooled with the next level's.
    """
    patients, dlts = state.patients, state.dlts
    closed = np.zeros(patients.shape, dtype=bool)
    if design.levels > 1:
        alone = signal_on(design, patients[:-1], dlts[:-1])
        with_next = signal_on(design, patients[:-1] + patients[1:], dlts[:-1] + dlts[1:])
        closed[:-1] = np.logical_or.accumulate((alone == DEESCALATE) & (with_next == DEESCALATE))
    return closed


def _closures(
    design: BackfillSettings, state: State, lowest_response: Ints | int
) -> Iterator[tuple[str, Bools]]:
    """Yield each cause that can close a level to backfill, with the levels that it closes."""
    if most := design.max_at_level:
        is_full = state.patients + state.pending >= most
        yield f"it has its maximum of {count(most, 'patient')}", is_full
    if design.pools:
        cause = "the data there or at a lower level call for de-escalation"
        yield cause, _closed_by_pooling(design, state)
    if design.needs_response:
        is_below_response = level_numbers(design.levels) < lowest_response
        yield "no response has been seen there or below", is_below_response


def backfill_places(design: BackfillSettings, state: State, lowest_response: Ints | int) -> Ints:
    """Return how many backfill patients each level may take, whatever the ceiling."""
    extra_left = design.extra_patients - exempt(design, state)
    places = np.maximum(room(design, state), 0) + extra_left
    if design.max_at_level:
        places = np.minimum(places, design.max_at_level - state.patients - state.pending)
    is_open = (level_numbers(design.levels) < state.current) & (state.patients > 0)
    for _, closed in _closures(design, state, lowest_response):
        is_open &= ~closed
    return np.where(is_open, places, 0)


class Backfill(Rule[BackfillSettings]):
    """Offer places at the tried levels below the current one, within the design's limits.

    It follows the decision, and changes nothing in it. There are places during a wait, and none
    after a stop.

    >>> from app.dosing.recommendation.examples import advise
    >>> advice = advise("1NNN 2NNN 3PPP", backfill={"max_at_level": 6})
    >>> advice.action, [(place.level, place.patients) for place in advice.places]
    ('wait', [(1, 3), (2, 3)])
    """

    settings = BackfillSettings

    def offers(
        self, design: BackfillSettings, state: State, following: NextStep
    ) -> Iterator[Offer]:
        if following.action == "stop" or state.current[0] < 2:
            return
        lowest_response = state.lowest_response or design.levels + 1
        places = backfill_places(design, state, lowest_response)
        for index in np.flatnonzero(state.patients[: state.current[0] - 1, 0]).tolist():
            level, patients = index + 1, int(places[index, 0])
            if patients:
                yield Offer("backfill", level, patients)
                continue
            closures = _closures(design, state, lowest_response)
            if cause := next((cause for cause, closed in closures if closed[index, 0]), None):
                name = sentence_case(design.label(level))
                yield Offer("backfill", level, 0, f"{name} is closed to backfill: {cause}.")
            else:
                # The dose is sound, and the trial is merely full. That gets a warning, as any
                # other cohort with too many patients does.
                yield Offer("backfill", level, 0, listed=False)

    def describe(self, design: BackfillSettings, turn: Turn) -> None:
        places = turn.advice.places or ()
        turn.advice.backfill_levels = [place.level for place in places if place.kind == "backfill"]

    def warnings(self, design: BackfillSettings, turn: Turn) -> Iterator[Notice]:
        pending = sum(cohort.pending for cohort in turn.cohorts if cohort.backfill)
        waits_for_backfill = turn.after.wait[0] and not turn.state.awaited[0]
        if pending and not waits_for_backfill:
            message = (
                f"{sentence_case(outcomes_pending(pending, 'backfill patient'))}. The advice does "
                "not wait for backfill, and may change when more is known."
            )
            yield Notice(code="pending_backfill", message=message)

    def protocol(self, design: BackfillSettings) -> Iterator[Statement]:
        """The rule also serves a design that plans no backfill, whose protocol is silent on it."""
        if not design.backfill:
            return
        meaning = (
            "Extra patients who are treated below the current level while dose finding goes on. "
            "They do not change which level is current."
        )
        yield "Definitions", Term("Backfill", meaning)
        counting = "Backfill patients count toward the sample size."
        if design.extra_patients:
            counting = (
                "The sample size leaves out the first "
                f"{count(design.extra_patients, 'backfill patient')}. Any more count toward it."
            )
        yield "Sample size", counting
        yield (
            "Backfill",
            "Backfill patients may be treated at a tried level below the current one, if overdose "
            "control allows it. Their outcomes join that level's data, for dose transitions, for "
            "overdose control and for the MTD.",
        )
        limits = [
            "A level takes backfill only once a response has been seen at it or at a lower level."
            if design.needs_response
            else "Whether a level has shown enough activity for backfill is for the "
            "dose-escalation committee to judge."
        ]
        if most := design.backfill.max_at_level:
            patients = count(most, "evaluable or pending patient")
            limits.append(f"A level that has {patients} takes no more backfill.")
        yield "Backfill", " ".join(limits)
