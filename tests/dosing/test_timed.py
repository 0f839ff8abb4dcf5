"""Simulation in calendar time."""

import random
from datetime import date, timedelta

import numpy as np
import pytest
from scipy import stats

from app.dosing import Cohort, Design, recommend
from app.dosing.methods import METHODS
from app.dosing.simulation import timed
from app.dosing.simulation.accrual import DAY, Accrual, Arrivals
from app.dosing.simulation.characteristics import summarise
from app.dosing.simulation.sampling import draw_block, run_block, tally_block, tally_runs
from app.dosing.simulation.scenarios import FixedScenario, UniformScenario
from app.dosing.simulation.timed import run_timed
from app.dosing.state import Timeline
from tests.dosing.designs import INTERVAL_METHODS, random_design, random_history
from tests.dosing.one_at_a_time import OneTrial
from tests.harness import THOROUGH
from tests.support import expected

UNIFORM = UniformScenario(kind="uniform", gamma=2.5)
PARTIAL = [name for name, method in METHODS.items() if method.takes_part_follow_up]
REFERENCE = [
    line
    for name in ("timed-simulations.jsonl", "timed-protocols.jsonl", "peer-simulations.jsonl")
    for line in expected(name)
    if "accrual" in line
]


def luck(design, scenario, trials, accrual, seed=1):
    block = draw_block(design, scenario, trials=trials, patients=70, seed=seed, place=(0, 0))
    return block, Arrivals(Accrual(**accrual), trials, np.random.SeedSequence(seed))


def simulate(designs, scenario, trials, accrual, history=(), seed=1):
    block, arrivals = luck(designs[0], scenario, trials, accrual, seed)
    responses = getattr(scenario, "response_rates", None)
    runs = (run_timed(design, history, block, arrivals, responses) for design in designs)
    tallies = list(tally_runs(runs, block))
    return [summarise(tally, tallies[0] if i else None) for i, tally in enumerate(tallies)]


def fixed(*rates):
    return FixedScenario(kind="fixed", rates=rates)


def design_of(method="sd", max_patients=12, **follow_up):
    rule = {"window_days": 28} | follow_up
    return Design(method=method, target=0.3, doses=4, max_patients=max_patients, follow_up=rule)


@pytest.mark.parametrize("line", REFERENCE, ids=lambda line: line.get("peer", "slow"))
def test_the_figures_agree_with_a_slow_simulation_and_with_titegboin_and_dfcrm(line):
    trials = 40_000 if THOROUGH else 5000
    scenario = fixed(*line["rates"]).model_copy(
        update={"response_rates": line.get("response_rates")}
    )
    [found] = simulate([Design(**line["design"])], scenario, trials, line["accrual"])
    allowed = 4 * (1 + trials / line["trials"]) ** 0.5  # errors of ours, for both samples
    for name in {
        "selection_pct",
        "patients_per_level",
        "overtreated_pct",
        "mean_backfill_patients",
    } & set(line):
        gap = np.abs(np.subtract(getattr(found, name), line[name]))
        # The constant allows for an event so rare that none of our trials had it.
        assert (gap <= allowed * np.array(getattr(found.standard_errors, name)) + 0.06).all(), name
    error = found.standard_errors.mean_duration_days
    if "peer" in line:  # it also waits when de-escalation is certain, and ends its clock later
        assert found.mean_duration_days == pytest.approx(line["mean_duration_days"], rel=0.02)
    else:
        assert abs(found.mean_duration_days - line["mean_duration_days"]) < allowed * error
    if "duration_sd" in line and "peer" not in line:
        assert error * trials**0.5 == pytest.approx(line["duration_sd"], rel=0.15)


@pytest.mark.parametrize("gap", [0.1, 3, 40])
def test_without_dlts_a_waiting_trial_lasts_its_gaps_and_its_windows(gap):
    [found] = simulate([design_of()], fixed(0, 0, 0, 0), 2000, {"mean_gap_days": gap})
    # The clock counts whole hours, so each of the three waits may be an hour short.
    allowed = 4 * found.standard_errors.mean_duration_days + 3 / DAY
    assert found.mean_duration_days == pytest.approx(11 * gap + 4 * 28, abs=allowed)


