import pytest

from tests.support import DESIGN, Trial, codes, ok, refused, subjects


def test_resolving_an_outcome_and_adding_a_subject_need_no_reason(api):
    trial = Trial(api)
    ok(trial.cohort(id="C1", level=1, subjects=subjects("a", "P")), 201)
    ok(trial.put(1, level=1, subjects=subjects("a", "NP")))
    for _ in range(2):
        ok(trial.post("/cohorts/1/subjects", id="a3", outcome="no_dlt"))
    refused(trial.post("/cohorts/1/subjects", id="a3", outcome="dlt"), 409, "recorded as no_dlt")
    reply = ok(trial.put(1, level=1, subjects=subjects("a", "NNN")))
    assert (reply["cohort"]["id"], reply["recommendation"]["next_level"]) == ("C1", 2)
    assert [event["type"] for event in trial.events[2:]] == ["cohort_updated"] * 3


@pytest.mark.parametrize(
    "change",
    [
        {"level": 1, "subjects": subjects("a", "TNP")},
        {"level": 1, "subjects": subjects("a", "PNP")},
        {"level": 1, "subjects": subjects("a", "NN")},
        {"level": 2, "subjects": subjects("a", "NNP")},
        {"level": 1, "subjects": subjects("a", "NNP"), "backfill": True},
        {"level": 1, "patients": 3, "dlts": 0},
    ],
)
def test_any_other_change_needs_a_reason(api, change):
    trial = Trial(api)
    before = ok(trial.cohort(level=1, subjects=subjects("a", "NNP")), 201)["cohort"]
    refused(trial.put(1, **change), 422, "give a reason")
    after = ok(trial.put(1, **change, reason="Source review"))["cohort"]
    event = trial.events[-1]
    assert (event["type"], event["reason"], event["version"]) == (
        "cohort_corrected",
        "Source review",
        3,
    )
    assert (event["before"], event["after"]) == (before, after)


def test_putting_the_same_content_records_nothing(api):
    assert ok(Trial(api, "1NNN").put(1, dose=10, patients=3, dlts=0))["version"] == 2


def test_a_late_dlt_replays_everything_and_says_what_changed(api):
    trial = Trial(api, "1NNN 2NNN 3NNN 4NNN")
    reply = ok(trial.put(2, level=2, patients=3, dlts=3, reason="Late DLTs"))
    assert codes(reply) == {
        "elimination_changed",
        "next_dose_changed",
        "cohorts_on_eliminated_dose",
    }
    assert "3, 4" in reply["warnings"][-1]["message"]
    assert (reply["recommendation"]["eliminated_from_level"], trial.advice["next_level"]) == (2, 1)


def test_a_correction_can_lift_a_stop(api):
    reply = ok(Trial(api, "1TTT").put(1, level=1, patients=3, dlts=0, reason="Columns swapped"))
    assert codes(reply) == {
        "elimination_changed",
        "stop_changed",
        "next_dose_changed",
        "mtd_changed",
    }
    assert reply["recommendation"]["next_level"] == 2


def test_a_corrected_level_is_judged_against_the_advice_of_its_time(api):
    trial = Trial(api, "1NNN 2NNN")
    moved = ok(trial.put(2, level=3, patients=3, dlts=0, reason="Pharmacy log"))["cohort"]
    assert (moved["deviation"], moved["deviation_reason"]) == (True, "Pharmacy log")
    assert not ok(trial.put(2, level=2, patients=3, dlts=0, reason="No"))["cohort"]["deviation"]


def test_adding_a_subject_at_an_eliminated_dose_is_a_warning(api):
    trial = Trial(api, "1NNN")
    ok(trial.cohort(level=2, subjects=subjects("a", "TTT")), 201)
    reply = ok(trial.post("/cohorts/2/subjects", id="a4", outcome="pending"))
    assert "patients_added_at_eliminated_dose" in codes(reply)


def test_a_voided_cohort_stays_on_record_and_counts_nowhere(api):
    trial = Trial(api, "1NNN")
    advice = trial.advice
    ok(trial.cohort(level=2, patients=3, dlts=3), 201)
    refused(trial.post("/cohorts/2/void", reason=" "), 422)
    assert ok(trial.post("/cohorts/2/void", reason="Duplicate"))["recommendation"] == advice
    assert (trial.get("/cohorts/2")["voided"], trial.get("/cohorts/2")["dlts"]) == (True, 3)
    refused(trial.put(2, level=2, patients=3, dlts=0, reason="x"), 409, "voided")
    refused(trial.post("/cohorts/9/void", reason="x"), 404)
    assert ok(trial.cohort(level=2, patients=3, dlts=0), 201)["cohort"]["number"] == 3


