import random
from functools import partial

import numpy as np
import pytest
from pydantic import TypeAdapter
from scipy import stats

from app.dosing import Cohort, Design, recommend
from app.dosing.simulation import scenarios
from app.dosing.simulation.characteristics import SCORES, summarise
from app.dosing.simulation.exact import Limits, TooMuchWorkError, tally_exactly
from app.dosing.simulation.sampling import draw_block, draw_curves, run_block, tally_block
from benchmarks import baseline, paper
from tests.dosing.designs import random_design, random_history
from tests.harness import THOROUGH
from tests.support import METHODS, expected

RATES = [0.05, 0.15, 0.3, 0.5]
FIXED = scenarios.FixedScenario(kind="fixed", rates=RATES)
UNIFORM = scenarios.UniformScenario(kind="uniform")
LISTS = "selection_pct", "patients_per_level", "dlts_per_level"
HARMS = "overdose_selection_pct", "mostly_overtreated_pct", "mean_dlts"
PEERS = [line for line in expected("peer-simulations.jsonl") if line["peer"] == "BOIN get.oc"]


def design_of(method="sd", **settings):
    return Design(**{"method": method, "target": 0.25, "doses": 4} | settings)


def block_for(design, scenario, trials, seed=1):
    patients = design.max_patients + 30  # a history may have gone past the maximum
    return draw_block(design, scenario, trials=trials, patients=patients, seed=seed, place=(0, 0))


def sample(designs, scenario, trials, seed=1, history=()):
    tallies = list(tally_block(designs, history, block_for(designs[0], scenario, trials, seed)))
    return [summarise(tally, tallies[0] if i else None) for i, tally in enumerate(tallies)]


def assert_within_sampling_error(sampled, exact, rare=0.005):
    for name in (*SCORES, *LISTS, *HARMS):
        gap = np.abs(np.subtract(getattr(sampled, name), getattr(exact, name)))
        # The constant allows for an event so rare that no sampled trial had it.
        assert (gap <= 4.5 * np.array(getattr(sampled.standard_errors, name)) + rare).all(), name


def test_exact_three_plus_three_equals_the_figures_of_simfastboin():
    found = summarise(tally_exactly(design_of("3+3", doses=5), [0.05, 0.15, 0.25, 0.45, 0.6]))
    assert [round(x, 2) for x in found.selection_pct] == [2.78, 19.65, 34.40, 35.26, 7.45, 0.46]
    assert round(found.mean_patients, 3) == 15.516
    assert found.standard_errors.correct_mtd_pct == 0


@pytest.mark.parametrize("line", PEERS, ids=["titration", "extrasafe"])
def test_exact_boin_is_within_the_sampling_error_of_the_r_package(line):
    design = Design(**line["design"])
    exact = summarise(tally_exactly(design, line["rates"]))
    # Our own sample of as many trials gives the size of the package's errors.
    scenario = scenarios.FixedScenario(kind="fixed", rates=line["rates"])
    errors = sample([design], scenario, line["trials"])[0].standard_errors
    for name in "selection_pct", "patients_per_level":
        gap = np.abs(np.subtract(getattr(exact, name), line[name]))
        assert (gap <= 4 * np.array(getattr(errors, name))).all(), name


@pytest.mark.parametrize("seed", range(200 if THOROUGH else 24))
def test_exact_agrees_with_sampling_under_any_rules_and_from_any_history(seed):
    rng = random.Random(seed)
    design = random_design(rng, patients=(4, 20))
    history = random_history(rng, design, most=4) if seed % 2 else []
    rates = sorted(rng.uniform(0.02, 0.55) for _ in range(design.levels))
    exact = summarise(tally_exactly(design, rates, history))
    assert sum(exact.stop_reason_pct.values()) == pytest.approx(100)
    scenario = scenarios.FixedScenario(kind="fixed", rates=rates)
    [sampled] = sample([design], scenario, 20_000, history=history)
    assert_within_sampling_error(sampled, exact, rare=0.05)  # 10 of 20,000 trials


@pytest.mark.parametrize("method", METHODS)
def test_exact_agrees_with_sampling(method):
    design = design_of(method)
    exact = summarise(tally_exactly(design, RATES))
    assert sum(exact.selection_pct) == pytest.approx(100)
    assert sum(exact.stop_reason_pct.values()) == pytest.approx(100)
    assert_within_sampling_error(sample([design], FIXED, 100_000)[0], exact)


