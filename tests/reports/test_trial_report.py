"""What a committee reads of labels, dates, warnings, closing and earlier versions."""

import json
import shutil

from app import __version__
from app.reports import pages
from app.reports.patients import named_patients
from app.trials import service
from app.trials.schemas import AuditEvent
from app.trials.trail import rebuild
from tests.reports.page import MARKUP, Page
from tests.support import DATA, OUTCOMES, Trial, client_for, make_key, ok, subjects
from tests.trials.support import dosed

LABELS = {"doses": 4, "dose_unit": None, "dose_labels": ["-1", "A", "B", "C"], "start_level": 2}


def report(trial, **query):
    return Page(trial.http.get(f"{trial.path}/report", params=query))


def dated(name, letter, first, last=None):
    days = {"dosed_on": f"2025-{first}", "followed_to": last and f"2025-{last}"}
    return {"id": name, "outcome": OUTCOMES[letter]} | days


def test_levels_go_by_their_labels_and_cohorts_by_their_order(api):
    trial = Trial(api, **LABELS)
    ok(trial.cohort(label="B", patients=3, dlts=0, deviation_reason="Entered first"), 201)
    ok(trial.cohort(label="A", patients=3, dlts=0, deviation_reason="Entered late"), 201)
    ok(trial.post("/cohorts/2/move", order=1, reason="Treated first"))
    ok(trial.put(2, label="A", patients=4, dlts=0, ends_titration=True, reason="Recount"))
    ok(trial.cohort(label="C", subjects=subjects("a", "NPP")), 201)
    page = report(trial)
    assert page.has_in_order(
        "DLTs at level C GLR Advice 0 of 2 2.37 Stay at level C",
        "1 of 2 1/1.05 De-escalate to level B",
        "-1 untried A 0 of 4",
        "2 A 0 of 4 3.16 Ends titration 1 B 0 of 3 2.37 3 C 0 of 1",
        "Cohort 2 moved from place 2 to place 1",
        "was 0 of 3 with a DLT at level A; now 0 of 4 with a DLT at level A, ending titration",
    )
    assert not [level for level in "1234" if f"level {level}" in page.text.lower()]
    assert page.html.count(">-1</text>") == 2


def test_the_advice_box_has_only_warnings_about_the_next_patients(api):
    trial = Trial(api, "1NNN 2TTN", backfill={"max_at_level": 9})
    ok(trial.cohort(level=1, patients=2, dlts=0), 201)
    said = {warning["code"]: warning["message"] for warning in trial.advice["warnings"]}
    page = report(trial)
    box, mtd = page.within('section class="advice"'), page.within('section id="mtd"')
    assert (said["toxic_next_level"] in box, said["toxic_next_level"] in mtd) == (True, False)
    assert "Next cohortlevel 2 (20 mg), 3 patients" in box
    assert "0 of 5 patients had a DLT (95% interval 0% to 52.2%)" in mtd
    assert f"{trial.id} Escalate to level 2 (20 mg) and treat 3" in Page(api.get("/")).text
    closed = ok(trial.post("/close", reason="Sponsor"))["recommendation"]
    [few] = [w["message"] for w in closed["warnings"] if w["code"] == "mtd_few_patients"]
    page = report(trial)
    assert few in page.within('section id="mtd"')
    assert few not in page.within('section class="advice"')


def test_a_closed_report_flags_the_declared_mtd_and_keeps_the_stop(api):
    design = {"method": "boin", "target": 0.3, "mtd_rule": "boin", "expansion_patients": 10}
    trial = Trial(api, "1NNT 1NNN 2NNN 3NNN", **design, max_patients=15)
    ok(trial.cohort(level=3, patients=3, dlts=3, deviation_reason="PK data"), 201)
    ok(trial.post("/close", reason="Meeting of 3 May", declared_mtd_level=2))
    ok(trial.cohort(level=2, patients=6, dlts=1, expansion=True), 201)
    page = report(trial)
    assert page.has_in_order(
        "Warning. The declared MTD, level 2 (20 mg), is not the computed one",
        "had stopped by its rules: sample size reached Reason for closing Meeting of 3 May",
        "is probably too toxic",
        "Weighted isotonic estimate chooses the MTD",
        "2 20 declared MTD 0 of 3 0% 0% \u2013 70.8% 4.1%",
        "3 40 computed MTD 3 of 6 50% 11.8% \u2013 88.2% 50%",
        "2 20 1 of 6 0 6 of 10 Continue",
    )
    # By the plain isotonic estimates, 8.3% and 50%, level 3 would not look the closest.
    assert "8.3%" not in page.text


