"""A trial's working page and its forms, by a client that reads them as a browser would."""

import base64
from concurrent.futures import ThreadPoolExecutor

import pytest

from app.forms.working import ACTIONS
from tests.forms.support import OWN_SITE, Tab
from tests.reports.page import MARKUP
from tests.support import Trial, client_for, make_key, ok, subjects


def working(trial, **options):
    return Tab.open(trial.http, f"/trials/{trial.id}", **options)


def pending(api, **design):
    trial = Trial(api, "1NNN", **design)
    ok(trial.cohort(level=2, subjects=subjects("a", "NP")), 201)
    return trial


def test_the_page_opens_with_the_headline_and_the_places_and_draws_no_chart(api):
    page = working(trial := pending(api))
    assert page.has_in_order(
        trial.advice["headline"],
        "Rest of cohort 2 Level 2 (20 mg), up to 1 patient Dose here",
        "Backfill, if the protocol allows it Level 1 (10 mg)",
        "Cohort 2: level 2 (20 mg)",
        "a2 Pending Enter outcome",
        "0 of 3 patients had a DLT",
    )
    assert "svg" not in page.tags


def test_a_write_that_changes_the_advice_is_shown_first_and_can_be_taken_back(api):
    trial = pending(api)
    form = working(trial).follow("Enter outcome")
    preview = form.press("Record", outcome="dlt", dlt_term="Rash", dlt_grade="3")
    assert preview.has_in_order(
        "Nothing is recorded yet",
        "subject a2 changes from pending to DLT",
        "The advice now: Treat 1 more",
        "would become: De-escalate to level 1 (10 mg)",
    )
    assert (preview.press("Go back").value("dlt_term"), trial.version) == ("Rash", 3)
    assert preview.press("Confirm").has_in_order(
        "Recorded.", "De-escalate", "a2 DLT Rash · grade 3"
    )
    wanted = {"id": "a2", "outcome": "dlt", "dlt_term": "Rash", "dlt_grade": 3}
    assert trial.cohorts[1]["subjects"][1] == wanted


def test_one_that_does_not_is_recorded_at_once_and_its_warnings_are_shown(api):
    trial = pending(api, follow_up={"window_days": 28, "stagger_days": 3})
    ok(trial.patch("a2", dosed_on="2025-01-06"))
    page = working(trial).follow("Change of a1").press("Record", dosed_on="2025-01-05")
    assert page.has_in_order("Recorded.", "at least 3 days apart")
    assert "Recorded." not in working(trial).text


def test_details_that_are_hidden_go_with_a_dlt_that_is_taken_back(api):
    trial = pending(api)
    ok(trial.patch("a2", outcome="dlt", dlt_term="Rash"))
    form = working(trial).follow("Change of a2").press("Record", 422, outcome="no_dlt")
    assert "a2 changes from DLT to no DLT" in form.beside("reason")
    form.press("Record", reason="Adjudicated").press("Confirm")
    assert trial.cohorts[1]["subjects"][1] == {"id": "a2", "outcome": "no_dlt"}


def test_a_dose_outside_the_places_shows_the_objection_and_asks_for_the_reason(api):
    trial = Trial(api, "1NNN 2TTT")
    form = working(trial).follow("not listed")
    assert "Reason" not in form.text
    asked = form.press("Record", 409, dose="20 mg", id_1="S7")
    assert ("Level 2 (20 mg) is eliminated" in asked.text, asked.value("id_1")) == (True, "S7")
    assert "deviation_reason" not in asked.text
    page = asked.press("Record", reason="Dosed in error").press("Confirm")
    assert ("Deviation. Dosed in error" in page.text, trial.cohorts[2]["deviation"]) == (True, True)


def test_so_does_a_patient_added_to_a_cohort_that_the_trial_has_left(api):
    trial = pending(api)
    ok(trial.patch("a2", outcome="dlt"))
    asked = working(trial).follow("Add a patient to cohort 2").press("Record", 409, id="a3")
    assert "The advice was to de-escalate" in asked.text
    asked.press("Record", reason="Had consented").press("Confirm")
    assert trial.cohorts[1]["deviation_reason"] == "Had consented"


