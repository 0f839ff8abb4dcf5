import math

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import isotonic_regression

from app.dosing import Cohort, Design, recommend
from app.dosing.likelihoods import binomial, isotonic, logistic, power
from tests.dosing import slow
from tests.harness import THOROUGH
from tests.support import GLRS, advise, expected


def printed(value, like):
    return f"{value:.{len(like.partition('.')[2])}f}"


@pytest.mark.parametrize("method", GLRS)
def test_with_one_tried_level_every_glr_gives_the_papers_table_1(method):
    for row in expected("paper-glr-values.csv"):
        n, x, shown = int(row["patients"]), int(row["dlts"]), row["glr"]
        glr = advise("2" + "T" * x + "N" * (n - x), method=method, target=float(row["target"])).glr
        if shown == "<1/100":
            assert glr < 0.01
        elif shown.startswith("1/"):
            assert "1/" + printed(1 / glr, shown) == shown
        else:
            assert printed(glr, shown) == shown


def test_the_papers_isotonic_example():
    advice = advise("1NNN 2NNT 2NNN 3NNN", method="iso")
    assert round(advice.glr, 2) == 1.53
    assert [round(level.isotonic_rate, 2) for level in advice.levels[:3]] == [0, 0.11, 0.11]
    assert round(advise("1NNN 2NNT 2NNN 3NNN").glr, 2) == 2.37


@pytest.mark.parametrize("case", expected("recommendations.jsonl"), ids=lambda case: case["name"])
def test_reference_recommendations(case):
    advice, wanted = advise(case["outcomes"], **case["design"]), dict(case["expected"])
    assert advice.log_glr == pytest.approx(wanted.pop("log_glr"), abs=1e-5)
    assert advice.mtd.level == wanted.pop("mtd_level")
    assert {name: getattr(advice, name) for name in wanted} == wanted


def random_histories(seed, counts):
    """Patients, DLTs, the current level's index, the target, doses and a skeleton."""
    rng = np.random.default_rng(seed)
    for _ in range(200 if THOROUGH else 25):
        levels, target = int(rng.integers(2, 9)), float(rng.choice([0.1, 0.25, 1 / 3, 0.45]))
        n = rng.choice(counts, levels)
        c = int(rng.integers(levels))
        n[c] = n[c] or rng.choice(counts[1:])
        rates = [rng.random(levels), np.sort(rng.random(levels)), np.sort(rng.random(levels)) > 0.5]
        x = rng.binomial(n.astype(int), 1.0 * rates[rng.integers(3)])
        doses = np.cumprod(rng.choice([1.01, 1.3, 2, 10], levels))
        yield n, x, c, target, doses, np.sort(rng.uniform(0.01, 0.9, levels))


def slow_glr(method, n, x, c, target, doses, skeleton):
    if method == "pow":
        return slow.power(n, x, c, target, skeleton)
    if method == "lgx":
        return slow.logistic(n, x, c, target, doses)
    return {"sd": slow.single_dose, "iso": slow.isotonic}[method](n, x, c, target)


def fast_glr(method, n, x, c, target, doses, skeleton):
    """Of one history, or of one in each column."""
    n, x, current = n.reshape(len(n), -1), x.reshape(len(n), -1), np.ravel(c) + 1
    if method == "pow":
        return power.PowerFit(n, x, skeleton).log_glr(current, target)
    if method == "lgx":
        z = logistic.scaled_doses(len(n), list(doses))
        return logistic.LogisticFit(n, x, z).log_glr(current, target)
    if method == "iso":
        return isotonic.log_glr(n, x, current, target)
    cells = current - 1, np.arange(len(current))
    return binomial.log_glr(n[cells], x[cells], target)


@pytest.mark.parametrize("method", GLRS)
def test_each_fast_glr_equals_a_general_optimisers_on_random_histories(method):
    for history in random_histories(2006, [0, 1, 3, 6, 14]):
        n, x, c, target, doses, skeleton = history
        settings = {"skeleton": skeleton.tolist()} if method == "pow" else {}
        design = Design(method=method, target=target, doses=doses.tolist(), **settings)
        order = sorted(np.flatnonzero(n), key=lambda i: i == c)
        advice = recommend(design, [Cohort(int(i) + 1, int(n[i]), int(x[i])) for i in order])
        assert advice.log_glr == pytest.approx(slow_glr(method, *history), abs=1e-5), history


