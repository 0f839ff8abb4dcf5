"""A job's report, and the protocol section that comes of it."""

import pytest

from app.reports import pages
from app.simulations.schemas import Simulation
from tests.reports.page import Page
from tests.support import DESIGN, refused

AT_30 = DESIGN | {"target": 0.3}
NEAR_MISS = {"kind": "fixed", "name": "Just over", "rates": [0.05, 0.15, 0.31, 0.5]}


def path(job):
    return f"/v1/simulations/{job['id']}"


def tenths(*values):
    return " ".join(f"{value:.1f}" for value in values)


@pytest.fixture(scope="module")
def timed(worker):
    designs = [
        AT_30 | {"method": "3+3", "follow_up": {"window_days": 28}},
        AT_30 | {"method": "iso", "follow_up": {"window_days": 28, "rule": "partial"}},
    ]
    request = {"designs": designs, "scenarios": [NEAR_MISS], "accrual": {"mean_gap_days": 7}}
    return worker.simulate(**request, title="Which design?", trials=50, seed=4242)


def test_the_report_marks_the_true_mtd_and_has_duration_beside_accuracy(worker, timed):
    first = timed["results"][0]
    assert Page(worker.http.get(f"{path(timed)}/report")).has_in_order(
        "Which design?",
        "highest level whose true DLT rate is at most the target of 30%",
        "no backfill",
        "Scenario 1: Just over",
        "True MTD: level 2 (20 mg), at 15%.",
        "would be level 3 (40 mg), at 31%, and",
        "Correct MTD (%) Mean duration (days)",
        f"{first['correct_mtd_pct']:.2f}",
        f"{first['mean_duration_days']:.1f}",
        "Accuracy and duration",
        "5% 15% true MTD 31% 50%",
        f"3+3 {first['overdose_selection_pct']:.2f}",
    )


def test_the_protocol_has_the_rules_and_the_figures_of_the_design_named(worker, timed):
    page, result = Page(worker.http.get(f"{path(timed)}/protocol?design=iso")), timed["results"][1]
    assert page.has_in_order(
        "1. Design",
        "follows the isotonic generalized likelihood ratio (GLR) design",
        "Pathways of the first two cohorts",
        "0 of 3 Escalate to level 2 (20 mg) 0 of 3 Escalate to level 3 (40 mg)",
        "From level 1 (10 mg) to level 4 (80 mg)",
        f"50 simulated trials in each scenario, with glrdose {timed['software_version']}",
        "seed 4242",
        "Scenario 1: Just over",
        "Dose (mg) 10 20 40 80 True DLT rate 5% 15% 31% 50%",
        f"(% of trials) {tenths(*result['selection_pct'][1:], result['selection_pct'][0])}",
        f"Mean patients treated {tenths(*result['patients_per_level'])}",
        f"Mean DLTs {tenths(*result['dlts_per_level'])}",
        f"Mean duration (days) {tenths(result['mean_duration_days'])}",
        "lowest level eliminated",
        "Zhang Z.",
    )
    assert "svg" not in page.tags
    assert ("backfill" in page.text, "expansion" in page.text) == (False, False)
    typed = Page(worker.http.get(f"{path(timed)}/protocol?design=3+3"))
    assert "Escalate if DLTs ≤ \u2013 \u2013 0 0 0 1 De-escalate" in typed.text
    refused(worker.http.get(f"{path(timed)}/protocol?design=boin"), 404, '"3+3", "iso"')


def test_the_protocol_says_when_it_scores_a_design_by_another_mtd_than_its_own(worker, timed):
    boin = AT_30 | {"method": "boin", "mtd_rule": "boin"}
    job = worker.simulate(designs=[boin], scenarios=[NEAR_MISS], trials=20)
    assert Page(worker.http.get(f"{path(job)}/protocol")).has_in_order(
        "true MTD taken as the level closest to the target",
        "not the design's own definition",
        "would be level 3 (40 mg)",
    )
    assert "own definition" not in Page(worker.http.get(f"{path(timed)}/protocol")).text


def test_a_search_draws_each_frontier_with_the_other_designs_and_the_choice(worker):
    job = worker.simulate(
        designs=[AT_30, AT_30 | {"method": "boin"}],
        scenarios=[NEAR_MISS],
        search={"k1": [1, 1.5], "max_patients": [9, 12], "max_overtreated_pct": 99},
        true_mtd="closest",
        trials=100,
        seed=1,
    )
    chosen, fresh = job["search"]["chosen"], job["results"][-1]
    page = Page(worker.http.get(f"{path(job)}/report"))
    assert page.has_in_order(
        "closest to the target of 30%",
        f"Chosen: k1 = {chosen['k1']:g}, k2 = 1.05 and at most {chosen['max_patients']} patients",
        f"true MTD in {fresh['correct_mtd_pct']:.1f}% of trials",
        "At most 9 patients",
        "boin, n = 24",
        "At most 12 patients",
        "True MTD: level 3 (40 mg), at 31%.",
    )
    assert page.text.count("chosen, fresh draws") == 2  # among all the sizes, and at its own
    assert "played no part in that choice" in Page(worker.http.get(f"{path(job)}/protocol")).text


def test_a_search_that_chooses_nothing_says_what_could_help(worker):
    design = DESIGN | {"method": "boin", "stopping": {"patients_at_dose": 9}}
    search = {"max_patients": [30], "min_correct_mtd_pct": 100}
    job = worker.simulate(
        designs=[design], scenarios=[NEAR_MISS], search=search, trials=100, seed=1
    )
    assert Page(worker.http.get(f"{path(job)}/report")).has_in_order(
        "No candidate is within the limits", "Lower the limit on", "stops at 9 patients"
    )


def test_an_unfinished_job_shows_its_progress_and_has_no_protocol(api):
    reply = api.post("/v1/simulations", json={"designs": [DESIGN], "scenarios": [NEAR_MISS]})
    location, job = reply.headers["location"], reply.json()
    page = Page(api.get(f"{location}/report"))
    assert ("progress" in page.tags, ("http-equiv", "refresh") in page.attributes) == (True, True)
    running = Simulation(**job | {"status": "running", "progress": 0.75, "estimated_seconds": 1200})
    assert "about 20 minutes in all, with 5 minutes to go" in pages.simulation_page(running)
    refused(api.get(f"{location}/protocol"), 409, "queued")
    api.post(f"{location}/cancel")
    assert "Cancelled" in Page(api.get(f"{location}/report")).text
