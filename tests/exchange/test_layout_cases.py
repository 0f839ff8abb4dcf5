"""Invented exports and trackers, each imported in three ways. The right results are model-labelled.

Each line of layout_cases/cases.jsonl is a trial. `right` is the DLTs/evaluable+pending by level,
and the next level. `uploads` go in without a layout, and `refusal` and `warning` are patterns for
what may be said instead. `confirmed` go in by their layouts, but one with `changed` is refused.
"""

import json
import re
from pathlib import Path

import pytest

from tests.exchange.writing import counts
from tests.support import Trial, ok, refused

FOLDER = Path(__file__).parent / "layout_cases"
CASES = [json.loads(line) for line in (FOLDER / "cases.jsonl").read_text().splitlines()]


def cases(field):
    having = [case for case in CASES if field in case]
    return pytest.mark.parametrize("case", having, ids=lambda case: case["name"])


def trial_for(api, case):
    return Trial(api, **{"max_patients": 36} | case.get("design", {}))


def send(trial, upload):
    return trial.upload((FOLDER / upload["file"]).read_bytes(), **upload.get("query", {}))


def save(trial, layout):
    assert trial.http.put(f"{trial.path}/layouts/site", json=layout).is_success


def result(reply):
    advice = ok(reply)["recommendation"]
    return {"counts": counts(advice), "next_level": advice["next_level"]}


@cases("uploads")
def test_without_a_layout_a_file_is_read_rightly_or_the_doubt_is_named(api, case):
    trial = trial_for(api, case)
    for version, upload in enumerate(case["uploads"], start=1):
        reply = send(trial, upload)
        if reply.status_code != 200:
            assert reply.status_code in (409, 422)
            assert re.search(case["refusal"], reply.json()["detail"], re.I)
            assert trial.version == version
            return
    if result(reply) != case["right"]:
        assert any(re.search(case["warning"], w["message"], re.I) for w in ok(reply)["warnings"])


@cases("confirmed")
def test_by_its_layout_a_file_is_read_rightly_and_a_change_is_named(api, case):
    trial = trial_for(api, case)
    for upload in case["confirmed"]:
        if "layout" in upload:
            save(trial, upload["layout"])
        reply = send(trial, upload)
        if "changed" in upload:
            problem = refused(reply, 422)
            assert problem["type"].endswith(":layout-changed")
            assert re.search(upload["changed"], problem["detail"], re.I)
        else:
            ok(reply)
    assert result(reply) == case["right"]


@cases("ordinary")
def test_the_proposal_for_an_ordinary_file_reads_it_rightly(api, case):
    trial, upload = trial_for(api, case), case["uploads"][0]
    content = (FOLDER / upload["file"]).read_bytes()
    save(trial, ok(api.post(f"{trial.path}/layout-proposal", content=content))["layout"])
    assert result(send(trial, upload)) == case["right"]
