"""PostgreSQL as others have set it up: pooled, in other encodings, or with few privileges."""

import os
import secrets
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import psycopg
import pytest
from sqlalchemy import make_url

from tests.harness import Server, administer, free_port, thorough, until
from tests.platform.programs import listening, program
from tests.support import DESIGN, Trial, client_for, glrdose, make_key, ok, refused

SIMULATION = {"designs": [DESIGN], "scenarios": [{"kind": "uniform"}], "trials": 10}


def execute(url, statement):
    with psycopg.connect(url, autocommit=True, client_encoding="utf8") as connection:
        cursor = connection.execute(statement)
        return cursor.fetchall() if cursor.description else None


def recreate(url, encoding):
    name = make_url(url).database
    administer(f"DROP DATABASE {name}")
    administer(f"CREATE DATABASE {name} ENCODING '{encoding}' LOCALE 'C' TEMPLATE template0")


def make_unusual(url):
    recreate(url, "SQL_ASCII")
    for setting in "DateStyle = 'SQL, DMY'", "TimeZone = 'Asia/Kolkata'", "extra_float_digits = -3":
        administer(f"ALTER DATABASE {make_url(url).database} SET {setting}")


@contextmanager
def pgbouncer(url, folder):
    """The URL of the same database, through three sessions that take turns."""
    port, direct = free_port(), make_url(url)
    login = f"user={direct.username} " + f"password={direct.password}" * bool(direct.password)
    (folder / "pgbouncer.ini").write_text(
        f"[databases]\n{direct.database} = host={direct.host} port={direct.port or 5432} {login}\n"
        f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
        "auth_type = any\npool_mode = transaction\ndefault_pool_size = 3\nserver_round_robin = 1\n"
    )
    user = ["--user", "nobody"] if os.geteuid() == 0 else []  # it will not run as root
    with listening(port, folder, program("pgbouncer"), *user, "pgbouncer.ini"):
        yield direct.set(host="127.0.0.1", port=port).render_as_string(hide_password=False)


@thorough
def test_everything_works_behind_pgbouncer_in_transaction_mode(postgres_url, tmp_path):
    make_unusual(postgres_url)
    with (
        pgbouncer(postgres_url, tmp_path) as url,
        Server(url, tmp_path, database_timeout=2) as server,
        ThreadPoolExecutor(8) as clients,
    ):
        server.http.headers.update(make_key(url, "edc", "statistician"))
        trials = list(clients.map(lambda _: Trial(server.http, "1NNN 2NNN 3NNN 4NNN"), range(40)))
        assert {trial.version for trial in trials} == {5}
        server.simulate(**SIMULATION)
        assert '"error"' not in server.log
        assert glrdose(url, "audit", "verify").exit_code == 0
        left = "SELECT current_setting('lock_timeout'), count(*) FROM pg_prepared_statements"
        assert all(execute(url, left) == [("0", 0)] for _ in range(3))
        with psycopg.connect(postgres_url) as other:
            other.execute("LOCK api_keys")
            refused(server.http.get("/v1/trials"), 503, "locked")


def test_reads_outlast_ended_connections_and_a_lock_and_keep_to_15_connections(
    postgres_url, tmp_path
):
    others = "FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid()"
    key = make_key(postgres_url, "edc", "statistician")
    with (
        Server(postgres_url, tmp_path, worker=False, database_timeout=1) as server,
        ThreadPoolExecutor(24) as clients,
    ):
        server.http.headers.update(key)
        trials = [Trial(server.http, history) for history in ("1NNN", "1NNT")]

        def check_each_gets_its_own_advice():
            levels = clients.map(lambda trial: trial.advice["next_level"], trials * 50)
            assert list(levels) == [2, 1] * 50
            assert execute(postgres_url, f"SELECT count(*) {others}")[0][0] <= 15

        check_each_gets_its_own_advice()
        assert execute(postgres_url, f"SELECT pg_terminate_backend(pid, 5000) {others}")
        check_each_gets_its_own_advice()
        with psycopg.connect(postgres_url) as other:
            other.execute("LOCK api_keys")
            for reply in clients.map(server.http.get, [f"{trials[0].path}/recommendation"] * 8):
                refused(reply, 503, "locked")
            ok(server.http.get("/healthz"))
        check_each_gets_its_own_advice()
        assert server.stop() == 0
        assert "Traceback" not in server.log


