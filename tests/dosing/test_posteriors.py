import math

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit, logit

from app.designs.routes import HistoryRequest
from app.dosing import recommend
from app.dosing.likelihoods.posteriors import blrm, blrm_tailored, crm, grid
from tests.dosing import slow
from tests.harness import THOROUGH
from tests.support import expected

CRM = crm.Model((0.05, 0.12, 0.25, 0.4), 1.34, (0.25,))
BLRM = blrm.Model(tuple(np.log([1 / 8, 1 / 4, 1, 2])), (-0.7, 0), (2, 1), 0, (0.16, 0.33))
BOTH = pytest.mark.parametrize(("module", "model"), [(crm, CRM), (blrm, BLRM)], ids=["crm", "blrm"])
TAILS = np.array([0.025, 0.5, 0.975])


def by_integrator(model, n, x, cuts):
    if isinstance(model, crm.Model):
        return slow.crm(n, x, model.skeleton, model.variance, cuts)
    return slow.blrm(n, x, model.log_doses, model.mean, model.sd, model.correlation, cuts)


def assert_accurate(module, model, n, x):
    n, x = np.array(n), np.array(x)
    found = module.posterior(model, n[:, None], x[:, None])
    rate, above = by_integrator(model, n, x, np.array(model.cuts)[:, None])
    assert found.rate[:, 0] == pytest.approx(rate, abs=1e-5 if module is crm else 1e-3), (
        model,
        n,
        x,
    )
    assert found.above[..., 0] == pytest.approx(above, abs=1e-3), (model, n, x)


def random_counts(rng, levels):
    size = rng.choice([0, 1, 3, 16, 32, 64, 128, 1000])
    n = rng.multinomial(size, rng.dirichlet(np.full(levels, rng.choice([0.1, 1]))))
    rising = np.sort(rng.random(levels))
    rates = [0, 1, 0.4, rising, rising[::-1], rising.round()]
    return n, rng.binomial(n, rates[rng.integers(len(rates))])


def test_the_crm_equals_a_general_integrator_on_any_prior_and_data():
    rng = np.random.default_rng(1990)
    guesses = [1e-300, 1e-6, 1e-3, 0.02, 0.1, 0.2, 0.3, 0.5, 0.7, 0.9, 1 - 1e-6]
    for _ in range(300 if THOROUGH else 12):
        skeleton = np.sort(rng.choice(guesses, rng.integers(1, 8), replace=False))
        variance, cut = rng.choice([0.001, 0.1, 1.34, 10, 100]), rng.choice([0.01, 0.25, 0.9])
        model = crm.Model(tuple(skeleton), variance, (cut,))
        assert_accurate(crm, model, *random_counts(rng, len(skeleton)))


def test_the_blrm_equals_a_general_integrator_on_any_prior_and_data():
    rng = np.random.default_rng(2008)
    for _ in range(200 if THOROUGH else 3):
        doses = np.cumprod(rng.choice([1.001, 1.2, 2, 2, 10], rng.integers(1, 8)))
        model = blrm.Model(
            log_doses=tuple(np.log(doses / rng.choice([*doses, doses[0] / 3, doses[-1] * 20]))),
            mean=(rng.choice([-20, -3, -0.7, -0.7, 2, 20]), rng.choice([-5, 0, 0, 1, 5])),
            sd=(rng.choice([0.01, 0.3, 1, 2, 2, 5, 20]), rng.choice([0.01, 0.3, 1, 1, 2, 10])),
            correlation=rng.choice([0, 0, 0.5, -0.9, 0.99, -0.99]),
            cuts=[(0.16, 0.33), (0.01, 0.5), (0.4, 0.95)][rng.integers(3)],
        )
        assert_accurate(blrm, model, *random_counts(rng, len(doses)))


