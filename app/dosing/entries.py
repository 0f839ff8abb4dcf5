"""A cohort as people report it: by level or dose, and as counts or subjects."""

from collections import Counter
from collections.abc import Iterable
from typing import Annotated, Literal, Protocol, Self

from pydantic import BeforeValidator, Field, StringConstraints, model_validator

from app.dosing.design import Design
from app.dosing.fields import (
    MAX_COHORT_PATIENTS,
    MAX_TRIAL_PATIENTS,
    Amount,
    CohortSize,
    Day,
    DoseLabel,
    DosingError,
    Flag,
    Input,
    Level,
    Name,
    blank_is_none,
    example,
    invalid,
    name_key,
    omitted_if_false,
    omitted_if_unset,
    whole_number,
)
from app.dosing.state import Cohort, Timeline
from app.dosing.terms import field_term, outcome_term
from app.faults import Fault, Phrase

Outcome = Literal["dlt", "no_dlt", "pending", "not_evaluable"]
Response = Literal["yes", "no", "pending", "not_evaluable"]
MAX_REASON_LENGTH = 2000
Reason = Annotated[
    str, StringConstraints(strip_whitespace=True, min_length=1, max_length=MAX_REASON_LENGTH)
]
OptionalReason = Annotated[Reason | None, BeforeValidator(blank_is_none)]
OptionalDay = Annotated[Day | None, BeforeValidator(blank_is_none)]
Term = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=200)]
Grade = Annotated[int, *whole_number(1, 5)]
_SETTLED = ("yes", "no", "not_evaluable")
DLT_DETAILS = ("dlt_on", "dlt_term", "dlt_grade")
SUBJECT_DATES = ("dosed_on", "followed_to", "dlt_on")
_NOT_BEFORE_THE_FIRST_DOSE = {"dlt_on": "have had a DLT on", "followed_to": "be followed to"}


class _Named(Input):
    id: Name = Field(description="Unique in the trial, in any letter case.")
    outcome: Outcome


class SubjectFacts(Input):
    """What may be known of a subject besides the outcome."""

    dosed_on: OptionalDay = omitted_if_unset("The date of the first dose.")
    followed_to: OptionalDay = omitted_if_unset("The last date known to be free of DLT.")
    dlt_on: OptionalDay = omitted_if_unset("The date of the DLT. Its details decide nothing.")
    dlt_term: Annotated[Term | None, BeforeValidator(blank_is_none)] = omitted_if_unset(
        "What the DLT was."
    )
    dlt_grade: Annotated[Grade | None, BeforeValidator(blank_is_none)] = omitted_if_unset(
        "The DLT's grade, from 1 to 5."
    )
    response: Annotated[Response | None, BeforeValidator(blank_is_none)] = omitted_if_unset(
        "Whether the disease responded. It plays no part in dose finding."
    )


