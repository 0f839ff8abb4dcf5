"""Where the queue of chunks is kept. It holds no record, so a damaged one is simply replaced."""

import logging
import sqlite3
from contextlib import closing, suppress
from pathlib import Path

import sqlalchemy as sa

from app.platform import postgres
from app.platform.database import Database
from app.platform.outages import Outage, cause_of, outage_of
from app.platform.sqlite import create_private, use_wal
from app.platform.urls import sqlite_file

log = logging.getLogger(__name__)
CONNECTIONS = 5


def postgres_engine(db: Database) -> sa.Engine:
    """DBOS's own engine has no deadlines, and would prepare statements behind a pooler."""
    settings = {"idle_in_transaction_session_timeout": "60s"}
    deadlines = postgres.Deadlines.for_timeout(db.timeout)
    return postgres.create_engine(
        db.url, deadlines, settings, pool_size=CONNECTIONS, max_overflow=0
    )


def sqlite_url(db: Database, *, suspect: bool) -> str:
    """A sound file beside our own. One that has just failed in use is `suspect`."""
    file = _file(db)
    if file.exists() and (suspect or _is_damaged(file)):
        log.warning("The job queue %s was damaged, and is made again. No record is lost.", file)
        for ending in "", "-wal", "-shm":
            Path(f"{file}{ending}").unlink(missing_ok=True)
    with suppress(FileExistsError):
        create_private(file)
    with closing(sqlite3.connect(file)) as connection:
        use_wal(connection, db.timeout)
    return str(sa.URL.create("sqlite", database=str(file)))


def fault_text(db: Database, error: Exception) -> str:
    cause = cause_of(error)
    if db.is_sqlite:
        place, cure = str(_file(db)), "The file may be deleted."
    elif outage_of(error) is Outage.NOT_ALLOWED:
        place = db.place
        cure = "Grant the role CREATE on the database, or a schema dbos of its own."
    else:
        place, cure = db.place, "If this lasts, the schema dbos may be dropped."
    return f"Simulations cannot run, as the job queue in {place} cannot be used: {cause}. {cure}"


def _file(db: Database) -> Path:
    return Path(f"{sqlite_file(db.url)}-queue")


def _is_damaged(file: Path) -> bool:
    try:
        with closing(sqlite3.connect(file)) as connection:
            return bool(connection.execute("PRAGMA quick_check").fetchone() != ("ok",))
    except sqlite3.DatabaseError as error:
        return outage_of(error) is Outage.DAMAGED