@pytest.mark.parametrize("method", ["sd", "lgx", "3+3"])
def test_exact_equals_a_plain_recursion_over_the_recommendations(method):
    design, selection, patients = (
        design_of(method, max_patients=11, start_level=2),
        np.zeros(5),
        np.zeros(4),
    )
    harms = np.zeros(3)

    def go_on(cohorts, chance):
        advice = recommend(design, cohorts)
        if advice.action == "stop":
            selection[advice.mtd.level or 0] += 100 * chance
            patients[:] += [chance * level.patients for level in advice.levels]
            above = sum(cohort.patients for cohort in cohorts if cohort.level > 2)
            mostly = above / sum(cohort.patients for cohort in cohorts) > 0.6
            too_high, dlts = (advice.mtd.level or 0) > 2, sum(cohort.dlts for cohort in cohorts)
            harms[:] += chance * np.array([100 * too_high, 100 * mostly, dlts])
            return
        level, size = advice.next_level, advice.next_cohort_size
        for dlts, share in enumerate(stats.binom.pmf(range(size + 1), size, RATES[level - 1])):
            go_on([*cohorts, Cohort(level, size, dlts)], chance * share)

    go_on([], 1)
    found = summarise(tally_exactly(design, RATES))
    assert found.selection_pct == pytest.approx(selection, abs=1e-10)
    assert found.patients_per_level == pytest.approx(patients, abs=1e-10)
    assert found.correct_mtd_pct == pytest.approx(selection[2])
    assert [getattr(found, name) for name in HARMS] == pytest.approx(harms)
    assert harms.all()
    assert found.overtreated_pct == pytest.approx(100 * patients[2:].sum() / patients.sum())


def test_exact_agrees_with_the_plain_per_trial_loop():
    exact = summarise(tally_exactly(design_of(), RATES))
    selection = baseline.simulate(RATES, target=0.25, cohorts=8, trials=20_000, seed=1).selection
    assert stats.chisquare(selection, np.array(exact.selection_pct) * 200).pvalue > 0.001


@pytest.mark.parametrize("scenario", [UNIFORM, scenarios.FixedScenario(kind="fixed", rates=RATES)])
@pytest.mark.parametrize("part", [slice(0, 4), slice(5, 6), slice(8, 12)])
def test_a_part_of_a_block_has_the_luck_of_those_trials_in_the_whole(scenario, part):
    draw = partial(draw_block, design_of(), scenario, trials=11, patients=5, seed=1, place=(0, 0))
    for ours, whole in zip(draw(part=part), draw(), strict=True):
        assert ours.tolist() == (whole[..., part] if whole.shape[-1] == 11 else whole).tolist()


@pytest.mark.parametrize("method", ["sd", "pow", "3+3"])
@pytest.mark.parametrize("titration", [False, True])
def test_each_sampled_trial_ends_as_it_would_if_advised_alone(method, titration):
    design = design_of(method, titration=titration, max_patients=14)
    block = block_for(design, UNIFORM, 301)
    endings, places = run_block(design, [], block)
    for trial in range(0, 301, 10):
        cohorts, waiting = [], iter(block.tolerances[:, trial])
        while (advice := recommend(design, cohorts)).action != "stop":
            risk, size = block.risks[advice.next_level - 1, trial], advice.next_cohort_size
            dlts = sum(int(next(waiting) < risk) for _ in range(size))
            cohorts.append(Cohort(advice.next_level, size, dlts))
        assert endings.dlts[:, places[trial]].tolist() == [level.dlts for level in advice.levels]
        assert endings.mtd[places[trial]] == (advice.mtd.level or 0)


def test_going_on_from_a_history_draws_its_pending_outcomes():
    design, first = design_of(), Cohort(1, 3, 0)
    history = [first, Cohort(2, 1, 1, pending=2), Cohort(1, 2, 0, backfill=True)]
    parts = [
        summarise(tally_exactly(design, RATES, [first, Cohort(2, 3, 1 + late), history[2]]))
        for late in range(3)
    ]
    wanted = stats.binom.pmf(range(3), 2, 0.15) @ [part.selection_pct for part in parts]
    exact = summarise(tally_exactly(design, RATES, history))
    assert exact.selection_pct == pytest.approx(wanted)
    assert_within_sampling_error(sample([design], FIXED, 50_000, history=history)[0], exact)


def test_expansion_cohorts_stay_out_and_extra_backfill_patients_are_extra():
    design = design_of(max_patients=9, backfill={"extra_patients": 2})
    history = [Cohort(1, 3, 0), Cohort(2, 3, 1), Cohort(1, 2, 0, pending=1, backfill=True)]
    expanded = [*history, Cohort(1, 5, 1, pending=2, expansion=True)]
    found = summarise(tally_exactly(design, RATES, expanded))
    assert found == summarise(tally_exactly(design, RATES, history))
    assert found.mean_patients == pytest.approx(11)


