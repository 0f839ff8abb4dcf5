"""Backfill, expansion, titration and partial follow-up, as conduct stores and judges them."""

import pytest

from tests.support import Trial, codes, ok, refused, subjects
from tests.trials.support import dosed

NONE = {"patients": 3, "dlts": 0}
PARTIAL = {"window_days": 28, "rule": "partial"}


def test_backfill_is_a_deviation_at_a_level_that_is_full(api):
    trial = Trial(api, "1NNN 2NNN 3NNN", backfill={"max_at_level": 5})
    reply = ok(trial.cohort(level=1, subjects=subjects("a", "NN"), backfill=True), 201)
    assert (reply["cohort"]["deviation"], trial.advice["backfill_levels"]) == (False, [2])
    refused(trial.cohort(level=1, **NONE, backfill=True), 409, "closed to backfill", "level 2")
    grown = ok(trial.post("/cohorts/4/subjects", id="a3", outcome="pending"))
    assert (grown["cohort"]["deviation"], codes(grown)) == (True, {"beyond_open_places"})
    over = ok(trial.cohort(level=2, **NONE, backfill=True), 201)
    assert (over["cohort"]["deviation"], codes(over)) == (False, {"over_max_at_level"})
    moved = ok(trial.put(5, level=1, **NONE, backfill=True, reason="Pharmacy log"))
    assert moved["cohort"]["deviation"]


def test_extra_backfill_patients_do_not_count_toward_the_maximum(api):
    trial = Trial(api, "1NNN 2NNN", max_patients=7, backfill={"extra_patients": 3})
    assert not codes(ok(trial.cohort(level=1, **NONE, backfill=True), 201))
    over = ok(trial.cohort(level=1, patients=2, dlts=0, backfill=True), 201)
    assert codes(over) == {"over_max_patients"}


def stopped(api, **design):
    """The MTD is level 3."""
    return Trial(api, "1NNN 2NNN 3NNN", max_patients=9, **design)


def test_expansion_stays_out_of_dose_finding_until_it_is_complete(api):
    trial = stopped(api, expansion_patients=5)
    before = trial.advice
    reply = ok(trial.cohort(level=3, subjects=subjects("a", "NTP"), expansion=True), 201)
    assert (reply["cohort"]["deviation"], reply["warnings"]) == (False, [])
    for name in "action", "stop_reason", "levels", "mtd":
        assert reply["recommendation"][name] == before[name]
    assert ok(trial.put(4, level=3, subjects=subjects("a", "NTNNN")))["cohort"]["expansion"]
    refused(trial.cohort(level=3, **NONE, expansion=True), 409, "is complete")
    assert not ok(trial.cohort(level=2, **NONE, expansion=True), 201)["cohort"]["deviation"]
    over = ok(trial.cohort(level=2, **NONE, expansion=True), 201)
    assert codes(over) == {"over_expansion_patients"}
    refused(trial.put(5, level=2, **NONE, expansion=False), 422, "give a reason")
    refused(trial.put(5, level=2, **NONE, backfill=True, reason="x"), 422, "marked expansion")


def test_expansion_is_a_deviation_too_early_too_high_or_once_halted(api):
    refused(Trial(api, "1NNN").cohort(level=1, **NONE, expansion=True), 409, "once the trial has")
    unsafe = Trial(api, "1NNT", max_patients=3)
    refused(unsafe.cohort(level=1, **NONE, expansion=True), 409, "no MTD")
    untried = Trial(api, "2NNN", start_level=2, max_patients=3)
    refused(untried.cohort(level=1, **NONE, expansion=True), 409, "tried level")
    trial = stopped(api)
    refused(trial.cohort(level=4, **NONE, expansion=True), 409, "above the MTD, level 3")
    ok(trial.cohort(level=2, subjects=subjects("a", "TTTTT"), expansion=True), 201)
    refused(trial.put(4, level=2, subjects=subjects("a", "TTTTTNNNNN")), 409, "restart")
    for level in 2, 3:
        refused(trial.cohort(level=level, **NONE, expansion=True), 409, "halted", "level 2")
    assert not ok(trial.cohort(level=1, **NONE, expansion=True), 201)["cohort"]["deviation"]
    assert ok(trial.put(5, level=3, **NONE, reason="Pharmacy log"))["cohort"]["deviation"]


