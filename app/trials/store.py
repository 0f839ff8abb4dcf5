"""Reading a trial from its tables, and writing a change together with its audit event."""

from collections.abc import Collection, Sequence
from typing import Any

import sqlalchemy as sa
from pydantic import Field, model_validator

from app import __version__
from app.access.roles import no_such_trial
from app.dosing import Recommendation
from app.dosing.fields import name_key
from app.platform.chain import sealed
from app.platform.errors import NotFoundError
from app.platform.paging import Page, Paging, fetch_page
from app.platform.writes import Write
from app.trials.alerts import may_have_alerts, with_alerts
from app.trials.outdated import marked
from app.trials.schemas import RecordedCohort, TrialDetail
from app.trials.standing import MINUTED_EVENTS, Minutebook
from app.trials.tables import audit_events, cohorts, trials
from app.trials.trail import Event, is_of_one_cohort
from app.trials.trial import Change, Past, StoredLayouts, Trial, advice_fields

_ID = sa.bindparam("trial", type_=sa.Text)
_TRIAL = trials.select().where(trials.c.id == _ID)
_TRIAL_LOCKED = _TRIAL.with_for_update(key_share=True)
_LATEST, _PREVIOUS = audit_events.alias("latest"), audit_events.alias("previous")
_ADVISED = (
    sa.select(
        trials,
        _LATEST.c.recommendation,
        _LATEST.c.software_version,
        _PREVIOUS.c.recommendation.label("previous"),
    )
    .join(_LATEST, (_LATEST.c.trial_id == trials.c.id) & (_LATEST.c.version == trials.c.version))
    .outerjoin(
        _PREVIOUS,
        (_PREVIOUS.c.trial_id == trials.c.id)
        & (_PREVIOUS.c.version == trials.c.version - 1)
        & (_LATEST.c.type == "trial_closed"),
    )
)
_ADVISED_TRIAL = _ADVISED.where(trials.c.id == _ID)
_ISSUED = sa.select(audit_events.c.recommendation, audit_events.c.software_version).where(
    audit_events.c.trial_id == _ID, audit_events.c.version == sa.bindparam("version")
)
_COHORTS = cohorts.select().where(cohorts.c.trial_id == _ID).order_by(cohorts.c.number)
_EVENTS = audit_events.select().where(audit_events.c.trial_id == _ID).order_by("version")
_OF_STORED_COHORTS = ("cohort_updated", "cohort_corrected", "cohort_voided", "file_imported")
_BEFORES = (
    sa.select(audit_events.c.before)
    .where(audit_events.c.trial_id == _ID, audit_events.c.type.in_(_OF_STORED_COHORTS))
    .order_by("version")
)
_IMPORTS = (
    sa.select(audit_events.c.before, audit_events.c.after)
    .where(audit_events.c.trial_id == _ID, audit_events.c.type == "file_imported")
    .order_by("version")
)
_LAYOUTS = (
    sa.select(audit_events.c.type, audit_events.c.after)
    .where(audit_events.c.trial_id == _ID)
    .where(audit_events.c.type.in_(("layout_saved", "layout_deleted")))
    .order_by("version")
)
_PHASE_2_REASONS = (
    sa.select(audit_events.c.reason)
    .where(audit_events.c.trial_id == _ID, audit_events.c.type == "phase_2_dose_declared")
    .order_by(audit_events.c.version.desc())
)
_MINUTED = (
    sa.select(audit_events.c.type, audit_events.c.at, audit_events.c.after)
    .where(audit_events.c.trial_id == _ID, audit_events.c.type.in_(MINUTED_EVENTS))
    .order_by("version")
)
_UPDATE_TRIAL = trials.update().where(trials.c.id == _ID)
_UPDATE_COHORT = cohorts.update().where(
    cohorts.c.trial_id == _ID, cohorts.c.number == sa.bindparam("cohort")
)
_INSERT_COHORT, _INSERT_EVENT = cohorts.insert(), audit_events.insert()


