"""The CRM on partial follow-up: each pending patient adds the factor 1 - w p."""

import random
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest
from scipy.integrate import quad

from app.dosing import Cohort, Design, recommend, step
from app.dosing.state import Timeline
from app.dosing.tools.protocol import protocol_text, references
from tests.support import expected

DOSED = date(2026, 1, 5)
CONTINUOUS = {"window_days": 100, "rule": "partial", "min_complete": 0, "min_follow_up": 0}
TITE = {"method": "crm", "target": 0.25, "doses": 5, "cohort_size": 1, "max_patients": 40}


def pending(level, *days, patients=0, dlts=0):
    timelines = tuple(Timeline("", True, DOSED, DOSED + timedelta(day)) for day in days)
    return Cohort(level, patients, dlts, len(days), timelines=timelines)


def tite(**settings):
    return Design(**TITE | {"follow_up": CONTINUOUS} | settings)


def test_the_fits_equal_those_of_dfcrm():
    for peer in expected("peer-tite-crm-fits.jsonl"):
        design = Design(**peer["design"])
        cohorts = [
            Cohort(level, 1, dlt)
            if dlt or days >= design.follow_up.window_days
            else pending(level, days)
            for level, dlt, days in zip(
                peer["level"], peer["dlt"], peer["days_followed"], strict=True
            )
        ]
        rates = [row.model.rate for row in recommend(design, cohorts).levels]
        assert rates == pytest.approx(peer["rates"], abs=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_the_posterior_equals_scipys_integral(seed):
    rng, design = random.Random(seed), tite(prior_variance=[0.5, 1.34, 9][seed % 3])
    done = [Cohort(level, 3, rng.randint(0, level // 2)) for level in range(1, 1 + seed % 4)]
    waiting = [(rng.randint(1, 5), rng.choice([1, 40, 99, 100])) for _ in range(rng.randint(1, 25))]
    skeleton = np.array(design.skeleton)

    def density(b):
        p = skeleton ** np.exp(b)
        factors = [p[c.level - 1] ** c.dlts * (1 - p[c.level - 1]) ** (3 - c.dlts) for c in done]
        factors += [1 - days / 100 * p[level - 1] for level, days in waiting]
        return np.prod(factors) * np.exp(-(b**2) / 2 / design.prior_variance)

    def integral(function, low, high):
        return quad(function, low, high, epsabs=0, limit=200)[0]

    cohorts = done + [pending(*patient) for patient in waiting]
    found, mass = recommend(design, cohorts).levels, integral(density, -20, 20)
    mean = integral(lambda b: b * density(b), -20, 20) / mass
    over = [integral(density, -20, np.log(np.log(0.25) / np.log(s))) / mass for s in skeleton]
    assert [row.model.rate for row in found] == pytest.approx(skeleton ** np.exp(mean), abs=1e-5)
    assert [row.model.prob_over for row in found] == pytest.approx(over, abs=1e-3)
    median = design.algorithm.credible_intervals(design, step.replay(design, cohorts))[1, 0]
    below = integral(density, -20, np.log(np.log(median) / np.log(skeleton[0]))) / mass
    assert below == pytest.approx(0.5, abs=2e-3)


def test_enrolment_is_continuous_but_never_rises_from_a_level_with_no_follow_up():
    assert [recommend(tite(), [pending(1, days)]).next_level for days in (0, 5)] == [1, 2]
    advice = recommend(tite(), [Cohort(1, 1, 0), pending(2, 30)])
    assert "followed for 30 of 100 days." in advice.explanation
    assert "effective" not in advice.explanation


def test_the_usual_waits_apply_and_a_certain_fall_goes_to_the_models_choice():
    design = tite(cohort_size=3, follow_up={"window_days": 100, "rule": "partial"})
    climb = [Cohort(level, 1, 0) for level in (1, 2, 3)]
    assert recommend(design, [*climb, pending(4, 50, 50, patients=1)]).action == "wait"
    early = recommend(design, [*climb, pending(4, 10, patients=2)])
    assert (early.action, early.could_end_on) == ("wait", DOSED + timedelta(25))
    advice = recommend(design, [*climb, pending(4, 1, 1, 1, 1, patients=3, dlts=3)])
    closest = min(advice.levels, key=lambda row: abs(row.model.rate - 0.25))
    assert advice.next_level == closest.level < 3


def test_pending_patients_count_as_free_of_dlt_in_the_last_cohorts_rate():
    design, first = tite(cohort_size=5), [Cohort(1, 12, 0), Cohort(2, 12, 0)]
    diluted, toxic = (
        pending(2, *days, patients=n, dlts=1) for n, days in [(1, [90] * 4), (3, [90])]
    )
    assert recommend(design, [*first, diluted]).next_level == 3
    assert recommend(tite(cohort_size=4), [*first, toxic]).next_level == 2


def test_the_mtd_rests_on_complete_outcomes():
    cohorts = [Cohort(1, 3, 0), Cohort(2, 3, 1), pending(2, 99, 99, 99, 99)]
    unfollowed = [*cohorts[:2], replace(cohorts[2], timelines=())]
    one, other = recommend(tite(), cohorts), recommend(tite(), unfollowed)
    assert (one.mtd == other.mtd, one.levels[1].model == other.levels[1].model) == (True, False)


def test_the_protocol_names_the_likelihood_and_no_wait_that_cannot_come():
    text = protocol_text(tite())["Incomplete data"]
    assert ("1 - w p" in text, "effective" in text, "Enrolment waits" in text) == (
        True,
        False,
        False,
    )
    assert any("Chappell" in citation for citation in references(tite()))
