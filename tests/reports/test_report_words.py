"""The reports of designs, simulations and searches speak of no field, route or verb of the API."""

import pytest

from tests.forms.api_words import api_words_on
from tests.forms.test_designing import TYPED
from tests.reports.page import Page
from tests.support import DESIGN

NEAR_MISS = {"kind": "fixed", "rates": [0.05, 0.15, 0.27, 0.5]}
WITH_RESPONSES = NEAR_MISS | {"response_rates": [0.2, 0.3, 0.4, 0.5]}
PARTIAL = DESIGN | {"follow_up": {"window_days": 28, "rule": "partial"}}
EVERY_SETTING = [DESIGN | settings for _, settings in TYPED]


@pytest.mark.parametrize("design", EVERY_SETTING, ids=lambda design: design["method"])
def test_a_designs_report(api, design):
    assert api_words_on(Page(api.post("/v1/designs/report", json={"design": design}))) == []


@pytest.mark.parametrize(
    ("job", "words"),
    [
        (
            {
                "designs": [
                    design | {"target": 0.25, "mtd_max_rate": None}
                    for design in EVERY_SETTING
                    if not design.get("rolling")
                ]
            },
            ["no backfill", "Skeleton: 0.05, 0.1, 0.25, 0.4", "The definition matters here"],
        ),
        (
            {
                "designs": [PARTIAL | {"method": "pow", "mtd_rule": "model_unrestricted"}],
                "accrual": {"mean_gap_days": 7, "backfill": True},
                "true_mtd": "closest",
            },
            ["uses up the sample size", "The model, at any dose"],
        ),
        (
            {
                "designs": [DESIGN | {"stopping": {"patients_at_dose": 6}}],
                "search": {"k1": [1, 2], "max_overtreated_pct": 0, "min_correct_mtd_pct": 100},
            },
            ["Loosen both limits", "Raise “Stop at this many on one dose”"],
        ),
        (
            {"designs": [PARTIAL], "accrual": {"mean_gap_days": 7}, "search": {"k1": [1, 2]}},
            ["Chosen:", "scores its candidates on complete outcomes"],
        ),
    ],
    ids=["every setting", "in time", "nothing chosen", "chosen"],
)
def test_a_simulations_report_and_each_protocol_section(worker, job, words):
    done = worker.simulate(scenarios=[WITH_RESPONSES], trials=50, seed=1, **job)
    path = f"/v1/simulations/{done['id']}"
    report = Page(worker.http.get(f"{path}/report"))
    assert [text for text in words if text not in report.text] == []
    assert api_words_on(report) == []
    for design in done["designs"]:
        section = Page(worker.http.get(f"{path}/protocol", params={"design": design["name"]}))
        assert api_words_on(section) == []