class Subject(SubjectFacts, _Named):
    held_back: Flag | None = omitted_if_unset(
        "Set by the service: no_dlt was reported before the window's end, so they are pending."
    )
    evaluable: Flag | None = omitted_if_unset(
        "A committee has ruled that their no_dlt counts. Only a PATCH of the subject sets it."
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for name in DLT_DETAILS:
            if getattr(self, name) is not None and self.outcome != "dlt":
                fault = Fault(
                    "detail_without_dlt",
                    "Subject {subject} has the outcome {outcome}, and only a DLT has a {field}: "
                    "correct the outcome, or remove {the}{field}.",
                    subject=self.id,
                    outcome=outcome_term(self.outcome),
                    field=field_term(name),
                    the=Phrase(api="", page="the "),
                )
                raise invalid(name, fault)
        for name, words in _NOT_BEFORE_THE_FIRST_DOSE.items():
            day = getattr(self, name)
            if self.dosed_on and day and day < self.dosed_on:
                raise invalid(
                    name,
                    f"Subject {self.id} cannot {words} {day}, before the first dose on "
                    f"{self.dosed_on}: correct one.",
                )
        return self

    @property
    def key(self) -> str:
        return name_key(self.id)


class CohortEntry(Input):
    """Name the level, the dose or the label, and give either patients and dlts, or subjects."""

    model_config = example(id="C1", level=1, subjects=[{"id": "101-001", "outcome": "pending"}])

    id: Name | None = Field(None, description="Your name for the cohort. It makes retries safe.")
    level: Level | None = None
    dose: Amount | None = None
    label: DoseLabel | None = omitted_if_unset("One of the design's dose_labels.")
    patients: CohortSize | None = Field(None, description="Evaluable patients.")
    dlts: Annotated[int, *whole_number(0, MAX_COHORT_PATIENTS)] | None = None
    subjects: list[Subject] | None = Field(None, min_length=1, max_length=MAX_COHORT_PATIENTS)
    backfill: Flag = Field(False, description="Extra patients below the current level.")
    expansion: Flag = omitted_if_false("Patients after dose finding, who stay out of it.")
    ends_titration: Flag = omitted_if_false("Ends titration as a DLT would: grade 2 toxicity, say.")
    deviation_reason: OptionalReason = Field(None, description="Why it goes against the advice.")

    @model_validator(mode="after")
    def _counts_or_subjects(self) -> Self:
        if self.subjects is not None:
            if self.patients is not None or self.dlts is not None:
                raise invalid("subjects", "Give subjects, or patients and dlts, but not both.")
        elif self.patients is None or self.dlts is None:
            missing = "patients" if self.patients is None else "dlts"
            raise invalid(missing, "Give both patients and dlts, or else a list of subjects.")
        elif self.dlts > self.patients:
            message = f"{self.dlts} DLTs cannot occur in {self.patients} patients: correct one."
            raise invalid("dlts", message)
        if self.expansion and (self.backfill or self.ends_titration):
            other = "backfill" if self.backfill else "ends_titration"
            raise invalid(other, f"An expansion cohort is outside dose finding: remove {other}.")
        if repeated := repeated_subject(self.subjects or ()):
            raise invalid("subjects", f"Subject {repeated} is listed twice: keep one.")
        return self

    def counts(self) -> dict[str, int]:
        outcomes = Counter(subject.outcome for subject in self.subjects or ())
        return {
            "patients": self.patients or outcomes["dlt"] + outcomes["no_dlt"],
            "dlts": self.dlts or outcomes["dlt"],
            "pending": outcomes["pending"],
            "not_evaluable": outcomes["not_evaluable"],
        }


def repeated_subject(subjects: Iterable[Subject]) -> str | None:
    seen: set[str] = set()
    for subject in subjects:
        if subject.key in seen:
            return subject.id
        seen.add(subject.key)
    return None


def check_trial_size(patients: int, field: str) -> None:
    if patients > MAX_TRIAL_PATIENTS:
        raise DosingError(field, f"A trial may have {MAX_TRIAL_PATIENTS:,} patients at most.")


class Reported(Protocol):
    """A cohort as it is entered or stored."""

    backfill: bool
    expansion: bool
    ends_titration: bool
    subjects: list[Subject] | None


def as_cohort(
    level: int, cohort: Reported, patients: int, dlts: int, pending: int, *, deviation: bool = False
) -> Cohort:
    """The cohort as the mathematics takes it."""
    subjects = cohort.subjects or ()
    return Cohort(
        level=level,
        patients=patients,
        dlts=dlts,
        pending=pending,
        backfill=cohort.backfill,
        expansion=cohort.expansion,
        ends_titration=cohort.ends_titration,
        timelines=tuple(_timeline(subject) for subject in subjects),
        not_evaluable=sum(subject.outcome == "not_evaluable" for subject in subjects),
        responses=sum(subject.response == "yes" for subject in subjects),
        paired=_paired(subjects),
        deviation=deviation,
    )


def _timeline(subject: Subject) -> Timeline:
    return Timeline(
        subject=subject.id,
        pending=subject.outcome == "pending",
        dosed_on=subject.dosed_on,
        followed_to=subject.followed_to,
        dlt_on=subject.dlt_on,
        has_dlt=subject.outcome == "dlt",
        dlt_grade=subject.dlt_grade,
        not_evaluable=subject.outcome == "not_evaluable",
    )


def _paired(subjects: Iterable[Subject]) -> tuple[int, int, int, int]:
    """A response that is not evaluable counts as none."""
    known = [(s.outcome, s.response == "yes") for s in subjects if s.response in _SETTLED]
    return (
        known.count(("no_dlt", True)),
        known.count(("no_dlt", False)),
        known.count(("dlt", True)),
        known.count(("dlt", False)),
    )


def read_entries(design: Design, entries: list[CohortEntry]) -> list[Cohort]:
    """A whole history, checked as a trial would check it."""
    cohorts, size = [], 0
    for index, entry in enumerate(entries):
        try:
            level = design.find_level(entry.level, entry.dose, entry.label)
        except DosingError as error:
            raise DosingError(f"cohorts/{index}/{error.field}", error.fault) from None
        counts = entry.counts()
        size += counts["patients"] + counts["pending"] + counts.pop("not_evaluable")
        # No advice was issued here, so only the sender can say that a cohort went against it.
        deviation = entry.deviation_reason is not None
        cohorts.append(as_cohort(level, entry, **counts, deviation=deviation))
    check_trial_size(size, "cohorts")
    if repeated := repeated_subject(s for entry in entries for s in entry.subjects or ()):
        raise DosingError("cohorts", f"Subject {repeated} is in two cohorts: keep one.")
    names = Counter(name_key(entry.id) for entry in entries if entry.id)
    if names and max(names.values()) > 1:
        raise DosingError("cohorts", f"Cohort {names.most_common(1)[0][0]} is listed twice.")
    return cohorts
