import numpy as np
import pytest

from app.dosing import Cohort, Design, parse_outcomes, recommend, step
from app.dosing.simulation.characteristics import summarise
from app.dosing.simulation.exact import tally_exactly
from app.dosing.tools.protocol import protocol_text, references
from tests.dosing import slow
from tests.support import advise, expected, ok, refused, with_cohorts

CRM = {"method": "crm", "target": 0.25, "doses": 5}
(DFCRM,) = (run for run in expected("peer-simulations.jsonl") if run["design"]["method"] == "crm")
LOW_STOP = {"lowest_dose_model": {"rate": 0.3, "cutoff": 0.8}}


def test_the_estimates_equal_dfcrms():
    for case in expected("peer-crm-fits.jsonl"):
        rates = [row.model.rate for row in advise(case["outcomes"], **case["design"]).levels]
        assert rates == pytest.approx(case["rates"], abs=1e-5), case


def test_operating_characteristics_equal_dfcrms():
    found = summarise(tally_exactly(Design(**DFCRM["design"]), DFCRM["rates"]))
    assert found.selection_pct == pytest.approx(DFCRM["exact_selection_pct"], abs=1e-4)
    share, trials = np.array(found.selection_pct) / 100, DFCRM["trials"]
    errors = 100 * np.sqrt(share * (1 - share) / trials)
    assert (np.abs(100 * share - DFCRM["selection_pct"]) <= 3.5 * errors).all()
    # A count between 0 and 30 with mean m has a variance of at most m (30 - m).
    mean = np.array(found.patients_per_level)
    errors = np.sqrt(mean * (30 - mean) / trials)
    assert (np.abs(mean - DFCRM["patients_per_level"]) <= 2 * errors).all()


def test_the_default_skeleton_is_dfcrms():
    assert Design(**CRM).skeleton == pytest.approx(DFCRM["design"]["skeleton"], abs=1e-11)


def test_the_default_skeleton_serves_the_most_levels():
    design = Design(**CRM | {"doses": 30})
    counts = np.eye(30, dtype=int)[0] * [[3], [1]]
    rates, _ = slow.crm(*counts, design.skeleton, 1.34, np.array([[0.25]]))
    levels = recommend(design, [Cohort(1, 3, 1)]).levels
    assert [row.model.rate for row in levels] == pytest.approx(rates, abs=1e-5)


def test_every_level_has_its_posterior_tried_or_not():
    design = Design(**CRM)
    levels = advise("1NNN 2NNT", **CRM).levels
    counts = np.array([3, 3, 0, 0, 0]), np.array([0, 1, 0, 0, 0])
    _, (over,) = slow.crm(*counts, design.skeleton, 1.34, np.array([[0.25]]))
    assert [row.model.prob_over for row in levels] == pytest.approx(over, abs=1e-4)
    assert {(row.model.prob_under, row.model.prob_target) for row in levels} == {(None, None)}


def test_the_priors_median_is_the_skeleton():
    design = Design(**CRM)
    low, median, high = design.algorithm.credible_intervals(design, step.start(design))
    reach = np.exp(1.959964 * 1.34**0.5)
    assert median == pytest.approx(design.skeleton, abs=1e-4)
    assert np.r_[low, high] == pytest.approx(np.r_[median**reach, median ** (1 / reach)], abs=1e-4)


@pytest.mark.parametrize(
    ("outcomes", "settings", "level", "cause"),
    [
        ("1NNN", {}, 2, "never skips a level"),
        ("1NNN 2NNN 3NNN 2NNN 2NNNT", {}, 2, "whose own DLT rate is the target or more"),
    ],
)
def test_the_explanation_names_what_held_the_dose_back(outcomes, settings, level, cause):
    advice = advise(outcomes, **CRM, **settings)
    assert (advice.signal, advice.next_level) == ("escalate", level)
    assert cause in advice.explanation
    rate = 100 * advice.levels[level - 1].model.rate
    assert f"At the level advised, the estimate is {round(rate, 1):g}%" in advice.explanation


def test_a_choice_that_is_eliminated_is_left_out_for_the_reason_that_decided():
    advice = advise("1NNN 2NNN 3TTT" + " 2NNNNNN" * 5, **CRM, max_patients=60)
    assert (advice.signal, advice.next_level) == ("escalate", 2)
    assert "Level 3 is eliminated" in advice.explanation
    assert "model chooses" not in advice.explanation


def test_deescalation_may_skip_levels():
    advice = advise("1N 2N 3N 4TTTTTT", **CRM)
    assert advice.next_level == 1
    assert "held" not in advice.explanation


