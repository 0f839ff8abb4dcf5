"""Connections to PostgreSQL: direct, or through a pooler such as PgBouncer.

A pooler may give each transaction another session, and give ours to another program. So behind one
nothing is left in a session: no prepared statement, and no setting that outlasts its transaction.
"""

import math
from collections.abc import Mapping
from time import monotonic
from typing import Any

import psycopg
import sqlalchemy as sa


def _arguments(timeout: float) -> dict[str, Any]:
    return {
        "client_encoding": "utf8",
        "connect_timeout": max(2, math.ceil(timeout)),
        "tcp_user_timeout": int(2000 * timeout),
    }


def create_engine(
    url: sa.URL, timeout: float, settings: Mapping[str, object], **options: Any
) -> sa.Engine:
    """Behind a pooler, `settings` hold only in transactions that begin with `local_settings`."""
    engine = sa.create_engine(url, connect_args=_arguments(timeout), **options)

    @sa.event.listens_for(engine, "connect")
    def prepare(connection: psycopg.Connection[Any], record: Any) -> None:
        # The driver reads times in no other style. Poolers carry this setting between sessions.
        connection.execute("SET DateStyle = ISO")
        # A pooler makes up the process id that it greets a client with.
        process = connection.execute("SELECT pg_backend_pid()").fetchone()
        is_pooled = process != (connection.info.backend_pid,)
        verb = "SET LOCAL" if is_pooled else "SET"
        statements = "".join(f"{verb} {name} = '{value}';" for name, value in settings.items())
        if is_pooled:
            connection.prepare_threshold = None
            record.info["local_settings"] = statements
        else:
            connection.execute(statements)
        connection.commit()

    return engine


def local_settings(connection: sa.Connection) -> str:
    """The statements that must follow BEGIN. A direct connection needs none."""
    return str(connection.info.get("local_settings", ""))


def ping_if_idle(connection: psycopg.Connection[Any], record: Any, _: Any) -> None:
    """Replace a connection that died while idle. A ping at every use would slow busy ones."""
    last_used, record.info["used"] = record.info.get("used", math.inf), monotonic()
    if monotonic() - last_used > 0.1:
        try:
            connection.execute("")
        except psycopg.Error as error:
            raise sa.exc.InvalidatePoolError from error
