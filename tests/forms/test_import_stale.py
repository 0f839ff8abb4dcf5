"""An import's page that has gone stale records only what it showed, and keeps each dose."""

import re
from random import Random

import pytest

from tests.days import WINDOW, Calendar, day
from tests.exchange.writing import counts, delimited
from tests.forms.api_words import api_words_on
from tests.forms.test_importing import LATER, SAVE, answer, box, choose, has_button, imported, press
from tests.harness import THOROUGH
from tests.support import Trial, ok

BY_LEVEL = b"Subject,Dose level,DLT\na1,1,No\na2,1,No\na3,1,No\nb1,2,No\n"
WITH_5_MG = {"doses": [5, 10, 20, 40, 80], "start_level": 2}


def doses_recorded(trial):
    return {s["id"]: cohort["dose"] for cohort in trial.cohorts for s in cohort["subjects"]}


def chosen(page, heading, label):
    name = box(page, heading, label)
    return re.search(f'<select id="{name}".*? selected>(.*?)</option>', page.html)[1]


@pytest.mark.parametrize("button", ["Continue", SAVE, "Change how it is read"])
def test_a_level_keeps_its_dose_when_another_is_added_below(api, button):
    trial = Trial(api)
    page = choose(trial, BY_LEVEL)
    assert chosen(page, "Dose level", "“2”") == "Level 2 (20 mg)"
    if button != "Continue":
        page = page.press("Continue")
    ok(trial.amend(**WITH_5_MG))

    columns = page.press(button, 412)
    assert "The trial's doses were amended" in columns.text
    assert "Level 2 (20 mg) is now level 3 (20 mg)" in columns.text
    assert chosen(columns, "Dose level", "“2”") == "Level 3 (20 mg)"
    assert (trial.cohorts, api_words_on(columns)) == ([], [])
    columns.press("Continue").press(SAVE)
    assert doses_recorded(trial) == {"a1": 10, "a2": 10, "a3": 10, "b1": 20}


def test_a_dose_that_is_chosen_on_a_stale_page_is_the_one_that_its_box_showed(api):
    trial = Trial(api)
    columns = choose(trial, BY_LEVEL)
    ok(trial.amend(**WITH_5_MG))
    # A mistake brings the old page back once more, with the same doses in its boxes.
    mistaken = answer(
        columns,
        ("Dose level", "“2”", "Level 3 (40 mg)"),
        (None, "Name of this layout", ""),
        status=422,
    )
    again = answer(mistaken, (None, "Name of this layout", "site"), status=412)
    again.press("Continue").press(SAVE, reason="A pharmacy error")
    assert doses_recorded(trial)["b1"] == 40


def test_a_value_whose_dose_was_removed_has_no_other_until_one_is_chosen(api):
    trial = Trial(api)
    preview = choose(trial, BY_LEVEL).press("Continue")
    ok(trial.amend(doses=[10, 30, 40, 80]))
    columns = preview.press(SAVE, 412)
    assert "Level 2 (20 mg) is no longer in the design" in columns.text
    refused = columns.press("Continue", 422)
    assert "20 mg" in refused.beside(box(refused, "Dose level", "“2”"))
    answer(refused, ("Dose level", "“2”", "Level 2 (30 mg)")).press(SAVE)
    assert doses_recorded(trial)["b1"] == 30


def test_an_amount_is_not_carried_into_another_unit(api):
    trial = Trial(api)
    preview = choose(trial, b"Subject,Dose,DLT\na1,10,No\n").press("Continue")
    ok(trial.amend(dose_unit="mg/kg"))
    columns = preview.press(SAVE, 412)
    assert "Level 1 (10 mg) is no longer in the design" in columns.text
    columns.press("Continue", 422)


def test_a_saved_layout_may_name_a_dose_that_was_removed_and_that_nobody_had(api):
    trial = imported(api)
    ok(trial.amend(doses=[10, 20, 40]))
    choose(trial, LATER).press("Import")
    assert counts(trial.advice) == "0/3 0/2"


def test_a_mistake_in_the_reason_does_not_hide_that_the_trial_changed(api):
    trial = Trial(api)
    preview = choose(trial, BY_LEVEL).press("Continue")
    ok(trial.amend(max_patients=30))
    assert "The trial changed" in preview.press(SAVE, 412, reason="x" * 2001).text


def test_a_preview_from_before_the_windows_end_is_not_recorded_after_it(api, monkeypatch):
    calendar, trial = Calendar(monkeypatch), Trial(api, follow_up=WINDOW)
    rows = [["Subject", "Dose (mg)", "First dose", "DLT"]]
    rows += [[name, 10, day(0), "No"] for name in ("a1", "a2", "a3")]
    calendar.today = 10
    preview = choose(trial, delimited(rows)).press("Continue")
    assert "3 pending" in preview.within('section id="changes"')

    calendar.today = 40
    again = preview.press(SAVE, 412)
    assert again.has_in_order("would no longer do what that page showed", "0 of 3 with a DLT")
    assert trial.version == 1
    again.press(SAVE)
    assert counts(trial.advice) == "0/3"


DOSES = [10, 20, 40, 80]
LABELS = ["A", "B", "C", "D"]
# Each way to write a dose in a file: its heading, the design's labels, and the value at a level.
NOTATIONS = [
    ("Dose (mg)", None, lambda level: DOSES[level - 1]),
    ("Dose level", None, lambda level: level),
    ("Dose level", None, lambda level: f"DL{level}"),
    ("Dose level", LABELS, lambda level: LABELS[level - 1]),
]


def somebody_else_writes(trial, labels, random):
    """Record a patient, or amend the doses: some may be added, some removed, and all relabelled."""
    if random.random() < 0.25:
        cohort = {"level": 1, "subjects": [{"id": "theirs", "outcome": "no_dlt"}]}
        ok(trial.http.post(f"{trial.path}/cohorts", json=cohort), 201)
        return DOSES
    kept = random.sample(DOSES, random.choice([3, 4, 4]))
    doses = sorted([*kept, *random.sample([5, 15, 30, 160], random.randint(1, 2))])
    relabelled = {"dose_labels": list("ABCDEF"[: len(doses)])} if labels else {}
    ok(trial.amend(doses=doses, **relabelled))
    return doses


@pytest.mark.parametrize("seed", range(200 if THOROUGH else 12))
def test_whatever_somebody_else_does_each_patient_gets_the_dose_that_was_shown(api, seed):
    random = Random(seed)
    heading, labels, value_at = NOTATIONS[seed % len(NOTATIONS)]
    trial = Trial(api, doses=DOSES, dose_labels=labels)
    levels = {f"p{level}{n}": level for level in range(1, random.randint(2, 4)) for n in range(3)}
    rows = [[name, value_at(level), "No"] for name, level in levels.items()]
    page = choose(trial, delimited([["Subject", heading, "DLT"], *rows]))
    if random.random() < 0.5:
        page = page.press("Continue")
    doses_now = somebody_else_writes(trial, labels, random)

    for _ in range(4):  # a hurried person, who presses on without reading
        if has_button(page, SAVE):
            page = press(page, SAVE, reason="Checked")
        elif has_button(page, "Continue"):
            page = press(page, "Continue")
    shown = {name: DOSES[level - 1] for name, level in levels.items()}
    recorded = {name: dose for name, dose in doses_recorded(trial).items() if name != "theirs"}
    assert recorded == (shown if set(shown.values()) <= set(doses_now) else {})
