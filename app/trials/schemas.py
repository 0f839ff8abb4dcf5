"""What the trial routes take and give."""

from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, Field, StringConstraints, model_validator

from app.dosing import Design, Recommendation
from app.dosing.advice import Action, Alert, LevelSummary, Mtd, NextStep, Notice, StopReason
from app.dosing.entries import CohortEntry, OptionalReason, Outcome, Reason, Subject, SubjectFacts
from app.dosing.fields import (
    Amount,
    Day,
    DoseLabel,
    Flag,
    Input,
    Level,
    example,
    invalid,
    omitted_if_false,
    omitted_if_unset,
    whole_number,
)

TRIAL_ID_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$"
Code = Annotated[str, StringConstraints(pattern=TRIAL_ID_PATTERN)]
Status = Literal["active", "stopped", "closed"]
EventType = Literal[
    "trial_created",
    "cohort_recorded",
    "cohort_updated",
    "cohort_corrected",
    "cohort_voided",
    "cohorts_reordered",
    "follow_up_recorded",
    "file_imported",
    "layout_saved",
    "layout_deleted",
    "design_amended",
    "study_changed",
    "trial_closed",
    "trial_reopened",
    "phase_2_dose_declared",
    "phase_2_dose_withdrawn",
    "decision_recorded",
]
NOTHING_STORED = "This was a dry run: nothing was stored, and the version is as it was."
EXAMPLE_DESIGN = {"method": "sd", "target": 0.25, "doses": [10, 20, 40, 80], "dose_unit": "mg"}


class NewTrial(Input):
    model_config = example(
        id="ABC-101", title="First-in-human study of ABC", study="ABC", design=EXAMPLE_DESIGN
    )

    id: Code | None = Field(
        None, description="The protocol code: letters, digits, '.', '_' and '-'. Made up if absent."
    )
    title: Annotated[str, StringConstraints(strip_whitespace=True, max_length=500)] | None = None
    study: Code | None = Field(
        None, description="The study that it is an arm of, written as an id."
    )
    design: Design


class CohortCorrection(CohortEntry):
    """The whole cohort again.

    Its id, deviation_reason, expansion and ends_titration, and its subjects' dates, DLT details
    and responses, are kept if left out. To remove any but the first two, send false or null.
    """

    model_config = example(
        level=1, subjects=[{"id": "101-001", "outcome": "no_dlt"}], reason="Source data review"
    )

    reason: OptionalReason = Field(
        None, description="Not needed to resolve a pending outcome, or to add a subject or a date."
    )


class NewSubject(Subject):
    model_config = example(id="101-002", outcome="pending")

    reason: OptionalReason = Field(None, description="Needed if it would reopen a level.")


class SubjectChange(SubjectFacts):
    """The fields to change. Those left out are kept, and null removes one."""

    model_config = example(outcome="no_dlt")

    outcome: Outcome | None = None
    evaluable: Flag | None = omitted_if_unset(
        "True: a committee rules that no_dlt counts, though the window has not ended. It needs a "
        "reason."
    )
    reason: OptionalReason = Field(
        None, description="Not needed to resolve what was pending, or to add a date or a detail."
    )


class Justification(Input):
    model_config = example(reason="Decided at the dose-escalation meeting")

    reason: Reason


class Move(Justification):
    model_config = example(order=1, reason="Treated first, but entered late")

    order: Annotated[int, *whole_number(1, 10**9)] = Field(
        description="Its right place in the order of treatment. The cohorts between shift by one."
    )


class FollowUpReport(Input):
    model_config = example(as_of="2025-03-31")

    as_of: Day = Field(description="Every pending patient was free of DLT on this date.")
    reason: OptionalReason = Field(None, description="A note for the audit trail.")


class Closure(Justification):
    declared_mtd_level: Level | None = Field(
        None, description="The committee's choice, kept beside the computed MTD."
    )
    declared_mtd_dose: Amount | None = Field(None, description="The same, by its amount.")
    declared_mtd_label: DoseLabel | None = Field(None, description="The same, by its label.")


class Phase2Dose(Justification):
    """Name the level, the dose or the label."""

    model_config = example(dose=10, reason="As active as the MTD, with fewer DLTs")

    level: Level | None = None
    dose: Amount | None = None
    label: DoseLabel | None = None

    @model_validator(mode="after")
    def _names_a_dose(self) -> Self:
        if (self.level, self.dose, self.label) == (None, None, None):
            raise invalid("level", "Give the level, the dose or the label that is declared.")
        return self


