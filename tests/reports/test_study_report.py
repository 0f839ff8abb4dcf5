"""The arms of a study on one page."""

import re
from html import unescape

from app.trials import service
from tests.reports.page import MARKUP, Page
from tests.support import ok, refused, subjects
from tests.trials.support import Arm, new_study


def report(http, study):
    return Page(http.get(f"/v1/studies/{study}/report"))


def section(page, arm):
    """One arm's text."""
    inner = re.search(f'id="arm-{arm.id}">(.*?)</section>', page.html, re.DOTALL)[1]
    return " ".join(unescape(re.sub("<[^>]*>", " ", inner)).split())


def test_each_arm_has_its_headline_counts_dlts_and_warnings(api):
    study = new_study()
    daily = Arm(api, study, "QD", "1NNN 2NTX", title="Once daily")
    weekly = Arm(api, study, "QW", "1NNN 2TTT 1NP", doses=[100, 200])
    empty = Arm(api, study, "Z", method="3+3")
    ok(daily.patch("QD-c2-2", dlt_term="Neutropenia", dlt_grade=4, dlt_on="2025-02-03"))
    page = report(api, study)
    assert page.has_in_order(f"Study {study}", "3 arms", "Once daily", weekly.id, empty.id)
    for arm in daily, weekly, empty:
        advice, text = arm.advice, section(page, arm)
        assert advice["headline"] in text
        assert advice["explanation"].removeprefix(advice["headline"]) in text
        assert all(warning["message"] in text for warning in advice["warnings"])
        assert arm.get()["audit_hash"] in page.text
    assert daily.advice["warnings"]
    assert "Level 2 (20 mg) 1 not evaluable 1 of 2 \N{EN DASH}" in section(page, daily)
    assert "QD-c2-2 at level 2 (20 mg): Neutropenia, grade 4, 2025-02-03" in section(page, daily)
    assert "0 of 4 known 1 Level 2 (200 mg) eliminated 3 of 3 \N{EN DASH}" in section(page, weekly)
    assert section(page, weekly).count("at level 2 (200 mg)") >= 3
    assert "Level 1 (10 mg) next dose \N{EN DASH} \N{EN DASH}" in section(page, empty)


def test_an_expansion_counts_and_a_closure_are_shown_as_in_the_arms_own_report(api):
    study = new_study()
    arm = Arm(api, study, "A", "1NNN", max_patients=6)
    ok(arm.cohort(level=2, patients=3, dlts=1), 201)
    [flag] = ok(arm.post("/close", reason="Done", declared_mtd_level=2))["warnings"]
    ok(arm.cohort(level=1, subjects=subjects("e", "NTP"), expansion=True), 201)
    page = report(api, study)
    assert page.has_in_order(
        "Level 1 (10 mg) computed MTD 0 of 3 \N{EN DASH}",
        "Level 1 (10 mg) expansion goes on 1 of 2 known 1",
        "Level 2 (20 mg) declared MTD 1 of 3 \N{EN DASH}",
        "Subject e2 at level 1 (10 mg) 1 DLT in cohorts that were recorded as counts.",
    )
    assert flag["message"] in page.within('p class="flag"')


def test_a_shared_subject_is_on_the_pages_until_that_is_mended(api):
    study = new_study()
    first, second, third = (Arm(api, study, name, title=MARKUP) for name in "ABC")
    for arm in first, second:
        ok(arm.cohort(level=1, subjects=[{"id": MARKUP, "outcome": "dlt"}]), 201)

    def warned():
        paths = [f"/v1/studies/{study}", first.path, second.path, third.path]
        words = f"Subject {MARKUP} is in more than one arm"
        return [Page(api.get(f"{path}/report")).text.count(words) for path in paths]

    assert warned() == [1, 1, 1, 0]
    assert "more than one arm" not in api.get(f"{first.path}/report?version=1").text
    ok(second.post("/cohorts/1/void", reason="Wrong arm"))
    assert "more than one arm" not in report(api, study).text


def test_the_home_page_and_a_trials_report_lead_to_the_study_and_tell_its_moves(api):
    arm, study = Arm(api, None, "A"), new_study()
    for body in {"study": "S1"}, {"study": None}, {"study": study, "set": {"max_patients": 30}}:
        ok(arm.post("/amendments", reason="New plan", **body))
    page = Page(api.get(f"{arm.path}/report"))
    assert ("href", f"../../studies/{study}/report") in page.attributes
    assert page.has_in_order("Joined study S1.", "Left study S1.", f"Joined study {study}.")
    assert "An arm of study S1" in Page(api.get(f"{arm.path}/report?version=2")).text
    assert "An arm of" not in Page(api.get(f"{arm.path}/report?version=3")).text
    assert ("href", f"v1/studies/{study}/report") in Page(api.get("/")).attributes


def test_a_study_with_no_arm_or_too_many_has_no_page(api, monkeypatch):
    refused(api.get("/v1/studies/NONE/report"), 404, "no study NONE")
    monkeypatch.setattr(service, "MOST_ARMS", 1)
    study = new_study()
    Arm(api, study, "A"), Arm(api, study, "B")
    refused(api.get(f"/v1/studies/{study}/report"), 422, "2 arms", f"?study={study}")
