"""Rules that are each right alone, in the combinations in which they could contradict another."""

import pytest

from app.dosing import Design
from app.dosing.likelihoods.allowance import allowance
from app.dosing.recommendation import design_warnings
from app.dosing.recommendation.design_warnings import out_of_reach
from app.dosing.tools.protocol import protocol_text
from tests.reports.page import Page
from tests.support import Trial, codes, cohorts_of, ok, refused, subjects
from tests.trials.support import dosed

GRID = {"target": 0.3, "doses": [10, 20, 40, 80, 160], "dose_unit": "mg"}
BLRM = {"method": "blrm", "reference_dose": 160}
SENTINEL = {"method": "boin", "follow_up": {"window_days": 28, "sentinel_days": 7}}
SIX_PLUS_SIX = {
    "target": "1/3",
    "cohort_size": 6,
    "decision_table": [
        {"patients": 6, "escalate_max": 1, "deescalate_min": 3, "eliminate_min": 3},
        {"patients": 12, "escalate_max": 3, "deescalate_min": 4, "eliminate_min": 4},
    ],
}
STUCK_BLRM = {
    "method": "blrm",
    "target": 0.3,
    "doses": [1, 3, 5, 10, 15, 20, 25, 40, 50, 80, 100],
    "reference_dose": 56,
    "target_interval": [0.2, 0.35],
    "prior": {"mean": [-0.85, 1], "sd": [1, 1], "correlation": -0.5},
}


def conduct(api, outcomes, **design):
    trial = Trial(api, **GRID | design)
    for cohort in cohorts_of(outcomes):
        ok(trial.cohort(**cohort, deviation_reason="In case it is one"), 201)
    return trial


def places(advice):
    return [(place["kind"], place["level"], place["patients"]) for place in advice["places"]]


@pytest.mark.parametrize("doses", [GRID["doses"], [10, 20]])
def test_a_halted_expansion_closes_its_level_when_dose_finding_resumes(api, doses):
    trial = conduct(api, "1NNN 2NNN e2TTT e2TTT", method="boin", max_patients=6, doses=doses)
    assert (trial.advice["mtd"]["level"], places(trial.advice)) == (2, [("expansion", 1, None)])
    advice = ok(trial.amend(max_patients=18))["recommendation"]
    assert advice["headline"] == (
        "De-escalate to level 1 (10 mg) and treat 3 patients; "
        "halt the expansion at level 2 (20 mg)."
    )
    assert (advice["highest_allowed_level"], advice["eliminated_from_level"]) == (1, None)
    refused(trial.cohort(level=2, patients=3, dlts=0), 409, "halted for toxicity", "6 of 9")
    assert not ok(trial.cohort(level=1, patients=3, dlts=0), 201)["cohort"]["deviation"]
    assert trial.advice["action"] == "stay"
    # 6 of 39 would no longer be too toxic.
    ok(trial.cohort(level=2, patients=30, dlts=0, deviation_reason="Error"), 201)
    assert (trial.advice["highest_allowed_level"], trial.advice["mtd"]["level"]) == (1, 1)


def test_dose_finding_that_resumes_with_no_level_left_stops_with_no_mtd(api):
    trial = conduct(api, "1NNN 2NNN e1TTT e1TTT", method="boin", max_patients=6)
    assert (trial.advice["stop_reason"], trial.advice["places"]) == ("max_patients", [])
    advice = ok(trial.amend(max_patients=18))["recommendation"]
    assert (advice["stop_reason"], advice["mtd"]["level"]) == ("lowest_dose_eliminated", None)
    assert trial.get("/pathways")["root"]["mtd_level"] is None


def test_a_halt_does_not_undo_a_stop_for_enough_patients_at_one_dose(api):
    stops = {"stopping": {"patients_at_dose": 6}, "doses": [10, 20]}
    advice = conduct(api, "1NNN 2NNN 2NNN e2TTTTTTT", method="boin", **stops).advice
    assert (advice["stop_reason"], advice["highest_allowed_level"]) == ("patients_at_dose", 1)


