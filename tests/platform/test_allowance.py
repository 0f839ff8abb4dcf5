"""A model that is slow to fit cannot hold up the design tools, and never costs a trial its data.

The allowances are cut to a moment, so that no test depends on the speed of the machine.
"""

from itertools import count

import pytest

from app.dosing import Design
from app.dosing.likelihoods import allowance as allowance_module
from app.dosing.likelihoods.allowance import allowance
from app.dosing.tools import pathways
from app.platform import slow
from tests.harness import thorough
from tests.support import DESIGN, Trial, ok, refused

_references = count(50)


@pytest.fixture
def wide():
    """A prior that no shared grid serves, and that no other test has fitted."""
    prior = {"prior": {"sd": [20, 10]}, "reference_dose": next(_references) + 0.5}
    return DESIGN | {"method": "blrm", "max_patients": 300} | prior


def test_pathways_that_take_too_long_say_how_far_to_look(api, wide, monkeypatch):
    trial, path = Trial(api, **wide), "/v1/designs/pathways"
    near = trial.get("/pathways", cohorts=2)  # fitted now, and so free from here on
    monkeypatch.setattr(pathways, "MAX_MODEL_SECONDS", 1e-9)
    refused(api.get(f"{trial.path}/pathways?cohorts=20"), 422, "too long", "at most 2 ahead")
    refused(api.post(path, json={"design": wide, "cohorts_ahead": 20}), 422, "too long")
    assert ok(api.post(path, json={"design": wide, "cohorts_ahead": 2})) == near


def test_a_page_may_take_the_cohorts_that_there_was_time_for(wide):
    design = Design(**wide)
    near = pathways.pathways(design, [], 2)
    with allowance(1e-9):
        assert pathways.pathways(design, [], 20, or_fewer=True) == near


def test_a_trials_report_goes_on_without_its_outlook(api, wide, monkeypatch):
    trial = Trial(api, "1NNN", **wide)
    monkeypatch.setattr(pathways, "MAX_MODEL_SECONDS", 0)
    page = api.get(f"{trial.path}/report")
    assert (page.status_code, "Maximum tolerated dose" in page.text) == (200, True)
    assert "<th>Advice</th>" not in page.text


def test_a_designs_report_is_refused_whole(api, wide, monkeypatch):
    monkeypatch.setattr(slow, "MODEL_SECONDS", 0)
    reply = api.post("/v1/designs/report", json={"design": wide})
    assert refused(reply, 422, "too long", "nothing was done")["type"].endswith("too-much-work")


def test_on_the_slowest_machine_data_are_still_taken_and_can_be_read(api, wide, monkeypatch):
    monkeypatch.setattr(allowance_module, "thread_time", count(step=1000).__next__)
    trial, file = Trial(api, **wide), "cohort,level,patients,dlts\nA,1,3,0\nB,1,3,1\nC,1,3,0\n"
    assert ok(trial.upload(file, reason="Committee", dry_run=True))["created"] == 3
    assert ok(trial.upload(file, reason="Committee"))["created"] == 3
    ok(trial.cohort(level=1, patients=2, dlts=0, deviation_reason="Committee"), 201)
    ok(trial.put(1, level=1, patients=3, dlts=1, reason="Late DLT"))
    ok(trial.amend(reference_dose=wide["reference_dose"] + 0.25))
    ok(api.post("/v1/designs/recommendation", json={"design": wide, "outcomes": "2NNT 1NNN 2NTN"}))
    for path in f"{trial.path}/report?version=2", f"{trial.path}/export", f"/trials/{trial.id}":
        assert api.get(path).status_code == 200


@thorough
@pytest.mark.parametrize(("patients", "prior"), [(999, {}), (300, {"prior": {"sd": [10, 10]}})])
def test_a_large_blrm_import_is_taken(api, patients, prior):
    doses = [10, 20, 40, 80, 160, 320]
    trial = Trial(api, method="blrm", doses=doses, reference_dose=80, max_patients=1000, **prior)
    rows = [f"C{n},{min(n + 1, 4)},3,{int(n > 3 and n % 2)}\n" for n in range(patients // 3)]
    reply = ok(trial.upload("cohort,level,patients,dlts\n" + "".join(rows), reason="Migration"))
    assert sum(level["patients"] for level in reply["recommendation"]["levels"]) == patients
