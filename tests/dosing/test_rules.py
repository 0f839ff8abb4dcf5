"""The rules of real protocols, one by one."""

import pytest
from pydantic import ValidationError

from app.designs.routes import HistoryRequest
from app.dosing import Cohort, Design, parse_outcomes, recommend, step
from app.dosing.fields import DosingError
from app.dosing.recommendation import design_warnings
from app.dosing.tools.protocol import protocol_text
from app.dosing.tools.tables import full_table
from tests.support import advise, codes, expected, with_cohorts

STAY_ON_1_OF_3 = {"patients": 3, "escalate_max": 0, "deescalate_min": 2, "eliminate_min": 3}
REFERENCE = [case for case in expected("rules.jsonl") if case["kind"] not in ("crm", "blrm")]


def backfill(level, patients, dlts, pending=0):
    return Cohort(level, patients, dlts, pending, backfill=True)


def expansion(level, patients, dlts, pending=0):
    return Cohort(level, patients, dlts, pending, expansion=True)


def message(advice, code):
    return next(warning.message for warning in advice.warnings if warning.code == code)


@pytest.mark.parametrize("kind", sorted({case["kind"] for case in REFERENCE}))
def test_advice_equals_that_of_a_separate_slow_solver(kind):
    for case in (case for case in REFERENCE if case["kind"] == kind):
        request = HistoryRequest(**case["request"])
        advice = recommend(request.design, request.history())
        found = vars(advice) | {"mtd_level": advice.mtd.level}
        wanted = pytest.approx(case["expected"], abs=1e-5)
        assert {name: found[name] for name in case["expected"]} == wanted, case


def test_three_plus_three_does_not_eliminate_on_2_of_12():
    passed = Cohort(1, 3, 0), Cohort(2, 3, 0)
    advice = with_cohorts(*passed, backfill(1, 9, 2), method="3+3")
    assert (advice.next_level, advice.eliminated_from_level, advice.mtd.level) == (3, None, 2)
    assert with_cohorts(*passed, backfill(1, 9, 4), method="3+3").eliminated_from_level == 1


@pytest.mark.parametrize(
    ("outcomes", "with_6", "with_3"),
    [("1NNN 2NTT", 1, None), ("1NNN 2NNN", 2, None), ("1NNT", 1, 1), ("1NNN 2NNT", 2, 2)],
)
def test_three_plus_three_can_end_without_six_at_the_mtd(outcomes, with_6, with_3):
    levels = [advise(outcomes, method="3+3", doses=2, mtd_patients=n).next_level for n in (6, 3)]
    assert levels == [with_6, with_3]


def test_one_row_makes_boin_stay_on_1_of_3():
    assert advise("1NNN 2NNT", method="boin").action == "deescalate"
    advice = advise("1NNN 2NNT", method="boin", decision_table=[STAY_ON_1_OF_3])
    assert (advice.action, advice.signal) == ("stay", "stay")
    assert "own decision table says to stay" in advice.explanation
    assert "BOIN's boundary" not in advice.explanation


def test_null_in_a_row_is_never():
    never = STAY_ON_1_OF_3 | {"deescalate_min": None, "eliminate_min": None}
    advice = advise("1NNN 2TTT", decision_table=[never])
    assert (advice.action, advice.eliminated_from_level) == ("stay", None)


def test_a_held_escalation_treats_those_missing():
    advice = advise("1NNN", min_patients_to_escalate=5)
    assert (advice.signal, advice.action, advice.next_cohort_size) == ("escalate", "stay", 2)
    assert "needs 5 evaluable patients at this level, which has 3" in advice.explanation
    assert advise("1N", min_patients_to_escalate=5, titration=True).action == "escalate"


def test_titration_ends_at_its_limit_and_on_a_marked_cohort():
    capped = advise("1N 2N", titration=True, titration_up_to=2)
    assert (capped.next_level, capped.next_cohort_size) == (3, 3)
    cohorts = [Cohort(1, 1, 0), Cohort(2, 1, 0, ends_titration=True)]
    marked = with_cohorts(*cohorts, titration=True)
    assert (marked.next_level, marked.next_cohort_size) == (2, 2)
    design = Design(method="sd", target=0.25, doses=5, titration=True)
    assert [step.titration_ended_at(design, cohorts[:n]) for n in (1, 2)] == [None, 1]


def test_extra_backfill_patients_do_not_count_toward_the_maximum():
    history = Cohort(1, 3, 0), Cohort(2, 3, 0), backfill(1, 3, 0)
    assert with_cohorts(*history, max_patients=9).stop_reason == "max_patients"
    advice = with_cohorts(*history, max_patients=9, backfill={"extra_patients": 2})
    assert (advice.next_level, advice.next_cohort_size) == (3, 2)


