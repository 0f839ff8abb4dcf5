"""The `glrdose` command. Imports wait until needed, as each simulation process loads this file."""

import gc
import getpass
import json
import logging
import os
import re
from pathlib import Path
from typing import Annotated, NoReturn

import typer

from app import __version__
from app.access.roles import Role
from app.cli_database import existing, fail, migrated, note, reading, running

cli = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
keys = typer.Typer(help="Make, list and revoke API keys.", no_args_is_help=True)
audit = typer.Typer(help="Check the audit trails.", no_args_is_help=True)
cli.add_typer(keys, name="keys")
cli.add_typer(audit, name="audit")

_SAME_DATABASE = (
    "A key protects only a server on this database: see the path that it logs at start."
)


def _exit_now() -> NoReturn:
    """After a clean stop. While the database is down, DBOS's threads would retry for ever."""
    logging.shutdown()
    os._exit(0)


def _operator() -> str:
    try:
        return f"cli:{getpass.getuser()}"
    except (KeyError, OSError):  # a container's user need not have a name
        return "cli"


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(__version__)
        raise typer.Exit


@cli.callback()
def main(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Phase I dose finding by generalized likelihood ratio. Settings are GLRDOSE_* variables."""
    # A command reports a fault in a sentence of its own; the log's line would only repeat it.
    logging.lastResort = logging.NullHandler()


@cli.command()
def serve(
    host: str = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535)] = 8000,
    no_worker: Annotated[bool, typer.Option("--no-worker", help="Run no simulations.")] = False,
) -> None:
    """Migrate, then run the API and a simulation worker."""
    # Our matrices are small, so more threads would only spin on cores that requests need.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Loaded modules are never garbage. Sparing them speeds the start and every later sweep.
    gc.disable()
    with running() as (_, settings):
        settings.worker = settings.worker and not no_worker
    from app import server

    gc.freeze()
    gc.enable()
    server.serve(settings, host, port)
    _exit_now()


@cli.command()
def worker() -> None:
    """Run a simulation worker alone."""
    from app import startup
    from app.simulations.worker import Worker

    with running() as (db, settings):
        startup.announce(db, serving=False)
        Worker(db, settings).run_until_signalled()
    _exit_now()


@cli.command()
def migrate() -> None:
    """Bring the database up to this release."""
    with migrated(say=typer.echo) as db:
        typer.echo(f"The database at {db.place} is up to date.")


@cli.command()
def backup(file: Annotated[Path, typer.Argument(help="A new file.")]) -> None:
    """Copy a SQLite database, consistently, while the service runs."""
    from app.platform.backup import back_up

    with existing() as db:
        back_up(db, file)
    typer.echo(f"Wrote {file.resolve()}, a copy of {db.place}.")


@keys.command("create")
def create_key(
    name: Annotated[str, typer.Argument(help="The actor that the audit trail will name.")],
    role: Annotated[Role, typer.Option()],
    trial: Annotated[list[str] | None, typer.Option(help="Limit it to this trial.")] = None,
) -> None:
    """Make a key and print it, once. The first key ends local mode for good."""
    from app.access import keys
    from app.trials.schemas import TRIAL_ID_PATTERN

    for trial_id in trial or ():
        if not re.fullmatch(TRIAL_ID_PATTERN, trial_id):
            fail(f"{trial_id!r} cannot be a trial's id. Give --trial once for each trial.")
    with migrated(say=lambda change: note(f"{change} {_SAME_DATABASE}")) as db:
        secret = keys.create_key(db, name, role, trial or (), _operator())
    note(f"Made a {role} key in {db.place}. Keep it: it cannot be shown again.")
    typer.echo(secret)


@keys.command("list")
def list_keys() -> None:
    """List the keys, without their secrets."""
    from app.access import keys

    with reading() as db:
        typer.echo("id\tname\trole\ttrials\tcreated\tstate")
        for row in keys.list_keys(db):
            key = row.values
            if row.unreadable:
                typer.echo(f"{key['id']}\t{key['name']}\t\t\t\tdamaged: {row.damage}")
                continue
            state = f"revoked {key['revoked_at']:%Y-%m-%d}" if key["revoked_at"] else "in use"
            trials, created = ",".join(key["trials"] or ["all"]), f"{key['created_at']:%Y-%m-%d}"
            typer.echo("\t".join([key["id"], key["name"], key["role"], trials, created, state]))


@keys.command("revoke")
def revoke_key(
    name: Annotated[str, typer.Argument(help="The key's name or id.")],
    reason: Annotated[str | None, typer.Option(help="For the audit trail.")] = None,
) -> None:
    """Revoke a key. It is refused from the next request on."""
    from app.access import keys

    with reading() as db, db.connect() as connection:
        keys.find_in_use(connection, name)  # a slip of the name must not upgrade the database
    with migrated() as db:
        keys.revoke_key(db, name, _operator(), reason)
    typer.echo(f"Revoked {name}.")


@audit.command("verify")
def verify(
    checkpoint: Annotated[
        list[Path] | None,
        typer.Option(help="Files from `audit checkpoint`, or - for standard input."),
    ] = None,
    # So that a pattern, which the shell spreads into many words, can follow --checkpoint.
    more: Annotated[
        list[Path] | None, typer.Argument(metavar="[FILE]...", help="More checkpoints.")
    ] = None,
) -> None:
    """Check every trail against itself and the stored data. Exits 1, and says where, on a fault.

    With checkpoints, it also names each trail that has since been rewritten, cut short or removed.

    It notes each trial for which this release would now give other advice.
    """
    from app.audit import check_everything
    from app.platform.migrate import readable
    from app.trials import checkpoints
    from app.trials.verify import outdated_advice

    with existing() as stored, readable(stored) as db:
        files = dict.fromkeys([*(checkpoint or ()), *(more or ())])
        kept = dict(checkpoints.read(file) for file in files)
        result = check_everything(stored, db)
        if kept:
            result.check("checkpoints", lambda: checkpoints.checkpoint_faults(db, kept))
        for fault in result.faults:
            typer.echo(fault)
        for trial_id in result.sound_trial_ids:
            if text := outdated_advice(db, trial_id):
                typer.echo(f"Note: {text}")
    if result.faults:
        fail("the audit failed.")
    ids = result.trial_ids
    typer.echo(f"The audit trails of {len(ids)} trial(s) and of the keys are intact.")
    if kept:
        covered = {head.id for each in kept.values() for head in each.trials}
        typer.echo(
            f"Nothing in {len(kept)} checkpoint(s) has changed. They cover {len(covered)} of the "
            f"{len(ids)} trial(s), up to {max(each.made_at for each in kept.values()):%F %R %Z}."
        )


@audit.command("checkpoint")
def write_checkpoint(
    file: Annotated[Path, typer.Argument(help="A new file, or - for standard output.")],
) -> None:
    """Write the latest version and hash of every trail, to keep away from the database.

    It is written even if a trail has a fault, so that the others are covered, but then exits 1.
    """
    from app.audit import check_everything
    from app.platform.migrate import readable
    from app.trials import checkpoints

    with existing() as stored, readable(stored) as db:
        taken = checkpoints.take(db, stored.place)
        name = checkpoints.write(taken, file)
        faults = check_everything(stored, db).faults
    # Standard output may be the checkpoint itself.
    say = note if file == checkpoints.STANDARD_STREAM else typer.echo
    say(f"Wrote {name}, with {len(taken.trials)} trial(s) of {stored.place}. Keep it elsewhere.")
    for line in faults:
        say(line)
    if faults:
        fail("the checkpoint is of a record that fails its audit.")


@audit.command("keys")
def show_key_events() -> None:
    """Print the trail of key creation and revocation, as one JSON object a line."""
    from app.access.keys import read_key_events

    with reading() as db, db.connect() as connection:
        for event in read_key_events(connection):
            typer.echo(json.dumps(event))
