"""`audit verify` finds a change to anything that is served or trusted, and goes on past damage."""

import json
import shutil
import subprocess
import sys
from contextlib import closing
from datetime import timedelta

import pytest
import sqlalchemy as sa

from app.audit import check_everything
from app.platform.database import Database, UtcTime, metadata, now
from app.platform.seals import seal
from app.platform.writes import SEALED_AS, idempotency_keys, sealed_name
from app.settings import Settings
from app.simulations import jobs
from tests.harness import ROOT, THOROUGH, thorough
from tests.support import DATA, DESIGN, Trial, client_for, glrdose, make_key, ok
from tests.tampering import directly, tamper, unguarded

COHORT = {"level": 1, "patients": 3, "dlts": 0}
SIMULATION = {"designs": [DESIGN], "scenarios": [{"kind": "uniform"}], "trials": 10}
# These serve only the work in progress, and are neither served as a record nor trusted as one.
PASSING_TABLES = {"readiness_probes", "workers", "simulation_chunks"}
PASSING_COLUMNS = {"chunks", "chunks_done", "chunks_ready", "interruptions", "estimated_seconds"}
PASSING_COLUMNS |= {"seconds_spent", "work_done"}
FALSIFY = "UPDATE cohorts SET dlts = 1 WHERE trial_id = 'Z'"
FALSIFIED = "trial Z, data: cohort 1 disagrees with the events in dlts"


def run_a_job(http):
    db, job_id = http.app.state.db, ok(http.post("/v1/simulations", json=SIMULATION), 202)["id"]
    jobs.save_chunk(db, job_id, 0, jobs.begin_chunk(db, job_id, 0).compute(0, 10**6, 60))
    jobs.finish(db, job_id)
    assert ok(http.get(f"/v1/simulations/{job_id}"))["status"] == "succeeded"


@pytest.fixture
def record(url):
    """A database with a row in every table that is a record. Trial Z comes last."""
    make_key(url, "leaver", "viewer", "A")
    glrdose(url, "keys", "revoke", "leaver")
    key = make_key(url, "edc", "statistician")
    with client_for(url) as http:
        http.headers.update(key)
        ok(Trial(http, id="A").post("/cohorts", {"Idempotency-Key": "first"}, **COHORT), 201)
        Trial(http, "1NNN", id="Z")
        run_a_job(http)
    assert glrdose(url, "audit", "verify").exit_code == 0
    return url


def findings(url, *options):
    verdict = glrdose(url, "audit", "verify", *options)
    assert isinstance(verdict.exception, SystemExit), verdict.exception
    assert (verdict.exit_code, "the audit failed" in verdict.output) == (1, True), verdict.output
    return verdict.stdout


def another_value(column, value):
    if isinstance(column.type, UtcTime):
        return (value or now()) + timedelta(seconds=1)
    if isinstance(column.type, sa.Boolean):
        return not value
    if isinstance(column.type, sa.Integer | sa.Double):
        return (value or 0) + 1
    return ["changed"] if isinstance(column.type, sa.JSON) else "changed"


def each_stored_value(url):
    """Yield each table, its first row, and each of its columns in turn."""
    for table in metadata.sorted_tables:
        if table.name in PASSING_TABLES:
            continue
        with directly(url) as connection:
            first = sa.select(table).order_by(*(c for c in table.c if c.name == "created_at"))
            row = connection.execute(first.order_by(*table.primary_key)).mappings().first()
        for column in table.columns:
            if not (table.name == "simulations" and column.name in PASSING_COLUMNS):
                yield table, row, column


def faults_with(url, table, row, column, value):
    """Return the audit's faults while one stored value is another."""
    others = [c == row[c.name] for c in table.primary_key if c is not column]
    was = [column == row[column.name]] if column.primary_key else []
    is_now = [column == value] if column.primary_key else []
    with unguarded(url) as connection:
        assert connection.execute(
            table.update().where(*others, *was).values({column: value})
        ).rowcount
    with closing(Database(Settings(database_url=url).database_url, read_only=True)) as db:
        faults = check_everything(db, db).faults
    with unguarded(url) as connection:
        connection.execute(
            table.update().where(*others, *is_now).values({column: row[column.name]})
        )
    return faults


@thorough
def test_a_change_to_any_stored_value_is_found(record):
    unnoticed = []
    for table, row, column in each_stored_value(record):
        value = another_value(column, row[column.name])
        if column.primary_key and isinstance(value, int):
            value += 100
        if not faults_with(record, table, row, column, value):
            unnoticed.append(str(column))
    assert unnoticed == ["seals.number"], "only a checkpoint depends on that"
    assert glrdose(record, "audit", "verify").exit_code == 0


