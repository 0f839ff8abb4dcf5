"""Why a database cannot be used, told from the driver's codes and types.

The driver's sentences are only ever quoted, since a server may write them in any language.
"""

import sqlite3
from enum import Enum

import psycopg
from sqlalchemy import exc

from app.faults import Fault, Remedy
from app.platform.errors import UnavailableError


class Outage(Enum):
    """Each value ends a sentence that begins "The database"."""

    UNREACHABLE = "cannot be reached"
    SILENT = "cannot be reached: it has stopped answering"
    STANDBY = "is a standby or is read-only, so its data may be out of date"
    BUSY = "is locked or busy"
    FULL = "is full or cannot write to its disk"
    NOT_ALLOWED = "does not allow the service to do this"
    DAMAGED = "is damaged or incomplete"


class SilentServerError(psycopg.OperationalError):
    """A query passed its deadline on a connection that was still open."""


class StandbyError(psycopg.OperationalError):
    """The server takes no writes, so another server may have newer data."""


_OF_SQLSTATE = {
    "25006": Outage.NOT_ALLOWED,  # read_only_sql_transaction
    "3F000": Outage.DAMAGED,  # invalid_schema_name
    "40P01": Outage.BUSY,  # deadlock_detected
    "42501": Outage.NOT_ALLOWED,  # insufficient_privilege
    "42703": Outage.DAMAGED,  # undefined_column
    "42P01": Outage.DAMAGED,  # undefined_table
    "53100": Outage.FULL,  # disk_full
    "55P03": Outage.BUSY,  # lock_not_available
    "57014": Outage.BUSY,  # query_canceled, as by a statement_timeout
    "58030": Outage.FULL,  # io_error
    "XX001": Outage.DAMAGED,  # data_corrupted
    "XX002": Outage.DAMAGED,  # index_corrupted
}
_OF_SQLITE_CODE = {
    sqlite3.SQLITE_AUTH: Outage.NOT_ALLOWED,
    sqlite3.SQLITE_BUSY: Outage.BUSY,
    sqlite3.SQLITE_CORRUPT: Outage.DAMAGED,
    sqlite3.SQLITE_ERROR: Outage.DAMAGED,  # our SQL is fixed, so a table or column is missing
    sqlite3.SQLITE_FULL: Outage.FULL,
    sqlite3.SQLITE_IOERR: Outage.FULL,
    sqlite3.SQLITE_LOCKED: Outage.BUSY,
    sqlite3.SQLITE_NOTADB: Outage.DAMAGED,
    sqlite3.SQLITE_PERM: Outage.NOT_ALLOWED,
    sqlite3.SQLITE_READONLY: Outage.NOT_ALLOWED,
}

_TRY_AGAIN = Remedy(
    api="Try again shortly; a write that is repeated with the same cohort id or Idempotency-Key "
    "counts once.",
    page="Try again shortly. If it goes on, tell whoever runs this service.",
)
_FIND_OUT = Remedy(
    api="Send it again shortly with the same cohort id or Idempotency-Key, and it counts once. If "
    "it had neither, first read what is stored.",
    page="Wait a little, and then reload this page to send the form again. It will count once.",
)


class OutageError(UnavailableError):
    """The database failed, and nothing was written."""

    def __init__(self, outage: Outage) -> None:
        self.outage = outage
        super().__init__(Fault(self.code, "The database {state}.", _TRY_AGAIN, state=outage.value))


class InDoubtError(Exception):
    """The connection was lost between our COMMIT and the database's answer.

    It is not a `ServiceError`, since whoever catches one of those says that nothing was done.
    """

    def as_reply(self) -> UnavailableError:
        doubt = "The database did not confirm this change, so it may or may not have been stored."
        return UnavailableError(Fault("in-doubt", doubt, _FIND_OUT), in_doubt=True)


DATABASE_FAILURES = OutageError, InDoubtError


def outage_of(error: BaseException) -> Outage | None:
    """Return what ails the database, or None if the error is not the database's own failure."""
    cause = _driver_error(error)
    if isinstance(cause, exc.TimeoutError):  # every connection of the pool is in use
        return Outage.BUSY
    if isinstance(cause, psycopg.Error):
        return _of_postgres(cause)
    if isinstance(cause, sqlite3.Error):
        return _of_sqlite(cause)
    return None


def _of_postgres(error: psycopg.Error) -> Outage | None:
    if isinstance(error, SilentServerError | psycopg.errors.ConnectionTimeout):
        return Outage.SILENT
    if isinstance(error, StandbyError):
        return Outage.STANDBY
    if error.sqlstate in _OF_SQLSTATE:
        return _OF_SQLSTATE[error.sqlstate]
    if isinstance(error, psycopg.OperationalError | psycopg.InterfaceError | psycopg.InternalError):
        return Outage.UNREACHABLE
    return None


def _of_sqlite(error: sqlite3.Error) -> Outage | None:
    extended_code = getattr(error, "sqlite_errorcode", None)
    if extended_code is None:
        # Python's own errors have no code. The operational one is for text that is not UTF-8.
        return Outage.DAMAGED if isinstance(error, sqlite3.OperationalError) else None
    primary_code = extended_code & 0xFF
    if primary_code in _OF_SQLITE_CODE:
        return _OF_SQLITE_CODE[primary_code]
    return Outage.UNREACHABLE if isinstance(error, sqlite3.OperationalError) else None


def cause_of(error: BaseException) -> str:
    """Return the driver's own first line, without the statement, to quote to an operator."""
    return str(_driver_error(error)).partition("\n")[0].rstrip(".")


def _driver_error(error: BaseException) -> BaseException:
    """Unwrap an error that SQLAlchemy, DBOS or our own code has raised from the driver's."""
    while not isinstance(error, psycopg.Error | sqlite3.Error | exc.TimeoutError):
        inner = error.orig if isinstance(error, exc.StatementError) else error.__cause__
        if inner is None:
            break
        error = inner
    return error