class _Advised(Trial):
    """A row of `_ADVISED`, which has no cohorts until they are added."""

    needs_its_cohorts: bool = Field(exclude=True)  # to know its alerts, or whether it is outdated

    @model_validator(mode="before")
    @classmethod
    def _from_row(cls, row: dict[str, Any]) -> dict[str, Any]:
        advice = Recommendation.model_validate(row["recommendation"])
        needs_them = row["software_version"] != __version__ or may_have_alerts(row["design"])
        fields: dict[str, Any] = {"cohorts": [], "needs_its_cohorts": needs_them}
        return fields | row | advice_fields(advice, row["previous"])


def load_row(connection: sa.Connection, trial_id: str) -> sa.RowMapping:
    return _one(connection, _TRIAL, trial_id)


def load_issued(connection: sa.Connection, trial_id: str, version: int) -> sa.Row[Any, Any]:
    """The recommendation that was issued at this version, and the release that issued it."""
    issued = connection.execute(_ISSUED, {"trial": trial_id, "version": version}).first()
    if issued is None:
        raise _no_such_version(trial_id, version)
    return issued


def check_version(trial_id: str, version: int | None, latest: int) -> None:
    if version and version > latest:
        raise _no_such_version(trial_id, version)


def _no_such_version(trial_id: str, version: int) -> NotFoundError:
    return NotFoundError(f"Trial {trial_id} has no version {version}.")


def load_detail(connection: sa.Connection, trial_id: str) -> TrialDetail | None:
    """Return the trial in one statement, or None if what a reader gets depends on its cohorts."""
    trial = _Advised.model_validate(dict(_one(connection, _ADVISED_TRIAL, trial_id)))
    return None if trial.needs_its_cohorts else TrialDetail(**vars(trial))


def load(
    connection: sa.Connection, trial_id: str, *, lock: bool = False, past: bool = False
) -> Trial:
    """With `lock`, other writers of this trial wait until the transaction ends."""
    if lock and connection.dialect.name != "sqlite":
        _one(connection, _TRIAL_LOCKED, trial_id)
    trial = load_as_stored(connection, trial_id)
    if trial.recommendation.committee:
        events = connection.execute(_MINUTED, {"trial": trial_id}).mappings()
        trial.minutebook = Minutebook.of(events)
    if past:
        trial = trial.with_past(_load_past(connection, trial))
    return marked(trial) if trial.may_be_outdated else trial


def _load_past(connection: sa.Connection, trial: Trial) -> Past:
    of_trial = {"trial": trial.id}
    earlier_cohorts = []
    for before in connection.scalars(_BEFORES, of_trial):
        # An import's event has several cohorts, and any other has one.
        earlier_cohorts += [RecordedCohort(**fields) for fields in before.get("cohorts", [before])]
    files = []
    imported: dict[str | None, set[str]] = {}
    for before, after in connection.execute(_IMPORTS, of_trial):
        files.append(after["file"])
        source = after["file"].get("layout", {}).get("name")
        imported.setdefault(source, set()).update(_subjects_in(after) - _subjects_in(before or {}))
    is_declared = trial.declared_phase_2_level is not None
    return Past(
        cohorts=earlier_cohorts,
        files=files,
        imported=imported,
        layouts=load_layouts(connection, trial.id),
        phase_2_reason=connection.scalar(_PHASE_2_REASONS, of_trial) if is_declared else None,
    )


def _subjects_in(side: dict[str, Any]) -> set[str]:
    """Return the keys of the subjects in the `before` or the `after` of an import's event."""
    listed = (cohort.get("subjects") or () for cohort in side.get("cohorts", ()))
    return {name_key(subject["id"]) for subjects in listed for subject in subjects}


def load_layouts(
    connection: sa.Connection, trial_id: str, up_to: int | None = None
) -> StoredLayouts:
    """Return the layouts that a trial has, or that it had at a version."""
    query = _LAYOUTS.where(audit_events.c.version <= up_to) if up_to else _LAYOUTS
    layouts = {}
    for kind, after in connection.execute(query, {"trial": trial_id}):
        layouts[after["layout"]["name"]] = after["layout"]
        if kind == "layout_deleted":
            del layouts[after["layout"]["name"]]
    return layouts


