"""A search that chooses nothing names only what could help."""

import re

import pytest

from app.dosing import Design
from app.dosing.simulation.exact import Limits
from app.dosing.simulation.remedies import remedies
from app.dosing.simulation.search import Search, conclude, scores_from
from app.dosing.simulation.threshold_sweep import sweep_exactly

RATES, TRUE_MTD = [0.1, 0.22, 0.45], 2
ACCURATE, SAFE = {"min_correct_mtd_pct": 99}, {"max_overtreated_pct": 0}
FIELDS = {"over-treatment": "max_overtreated_pct", "correct MTDs": "min_correct_mtd_pct"}
STOP = {"stopping": {"patients_at_dose": 9}}


def searched(settings, **search):
    design = Design(**{"method": "sd", "target": 0.25, "doses": 3} | settings)
    asked = Search(**{"max_patients": [12, 15]} | search)
    scored = [
        (of_size, scores_from(sweep_exactly(of_size, RATES, TRUE_MTD, Limits(10**6, None)), 1))
        for of_size in asked.candidates(design)
    ]
    return asked, conclude(asked, scored)


def advice(settings, **search):
    asked, result = searched(settings, **search)
    assert result.chosen is None
    return remedies(asked, result.frontier)


def best(settings, **search):
    return max(point.correct_mtd_pct for point in searched(settings, **search)[1].frontier)


@pytest.mark.parametrize(
    ("settings", "search", "wanted"),
    [
        ({}, ACCURATE, ["Lower", "Search k1 and k2", "Try sample sizes above 15"]),
        ({}, ACCURATE | {"k1": [1, 2]}, ["Lower", "Try sample sizes above 15"]),
        ({"method": "boin"} | STOP, ACCURATE, ["Lower", "Raise “Stop at this many"]),
        ({"method": "boin", "stopping": {"patients_at_dose": 18}}, ACCURATE, ["Lower", "Try sam"]),
        ({"method": "3+3"}, ACCURATE | {"max_patients": [6]}, ["Lower", "Try sample sizes"]),
        ({"method": "3+3"}, ACCURATE | {"max_patients": [18]}, ["Lower", "Try a method"]),
        ({}, SAFE | {"k1": [1, 2]}, ["Raise the limit", "Search values of k1 above 2"]),
        ({"start_level": 3}, SAFE | {"k1": [1, 100]}, ["Raise the limit", "Start at a lower"]),
        ({"method": "boin"} | STOP, SAFE, ["Raise the limit"]),
        ({"method": "boin", "titration": True}, SAFE, ["Raise the limit", "Do without titration"]),
        ({"method": "boin"}, SAFE | ACCURATE, ["Loosen both", "Try sample sizes"]),
    ],
)
def test_the_remedies_fit_the_design_and_the_limit_that_failed(settings, search, wanted):
    found = advice(settings, **search)
    assert [text[: len(start)] for text, start in zip(found, wanted, strict=True)] == wanted


def test_with_a_stop_on_one_dose_more_patients_help_only_once_it_is_raised():
    design, raised = {"method": "boin"} | STOP, {"stopping": {"patients_at_dose": 18}}
    stuck = best(design, max_patients=[36])
    assert best(design, max_patients=[48]) <= stuck
    assert best(design | raised, max_patients=[48]) > stuck
    roomy, tight = (advice(design, **ACCURATE, max_patients=[size])[-1] for size in (36, 9))
    assert "stops at 9 patients on one dose" in roomy
    assert ("sample sizes" in roomy, "sample sizes above 9" in tight) == (False, True)


def test_each_looser_limit_that_is_named_gives_a_choice():
    ranges = {"k1": [1, 2], "k2": [1, 2]}
    frontier = searched({}, **ranges)[1].frontier
    # Each of these can be met, but not both.
    apart = {
        "max_overtreated_pct": min(point.overtreated_pct for point in frontier),
        "min_correct_mtd_pct": max(point.correct_mtd_pct for point in frontier),
    }
    tried = 0
    for limits in ACCURATE, SAFE, SAFE | ACCURATE, apart:
        for text in advice({}, **ranges, **limits):
            named = re.findall(r"limit on ([\w -]+?) to ([\d.]+)%", text)
            if looser := {FIELDS[name]: float(value) for name, value in named}:
                assert searched({}, **ranges, **limits | looser)[1].chosen
                tried += 1
    assert tried == 5


def test_no_change_of_design_is_named_where_the_scenarios_rule_the_limit_out():
    asked, result = searched({"start_level": 2, "titration": True}, **SAFE)
    _, only = remedies(asked, result.frontier, unavoidable_pct=50)
    assert only.startswith("Leave out the scenarios in which every level is too toxic.")
