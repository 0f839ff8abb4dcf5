"""The routes of a committee's decisions."""

from typing import Annotated

from fastapi import Path, Response

from app.access.guards import TrialId, Viewer
from app.platform.paging import Page
from app.platform.problems import documented
from app.platform.web import Db, Paged, api_router, send, show
from app.trials import decision_service
from app.trials.decision_schemas import (
    Agreed,
    CommitteeDecision,
    DecisionReply,
    NewDecision,
    StudyHoldReply,
)
from app.trials.parameters import ByStatistician, Version

router = api_router("/v1", "Committee")

StudyId = Annotated[str, Path(description="The `study` of its arms.", examples=["ABC"])]


@router.post(
    "/trials/{trial_id}/decisions",
    status_code=201,
    response_model=DecisionReply,
    responses={
        200: {"model": DecisionReply, "description": "Recorded before, or a dry run: nothing new."},
        **documented(403, 404, 409, 412, 413),
    },
)
def record_decision(
    trial_id: TrialId, body: NewDecision, db: Db, write: ByStatistician
) -> Response:
    """Release a dose, put the trial on hold, resume it, or limit its doses.

    A release is a 409 if a DLT has been recorded since the `version` that it names, if the proposed
    dose has fallen, if it is above the ceiling, or while an alert blocks.
    """
    return send(decision_service.record_decision(db, write, trial_id, body))


@router.get(
    "/trials/{trial_id}/decisions",
    response_model=Page[CommitteeDecision],
    responses=documented(404),
)
def list_decisions(
    trial_id: TrialId, db: Db, paging: Paged, _: Viewer, version: Version = None
) -> Response:
    """The committee's decisions, oldest first."""
    return show(*decision_service.list_decisions(db, trial_id, paging, version))


@router.post(
    "/studies/{study_id}/hold", response_model=StudyHoldReply, responses=documented(403, 404, 413)
)
def hold_study(
    study_id: StudyId, body: Agreed, db: Db, write: ByStatistician, caller: Viewer
) -> Response:
    """Put all the arms that the key may see on hold at once. Each is resumed by itself."""
    return send(decision_service.hold_study(db, write, caller, study_id, body))
