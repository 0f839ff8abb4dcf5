"""Check each audit trail against itself, and the stored data against the trail."""

from collections.abc import Iterable, Iterator

import sqlalchemy as sa

from app.access.keys import key_faults
from app.platform.chain import chain_faults
from app.platform.database import Database
from app.platform.errors import NotFoundError
from app.trials import store
from app.trials.outdated import outdated
from app.trials.tables import audit_events, cohorts, trials
from app.trials.trail import rebuild
from app.trials.trial import Trial


def trial_ids(db: Database) -> list[str]:
    """Every trial that any table speaks of, so that a deleted row is noticed too."""
    columns = trials.c.id, audit_events.c.trial_id, cohorts.c.trial_id
    with db.connect() as connection:
        return sorted(connection.scalars(sa.union(*map(sa.select, columns))))


def all_faults(db: Database, ids: Iterable[str]) -> Iterator[str]:
    yield from key_faults(db)
    for trial_id in ids:
        yield from trial_faults(db, trial_id)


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
                faults += _disagreements(
                    store.load_as_stored(connection, trial_id), rebuild(events)
                )
        except NotFoundError:
            faults = ["data: the trial's own row is missing or altered"]
        except (ValueError, KeyError, TypeError):
            faults = ["data: a stored value is no longer valid"]
    return [f"trial {trial_id}, {fault}" for fault in faults]


def stale_advice(db: Database, trial_id: str) -> str | None:
    """A note, and no fault, if this release would not give the trial's current advice."""
    if trial_faults(db, trial_id):
        return None
    with db.read() as connection:
        warning = outdated(store.load_as_stored(connection, trial_id))
    return f"trial {trial_id}: {warning.message}" if warning else None


def _disagreements(trial: Trial, told: Trial) -> Iterator[str]:
    for name in trials.columns.keys():  # noqa: SIM118 - not a dict
        if getattr(trial, name) != getattr(told, name):
            yield f"data: {name} disagrees with the events"
    stored, logged = ({c.number: c for c in source.cohorts} for source in (trial, told))
    for number in sorted(stored.keys() | logged.keys()):
        if number not in stored:
            yield f"data: cohort {number} is missing"
        elif number not in logged:
            yield f"data: cohort {number} has no event"
        elif fields := [
            name for name, value in logged[number] if getattr(stored[number], name) != value
        ]:
            yield f"data: cohort {number} disagrees with the events in {', '.join(fields)}"