def test_a_simulation_treats_nobody_at_a_level_that_an_expansion_has_closed():
    history = [Cohort(1, 3, 0), Cohort(2, 3, 0), Cohort(2, 6, 6, expansion=True)]
    tally = tally_exactly(design_of(max_patients=12), [0] * len(RATES), history)
    assert (tally["patients"][:3].tolist(), tally["selection"][1]) == ([9, 3, 0], 1)


@pytest.mark.parametrize(
    ("rates", "highest_tolerable", "closest"),
    [
        ([0.1, 0.2, 0.31, 0.5], 2, 3),
        ([0.1, 0.25, 0.35, 0.5], 2, 2),
        ([0.3, 0.3, 0.3, 0.5], 3, 1),
        ([0.4, 0.5, 0.6, 0.7], 0, 1),
        ([0.41, 0.5, 0.6, 0.7], 0, 0),
        ([0, 0, 0.01, 0.02], 4, 4),
    ],
)
def test_both_definitions_of_the_true_mtd(rates, highest_tolerable, closest):
    rates = np.array(rates)[:, None]
    assert scenarios.true_mtd(rates, 0.3) == highest_tolerable
    assert scenarios.true_mtd(rates, 0.3, "closest") == closest


def test_rates_of_0_and_1_are_certain():
    scenario = scenarios.FixedScenario(kind="fixed", rates=[0, 0, 1, 1])
    exact = summarise(tally_exactly(design_of(), scenario.rates))
    for found in sample([design_of()], scenario, 1000)[0], exact:
        assert found.patients_per_level == [3, 18, 3, 0]
        assert (found.correct_mtd_pct, found.overtreated_pct) == (100, 12.5)


def test_the_same_design_twice_differs_by_exactly_nothing():
    difference = sample([design_of(), design_of()], UNIFORM, 5000)[1].difference_from_first
    assert set(difference.standard_errors.model_dump().values()) == {0}
    assert (difference.correct_mtd_pct, difference.overtreated_pct) == (0, 0)


def test_standard_errors_match_the_spread_over_seeds():
    designs = [design_of(max_patients=12), design_of("boin", max_patients=12)]
    runs = [sample(designs, UNIFORM, 400, seed)[1] for seed in range(150)]
    for results, more in (runs, HARMS), ([run.difference_from_first for run in runs], ()):
        for name in "correct_mtd_pct", "overtreated_pct", *more:
            spread = np.std([getattr(result, name) for result in results], ddof=1)
            claimed = np.mean([getattr(result.standard_errors, name) for result in results])
            assert spread == pytest.approx(claimed, rel=0.2), name  # 3.5 errors of a spread of 150


def test_random_scenarios_have_the_papers_distributions():
    def draw(scenario):
        return draw_curves(design_of(), scenario, 20_000, 1, (0, 0))

    log_theta = np.log(np.log(draw(scenarios.PowerScenario(kind="power"))[3]) / np.log(0.4))
    assert stats.kstest(log_theta, stats.norm(0, 1.34**0.5).cdf).pvalue > 0.001
    logits = stats.logistic.ppf(draw(scenarios.LogisticScenario(kind="logistic")))
    assert stats.kstest(logits[0], stats.norm(np.log(1 / 3) - 0.5, 0.75).cdf).pvalue > 0.001
    assert np.mean(logits[3] == logits[0]) == pytest.approx(stats.norm.cdf(-2), abs=0.004)
    assert stats.kstest(draw(UNIFORM)[1], stats.beta(2, 3, scale=0.5).cdf).pvalue > 0.001


@pytest.mark.parametrize("place", range(4, 270, 11 if THOROUGH else 23))
def test_cells_of_the_paper_agree_with_an_independent_simulation(place):
    cell = paper.cells()[place]
    scenario = TypeAdapter(scenarios.Scenario).validate_python(paper.scenario_of(cell))
    [found] = sample([Design(**paper.design_of(cell))], scenario, 25_000)
    for name in SCORES:
        # The other simulation's 100,000 trials have half our error, and it is printed to 0.01.
        error = getattr(found.standard_errors, name) * 1.25**0.5
        assert abs(getattr(found, name) - float(cell[f"check_{name}"])) < 4 * error + 0.005, name


def test_an_exact_sum_stops_at_its_limit():
    with pytest.raises(TooMuchWorkError, match=r"trial states at once\. Use sampling"):
        tally_exactly(design_of(), RATES, limits=Limits(states=100))
    with pytest.raises(TooMuchWorkError, match="1e-09 seconds"):
        tally_exactly(design_of(), RATES, limits=Limits(seconds=1e-9))
