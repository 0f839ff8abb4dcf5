"""An operator's slips are caught, and named."""

import json
import os
import shutil
import stat
import subprocess
from pathlib import Path

import pytest
from sqlalchemy import make_url
from typer.testing import CliRunner

from app.cli import cli
from app.settings import near_misses
from tests.harness import GLRDOSE, Server, thorough, until
from tests.support import DATA, DESIGN, Trial, glrdose, ok

READING = [("keys", "list"), ("audit", "verify"), ("audit", "keys")]
SIMULATION = {"designs": [DESIGN], "scenarios": [{"kind": "uniform"}], "trials": 10}
MISSPELT = """
    GLRDOSE_DATABSE_URL GLRDOSE_DATABASE_URI GLRDOSE_DATABASEURL GLRDOSE__DATABASE_URL
    GLRDOSEDATABASE_URL GLRDOES_DATABASE_URL GLR_DOSE_DATABASE_URL GLRDOSE-DATABASE-URL
    glrdose_databse_url GLR_DATABASE_URL GLRDOSE_DATBSE_ULR
"""
OTHER_NAMES = "GLRDOSE_DB_URL GLRDOSE_DATABASE GLRDOSE_DB GLRDOSE_DSN GLRDOSE_URL_DATABASE"
# An operator's own, which release 1.0.0 ignored.
OWN = {
    "path": "/opt/glrdose",
    "log": "/var/log/glrdose.log",
    "timeout": "30",
    "base_url": "https://dose.example.org",
    "database_dir": "/var/lib/glrdose",
    "database": "trials",
    "database_ssl": "true",
    "db_user": "postgres",
    "db_host": "postgres:5432",
    "db_path": "sqlite/trials.db",
    "root": "/srv",
    "level": "debug",
    "log_file": "service.log",
    "workdir": "/srv",
    "workers": "4",
    "worker_id": "1",
    "budget": "10",
    "max_seconds": "60",
}


def mode(file):
    return stat.S_IMODE(Path(file).stat().st_mode)


@pytest.mark.parametrize(
    ("name", "value", "meant"),
    [
        *((name, "trials.db", "DATABASE_URL") for name in MISSPELT.split()),
        *((name, "postgresql://me@db/trials", "DATABASE_URL") for name in OTHER_NAMES.split()),
        ("GLRDOSE_STORE", " 'sqlite:///trials.db'", "DATABASE_URL"),
        ("GLRDOSE_WORKERS", "false", "WORKER"),
        ("GLRDOSE_WORKER_PROCESS", "2", "WORKER_PROCESSES"),
        ("GLRDOSE_LOGLEVEL", "DEBUG", "LOG_LEVEL"),
        ("GLRDOSE_LOG_LEVLE", "debug", "LOG_LEVEL"),
        ("GLRDOSE_DATABASE_TIMOUT", "9", "DATABASE_TIMEOUT"),
        ("GLRDOSE_ROOTPATH", "/dose", "ROOT_PATH"),
    ],
)
def test_a_variable_that_would_lose_a_setting_is_found_unless_that_is_set(name, value, meant):
    assert list(near_misses({name: value})) == [(name, f"GLRDOSE_{meant}")]
    assert list(near_misses({name: value, f"GLRDOSE_{meant}": ""})), "empty is unset"
    assert not list(near_misses({name: value, f"glrdose_{meant}": value}))


def test_an_operators_own_variables_are_logged_and_the_service_starts(sqlite_url, tmp_path):
    assert not list(near_misses({f"GLRDOSE_{name.upper()}": v for name, v in OWN.items()}))
    spare = {"replica_url": "postgresql://me:hunter2@replica/trials", "databse_url": "old"}
    with Server(sqlite_url, tmp_path, worker=False, **OWN, **spare) as server:
        ok(server.http.get("/readyz"))
    for name in OWN | spare:
        assert f"GLRDOSE_{name.upper()} is not a setting, and is ignored." in server.log
    assert "hunter2" not in server.log


