"""Random histories that go against the advice, under rules in any combination."""

import random
from dataclasses import replace

import pytest

from app.dosing import recommend
from app.dosing.recommendation import dosed_when_eliminated
from app.dosing.tools.pathways import pathways
from tests.dosing.designs import random_design, random_history
from tests.harness import THOROUGH
from tests.support import codes

HISTORIES = 500 if THOROUGH else 40


def highest_advised(advice):
    """The level of the next cohort; the current one during a wait; and after a stop, the MTD."""
    if advice.action == "stop":
        return advice.mtd.level or 0
    return min(advice.next_level or advice.current_level, advice.highest_allowed_level or 0)


@pytest.mark.parametrize("seed", range(3))
def test_nothing_goes_above_the_advised_level_until_the_dose_given_has_three_outcomes(seed):
    rng, capped = random.Random(seed), 0
    for _ in range(HISTORIES):
        design = random_design(rng, levels=(3, 6), patients=(15, 30), in_time=True)
        cohorts = [
            replace(cohort, deviation=rng.random() < 0.6)
            for cohort in random_history(rng, design, most=4)
        ]
        *earlier, last = cohorts
        advice, advised = recommend(design, cohorts), highest_advised(recommend(design, earlier))
        if advice.next_level:
            assert (advice.places[0].kind, advice.places[0].level) == ("cohort", advice.next_level)
        if last.backfill:
            continue
        is_above = last.deviation and last.level > advised
        assert ("dosed_above_advice" in codes(advice)) == is_above
        if is_above and advice.levels[last.level - 1].patients < 3:
            capped += 1
            root = pathways(design, cohorts, 1).root
            named = [place.level for place in advice.places]
            named += [advice.mtd.level, advice.highest_allowed_level, root.next_level]
            assert max(level or 0 for level in named) <= max(advised, 1)
        else:
            unmarked = recommend(design, [replace(c, deviation=False) for c in cohorts])
            assert (advice.next_level, advice.mtd) == (unmarked.next_level, unmarked.mtd)
            assert advice.highest_allowed_level == unmarked.highest_allowed_level
    assert capped


def test_without_dates_a_level_was_already_eliminated_if_the_advice_before_said_so():
    rng, found = random.Random(1), 0
    for _ in range(HISTORIES):
        design = random_design(rng, ["boin", "3+3", "sd"], levels=(2, 4), target=0.1)
        cohorts = [replace(cohort, timelines=()) for cohort in random_history(rng, design)]
        expected = [
            index
            for index, cohort in enumerate(cohorts)
            if recommend(design, cohorts[:index]).levels[cohort.level - 1].eliminated
        ]
        assert dosed_when_eliminated(design, cohorts) == expected
        found += len(expected)
    assert found
