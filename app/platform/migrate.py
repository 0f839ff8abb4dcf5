"""Bring a database up to this release's tables."""

from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory

from app import __version__
from app.platform.database import Database, lock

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


def migrate(db: Database) -> None:
    """Apply what is missing in one transaction, safely beside another process."""
    config = Config()
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    known = [script.revision for script in ScriptDirectory.from_config(config).walk_revisions()]
    current = _revision(db)
    if current == known[0]:
        return
    if current and current not in known:
        raise NewerDatabaseError(current)
    with db.write() as connection:
        lock(connection, "migrations")
        config.attributes["connection"] = connection
        command.upgrade(config, "head")


def is_new(db: Database) -> bool:
    """Whether we have never used this database. Asking creates no file."""
    return (db.is_sqlite and not Path(db.url.database or "").exists()) or _revision(db) is None


def _revision(db: Database) -> str | None:
    with db.connect() as connection:
        return MigrationContext.configure(connection).get_current_revision()
