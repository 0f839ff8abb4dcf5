"""Writes that are safe to send again: Idempotency-Key, and the reply that it replays."""

import re
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass

import sqlalchemy as sa

from app.dosing.advice import Notice
from app.faults import Audience
from app.platform.database import Database, UtcTime, lock, metadata, now
from app.platform.errors import InvalidError
from app.platform.seals import seal

idempotency_keys = sa.Table(
    "idempotency_keys",
    metadata,
    sa.Column("owner", sa.Text, primary_key=True),  # a key_id: nobody sees another's replies
    sa.Column("key", sa.Text, primary_key=True),
    sa.Column("fingerprint", sa.Text, nullable=False),
    sa.Column("body", sa.Text, nullable=False),
    sa.Column("created", sa.Boolean, nullable=False),
    sa.Column("version", sa.Integer),
    sa.Column("location", sa.Text),
    sa.Column("at", UtcTime, nullable=False),
)
SEALED_AS = "reply"
_FIND = idempotency_keys.select().where(
    idempotency_keys.c.owner == sa.bindparam("owner"), idempotency_keys.c.key == sa.bindparam("key")
)
# What a proxy adds to an ETag when it compresses the reply, as in "2-gzip".
_COMPRESSED = re.compile(r"(?<=\d)((--?|;)(gzip|br|zstd|deflate))+$")


@dataclass(frozen=True)
class Write:
    """Who is writing, and on what conditions."""

    actor: str
    key_id: str  # or `local`. The actor is only the key's name, which a later key may reuse
    idempotency_key: str | None = None
    fingerprint: str = ""
    if_match: str | None = None
    trials: Sequence[str] | None = None  # those that the key is limited to
    dry_run: bool = False
    audience: Audience = Audience.API  # who reads the reply's warnings
    warnings: Sequence[Notice] = ()  # about the request itself, for its reply

    def expects_other_than(self, version: int) -> bool:
        if self.if_match is None:
            return False
        tags = {tag.strip().removeprefix("W/").strip('"') for tag in self.if_match.split(",")}
        return not {_COMPRESSED.sub("", tag) for tag in tags} & {"*", str(version)}


@dataclass(frozen=True)
class Reply:
    body: str  # JSON
    created: bool = False
    version: int | None = None
    location: str | None = None


def sealed_name(owner: str, key: str) -> str:
    return f"{owner} {key}"


def first_reply(db: Database, owner: str, key: str) -> str | None:
    """The JSON that this Idempotency-Key was answered with, if it has acted."""
    with db.connect() as connection:
        first = connection.execute(_FIND, {"owner": owner, "key": key}).first()
    return first.body if first else None


def commit_once(db: Database, write: Write, act: Callable[[sa.Connection], Reply]) -> Reply:
    """Act in one transaction, unless this Idempotency-Key has acted already."""
    with db.write() as connection:
        if write.idempotency_key is None:
            return act(connection)
        identity = {"owner": write.key_id, "key": write.idempotency_key}
        lock(connection, f"idempotency {write.key_id} {write.idempotency_key}")
        first = connection.execute(_FIND, identity).first()
        if first is None:
            reply = act(connection)
            row = identity | asdict(reply) | {"fingerprint": write.fingerprint, "at": now()}
            connection.execute(idempotency_keys.insert(), row)
            seal(connection, SEALED_AS, sealed_name(write.key_id, write.idempotency_key), row)
            return reply
        if first.fingerprint != write.fingerprint:
            detail = "This Idempotency-Key was used for a different request. Use a new one."
            raise InvalidError.at("/header/Idempotency-Key", detail, code="idempotency-key-reused")
        return Reply(first.body, first.created, first.version, first.location)
