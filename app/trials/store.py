"""Reading a trial from its tables, and writing a change together with its audit event."""

from collections.abc import Sequence
from typing import Any

import sqlalchemy as sa

from app.access.roles import no_such_trial
from app.platform.chain import sealed
from app.platform.errors import NotFoundError
from app.trials.schemas import RecordedCohort, TrialDetail, TrialSummary
from app.trials.tables import audit_events, cohorts, trials
from app.trials.trial import Change, Trial

_ID = sa.bindparam("trial", type_=sa.Text)
_TRIAL = trials.select().where(trials.c.id == _ID)
_TRIAL_LOCKED = _TRIAL.with_for_update(key_share=True)
_COHORTS = cohorts.select().where(cohorts.c.trial_id == _ID).order_by(cohorts.c.number)
_EVENTS = audit_events.select().where(audit_events.c.trial_id == _ID).order_by("version")
_ISSUED = sa.select(audit_events.c.recommendation).where(
    audit_events.c.trial_id == _ID, audit_events.c.version == sa.bindparam("version")
)
_BEFORES = sa.select(audit_events.c.before).where(
    audit_events.c.trial_id == _ID,
    audit_events.c.type.in_(("cohort_corrected", "cohort_voided", "file_imported")),
)
_UPDATE_TRIAL = trials.update().where(trials.c.id == _ID)
_UPDATE_COHORT = cohorts.update().where(
    cohorts.c.trial_id == _ID, cohorts.c.number == sa.bindparam("cohort")
)
_INSERT_COHORT, _INSERT_EVENT = cohorts.insert(), audit_events.insert()


def load_row(connection: sa.Connection, trial_id: str, *, lock: bool = False) -> sa.RowMapping:
    """With `lock`, other writers of this trial wait until the transaction ends."""
    row = (
        connection.execute(_TRIAL_LOCKED if lock else _TRIAL, {"trial": trial_id})
        .mappings()
        .first()
    )
    if row is None:
        raise no_such_trial(trial_id)
    return row


def load_issued(connection: sa.Connection, trial_id: str, version: int) -> dict[str, Any]:
    """The recommendation that was issued at this version."""
    issued = connection.execute(_ISSUED, {"trial": trial_id, "version": version}).scalar()
    if issued is None:
        raise NotFoundError(f"Trial {trial_id} has no version {version}.")
    return dict(issued)


def load_detail(connection: sa.Connection, trial_id: str) -> TrialDetail:
    row = load_row(connection, trial_id)
    advice = load_issued(connection, trial_id, row["version"])
    return TrialDetail.model_validate({**row, "recommendation": advice})


def load(
    connection: sa.Connection, trial_id: str, *, lock: bool = False, past: bool = False
) -> Trial:
    row = load_row(connection, trial_id, lock=lock)
    advice = load_issued(connection, trial_id, row["version"])
    rows = [dict(found) for found in connection.execute(_COHORTS, {"trial": trial_id}).mappings()]
    befores = connection.scalars(_BEFORES, {"trial": trial_id}) if past else ()
    earlier = [cohort for before in befores for cohort in before.get("cohorts", [before])]
    return Trial.model_validate({**row, "recommendation": advice, "cohorts": rows, "past": earlier})


def load_events(connection: sa.Connection, trial_id: str) -> list[dict[str, Any]]:
    return [dict(row) for row in connection.execute(_EVENTS, {"trial": trial_id}).mappings()]


def save(
    connection: sa.Connection, before: Trial | None, after: Trial, change: Change, actor: str
) -> Trial:
    """Write the trial, its changed cohorts and the event. Returns it with its new audit hash."""
    event = sealed(
        after.updated_at,
        trial_id=after.id,
        version=after.version,
        type=change.type,
        actor=actor,
        reason=change.reason,
        before=_audited(before, change),
        after=(_audited(after, change) or {}) | change.source,
        recommendation=after.recommendation.model_dump(mode="json"),
        previous_hash=before.audit_hash if before else None,
    )
    after = after.model_copy(update={"audit_hash": event["hash"]})
    row = after.model_dump(include=set(TrialSummary.model_fields))
    if before is None:
        connection.execute(trials.insert(), row)
    else:
        altered = {*change.fields, "status", "version", "audit_hash", "updated_at"}
        connection.execute(
            _UPDATE_TRIAL, {"trial": after.id} | {name: row[name] for name in altered}
        )
        _save_cohorts(connection, before, change.cohorts)
    connection.execute(_INSERT_EVENT, event)
    return after


def _save_cohorts(
    connection: sa.Connection, before: Trial, changed: Sequence[RecordedCohort]
) -> None:
    for cohort in changed:
        if cohort.number > len(before.cohorts):
            connection.execute(_INSERT_COHORT, cohort.model_dump() | {"trial_id": before.id})
        else:
            place = {"trial": before.id, "cohort": cohort.number}
            connection.execute(_UPDATE_COHORT, cohort.model_dump(exclude={"number"}) | place)


def _audited(trial: Trial | None, change: Change) -> dict[str, Any] | None:
    """The part of a trial that a change touches: one cohort, or fields and a list of cohorts."""
    if trial is None:
        return None
    touched = [
        trial.cohort(cohort.number).model_dump(mode="json")
        for cohort in change.cohorts
        if cohort.number <= len(trial.cohorts)
    ]
    if change.type and change.type.startswith("cohort_"):
        return touched[0] if touched else None
    fields = trial.model_dump(mode="json", include=set(change.fields))
    return fields | {"cohorts": touched} if change.cohorts else fields
