"""API keys, stored as hashes, and the trail of their creation and revocation."""

import hashlib
import secrets
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from app.access.roles import LOCAL, Caller, Role
from app.platform.chain import Event, event_columns, read_trail, sealed
from app.platform.database import Database, Json, UtcTime, lock, metadata, now
from app.platform.errors import ConflictError, InvalidError, NotFoundError
from app.platform.inspection import MISSHAPEN, InspectedRow, inspect_rows

api_keys = sa.Table(
    "api_keys",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("name", sa.Text, nullable=False),
    sa.Column("role", sa.Text, nullable=False),
    sa.Column("trials", Json),  # null: every trial
    sa.Column("secret_hash", sa.Text, nullable=False, unique=True),
    sa.Column("created_at", UtcTime, nullable=False),
    sa.Column("revoked_at", UtcTime),
)
key_events = sa.Table("key_events", metadata, *event_columns())

# For the lock between dating a key and logging it: the most that the timeout can be set to.
_LONGEST_WAIT_SECONDS = 600
_IN_USE = api_keys.c.revoked_at.is_(None)
_KEY_IN_USE = sa.select(api_keys.c.id, api_keys.c.name, api_keys.c.role, api_keys.c.trials).where(
    api_keys.c.secret_hash == sa.bindparam("secret_hash"), _IN_USE
)
_ANY_EVENT = sa.select(key_events.c.version).limit(1)


def find_caller(db: Database, secret: str) -> Caller | None:
    """Return the holder of a key in use. Every request asks, so that a revocation acts at once."""
    with db.connect() as connection:
        key = connection.execute(_KEY_IN_USE, {"secret_hash": _hash(secret)}).first()
    if key is None:
        return None
    return Caller(key.id, key.name, Role(key.role), key.trials)


def any_key_was_made(db: Database) -> bool:
    """Asked of the trail, which cannot be emptied: local mode never comes back."""
    with db.connect() as connection:
        return connection.execute(_ANY_EVENT).first() is not None


def create_key(db: Database, name: str, role: Role, trials: Sequence[str], actor: str) -> str:
    """Make a key and return its secret, which is not kept."""
    name = name.strip()
    if not (0 < len(name) <= 100 and name.isprintable()) or name.casefold() == LOCAL.name:
        raise InvalidError("A key's name is 1 to 100 printable characters, and not 'local'.")
    secret = f"glr_{secrets.token_hex(24)}"
    key = {
        "id": secrets.token_hex(6),
        "name": name,
        "role": role.value,
        "trials": sorted(set(trials)) or None,
        "secret_hash": _hash(secret),
        "created_at": now(),
        "revoked_at": None,
    }
    with db.write() as connection:
        lock(connection, "keys")
        if connection.execute(api_keys.select().where(api_keys.c.name == name, _IN_USE)).first():
            raise ConflictError(f"A key named {name} is in use. Revoke it, or choose another name.")
        connection.execute(api_keys.insert(), key)
        _log(connection, "key_created", actor, None, before=None, after=_logged(key))
    return secret


def find_in_use(connection: sa.Connection, name_or_id: str) -> sa.RowMapping:
    named = (api_keys.c.name == name_or_id) | (api_keys.c.id == name_or_id)
    key = connection.execute(api_keys.select().where(named, _IN_USE)).mappings().first()
    if key is None:
        raise NotFoundError(f"No key in use is named {name_or_id}. See `glrdose keys list`.")
    return key


def revoke_key(db: Database, name_or_id: str, actor: str, reason: str | None = None) -> None:
    with db.write() as connection:
        lock(connection, "keys")
        key = find_in_use(connection, name_or_id)
        change = {"revoked_at": now()}
        connection.execute(api_keys.update().filter_by(id=key["id"]).values(change))
        _log(connection, "key_revoked", actor, reason, _logged(key), _logged({**key, **change}))


def list_keys(db: Database) -> list[InspectedRow]:
    """Return every key, oldest first. A damaged row is among them, and hides no other."""
    with db.connect() as connection:
        rows = list(inspect_rows(connection, api_keys))
    return sorted(rows, key=lambda row: str(row.values["created_at"]))


def read_key_events(connection: sa.Connection) -> list[dict[str, Any]]:
    return [
        dict(row) for row in connection.execute(key_events.select().order_by("version")).mappings()
    ]


def key_faults(db: Database) -> Iterator[str]:
    """Yield the faults in the keys' trail, and a line for each key that disagrees with it."""
    with db.read() as connection:
        events, faults = read_trail(connection, key_events)
        yield from (f"keys, {fault}" for fault in faults)
        rows = list(inspect_rows(connection, api_keys))
    events_of_key = defaultdict(list)
    for event in events:
        with suppress(*MISSHAPEN):  # then the event was altered, as has been said
            events_of_key[event["after"]["id"]].append(event)
    for row in rows:
        key_id = row.values["id"]
        its_events = events_of_key.pop(key_id, [])
        if row.unreadable:
            yield f"keys: key {key_id} is damaged: {row.damage}"
        elif not its_events or not _agrees(row.values, its_events):
            yield f"keys: key {key_id} disagrees with its events"
    for key_id in events_of_key:
        yield f"keys: key {key_id} is missing"


def _agrees(key: Mapping[str, Any], events: Sequence[Event]) -> bool:
    """Return whether a key is as it was created, and is revoked just if its last event says so."""
    stored = _logged(key)
    try:
        for event in events:
            logged = dict(event["after"])
            date = "created_at" if event["type"] == "key_created" else "revoked_at"
            # Release 1.2.0 and earlier logged no dates, but took each just before its event.
            if date not in logged and not _is_shortly_before(key[date], event["at"]):
                return False
            if event is not events[-1]:
                logged.pop("revoked")
                logged.pop("revoked_at", None)
            if any(stored[name] != value for name, value in logged.items()):
                return False
    except MISSHAPEN:
        return False
    return True


def _is_shortly_before(moment: datetime, event_at: str) -> bool:
    delay = (datetime.fromisoformat(event_at) - moment).total_seconds()
    return -1 < delay < _LONGEST_WAIT_SECONDS


def _hash(secret: str) -> str:
    # A secret has 192 random bits, so a slow password hash would add nothing.
    return hashlib.sha256(secret.encode()).hexdigest()


def _logged(key: Mapping[Any, Any]) -> dict[str, Any]:
    kept = {name: key[name] for name in ("id", "name", "role", "trials", "secret_hash")}
    dates = {name: key[name] and key[name].isoformat() for name in ("created_at", "revoked_at")}
    return kept | dates | {"revoked": key["revoked_at"] is not None}


def _log(
    connection: sa.Connection, kind: str, actor: str, reason: str | None, before: Any, after: Any
) -> None:
    last = connection.execute(key_events.select().order_by(sa.desc("version")).limit(1)).first()
    event = sealed(
        now(),
        version=last.version + 1 if last else 1,
        type=kind,
        actor=actor,
        reason=reason,
        before=before,
        after=after,
        previous_hash=last.hash if last else None,
    )
    connection.execute(key_events.insert(), event)
