"""A gap between every two patients at a level."""

from collections.abc import Iterator, Sequence
from datetime import timedelta
from itertools import pairwise

from app.dosing.advice import Notice
from app.dosing.rules.base import Rule, Statement, Turn
from app.dosing.rules.dates import FirstDose, first_doses
from app.dosing.rules.follow_up import FollowUpSettings
from app.dosing.state import Cohort
from app.dosing.wording import count


def stagger_days(design: FollowUpSettings) -> int:
    return (design.follow_up and design.follow_up.stagger_days) or 0


def _doses_at(cohorts: Sequence[Cohort], level: int) -> list[FirstDose]:
    return first_doses([cohort for cohort in cohorts if cohort.level == level])


def stagger_warnings(
    design: FollowUpSettings, cohorts: Sequence[Cohort], level: int
) -> Iterator[Notice]:
    """One for each patient who was dosed too soon after the one before."""
    gap = stagger_days(design)
    for (before, other), (day, subject) in pairwise(_doses_at(cohorts, level)):
        if (day - before).days < gap:
            message = (
                f"Subject {subject} was dosed on {day}, and subject {other} on {before}, but first "
                f"doses at {design.label(level)} should be at least {count(gap, 'day')} apart."
            )
            yield Notice(code="stagger_gap", message=message)


class Stagger(Rule[FollowUpSettings]):
    def applies(self, design: FollowUpSettings) -> bool:
        return stagger_days(design) > 0

    def describe(self, design: FollowUpSettings, turn: Turn) -> None:
        for place in turn.advice.places or ():
            if doses := _doses_at([*turn.cohorts, *turn.expansion], place.level):
                earliest = doses[-1].day + timedelta(stagger_days(design))
                place.not_before = max(earliest, place.not_before or earliest)

    def warnings(self, design: FollowUpSettings, turn: Turn) -> list[Notice]:
        """The latest at the current level. The reply to each write has those that it caused."""
        cohorts = [*turn.cohorts, *turn.expansion]
        return [*stagger_warnings(design, cohorts, turn.advice.current_level or 0)][-1:]

    def protocol(self, design: FollowUpSettings) -> Iterator[Statement]:
        gap = count(stagger_days(design), "day")
        yield (
            "Timing of first doses",
            f"The first doses of any two patients at one level are at least {gap} apart.",
        )
