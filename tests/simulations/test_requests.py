import pytest

from tests.support import DESIGN, Trial, client_for, make_key, ok, refused

FIXED = {"kind": "fixed", "rates": [0.05, 0.15, 0.3, 0.5]}
REQUEST = {"designs": [DESIGN], "scenarios": [FIXED]}


@pytest.mark.parametrize(
    ("change", "pointer"),
    [
        ({"designs": None}, "/designs"),
        ({"from_trial": "A"}, "/designs"),
        ({"designs": [DESIGN, DESIGN | {"target": 0.3}]}, "/designs/1/target"),
        ({"designs": [DESIGN, DESIGN | {"doses": 5}]}, "/designs/1/doses"),
        ({"designs": [DESIGN | {"name": "a"}] * 2}, "/designs/1/name"),
        ({"scenarios": [FIXED | {"rates": [0.1, 0.2]}]}, "/scenarios/0/rates"),
        ({"scenarios": [FIXED | {"rates": [0.1, 0.3, 0.2, 0.4]}]}, "/scenarios/0/rates"),
        ({"scenarios": [FIXED | {"rates": [5, 15, 30, 50]}]}, "/scenarios/0/rates/0"),
        ({"scenarios": [{"kind": "fixed"}]}, "/scenarios/0/rates"),
        ({"scenarios": [{"kind": "uniform", "gamma": 5}]}, "/scenarios/0/gamma"),
        (
            {"scenarios": [{"kind": "power"}], "designs": [DESIGN | {"target": 0.7}]},
            "/scenarios/0/kind",
        ),
        ({"scenarios": [{"kind": "power"}], "exact": True}, "/scenarios/0/kind"),
        ({"trials": 10**7 + 1}, "/trials"),
        ({"trials": 10**7, "scenarios": [FIXED] * 11}, "/trials"),
        ({"designs": [DESIGN] * 3, "scenarios": [FIXED] * 167}, "/scenarios"),
        ({"seed": -1}, "/seed"),
    ],
)
def test_a_bad_request_is_refused_before_it_is_queued(api, change, pointer):
    queued = ok(api.get("/v1/simulations"))["items"]
    problem = refused(api.post("/v1/simulations", json=REQUEST | change), 422)
    assert problem["errors"][0]["pointer"] == pointer
    assert ok(api.get("/v1/simulations"))["items"] == queued


def test_without_a_worker_a_job_stays_queued_and_can_be_cancelled(api):
    reply = api.post("/v1/simulations", json=REQUEST | {"designs": [DESIGN] * 2})
    job, location = ok(reply, 202), reply.headers["location"]
    assert [design["name"] for design in job["designs"]] == ["sd", "sd #2"]
    assert job["seed"] == job["request"]["seed"] >= 0
    assert ok(api.get(location, params={"wait": 0.1})) == job
    refused(api.get(f"{location}/export?format=csv"), 409, "queued")
    for _ in range(2):
        assert ok(api.post(f"{location}/cancel"))["status"] == "cancelled"


def test_a_retried_job_keeps_its_id_and_its_drawn_seed(api):
    first, again = (
        ok(api.post("/v1/simulations", json=REQUEST, headers={"Idempotency-Key": "s"}), 202)
        for _ in range(2)
    )
    assert first == again


def test_a_closed_or_unknown_trial_cannot_be_simulated(api):
    trial = Trial(api)
    ok(trial.post("/close", reason="Done"))
    for name, status in (trial.id, 409), ("none", 404):
        refused(
            api.post("/v1/simulations", json={"from_trial": name, "scenarios": [FIXED]}), status
        )


def test_a_key_may_have_50_unfinished_jobs(url):
    busy, other = (make_key(url, name, "statistician") for name in ("busy", "other"))
    with client_for(url) as http:
        jobs = [
            ok(http.post("/v1/simulations", json=REQUEST, headers=busy), 202) for _ in range(50)
        ]
        reply = http.post("/v1/simulations", json=REQUEST, headers=busy)
        refused(reply, 429, "50")
        assert int(reply.headers["retry-after"]) > 0
        ok(http.post("/v1/simulations", json=REQUEST, headers=other), 202)
        ok(http.post(f"/v1/simulations/{jobs[0]['id']}/cancel", headers=busy))
        ok(http.post("/v1/simulations", json=REQUEST, headers=busy), 202)