@pytest.mark.parametrize(
    ("changes", "n", "x"),
    [
        ({}, [0, 1000, 0, 0], [0, 320, 0, 0]),  # a thin, curved ridge beside a cut
        ({"mean": (-6, 0), "sd": (0.3, 0.2)}, [30, 0, 0, 0], [30, 0, 0, 0]),  # far off the prior
        # A second peak, far outside the prior's grid, holds most of the mass.
        ({"log_doses": (-0.001, 0, 0.001, 1)}, [60, 0, 60, 0], [0, 0, 60, 0]),
        # So narrow in a that the cuts fall between the rows of the prior's grid.
        ({"mean": (6, 0), "sd": (0.05, 1)}, [3, 0, 0, 0], [1, 0, 0, 0]),
    ],
)
def test_the_blrm_is_right_where_a_grid_over_the_prior_is_not(changes, n, x):
    assert_accurate(blrm, BLRM._replace(**changes), n, x)


@pytest.mark.parametrize("method", ["crm", "blrm"])
def test_advice_equals_that_of_a_separate_slow_solver(method):
    cases = [case for case in expected("rules.jsonl") if case["kind"] == method]
    assert cases
    for case in cases:
        request = HistoryRequest(**case["request"])
        advice = recommend(request.design, request.history())
        found = vars(advice) | {"mtd_level": advice.mtd.level}
        assert {name: found[name] for name in case["expected"]} == case["expected"], case


def test_with_no_patients_the_posteriors_are_the_priors():
    nobody = np.zeros((4, 1), dtype=int)
    found = crm.posterior(CRM, nobody, nobody)
    edges = np.log(math.log(0.25) / np.log(CRM.skeleton))
    assert found.rate[:, 0] == pytest.approx(CRM.skeleton, abs=1e-9)
    assert found.above[0, :, 0] == pytest.approx(stats.norm.cdf(edges / 1.34**0.5), abs=1e-5)
    # At the reference dose, the logit is a itself.
    a = stats.norm(-0.7, 2)
    above = blrm.posterior(BLRM, nobody, nobody).above[:, 2, 0]
    assert above == pytest.approx(a.sf(logit(BLRM.cuts)), abs=1e-5)
    rates = blrm.quantiles(BLRM, nobody, nobody, TAILS)[:, 2]
    assert rates == pytest.approx(expit(a.ppf(TAILS)), abs=1e-4)


@BOTH
def test_quantiles_have_their_probabilities(module, model):
    n, x = np.array([3, 6, 9, 0]), np.array([0, 1, 3, 0])
    _, above = by_integrator(model, n, x, module.quantiles(model, n[:, None], x[:, None], TAILS))
    assert above == pytest.approx(np.tile(1 - TAILS, (4, 1)).T, abs=1e-3)


@BOTH
def test_effective_counts_are_taken_as_they_are(module, model):
    assert_accurate(module, model, [3, 1.25, 0.4, 0], [0, 1, 0, 0])


@BOTH
def test_a_state_gets_the_same_bits_alone_and_in_any_batch(module, model):
    rng = np.random.default_rng(4)
    n = rng.choice([0, 1, 3, 12], (4, 150))
    n[0, :2] = 900
    x = rng.binomial(n, np.sort(rng.random(n.shape), axis=0))
    together = module.posterior(model, n, x)
    for states in *np.arange(25)[:, None], np.arange(3, 40), rng.permutation(150):
        apart = module.posterior(model, n[:, states], x[:, states])
        assert np.array_equal(apart.rate, together.rate[:, states])
        assert np.array_equal(apart.above, together.above[..., states])


def test_ordinary_states_need_no_grid_of_their_own(monkeypatch):
    monkeypatch.delattr(blrm_tailored, "means")
    rng = np.random.default_rng(6)
    n = rng.choice([0, 3, 6], (4, 300))
    found = blrm.posterior(BLRM, n, rng.binomial(n, [[0.05], [0.1], [0.3], [0.5]]))
    assert (np.diff(found.rate, axis=0) > 0).all()


def test_the_grids_kept_stay_within_their_limit(monkeypatch):
    monkeypatch.setattr(grid, "CACHE_BYTES", 200_000)
    counts = np.full((4, 1), 3), np.ones((4, 1), dtype=int)
    for variance in np.linspace(1, 2, 30):
        crm.posterior(CRM._replace(variance=variance), *counts)
    assert 100_000 < sum(kept.bytes for kept in grid._cache.values()) <= 200_000
