"""Transactions on SQLite or PostgreSQL, with the same guarantees on both."""

import hashlib
import logging
import secrets
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from datetime import UTC, datetime

import sqlalchemy as sa
from sqlalchemy import Connection, exc

from app.faults import Fault, Remedy
from app.platform import postgres, sqlite, urls
from app.platform.errors import InvalidError
from app.platform.outages import InDoubtError, Outage, OutageError, cause_of, outage_of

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

KEPT_CONNECTIONS, MOST_CONNECTIONS = 10, 15
# A command that checks or copies a whole database has nobody's dose waiting on it.
_COMMAND_QUERY_SECONDS = 600
_UNTRANSLATABLE_CHARACTER = "22P05"
_NOT_UTF8 = Fault(
    "not-utf8",
    "The database's encoding cannot hold a character of this request or its reply, so nothing was "
    "written.",
    Remedy(
        api="Have the database dumped and restored into one with ENCODING 'UTF8'.",
        page="Leave out unusual characters, or tell whoever runs this service.",
    ),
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
    """`read_only` is for commands that only look: they alter no file, and may use a standby."""

    def __init__(self, url: str, timeout: float = 5, *, read_only: bool = False) -> None:
        self.url = sa.make_url(url)
        self.is_sqlite = self.url.get_backend_name() == "sqlite"
        self.place = urls.shown(self.url)  # for people: it holds no secret
        self.timeout = timeout
        # SQLite's own wait for its write lock is unfair, and starves some writers under load.
        # This only makes one process's writers queue; the database does the serialising.
        self._sqlite_writer = threading.Lock()
        self._is_silent = False
        self._abandoned_writes: set[str] = set()
        options = {
            "hide_parameters": True,
            "pool_size": KEPT_CONNECTIONS,
            "pool_timeout": timeout,
            # We send BEGIN ourselves, since its form differs between reads and writes.
            "isolation_level": "AUTOCOMMIT",
        }
        if self.is_sqlite:
            self.engine = sqlite.create_engine(self.url, timeout, read_only=read_only, **options)
            return
        deadlines = postgres.Deadlines.for_timeout(timeout)
        if read_only:
            deadlines = deadlines._replace(query=max(deadlines.query, _COMMAND_QUERY_SECONDS))
        settings = {
            "lock_timeout": max(1, int(1000 * timeout)),
            "idle_in_transaction_session_timeout": "5min",
            "extra_float_digits": 3,  # a server that is set to fewer would round doses
        }
        self.engine = postgres.create_engine(
            self.url,
            deadlines,
            settings,
            standby_will_do=read_only,
            max_overflow=MOST_CONNECTIONS - KEPT_CONNECTIONS,
            **options,
        )

    @contextmanager
    def connect(self) -> Iterator[Connection]:
        """A connection for single statements, which need not see one moment."""
        with self._connection() as connection:
            if not postgres.local_settings(connection):
                yield connection
                return
            with _transaction(connection, "BEGIN ISOLATION LEVEL READ COMMITTED"):
                yield connection

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """Several statements that see one moment."""
        begin = "BEGIN" if self.is_sqlite else "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY"
        with self._connection() as connection, _transaction(connection, begin):
            yield connection

    def write(self) -> AbstractContextManager[Connection]:
        """A transaction that is on disk when the block ends.

        After an error it has left no trace, unless the error is an `InDoubtError`.
        """
        return self._write_to_sqlite() if self.is_sqlite else self._write_to_postgres()

    @contextmanager
    def _write_to_sqlite(self) -> Iterator[Connection]:
        if not self._sqlite_writer.acquire(timeout=self.timeout):
            _log_outage("other writes of this process took too long")
            raise OutageError(Outage.BUSY)
        try:
            with self._connection() as connection, _transaction(connection, "BEGIN IMMEDIATE"):
                yield connection
        finally:
            self._sqlite_writer.release()

    @contextmanager
    def _write_to_postgres(self) -> Iterator[Connection]:
        name, is_committing = f"glrdose write {secrets.token_hex(8)}", False
        with self._connection() as connection:
            try:
                with _transaction(connection, postgres.begin_named(name)):
                    yield connection
                    is_committing = True
            except exc.DBAPIError as error:
                if is_committing and error.connection_invalidated:
                    _log_outage(f"a commit is in doubt: {cause_of(error)}")
                    raise InDoubtError from error
                raise
            finally:
                if connection.invalidated:
                    self._abandoned_writes.add(name)

    @contextmanager
    def _connection(self) -> Iterator[Connection]:
        """A connection from the pool, on which a failure of the database becomes a refusal."""
        if self._is_silent and self._every_connection_is_taken():
            # Enough requests are finding out whether it is back. More would only pile up.
            raise OutageError(Outage.SILENT)
        try:
            with self.engine.connect() as connection:
                self._is_silent = False
                self._end_abandoned_writes(connection)
                yield connection
        except (exc.DBAPIError, exc.TimeoutError) as error:
            sqlstate = getattr(getattr(error, "orig", None), "sqlstate", None)
            if sqlstate == _UNTRANSLATABLE_CHARACTER:
                raise InvalidError.at("", _NOT_UTF8) from error
            outage = outage_of(error)
            if outage is None:
                raise
            if outage is Outage.SILENT:
                self._is_silent = True
            _log_outage(cause_of(error))
            raise OutageError(outage) from error

    def _every_connection_is_taken(self) -> bool:
        pool = self.engine.pool
        return isinstance(pool, sa.QueuePool) and pool.checkedout() >= MOST_CONNECTIONS

    def _end_abandoned_writes(self, connection: Connection) -> None:
        """The server may not know that we gave up on a write, and still hold its trial's lock."""
        names = self._abandoned_writes.copy()
        if not names:
            return
        # A role may be denied this. The server then ends them itself, after some minutes.
        with suppress(exc.ProgrammingError):
            postgres.end_transactions(connection, names)
        self._abandoned_writes -= names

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


def _log_outage(cause: str) -> None:
    log.warning("database unavailable", extra={"fields": {"cause": cause}})
