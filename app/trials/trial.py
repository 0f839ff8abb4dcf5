"""A trial in memory, and a change to it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

from pydantic import Field, PrivateAttr

from app import __version__
from app.dosing import Cohort, Design, Recommendation, recommend
from app.dosing.advice import NextStep, Notice
from app.dosing.entries import Subject, as_cohort
from app.dosing.fields import name_key
from app.platform.errors import ConflictError, NotFoundError
from app.trials.content import only_responses_differ
from app.trials.decision_schemas import CommitteeDecision
from app.trials.schemas import EventType, RecordedCohort, SettingChange, Status, TrialDetail
from app.trials.standing import Minutebook, Standing

# By name, each saved layout as its audit event has it: with its `name`, `sha256` and `layout`.
StoredLayouts = dict[str, dict[str, Any]]


@dataclass(frozen=True)
class Past:
    """What a rule may need to know of a trial, and only its audit trail has."""

    cohorts: list[RecordedCohort]  # each as it was before each change to it, oldest first
    files: list[dict[str, Any]]  # what each import's event says of its file, oldest first
    # The keys of the subjects whom each source brought in, by its layout's name, or else by None.
    imported: dict[str | None, set[str]]
    layouts: StoredLayouts  # those that have been saved, and not deleted since
    phase_2_reason: str | None  # why the dose for phase 2 was declared, if it is


class Trial(TrialDetail):
    cohorts: list[RecordedCohort]  # all of them, so that cohort n is at place n - 1
    software_version: str = Field(default=__version__, exclude=True)  # that issued its advice
    minutebook: Minutebook = Field(default_factory=Minutebook, exclude=True)

    _past: Past | None = PrivateAttr(None)

    @property
    def past(self) -> Past:
        """Its past, which is slow to load. So it is there only if `past=True` asked for it."""
        if self._past is None:
            raise RuntimeError(f"Trial {self.id} was loaded without its past.")
        return self._past

    def with_past(self, past: Past) -> Self:
        trial = self.model_copy()
        trial._past = past
        return trial

    @property
    def may_be_outdated(self) -> bool:
        """Whether another release issued its advice. One release always advises the same."""
        return self.software_version != __version__

    @property
    def standing(self) -> Standing | None:
        """The committee's decisions that stand, or None if the trial makes no use of any."""
        return Standing.kept_in(self.recommendation.committee, self.design)

    def design_under(self, standing: Standing | None) -> Design:
        """Return the design, with the committee's limit if there is one."""
        return self.design.limited_to(standing.limit if standing else None)

    def history_under(self, standing: Standing | None) -> list[Cohort]:
        return history(standing.accepting(self.cohorts) if standing else self.cohorts)

    def advice_under(self, standing: Standing | None) -> Recommendation:
        """Return what this release advises on the trial's data, if these decisions stand."""
        return recommend(
            self.design_under(standing),
            self.history_under(standing),
            closed=self.status == "closed",
            declared_mtd_level=self.declared_mtd_level,
            permits=standing.permits(self.last_cohort_number) if standing else None,
        )

    @property
    def last_cohort_number(self) -> int | None:
        """The number of the cohort that set the current level."""
        leading = self.leading
        return leading[-1].number if leading else None

    @property
    def ordered(self) -> list[RecordedCohort]:
        return in_order(self.cohorts)

    @property
    def counted(self) -> list[RecordedCohort]:
        """The cohorts that are not voided, in order of treatment."""
        return [cohort for cohort in self.ordered if not cohort.voided]

    @property
    def leading(self) -> list[RecordedCohort]:
        """The cohorts that set the current level, in order of treatment."""
        return [cohort for cohort in self.ordered if cohort.leads]

    @property
    def patients(self) -> list[tuple[RecordedCohort, Subject]]:
        """The patients who are recorded by name and count, each with their cohort."""
        return [(cohort, subject) for cohort in self.counted for subject in cohort.subjects or ()]

    def find_patient(self, name: str) -> tuple[RecordedCohort, Subject] | None:
        key = name_key(name.strip())
        return next((patient for patient in self.patients if patient[1].key == key), None)

    def patient(self, name: str) -> tuple[RecordedCohort, Subject]:
        if found := self.find_patient(name):
            return found
        raise NotFoundError(f"Trial {self.id} has no subject {name[:100]}.")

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
        """Return this trial's version of a cohort, or None if the cohort is new."""
        return self.cohorts[cohort.number - 1] if cohort.number <= len(self.cohorts) else None

    def check_open(self, changed: Sequence[RecordedCohort] = ()) -> None:
        """Refuse a write on a closed trial, unless it changes only expansions and responses."""
        if self.status != "closed":
            return
        if changed and all(map(self._outlasts_closing, changed)):
            return
        detail = f"Trial {self.id} is closed, and takes only expansion cohorts. Reopen it first."
        raise ConflictError(detail, code="trial-closed")

    def _outlasts_closing(self, new: RecordedCohort) -> bool:
        old = self.stored(new)
        if old is None:
            return new.expansion
        if old.expansion and new.expansion:
            return True
        return old != new and only_responses_differ(old, new)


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
    standing: Standing | None = None  # what stands after it, if it is a committee's decision
    decision: CommitteeDecision | None = None  # for the reply
    is_retry: bool = False
    is_rehearsal: bool = False  # the service sets it on a change that it has not stored


def advice_fields(advice: Recommendation, previous: dict[str, Any] | None = None) -> dict[str, Any]:
    """Return the fields of a trial that follow from its advice, and from the advice before."""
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
