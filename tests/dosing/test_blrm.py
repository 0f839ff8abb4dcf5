import numpy as np
import pytest
from scipy.special import logit

from app.dosing import Cohort, Design, recommend
from app.dosing.recommendation import design_warnings
from app.dosing.simulation.characteristics import summarise
from app.dosing.simulation.exact import tally_exactly
from app.dosing.tools.protocol import protocol_text, references
from tests.dosing import slow
from tests.support import advise, codes, expected, refused, with_cohorts

BLRM = {"method": "blrm", "target": 0.25, "doses": [10, 20, 40, 80, 160], "reference_dose": 80}


def shown(probability):
    return f"{round(100 * probability, 1):g}%"


def test_the_posteriors_equal_bcrms():
    for case in expected("peer-blrm-fits.jsonl"):
        levels = advise(case["outcomes"], **case["design"]).levels
        for name in "rate", "prob_under", "prob_target", "prob_over":
            found = [getattr(row.model, name) for row in levels]
            assert found == pytest.approx(case[name], abs=0.006), (name, case["outcomes"])


def test_the_default_prior_holds_far_past_the_designs_maximum():
    cohorts = [Cohort(3, 100, 16)] * 5 + [Cohort(4, 100, 33)] * 5
    levels = with_cohorts(*cohorts, **BLRM, max_patients=6).levels
    counts = np.array([0, 0, 500, 500, 0]), np.array([0, 0, 80, 165, 0])
    model = np.log(np.divide(BLRM["doses"], 80)), (logit(0.33), 0), (2, 1), 0
    _, (up, over) = slow.blrm(*counts, *model, np.array([[0.16], [0.33]]))
    found = [[row.model.prob_under, row.model.prob_target, row.model.prob_over] for row in levels]
    assert found == pytest.approx(np.transpose([1 - up, up - over, over]), abs=1e-3)


def test_exact_characteristics_equal_a_sum_over_each_trials_own_advice():
    design, rates = Design(**BLRM | {"doses": [5, 15, 30]}, max_patients=9), [0.1, 0.2, 0.5]
    selection = np.zeros(4)

    def follow(cohorts, probability):
        advice = recommend(design, cohorts)
        if advice.action == "stop":
            selection[advice.mtd.level or 0] += 100 * probability
            return
        rate = rates[advice.next_level - 1]
        for dlts, ways in enumerate([1, 3, 3, 1]):
            chance = ways * rate**dlts * (1 - rate) ** (3 - dlts)
            follow([*cohorts, Cohort(advice.next_level, 3, dlts)], probability * chance)

    follow([], 1)
    assert summarise(tally_exactly(design, rates)).selection_pct == pytest.approx(selection)
    assert selection.min() > 0


def test_the_explanation_gives_the_overdose_probability_against_its_limit():
    advice = advise("1NNN 2NNN 2NNN 2NNT 3NNN", **BLRM)
    here, above = (row.model for row in advice.levels[2:4])
    assert advice.next_level == 3
    for words in (
        f"likeliest to have a DLT rate of 16% to 33% ({shown(here.prob_target)})",
        f"is {shown(here.prob_over)}, within the limit of 25%",
        f"level 4 (dose 80), whose probability of overdose is {shown(above.prob_over)}, above the",
    ):
        assert words in advice.explanation


@pytest.mark.parametrize(
    ("outcomes", "settings", "level", "cause"),
    [
        ("1NNN", {}, 2, "would choose level 3 (dose 40), but escalation never skips a level"),
        ("1NNN 2TTT" + " 1NNNNNNNNNN" * 3, {"overdose_limit": 0.9}, 1, "level is closed"),
        ("1NNN", {"reference_dose": 1e5}, 2, "the highest that may be given"),
    ],
)
def test_the_explanation_names_what_held_the_dose_back(outcomes, settings, level, cause):
    advice = advise(outcomes, **BLRM | settings, max_patients=60)
    assert advice.next_level == level
    assert cause in advice.explanation