def test_another_encoding_and_date_style_change_nothing(postgres_url):
    make_unusual(postgres_url)
    with client_for(postgres_url) as http:
        trial = Trial(http, "1NNN", title="Étude 試験", doses=[1 / 3, 1])
        assert (trial.get()["title"], trial.cohorts[0]["dose"]) == ("Étude 試験", 1 / 3)
    assert glrdose(postgres_url, "audit", "verify").exit_code == 0


def test_a_new_latin1_database_is_refused_and_one_in_use_goes_on(postgres_url):
    assert glrdose(postgres_url, "migrate").exit_code == 0
    dump = subprocess.run(["pg_dump", postgres_url], check=True, capture_output=True).stdout
    recreate(postgres_url, "LATIN1")
    [sentence] = glrdose(postgres_url, "migrate").output.splitlines()
    assert "encoding LATIN1" in sentence
    subprocess.run(["psql", postgres_url], input=dump, check=True, capture_output=True)
    with client_for(postgres_url) as http:
        assert Trial(http, "1NNN", title="Étude").get()["title"] == "Étude"
        refused(http.post("/v1/trials", json={"title": "試験", "design": DESIGN}), 422, "UTF8")


@pytest.fixture
def role(postgres_url):
    """The name and URL of a role that may only connect."""
    name = f"glrdose_test_{secrets.token_hex(6)}"
    administer(f"CREATE ROLE {name} LOGIN PASSWORD 'hunter2'")
    execute(postgres_url, "REVOKE CREATE ON SCHEMA public FROM PUBLIC")
    url = make_url(postgres_url).set(username=name, password="hunter2")
    yield name, url.render_as_string(hide_password=False)
    execute(postgres_url, f"DROP OWNED BY {name} CASCADE; DROP ROLE {name}")


def test_a_role_without_a_privilege_gets_a_sentence(postgres_url, role):
    name, url = role
    [sentence] = glrdose(url, "migrate").output.splitlines()
    assert ("grant it CREATE" in sentence, "hunter2" in sentence) == (True, False)
    assert glrdose(postgres_url, "migrate").exit_code == 0
    execute(postgres_url, f"GRANT SELECT ON ALL TABLES IN SCHEMA public TO {name}")
    assert glrdose(url, "audit", "verify").exit_code == 0
    with client_for(url) as http:
        refused(http.post("/v1/trials", json={"design": DESIGN}), 503, "does not allow")


@thorough
def test_trials_go_on_while_the_queue_cannot_be_made_or_is_dropped(postgres_url, role, tmp_path):
    name, url = role
    execute(postgres_url, f"GRANT CREATE ON SCHEMA public TO {name}")
    with Server(url, tmp_path, worker_timeout=2) as server:
        until(lambda: "Grant the role CREATE" in server.log)
        assert Trial(server.http, "1NNN").advice["next_level"] == 2
        assert "glrdose_worker_up 0.0" in server.http.get("/metrics").text
        job = server.submit(**SIMULATION)
        administer(f"GRANT CREATE ON DATABASE {make_url(url).database} TO {name}")
        assert server.job(job, wait=90)["status"] == "succeeded"
        assert (server.log.count("cannot run"), "traceback" in server.log.lower()) == (1, False)
        execute(postgres_url, "DROP SCHEMA dbos CASCADE")
        ok(server.http.get("/readyz"))
        server.simulate(**SIMULATION)
        assert server.stop() == 0
