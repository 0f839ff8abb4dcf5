"""`glrdose audit verify`: every stored thing that is served or trusted, against its record.

| stored | is checked against |
|---|---|
| an event | its hash, and the event before it |
| a trial, a cohort or a key | the events |
| the reply for an Idempotency-Key, and a simulation | its seal |
| the triggers that keep events and seals append-only | their definitions |
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial

import sqlalchemy as sa

from app.access.keys import api_keys, key_faults
from app.access.roles import LOCAL
from app.platform.database import Database
from app.platform.inspection import InspectedRow, inspect_rows
from app.platform.outages import Outage, OutageError, cause_of
from app.platform.seals import digest_of, load_digests, seals
from app.platform.triggers import trigger_faults
from app.platform.writes import SEALED_AS, idempotency_keys, sealed_name
from app.simulations.sealing import OUTCOME, REQUEST, is_reply_of_a_job, simulation_faults
from app.trials import verify
from app.trials.tables import audit_events
from app.trials.unsealed_replies import UnsealedReplies


@dataclass
class Audit:
    trial_ids: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    sound_trial_ids: list[str] = field(default_factory=list)

    def check(self, subject: str, find_faults: Callable[[], Iterable[str]]) -> bool:
        """Note what one check finds, and return whether it passed.

        A table that is too damaged to be read is a finding too, and must not end the other checks.
        """
        found_before = len(self.faults)
        try:
            for fault in find_faults():
                self.faults.append(fault)
        except OutageError as error:
            if error.outage is not Outage.DAMAGED:
                raise
            self.faults.append(f"{subject}: the database is damaged here: {cause_of(error)}")
        return len(self.faults) == found_before


def check_everything(stored: Database, db: Database) -> Audit:
    """Check a whole database. `db` is the same data in this release's tables, from `readable`."""
    result = Audit()

    def list_the_trials() -> list[str]:
        result.trial_ids = verify.trial_ids(db)
        return []

    result.check("database", partial(trigger_faults, stored))
    result.check("keys", partial(key_faults, db))
    result.check("keys", partial(_lost_key_faults, db))
    result.check("trials", list_the_trials)
    for trial_id in result.trial_ids:
        if result.check(f"trial {trial_id}", partial(verify.trial_faults, db, trial_id)):
            result.sound_trial_ids.append(trial_id)
    result.check("seals", partial(_damaged_seals, db))
    result.check("stored replies", partial(_reply_faults, db))
    result.check("simulations", partial(simulation_faults, db))
    return result


def _lost_key_faults(db: Database) -> Iterator[str]:
    """Keys that were deleted along with their events would otherwise leave no trace."""
    used = sa.select(audit_events.c.key_id).where(audit_events.c.key_id != LOCAL.key_id)
    with db.connect() as connection:
        lost = connection.scalars(used.except_(sa.select(api_keys.c.id))).all()
    for key_id in sorted(map(str, lost)):
        yield f"keys: key {key_id} is missing, though it has written to a trial"


def _damaged_seals(db: Database) -> Iterator[str]:
    kinds = SEALED_AS, REQUEST.kind, OUTCOME.kind
    with db.connect() as connection:
        for row in inspect_rows(connection, seals):
            if row.unreadable or row.values["kind"] not in kinds:
                yield f"seal {row.values['number']}: a stored value is no longer valid"


def _reply_faults(db: Database) -> Iterator[str]:
    with db.read() as connection:
        digests, unsealed = load_digests(connection, SEALED_AS), UnsealedReplies(connection)
        for row in inspect_rows(connection, idempotency_keys):
            name = sealed_name(row.values["owner"], row.values["key"])
            digest = digests.pop(name, None)
            if row.unreadable:
                yield f"stored reply {name!r}: {row.damage}"
            elif digest is not None:
                if digest_of(row.values) != digest:
                    yield f"stored reply {name!r}: it was altered"
            elif not _unsealed_reply_agrees(connection, row, unsealed):
                yield f"stored reply {name!r}: it disagrees with the record"
    for name in sorted(map(str, digests)):
        yield f"stored reply {name!r}: it is missing, so a retry would act again"


def _unsealed_reply_agrees(
    connection: sa.Connection, row: InspectedRow, unsealed: UnsealedReplies
) -> bool:
    if row.values["version"] is not None:
        return unsealed.agrees_with_a_trail(row.values)
    return is_reply_of_a_job(connection, row.values)