def test_backfill_levels():
    history = Cohort(1, 3, 0), Cohort(2, 3, 0), Cohort(3, 3, 0), Cohort(4, 3, 1)
    assert with_cohorts(*history).backfill_levels == [1, 2, 3]
    full = with_cohorts(*history, backfill(1, 2, 0, 1), backfill={"max_at_level": 6})
    assert full.backfill_levels == [2, 3]
    # BOIN de-escalates above 29.8%: 3 of 8 does, and so does 4 of 11 but not 3 of 11.
    pooling = {"method": "boin", "backfill": {"pooling": True}}
    assert with_cohorts(*history, backfill(2, 5, 3), **pooling).backfill_levels == [1, 2, 3]
    assert with_cohorts(*history, backfill(3, 5, 3), **pooling).backfill_levels == [1, 2]


def test_pooled_backfill_holds_an_escalation_and_says_so():
    history = Cohort(1, 3, 0), Cohort(2, 3, 0), backfill(1, 5, 3)
    assert with_cohorts(*history, method="boin").action == "escalate"
    advice = with_cohorts(*history, method="boin", backfill={"pooling": True})
    assert advice.action == "stay"
    assert "3 of 11 patients had a DLT, which does not allow escalation" in advice.explanation


@pytest.mark.parametrize(
    ("cohorts", "actions"),
    [
        ([expansion(2, 3, 0), expansion(1, 4, 1, 2)], ["complete", "continue"]),
        # With dose finding's 1 of 6, P(p > 0.25) is 0.92 at 4 of 9 and 0.98 at 5 of 9.
        ([expansion(2, 3, 3)], ["continue"]),
        ([expansion(2, 4, 4), expansion(2, 20, 0)], ["halt"]),
        ([expansion(2, 3, 0), expansion(1, 5, 5)], ["halt", "halt"]),
    ],
)
def test_expansion(cohorts, actions):
    finding = Cohort(1, 3, 0), Cohort(2, 6, 1)
    advice = with_cohorts(*finding, *cohorts, max_patients=9, expansion_patients=6)
    assert [row.action for row in advice.expansion] == actions
    assert (advice.mtd.level, advice.levels[1].patients) == (2, 6)
    assert ("expansion_halted" in codes(advice)) == ("halt" in actions)


def test_an_expansion_of_the_lowest_level_halts_by_its_stricter_cutoff():
    # P(p > 0.3) is 0.90 at 4 of 8.
    cohorts, settings = (Cohort(1, 3, 0), expansion(1, 5, 4)), {"target": 0.3, "max_patients": 3}
    assert with_cohorts(*cohorts, **settings).expansion[0].action == "continue"
    strict = with_cohorts(*cohorts, **settings, stopping={"lowest_dose_cutoff": 0.85})
    assert strict.expansion[0].action == "halt"


def test_an_expansion_does_not_go_on_where_dose_finding_would_not_allow_it():
    first, late = Cohort(1, 3, 0), expansion(2, 6, 0)
    closed = with_cohorts(first, Cohort(2, 3, 2), late, method="3+3", mtd_patients=3)
    assert (closed.expansion[0].action, "expansion_halted" in codes(closed)) == ("halt", True)
    assert "above the MTD" in with_cohorts(first, Cohort(2, 3, 1), late, max_patients=6).explanation
    assert "hold the expansion at level 2" in with_cohorts(first, Cohort(2, 3, 0), late).explanation


def test_escalating_into_a_probably_toxic_level_names_its_counts():
    advice = advise("1NNN 2TTN 1NNN")
    assert "So far at level 2, 2 of 3 patients had a DLT." in advice.explanation
    # P(p > 0.25) after 2 of 3 is 243/256.
    assert "2 of 3 patients had a DLT there" in message(advice, "toxic_next_level")
    assert "94.9%" in message(advice, "toxic_next_level")
    assert "Level 1, below" in message(advise("1NTT 2NNN"), "toxic_lower_level")


def test_an_mtd_that_is_probably_toxic_or_was_not_reached_gets_a_remark():
    boin = advise(
        "1NNT 1NNN 2NNN 3NNN 3TTT", method="boin", target=0.3, mtd_rule="boin", max_patients=15
    )
    assert "3 of 6 patients" in message(boin, "toxic_mtd")
    # 1.05/6.1 and 0.05/3.1, weighted by their inverse variances of 49.8 and 258.4.
    assert [level.mtd_estimate for level in boin.levels[:3]] == pytest.approx(
        [0.04135, 0.04135, 0.5], abs=1e-4
    )
    assert "(95% interval 11.8% to 88.2%)" in boin.explanation
    assert "mtd_not_reached" in codes(advise("1NNN 2NNN", doses=2, max_patients=6))
    assert "mtd_not_reached" not in codes(advise("1NNN 2NNN", doses=2))


