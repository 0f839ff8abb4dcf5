"""The dose for phase 2: the rule on one trial, the two GLRs, and the plan."""

import itertools
import json
import math
import random

import numpy as np
import pytest
from pydantic import ValidationError
from scipy import optimize, stats

from app.dosing import Cohort, Design, recommend
from app.dosing.entries import CohortEntry, read_entries
from app.dosing.likelihoods import activity
from app.dosing.tools.protocol import protocol_text, references
from app.dosing.tools.selection_plan import plan_selection
from tests.dosing.designs import random_design, random_history
from tests.support import expected
from tests.trials.support import responding

OUTCOMES = "response_alone", "neither", "both", "dlt_alone"
PLAIN = {"method": "sd", "target": 0.3, "doses": 4}


def design_with(selection=(), **settings):
    return Design(**PLAIN | settings, selection={"min_response_rate": 0.2} | dict(selection))


def selected(outcomes, declared=None, settings=(), **selection):
    """`1NNR e2BT`: cohorts in the letters of `responding`. It is closed, at the MTD declared."""
    design, entries = design_with(selection, **dict(settings)), []
    for number, cohort in enumerate(outcomes.split()):
        mark, (level, *letters) = cohort[0], cohort.lstrip("eb")
        subjects = responding(f"c{number}-", "".join(letters))
        marks = {"expansion": mark == "e", "backfill": mark == "b"}
        entries.append(CohortEntry(level=int(level), subjects=subjects, **marks))
    cohorts = read_entries(design, entries)
    return recommend(design, cohorts, closed=bool(declared), declared_mtd_level=declared).selection


def cohort_of(level, paired, **marks):
    return Cohort(level, sum(paired), paired[2] + paired[3], paired=tuple(paired), **marks)


@pytest.mark.parametrize("row", expected("peer-u-boin-utilities.csv"))
def test_the_utility_is_that_of_u_boin(row):
    design = design_with({"utilities": [100, 15, 25, 0]})
    advice = recommend(design, [cohort_of(1, [int(row[name]) for name in OUTCOMES])])
    assert advice.selection.levels[0].utility == pytest.approx(float(row["utility"]), abs=0.0501)


def test_the_greatest_utility_wins_and_each_other_dose_is_told_why_it_lost():
    choice = selected("1NNN 2RRRNNN 3RRBNNN 4TTT")
    assert (choice.level, [row.candidate for row in choice.levels]) == (2, [0, 1, 1, 0])
    assert [row.reason for row in choice.levels] == [
        "Level 1 has 3 counted patients, and a candidate needs 6.",
        "Level 2 has the greatest utility, 67.1.",  # (300 + 120 + 50) / 7
        "Level 3 has a lower utility: 61.4, against 67.1.",  # (200 + 60 + 120 + 50) / 7
        "Level 4 is above the provisional MTD, level 3.",
    ]
    assert choice.explanation.startswith("The rule selects level 2, which has the greatest")
    assert "provisional" in choice.explanation
    row = choice.levels[2]
    for count, interval in (3, row.interval), (1, row.dlt_interval):
        assert interval == pytest.approx(list(stats.binomtest(count, 6).proportion_ci()))


def test_a_tie_goes_to_the_lower_level_even_if_rounding_would_break_it():
    choice = selected("1RTNNNN 2BNNNNN", utilities=[1, 0.1, 0.9, 0])  # 1 + 0 is 0.9 + 0.1
    assert (choice.level, "a tie goes to the lower" in choice.levels[1].reason) == (1, True)


@pytest.mark.parametrize(
    ("margin", "level", "words"),
    [
        (0, 2, "Level 1 has a response rate of 30%, more than 0 percentage points below the best"),
        (0.09, 2, "Level 2 has the best response rate, 40%"),
        (0.1, 1, "lowest candidate whose response rate, 30%, is within 10 percentage points"),
        (0.1, 1, "Level 2 is a higher dose than is needed"),
    ],
)
def test_the_margin_takes_the_lowest_dose_within_it_of_the_best_candidate(margin, level, words):
    choice = selected("1RRRNNNNNNN 2RRRRNNNNNN 3RRR", rule="margin", margin=margin)
    assert choice.level == level
    assert words in " ".join(row.reason for row in choice.levels)