def damaged_values(column, is_sqlite):
    """Yield SQL for values that the column can be made to hold, but that we never store."""
    if isinstance(column.type, sa.JSON):
        yield "'7'"
    is_rowid = str(column) in ("seals.number", "key_events.version")  # SQLite keeps it a number
    if is_sqlite and not is_rowid:
        yield "CAST(x'7bff' AS TEXT)"
        yield "x'00ff'"
    elif isinstance(column.type, UtcTime):
        yield "'infinity'"


@thorough
def test_no_damaged_value_ends_the_audit_or_hides_a_falsified_cohort(record):
    tamper(record, FALSIFY)
    for table, row, column in each_stored_value(record):
        for sql in damaged_values(column, record.startswith("sqlite")):
            faults = faults_with(record, table, row, column, sa.literal_column(sql))
            assert FALSIFIED in faults, (column, sql)
            assert len(faults) > 1, (column, sql)


def test_a_damaged_event_or_cohort_hides_no_other_cohort_of_its_trial(sqlite_url):
    with client_for(sqlite_url) as http:
        Trial(http, "1NNN 2NNN 3NNN", id="Z")
    damage = "UPDATE cohorts SET recorded_at = 'x' WHERE number = 2"
    tamper(sqlite_url, FALSIFY, damage, "UPDATE audit_events SET \"after\" = '{' WHERE version = 4")
    found = findings(sqlite_url)
    assert FALSIFIED in found
    assert "cohort 2 is damaged: the stored value of recorded_at" in found
    assert "version 4: the stored value of after" in found


@pytest.mark.parametrize(
    ("statements", "finding"),
    [
        (["UPDATE idempotency_keys SET body = replace(body, '20 mg', '80 mg')"], "was altered"),
        (["DELETE FROM idempotency_keys"], "first': it is missing"),
        (["DELETE FROM simulations"], "it is missing"),
        (["DELETE FROM seals WHERE kind = 'simulation outcome'"], "not stored by a worker"),
        (["DELETE FROM api_keys", "DELETE FROM key_events"], "though it has written to a trial"),
    ],
)
def test_what_is_altered_or_deleted_is_named(record, statements, finding):
    tamper(record, *statements)
    assert finding in findings(record)


def test_a_key_that_was_altered_is_not_cleared_by_revoking_it(sqlite_url):
    make_key(sqlite_url, "site", "viewer")
    tamper(sqlite_url, "UPDATE api_keys SET role = 'statistician'")
    glrdose(sqlite_url, "keys", "revoke", "site")
    assert "disagrees with its events" in findings(sqlite_url)


def test_a_table_that_is_gone_hides_nothing(record):
    tamper(record, FALSIFY)
    with directly(record) as connection:
        connection.exec_driver_sql("DROP TABLE api_keys")
    found = findings(record)
    assert ("keys: the database is damaged" in found, FALSIFIED in found) == (True, True)


def test_triggers_that_no_longer_guard_are_found(record):
    weakenings = {
        "audit_events_append_only": "ALTER TABLE audit_events DISABLE TRIGGER USER",
        "key_events_append_only": "DROP TRIGGER key_events_append_only ON key_events",
        "seals_append_only": "CREATE OR REPLACE FUNCTION refuse_change() RETURNS trigger "
        "LANGUAGE plpgsql AS 'BEGIN RETURN NULL; END'",
    }
    if record.startswith("sqlite"):
        weakenings = {
            name: f"DROP TRIGGER {name}"
            for name in ("audit_events_no_update", "key_events_no_replace", "seals_no_delete")
        }
    for number, (name, statement) in enumerate(weakenings.items(), start=1):
        with directly(record) as connection:
            connection.exec_driver_sql(statement)
            if name == "seals_no_delete":
                connection.exec_driver_sql(
                    f"CREATE TRIGGER {name} BEFORE delete ON seals BEGIN SELECT 1; END"
                )
        found = findings(record)
        assert (f"the trigger {name}," in found, len(found.splitlines())) == (True, number)


def test_a_checkpoint_shows_a_reply_that_was_removed_with_its_seal(record, tmp_path):
    file = str(tmp_path / "kept.json")
    assert glrdose(record, "audit", "checkpoint", file).exit_code == 0
    with client_for(record) as http:
        http.headers.update(make_key(record, "later", "statistician"))
        run_a_job(http)
    assert glrdose(record, "audit", "verify", "--checkpoint", file).exit_code == 0
    tamper(record, "DELETE FROM idempotency_keys", "DELETE FROM seals WHERE kind = 'reply'")
    assert glrdose(record, "audit", "verify").exit_code == 0
    assert "stored replies and simulations, rewritten" in findings(record, "--checkpoint", file)