def load_as_stored(connection: sa.Connection, trial_id: str) -> _Advised:
    row = _one(connection, _ADVISED_TRIAL, trial_id)
    rows = [dict(found) for found in connection.execute(_COHORTS, {"trial": trial_id}).mappings()]
    return _Advised.model_validate({**row, "cohorts": rows})


def load_page(
    connection: sa.Connection, conditions: Sequence[sa.ColumnElement[bool]], paging: Paging
) -> Page[Trial]:
    """Return the trials that meet the conditions. Only those whose row needs them have cohorts."""
    page = fetch_page(connection, _ADVISED.where(*conditions), trials.c.id, paging, _Advised)
    if by_id := {trial.id: trial for trial in page.items if trial.needs_its_cohorts}:
        theirs = cohorts.select().where(cohorts.c.trial_id.in_(by_id)).order_by(cohorts.c.number)
        for row in connection.execute(theirs).mappings():
            by_id[row["trial_id"]].cohorts.append(RecordedCohort(**row))
    checked = [marked(trial) if trial.may_be_outdated else trial for trial in page.items]
    return Page(items=[with_alerts(trial) for trial in checked], next_cursor=page.next_cursor)


def load_events(connection: sa.Connection, trial_id: str, up_to: int | None = None) -> list[Event]:
    query = _EVENTS.where(audit_events.c.version <= up_to) if up_to else _EVENTS
    return [dict(row) for row in connection.execute(query, {"trial": trial_id}).mappings()]


def _one(connection: sa.Connection, query: sa.Executable, trial_id: str) -> sa.RowMapping:
    row = connection.execute(query, {"trial": trial_id}).mappings().first()
    if row is None:
        raise no_such_trial(trial_id)
    return row


def save(
    connection: sa.Connection, before: Trial | None, after: Trial, change: Change, write: Write
) -> Trial:
    """Write the trial, its changed cohorts and the event. Returns it with its new audit hash."""
    event = sealed(
        after.updated_at,
        trial_id=after.id,
        version=after.version,
        type=change.type,
        actor=write.actor,
        key_id=write.key_id,
        reason=change.reason,
        before=change.replaced or _audited(before, change),
        after=(_audited(after, change) or {}) | change.source,
        recommendation=after.recommendation.model_dump(mode="json"),
        previous_hash=before.audit_hash if before else None,
    )
    after = after.model_copy(update={"audit_hash": event["hash"]})
    if before is None:
        connection.execute(trials.insert(), after.model_dump(include=set(trials.columns.keys())))
    else:
        altered = {*change.fields, "status", "version", "audit_hash", "updated_at"}
        connection.execute(_UPDATE_TRIAL, {"trial": after.id} | _dumped(after, altered, "python"))
        _save_cohorts(connection, before, change.cohorts)
    connection.execute(_INSERT_EVENT, event)
    return after


def _save_cohorts(
    connection: sa.Connection, before: Trial, changed: Sequence[RecordedCohort]
) -> None:
    for cohort in changed:
        # Not a dump of the whole: that leaves out unset fields, which must be cleared.
        row = vars(cohort) | cohort.model_dump(mode="json", include={"subjects"})
        if before.stored(cohort):
            place = {"trial": before.id, "cohort": row.pop("number")}
            connection.execute(_UPDATE_COHORT, row | place)
        else:
            connection.execute(_INSERT_COHORT, row | {"trial_id": before.id})


def _audited(trial: Trial | None, change: Change) -> dict[str, Any] | None:
    """The part of a trial that a change touches: one cohort, or fields and a list of cohorts."""
    if trial is None:
        return None
    touched = [c.model_dump(mode="json") for c in map(trial.stored, change.cohorts) if c]
    if change.type and is_of_one_cohort(change.type):
        return touched[0] if touched else None
    fields = _dumped(trial, change.fields, "json")
    return fields | {"cohorts": touched} if change.cohorts else fields


def _dumped(trial: Trial, names: Collection[str], mode: str) -> dict[str, Any]:
    """These fields. One that replies leave out when it is unset is null, so that it is cleared."""
    return dict.fromkeys(names) | trial.model_dump(mode=mode, include=set(names))
