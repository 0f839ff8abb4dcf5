"""A consistent copy of a SQLite database that is in use."""

from pathlib import Path

from app.platform.database import Database
from app.platform.errors import InvalidError
from app.platform.files import new_file


def back_up(db: Database, file: Path) -> None:
    if not db.is_sqlite:
        raise InvalidError("This command is for SQLite. Back up PostgreSQL with pg_dump.")
    with new_file(file) as partial, db.connect() as connection:
        connection.exec_driver_sql("VACUUM INTO ?", (str(partial),))
