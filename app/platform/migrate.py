"""Bring a database up to this release's tables."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory

from app import __version__
from app.platform.backup import back_up
from app.platform.database import Database, Json, UtcTime, lock
from app.platform.errors import InvalidError
from app.platform.inspection import InspectedRow, inspect_rows
from app.platform.urls import sqlite_file

_PACKAGE = Path(__file__).parents[1]
# Inside the package when it is installed from a wheel, and beside it in a checkout.
MIGRATIONS = next(
    folder / "migrations"
    for folder in (_PACKAGE, _PACKAGE.parent)
    if (folder / "migrations" / "env.py").exists()
)


class NewerDatabaseError(Exception):
    def __init__(self, revision: str) -> None:
        super().__init__(
            f"This database was written by a newer release of glrdose: its schema, {revision}, "
            f"is unknown to {__version__}. Upgrade glrdose, or restore a backup made by this "
            "release. Nothing was changed."
        )


def migrate(db: Database) -> str | None:
    """Apply what is missing in one transaction, safely beside another process.

    Returns a sentence for the operator if that changed anything.
    """
    if db.is_sqlite and not (folder := sqlite_file(db.url).parent).is_dir():
        raise InvalidError(f"There is no folder {folder}, so SQLite is unable to open {db.place}.")
    if _is_current(_revision(db)):
        return None
    with db.write() as connection:
        lock(connection, "migrations")
        before = MigrationContext.configure(connection).get_current_revision()
        if _is_current(before):
            return None
        if before is None and not db.is_sqlite:
            _check_fit_for_tables(connection, db.place)
        _upgrade(connection, "head")
    if before is None:
        return f"Created a new, empty database at {db.place}."
    return f"Upgraded the database at {db.place} for glrdose {__version__}."


def is_new(db: Database) -> bool:
    """Whether we have never used this database. Asking creates no file."""
    return (db.is_sqlite and not sqlite_file(db.url).exists()) or _revision(db) is None


@contextmanager
def readable(db: Database) -> Iterator[Database]:
    """The database in this release's tables, but unchanged: an older one is read from a copy."""
    revision = _revision(db)
    if revision is None or _is_current(revision):
        yield db
        return
    with TemporaryDirectory(prefix="glrdose-") as folder:
        file = Path(folder, "copy.db")
        url = str(sa.URL.create("sqlite", database=str(file)))
        with closing(Database(url)) as copy:
            if db.is_sqlite:
                back_up(db, file)
            else:
                _copy_rows(db, copy, revision)
            migrate(copy)
        with closing(Database(url, read_only=True)) as copy:
            yield copy


def _copy_rows(db: Database, copy: Database, revision: str) -> None:
    with db.read() as source, copy.connect() as target:
        # A row that breaks a constraint is a finding for the audit, so it must be copied too.
        target.exec_driver_sql("PRAGMA foreign_keys = OFF")
        target.exec_driver_sql("PRAGMA ignore_check_constraints = ON")
        target.exec_driver_sql("BEGIN")
        _upgrade(target, revision)
        tables = sa.MetaData()
        sa.event.listen(tables, "column_reflect", _use_our_types)
        tables.reflect(target, only=lambda name, _: name != "alembic_version")
        for table in tables.sorted_tables:
            for row in inspect_rows(source, table):
                _insert(target, table, row)
        target.exec_driver_sql("COMMIT")


def _insert(target: sa.Connection, table: sa.Table, row: InspectedRow) -> None:
    """Insert a row with its damage. One that SQLite cannot hold is left out, and so is missed."""
    sound = {name: value for name, value in row.values.items() if name not in row.unreadable}
    as_stored = {name: sa.literal(row.values[name], sa.Text) for name in row.unreadable}
    target.execute(table.insert().prefix_with("OR IGNORE").values(as_stored), sound)


def _use_our_types(_: object, __: object, column: dict[str, Any]) -> None:
    if isinstance(column["type"], sa.DateTime):
        column["type"] = UtcTime()
    elif isinstance(column["type"], sa.JSON):
        column["type"] = Json


def _check_fit_for_tables(connection: sa.Connection, place: str) -> None:
    encoding, may_create = connection.exec_driver_sql(
        "SELECT getdatabaseencoding(), has_schema_privilege(current_schema(), 'CREATE')"
    ).one()
    if encoding not in ("UTF8", "SQL_ASCII"):  # the second keeps whatever bytes it is given
        raise InvalidError(
            f"The database at {place} has the encoding {encoding}, which cannot hold all text: "
            "create one with ENCODING 'UTF8' and TEMPLATE template0."
        )
    if not may_create:
        raise InvalidError(
            f"The role has no permission to create tables in {place}: make it the database's "
            "owner, or grant it CREATE on the database and on a schema in its search_path."
        )


def _config() -> Config:
    config = Config()
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    return config


def _upgrade(connection: sa.Connection, revision: str) -> None:
    config = _config()
    config.attributes["connection"] = connection
    command.upgrade(config, revision)


@cache
def _revisions() -> list[str]:
    """Newest first."""
    return [script.revision for script in ScriptDirectory.from_config(_config()).walk_revisions()]


def _is_current(revision: str | None) -> bool:
    if revision and revision not in _revisions():
        raise NewerDatabaseError(revision)
    return revision == _revisions()[0]


def _revision(db: Database) -> str | None:
    with db.connect() as connection:
        return MigrationContext.configure(connection).get_current_revision()
