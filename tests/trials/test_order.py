"""The order of treatment, apart from the order of recording."""

from app.trials import ordering
from app.trials.verify import trial_faults
from tests.support import Trial, codes, ok, refused
from tests.trials.support import dosed


def entered_late(api):
    """Treated as 1NNN 2NNN 3NNT, with the second cohort entered last."""
    trial = Trial(api, "1NNN")
    ok(trial.cohort(level=3, patients=3, dlts=1, deviation_reason="Level 2 is done"), 201)
    ok(trial.cohort(level=2, patients=3, dlts=0), 201)
    return trial


def test_a_cohort_entered_late_is_moved_in_one_event_and_no_number_changes(api):
    trial = entered_late(api)
    assert trial.advice["next_level"] == 3
    refused(trial.post("/cohorts/3/move", order=2), 422, "reason")
    refused(trial.post("/cohorts/3/move", order=4, reason="x"), 422, "1 to 3")
    reply = ok(trial.post("/cohorts/3/move", order=2, reason="Entered late"))
    assert reply["recommendation"] == Trial(api, "1NNN 2NNN 3NNT").advice == trial.advice
    assert (reply["cohort"]["number"], reply["cohort"]["order"], reply["version"]) == (3, 2, 5)
    assert codes(reply) == {"next_dose_changed", "deviation_changed"}
    assert [(c["number"], c["advised_level"], c["deviation"]) for c in trial.cohorts] == [
        (1, 1, False),
        (3, 2, False),
        (2, 3, False),
    ]
    event = trial.events[-1]
    assert (event["type"], event["reason"]) == ("cohorts_reordered", "Entered late")
    assert [[c["order"] for c in event[side]["cohorts"]] for side in ("before", "after")] == [
        [3, 2],
        [2, 3],
    ]
    assert trial_faults(api.app.state.db, trial.id) == []


def test_the_order_holds_for_pages_later_cohorts_and_a_retry(api):
    trial = entered_late(api)
    stale = {"If-Match": '"4"'}
    for _ in range(2):
        assert ok(trial.post("/cohorts/3/move", stale, order=2, reason="Late"))["version"] == 5
    assert ok(trial.cohort(level=2, patients=3, dlts=0), 201)["cohort"]["order"] == 4
    first = trial.get("/cohorts", limit=2)
    rest = trial.get("/cohorts", cursor=first["next_cursor"])
    assert [cohort["number"] for cohort in first["items"] + rest["items"]] == [1, 3, 2, 4]
    assert trial.get("/cohorts/3")["order"] == 2
    assert trial.get("/pathways") == Trial(api, "1NNN 2NNN 3NNT 2NNN").get("/pathways")


def test_a_move_that_shows_a_skipped_level_marks_it_with_its_reason(api):
    trial = Trial(api, "1NNN 2NNN 3NNN")
    ok(trial.post("/cohorts/3/move", order=2, reason="Pharmacy log"))
    assert [(c["level"], c["deviation"], c["deviation_reason"]) for c in trial.cohorts] == [
        (1, False, None),
        (3, True, "Pharmacy log"),
        (2, True, "Pharmacy log"),
    ]


def test_a_move_does_not_hold_a_later_amendment_against_a_cohort(api):
    trial = Trial(api, "1NNN 2NNN 3NNN")
    ok(trial.cohort(level=1, patients=1, dlts=0, backfill=True), 201)
    ok(trial.amend(doses=[10, 20, 30, 40, 80]))  # by which 40 mg would have skipped a level
    ok(trial.post("/cohorts/4/move", order=3, reason="Treated before cohort 3"))
    assert not any(cohort["deviation"] for cohort in trial.cohorts)


def test_a_move_says_who_now_stands_on_an_eliminated_dose(api):
    trial = Trial(api, "1NNN 2NNN 3NNN")
    ok(trial.cohort(level=3, patients=6, dlts=6, deviation_reason="More data"), 201)
    reply = ok(trial.post("/cohorts/4/move", order=3, reason="Dates"))
    assert "cohorts_on_eliminated_dose" in codes(reply)


def test_voided_cohorts_keep_a_place_and_closed_trials_keep_their_order(api):
    trial = Trial(api, "1NNN 2NNN 3NNN")
    ok(trial.post("/cohorts/2/void", reason="Twice"))
    refused(trial.post("/cohorts/2/move", order=1, reason="x"), 409, "voided")
    advice = trial.advice
    assert ok(trial.post("/cohorts/3/move", order=2, reason="x"))["recommendation"] == advice
    ok(trial.post("/close", reason="Done"))
    refused(trial.post("/cohorts/3/move", order=1, reason="x"), 409, "closed")


def test_dates_against_the_order_are_a_warning_that_says_how_to_mend_it(api):
    trial = Trial(api)
    ok(trial.cohort(level=1, subjects=dosed("a", "NN", "01-06", "01-08")), 201)
    assert not codes(ok(trial.cohort(level=2, subjects=dosed("b", "NN", "03-03", "03-04")), 201))
    [warning] = ok(trial.cohort(level=3, subjects=dosed("c", "N", "02-03")), 201)["warnings"]
    assert warning["code"] == "dates_out_of_order"
    assert "to place 2" in warning["message"]
    assert f"{trial.path}/cohorts/3/move" in warning["message"]
    added = trial.post("/cohorts/3/subjects", id="c2", outcome="no_dlt", dosed_on="2025-02-04")
    assert "dates_out_of_order" not in codes(ok(added))  # it is said once
    assert "dates_out_of_order" not in codes(ok(trial.post("/cohorts/3/move", order=2, reason="x")))
    late = ok(trial.post("/cohorts/1/subjects", id="a3", outcome="no_dlt", dosed_on="2025-02-20"))
    assert "Subject a3 of cohort 1" in late["warnings"][0]["message"]


def test_another_write_may_land_while_an_order_is_worked_out(api, monkeypatch):
    trial, advice_met, landed = entered_late(api), ordering.advice_met, []

    def interrupted(*arguments):
        if not landed:
            landed.append(trial.id)
            ok(trial.put(1, level=1, patients=4, dlts=0, reason="Recount"))
        return advice_met(*arguments)

    monkeypatch.setattr(ordering, "advice_met", interrupted)
    ok(trial.post("/cohorts/3/move", order=1, reason="Late"))
    assert (landed, trial.version, trial.get("/cohorts/1")["patients"]) == ([trial.id], 6, 4)
    assert trial_faults(api.app.state.db, trial.id) == []
