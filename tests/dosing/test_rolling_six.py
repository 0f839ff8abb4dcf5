"""Rolling six, against its published decisions."""

import pytest
from pydantic import ValidationError

from app.dosing import Design, recommend
from app.dosing.entries import CohortEntry, read_entries
from app.dosing.tools.protocol import protocol_tables, protocol_text
from tests.reports.page import Page
from tests.support import OUTCOMES, Trial, codes, cohorts_of, expected, ok, refused, subjects

ROLLING = {"method": "3+3", "rolling": True, "target": 0.25, "doses": 4}
PUBLISHED = [
    (int(row["treated"]), int(row["evaluable"]), int(row["dlts"]), row["action"])
    for row in expected("rolling-six.csv")
]


def advice_on(outcomes, **settings):
    design = Design(**ROLLING | settings)
    entries = [CohortEntry(**cohort) for cohort in cohorts_of(outcomes)]
    return recommend(design, read_entries(design, entries))


@pytest.mark.parametrize("one_by_one", [False, True])
def test_every_published_decision(one_by_one):
    for treated, evaluable, dlts, action in PUBLISHED:
        letters = "T" * dlts + "N" * (evaluable - dlts) + "P" * (treated - evaluable)
        advice = advice_on("1NNN 2" + (" 2" * one_by_one).join(letters))
        size = {"stay": 6 - treated, "escalate": 6, "deescalate": 3, "wait": None}[action]
        assert (advice.action, advice.next_cohort_size) == (action, size), letters
        assert "short_cohort" not in codes(advice)
        assert "open_place" not in [place.kind for place in advice.places]


def test_the_protocols_table_has_each_published_decision_once():
    [table] = protocol_tables(Design(**ROLLING))
    words = {"stay": "Treat", "escalate": "Escalate", "deescalate": "De-escalate", "wait": "Wait"}

    def covers(cell, amount):
        numbers = [int(word) for word in cell.split() if word.isdigit()] or [0, 6]
        return numbers[0] <= amount <= (6 if "more" in cell else numbers[-1])

    for treated, evaluable, dlts, action in PUBLISHED:
        counts = treated, dlts, treated - evaluable
        [move] = [row[3] for row in table.rows if all(map(covers, row[:3], counts))]
        assert move.startswith(words[action])
    text = " ".join(protocol_text(Design(**ROLLING)).values())
    assert ("rolling six design" in text, "cohorts of 3" in text) == (True, False)


@pytest.mark.parametrize(
    ("outcomes", "settings", "wanted"),
    [
        ("", {}, ("start", 1, 6)),
        ("1NNNNNP 2N", {}, ("stay", 2, 5)),
        ("1NNNX", {}, ("escalate", 2, 6)),
        ("1NNNNTX", {}, ("stay", 1, 1)),
        ("1NNNN 2TTP", {}, ("deescalate", 1, 2)),
        # The end waits for every outcome, at any level.
        ("1NNNN 2TTP", {"mtd_patients": 3}, ("wait", None, None)),
        ("1NNNN 2TTN", {"mtd_patients": 3}, ("stop", None, None)),
        ("1NNNNNP 2NNNNNN", {"doses": 2}, ("wait", None, None)),
        ("1NNN 2NNN", {"doses": 2}, ("stay", 2, 3)),
        ("1NNN 2NNNP", {"doses": 2, "mtd_patients": 3}, ("stay", 2, 2)),
        ("1TTP", {}, ("stop", None, None)),
        ("1NNN", {"max_patients": 5}, ("escalate", 2, 2)),
        ("1NNN", {"min_patients_to_escalate": 4}, ("stay", 1, 3)),
        ("1NNNNNP", {"min_patients_to_escalate": 6}, ("wait", None, None)),
        ("1N 2P", {"titration": True}, ("wait", None, None)),
        ("1N 2T 2NN 2P", {"titration": True}, ("stay", 2, 2)),
        ("1N", {"follow_up": {"window_days": 28, "sentinel_days": 3}}, ("stay", 1, 5)),
    ],
)
def test_the_ends_and_the_other_rules(outcomes, settings, wanted):
    advice = advice_on(outcomes, **settings)
    assert (advice.action, advice.next_level, advice.next_cohort_size) == wanted


def test_the_designs_report_prints_that_table(api):
    page = Page(api.post("/v1/designs/report", json={"design": ROLLING}))
    assert page.has_in_order("Rolling six", "while outcomes are pending", "6 0 0 to 1 Escalate")


def test_patients_are_posted_one_by_one_in_either_way_and_a_seventh_is_marked(api):
    trial = Trial(api, **ROLLING | {"dose_unit": None})
    assert trial.advice["headline"] == "Start at level 1 and treat up to 6 patients."
    replies = [ok(trial.cohort(level=1, subjects=subjects(name, "P")), 201) for name in "ab"]
    replies += [ok(trial.post("/cohorts/2/subjects", id=n, outcome="pending")) for n in "cdefg"]
    assert [reply["cohort"]["deviation"] for reply in replies] == [False] * 6 + [True]
    refused(trial.cohort(level=1, subjects=subjects("h", "P")), 409, "wait")


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"method": "boin"}, "does not use rolling"),
        ({"follow_up": {"window_days": 28, "rule": "partial"}}, "cannot be partial"),
        ({"cohort_size": 6}, "remove cohort_size"),
    ],
)
def test_a_combination_with_no_meaning_is_refused(settings, words):
    with pytest.raises(ValidationError, match=words):
        Design(**ROLLING | settings)


def test_a_tracker_with_no_cohorts_is_imported_night_after_night_with_no_deviation(api):
    trial, rows = Trial(api, method="3+3", rolling=True), {}
    nights = ["1P", "2P 3P", "4P 1N 2N", "3N 4N", "5P 6P", "5T 7P", "6T", "8P"]
    for day, night in enumerate(nights, start=1):
        dose = trial.advice["next_dose"]
        for subject, outcome in night.split():
            first = rows.get(subject, (dose, f"2025-01-0{day}"))[:2]
            rows[subject] = *first, OUTCOMES[outcome]
        lines = [f"S{name},{dose:g},{on},{outcome}" for name, (dose, on, outcome) in rows.items()]
        ok(trial.upload("\n".join(["subject,dose,first dose date,dlt", *lines])))
    assert [dose for dose, _, _ in rows.values()] == [10] * 4 + [20] * 3 + [10]
    assert not any(cohort["deviation"] for cohort in trial.cohorts)
    assert trial.advice["headline"] == "Stay at level 1 (10 mg) and treat 1 patient."