def test_a_closed_trial_takes_an_expansion_at_its_declared_mtd_and_nothing_else(api):
    trial = stopped(api)
    ok(trial.post("/close", reason="Committee", declared_mtd_dose=20))
    refused(trial.cohort(level=3, **NONE, expansion=True), 409, "above the MTD, level 2")
    reply = ok(trial.cohort(level=2, subjects=dosed("a", "P", "01-06"), expansion=True), 201)
    assert not reply["cohort"]["deviation"]
    ok(trial.post("/follow-up", as_of="2025-01-20"))
    ok(trial.post("/cohorts/4/subjects", id="a2", outcome="dlt"))
    assert not ok(trial.put(4, level=1, subjects=subjects("a", "NT"), reason="x"))["cohort"][
        "deviation"
    ]
    ok(trial.upload("subject,cohort,dose,dlt,expansion\nb1,C5,20,no,yes"))
    assert (trial.cohorts[-1]["expansion"], trial.cohorts[-1]["deviation"]) == (True, False)
    for attempt in (
        trial.upload("subject,cohort,dose,dlt\nc1,C6,20,no", reason="x"),
        trial.put(4, level=1, subjects=subjects("a", "NT"), expansion=False, reason="x"),
        trial.put(3, level=3, **NONE, expansion=True, reason="x"),
        trial.post("/cohorts/4/move", order=1, reason="x"),
    ):
        refused(attempt, 409, "closed")
    detail = trial.get()
    assert (detail["status"], detail["declared_mtd_level"]) == ("closed", 2)
    assert (detail["stopped_by"], detail["recommendation"]["expansion"][0]["dlts"]) == (
        "max_patients",
        1,
    )


def test_a_cohort_can_end_titration_and_a_put_keeps_the_mark(api):
    trial = Trial(api, "1N", titration=True)
    ok(trial.cohort(level=2, subjects=subjects("a", "P")), 201)
    ok(trial.put(2, level=2, subjects=subjects("a", "P"), ends_titration=True))
    advice = ok(trial.put(2, level=2, subjects=subjects("a", "N")))["recommendation"]
    assert (advice["next_level"], advice["next_cohort_size"]) == (2, 2)
    refused(trial.put(2, level=2, subjects=subjects("a", "N"), ends_titration=False), 422, "reason")


@pytest.mark.parametrize(
    ("design", "outcomes", "amendments", "level"),
    [
        ({"doses": 2}, "1N 2N 2NN", [{"doses": 4}], 3),
        ({"doses": 5, "titration_up_to": 1}, "1N 2NNN", [{"titration_up_to": 4}], 3),
        ({"doses": 2}, "1N 2N 2NN", [{"titration": False}, {"doses": 4}], 3),
        ({"doses": 4}, "1N 2N", [{"titration": False}, {"titration": True}], 2),
    ],
)
def test_an_amendment_never_restarts_titration(api, design, outcomes, amendments, level):
    trial = Trial(api, outcomes, titration=True, max_patients=30, **design)
    for amendment in amendments:
        advice = ok(trial.amend(**amendment))["recommendation"]
    assert (advice["next_level"], advice["next_cohort_size"] > 1) == (level, True)
    copy = Trial(api, **trial.get()["design"])
    ok(copy.upload(api.get(f"{trial.path}/export").content, reason="A copy"))
    assert copy.advice == advice


def test_an_amendment_during_titration_lets_it_go_on(api):
    trial = Trial(api, "1N 2N", titration=True)
    assert ok(trial.amend(doses=[10, 20, 40, 80, 160]))["next_step"]["next_cohort_size"] == 1
    assert not any(cohort.get("ends_titration") for cohort in trial.cohorts)


def test_a_level_inserted_below_the_cap_on_titration_is_a_warning(api):
    trial = Trial(api, "1N", titration=True, titration_up_to=2)
    assert "position_shifted" in codes(ok(trial.amend(doses=[5, 10, 20, 40, 80])))


def test_under_part_follow_up_a_new_cohort_is_judged_on_the_stored_dates(api):
    trial = Trial(api, follow_up=PARTIAL)
    ok(trial.cohort(level=1, subjects=dosed("a", "NNP", "01-06", "01-07", "02-03")), 201)
    refused(trial.cohort(level=2, **NONE), 409, "wait")
    assert ok(trial.post("/follow-up", as_of="2025-02-17"))["next_step"]["next_level"] == 2
    refused(trial.cohort(level=3, **NONE), 409, "escalate to level 2")
    assert not ok(trial.cohort(level=2, **NONE), 201)["cohort"]["deviation"]


@pytest.mark.parametrize("rule", ["wait", "partial"])
def test_a_patient_beyond_the_open_places_is_recorded_as_a_deviation(api, rule):
    trial = Trial(api, follow_up=PARTIAL | {"rule": rule})
    ok(trial.cohort(level=1, subjects=subjects("a", "PP")), 201)
    refused(trial.cohort(level=1, subjects=subjects("b", "P")), 409, "/cohorts/1/subjects")
    for reply in (
        trial.post("/cohorts/1/subjects", id="a3", outcome="pending"),
        trial.put(1, level=1, subjects=subjects("a", "XPPP")),  # a replacement
    ):
        assert (ok(reply)["cohort"]["deviation"], ok(reply)["warnings"]) == (False, [])
    extra = ok(trial.post("/cohorts/1/subjects", id="a5", outcome="pending"))
    assert (extra["cohort"]["deviation"], codes(extra)) == (True, {"beyond_open_places"})
    ok(trial.put(1, level=1, subjects=subjects("a", "XPPPP"), deviation_reason="Had consented"))


