"""Routes under /v1/trials."""

import json
from functools import partial
from typing import Annotated, Any

from fastapi import Path, Query, Response

from app.access.guards import TrialId, Viewer
from app.dosing import Recommendation
from app.dosing.entries import CohortEntry
from app.dosing.fields import DosingError
from app.dosing.tools.pathways import MAX_COHORTS_AHEAD, Pathways, pathways
from app.platform.errors import InvalidError
from app.platform.paging import Page
from app.platform.problems import documented
from app.platform.slow import LISTS, TOOLS
from app.platform.web import Db, Paged, api_router, send, show
from app.platform.writes import Reply
from app.trials import (
    amendments,
    closure,
    cohorts,
    follow_up,
    ordering,
    phase_2,
    schemas,
    service,
    subjects,
)
from app.trials.parameters import ByRecorder, ByStatistician, Version
from app.trials.service import change_trial, cohort_reply, trial_reply

router = api_router("/v1/trials", "Trials")

Number = Annotated[int, Path(ge=1, description="The cohort's number.", examples=[1])]
READ = documented(404)
WRITE = documented(403, 404, 409, 412, 413)
REPEAT: dict[int | str, dict[str, Any]] = {
    200: {
        "model": schemas.CohortReply,
        "description": "Recorded before, or a dry run: nothing new.",
    }
}


@router.post(
    "",
    status_code=201,
    response_model=schemas.TrialReply,
    responses=documented(403, 409, 413),
)
def create_trial(body: schemas.NewTrial, db: Db, write: ByStatistician, who: Viewer) -> Response:
    """Open a trial, and get the advice for its first cohort."""
    return send(service.create_trial(db, write, who, body))


@router.get("", response_model=Page[schemas.TrialSummary])
@LISTS
def list_trials(
    db: Db,
    paging: Paged,
    caller: Viewer,
    study: Annotated[schemas.Code | None, Query(description="Only the arms of this study.")] = None,
) -> Response:
    """The trials that the key may see, in order of id, each with its next step."""
    return show(service.list_trials(db, caller, paging, study))


@router.get("/{trial_id}", response_model=schemas.TrialDetail, responses=READ)
def get_trial(trial_id: TrialId, db: Db, _: Viewer, version: Version = None) -> Response:
    """A trial with its current advice. Its ETag is its version."""
    trial = service.read_detail(db, trial_id, version)
    return show(trial, trial.version)


@router.post(
    "/{trial_id}/cohorts",
    status_code=201,
    response_model=schemas.CohortReply,
    responses={**REPEAT, **WRITE},
)
def record_cohort(trial_id: TrialId, body: CohortEntry, db: Db, write: ByRecorder) -> Response:
    """Record a cohort, and get the advice for the next.

    A cohort that goes against the advice is a 409, unless it has a `deviation_reason`. The same
    `id` with the same content again is a 200 that records nothing.
    """
    rule = partial(cohorts.record, entry=body)
    return send(change_trial(db, write, trial_id, rule, cohort_reply))


@router.get("/{trial_id}/cohorts", response_model=Page[schemas.RecordedCohort], responses=READ)
@LISTS
def list_cohorts(
    trial_id: TrialId, db: Db, paging: Paged, _: Viewer, version: Version = None
) -> Response:
    """The cohorts in order of treatment, with the voided ones marked."""
    return show(*service.list_cohorts(db, trial_id, paging, version))


@router.get("/{trial_id}/cohorts/{number}", response_model=schemas.RecordedCohort, responses=READ)
def get_cohort(
    trial_id: TrialId, number: Number, db: Db, _: Viewer, version: Version = None
) -> Response:
    """One cohort, with the trial's ETag."""
    trial = service.read_trial(db, trial_id, version)
    return show(trial.cohort(number), trial.version)