@pytest.mark.parametrize(
    ("outcomes", "design"),
    [
        ("1NNN 2PPP b1TTT", {}),
        ("1NNN 2NNN 3P b2TT", {}),
        ("1N 2N 3N 4N", {"titration": True}),
        ("1NNN 2NNN 3NNN 4NTT", {"mtd_rule": "boin", "max_patients": 12, "target": 0.4}),
        ("1NNN 2NNN 3NNNTT 3T", {"mtd_rule": "isotonic", "max_patients": 12, "target": 0.5}),
    ],
)
def test_nothing_passes_the_overdose_limit_of_a_blrm(api, outcomes, design):
    advice = conduct(api, outcomes, **BLRM | design).advice
    within = [row["level"] for row in advice["levels"] if row["model"]["prob_over"] <= 0.25]
    named = {place["level"] for place in advice["places"]} | {advice["mtd"]["level"]} - {None}
    assert named <= set(within)
    # The rule that each case is about would have taken a higher level.
    assert max(within, default=0) < advice["current_level"] + bool(design.get("titration"))


def test_no_safe_dose_waits_only_while_a_pending_outcome_could_undo_it(api):
    trial = conduct(api, "2N 3T b2P", **BLRM, start_level=2, titration=True)
    advice = trial.advice
    assert (advice["action"], advice["highest_allowed_level"], advice["places"]) == (
        "wait",
        None,
        [],
    )
    assert advice["if_pending"]["all_dlt"]["stop_reason"] == "no_safe_dose"
    assert ok(trial.patch("c3-1", outcome="no_dlt"))["recommendation"]["next_level"]
    hopeless = conduct(api, "1NNN 2TTT b1TTTP", **BLRM, elimination={"min_patients": 1000})
    assert hopeless.advice["stop_reason"] == "no_safe_dose"


def test_a_late_dlt_in_titration_fills_the_current_level(api):
    trial = conduct(api, "1N 2N 3N", method="boin", titration=True)
    advice = ok(trial.patch("c2-1", outcome="dlt", reason="Late"))["recommendation"]
    assert (advice["action"], advice["next_level"], advice["next_cohort_size"]) == ("stay", 3, 2)


@pytest.mark.parametrize(
    ("last", "action", "eliminated"),
    [
        ("2NNNNTT 2NNNTTX", "deescalate", 2),
        ("2NNTTTX", "deescalate", 2),
        ("2NNNNTT 2NNNNTX", "stay", None),
    ],
)
def test_the_next_row_of_a_table_binds_with_fewer_patients(api, last, action, eliminated):
    advice = conduct(api, f"1NNNNNT {last}", **SIX_PLUS_SIX).advice
    assert (advice["action"], advice["eliminated_from_level"]) == (action, eliminated)


def test_a_count_that_fails_to_escalate_in_the_next_row_fails_with_fewer(api):
    strict = [{"patients": 6, "escalate_max": 0, "deescalate_min": 3, "eliminate_min": 4}]
    assert conduct(api, "1NNNNT", method="boin").advice["action"] == "escalate"
    advice = conduct(api, "1NNNNT", method="boin", decision_table=strict).advice
    assert (advice["action"], "binds with fewer" in advice["explanation"]) == ("stay", True)


@pytest.mark.parametrize("outcomes", ["1NNN 2TTP", "1NNN 2TTPX"])
def test_a_pending_patient_who_becomes_unevaluable_reopens_nothing(api, outcomes):
    trial = conduct(api, outcomes, method="boin", target=0.2)
    assert trial.advice["eliminated_from_level"] == 2
    advice = ok(trial.patch("c2-3", outcome="not_evaluable"))["recommendation"]
    assert (advice["eliminated_from_level"], advice["next_level"]) == (2, 1)


