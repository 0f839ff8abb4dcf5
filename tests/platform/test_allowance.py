"""A model that is slow to fit cannot hold a line of slow work for long.

The allowances are cut to a moment, so that no test depends on the speed of the machine.
"""

from itertools import count

import pytest

from app.dosing import Design
from app.dosing.likelihoods.allowance import allowance
from app.dosing.tools import pathways
from app.platform import slow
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


def test_other_slow_work_is_refused_whole_while_a_cohort_never_is(api, wide, monkeypatch):
    trial, file = Trial(api, **wide), "cohort,level,patients,dlts\nA,1,3,0\nB,1,3,1\n"
    monkeypatch.setattr(slow, "MODEL_SECONDS", 0)
    for reply in (
        api.post("/v1/designs/recommendation", json={"design": wide, "outcomes": "2NNT"}),
        api.post("/v1/designs/report", json={"design": wide | {"reference_dose": 7.25}}),
        trial.upload(file, reason="Committee"),
    ):
        assert refused(reply, 422, "too long", "nothing was done")["type"].endswith("too-much-work")
    assert trial.version == 1
    ok(trial.cohort(id="A", level=1, patients=3, dlts=0), 201)
    assert ok(Trial(api).upload(file, reason="Committee"))["created"] == 2, "sd fits no model"
