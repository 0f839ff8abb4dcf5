"""A stale amendment form never acts on another dose, and never undoes another's amendment."""

import random

import pytest

from tests.forms.api_words import api_words_on
from tests.forms.support import Tab
from tests.support import Trial, ok

WHY = "Protocol version 2"
COLUMNS = "patients", "escalate_max", "deescalate_min", "eliminate_min"
BARE = {"doses": 4, "dose_unit": None}
LABELS = ["A", "B", "C", "D"]


def table(*rows):
    return {"decision_table": [dict(zip(COLUMNS, row, strict=True)) for row in rows]}


def cells(number, *texts):
    return {f"row{number}_{name}": str(text) for name, text in zip(COLUMNS, texts, strict=True)}


def gone_stale(api, design, theirs, yours):
    """Open the form, let somebody else amend the design, and only then send the form."""
    trial = Trial(api, **design)
    form = Tab.open(api, f"/trials/{trial.id}/amend")
    ok(trial.post("/amendments", set=theirs, reason="Theirs"))
    again = form.press("Continue", 412, reason=WHY, **yours)
    assert (api_words_on(again), trial.version) == ([], 2)
    return trial, again


def amended(trial, page, **typed):
    page.press("Continue", **typed).press("Confirm")
    return trial.get()["design"]


def rows_of(design):
    return sorted(tuple(row.values()) for row in design.get("decision_table", ()))


@pytest.mark.parametrize(
    ("design", "theirs", "typed", "position"),
    [
        ({}, {"doses": [5, 10, 20, 40, 80], "start_level": 2}, "20", 3),
        # The label B has passed to another dose.
        ({"dose_labels": LABELS}, {"doses": [5, 10, 20, 40], "start_level": 2}, "B", 3),
        # Position 2 is now called level 1, and level 2 is the third.
        (BARE, {"dose_labels": ["-1", "1", "2", "3"]}, "2", 2),
        # The number 2 is now an amount, at the third level.
        (BARE, {"doses": [0.5, 1, 2, 4]}, "2", 2),
        (BARE | {"dose_labels": LABELS}, {"doses": 5, "dose_labels": ["Z", *LABELS]}, "C", 4),
    ],
)
def test_a_dose_that_was_chosen_stays_that_dose(api, design, theirs, typed, position):
    yours = {"titration": "yes", "titration_up_to": typed}
    trial, page = gone_stale(api, design, theirs, yours)
    final = amended(trial, page)
    assert final["titration_up_to"] == position
    assert {name: final[name] for name in theirs} == theirs


def test_a_start_that_was_only_renamed_is_no_conflict(api):
    theirs = {"dose_labels": ["-1", "1", "2", "3"]}
    trial, page = gone_stale(api, BARE | {"start_level": 2}, theirs, {"start_level": "3"})
    assert (page.value("start_level"), amended(trial, page)["start_level"]) == ("level 2", 3)


def test_a_dose_that_has_been_removed_is_left_out_and_named(api):
    theirs = {"doses": [10, 30, 40, 80]}
    trial, page = gone_stale(api, {}, theirs, {"start_level": "20", "k1": "2"})
    assert page.has_in_order("20 mg was removed", "was left out", "Starting dose: 20")
    assert amended(trial, page)["start_level"] == 1


@pytest.mark.parametrize(
    ("design", "theirs", "yours"),
    [
        ({}, {"k1": 2}, {"k1": "3"}),
        ({}, {"start_level": 2}, {"start_level": "40"}),
        ({}, {"doses": [5, 10, 20, 40]}, {"doses": "10, 20, 30, 40"}),
        ({}, {"doses": [5, 10, 20, 40]}, {"dose_labels": "A, B, C, D"}),
        ({}, {"dose_labels": LABELS}, {"doses": "5, 10, 20, 40"}),
        ({}, {"dose_unit": "g"}, {"doses": "10, 20, 30, 40"}),
        ({"method": "pow"}, {"doses": [5, 10, 20, 40]}, {"skeleton": "0.1, 0.2, 0.3, 0.5"}),
        ({"method": "pow"}, {"skeleton": [0.1, 0.2, 0.3, 0.5]}, {"doses": "5, 10, 20, 40"}),
        ({}, {"method": "boin", "k1": None, "k2": None}, {"k1": "3"}),
    ],
)
def test_changes_that_do_not_go_together_wait_for_a_choice(api, design, theirs, yours):
    trial, page = gone_stale(api, design, theirs, yours)
    [(box, text)] = yours.items()
    assert page.has_in_order("(now on record)", text, "(what you entered)")
    assert "Choose which" in page.press("Continue", 422).beside(box)
    assert ("go together" in page.text) == (box not in ("k1", "start_level"))
    assert trial.version == 2


