"""Routes under /v1/designs."""

from typing import Annotated, Self

from fastapi import Response
from pydantic import BaseModel, Field, model_validator

from app.access.guards import Viewer
from app.dosing import Cohort, Design, Recommendation, parse_outcomes, recommend
from app.dosing.design import check_fit_for_conduct
from app.dosing.early_outcomes import with_patients_held_back
from app.dosing.entries import CohortEntry, read_entries
from app.dosing.fields import (
    MAX_TRIAL_PATIENTS,
    DosingError,
    Input,
    TrialSize,
    example,
    invalid,
    omitted_if_unset,
    whole_number,
)
from app.dosing.tools import tables, thresholds
from app.dosing.tools.pathways import MAX_COHORTS_AHEAD, Pathways, pathways
from app.dosing.tools.selection_plan import ArmSizes, SelectionPlan, TrueRates, plan_selection
from app.platform.problems import documented
from app.platform.slow import ADVICE, TOOLS
from app.platform.web import api_router, show

router = api_router("/v1/designs", "Designs")
router.responses |= documented(413)

BRIEF_COHORTS = 60
_DESIGN = {"method": "sd", "target": 0.25, "doses": 5}


class HistoryRequest(Input):
    model_config = example(design=_DESIGN, outcomes="1NNN 2NTN")

    design: Design
    outcomes: str | None = Field(
        None, max_length=10_000, description="Each cohort's level, then N or T for each patient."
    )
    cohorts: list[CohortEntry] | None = Field(None, max_length=MAX_TRIAL_PATIENTS)

    @model_validator(mode="after")
    def _one_history(self) -> Self:
        if self.outcomes is not None and self.cohorts is not None:
            raise invalid("cohorts", "Give outcomes or cohorts, but not both.")
        return self

    def history(self) -> list[Cohort]:
        check_fit_for_conduct(self.design)
        if self.cohorts:
            entries, _ = with_patients_held_back(self.design, self.cohorts)
            return read_entries(self.design, entries)
        cohorts = parse_outcomes(self.design, self.outcomes or "")
        try:
            for level in sorted({cohort.level for cohort in cohorts}):
                self.design.find_level(level, None)
        except DosingError as error:  # the number is also another level's label
            raise DosingError("outcomes", f"{error} Send cohorts in place of outcomes.") from None
        return cohorts


class PathwaysRequest(HistoryRequest):
    model_config = example(design=_DESIGN, outcomes="1NNN", cohorts_ahead=2)

    cohorts_ahead: Annotated[int, *whole_number(1, MAX_COHORTS_AHEAD)] = 2


class DecisionTableRequest(Input):
    model_config = example(design=_DESIGN, max_patients=12)

    design: Design
    max_patients: TrialSize | None = Field(None, description="By default, the design's.")


class EvidenceRequest(Input):
    model_config = example(design=_DESIGN | {"method": "boin"}, patients=[3, 6])

    design: Design
    patients: list[TrialSize] = Field([3, 6], min_length=1, max_length=MAX_TRIAL_PATIENTS)


class SelectionRequest(Input):
    model_config = example(
        design=_DESIGN | {"selection": {"min_response_rate": 0.2}},
        dlt_rates=[0.1, 0.25],
        response_rates=[0.4, 0.4],
        patients=[10, 20, 40],
    )

    design: Design
    dlt_rates: TrueRates
    response_rates: TrueRates
    patients: ArmSizes | None = Field(None, description="By default, expansion_patients.")


class Evidence(BaseModel):
    rows: list[thresholds.EvidenceRow]
    k1_range: list[float] | None = omitted_if_unset("3+3: the same for every row.")
    k2_range: list[float] | None = omitted_if_unset("3+3: the same for every row.")


@router.post("/recommendation", response_model=Recommendation)
async def recommend_dose(body: HistoryRequest, _: Viewer) -> Response:
    """The advice for a history, which may go against earlier advice."""
    cohorts = body.history()

    def answer() -> Response:
        advice = recommend(body.design, cohorts)
        _, held_back = with_patients_held_back(body.design, body.cohorts or ())
        advice.warnings = [*held_back, *advice.warnings]
        return show(advice)

    # Most take a millisecond or two, less than the hand-over to a thread would add.
    return answer() if _is_brief(body.design, cohorts) else await ADVICE(answer)()


def _is_brief(design: Design, cohorts: list[Cohort]) -> bool:
    """A model may have to build its grid first, and a wait is tried on every date."""
    waits = design.follows_in_part and any(cohort.pending for cohort in cohorts)
    return len(cohorts) <= BRIEF_COHORTS and not waits and not design.algorithm.has_posterior


@router.post("/decision-table")
@TOOLS
def make_decision_table(body: DecisionTableRequest, _: Viewer) -> tables.DecisionTable:
    """The DLT counts that escalate, de-escalate and eliminate. For interval methods."""
    return tables.full_table(body.design, body.max_patients)


@router.post("/evidence")
@TOOLS
def weigh_evidence(body: EvidenceRequest, _: Viewer) -> Evidence:
    """A design's effective (k1, k2): how much evidence it needs before it moves the dose."""
    rows = thresholds.effective_thresholds(body.design, body.patients)
    return Evidence(rows=rows, k1_range=rows[0].k1_range, k2_range=rows[0].k2_range)


@router.post("/pathways", response_model=Pathways)
@TOOLS
def explore_pathways(body: PathwaysRequest, _: Viewer) -> Response:
    """Every outcome of the next cohorts, with the advice that each would bring."""
    return show(pathways(body.design, body.history(), body.cohorts_ahead))


@router.post("/selection")
@TOOLS
def plan_dose_selection(body: SelectionRequest, _: Viewer) -> SelectionPlan:
    """The exact chance that `selection` takes each of two or three doses, by the size of an arm."""
    return plan_selection(body.design, body.dlt_rates, body.response_rates, body.patients)
