"""A sentinel: the first patient at a level is dosed alone, and the others after a gap."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta

import numpy as np

from app.dosing.advice import Notice
from app.dosing.rules import titration
from app.dosing.rules.base import Decision, Rule, Statement, Term, Turn
from app.dosing.rules.dates import first_doses
from app.dosing.rules.follow_up import FollowUpSettings
from app.dosing.state import Cohort, State
from app.dosing.wording import count


def gap_days(design: FollowUpSettings) -> int:
    return (design.follow_up and design.follow_up.sentinel_days) or 0


def dosed_at(cohorts: Sequence[Cohort], level: int) -> int:
    """Evaluable or not."""
    return sum(c.patients + c.pending + c.not_evaluable for c in cohorts if c.level == level)


def _earliest(design: FollowUpSettings, cohorts: Sequence[Cohort], level: int) -> date | None:
    """The first date for a level's second patient, if its first cohort has a date."""
    doses = first_doses([cohort for cohort in cohorts if cohort.level == level][:1])
    return doses[0].day + timedelta(gap_days(design)) if doses and gap_days(design) else None


def sentinel_warning(
    design: FollowUpSettings, cohorts: Sequence[Cohort], level: int
) -> Notice | None:
    """For patients who were dosed too soon after the first at a level."""
    if not (earliest := _earliest(design, cohorts, level)):
        return None
    first, *later = first_doses([cohort for cohort in cohorts if cohort.level == level])
    if not (early := [f"subject {name} on {day}" for day, name in later if day < earliest]):
        return None
    message = (
        f"The sentinel at {design.label(level)}, subject {first.subject}, was dosed on "
        f"{first.day}, so nobody else there should have been before {earliest}. "
        f"Dosed sooner: {'; '.join(early)}."
    )
    return Notice(code="sentinel_gap", message=message)


class Sentinel(Rule[FollowUpSettings]):
    def applies(self, design: FollowUpSettings) -> bool:
        return gap_days(design) > 0

    def decide(self, design: FollowUpSettings, state: State, decision: Decision) -> Decision:
        """A sentinel is the beginning of a cohort, and no evidence to escalate on."""
        alone = (state.here(state.patients) == 1) & (state.here(state.pending + state.dlts) == 0)
        may_stay = np.minimum(decision.level, decision.ceiling) >= state.current
        held = (
            alone
            & may_stay
            & ~titration.in_force(state)
            & ~decision.singly
            & (design.cohort_size > 1)
        )
        return decision._replace(
            level=np.where(held, state.current, decision.level),
            size=np.where(held, np.minimum(decision.size, design.cohort_size - 1), decision.size),
        )

    def describe(self, design: FollowUpSettings, turn: Turn) -> None:
        cohorts = [*turn.cohorts, *turn.expansion]
        for place in turn.advice.places or ():
            if dosed_at(cohorts, place.level) == 1:
                place.not_before = _earliest(design, cohorts, place.level)

    def explain(self, design: FollowUpSettings, turn: Turn) -> Iterator[str]:
        if turn.moved or turn.after.size[0] < turn.before.size[0]:
            yield "Only the sentinel has an outcome here, so the rest of the cohort comes next."

    def warnings(self, design: FollowUpSettings, turn: Turn) -> Iterator[Notice]:
        if found := sentinel_warning(design, turn.cohorts, turn.advice.current_level or 0):
            yield found

    def protocol(self, design: FollowUpSettings) -> Iterator[Statement]:
        yield "Definitions", Term("Sentinel", "The first patient to be treated at a level.")
        yield (
            "Timing of first doses",
            "At each level, no other patient has a first dose until at least "
            f"{count(gap_days(design), 'day')} after the sentinel's.",
        )
        if design.cohort_size > 1 and not design.algorithm.enrols_singly:
            yield (
                "Dose transitions",
                "A sentinel who is free of DLT is followed by the rest of the cohort, and never by "
                "an escalation.",
            )
