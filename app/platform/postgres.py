"""Connections to PostgreSQL: direct, or through a pooler such as PgBouncer.

A pooler may give each transaction another session, and give ours to another program. So behind one
nothing is left in a session: no prepared statement, and no setting that outlasts its transaction.
"""

import asyncio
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


class LoopReaders:
    """A few connections on which the event loop reads single rows. They hold no session state."""

    CONNECTIONS, PATIENCE_SECONDS = 3, 1

    def __init__(self, engine: sa.Engine, timeout: float) -> None:
        _, of_url = engine.dialect.create_connect_args(engine.url)
        self._arguments = {**of_url, **_arguments(timeout)}
        self._idle: list[psycopg.AsyncConnection[Any]] = []
        self._turns = asyncio.Semaphore(self.CONNECTIONS)

    async def row(self, sql: str, values: Mapping[str, object]) -> tuple[Any, ...] | None:
        """Raises the driver's error, or TimeoutError if the database is slow to answer."""
        reading = asyncio.create_task(self._read(sql, values))
        await asyncio.wait([reading], timeout=self.PATIENCE_SECONDS)
        # Its end is not awaited: the driver may spend ten seconds on cancelling a query.
        if reading.cancel():
            raise TimeoutError
        return reading.result()

    async def _read(self, sql: str, values: Mapping[str, object]) -> tuple[Any, ...] | None:
        async with self._turns:
            connection = self._idle.pop() if self._idle else await self._connect()
            try:
                row = await (await connection.execute(sql, values)).fetchone()
            except BaseException:
                self._idle.append(connection)
                self.close()  # what ended one connection has usually ended the others
                raise
            self._idle.append(connection)
            return row

    async def _connect(self) -> psycopg.AsyncConnection[Any]:
        return await psycopg.AsyncConnection.connect(
            **self._arguments, autocommit=True, prepare_threshold=None
        )

    def close(self) -> None:
        while self._idle:
            self._idle.pop().pgconn.finish()
