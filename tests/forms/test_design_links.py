"""Links to /design, as releases before 1.2.0 wrote them."""

import re
import subprocess
from html import unescape

import pytest

from tests.reports.page import Page
from tests.support import advise, ok

FILLED = {"method": "sd", "target": "0.25", "doses": "5"}


def form(http, status=200, **boxes):
    return Page(http.get("/design", params=FILLED | boxes), status)


def test_the_form_gives_the_advice_table_and_text_and_stores_nothing(api):
    assert "Protocol text" not in Page(api.get("/design")).text
    page = form(api, target="25%", k1="2", outcomes="1NNN, 2 ntn")
    explanation = advise("1NNN 2NTN", k1=2).explanation
    assert page.has_in_order(explanation, "Decision table", "if the GLR is 2 or more", "curl")
    assert ok(api.get("/v1/trials"))["items"] == []


def test_thresholds_that_are_left_over_from_another_method_are_set_aside(api):
    page = Page(api.get("/design?method=3+3&target=1/3&doses=10+20+40&k1=2&k2="))
    assert page.has_in_order(
        "This design does not use “Evidence to escalate, k1”", "Start at level 1 (dose 10)"
    )


@pytest.mark.parametrize(
    ("box", "text", "words"),
    [
        ("method", "magic", "Use one of these methods"),
        ("target", "", "This is needed"),
        ("target", "25", "for 25% write 0.25"),
        ("target", "0,25", "with a point for decimals"),
        ("doses", "10 mg", "“mg” is not a number"),
        ("doses", "2,5 10", "A comma could be part of a number"),
        ("doses", "20, 10", "Doses must rise"),
        ("doses", "40", "30"),
        ("k1", "nan", "not a number"),
        ("k2", "0.5", "1 or more"),
        ("cohort_size", "2.5", "whole number"),
        ("outcomes", "1NNX", "Cannot read"),
        ("outcomes", "9NNN", "one of level 1, level 2"),
        ("outcomes", "1N " * 2000, "at most"),
        ("outcomes", "1N " * 101, "takes 100 cohorts"),
        ("dose_labels", "A, B", "one label for each"),
        ("start_level", "6", "“6” is not a dose of this design"),
        ("id", "a b", "letters, digits"),
        ("settings", "{titration}", "not valid JSON"),
        ("settings", '{"titraton": true}', "“titraton”: This is not known"),
        ("settings", '{"target": 0.3}', "own box"),
    ],
    ids=lambda value: value[:20],
)
def test_an_error_stands_beside_its_box_which_keeps_its_text(api, box, text, words):
    page = form(api, 422, **{box: text})
    assert words in page.within(f'div id="{box}-help"')
    assert page.attributes.count(("aria-invalid", "true")) == 1
    # Outcomes that can be read are written again, by dose.
    assert box == "method" or "cohorts" in words or text.strip() in unescape(page.html)
    assert "Decision table" not in page.text


def test_a_misspelt_link_gives_no_advice(api):
    assert "“cohortsize”, which is not a box" in form(api, 422, cohortsize="1").text


def test_with_labels_a_number_is_never_a_position(api):
    labelled = {"doses": "3", "dose_labels": "-1, 1, 2"}
    assert "Start at level 1 and" in form(api, **labelled, start_level="1").text
    assert "Cannot read cohort 2" in form(api, 422, **labelled, outcomes="1NNN 3NNN").text


@pytest.mark.parametrize(
    ("boxes", "start", "outcomes"),
    [
        ({"dose_unit": "mg"}, "1 mg", "1 mg NNN, 2 mg NNT"),
        ({"dose_labels": "-1, 1, 2, 3"}, "dose 2", "dose 2 NNN, dose 4 NNT"),
        (
            {"settings": '{"dose_labels": ["-1", "1", "2", "3"]}'},
            "dose 1",
            "dose 2 NNN, dose 4 NNT",
        ),
    ],
)
def test_a_links_numbers_are_never_taken_for_amounts(api, boxes, start, outcomes):
    page = form(api, doses="0.5, 1, 2, 4", start_level="2", outcomes="2NNN 3NTN", **boxes)
    assert {("value", start), ("value", outcomes)} <= set(page.attributes)


def test_other_settings_still_take_what_now_has_a_box(api):
    settings = '{"titration": true, "titration_up_to": 2, "follow_up": {"window_days": 21}}'
    page = form(api, settings=settings, follow_up_sentinel_days="7", outcomes="1N")
    assert page.has_in_order("Escalate to level 2 and treat 1 patient", "21 days")


def test_the_command_opens_that_trial_whatever_its_text(server, tmp_path):
    unit = 'it\'s "µg" $(touch made) `touch made` \\'
    boxes = {"doses": "5, 10, 20, 40", "dose_unit": unit, "dose_labels": "-1, 1, 2, 100 mg BID"}
    page = form(server.http, **boxes, start_level="1", outcomes="1NNN 100 mg BID NTT 2:NNN")
    command = page.within("pre")

    def run():
        return subprocess.run(["sh", "-c", command], cwd=tmp_path, capture_output=True, check=False)

    assert run().returncode == 0
    assert run().returncode != 0  # the id is taken, so no cohort is recorded twice
    path = re.search("(/v1/trials/.*)/cohorts", command)[1]
    trial, cohorts = ok(server.http.get(path)), ok(server.http.get(f"{path}/cohorts"))["items"]
    assert [(c["dose"], c["dlts"], c["deviation"]) for c in cohorts] == [
        (10, 0, False),
        (40, 2, True),
        (20, 0, False),
    ]
    assert trial["recommendation"]["explanation"] in page.text
    assert (trial["design"]["dose_unit"], list(tmp_path.iterdir())) == (unit, [])
