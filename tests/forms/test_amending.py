"""An amendment by the form is the amendment that `set` would make."""

import json
import re

import pytest

from tests.forms.support import Tab
from tests.reports.page import MARKUP
from tests.support import Trial, client_for, make_key, ok

WHY = "Protocol version 2"
PARTIAL = {"window_days": 28, "rule": "partial", "sentinel_days": 7}
ROW = {"patients": 3, "escalate_max": 0, "deescalate_min": 2, "eliminate_min": None}


def last_event(trial):
    """Without what differs between any two trials."""
    event = {name: trial.events[-1][name] for name in ("type", "reason", "before", "after")}
    return re.sub(r'"\w+_at": "[^"]*"', "", json.dumps([event, trial.advice]))


def form(trial, **options):
    return Tab.open(trial.http, f"/trials/{trial.id}/amend", **options)


@pytest.mark.parametrize(
    ("design", "typed", "patch", "words"),
    [
        (
            {"target": "1/3", "backfill": {}, "method": "crm"},
            {"max_patients": "30"},
            {"max_patients": 30},
            "Changes Most patients: from 24 to 30 Reason",
        ),
        (
            {"titration": True, "titration_up_to": 3},
            {"doses": "5, 10, 20, 40, 80"},
            {"doses": [5, 10, 20, 40, 80], "start_level": 2, "titration_up_to": 4},
            "Changes 5 mg was added below 10 mg Reason",
        ),
        (
            {},
            {"start_level": "20"},
            {"start_level": 2},
            "Starting dose: from 10 mg to 20 mg",
        ),
        (
            {"doses": 4, "dose_unit": None},
            {"doses": "0.5, 1, 2, 4"},
            {"doses": [0.5, 1, 2, 4]},
            "Level 1 is now dose 0.5",
        ),
        (
            {"follow_up": PARTIAL},
            {"method": "3+3"},
            {
                "method": "3+3",
                "follow_up": {"rule": None, "min_complete": None, "min_follow_up": None},
            }
            | dict.fromkeys(["k1", "k2", "elimination", "mtd_rule"]),
            "Left out This design does not use “Evidence to escalate, k1”",
        ),
        (
            {"method": "3+3", "mtd_patients": 6, "rolling": False},
            {"method": "boin"},
            {"method": "boin", "mtd_patients": None, "rolling": None},
            "Method: from 3+3 to BOIN",
        ),
        (
            {"follow_up": {"window_days": 28}, "k1": 2},
            {"follow_up_window_days": "", "k1": ""},
            {"follow_up": None, "k1": None},
            "k1: from 2 to 1.5 (the default)",
        ),
        (
            {"method": "boin"},
            {"target": "0.3"},
            {"target": 0.3},
            "“Rate that is too low” is still 0.15",
        ),
        (
            {"decision_table": [ROW]},
            {"row1_eliminate_min": "3"}
            | {f"row9_{name}": str(count) for name, count in zip(ROW, (6, 1, 3, 4), strict=True)},
            {
                "decision_table": [
                    ROW | {"eliminate_min": 3},
                    dict(zip(ROW, (6, 1, 3, 4), strict=True)),
                ]
            },
            "a row with 6 patients (escalate if DLTs ≤ 1, de-escalate if DLTs ≥ 3, eliminate if",
        ),
    ],
)
def test_the_form_shows_and_then_makes_the_apis_amendment(api, design, typed, patch, words):
    outcomes = "1N" if design.get("titration") else "1NNN"
    ours, theirs = (Trial(api, outcomes, **design) for _ in range(2))
    advice = ok(theirs.post("/amendments", set=patch, reason=WHY))["recommendation"]
    page = form(ours).press("Continue", reason=WHY, **typed)
    assert words in page.text
    assert (advice["headline"] in page.text, ours.version) == (True, 2)
    first, second = (page.press("Confirm") for _ in range(2))
    assert (first.url, ours.version) == (second.url, 3)
    assert last_event(ours) == last_event(theirs)


@pytest.mark.parametrize(
    ("design", "typed", "box", "words"),
    [
        ({}, {"doses": "10, 40, 80"}, "doses", "(20 mg) has patients"),
        ({}, {"dose_unit": "g", "start_level": "10"}, "dose_unit", "keep that as the “Unit”"),
        ({}, {"k1": MARKUP}, "k1", "not a number"),
        ({}, {"k1": "2", "reason": ""}, "reason", "This is needed"),
        ({}, {"study": "a b"}, "study", "letters, digits"),
        ({}, {"follow_up_sentinel_days": "7"}, "follow_up_window_days", "needed"),
        ({"method": "pow"}, {"doses": "10, 20, 40"}, "skeleton", "Change this box too, or empty"),
    ],
)
def test_a_mistake_stands_beside_its_box(api, design, typed, box, words):
    trial = Trial(api, "1NNN 2NNN", **design)
    page = form(trial).press("Continue", 422, **{"reason": WHY} | typed)
    assert words in page.beside(box)
    assert ({name: page.value(name) for name in typed}, trial.version) == (typed, 3)


def test_a_form_that_changes_nothing_says_so(api):
    page = form(Trial(api))
    assert "No setting was changed" in page.press("Continue", 422, reason=WHY, k1="1.50").text
    assert "just as it is" in page.press("Continue", 422, reason=WHY, k1="").text


def test_an_amendment_adds_no_minimum_to_escalate_unless_it_is_asked_to(api):
    trial = Trial(api)
    form(trial).press("Continue", reason=WHY, cohort_size="4").press("Confirm")
    assert "min_patients_to_escalate" not in trial.get()["design"]
    assert form(trial).follow("copy this design").value("min_patients_to_escalate") == ""
    asked = form(trial).press("Continue", reason=WHY, min_patients_to_escalate="Cohort size")
    assert "Patients needed to escalate: set to 4" in asked.text


def test_a_closed_trial_changes_only_its_study(api):
    trial = Trial(api)
    ok(trial.post("/close", reason=WHY))
    page = form(trial)
    assert "Target DLT rate" not in page.text
    page.press("Continue", reason=WHY, study="ABC").press("Confirm")
    assert (trial.get()["study"], trial.events[-1]["type"]) == ("ABC", "study_changed")


def test_a_recorder_cannot_amend(sqlite_url):
    with client_for(sqlite_url) as http:
        trial = Trial(http)
        page, key = form(trial), make_key(sqlite_url, "rui", "recorder")
        form(trial, status=403, headers=key)
        page.headers = key
        page.press("Continue", 403, reason=WHY, k1="2", step="confirm")