def test_a_level_is_inactive_once_a_response_rate_of_a_fifth_is_unlikely():
    # With no response in n, the probability of a rate below 0.2 is 1 - 0.8 ** (n + 1).
    assert selected("1" + "N" * 9).level == 1
    choice = selected("1" + "N" * 10)
    assert (choice.level, choice.dose, choice.label) == (None, None, None)
    assert "is inactive: 0 of 10 responded" in choice.levels[0].reason
    assert "91.4%" in choice.levels[0].reason


def test_a_patient_is_counted_with_a_dlt_or_else_with_both_outcomes():
    pairs = itertools.product(
        ["dlt", "no_dlt", "pending", "not_evaluable"],
        ["yes", "no", "not_evaluable", "pending", None],
    )
    subjects = [{"id": f"{x} {r}", "outcome": x, "response": r} for x, r in pairs]
    entries = [CohortEntry(level=1, subjects=subjects), CohortEntry(level=2, patients=3, dlts=0)]
    design = design_with()
    choice = recommend(design, read_entries(design, entries)).selection
    [row] = choice.levels
    assert (row.patients, row.dlts, row.responses, row.uncounted) == (8, 5, 2, 7)
    assert row.utility == pytest.approx((100 + 2 * 40 + 60 + 50) / 9)


def test_backfill_and_expansion_count_unless_the_expansion_is_taken_alone():
    history = "1RRR 2NNN b1RRR e1RNNNNN e2RRNNNn"
    everybody, alone = (selected(history, 2, patients=who) for who in ("all", "expansion"))
    assert (everybody.level, [row.patients for row in everybody.levels]) == (1, [12, 8])
    assert [(row.patients, row.uncounted) for row in alone.levels] == [(6, 0), (5, 1)]
    assert "leaves out 1 patient " in alone.explanation
    assert selected("1RRRRRR", patients="expansion").levels == []


def test_no_dose_above_the_mtd_as_declared_or_the_ceiling_is_selected():
    history = "1RNNNNN 2RRRNNN 3RRRRRN"
    assert [selected(history, declared).level for declared in (1, 2, 4)] == [1, 2, 3]
    assert selected("1RNNNNN 2RRBBBN", 2).level == 2, "above the computed MTD, but as declared"
    halted = selected(f"{history} e2BBBBBBBB", 3)
    assert (halted.level, "closed for toxicity" in halted.levels[2].reason) == (1, True)
    assert "no level qualifies as the MTD" in selected("1BBBRRR").levels[0].reason


@pytest.mark.parametrize("seed", range(40))
def test_selection_and_responses_change_nothing_else_in_the_advice(seed):
    rng = random.Random(seed)
    design = random_design(rng, ["sd", "boin", "3+3", "crm"], selection=None)
    plain = random_history(rng, design)
    answered = []
    for cohort in plain:
        alone, both = rng.randint(0, cohort.patients - cohort.dlts), rng.randint(0, cohort.dlts)
        paired = alone, cohort.patients - cohort.dlts - alone, both, cohort.dlts - both
        answered.append(Cohort(**vars(cohort) | {"paired": paired, "responses": alone + both}))
    rule = {"min_response_rate": 0.2, "min_patients": 2}
    advice = recommend(Design(**design.model_dump() | {"selection": rule}), answered)
    assert advice.model_dump(exclude={"selection"}) == recommend(design, plain).model_dump()
    most = min(advice.mtd.level or 0, advice.highest_allowed_level or 0)
    assert (advice.selection.level or 0) <= most


