"""Reading one row by its key, for the few queries that most requests make.

On SQLite such a read waits for no writer, and takes less time than the hand-over to a thread, or
than SQLAlchemy's own work on it. So there the event loop asks the driver itself.
"""

import json
import sqlite3
from contextlib import suppress
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects import sqlite
from starlette.concurrency import run_in_threadpool

from app.platform.database import Database


class Lookup:
    """A query for at most one row, whose columns are text, numbers or JSON."""

    def __init__(self, query: sa.Select[*tuple[Any, ...]]) -> None:
        self._query = query
        compiled = query.compile(dialect=sqlite.dialect(paramstyle="named"))
        self._sql, self._constants = compiled.string, compiled.params
        self._is_json = [isinstance(column.type, sa.JSON) for column in query.selected_columns]

    async def __call__(self, db: Database, **values: object) -> tuple[Any, ...] | None:
        if db.is_sqlite:
            with suppress(sqlite3.Error):  # the usual way will name the fault
                return self._from_driver(db, values)
        return await run_in_threadpool(self._as_usual, db, values)

    def _from_driver(self, db: Database, values: dict[str, object]) -> tuple[Any, ...] | None:
        with db.kept_connection() as connection:
            rows = connection.execute(self._sql, self._constants | values).fetchall()
        if not rows:
            return None
        cells = zip(rows[0], self._is_json, strict=True)
        return tuple(json.loads(cell) if is_json and cell else cell for cell, is_json in cells)

    def _as_usual(self, db: Database, values: dict[str, object]) -> tuple[Any, ...] | None:
        with db.connect() as connection:
            row = connection.execute(self._query, values).first()
        return tuple(row) if row else None
