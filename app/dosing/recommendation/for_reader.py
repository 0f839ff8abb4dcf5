"""Stored advice, worded for somebody who reads it today.

Stored advice never changes, and never depends on the date. But "not before 13 January" misleads in
March. So a page words the advice again from its data, for the day on which it is read.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property

from app.dosing.advice import Place, Recommendation
from app.dosing.design import Design
from app.dosing.recommendation.explanation import (
    Reasons,
    committee_reason,
    last_window_end,
    reasons,
)
from app.dosing.recommendation.figures import advice_and_turns
from app.dosing.recommendation.headline import headline
from app.dosing.recommendation.next_step import step_text
from app.dosing.state import Cohort
from app.dosing.wording import has_passed, sentence_case


def has_passed_dates(advice: Recommendation, today: date | None) -> bool:
    """Say whether the stored headline names a date that has passed, and so needs wording again."""
    days = advice.not_before, advice.could_end_on
    return any(day and has_passed(day, today) for day in days)


@dataclass(frozen=True)
class AdviceWording:
    """The words of one piece of advice. With no `today`, they are those that were issued.

    >>> from app.dosing import recommend
    >>> from app.dosing.state import Timeline
    >>> design = Design(method="boin", target=0.3, doses=4,
    ...                 follow_up={"window_days": 28, "sentinel_days": 7})
    >>> sentinel = Timeline("01", pending=True, dosed_on=date(2025, 1, 6), followed_to=None)
    >>> cohorts = [Cohort(level=1, patients=0, dlts=0, pending=1, timelines=(sentinel,))]
    >>> advice = recommend(design, cohorts)
    >>> advice.headline
    'Treat 2 more patients at level 1, not before 2025-01-13, 7 days after the sentinel, then wait.'
    >>> AdviceWording(design, cohorts, advice, today=date(2025, 3, 1)).headline
    'Treat 2 more patients at level 1, then wait.'
    """

    design: Design
    cohorts: Sequence[Cohort]  # those that the advice was issued on
    advice: Recommendation
    today: date | None = None
    declared_mtd_level: int | None = None

    @cached_property
    def headline(self) -> str:
        advice = self.advice
        if advice.headline is None:  # releases before 1.2.0 issued none
            if advice.stop_reason == "closed":
                return "The trial is closed"
            return sentence_case(step_text(self.design, advice))
        if not has_passed_dates(advice, self.today):
            return advice.headline
        return headline(self.design, self.cohorts, advice, self.declared_mtd_level, self.today).text

    @property
    def reasons(self) -> str:
        """The explanation, without the headline that it begins with."""
        is_dated = self._window_has_ended or has_passed_dates(self.advice, self.today)
        if is_dated and self._reasons_today:
            of_the_committee = committee_reason(self.design, self.advice)
            return f"{of_the_committee} {self._reasons_today.text}".strip()
        return self.advice.explanation.removeprefix(self.advice.headline or "").strip()

    @property
    def ceiling_note(self) -> str | None:
        """Why the ceiling is where it is, unless the reasons say so or the trial has stopped."""
        reason = self.advice.highest_allowed_reason
        if reason is None or self.advice.action == "stop":
            return None
        return None if self._reasons_today and self._reasons_today.gives_ceiling else reason

    @property
    def places(self) -> list[Place]:
        """The places, without any `not_before` that has passed."""
        return [
            place.model_copy(update={"not_before": self._unless_passed(place.not_before)})
            for place in self.advice.places or ()
        ]

    @property
    def could_end_on(self) -> date | None:
        """The first date on which more follow-up could end the wait, unless it has passed."""
        return self._unless_passed(self.advice.could_end_on)

    def _unless_passed(self, day: date | None) -> date | None:
        return None if day and has_passed(day, self.today) else day

    @property
    def _window_has_ended(self) -> bool:
        end = last_window_end(self.design, self.cohorts, self.advice)
        return end is not None and has_passed(end, self.today)

    @cached_property
    def _reasons_today(self) -> Reasons | None:
        """The reasons, worked out again. None if an earlier release decided otherwise."""
        design, cohorts, declared = self.design, self.cohorts, self.declared_mtd_level
        closed = self.advice.stop_reason == "closed"
        again, turns = advice_and_turns(design, cohorts, closed, declared)
        if again.proposed != self.advice.proposed:
            return None
        has_a_ceiling = self.advice.headline is not None  # releases before 1.2.0 issued neither
        if has_a_ceiling and again.highest_allowed_level != self.advice.highest_allowed_level:
            return None
        # The length of the headline as issued decides which sentences there is room for.
        return reasons(design, turns, headline(design, cohorts, again, declared), self.today)
