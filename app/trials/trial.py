"""A trial in memory, and a change to it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from pydantic import Field

from app.dosing import Cohort
from app.dosing.advice import Notice
from app.platform.errors import ConflictError, NotFoundError
from app.trials.schemas import EventType, RecordedCohort, TrialDetail


class Trial(TrialDetail):
    cohorts: list[RecordedCohort]  # all of them, so that cohort n is at place n - 1
    # Cohorts as they were before each change to them. Loaded only for a rule that asks.
    past: list[RecordedCohort] = Field(default_factory=list)

    @property
    def counted(self) -> list[RecordedCohort]:
        return [cohort for cohort in self.cohorts if not cohort.voided]

    def cohort(self, number: int) -> RecordedCohort:
        if not 1 <= number <= len(self.cohorts):
            raise NotFoundError(f"Trial {self.id} has no cohort {number}.")
        return self.cohorts[number - 1]

    def check_open(self) -> None:
        if self.status == "closed":
            detail = f"Trial {self.id} is closed. Reopen it first."
            raise ConflictError(detail, code="trial-closed")


@dataclass(frozen=True)
class Change:
    """What a rule of conduct wants done. With no `type`, there is nothing to record."""

    type: EventType | None = None
    reason: str | None = None
    # New or altered cohorts, and the trial's own altered fields.
    cohorts: Sequence[RecordedCohort] = ()
    fields: dict[str, Any] = field(default_factory=dict)
    # More for the event's `after`, such as an imported file's hash.
    source: dict[str, Any] = field(default_factory=dict)
    warnings: Sequence[Notice] = ()
    is_retry: bool = False


def history(cohorts: Iterable[RecordedCohort]) -> list[Cohort]:
    """The cohorts that count, as the mathematics takes them."""
    return [
        Cohort(cohort.level, cohort.patients, cohort.dlts, cohort.pending, cohort.backfill)
        for cohort in cohorts
        if cohort.level and not cohort.voided
    ]


def with_cohorts(
    cohorts: Iterable[RecordedCohort], changed: Iterable[RecordedCohort]
) -> list[RecordedCohort]:
    return list({cohort.number: cohort for cohort in (*cohorts, *changed)}.values())


def subject_changes(old: RecordedCohort, new: RecordedCohort) -> Iterator[str]:
    before, after = ({s.id: s.outcome for s in cohort.subjects or ()} for cohort in (old, new))
    for name in before | after:
        if name not in after:
            yield f"subject {name} is taken out"
        elif name not in before:
            yield f"subject {name} is added as {after[name]}"
        elif before[name] != after[name]:
            yield f"subject {name} changes from {before[name]} to {after[name]}"
