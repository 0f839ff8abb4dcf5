"""Real processes, really killed."""

import json
import re
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import psutil
import psycopg
import pytest
import sqlalchemy as sa

from app.platform.database import Database
from app.settings import Settings
from app.simulations.plan import ComparisonPlan
from app.simulations.tables import simulations
from tests.harness import GLRDOSE, POSTGRES_URL, Process, Server, thorough, until
from tests.support import DESIGN, client_for, ok

# Four chunks outlast a kill; two workers need more to share.
REQUEST = {
    "designs": [DESIGN],
    "scenarios": [{"kind": "uniform"}] * 2,
    "trials": 6_000_000 if POSTGRES_URL else 2_000_000,
    "seed": 7,
}
SMALL = REQUEST | {"trials": 10}
QUICK = {"worker_timeout": 2, "log_level": "debug"}


@pytest.fixture(scope="module")
def undisturbed():
    """The job's results from one process, with its chunks in the opposite order."""
    plan = ComparisonPlan(request=REQUEST, designs=[DESIGN | {"name": "sd"}], history=[])
    chunks = ((number, plan.compute(number, 0)) for number in reversed(range(plan.chunks)))
    return [result.model_dump() for result in plan.results(chunks)]


def gone(processes):
    def alive(process):
        with suppress(psutil.NoSuchProcess):
            return process.status() != psutil.STATUS_ZOMBIE

    return until(lambda: not any(map(alive, processes)))


def arithmetic(worker):
    with suppress(psutil.NoSuchProcess):
        return [child for child in worker.children() if "spawn_main" in " ".join(child.cmdline())]


def alter(url, job_id, **values):
    db = Database(Settings(database_url=url).database_url)
    with db.write() as connection:
        connection.execute(sa.update(simulations).filter_by(id=job_id).values(values))
    db.close()


@thorough
def test_a_job_survives_sigkill_and_leaves_no_child(url, tmp_path, undisturbed):
    with Server(url, tmp_path, worker_processes=1, **QUICK) as server:
        location = server.submit(**REQUEST)
        assert until(lambda: server.job(location)["progress"]) < 1
        children = server.children()
        server.stop(signal.SIGKILL)
    assert children
    assert gone(children)
    with Server(url, tmp_path, worker_processes=2, **QUICK) as server:
        assert server.job(location, wait=150)["results"] == undisturbed
        assert "taking over" in server.log


@thorough
def test_sigterm_answers_held_requests_and_the_job_goes_on_even_without_its_queue(
    sqlite_url, tmp_path, undisturbed
):
    with Server(sqlite_url, tmp_path, worker_processes=1) as server, ThreadPoolExecutor() as client:
        location = server.submit(**REQUEST)
        held = client.submit(server.job, location, 600)
        until(lambda: server.job(location)["progress"])
        children = server.children()
        assert server.stop() == 0
        assert held.result()["status"] == "running"
    assert gone(children)
    assert {json.loads(line)["level"] for line in server.log.splitlines()} == {"info"}
    for file in tmp_path.glob("*-queue*"):  # as after restoring a backup
        file.unlink()
    with Server(sqlite_url, tmp_path) as server:
        assert server.job(location, wait=150)["results"] == undisturbed


def test_workers_share_a_job_and_one_finishes_for_another_that_never_returns(
    postgres_url, tmp_path, undisturbed
):
    def worker():
        return Process([*GLRDOSE, "worker"], postgres_url, tmp_path, worker_processes=1, **QUICK)

    with worker() as first, worker() as second, Server(postgres_url, tmp_path, worker=False) as api:
        until(lambda: "worker started" in first.log and "worker started" in second.log)
        location = api.submit(**REQUEST)
        until(lambda: "chunk done" in first.log and "chunk done" in second.log)
        first_id = re.search(r'"worker": "(\w+)"', first.log)[1]

        def frozen_amid_a_chunk():
            first.process.send_signal(signal.SIGSTOP)
            query = (
                "SELECT 1 FROM dbos.workflow_status WHERE status = 'PENDING' AND executor_id = %s"
            )
            with psycopg.connect(postgres_url) as connection:
                return len(
                    connection.execute(query, [first_id]).fetchall()
                ) > 1 or first.process.send_signal(signal.SIGCONT)

        until(frozen_amid_a_chunk)
        first.stop(signal.SIGKILL)
        assert api.job(location, wait=150)["results"] == undisturbed
        assert "taking over" in second.log
        assert second.stop() == 0


@thorough
def test_a_job_survives_one_dead_child_but_fails_if_they_keep_dying(
    sqlite_url, tmp_path, undisturbed
):
    with Server(sqlite_url, tmp_path, worker_processes=1, **QUICK) as server:
        location = server.submit(**REQUEST)
        until(lambda: server.job(location)["progress"])
        arithmetic(server)[0].kill()
        assert server.job(location, wait=150)["results"] == undisturbed

        def kill_children():
            for child in arithmetic(server) or ():
                with suppress(psutil.NoSuchProcess):
                    child.kill()
            return server.job(location)["error"]

        location = server.submit(**REQUEST)
        assert "died 10 times" in until(kill_children)


@thorough
def test_jobs_that_cannot_finish_fail_with_a_reason(url, tmp_path):
    exact = {
        "designs": [DESIGN],
        "scenarios": [{"kind": "fixed", "rates": [0.2] * 4}],
        "exact": True,
    }
    with client_for(url) as http:
        old, broken, large = (
            ok(http.post("/v1/simulations", json=body), 202)["id"] for body in (SMALL, SMALL, exact)
        )
    alter(url, old, software_version="0.9", status="running")
    alter(url, broken, history=[{"level": 9, "patients": 3, "dlts": 0}])
    with Server(url, tmp_path, exact_max_states=100, **QUICK) as server:
        for job_id, words in (old, "release 0.9"), (broken, "error"), (large, "Use sampling"):
            job = server.job(f"/v1/simulations/{job_id}", wait=90)
            assert (job["status"], words in job["error"]) == ("failed", True)
        assert len(server.simulate(**SMALL)["results"]) == 2
