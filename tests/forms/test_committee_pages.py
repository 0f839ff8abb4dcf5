"""A committee's decisions in the browser, and in its report."""

from playwright.sync_api import expect

from tests.browser import assert_accessible, assert_fits_a_phone, needs_chromium, tab
from tests.forms.api_words import api_words_on
from tests.forms.support import Tab
from tests.forms.test_working_page import as_browser
from tests.harness import Server
from tests.reports.page import MARKUP
from tests.support import Trial, client_for, make_key, ok, subjects
from tests.trials.support import Arm, new_study

DECIDE = "Record the committee"


def working(trial, **options):
    return Tab.open(trial.http, f"/trials/{trial.id}", **options)


def test_a_site_sees_no_button_while_a_release_is_awaited(url):
    with client_for(url) as http:
        trial = Trial(http, "1NNN", approval="escalations")
        site, chair = (
            as_browser(make_key(url, role, role)) for role in ("recorder", "statistician")
        )
        page = working(trial, headers=site)
        assert page.has_in_order("Awaiting the committee's release", "Wait for the committee")
        assert ("Dose here" in page.text, DECIDE in page.text) == (False, False)
        objection = page.follow("not listed").press("Record", 409, dose="20 mg", id_1="b1")
        assert "has not released" in objection.text

        form = working(trial, headers=chair).follow(DECIDE)
        shown = [form.value(name) for name in ("kind", "dose", "patients", "seen")]
        assert shown == ["release", "20 mg", "3", "2"]
        assert form.has_in_order("proposes to escalate", "What has changed", "Cohort 1 recorded")
        form.press("Continue", reason="No DLT").press("Confirm")
        assert working(trial, headers=site).has_in_order("Released by the committee", "Dose here")


def test_a_stale_form_keeps_the_dose_and_the_version_that_the_committee_saw(api):
    trial = Trial(api, approval="escalations")
    ok(trial.cohort(level=1, subjects=subjects("a", "NNNNNNNNN")), 201)
    form = working(trial).follow(DECIDE)
    ok(trial.amend(doses=[5, 10, 20, 40, 80], start_level=2))
    ok(trial.patch("a1", outcome="dlt", reason="Late"))
    stale = form.press("Continue", 412, reason="No DLT")
    assert (stale.value("dose"), stale.value("seen")) == ("20 mg", "2")
    refusal = stale.press("Continue", 409)
    assert ("a DLT has been recorded" in refusal.text, api_words_on(refusal)) == (True, [])
    assert trial.get("/decisions")["items"] == []


def test_the_report_begins_with_the_meeting_and_lists_the_decisions(api):
    trial = Trial(api, "1NNN", approval="escalations")
    agreed = {"reason": MARKUP, "approved_by": ["Chair", MARKUP], "minutes": "SRC-01"}
    ok(trial.post("/decisions", kind="release", version=2, **agreed), 201)
    ok(trial.cohort(level=2, subjects=subjects("b", "NNN")), 201)
    ok(trial.cohort(level=1, subjects=subjects("x", "P"), backfill=True), 201)
    page = Tab.open(api, f"{trial.path}/report")
    assert page.has_in_order(
        "Awaiting the committee's release",
        "For the meeting The design proposes to escalate to level 3 (40 mg) and treat 3 patients",
        "What is new Since version 2",
        "Cohort 2 recorded",
        "What is still pending Subject x1",
        "Release 3 patients at level 3 (40 mg), as proposed",
        "Release 3 patients at level 2 (20 mg), against the advice",
        "Hold",
        "Limit the dose to level 2 (20 mg) The design would then propose: stay at level 2",
        "Patients by dose",
        "The committee's decisions",
        "Version 2 Escalate: 3 patients at dose 20",
        "Released a cohort of up to 3 patients at dose 20",
        f"Chair, {MARKUP}",
        "SRC-01",
    )
    assert "Cohort 1 recorded" not in page.within('section id="meeting"')
    assert not api_words_on(page, besides=[MARKUP])
    assert "It shows version 2" in page.follow("Version 2").text

    ok(trial.patch("x1", outcome="no_dlt"))
    # By Table 1 of the paper, one DLT in three de-escalates at this target.
    after = "With 0 DLTs: escalate to level 4 (80 mg). With 1 to 3 DLTs: de-escalate to level 2"
    assert after in Tab.open(api, f"{trial.path}/report").text
    assert "For the meeting" not in Tab.open(api, f"{Trial(api, '1NNN').path}/report").text


