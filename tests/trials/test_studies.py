"""Arms as trials of one study."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest
import sqlalchemy as sa

from app.settings import Settings
from tests.support import DESIGN, client_for, codes, glrdose, make_key, ok, refused, subjects
from tests.trials.support import Arm, new_study

SHARED = "subject_in_another_arm"


def amend(trial, **body):
    return trial.post("/amendments", reason="Protocol version 2", **body)


def arms_of(http, study, **query):
    return [t["id"] for t in ok(http.get("/v1/trials", params={"study": study} | query))["items"]]


def said(reply):
    return [warning["message"] for warning in reply["warnings"] if warning["code"] == SHARED]


def test_a_study_lists_its_arms_a_page_at_a_time(api):
    study = new_study()
    ids = [Arm(api, study, name).id for name in "CAB"]
    Arm(api, new_study(), "A")
    assert arms_of(api, study) == sorted(ids)
    first = ok(api.get("/v1/trials", params={"study": study, "limit": 2}))
    assert [item["study"] for item in first["items"]] == [study] * 2
    assert arms_of(api, study, cursor=first["next_cursor"]) == [f"{study}-C"]
    assert arms_of(api, "NOBODY") == []


def test_a_trial_in_no_study_has_no_such_field(api):
    trial = Arm(api, None, "A")
    assert "study" not in trial.get() | trial.events[0]["after"]


@pytest.mark.parametrize("study", ["", "Part A", "a/b", "..", "x" * 65, 7, "A\n"])
def test_a_study_is_written_as_an_id(api, study):
    opened = api.post("/v1/trials", json={"study": study, "design": DESIGN})
    for reply in opened, amend(Arm(api, None, "A"), study=study):
        assert refused(reply, 422)["errors"][0]["pointer"] == "/study"
    if isinstance(study, str):
        refused(api.get("/v1/trials", params={"study": study}), 422, "study")


def test_joining_moving_and_leaving_are_events_that_change_no_advice(url):
    with client_for(url) as http:
        trial = Arm(http, None, "A", "1NNN")
        advice, was = trial.advice, None
        for study in "ONE", "TWO", None:
            reply = ok(amend(trial, study=study))
            [change] = reply["changes"]
            assert (change["setting"], change["before"], change["after"]) == ("study", was, study)
            event = trial.events[-1]
            assert (event["type"], event["reason"]) == ("study_changed", "Protocol version 2")
            assert (event["before"], event["after"]) == ({"study": was}, {"study": study})
            assert trial.get("/export", format="json").get("study") == reply.get("study") == study
            assert [s for s in ("ONE", "TWO") if arms_of(http, s)] == [study] * bool(study)
            assert trial.advice == advice
            assert ok(amend(trial, study=study))["version"] == reply["version"], "nothing new"
            assert glrdose(url, "audit", "verify").exit_code == 0
            was = study


def test_an_amendment_of_the_design_keeps_the_study_or_changes_both_in_one_event(api):
    trial = Arm(api, study := new_study(), "A")
    assert ok(trial.amend(max_patients=30))["study"] == study
    reply = ok(amend(trial, set={"max_patients": 36}, study=(other := new_study())))
    assert [change["setting"] for change in reply["changes"]] == ["max_patients", "study"]
    event = trial.events[-1]
    assert (event["type"], event["version"]) == ("design_amended", 3)
    assert (event["before"]["study"], event["after"]["study"]) == (study, other)
    refused(amend(trial, set={"max_patients": 0}, study=study), 422)
    assert trial.get()["study"] == other


def test_an_amendment_must_say_what_changes_and_why(api):
    trial = Arm(api, None, "A")
    refused(amend(trial), 422, "`set`")
    refused(amend(trial, set={"study": "S"}), 422, "beside `set`")
    refused(trial.post("/amendments", study="S"), 422, "reason")


def test_a_closed_trial_may_join_a_study_and_stays_as_it_was_closed(api):
    trial = Arm(api, None, "A", "1NNN 2NNN", max_patients=6)
    closed = ok(trial.post("/close", reason="Done", declared_mtd_level=1))
    refused(amend(trial, set={"max_patients": 9}, study="S"), 409, "closed")
    ok(amend(trial, study=new_study()))
    kept = "status", "stopped_by", "declared_mtd_level", "recommendation"
    assert [trial.get()[name] for name in kept] == [closed[name] for name in kept]


@pytest.mark.parametrize("study", ["'OTHER'", "NULL"])
def test_verify_finds_a_study_that_was_changed_behind_the_trail(url, study):
    with client_for(url) as http:
        Arm(http, "S", "A")
    engine = sa.create_engine(Settings(database_url=url).database_url, poolclass=sa.NullPool)
    with engine.begin() as connection:
        connection.exec_driver_sql(f"UPDATE trials SET study = {study}")
    verdict = glrdose(url, "audit", "verify")
    assert (verdict.exit_code, "study disagrees with the events" in verdict.stdout) == (1, True)


CSV = "subject,cohort,level,dlt\nb1,C1,1,\nA1,C1,1,no\n"
WRITES = {
    "cohort": lambda t: t.cohort(level=1, subjects=subjects("A", "N"), deviation_reason="Why not"),
    "subject": lambda t: t.post("/cohorts/1/subjects", id=" A1", outcome="pending"),
    "renaming": lambda t: t.put(1, level=1, subjects=subjects("A", "P"), reason="Misspelt"),
    "import": lambda t: t.upload(CSV),
    "dry run": lambda t: t.upload(CSV, dry_run=True),
}


@pytest.mark.parametrize("write", WRITES)
def test_every_write_that_puts_a_subject_in_a_second_arm_warns(api, write):
    study = new_study()
    first, second, outsider = Arm(api, study, "A"), Arm(api, study, "B"), Arm(api, None, "C")
    ok(first.cohort(level=1, subjects=subjects("a", "NNN")), 201)
    for trial in second, outsider:
        assert not said(ok(trial.cohort(id="C1", level=1, subjects=subjects("b", "P")), 201))
    [message] = said(WRITES[write](second).json())
    assert message.startswith(f"Subject A1 is in more than one arm of study {study}")
    assert f"{first.id} and {second.id}" in message
    assert not said(WRITES[write](outsider).raise_for_status().json())


def test_joining_warns_of_every_shared_subject_once_and_a_voided_cohort_has_none(api):
    study = new_study()
    first, second, late = Arm(api, study, "A"), Arm(api, study, "B"), Arm(api, new_study(), "C")
    ok(first.cohort(level=1, subjects=subjects("a", "NN") + subjects("v", "X")), 201)
    ok(second.cohort(level=1, subjects=subjects("b", "N")), 201)
    ok(second.post("/cohorts/1/void", reason="Wrong arm"))
    ok(late.cohort(level=1, subjects=subjects("a", "NP") + subjects("b", "N")), 201)
    [message] = said(ok(amend(late, study=study)))
    assert message.startswith("Subjects a1 and a2 are in more than one arm")
    assert not said(ok(late.patch("a2", outcome="no_dlt")))
    [message] = said(ok(late.post("/cohorts/1/subjects", id="v1", outcome="no_dlt")))
    assert message.startswith("Subject v1 is")


def test_two_arms_that_take_one_subject_at_once_are_not_both_silent(server):
    arms = [Arm(server.http, "RACE", name, max_patients=90) for name in "AB"]

    def enrol(trial, name):
        body = {"level": 1, "subjects": subjects(name, "N"), "deviation_reason": "Test"}
        return SHARED in codes(ok(trial.cohort(**body), 201))

    with ThreadPoolExecutor(2) as pool:
        for number in range(15):
            assert sum(pool.map(enrol, arms, [f"s{number}-"] * 2)) == 1


def test_a_study_that_differs_only_in_case_is_a_warning(api):
    trial = Arm(api, study := new_study(), "A")
    reply = ok(api.post("/v1/trials", json={"study": study.lower(), "design": DESIGN}), 201)
    assert codes(reply) == {"similar_study_id"}
    assert not codes(ok(amend(trial, study=study.lower()))), "its own former study is no rival"


def test_a_limited_key_gets_the_same_replies_whether_or_not_there_are_hidden_arms(tmp_path):
    def replies(name, hidden):
        url = f"sqlite:///{tmp_path}/{name}.db"
        with client_for(url) as http:
            for study, name in hidden:
                ok(Arm(http, study, name).cohort(level=1, subjects=subjects("a", "TNN")), 201)
            http.headers.update(make_key(url, "site", "statistician", "S-A"))
            absent = refused(http.get("/v1/studies/S/report"), 404)
            mine = Arm(http, "S", "A")
            writes = [
                mine.cohort(level=1, subjects=subjects("a", "N")),
                mine.upload("subject,level,dlt\na1,1,no\na2,1,no", dry_run=True),
                amend(mine, study="s"),
                amend(mine, study="S"),
            ]
            pages = [http.get(p).text for p in ("/", "/v1/studies/S/report", f"{mine.path}/report")]
            assert not [page for page in pages if "HIDDEN" in page or "more than one arm" in page]
            assert "1 arm." in pages[1]
            told = [reply.raise_for_status().json()["warnings"] for reply in writes]
            return json.dumps([absent, told, arms_of(http, "S")])

    assert replies("with", [("S", "HIDDEN"), ("s", "HIDDEN")]) == replies("without", [])
