import re

import pytest

from tests.support import DESIGN, Trial, client_for, codes, make_key, ok, refused

FIXED = {"kind": "fixed", "rates": [0.05, 0.15, 0.3, 0.5]}
REQUEST = {"designs": [DESIGN], "scenarios": [FIXED]}
TIMED = DESIGN | {"follow_up": {"window_days": 28}}
ACCRUAL = {"mean_gap_days": 7}
ROLLING = TIMED | {"method": "3+3", "rolling": True}
BACKFILLED = {
    "designs": [TIMED | {"backfill": {"needs_response": True}}],
    "accrual": ACCRUAL | {"backfill": True},
}
HUGE = {"method": "lgx", "target": 0.25, "doses": 30, "cohort_size": 1, "max_patients": 1000}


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
        ({"true_mtd": "nearest"}, "/true_mtd"),
        ({"scenarios": [FIXED | {"name": " "}]}, "/scenarios/0/name"),
        ({"accrual": ACCRUAL, "designs": [TIMED, DESIGN]}, "/designs/1/follow_up"),
        ({"designs": [ROLLING]}, "/accrual"),
        ({"designs": [ROLLING], "accrual": ACCRUAL, "search": {"max_patients": [12]}}, "/search"),
        (BACKFILLED, "/scenarios/0/response_rates"),
        (BACKFILLED | {"scenarios": [{"kind": "uniform"}]}, "/scenarios/0/kind"),
        ({"scenarios": [FIXED | {"response_rates": [0.1]}]}, "/scenarios/0/response_rates"),
        ({"accrual": ACCRUAL, "designs": [TIMED], "exact": True}, "/accrual"),
        ({"accrual": ACCRUAL | {"late_share": 1}, "designs": [TIMED]}, "/accrual/late_share"),
        (
            {
                "accrual": {"mean_gap_days": 0.1},
                "designs": [TIMED | {"max_patients": 999, "cohort_size": 1}],
            },
            "/accrual/mean_gap_days",
        ),
        ({"search": {"k1": [3, 1]}}, "/search/k1"),
        ({"search": {"k2": [0.5, 2]}}, "/search/k2/0"),
        ({"search": {"k1": [1, 3]}, "designs": [DESIGN | {"method": "boin"}]}, "/search/k1"),
        ({"search": {}, "designs": [DESIGN | {"method": "boin"}]}, "/search/max_patients"),
        ({"search": {}, "designs": [DESIGN | {"name": "chosen"}]}, "/designs/0/name"),
        ({"search": {}, "designs": None, "from_trial": "A"}, "/search"),
        ({"search": {"k1": [1, 9], "k2": [1, 9], "max_patients": [300]}}, "/search"),
        (
            {"search": {"k1": [1, 3], "k2": [1, 3], "max_patients": [90]}, "trials": 10**7},
            "/search",
        ),
    ],
)
def test_a_bad_request_is_refused_before_it_is_queued(api, change, pointer):
    queued = ok(api.get("/v1/simulations"))["items"]
    problem = refused(api.post("/v1/simulations", json=REQUEST | change), 422)
    assert problem["errors"][0]["pointer"] == pointer
    assert ok(api.get("/v1/simulations"))["items"] == queued


def test_a_job_past_the_budget_is_refused_with_a_number_of_trials_that_fits(api):
    request = {"designs": [HUGE], "scenarios": [{"kind": "uniform"}] * 10, "trials": 10**7}
    problem = refused(api.post("/v1/simulations", json=request), 422, "core-hours", "budget is 24")
    trials = int(re.search(r"about ([\d,]+) trials", problem["detail"])[1].replace(",", ""))
    job = ok(api.post("/v1/simulations", json=request | {"trials": trials}), 202)
    assert job["estimated_seconds"] > 3600
    refused(api.post("/v1/simulations", json=request | {"trials": 2 * trials}), 422, "core-hours")
    ok(api.post(f"/v1/simulations/{job['id']}/cancel"))


def test_an_exact_sum_that_would_take_hours_is_refused(api):
    design = DESIGN | {"method": "blrm", "reference_dose": 80, "max_patients": 1000}
    design |= {"doses": [10, 20], "cohort_size": 1}
    request = {"designs": [design], "scenarios": [FIXED | {"rates": [0.2, 0.3]}], "exact": True}
    refused(api.post("/v1/simulations", json=request), 422, "the limit is 300", "sampling")


def test_a_job_shows_its_title_and_what_it_leaves_out_and_no_setting_that_is_unset(api):
    plain = ok(api.post("/v1/simulations", json=REQUEST), 202)
    assert set(plain["request"]) == {
        "designs",
        "scenarios",
        "trials",
        "seed",
        "exact",
        "from_trial",
    }
    assert (plain["request"]["scenarios"], plain["warnings"]) == ([FIXED], [])
    design = DESIGN | {"backfill": {"extra_patients": 6}, "expansion_patients": 12}
    design["follow_up"] = {"window_days": 28, "rule": "partial"}
    job = ok(api.post("/v1/simulations", json=REQUEST | {"designs": [design], "title": "A"}), 202)
    assert codes(job) == {f"{x}_not_simulated" for x in ("backfill", "expansion", "follow_up")}
    listed = ok(api.get("/v1/simulations"))["items"][0]
    assert (listed["title"], listed["estimated_seconds"]) == ("A", job["estimated_seconds"])


def test_a_trial_without_a_window_cannot_be_simulated_in_time(api):
    request = {"from_trial": Trial(api).id, "scenarios": [FIXED], "accrual": ACCRUAL}
    refused(api.post("/v1/simulations", json=request), 422, "amend", "follow_up")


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