def test_a_sentinel_holds_up_each_new_level():
    designs = [design_of(), design_of(sentinel_days=7)]
    found = simulate(designs, fixed(0, 0, 0, 0), 2000, {"mean_gap_days": 2})[1]
    difference = found.difference_from_first
    allowed = 4 * difference.standard_errors.mean_duration_days + 4 / DAY
    assert difference.mean_duration_days == pytest.approx(4 * 7, abs=allowed)


@pytest.mark.parametrize("late_share", [0.05, 0.5, 0.9])
@pytest.mark.parametrize("rate", [0.02, 0.3, 0.99])
def test_the_late_share_of_dlts_come_in_the_second_half(rate, late_share):
    tolerances = rate * (np.arange(1000) + 0.5) / 1000
    accrual = Accrual(mean_gap_days=1, late_share=late_share)
    times = accrual.dlt_time(tolerances, np.array([rate]))
    assert (np.mean(times > 0.5), times.max() <= 1) == (pytest.approx(late_share), True)
    assert accrual.dlt_time(tolerances, np.array([rate]), followed=0.6).min() >= 0.6


def test_arrivals_are_a_poisson_process_however_far_they_are_drawn():
    trials = np.arange(500)
    once, slowly = (
        Arrivals(Accrual(mean_gap_days=50), 500, np.random.SeedSequence(1)) for _ in range(2)
    )
    numbers = np.arange(200)[:, None]
    hours = once.hour(trials, numbers)
    assert (np.array([slowly.hour(trials, number) for number in numbers]) == hours).all()
    assert stats.kstest(np.diff(hours, axis=0)[::20].ravel(), "expon", (0, 50 * DAY)).pvalue > 0.001
    earliest = np.random.default_rng(1).integers(0, hours[-1])
    found, _ = once.first(trials, np.full(500, 3), earliest)
    assert (found == np.maximum((hours < earliest).sum(axis=0), 3)).all()


@pytest.mark.parametrize("seed", range(120 if THOROUGH else 16))
def test_under_wait_every_other_figure_is_that_without_time(seed):
    rng = random.Random(seed)
    rule = {"window_days": 28, "sentinel_days": rng.choice([None, 5])}
    design = random_design(rng, follow_up=rule)
    history = random_history(rng, design, most=4) if seed % 2 else []
    accrual = {"mean_gap_days": rng.choice([1, 10, 50])}
    [found] = simulate([design], UNIFORM, 200, accrual, history)
    plain = summarise(next(tally_block([design], history, luck(design, UNIFORM, 200, accrual)[0])))
    time = {"mean_duration_days": True, "standard_errors": {"mean_duration_days"}}
    assert found.model_dump(exclude=time) == plain.model_dump()


@pytest.mark.parametrize("seed", range(150 if THOROUGH else 12))
def test_each_trial_ends_as_it_would_if_advised_alone_at_every_arrival(seed):
    rng = random.Random(seed)
    rule = {"window_days": 28, "sentinel_days": rng.choice([None, None, 5])}
    if seed % 6:
        limits = {
            "min_complete": rng.choice([None, 0, 0.3]),
            "min_follow_up": rng.choice([None, 0]),
        }
        rule |= {"rule": "partial", **limits}
    design = random_design(
        rng, PARTIAL, patients=(8, 20), follow_up=rule, decision_table=None, backfill=None
    )
    accrual = {"mean_gap_days": rng.choice([3, 8]), "late_share": rng.choice([0.5, 0.8])}
    check_against_one_at_a_time(design, accrual, seed)


@pytest.mark.parametrize("seed", range(64 if THOROUGH else 16))
def test_so_it_does_with_backfill_gaps_and_rolling_six(seed):
    rng = random.Random(seed)
    method = [*METHODS, "3+3", "3+3", "boin", "crm"][seed % (len(METHODS) + 4)]
    design = random_design(rng, [method], levels=(3, 5), patients=(8, 18), in_time=True)
    design = Design(**dict(design) | {"follow_up": design.follow_up or {"window_days": 28}})
    accrual = {"mean_gap_days": rng.choice([5, 12]), "backfill": rng.random() < 0.8}
    check_against_one_at_a_time(design, accrual, seed)


