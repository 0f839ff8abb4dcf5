"""Real Chromium, for the tests of pages."""

import re
import shutil
from contextlib import contextmanager

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect, sync_playwright

from tests.harness import THOROUGH

CHROMIUM = next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-sync"]

needs_chromium = pytest.mark.skipif(
    not CHROMIUM and not THOROUGH, reason="browser tests need Chromium on the PATH"
)


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        expect.set_options(timeout=60_000)
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)


@contextmanager
def tab(browser, server, **settings):
    """A tab, which must end with no console error and no request elsewhere."""
    page, faults = browser.new_page(**settings), []

    def screen(route):
        if route.request.url.startswith(server.url):
            return route.continue_()
        faults.append(route.request.url)
        return route.abort()

    page.route("**/*", screen)
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", faults.append)
    with page.context:
        yield page
    # Chromium logs a challenge for a password, and the status of a form with errors.
    assert [f for f in faults if not re.search("status of 4(01|09|12|22)", str(f))] == []


def assert_fits_a_phone(page):
    page.set_viewport_size({"width": 360, "height": 740})
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def assert_accessible(page):
    """No serious finding from axe-core."""
    found = Axe().run(page, options={"resultTypes": ["violations"], "preload": False})
    serious = [v for v in found.response["violations"] if v["impact"] in ("serious", "critical")]
    assert [(v["id"], v["nodes"][0]["html"]) for v in serious] == []
