import numpy as np
import pytest

from app.dosing import Cohort, Design, step
from app.dosing.arrays import distinct_columns
from app.dosing.rules import mtd
from tests.support import METHODS, advise, expected, with_cohorts


def next_cohort(advice):
    return advice.action, advice.next_level, advice.next_cohort_size


@pytest.mark.parametrize("method", METHODS)
def test_a_state_alone_equals_the_same_state_in_a_batch(method, monkeypatch):
    monkeypatch.setattr("app.dosing.state._BATCH_CELLS", 2**15)
    rng, size = np.random.default_rng(5), 9000  # past one batch, and past the lookup threshold
    rule = {"pow": "model", "lgx": "model", "boin": "boin"}.get(method)
    design = Design(method=method, target=0.3, doses=[1, 2, 3, 9, 10, 40], mtd_rule=rule)
    levels, patients = rng.integers(1, 7, (6, size)), rng.integers(1, 5, (6, size))
    dlts = rng.binomial(patients, 0.07 * levels)
    batch = step.start(design).take(np.zeros(size, dtype=int))
    for cohort in zip(levels, patients, dlts, strict=True):
        batch = step.record(design, batch, *cohort)
    together, mtds = step.decide(design, batch), mtd.select(design, batch)
    for i in range(0, size, 150):
        counts = zip(levels[:, i], patients[:, i], dlts[:, i], strict=True)
        alone = step.replay(design, [Cohort(*map(int, cohort)) for cohort in counts])
        for one, many in zip(step.decide(design, alone), together, strict=True):
            assert one[0] == pytest.approx(many[i], abs=1e-11, nan_ok=True)
        assert mtd.select(design, alone)[0] == mtds[i]


def test_states_too_wide_for_one_integer_are_still_told_apart():
    rows = np.random.default_rng(0).integers(0, 1000, (60, 50))
    rows = np.hstack([rows, rows, rows])
    rows[0, 50:100] += 1  # these differ in the first row alone
    examples, places = distinct_columns(rows)
    assert len(examples) == 100
    assert (rows[:, examples][:, places] == rows).all()


def test_a_tie_between_both_thresholds_stays():
    assert advise("2NNNT", k1=1, k2=1).action == "stay"


def test_the_glr_rule_eliminates_at_its_own_threshold():
    # Table 1, target 0.25: 2 of 3 is 1/3.16, and 3 of 5 is 1/3.93.
    rule = {"rule": "glr"}
    assert advise("1NNN 2NTT", elimination=rule).eliminated_from_level is None
    assert advise("1NNN 2NNTTT", elimination=rule).eliminated_from_level == 2
    assert advise("1NNN 2NTT", elimination=rule | {"k": 3}).eliminated_from_level == 2


def test_the_stricter_cutoff_applies_to_level_1_alone():
    # P(p > 0.3) is 0.916 after 2 of 3.
    strict = {"target": 0.3, "stopping": {"lowest_dose_cutoff": 0.9}}
    advice = advise("1NTT", **strict)
    assert (advice.stop_reason, advice.mtd.level) == ("lowest_dose_eliminated", None)
    assert "91.6%, above the limit of 90%" in advice.explanation
    assert advise("1NNN 2NTT", **strict).eliminated_from_level is None
    assert advise("1TT", **strict).action == "stay"


def test_the_last_cohort_is_cut_to_fit():
    assert next_cohort(advise("1NNN 2NNN", max_patients=8)) == ("escalate", 3, 2)


def test_patients_at_dose_stops_only_when_the_level_would_be_given_again():
    stopping = {"patients_at_dose": 6}
    assert advise("1NNT 1NNN", stopping=stopping).stop_reason == "patients_at_dose"
    assert advise("1NNN 1NNN", stopping=stopping).action == "escalate"


@pytest.mark.parametrize(
    ("outcomes", "wanted"),
    [
        ("", ("start", 1, 1)),
        ("1N", ("escalate", 2, 1)),
        ("1N 2N 3T", ("stay", 3, 2)),
        ("1N 2N 3T 3N", ("stay", 3, 1)),
        ("1N 2N 3T 3NN", ("deescalate", 2, 3)),
        ("1N 2N 3T 3NN 2NNN", ("escalate", 3, 3)),
        ("1N 2N 3N 4N 5N", ("stay", 5, 2)),
        ("1N 2N 3N 4N 5N 5NN", ("stay", 5, 3)),
        ("1T", ("stay", 1, 2)),
    ],
)
def test_titration(outcomes, wanted):
    assert next_cohort(advise(outcomes, titration=True)) == wanted


