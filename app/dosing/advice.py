"""The shape of the advice that a trial gets."""

from typing import Literal

from pydantic import BaseModel, Field

Action = Literal["start", "escalate", "stay", "deescalate", "wait", "stop"]
Signal = Literal["escalate", "stay", "deescalate"]
StopReason = Literal[
    "lowest_dose_eliminated", "design_complete", "max_patients", "patients_at_dose", "closed"
]


class Notice(BaseModel):
    """A warning: something to look at. It never changes a result."""

    code: str = Field(description="Stable, for programs.")
    message: str


class NextStep(BaseModel):
    action: Action
    next_level: int | None = Field(description="Null on wait and stop, as are the next two.")
    next_dose: float | None
    next_cohort_size: int | None
    stop_reason: StopReason | None


class IfPending(BaseModel):
    """The advice if every pending patient turns out one way."""

    no_dlt: NextStep
    all_dlt: NextStep


class LevelSummary(BaseModel):
    """One level's counts. Its estimates are null until it has an evaluable patient."""

    level: int
    dose: float | None
    patients: int = Field(description="Evaluable patients: pending ones are not among them.")
    dlts: int
    pending: int
    observed_rate: float | None
    isotonic_rate: float | None
    fitted_rate: float | None = Field(description="From the model of pow or lgx.")
    interval: list[float] | None = Field(description="95% Clopper-Pearson.")
    prob_overdose: float | None = Field(description="P(rate > target) under a uniform prior.")
    eliminated: bool


class Mtd(BaseModel):
    """The maximum tolerated dose."""

    level: int | None = Field(description="Null: no level qualifies.")
    dose: float | None
    estimated_rate: float | None
    rule: str
    final: bool = Field(description="True once the trial has stopped or is closed.")


class Recommendation(NextStep):
    """What to do next, and why."""

    current_level: int | None
    signal: Signal | None = Field(description="What the evidence said, before limits and stops.")
    glr: float | None = Field(description="Null for comparators, and with no data at the level.")
    log_glr: float | None
    eliminated_from_level: int | None = Field(description="This level and all above are closed.")
    explanation: str
    warnings: list[Notice]
    if_pending: IfPending | None
    levels: list[LevelSummary]
    mtd: Mtd
