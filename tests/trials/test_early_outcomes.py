"""An outcome of no DLT counts only once it can be known. Everyone here is first dosed on day 0."""

import datetime

import pytest

from tests.days import WINDOW, alerts, day
from tests.support import DESIGN, Trial, codes, ok, refused, subjects

HEADER = "subject,cohort,level,dlt,dosed_on"


def three(letters="NNN", **facts):
    return [subject | {"dosed_on": day(0)} | facts for subject in subjects("a", letters)]


def file(outcome="no", **columns):
    rows = [f"a{n},C1,1,{outcome},{day(0)}" for n in (1, 2, 3)]
    lines = [",".join([HEADER, *columns]), *(",".join([row, *columns.values()]) for row in rows)]
    return "\n".join(lines)


def stored(trial, field="outcome"):
    return [subject.get(field) for subject in trial.cohorts[0]["subjects"]]


@pytest.fixture
def trial(api, calendar):
    calendar.today = 1
    return Trial(api, follow_up=WINDOW)


@pytest.fixture
def held(trial):
    ok(trial.cohort(id="C1", level=1, subjects=three()), 201)
    return trial


def test_three_patients_dosed_yesterday_do_not_escalate_by_the_real_clock(api):
    trial = Trial(api, follow_up=WINDOW)
    yesterday = datetime.datetime.now(datetime.UTC).date() - datetime.timedelta(1)
    reply = ok(trial.cohort(level=1, subjects=three(dosed_on=str(yesterday))), 201)
    assert reply["recommendation"]["action"] == "wait"
    assert (reply["cohort"]["pending"], reply["cohort"]["patients"]) == (3, 0)
    [warning] = reply["warnings"]
    assert warning["code"] == "no_dlt_too_early"
    assert all(name in warning["message"] for name in ("a1", "a2", "a3"))
    assert stored(trial, "followed_to") == [None] * 3


def by_a_new_cohort(trial):
    return ok(trial.cohort(level=1, subjects=three("N")), 201)


def by_a_put(trial):
    ok(trial.cohort(level=1, subjects=three("P")), 201)
    return ok(trial.put(1, level=1, subjects=subjects("a", "N")))


def by_a_patch(trial):
    ok(trial.cohort(level=1, subjects=three("P")), 201)
    return ok(trial.patch("a1", outcome="no_dlt"))


def by_adding_a_subject(trial):
    ok(trial.cohort(level=1, subjects=subjects("z", "P")), 201)
    return ok(trial.post("/cohorts/1/subjects", **three("N")[0]))


def by_taking_back_a_dlt(trial):
    ok(trial.cohort(level=1, subjects=three("T")), 201)
    return ok(trial.patch("a1", outcome="no_dlt", reason="Not related"))


def by_naming_the_patient_of_a_count(trial):
    ok(trial.cohort(level=1, patients=1, dlts=0), 201)
    return ok(trial.put(1, level=1, subjects=three("N"), reason="Named"))


@pytest.mark.parametrize(
    "write",
    [
        by_a_new_cohort,
        by_a_put,
        by_a_patch,
        by_adding_a_subject,
        by_taking_back_a_dlt,
        by_naming_the_patient_of_a_count,
    ],
)
@pytest.mark.parametrize(("today", "outcome"), [(24, "pending"), (25, "no_dlt")])
def test_every_write_may_be_three_days_early_and_no_more(trial, calendar, write, today, outcome):
    calendar.today = today
    reply = write(trial)
    assert stored(trial)[-1] == outcome
    assert ("no_dlt_too_early" in codes(reply)) == (outcome == "pending")


@pytest.mark.parametrize(("early_days", "first_day"), [(0, 28), (7, 21)])
def test_the_design_says_how_early_the_last_visit_may_be(api, calendar, early_days, first_day):
    for calendar.today, outcome in (first_day - 1, "pending"), (first_day, "no_dlt"):
        trial = Trial(api, follow_up=WINDOW | {"early_days": early_days})
        by_a_new_cohort(trial)
        assert stored(trial) == [outcome]
    design = DESIGN | {"follow_up": WINDOW | {"early_days": 28}}
    refused(api.post("/v1/trials", json={"design": design}), 422, "early_days", "fewer days")


def test_no_window_and_no_first_dose_mean_no_check(api, trial):
    without_window = Trial(api)
    assert not codes(ok(without_window.cohort(level=1, subjects=three()), 201))
    assert not codes(ok(trial.cohort(level=1, subjects=subjects("a", "NNN")), 201))
    assert trial.advice["action"] == without_window.advice["action"] == "escalate"


