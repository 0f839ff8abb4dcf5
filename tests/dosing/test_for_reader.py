"""Stored advice, worded for the day on which it is read."""

import random
from datetime import date

import pytest

from app.dosing import Cohort, Design, recommend
from app.dosing.recommendation import AdviceWording, has_passed_dates
from app.dosing.state import Timeline
from tests.dosing.designs import random_design, random_history


def pending_since_6_january(patients, known=0, **rule):
    design = Design(method="boin", target=0.3, doses=3, follow_up={"window_days": 28} | rule)
    timelines = tuple(Timeline(f"S{n}", True, date(2025, 1, 6), None) for n in range(patients))
    cohorts = [Cohort(level=1, patients=known, dlts=0, pending=patients, timelines=timelines)]
    return design, cohorts, recommend(design, cohorts)


def test_a_date_is_past_only_from_the_day_after_it():
    case = pending_since_6_january(1, stagger_days=7)
    on_the_day, after = (AdviceWording(*case, date(2025, 1, day)) for day in (13, 14))
    assert "not before 2025-01-13" in on_the_day.headline
    assert on_the_day.places[0].not_before == date(2025, 1, 13)
    assert after.headline == "Treat 2 more patients at level 1, at least 7 days apart, then wait."
    assert after.places[0].not_before is None
    assert [has_passed_dates(case[2], date(2025, 1, day)) for day in (13, 14)] == [False, True]

    on_the_day, after = (AdviceWording(*case, date(2025, 2, day)) for day in (3, 4))
    assert on_the_day.reasons.endswith("The last DLT window ends on 2025-02-03.")
    assert after.reasons == on_the_day.reasons.replace("ends on", "ended on")


def test_a_wait_for_follow_up_that_is_overdue_asks_for_it_to_be_recorded():
    case = pending_since_6_january(1, known=2, rule="partial")
    assert case[2].headline == "Wait for follow-up to 2025-01-13, at the earliest."
    later = AdviceWording(*case, date(2025, 3, 1))
    assert later.headline == "Wait until follow-up to 2025-01-13 or later has been recorded."
    assert later.could_end_on is None


def test_advice_that_this_release_would_not_give_keeps_its_own_reasons():
    design, cohorts, advice = pending_since_6_january(3)
    ceiling = {"highest_allowed_level": 2, "highest_allowed_reason": "An old rule."}
    issued = advice.model_copy(update=ceiling | {"explanation": f"{advice.headline} Old."})
    wording = AdviceWording(design, cohorts, issued, date(2025, 3, 1))
    assert (wording.reasons, wording.ceiling_note) == ("Old.", "An old rule.")


@pytest.mark.parametrize("seed", range(4))
def test_the_words_are_those_issued_until_a_date_passes_and_the_ceiling_is_told_once(seed):
    rng = random.Random(seed)
    for _ in range(40):
        design = random_design(rng, in_time=True)
        cohorts = random_history(rng, design)
        advice = recommend(design, cohorts)
        stored = advice.model_dump()
        for today in None, date(2020, 1, 1):
            wording = AdviceWording(design, cohorts, advice, today)
            assert f"{wording.headline} {wording.reasons}".strip() == advice.explanation
            assert wording.places == advice.places

        later = AdviceWording(design, cohorts, advice, date(2030, 1, 1))
        shown = f"{later.headline} {later.reasons} {later.ceiling_note or ''}"
        assert "not before" not in shown
        assert "ends on" not in shown
        if advice.highest_allowed_reason and advice.action != "stop":
            assert shown.count(advice.highest_allowed_reason) == 1
        assert advice.model_dump() == stored
