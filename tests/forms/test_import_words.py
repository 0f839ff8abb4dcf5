"""The import's pages never speak of the API, whatever the file and whatever is typed."""

import base64
import re
from contextlib import suppress
from html import unescape
from random import Random

import pytest

from app.platform.errors import ServiceError
from tests.exchange.test_formats import REFUSALS
from tests.exchange.writing import grids
from tests.forms.api_words import api_words_in, api_words_on
from tests.forms.support import Tab
from tests.forms.test_importing import (
    LATER,
    SAVE,
    TRACKER,
    answer,
    choose,
    has_button,
    imported,
    press,
    start,
)
from tests.harness import THOROUGH
from tests.release.import_cases import changed_cases, original_cases
from tests.support import Trial, ok

# A page has no parameters, so cases that differ only in those are one.
ORIGINALS = list(
    {
        repr([case["design"], [upload["content"] for upload in case["uploads"]]]): case
        for case in original_cases()
    }.values()
)
# A proposal gives meanings to some values that the file does not have yet, but a later one may.
VALUES_TO_COME = {'"yes"', '"no"', "“not_evaluable”"}
NONSENSE = ["?", "0", "-1", "1e999", "x" * 2100, "<75", "2999-01-01", "Ж", "1\n1"]


def pages_of_an_import(trial, content):
    """Yield each page that a person meets who accepts every proposal, and gives a reason."""
    page = press(start(trial), "Continue", files={"upload": ("tracker", content)})
    yield page
    if "Check the file's columns" in page.text or "The file has changed" in page.text:
        page = press(page, "Continue")
        yield page
    for button in "mport", "Save the layout":
        if has_button(page, button):
            yield press(page, button, reason="Checked")
            return


def texts_that_look_like_the_api(content):
    """Return a file's own texts that the detector would find, which a page may rightly quote."""
    texts = set()
    with suppress(ServiceError):
        for grid in grids(content):
            texts |= {name for names in grid.headings or () for name in names}
            texts |= {cell.text for row in grid.rows() for cell in row.cells.values()}
    texts |= {text.lower() for text in texts}  # a question may quote them so
    bare = {text for text in texts if api_words_in(text)}
    return bare | {f'"{text}"' for text in texts if api_words_in(f'"{text}"')}


def api_words_in_importing(api, design, contents):
    trial, found, of_the_files = Trial(api, **design), [], set(VALUES_TO_COME)
    for content in contents:
        of_the_files |= texts_that_look_like_the_api(content)
        for page in pages_of_an_import(trial, content):
            found += api_words_on(page, besides=of_the_files)
    return found


def api_words_in_cases(api, cases):
    found = {}
    for case in cases:
        contents = [base64.b64decode(upload["content"]) for upload in case["uploads"]]
        if words := api_words_in_importing(api, case["design"], contents):
            found[case["name"]] = words
    return found


def test_the_files_of_the_tests_raise_no_word_of_the_api(api):
    cases = ORIGINALS if THOROUGH else Random(0).sample(ORIGINALS, 20)
    assert api_words_in_cases(api, cases) == {}


def test_nor_do_those_files_with_random_changes(api):
    cases = changed_cases(ORIGINALS, range(200 if THOROUGH else 10))
    assert api_words_in_cases(api, cases) == {}


def test_nor_do_files_that_cannot_be_read(api):
    contents = [content for content, _, _ in REFUSALS.values() if len(content) < 100_000]
    contents += [b'{"records": []}', b"<html>", b"Subject,Dose,DLT\n\x81\x8d,10,No\n"]
    for content in contents:
        content = content.encode() if isinstance(content, str) else content
        assert api_words_in_importing(api, {"doses": [2.5, 5, 10]}, [content]) == []