def test_a_write_that_was_open_during_a_checkpoint_does_not_break_it(postgres_url, tmp_path):
    file = str(tmp_path / "kept.json")
    with client_for(postgres_url) as http:
        with directly(postgres_url) as slow:
            reply = {"owner": "local", "key": "slow", "fingerprint": "", "body": "{}", "at": now()}
            reply |= {"created": False, "version": None, "location": None}
            slow.execute(idempotency_keys.insert(), reply)
            seal(slow, SEALED_AS, sealed_name("local", "slow"), reply)
            run_a_job(http)
            assert glrdose(postgres_url, "audit", "checkpoint", file).exit_code == 0
        assert json.loads((tmp_path / "kept.json").read_text())["seals"]["skipped"] == [1]
    assert glrdose(postgres_url, "audit", "verify", "--checkpoint", file).exit_code == 0


OLD_RELEASES = ["1.0.0", "1.1.0", "1.2.0"] if THOROUGH else ["1.0.0"]


@pytest.mark.parametrize("release", OLD_RELEASES)
def test_an_earlier_releases_database_is_checked_as_closely(url, release):
    if url.startswith("sqlite"):
        shutil.copy(DATA / f"release-{release}.db", sa.make_url(url).database)
        no_time, unguard = "'never'", "DROP TRIGGER key_events_no_delete"
    else:
        load = ["psql", "--set=ON_ERROR_STOP=1", f"--file={DATA}/release-{release}.pg.sql", url]
        subprocess.run(load, check=True, capture_output=True)
        no_time, unguard = "'infinity'", "DROP TRIGGER key_events_append_only ON key_events"
    tamper(
        url,
        "UPDATE idempotency_keys SET body = replace(body, '\"next_dose\":20', '\"next_dose\":80')",
        "UPDATE api_keys SET revoked_at = '2020-01-01 00:00:00' WHERE name = 'former site'",
        f"UPDATE api_keys SET created_at = {no_time} WHERE name = 'statistician'",
        "UPDATE cohorts SET dlts = 1 WHERE trial_id = 'KEPT' AND number = 1",
    )
    with directly(url) as connection:
        connection.exec_driver_sql(unguard)
    before_the_upgrade = findings(url)
    for words in (
        "kept': it disagrees with the record",
        "disagrees with its events",
        "the stored value of created_at is no longer valid",
        "trial KEPT, data: cohort 1 disagrees with the events in dlts",
        "which keeps key_events append-only",
    ):
        assert words in before_the_upgrade
    assert "statistician\t\t\t\tdamaged" in glrdose(url, "keys", "list").stdout
    assert glrdose(url, "migrate").exit_code == 0
    assert findings(url) == before_the_upgrade


COMMITS = {"1.0.0": "8b28e67", "1.1.0": "4473183", "1.2.0": "b0b2a82"}
# Run in a release's own source: all that it does for its kept database, with every write keyed.
FILL_WITH_KEYS = """
import pathlib, secrets, sys
from tests.harness import Server
from tests.release.keep import fill

def add_a_key(request):
    request.headers.setdefault("Idempotency-Key", secrets.token_hex(8))

with Server(sys.argv[1], pathlib.Path.cwd()) as server:
    server.http.event_hooks["request"].append(add_a_key)
    fill(server, sys.argv[1])
    job = server.submit(from_trial="KEPT", scenarios=[{"kind": "uniform"}] * 9, trials=10**7)
    server.http.post(f"{job}/cancel").raise_for_status()
    server.stop()
"""


@thorough
@pytest.mark.parametrize("commit", COMMITS.values(), ids=COMMITS)
def test_every_reply_that_an_earlier_release_stores_verifies_until_it_is_altered(
    commit, sqlite_url, tmp_path
):
    source = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
    subprocess.run(["tar", "-x"], input=source, cwd=tmp_path, check=True)
    subprocess.run([sys.executable, "-c", FILL_WITH_KEYS, sqlite_url], cwd=tmp_path, check=True)
    verdict = glrdose(sqlite_url, "audit", "verify")
    assert verdict.exit_code == 0, verdict.output
    with directly(sqlite_url) as connection:
        altered = connection.exec_driver_sql(
            "UPDATE idempotency_keys SET body = json_replace(body, '$.recommendation.next_dose', "
            "999, '$.request.trials', 7, '$.sha256', 'altered')"
        ).rowcount
    assert altered > 10
    assert findings(sqlite_url).count("it disagrees with the record") == altered
