"""The transactions of conduct: a change, its audit event and its advice commit together."""

import secrets
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import sqlalchemy as sa

from app import __version__
from app.access.roles import Caller
from app.dosing import recommend
from app.dosing.advice import Notice
from app.dosing.design import check_fit_for_conduct
from app.dosing.fields import DosingError
from app.dosing.recommendation import Permits, design_warnings
from app.faults import Fault, Remedy
from app.platform.database import Database, lock, now
from app.platform.errors import (
    ConflictError,
    ForbiddenError,
    InvalidError,
    NotFoundError,
    ServiceError,
    StaleError,
)
from app.platform.paging import Page, Paging, fetch_page, page_of
from app.platform.writes import Reply, Write, commit_once
from app.trials import decisions, store, studies
from app.trials.alerts import may_have_alerts, with_alerts
from app.trials.consequences import check_nothing_reopens, consequences
from app.trials.outdated import marked
from app.trials.releases import advice_after, calls_for_a_hold
from app.trials.schemas import (
    AuditEvent,
    CohortReply,
    NewTrial,
    RecordedCohort,
    TrialDetail,
    TrialReply,
    TrialSummary,
)
from app.trials.tables import audit_events, trials
from app.trials.trail import rebuild
from app.trials.trial import Change, Trial, advice_fields, status_under, with_cohorts

MOST_ARMS = 100
Rule = Callable[[Trial], Change]
Replier = Callable[[Trial, Change, list[Notice]], Reply]


class Result(NamedTuple):
    """What a write did, or would do: the trial after it, the change, and what needs a look."""

    trial: Trial
    change: Change
    warnings: list[Notice]


def create_trial(db: Database, write: Write, caller: Caller, new: NewTrial) -> Reply:
    check_fit_for_conduct(new.design)
    trial_id = new.id or f"T-{secrets.token_hex(5)}"
    if not caller.may_see(trial_id):
        raise ForbiddenError("This key is limited to certain trials, and may create only those.")

    def act(connection: sa.Connection) -> Reply:
        if not write.dry_run:
            lock(connection, f"trial {trial_id}")
        if connection.execute(sa.select(trials.c.id).where(trials.c.id == trial_id)).first():
            detail = f"Trial {trial_id} exists already. Choose another id."
            raise ConflictError(detail, code="trial-id-taken")
        fields: dict[str, Any] = {"id": trial_id, "title": new.title, "design": new.design}
        if new.study:
            fields["study"] = new.study
        permits = Permits(new.design.approval) if new.design.approval else None
        created_at = now()
        trial = Trial(
            **fields,
            **advice_fields(recommend(new.design, [], permits=permits)),
            status="active",
            declared_mtd_level=None,
            version=0 if write.dry_run else 1,
            audit_hash="",
            created_at=created_at,
            updated_at=created_at,
            cohorts=[],
        )
        warnings = [
            *_lookalikes(connection, caller, trial_id),
            *design_warnings(new.design),
            *studies.study_warnings(connection, None, trial, caller.trials),
        ]
        change = Change("trial_created", fields=fields, is_rehearsal=write.dry_run)
        if not write.dry_run:
            trial = store.save(connection, None, trial, change, write)
        return trial_reply(*_for_the_reader(write, trial, change, warnings))

    if write.dry_run:
        with db.read() as connection:
            return act(connection)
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
    if write.dry_run:
        return rehearse(db, write, trial_id, rule, reply, past=past)

    def act(connection: sa.Connection) -> Reply:
        return reply(*stored_change(connection, write, trial_id, rule, past=past))

    return commit_once(db, write, act)


def stored_change(
    connection: sa.Connection, write: Write, trial_id: str, rule: Rule, *, past: bool = False
) -> Result:
    """Change one trial within a transaction that has begun."""
    before = store.load(connection, trial_id, lock=True, past=past)
    change = _checked(write, before, rule)
    after, warnings = _applied(before, change)
    if change.type:
        warnings += studies.study_warnings(connection, before, after, write.trials)
        after = store.save(connection, before, after, change, write)
    if change.type and calls_for_a_hold(before, after):
        # The advice that was just stored is on hold already. The decision is an event of its own.
        hold = decisions.hold_for_a_death(before, after, write.actor)
        held = after.model_copy(update={"version": after.version + 1})
        after = store.save(connection, after, held, hold, write)
    return _for_the_reader(write, after, change, warnings)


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
    """Return what `change_trial` would reply, with nothing stored and the version as it is."""
    return reply(*rehearsal(db, write, trial_id, rule, past=past))


