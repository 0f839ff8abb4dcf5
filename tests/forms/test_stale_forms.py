"""A form that has gone stale never acts on another patient or dose, and undoes nobody's work."""

import random

import pytest

from tests.forms.support import Tab
from tests.harness import THOROUGH
from tests.support import Trial, ok, subjects

WITH_5_MG = [5, 10, 20, 40, 80]


def form(trial, path):
    return Tab.open(trial.http, f"/trials/{trial.id}/{path}")


def outcomes(trial):
    return {s["id"]: s["outcome"] for cohort in trial.cohorts for s in cohort["subjects"]}


def test_two_people_take_the_same_subject_out(api):
    trial = Trial(api)
    ok(trial.cohort(level=1, subjects=subjects("s", "NTNN")), 201)
    first, second = form(trial, "correct?cohort=1"), form(trial, "correct?cohort=1")
    first.press("Continue", out_s1="yes", reason="Error").press("Confirm")
    stale = second.press("Continue", 412, out_s1="yes", id_s4="s9", reason="Error")
    assert stale.has_in_order("subject s1 is taken out", "left out", "Take s1 out")
    assert not any(name.startswith("out_") for name in stale.forms[0]["values"])
    stale.press("Continue").press("Confirm")
    assert outcomes(trial) == {"s2": "dlt", "s3": "no_dlt", "s9": "no_dlt"}


def test_a_link_and_a_form_keep_to_their_dose_through_an_amendment(api):
    trial = Trial(api, "1NNN")
    page = Tab.open(api, f"/trials/{trial.id}")
    opened = page.follow("Dose here")
    ok(trial.amend(doses=WITH_5_MG, start_level=2))
    assert page.follow("Dose here").value("dose") == "20 mg"
    stale = opened.press("Record", 412, id_1="b1")
    stale.press("Record").press("Confirm")
    assert trial.cohorts[1]["dose"] == 20


def test_a_dose_that_has_left_the_design_gives_way_to_no_other(api):
    trial = Trial(api, "1NNN")
    opened = Tab.open(api, f"/trials/{trial.id}").follow("Dose here")
    ok(trial.amend(doses=[10, 30, 40, 80]))
    stale = opened.press("Record", 412, id_1="b1")
    assert stale.has_in_order("left out", "Level 2 (20 mg)")
    assert "needed" in stale.press("Record", 422).beside("dose")


@pytest.mark.parametrize("design", [{}, {"doses": 4, "dose_labels": ["A", "B", "C", "D"]}])
@pytest.mark.parametrize("path", ["close", "declare"])
def test_a_declared_dose_keeps_to_its_dose(api, design, path):
    trial = Trial(api, "1NNN 2NNN", **design)
    check = form(trial, path).press("Continue", dose="B" if design else "20 mg", reason="Agreed")
    lower = {"doses": 5, "dose_labels": ["Z", "A", "B", "C", "D"]}
    ok(trial.amend(**lower if design else {"doses": WITH_5_MG}, start_level=2))
    check.press("Confirm", 412).press("Continue").press("Confirm")
    declared = trial.get()
    assert (declared["declared_mtd_level"] or declared["declared_phase_2_level"]) == 3


def test_where_both_changed_an_outcome_the_form_shows_both_and_chooses_neither(api):
    trial = Trial(api)
    ok(trial.cohort(level=1, subjects=subjects("a", "PPP")), 201)
    opened = form(trial, "patient?subject=a1")
    ok(trial.patch("a1", outcome="dlt", dlt_term="Rash"))
    stale = opened.press("Record", 412, outcome="no_dlt", reason="A note")
    both = "DLT (now on record), or No DLT (what you entered)"
    assert stale.has_in_order("changes from pending to DLT", "Rash", both)
    again = stale.press("Record", 422)
    assert (both in again.text, again.value("dlt_term")) == (True, "Rash")

    ok(trial.patch("a2", outcome="no_dlt"))
    again = again.press("Record", 412)
    assert both in again.text
    assert "Nothing was recorded" in again.press("Record", outcome="dlt").text
    check = again.press("Record", outcome="no_dlt")
    assert check.has_in_order("Nothing is recorded yet", "changes from DLT to no DLT")
    assert outcomes(trial)["a1"] == "dlt"


