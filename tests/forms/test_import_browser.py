"""The import's pages in real Chromium, by clicks alone."""

from playwright.sync_api import expect

from tests.browser import assert_accessible, assert_fits_a_phone, needs_chromium, tab
from tests.exchange.writing import counts
from tests.forms.test_importing import DRIFTED, LAYOUT, TRACKER
from tests.harness import Server
from tests.support import Trial, make_key, ok

pytestmark = needs_chromium


def trail(trial):
    """The audit trail, without what tells two trials or two moments apart."""
    compared = "version", "type", "actor", "key_id", "reason", "before", "after", "recommendation"

    def timeless(value):
        if isinstance(value, dict):
            return {k: timeless(v) for k, v in value.items() if not k.endswith("_at")}
        return list(map(timeless, value)) if isinstance(value, list) else value

    return [timeless({name: event[name] for name in compared}) for event in trial.events[1:]]


def test_from_a_tracker_through_a_drifted_file(browser, sqlite_url, tmp_path):
    with Server(sqlite_url, tmp_path) as server:
        key = make_key(sqlite_url, "ana", "statistician")
        server.http.headers.update(key)
        clicked, called = Trial(server.http), Trial(server.http)
        login = {"username": "ana", "password": key["Authorization"].split()[1]}
        with tab(browser, server, http_credentials=login) as page:

            def press(words):
                assert_accessible(page)
                assert_fits_a_phone(page)
                page.get_by_role("button", name=words).click()

            def choose(content):
                page.get_by_role("link", name="Import a file").click()
                file = {"name": "tracker.csv", "mimeType": "text/csv", "buffer": content}
                page.get_by_label("File", exact=True).set_input_files(file)

            page.goto(f"{server.url}/trials/{clicked.id}")
            choose(TRACKER)
            press("Continue")
            expect(page.locator("#questions")).to_contain_text('Will "DLT?" have "Yes"')
            press("Continue")
            expect(page.locator("#patients")).to_contain_text("Not evaluable")
            press("Save the layout and import")

            choose(DRIFTED)
            page.get_by_role("button", name="Continue").click()
            expect(page.get_by_role("group", name="Arm")).to_be_visible()
            expect(page.get_by_role("group", name="DLT?")).to_be_hidden()
            page.get_by_label("“Combo”").select_option(label="Leave the row out")
            press("Continue")
            headline = page.locator("#advice h2").inner_text()
            page.get_by_role("button", name="Save the layout and import").dblclick()
            expect(page.get_by_role("status")).to_contain_text("Recorded.")
            expect(page.locator("main")).to_contain_text(headline)

            page.get_by_role("link", name="Import a file").click()
            page.get_by_role("link", name="View or delete").click()
            expect(page.locator("main")).to_contain_text("“Combo”: Leave the row out")
            assert_accessible(page)
            assert_fits_a_phone(page)

        arm = {"use": "filter", "values": {"Mono": "keep", "Combo": "skip"}}
        revised = LAYOUT | {"columns": LAYOUT["columns"] | {"Arm": arm}}
        for layout, content in (LAYOUT, TRACKER), (revised, DRIFTED):
            as_suggested = layout | {"whole": True}
            assert server.http.put(f"{called.path}/layouts/tracker", json=as_suggested).is_success
            ok(called.upload(content, layout="tracker"))
        assert trail(clicked) == trail(called)
        assert (len(trail(clicked)), counts(clicked.advice)) == (4, "0/3 0/2")
