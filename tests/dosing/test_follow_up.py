"""Advice while outcomes are pending."""

import random
from dataclasses import replace
from datetime import date, timedelta

import pytest
from pydantic import ValidationError

from app.dosing import Cohort, Design, recommend
from app.dosing.state import Timeline
from app.dosing.tools.pathways import pathways
from app.dosing.tools.tables import effective_count_table
from tests.dosing.designs import random_design, random_history
from tests.support import GLRS, codes, expected, with_cohorts

DOSED = date(2026, 3, 2)
PARTIAL = {"window_days": 28, "rule": "partial"}
FIRST = Cohort(1, 3, 0)


def followed(level, patients, dlts, *days, backfill=False):
    """A cohort with a pending patient for each number of days."""
    timelines = tuple(
        Timeline(f"S{seat}", True, DOSED, DOSED + timedelta(day)) for seat, day in enumerate(days)
    )
    return Cohort(level, patients, dlts, len(days), backfill, timelines=timelines)


def test_effective_counts_and_their_signal_equal_those_of_r():
    for peer in expected("peer-effective-n.jsonl"):
        days = [round(100 * share) for share in peer["pending_shares"]]
        cohort = followed(2, peer["treated"] - len(days), peer["dlts"], *days)
        window = {"window_days": 100, "rule": "partial"}
        advice = with_cohorts(cohort, method="boin", target=peer["target"], follow_up=window)
        assert advice.levels[1].effective_patients == pytest.approx(peer["effective_patients"])
        assert advice.signal == peer["boin_signal"], peer


def test_the_explanation_says_what_was_counted():
    advice = with_cohorts(FIRST, followed(2, 3, 0, 14), follow_up=PARTIAL)
    assert "3 had no DLT and 1 is pending, followed for 14 of 28 days" in advice.explanation
    assert (advice.action, advice.glr) == ("escalate", pytest.approx(0.75**-3.5))


@pytest.mark.parametrize(
    ("last", "settings", "words"),
    [
        (followed(2, 1, 0, 20), {}, "has 1 open place"),
        (followed(2, 1, 0, 20, 20), {}, "outcome is known for 1 of the 3 treated here"),
        (followed(2, 2, 0, 6), {}, "followed for 7 of the 28 days"),
        (followed(2, 2, 0, 20), {"min_patients_to_escalate": 3}, "Escalation is held"),
        (followed(1, 2, 2, 20), {}, "There is no lower level"),
        (followed(2, 2, 0, 20), {"max_patients": 6}, "reached its maximum of 6"),
        (followed(2, 2, 0, 20), {"doses": 2, "stopping": {"patients_at_dose": 3}}, "would stop"),
        (followed(2, 0, 0, 27), {"titration": True}, "need complete outcomes"),
    ],
)
def test_each_wait_names_its_cause(last, settings, words):
    advice = with_cohorts(FIRST, last, follow_up=PARTIAL, **settings)
    assert advice.action == "wait"
    assert words in advice.explanation


def test_a_certain_deescalation_does_not_wait_and_closes_the_open_places():
    for rule, action in ("partial", "deescalate"), ("wait", "wait"):
        follow_up = PARTIAL | {"rule": rule}
        advice = with_cohorts(FIRST, followed(2, 1, 1, 0), follow_up=follow_up)
        assert (advice.action, advice.open_places) == (action, 0)
        assert with_cohorts(FIRST, followed(2, 0, 0, 3), follow_up=follow_up).open_places == 2
    assert [with_cohorts(FIRST, c).open_places for c in (followed(2, 0, 0, 3), FIRST)] == [2, None]


def test_the_protocols_own_table_says_whether_a_level_is_to_be_left():
    stay = {"patients": 2, "escalate_max": None, "deescalate_min": 2, "eliminate_min": None}
    settings = {"follow_up": {"window_days": 28}, "decision_table": [stay]}
    assert with_cohorts(FIRST, followed(2, 1, 1, 0), **settings).open_places == 1


def test_open_places_follow_the_size_that_was_advised():
    window = {"follow_up": {"window_days": 28}}
    assert with_cohorts(followed(1, 0, 0, 3), titration=True, **window).open_places == 0
    assert with_cohorts(FIRST, followed(2, 0, 0, 3), max_patients=5, **window).open_places == 1
    assert with_cohorts(FIRST, Cohort(2, 1, 0), **window).open_places == 0