@pytest.mark.parametrize("method", GLRS)
def test_each_fast_glr_equals_a_general_optimisers_on_effective_counts(method):
    for history in random_histories(2020, [0, 1e-6, 1 / 365, 0.3, 0.9, 1, 1.01, 2.5, 3, 7.2]):
        wanted = slow_glr(method, *history)
        assert fast_glr(method, *history) == pytest.approx([wanted], abs=1e-5), history


@pytest.mark.parametrize("method", GLRS)
@pytest.mark.parametrize(
    ("n", "x", "c"),
    [
        ([0.25, 0, 0], [0, 0, 0], 0),  # a part of one patient is all there is
        ([3, 3, 0.1], [0, 0, 0], 2),  # no DLT
        ([0.5, 2, 1], [0, 2, 1], 1),  # separated between two levels
        ([0.5, 1.5, 1], [0, 1, 1], 1),  # separated within one
        ([0.5, 1.5, 1.01], [0, 1, 1], 1),  # a sliver undoes the separation
        ([2.1, 3.3, 0.7], [2, 1, 0], 2),  # falling, so the fit is flat
        ([0.1, 1, 0.2], [0, 1, 0], 1),  # sums that floats do not hold exactly
    ],
)
def test_effective_counts_in_the_limiting_cases(method, n, x, c):
    history = np.array(n), np.array(x), c, 0.25, np.array([1, 2, 5]), np.array([0.1, 0.2, 0.4])
    assert fast_glr(method, *history) == pytest.approx([slow_glr(method, *history)], abs=1e-6)


@pytest.mark.parametrize("method", GLRS)
@pytest.mark.parametrize("sliver", [1e-300, 3e-16, 1e-13, 1e-10])
def test_a_sliver_of_a_patient_hardly_moves_a_glr(method, sliver):
    rng = np.random.default_rng(5)
    for levels in 1, 2, 5:
        n, c = rng.choice([0, 1, 3, 190], (levels, 400)), rng.integers(levels, size=400)
        n[c, np.arange(400)] += 1
        x = rng.binomial(n, np.sort(rng.beta(0.1, 0.1, n.shape), axis=0))
        rest = x, c, 0.25, 2.0 ** np.arange(levels), np.linspace(0.1, 0.6, levels)
        more = n + sliver * rng.integers(2, size=n.shape)
        assert fast_glr(method, more, *rest) == pytest.approx(fast_glr(method, n, *rest), abs=1e-6)


@pytest.mark.parametrize("method", GLRS)
@pytest.mark.parametrize("share", [1e-9, 1e-3, 0.5])
def test_a_part_of_one_patient_is_that_part_of_the_evidence(method, share):
    history = np.array([0, share]), np.zeros(2, int), 1, 0.25, [1, 2], np.array([0.1, 0.3])
    assert fast_glr(method, *history) == pytest.approx([-share * math.log(0.75)], rel=1e-9)


@pytest.mark.parametrize(
    ("outcomes", "log_glr"),
    [
        ("1NNN 2NNN 3NNN", -3 * math.log(0.75)),  # lower levels go to 0 as the slope grows
        ("3NNN 1NNN", -6 * math.log(0.75)),  # higher ones cannot go below the target
        ("1TT 2TT", 4 * math.log(0.25)),
        ("1NNN 3TTT 2NNN", -3 * math.log(0.75)),
        ("1NNN 3TTT 2NNNT", 0),
        ("1NTT 2NNT 3NNN", 3 * math.log(0.25 * 3) + 6 * math.log(0.75 * 1.5)),  # flat at 1/3
    ],
)
def test_logistic_limits_are_exact(outcomes, log_glr):
    assert advise(outcomes, method="lgx").log_glr == pytest.approx(log_glr, abs=1e-13)


