"""A database whose connections stay open but carry nothing, as behind a proxy that has failed."""

import logging
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

from app.platform import slow
from app.platform.database import MOST_CONNECTIONS
from tests.harness import Server, thorough, until
from tests.platform.relay import Relay
from tests.support import DESIGN, Trial, client_for, glrdose, ok, refused

COHORT = {"level": 1, "patients": 3, "dlts": 0}
KEY = {"Idempotency-Key": "first-cohort"}


@pytest.fixture
def relay(postgres_url):
    with Relay(postgres_url) as relay:
        yield relay


@pytest.fixture
def trial(relay):
    with client_for(relay.url, database_timeout=1) as http:
        yield Trial(http)


@pytest.mark.parametrize("is_stored", [pytest.param(True, marks=thorough), False])
def test_an_unanswered_commit_is_said_to_be_in_doubt_and_its_retry_counts_once(
    relay, trial, postgres_url, is_stored
):
    relay.fall_silent_at(b"COMMIT\0", delivered=is_stored)
    problem = refused(trial.post("/cohorts", KEY, **COHORT), 503, "may or may not")
    assert problem["in_doubt"] is True
    relay.recover()
    assert len(trial.cohorts) == is_stored
    # A write that never got its COMMIT would still hold the trial's lock, had it not been ended.
    assert ok(trial.post("/cohorts", KEY, **COHORT), 201)["cohort"]["number"] == 1
    assert len(trial.cohorts) == 1
    assert glrdose(postgres_url, "audit", "verify").exit_code == 0


@thorough
def test_a_write_that_is_cut_off_before_its_commit_is_not_in_doubt(relay, trial):
    relay.fall_silent_at(b"INSERT INTO cohorts", delivered=True)
    assert "in_doubt" not in refused(trial.cohort(**COHORT), 503, "stopped answering")
    relay.recover()
    assert ok(trial.cohort(**COHORT), 201)["cohort"]["number"] == 1


@thorough
def test_a_page_does_not_say_that_nothing_was_done_when_that_is_not_known(relay, trial):
    form = {"version": "1", "step": "confirm", "reason": "Opened in error"}
    relay.fall_silent_at(b"INSERT INTO idempotency_keys", delivered=True)
    page = trial.http.post(f"/trials/{trial.id}/close", data=form)
    assert (page.status_code, "Idempotency" in page.text) == (503, False)
    relay.recover()
    relay.fall_silent_at(b"INSERT INTO idempotency_keys", b"COMMIT\0", delivered=True)
    page = trial.http.post(f"/trials/{trial.id}/close", data=form)
    assert (page.status_code, "may or may not" in page.text) == (503, True)
    assert "Nothing was" not in page.text
    relay.recover()
    assert trial.http.post(f"/trials/{trial.id}/close", data=form).status_code == 200
    assert trial.version == 2


@thorough
def test_every_request_gets_a_503_and_the_service_recovers_by_itself(relay, tmp_path):
    with (
        Server(relay.url, tmp_path, database_timeout=1, worker_timeout=2) as server,
        ThreadPoolExecutor(6 * MOST_CONNECTIONS) as clients,
    ):
        trial = Trial(server.http)
        paths = ["/readyz", "/v1/trials", trial.path, f"{trial.path}/recommendation", "/metrics"]
        for reply in clients.map(server.http.get, paths * 18):  # this fills the pool
            assert reply.status_code == 200
        job = server.submit(designs=[DESIGN], scenarios=[{"kind": "uniform"}] * 4, trials=2 * 10**6)
        until(lambda: server.job(job)["progress"])

        relay.fall_silent()
        write = clients.submit(trial.cohort, **COHORT)
        for reply in *clients.map(server.http.get, paths * 17), write.result():
            refused(reply, 503)
            assert int(reply.headers["retry-after"]) > 0
        ok(server.http.get("/healthz"))
        until(lambda: "Database connection failed" in server.log)  # DBOS has met it too

        relay.recover()
        until(lambda: server.http.get("/readyz").is_success)
        assert [each["id"] for each in ok(server.http.get("/v1/trials"))["items"]] == [trial.id]
        assert ok(trial.cohort(**COHORT), 201)["cohort"]["number"] == 1
        assert server.job(job, wait=300)["status"] == "succeeded"
        server.simulate(designs=[DESIGN], scenarios=[{"kind": "uniform"}], trials=10)

        relay.fall_silent()
        assert server.stop() == 0


@thorough
def test_requests_in_a_queue_do_not_each_wait_for_the_database_in_turn(
    relay, trial, postgres_url, caplog
):
    logging.getLogger().addHandler(caplog.handler)  # the service's start has removed it
    with psycopg.connect(postgres_url) as other, ThreadPoolExecutor(20) as clients:
        other.execute("LOCK cohorts")  # so that all pass the gate, and wait in the queue
        pages = [clients.submit(trial.http.get, f"/trials/{trial.id}") for _ in range(20)]
        until(lambda: slow.PAGES.taken == 20 or any(page.done() for page in pages))
        relay.fall_silent()
        assert {page.result().status_code for page in pages} == {503}
    assert 1 <= caplog.text.count("database unavailable") < 10
    relay.recover()
    assert trial.http.get(f"/trials/{trial.id}").status_code == 200
