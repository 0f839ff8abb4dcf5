"""Digests of stored things that are served, but that no audit event tells of.

A trial can be rebuilt from its events, and compared. The reply that an Idempotency-Key replays and
a simulation's results cannot be. So each gets a seal in the transaction that stores it, in a table
that is append-only as the events are. A seal knows nothing of the shape of what it covers.
"""

import hashlib
import json
from collections.abc import Mapping
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from app.platform.database import metadata

seals = sa.Table(
    "seals",
    metadata,
    sa.Column("number", sa.Integer, sa.Identity(), primary_key=True),
    sa.Column("kind", sa.Text, nullable=False),
    sa.Column("name", sa.Text, nullable=False),  # tells apart the things of one kind
    sa.Column("digest", sa.Text, nullable=False),
)
_INSERT = seals.insert().inline()


def seal(connection: sa.Connection, kind: str, name: str, content: Mapping[str, Any]) -> None:
    connection.execute(_INSERT, {"kind": kind, "name": name, "digest": digest_of(content)})


def digest_of(content: Mapping[str, Any]) -> str:
    """Return the SHA-256 of some columns' values. Any time among them must be in UTC."""
    text = json.dumps(content, sort_keys=True, separators=(",", ":"), default=datetime.isoformat)
    return hashlib.sha256(text.encode()).hexdigest()


def load_digests(connection: sa.Connection, kind: str) -> dict[str, str]:
    """Return each sealed thing's digest by its name. The first seal of a name is what counts.

    Anyone who can write to the database can append a seal, so a later one proves nothing.
    """
    query = sa.select(seals.c.name, seals.c.digest).filter_by(kind=kind)
    return dict(connection.execute(query.order_by(seals.c.number.desc())).all())
