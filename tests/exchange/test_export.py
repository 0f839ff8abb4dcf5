"""Every export imports again to the same data and the same advice."""

import datetime
import random

import pytest

from tests.dosing.designs import random_design
from tests.harness import THOROUGH
from tests.support import Trial, ok, subjects

IDS = [
    "NA", "Total", "N/A", "null", "-", "?", "TBD", "Subject", "dose", "e.g. 1",
    "Part B", "* a b c d", "#N/A", "007", "7", "7.0", "1e3", "\uff21\uff11",
    "a\xa0b", "x\u200by", "=1", "'", "a,b", "2026-01-05",
]  # fmt: skip
COHORT_IDS = ["1", "01", "#1", "#2", "#3", "NA", "Total", "Backfill 1", "A1", "B1", "2", "2 (2)"]
FIELDS = (
    "id", "level", "dose", "label", "patients", "dlts", "subjects", "backfill", "expansion",
    "ends_titration",
)  # fmt: skip


def data(trial):
    cohorts = sorted(trial.cohorts, key=lambda cohort: cohort["order"])
    return [[cohort.get(name) for name in FIELDS] for cohort in cohorts if not cohort["voided"]]


def random_cohort(rng, design, ids):
    level, kind = rng.randint(1, design.levels), rng.choice(["", "", "", "backfill", "expansion"])
    cohort = {"level": level, "label": design.dose_label(level), "deviation_reason": "Committee"}
    cohort |= {kind: True} if kind else {"ends_titration": rng.random() < 0.2}
    if rng.random() < 0.25:
        return cohort | {"patients": 3, "dlts": rng.randint(0, 1)}
    people = []
    for _ in range(rng.randint(1, 3)):
        outcome = rng.choice(["no_dlt"] * 4 + ["dlt", "pending", "not_evaluable"])
        day = datetime.date(2025, 1, 1) + datetime.timedelta(rng.randint(0, 90))
        dates = {"dosed_on": day, "followed_to": day + datetime.timedelta(rng.randint(0, 40))}
        given = {name: str(date) for name, date in dates.items() if rng.random() < 0.7}
        people.append({"id": ids.pop(), "outcome": outcome} | given)
    return cohort | {"subjects": people}


@pytest.mark.parametrize("seed", range(300 if THOROUGH else 4))
def test_an_export_imports_again_whatever_the_rules_and_the_ids(api, seed):
    rng = random.Random(seed)
    labels = rng.choice([None, ["-1", "1", "2"], ["10 mg QD", "10 mg BID", "NA"]])
    amounts = {"doses": 3} if rng.random() < 0.3 else {}
    methods = ("sd", "iso", "boin", "keyboard", "3+3", *(("crm",) if THOROUGH else ()))
    design = random_design(rng, methods, levels=(3, 3), dose_labels=labels, **amounts)
    trial, copy = (Trial(api, **design.model_dump(mode="json")) for _ in range(2))
    ids, count = rng.sample(IDS, len(IDS)), rng.randint(2, 6)
    for name in rng.sample([None] * 6 + COHORT_IDS, count):
        ok(trial.cohort(id=name, **random_cohort(rng, design, ids)), 201)
    ok(trial.post(f"/cohorts/{count}/move", order=rng.randint(1, count), reason="Late"))
    if rng.random() < 0.3:
        ok(trial.post("/cohorts/1/void", reason="Error"))

    file = api.get(f"{trial.path}/export").content
    ok(copy.upload(file))
    assert (data(copy), copy.advice) == (data(trial), trial.advice)
    for either in trial, copy:
        version = either.version
        assert ok(either.upload(file))["version"] == version


def test_an_export_needs_no_reason_where_a_late_dlt_has_overtaken_the_advice(api):
    trial, copy = Trial(api), Trial(api)
    ok(trial.cohort(level=1, subjects=subjects("a", "NNN")), 201)
    ok(trial.cohort(level=2, subjects=subjects("b", "NNN")), 201)
    ok(trial.put(1, level=1, subjects=subjects("a", "NNT"), reason="Late DLT"))
    file = api.get(f"{trial.path}/export").content
    ok(copy.upload(file))
    assert (data(copy), copy.advice) == (data(trial), trial.advice)
    assert (copy.cohorts[1]["deviation"], copy.cohorts[1]["deviation_reason"]) == (False, None)
    assert ok(trial.upload(file))["unchanged"] == 2