def test_a_sentinel_is_announced_and_never_escalates_alone(api):
    trial = conduct(api, "", **SENTINEL)
    assert trial.advice["headline"].endswith("a sentinel first and the rest at least 7 days later.")
    advice = ok(trial.cohort(level=1, subjects=dosed("a", "N", "01-06")), 201)["recommendation"]
    assert advice["headline"] == (
        "Stay at level 1 (10 mg) and treat 2 patients, not before 2025-01-13, 7 days after the "
        "sentinel."
    )
    assert (advice["places"][0]["not_before"], codes(advice)) == ("2025-01-13", set())
    assert conduct(api, "1N", **SENTINEL, titration=True).advice["action"] == "escalate"


def test_an_expansion_above_the_declared_mtd_is_on_hold_everywhere(api):
    trial = conduct(api, "1NNN 2NNN e2NN", max_patients=6, expansion_patients=6)
    assert trial.advice["headline"].startswith(
        "Continue the expansion at level 2 (20 mg) with up to 4"
    )
    advice = ok(trial.post("/close", reason="PK", declared_mtd_level=1))["recommendation"]
    assert (advice["expansion"][0]["action"], advice["expansion"][0]["on_hold"]) == ("halt", True)
    assert (places(advice), "expansion_halted" in codes(advice)) == ([("expansion", 1, 6)], False)
    assert "ontinue" not in Page(api.get(f"{trial.path}/report")).text
    assert ok(trial.post("/cohorts/3/subjects", id="x", outcome="pending"))["cohort"]["deviation"]
    assert (
        ok(trial.post("/reopen", reason="PK"))["recommendation"]["expansion"][0]["action"]
        == "continue"
    )


@pytest.mark.parametrize(
    ("backfill", "offered"), [(None, []), ({"extra_patients": 2}, [("backfill", 1, 2)])]
)
def test_a_full_trial_offers_backfill_only_to_extra_patients(api, backfill, offered):
    trial = conduct(api, "1NNN 2NNP", max_patients=6, backfill=backfill)
    assert places(trial.advice) == offered
    reply = ok(trial.cohort(level=1, patients=1, dlts=1, backfill=True), 201)
    assert not reply["cohort"]["deviation"]
    assert ("over_max_patients" in codes(reply)) == (not offered)
    assert reply["recommendation"]["levels"][0]["dlts"] == 1


def test_a_full_trial_records_a_patient_who_is_added_to_its_backfill(api):
    trial = conduct(api, "1NNN 2NNP b1P", max_patients=7, backfill={})
    reply = ok(trial.post("/cohorts/3/subjects", id="extra", outcome="pending"))
    assert (reply["cohort"]["deviation"], codes(reply)) == (False, {"over_max_patients"})


def test_a_full_trial_still_refuses_backfill_at_a_level_that_is_closed_to_it(api):
    trial = conduct(api, "1NNN 2NNP", max_patients=6, backfill={"max_at_level": 3})
    refused(trial.cohort(level=1, patients=1, dlts=0, backfill=True), 409, "its maximum of 3")


@pytest.mark.parametrize(
    ("outcomes", "outcome", "design", "is_deviation"),
    [
        ("1NNT", "no_dlt", {"follow_up": {"window_days": 28}}, True),
        ("1NNT", "dlt", {"follow_up": {"window_days": 28}}, True),
        ("1NNN", "no_dlt", {"follow_up": {"window_days": 28}}, True),
        ("1NNT", "not_evaluable", {"follow_up": {"window_days": 28}}, False),
        ("1NNT", "no_dlt", {}, False),
        # This patient is dosed now, at a place that is advised.
        ("1NNT", "pending", {"follow_up": {"window_days": 28}}, False),
        # Rolling six has no cohorts to overfill.
        ("1NNT", "no_dlt", {"follow_up": {"window_days": 28}, "rolling": True}, False),
    ],
)
def test_a_fourth_patient_entered_late_overfills_a_cohort_whatever_is_advised(
    api, outcomes, outcome, design, is_deviation
):
    trial = conduct(api, outcomes, method="3+3", **design)
    reply = ok(trial.post("/cohorts/1/subjects", id="fourth", outcome=outcome))
    assert reply["cohort"]["deviation"] == is_deviation
    assert ("beyond_open_places" in codes(reply)) == is_deviation


