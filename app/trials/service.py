"""The transactions of conduct: a change, its audit event and its advice commit together."""

import secrets
from collections.abc import Callable
from contextlib import suppress
from typing import Any, cast

import sqlalchemy as sa

from app import __version__
from app.access.roles import Caller
from app.dosing import recommend
from app.dosing.advice import Notice
from app.dosing.design import check_fit_for_conduct
from app.dosing.fields import DosingError
from app.dosing.recommendation import design_warnings
from app.platform.database import Database, lock, now
from app.platform.errors import (
    ConflictError,
    ForbiddenError,
    InvalidError,
    NotFoundError,
    ServiceError,
    StaleError,
)
from app.platform.paging import Page, Paging, fetch_page
from app.platform.writes import Reply, Write, commit_once
from app.trials import store, studies
from app.trials.consequences import check_nothing_reopens, consequences
from app.trials.dates import check_dates
from app.trials.outdated import advice_today, marked
from app.trials.schemas import (
    AuditEvent,
    CohortReply,
    NewTrial,
    RecordedCohort,
    TrialDetail,
    TrialReply,
    TrialSummary,
)
from app.trials.tables import audit_events, cohorts, trials
from app.trials.trail import rebuild
from app.trials.trial import Change, Trial, advice_fields, status_under, with_cohorts

MOST_ARMS = 100
Rule = Callable[[Trial], Change]
Replier = Callable[[Trial, Change, list[Notice]], Reply]


def create_trial(db: Database, write: Write, caller: Caller, new: NewTrial) -> Reply:
    check_fit_for_conduct(new.design)
    trial_id = new.id or f"T-{secrets.token_hex(5)}"
    if not caller.may_see(trial_id):
        raise ForbiddenError("This key is limited to certain trials, and may create only those.")

    def act(connection: sa.Connection) -> Reply:
        lock(connection, f"trial {trial_id}")
        if connection.execute(sa.select(trials.c.id).where(trials.c.id == trial_id)).first():
            detail = f"Trial {trial_id} exists already. Choose another id."
            raise ConflictError(detail, code="trial-id-taken")
        warnings = [*_lookalikes(connection, caller, trial_id), *design_warnings(new.design)]
        fields: dict[str, Any] = {"id": trial_id, "title": new.title, "design": new.design}
        if new.study:
            fields["study"] = new.study
        created_at = now()
        trial = Trial(
            **fields,
            **advice_fields(recommend(new.design, [])),
            status="active",
            declared_mtd_level=None,
            version=1,
            audit_hash="",
            created_at=created_at,
            updated_at=created_at,
            cohorts=[],
        )
        warnings += studies.study_warnings(connection, None, trial, caller.trials)
        change = Change("trial_created", fields=fields)
        return trial_reply(store.save(connection, None, trial, change, write), change, warnings)

    return commit_once(db, write, act)


def _lookalikes(connection: sa.Connection, caller: Caller, trial_id: str) -> list[Notice]:
    alike = sa.select(trials.c.id).where(sa.func.lower(trials.c.id) == sa.func.lower(trial_id))
    return [
        Notice(
            code="similar_trial_id",
            message=f"Trial {other} exists already, and its id differs from {trial_id} only in "
            "letter case. They are two trials: check that this one was meant.",
        )
        for other in connection.scalars(alike.order_by(trials.c.id))
        if caller.may_see(other)
    ]


def change_trial(
    db: Database, write: Write, trial_id: str, rule: Rule, reply: Replier, *, past: bool = False
) -> Reply:
    """Lock the trial, apply a rule of conduct, advise again and store it all."""

    def act(connection: sa.Connection) -> Reply:
        before = store.load(connection, trial_id, lock=True, past=past)
        change = _checked(write, before, rule)
        after, warnings = _applied(before, change)
        if change.type:
            warnings += studies.study_warnings(connection, before, after, write.trials)
            after = store.save(connection, before, after, change, write)
        return reply(after, change, warnings)

    return commit_once(db, write, act)


def worked_ahead(db: Database, trial_id: str, rule: Rule, *, past: bool = False) -> Rule:
    """A slow rule, applied before the transaction so that it holds up no other trial's writes.

    It is applied again if the trial has changed meanwhile. A refusal waits its turn: a retry
    gets its first reply, and a stale ETag its 412.
    """
    with db.read() as connection:
        seen = store.load(connection, trial_id, past=past)
    outcome: Change | Exception
    try:
        outcome = rule(seen)
    except (ServiceError, DosingError) as error:
        outcome = error

    def worked(trial: Trial) -> Change:
        if trial.version != seen.version:
            return rule(trial)
        if isinstance(outcome, Exception):
            raise outcome
        return outcome

    return worked


def rehearse(
    db: Database, write: Write, trial_id: str, rule: Rule, reply: Replier, *, past: bool = False
) -> Reply:
    """What `change_trial` would reply, with nothing stored and the version as it is."""
    with db.read() as connection:
        before = store.load(connection, trial_id, past=past)
    change = _checked(write, before, rule)
    after, warnings = _applied(before, change)
    if after.study:
        with db.read() as connection:
            warnings += studies.study_warnings(
                connection, before, after, write.trials, writing=False
            )
    return reply(after.model_copy(update={"version": before.version}), change, warnings)


