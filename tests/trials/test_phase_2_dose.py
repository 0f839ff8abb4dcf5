"""The dose that the committee declares for phase 2."""

import pytest

from tests.reports.page import Page
from tests.support import Trial, client_for, codes, glrdose, ok, refused

ABOVE = "phase_2_dose_above_ceiling"


def stopped(http, **design):
    """Its MTD is level 3, and level 4 is eliminated."""
    return Trial(http, "1NNN 2NNN 3NNN 4TTT 3NNN", max_patients=15, **design)


def declare(trial, **dose):
    return trial.post("/phase-2-dose", reason="Best balance", **dose)


def flags(trial):
    return Page(trial.http.get(f"{trial.path}/report")).html.count('<p class="flag">')


@pytest.mark.parametrize("dose", [{"level": 2}, {"dose": 20}, {"label": "b"}])
def test_a_lower_dose_is_recorded_without_alarm_and_changes_no_advice(api, dose):
    trial = stopped(api, dose_labels=list("ABCD"))
    before = trial.get()
    reply = ok(declare(trial, **dose))
    assert "declared_phase_2_level" not in before
    assert [reply[f"declared_phase_2_{name}"] for name in ("level", "dose", "label")] == [
        2,
        20,
        "B",
    ]
    assert (reply["warnings"], reply["recommendation"]) == ([], before["recommendation"])
    assert (reply["status"], reply["declared_mtd_level"]) == ("stopped", None)
    event = trial.events[-1]
    assert (event["type"], event["reason"]) == ("phase_2_dose_declared", "Best balance")
    assert event["before"] == {"declared_phase_2_level": None}
    assert event["after"] == {"declared_phase_2_level": 2, "dose": 20, "label": "B"}
    assert ok(declare(trial, **dose))["version"] == reply["version"], "a retry"


def test_it_is_on_the_report_and_outlasts_closing_and_reopening_until_it_is_withdrawn(url):
    with client_for(url) as http:
        trial = stopped(http)
        ok(trial.post("/close", reason="Done"))
        assert ok(declare(trial, level=2))["stopped_by"] == "max_patients"
        page = Page(http.get(f"{trial.path}/report"))
        assert "Phase 2 doselevel 2 (20 mg), as declared" in page.within('section class="advice"')
        assert "Declared for phase 2: dose 20. Reason: Best balance" in page.text
        assert 'class="flag"' not in page.html
        assert ok(trial.post("/reopen", reason="More data"))["declared_phase_2_level"] == 2
        assert glrdose(url, "audit", "verify").exit_code == 0
        ok(trial.post("/phase-2-dose/withdraw", reason="New PK data"))
        assert "declared_phase_2_level" not in trial.get("/export", format="json")
        refused(trial.post("/phase-2-dose/withdraw", reason="Again"), 409, "no declared dose")
    assert glrdose(url, "audit", "verify").exit_code == 0


def test_a_dose_above_the_ceiling_gets_a_warning_and_a_red_flag(api):
    trial = stopped(api)
    [warning] = ok(declare(trial, level=4))["warnings"]
    assert (warning["code"], "is eliminated" in warning["message"]) == (ABOVE, True)
    assert (flags(trial), codes(ok(declare(trial, level=4)))) == (1, {ABOVE})
    assert not codes(ok(declare(trial, level=3)))
    assert ABOVE in codes(ok(trial.post("/close", reason="Done", declared_mtd_level=2)))


def test_the_write_that_takes_the_ceiling_below_it_says_so_once(api):
    trial = stopped(api)
    ok(declare(trial, level=3))
    assert ABOVE in codes(ok(trial.cohort(level=3, patients=9, dlts=8, expansion=True), 201))
    assert ABOVE not in codes(ok(trial.cohort(level=2, patients=3, dlts=0, expansion=True), 201))


def test_a_dose_that_the_trial_has_not_yet_shown_to_be_tolerable_is_a_warning(api):
    trial = Trial(api, "1NNN 2NTT")
    assert codes(ok(declare(trial, level=3))) == {"phase_2_dose_untried"}
    assert codes(ok(declare(trial, level=2))) == {"phase_2_dose_above_mtd"}
    page = Page(api.get(f"{trial.path}/report"))
    assert ("above the provisional MTD" in page.text, 'class="flag"' in page.html) == (True, False)


def test_an_amendment_keeps_the_declared_dose_as_the_levels_renumber(url):
    with client_for(url) as http:
        trial = Trial(http, "1NNN")
        ok(declare(trial, dose=40))
        reply = ok(trial.amend(doses=[5, 10, 20, 30, 40]))
        assert (reply["declared_phase_2_level"], reply["declared_phase_2_dose"]) == (5, 40)
        assert "phase_2_dose_untried" not in codes(reply)
        refused(trial.amend(doses=[5, 10, 20]), 422, "Level 5 (40 mg)", "phase 2")
    assert glrdose(url, "audit", "verify").exit_code == 0


def test_with_no_patient_yet_the_declared_dose_still_keeps_its_unit(api):
    trial = Trial(api)
    ok(declare(trial, dose=40))
    refused(trial.amend(dose_unit="g"), 422, "mg")


@pytest.mark.parametrize(
    ("body", "pointer"),
    [
        ({"level": 1}, "/reason"),
        ({"reason": "Why"}, "/level"),
        ({"reason": "Why", "level": 5}, "/level"),
        ({"reason": "Why", "dose": 30}, "/dose"),
        ({"reason": "Why", "dose": 20, "level": 1}, "/dose"),
        ({"reason": "Why", "label": "A"}, "/label"),
    ],
)
def test_a_declaration_names_one_of_the_designs_doses_and_a_reason(api, body, pointer):
    problem = refused(Trial(api).post("/phase-2-dose", **body), 422)
    assert problem["errors"][0]["pointer"] == pointer
    assert "cohort" not in problem["detail"]