def test_new_doses_renumber_the_levels_and_old_events_still_read_correctly(api):
    trial = Trial(api, "1NNN 2NNN 3TTT")
    events = trial.events
    reply = ok(trial.amend(doses=[5, 10, 20, 30, 40, 80]))
    assert [(c["level"], c["dose"], c["advised_level"]) for c in trial.cohorts] == [
        (2, 10, 2),
        (3, 20, 3),
        (5, 40, 5),
    ]
    advice = reply["recommendation"]
    assert (advice["eliminated_from_level"], advice["next_dose"]) == (5, 30)
    assert codes(reply) == {"next_dose_changed"}  # 40 mg is eliminated still, by another number
    assert trial.events[:-1] == events
    for event in events:
        assert trial.get("/recommendation", version=event["version"]) == event["recommendation"]
    refused(api.get(f"{trial.path}/recommendation?version=6"), 404, "no version 6")


def test_more_patients_or_other_thresholds_change_the_advice(api):
    trial = Trial(api, "1NNN 2NNT", max_patients=6)
    assert "stop_changed" in codes(ok(trial.amend(max_patients=12)))
    assert (trial.get()["status"], trial.advice["action"]) == ("active", "deescalate")
    assert ok(trial.amend(max_patients=12, k2=1.1))["recommendation"]["action"] == "stay"


@pytest.mark.parametrize(
    ("design", "words"),
    [({"doses": [10, 40]}, "must stay"), ({"doses": 4}, "amounts"), ({"dose_unit": "g"}, "in mg")],
)
def test_an_amendment_cannot_lose_what_a_cohort_was_given(api, design, words):
    trial = Trial(api, "1NNN 2NNN")
    refused(trial.amend(**design), 422, words)
    assert trial.version == 3


def test_a_dose_with_only_voided_cohorts_can_go(api):
    trial = Trial(api, "1NNN 2NNN")
    ok(trial.post("/cohorts/2/void", reason="Never given"))
    ok(trial.amend(doses=[10, 40]))
    assert [(cohort["level"], cohort["dose"]) for cohort in trial.cohorts] == [(1, 10), (None, 20)]


def test_levels_without_amounts_can_grow_at_the_top_or_be_given_amounts(api):
    trial = Trial(api, "1NNN 2NNN", doses=2)
    assert ok(trial.amend(doses=3))["recommendation"]["next_level"] == 3
    refused(trial.amend(doses=[1, 2, 3, 4]), 422, "present 3 levels")
    ok(trial.amend(doses=[1, 2, 4]))
    assert [cohort["dose"] for cohort in trial.cohorts] == [1, 2]


def test_nothing_reopens_an_eliminated_level_without_a_reason(api):
    # At a target of 0.2, P(p > target) is 0.973 for 2 of 3, and 0.942 for 2 of 4.
    trial = Trial(api, "1NNN", target=0.2)
    ok(trial.cohort(level=2, subjects=subjects("a", "TTP")), 201)
    for reply in (
        trial.post("/cohorts/2/subjects", id="a4", outcome="pending"),
        trial.put(2, level=2, subjects=subjects("a", "TTNN")),
    ):
        refused(reply, 409, "would reopen level 2")
    late = ok(trial.post("/cohorts/2/subjects", id="a4", outcome="no_dlt", reason="Entered late"))
    assert late["recommendation"]["eliminated_from_level"] is None


def test_a_correction_that_moves_the_final_mtd_says_so(api):
    trial = Trial(api, "1NNN 2NNN", max_patients=6)
    assert codes(ok(trial.put(2, level=2, patients=3, dlts=1, reason="Late"))) == {"mtd_changed"}


def test_an_amendment_lists_each_setting_that_it_changed_and_warns_of_its_design(api):
    trial = Trial(api, max_patients=30, k1=2, stopping={"patients_at_dose": 9})
    trial.design = DESIGN
    assert [change["text"] for change in ok(trial.amend(target=0.3))["changes"]] == [
        "target from 0.25 to 0.3",
        "max_patients from 30 to 24 (the default)",
        "k1 from 2 to 1.5 (the default)",
        "stopping.patients_at_dose from 9 to none (the default)",
    ]
    assert ok(trial.amend(target=0.3))["changes"] == []
    reply = ok(trial.amend(target=0.3, method="boin"))
    [method] = [change for change in reply["changes"] if change["setting"] == "method"]
    assert (method["before"], method["after"], method["is_default"]) == ("sd", "boin", False)
    assert codes(reply) == {"nonstandard_mtd_rule"}
    assert codes(ok(api.post("/v1/trials", json={"design": reply["design"]}), 201)) == codes(reply)