def test_without_titration_0_of_1_is_too_weak_to_escalate():
    assert advise("1N").action == "stay"


def test_pending_patients_mean_wait_ahead_of_the_sample_size():
    advice = with_cohorts(Cohort(1, 3, 0), Cohort(2, 2, 0, pending=1), max_patients=6)
    assert next_cohort(advice) == ("wait", None, None)
    assert (advice.levels[1].patients, advice.levels[1].pending) == (2, 1)
    assert advice.glr == pytest.approx(1 / 0.75**2)
    assert advice.if_pending.no_dlt.stop_reason == "max_patients"
    assert not advice.mtd.final


def test_if_pending_gives_the_best_and_the_worst_case():
    cases = with_cohorts(Cohort(1, 3, 0), Cohort(2, 1, 0, pending=2)).if_pending
    assert next_cohort(cases.no_dlt) == ("escalate", 3, 3)
    assert next_cohort(cases.all_dlt) == ("deescalate", 1, 3)


def test_elimination_counts_pending_patients_as_free_of_dlt():
    # P(p > 0.25) is 0.984 for 3 of 4, and 0.929 for 3 of 6.
    assert with_cohorts(Cohort(1, 3, 3, pending=1)).stop_reason == "lowest_dose_eliminated"
    assert with_cohorts(Cohort(1, 3, 3, pending=3)).action == "wait"


def test_backfill_counts_but_does_not_move_the_current_level():
    history = Cohort(1, 3, 0), Cohort(2, 3, 0), Cohort(3, 3, 0)
    waiting = with_cohorts(*history, Cohort(1, 0, 0, pending=2, backfill=True))
    assert (waiting.current_level, waiting.next_level) == (3, 4)
    toxic = with_cohorts(*history, Cohort(2, 5, 5, backfill=True))
    assert (toxic.eliminated_from_level, toxic.action, toxic.next_level) == (2, "deescalate", 1)


def test_with_no_evaluable_patient_at_the_level_stay():
    advice = with_cohorts(Cohort(1, 3, 0), Cohort(2, 0, 0), method="lgx")
    assert (advice.action, advice.next_level, advice.glr) == ("stay", 2, None)


@pytest.mark.parametrize(
    ("outcomes", "wanted", "mtd_level"),
    [
        ("1NNN", ("escalate", 2, 3), 1),
        ("1NNT", ("stay", 1, 3), None),
        ("1NN", ("stay", 1, 1), None),
        ("1NNT 1NNN", ("escalate", 2, 3), 1),
        ("1NNN 2NTT", ("deescalate", 1, 3), 1),
        ("1NNN 2NTT 1NNT", ("stop", None, None), 1),
        ("1NNT 1NNN 2NTT", ("stop", None, None), 1),
        ("1NNN 2NNN 3NNN", ("stay", 3, 3), 3),
        ("1NNN 2NNN 3NNN 3NNT", ("stop", None, None), 3),
        ("1NNT 1NNT", ("stop", None, None), None),
    ],
)
def test_three_plus_three(outcomes, wanted, mtd_level):
    advice = advise(outcomes, method="3+3", doses=3)
    assert (next_cohort(advice), advice.mtd.level) == (wanted, mtd_level)


@pytest.mark.parametrize("case", expected("peer-boin-mtd.jsonl"))
def test_the_boin_mtd_equals_select_mtd_in_r(case):
    counts = enumerate(zip(case["patients"], case["dlts"], strict=True), start=1)
    cohorts = [Cohort(level, n, x) for level, (n, x) in counts if n]
    settings = {"target": case["target"], "doses": len(case["patients"]), "mtd_rule": "boin"}
    assert with_cohorts(*cohorts, **settings).mtd.level == case["mtd_level"]


@pytest.mark.parametrize(
    ("method", "outcomes", "restricted", "unrestricted"),
    [
        ("pow", "1NNN 2NNN", 2, 5),  # no DLT: every fitted rate is 0
        ("lgx", "1NNN 2NNN", 2, 5),  # the slope is not identified, so the curve is flat
        ("lgx", "1NNN 2NNNNT", 2, 2),  # separation: 1 above the tried levels
        ("lgx", "1NNNT 2NNNT", 2, 5),  # flat, at exactly the target
        ("pow", "1TTT", None, None),
    ],
)
def test_the_model_rules(method, outcomes, restricted, unrestricted):
    assert advise(outcomes, method=method, mtd_rule="model").mtd.level == restricted
    assert advise(outcomes, method=method, mtd_rule="model_unrestricted").mtd.level == unrestricted
