"""What the trial routes take and give."""

from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field, StringConstraints

from app.dosing import Design, Recommendation
from app.dosing.advice import Action, LevelSummary, Mtd, Notice
from app.dosing.entries import CohortEntry, OptionalReason, Reason, Subject
from app.dosing.fields import Input, Level, example

TRIAL_ID_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$"
Status = Literal["active", "stopped", "closed"]
EventType = Literal[
    "trial_created",
    "cohort_recorded",
    "cohort_updated",
    "cohort_corrected",
    "cohort_voided",
    "file_imported",
    "design_amended",
    "trial_closed",
    "trial_reopened",
]
_DESIGN = {"method": "sd", "target": 0.25, "doses": [10, 20, 40, 80], "dose_unit": "mg"}


class NewTrial(Input):
    model_config = example(id="ABC-101", title="First-in-human study of ABC", design=_DESIGN)

    id: Annotated[str, StringConstraints(pattern=TRIAL_ID_PATTERN)] | None = Field(
        None, description="The protocol code: letters, digits, '.', '_' and '-'. Made up if absent."
    )
    title: Annotated[str, StringConstraints(strip_whitespace=True, max_length=500)] | None = None
    design: Design


class CohortCorrection(CohortEntry):
    """The whole cohort again. Its id and deviation_reason are kept if left out."""

    model_config = example(
        level=1, subjects=[{"id": "101-001", "outcome": "no_dlt"}], reason="Source data review"
    )

    reason: OptionalReason = Field(
        None, description="Not needed to resolve a pending outcome or to add a subject."
    )


class NewSubject(Subject):
    model_config = example(id="101-002", outcome="pending")

    reason: OptionalReason = Field(None, description="Needed if it would reopen a level.")


class Justification(Input):
    model_config = example(reason="Decided at the dose-escalation meeting")

    reason: Reason


class Closure(Justification):
    declared_mtd_level: Level | None = Field(
        None, description="The committee's choice, kept beside the computed MTD."
    )


class Amendment(Justification):
    model_config = example(
        design=_DESIGN | {"doses": [10, 20, 30, 40, 80], "max_patients": 30},
        reason="Protocol version 2 adds 30 mg",
    )

    design: Design = Field(description="The whole design: what is left out takes its default.")


class RecordedCohort(BaseModel):
    number: int = Field(description="From 1, in order of recording, and never reused.")
    id: str | None
    level: int | None = Field(description="Null only if voided, at a dose since removed.")
    dose: float | None
    patients: int = Field(description="Evaluable patients: the next two are not among them.")
    pending: int
    not_evaluable: int
    dlts: int
    subjects: list[Subject] | None
    backfill: bool
    advised_action: Action = Field(description="The advice in force when it was recorded.")
    advised_level: int | None
    advised_dose: float | None
    deviation: bool = Field(description="It went against that advice.")
    deviation_reason: str | None
    voided: bool
    void_reason: str | None
    recorded_at: datetime


class TrialSummary(BaseModel):
    id: str
    title: str | None
    design: Design
    status: Status = Field(description="stopped: by the design's rules. closed: by a person.")
    declared_mtd_level: int | None
    version: int = Field(description="Rises by one with each audit event. It is also the ETag.")
    audit_hash: str = Field(description="The hash of the latest audit event.")
    created_at: datetime
    updated_at: datetime


class TrialDetail(TrialSummary):
    recommendation: Recommendation


class TrialReply(TrialDetail):
    warnings: list[Notice] = Field(description="What this write changed that needs a look.")


class CohortReply(BaseModel):
    cohort: RecordedCohort
    recommendation: Recommendation
    version: int
    warnings: list[Notice] = Field(description="What this write changed that needs a look.")


class MtdDetail(Mtd):
    declared_mtd_level: int | None
    declared_mtd_dose: float | None
    levels: list[LevelSummary]
    warnings: list[Notice]


class AuditEvent(BaseModel):
    trial_id: str
    version: int
    type: EventType
    actor: str
    at: str = Field(description="UTC.", json_schema_extra={"format": "date-time"})
    reason: str | None
    before: dict[str, Any] | None = Field(description="Levels are as numbered at that version.")
    after: dict[str, Any]
    recommendation: dict[str, Any] = Field(description="The Recommendation, as it was issued.")
    software_version: str
    previous_hash: str | None
    hash: str