def test_a_change_to_a_known_outcome_is_confirmed_even_if_the_advice_stays(api):
    trial = Trial(api)
    ok(trial.cohort(level=1, subjects=subjects("a", "NPP")), 201)
    check = form(trial, "patient?subject=a1").press("Record", outcome="not_evaluable", reason="x")
    assert "Nothing is recorded yet" in check.text
    assert trial.version == 2


def test_follow_up_does_not_reach_a_patient_who_was_dosed_meanwhile(api):
    trial = Trial(api, follow_up={"window_days": 28})
    ok(trial.cohort(level=1, subjects=subjects("a", "P")), 201)
    opened = form(trial, "follow-up")
    ok(trial.post("/cohorts/1/subjects", id="a2", outcome="pending"))
    _to_the_end(opened.press("Record", 412, as_of="2025-02-01"))
    assert [s.get("followed_to") for s in trial.cohorts[0]["subjects"]] == ["2025-02-01", None]


def test_a_form_of_no_known_version_keeps_nothing(api):
    trial = Trial(api)
    ok(trial.cohort(level=1, subjects=subjects("a", "T")), 201)
    for version in "", "0", "99", "x":
        page = form(trial, "patient?subject=a1")
        assert (
            page.press("Record", 412, outcome="no_dlt", version=version).value("outcome") == "dlt"
        )


# The seeded test. A trial is a flat set of facts, in which doses are amounts and never levels.


def facts_of(trial):
    detail, cohorts = trial.get(), trial.cohorts
    doses = [None, *detail["design"]["doses"]]
    facts = {
        ("status",): detail["status"] == "closed",
        ("mtd",): doses[detail["declared_mtd_level"] or 0],
        ("phase 2",): detail.get("declared_phase_2_dose"),
        ("design",): detail["design"],
        ("order",): [cohort["number"] for cohort in cohorts if cohort["number"] <= 3],
    }
    for cohort in cohorts:
        # A new cohort's number depends on who else recorded one, so it goes by its first subject.
        name = cohort["number"] if cohort["number"] <= 3 else cohort["subjects"][0]["id"]
        facts |= {("cohort", name, field): cohort[field] for field in ("dose", "voided")}
        for subject in cohort["subjects"]:
            fields = subject | {"cohort": name}
            facts |= {("subject", subject["id"], field): fields[field] for field in fields}
    return facts


def choose(rng, trial):
    """Return a form's path, what is typed into it, and the facts that this means to change."""
    number, dose = rng.randint(1, 3), rng.choice([10, 20, 40])
    name = f"{'abc'[number - 1]}{rng.randint(1, 3)}"
    outcome = rng.choice(["dlt", "no_dlt", "not_evaluable"])
    why, at = {"reason": "Mine"}, {"dose": f"{dose} mg"}

    def new(subject, cohort):
        fields = {"id": subject, "outcome": "pending", "cohort": cohort}
        return {("subject", subject, field): value for field, value in fields.items()}

    def gone(subject):
        return {key: None for key in facts_of(trial) if key[:2] == ("subject", subject)}

    renamed = {("subject", "mine", key[2]): ... for key in gone(name)}
    followed = {("subject", pending, "followed_to"): "2025-02-01" for pending in ("c2", "c3")}
    cohort = {("cohort", "mine", "dose"): dose, ("cohort", "mine", "voided"): False}
    return [
        ("dose", at | why | {"id_1": "mine"}, new("mine", "mine") | cohort),
        (f"add?cohort={number}", why | {"id": "mine"}, new("mine", number)),
        (
            f"patient?subject={name}",
            why | {"outcome": outcome},
            {("subject", name, "outcome"): outcome},
        ),
        (f"patient?subject={name}", {"response": "yes"}, {("subject", name, "response"): "yes"}),
        ("follow-up", {"as_of": "2025-02-01"}, followed),
        (f"correct?cohort={number}", why | at, {("cohort", number, "dose"): dose}),
        (f"correct?cohort={number}", why | {f"out_{name}": "yes"}, gone(name)),
        (f"correct?cohort={number}", why | {f"id_{name}": "mine"}, gone(name) | renamed),
        ("move?cohort=3", why | {"order": "before 2"}, {("order",): ...}),
        (f"void?cohort={number}", why, {("cohort", number, "voided"): True}),
        ("close", why | at, {("status",): True, ("mtd",): dose}),
        ("declare", why | at, {("phase 2",): dose}),
        ("amend", why | {"max_patients": "33"}, {("design",): ...}),
        ("reopen", why, {}),
        ("renew", why, {}),
    ]


