"""A real primary and standby. Once the standby has taken over, nothing comes from the other."""

import os
import shutil
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import psycopg
import pytest

from app.platform import postgres
from tests.harness import Server, free_port, thorough, until
from tests.platform.programs import program
from tests.platform.relay import Relay
from tests.platform.test_postgres import execute, pgbouncer
from tests.support import DESIGN, Trial, client_for, glrdose, make_key, ok, refused

pytestmark = thorough
OWNER = "nobody" if os.geteuid() == 0 else None  # PostgreSQL will not run as root


class Cluster:
    def __init__(self, folder):
        self.folder, self.port = folder, free_port()
        self.url = f"postgresql://postgres@127.0.0.1:{self.port}/postgres"

    def run(self, name, *arguments):
        command = [program(name), "--pgdata", self.folder, *arguments]
        subprocess.run(command, check=True, user=OWNER, cwd=self.folder.parent, capture_output=True)

    def start(self):
        options = f"-p {self.port} -k '' -h 127.0.0.1 -c fsync=off -c shared_buffers=16MB"
        self.run("pg_ctl", "--log", f"{self.folder}.log", "--options", options, "--wait", "start")

    def stop(self):
        if (self.folder / "postmaster.pid").exists():
            self.run("pg_ctl", "--mode", "fast", "--wait", "stop")

    def restart_as_standby(self):
        """It follows no server, so its data stay as they were."""
        self.stop()
        (self.folder / "standby.signal").touch(0o644)
        self.start()

    def make_read_only(self):
        """Connections to it stay open."""
        execute(self.url, "ALTER SYSTEM SET default_transaction_read_only = on")
        execute(self.url, "SELECT pg_reload_conf()")
        until(lambda: execute(self.url, "SHOW transaction_read_only") == [("on",)])

    def take_over_from(self, primary):
        [(position,)] = execute(primary.url, "SELECT pg_current_wal_lsn()")
        caught_up = f"SELECT pg_last_wal_replay_lsn() >= '{position}'"
        until(lambda: execute(self.url, caught_up) == [(True,)])
        self.run("pg_ctl", "--wait", "promote")


@pytest.fixture
def clusters():
    # Not in pytest's own folder, which another user cannot enter.
    with tempfile.TemporaryDirectory(prefix="glrdose-") as folder, ExitStack() as running:
        if OWNER:
            shutil.chown(folder, OWNER)
        old, new = Cluster(Path(folder, "old")), Cluster(Path(folder, "new"))
        running.callback(old.stop)
        running.callback(new.stop)
        old.run("initdb", "--auth=trust", "--username=postgres", "--encoding=UTF8", "--no-sync")
        old.start()
        copying = "--write-recovery-conf", "--checkpoint=fast", "--no-sync"
        new.run("pg_basebackup", "--dbname", old.url, *copying)
        new.start()
        yield old, new


def url_of_hosts(*servers):
    hosts = "&".join(f"host=127.0.0.1:{server.port}" for server in servers)
    return f"postgresql://postgres@/postgres?{hosts}"


class Site:
    """A trial whose advice is to escalate, and a key that is about to be revoked."""

    def __init__(self, http, url):
        self.http, self.leaver = http, make_key(url, "leaver", "viewer")
        http.headers.update(make_key(url, "edc", "statistician"))
        self.trial = Trial(http, "1NNN")
        assert self.answers() == ({"escalate"}, {200})

    def answers(self):
        """The advice, and the leaver's statuses. So many at once reach all of the pool."""
        path = f"{self.trial.path}/recommendation"
        with ThreadPoolExecutor(12) as clients:
            advice = clients.map(lambda _: self.http.get(path).json(), range(36))
            leaver = clients.map(lambda _: self.http.get(path, headers=self.leaver), range(36))
            actions = {each.get("action") or each["status"] for each in advice}
            return actions, {reply.status_code for reply in leaver}

    def move_on(self, url):
        """Another process of the service records two DLTs, and the key is revoked."""
        assert glrdose(url, "keys", "revoke", "leaver").exit_code == 0
        with client_for(url) as other:
            other.headers.update({"Authorization": self.http.headers["Authorization"]})
            cohort = {"level": 2, "patients": 3, "dlts": 2}
            ok(other.post(f"{self.trial.path}/cohorts", json=cohort), 201)