@pytest.mark.parametrize(
    ("typed", "box", "words"),
    [
        ({"id_1": ""}, "id_1", "This is needed"),
        ({"id_2": "A1"}, "id_2", "is in cohort 1 already"),
        ({"dosed_on_3": "2025-01-06"}, "id_2", "Say who"),
        ({"id_3": "b", "dosed_on_3": "2999-01-01"}, "dosed_on_2", "in the future"),
        ({"dosed_on_1": "06/01/2025"}, "dosed_on_1", "year-month-day"),
        ({"id_1": "x" * 101}, "id_1", "100 characters or fewer"),
        ({"dose": "9 mg"}, "dose", "Choose one"),
    ],
)
def test_a_mistake_stands_beside_its_box_and_what_was_typed_is_kept(api, typed, box, words):
    trial = Trial(api)
    ok(trial.cohort(level=1, subjects=subjects("a", "NNN")), 201)
    typed = {"id_1": "first", "outcome_1": "no_dlt"} | typed
    form = working(trial).follow("Dose here").press("Record", 422, **typed)
    assert words in form.beside(box)
    assert (form.value("id_1"), form.value("outcome_1")) == (typed["id_1"], "no_dlt")
    assert trial.version == 2


def test_a_double_click_records_once(server):
    trial = Trial(server.http)
    preview = working(trial).follow("Dose here").press("Record", id_1="S1")
    with ThreadPoolExecutor(6) as clicks:
        pages = list(clicks.map(lambda _: preview.press("Confirm"), range(6)))
    assert all("Recorded." in page.text for page in [*pages, preview.press("Confirm")])
    assert (trial.version, len(trial.cohorts)) == (2, 1)


def test_a_stale_page_says_so_and_keeps_what_the_other_person_wrote(api):
    trial = pending(api)
    form = working(trial).follow("Enter outcome")
    preview = form.press("Record", outcome="no_dlt")
    ok(trial.patch("a2", outcome="dlt", response="no"))
    assert "changed while this page was open" in preview.press("Confirm", 412).text
    again = form.press("Record", 412, dosed_on="2025-01-06")
    assert (trial.version, "The advice now: De-escalate" in again.text) == (4, True)
    again.press("Record")
    wanted = {"id": "a2", "outcome": "dlt", "dosed_on": "2025-01-06", "response": "no"}
    assert trial.cohorts[1]["subjects"][1] == wanted


def test_cohorts_are_corrected_moved_and_voided_each_with_its_reason(api):
    trial = pending(api)
    ok(trial.amend(dose_labels=["-1", "1", "2", "3"]))
    ok(trial.patch("a1", dosed_on="2025-01-06"))
    form = working(trial).follow("Correct cohort 2")
    assert "This is needed" in form.press("Continue", 422, id_a1="b1").beside("reason")
    form.press("Continue", id_a1="b1", out_a2="yes", dose="40 mg", reason="Log").press("Confirm")
    assert (trial.cohorts[1]["label"], trial.cohorts[1]["subjects"]) == (
        "2",
        [{"id": "b1", "outcome": "no_dlt", "dosed_on": "2025-01-06"}],
    )
    counts = working(trial).follow("Correct cohort 1")
    assert "cannot occur" in counts.press("Continue", 422, dlts="4", reason="x").beside("dlts")
    counts.press("Continue", dlts="1", reason="Late").press("Confirm")
    working(trial).follow("Move cohort 2").press("Continue", order="before 1", reason="x").press(
        "Confirm"
    )
    page = working(trial).follow("Void cohort 2").press("Continue", reason="Twice").press("Confirm")
    assert ("Voided: Twice" in page.text, "Void cohort 2" in page.text) == (True, False)
    assert [event["type"] for event in trial.events[-4:]] == [
        *["cohort_corrected"] * 2,
        "cohorts_reordered",
        "cohort_voided",
    ]


def test_a_closed_trial_offers_responses_expansion_and_the_committees_decisions(api):
    trial = pending(api, expansion_patients=6, follow_up={"window_days": 28})
    working(trial).follow("follow-up").press("Record", as_of="2025-02-01")
    assert trial.cohorts[1]["subjects"][1]["followed_to"] == "2025-02-01"
    page = (
        working(trial)
        .follow("Close the")
        .press("Continue", dose="10 mg", reason="PK")
        .press("Confirm")
    )
    assert page.has_in_order("Expansion Level 1 (10 mg), up to 6", "Declared MTD: level 1 (10 mg)")
    assert not {"Correct", "Amend"} & set(page.text.split())
    page = page.follow("Enter response of a1").press("Record", response="yes")
    page = page.follow("Dose here").press("Record", id_1="e1").press("Confirm")
    assert (trial.cohorts[2]["expansion"], trial.cohorts[2]["deviation"]) == (True, False)
    page = (
        page.follow("Declare the").press("Continue", dose="10 mg", reason="Active").press("Confirm")
    )
    assert "Declared dose for phase 2: level 1 (10 mg)" in page.text
    page = page.follow("Declare the").press("Continue", dose="", reason="Early").press("Confirm")
    page.follow("Reopen").press("Continue", reason="More data").press("Confirm")
    assert (trial.get()["status"], "declared_phase_2_level" in trial.get()) == ("active", False)


