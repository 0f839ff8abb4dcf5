"""A trial or a job for each feature since the first release, for older clients to read.

To add a feature, add a row to `DESIGNS`, or else a function to `CONDUCTED`.
"""

from tests.release import keep
from tests.support import Trial, ok, subjects

# Each trial's id, its outcomes so far, and the settings that it adds to a plain design.
DESIGNS = {
    "MIN-PATIENTS": ("1NNN", {"min_patients_to_escalate": 6}),
    "TITRATED": ("1N", {"titration": True, "titration_up_to": 2}),
    "MTD-PATIENTS": ("1NNN", {"method": "3+3", "mtd_patients": 3}),
    "ROLLING": ("1NN", {"method": "3+3", "rolling": True}),
    "STAGGERED": ("1NNN", {"follow_up": {"window_days": 28, "stagger_days": 2}}),
    "RESPONDING": ("1NNN 2NNN", {"backfill": {"needs_response": True}}),
}


def detailed(http):
    """A DLT's details, a response, and an amendment by `set`."""
    trial, patients = Trial(http, id="DETAILED"), subjects("a", "TNN")
    patients[0] |= {"dlt_on": "2025-01-20", "dlt_term": "Neutropenia", "dlt_grade": 4}
    patients[1] |= {"response": "yes"}
    ok(trial.cohort(level=1, subjects=patients), 201)
    ok(trial.patch("a3", response="pending"))
    ok(trial.post("/amendments", set={"max_patients": 30}, reason="Version 2"))


def modelled(http):
    """Those that a client of 1.0.0 cannot read."""
    tite = {"window_days": 84, "rule": "partial"}
    Trial(http, "1NNN 2NNT", id="CRM", method="crm", follow_up=tite)
    Trial(http, "1TTN", id="BLRM", method="blrm", reference_dose=80)


def in_a_study(http):
    trial = Trial(http, "1NNN", id="ARM")
    ok(trial.post("/amendments", study="STUDY", reason="Version 2"))


def laid_out(http):
    """A saved layout, an import by it, and a deleted one."""
    trial, outcome = Trial(http, id="LAID-OUT"), {"use": "outcome", "values": {"N": "no_dlt"}}
    layout = {"columns": {"Pt": {"use": "subject"}, "mg": {"use": "dose"}, "Tox": outcome}}
    for name in "site", "spare":
        ok(http.put(f"{trial.path}/layouts/{name}", json=layout), 201)
    ok(http.delete(f"{trial.path}/layouts/spare"))
    ok(trial.upload("Pt,mg,Tox\n1,10,N"))


def held_back(http):
    """An outcome that came too early, a ruling on another, and an alert."""
    trial = Trial(http, id="HELD-BACK", follow_up={"window_days": 28, "early_days": 2})
    dates = {"dosed_on": "2025-01-06", "followed_to": "2025-01-13"}
    ok(trial.cohort(level=1, subjects=[subject | dates for subject in subjects("a", "NN")]), 201)
    ok(trial.patch("a1", evaluable=True, reason="Ruled so"))


def with_a_committee(http):
    """A trial that awaits a release, one that has been overruled, and one on hold under a limit."""
    Trial(http, "1NNN", id="AWAITING", approval="escalations")
    overruled = Trial(http, "1NNN", id="OVERRULED", approval="cohorts")
    ok(overruled.post("/decisions", kind="release", version=2, dose=10, reason="Exposure"), 201)
    held = Trial(http, "1NNN 2NNN", id="ON-HOLD")
    ok(held.post("/decisions", kind="limit", dose=20, reason="Late toxicity"), 201)
    ok(held.post("/decisions", kind="hold", reason="Late toxicity"), 201)


CONDUCTED = [keep.followed, keep.expanded, keep.selected, modelled, detailed, in_a_study, laid_out]
CONDUCTED += [held_back, with_a_committee]


def fill(server):
    for name, (outcomes, settings) in DESIGNS.items():
        Trial(server.http, outcomes, id=name, **settings)
    for conduct in CONDUCTED:
        conduct(server.http)
    keep.more_jobs(server)
    design = {"method": "3+3", "rolling": True, "target": 0.3, "doses": 2}
    server.simulate(
        designs=[design | {"follow_up": {"window_days": 28}, "backfill": {"needs_response": True}}],
        scenarios=[{"kind": "fixed", "rates": [0.1, 0.3], "response_rates": [0.5, 0.5]}],
        accrual={"mean_gap_days": 7, "backfill": True},
        trials=20,
    )
