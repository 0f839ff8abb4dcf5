"""Responses and the dose for phase 2, on the pages and the planning route."""

import pytest

from tests.reports.page import MARKUP, Page
from tests.support import DESIGN, Trial, ok, refused
from tests.trials.support import Arm, new_study, responding

SELECTION = {"min_response_rate": 0.25}
PLAN = {
    "design": DESIGN | {"target": 0.3, "selection": SELECTION},
    "dlt_rates": [0.1, 0.25],
    "response_rates": [0.4, 0.4],
    "patients": [10, 20],
}
HEADING = "Response, and the dose for phase 2"


def report(trial, query=""):
    return Page(trial.http.get(f"{trial.path}/report{query}"))


def filled(trial):
    for level, letters in enumerate(["NNN", "RRRNNNn", "RRBNNN", "ttt"], start=1):
        cohort = {"level": level, "subjects": responding(f"c{level}-", letters)}
        ok(trial.cohort(**cohort, deviation_reason="The committee went on"), 201)
    return trial


def test_the_section_has_the_doses_the_choice_and_why_each_other_dose_lost(api):
    labels = ["A", MARKUP, "C", "D"]
    trial = filled(Arm(api, study := new_study(), "A", selection=SELECTION, dose_labels=labels))
    ok(trial.post("/phase-2-dose", label="C", reason="Exposure"))
    page, choice = report(trial), trial.advice["selection"]
    assert (choice["level"], choice["dose"], choice["label"]) == (2, 20, MARKUP)
    assert page.has_in_order(
        HEADING,
        "The committee declared level C (40 mg).",
        choice["explanation"],
        choice["levels"][0]["reason"],
        choice["levels"][2]["reason"],
        "Level D (80 mg) is above the provisional MTD",
        "C 40 1 of 6 17% (0\N{EN DASH}64) 3 of 6 50% (12\N{EN DASH}88) 61.4 2.37 1.00",
        "only 73% and 83% of the time. With 6, the fewest",
        "glrdose's own",
        "does not randomise",
    )
    assert page.html.count('aria-label="The DLT rate and the response rate') == 1
    arms = Page(api.get(f"/v1/studies/{study}/report"))
    assert arms.has_in_order("the rule's choice for phase 2", "declared for phase 2")


def test_the_section_is_only_for_a_trial_with_responses_and_needs_no_rule(api):
    ruled = Trial(api, "1NNN", selection=SELECTION)
    assert HEADING not in report(ruled).text
    ok(ruled.cohort(level=2, subjects=responding("a", "nnn")), 201)
    assert report(ruled).has_in_order(HEADING, "no patient is counted yet")
    assert HEADING not in report(ruled, "?version=2").text
    plain = filled(Trial(api))
    assert "selection" not in plain.advice | plain.get()["design"]
    assert report(plain).has_in_order(HEADING, "no rule chooses", "3 of 6 50%")


def test_a_late_response_changes_the_selection_of_a_closed_trial_and_nothing_else(api):
    trial = Trial(api, selection=SELECTION)
    for level, letters in (1, "RRNNNN"), (2, "RRNNNn"):
        ok(trial.cohort(level=level, subjects=responding(f"c{level}-", letters)), 201)
    before = ok(trial.post("/close", reason="Done"))["recommendation"]
    after = ok(trial.patch("c2-6", response="yes"))["recommendation"]
    assert (before.pop("selection")["level"], after.pop("selection")["level"]) == (1, 2)
    assert before == after


def test_an_export_imports_to_the_same_selection(api):
    trial, copy = filled(Trial(api, selection=SELECTION)), Trial(api, selection=SELECTION)
    ok(copy.upload(api.get(f"{trial.path}/export").text))
    assert copy.advice["selection"] == trial.advice["selection"]


def test_the_plan_is_a_route_and_a_table_of_the_protocol(api):
    items = ok(api.post("/v1/designs/selection", json=PLAN))["items"]
    assert [item["patients"] for item in items] == [10, 20]
    assert items[1]["selection_pct"] == pytest.approx([0.007, 73.319, 26.674], abs=0.001)
    stop = {"expansion_patients": 20, "expansion_stop": {"rate": 0.3, "cutoff": 0.8}}
    body = PLAN | {"design": PLAN["design"] | stop, "patients": None}
    assert ok(api.post("/v1/designs/selection", json=body))["items"] == items[1:]
    assert Page(api.post("/v1/designs/report", json=body)).has_in_order(
        "Dose for phase 2",
        "Halt if DLTs ≥ 1 to 2 no number halts it 3 to 4 2",
        "Lower dose: DLT 10%, response 40% Higher dose: DLT 25%, response 40% No dose",
        "20 73.3% 26.7% 0.0%",
    )
    assert "Chance of" not in api.post("/v1/designs/report", json={"design": PLAN["design"]}).text


@pytest.mark.parametrize("route", ["selection", "report"])
@pytest.mark.parametrize(
    ("change", "pointer"),
    [
        ({"design": DESIGN}, "/design/selection"),
        ({"dlt_rates": [0.1]}, "/dlt_rates"),
        ({"dlt_rates": [10, 25]}, "/dlt_rates/0"),
        ({"dlt_rates": [0.1] * 4, "response_rates": [0.1] * 4}, "/dlt_rates"),
        ({"response_rates": [0.1, 0.2, 0.3]}, "/response_rates"),
        ({"response_rates": None}, "/response_rates"),
        ({"design": PLAN["design"] | {"doses": 1}}, "/dlt_rates"),
        ({"patients": []}, "/patients"),
        ({"patients": [151]}, "/patients/0"),
        ({"patients": [150, 149, 148, 147]}, "/patients"),
    ],
)
def test_a_plan_with_no_meaning_or_too_much_work_is_refused(api, route, change, pointer):
    problem = refused(api.post(f"/v1/designs/{route}", json=PLAN | change), 422)
    assert problem["errors"][0]["pointer"] == pointer


def test_a_simulations_protocol_has_the_chances_where_a_scenario_has_response_rates(worker):
    fixed = {"kind": "fixed", "rates": [0.05, 0.15, 0.2, 0.5]}
    scenarios = [fixed, fixed | {"response_rates": [0.1, 0.25, 0.45, 0.5]}]
    design = PLAN["design"] | {"expansion_patients": 20}
    job = worker.simulate(designs=[design], scenarios=scenarios, trials=10)
    assert Page(worker.http.get(f"/v1/simulations/{job['id']}/protocol")).has_in_order(
        "No dose 2 Level 2 (20 mg), DLT 15%, response 25%; level 3 (40 mg), DLT 20%, response 45%",
        "20 17.3% 82.7% 0.1%",
    )
