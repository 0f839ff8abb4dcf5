"""Transactions on SQLite or PostgreSQL, with the same guarantees on both."""

import hashlib
import logging
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime

import sqlalchemy as sa
from sqlalchemy import Connection, exc

from app.platform import postgres, sqlite, urls
from app.platform.errors import InvalidError, UnavailableError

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

_BEGIN = "BEGIN ISOLATION LEVEL READ COMMITTED"
_OUTAGES = exc.OperationalError, exc.InterfaceError, exc.InternalError, exc.TimeoutError
# PostgreSQL's codes for a missing privilege, table and schema, and for a character it cannot hold.
_SET_UP, _UNTRANSLATABLE = ("42501", "42P01", "3F000"), "22P05"
_STATES = {
    "malformed|not a database|no such table|relation .* does not exist": "is damaged or incomplete",
    "permission denied|read-?only": "does not allow the service to do this",
    "full|space|disk": "is full or cannot write to its disk",
    "lock|QueuePool": "is locked or busy",
}
_NOT_UTF8 = (
    "The database's encoding cannot hold a character of this request or its reply, so nothing was "
    "written. Have the database dumped and restored into one with ENCODING 'UTF8'."
)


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
    def __init__(self, url: str, timeout: float = 5, *, read_only: bool = False) -> None:
        self.url = sa.make_url(url)
        self.is_sqlite = self.url.get_backend_name() == "sqlite"
        self.place = urls.shown(self.url)  # for people: it holds no secret
        self.timeout = timeout
        # SQLite's own wait for its write lock is unfair, and starves some writers under load.
        # This only makes one process's writers queue; the database does the serialising.
        self._writers = threading.Lock()
        options = {
            "hide_parameters": True,
            "pool_size": 10,
            "pool_timeout": timeout,
            # We send BEGIN ourselves, since its form differs between reads and writes.
            "isolation_level": "AUTOCOMMIT",
        }
        if self.is_sqlite:
            self.engine = sqlite.create_engine(self.url, timeout, read_only=read_only, **options)
            return
        settings = {
            "lock_timeout": max(1, int(1000 * timeout)),
            "idle_in_transaction_session_timeout": "5min",
            "extra_float_digits": 3,  # a server that is set to fewer would round doses
        }
        self.engine = postgres.create_engine(self.url, timeout, settings, max_overflow=2, **options)
        sa.event.listen(self.engine, "checkout", postgres.ping_if_idle)

    @contextmanager
    def connect(self) -> Iterator[Connection]:
        """A connection for single statements, which need not see one moment."""
        with self._connection() as connection:
            if not postgres.local_settings(connection):
                yield connection
                return
            with _transaction(connection, _BEGIN):
                yield connection

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """Several statements that see one moment."""
        begin = "BEGIN" if self.is_sqlite else "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY"
        with self._connection() as connection, _transaction(connection, begin):
            yield connection

    @contextmanager
    def write(self) -> Iterator[Connection]:
        """A transaction that is on disk when the block ends, or has left no trace."""
        if not self.is_sqlite:
            with self._connection() as connection, _transaction(connection, _BEGIN):
                yield connection
            return
        if not self._writers.acquire(timeout=self.timeout):
            raise _unavailable("database is locked")
        try:
            with self._connection() as connection, _transaction(connection, "BEGIN IMMEDIATE"):
                yield connection
        finally:
            self._writers.release()

    @contextmanager
    def _connection(self) -> Iterator[Connection]:
        try:
            with self.engine.connect() as connection:
                yield connection
        except (exc.DBAPIError, exc.TimeoutError) as error:
            state = getattr(getattr(error, "orig", None), "sqlstate", None)
            if state == _UNTRANSLATABLE:
                raise InvalidError.at("", _NOT_UTF8) from error
            if isinstance(error, _OUTAGES) or type(error) is exc.DatabaseError or state in _SET_UP:
                raise _unavailable(cause_of(error)) from error
            raise

    def close(self) -> None:
        self.engine.dispose()


@contextmanager
def _transaction(connection: Connection, begin: str) -> Iterator[None]:
    try:
        settings = postgres.local_settings(connection)
        connection.exec_driver_sql(f"{begin}; {settings}" if settings else begin)
        yield
        connection.exec_driver_sql("COMMIT")
    except BaseException:
        # A full disk or a lost connection has ended the transaction already.
        with suppress(exc.SQLAlchemyError):
            connection.exec_driver_sql("ROLLBACK")
        raise


def lock(connection: Connection, name: str) -> None:
    """Hold a named lock until the write ends. A SQLite writer has the whole database already."""
    if connection.dialect.name == "postgresql":
        key = int.from_bytes(hashlib.sha256(name.encode()).digest()[:8], signed=True)
        connection.execute(sa.text("SELECT pg_advisory_xact_lock(:key)"), {"key": key})


def cause_of(error: BaseException) -> str:
    """The driver's own first line, without the statement."""
    while not hasattr(error, "orig") and error.__cause__:
        error = error.__cause__
    return str(getattr(error, "orig", error)).partition("\n")[0].rstrip(".")


def _unavailable(cause: str) -> UnavailableError:
    log.warning("database unavailable", extra={"fields": {"cause": cause}})
    states = (state for words, state in _STATES.items() if re.search(words, cause))
    return UnavailableError(
        f"The database {next(states, 'cannot be reached')}. Try again shortly; a write that is "
        "repeated with the same cohort id or Idempotency-Key counts once."
    )