class RecordedCohort(BaseModel):
    number: int = Field(description="From 1, in order of recording, and never reused.")
    order: int = Field(description="Its place in the order of treatment, voided cohorts included.")
    id: str | None
    level: int | None = Field(description="Null only if voided, at a dose since removed.")
    dose: float | None
    label: str | None = omitted_if_unset("Its level's dose label.")
    patients: int = Field(description="Evaluable patients: the next two are not among them.")
    pending: int
    not_evaluable: int
    dlts: int
    subjects: list[Subject] | None
    backfill: bool
    expansion: bool = omitted_if_false("Treated after dose finding, and left out of it.")
    ends_titration: bool = omitted_if_false("It ends titration as a DLT would.")
    advised_action: Action = Field(
        description="The advice in force when it was recorded; once moved, that at its new place."
    )
    advised_level: int | None
    advised_dose: float | None
    advised_label: str | None = omitted_if_unset("The advised level's dose label.")
    deviation: bool = Field(description="It went against that advice.")
    deviation_reason: str | None
    voided: bool
    void_reason: str | None
    recorded_at: datetime

    @model_validator(mode="before")
    @classmethod
    def _in_order_of_recording(cls, fields: Any) -> Any:
        """Rows and events from release 1.0.0 have no order of their own."""
        if isinstance(fields, dict) and fields.get("order") is None:
            return fields | {"order": fields.get("number")}
        return fields

    @property
    def size(self) -> int:
        """All who were dosed in it, evaluable or not."""
        return self.patients + self.pending + self.not_evaluable

    @property
    def treated(self) -> int:
        """The patients who take a place: those not evaluable are replaced."""
        return 0 if self.voided else self.patients + self.pending

    @property
    def leads(self) -> bool:
        """Whether it sets the current level, as backfill and expansion do not."""
        return not (self.voided or self.backfill or self.expansion)


class SettingChange(BaseModel):
    setting: str = Field(description="Its name, such as k1 or stopping.patients_at_dose.")
    before: Any = Field(description="Null: it was not set.")
    after: Any
    is_default: bool = Field(description="The new value is what leaving the setting out gives.")
    text: str


class TrialSummary(BaseModel):
    id: str
    title: str | None
    study: str | None = omitted_if_unset("The study that it is an arm of.")
    design: Design
    status: Status = Field(description="stopped: by the design's rules. closed: by a person.")
    declared_mtd_level: int | None
    declared_mtd_label: str | None = omitted_if_unset("Its dose label.")
    declared_phase_2_level: int | None = omitted_if_unset("The committee's dose for phase 2.")
    declared_phase_2_dose: float | None = omitted_if_unset("Its amount.")
    declared_phase_2_label: str | None = omitted_if_unset("Its dose label.")
    version: int = Field(description="Rises by one with each audit event. It is also the ETag.")
    audit_hash: str = Field(description="The hash of the latest audit event.")
    created_at: datetime
    updated_at: datetime
    headline: str | None = omitted_if_unset("That of the current advice.")
    next_step: NextStep = Field(description="That of the current advice.")
    stopped_by: StopReason | None = Field(
        description="Why the design's rules stopped it. Closing keeps this."
    )
    warnings: list[Notice] = Field(description="advice_outdated, if the advice is.")
    alerts: list[Alert] | None = omitted_if_unset("What today's date says of the data.")

    @model_validator(mode="after")
    def _name_what_is_declared(self) -> Self:
        # Not a computed field: with one, FastAPI would rename the schema of Design.
        self.declared_mtd_label = self.design.dose_label(self.declared_mtd_level)
        self.declared_phase_2_dose = self.design.dose(self.declared_phase_2_level)
        self.declared_phase_2_label = self.design.dose_label(self.declared_phase_2_level)
        return self


class TrialDetail(TrialSummary):
    recommendation: Recommendation

    @model_validator(mode="after")
    def _headline_of_the_advice(self) -> Self:
        self.headline = self.recommendation.headline
        return self


class TrialReply(TrialDetail):
    warnings: list[Notice] = Field(description="What this write changed that needs a look.")
    changes: list[SettingChange] | None = omitted_if_unset(
        "Each setting that an amendment changed."
    )
    dry_run: bool = omitted_if_false(NOTHING_STORED)


class CohortReply(BaseModel):
    cohort: RecordedCohort
    recommendation: Recommendation
    version: int
    warnings: list[Notice] = Field(description="What this write changed that needs a look.")
    dry_run: bool = omitted_if_false(NOTHING_STORED)


class MtdDetail(Mtd):
    declared_mtd_level: int | None
    declared_mtd_dose: float | None
    declared_mtd_label: str | None = omitted_if_unset("Its dose label.")
    levels: list[LevelSummary]
    warnings: list[Notice]


class AuditEvent(BaseModel):
    trial_id: str
    version: int
    type: EventType
    actor: str
    key_id: str | None = omitted_if_unset("The actor's key, or local. Release 1.0.0 named none.")
    at: str = Field(description="UTC.", json_schema_extra={"format": "date-time"})
    reason: str | None
    before: dict[str, Any] | None = Field(description="Levels are as numbered at that version.")
    after: dict[str, Any]
    recommendation: dict[str, Any] = Field(description="The Recommendation, as it was issued.")
    software_version: str
    previous_hash: str | None
    hash: str
