"""A committee releases, holds and limits doses, through the ceiling and the places."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from app.dosing import Design, parse_outcomes, recommend
from tests.days import WINDOW, day
from tests.support import DESIGN, METHODS, Trial, client_for, codes, make_key, ok, refused, subjects
from tests.trials.support import Arm, new_study

WHY = {"reason": "Agreed"}


def decide(trial, kind, **fields):
    return trial.post("/decisions", kind=kind, **WHY | fields)


def release(trial, **fields):
    return decide(trial, "release", **{"version": trial.version} | fields)


def places(trial, kind=None):
    found = trial.advice["places"]
    return [
        (place["kind"], place["level"], place["patients"])
        for place in found
        if place["kind"] == kind or (kind is None and place["kind"] != "backfill")
    ]


def state(trial):
    return trial.advice["committee"]["state"]


def dosed(prefix, letters, number):
    return [subject | {"dosed_on": day(number)} for subject in subjects(prefix, letters)]


@pytest.fixture
def awaiting(api):
    trial = Trial(api, approval="escalations")
    assert (state(trial), trial.advice["action"]) == (None, "start")
    ok(trial.cohort(level=1, subjects=subjects("a", "NNN")), 201)
    return trial


def test_a_trial_without_a_committee_has_no_word_of_one(api):
    trial = Trial(api, "1NNN")
    assert ("committee" in trial.advice, trial.get("/decisions")["items"]) == (False, [])


def test_an_escalation_waits_for_its_release(awaiting):
    advice = awaiting.advice
    assert (advice["action"], advice["next_level"], places(awaiting)) == ("wait", None, [])
    assert advice["headline"].startswith("Wait for the committee")
    committee = advice["committee"]
    assert (committee["state"], committee["limit"]) == ("awaiting_release", None)
    assert (committee["proposed"]["action"], committee["proposed"]["next_level"]) == ("escalate", 2)
    assert (awaiting.get()["status"], awaiting.get()["next_step"]["action"]) == ("active", "wait")
    refused(awaiting.cohort(level=2, patients=3, dlts=0), 409, "has not released")
    refused(awaiting.upload("subject,level,dlt\nb1,2,no"), 409, "has not released")

    reply = ok(release(awaiting, approved_by=["Chair"], minutes="SRC-01"), 201)
    assert (reply["recommendation"]["action"], state(awaiting)) == ("escalate", "released")
    [decision] = awaiting.get("/decisions")["items"]
    assert decision == reply["decision"]
    wanted = {"version": 2, "dose": 20, "patients": 3, "against_advice": False, "minutes": "SRC-01"}
    assert wanted.items() <= decision.items()
    assert awaiting.events[-1]["type"] == "decision_recorded"

    assert not ok(awaiting.cohort(level=2, subjects=subjects("b", "P")), 201)["cohort"]["deviation"]
    assert (state(awaiting), places(awaiting)) == (None, [("open_place", 2, 2)])
    ok(awaiting.put(2, level=2, subjects=subjects("b", "NNN")))
    assert state(awaiting) == "awaiting_release"


@pytest.mark.parametrize(("approval", "action"), [("escalations", "stay"), ("cohorts", "wait")])
def test_only_approval_of_cohorts_holds_back_the_same_dose(api, approval, action):
    assert Trial(api, "1NNT", method="3+3", approval=approval).advice["action"] == action


def test_other_places_stay_while_a_release_is_awaited(awaiting):
    ok(release(awaiting), 201)
    ok(awaiting.cohort(level=2, subjects=subjects("b", "NNN")), 201)
    assert (state(awaiting), awaiting.advice["backfill_levels"]) == ("awaiting_release", [1])


def test_a_release_may_overrule_the_design_on_any_trial(api):
    trial = Trial(api, "1NNN 2NNN")
    assert ok(release(trial, dose=20, patients=2), 201)["decision"]["against_advice"]
    assert (trial.advice["action"], places(trial)) == ("stay", [("cohort", 2, 2)])
    refused(trial.cohort(level=3, patients=3, dlts=0), 409, "released only")
    refused(trial.cohort(level=2, patients=3, dlts=0), 409, "release is for 2 patients")
    assert not ok(trial.cohort(level=2, subjects=subjects("a", "P")), 201)["cohort"]["deviation"]
    assert places(trial) == [("open_place", 2, 1)]
    assert not codes(ok(trial.post("/cohorts/3/subjects", id="a2", outcome="pending")))
    beyond = ok(trial.post("/cohorts/3/subjects", id="a3", outcome="pending"))
    assert beyond["cohort"]["deviation"]


def test_a_release_may_come_while_the_design_waits_and_may_skip_a_level(api):
    trial = Trial(api)
    ok(trial.cohort(level=1, subjects=subjects("a", "NNP")), 201)
    refused(release(trial), 422, "name one")
    assert ok(release(trial, level=3), 201)["decision"]["against_advice"]
    reply = ok(trial.cohort(level=3, subjects=subjects("b", "P")), 201)
    assert not reply["cohort"]["deviation"]
    assert "dosed_above_advice" not in codes(reply["recommendation"])


def test_a_release_is_used_once_even_in_one_file(awaiting):
    ok(release(awaiting), 201)
    rows = [
        f"{name}{n},{name},{level},no" for name, level in [("b", 2), ("c", 3)] for n in (1, 2, 3)
    ]
    file = "\n".join(["subject,cohort,level,dlt", *rows])
    refused(awaiting.upload(file), 409, "has not released a cohort at level 3")
    ok(awaiting.upload(file, reason="Dosed in error"))
    assert [cohort["deviation"] for cohort in awaiting.cohorts] == [False, False, True]


def test_a_release_on_data_that_have_been_overtaken_is_refused(api, awaiting):
    ok(awaiting.cohort(level=1, subjects=subjects("x", "N"), deviation_reason="More PK"), 201)
    ok(awaiting.patch("a1", outcome="dlt", reason="Late"))
    refused(release(awaiting, version=2, dose=10), 409, "a DLT has been recorded")

    fallen = Trial(api, "1NNN", approval="escalations")
    ok(fallen.amend(min_patients_to_escalate=6))
    refused(release(fallen, version=2), 409, "has fallen")


def test_the_defaults_are_those_of_the_version_that_is_named(awaiting):
    ok(
        awaiting.amend(
            doses=[5, 10, 20, 40], start_level=2, cohort_size=4, min_patients_to_escalate=3
        )
    )
    decision = ok(release(awaiting, version=2), 201)["decision"]
    assert (decision["dose"], decision["level"], decision["patients"]) == (20, 3, 3)


@pytest.mark.parametrize("approval", [None, "escalations"])
def test_an_unused_release_lapses_on_a_dlt_and_another_is_awaited(api, approval):
    trial = Trial(api, approval=approval)
    ok(trial.cohort(level=1, subjects=subjects("a", "NNNNNNNNN")), 201)
    ok(release(trial, dose=10), 201)
    reply = ok(trial.patch("a1", outcome="dlt", reason="Late"))
    assert "release_lapsed" in codes(reply)
    assert (state(trial), places(trial)) == ("awaiting_release", [])
    ok(trial.patch("a1", outcome="no_dlt", reason="Not related after all"))
    assert (state(trial), trial.advice["action"]) == ("awaiting_release", "wait")
    ok(release(trial), 201)
    assert places(trial) == [("cohort", 2, 3)]


def test_it_lapses_if_the_proposed_dose_falls_and_keeps_to_its_dose_otherwise(awaiting):
    ok(release(awaiting), 201)
    ok(awaiting.amend(doses=[5, 10, 20, 40, 80], start_level=2))
    assert (state(awaiting), awaiting.advice["next_dose"]) == ("released", 20)
    ok(awaiting.amend(doses=[5, 10, 15, 20, 40, 80], start_level=2))
    assert (state(awaiting), places(awaiting)) == ("awaiting_release", [])


def test_a_release_of_a_dose_given_above_the_advice_opens_the_rest_of_its_cohort(api):
    trial = Trial(api, "1NNN")
    ok(trial.cohort(level=4, subjects=subjects("a", "P"), deviation_reason="Pharmacy error"), 201)
    refused(release(trial, level=3), 409, "No release can open")
    ok(release(trial, level=4), 201)
    assert (trial.advice["highest_allowed_level"], places(trial)) == (4, [("open_place", 4, 2)])
    assert "dosed_above_advice" not in codes(trial.advice)
    assert "beyond_open_places" not in codes(
        ok(trial.post("/cohorts/2/subjects", id="a2", outcome="pending"))
    )
    assert (state(trial), places(trial)) == (None, [("open_place", 4, 1)])


def test_no_release_passes_the_ceiling_or_an_alert(api, calendar):
    eliminated = Trial(api, "1NNN 2TTT")
    refused(release(eliminated, level=2), 409, "eliminated")

    calendar.today = 30
    trial = Trial(api, follow_up=WINDOW)
    ok(trial.cohort(level=1, subjects=dosed("a", "NNN", 0)), 201)
    ok(trial.amend(follow_up={"window_days": 56}))
    refused(release(trial), 409, "despite_alerts")
    assert ok(release(trial, despite_alerts=True), 201)["decision"]["despite_alerts"]


def test_a_hold_removes_every_place_and_still_takes_data(api):
    trial = Trial(api, "1NNN")
    ok(trial.cohort(level=2, subjects=subjects("a", "P")), 201)
    advice = ok(decide(trial, "hold"), 201)["recommendation"]
    assert (advice["action"], advice["places"], advice["backfill_levels"]) == ("wait", [], [])
    assert (advice["mtd"]["final"], advice.get("open_places")) == (False, None)
    refused(trial.cohort(level=1, patients=1, dlts=0, backfill=True), 409, "on hold")
    refused(release(trial, level=2), 409, "on hold")
    ok(trial.patch("a1", outcome="no_dlt"))
    assert ok(trial.post("/cohorts/2/subjects", id="a2", outcome="no_dlt"))["cohort"]["deviation"]
    assert (state(trial), trial.get()["status"]) == ("on_hold", "active")
    assert ok(decide(trial, "resume"), 201)["recommendation"]["action"] == "escalate"


def test_neither_a_hold_nor_an_awaited_release_replaces_a_stop(api):
    trial = Trial(api, "1NNN", max_patients=3, expansion_patients=6, approval="escalations")
    for expected in "awaiting_release", "on_hold":
        advice = trial.advice
        assert (advice["action"], advice["stop_reason"], advice["places"]) == (
            "stop",
            "max_patients",
            [],
        )
        assert (state(trial), trial.get()["status"]) == (expected, "stopped")
        decide(trial, "hold")


def test_each_level_of_an_expansion_needs_its_own_release(api):
    trial = Trial(api, "1NNN 2NNN", max_patients=6, expansion_patients=6)
    ok(trial.amend(approval="escalations"))
    refused(release(trial, level=2, expansion=False), 409, "only an expansion")
    ok(release(trial, expansion=True, patients=4), 201)
    assert places(trial) == [("expansion", 2, 4)]
    refused(trial.cohort(level=1, patients=1, dlts=0, expansion=True), 409, "has not released")
    ok(trial.cohort(level=2, patients=3, dlts=1, expansion=True), 201)
    assert (state(trial), places(trial)) == (None, [("expansion", 2, 1)])
    ok(release(trial, dose=10), 201)
    assert places(trial) == [("expansion", 1, 6), ("expansion", 2, 1)]


@pytest.mark.parametrize("method", [*METHODS, "crm"])
def test_a_limit_lowers_the_ceiling_and_changes_no_fit(api, method):
    trial = Trial(api, "1NNN", method=method)
    for level in 2, 3:
        ok(trial.cohort(level=level, patients=3, dlts=0, deviation_reason="Agreed"), 201)
    before = trial.advice
    advice = ok(decide(trial, "limit", dose=20), 201)["recommendation"]
    assert advice["committee"]["limit"] == {"level": 2, "dose": 20, "label": None}
    assert (advice["action"], advice["next_level"], advice["highest_allowed_level"]) == (
        "deescalate",
        2,
        2,
    )
    assert (advice["mtd"]["level"], advice["eliminated_from_level"]) == (2, None)
    assert (advice["levels"], advice["glr"]) == (before["levels"], before["glr"])
    assert "committee" in advice["explanation"]
    refused(trial.cohort(level=3, patients=3, dlts=0), 409, "allows no dose above")

    nodes = [trial.get("/pathways", cohorts=3)["root"]]
    for node in nodes:
        nodes += node["children"]
        assert max(node["next_level"] or 0, node["mtd_level"] or 0) <= 2
    lifted = ok(decide(trial, "limit"), 201)["recommendation"]
    assert {name: lifted[name] for name in before} == before


def test_a_limit_stays_with_its_dose(api):
    trial = Trial(api, "1NNN")
    ok(decide(trial, "limit", dose=20), 201)
    assert (
        ok(trial.amend(doses=[5, 10, 20, 40]))["recommendation"]["committee"]["limit"]["level"] == 3
    )
    refused(trial.amend(doses=[10, 30]), 422, "the committee's limit")
    refused(trial.post("/close", declared_mtd_dose=40, **WHY), 409, "lift that limit")


@pytest.mark.parametrize(
    "settings",
    [{"method": "3+3"}, {"method": "3+3", "rolling": True}, {"stopping": {"patients_at_dose": 6}}],
)
def test_a_stop_that_holds_only_under_the_limit_says_so_and_has_no_expansion(api, settings):
    trial = Trial(api, "1NNN 2NNN", expansion_patients=6, **settings)
    ok(decide(trial, "limit", dose=20), 201)
    advice = ok(trial.cohort(level=2, patients=3, dlts=0), 201)["recommendation"]
    assert (advice["action"], advice["mtd"]["level"], advice["places"]) == ("stop", 2, [])
    assert codes(advice) == {"stopped_under_limit"}
    ok(release(trial, expansion=True), 201)
    assert places(trial) == [("expansion", 2, 6)]
    assert ok(decide(trial, "limit"), 201)["status"] == "active"


@pytest.mark.parametrize("method", ["sd", "boin", "3+3"])
def test_under_a_limit_that_nobody_has_passed_a_design_acts_as_a_shorter_one(method):
    whole, short = (Design(method=method, target=0.25, doses=n, max_patients=18) for n in (5, 2))
    for outcomes in "1NNN", "1NNN 2NNN", "1NNN 2NNT", "1NNN 2NNN 2NNN", "1NNN 2TTN 1NNN":
        limited = recommend(whole.limited_to(2), parse_outcomes(whole, outcomes))
        expected = recommend(short, parse_outcomes(short, outcomes))
        assert (limited.proposed, limited.mtd) == (expected.proposed, expected.mtd)


@pytest.mark.parametrize("how", [{}, {"exact": True}, {"accrual": {"mean_gap_days": 7}}])
def test_a_simulation_from_the_trial_keeps_to_the_limit(server, how):
    trial = Trial(server.http, "1NNN", approval="cohorts", follow_up=WINDOW)
    ok(decide(trial, "limit", dose=20), 201)
    scenarios = [{"kind": "fixed", "rates": [0.01, 0.02, 0.03, 0.04]}]
    [result] = server.simulate(from_trial=trial.id, scenarios=scenarios, trials=200, **how)[
        "results"
    ]
    assert [patients > 0 for patients in result["patients_per_level"]] == [True, True, False, False]
    assert result["selection_pct"][3:] == [0, 0]


def test_a_cohort_of_rolling_six_is_its_run_of_patients_at_one_level(api):
    trial = Trial(api, method="3+3", rolling=True, approval="cohorts")

    def dose(name, level):
        return trial.cohort(level=level, subjects=subjects(name, "N"))

    for name in "abc":  # the protocol itself approves the first cohort
        ok(dose(name, 1), 201)
    assert (state(trial), places(trial)) == ("awaiting_release", [])
    ok(release(trial, patients=2), 201)
    ok(dose("d", 2), 201)
    assert (state(trial), places(trial)) == (None, [("cohort", 2, 1)])
    ok(dose("e", 2), 201)
    refused(dose("f", 2), 409, "has not released")

    ok(release(trial), 201)
    assert places(trial) == [("cohort", 2, 4)]
    ok(trial.cohort(level=2, subjects=subjects("f", "P")), 201)
    ok(trial.cohort(level=2, subjects=subjects("g", "P")), 201)
    assert places(trial) == [("cohort", 2, 2)]
    assert not any(cohort["deviation"] for cohort in trial.cohorts)


def test_a_copied_row_of_an_export_does_not_excuse_a_dose_on_hold(api):
    trial = Trial(api, "1NNN", approval="escalations")
    ok(decide(trial, "hold"), 201)
    header, row = api.get(f"{trial.path}/export").text.splitlines()
    assert row.endswith(",followed")
    copied = row.replace("1,#1,,1,10,", "2,#2,,2,20,")
    assert copied != row
    sent = api.post(f"{trial.path}/import", content=f"{header}\n{row}\n{copied}\n")
    refused(sent, 409, "on hold")


def test_a_fatal_dlt_records_a_hold_once(api, awaiting):
    reply = ok(awaiting.patch("a1", outcome="dlt", dlt_grade=5, reason="Died"))
    assert (reply["recommendation"]["places"], reply["version"]) == ([], awaiting.version)
    assert "put_on_hold" in codes(reply)
    [hold] = awaiting.get("/decisions")["items"]
    assert (hold["kind"], hold["automatic"], "a1" in hold["reason"]) == ("hold", True, True)
    assert all(event["recommendation"]["places"] == [] for event in awaiting.events[-2:])
    ok(decide(awaiting, "resume"), 201)
    ok(awaiting.patch("a1", dlt_term="Sepsis"))
    assert state(awaiting) != "on_hold"

    without_approval = Trial(api)
    death = [{"id": "a1", "outcome": "dlt", "dlt_grade": 5}]
    ok(without_approval.cohort(level=1, subjects=death), 201)
    assert "committee" not in without_approval.advice


def test_a_dated_patient_is_judged_by_the_decisions_of_their_day(api, calendar):
    def is_deviation(number, level=2):
        body = {"level": level, "subjects": dosed("z", "P", number), "deviation_reason": "Late"}
        return ok(trial.post("/cohorts?dry_run=true", **body))["cohort"]["deviation"]

    trial = Trial(api, "1NNN")
    calendar.today = 10
    ok(trial.amend(approval="escalations"))
    calendar.today = 20
    ok(release(trial), 201)
    calendar.today = 30
    ok(decide(trial, "hold"), 201)
    calendar.today = 40
    ok(decide(trial, "resume"), 201)
    calendar.today = 50
    ok(decide(trial, "limit", dose=10), 201)
    calendar.today = 60
    verdicts = [is_deviation(number) for number in (5, 15, 25, 35, 45, 55)]
    assert verdicts == [False, True, False, True, False, True]


def test_a_whole_design_does_not_remove_approval(awaiting):
    reply = ok(awaiting.post("/amendments", design=DESIGN | {"max_patients": 30}, **WHY))
    assert (reply["design"]["approval"], "approval_kept" in codes(reply)) == ("escalations", True)
    reply = ok(awaiting.post("/amendments", set={"approval": None}, **WHY))
    assert reply["recommendation"]["action"] == "escalate"


def test_pathways_and_the_stateless_routes_take_the_committee_to_follow_the_design(api, awaiting):
    assert awaiting.get("/pathways")["root"]["action"] == "escalate"
    body = {"design": awaiting.design, "outcomes": "1NNN"}
    advice = ok(api.post("/v1/designs/recommendation", json=body))
    assert (advice["action"], "committee" in advice) == ("escalate", False)
    text = api.post("/v1/designs/report", json={"design": awaiting.design}).text
    assert "until the safety review committee has seen the data" in text


def test_the_export_imports_again_without_the_releases(api, awaiting):
    ok(release(awaiting, level=3), 201)
    ok(awaiting.cohort(level=3, subjects=subjects("b", "NNN")), 201)
    copy = Trial(api, approval="escalations")
    ok(copy.upload(api.get(f"{awaiting.path}/export").content))
    assert [cohort["deviation"] for cohort in copy.cohorts] == [False, False]


@pytest.mark.parametrize(
    ("body", "status", "words"),
    [
        ({"kind": "resume"}, 409, "not on hold"),
        ({"kind": "limit"}, 409, "no limit to lift"),
        ({"kind": "limit", "dose": 15}, 422, "not a dose of the design"),
        ({"kind": "hold", "dose": 20}, 422, "has no dose"),
        ({"kind": "hold", "reason": " "}, 422, "reason"),
        ({"kind": "veto"}, 422, "kind"),
        ({"kind": "release"}, 422, "version"),
        ({"kind": "release", "version": 9}, 422, "no version 9"),
        ({"kind": "release", "version": 2, "patients": 101}, 422, "100 patients"),
        ({"kind": "release", "version": 2, "dose": 10, "expansion": True}, 409, "has not stopped"),
    ],
)
def test_bad_input_names_its_cause_and_changes_nothing(awaiting, body, status, words):
    refused(awaiting.post("/decisions", **WHY | body), status, words)
    assert awaiting.version == 2


def test_a_decision_that_is_sent_twice_is_recorded_once(awaiting):
    bodies = [{"kind": "release", "version": 2}, {"kind": "hold"}, {"kind": "resume"}]
    bodies += [{"kind": "limit", "dose": 40}, {"kind": "limit"}, {"kind": "hold"}]
    for body in bodies:
        first = ok(awaiting.post("/decisions", **WHY, **body), 201)
        again = ok(awaiting.post("/decisions", **WHY, **body))
        assert (again["decision"], again["version"]) == (first["decision"], first["version"])
    assert ok(release(awaiting, version=2))["decision"]["number"] == 1


def test_people_who_release_at_once_get_one_release(server):
    trial = Trial(server.http, "1NNN", approval="escalations")
    with ThreadPoolExecutor(6) as people:
        replies = people.map(
            lambda n: decide(trial, "release", version=2, reason=f"No. {n}"), range(6)
        )
    assert sorted(reply.status_code for reply in replies) == [201] + [409] * 5
    assert len(trial.get("/decisions")["items"]) == 1


def test_only_a_statistician_decides_and_a_study_is_held_as_far_as_the_key_sees(url):
    with client_for(url) as http:
        study = new_study()
        arms = [Arm(http, study, name, "1NNN") for name in "ABC"]
        site = make_key(url, "site", "recorder")
        limited = make_key(url, "two arms", "statistician", arms[0].id, arms[1].id)
        http.headers.update(make_key(url, "chair", "statistician"))
        hold = f"/v1/studies/{study}/hold"
        refused(arms[0].post("/decisions", site, kind="hold", **WHY), 403)
        refused(http.post(hold, json=WHY, headers=site), 403)
        assert len(ok(http.post(f"{hold}?dry_run=true", json=WHY))["arms"]) == 3

        for _ in range(2):
            held = ok(http.post(hold, json=WHY, headers=limited))["arms"]
            assert [(arm["version"], arm["decision"]["recorded_by"]) for arm in held] == [
                (3, "two arms")
            ] * 2
        assert [arm.advice["action"] for arm in arms] == ["wait", "wait", "escalate"]
