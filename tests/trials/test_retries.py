import random
import signal
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from threading import Barrier

import httpx
import pytest

from tests.harness import BACKENDS, THOROUGH, Server, scratch_database, until
from tests.support import DESIGN, Trial, client_for, codes, glrdose, ok, refused, subjects

COHORT = {"level": 1, "patients": 3, "dlts": 0}


def test_a_cohort_id_again_is_a_200_with_the_same_content_and_a_409_with_other(api):
    trial = Trial(api)
    first = ok(trial.cohort(id="C1", level=1, subjects=subjects("a", "NNT")), 201)
    assert ok(trial.cohort(id="c1\u200b", dose=10, subjects=subjects("a", "NNT")[::-1])) == first
    refused(trial.cohort(id="C1", level=1, subjects=subjects("a", "NTN")), 409, "other content")
    refused(trial.put(1, id="C2", **COHORT, reason="x"), 409, "never changes")
    ok(trial.post("/cohorts/1/void", reason="Error"))
    late = ok(trial.cohort(id="C1", level=1, subjects=subjects("a", "NNT")))
    assert (codes(late), late["version"]) == ({"cohort_voided"}, 3)


def test_an_idempotency_key_gets_the_first_reply_again(api):
    trial = Trial(api)
    key = {"Idempotency-Key": trial.id}
    first = trial.cohort(headers=key, **COHORT)
    ok(trial.cohort(level=2, patients=3, dlts=0), 201)
    again = trial.cohort(headers=key, **COHORT)
    assert (again.status_code, again.content) == (201, first.content)
    assert [again.headers[name] for name in ("etag", "location")] == [
        '"2"',
        f"{trial.path}/cohorts/1",
    ]
    refused(trial.cohort(headers=key, **COHORT | {"dlts": 1}), 422, "different request")
    refused(Trial(api).cohort(headers=key, **COHORT), 422, "different request")
    assert trial.version == 3


def test_a_refused_request_does_not_use_up_its_key(api):
    trial = Trial(api)
    key = {"Idempotency-Key": trial.id}
    refused(trial.cohort(headers=key, **COHORT | {"level": 2}), 409)
    ok(trial.cohort(headers=key, **COHORT), 201)


def test_if_match(api):
    trial = Trial(api)
    tag = {"If-Match": api.get(trial.path).headers["etag"]}
    ok(trial.cohort(headers=tag, id="C1", **COHORT), 201)
    ok(trial.cohort(headers=tag, id="C1", **COHORT))  # its own retry
    for reply in (
        trial.cohort(headers=tag, **COHORT),
        trial.put(1, headers=tag, **COHORT),
        trial.post("/cohorts/1/void", headers=tag, reason="x"),
        trial.post("/close", headers=tag, reason="x"),
    ):
        refused(reply, 412, "version 2")
    ok(trial.post("/close", headers={"If-Match": '"7", W/"2"'}, reason="x"))


@pytest.fixture(scope="module", params=BACKENDS)
def pair(request, tmp_path_factory):
    """Two servers that started at once on an empty database, and so raced to migrate it."""
    folder = tmp_path_factory.mktemp("pair")
    with scratch_database(request.param, folder) as url:
        first, second = (
            Server(url, folder, database_timeout=30, worker=THOROUGH) for _ in range(2)
        )
        with first, second:
            yield first, second
        assert glrdose(url, "audit", "verify").exit_code == 0


def race(pair, path, body, headers=None):
    start = Barrier(16)

    def post(client):
        start.wait()
        return pair[client % 2].http.post(path, json=body(client), headers=headers)

    with ThreadPoolExecutor(16) as clients:
        replies = list(clients.map(post, range(16)))
    return sorted(reply.status_code for reply in replies), replies


@pytest.mark.parametrize(
    ("cohort", "headers", "others"),
    [({"id": "C1"}, {}, 200), ({}, {"Idempotency-Key": "k"}, 201), ({}, {"If-Match": '"1"'}, 412)],
)
def test_16_clients_post_the_same_cohort_at_once_and_it_counts_once(pair, cohort, headers, others):
    trial = Trial(pair[0].http, doses=1, max_patients=100)  # one level, so none is a deviation
    statuses, _ = race(pair, f"{trial.path}/cohorts", lambda _: COHORT | cohort, headers)
    assert statuses == sorted([201] + [others] * 15)
    assert (trial.version, trial.advice["levels"][0]["patients"]) == (2, 3)


def test_16_different_cohorts_at_once_all_count(pair):
    trial = Trial(pair[0].http, doses=1, max_patients=100)
    _, replies = race(pair, f"{trial.path}/cohorts", lambda client: COHORT | {"id": str(client)})
    assert sorted(ok(reply, 201)["cohort"]["number"] for reply in replies) == list(range(1, 17))
    assert trial.advice["levels"][0]["patients"] == 48


def test_16_clients_create_the_same_trial_at_once(pair):
    assert (
        race(pair, "/v1/trials", lambda _: {"id": "R", "design": DESIGN})[0] == [201] + [409] * 15
    )
    keyed = race(pair, "/v1/trials", lambda _: {"design": DESIGN}, {"Idempotency-Key": "new"})[1]
    assert len({ok(reply, 201)["id"] for reply in keyed}) == 1


def test_every_acknowledged_write_survives_repeated_sigkill(url, tmp_path):
    acknowledged, names, rng = [], count(), random.Random(4)

    def write_until_killed(http, trial):
        for name in map(str, names):
            body = {"id": name, "level": 1, "subjects": subjects(f"{name}-", "N")}
            try:
                ok(http.post(f"{trial.path}/cohorts", json=body), 201)
            except httpx.TransportError:
                return
            acknowledged.append((trial.id, name))

    trials = []
    for _ in range(6 if THOROUGH else 2):
        server = Server(url, tmp_path, worker=False, database_timeout=30)
        with server, ThreadPoolExecutor(4) as clients:
            trials = trials or [Trial(server.http, doses=1, max_patients=1000) for _ in range(2)]
            writers = [clients.submit(write_until_killed, server.http, t) for t in trials * 2]
            goal = len(acknowledged) + rng.randint(10, 30)
            try:
                until(lambda: len(acknowledged) >= goal)  # noqa: B023
            finally:
                server.stop(signal.SIGKILL)
            for writer in writers:
                writer.result()
    with client_for(url) as http:
        for trial in trials:
            trial.http = http
            stored = [cohort["id"] for cohort in trial.cohorts]
            assert {name for owner, name in acknowledged if owner == trial.id} <= set(stored)
            assert len(set(stored)) == len(stored) == trial.version - 1 == len(trial.events) - 1
            assert trial.advice["levels"][0]["patients"] == len(stored)
    assert glrdose(url, "audit", "verify").exit_code == 0