@pytest.mark.parametrize("gap", ["sentinel_days", "stagger_days"])
def test_a_gap_holds_up_an_escalation_as_it_does_in_conduct(gap):
    rule = {"window_days": 28, "rule": "partial", "min_complete": 0, "min_follow_up": 0, gap: 14}
    design = Design(
        method="crm", target=0.25, doses=5, cohort_size=1, max_patients=5, follow_up=rule
    )
    [found] = simulate([design], fixed(0, 0, 0, 0, 0), 200, {"mean_gap_days": 0.1})
    assert found.mean_duration_days == pytest.approx(4 * 14 + 28, abs=1)
    check_against_one_at_a_time(design, {"mean_gap_days": 2}, seed=1)


@pytest.mark.parametrize("in_time", [False, True])
@pytest.mark.parametrize("pending", [0, 1])
def test_a_simulation_does_not_go_on_from_a_dose_above_the_advice(in_time, pending):
    design = Design(
        method="boin", target=0.3, doses=5, max_patients=7, follow_up={"window_days": 28}
    )
    history = [Cohort(1, 3, 0), Cohort(4, 1 - pending, 0, pending, deviation=True)]
    block, arrivals = luck(design, fixed(0, 0, 0, 0, 0), 20, {"mean_gap_days": 5})
    run = (
        run_timed(design, history, block, arrivals)
        if in_time
        else run_block(design, history, block)
    )
    assert {tuple(ending) for ending in run[0].patients.T.tolist()} == {(3, 3, 0, 1, 0)}


@pytest.mark.parametrize("backfill", [False, True])
def test_dose_finding_that_resumes_after_an_expansion_is_simulated_in_time(backfill):
    design = Design(method="boin", target=0.3, doses=3, follow_up={"window_days": 28})
    history = [Cohort(1, 3, 0), Cohort(2, 3, 0), Cohort(2, 6, 6, expansion=True)]
    accrual = {"mean_gap_days": 5, "backfill": backfill}
    endings = run_timed(design, history, *luck(design, fixed(0, 0, 0), 20, accrual)).endings
    assert {tuple(ending) for ending in endings.patients.T.tolist()} == {(15, 3, 0)}
    assert set(endings.mtd.tolist()) == {1}


def check_against_one_at_a_time(design, accrual, seed):
    block, arrivals = luck(design, UNIFORM, 40, accrual, seed)
    responses = [0.3] * design.levels
    endings, places, days, backfilled = run_timed(design, [], block, arrivals, responses)
    for number in range(0, 40, 4 if THOROUGH else 20):
        trial, place = OneTrial(design, block, arrivals, number, responses), places[number]
        advice = trial.run(lambda trial: recommend(design, trial.known()).model_dump())
        assert endings.patients[:, place].tolist() == [row["patients"] for row in advice["levels"]]
        assert endings.dlts[:, place].tolist() == [row["dlts"] for row in advice["levels"]]
        assert (endings.mtd[place], days[number]) == (advice["mtd"]["level"] or 0, trial.days)
        assert (0 if backfilled is None else backfilled[number]) == len(trial.backfill)


@pytest.mark.parametrize("seed", range(100 if THOROUGH else 6))
def test_after_any_history_part_follow_up_with_rare_arrivals_is_waiting(seed):
    rng = random.Random(seed)
    rule = {"window_days": 28, "rule": "partial", "min_complete": 0}
    design = random_design(rng, PARTIAL, follow_up=rule, decision_table=None, backfill={})
    history = [*random_history(rng, design, most=4), Cohort(1, 1, 0)]
    block, arrivals = luck(design, UNIFORM, 100, {"mean_gap_days": 1000})
    run, (endings, places) = (
        run_timed(design, history, block, arrivals),
        run_block(design, history, block),
    )
    gaps = np.diff(arrivals.hour(np.arange(100), np.arange(32)[:, None]), axis=0)
    # Nobody is lost in these trials, so 31 gaps cover their 30 patients.
    rare = (gaps > DAY * 28).all(axis=0)
    assert rare.sum() > 20
    assert (run.endings.dlts[:, run.ending] == endings.dlts[:, places])[:, rare].all()
    assert (run.endings.mtd[run.ending] == endings.mtd[places])[rare].all()


