"""Backfill in a job: its figures, its warnings and its export."""

import csv

from tests.reports.page import Page
from tests.support import DESIGN, Trial, codes, ok, subjects

TIMED = DESIGN | {"follow_up": {"window_days": 28}, "max_patients": 12}
LIMITED = TIMED | {"backfill": {"extra_patients": 6, "max_at_level": 5, "needs_response": True}}
ACCRUAL = {"mean_gap_days": 0.5, "backfill": True}


def safe(*response_rates):
    return {"kind": "fixed", "rates": [0] * 4, "response_rates": response_rates}


def test_quick_accrual_fills_each_lower_level_from_the_first_response_up(worker):
    scenarios = [safe(1, 0, 0, 0), safe(0, 0, 1, 1), safe(0, 0, 0, 0)]
    job = worker.simulate(designs=[LIMITED], scenarios=scenarios, accrual=ACCRUAL, trials=50)
    figures = [(r["patients_per_level"], r["mean_backfill_patients"]) for r in job["results"]]
    assert figures == [([5, 5, 5, 3], 6), ([3, 3, 5, 3], 2), ([3, 3, 3, 3], 0)]
    assert (job["results"][0]["mean_patients"], job["warnings"]) == (18, [])
    path = f"/v1/simulations/{job['id']}"
    rows = list(csv.DictReader(worker.http.get(f"{path}/export").text.splitlines()))
    assert [float(row["mean_backfill_patients"]) for row in rows] == [6, 2, 0]
    for name in "report", "protocol":
        page = Page(worker.http.get(f"{path}/{name}"))
        assert page.has_in_order("the highest place for backfill", "Mean backfill patients")
        assert "no backfill" not in page.text


def test_without_the_switch_there_is_none_and_a_design_without_limits_is_warned_of(worker):
    request = {"designs": [LIMITED, TIMED], "scenarios": [safe(1, 1, 1, 1)], "trials": 20}
    plain = worker.simulate(**request, accrual={"mean_gap_days": 0.5})
    assert "mean_backfill_patients" not in plain["results"][0]
    assert codes(plain) == {"backfill_not_simulated"}
    assert codes(worker.simulate(**request, accrual=ACCRUAL)) == {"backfill_without_limits"}


def test_a_real_trials_response_opens_backfill_in_its_simulation(worker):
    trial, first = Trial(worker.http, **LIMITED), subjects("a", "NNN")
    ok(trial.cohort(level=1, subjects=[first[0] | {"response": "yes"}, *first[1:]]), 201)
    request = {"scenarios": [safe(0, 0, 0, 0)], "accrual": ACCRUAL, "trials": 20}
    [result] = worker.simulate(from_trial=trial.id, **request)["results"]
    assert result["patients_per_level"] == [5, 5, 5, 3]