@pytest.mark.parametrize(("followed", "outcome"), [(24, "pending"), (25, "no_dlt")])
def test_a_date_that_the_write_gives_comes_before_today(trial, calendar, followed, outcome):
    calendar.today = 100
    ok(trial.cohort(level=1, subjects=three(followed_to=day(followed))), 201)
    assert stored(trial) == [outcome] * 3
    assert stored(trial, "followed_to") == [day(followed)] * 3


def test_a_program_may_read_a_cohort_change_an_outcome_and_send_it_back(trial, calendar):
    calendar.today = 10
    ok(trial.cohort(level=1, subjects=three("PPP", followed_to=day(10))), 201)
    calendar.today = 30
    people = [subject | {"outcome": "no_dlt"} for subject in trial.cohorts[0]["subjects"]]
    assert ok(trial.put(1, level=1, subjects=people))["recommendation"]["action"] == "escalate"
    # Nor are they checked again, under the same id or a new one.
    people[0]["id"] = "b1"
    reply = ok(trial.put(1, level=1, subjects=people, reason="Wrong number"))
    assert (stored(trial), codes(reply)) == (["no_dlt"] * 3, set())


def test_the_same_request_again_resolves_nobody_however_late(held, calendar):
    for calendar.today in 1, 60:
        retries = [
            held.cohort(id="C1", level=1, subjects=three()),
            held.put(1, level=1, subjects=three()),
            held.put(1, level=1, subjects=subjects("a", "NNN")),
            held.post("/cohorts/1/subjects", **three()[0]),
            held.upload(file()),
        ]
        for reply in map(ok, retries):
            assert (reply["version"], "no_dlt_too_early" in codes(reply)) == (2, True)
    assert stored(held) == ["pending"] * 3
    assert alerts(held.advice) == {"outcome_due": False}


def test_no_sender_can_set_or_clear_the_memory_of_being_held_back(held, calendar):
    ok(held.put(1, level=1, subjects=three("PPP", held_back=False)))
    ok(held.post("/cohorts/1/subjects", id="a4", outcome="pending", held_back=True, reason="Extra"))
    assert stored(held, "held_back") == [True, True, True, None]


def test_a_later_date_or_a_patch_resolves_them(held, calendar):
    calendar.today = 40
    ok(held.patch("a1", outcome="no_dlt"))
    later = three()
    later[1]["followed_to"], later[2]["followed_to"] = day(28), day(20)
    ok(held.put(1, level=1, subjects=later))
    assert stored(held) == ["no_dlt", "no_dlt", "pending"]
    assert stored(held, "held_back") == [None, None, True]
    ok(held.post("/follow-up", as_of=day(30)))
    assert ok(held.put(1, level=1, subjects=three()))["recommendation"]["action"] == "escalate"
    assert ok(held.cohort(id="C1", level=1, subjects=three()))["version"] == held.version


@pytest.mark.parametrize(
    ("today", "columns", "query", "outcome", "followed_to"),
    [
        (27, {}, {}, "pending", None),  # with no date, the last visit cannot have come early
        (28, {}, {}, "no_dlt", None),
        (90, {}, {"as_of": day(24)}, "pending", day(24)),
        (90, {}, {"as_of": day(25)}, "no_dlt", None),
        (90, {"as_of": day(24)}, {}, "pending", day(24)),
        (90, {"followed_to": day(10)}, {}, "pending", day(10)),
        (90, {"followed_to": day(10)}, {"as_of": day(60)}, "pending", day(10)),
        (90, {"followed_to": day(25)}, {}, "no_dlt", day(25)),
    ],
)
def test_a_file_goes_by_its_own_dates(trial, calendar, today, columns, query, outcome, followed_to):
    calendar.today = today
    content = file(**columns)
    query |= {"as_of_column": "as_of"} if "as_of" in columns else {}
    reply = ok(trial.upload(content, **query))
    assert (stored(trial), stored(trial, "followed_to")) == ([outcome] * 3, [followed_to] * 3)
    assert ("no_dlt_too_early" in codes(reply)) == (outcome == "pending")
    calendar.today = 200
    assert ok(trial.upload(content, **query))["version"] == reply["version"]


def test_in_a_file_a_date_that_repeats_the_stored_one_is_still_given(trial, calendar):
    calendar.today = 90
    ok(trial.upload(file("", followed_to=day(10))))
    ok(trial.upload(file(followed_to=day(10))))
    assert stored(trial) == ["pending"] * 3
    assert ok(trial.upload(file(followed_to=day(28))))["recommendation"]["action"] == "escalate"