def test_a_wait_gives_the_first_date_on_which_follow_up_could_end_it():
    advice = with_cohorts(FIRST, followed(2, 2, 0, 3), follow_up=PARTIAL)
    assert advice.could_end_on == date(2026, 3, 9)
    assert "2026-03-09" in advice.explanation
    needs_outcomes = with_cohorts(FIRST, followed(2, 1, 0, 3, 3), follow_up=PARTIAL)
    assert needs_outcomes.could_end_on is None
    assert "window ends on 2026-03-30" in needs_outcomes.explanation


def test_that_date_is_the_first_found_by_trying_each_day():
    def as_of(cohort, day):
        later = [p._replace(followed_to=max(p.followed_to, day)) for p in cohort.timelines]
        return replace(cohort, timelines=tuple(later))

    rng, dated = random.Random(8), 0
    lenient = PARTIAL | {"min_complete": 0, "min_follow_up": 0.7}
    plain = {"decision_table": None, "backfill": None, "titration": False, "titration_up_to": None}
    while dated < 4:
        design = random_design(rng, GLRS, follow_up=lenient, **plain)
        cohorts = random_history(rng, design, 3)
        if day := recommend(design, cohorts).could_end_on:
            dated += 1
            for earlier in range(8):
                then = [as_of(cohort, day - timedelta(earlier)) for cohort in cohorts]
                assert (recommend(design, then).action == "wait") == (earlier > 0)


def test_a_whole_window_without_an_outcome_stays_pending_with_a_warning():
    advice = with_cohorts(FIRST, followed(2, 2, 0, 40), follow_up=PARTIAL)
    assert (advice.levels[1].effective_patients, advice.levels[1].pending) == (3, 1)
    assert "outcome_overdue" in codes(advice)
    expansion = replace(followed(1, 0, 0, 28), expansion=True)
    assert "outcome_overdue" in codes(with_cohorts(FIRST, expansion, follow_up=PARTIAL))


def test_a_sentinel_holds_back_the_second_patient():
    sentinel = {"follow_up": {"window_days": 28, "sentinel_days": 7}}
    first = followed(2, 0, 0, 1)
    assert with_cohorts(FIRST, first, **sentinel).not_before == date(2026, 3, 9)
    for day, early in (8, True), (9, False):
        second = Timeline("S1", True, date(2026, 3, day), None)
        both = replace(first, pending=2, timelines=(*first.timelines, second))
        advice = with_cohorts(FIRST, both, **sentinel)
        assert ("sentinel_gap" in codes(advice)) == early
        assert advice.not_before == (date(2026, 3, 9) if early else None)


def test_pathways_begin_with_the_pending_outcomes_even_if_the_trial_goes_on():
    design = Design(method="sd", target=0.25, doses=5, follow_up=PARTIAL)
    root = pathways(design, [FIRST, followed(2, 2, 0, 20)], 1).root
    ways = [(way.outcomes, way.next_level) for way in root.children]
    assert (root.next_level, ways) == (3, [("2N", 3), ("2T", 1)])


def test_the_effective_counts_at_which_boin_changes_its_decision():
    # At a target of 0.3 its published boundaries are 0.2365 and 0.3585.
    design = Design(method="boin", target=0.3, doses=5, max_patients=9, follow_up=PARTIAL)
    rows = [(r.dlts, r.deescalate_below, r.escalate_from) for r in effective_count_table(design)]
    assert rows == [(0, None, 0), (1, 2.79, 4.23), (2, 5.58, 8.46), (3, 8.37, None)]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"method": "3+3"}, "needs complete outcomes"),
        ({"backfill": {"pooling": True}}, "pooling needs complete"),
        ({"follow_up": {"window_days": 28, "min_complete": 0.5}}, "does not use min_complete"),
    ],
)
def test_partial_is_refused_where_it_has_no_meaning(settings, words):
    with pytest.raises(ValidationError, match=words):
        Design(**{"method": "sd", "target": 0.25, "doses": 3, "follow_up": PARTIAL} | settings)