UP_TO_DATE = ({"deescalate"}, {401})


@pytest.mark.parametrize("fate", ["stop", "restart_as_standby", "make_read_only", "cut off"])
def test_with_both_hosts_in_the_url_only_the_new_primary_is_used(clusters, tmp_path, fate):
    old, new = clusters
    with (
        Relay(old.url) as way_to_old,
        Server(url_of_hosts(way_to_old, new), tmp_path, database_timeout=2) as server,
    ):
        site = Site(server.http, old.url)
        until(lambda: "worker started" in server.log)
        new.take_over_from(old)
        way_to_old.fall_silent() if fate == "cut off" else getattr(old, fate)()
        site.move_on(new.url)
        actions, statuses = site.answers()
        assert actions <= {"deescalate", 503}
        assert statuses <= {401, 503}
        assert site.answers() == UP_TO_DATE
        ok(site.trial.cohort(level=1, patients=3, dlts=0), 201)
        job = server.submit(designs=[DESIGN], scenarios=[{"kind": "uniform"}], trials=10)
        assert server.job(job, wait=90)["status"] == "succeeded", server.log


def test_an_old_primary_that_comes_back_as_a_primary_is_not_returned_to(clusters, monkeypatch):
    old, new = clusters
    monkeypatch.setattr(postgres, "RENEWAL_SECONDS", 0.05)
    with client_for(url_of_hosts(old, new)) as http:
        site = Site(http, old.url)
        new.take_over_from(old)
        old.stop()
        site.move_on(new.url)
        assert site.answers() == UP_TO_DATE
        old.start()
        assert site.answers() == UP_TO_DATE


@pytest.mark.parametrize("pooled", [False, True])
def test_behind_one_address_a_standby_is_refused_until_the_address_moves(
    clusters, tmp_path, pooled
):
    old, new = clusters
    with Relay(old.url) as address, ExitStack() as stack:
        url = stack.enter_context(pgbouncer(address.url, tmp_path)) if pooled else address.url
        site = Site(stack.enter_context(client_for(url)), old.url)
        new.take_over_from(old)
        old.restart_as_standby()
        site.move_on(new.url)
        assert site.answers() == ({503}, {503})
        until(lambda: "standby" in site.http.get("/readyz").text)
        address.lead_to(new.url)
        old.stop()
        until(lambda: site.answers() == UP_TO_DATE)


def test_if_the_old_primary_is_left_running_the_first_new_connection_ends_its_use(clusters):
    old, new = clusters
    with Relay(old.url) as address, client_for(address.url) as http:
        site = Site(http, old.url)
        new.take_over_from(old)
        address.lead_to(new.url)
        site.move_on(new.url)
        until(lambda: http.get("/v1/trials", headers=site.leaver).status_code == 401)
        assert site.answers() == UP_TO_DATE


def test_a_standby_can_be_audited_but_serves_only_if_the_url_asks_for_one(clusters):
    primary, standby = clusters
    with client_for(url_of_hosts(standby, primary)) as http:
        trial = Trial(http, "1NNN")

    def has_arrived():
        try:
            return execute(standby.url, "SELECT max(version) FROM trials") == [(2,)]
        except psycopg.errors.UndefinedTable:
            return False

    until(has_arrived)
    assert glrdose(standby.url, "audit", "verify").exit_code == 0
    assert "it is a standby" in glrdose(standby.url, "migrate").output
    with client_for(f"{standby.url}?target_session_attrs=standby") as trial.http:
        assert trial.advice["next_level"] == 2
        refused(trial.cohort(level=2, patients=3, dlts=0), 503, "does not allow")
