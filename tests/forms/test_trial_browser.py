"""A whole trial in real Chromium, by clicks alone, beside the same steps by API."""

import pytest
from playwright.sync_api import expect

from tests.browser import assert_accessible, assert_fits_a_phone, needs_chromium, tab
from tests.harness import Server
from tests.support import Trial, make_key, ok, subjects

pytestmark = needs_chromium

DESIGN = {
    "method": "3+3",
    "target": 0.3,
    "doses": [10, 20],
    "dose_unit": "mg",
    "expansion_patients": 3,
    "selection": {"min_response_rate": 0.2, "min_patients": 3},
}


@pytest.fixture
def locked(sqlite_url, tmp_path):
    with Server(sqlite_url, tmp_path) as server:
        server.http.headers.update(key := make_key(sqlite_url, "ana", "statistician"))
        yield server, {"username": "", "password": key["Authorization"].split()[1]}


def by_clicks(page):
    def press(words):
        page.get_by_role("button", name=words).click()

    def follow(words):
        page.get_by_role("link", name=words).first.click()

    def check():
        assert_accessible(page)
        assert_fits_a_phone(page)

    def dose(prefix, *outcomes):
        for row, outcome in enumerate(outcomes, start=1):
            patient = page.get_by_role("group", name=f"Patient {row}")
            patient.get_by_label("Subject").fill(f"{prefix}{row}")
            patient.get_by_label("Outcome").select_option(label=outcome)
        press("Record")

    def confirm(advice):
        expect(page.locator("main")).to_contain_text("Nothing is recorded yet")
        expect(page.locator(".advice h2")).to_contain_text(advice)
        page.get_by_role("button", name="Confirm").dblclick()
        expect(page.get_by_role("status")).to_contain_text("Recorded.")
        expect(page.locator(".advice h2")).to_contain_text(advice)

    follow("Design a new trial")
    page.get_by_label("Method").select_option("3+3")
    page.get_by_label("Target DLT rate").fill("30%")
    page.get_by_label("Doses", exact=True).fill("10, 20")
    page.get_by_text("Expansion", exact=True).last.click()
    page.get_by_label("Patients in an expansion").fill("3")
    page.get_by_text("Selecting a dose for phase 2").click()
    page.get_by_label("Lowest useful response rate").fill("20%")
    page.get_by_label("Patients that a dose needs").fill("3")
    page.get_by_label("Trial id").fill("BY-CLICKS")
    press("Open as a trial")

    follow("Dose here")
    check()
    dose("a", "No DLT", "No DLT", "No DLT")
    check()
    confirm("Escalate to level 2 (20 mg)")
    follow("Dose here")
    dose("b", "DLT", "Pending", "No DLT")
    confirm("Wait")
    follow("Enter outcome of b2")
    expect(page.get_by_label("What the DLT was")).to_be_hidden()
    page.get_by_label("Outcome").select_option(label="DLT")
    page.get_by_label("What the DLT was").fill("Colitis")
    page.get_by_label("Grade").select_option("3")
    check()
    press("Record")
    confirm("De-escalate to level 1 (10 mg)")

    follow("Record a dose that is not listed")
    page.get_by_label("Dose", exact=True).select_option(label="Level 2 (20 mg)")
    dose("c", "No DLT", "No DLT", "No DLT")
    expect(page.get_by_role("alert")).to_contain_text("Level 2 (20 mg) is eliminated")
    check()
    page.get_by_label("Dose", exact=True).select_option(label="Level 1 (10 mg)")
    press("Record")
    confirm("the MTD is level 1 (10 mg)")

    for name in "a1", "a2", "a3":
        follow(f"Change of {name}")
        page.get_by_label("Response").select_option(label="Yes")
        press("Record")
    expect(page.locator("main")).to_contain_text("The rule selects level 1 (10 mg)")
    follow("Close the trial")
    page.get_by_label("Declared MTD").select_option(label="Level 1 (10 mg)")
    page.get_by_label("Reason").fill("Stopped by its rules")
    press("Continue")
    press("Confirm")
    follow("Declare the dose for phase 2")
    expect(page.locator("main")).to_contain_text("The rule selects level 1 (10 mg)")
    page.get_by_label("Dose for phase 2").select_option(label="Level 1 (10 mg)")
    page.get_by_label("Reason").fill("Active and tolerable")
    press("Continue")
    press("Confirm")
    expect(page.locator("main")).to_contain_text("Declared dose for phase 2: level 1 (10 mg)")
    check()
    follow("Committee report")
    follow("Working page")
    expect(page.get_by_role("link", name="Reopen the trial")).to_be_visible()


def by_api(http):
    trial = Trial(http, **DESIGN)
    ok(trial.cohort(dose=10, subjects=subjects("a", "NNN")), 201)
    ok(trial.cohort(dose=20, subjects=subjects("b", "TPN")), 201)
    ok(trial.patch("b2", outcome="dlt", dlt_term="Colitis", dlt_grade=3))
    ok(trial.cohort(dose=10, subjects=subjects("c", "NNN")), 201)
    for name in "a1", "a2", "a3":
        ok(trial.patch(name, response="yes"))
    ok(trial.post("/close", declared_mtd_dose=10, reason="Stopped by its rules"))
    ok(trial.post("/phase-2-dose", dose=10, reason="Active and tolerable"))
    return trial.events


def but_for_times_and_names(value):
    """Two trials differ in their ids and times, and so in their hashes."""
    if isinstance(value, list):
        return [but_for_times_and_names(each) for each in value]
    if not isinstance(value, dict):
        return "the trial" if str(value).startswith(("T-", "BY-CLICKS")) else value
    own = "at", "recorded_at", "hash", "previous_hash", "request_id"
    return {name: but_for_times_and_names(v) for name, v in value.items() if name not in own}


def test_from_the_form_to_a_declared_dose_leaves_the_trail_that_the_api_does(browser, locked):
    server, login = locked
    with tab(browser, server, http_credentials=login) as page:
        page.goto(server.url)
        by_clicks(page)
    clicked = ok(server.http.get("/v1/trials/BY-CLICKS/audit"))["items"]
    assert [event["actor"] for event in clicked] == ["ana"] * 10
    assert but_for_times_and_names(clicked) == but_for_times_and_names(by_api(server.http))