def interfere(rng, trial):
    number = rng.randint(1, 3)
    cohort = trial.get(f"/cohorts/{number}")
    people, why = cohort["subjects"], {"reason": "Theirs"}
    one, level = rng.choice(people), cohort["level"]
    renamed = [subject | {"id": "renamed"} if subject is one else subject for subject in people]
    writes = [
        lambda: trial.amend(doses=WITH_5_MG, start_level=2),
        lambda: trial.amend(doses=[10, 15, 20, 40, 80]),
        lambda: trial.patch(one["id"], outcome="dlt", dlt_term="Rash", **why),
        lambda: trial.patch(one["id"], outcome="pending", response="no", **why),
        lambda: trial.put(number, level=level, subjects=people[1:], **why),
        lambda: trial.put(number, level=level, subjects=people[::-1], **why),
        lambda: trial.put(number, level=level, subjects=renamed, **why),
        lambda: trial.put(number, level=4, subjects=people, **why),
        lambda: trial.post(f"/cohorts/{number}/subjects", id="theirs", outcome="pending", **why),
        lambda: trial.post("/cohorts/1/move", order=rng.randint(2, 3), **why),
        lambda: trial.post("/phase-2-dose", dose=80, **why),
        lambda: trial.cohort(level=1, subjects=subjects("t", "P"), deviation_reason="Theirs"),
    ]
    assert rng.choice(writes)().status_code in (200, 201)


def _to_the_end(page):
    """Press the main button of each page that comes, as a person in a hurry would."""
    for _ in range(3):
        if not page.forms:
            break
        reply = page.send(page.forms[0]["buttons"][0]["text"])
        page = Tab(page.http, reply, reply.status_code)
    return page


@pytest.mark.parametrize("seed", range(40 if THOROUGH else 3))
def test_a_stale_form_changes_only_what_its_sender_chose(api, seed):
    rng, recorded = random.Random(seed), 0
    for kind in range(15):
        trial = Trial(api, follow_up={"window_days": 28})
        for level, (prefix, letters) in enumerate({"a": "NNN", "b": "NNT", "c": "NPP"}.items(), 1):
            people = subjects(prefix, letters)
            ok(trial.cohort(level=level, subjects=people, deviation_reason="Agreed"), 201)
        path, typed, meant = choose(rng, trial)[kind]
        page, drawn_at = form(trial, path), trial.version
        while trial.version == drawn_at:
            interfere(rng, trial)
        before, version = facts_of(trial), trial.version

        reply = page.send(page.forms[0]["buttons"][0]["text"], **typed)
        assert (reply.status_code in (404, 412), trial.version) == (True, version)
        _to_the_end(Tab(api, reply, reply.status_code))
        after = facts_of(trial)
        changed = {
            key: after.get(key) for key in before | after if before.get(key) != after.get(key)
        }
        recorded += bool(changed)
        for key, value in changed.items():
            goes_with_its_subject = key[0] == "subject" and ("subject", key[1], "id") in meant
            assert goes_with_its_subject or key in meant, (path, typed, changed)
            assert meant.get(key, ...) in (..., value), (path, typed, changed)
        if ("order",) in changed:
            order = after[("order",)]
            assert order.index(3) + 1 == order.index(2)
        if ("design",) in changed:
            assert after[("design",)] == before[("design",)] | {"max_patients": 33}
    assert recorded >= 7