def test_the_choice_of_what_is_on_record_keeps_it(api):
    trial, page = gone_stale(api, {}, {"k1": 2}, {"k1": "3", "max_patients": "30"})
    final = amended(trial, page, k1="2")
    assert (final["k1"], final["max_patients"]) == (2, 30)


THREE, SIX, NINE = (3, 0, 2, 3), (6, 1, 3, 4), (9, 1, 4, 5)
EMPTY = "", "", "", ""


@pytest.mark.parametrize(
    ("rows", "theirs", "yours", "final"),
    [
        ([SIX], [THREE, SIX], {"row1_eliminate_min": "5"}, [THREE, (6, 1, 3, 5)]),
        ([SIX], [THREE, SIX], cells(1, *EMPTY), [THREE]),
        ([THREE, SIX], [SIX], {"row2_escalate_max": "0"}, [(6, 0, 3, 4)]),
        ([THREE], [THREE, SIX], cells(2, *NINE), [THREE, SIX, NINE]),
        ([THREE, SIX], [THREE, (6, 0, 3, 4)], cells(1, *EMPTY), [(6, 0, 3, 4)]),
        ([THREE], [THREE, SIX], cells(2, *SIX) | {"k1": "2"}, [THREE, SIX]),
    ],
)
def test_a_row_of_the_table_goes_by_its_patients(api, rows, theirs, yours, final):
    trial, page = gone_stale(api, table(*rows), table(*theirs), yours)
    assert rows_of(amended(trial, page)) == final


def test_a_row_that_both_changed_is_shown_twice_until_one_is_emptied(api):
    theirs, yours = table((6, 0, 3, 4)), {"row1_eliminate_min": "5"}
    trial, page = gone_stale(api, table(SIX), theirs, yours)
    assert "changed the row for 6 patients too" in page.text
    assert "two rows for 6 patients" in page.press("Continue", 422).text
    assert rows_of(amended(trial, page, **cells(1, *EMPTY))) == [(6, 1, 3, 5)]


@pytest.mark.parametrize(
    ("theirs", "yours", "words"),
    [
        ([THREE], {"row2_eliminate_min": "5"}, "A row of the decision table: Patients 6"),
        ([THREE, (6, 0, 3, 4)], cells(2, *EMPTY), "The removal of the row for 6 patients"),
    ],
)
def test_a_row_that_one_removed_and_the_other_changed_stays_as_on_record(api, theirs, yours, words):
    trial, page = gone_stale(api, table(THREE, SIX), table(*theirs), yours | {"k1": "2"})
    assert page.has_in_order("was left out", words)
    assert rows_of(amended(trial, page)) == theirs


def test_a_form_from_before_the_trial_was_closed_or_reopened_keeps_the_design(api):
    trial = Trial(api, k1=2)
    while_open = Tab.open(api, f"/trials/{trial.id}/amend")
    ok(trial.post("/close", reason=WHY))
    while_closed = while_open.press("Continue", 412, reason=WHY, k1="3", study="S1")
    assert while_closed.has_in_order("was left out", "k1: 3")
    ok(trial.post("/reopen", reason=WHY))
    final = amended(trial, while_closed.press("Continue", 412))
    assert (final["k1"], trial.get()["study"]) == (2, "S1")


@pytest.mark.parametrize("seed", range(12))
def test_only_what_the_person_chose_is_changed(api, seed):
    rng = random.Random(seed)
    rows = {3: THREE, 6: SIX, 9: NINE}
    labels = ["1", "2", "3", "4"] if seed % 2 else None
    design = {"titration": True, "titration_up_to": 4, "dose_labels": labels}
    their_row, your_row, _ = order = rng.sample(sorted(rows), 3)

    doses = sorted([10, 20, 40, 80, *rng.sample([5, 15, 30, 60], rng.randint(1, 3))])
    their_rows = [(2, 0, 2, 2), *(row for n, row in rows.items() if n != their_row)]
    theirs = table(*rng.sample(their_rows, 3)) | {
        "doses": doses,
        "dose_labels": labels and [str(n) for n in range(1, len(doses) + 1)],
        "start_level": doses.index(10) + 1,
        "titration_up_to": doses.index(80) + 1,
        "k2": 1.2,
    }
    box, level = rng.choice(["start_level", "titration_up_to"]), rng.choice([2, 3])
    dose = [10, 20, 40, 80][level - 1]
    yours = {
        box: f"level {level}" if labels else str(dose),
        f"row{order.index(your_row) + 1}_eliminate_min": str(your_row - 1),
    }

    trial, page = gone_stale(api, design | table(*(rows[n] for n in order)), theirs, yours)
    expected = trial.get()["design"] | {box: doses.index(dose) + 1}
    for row in expected["decision_table"]:
        if row["patients"] == your_row:
            row["eliminate_min"] = your_row - 1
    assert amended(trial, page) == expected