def test_a_second_patient_dosed_too_soon_after_the_sentinel_is_recorded_with_a_warning(api):
    trial = Trial(api, follow_up={"window_days": 28, "sentinel_days": 3})
    ok(trial.cohort(level=1, subjects=dosed("a", "P", "01-06")), 201)
    early = ok(trial.post("/cohorts/1/subjects", id="a2", outcome="pending", dosed_on="2025-01-08"))
    [warning] = early["warnings"]
    assert (warning["code"], "before 2025-01-09" in warning["message"]) == (
        "sentinel_gap",
        True,
    )
    assert "sentinel_gap" not in codes(
        ok(trial.put(1, level=1, subjects=dosed("a", "NNT", "01-06", "01-08", "01-09")))
    )
    again = dosed("b", "NNN", "02-10", "02-10", "02-10")  # the level is no longer new
    assert not codes(ok(trial.cohort(level=1, subjects=again), 201))
    together = dosed("c", "PP", "03-17", "03-17")
    assert codes(ok(trial.cohort(level=2, subjects=together, deviation_reason="x"), 201)) == {
        "sentinel_gap"
    }


@pytest.mark.parametrize("design", [{"method": "crm"}, {"method": "blrm", "reference_dose": 80}])
def test_a_model_based_trial_is_conducted_amended_and_closed(api, design):
    trial = Trial(api, max_patients=12, **design)
    cohorts = []
    while (advice := trial.advice)["action"] != "stop":
        cohorts.append(
            {"dose": advice["next_dose"], "patients": 3, "dlts": int(advice["next_dose"] > 20)}
        )
        assert not ok(trial.cohort(**cohorts[-1]), 201)["cohort"]["deviation"]
        if len(cohorts) == 2:
            trial.design["doses"] = [5, 10, 20, 40, 80]
            ok(trial.amend())
    stateless = {"design": trial.design, "cohorts": cohorts}
    assert advice == ok(api.post("/v1/designs/recommendation", json=stateless))
    assert all(level["model"]["rate"] for level in trial.get("/mtd")["levels"])
    assert ok(trial.post("/close", reason="Done"))["stopped_by"] == "max_patients"


def test_a_trial_with_no_safe_dose_stops_and_was_warned_that_it_could(api):
    design = {
        "method": "blrm",
        "target": 0.25,
        "doses": [10, 20, 40, 80, 160],
        "reference_dose": 80,
    }
    assert "stops_on_one_dlt" in codes(ok(api.post("/v1/trials", json={"design": design}), 201))
    trial = Trial(api, "1NNT", **design)
    assert (trial.get()["status"], trial.get()["stopped_by"]) == ("stopped", "no_safe_dose")
    refused(trial.cohort(level=1, **NONE), 409, "stop the trial")


@pytest.mark.parametrize("rule", ["wait", "partial"])
def test_a_short_cohort_has_no_places_once_its_level_is_to_be_left(api, rule):
    trial = Trial(api, "1NNN", follow_up=PARTIAL | {"rule": rule})
    ok(trial.cohort(level=2, subjects=subjects("a", "T")), 201)
    assert trial.advice["next_level"] == 1
    late_entry = ok(trial.post("/cohorts/2/subjects", id="a2", outcome="no_dlt"))
    assert not late_entry["cohort"]["deviation"]
    dosed_now = ok(trial.post("/cohorts/2/subjects", id="a3", outcome="pending"))
    assert dosed_now["cohort"]["deviation"]
    [said] = [w["message"] for w in dosed_now["warnings"] if w["code"] == "beyond_open_places"]
    assert "The advice was to de-escalate to level 1" in said

    trial = Trial(api, follow_up=PARTIAL | {"rule": rule})
    ok(trial.cohort(level=1, subjects=subjects("a", "N")), 201)
    assert "beyond_open_places" not in codes(
        ok(trial.post("/cohorts/1/subjects", id="a2", outcome="pending"))
    )


def test_a_change_that_leaves_an_expansion_without_its_mtd_says_so_once(api):
    trial = stopped(api)
    ok(trial.cohort(level=3, **NONE, expansion=True), 201)
    assert "expansion_on_hold" in codes(ok(trial.post("/close", reason="x", declared_mtd_level=2)))
    assert not codes(ok(trial.cohort(level=2, **NONE, expansion=True), 201))
    assert "expansion_on_hold" not in codes(ok(trial.post("/reopen", reason="x")))
    assert "expansion_on_hold" in codes(ok(trial.amend(max_patients=30)))


def test_a_level_inserted_below_the_start_is_a_warning(api):
    trial = Trial(api, doses=2, dose_unit=None, dose_labels=["1", "2"])
    lower = {"doses": 3, "dose_labels": ["-1", "1", "2"]}
    said = {w["code"]: w["message"] for w in ok(trial.amend(**lower))["warnings"]}
    assert said["position_shifted"] == (
        "start_level is still 1. That position was level 1, and is now level -1."
    )