def test_only_the_start_may_be_over_the_overdose_limit_and_that_is_warned_of():
    advice = advise("", **BLRM, start_level=4)
    assert (advice.next_level, advice.highest_allowed_level) == (4, 4)
    assert "above_overdose_limit" in codes(advice)
    assert "above_overdose_limit" not in codes(advise("1N 2N 3N", **BLRM, titration=True))


def test_no_safe_dose_waits_for_outcomes_and_comes_before_the_maximum():
    advice = advise("1NNT", **BLRM, max_patients=3)
    assert (advice.stop_reason, advice.mtd.level) == ("no_safe_dose", None)
    assert f"{shown(advice.levels[0].model.prob_over)}, above the limit" in advice.explanation
    waiting = with_cohorts(Cohort(1, 3, 1, pending=3), **BLRM)
    assert (waiting.action, waiting.if_pending.no_dlt.action) == ("wait", "escalate")


@pytest.mark.parametrize(
    ("settings", "wanted"),
    [
        ({}, ["stops_on_one_dlt"]),
        ({"overdose_limit": 0.4}, []),
        ({"overdose_limit": 0.4, "titration": True}, ["stops_on_one_dlt"]),
        ({"overdose_limit": 0.4, "target": 0.1}, ["target_outside_interval"]),
        ({"overdose_limit": 0.4, "target": "1/3"}, []),
        ({"start_level": 4}, ["start_above_overdose_limit"]),
    ],
)
def test_a_design_warns_of_what_its_prior_leads_to(settings, wanted):
    assert [notice.code for notice in design_warnings(Design(**BLRM | settings))] == wanted


@pytest.mark.parametrize(
    ("settings", "field", "words"),
    [
        ({"doses": 5}, "doses", "give the amounts"),
        ({"reference_dose": None}, "reference_dose", "needs reference_dose"),
        ({"reference_dose": 0}, "reference_dose", "greater than 0"),
        ({"prior": {"sd": [2, 0]}}, "prior/sd/1", "log of the slope"),
        ({"prior": {"sd": [1000, 1]}}, "prior/sd/0", "from 0.01 to 20"),
        ({"prior": {"mean": [0, 800]}}, "prior/mean/1", "from -5 to 5"),
        ({"prior": {"mean": [0]}}, "prior/mean", "2 items"),
        ({"prior": {"correlation": 1}}, "prior/correlation", "0.99"),
        ({"target_interval": [0.33, 0.16]}, "target_interval", "0.01 higher"),
        ({"overdose_limit": 25}, "overdose_limit", "less than 1"),
        ({"mtd_rule": "model_unrestricted"}, "mtd_rule", "use one of"),
        ({"stopping": {"lowest_dose_model": {"rate": 0.3, "cutoff": 0.8}}}, "stopping", "for crm"),
        ({"method": "lgx"}, "reference_dose", "does not use"),
    ],
)
def test_a_design_that_cannot_work_is_refused(api, settings, field, words):
    reply = api.post("/v1/trials", json={"design": BLRM | settings})
    assert refused(reply, 422, words)["errors"][0]["pointer"].startswith(f"/design/{field}")


def test_the_protocol_states_the_model_and_cites_it():
    prior = {"mean": [-1.4, 0.2], "sd": [1.2, 0.7], "correlation": -0.2}
    design = Design(**BLRM | {"target": "1/3"}, dose_unit="mg", prior=prior)
    text = protocol_text(design)
    for words in "log(d / 80 mg)", "-1.4 and 0.2", "1.2 and 0.7", "-0.2", "16% to 33%", "most 25%":
        assert words in text["Dose transitions"]
    assert "at d = 80 mg is thus 19.8%" in text["Dose transitions"]
    assert "overdose is above 25% at every level" in text["Stopping"]
    assert "Neuenschwander" in references(design)[0]