def rehearsal(
    db: Database, write: Write, trial_id: str, rule: Rule, *, past: bool = False
) -> Result:
    """Work out a change and its advice, and store nothing."""
    with db.read() as connection:
        before = store.load(connection, trial_id, past=past)
    change = _checked(write, before, rule)
    after, warnings = _applied(before, change)
    if after.study:
        with db.read() as connection:
            warnings += studies.study_warnings(
                connection, before, after, write.trials, writing=False
            )
    after = after.model_copy(update={"version": before.version, "updated_at": before.updated_at})
    return _for_the_reader(write, after, replace(change, is_rehearsal=True), warnings)


def _for_the_reader(write: Write, trial: Trial, change: Change, warnings: list[Notice]) -> Result:
    """Add today's alerts, which are never stored, and put the warnings in the reader's words."""
    worded = [notice.worded_for(write.audience) for notice in (*warnings, *write.warnings)]
    return Result(with_alerts(trial), change, worded)


def _checked(write: Write, trial: Trial, rule: Rule) -> Change:
    if not write.expects_other_than(trial.version):
        return rule(trial)
    # A retry finds the ETag that its own first attempt made. That is a success, not a conflict.
    with suppress(ServiceError):
        if (change := rule(trial)).is_retry:
            return change
    remedy = Remedy(
        api="Read it again, and send its new ETag if the change is still right.",
        page="Look at it again, and repeat the change if it is still right.",
        link=f"/trials/{trial.id}",
    )
    template = "Trial {id} has changed, and is at version {version}."
    raise StaleError(Fault("stale_version", template, remedy, id=trial.id, version=trial.version))


def _applied(before: Trial, change: Change) -> tuple[Trial, list[Notice]]:
    """Return the trial after a change, with its new advice, and the warnings of the change."""
    if change.type is None:
        return before, [*before.warnings, *change.warnings]
    after = before.model_copy(update=change.fields)
    after.cohorts = with_cohorts(before.cohorts, change.cohorts)
    advice = advice_after(before, after, change)
    after = after.model_copy(update=advice_fields(advice))
    check_nothing_reopens(before, after, change)
    after.status = status_under(advice)
    after.version = before.version + 1
    after.updated_at = now()
    warnings = [*change.warnings, *consequences(before, after, change)]
    if calls_for_a_hold(before, after):
        warnings.append(decisions.hold_warning())
    return after, warnings


def trial_reply(trial: Trial, change: Change, warnings: list[Notice]) -> Reply:
    fields = vars(trial) | {"warnings": warnings}
    body = TrialReply(**fields, changes=change.settings, dry_run=change.is_rehearsal)
    created = change.type == "trial_created" and not change.is_rehearsal
    location = f"/v1/trials/{trial.id}" if created else None
    return Reply(body.model_dump_json(), created, trial.version, location)


def cohort_reply(trial: Trial, change: Change, warnings: list[Notice]) -> Reply:
    cohort = change.cohorts[0]
    body = CohortReply(
        cohort=cohort,
        recommendation=trial.recommendation,
        version=trial.version,
        warnings=warnings,
        dry_run=change.is_rehearsal,
    )
    created = change.type == "cohort_recorded" and not change.is_rehearsal
    location = f"/v1/trials/{trial.id}/cohorts/{cohort.number}" if created else None
    return Reply(body.model_dump_json(), created, trial.version, location)


def read_trial(db: Database, trial_id: str, version: int | None = None) -> Trial:
    """Return the trial as it stands, with its alerts, or as it stood at a version, without any."""
    if version:
        return read_with_events(db, trial_id, version)[0]
    with db.read() as connection:
        return with_alerts(store.load(connection, trial_id))


def read_detail(db: Database, trial_id: str, version: int | None = None) -> TrialDetail:
    """Return the trial without its cohorts, which are read only if the answer depends on them."""
    if version is None:
        with db.connect() as connection:
            if detail := store.load_detail(connection, trial_id):
                return detail
    return TrialDetail(**vars(read_trial(db, trial_id, version)))


