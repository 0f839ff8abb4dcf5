"""The service says what it did, and warns only of what is surprising."""

import csv
import io

import pytest

from tests.forms.support import Tab
from tests.support import Trial, codes, ok, subjects
from tests.trials.support import dosed

PARTIAL = {"window_days": 28, "rule": "partial"}


def form(trial, path):
    return Tab.open(trial.http, f"/trials/{trial.id}/{path}")


def report(trial):
    return Tab.open(trial.http, f"{trial.path}/report").text


def verdict(trial, number=1):
    cohort = trial.cohorts[number - 1]
    return cohort["deviation"], cohort["deviation_reason"]


def test_an_earlier_date_of_follow_up_says_that_the_later_one_stands(api):
    trial = Trial(api, follow_up=PARTIAL)
    ok(trial.cohort(level=1, subjects=dosed("a", "NNP", "01-01", "01-01", "02-01")), 201)
    ok(trial.post("/follow-up", as_of="2025-02-25"))
    [warning] = ok(trial.post("/follow-up", as_of="2025-02-05"))["warnings"]
    assert warning["code"] == "follow_up_not_taken_back"
    assert "a3 (followed to 2025-02-25)" in warning["message"]
    assert "PATCH" in warning["message"]

    page = form(trial, "follow-up").press("Record", as_of="2025-02-05")
    assert page.has_in_order("Nothing was recorded.", "2025-02-25", "patient's own page")
    assert ("Recorded." not in page.text, trial.version) == (True, 3)


def test_the_same_phase_2_dose_with_a_new_reason_is_not_called_recorded(api):
    trial = Trial(api, "1NNN")
    ok(trial.post("/phase-2-dose", dose=10, reason="First"))
    assert "nothing_recorded" in codes(ok(trial.post("/phase-2-dose", dose=10, reason="Second")))
    page = form(trial, "declare").press("Continue", reason="Second")
    assert page.has_in_order("Nothing was recorded.", "withdraw the dose")
    assert trial.version == 3


@pytest.mark.parametrize(
    "path", ["patient?subject=a1", "correct?cohort=1", "move?cohort=1", "renew"]
)
def test_a_form_with_only_a_reason_is_not_called_recorded(api, path):
    trial = Trial(api)
    ok(trial.cohort(level=1, subjects=subjects("a", "NNP")), 201)
    page = form(trial, path).press("Record" if "patient" in path else "Continue", reason="A note")
    assert "Nothing was recorded." in page.text
    assert (page.value("reason"), trial.version) == ("A note", 2)


def test_the_api_warns_of_a_reason_that_it_did_not_keep(api):
    trial = Trial(api)
    ok(trial.cohort(level=1, subjects=subjects("a", "NNP")), 201)
    assert codes(ok(trial.patch("a1", reason="A note"))) == {"nothing_recorded"}
    assert codes(ok(trial.put(1, level=1, subjects=subjects("a", "NNP")))) == set()


def test_a_renamed_subject_is_one_patient_who_keeps_all_their_facts(api):
    trial = Trial(api)
    people = dosed("a", "NTN", "01-06", "01-07", "01-08")
    people[1] |= {"dlt_term": "Rash", "dlt_grade": 3}
    ok(trial.cohort(level=1, subjects=people), 201)
    people[1]["id"] = "a9"
    assert codes(ok(trial.put(1, level=1, subjects=people, reason="Mistyped"))) == set()
    assert "Cohort 1: subject a2 is renamed a9. Reason: Mistyped" in report(trial)

    people[1] = {"id": "a7", "outcome": "dlt"}
    reply = ok(trial.put(1, level=1, subjects=people, reason="Another patient"))
    assert codes(reply) == {"dates_removed", "dlt_details_removed"}
    assert "subject a9 is taken out (they were DLT); subject a7 is added as DLT" in report(trial)