def best_fit(log_likelihood, bounds):
    starts = itertools.product(*[(low, (low + high) / 2, high) for low, high in bounds])
    options = {"ftol": 1e-14, "gtol": 1e-10}
    return -min(
        optimize.minimize(lambda p: -log_likelihood(*p), start, bounds=bounds, options=options).fun
        for start in starts
    )


@pytest.mark.parametrize("seed", range(12))
def test_the_two_glrs_agree_with_scipys_optimiser(seed):
    rng, tiny = random.Random(seed), 1e-9
    n = [rng.randint(1, 25) for _ in range(2)]
    y = [rng.choice([0, size, rng.randint(0, size), rng.randint(0, size)]) for size in n]
    least = rng.choice([0.1, 0.25, 0.5])
    cohorts = [cohort_of(2 * at + 1, [y[at], n[at] - y[at], 0, 0]) for at in (0, 1)]
    rows = recommend(design_with({"min_response_rate": least}), cohorts).selection.levels

    def fit(at, rate):
        return y[at] * math.log(rate) + (n[at] - y[at]) * math.log1p(-rate)

    above, below = (
        best_fit(lambda p: fit(1, p), [span]) for span in ((least, 1 - tiny), (tiny, least))
    )
    assert math.log(rows[1].activity_glr) == pytest.approx(above - below, abs=1e-4)
    # One rate is p, and the other a share s of it.
    square = [(tiny, 1 - tiny), (tiny, 1)]
    gain = best_fit(lambda p, s: fit(0, p * s) + fit(1, p), square)
    none = best_fit(lambda p, s: fit(0, p) + fit(1, p * s), square)
    assert rows[0].gain_glr is None
    assert math.log(rows[1].gain_glr) == pytest.approx(gain - none, abs=1e-4)


def test_the_glrs_are_one_on_a_tie_and_stay_finite_with_a_thousand_patients():
    assert activity.log_gain_glrs(np.array([3, 9]), np.array([1, 3])).tolist() == [0]
    cohorts = [cohort_of(1, [0, 500, 0, 0]), cohort_of(2, [500, 0, 0, 0])]
    choice = recommend(design_with({"min_response_rate": 0.01}), cohorts).selection
    row = json.loads(choice.model_dump_json())["levels"][1]
    assert 1e300 < min(row["activity_glr"], row["gain_glr"]) < math.inf


@pytest.mark.parametrize("case", expected("selection-plans.jsonl"))
def test_the_plan_agrees_with_a_slow_sum(case):
    request = case["request"]
    plan = plan_selection(**request | {"design": Design(**request["design"])})
    assert [item.patients for item in plan.items] == request["patients"]
    found = [item.selection_pct for item in plan.items]
    np.testing.assert_allclose(found, case["selection_pct"], atol=0.001)


def sampled_pct(design, dlt_rates, response_rates, n, trials=200_000):
    """The rule as the docs state it, on random arms."""
    rng, rule, shape = np.random.default_rng(22), design.selection, (trials, len(dlt_rates))
    dlts = rng.binomial(n, dlt_rates, shape)
    both, alone = rng.binomial(dlts, response_rates), rng.binomial(n - dlts, response_rates)
    every = np.arange(n + 1)
    toxic = stats.beta.sf(design.target, 1 + every, 1 + n - every)[dlts] > 0.95
    if design.method == "3+3":
        toxic = (dlts >= 2) & (3 * dlts >= n)
    inactive = stats.beta.cdf(rule.min_response_rate, 1 + every, 1 + n - every)[both + alone] > 0.9
    candidate = (toxic.cumsum(axis=1) == 0) & ~inactive
    score = (both + alone) / n
    if rule.rule == "utility":
        counts = alone, n - dlts - alone, both, dlts - both
        score = sum(u * (y + 0.25) for u, y in zip(rule.utilities, counts, strict=True)) / (n + 1)
    score = np.where(candidate, score, -np.inf)
    good = candidate & (score >= score.max(axis=1, keepdims=True) - (rule.margin or 0) - 1e-9)
    choices = np.where(good.any(axis=1), good.argmax(axis=1) + 1, 0)
    return 100 * np.bincount(choices, minlength=shape[1] + 1) / trials


