import csv

import pytest

from app import __version__
from app.dosing import Design
from app.dosing.simulation.sampling import draw_block
from app.dosing.simulation.scenarios import UniformScenario
from tests.harness import until
from tests.support import DESIGN, METHODS, Trial, ok, refused, subjects

FIXED = {"kind": "fixed", "rates": [0.05, 0.15, 0.3, 0.5]}
EVERY_KIND = [FIXED, {"kind": "uniform"}, {"kind": "power"}, {"kind": "logistic"}]
EVERY_DESIGN = [DESIGN | {"method": method} for method in METHODS]


def test_every_design_meets_every_scenario_and_is_paired_with_the_first(server):
    designs = [*EVERY_DESIGN, DESIGN | {"name": "=again"}]
    job = server.simulate(designs=designs, scenarios=EVERY_KIND, trials=2000, seed=1)
    assert (job["progress"], job["software_version"], job["seed"]) == (1, __version__, 1)
    results = job["results"]
    assert [(r["scenario"], r["design"]) for r in results] == [
        (scenario, name) for scenario in range(4) for name in [*METHODS, "=again"]
    ]
    for result in results:
        first = results[11 * result["scenario"]]
        assert result["true_mtd_pct"] == first["true_mtd_pct"]
        assert sum(result["patients_per_level"]) == pytest.approx(result["mean_patients"])
        if result is not first:
            difference = result["difference_from_first"]
            assert difference["overtreated_pct"] == pytest.approx(
                result["overtreated_pct"] - first["overtreated_pct"]
            )
            assert (difference["standard_errors"]["overtreated_pct"] == 0) or result[
                "design"
            ] != "=again"
    assert server.simulate(**job["request"])["results"] == results

    exported = server.http.get(f"/v1/simulations/{job['id']}/export?format=csv")
    rows = list(csv.DictReader(exported.text.splitlines()))
    assert [float(row["selection_pct_none"]) for row in rows] == [
        r["selection_pct"][0] for r in results
    ]
    assert (
        float(rows[0]["dlts_per_level_4_se"]) == results[0]["standard_errors"]["dlts_per_level"][3]
    )
    assert rows[10]["design"] == "'=again"
    refused(server.http.post(f"/v1/simulations/{job['id']}/cancel"), 409, "succeeded")


def test_a_job_of_many_blocks_agrees_with_the_exact_sum(server):
    request = {"designs": [DESIGN, DESIGN | {"method": "3+3"}], "scenarios": [FIXED], "seed": 1}
    sampled = server.simulate(**request, trials=1_100_001)["results"]
    exact = server.simulate(**request, exact=True)["results"]
    pairs = [*zip(sampled, exact, strict=True)]
    for ours, truth in [*pairs, (result["difference_from_first"] for result in pairs[1])]:
        for name in "correct_mtd_pct", "overtreated_pct", "mean_patients":
            assert abs(ours[name] - truth[name]) < 4 * ours["standard_errors"][name]
            assert truth["standard_errors"][name] == 0
    share = sampled[0]["correct_mtd_pct"] / 100  # its error shows that every trial counted once
    wanted = 100 * (share * (1 - share) / 1_100_000) ** 0.5
    assert sampled[0]["standard_errors"]["correct_mtd_pct"] == pytest.approx(wanted, rel=1e-8)


@pytest.mark.parametrize("seed", [1, 2])
def test_a_simulated_trial_posted_cohort_by_cohort_gets_the_same_doses_and_mtd(server, seed):
    scenario = UniformScenario(kind="uniform", gamma=3)
    job = server.simulate(designs=EVERY_DESIGN, scenarios=[dict(scenario)], trials=1, seed=seed)
    block = draw_block(Design(**DESIGN), scenario, trials=1, patients=24, seed=seed, place=(0, 0))
    for design, result in zip(EVERY_DESIGN, job["results"], strict=True):
        trial, waiting = Trial(server.http, **design), iter(block.tolerances[:, 0])
        while (advice := trial.advice)["action"] != "stop":
            level, size = advice["next_level"], advice["next_cohort_size"]
            dlts = sum(int(next(waiting) < block.risks[level - 1, 0]) for _ in range(size))
            ok(trial.cohort(level=level, patients=size, dlts=dlts), 201)
        assert [level["patients"] for level in advice["levels"]] == result["patients_per_level"]
        assert [level["dlts"] for level in advice["levels"]] == result["dlts_per_level"]
        assert result["selection_pct"][advice["mtd"]["level"] or 0] == 100
        assert result["stop_reason_pct"][advice["stop_reason"]] == 100


def test_from_trial_goes_on_from_the_version_at_which_it_was_submitted(server):
    trial = Trial(server.http, "1NNN", max_patients=6)
    ok(trial.cohort(level=2, subjects=subjects("a", "NNP")), 201)
    location = server.submit(from_trial=trial.id, scenarios=[FIXED], exact=True)
    ok(trial.put(2, level=2, subjects=subjects("a", "NNT")))
    job = server.job(location, wait=120)
    assert (job["from_trial"], job["trial_version"]) == (trial.id, 3)
    # Level 2 is the MTD unless its pending patient has a DLT.
    assert job["results"][0]["selection_pct"] == pytest.approx([0, 15, 85, 0, 0])


def test_a_small_job_is_not_stuck_behind_a_huge_one_which_can_be_cancelled(server):
    heavy = {"method": "lgx", "target": 0.25, "doses": 10}
    huge = server.submit(designs=[heavy], scenarios=[{"kind": "uniform"}] * 10, trials=10**7)
    until(lambda: server.job(huge)["progress"])
    server.simulate(designs=[DESIGN], scenarios=[FIXED], trials=100)
    assert server.job(huge)["status"] == "running"
    cancelled = ok(server.http.post(f"{huge}/cancel"))
    server.simulate(designs=[DESIGN], scenarios=[FIXED], trials=100)
    assert server.job(huge) == cancelled
    assert (cancelled["status"], cancelled["results"]) == ("cancelled", None)
    assert '"level": "error"' not in server.log


def test_a_small_job_does_not_wait_for_even_one_long_exact_chunk(server):
    slow = {"method": "lgx", "target": 0.25, "doses": 30, "cohort_size": 1}
    scenario = {"kind": "fixed", "rates": [0.01 * level for level in range(1, 31)]}
    huge = server.submit(designs=[slow], scenarios=[scenario] * 20, exact=True)
    until(lambda: server.job(huge)["status"] == "running")
    server.simulate(designs=[DESIGN], scenarios=[FIXED], exact=True)
    assert ok(server.http.post(f"{huge}/cancel"))["progress"] == 0