def values_to_try(page):
    """Yield each box of a page with each of its options, or else with several kinds of nonsense."""
    for name in page.forms[0]["values"].keys() - {"draft", "file", "upload"}:
        select = re.search(f'<select id="{name}".*?</select>', page.html, re.DOTALL)
        options = re.findall('<option value="(.*?)"', select[0]) if select else NONSENSE
        for value in [*map(unescape, options), "nonsense"]:
            yield name, value
    for name in re.findall('<input type="checkbox" id="(.*?)"', page.html):
        yield name, "yes"


def test_nor_does_any_value_in_any_box(api):
    columns = choose(Trial(api, follow_up={"window_days": 28}), TRACKER)
    tries = sorted(values_to_try(columns))
    assert len(tries) > 500
    found = {}
    for name, value in tries if THOROUGH else Random(0).sample(tries, 25):
        typed = {name: value}
        if name.endswith("-new"):
            typed[name.replace("-new", "-means")] = '"skip"'
        page = press(columns, "Continue", **typed)
        if page.html != columns.html and has_button(page, "Continue"):
            found[name, value, "again"] = api_words_on(press(page, "Continue"))
        found[name, value] = api_words_on(page)
    assert {tried: words for tried, words in found.items() if words} == {}


def test_nor_do_the_boxes_of_the_other_pages(api):
    trial, upload = imported(api), {"upload": ("tracker.csv", LATER)}
    first, preview, layout = start(trial), choose(trial, LATER), start(trial).follow("site")
    pages = [first, preview, layout, Tab.open(api, f"{first.url}/layouts/redcap", 404)]
    for value in NONSENSE:
        pages += [press(first, "Continue", files=upload, **{n: value}) for n in ("as_of", "layout")]
    pages += [preview.press("Import", 422, reason="x" * 2001)]
    pages += [layout.press("Delete", 422, reason=reason) for reason in ("", "x" * 2001)]
    ok(trial.post("/close", reason="Done"))
    pages += [press(preview, "Import"), press(layout, "Delete", reason="Old")]
    pages += [press(first, "Continue", files=upload)]
    assert "is closed" in pages[-1].text
    assert [words for page in pages for words in api_words_on(page, besides=['"site"'])] == []


def test_a_correction_is_described_in_a_pages_words(api):
    trial = imported(api)
    changed = LATER.replace(b"13/01/2026,No", b"14/01/2026,Yes")
    preview = choose(trial, changed)
    assert preview.has_in_order("This needs a reason", "101-001 changes from no DLT to DLT")
    assert not api_words_on(preview)
    assert not api_words_on(preview.press("Import", 409))


@pytest.mark.parametrize(
    ("content", "cause", "remedy"),
    [
        (
            b"Subject,Dose (mg),DLT\nABC-007,10,No\n",
            "ABC-007 looks like subject 007",
            "correct it in cohort 1",
        ),
        (
            b"Cohort,Dose (mg),Patients,DLTs\n1,20,1,0\n",
            "stands where cohort 1 does, but that one is at level 1 (10 mg)",
            "To change a dose, correct cohort 1",
        ),
        (
            b"Cohort,Dose (mg),Patients,DLTs\n1,10,1,1\n",
            "The counts of cohort 1 at row 2 are not those of the subjects in cohort 1",
            "or correct cohort 1",
        ),
    ],
)
def test_a_remedy_that_is_done_on_another_page_links_to_it(api, content, cause, remedy):
    trial = Trial(api)
    cohort = {"level": 1, "subjects": [{"id": "007", "outcome": "no_dlt"}]}
    ok(api.post(f"{trial.path}/cohorts", json=cohort), 201)
    refused = press(choose(trial, content), "Continue")
    assert cause in refused.text
    assert not api_words_on(refused)
    assert refused.follow(remedy).has_in_order("Correct cohort 1", "007")


def test_the_preview_names_the_box_that_sets_the_alphabet(api):
    content = "Subject,Dose (mg),DLT\nZoë,10,No\n".encode("cp1252")
    preview = answer(choose(Trial(api), content))
    assert preview.has_in_order("was read as Windows-1252", "set “Alphabet”", SAVE)