@pytest.fixture
def overfilled(api):
    trial = Trial(api)
    ok(trial.cohort(level=1, subjects=subjects("a", "PPP")), 201)
    ok(trial.post("/cohorts/1/subjects", id="a4", outcome="pending", reason="Had consented"))
    assert verdict(trial) == (True, "Had consented")
    return trial


def test_a_deviation_goes_with_the_patient_who_caused_it(overfilled):
    ok(overfilled.patch("a1", outcome="no_dlt"))
    ok(overfilled.put(1, level=1, subjects=subjects("a", "NPP"), reason="Never dosed"))
    assert verdict(overfilled) == (False, None)


def test_it_goes_by_a_form_too(overfilled):
    check = form(overfilled, "correct?cohort=1").press("Continue", out_a4="yes", reason="Error")
    assert check.has_in_order("no longer a deviation", "subject a4 is taken out")
    check.press("Confirm")
    assert verdict(overfilled) == (False, None)


def test_a_second_deviation_keeps_both_reasons_and_needs_both_patients_out(overfilled):
    trial = overfilled
    ok(trial.post("/cohorts/1/subjects", id="a5", outcome="pending", reason="Sponsor asked"))
    assert verdict(trial) == (True, "Had consented; Sponsor asked")
    assert "Had consented; Sponsor asked" in Tab.open(trial.http, f"/trials/{trial.id}").text
    five = subjects("a", "PPPPP")
    assert (
        ok(trial.put(1, level=1, subjects=five, deviation_reason="Had consented"))["version"] == 4
    )

    ok(trial.put(1, level=1, subjects=five[:3] + five[4:], reason="Never dosed"))
    assert verdict(trial)[0]
    ok(trial.put(1, level=1, subjects=five[:3], reason="Never dosed"))
    assert verdict(trial) == (False, None)


def test_a_cohort_that_had_no_place_stays_a_deviation_when_it_shrinks(api):
    trial = Trial(api)
    ok(trial.cohort(level=3, subjects=subjects("a", "PPP"), deviation_reason="Error"), 201)
    ok(trial.put(1, level=3, subjects=subjects("a", "PP"), reason="Never dosed"))
    assert verdict(trial) == (True, "Error")


@pytest.mark.parametrize("max_patients", [3, 24])
def test_an_ordinary_last_outcome_has_no_warning(api, max_patients):
    trial = Trial(api, max_patients=max_patients)
    ok(trial.cohort(level=1, subjects=subjects("a", "NNP")), 201)
    reply = ok(trial.patch("a3", outcome="no_dlt"))
    assert (reply["recommendation"]["action"] != "wait", codes(reply)) == (True, set())


def test_a_change_that_takes_back_an_advised_dose_still_has_one(api):
    trial = Trial(api)
    ok(trial.cohort(level=1, subjects=subjects("a", "NNN")), 201)
    assert "next_dose_changed" in codes(ok(trial.patch("a3", outcome="dlt", reason="Late")))


def test_the_export_gives_a_reason_only_for_a_real_deviation(api):
    trial, copy = Trial(api), Trial(api)
    ok(trial.cohort(level=1, subjects=subjects("a", "NNN"), deviation_reason="Just a note"), 201)
    ok(trial.cohort(level=2, subjects=subjects("b", "NNN")), 201)
    ok(trial.cohort(level=3, subjects=subjects("c", "NNN")), 201)
    ok(trial.cohort(level=1, subjects=subjects("d", "N"), deviation_reason="Frail"), 201)
    ok(trial.put(1, level=1, subjects=subjects("a", "NNT"), reason="Late DLT"))
    export = api.get(f"{trial.path}/export").content
    rows = csv.DictReader(io.StringIO(export.decode("utf-8-sig")))
    assert [row["deviation_reason"] for row in rows] == [""] * 9 + ["Frail"]

    assert codes(ok(copy.upload(export))) == set()
    assert [cohort["deviation"] for cohort in copy.cohorts] == [False, False, False, True]
    assert [cohort["advised_level"] for cohort in copy.cohorts][:3] == [1, 2, 3]
    assert copy.advice == trial.advice
