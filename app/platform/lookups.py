"""Reading one row by its key, for the few queries that most requests make.

Such a read takes less time than the hand-over to a thread, or than SQLAlchemy's own work on it.
So the event loop asks the driver itself, and after any fault asks again in the usual way.
"""

import json
import sqlite3
from contextlib import suppress
from typing import Any

import psycopg
import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite
from starlette.concurrency import run_in_threadpool

from app.platform.database import Database


class Lookup:
    """A query for at most one row, whose columns are text, whole numbers or JSON."""

    def __init__(self, query: sa.Select[*tuple[Any, ...]]) -> None:
        self._query = query
        self._for_sqlite = query.compile(dialect=sqlite.dialect(paramstyle="named"))
        self._for_postgres = query.compile(dialect=postgresql.dialect())  # type: ignore[no-untyped-call]
        self._constants = self._for_sqlite.params
        self._is_json = [isinstance(column.type, sa.JSON) for column in query.selected_columns]

    async def __call__(self, db: Database, **values: object) -> tuple[Any, ...] | None:
        with suppress(sqlite3.Error, psycopg.Error, TimeoutError):  # the usual way will name it
            if db.loop_readers:
                sql = self._for_postgres.string
                return await db.loop_readers.row(sql, self._constants | values)
            return self._from_sqlite(db, values)
        return await run_in_threadpool(self._as_usual, db, values)

    def _from_sqlite(self, db: Database, values: dict[str, object]) -> tuple[Any, ...] | None:
        """A reader waits for no writer there, so the loop is not held up."""
        with db.kept_connection() as connection:
            rows = connection.execute(self._for_sqlite.string, self._constants | values).fetchall()
        if not rows:
            return None
        cells = zip(rows[0], self._is_json, strict=True)
        return tuple(json.loads(cell) if is_json and cell else cell for cell, is_json in cells)

    def _as_usual(self, db: Database, values: dict[str, object]) -> tuple[Any, ...] | None:
        with db.connect() as connection:
            row = connection.execute(self._query, values).first()
        return tuple(row) if row else None