def test_part_follow_up_shows_who_is_pending_and_for_how_long(api):
    trial = Trial(api, follow_up={"window_days": 28, "rule": "partial", "sentinel_days": 3})
    ok(trial.cohort(level=1, subjects=[dated("s1", "P", "01-06")]), 201)
    box = report(trial).within('section class="advice"')
    assert "Last cohortlevel 1 (10 mg), up to 2 patients" in box
    assert "not before" not in box, "that date has passed"

    first = [dated("s1", "N", "01-06"), dated("s2", "N", "01-09"), dated("s3", "P", "01-23")]
    ok(trial.put(1, level=1, subjects=[*first, {"id": "s4", "outcome": "not_evaluable"}]))
    ok(trial.post("/follow-up", as_of="2025-02-06"))
    assert report(trial).has_in_order(
        "Escalate to level 2",
        "What the pending outcomes would lead to The advice above does not wait for them",
        "Left out for want of a date: 1 patient.",
        "s1 s2 s3",
        "28-day window",
        "s3 2025-01-23 window to 2025-02-20 2025-02-06 14 of 28 days",
        "0 of 2 known 2.5 0%",
        "First dosed 2025-01-06 to 2025-01-23",
        "Follow-up recorded to 2025-02-06",
    )


def test_many_pending_outcomes_are_summed_up_by_their_advice(api):
    trial = Trial(api, method="boin", cohort_size=6)
    for level in 1, 2:
        people = subjects(f"at{level}-", "PPPPPP")
        ok(trial.cohort(level=level, subjects=people, deviation_reason="Did not wait"), 201)
    # At a target of 0.25, 1 of 6 escalates and 4 of 6 eliminate.
    assert report(trial).has_in_order("0 to 4 of 12 Escalate to level 3", "4 to 12 of 12 Stop")


def test_a_blrm_report_has_the_posterior_and_its_three_probabilities(api):
    trial = Trial(api, "1NNN", method="blrm", reference_dose=80)
    top, page = trial.advice["levels"][-1]["model"], report(trial)
    shares = " ".join(f"{round(100 * top[f'prob_{p}'], 1):g}%" for p in ("under", "target", "over"))
    assert page.has_in_order("95% credible interval", "overdose limit, 25%", f"{shares} no")


def test_an_earlier_version_is_the_page_that_was_served_then(api):
    trial = Trial(api, "1NNN", k1=2)
    then = report(trial)
    ok(trial.put(1, level=1, patients=3, dlts=1, reason="Late DLT"))
    ok(trial.post("/amendments", design=trial.design | {"k1": None}, reason="Version 2"))
    again, now = report(trial, version=2), report(trial, version=4)
    assert again.html.partition("<main>")[2] == then.html.partition("<main>")[2]
    assert again.has_in_order("This is an earlier report", "is of version 4")
    assert "earlier report" not in now.text
    assert "k1: from 2 to 1.5 (the default)" in now.text
    assert api.get(f"{trial.path}/report?version=5").status_code == 404


def test_a_change_names_its_key_and_links_keep_a_prefix(sqlite_url):
    with client_for(sqlite_url) as http:
        http.headers.update(make_key(sqlite_url, "ana", "statistician"))
        http.headers["X-Forwarded-Prefix"] = "/dose"
        assert Page(http.get("/")).has_in_order("To begin", "http://localhost/dose/v1/trials")
        trial = Trial(http)
        ok(trial.amend(k1=2))
        assert f"Version 2, by ana (key {trial.events[-1]['key_id']})" in report(trial).text
        for page in report(trial), Page(http.get("/")), Page(http.get("/design")):
            links = [value for name, value in page.attributes if name in ("href", "action")]
            assert links
            assert not [link for link in links if link.startswith(("/", "http"))]


def test_the_first_releases_trials_and_jobs_have_pages(sqlite_url, tmp_path):
    shutil.copy(DATA / "release-1.0.0.db", tmp_path / "glrdose.db")
    with client_for(sqlite_url) as http:
        http.headers.update(make_key(sqlite_url, "ana", "viewer"))
        assert "issued by release 1.0.0" in Page(http.get("/v1/trials/KEPT/report")).text
        job = f"/v1/simulations/{ok(http.get('/v1/simulations'))['items'][0]['id']}"
        assert "Correct MTD" in Page(http.get(f"{job}/report")).text
        assert "with glrdose 1.0.0" in Page(http.get(f"{job}/protocol")).text