def test_a_later_as_of_resolves_those_whom_a_file_gives_no_date(held, calendar):
    calendar.today = 40
    assert ok(held.upload(file(), as_of=day(40)))["recommendation"]["action"] == "escalate"


def test_only_a_patch_with_a_reason_rules_a_patient_evaluable(held):
    refused(held.patch("a1", outcome="no_dlt", evaluable=True), 422, "reason")
    refused(held.patch("a1", outcome="dlt", evaluable=True, reason="Ruling"), 422, "no_dlt")
    ruled = three(evaluable=True)
    refused(held.put(1, level=1, subjects=ruled, reason="Ruling"), 422, "Only a PATCH")
    refused(held.post("/cohorts/1/subjects", **ruled[0] | {"id": "a4"}), 422, "Only a PATCH")
    assert held.version == 2

    ok(held.patch("a1", evaluable=True, reason="Ruling"))
    for name in "a2", "a3":
        reply = ok(held.patch(name, outcome="no_dlt", evaluable=True, reason="Ruling"))
    assert (reply["recommendation"]["action"], codes(reply)) == ("escalate", set())
    assert "alerts" not in held.advice
    version = held.version
    for people in three(), held.cohorts[0]["subjects"]:
        assert ok(held.put(1, level=1, subjects=people))["version"] == version
    assert ok(held.upload(file()))["version"] == version

    refused(held.patch("a1", evaluable=False), 422, "give a reason")
    ok(held.patch("a1", evaluable=False, reason="Ruling withdrawn"))
    assert alerts(held.advice) == {"window_not_over": True}


def test_an_export_imports_to_the_same_outcomes(api, trial, calendar):
    calendar.today = 10
    ok(trial.cohort(level=1, subjects=three("PPP", followed_to=day(10))), 201)
    ok(trial.patch("a1", outcome="no_dlt", evaluable=True, reason="Ruling"))
    behind = Trial(api, follow_up=WINDOW)
    ok(behind.upload(api.get(f"{trial.path}/export").content))
    calendar.today = 25
    ok(trial.patch("a2", outcome="no_dlt"))
    export = api.get(f"{trial.path}/export").content
    copy = Trial(api, follow_up=WINDOW)
    for either in trial, behind, copy:
        assert not codes(ok(either.upload(export)))
        assert stored(either) == ["no_dlt", "no_dlt", "pending"]
    assert copy.cohorts[0]["subjects"] == trial.cohorts[0]["subjects"]


def test_a_copy_remembers_who_was_held_back(api, held):
    copy = Trial(api, follow_up=WINDOW)
    ok(copy.upload(api.get(f"{held.path}/export").content))
    assert stored(copy, "held_back") == [True] * 3


def test_an_export_that_has_been_edited_is_checked(api, trial):
    ok(trial.cohort(level=1, subjects=three("PPP")), 201)
    edited = api.get(f"{trial.path}/export").text.replace("pending", "no_dlt")
    assert "no_dlt_too_early" in codes(ok(trial.upload(edited)))
    assert trial.advice["action"] == "wait"


def test_the_stateless_routes_go_by_followed_to_alone(api, calendar):
    def asked(route, **facts):
        body = {"design": DESIGN | {"follow_up": WINDOW}}
        body["cohorts"] = [{"level": 1, "subjects": three(**facts)}]
        return ok(api.post(f"/v1/designs/{route}", json=body))

    early = asked("recommendation", followed_to=day(24))
    assert (early["action"], "no_dlt_too_early" in codes(early)) == ("wait", True)
    assert asked("pathways", followed_to=day(24))["root"]["action"] == "wait"
    assert asked("recommendation", followed_to=day(25))["action"] == "escalate"
    assert asked("recommendation")["action"] == "escalate"


def test_follow_up_ends_at_a_dlt_and_needs_no_reason(trial, calendar):
    calendar.today = 30
    ok(trial.cohort(id="C1", level=1, subjects=three("PPP", followed_to=day(20))), 201)
    ok(trial.patch("a1", outcome="dlt", dlt_on=day(12)))
    assert stored(trial, "followed_to") == [day(12), day(20), day(20)]
    assert trial.events[-1]["type"] == "cohort_updated"
    later = f"{HEADER},followed_to\na1,C1,1,yes,{day(0)},{day(25)}"
    assert ok(trial.upload(later))["version"] == 3
    sent = three("T", id="b1", followed_to=day(20), dlt_on=day(5))
    for status in 201, 200:
        reply = ok(trial.cohort(id="C2", level=1, subjects=sent, deviation_reason="x"), status)
        assert reply["cohort"]["subjects"][0]["followed_to"] == day(5)