def test_only_a_cohort_with_outcomes_at_the_current_level_sets_the_restriction():
    safe = [Cohort(1, 6, 0), Cohort(2, 9, 0)]
    for last, level in [
        ([Cohort(2, 3, 1), Cohort(1, 3, 0, backfill=True)], 2),
        ([Cohort(2, 3, 1), Cohort(2, 0, 0)], 2),
        ([Cohort(2, 3, 1), Cohort(2, 3, 0)], 3),
        ([Cohort(1, 3, 1, backfill=True)], 3),
        ([Cohort(3, 0, 0)], 3),
    ]:
        assert with_cohorts(*safe, *last, **CRM).next_level == level, last


def test_a_tie_goes_to_the_lower_level_and_rates_near_zero_are_no_tie():
    design = Design(**CRM | {"doses": 3})
    rates = np.array([[0.2, 0.3, 0.4], [0, 0, 0.9], [0, 0, 0], [1, 1, 1], [0.1, 0.3, 0.4]]).T
    chosen = design.algorithm.choose_mtd(design, None, rates, np.ones((3, 5), dtype=bool))
    assert chosen.tolist() == [1, 2, 3, 1, 2]
    assert not design.algorithm.choose_mtd(design, None, rates, np.zeros((3, 5), dtype=bool)).any()


def test_the_model_can_stop_the_trial_once_no_outcome_is_pending():
    skeleton = Design(**CRM).skeleton
    counts = np.array([3, 0, 0, 0, 0]), np.array([2, 0, 0, 0, 0])
    _, ((over, *_),) = slow.crm(*counts, skeleton, 1.34, np.array([[0.3]]))
    assert over > 0.8
    advice = advise("1NTT", **CRM, stopping=LOW_STOP, max_patients=3)
    assert (advice.stop_reason, advice.mtd.level) == ("no_safe_dose", None)
    assert f"is {100 * over:.1f}%, over the limit of 80%" in advice.explanation
    assert advise("1NTT", **CRM).action == "stay"
    assert with_cohorts(Cohort(1, 3, 2, pending=1), **CRM, stopping=LOW_STOP).action == "wait"


def test_the_same_data_give_the_same_dose_alone_or_in_a_batch():
    design = Design(**CRM)
    history = parse_outcomes(design, "1NNN 2NNN 3NNT")
    states = step.replay(design, history).take(np.zeros(4, dtype=int))
    together = step.decide(design, step.record(design, states, 3, 3, np.arange(4))).level
    alone = [recommend(design, [*history, Cohort(3, 3, dlts)]).next_level for dlts in range(4)]
    assert together.tolist() == alone
    assert len(set(alone)) > 1


@pytest.mark.parametrize(
    ("settings", "field", "words"),
    [
        ({"skeleton": [0.1, 0.2]}, "skeleton", "each of the 5 levels"),
        ({"skeleton": []}, "skeleton", "each of the 5 levels"),
        ({"skeleton": [0.1, 0.3, 0.3, 0.4, 0.5]}, "skeleton", "must rise"),
        ({"skeleton": [5, 10, 20, 30, 40]}, "skeleton/0", "less than 1"),
        ({"target": 0.05}, "skeleton", "skeleton of your own"),
        ({"target": 0.06, "doses": 30}, "skeleton", "skeleton of your own"),
        ({"prior_variance": 0}, "prior_variance", "0.001"),
        ({"prior_variance": 1e6}, "prior_variance", "100"),
        ({"k1": 2}, "k1", "does not use"),
        ({"method": "pow", "prior_variance": 1}, "prior_variance", "does not use"),
        ({"mtd_rule": "model_unrestricted"}, "mtd_rule", "simulation only"),
        (
            {
                "method": "blrm",
                "doses": [1, 2],
                "reference_dose": 2,
                "follow_up": {"window_days": 28, "rule": "partial"},
            },
            "follow_up",
            "blrm",
        ),
    ],
)
def test_a_design_that_cannot_work_is_refused(api, settings, field, words):
    reply = api.post("/v1/trials", json={"design": CRM | settings})
    assert refused(reply, 422, words)["errors"][0]["pointer"].startswith(f"/design/{field}")


def test_a_skeleton_of_ones_own_serves_any_target(api):
    design = CRM | {"target": 0.05, "doses": 2, "skeleton": [0.02, 0.05]}
    advice = ok(api.post("/v1/designs/recommendation", json={"design": design, "outcomes": "1NNN"}))
    assert (advice["next_level"], advice["mtd"]["rule"]) == (2, "model")


def test_the_protocol_states_the_model_and_cites_it():
    design = Design(**CRM | {"doses": 2}, skeleton=[0.1, 0.25], prior_variance=0.6)
    text = protocol_text(design)
    for words in "(0.1, 0.25)", "variance 0.6", "latest cohort alone was 25% or more":
        assert words in text["Dose transitions"]
    assert "closest to the target" in text["Maximum tolerated dose"]
    assert "O'Quigley" in references(design)[0]
