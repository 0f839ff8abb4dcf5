"""What today's date says of a trial is listed beside its advice, and is never stored."""

import pytest

from tests.days import WINDOW, alerts, day
from tests.forms.support import Tab
from tests.support import codes, ok, subjects
from tests.trials.support import Arm, new_study


def cohort(prefix, letters, first_dose=0):
    return [subject | {"dosed_on": day(first_dose)} for subject in subjects(prefix, letters)]


def row_of(trial):
    [row] = ok(trial.http.get("/v1/trials", params={"study": trial.get()["study"]}))["items"]
    return row


@pytest.fixture
def trial(api, calendar):
    return Arm(api, new_study(), "A", follow_up=WINDOW)


@pytest.fixture
def blocked(trial, calendar):
    """On day 30, three outcomes are in, and then the window is lengthened to 56 days."""
    calendar.today = 30
    ok(trial.cohort(level=1, subjects=cohort("a", "NNN")), 201)
    reply = ok(trial.amend(follow_up={"window_days": 56}))
    assert alerts(reply) == alerts(reply["recommendation"]) == {"window_not_over": True}
    return trial


def test_an_outcome_is_due_once_the_window_has_ended(trial, calendar):
    ok(trial.cohort(level=1, subjects=cohort("a", "PP")), 201)
    calendar.today = 27
    issued = trial.advice
    assert not any("alerts" in reply for reply in (issued, trial.get(), row_of(trial)))

    calendar.today = 28
    reply = ok(trial.patch("a1", outcome="no_dlt"))
    for shown in reply["recommendation"], trial.advice, trial.get(), row_of(trial):
        [alert] = shown["alerts"]
        assert (alert["code"], alert["blocks"]) == ("outcome_due", False)
        assert alert["message"] == f"An outcome is due for a2 (the window ended on {day(28)})."
    assert trial.get("/recommendation", version=2) == issued
    for stored in trial.get("/recommendation", version=3), trial.events[-1]["recommendation"]:
        assert stored | {"alerts": [alert]} == trial.advice
        assert "alerts" not in stored
    assert "alerts" not in trial.get(version=3)


def test_a_voided_cohort_and_a_closed_trial_have_no_outcome_due(trial, calendar):
    ok(trial.cohort(level=1, subjects=cohort("a", "P")), 201)
    calendar.today = 40
    assert "alerts" not in ok(trial.post("/close", reason="Ended"))
    assert "alerts" in ok(trial.post("/reopen", reason="Resumed"))
    assert "alerts" not in ok(trial.post("/cohorts/1/void", reason="Error"))["recommendation"]


def test_a_longer_window_blocks_until_it_could_have_ended(blocked, calendar):
    assert [s["outcome"] for s in blocked.cohorts[0]["subjects"]] == ["no_dlt"] * 3
    for calendar.today, expected in (52, {"window_not_over": True}), (53, {}):
        assert alerts(blocked.advice) == alerts(row_of(blocked)) == expected


def test_a_first_dose_that_is_added_later_blocks_too(trial):
    ok(trial.cohort(level=1, subjects=subjects("a", "NNN")), 201)
    reply = ok(trial.patch("a1", dosed_on=day(0)))
    assert alerts(reply["recommendation"]) == {"window_not_over": True}


def test_the_api_records_a_patient_under_an_alert_with_a_warning(blocked):
    assert not codes(ok(blocked.patch("a1", response="no")))
    writes = [
        ok(blocked.cohort(level=2, subjects=cohort("b", "P", 30)), 201),
        ok(blocked.post("/cohorts/2/subjects", id="b2", outcome="pending")),
        ok(blocked.upload("subject,level,dlt\nb1,2,\nb2,2,\nb3,2,")),
    ]
    assert all("dosed_under_alert" in codes(reply) for reply in writes)


def test_every_page_with_advice_shows_the_alert_first(api, blocked):
    study, here = blocked.get()["study"], f"/trials/{blocked.id}"
    pages = [here, f"{here}/dose", f"{here}/patient?subject=a1", f"{here}/close"]
    pages += [f"{blocked.path}/report", f"{blocked.path}/report?version=3"]
    pages += [f"/v1/studies/{study}/report", f"/?trials_after={blocked.id[:-1]}"]
    for path in pages:
        page = Tab.open(api, path)
        assert page.has_in_order("Alert: do not dose.", "56-day window", "Escalate to level 2")
    assert "Alert" not in Tab.open(api, f"{blocked.path}/report?version=2").text


def test_under_an_alert_a_page_takes_a_new_patient_only_with_a_reason(api, blocked):
    form = Tab.open(api, f"/trials/{blocked.id}").follow("Dose here")
    assert "nothing has been recorded" in form.press("Record", 409, id_1="b1").text
    assert form.send("Record", id_1="b1", step="confirm").status_code == 409
    page = form.press("Record", id_1="b1", reason="The chair agreed").press("Confirm")
    assert (blocked.cohorts[1]["deviation"], blocked.cohorts[1]["deviation_reason"]) == (
        False,
        None,
    )
    assert blocked.events[-1]["reason"] == "The chair agreed"
    assert "The chair agreed" in Tab.open(api, f"{blocked.path}/report").text

    page.follow("Add a patient to cohort 2").press("Record", 409, id="b2")
    assert blocked.cohorts[1]["pending"] == 1


def test_a_page_holds_back_an_early_outcome_and_takes_a_ruling(api, trial, calendar):
    ok(trial.cohort(level=1, subjects=cohort("a", "P")), 201)
    calendar.today = 10
    form = Tab.open(api, f"/trials/{trial.id}/patient?subject=a1")
    check = form.press("Record", outcome="no_dlt")
    assert check.has_in_order("Nothing is recorded yet", "counts as pending")
    page = check.press("Confirm")
    assert page.has_in_order("Recorded.", "counts as pending", "No DLT was reported too early")

    form = page.follow("Enter outcome")
    again = form.press("Record", outcome="no_dlt")
    assert again.has_in_order("Nothing was recorded.", "counts as pending")
    assert "reason" in form.press("Record", 422, evaluable="yes").beside("reason")
    form.press("Record", evaluable="yes", reason="Had every dose").press("Confirm")
    assert (trial.cohorts[0]["patients"], alerts(trial.advice)) == (1, {})
