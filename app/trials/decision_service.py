"""The transactions of a committee's decisions: on one trial, or on every arm of a study."""

from dataclasses import replace
from functools import partial

import sqlalchemy as sa

from app.access.roles import Caller
from app.dosing.advice import Notice
from app.platform.database import Database
from app.platform.errors import InvalidError
from app.platform.paging import Page, Paging, page_of
from app.platform.writes import Reply, Write, commit_once
from app.trials import decisions, service
from app.trials.decision_schemas import (
    Agreed,
    CommitteeDecision,
    DecisionReply,
    HeldArm,
    NewDecision,
    StudyHoldReply,
)
from app.trials.trial import Change, Trial


def deciding(db: Database, trial_id: str, asked: NewDecision, actor: str) -> service.Rule:
    """Return the rule that records a decision. An earlier version never changes, so is read now."""
    seen = None
    if asked.version:
        latest = service.read_detail(db, trial_id).version
        if asked.version > latest:
            detail = f"Trial {trial_id} has no version {asked.version}. Its latest is {latest}."
            raise InvalidError.at("/version", detail)
        seen = service.read_trial(db, trial_id, asked.version)
    return partial(decisions.decide, asked=asked, seen=seen, actor=actor)


def record_decision(db: Database, write: Write, trial_id: str, asked: NewDecision) -> Reply:
    rule = deciding(db, trial_id, asked, write.actor)
    return service.change_trial(db, write, trial_id, rule, _decision_reply)


def _decision_reply(trial: Trial, change: Change, warnings: list[Notice]) -> Reply:
    fields = vars(trial) | {"warnings": warnings}
    body = DecisionReply(**fields, decision=change.decision, dry_run=change.is_rehearsal)
    created = change.type is not None and not change.is_rehearsal
    return Reply(body.model_dump_json(), created, trial.version)


def list_decisions(
    db: Database, trial_id: str, paging: Paging, version: int | None = None
) -> tuple[Page[CommitteeDecision], int]:
    trial = service.read_trial(db, trial_id, version)
    by_number = {decision.number: decision for decision in trial.minutebook.decisions}
    return page_of(by_number, paging), trial.version


def hold_study(db: Database, write: Write, caller: Caller, study: str, agreed: Agreed) -> Reply:
    """Put every arm that the key may see on hold, all in one transaction."""
    arms, _ = service.read_study(db, caller, study)
    asked = NewDecision(kind="hold", **dict(agreed))
    rule = partial(decisions.decide, asked=asked, seen=None, actor=write.actor)
    # Each arm has a version of its own, and a hold is right whatever has changed.
    on_an_arm = replace(write, if_match=None, warnings=())

    def reply(results: list[service.Result]) -> Reply:
        held = [
            HeldArm(
                id=trial.id,
                version=trial.version,
                decision=change.decision,
                recommendation=trial.recommendation,
            )
            for trial, change, _ in results
            if change.decision
        ]
        body = StudyHoldReply(arms=held, warnings=list(write.warnings), dry_run=write.dry_run)
        return Reply(body.model_dump_json())

    def act(connection: sa.Connection) -> Reply:
        # The arms are in order of id, so two such holds cannot each wait for the other's lock.
        return reply([service.stored_change(connection, on_an_arm, arm.id, rule) for arm in arms])

    if write.dry_run:
        return reply([service.rehearsal(db, on_an_arm, arm.id, rule) for arm in arms])
    return commit_once(db, write, act)
