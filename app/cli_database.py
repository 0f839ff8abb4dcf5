"""The ways in which a command opens the database. Imports wait until needed, as in cli.py."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, NoReturn

import typer

if TYPE_CHECKING:
    from app.platform.database import Database
    from app.settings import Settings


def fail(message: str) -> NoReturn:
    note(f"glrdose: {message}")
    raise typer.Exit(1)


def note(message: str) -> None:
    typer.echo(message, err=True)


@contextmanager
def _connected(*, read_only: bool = False) -> Iterator["Database"]:
    """The database as it is. An expected fault ends the command with a sentence."""
    from sqlalchemy.exc import DBAPIError

    from app.platform.database import Database
    from app.platform.errors import ServiceError, UnavailableError
    from app.platform.migrate import NewerDatabaseError
    from app.platform.outages import InDoubtError, cause_of
    from app.settings import load_settings

    settings = load_settings()
    db = Database(settings.database_url, settings.database_timeout, read_only=read_only)
    try:
        yield db
    except (UnavailableError, DBAPIError) as error:
        fail(f"Cannot use the database at {db.place}: {cause_of(error)}.")
    except InDoubtError as error:
        fail(
            f"The database at {db.place} did not confirm the change, so it may or may not have "
            f"been stored: {cause_of(error)}."
        )
    except (ServiceError, NewerDatabaseError) as error:
        fail(str(error))
    except UnicodeError:
        fail("An argument is not UTF-8 text, or the database's host is not a valid name.")
    except BrokenPipeError:  # as in `| head`; Typer ends quietly
        raise
    except OSError as error:
        fail(f"Cannot use {error.filename or db.place}: {error.strerror}.")
    finally:
        db.close()


@contextmanager
def existing() -> Iterator["Database"]:
    """A database that is there already. Opening it changes nothing."""
    from app.platform.migrate import is_new

    with _connected(read_only=True) as db:
        if is_new(db):
            fail(f"There is no glrdose database at {db.place}. Set GLRDOSE_DATABASE_URL.")
        yield db


@contextmanager
def reading() -> Iterator["Database"]:
    from app.platform.migrate import readable

    with existing() as stored, readable(stored) as db:
        yield db


@contextmanager
def migrated(say: Callable[[str], None] = note) -> Iterator["Database"]:
    from app.platform.migrate import migrate

    with _connected() as db:
        if change := migrate(db):
            say(change)
        yield db


@contextmanager
def running() -> Iterator[tuple["Database", "Settings"]]:
    """For a command that logs. Logs begin once the database is open, so a fault is one sentence."""
    from app import startup
    from app.platform.logs import configure_logging
    from app.platform.migrate import migrate
    from app.settings import load_settings

    with _connected() as db:
        change, settings = migrate(db), load_settings()
        configure_logging(settings.log_level)
        if change:
            startup.log.info(change)
        yield db, settings
