"""Transactions on SQLite or PostgreSQL, with the same guarantees on both."""

import hashlib
import logging
import math
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from time import monotonic, sleep
from typing import Any

import psycopg
import sqlalchemy as sa
from sqlalchemy import Connection, exc

from app.platform.errors import UnavailableError

log = logging.getLogger(__name__)

metadata = sa.MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(column_0_N_name)s",
        "ix": "ix_%(table_name)s_%(column_0_N_name)s",
        "uq": "uq_%(table_name)s_%(column_0_N_name)s",
        "ck": "ck_%(table_name)s_%(constraint_name)s",
    }
)
Json = sa.JSON(none_as_null=True)


class UtcTime(sa.TypeDecorator[datetime]):
    """A time that reads back in UTC, though SQLite keeps no zone and PostgreSQL applies one."""

    impl = sa.DateTime(timezone=True)
    cache_ok = True

    def process_result_value(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        if value is None:
            return None
        return value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC)


def now() -> datetime:
    return datetime.now(UTC)


class Database:
    def __init__(self, url: str, timeout: float = 5) -> None:
        self.url = sa.make_url(url)
        self.is_sqlite = self.url.get_backend_name() == "sqlite"
        self.timeout = timeout
        # SQLite's own wait for its write lock is unfair, and starves some writers under load.
        # This only makes one process's writers queue; the database does the serialising.
        self._writers = threading.Lock()
        self.engine = sa.create_engine(
            self.url,
            hide_parameters=True,
            pool_size=10,
            max_overflow=-1 if self.is_sqlite else 5,  # a SQLite reader must never wait
            pool_timeout=timeout,
            # We send BEGIN ourselves, since its form differs between reads and writes.
            isolation_level="AUTOCOMMIT",
            connect_args=(
                {"timeout": timeout}
                if self.is_sqlite
                else {
                    "client_encoding": "utf8",
                    "connect_timeout": max(2, math.ceil(timeout)),
                    "tcp_user_timeout": int(2000 * timeout),
                }
            ),
        )
        sa.event.listen(self.engine, "connect", self._prepare)
        if not self.is_sqlite:
            sa.event.listen(self.engine, "checkout", _ping_if_idle)

    def _prepare(self, connection: Any, _: Any) -> None:
        if not self.is_sqlite:
            connection.execute(f"SET lock_timeout = {max(1, int(1000 * self.timeout))}")
            connection.execute("SET idle_in_transaction_session_timeout = '5min'")
            return
        use_wal(connection, self.timeout)
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute("PRAGMA foreign_keys = ON")

    @contextmanager
    def connect(self) -> Iterator[Connection]:
        """A connection for single statements, each a transaction of its own."""
        try:
            with self.engine.connect() as connection:
                yield connection
        except (exc.OperationalError, exc.InterfaceError, exc.InternalError, exc.TimeoutError) as e:
            raise _unavailable(str(getattr(e, "orig", e))) from e

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """Several statements that see one moment."""
        begin = "BEGIN" if self.is_sqlite else "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY"
        with self._transaction(begin) as connection:
            yield connection

    @contextmanager
    def write(self) -> Iterator[Connection]:
        """A transaction that is on disk when the block ends, or has left no trace."""
        if not self.is_sqlite:
            with self._transaction("BEGIN ISOLATION LEVEL READ COMMITTED") as connection:
                yield connection
            return
        if not self._writers.acquire(timeout=self.timeout):
            raise _unavailable("database is locked")
        try:
            with self._transaction("BEGIN IMMEDIATE") as connection:
                yield connection
        finally:
            self._writers.release()

    @contextmanager
    def _transaction(self, begin: str) -> Iterator[Connection]:
        with self.connect() as connection:
            connection.exec_driver_sql(begin)
            try:
                yield connection
                connection.exec_driver_sql("COMMIT")
            except BaseException:
                # A full disk or a lost connection has ended the transaction already.
                with suppress(exc.SQLAlchemyError):
                    connection.exec_driver_sql("ROLLBACK")
                raise

    def close(self) -> None:
        self.engine.dispose()


def _ping_if_idle(connection: psycopg.Connection[Any], record: Any, _: Any) -> None:
    """Replace a connection that died while idle. A ping at every use would slow busy ones."""
    last_used, record.info["used"] = record.info.get("used", math.inf), monotonic()
    if monotonic() - last_used > 0.1:
        try:
            connection.execute("")
        except psycopg.Error as error:
            raise exc.InvalidatePoolError from error


def use_wal(connection: sqlite3.Connection, timeout: float) -> None:
    """Turn on SQLite's write-ahead log. The switch ignores the busy timeout, so we retry it."""
    deadline = monotonic() + timeout
    while True:
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            return
        except sqlite3.OperationalError as error:
            if "locked" not in str(error) or monotonic() > deadline:
                raise
            sleep(0.02)


def lock(connection: Connection, name: str) -> None:
    """Hold a named lock until the write ends. A SQLite writer has the whole database already."""
    if connection.dialect.name == "postgresql":
        key = int.from_bytes(hashlib.sha256(name.encode()).digest()[:8], signed=True)
        connection.execute(sa.text("SELECT pg_advisory_xact_lock(:key)"), {"key": key})


def _unavailable(cause: str) -> UnavailableError:
    cause = cause.partition("\n")[0]
    log.warning("database unavailable", extra={"fields": {"cause": cause}})
    if any(word in cause for word in ("full", "space", "disk")):
        state = "is full or cannot write to its disk"
    elif "lock" in cause or "QueuePool" in cause:
        state = "is locked or busy"
    else:
        state = "cannot be reached"
    return UnavailableError(
        f"The database {state}. Try again shortly; a write that is repeated with the same cohort "
        "id or Idempotency-Key counts once."
    )
