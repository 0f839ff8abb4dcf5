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
    Trial(http, "1NNN 2NNT", id="CRM", method="crm")
    Trial(http, "1TTN", id="BLRM", method="blrm", reference_dose=80)


CONDUCTED = [keep.followed, keep.expanded, modelled, detailed]


def fill(server):
    for name, (outcomes, settings) in DESIGNS.items():
        Trial(server.http, outcomes, id=name, **settings)
    for conduct in CONDUCTED:
        conduct(server.http)
    keep.more_jobs(server)