@pytest.mark.parametrize("seed", range(100 if THOROUGH else 6))
def test_the_arrivals_that_are_not_asked_about_would_all_have_had_to_wait(seed, monkeypatch):
    rng = random.Random(seed)
    rule = {"window_days": 28, "rule": "partial", "min_complete": rng.choice([None, 0.5, 1 / 3, 1])}
    methods = [method for method in PARTIAL if method in INTERVAL_METHODS]
    design = random_design(rng, methods, follow_up=rule, decision_table=None, backfill=None)
    quick = simulate([design], UNIFORM, 300, {"mean_gap_days": 6})
    monkeypatch.setattr(timed._Trials, "_first_worth_asking", lambda self: 0 * self.numbers)
    monkeypatch.setattr(timed.CohortLog, "next_outcome", lambda self, trials, now: now + 1)
    assert simulate([design], UNIFORM, 300, {"mean_gap_days": 6}) == quick


def test_every_design_meets_the_same_arrivals_whatever_ran_before_it():
    partial, accrual = design_of(rule="partial"), {"mean_gap_days": 5}
    first, slow, again = simulate(
        [partial, design_of(window_days=200), partial], UNIFORM, 300, accrual
    )
    assert slow.difference_from_first.mean_duration_days > 200
    assert again.mean_duration_days == first.mean_duration_days
    assert again.difference_from_first.standard_errors.mean_duration_days == 0
    alone = simulate([design_of(window_days=200)], UNIFORM, 300, accrual)[0]
    assert alone.mean_duration_days == slow.mean_duration_days


def test_the_errors_of_durations_are_those_of_the_trials_and_of_their_pairs():
    designs, accrual = [design_of(), design_of(rule="partial")], {"mean_gap_days": 5}
    block, arrivals = luck(designs[0], UNIFORM, 300, accrual)
    waiting, partial = (run_timed(design, [], block, arrivals).days for design in designs)
    found = simulate(designs, UNIFORM, 300, accrual)[1]
    for figures, days in (found, partial), (found.difference_from_first, partial - waiting):
        assert figures.mean_duration_days == pytest.approx(days.mean())
        assert figures.standard_errors.mean_duration_days == pytest.approx(stats.sem(days))


def test_a_real_trial_goes_on_from_its_last_date_and_lasts_from_its_first():
    began = date(2026, 1, 5)
    done = Timeline("", False, began, None)
    pending = Timeline("", True, began + timedelta(40), began + timedelta(60))
    history = [Cohort(1, 3, 0, timelines=(done,)), Cohort(2, 2, 0, 1, timelines=(pending,))]
    design, accrual = design_of(max_patients=6, rule="partial"), {"mean_gap_days": 5}
    assert simulate([design], fixed(0, 0, 0, 0), 50, accrual, history)[0].mean_duration_days == 68
    # Its pending patient came through 20 days, so a DLT is in the last 8.
    block, arrivals = luck(design, fixed(0.5, 0.5, 0.5, 0.5), 500, accrual)
    assert set(run_timed(design, history, block, arrivals).days) == set(range(60, 69))


def test_a_real_trials_open_cohort_is_filled_at_once_under_part_follow_up():
    pending = Timeline("", True, date(2026, 1, 5), None)
    history, design = [Cohort(1, 0, 0, 1, timelines=(pending,))], design_of("sd", 3, rule="partial")
    [found] = simulate([design], fixed(0, 0, 0, 0), 1000, {"mean_gap_days": 5}, history)
    assert found.patients_per_level == [3, 0, 0, 0]
    error = found.standard_errors.mean_duration_days
    assert found.mean_duration_days == pytest.approx(2 * 5 + 28, abs=4 * error)
