import math

import pytest

from app.dosing import Cohort, Design, recommend
from app.dosing.wording import ratio
from tests.support import DESIGN, METHODS, advise, codes

LEVY = "1NNN 3NNT 4NNT 4NNN 4NTN 4TNT"


def test_an_explanation_gives_the_instruction_then_the_reason_then_the_counts():
    assert advise("1NNN 2NTT", **DESIGN).explanation == (
        "De-escalate to level 1 (10 mg) and treat 3 patients. The GLR is 1/3.16: the data are 3.16 "
        "times more likely if the current level is too toxic than if not. De-escalation needs "
        "1/1.05 or less. At level 2 (20 mg), 2 of 3 patients had a DLT (66.7%); the target is 25%. "
        "So far at level 1 (10 mg), 0 of 3 patients had a DLT."
    )


@pytest.mark.parametrize(
    ("outcomes", "settings", "words"),
    [
        ("1NNN 2NNN", {"doses": 2}, "This is the highest level"),
        ("1NNN 2TTT 1NNN", {}, "Level 2 is eliminated"),
        ("1NTT", {}, "This is the lowest level"),
        ("1NNN 2TTT 2NNNNNNNNNNNNNNNNNNNNN", {}, "3 of 3 patients had a DLT there"),
        ("1N", {"titration": True}, "Titration is in force"),
        ("1N 2T", {"titration": True}, "filled to 3 patients"),
        ("1NNN", {"max_patients": 3}, "reached its maximum of 3 patients"),
        ("1NNN 2TTT", {"elimination": {"rule": "glr"}}, "1/64.0 against a limit of 1/3.87"),
        # 2 of 3 is 81/256, or 1/3.16049.
        ("1NNN 2NTT", {"elimination": {"rule": "glr", "k": 3.1604}}, "1/3.1605 against a limit"),
        ("1NNN 2NNT 2NNN 3NNN", {"method": "iso"}, "an estimated 11.1% with all levels"),
        ("1NNT", {"target": "1/3"}, "(33.3%); the target is 33.3%."),
        ("2NNNT", {"k2": 1}, "De-escalation needs 1 or less"),
        ("1NNN 2NNT", {"method": "i3+3"}, "with one DLT fewer"),
    ],
)
def test_it_says_why_a_signal_was_not_followed(outcomes, settings, words):
    assert words in advise(outcomes, **settings).explanation


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("outcomes", ["1NNN", "1NNN 2NNT 2NNN", "1NNN 2NNNT", "1NNN 2TTT"])
def test_every_method_names_the_counts_and_the_next_dose(method, outcomes):
    advice = advise(outcomes, **DESIGN | {"method": method})
    here = advice.levels[advice.current_level - 1]
    assert f"{here.dlts} of {here.patients} patients" in advice.explanation
    assert f"({advice.next_dose:g} mg) and treat" in advice.explanation


def test_a_glr_is_never_rounded_across_its_threshold():
    assert ratio(math.log(1.4983), threshold=1.5) == "1.498"
    assert ratio(-math.log(1.0496), threshold=1.05) == "1/1.0496"
    assert ratio(-math.log(1.0535), threshold=1.053) == "1/1.054"
    assert ratio(-1e-12) == "1.00"


def test_the_levy_trial_warns_of_the_level_that_nearly_is_the_mtd():
    doses = [0.5, 1, 3, 5, 6]
    close = advise(LEVY, target=0.33, doses=doses)
    assert (close.mtd.dose, codes(close)) == (0.5, {"mtd_near_miss"})
    exact = advise(LEVY, target="1/3", doses=doses)
    assert (exact.mtd.dose, codes(exact)) == (5, set())


@pytest.mark.parametrize(
    ("outcomes", "settings", "wanted"),
    [
        ("1NNNNNN 1NNN 1NNT", {}, {"escalation_after_toxic_cohort"}),
        (
            "1NNNTTT 2NNN",
            {},
            {"escalation_from_level_above_target", "toxic_lower_level", "toxic_next_level"},
        ),
        ("1NNNNNN 1NN", {}, {"short_cohort"}),
        ("1NNNNNN 1NN", {"max_patients": 8}, {"cannot_reach_top_level"}),
        ("1N", {"titration": True}, set()),
        ("1NNN 2TTT", {"max_patients": 6}, {"mtd_few_patients"}),
        ("1NNNNNN", {}, set()),
    ],
)
def test_warnings(outcomes, settings, wanted):
    assert codes(advise(outcomes, **settings)) == wanted


def test_pending_backfill_is_a_warning_not_a_wait():
    history = [Cohort(1, 6, 0), Cohort(2, 6, 0), Cohort(1, 0, 0, pending=1, backfill=True)]
    advice = recommend(Design(**DESIGN), history)
    assert (advice.action, codes(advice)) == ("escalate", {"pending_backfill"})


def test_escalating_after_toxic_backfill_is_a_warning():
    history = [Cohort(1, 6, 0), Cohort(2, 6, 0), Cohort(1, 3, 2, backfill=True)]
    [warning] = recommend(Design(**DESIGN), history).warnings
    assert "backfill at level 1 (10 mg) is above the target: 2 of 3" in warning.message


def test_a_wait_counts_only_those_awaited_and_says_when_a_stop_leaves_no_mtd():
    history = [Cohort(1, 3, 1), Cohort(2, 2, 0, 1), Cohort(1, 0, 0, 3, backfill=True)]
    explanation = recommend(Design(**DESIGN), history).explanation
    for words in "outcome of 1 patient.", "backfill included", "stop the trial with no MTD":
        assert words in explanation