def _checked(write: Write, trial: Trial, rule: Rule) -> Change:
    if not write.expects_other_than(trial.version):
        return rule(trial)
    # A retry finds the ETag that its own first attempt made. That is a success, not a conflict.
    with suppress(ServiceError):
        if (change := rule(trial)).is_retry:
            return change
    raise StaleError(
        f"Trial {trial.id} has changed, and is at version {trial.version}. Read it again, and "
        "send its new ETag if the change is still right."
    )


def _applied(before: Trial, change: Change) -> tuple[Trial, list[Notice]]:
    if change.type is None:
        return before, [*before.warnings, *change.warnings]
    check_dates(change.cohorts)
    after = before.model_copy(update=change.fields)
    after.cohorts = with_cohorts(before.cohorts, change.cohorts)
    advice = advice_today(after)
    after = after.model_copy(update=advice_fields(advice))
    check_nothing_reopens(before, after, change)
    after.status, after.version, after.updated_at = status_under(advice), before.version + 1, now()
    return after, [*change.warnings, *consequences(before, after, change)]


def trial_reply(trial: Trial, change: Change, warnings: list[Notice]) -> Reply:
    fields = vars(trial) | {"warnings": warnings, "changes": change.settings}
    body = TrialReply(**fields).model_dump_json()
    created = change.type == "trial_created"
    return Reply(body, created, trial.version, f"/v1/trials/{trial.id}" if created else None)


def cohort_reply(trial: Trial, change: Change, warnings: list[Notice]) -> Reply:
    cohort, created = change.cohorts[0], change.type == "cohort_recorded"
    body = CohortReply(
        cohort=cohort, recommendation=trial.recommendation, version=trial.version, warnings=warnings
    )
    location = f"/v1/trials/{trial.id}/cohorts/{cohort.number}" if created else None
    return Reply(body.model_dump_json(), created, trial.version, location)


def read_trial(db: Database, trial_id: str) -> Trial:
    with db.read() as connection:
        return store.load(connection, trial_id)


def read_detail(db: Database, trial_id: str) -> TrialDetail:
    with db.connect() as connection:
        detail = store.load_detail(connection, trial_id)
    return detail or TrialDetail(**vars(read_trial(db, trial_id)))


def read_with_events(
    db: Database, trial_id: str, version: int | None = None
) -> tuple[Trial, list[AuditEvent]]:
    """The trial as it stands, or as it stood at a version, with the events up to then."""
    with db.read() as connection:
        trial = store.load(connection, trial_id)
        if version and version > trial.version:
            raise store.no_such_version(trial_id, version)
        events = store.load_events(connection, trial_id, version)
    if version and version < trial.version:
        trial = marked(rebuild(events))
    return trial, [AuditEvent(**event) for event in events]


def read_issued(db: Database, trial_id: str, version: int | None) -> tuple[dict[str, Any], int]:
    """A recommendation as it was stored, by default the latest, and its version."""
    # No transaction is needed: an event never changes, and commits with the version that names it.
    with db.connect() as connection:
        latest = store.load_row(connection, trial_id)["version"]
        version = version or latest
        advice, release = store.load_issued(connection, trial_id, version)
    if release != __version__:
        trial = read_trial(db, trial_id)
        if trial.version != version:
            trial, _ = read_with_events(db, trial_id, version)
        if warning := trial.recommendation.outdated:
            advice["outdated"] = warning.model_dump()
    return advice, version


def list_trials(
    db: Database, caller: Caller, paging: Paging, study: str | None = None
) -> Page[TrialSummary]:
    with db.read() as connection:
        return store.load_page(connection, studies.among(study, caller.trials), paging)


def read_study(db: Database, caller: Caller, study: str) -> tuple[list[Trial], list[Notice]]:
    """The arms that the key may see, at one moment, and the subjects that they share."""
    with db.read() as connection:
        if not (ids := studies.arm_ids(connection, study, caller.trials)):
            # The same words whether its arms are absent or hidden.
            raise NotFoundError(f"There is no study {study[:64]}. GET /v1/trials names each one's.")
        if len(ids) > MOST_ARMS:
            raise InvalidError(
                f"Study {study} has {len(ids)} arms, and a page shows {MOST_ARMS} at most. "
                f"GET /v1/trials?study={study} lists them all, each with its headline.",
                code="too-much-work",
            )
        arms = [store.load(connection, trial_id) for trial_id in ids]
        return arms, studies.shared_subjects(connection, study, caller.trials)


def read_shared_subjects(db: Database, caller: Caller, trial: Trial) -> list[Notice]:
    """A warning for each of the trial's subjects who is in another arm that the key may see."""
    if trial.study is None:
        return []
    with db.read() as connection:
        return studies.shared_subjects(connection, trial.study, caller.trials, trial.id)


def list_cohorts(db: Database, trial_id: str, paging: Paging) -> tuple[Page[RecordedCohort], int]:
    place = sa.func.coalesce(cohorts.c.order, cohorts.c.number).label("place")
    query = sa.select(cohorts, place).where(cohorts.c.trial_id == trial_id)
    with db.read() as connection:
        version = store.load_row(connection, trial_id)["version"]
        key = cast("sa.Column[int]", place)
        return fetch_page(connection, query, key, paging, RecordedCohort), version


def list_events(db: Database, trial_id: str, paging: Paging) -> Page[AuditEvent]:
    query = audit_events.select().where(audit_events.c.trial_id == trial_id)
    with db.connect() as connection:
        store.load_row(connection, trial_id)
        return fetch_page(connection, query, audit_events.c.version, paging, AuditEvent)