@pytest.mark.parametrize(
    ("outcomes", "number", "outcome", "is_deviation"),
    [
        ("1NN 2NNN", 1, "pending", True),
        ("1NN 2NNN", 1, "no_dlt", False),
        ("1NNN 2NTT", 2, "pending", True),
        ("1NNN 2TP", 2, "pending", True),
        ("1NNN 2PPP", 2, "pending", True),
        ("1NNN 2NP", 2, "pending", False),
        ("1NNN 2NNX", 2, "pending", False),
        ("1NNN 2NNN b1P", 3, "pending", False),
        ("1NNN 2NTT b1N 1NNN", 3, "pending", True),
    ],
)
def test_a_pending_patient_added_where_there_is_no_place_is_marked(
    api, outcomes, number, outcome, is_deviation
):
    trial = conduct(api, outcomes, method="boin")
    assert not trial.cohorts[number - 1]["deviation"]
    reply = ok(trial.post(f"/cohorts/{number}/subjects", id="new", outcome=outcome))
    assert (reply["cohort"]["deviation"], "beyond_open_places" in codes(reply)) == (
        is_deviation,
    ) * 2


def test_a_replacement_is_marked_only_at_a_level_that_is_closed(api):
    for letters, is_deviation in ("NNP", False), ("TTP", True):
        trial = conduct(
            api, f"1NNN 2{letters}", method="boin", target=0.2, elimination={"cutoff": 0.9}
        )
        replaced = subjects("c2-", f"{letters[:2]}XP")
        assert ok(trial.put(2, level=2, subjects=replaced))["cohort"]["deviation"] == is_deviation


@pytest.mark.parametrize(
    ("outcomes", "design", "words"),
    [
        ("1NNN 2TPP", {}, "of 3 treated, 1 had a DLT and 2 are pending."),
        ("1NNN 2TXX", {}, "of 3 treated, 1 had a DLT and 2 are not evaluable."),
        (
            "1NNN 2NNP",
            {},
            "With no DLT, the advice will be to escalate to level 3 (40 mg); with one",
        ),
        (
            "1NNN 2NNN e2PP",
            {"max_patients": 6},
            "In the expansion at level 2 (20 mg), 2 patients are",
        ),
    ],
)
def test_counts_are_of_everybody_who_was_treated(api, outcomes, design, words):
    assert words in conduct(api, outcomes, **design).advice["explanation"]


def test_the_report_counts_extra_backfill_apart_and_has_one_worst_case(api):
    extra = {"max_patients": 9, "backfill": {"extra_patients": 6}}
    trial = conduct(api, "1NNN 2NNN b1NNN 3NNP b2PPP", method="boin", **extra)
    page = Page(api.get(f"{trial.path}/report"))
    assert "11 patients evaluated and 4 pending, with a maximum of 9 and 6 more" in page.text
    trial = conduct(api, "1NNN 2NNP b1PPPPPP", method="boin")
    assert Page(api.get(f"{trial.path}/report")).has_in_order(
        "if all do, to stop the trial with no MTD", "1 of 1 6 of 6 Stop the trial"
    )


def test_two_estimates_far_below_the_target_are_no_near_miss(api):
    advice = conduct(api, "1NNNNNN 2NNNNN", method="boin", mtd_rule="boin").advice
    assert not codes(advice) & {"mtd_near_miss", "mtd_few_patients"}


def test_a_design_that_cannot_reach_its_top_level_says_so_at_the_start_and_at_the_end(api):
    opened = ok(api.post("/v1/trials", json={"design": STUCK_BLRM}), 201)
    [said] = [w["message"] for w in opened["warnings"] if w["code"] == "cannot_reach_top_level"]
    trial = Trial(api, **STUCK_BLRM)
    while level := (advice := trial.advice)["next_level"]:
        assert "cannot_reach_top_level" not in codes(advice)
        ok(trial.cohort(level=level, patients=3, dlts=0), 201)
    reached = max(cohort["level"] for cohort in trial.cohorts)
    assert f"no higher than level {reached} " in said
    assert f"rules out level {reached + 1} " in said
    assert "cannot_reach_top_level" in codes(advice) & codes(trial.get("/mtd"))
    small = Design(method="3+3", target=0.3, doses=5, max_patients=12)
    assert [warning.code for warning in design_warnings(small)] == ["cannot_reach_top_level"]


