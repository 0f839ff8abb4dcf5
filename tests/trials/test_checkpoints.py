"""What the holder of a database can do unseen by `audit verify` alone, a checkpoint shows."""

import json
import shutil
import subprocess
from datetime import datetime
from pathlib import Path

import pytest
import sqlalchemy as sa
from typer.testing import CliRunner

from app.access.keys import key_events
from app.cli import cli
from app.platform.chain import event_hash
from app.trials.tables import audit_events, cohorts, trials
from tests.harness import GLRDOSE, environment, scratch_database
from tests.support import DATA, Trial, client_for, glrdose, make_key, ok
from tests.tampering import unguarded


class Record:
    """A database with trials A, B and C, of three versions each, and two keys."""

    def __init__(self, url, folder):
        self.url, self.folder = url, folder
        self.key = make_key(url, "first", "statistician")
        make_key(url, "second", "viewer")
        with client_for(url) as http:
            http.headers.update(self.key)
            for name in "ABC":
                Trial(http, "1NNN 2NNN", id=name)

    def grow(self, name):
        with client_for(self.url) as http:
            cohort = {"level": 3, "patients": 3, "dlts": 0}
            ok(http.post(f"/v1/trials/{name}/cohorts", json=cohort, headers=self.key), 201)

    def checkpoint(self, name="kept.json"):
        done = glrdose(self.url, "audit", "checkpoint", str(self.folder / name))
        assert done.exit_code == 0, done.output
        return str(self.folder / name)

    def findings(self, *files):
        """By trail. A forgery worth the name passes the plain audit."""
        assert glrdose(self.url, "audit", "verify").exit_code == 0
        done = glrdose(self.url, "audit", "verify", "--checkpoint", *files)
        lines = done.stdout.splitlines() if done.exit_code else []
        assert done.exit_code == bool(lines), done.output
        return dict(line.split(", ", 1) for line in lines)

    def tamper(self, *forgeries):
        with unguarded(self.url) as connection:
            for forge in forgeries:
                forge(connection)


@pytest.fixture
def record(url, tmp_path):
    return Record(url, tmp_path)


def rehash(connection, table, version, **of):
    """Put another actor in one event, and mend every hash from there on."""
    previous = None
    for row in connection.execute(table.select().filter_by(**of).order_by("version")).all():
        event = row._asdict() | {"previous_hash": previous}
        event["actor"] = "someone else" if row.version == version else row.actor
        event["hash"] = previous = event_hash(event)
        connection.execute(table.update().filter_by(version=row.version, **of).values(event))
    return previous


def rewrite(name, version):
    def forge(connection):
        head = rehash(connection, audit_events, version, trial_id=name)
        connection.execute(trials.update().filter_by(id=name).values(audit_hash=head))

    return forge


def cut(name):
    def forge(connection):
        connection.execute(audit_events.delete().filter_by(trial_id=name, version=3))
        connection.execute(cohorts.delete().filter_by(trial_id=name, number=2))
        last = connection.execute(audit_events.select().filter_by(trial_id=name, version=2)).one()
        head = {"audit_hash": last.hash, "updated_at": datetime.fromisoformat(last.at)}
        connection.execute(trials.update().filter_by(id=name).values(version=2, **head))

    return forge


def remove(name):
    def forge(connection):
        for table in audit_events, cohorts:
            connection.execute(table.delete().filter_by(trial_id=name))
        connection.execute(trials.delete().filter_by(id=name))

    return forge


def test_a_checkpoint_holds_every_head_and_a_record_that_only_grew_passes(record):
    file = record.checkpoint()
    kept = json.loads(Path(file).read_text())
    with client_for(record.url) as http:
        http.headers.update(record.key)
        shown = [ok(http.get(f"/v1/trials/{name}")) for name in "ABC"]
        Trial(http, id="D")
    assert kept["trials"] == [{"id": t["id"], "version": 3, "hash": t["audit_hash"]} for t in shown]
    last_key = json.loads(glrdose(record.url, "audit", "keys").stdout.splitlines()[-1])
    assert kept["keys"] == {"version": 2, "hash": last_key["hash"]}
    record.grow("A")
    glrdose(record.url, "keys", "revoke", "second")
    done = glrdose(record.url, "audit", "verify", "--checkpoint", file)
    assert (done.exit_code, "cover 3 of the 4 trial(s)" in done.stdout) == (0, True)


def test_each_trail_that_was_rewritten_cut_short_or_removed_is_named(record):
    file = record.checkpoint()
    record.tamper(rewrite("A", 1), cut("B"), remove("C"), lambda c: rehash(c, key_events, 1))
    found = record.findings(file)
    assert {trail: text.partition(":")[0] for trail, text in found.items()} == {
        "trial A": "rewritten",
        "trial B": "cut short",
        "trial C": "removed",
        "keys": "rewritten",
    }
    assert f"ends at version 2, but had reached version 3 in {file}" in found["trial B"]