def read_with_events(
    db: Database, trial_id: str, version: int | None = None
) -> tuple[Trial, list[AuditEvent]]:
    """Return the trial as `read_trial` does, and its events up to then."""
    with db.read() as connection:
        trial = store.load(connection, trial_id)
        store.check_version(trial_id, version, trial.version)
        events = store.load_events(connection, trial_id, version)
    if version is None:
        trial = with_alerts(trial)
    elif version < trial.version:
        trial = marked(rebuild(events))
    return trial, [AuditEvent(**event) for event in events]


def read_issued(db: Database, trial_id: str, version: int | None) -> tuple[dict[str, Any], int]:
    """Return a recommendation as it was stored, by default the latest, and its version."""
    # No transaction is needed: an event never changes, and commits with the version that names it.
    with db.connect() as connection:
        row = store.load_row(connection, trial_id)
        issued_at = version or row["version"]
        advice, release = store.load_issued(connection, trial_id, issued_at)
    if release != __version__ or (version is None and may_have_alerts(row["design"])):
        trial = read_trial(db, trial_id, version)
        if trial.version != issued_at:  # it has changed meanwhile
            return read_issued(db, trial_id, version)
        advice |= trial.recommendation.model_dump(mode="json", include={"outdated", "alerts"})
    return advice, issued_at


def list_trials(
    db: Database, caller: Caller, paging: Paging, study: str | None = None
) -> Page[TrialSummary]:
    page = read_trials(db, caller, paging, study)
    summaries = [TrialSummary(**vars(trial)) for trial in page.items]
    return Page(items=summaries, next_cursor=page.next_cursor)


def read_trials(
    db: Database, caller: Caller, paging: Paging, study: str | None = None
) -> Page[Trial]:
    """Return a page of the trials that the key may see, each with its advice and its alerts."""
    with db.read() as connection:
        return store.load_page(connection, studies.among(study, caller.trials), paging)


def read_study(db: Database, caller: Caller, study: str) -> tuple[list[Trial], list[Notice]]:
    """The arms that the key may see, at one moment, and the subjects that they share."""
    with db.read() as connection:
        if not (ids := studies.arm_ids(connection, study, caller.trials)):
            # The same words whether its arms are absent or hidden.
            remedy = Remedy(api="GET /v1/trials names each one's.", page="", link="/")
            raise NotFoundError(Fault("no_study", "There is no study {id}.", remedy, id=study[:64]))
        if len(ids) > MOST_ARMS:
            remedy = Remedy(
                api=f"GET /v1/trials?study={study} lists them all, each with its headline.",
                page="The list of trials has them all, each with its headline.",
                link="/",
            )
            template = "Study {study} has {arms} arms, and a page shows {most} at most."
            facts = {"study": study, "arms": len(ids), "most": MOST_ARMS}
            fault = Fault("too_many_arms", template, remedy, **facts)
            raise InvalidError(fault, code="too-much-work")
        arms = [store.load(connection, trial_id) for trial_id in ids]
        return arms, studies.shared_subjects(connection, study, caller.trials)


def read_shared_subjects(db: Database, caller: Caller, trial: Trial) -> list[Notice]:
    """A warning for each of the trial's subjects who is in another arm that the key may see."""
    if trial.study is None:
        return []
    with db.read() as connection:
        return studies.shared_subjects(connection, trial.study, caller.trials, trial.id)


def list_cohorts(
    db: Database, trial_id: str, paging: Paging, version: int | None = None
) -> tuple[Page[RecordedCohort], int]:
    """Return a page of the cohorts in order of treatment, and the version that they are of."""
    trial = read_trial(db, trial_id, version)
    return page_of({cohort.order: cohort for cohort in trial.cohorts}, paging), trial.version


def list_events(
    db: Database, trial_id: str, paging: Paging, version: int | None = None
) -> Page[AuditEvent]:
    query = audit_events.select().where(audit_events.c.trial_id == trial_id)
    if version:
        query = query.where(audit_events.c.version <= version)
    with db.connect() as connection:
        store.check_version(trial_id, version, store.load_row(connection, trial_id)["version"])
        return fetch_page(connection, query, audit_events.c.version, paging, AuditEvent)
