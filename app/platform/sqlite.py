"""Connections to a SQLite file."""

import os
import sqlite3
from contextlib import suppress
from pathlib import Path
from time import monotonic, sleep
from typing import Any

import sqlalchemy as sa

from app.platform.outages import Outage, outage_of
from app.platform.urls import sqlite_file


def create_engine(url: sa.URL, timeout: float, *, read_only: bool, **options: Any) -> sa.Engine:
    file = sqlite_file(url)
    # No limit on connections: a reader must never wait.
    engine = sa.create_engine(url, max_overflow=-1, connect_args={"timeout": timeout}, **options)
    if read_only:  # even the switch to a write-ahead log would alter the file
        sa.event.listen(engine, "connect", _read_damaged_text)
        return engine

    @sa.event.listens_for(engine, "do_connect")
    def create(*_: Any) -> None:
        with suppress(OSError):  # it exists, or else SQLite says what is wrong
            create_private(file)

    @sa.event.listens_for(engine, "connect")
    def prepare(connection: sqlite3.Connection, _: Any) -> None:
        use_wal(connection, timeout)
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute("PRAGMA foreign_keys = ON")

    return engine


def _read_damaged_text(connection: sqlite3.Connection, _: Any) -> None:
    """Text that is not UTF-8 would fail a whole query, and so hide other rows from an audit."""
    connection.text_factory = lambda stored: stored.decode(errors="backslashreplace")


def create_private(file: Path) -> None:
    """A new, empty file for its owner alone. SQLite gives the files beside it the same mode."""
    os.close(os.open(file, os.O_CREAT | os.O_EXCL | os.O_WRONLY, 0o600))


def use_wal(connection: sqlite3.Connection, timeout: float) -> None:
    """Turn on SQLite's write-ahead log. The switch ignores the busy timeout, so we retry it."""
    deadline = monotonic() + timeout
    while True:
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            return
        except sqlite3.OperationalError as error:
            if outage_of(error) is not Outage.BUSY or monotonic() > deadline:
                raise
            sleep(0.02)