def test_what_kubernetes_and_clients_add_is_no_near_miss():
    added = {"GLRDOSE_URL": "http://localhost", "GLRDOSE_KEY": "k", "glrdose_log_level": "info"}
    added["GLRDOSE_TEST_POSTGRES_URL"] = "postgresql:///tests"
    for service in "GLRDOSE", "GLRDOSE_WORKER", "GLRDOSE_DB", "GLRDOSE_DATABASE":
        added |= dict.fromkeys([f"{service}_PORT", f"{service}_PORT_80_TCP"], "tcp://192.0.2.1:80")
        for rest in "SERVICE_HOST", "SERVICE_PORT", "SERVICE_PORT_HTTP", "PORT_80_TCP_ADDR":
            added[f"{service}_{rest}"] = "80"
    assert not list(near_misses(added))
    assert not list(near_misses({"GLRDOSE_PORT": "8000", "GLRDOSE_HOST": "localhost"}))
    assert not list(near_misses({"GLRDOSE_DATABASE_URL": "x", "GLRDOSE_DATABASE_USER": "me"}))


@pytest.mark.parametrize("command", [("worker",), ("keys", "create", "a", "--role", "viewer")])
def test_a_near_miss_stops_a_command_before_it_makes_a_database(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    done = CliRunner().invoke(cli, command, env={"GLRDOSE_DATABSE_URL": "sqlite:///real.db"})
    assert done.exit_code == 1
    assert "GLRDOSE_DATABSE_URL is not a setting. Did you mean GLRDOSE_DATABASE_URL" in done.output
    assert not list(tmp_path.iterdir())


def test_only_some_commands_create_a_database_and_they_say_where(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    url, path = "sqlite:///glrdose.db", tmp_path / "glrdose.db"
    for command in *READING, ("keys", "revoke", "a"), ("backup", "copy.db"):
        done = glrdose(url, *command)
        assert (done.exit_code, f"no glrdose database at {path}" in done.output) == (1, True)
    assert not list(tmp_path.iterdir())
    first, second = (glrdose(url, "keys", "create", name, "--role", "viewer") for name in "ab")
    assert f"Created a new, empty database at {path}" in first.stderr
    assert ("Created" in second.stderr, str(path) in second.stderr) == (False, True)
    assert str(tmp_path / "copy.db") in glrdose(url, "backup", "copy.db").output
    assert {file.name: mode(file) for file in tmp_path.iterdir()} == {
        "glrdose.db": 0o600,
        "copy.db": 0o600,
    }


def test_commands_that_read_leave_an_older_database_as_it_is(url, tmp_path):
    if url.startswith("sqlite"):
        contents = Path(shutil.copy(DATA / "release-1.0.0.db", make_url(url).database)).read_bytes
    else:
        load = ["psql", "--set=ON_ERROR_STOP=1", f"--file={DATA}/release-1.0.0.pg.sql", url]
        subprocess.run(load, check=True, capture_output=True)

        def contents():
            dump = subprocess.run(["pg_dump", url], check=True, capture_output=True).stdout
            return [line for line in dump.splitlines() if b"restrict " not in line]

    before = contents()
    listed, verified, logged = (glrdose(url, *command) for command in READING)
    assert ("former site" in listed.stdout, "key_revoked" in logged.stdout) == (True, True)
    assert (verified.exit_code, "intact" in verified.stdout) == (0, True), verified.output
    assert glrdose(url, "backup", f"{tmp_path}/copy.db").exit_code == (not url.startswith("sqlite"))
    assert "No key in use" in glrdose(url, "keys", "revoke", "nobody").output
    assert contents() == before
    assert "Upgraded the database" in glrdose(url, "migrate").output
    assert contents() != before


@pytest.mark.parametrize(
    ("url", "words"),
    [
        ("mysql://me:hunter2@localhost/x", "GLRDOSE_DATABASE_URL: Use sqlite"),
        ("sqlite://", "GLRDOSE_DATABASE_URL: Use sqlite"),
        ("sqlite://folder/{}/x.db", "GLRDOSE_DATABASE_URL: Use sqlite"),
        ("sqlite+aiosqlite:///{}/x.db", "GLRDOSE_DATABASE_URL: Use sqlite"),
        ("sqlite+nothing:///{}/x.db", "GLRDOSE_DATABASE_URL: Use sqlite"),
        ("sqlite:///{}/x.db?timeout=soon", "GLRDOSE_DATABASE_URL: Use sqlite"),
        ("sqlite:///{}/no/such/folder.db", "There is no folder"),
        ("sqlite:///{}", "unable to open"),
        ("sqlite:///{}/notes.txt", "not a database"),
        ("postgres://me:hunter2@a..b/x", "not a valid name"),
        ("postgres://me:hunter2@/x?host={}", "Cannot use the database"),
        ("postgresql+nothing://me@/x?host={}&password=hunter2&sslpassword=hunter2", "Cannot use"),
        ("postgresql:///x?host={}&password=a@hunter2", "Cannot use the database"),
        ("postgresql:///x?host={}&password=a&hunter2=b", "%26"),
        ("postgresql://me:a@hunter2@/x?host={}", "%40"),
        ("postgresql://me:a@hunter2/b@/x?host={}", "%40"),
        ("postgresql://me:a@b:hunter2@/x?host={}", "%40"),
        ("postgresql://me:a@hunter2?b@/x?host={}", "%40"),
        ("postgresql://me@localhost:1/x?host={}&password=a@hunter2", "%40"),
    ],
)
def test_a_bad_database_setting_gets_one_sentence_without_the_password(url, words, tmp_path):
    (tmp_path / "notes.txt").write_text("These are notes. " * 100)
    done = glrdose(url.format(tmp_path), "migrate")
    [sentence] = done.output.splitlines()
    assert (done.exit_code, words in sentence, "hunter2" in sentence) == (1, True, False), sentence


def test_serve_says_what_it_uses_and_replaces_a_damaged_queue(tmp_path):
    (tmp_path / "glrdose.db-queue").write_bytes(b"not a database " * 1000)
    settings = {"log_level": "warning", "colour": "blue"}
    with Server("sqlite:///glrdose.db", tmp_path, **settings) as server:
        server.simulate(**SIMULATION)
        assert {mode(file) for file in tmp_path.glob("glrdose.db*")} == {0o600}
    said = [json.loads(line)["message"] for line in server.log.splitlines()]
    path = tmp_path / "glrdose.db"
    expected = f"new, empty database at {path}", "GLRDOSE_COLOUR", f"at {path}", "no key", "damaged"
    assert all(words in line for words, line in zip(expected, said, strict=True)), said


@thorough
def test_serve_refuses_a_near_miss(tmp_path):
    slip = os.environ | {"GLRDOSE_DATABSE_URL": "postgresql://me:hunter2@/x"}
    command = [*GLRDOSE, "serve", "--port", "0"]
    done = subprocess.run(command, env=slip, cwd=tmp_path, capture_output=True, timeout=90)
    assert (done.returncode, len(done.stderr.splitlines()), b"hunter2" in done.stderr) == (
        1,
        1,
        False,
    )


@thorough
def test_trials_go_on_while_the_queue_is_unusable_or_is_damaged_in_use(sqlite_url, tmp_path):
    queue = tmp_path / "glrdose.db-queue"
    queue.mkdir()
    with Server(sqlite_url, tmp_path, worker_timeout=2) as server:
        until(lambda: "Simulations cannot run" in server.log)
        assert Trial(server.http, "1NNN").advice["next_level"] == 2
        queue.rmdir()
        server.simulate(**SIMULATION)
        for file in tmp_path.glob("*-queue*"):
            with file.open("r+b") as opened:
                opened.write(b"\xff" * file.stat().st_size)
        ok(server.http.get("/readyz"))
        server.simulate(**SIMULATION)
        assert server.stop() == 0