def test_the_studys_page_shows_each_arms_state_and_holds_them_all(api):
    study = new_study()
    arms = [Arm(api, study, "A", "1NNN", approval="escalations"), Arm(api, study, "B", "1NNN")]
    page = Tab.open(api, f"/v1/studies/{study}/report")
    assert page.text.count("Awaiting the committee's release") == 1
    form = page.follow("Put every arm on hold")
    assert "needed" in form.press("Put 2 arms", 422).beside("reason")
    for _ in range(2):
        page = form.press("Put 2 arms", reason="Class effect", approved_by="Chair, Monitor")
    assert page.text.count("On hold: nobody may be dosed") == 2
    for arm in arms:
        [hold] = arm.get("/decisions")["items"]
        assert hold["approved_by"] == ["Chair", "Monitor"]


def test_the_design_form_suggests_approval_and_opens_a_trial_with_it(api):
    form = Tab.open(api, "/design")
    assert "choose what the committee must agree to" in form.text
    form.press("Open as a trial", id="APPROVED", approval="cohorts")
    assert ok(api.get("/v1/trials/APPROVED"))["design"]["approval"] == "cohorts"


@needs_chromium
def test_three_meetings_by_clicks(browser, sqlite_url, tmp_path):
    with Server(sqlite_url, tmp_path) as server, tab(browser, server) as page:
        trial = Trial(server.http, "1NNN", approval="escalations")
        page.goto(f"{server.url}/trials/{trial.id}")

        def meeting(decision, dose=None):
            page.get_by_role("link", name=DECIDE).click()
            page.get_by_label("Decision", exact=True).select_option(label=decision)
            if dose:
                page.get_by_label("Dose", exact=True).select_option(label=dose)
            page.get_by_label("Approved by").fill("Chair, Medical monitor")
            page.get_by_label("Reason").fill("As minuted")
            assert_accessible(page)
            assert_fits_a_phone(page)
            page.get_by_role("button", name="Continue").click()
            page.get_by_role("button", name="Confirm").click()

        def dose_a_cohort(prefix, dose):
            page.get_by_role("link", name=f"Next cohort, {dose}").click()
            for row in 1, 2, 3:
                patient = page.get_by_role("group", name=f"Patient {row}")
                patient.get_by_label("Subject").fill(f"{prefix}{row}")
                patient.get_by_label("Outcome").select_option(label="No DLT")
            page.get_by_role("button", name="Record").click()
            page.get_by_role("button", name="Confirm").click()

        meeting("Release a cohort")
        dose_a_cohort("b", "level 2")
        meeting("Release a cohort", "Level 2 (20 mg)")
        expect(page.locator(".advice h2")).to_contain_text("Stay at level 2")
        dose_a_cohort("c", "level 2")
        meeting("Put the trial on hold")
        expect(page.locator(".state")).to_contain_text("On hold")
        expect(page.get_by_role("link", name="Dose here")).to_have_count(0)
        meeting("Limit the dose", "Level 2 (20 mg)")
        meeting("Resume the trial")
        expect(page.locator(".advice h2")).to_contain_text("Stay at level 2")
        page.get_by_role("link", name="Committee report").first.click()
        assert_accessible(page)
        assert_fits_a_phone(page)

        decisions = trial.get("/decisions")["items"]
        taken = [(decision["kind"], decision["against_advice"]) for decision in decisions]
        assert taken == [
            ("release", False),
            ("release", True),
            ("hold", False),
            ("limit", False),
            ("resume", False),
        ]
        assert not any(cohort["deviation"] for cohort in trial.cohorts)
