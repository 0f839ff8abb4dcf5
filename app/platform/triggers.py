"""Checks that the triggers which keep some tables append-only are as the migrations made them."""

from collections.abc import Iterator

import sqlalchemy as sa

from app.platform.database import Database

# Each append-only table, and the condition under which a new row would replace one in SQLite.
_SAME_ROW = {
    "audit_events": "version = NEW.version AND trial_id = NEW.trial_id",
    "key_events": "version = NEW.version ",
    "seals": "number = NEW.number",
}
_SQLITE_REFUSAL = "BEGIN SELECT RAISE(ABORT, 'audit events are append-only'); END"
_POSTGRES_REFUSAL = "BEGIN RAISE EXCEPTION 'audit events are append-only'; END"
# The bits of pg_trigger.tgtype for BEFORE, DELETE, UPDATE and TRUNCATE.
_BEFORE_ANY_CHANGE = 2 | 8 | 16 | 32
_POSTGRES_TRIGGER = sa.text(
    "SELECT tgenabled IN ('O', 'A') AND tgtype = :type AND tgqual IS NULL "
    "AND cardinality(CAST(tgattr AS int2[])) = 0 AND btrim(prosrc) = :body "
    "FROM pg_trigger JOIN pg_proc ON pg_proc.oid = tgfoid "
    "WHERE tgrelid = to_regclass(:table) AND tgname = :name"
)
_SQLITE_TRIGGER = sa.text("SELECT sql FROM sqlite_master WHERE type = 'trigger' AND name = :name")


def trigger_faults(db: Database) -> Iterator[str]:
    """Yield a line for each trigger that is missing, switched off or altered.

    `db` may be of an earlier release, which lacks some of the tables.
    """
    triggers_of = _sqlite_triggers if db.is_sqlite else _postgres_triggers
    with db.read() as connection:
        for table in filter(sa.inspect(connection).has_table, _SAME_ROW):
            for name, is_sound in triggers_of(connection, table):
                if not is_sound:
                    yield (
                        f"database: the trigger {name}, which keeps {table} append-only, is "
                        "missing, switched off or altered"
                    )


def _postgres_triggers(connection: sa.Connection, table: str) -> Iterator[tuple[str, bool]]:
    name = f"{table}_append_only"
    expected = {"table": table, "name": name, "type": _BEFORE_ANY_CHANGE, "body": _POSTGRES_REFUSAL}
    yield name, bool(connection.scalar(_POSTGRES_TRIGGER, expected))


def _sqlite_triggers(connection: sa.Connection, table: str) -> Iterator[tuple[str, bool]]:
    replaces = f"WHEN EXISTS (SELECT 1 FROM {table} WHERE {_SAME_ROW[table]})"
    occasions = {
        f"{table}_no_update": f"BEFORE update ON {table}",
        f"{table}_no_delete": f"BEFORE delete ON {table}",
        f"{table}_no_replace": f"BEFORE INSERT ON {table} {replaces}",
    }
    for name, occasion in occasions.items():
        stored = connection.scalar(_SQLITE_TRIGGER, {"name": name})
        yield name, stored == f"CREATE TRIGGER {name} {occasion} {_SQLITE_REFUSAL}"
