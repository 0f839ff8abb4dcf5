"""Alembic's entry point, for the service and for the `alembic` command in a checkout."""

from alembic import context
from sqlalchemy import Connection

from app.platform.database import Database, metadata
from app.settings import Settings


def run(connection: Connection) -> None:
    context.configure(connection, target_metadata=metadata, render_as_batch=True)
    context.run_migrations()


if given := context.config.attributes.get("connection"):
    run(given)
else:
    import app.main  # noqa: F401 - declares every table, for `alembic check` to compare

    with Database(Settings().database_url).write() as connection:
        run(connection)