def test_the_protocol_states_no_rule_that_can_never_act():
    never = {"elimination": {"min_patients": 1000}}
    never["stopping"] = {"patients_at_dose": 999, "lowest_dose_cutoff": 0.9}
    text = " ".join(protocol_text(Design(method="crm", **GRID, **never)).values())
    assert "No level is eliminated" in text
    assert not {"1000", "999", "stricter"} & set(text.split())


@pytest.mark.parametrize(("method", "is_said"), [("boin", True), ("keyboard", False)])
def test_the_protocol_says_where_part_follow_up_departs_from_tite_boin(api, method, is_said):
    design = {"method": method, "follow_up": {"window_days": 10, "rule": "partial"}}
    text = protocol_text(Design(**GRID | design))["Incomplete data"]
    assert ("published as TITE-BOIN" in text) == is_said
    trial = conduct(api, "1NNN 2NNT", **design)
    fourth = dosed("a", "P", "01-01")[0] | {"followed_to": "2025-01-09"}
    assert ok(trial.post("/cohorts/2/subjects", **fourth))["recommendation"]["action"] == "stay"


def test_the_printed_table_ends_where_the_design_stops(api):
    design = GRID | {"method": "boin", "stopping": {"patients_at_dose": 9}}
    design["backfill"] = {"extra_patients": 12, "max_at_level": 12}
    page = Page(api.post("/v1/designs/report", json={"design": design}))
    assert page.has_in_order("more than 12 patients only", "Patients 1 2 3 4 5 6 7 8 9 10 11 12 0")


def test_a_stagger_dates_every_place_from_its_own_level_and_a_breach_is_warned_of(api):
    rule = {"window_days": 28, "stagger_days": 2, "sentinel_days": 7}
    trial = conduct(api, "", method="boin", follow_up=rule)
    ok(trial.cohort(level=1, subjects=dosed("a", "NNN", "01-01", "01-08", "01-10")), 201)
    advice = ok(trial.cohort(level=2, subjects=dosed("b", "P", "02-10")), 201)["recommendation"]
    assert [place["not_before"] for place in advice["places"]] == ["2025-02-17", "2025-01-12"]
    second = {"id": "b2", "outcome": "pending", "dosed_on": "2025-02-17"}
    advice = ok(trial.post("/cohorts/2/subjects", **second))["recommendation"]
    assert advice["headline"] == (
        "Treat 1 more patient at level 2 (20 mg), not before 2025-02-19, then wait."
    )
    assert (advice["not_before"], codes(advice)) == ("2025-02-19", set())
    early = ok(trial.post("/cohorts/2/subjects", id="b3", outcome="pending", dosed_on="2025-02-18"))
    assert codes(early) == codes(early["recommendation"]) == {"stagger_gap"}
    assert not early["cohort"]["deviation"]


def test_backfill_that_needs_a_response_opens_at_it_and_above(api):
    trial = conduct(api, "1NNN 2NNN 3NNN 4PPP", method="boin", backfill={"needs_response": True})
    refused(trial.cohort(level=3, patients=1, dlts=0, backfill=True), 409, "no response has been")
    for subject, response, levels in (
        ("c1-1", "no", []),
        ("c4-1", "yes", []),
        ("c2-1", "yes", [2, 3]),
    ):
        assert (
            ok(trial.patch(subject, response=response))["recommendation"]["backfill_levels"]
            == levels
        )


def test_a_model_too_slow_for_that_check_says_that_it_was_not_made():
    design = Design(**STUCK_BLRM | {"reference_dose": 57})
    with allowance(0):
        assert [warning.code for warning in out_of_reach(design)] == ["reach_not_checked"]
    assert [warning.code for warning in out_of_reach(design)] == ["cannot_reach_top_level"]
