"""One patient: changing their fields, the details of a DLT, and their response."""

import pytest

from tests.support import Trial, codes, ok, refused, subjects
from tests.trials.support import dosed

DETAILS = {"dlt_on": "2025-01-20", "dlt_term": "Febrile neutropenia", "dlt_grade": 4}


@pytest.fixture
def trial(api):
    trial = Trial(api, follow_up={"window_days": 28})
    ok(trial.cohort(level=1, subjects=dosed("a/", "NPP", "01-06", "01-07", "01-08")), 201)
    return trial


def second(reply):
    return ok(reply)["cohort"]["subjects"][1]


def test_a_patch_changes_the_given_fields_alone_and_records_once(trial):
    wanted = {"id": "a/2", "outcome": "dlt", "dosed_on": "2025-01-07"} | DETAILS
    assert second(trial.patch("A/2", outcome="dlt", **DETAILS)) == wanted
    assert second(trial.patch("a/2", outcome="dlt", **DETAILS)) == wanted
    assert [event["type"] for event in trial.events[2:]] == ["cohort_updated"]
    assert "dlt_term" not in second(trial.patch("a/2", dlt_term=None, reason="Wrong patient"))


def test_a_put_keeps_details_and_responses_that_it_leaves_out(trial):
    before = second(trial.patch("a/2", outcome="dlt", response="pending", **DETAILS))
    assert second(trial.put(1, level=1, subjects=subjects("a/", "NTN"))) == before
    undone = trial.put(1, level=1, subjects=subjects("a/", "NNN"), reason="Adjudicated")
    assert second(undone).keys() == {"id", "outcome", "dosed_on", "response"}
    assert "dlt_details_removed" in codes(ok(undone))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"outcome": "no_dlt"}, "subject a/2's outcome, from dlt to no_dlt"),
        ({"dosed_on": "2025-01-09"}, "dosed_on, from 2025-01-07 to 2025-01-09"),
        ({"dlt_grade": 3}, "dlt_grade, from 4 to 3"),
        ({"response": "yes"}, "response, from no to yes"),
        ({"response": None}, "response, from no to none"),
    ],
)
def test_a_change_that_needs_a_reason_names_its_field(trial, change, words):
    ok(trial.patch("a/2", outcome="dlt", response="no", **DETAILS))
    refused(trial.patch("a/2", **change), 422, "give a reason", words)
    assert trial.version == 3


def test_so_does_a_put(api):
    trial = Trial(api, "1NNN")
    refused(trial.put(1, level=2, patients=3, dlts=1), 422, "level, from 1 to 2; dlts, from 0 to 1")
    refused(trial.put(1, level=1, subjects=subjects("a", "NNN")), 422, "in place of counts")


@pytest.mark.parametrize(
    ("change", "pointer"),
    [
        ({"dlt_term": "Rash"}, "/dlt_term"),
        ({"outcome": "dlt", "dlt_grade": 6}, "/dlt_grade"),
        ({"outcome": "dlt", "dlt_on": "2025-01-01"}, "/dlt_on"),
        ({"outcome": "dlt", "dlt_on": "2999-01-01"}, "/dlt_on"),
        ({"outcome": None}, "/outcome"),
        ({"response": "CR"}, "/response"),
        ({"id": "b"}, "/id"),
    ],
)
def test_a_bad_field_is_refused_by_name(trial, change, pointer):
    assert refused(trial.patch("a/2", **change), 422)["errors"][0]["pointer"] == pointer
    assert trial.version == 2


def test_a_subject_who_is_unknown_or_voided_is_not_found(trial):
    refused(trial.patch("b", outcome="dlt"), 404, "no subject b")
    ok(trial.post("/cohorts/1/void", reason="Wrong trial"))
    refused(trial.patch("a/2", outcome="dlt"), 404, "no subject a/2")


@pytest.mark.parametrize(("day", "is_late"), [("2025-02-04", False), ("2025-02-05", True)])
def test_a_dlt_after_the_window_counts_with_a_warning(trial, day, is_late):
    reply = ok(trial.patch("a/2", outcome="dlt", dlt_on=day))
    assert reply["recommendation"]["levels"][0]["dlts"] == 1
    for said in reply, reply["recommendation"]:
        assert ("dlt_outside_window" in codes(said)) == is_late


def test_a_closed_trial_takes_responses_and_nothing_else(trial):
    advice = ok(trial.post("/close", reason="Sponsor"))["recommendation"]
    ok(trial.patch("a/1", response="pending"))
    answered = [s | {"response": "yes"} for s in subjects("a/", "NPP")]
    assert ok(trial.put(1, level=1, subjects=answered))["recommendation"] == advice
    refused(trial.patch("a/2", outcome="no_dlt", response="yes"), 409, "closed")
    assert trial.get()["status"] == "closed"
