"""The two ways to amend: some settings by `set`, and a whole design that may lose some."""

import json

import pytest

from tests.support import DESIGN, Trial, codes, glrdose, ok, refused

FOLLOW_UP = {"window_days": 28, "rule": "partial", "sentinel_days": 2}


def patch(trial, **settings):
    return trial.post("/amendments", set=settings, reason="Protocol version 2")


def said(reply, code):
    [message] = [w["message"] for w in ok(reply)["warnings"] if w["code"] == code]
    return message


def test_set_changes_what_it_names_and_keeps_the_rest(api):
    trial = Trial(api, "1NNN", min_patients_to_escalate=6, follow_up=FOLLOW_UP, k1=2)
    before = trial.get()["design"]
    reply = ok(patch(trial, max_patients=30, follow_up={"window_days": 21}))
    window = {"follow_up": before["follow_up"] | {"window_days": 21}}
    assert reply["design"] == before | window | {"max_patients": 30}
    assert [c["setting"] for c in reply["changes"]] == ["max_patients", "follow_up.window_days"]
    assert (reply["recommendation"]["action"], reply["warnings"]) == ("stay", [])
    event = trial.events[-1]
    assert (event["type"], event["after"]["design"]) == ("design_amended", reply["design"])
    assert glrdose(str(api.app.state.settings.database_url), "audit", "verify").exit_code == 0


def test_null_removes_a_setting_and_the_same_patch_again_records_nothing(api):
    trial = Trial(api, "1NNN", min_patients_to_escalate=6, follow_up=FOLLOW_UP, k1=2)
    nulls = {"min_patients_to_escalate": None, "k1": None, "follow_up": {"sentinel_days": None}}
    reply = ok(patch(trial, **nulls))
    plain = Trial(api, follow_up={"window_days": 28, "rule": "partial"}).get()["design"]
    assert (reply["design"], reply["recommendation"]["action"]) == (plain, "escalate")
    assert "settings_removed" not in codes(reply)
    for again in nulls, {}:
        assert ok(patch(trial, **again))["version"] == reply["version"]


def test_a_list_is_replaced_whole_and_cohorts_keep_their_doses(api):
    trial = Trial(api, "1NNN", max_patients=30)
    assert ok(patch(trial, doses=[5, 10, 20]))["design"]["doses"] == [5, 10, 20]
    assert [(cohort["level"], cohort["dose"]) for cohort in trial.cohorts] == [(2, 10)]


@pytest.mark.parametrize(
    ("settings", "place", "words"),
    [
        ({"max_patient": 30}, "/set/max_patient", "unknown"),
        ({"titratoin": None}, "/set/titratoin", "unknown"),
        ({"elimination": {"cutof": None}}, "/set/elimination/cutof", "unknown"),
        ({"max_patients": "30"}, "/set/max_patients", "whole number"),
        ({"target": None}, "/set/target", "required"),
        ({"doses": [10, None]}, "/set/doses/1", "number"),
        ({"doses": [20, 40, 80, 160]}, "/set/doses", "has patients"),
        ({"doses": [10, 20]}, "/set/skeleton", "Put skeleton in `set` too"),
        ({"dose_unit": None}, "/set/dose_unit", "keep that"),
        ({"mtd_rule": "model_unrestricted"}, "/set/mtd_rule", "simulation only"),
        ({"method": "boin"}, "/set/k1", "k1, k2 and skeleton"),
        ({"method": ["boin"]}, "/set/method", "text"),
    ],
)
def test_a_patch_that_gives_no_fit_design_is_refused_where_it_is_wrong(api, settings, place, words):
    trial = Trial(api, "1NNN", method="pow")
    problem = refused(patch(trial, **settings), 422, words)
    assert (problem["errors"][0]["pointer"], trial.version) == (place, 2)


@pytest.mark.parametrize("body", [{}, {"set": None}, {"set": {}, "design": DESIGN}, {"set": [1]}])
def test_an_amendment_is_made_in_one_way(api, body):
    refused(Trial(api).post("/amendments", reason="Version 2", **body), 422, "set")


def test_a_default_that_a_patch_leaves_behind_is_named(api):
    trial = Trial(api, method="boin", mtd_rule="boin", p_toxic=0.4)
    message = said(patch(trial, target=0.3), "defaults_kept")
    assert "p_safe is still 0.15, where its default would now be 0.18" in message
    assert "p_toxic" not in message
    reply = ok(patch(trial, p_safe=None))
    assert (reply["design"]["p_safe"], reply["warnings"]) == (0.18, [])
    assert ok(patch(trial, method="sd", p_safe=None, p_toxic=None))["design"]["k1"] == 1.5


@pytest.mark.parametrize("size", [0, 100_000], ids=["small", "large"])
def test_a_whole_design_names_each_setting_that_it_leaves_out(api, size):
    chosen = {"min_patients_to_escalate": 6, "k1": 2, "k2": 1.1, "backfill": {}}
    trial = Trial(api, "1NNN", follow_up=FOLLOW_UP, dose_labels=list("ABCD"), **chosen)
    design = DESIGN | {"k2": 1.05, "follow_up": {"window_days": 28, "rule": "partial"}}
    body = json.dumps({"design": design, "reason": "Version 2"}).ljust(size)
    reply = api.post(f"{trial.path}/amendments", content=body)
    message = said(reply, "settings_removed")
    assert "min_patients_to_escalate (it was 6)" in message
    for name in "k1", "backfill", "dose_labels", "follow_up.sentinel_days":
        assert f"{name} (it was" in message
    assert message.count("(it was") == 5, "k2 was changed on purpose"
    assert reply.json()["recommendation"]["action"] == "escalate"


def test_a_whole_design_that_loses_only_defaults_has_no_warning(api):
    trial = Trial(api, "1NNN", min_patients_to_escalate=6)
    assert not codes(ok(trial.amend(method="mtpi", doses=[10, 20, 30, 40, 80])))
