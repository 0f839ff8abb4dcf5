"""Check each audit trail against itself, and the stored data against the trail."""

from collections.abc import Iterator
from typing import Any

import sqlalchemy as sa
from pydantic import BaseModel

from app.platform.chain import read_trail
from app.platform.database import Database
from app.platform.inspection import MISSHAPEN, InspectedRow, inspect_rows
from app.trials import store
from app.trials.outdated import outdated
from app.trials.schemas import RecordedCohort
from app.trials.tables import audit_events, cohorts, trials
from app.trials.trail import rebuild
from app.trials.trial import Trial


def trial_ids(db: Database) -> list[str]:
    """Return every trial that any table speaks of, so that a deleted row is noticed too."""
    columns = trials.c.id, audit_events.c.trial_id, cohorts.c.trial_id
    with db.connect() as connection:
        ids = connection.scalars(sa.union(*map(sa.select, columns)))
        return sorted(map(str, ids))  # a damaged id need not be text


def trial_faults(db: Database, trial_id: str) -> list[str]:
    """Return a line for each fault in one trial's trail and data."""
    with db.read() as connection:
        events, faults = read_trail(connection, audit_events, audit_events.c.trial_id == trial_id)
        own_row = next(inspect_rows(connection, trials, trials.c.id == trial_id), None)
        cohort_rows = list(inspect_rows(connection, cohorts, cohorts.c.trial_id == trial_id))

    last_logged = events[-1]["version"] if events else 0
    if own_row is None:
        faults.append("data: the trial's own row is missing or altered")
    elif own_row.unreadable:
        faults.append(f"data: {own_row.damage}")
    elif own_row.values["version"] > last_logged:
        faults.append(f"version {last_logged + 1}: the event is missing")

    try:
        as_logged = rebuild(events)
    except MISSHAPEN:
        faults.append("data: the events no longer tell of a trial to compare it with")
    else:
        if own_row and not own_row.unreadable:
            faults += _own_row_faults(own_row.values, as_logged)
        faults += _cohort_faults(cohort_rows, as_logged)
    return [f"trial {trial_id}, {fault}" for fault in faults]


def outdated_advice(db: Database, trial_id: str) -> str | None:
    """Return a note if this release would not give a sound trial's current advice."""
    with db.read() as connection:
        warning = outdated(store.load_as_stored(connection, trial_id))
    return f"trial {trial_id}: {warning.message}" if warning else None


def _own_row_faults(row: dict[str, Any], as_logged: Trial) -> Iterator[str]:
    try:
        stored = Trial.model_validate(vars(as_logged) | row)
    except MISSHAPEN:
        yield "data: a stored value is no longer valid"
        return
    for name in differing_fields(stored, as_logged):
        if name in trials.columns:
            yield f"data: {name} disagrees with the events"


def _cohort_faults(rows: list[InspectedRow], as_logged: Trial) -> Iterator[str]:
    logged = {cohort.number: cohort for cohort in as_logged.cohorts}
    for row in rows:
        number = row.values["number"]
        if fault := _cohort_fault(row, logged.pop(number, None)):
            yield f"data: cohort {number} {fault}"
    for number in logged:
        yield f"data: cohort {number} is missing"


def _cohort_fault(row: InspectedRow, logged: RecordedCohort | None) -> str | None:
    if logged is None:
        return "has no event"
    if row.unreadable:
        return f"is damaged: {row.damage}"
    try:
        stored = RecordedCohort.model_validate(row.values)
    except MISSHAPEN:
        return "is damaged: a stored value is no longer valid"
    if names := differing_fields(stored, logged):
        return f"disagrees with the events in {', '.join(names)}"
    return None


def differing_fields(stored: BaseModel, logged: BaseModel) -> list[str]:
    """Return the names of the fields of `stored` that have another value in `logged`."""
    return [name for name, value in stored if getattr(logged, name) != value]
