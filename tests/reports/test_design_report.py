from datetime import date, timedelta

import pytest

from app.dosing import Cohort, Design, recommend
from app.dosing.state import Timeline
from app.reports.charts.dose_axes import tick_names
from app.reports.rule_tables import Rules
from tests.harness import THOROUGH
from tests.reports.page import Page
from tests.support import DESIGN, METHODS

PARTIAL = {"window_days": 100, "rule": "partial"}


def report(api, **settings):
    return Page(api.post("/v1/designs/report", json={"design": DESIGN | settings}))


@pytest.mark.parametrize("method", METHODS if THOROUGH else ["sd", "pow", "mtpi"])
def test_a_design_report_has_a_table_or_else_pathways(api, method):
    page, joint = report(api, method=method), method in ("iso", "pow", "lgx")
    assert ("Pathways" in page.text, "Decision table" in page.text) == (joint, not joint)
    assert ("1 10 Starting dose 2 20 3 40" in page.text, page.tags.count("svg")) == (True, 1)


def test_the_grid_is_the_usual_one(api):
    text = report(api, method="3+3").text
    assert "Patients 1 2 3 4 5 6 0 S S E E E E 1 S S S S S E 2+ DU DU DU DU DU" in text


def test_the_grid_of_3_plus_3_goes_on_until_a_level_may_be_left(api):
    text = report(api, method="3+3", min_patients_to_escalate=7).text
    assert "Patients 1 2 3 4 5 6 7 0 S S S S S S E" in text


def test_the_lowest_level_titration_and_effective_counts_are_all_there(api):
    rules = {"stopping": {"lowest_dose_cutoff": 0.9}, "titration": True, "follow_up": PARTIAL}
    assert report(api, method="boin", target=0.3, max_patients=4, **rules).has_in_order(
        "That is not how BOIN is published",
        "the share of the 100-day observation period",
        "once titration has ended",
        "1 D D S S 2 D D D 3+ DU DU",
        "At the lowest dose, level 1 (10 mg)",
        "1 D D S S 2 D X D 3+ X X",
        "DLTs 0 1 De-escalate below \u2013 2.79",  # 1 DLT over BOIN's boundary of 0.3585
        "Liu S, Yuan Y.",
    )


@pytest.mark.parametrize("method", ["iso", "pow", "lgx"])
def test_a_joint_glrs_effective_counts_are_where_its_advice_changes(method):
    design = Design(**DESIGN | {"method": method, "follow_up": PARTIAL})

    def signal(level, dlts, count):
        whole, days = divmod(round(100 * count), 100)
        first = date(2025, 1, 1)
        pending = Timeline("a", True, first, first + timedelta(days))
        here = Cohort(level, whole, dlts, 1, timelines=(pending,))
        return recommend(design, [*(Cohort(at, 3, 0) for at in range(1, level)), here]).signal

    for level in 1, 3:
        row = next(rows[2] for levels, rows in Rules(design).effective_counts if level in levels)
        counts = [
            edge - by for edge in (row.deescalate_below, row.escalate_from) for by in (0.01, 0)
        ]
        found = [signal(level, row.dlts, count) for count in counts]
        assert found == ["deescalate", "stay", "stay", "escalate"]


def test_a_crm_report_shows_the_prior_and_the_first_cohorts(api):
    page = report(api, method="crm", skeleton=[0.05, 0.12, 0.25, 0.4])
    # At the prior mean the curve is the skeleton, and a level at the target is over it by half.
    assert page.has_in_order(
        "The prior DLT rates", "3 40 25% 25%", "50% 4 80", "0 of 3 with a DLT."
    )


def test_long_labels_stay_apart_on_an_axis():
    labels = [f"Schedule A, {dose} mg twice daily on days 1 to 14" for dose in (50, 100)]
    design = Design(method="sd", target=0.25, doses=2, dose_labels=labels)
    assert tick_names(design) == ["50 mg", "100 mg"]