def test_the_first_releases_advice_gets_the_estimates_and_warnings_that_it_lacks(api):
    trial = Trial(api, "1NNN 2TTN 1NNN", mtd_rule="boin")
    events = json.loads(json.dumps(trial.events).replace(f'"{__version__}"', '"1.0.0"'))
    advice = events[-1]["recommendation"]
    del advice["backfill_levels"]
    advice["warnings"] = []
    for level in advice["levels"]:
        level.pop("mtd_estimate", None)
    page = pages.trial_page(rebuild(events), [AuditEvent(**event) for event in events])
    assert "0.8% at level 1 (10 mg) and 66.1% at level 2" in page  # 0.05/6.1 and 2.05/3.1
    assert "is probably too toxic: 2 of 3" in page


def test_pending_cohorts_at_one_level_are_told_apart_and_an_overfilled_one_is_explained(api):
    trial = Trial(api, follow_up={"window_days": 28, "rule": "partial"})
    ok(trial.cohort(level=1, subjects=subjects("a", "NNP")), 201)
    ok(trial.cohort(level=1, subjects=subjects("b", "NPP"), deviation_reason="Consented"), 201)
    ok(trial.post("/cohorts/1/subjects", id="a4", outcome="no_dlt"))
    assert report(trial).has_in_order(
        "DLTs at level 1 (10 mg), among a3 DLTs at level 1 (10 mg), among b2, b3",
        "The level was as advised, but patients were added when it had no place for them.",
        "Deviation: Consented Advised: wait.",
    )


def test_an_expansion_above_the_declared_mtd_is_not_told_to_continue(api):
    trial = Trial(api, "1NNN 2NNN", max_patients=6)
    for level in 1, 2:
        ok(trial.cohort(level=level, patients=3, dlts=0, expansion=True), 201)
    ok(trial.post("/close", reason="PK", declared_mtd_level=1))
    assert report(trial).has_in_order(
        "Hold the expansion at level 2 (20 mg); continue", "3 Continue", "3 On hold"
    )


def test_each_dlt_is_listed_and_its_cross_stands_on_its_date_or_is_marked_unknown(api):
    trial = Trial(api, follow_up={"window_days": 28})
    details = {"dlt_on": "2025-01-20", "dlt_term": MARKUP, "dlt_grade": 4}
    first = [dated("s1", "T", "01-06") | details, dated("s2", "N", "01-07")]
    ok(trial.cohort(level=1, subjects=first), 201)
    page = report(trial)
    assert page.has_in_order("toxicities", f"s1 1 10 {MARKUP} 4 2025-01-20 14 days after")
    assert "date unknown" not in page.text
    stored = service.read_trial(api.app.state.db, trial.id)
    assert str(named_patients(stored)[0].observed_to) == "2025-01-20"

    ok(trial.post("/cohorts/1/subjects", **dated("s3", "T", "01-08")))
    assert report(trial).has_in_order("s3 1 10 not recorded – unknown", "DLT, date unknown")  # noqa: RUF001


def test_a_tite_crm_fit_on_pending_follow_up_is_a_posterior_and_chooses_no_mtd(api):
    trial = Trial(api, method="crm", follow_up={"window_days": 28, "rule": "partial"})
    followed = dosed("a", "P", "01-06")[0] | {"followed_to": "2025-01-20"}
    ok(trial.cohort(level=1, subjects=[followed]), 201)
    text = Page(api.get(f"{trial.path}/report")).text
    assert "The model's posterior" in text
    assert "Model estimate with pending follow-up" in text
    assert "Effective count" not in text.partition("The rules")[0]
    ok(trial.patch("a1", outcome="no_dlt"))
    assert "Model estimate chooses the MTD" in Page(api.get(f"{trial.path}/report")).text


def test_a_rolling_sixs_places_are_for_patients_as_they_come(api):
    trial = Trial(api, method="3+3", rolling=True)
    page = Page(api.get(f"{trial.path}/report"))
    assert "Next patients level 1 (10 mg), up to 6 patients" in page.text


def test_the_rules_state_backfill_once_a_trial_has_some_that_its_design_did_not_plan(api):
    trial = Trial(api, "1NNN 2NNN")
    path, rule = f"/v1/trials/{trial.id}/report", "Backfill patients may be treated"
    assert rule not in Page(api.get(path)).text
    ok(trial.cohort(level=1, patients=1, dlts=0, backfill=True), 201)
    assert rule in Page(api.get(path)).text
