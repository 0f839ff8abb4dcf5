"""An amendment is told in one way, whoever reads it, and by dose rather than by position."""

import random
import re
from itertools import permutations

import pytest

from app.dosing import Design
from app.forms.design.recipes import RECIPES
from app.trials.design_changes import design_changes, for_a_page, for_the_api
from tests.forms.api_words import api_words_in
from tests.forms.support import Tab
from tests.forms.test_designing import TYPED
from tests.support import DESIGN, Trial, ok

SIZED = DESIGN | {"max_patients": 24}
BARE = {"doses": 3, "dose_unit": None}
ROW = {"patients": 3, "escalate_max": 0, "deescalate_min": 2, "eliminate_min": None}


def changes(before, after):
    return design_changes(Design(**SIZED | before), Design(**SIZED | before | after))


@pytest.mark.parametrize(
    ("before", "after", "sentences"),
    [
        ({}, {"doses": [5, 10, 20, 40, 80], "start_level": 2}, ["5 mg was added below 10 mg"]),
        (
            {},
            {"doses": [2.5, 5, 10, 20, 40, 80]},
            [
                "2.5 mg and 5 mg were added below 10 mg",
                "Starting dose: from 10 mg to 2.5 mg (the default)",
            ],
        ),
        (
            {},
            {"doses": [10, 20, 30, 40, 60]},
            [
                "30 mg was added between 20 mg and 40 mg",
                "60 mg was added above 40 mg",
                "80 mg was removed",
            ],
        ),
        (
            {"doses": [10, 20]},
            {"doses": [1, 2], "start_level": 2},
            ["Doses: from 10 mg, 20 mg to 1 mg, 2 mg", "Starting dose: from 10 mg to 2 mg"],
        ),
        (BARE, {"doses": 4}, ["Level 4 was added above level 3"]),
        (
            BARE | {"dose_labels": ["1", "2", "3"]},
            {"doses": 4, "dose_labels": ["-1", "1", "2", "3"], "start_level": 2},
            ["Level -1 was added below level 1"],
        ),
        (
            BARE | {"dose_labels": ["A", "B", "C"]},
            {"dose_labels": ["A", "B", "D"]},
            ["Level D was added above level B", "Level C was removed"],
        ),
        (
            {"doses": [10, 20], "dose_labels": ["A", "B"]},
            {"dose_labels": ["A", "C"]},
            ["Level B (20 mg) is now level C (20 mg)"],
        ),
        (
            {"titration": True, "titration_up_to": 2},
            {"doses": [10, 15, 20, 40, 80]},
            [
                "15 mg was added between 10 mg and 20 mg",
                "Single patients up to: from 20 mg to 15 mg",
            ],
        ),
        (
            {"k1": 2},
            {"method": "crm", "k1": None},
            [
                "Method: from Single-dose GLR to Continual reassessment method (CRM)",
                "Evidence to escalate, k1: removed (it was 2)",
                "Rule for the MTD: from Isotonic to The model (the default)",
                # Each rate is the last to the power log(0.3) / log(0.2), and the second is 0.25.
                "Skeleton: set to 0.157, 0.25, 0.355, 0.46 (the default)",
                "Prior variance: set to 1.34 (the default)",
            ],
        ),
        ({}, {"target": "1/3"}, ["Target DLT rate: from 0.25 to 1/3"]),
        (
            {"k1": 1.2345678901},
            {"k1": 1.2345678902},
            ["Evidence to escalate, k1: from 1.2345678901 to 1.2345678902"],
        ),
        ({"backfill": {}}, {"backfill": {"max_at_level": 9}}, ["No backfill beyond: set to 9"]),
        ({"backfill": {}}, {"backfill": None}, ["Backfill: removed (it was yes)"]),
        ({"method": "3+3"}, {"rolling": False}, []),
        (
            {"decision_table": [ROW]},
            {"decision_table": [ROW | {"patients": 2}, ROW | {"eliminate_min": 3}]},
            [
                "Decision table: a row with 2 patients (escalate if DLTs ≤ 0, de-escalate if DLTs "
                "≥ 2, never eliminate) was added",
                "Decision table, with 3 patients: from “escalate if DLTs ≤ 0, de-escalate if DLTs "
                "≥ 2, never eliminate” to “escalate if DLTs ≤ 0, de-escalate if DLTs ≥ 2, "
                "eliminate if DLTs ≥ 3”",
            ],
        ),
    ],
)
def test_a_page_tells_what_changed_for_the_trial(before, after, sentences):
    assert sorted(for_a_page(changes(before, after))) == sorted(sentences)


def test_the_api_lists_the_fields_that_differ_and_no_others():
    listed = for_the_api(changes({"k1": 2}, {"doses": [5, 10, 20, 40, 80], "k1": None}))
    assert [change.text for change in listed] == [
        "doses from [10, 20, 40, 80] to [5, 10, 20, 40, 80]",
        "k1 from 2 to 1.5 (the default)",
    ]


def test_every_dose_that_comes_or_goes_is_named_and_so_is_a_start_that_moves():
    rng = random.Random(4)
    for _ in range(60):
        old, new = ([50, *rng.sample([11, 22, 33, 66, 77, 88], rng.randint(0, 5))] for _ in "ab")
        starts = [rng.choice(doses) for doses in (old, new)]
        before, after = (
            {"doses": sorted(doses), "start_level": sorted(doses).index(start) + 1}
            for doses, start in zip((old, new), starts, strict=True)
        )
        sentences = for_a_page(changes(before, after))
        for verb, doses in ("added", set(new) - set(old)), ("removed", set(old) - set(new)):
            subjects = " ".join(text.partition(verb)[0] for text in sentences if verb in text)
            assert {int(word) for word in subjects.split() if word.isdecimal()} == doses
        moves = [text for text in sentences if text.startswith("Starting dose")]
        assert len(moves) == (starts[0] != starts[1])
        assert all(f"from {starts[0]} mg to {starts[1]} mg" in text for text in moves)


def test_the_confirmation_page_and_the_report_use_the_same_words(api):
    trial = Trial(api, "1NNN")
    typed = {"doses": "5, 10, 20, 40, 80", "method": "crm", "reason": "Version 2"}
    confirmation = Tab.open(api, f"/trials/{trial.id}/amend").press("Continue", **typed)
    confirmation.press("Confirm")
    report = Tab.open(api, f"{trial.path}/report")
    event = ok(api.get(f"{trial.path}/audit"))["items"][-1]
    sentences = for_a_page(
        design_changes(*(Design(**event[w]["design"]) for w in ("before", "after")))
    )
    assert "5 mg was added below 10 mg" in sentences
    assert not api_words_in(" ".join(sentences))
    for page in confirmation, report:
        assert page.has_in_order(*sentences)
        assert "Starting dose: from" not in page.text


def test_any_two_designs_are_told_apart_without_the_apis_words():
    designs = [Design(**DESIGN | settings) for _, settings in TYPED]
    designs += [Design(**settings) for settings in RECIPES.values()]
    for old, new in permutations(designs, 2):
        sentences = for_a_page(design_changes(old, new))
        assert sentences
        assert api_words_in(" ".join(sentences)) == []
        assert not re.search(r"[0-9]{6}", " ".join(sentences))
