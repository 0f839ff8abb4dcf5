"""The shape of the advice that a trial gets."""

from datetime import date
from typing import Literal, Self

from pydantic import BaseModel, Field, PrivateAttr

from app.dosing.fields import omitted_if_false, omitted_if_unset
from app.faults import Audience, Fault, Message, worded

Action = Literal["start", "escalate", "stay", "deescalate", "wait", "stop"]
Signal = Literal["escalate", "stay", "deescalate"]
StopReason = Literal[
    "lowest_dose_eliminated",
    "design_complete",
    "max_patients",
    "patients_at_dose",
    "no_safe_dose",
    "closed",
]
TOO_TOXIC = ("lowest_dose_eliminated", "no_safe_dose")  # the stops that leave no MTD
PlaceKind = Literal["cohort", "open_place", "backfill", "expansion"]
# Releases before 1.2.0 issued no ceiling. Null has a meaning, so it cannot stand for that.
_NOT_ISSUED = -1


class Notice(BaseModel):
    """A warning: something to look at. It never changes a result."""

    code: str = Field(description="Stable, for programs.")
    message: str
    # It is not stored. So a warning that is stored with the advice must suit both audiences.
    _fault: Fault | None = PrivateAttr(None)

    @classmethod
    def of(cls, fault: Fault) -> Self:
        """Warn of a fault. The message is in the API's words, and a page can ask for its own."""
        notice = cls(code=fault.code, message=fault.worded(Audience.API))
        notice._fault = fault
        return notice

    @property
    def fault(self) -> Message:
        return self._fault or self.message

    def worded_for(self, audience: Audience) -> "Notice":
        """Return the warning with its message in the words of one audience."""
        notice = Notice(code=self.code, message=worded(self.fault, audience))
        notice._fault = self._fault
        return notice

    def __eq__(self, other: object) -> bool:
        """A warning that has been stored and read again is still the same warning."""
        if not isinstance(other, Notice):
            return NotImplemented
        return (self.code, self.message) == (other.code, other.message)


class Alert(BaseModel):
    """Something about a trial that depends on today's date, and so is not stored with advice."""

    code: str = Field(description="Stable, for programs.")
    blocks: bool = Field(description="Nobody should be dosed on the advice while it stands.")
    message: str


class NextStep(BaseModel):
    action: Action
    next_level: int | None = Field(description="Null on wait and stop, as are the next two.")
    next_dose: float | None
    next_label: str | None = omitted_if_unset("The next level's dose label.")
    next_cohort_size: int | None
    stop_reason: StopReason | None


class Place(BaseModel):
    """One way in which a patient may be dosed now."""

    kind: PlaceKind = Field(description="open_place: add the patient to the last cohort.")
    level: int
    dose: float | None
    label: str | None
    patients: int | None = Field(description="How many it may take. Null: no limit.")
    not_before: date | None = Field(description="The first date for its next patient.")


class IfPending(BaseModel):
    """The advice if every pending patient turns out one way."""

    no_dlt: NextStep
    all_dlt: NextStep


class ModelEstimate(BaseModel):
    """The posterior of crm or blrm at one level."""

    rate: float = Field(description="crm: the curve at the posterior mean. blrm: the mean rate.")
    prob_under: float | None = Field(description="blrm: below the target interval.")
    prob_target: float | None = Field(description="blrm: inside it.")
    prob_over: float = Field(description="blrm: above it. crm: above the target.")


class LevelSummary(BaseModel):
    """One level's counts. Its estimates are null until it has an evaluable patient."""

    level: int
    dose: float | None
    label: str | None = omitted_if_unset("Its dose label.")
    patients: int = Field(description="Evaluable patients: pending ones are not among them.")
    dlts: int
    pending: int
    effective_patients: float | None = omitted_if_unset(
        "Under partial follow-up: evaluable patients, plus each pending one's share of the window."
    )
    observed_rate: float | None
    isotonic_rate: float | None
    fitted_rate: float | None = Field(description="From the model of pow, lgx, crm or blrm.")
    mtd_estimate: float | None = omitted_if_unset("The boin MTD rule's own estimate.")
    model: ModelEstimate | None = omitted_if_unset("crm and blrm, at untried levels too.")
    interval: list[float] | None = Field(description="95% Clopper-Pearson.")
    prob_overdose: float | None = Field(description="P(rate > target) under a uniform prior.")
    eliminated: bool


class Mtd(BaseModel):
    """The maximum tolerated dose."""

    level: int | None = Field(description="Null: no level qualifies.")
    dose: float | None
    label: str | None = omitted_if_unset("Its dose label.")
    estimated_rate: float | None
    rule: str
    final: bool = Field(description="True once the trial has stopped or is closed.")


class ExpansionLevel(BaseModel):
    """The expansion's own counts at one level, and whether it goes on."""

    level: int
    dose: float | None
    label: str | None = omitted_if_unset("Its dose label.")
    patients: int
    dlts: int
    pending: int
    action: Literal["continue", "complete", "halt"]
    on_hold: bool = omitted_if_false("It has no place for now, but has not proved too toxic.")

    @property
    def is_toxic(self) -> bool:
        return self.action == "halt" and not self.on_hold


