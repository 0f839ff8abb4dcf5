"""What the routes of the committee's decisions take and give."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import BaseModel, Field, StringConstraints, model_validator

from app.dosing import Recommendation
from app.dosing.advice import NextStep, Notice
from app.dosing.fields import (
    Amount,
    DoseLabel,
    Flag,
    Level,
    Name,
    TrialSize,
    example,
    invalid,
    omitted_if_false,
    whole_number,
)
from app.trials.schemas import NOTHING_STORED, Justification, TrialReply

DecisionKind = Literal["release", "hold", "resume", "limit"]
Minutes = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=500)]
_OF_A_DOSE = ("level", "dose", "label")
_FIELDS_OF = {
    "release": (*_OF_A_DOSE, "patients", "expansion", "despite_alerts"),
    "limit": _OF_A_DOSE,
    "hold": (),
    "resume": (),
}


class Agreed(Justification):
    """Who agreed to a decision, and why."""

    model_config = example(reason="Two cases of pneumonitis", approved_by=["Chair"])

    approved_by: list[Name] = Field([], max_length=50, description="Names or roles.")
    minutes: Minutes | None = Field(None, description="Where the meeting's minutes are filed.")


class NewDecision(Agreed):
    """A decision of the safety review committee. Name a level by its dose, label or position."""

    model_config = example(
        kind="hold", reason="Late lung toxicity", approved_by=["Chair"], minutes="SRC-03"
    )

    kind: DecisionKind
    version: Annotated[int, *whole_number(1, 10**9)] | None = Field(
        None, description="The version of the trial that the committee saw. A release needs it."
    )
    level: Level | None = None
    dose: Amount | None = Field(
        None, description="A release's is by default that proposed. A limit with none is lifted."
    )
    label: DoseLabel | None = None
    patients: TrialSize | None = Field(None, description="A release is for so many at most.")
    expansion: Flag | None = Field(
        None, description="It releases one level's expansion. By default, if the trial had stopped."
    )
    despite_alerts: Flag = Field(False, description="Release a dose although an alert blocks.")

    @model_validator(mode="after")
    def _suits_its_kind(self) -> Self:
        for name in _FIELDS_OF["release"]:
            if getattr(self, name) and name not in _FIELDS_OF[self.kind]:
                raise invalid(name, f"A {self.kind} has no {name}: remove it.")
        if self.kind == "release" and self.version is None:
            needed = "A release names the version of the trial that the committee saw."
            raise invalid("version", needed)
        return self

    @property
    def names_a_dose(self) -> bool:
        return any(getattr(self, name) is not None for name in _OF_A_DOSE)


class CommitteeDecision(BaseModel):
    number: int = Field(description="From 1, in order of recording.")
    kind: DecisionKind
    decided_on: date = Field(description="The day, in UTC, on which it was recorded.")
    version: int = Field(description="The version of the trial that the committee saw.")
    recorded_in_version: int = Field(description="That of its own audit event.")
    recorded_by: str
    proposed: NextStep = Field(description="The design's next step at `version`.")
    level: int | None = Field(None, description="As numbered when it was recorded.")
    dose: float | None = None
    label: str | None = None
    patients: int | None = None
    expansion: bool = False
    against_advice: bool = False
    despite_alerts: bool = False
    automatic: bool = Field(False, description="The service recorded it, for a DLT of grade 5.")
    reason: str
    approved_by: list[str] = []
    minutes: str | None = None


class DecisionReply(TrialReply):
    decision: CommitteeDecision


class HeldArm(BaseModel):
    id: str
    version: int
    decision: CommitteeDecision
    recommendation: Recommendation


class StudyHoldReply(BaseModel):
    arms: list[HeldArm] = Field(description="Those that the key may see, which are all on hold.")
    warnings: list[Notice]
    dry_run: bool = omitted_if_false(NOTHING_STORED)