def test_several_checkpoints_say_between_which_versions_a_trail_was_rewritten(record):
    first = record.checkpoint("1.json")
    record.grow("A")
    second = record.checkpoint("2.json")
    record.tamper(rewrite("A", 4))
    assert not record.findings(first)
    # One that was taken after the forgery does not excuse it.
    for files in (record.checkpoint("3.json"), second, first), (first, "--checkpoint", second):
        [(trail, text)] = record.findings(*files).items()
        assert (trail, f"version 4 is not as in {second}" in text) == ("trial A", True)
        assert "though version 3 is" in text


def test_after_a_restore_it_names_what_the_backup_lacks(record, tmp_path):
    url, backup, is_sqlite = record.url, tmp_path / "backup", record.url.startswith("sqlite")
    before = record.checkpoint("before.json")
    if is_sqlite:
        assert glrdose(url, "backup", str(backup)).exit_code == 0
    else:
        subprocess.run(["pg_dump", "--format=custom", f"--file={backup}", url], check=True)
    record.grow("A"), record.grow("B")
    with client_for(url) as http:
        http.headers.update(record.key)
        Trial(http, id="D")
    glrdose(url, "keys", "revoke", "second")
    after = record.checkpoint("after.json")

    with scratch_database(sa.make_url(url).get_backend_name(), tmp_path) as record.url:
        if is_sqlite:
            shutil.copy(backup, sa.make_url(record.url).database)
        else:
            subprocess.run(["pg_restore", f"--dbname={record.url}", backup], check=True)
        assert not record.findings(before)
        record.grow("B")  # the same cohort again, but a new event
        found = record.findings(before, after)
    assert {trail: text.partition(":")[0] for trail, text in found.items()} == {
        "trial A": "cut short",
        "trial B": "rewritten",
        "trial D": "removed",
        "keys": "cut short",
    }


def test_a_checkpoint_from_before_an_upgrade_holds_after_it_through_a_pipe(sqlite_url):
    shutil.copy(DATA / "release-1.0.0.db", sa.make_url(sqlite_url).database)
    command = [*GLRDOSE, "audit", "checkpoint", "-"]
    piped = subprocess.run(command, env=environment(sqlite_url), capture_output=True, check=True)
    assert json.loads(piped.stdout)["database"] == sa.make_url(sqlite_url).database
    assert "Upgraded" in glrdose(sqlite_url, "migrate").output
    as_powershell_saves_it = piped.stdout.decode().replace("\n", "\r\n").encode("utf-16")
    arguments, env = "audit verify --checkpoint -", {"GLRDOSE_DATABASE_URL": sqlite_url}
    done = CliRunner().invoke(cli, arguments, as_powershell_saves_it, env)
    assert (done.exit_code, "Nothing in 1 checkpoint(s)" in done.stdout) == (0, True), done.output


def test_a_faulty_record_still_gets_its_checkpoint_and_none_is_overwritten(sqlite_url, tmp_path):
    record = Record(sqlite_url, tmp_path)
    file = Path(record.checkpoint())
    text = file.read_text()
    record.tamper(lambda connection: connection.execute(cohorts.update().values(dlts=1)))
    again = glrdose(sqlite_url, "audit", "checkpoint", str(file))
    assert (again.exit_code, "exists already" in again.output, file.read_text()) == (1, True, text)
    done = glrdose(sqlite_url, "audit", "checkpoint", str(tmp_path / "new.json"))
    assert (done.exit_code, "trial A, data: cohort 1 disagrees" in done.output) == (1, True)
    assert json.loads((tmp_path / "new.json").read_text())["trials"] == json.loads(text)["trials"]


def test_a_file_that_is_no_checkpoint_never_passes(sqlite_url, tmp_path):
    text, bad = Path(Record(sqlite_url, tmp_path).checkpoint()).read_text(), tmp_path / "bad.json"
    assert "No such file" in glrdose(sqlite_url, "audit", "verify", "--checkpoint", str(bad)).output
    for content, cause in [
        ("", "not JSON"),
        (text[:-30], "incomplete"),
        ("[" * 100_000, "not JSON"),
        ("[]", "not a JSON object"),
        ("{}", "/format"),
        (text.replace("checkpoint-1", "checkpoint-2"), "/format"),
        (text.replace('"trials"', '"trails"'), "/trials"),
        (text.replace('"hash": "', '"hash": "0'), "/keys/hash"),
        (text.replace('"version": 3', '"version": 0'), "/trials/0/version"),
    ]:
        bad.write_text(content)
        done = glrdose(sqlite_url, "audit", "verify", "--checkpoint", str(bad))
        [sentence] = done.output.splitlines()
        assert (done.exit_code, str(bad) in sentence, cause in sentence) == (1, True, True)