@router.put("/{trial_id}/cohorts/{number}", response_model=schemas.CohortReply, responses=WRITE)
def correct_cohort(
    trial_id: TrialId, number: Number, body: schemas.CohortCorrection, db: Db, write: ByRecorder
) -> Response:
    """Replace a cohort and replay the trial. `warnings` says what that changed."""
    rule = partial(cohorts.correct, number=number, entry=body)
    return send(change_trial(db, write, trial_id, rule, cohort_reply, past=True))


@router.post(
    "/{trial_id}/cohorts/{number}/subjects", response_model=schemas.CohortReply, responses=WRITE
)
def add_subject(
    trial_id: TrialId, number: Number, body: schemas.NewSubject, db: Db, write: ByRecorder
) -> Response:
    """Add one subject to a cohort. The same subject and outcome again records nothing."""
    rule = partial(subjects.add_subject, number=number, subject=body)
    return send(change_trial(db, write, trial_id, rule, cohort_reply))


@router.patch(
    "/{trial_id}/subjects/{subject_id:path}", response_model=schemas.CohortReply, responses=WRITE
)
def change_subject(
    trial_id: TrialId,
    subject_id: Annotated[str, Path(examples=["101-002"])],
    body: schemas.SubjectChange,
    db: Db,
    write: ByRecorder,
) -> Response:
    """Change some fields of one subject, under the rules of a cohort's PUT.

    `no_dlt` before the window's end is stored as `pending`, unless a committee's ruling is given
    as `"evaluable": true`, with a `reason`.
    """
    rule = partial(subjects.change_subject, name=subject_id, change=body)
    return send(change_trial(db, write, trial_id, rule, cohort_reply))


@router.post(
    "/{trial_id}/cohorts/{number}/move", response_model=schemas.CohortReply, responses=WRITE
)
def move_cohort(
    trial_id: TrialId, number: Number, body: schemas.Move, db: Db, write: ByRecorder
) -> Response:
    """Mend the order of treatment, and replay the trial. No cohort's number changes."""
    rule = service.worked_ahead(db, trial_id, partial(ordering.move, number=number, wanted=body))
    return send(change_trial(db, write, trial_id, rule, cohort_reply))


@router.post(
    "/{trial_id}/cohorts/{number}/void", response_model=schemas.CohortReply, responses=WRITE
)
def void_cohort(
    trial_id: TrialId, number: Number, body: schemas.Justification, db: Db, write: ByRecorder
) -> Response:
    """Stop counting a cohort that was entered in error. It stays on record."""
    rule = partial(cohorts.void, number=number, reason=body.reason)
    return send(change_trial(db, write, trial_id, rule, cohort_reply))


@router.post("/{trial_id}/follow-up", response_model=schemas.TrialReply, responses=WRITE)
def record_follow_up(
    trial_id: TrialId, body: schemas.FollowUpReport, db: Db, write: ByRecorder
) -> Response:
    """Say that every pending patient was free of DLT on a date. It is one audit event."""
    rule = partial(follow_up.record, report=body)
    return send(change_trial(db, write, trial_id, rule, trial_reply))


@router.get("/{trial_id}/recommendation", response_model=Recommendation, responses=READ)
def get_recommendation(
    trial_id: TrialId,
    db: Db,
    _: Viewer,
    version: Version = None,
) -> Response:
    """The current advice, or that of an earlier version, exactly as it was issued.

    `outdated` is added if this release would advise another dose, place, stop or MTD, and
    `alerts` if the current advice has any.
    """
    issued, version = service.read_issued(db, trial_id, version)
    return send(Reply(json.dumps(issued, separators=(",", ":")), version=version))


@router.get("/{trial_id}/mtd", response_model=schemas.MtdDetail, responses=READ)
def get_mtd(trial_id: TrialId, db: Db, _: Viewer, version: Version = None) -> Response:
    """The MTD and the estimates behind it. It is `final` once the trial stops or is closed."""
    trial = service.read_detail(db, trial_id, version)
    advice = trial.recommendation
    detail = schemas.MtdDetail(
        **vars(advice.mtd),
        declared_mtd_level=trial.declared_mtd_level,
        declared_mtd_dose=trial.design.dose(trial.declared_mtd_level),
        declared_mtd_label=trial.declared_mtd_label,
        levels=advice.levels,
        warnings=[*trial.warnings, *advice.warnings],
    )
    return show(detail, trial.version)