def test_a_closed_trial_keeps_the_reason_for_its_stop():
    design = Design(method="sd", target=0.25, doses=3)
    advice = recommend(design, parse_outcomes(design, "1TTT"), closed=True)
    assert (advice.stop_reason, advice.stopped_by) == ("closed", "lowest_dose_eliminated")
    assert "had stopped it: even the lowest dose is too toxic" in advice.explanation


@pytest.mark.parametrize(
    ("settings", "wanted"),
    [
        ({}, set()),
        ({"method": "boin"}, {"nonstandard_mtd_rule"}),
        ({"method": "boin", "mtd_rule": "boin"}, set()),
        ({"start_level": 3}, set()),
        # 0 of 15 is a GLR of 75, and 0 of 18 leaves no patient to escalate with.
        ({"k1": 70}, {"cannot_reach_top_level"}),
        ({"k1": 80}, {"cannot_escalate"}),
        ({"min_patients_to_escalate": 6, "stopping": {"patients_at_dose": 3}}, {"cannot_escalate"}),
    ],
)
def test_design_warnings(settings, wanted):
    design = Design(**{"method": "sd", "target": 0.25, "doses": 3} | settings)
    assert {warning.code for warning in design_warnings(design)} == wanted


def test_the_table_and_the_text_give_the_stricter_rule_of_the_lowest_level():
    design = Design(method="boin", target=0.3, doses=4, stopping={"lowest_dose_cutoff": 0.9})
    table = full_table(design)
    assert (table.rows[2].eliminate_min, table.lowest_level_rows[2].eliminate_min) == (3, 2)
    assert "at least 3 patients" in protocol_text(design)["Stopping"]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"mtd_patients": 3}, "does not use mtd_patients"),
        ({"method": "3+3", "mtd_patients": 4}, "3 or 6"),
        ({"method": "3+3", "mtd_max_rate": 0.3}, "does not use mtd_max_rate"),
        ({"method": "3+3", "decision_table": [STAY_ON_1_OF_3]}, "has fixed rules"),
        ({"method": "iso", "decision_table": [STAY_ON_1_OF_3]}, "depend on the other levels"),
        ({"method": "pow", "backfill": {"pooling": True}}, "cannot use pooling"),
        ({"decision_table": [STAY_ON_1_OF_3] * 2}, "two rows for 3"),
        ({"decision_table": [STAY_ON_1_OF_3 | {"escalate_max": 2}]}, "would also escalate"),
        ({"decision_table": [STAY_ON_1_OF_3 | {"eliminate_min": 4}]}, "cannot occur"),
        ({"decision_table": [{"patients": 3, "escalate_max": 0}]}, "required"),
        ({"titration_up_to": 2}, "It limits titration"),
        ({"titration": True, "titration_up_to": 1, "start_level": 2}, "from the start"),
        ({"stopping": {"lowest_dose_model": {"rate": 0.3, "cutoff": 0.8}}}, "is for crm"),
        ({"dose_labels": ["-1", "1"]}, "one label for each"),
        ({"dose_labels": ["2a", "1", "2A"]}, "Two levels"),
    ],
)
def test_a_combination_with_no_meaning_is_refused(settings, words):
    with pytest.raises(ValidationError, match=words):
        Design(**{"method": "sd", "target": 0.25, "doses": 3} | settings)


def test_labels_replace_positions_in_words_and_guard_against_them():
    design = Design(
        method="sd", target=0.25, doses=[5, 10, 20], dose_unit="mg", dose_labels=[-1, 1, "2"]
    )
    assert [design.find_level(None, None, label) for label in ("\N{MINUS SIGN}1", "2")] == [1, 3]
    assert design.find_level(2, 10) == 2
    with pytest.raises(DosingError, match='could mean the level labelled "2"'):
        design.find_level(2, None)
    with pytest.raises(DosingError, match="correct one"):
        design.find_level(None, 5, "1")
    advice = recommend(design, [Cohort(2, 3, 3)])
    assert (advice.next_level, advice.next_label) == (1, "-1")
    assert "Level 1 (10 mg) is eliminated" in advice.explanation
    assert "De-escalate to level -1 (5 mg)" in advice.explanation


@pytest.mark.parametrize(
    ("named", "words"),
    [
        ((1, 10, None), "Dose 10 is position 2, not position 1"),
        ((5, None, None), "There is no position 5"),
        ((1, None, "1"), 'is at position 2, but position 1 is labelled "-1"'),
    ],
)
def test_a_refusal_never_calls_a_position_a_level_where_levels_have_labels(named, words):
    design = Design(method="sd", target=0.25, doses=[5, 10, 20], dose_labels=["-1", "1", "2"])
    with pytest.raises(ValueError, match=words):
        design.find_level(*named)