@pytest.mark.parametrize("method", GLRS)
def test_a_glr_is_the_same_alone_and_in_a_batch(method):
    rng = np.random.default_rng(8)
    n, c = rng.choice([0, 0, 1, 3, 6, 30], (15, 150)), rng.integers(15, size=150)
    n[c, np.arange(150)] += 3
    x = rng.binomial(n, np.sort(rng.random(n.shape) ** 3, axis=0))
    rest = 0.25, np.cumprod(rng.choice([1.01, 1.3, 2], 15)), np.linspace(0.02, 0.6, 15)
    alone = [fast_glr(method, n[:, i], x[:, i], c[i], *rest)[0] for i in range(150)]
    assert fast_glr(method, n, x, c, *rest) == pytest.approx(alone, abs=1e-10)


def test_the_logistic_fit_reaches_the_observed_rates_of_two_nearly_equal_doses():
    advice = advise("3TTT 1NNNT 2NTTT", method="lgx", doses=[1, 1.00001, 1e6])
    assert [level.fitted_rate for level in advice.levels] == pytest.approx(
        [0.25, 0.75, 1], abs=1e-9
    )


@pytest.mark.parametrize(
    ("dlts", "rates"),
    [
        ([1, 2], [1 / 4, 1 / 2, 3 / 4, 9 / 10]),  # the odds treble with each level
        ([0, 2], [0, 1 / 2, 1, 1]),
        ([2, 1], [3 / 8] * 4),
    ],
)
def test_the_logistic_fit_goes_on_above_the_tried_levels(dlts, rates):
    fit = logistic.LogisticFit(
        np.c_[[4, 4, 0, 0]], np.c_[[*dlts, 0, 0]], logistic.scaled_doses(4, None)
    )
    assert fit.rates.ravel() == pytest.approx(rates, abs=1e-9)


def test_the_logistic_solver_settles_on_extreme_counts_and_doses():
    rng = np.random.default_rng(3)
    for levels in 2, 3, 5, 12, 30:
        for _ in range(6):
            doses = np.cumprod(rng.choice([1.00001, 1.01, 2, 50], levels)).tolist()
            n = rng.choice([0, 1, 2, 3, 1000 // levels], (levels, 300))
            current = rng.integers(1, levels + 1, 300)
            n[current - 1, np.arange(300)] += 1
            x = rng.binomial(n, np.sort(rng.beta(0.2, 0.2, n.shape), axis=0))
            z = logistic.scaled_doses(levels, doses)
            best, target = logistic.LogisticFit(n, x, z), rng.choice([0.01, 0.3])
            assert np.isfinite(best.log_glr(current, target)).all()
            # At the maximum, the fitted DLTs add up to the observed ones.
            fitted = (n * best.rates).sum(axis=0)
            assert fitted == pytest.approx(x.sum(axis=0), abs=1e-6)


def test_the_isotonic_fit_equals_scipys():
    rng = np.random.default_rng(1)
    n = rng.choice([0, 1, 3, 9], (7, 400))
    n[3] += 1
    x = rng.binomial(n, 0.3)
    fit = isotonic.fit(n, x)
    for column in range(400):
        tried = n[:, column] > 0
        weights, dlts = n[tried, column], x[tried, column]
        wanted = isotonic_regression(dlts / weights, weights=weights).x
        assert fit[tried, column] == pytest.approx(wanted, abs=1e-12)


@pytest.mark.parametrize(("n", "x"), [(3, 0), (3, 3), (6, 1), (12, 4)])
def test_a_level_reports_its_exact_interval_and_its_posterior(n, x):
    level, untried = advise("1" + "T" * x + "N" * (n - x)).levels[:2]
    assert level.interval == pytest.approx(list(stats.binomtest(x, n).proportion_ci()), abs=1e-9)
    assert level.prob_overdose == pytest.approx(stats.binom.cdf(x, n + 1, 0.25))
    assert (untried.interval, untried.prob_overdose, untried.observed_rate) == (None, None, None)


@pytest.mark.parametrize("method", GLRS)
@pytest.mark.parametrize(("target", "dlts"), [(0.6, 0), (0.01, 100)])
def test_the_glr_is_finite_with_a_thousand_patients(method, target, dlts):
    design = Design(method=method, target=target, doses=2, max_patients=1000)
    advice = recommend(design, [Cohort(1, 100, dlts)] * 10)
    assert advice.log_glr == pytest.approx(1000 * (math.log(0.01) if dlts else -math.log(0.4)))
    assert 0 < advice.glr < math.inf
