"""A refusal that reaches a person is a page, in a person's words."""

import pytest

from app.platform import slow, uploads
from tests.forms.api_words import api_words_in, api_words_on
from tests.reports.page import Page
from tests.support import Trial, client_for, make_key, refused

BROWSER = {"Accept": "text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8"}


@pytest.fixture
def http(sqlite_url):
    with client_for(sqlite_url) as http:
        Trial(http, id="A")
        http.headers.update(BROWSER)
        yield http


def check(reply, status, words):
    page = Page(reply, status)
    assert words in page.text
    assert api_words_on(page) == []
    assert ("retry-after" in reply.headers) == (status == 503)


def test_what_is_absent_or_too_large(http):
    for path in "/trials/B", "/v1/trials/B/report", "/v1/trials/B/export":
        check(http.get(path), 404, "There is no trial B.")
    check(http.get("/v1/simulations/1/report"), 404, "There is no simulation 1.")
    check(http.get("/trails/A"), 404, "There is no such page.")
    check(http.get("/design/open"), 405, "There is no such page.")
    check(http.get("/trials/A?done=%00"), 422, "cannot be read")
    check(http.get("/design?" + "a=&" * 1000), 413, "too long")
    check(http.post("/trials/A/close", data={"reason": "x" * 2**20}), 413, "limit of 1 MB")


def test_who_may_not(http, sqlite_url):
    check(
        http.post("/trials/A/close", headers={"Origin": "https://b.example"}), 403, "another site"
    )
    viewer = make_key(sqlite_url, "monitor", "viewer")
    check(http.get("/trials/A/close", headers=viewer), 403, "needs a statistician key")
    for headers in {}, {"Authorization": "Bearer glr_wrong"}:
        reply = http.get("/trials/A", headers=headers)
        check(reply, 401, "give your key as the password")
        assert reply.headers["www-authenticate"].startswith("Basic")


def test_a_service_that_is_busy(http, monkeypatch):
    monkeypatch.setattr(uploads, "ROOM_FOR_ORDINARY", 0)
    check(http.post("/trials/A/close", data={"reason": "x" * 100_000}), 503, "Too many large")
    for queue, path in (slow.PAGES, "/trials/A"), (slow.RECORDS, "/v1/trials/A/report"):
        monkeypatch.setattr(queue, "places", 0)
        check(http.get(path), 503, "Try again shortly.")


@pytest.mark.parametrize("table", ["key_events", "cohorts"], ids=["at the gate", "in the route"])
def test_a_database_that_fails(http, table):
    with http.app.state.db.write() as connection:
        connection.exec_driver_sql(f"ALTER TABLE {table} RENAME TO mislaid")
    reply = http.get("/trials/A?done=form-1")
    check(reply, 503, "damaged")
    assert "Nothing was done" not in reply.text, "the write that led here was done"
    assert "Idempotency" not in reply.text


def test_a_program_gets_a_problem_from_a_report_as_before(http):
    for accepted in "*/*", "text/html, image/gif, image/jpeg, */*; q=0.2":  # the second is Java's
        reply = http.get("/v1/trials/B/report", headers={"Accept": accepted})
        assert api_words_in(refused(reply, 404, "GET /v1/trials lists them.")["detail"])
