"""The design's forms in real Chromium, by clicks and keys alone."""

import pytest
from playwright.sync_api import expect

from tests.browser import assert_accessible, assert_fits_a_phone, needs_chromium, tab
from tests.harness import Server
from tests.support import Trial, make_key, ok

pytestmark = needs_chromium


@pytest.fixture
def locked(sqlite_url, tmp_path):
    with Server(sqlite_url, tmp_path) as server:
        yield server, make_key(sqlite_url, "ana", "statistician")


def test_from_the_form_to_a_protocol_a_trial_and_an_amendment(browser, locked):
    server, key = locked
    login = {"username": "ana", "password": key["Authorization"].split()[1]}
    with tab(browser, server, http_credentials=login) as page:

        def press(words):
            page.get_by_role("button", name=words).click()

        def check():
            assert_accessible(page)
            assert_fits_a_phone(page)

        page.goto(server.url)
        page.get_by_role("link", name="Design a new trial").click()
        for label in "Method", "Target DLT rate", "Doses", "Unit", "Trial id", "k1":
            expect(page.get_by_label(label)).to_be_visible()
        page.get_by_label("Method").select_option("3+3")
        expect(page.get_by_label("k1")).to_be_hidden()
        expect(page.get_by_label("Rolling six")).to_be_visible()
        expect(page.get_by_text("Choosing the MTD")).to_be_hidden()
        page.get_by_text("Titration", exact=True).click()
        expect(page.get_by_label("Single patients up to")).to_be_hidden()
        page.get_by_label("Accelerated titration").check()
        page.get_by_label("Single patients up to").fill("20 mg")
        page.get_by_label("Outcomes so far").fill("10N 70N")
        press("Show the advice")
        expect(page.locator("#outcomes-help")).to_contain_text("Cannot read cohort 2")

        page.get_by_label("Outcomes so far").fill("10N 20N")
        page.keyboard.press("Enter")
        advice = "Escalate to level 3 (40 mg) and treat 3 patients"
        expect(page.locator(".advice h2")).to_contain_text(advice)
        assert advice in server.http.get(page.url, headers=key).text
        check()

        press("Compare by simulation")
        page.get_by_label("Scenario 1: DLT rate at level 4 (80 mg)").fill("95%")
        page.get_by_label("Simulated trials").fill("200")
        check()
        press("Run the simulation")
        page.get_by_role("link", name="Protocol section").first.click()
        expect(page.get_by_role("heading", name="Operating characteristics")).to_be_visible()
        expect(page.locator("main")).to_contain_text("95")

        page.goto(server.url)
        page.get_by_role("link", name="In the form").click()
        page.get_by_label("Trial id").fill("AT-1")
        press("Open as a trial")
        expect(page.locator("main")).to_contain_text("Start at level 1 (10 mg) and treat 1 patient")

        page.get_by_role("link", name="Amend").click()
        page.get_by_label("Starting dose").fill("20")
        page.get_by_label("Reason").fill("New animal data")
        check()
        press("Continue")
        expect(page.locator(".advice h2")).to_contain_text("Start at level 2 (20 mg)")
        press("Confirm")
        expect(page.get_by_role("link", name="Amend")).to_be_visible()
    design = ok(server.http.get("/v1/trials/AT-1", headers=key))["design"]
    assert (design["method"], design["start_level"], design["titration_up_to"]) == ("3+3", 2, 2)


def test_a_stale_amendment_shows_a_choice_even_in_a_box_that_the_method_hides(browser, server):
    trial = Trial(server.http)
    with tab(browser, server) as page:
        page.goto(f"{server.url}/trials/{trial.id}/amend")
        page.get_by_label("k1").fill("3")
        page.get_by_label("Most patients").fill("30")
        page.get_by_label("Reason").fill("Version 2")
        ok(trial.post("/amendments", set={"method": "boin", "k1": None, "k2": None}, reason="V3"))
        page.get_by_role("button", name="Continue").click()
        expect(page.get_by_label("k2")).to_be_hidden()
        assert_accessible(page)
        page.get_by_label("k1").select_option(label="Nothing (now on record)")
        page.get_by_role("button", name="Continue").click()
        page.get_by_role("button", name="Confirm").click()
        expect(page.get_by_role("link", name="Amend")).to_be_visible()
    design = trial.get()["design"]
    assert (design["method"], design["max_patients"]) == ("boin", 30)
