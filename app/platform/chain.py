"""Append-only events, each hashed together with the hash of the one before it."""

import hashlib
import json
from collections.abc import Mapping
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from app import __version__
from app.platform.database import Json
from app.platform.inspection import inspect_rows

Event = Mapping[str, Any]


def event_columns() -> list[sa.Column[Any]]:
    return [
        sa.Column("version", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("type", sa.Text, nullable=False),
        sa.Column("actor", sa.Text, nullable=False),
        sa.Column("at", sa.Text, nullable=False),  # text, so that what was hashed is what is kept
        sa.Column("reason", sa.Text),
        sa.Column("before", Json),
        sa.Column("after", Json, nullable=False),
        sa.Column("software_version", sa.Text, nullable=False),
        sa.Column("previous_hash", sa.Text),
        sa.Column("hash", sa.Text, nullable=False),
    ]


def event_hash(event: Event) -> str:
    """SHA-256 of the event without its hash, as ASCII JSON with sorted keys and no spaces."""
    content = {name: value for name, value in event.items() if name != "hash"}
    if content.get("key_id") is None:  # events that name no key were hashed without the field
        content.pop("key_id", None)
    text = json.dumps(content, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()


def sealed(at: datetime, **content: Any) -> dict[str, Any]:
    """A new event, ready to insert. `content` gives every other column."""
    event = {**content, "at": at.strftime("%Y-%m-%dT%H:%M:%S.%fZ"), "software_version": __version__}
    return event | {"hash": event_hash(event)}


def read_trail(
    connection: sa.Connection, table: sa.Table, *conditions: sa.ColumnElement[bool]
) -> tuple[list[dict[str, Any]], list[str]]:
    """Return those of a trail's events that can be read, in order, and what is wrong with it."""
    events, faults = [], []
    last_version, last_hash = 0, None
    for row in inspect_rows(connection, table, *conditions):
        event, version = row.values, row.values["version"]
        if "version" not in row.unreadable:
            if version != last_version + 1:
                faults.append(f"version {last_version + 1}: the event is missing")
            elif event["previous_hash"] != last_hash:
                faults.append(
                    f"version {version}: the event does not follow from the one before it"
                )
            last_version, last_hash = version, event["hash"]
        if row.unreadable:
            faults.append(f"version {version}: {row.damage}")
            continue
        if event_hash(event) != event["hash"]:
            faults.append(f"version {version}: the event was altered")
        events.append(event)
    return events, faults