def test_users_text_stays_text(api):
    trial = Trial(api, title=MARKUP, dose_labels=[f"{MARKUP}{level}" for level in range(4)])
    name = f"{MARKUP}&#/?="
    asked = working(trial).follow("Dose here").press("Record", 409, dose="20 mg", id_1=name)
    page = asked.press("Record", reason=MARKUP).press("Confirm")
    preview = page.follow("Enter outcome").press("Record", outcome="dlt", dlt_term=MARKUP)
    assert all(name in each.text for each in (page, preview, preview.press("Confirm")))
    assert name in page.follow("Correct").text


@pytest.mark.parametrize("address", ["", "/patient?subject=z", "/void?cohort=9", "/add?cohort=x"])
def test_what_does_not_exist_is_a_page_that_says_so(api, address):
    trial_id = Trial(api).id if address else "none"
    assert "no " in Tab.open(api, f"/trials/{trial_id}{address}", 404).text


def as_browser(key):
    password = base64.b64encode(f":{key['Authorization'].split()[1]}".encode()).decode()
    return {"Authorization": f"Basic {password}"}


def test_roles_hold_on_every_form_and_the_key_is_the_actor(url):
    with client_for(url) as http:
        trial, other = pending(http), Trial(http)
        roles = "viewer", "recorder", "statistician"
        keys = [as_browser(make_key(url, role, role, trial.id)) for role in roles]
        assert http.get(f"/trials/{trial.id}").headers["www-authenticate"].startswith("Basic")
        decisions = {"close", "reopen", "declare", "renew", "decide"}
        for name in ACTIONS:
            for rank, key in enumerate(keys):
                for method in "GET", "POST":
                    address = f"/trials/{trial.id}/{name}?cohort=2&subject=a1"
                    status = http.request(method, address, headers=key).status_code
                    assert (status == 403) == (rank < 1 + (name in decisions)), (name, rank)
            assert http.get(f"/trials/{other.id}/{name}", headers=keys[2]).status_code == 404
        viewer, recorder, _ = (working(trial, headers=key) for key in keys)
        assert f'href="/trials/{trial.id}/' not in viewer.html
        assert ("Dose here" in recorder.text, "Close the trial" in recorder.text) == (True, False)
        recorder.follow("Enter outcome").press("Record", outcome="dlt").press("Confirm")
        report = Tab.open(http, f"{trial.path}/report", headers=keys[0])
        assert "Last changed by recorder" in report.text


@pytest.mark.parametrize("with_key", [False, True])
@pytest.mark.parametrize(
    ("headers", "is_ours"),
    [
        ({"Sec-Fetch-Site": "cross-site"}, False),
        ({"Sec-Fetch-Site": "same-site", "Origin": "http://localhost"}, False),
        ({"Origin": "https://example.org"}, False),
        ({"Origin": "http://localhost:3000"}, False),
        ({"Origin": "null"}, False),
        ({"Origin": "http://localhost"}, True),
        (OWN_SITE | {"Origin": "http://localhost"}, True),
    ],
)
def test_no_other_site_can_post_a_form(sqlite_url, with_key, headers, is_ours):
    with client_for(sqlite_url) as http:
        trial = pending(http)
        key = as_browser(make_key(sqlite_url, "ana", "recorder")) if with_key else {}
        form = working(trial, headers=key).follow("Change of a1")
        reply = form.send("Record", headers=headers, response="yes")
        assert reply.status_code == (200 if is_ours else 403)
        assert ("response: yes" in working(trial, headers=key).text) == is_ours


@pytest.mark.parametrize(
    ("origin", "status"),
    [("https://edc.example.org", 303), ("http://edc.example.org", 403), ("http://localhost", 403)],
)
def test_behind_a_proxy_the_site_is_the_one_that_was_asked_for(sqlite_url, origin, status):
    with client_for(sqlite_url) as http:
        trial = pending(http)
        proxied = as_browser(make_key(sqlite_url, "ana", "recorder")) | {
            "X-Forwarded-Host": "edc.example.org",
            "X-Forwarded-Proto": "https",
            "X-Forwarded-Prefix": "/dose",
        }
        form = working(trial, headers=proxied).follow("Change of a1")
        assert f"/dose/trials/{trial.id}/patient" in form.url
        values = form.forms[0]["values"] | {"response": "yes"}
        sent = {"data": values, "headers": proxied | {"Origin": origin}}
        reply = http.post(form.url, **sent, follow_redirects=False)
        assert reply.status_code == status
        assert reply.headers.get("location", "/dose/trials/").startswith("/dose/trials/")
