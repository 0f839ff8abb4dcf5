"""What holds for every design, with the rules in random combination."""

import random
import re
from dataclasses import replace
from fractions import Fraction

import pytest

from app.dosing import Cohort, Design, recommend
from app.dosing.fields import DosingError
from app.dosing.simulation.exact import tally_exactly
from app.dosing.tools.pathways import pathways
from app.dosing.tools.protocol import protocol_text
from app.dosing.tools.tables import full_table
from tests.dosing.designs import INTERVAL_METHODS, random_design, random_history
from tests.harness import THOROUGH
from tests.support import GLRS

ROUNDS = 5 if THOROUGH else 1


def trials(seed, how_many, **options):
    rng = random.Random(seed)
    for _ in range(how_many * ROUNDS):
        design = random_design(rng, **options)
        yield design, random_history(rng, design)


def test_advice_never_skips_upward_and_neither_it_nor_the_mtd_names_an_eliminated_level():
    for design, cohorts in trials(1, 300):
        advice, earlier = recommend(design, cohorts), recommend(design, cohorts[:-1])
        closed = advice.eliminated_from_level or design.levels + 1
        assert closed <= (earlier.eliminated_from_level or design.levels + 1)
        assert all(level < min(closed, advice.current_level) for level in advice.backfill_levels)
        if advice.next_level:
            assert 1 <= advice.next_level < closed
            assert advice.next_level <= (advice.current_level or design.start_level - 1) + 1
            treated = sum(c.patients + c.pending for c in cohorts)
            backfill = sum(c.patients + c.pending for c in cohorts if c.backfill)
            extra = min(backfill, (design.backfill and design.backfill.extra_patients) or 0)
            assert 1 <= advice.next_cohort_size <= design.max_patients + extra - treated
            assert design.label(advice.next_level) in advice.headline
        if advice.mtd.level:
            assert advice.mtd.level < closed
            assert advice.levels[advice.mtd.level - 1].patients > 0
        if advice.eliminated_from_level:
            assert advice.highest_allowed_reason
        assert len(advice.headline.split()) <= 35
        assert advice.explanation.removeprefix(advice.headline)


@pytest.mark.parametrize("level", [-1, 0, 5])
@pytest.mark.parametrize("kind", [{}, {"backfill": True}, {"expansion": True}])
def test_a_cohort_at_a_level_that_the_design_lacks_is_refused_and_not_dropped(level, kind):
    design = Design(method="sd", target=0.25, doses=4)
    cohorts = [Cohort(1, 3, 0), Cohort(level, 3, 3, **kind)]
    with pytest.raises(DosingError, match=f"level {level}, but the levels are 1 to 4"):
        recommend(design, cohorts)
    with pytest.raises(DosingError, match="1 to 4"):
        tally_exactly(design, [0.2] * 4, cohorts)


def test_a_design_as_it_is_shown_is_accepted_back_unchanged():
    for design, _ in trials(2, 100):
        assert Design.model_validate_json(design.model_dump_json()) == design


def test_with_nobody_pending_partial_is_wait():
    methods = [*GLRS, "boin", "keyboard", "i3+3"]
    for design, cohorts in trials(3, 100, methods=methods, decision_table=None, backfill=None):
        cohorts = [replace(cohort, pending=0, timelines=()) for cohort in cohorts]
        wait, partial = (
            recommend(
                Design(**dict(design) | {"follow_up": {"window_days": 28, "rule": rule}}), cohorts
            )
            for rule in ("wait", "partial")
        )
        counts = {"levels": {"__all__": {"effective_patients"}}}
        assert partial.model_dump(exclude=counts) == wait.model_dump()


def test_an_expansion_changes_nothing_in_dose_finding_unless_it_halts_while_that_goes_on():
    for design, cohorts in trials(4, 80):
        without = recommend(design, cohorts)
        dlts = 5 if without.action == "stop" else 0
        advice = recommend(design, [*cohorts, Cohort(1, 6, dlts, expansion=True)])
        same = {"action", "next_level", "next_cohort_size", "stop_reason", "levels", "mtd"}
        if dlts or not advice.expansion[0].is_toxic:
            assert advice.model_dump(include=same) == without.model_dump(include=same)


