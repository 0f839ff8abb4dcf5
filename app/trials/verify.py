"""Check each audit trail against itself, and the stored data against the trail."""

from collections.abc import Iterator
from typing import Any

import sqlalchemy as sa

from app.platform.chain import chain_faults
from app.platform.database import Database
from app.platform.errors import NotFoundError
from app.trials import store
from app.trials.schemas import RecordedCohort, TrialSummary
from app.trials.tables import audit_events, cohorts, trials
from app.trials.trial import Trial


def trial_ids(db: Database) -> list[str]:
    """Every trial that any table speaks of, so that a deleted row is noticed too."""
    columns = trials.c.id, audit_events.c.trial_id, cohorts.c.trial_id
    with db.connect() as connection:
        return sorted(connection.scalars(sa.union(*map(sa.select, columns))))


def trial_faults(db: Database, trial_id: str) -> list[str]:
    with db.read() as connection:
        try:
            events = store.load_events(connection, trial_id)
            faults = list(chain_faults(events))
            version = store.load_row(connection, trial_id)["version"]
            logged = events[-1]["version"] if events else 0
            if logged < version:
                faults.append(f"version {logged + 1}: the event is missing")
            if not faults:
                faults += _disagreements(store.load(connection, trial_id), events)
        except NotFoundError:
            faults = ["data: the trial's own row is missing or altered"]
        except (ValueError, KeyError, TypeError):
            faults = ["data: a stored value is no longer valid"]
    return [f"trial {trial_id}, {fault}" for fault in faults]


def _disagreements(trial: Trial, events: list[dict[str, Any]]) -> Iterator[str]:
    summary, logged = _rebuild(events)
    for name, value in summary:
        if getattr(trial, name) != value:
            yield f"data: {name} disagrees with the events"
    stored = {cohort.number: cohort for cohort in trial.cohorts}
    for number in sorted(stored.keys() | logged.keys()):
        if number not in stored:
            yield f"data: cohort {number} is missing"
        elif number not in logged:
            yield f"data: cohort {number} has no event"
        elif fields := [
            name for name, value in logged[number] if getattr(stored[number], name) != value
        ]:
            yield f"data: cohort {number} disagrees with the events in {', '.join(fields)}"


def _rebuild(events: list[dict[str, Any]]) -> tuple[TrialSummary, dict[int, RecordedCohort]]:
    """The trial as its events alone tell it."""
    fields: dict[str, Any] = {"declared_mtd_level": None, "created_at": events[0]["at"]}
    logged = {}
    for event in events:
        after = event["after"]
        of_one_cohort = event["type"].startswith("cohort_")
        for cohort in [after] if of_one_cohort else after.get("cohorts", ()):
            logged[cohort["number"]] = RecordedCohort(**cohort)
        fields |= {} if of_one_cohort else after
    last = events[-1]
    stop = last["recommendation"]["stop_reason"]
    fields |= {
        "status": "closed" if stop == "closed" else "stopped" if stop else "active",
        "version": last["version"],
        "audit_hash": last["hash"],
        "updated_at": last["at"],
    }
    return TrialSummary(**fields), logged
