"""A trial in memory, and a change to it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from pydantic import Field

from app import __version__
from app.dosing import Cohort, Recommendation
from app.dosing.advice import NextStep, Notice
from app.dosing.entries import DLT_DETAILS, as_cohort
from app.platform.errors import ConflictError, NotFoundError
from app.trials.content import only_responses_differ
from app.trials.schemas import EventType, RecordedCohort, SettingChange, Status, TrialDetail


class Trial(TrialDetail):
    cohorts: list[RecordedCohort]  # all of them, so that cohort n is at place n - 1
    # Cohorts as they were before each change to them. Loaded only for a rule that asks.
    past: list[RecordedCohort] = Field(default_factory=list)
    # What each import's event says of its file, oldest first. Loaded with `past`.
    files: list[dict[str, Any]] = Field(default_factory=list)
    # By name, each saved layout as its event gives it. Loaded with `past`.
    layouts: dict[str, dict[str, Any]] = Field(default_factory=dict)
    software_version: str = Field(default=__version__, exclude=True)  # that issued its advice

    @property
    def may_be_outdated(self) -> bool:
        """One release always gives the same advice on the same data."""
        return self.software_version != __version__

    @property
    def ordered(self) -> list[RecordedCohort]:
        return in_order(self.cohorts)

    @property
    def counted(self) -> list[RecordedCohort]:
        """Those not voided, in order of treatment."""
        return [cohort for cohort in self.ordered if not cohort.voided]

    @property
    def leading(self) -> list[RecordedCohort]:
        """Those that set the current level, in order of treatment."""
        return [cohort for cohort in self.ordered if cohort.leads]

    def cohort(self, number: int) -> RecordedCohort:
        if not 1 <= number <= len(self.cohorts):
            raise NotFoundError(f"Trial {self.id} has no cohort {number}.")
        return self.cohorts[number - 1]

    def changeable(self, number: int) -> RecordedCohort:
        cohort = self.cohort(number)
        self.check_open([cohort])
        if cohort.voided:
            raise ConflictError(f"Cohort {number} is voided, which is final.", code="cohort-voided")
        return cohort

    def stored(self, cohort: RecordedCohort) -> RecordedCohort | None:
        """This trial's version of a cohort, unless that is new."""
        return self.cohorts[cohort.number - 1] if cohort.number <= len(self.cohorts) else None

    def check_open(self, changed: Sequence[RecordedCohort] = ()) -> None:
        """Closing ends dose finding. An expansion goes on, and responses still come in."""
        if self.status != "closed":
            return
        if changed and all(map(self._outlasts_closing, changed)):
            return
        detail = f"Trial {self.id} is closed, and takes only expansion cohorts. Reopen it first."
        raise ConflictError(detail, code="trial-closed")

    def _outlasts_closing(self, new: RecordedCohort) -> bool:
        old = self.stored(new)
        is_expansion = new.expansion and (old or new).expansion
        return is_expansion or bool(old and old != new and only_responses_differ(old, new))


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
    replaced: dict[str, Any] = field(default_factory=dict)  # and for its `before`
    warnings: Sequence[Notice] = ()
    settings: list[SettingChange] | None = None  # for an amendment's reply
    is_retry: bool = False


def advice_fields(advice: Recommendation, previous: dict[str, Any] | None = None) -> dict[str, Any]:
    """The fields of a trial that follow from its advice, and from that of the version before."""
    stopped_by = advice.stop_reason
    if stopped_by == "closed":
        # Release 1.0.0 did not carry the reason over into a closed trial's advice.
        earlier = previous["stop_reason"] if previous else None
        stopped_by = advice.stopped_by or (None if earlier == "closed" else earlier)
    return {
        "recommendation": advice,
        "next_step": NextStep(**{name: getattr(advice, name) for name in NextStep.model_fields}),
        "stopped_by": stopped_by,
        "warnings": [],
    }


def status_under(advice: Recommendation) -> Status:
    if advice.stop_reason == "closed":
        return "closed"
    return "stopped" if advice.stop_reason else "active"


def in_order(cohorts: Iterable[RecordedCohort]) -> list[RecordedCohort]:
    return sorted(cohorts, key=lambda cohort: cohort.order)


def history(cohorts: Iterable[RecordedCohort]) -> list[Cohort]:
    """The cohorts that count, in order of treatment, as the mathematics takes them."""
    return [
        as_cohort(
            cohort.level,
            cohort,
            cohort.patients,
            cohort.dlts,
            cohort.pending,
            deviation=cohort.deviation,
        )
        for cohort in in_order(cohorts)
        if cohort.level and not cohort.voided
    ]


def with_cohorts(
    cohorts: Iterable[RecordedCohort], changed: Iterable[RecordedCohort]
) -> list[RecordedCohort]:
    by_number = {cohort.number: cohort for cohort in (*cohorts, *changed)}
    return [by_number[number] for number in sorted(by_number)]


def subject_changes(old: RecordedCohort, new: RecordedCohort) -> Iterator[str]:
    before, after = ({s.id: s for s in cohort.subjects or ()} for cohort in (old, new))
    for name in before | after:
        if name not in after:
            yield f"subject {name} is taken out"
        elif name not in before:
            yield f"subject {name} is added as {after[name].outcome}"
        else:
            was, now = before[name], after[name]
            if was.outcome != now.outcome:
                yield f"subject {name} changes from {was.outcome} to {now.outcome}"
            yield from _date_change(name, "dosed on", was.dosed_on, now.dosed_on)
            yield from _date_change(name, "followed to", was.followed_to, now.followed_to)
            for detail in *DLT_DETAILS, "response":
                yield from _detail_change(name, detail, getattr(was, detail), getattr(now, detail))


def _detail_change(name: str, detail: str, was: object, now: object) -> Iterator[str]:
    if was and not now:
        yield f"subject {name} no longer has the {detail} {was}"
    elif was != now:
        yield f"subject {name} has the {detail} {now}" + (f" (it was {was})" if was else "")


def _date_change(name: str, words: str, was: date | None, now: date | None) -> Iterator[str]:
    if was and not now:
        yield f"subject {name} is no longer recorded as {words} {was}"
    elif was != now:
        yield f"subject {name} was {words} {now}" + (f" (it was {was})" if was else "")
