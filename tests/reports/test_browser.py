"""The pages and Swagger UI in real Chromium."""

import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.harness import THOROUGH, Server
from tests.support import DESIGN, Trial, make_key

CHROMIUM = next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-sync"]

pytestmark = pytest.mark.skipif(
    not CHROMIUM and not THOROUGH,
    reason="browser tests need Chromium on the PATH",
)


@pytest.fixture
def site(sqlite_url, tmp_path):
    """A server and a tab, which must end with no console error and no request elsewhere."""
    with Server(sqlite_url, tmp_path) as server, sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET).new_page()
        faults = []

        def screen(route):
            if route.request.url.startswith(server.url):
                return route.continue_()
            faults.append(route.request.url)
            return route.abort()

        page.route("**/*", screen)
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", faults.append)
        expect.set_options(timeout=60_000)
        yield server, page
        assert faults == []


def assert_fits_a_phone(page):
    page.set_viewport_size({"width": 360, "height": 740})
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_a_committee_member_finds_and_reads_every_page(site):
    server, page = site
    page.goto(server.url)
    expect(page.get_by_text("To begin, create a trial")).to_be_visible()
    assert_fits_a_phone(page)

    long = " ".join(f"{min(level, 15)}NNN" for level in range(1, 21))
    for outcomes, charts in ("", 0), ("1NNT", 3), (long, 3):
        trial = Trial(server.http, outcomes, title="x" * 200, doses=list(range(10, 160, 10)))
        page.goto(server.url)
        page.get_by_role("link", name=trial.id).click()
        expect(page.locator(".advice")).to_contain_text(trial.advice["explanation"])
        expect(page.get_by_role("img")).to_have_count(charts)
        assert_fits_a_phone(page)

    location = server.submit(designs=[DESIGN], scenarios=[{"kind": "uniform"}], trials=4 * 10**6)
    page.goto(f"{server.url}{location}/report")
    expect(page.get_by_role("progressbar")).to_be_visible()
    expect(page.get_by_role("img")).to_have_count(5)  # after it has refreshed by itself
    assert_fits_a_phone(page)

    page.set_content(server.http.post("/v1/designs/report", json={"design": DESIGN}).text)
    expect(page.get_by_role("heading", name="Decision table")).to_be_visible()
    assert_fits_a_phone(page)


def test_swagger_ui_authorises_and_runs_an_example(site, sqlite_url):
    server, page = site
    key = make_key(sqlite_url, "ana", "statistician")
    page.goto(f"{server.url}/docs")
    page.get_by_role("button", name="Authorize", exact=True).click()
    page.locator(".modal-ux input").fill(key["Authorization"].split()[1])
    page.locator(".modal-ux button.authorize").click()
    page.locator(".modal-ux button.btn-done").click()
    operation = page.locator("#operations-Trials-create_trial")
    operation.locator(".opblock-summary-control").click()
    operation.get_by_role("button", name="Try it out").click()
    operation.get_by_role("button", name="Execute").click()
    expect(operation.locator(".live-responses-table")).to_contain_text("Start at level 1 (10 mg)")
    assert (
        server.http.get("/v1/trials/ABC-101/audit", headers=key).json()["items"][0]["actor"]
        == "ana"
    )
