"""A search scores its candidates together. Here each is checked against being simulated alone."""

import random
from itertools import product

import numpy as np
import pytest

from app.dosing import Design
from app.dosing.simulation import threshold_sweep
from app.dosing.simulation.candidates import varied
from app.dosing.simulation.exact import Limits, TooMuchWorkError, tally_exactly
from app.dosing.simulation.sampling import draw_block, tally_block
from app.dosing.simulation.scenarios import UniformScenario
from app.dosing.simulation.search import Search, conclude
from app.dosing.tools.tables import decision_table
from tests.dosing.designs import random_design
from tests.harness import THOROUGH
from tests.support import GLRS

DESIGN = Design(method="sd", target=0.25, doses=4, max_patients=12)
WIDE = {"k1": [1, 3], "k2": [1, 3]}
RATES = [0.05, 0.15, 0.3, 0.5]


def block_for(design, trials, seed=1):
    scenario, patients = UniformScenario(kind="uniform"), design.max_patients
    return draw_block(design, scenario, trials=trials, patients=patients, seed=seed, place=(0, 0))


def table(design, step=1):
    return tuple(map(str, decision_table(design)[step - 1 :: step]))


@pytest.mark.parametrize(
    ("settings", "step"),
    [
        ({}, 3),
        ({"target": 1 / 3, "max_patients": 5, "titration": True}, 1),
        (
            {
                "decision_table": [
                    {"patients": 6, "escalate_max": 1, "deescalate_min": 3, "eliminate_min": 4}
                ]
            },
            3,
        ),
    ],
)
def test_the_candidates_of_sd_are_each_distinct_table_once(settings, step):
    design = varied(DESIGN, **{"max_patients": 18 if THOROUGH else 9} | settings)
    [found] = Search(**WIDE).candidates(design)
    ours = {table(found.design(*place), step) for place in np.ndindex(found.shape)}
    assert len(ours) == found.count
    rng = np.random.default_rng(1)
    thresholds = np.exp(np.log(3) * rng.random((400 if THOROUGH else 20, 2)) ** 2).tolist()
    for k1, k2 in [*thresholds, *product([1, 3], repeat=2)]:
        assert table(varied(design, k1=k1, k2=k2), step) in ours
    for values in found.k1.values, found.k2.values:
        assert all(1 <= k <= 3 and round(k, 3) == k for k in values)


def test_36_patients_have_about_a_thousand_tables():
    [found] = Search(**WIDE, max_patients=[36]).candidates(DESIGN)
    assert 900 < found.count < 1200


def test_a_threshold_without_a_range_keeps_its_value():
    for method in "sd", "lgx":
        [found] = Search(k1=[1.2, 2]).candidates(varied(DESIGN, method=method, k2=1.234))
        assert found.k2.values == [1.234]
        assert 1.2 <= found.k1.values[0] < found.k1.values[-1] <= 2


@pytest.mark.parametrize("seed", range(80 if THOROUGH else 8))
def test_a_candidates_sums_are_those_that_it_gets_alone(seed):
    rng = random.Random(seed)
    design = random_design(rng, [*GLRS, "sd", "sd"], levels=(2, 5), patients=(8, 16))
    [found] = Search(k1=[1, rng.choice([1, 2, 9])], k2=[1, 3]).candidates(design)
    block, rates = block_for(design, 300, seed), sorted(rng.random() / 2 for _ in design.doses)
    truth = sum(rate <= design.target for rate in rates)
    sampled, exact = (
        threshold_sweep.sweep_block(found, block),
        threshold_sweep.sweep_exactly(found, rates, truth, Limits()),
    )
    others = [tuple(map(rng.randrange, found.shape)) for _ in range(3)]
    for place in {(0, 0), (0, len(found.k2) - 1), (len(found.k1) - 1, 0), *others}:
        alone = found.design(*place)
        assert (sampled[:, *place] == next(tally_block([alone], [], block))["scores"][:3]).all()
        assert exact[:, *place] == pytest.approx(tally_exactly(alone, rates)["scores"], abs=1e-11)


def test_setting_candidates_aside_to_save_memory_changes_no_sum(monkeypatch):
    [found], block = Search(**WIDE).candidates(DESIGN), block_for(DESIGN, 100)
    sampled, exact = (
        threshold_sweep.sweep_block(found, block),
        threshold_sweep.sweep_exactly(found, RATES, 2, Limits()),
    )
    monkeypatch.setattr(threshold_sweep, "_MAX_PATHS", 60)
    assert (threshold_sweep.sweep_block(found, block) == sampled).all()
    assert threshold_sweep.sweep_exactly(found, RATES, 2, Limits()) == pytest.approx(
        exact, abs=1e-12
    )
    with pytest.raises(TooMuchWorkError, match="trial states"):
        threshold_sweep.sweep_exactly(found, RATES, 2, Limits(states=3))


@pytest.mark.parametrize(
    ("most", "least"), [(None, None), (20, None), (None, 45), (25, 50), (-1, None), (None, 100)]
)
def test_the_frontier_and_the_choice_are_those_of_a_plain_comparison_of_all(most, least):
    search = Search(**WIDE, max_patients=[12, 6, 9])
    search.max_overtreated_pct, search.min_correct_mtd_pct = most, least
    rng, scored, everyone = np.random.default_rng(3), [], []
    for of_size in search.candidates(DESIGN):
        size, over = of_size.base.max_patients, rng.integers(10, 30, of_size.shape)
        correct = over + 2 * size + rng.integers(0, 5, of_size.shape)  # whole, so that some tie
        scored.append((of_size, np.array([correct, over, over * 0 + size], dtype=float)))
        everyone += [(size, o, c) for o, c in zip(over.flat, correct.flat, strict=True)]
    found = conclude(search, scored)

    def beaten(size, over, correct):
        rivals = {(o, c) for s, o, c in everyone if s == size} - {(over, correct)}
        return any(o <= over and c >= correct for o, c in rivals)

    points = [(p.design.max_patients, p.overtreated_pct, p.correct_mtd_pct) for p in found.frontier]
    assert points == sorted({point for point in everyone if not beaten(*point)})
    within = [(s, c) for s, o, c in everyone if o <= (most or 100) and c >= (least or 0)]
    if not within:
        assert found.chosen is None
        return
    size = min(within)[0] if least else None
    [point] = [point for point in found.frontier if point.design == found.chosen]
    assert point.correct_mtd_pct == max(c for s, c in within if size in (s, None))
    assert point.design.max_patients == (size or 12)
