"""The pages and Swagger UI in real Chromium."""

import httpx
import pytest
from playwright.sync_api import expect

from tests.browser import assert_fits_a_phone, needs_chromium, tab
from tests.harness import Server, thorough
from tests.support import DESIGN, Trial, make_key
from tests.trials.support import Arm

pytestmark = needs_chromium


@pytest.fixture
def page(browser, worker):
    with tab(browser, worker) as page:
        yield page


@pytest.fixture(scope="module")
def locked(tmp_path_factory):
    """A server that needs a key, and one."""
    folder = tmp_path_factory.mktemp("locked")
    with Server(f"sqlite:///{folder}/glrdose.db", folder, worker=False) as server:
        yield server, make_key(server.database_url, "ana", "statistician")


@thorough
def test_a_committee_member_finds_and_reads_every_page(worker, page):
    long = " ".join(f"{min(level, 15)}NNN" for level in range(1, 21))
    for outcomes, charts in ("", 0), ("1NNT", 3), (long, 3):
        trial = Trial(worker.http, outcomes, title="x" * 200, doses=list(range(10, 160, 10)))
        page.goto(worker.url)
        assert_fits_a_phone(page)
        page.get_by_role("row", name=trial.id).get_by_role("link", name="Report").click()
        expect(page.locator(".advice")).to_contain_text(trial.advice["explanation"])
        expect(page.get_by_role("img")).to_have_count(charts)
        assert_fits_a_phone(page)

    page.get_by_text("Every version").click()
    page.get_by_role("link", name="Version 1", exact=True).click()
    expect(page.get_by_role("banner")).to_contain_text("This is an earlier report")

    page.set_content(worker.http.post("/v1/designs/report", json={"design": DESIGN}).text)
    expect(page.get_by_role("heading", name="Decision table")).to_be_visible()
    assert_fits_a_phone(page)


@thorough
def test_a_simulations_page_leads_to_a_protocol_that_copies_whole(worker, page):
    design, trials = DESIGN | {"method": "3+3"}, 4 * 10**6
    location = worker.submit(designs=[design], scenarios=[{"kind": "uniform"}], trials=trials)
    page.goto(f"{worker.url}{location}/report")
    expect(page.get_by_role("progressbar")).to_be_visible()
    expect(page.get_by_role("img")).to_have_count(5)  # after it has refreshed by itself
    assert_fits_a_phone(page)

    page.get_by_role("link", name="Protocol section").click()
    expect(page.get_by_role("heading", name="Operating characteristics")).to_be_visible()
    assert_fits_a_phone(page)
    page.keyboard.press("Control+A")
    selected = page.evaluate("getSelection().toString()").strip()
    assert selected.startswith("Dose-finding design")
    assert "Escalate if DLTs ≤\t" in selected
    assert "Select all" not in selected


def test_a_studys_arms_stand_side_by_side_and_on_a_phone_one_above_the_other(browser, locked):
    server, key = locked
    with httpx.Client(base_url=server.url, headers=key, trust_env=False) as http:
        Arm(http, "ARMS", "A", "1NNN 2NTP", title="x" * 200), Arm(http, "ARMS", "B", "1NNN")
    login = {"username": "ana", "password": key["Authorization"].split()[1]}
    with tab(browser, server, http_credentials=login) as page:
        page.goto(server.url)
        page.get_by_role("link", name="ARMS", exact=True).click()
        expect(page.locator(".arm")).to_have_count(2)
        first, second = (table.bounding_box() for table in page.get_by_role("table").all())
        assert first["y"] == second["y"]
        assert_fits_a_phone(page)
        page.get_by_role("link", name="ARMS-B").click()
        expect(page.locator(".advice h2")).to_contain_text("Escalate to level 2")


@thorough
def test_swagger_ui_authorises_and_runs_an_example(browser, locked):
    server, key = locked
    with tab(browser, server) as page:
        page.goto(f"{server.url}/docs")
        page.get_by_role("button", name="Authorize", exact=True).click()
        page.locator(".modal-ux input").fill(key["Authorization"].split()[1])
        page.locator(".modal-ux button.authorize").click()
        page.locator(".modal-ux button.btn-done").click()
        operation = page.locator("#operations-Trials-create_trial")
        operation.locator(".opblock-summary-control").click()
        operation.get_by_role("button", name="Try it out").click()
        operation.get_by_role("button", name="Execute").click()
        expect(operation.locator(".live-responses-table")).to_contain_text(
            "Start at level 1 (10 mg)"
        )
    assert (
        server.http.get("/v1/trials/ABC-101/audit", headers=key).json()["items"][0]["actor"]
        == "ana"
    )