class ResponseLevel(BaseModel):
    """One level's counted patients: those with a DLT, and the others whose response is known."""

    level: int
    dose: float | None
    label: str | None = omitted_if_unset("Its dose label.")
    patients: int
    dlts: int
    responses: int
    uncounted: int = Field(
        description="Pending patients, and those free of DLT with no response yet."
    )
    interval: list[float] = Field(description="Of the response rate: 95% Clopper-Pearson.")
    dlt_interval: list[float] = Field(description="The same, of the DLT rate.")


class SelectionLevel(ResponseLevel):
    """One level in the choice of a dose for phase 2. The two GLRs decide nothing."""

    utility: float = Field(description="The posterior mean. Under margin, on default utilities.")
    activity_glr: float = Field(description="For a response rate above min_response_rate.")
    gain_glr: float | None = Field(description="For one above that of the row before, if any.")
    candidate: bool
    reason: str = Field(description="Why it was selected, or was not, in a sentence.")


class Selection(BaseModel):
    """The dose that the design's rule selects for phase 2. It moves no patient."""

    level: int | None = Field(description="Null: no level is a candidate.")
    dose: float | None
    label: str | None
    explanation: str
    levels: list[SelectionLevel] = Field(description="Those that have a counted patient.")


class NamedLevel(BaseModel):
    level: int
    dose: float | None
    label: str | None


class Release(NamedLevel):
    """A committee's permission to treat one cohort, or to expand one level."""

    expansion: bool
    patients: int | None = Field(description="At most so many. Null: an expansion without limit.")
    against_advice: bool
    status: Literal["open", "used", "lapsed"]
    released_on: date
    lapsed_on: date | None = omitted_if_unset("The day on which it lapsed.")
    proposed_level: int = Field(description="It lapses if the design's proposal falls below this.")
    cohort: int | None = omitted_if_unset("The number of the cohort that its patients are in.")
    patients_before: int = Field(0, description="Those in that cohort or expansion before it.")
    treated_at_level: int | None = omitted_if_unset(
        "Rolling six: the patients whom its level had when it was given."
    )
    accepts_cohort: int | None = omitted_if_unset(
        "A cohort that was dosed above the advice, and whose dose the committee has accepted."
    )

    @property
    def opens_a_cohort(self) -> bool:
        """Whether it is waiting for the first patient of a new cohort of dose finding."""
        return self.status == "open" and not self.expansion and self.cohort is None


class Committee(BaseModel):
    """Where a trial stands with its safety review committee."""

    state: Literal["awaiting_release", "released", "on_hold"] | None
    proposed: NextStep = Field(description="The design's own next step, within the limit.")
    limit: NamedLevel | None = Field(description="The highest level that the committee allows.")
    releases: list[Release] | None = omitted_if_unset("Those that still bear on the advice.")


class Recommendation(NextStep):
    """What to do next, and why. Advice from before release 1.2.0 has no headline or places."""

    headline: str | None = omitted_if_unset("The instruction, in one sentence.")
    places: list[Place] | None = omitted_if_unset("Every way in which a patient may be dosed now.")
    highest_allowed_level: int | None = Field(
        default_factory=lambda: _NOT_ISSUED,
        description="Nobody may be newly dosed above it. Null: nobody may be at all.",
        exclude_if=lambda level: level == _NOT_ISSUED,
    )
    highest_allowed_reason: str | None = omitted_if_unset("Why it is below the highest level.")
    current_level: int | None
    signal: Signal | None = Field(description="What the evidence said, before limits and stops.")
    glr: float | None = Field(description="Null for comparators, and with no data at the level.")
    log_glr: float | None
    eliminated_from_level: int | None = Field(description="This level and all above are closed.")
    explanation: str = Field(description="The headline, the reason that decided, and the counts.")
    warnings: list[Notice]
    if_pending: IfPending | None
    levels: list[LevelSummary]
    mtd: Mtd
    backfill_levels: list[int] | None = omitted_if_unset("The levels that may take backfill.")
    expansion: list[ExpansionLevel] | None = omitted_if_unset("Levels with expansion patients.")
    selection: Selection | None = omitted_if_unset("If the design has a rule for it.")
    open_places: int | None = omitted_if_unset("How many more patients the last cohort may take.")
    not_before: date | None = omitted_if_unset(
        "With a gap between patients: the first date for the next cohort, or for the open place."
    )
    could_end_on: date | None = omitted_if_unset(
        "The first date on which more follow-up alone could end the wait."
    )
    stopped_by: StopReason | None = omitted_if_unset("Once closed: why the rules had stopped it.")
    outdated: Notice | None = omitted_if_unset(
        "Only on stored advice: this release would advise another dose, place, stop or MTD."
    )
    alerts: list[Alert] | None = omitted_if_unset("Only on a trial's latest advice, if it has any.")
    committee: Committee | None = omitted_if_unset("If the trial has approval, or any decision.")

    @property
    def proposed(self) -> NextStep:
        """The design's own next step, whatever the committee has held back or released."""
        if self.committee:
            return self.committee.proposed
        return NextStep(**{name: getattr(self, name) for name in NextStep.model_fields})

    @property
    def waits_for_the_committee(self) -> bool:
        state = self.committee.state if self.committee else None
        return state in ("awaiting_release", "on_hold")
