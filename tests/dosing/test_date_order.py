"""Dates of first doses that contradict the recorded order of cohorts."""

from datetime import date, timedelta

from hypothesis import given
from hypothesis import strategies as st

from app.dosing import Cohort, Design, recommend
from app.dosing.rules.dates import overtakings
from app.dosing.state import Timeline


def dosed(name, days, level=1, backfill=False):
    dates = [date(2025, 1, 1) + timedelta(day) for day in days]
    timelines = tuple(Timeline(f"{name}{i}", False, day, None) for i, day in enumerate(dates, 1))
    return Cohort(level, max(len(days), 1), 0, backfill=backfill, timelines=timelines)


@given(st.lists(st.tuples(st.lists(st.integers(0, 20), max_size=3), st.booleans()), max_size=6))
def test_a_cohort_overtakes_if_any_patient_recorded_ahead_was_dosed_after_it_began(drawn):
    cohorts = [dosed(f"c{i}-", days, backfill=aside) for i, (days, aside) in enumerate(drawn)]
    dated = {i: days for i, (days, aside) in enumerate(drawn) if days and not aside}
    expected = {
        i: any(min(dated[j]) > min(days) for j in dated if j < i)
        for i, days in dated.items()
        if any(max(dated[j]) > min(days) for j in dated if j < i)
    }
    assert {found.cohort: found.is_whole for found in overtakings(cohorts)} == expected


def test_the_advice_warns_of_a_whole_cohort_out_of_order_and_not_of_an_overlap():
    def warnings(second):
        cohorts = [dosed("a", [10, 11, 12]), dosed("b", second, level=2)]
        advice = recommend(Design(method="sd", target=0.25, doses=3), cohorts)
        return [w.message for w in advice.warnings if w.code == "dates_out_of_order"]

    (message,) = warnings([9, 20, 21])
    assert "b1 at level 2 was dosed on 2025-01-10, but is recorded after subject a1" in message
    assert warnings([11, 20, 21]) == []