@pytest.mark.parametrize(
    ("method", "selection", "dlt_rates", "response_rates", "patients"),
    [
        ("sd", {}, [0.1, 0.3, 0.4], [0.2, 0.35, 0.5], 12),
        ("sd", {"utilities": [97.3, 21.7, 70.1, 3]}, [0.35, 0.45, 0.2], [0.1, 0.3, 0.15], 20),
        ("boin", {"rule": "margin", "margin": 0.1}, [0.2, 0.3, 0.42], [0.15, 0.25, 0.4], 30),
        ("3+3", {"rule": "margin", "margin": 0}, [0.2, 0.3], [0.3, 0.3], 9),
        ("crm", {}, [0.1, 0.3], [0.3, 0.45], 100),
    ],
)
def test_the_exact_sum_agrees_with_sampling(method, selection, dlt_rates, response_rates, patients):
    design = design_with(selection, method=method)
    [item] = plan_selection(design, dlt_rates, response_rates, [patients]).items
    assert sum(item.selection_pct) == pytest.approx(100, abs=1e-9)
    sampled = sampled_pct(design, dlt_rates, response_rates, patients)
    exact = np.array(item.selection_pct)
    assert (abs(sampled - exact) <= 4 * np.sqrt(exact * (100 - exact) / 200_000) + 0.001).all()


@pytest.mark.parametrize(
    ("dlt_rates", "response_rates", "patients", "choice"),
    [
        ([0, 0], [1, 1], 10, 1),
        ([0, 0, 1], [0, 1, 1], 10, 2),
        ([1, 0], [1, 1], 10, 0),  # the lower dose closes the higher
        ([0, 0], [0, 0], 10, 0),
        ([0, 0], [1, 1], 5, 0),  # too few for a candidate
    ],
)
def test_certain_outcomes_give_a_certain_choice(dlt_rates, response_rates, patients, choice):
    [item] = plan_selection(design_with(), dlt_rates, response_rates, [patients]).items
    assert item.selection_pct[choice] == pytest.approx(100)


@pytest.mark.parametrize(
    ("selection", "words"),
    [
        ({"min_response_rate": 20}, "less than 1"),
        ({"margin": 0.1}, "takes utilities, not margin"),
        ({"rule": "margin", "utilities": [100, 40, 60, 0]}, "takes margin, not utilities"),
        ({"rule": "margin", "margin": 5}, "less than 1"),
        ({"utilities": [100, 40, 0]}, "at least 4"),
        ({"utilities": [0, 40, 60, 100]}, "in that order"),
        ({"utilities": [50, 50, 50, 50]}, "in that order"),
        ({"patients": "expansion", "min_patients": 11}, "Use 10 or less"),
    ],
)
def test_a_rule_with_no_meaning_is_refused(selection, words):
    with pytest.raises(ValidationError, match=words):
        design_with(selection, expansion_patients=10)


def test_the_protocol_states_the_rule_with_its_own_numbers():
    assert "Dose for phase 2" not in protocol_text(Design(**PLAIN))
    design = design_with({"utilities": [90, 30, 50, 5], "min_patients": 8})
    for words in "below 20%", "at least 8 counted", "90 for a response without", "5 for a DLT":
        assert words in protocol_text(design)["Dose for phase 2"]
    assert "U-BOIN" in references(design)[-1]
    design = design_with({"rule": "margin", "patients": "expansion"})
    for words in "within 5 percentage points", "expansion's patients alone", "pharmacokinetics":
        assert words in protocol_text(design)["Dose for phase 2"]
    assert Design(**design.model_dump(mode="json")) == design