def test_every_pathway_is_the_advice_for_its_history():
    for design, cohorts in trials(5, 40):
        cohorts = [replace(cohort, pending=0, timelines=()) for cohort in cohorts]
        root = pathways(design, cohorts, 1).root
        for way in root.children:
            advice = recommend(design, [*cohorts, Cohort(root.next_level, way.patients, way.dlts)])
            for name in "action", "next_level", "next_cohort_size", "stop_reason":
                assert getattr(way, name) == getattr(advice, name)
            assert way.mtd_level == advice.mtd.level


def cell(row, dlts):
    """The move and the elimination that a table's row gives."""
    up = row.escalate_max is not None and dlts <= row.escalate_max
    down, out = (x is not None and dlts >= x for x in (row.deescalate_min, row.eliminate_min))
    return up - down, out


def test_each_cell_of_a_table_is_what_a_trial_is_advised():
    options = {"methods": INTERVAL_METHODS, "levels": (4, 6), "max_patients": 100}
    for design, _ in trials(6, 14, **options):
        table = full_table(design, 9)
        assert ("titration has ended" in " ".join(table.notes or [])) == design.titration
        # Titration ends at another level, where the table does not yet hold. At the highest
        # level, that cohort could end a 3+3 trial.
        over = [Cohort(3, design.cohort_size, 0, ends_titration=True)] if design.titration else []
        for level, rows in (2, table.rows), (1, table.lowest_level_rows or table.rows):
            for row, dlts in [(each, x) for each in rows for x in range(each.patients + 1)]:
                advice = recommend(design, [*over, Cohort(level, row.patients, dlts)])
                move, eliminated = cell(row, dlts)
                assert advice.levels[level - 1].eliminated == eliminated, (design, row, dlts)
                if advice.next_level:
                    assert advice.next_level == max(level + move, 1), (design, row, dlts)
                elif advice.stop_reason == "patients_at_dose":
                    assert max(level + move, 1) == level
                    assert "the trial stops where the dose would be kept" in " ".join(table.notes)
                else:
                    assert (level, eliminated) == (1, True)


def test_a_table_given_back_as_the_designs_own_changes_no_advice():
    methods = [name for name in INTERVAL_METHODS if name != "3+3"]
    options = {"methods": methods, "follow_up": None, "min_patients_to_escalate": None}
    for design, cohorts in trials(7, 25, backfill=None, **options):
        rows = [row.model_dump() for row in full_table(design, 50).rows]
        tabled = Design(**dict(design) | {"decision_table": rows})
        one, other = recommend(design, cohorts), recommend(tabled, cohorts)
        assert (one.next_level, one.stop_reason) == (other.next_level, other.stop_reason)


@pytest.mark.parametrize("method", ["boin", "teqr"])
def test_no_printed_boundary_is_rounded_across_a_count(method):
    """The protocol text, applied by hand in exact fractions, gives the table's signals."""
    for target in [1 / 3, 1 / 6, *(hundredths / 100 for hundredths in range(10, 41, 5))]:
        for most in 12, 21, 60:
            never = {"min_patients": 1000}
            design = Design(
                method=method, target=target, doses=3, max_patients=most, elimination=never
            )
            printed = re.findall(r"[\d.]+%|\d+/\d+", protocol_text(design)["Dose transitions"])[:2]
            low, high = (Fraction(p[:-1]) / 100 if "%" in p else Fraction(p) for p in printed)
            for row in full_table(design).rows:
                for dlts in range(row.patients + 1):
                    rate = Fraction(dlts, row.patients)
                    up = rate <= low if method == "boin" else rate < low
                    assert cell(row, dlts)[0] == up - (rate > high), (target, printed, rate)