@router.get("/{trial_id}/pathways", response_model=Pathways, responses={**READ, **documented(409)})
@TOOLS
def get_pathways(
    trial_id: TrialId,
    db: Db,
    _: Viewer,
    ahead: Annotated[
        int, Query(alias="cohorts", ge=1, le=MAX_COHORTS_AHEAD, description="How far to look.")
    ] = 2,
    version: Version = None,
) -> Response:
    """Every outcome of the next cohorts, from the data so far."""
    trial = service.read_trial(db, trial_id, version)
    trial.check_open()
    try:
        design, history = trial.design_under(trial.standing), trial.history_under(trial.standing)
        return show(pathways(design, history, ahead), trial.version)
    except DosingError as error:
        raise InvalidError.at("/query/cohorts", error.fault) from None


@router.post("/{trial_id}/amendments", response_model=schemas.TrialReply, responses=WRITE)
def amend_trial(
    trial_id: TrialId, body: amendments.Amendment, db: Db, write: ByStatistician
) -> Response:
    """Change some of the design's settings with `set`, or replace it whole, and replay the trial.

    Cohorts keep their amounts, or else their labels, as levels renumber. `changes` lists each
    setting that is now different. `study` joins, moves or leaves a study, even once it is closed.
    """
    rule = partial(amendments.amend, amendment=body)
    return send(change_trial(db, write, trial_id, rule, trial_reply))


@router.post("/{trial_id}/close", response_model=schemas.TrialReply, responses=WRITE)
def close_trial(
    trial_id: TrialId, body: schemas.Closure, db: Db, write: ByStatistician
) -> Response:
    """End the trial. Its MTD becomes final, and it takes no more data but expansion cohorts."""
    rule = partial(closure.close, closure=body)
    return send(change_trial(db, write, trial_id, rule, trial_reply))


@router.post("/{trial_id}/reopen", response_model=schemas.TrialReply, responses=WRITE)
def reopen_trial(
    trial_id: TrialId, body: schemas.Justification, db: Db, write: ByStatistician
) -> Response:
    """Undo a closure. A declared MTD is withdrawn, and stays in the audit trail."""
    rule = partial(closure.reopen, reason=body.reason)
    return send(change_trial(db, write, trial_id, rule, trial_reply))


@router.post("/{trial_id}/phase-2-dose", response_model=schemas.TrialReply, responses=WRITE)
def declare_phase_2_dose(
    trial_id: TrialId, body: schemas.Phase2Dose, db: Db, write: ByStatistician
) -> Response:
    """Record the committee's dose for phase 2, in place of any earlier one, even once closed.

    It changes neither the MTD nor the advice. One above the ceiling is recorded, with a warning.
    """
    rule = partial(phase_2.declare, choice=body)
    return send(change_trial(db, write, trial_id, rule, trial_reply, past=True))


@router.post(
    "/{trial_id}/phase-2-dose/withdraw", response_model=schemas.TrialReply, responses=WRITE
)
def withdraw_phase_2_dose(
    trial_id: TrialId, body: schemas.Justification, db: Db, write: ByStatistician
) -> Response:
    """Take back the declared dose for phase 2. It stays in the audit trail."""
    rule = partial(phase_2.withdraw, reason=body.reason)
    return send(change_trial(db, write, trial_id, rule, trial_reply))


@router.get("/{trial_id}/audit", response_model=Page[schemas.AuditEvent], responses=READ)
@LISTS
def list_audit_events(
    trial_id: TrialId, db: Db, paging: Paged, _: Viewer, version: Version = None
) -> Response:
    """Who changed what, when and why, with the advice issued. Oldest first."""
    return show(service.list_events(db, trial_id, paging, version))
