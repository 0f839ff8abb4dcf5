"""Write this release's databases into tests/data, once, for every later release to open.

Usage: GLRDOSE_TEST_POSTGRES_URL=... python -m tests.release.keep
"""

import json
import re
import subprocess
import tempfile
from pathlib import Path

from app import __version__
from tests.harness import Server, scratch_database
from tests.support import DATA, DESIGN, Trial, glrdose, make_key, ok, subjects
from tests.trials.support import Arm, dosed, responding

RETRY = {"Idempotency-Key": "kept"}
COHORT = {"id": "C1", "level": 1, "patients": 3, "dlts": 0}


def fill(server, url):
    key = make_key(url, "statistician", "statistician")
    make_key(url, "former site", "recorder", "KEPT")
    glrdose(url, "keys", "revoke", "former site", "--reason", "Site closed")
    server.http.headers.update(key)
    trial = Trial(server.http, id="KEPT", title="Étude", method="lgx")
    ok(trial.cohort(headers=RETRY, **COHORT), 201)
    ok(trial.cohort(level=3, subjects=subjects("a", "NPX"), deviation_reason="PK data"), 201)
    ok(trial.put(2, level=3, subjects=subjects("a", "NNX")))
    ok(trial.put(2, level=3, subjects=subjects("a", "TNX"), reason="Late DLT"))
    ok(trial.cohort(level=1, patients=1, dlts=0, backfill=True), 201)
    ok(trial.post("/cohorts/3/void", reason="Entered twice"))
    ok(trial.amend(doses=[5, 10, 20, 40, 80], max_patients=30))
    ok(trial.upload("subject,cohort,dose,dlt\n007,B,20,no\n008,B,20,", reason="Committee"))
    ok(trial.post("/close", reason="Hold", declared_mtd_level=2))
    ok(trial.post("/reopen", reason="Hold lifted"))
    scenarios = [{"kind": "fixed", "rates": [0.05, 0.1, 0.2, 0.3, 0.5]}]
    jobs = [
        server.simulate(from_trial="KEPT", scenarios=scenarios, exact=True),
        server.simulate(
            designs=[DESIGN, DESIGN | {"method": "3+3"}], scenarios=[{"kind": "power"}]
        ),
    ]
    trials = [trial, followed(server.http), expanded(server.http), *modelled(server.http)]
    trials.append(selected(server.http))
    jobs += more_jobs(server)
    paths = [f"{trial.path}/export?format=json" for trial in trials]
    paths += [f"/v1/simulations/{job['id']}" for job in jobs]
    return {"key": key, "replies": {path: ok(server.http.get(path)) for path in paths}}


def followed(http):
    """Labels, dates, partial follow-up, the end of titration, and a cohort entered late."""
    design = {"doses": 4, "dose_unit": None, "dose_labels": ["-1", "1", "2", "3"], "start_level": 2}
    follow_up = {"window_days": 28, "rule": "partial", "sentinel_days": 2}
    trial = Trial(http, id="FOLLOWED", titration=True, follow_up=follow_up, **design)
    ok(trial.cohort(label="1", subjects=dosed("a", "N", "01-06"), ends_titration=True), 201)
    late = dosed("c", "NNP", "04-07", "04-10", "04-28")
    ok(trial.cohort(label="2", subjects=late, deviation_reason="Level 1 is full"), 201)
    early = dosed("b", "NN", "02-10", "02-11")
    ok(trial.cohort(label="1", subjects=early, deviation_reason="Entered late"), 201)
    ok(trial.post("/cohorts/3/move", order=2, reason="Entered late"))
    ok(trial.post("/follow-up", as_of="2025-05-12"))
    ok(trial.amend(doses=5, dose_labels=["-1", "1", "1.5", "2", "3"]))
    return trial


def expanded(http):
    """A protocol's own rules, and an expansion at a declared MTD."""
    rules = {
        "decision_table": [
            {"patients": 3, "escalate_max": 0, "deescalate_min": 2, "eliminate_min": 3}
        ],
        "backfill": {"extra_patients": 3, "max_at_level": 9, "pooling": True},
        "mtd_rule": "boin",
        "mtd_max_rate": 0.3,
        "expansion_patients": 6,
    }
    trial = Trial(http, "1NNN 2NNN", id="EXPANDED", method="boin", max_patients=9, **rules)
    ok(trial.cohort(level=1, patients=2, dlts=0, backfill=True), 201)
    ok(trial.cohort(level=3, patients=3, dlts=0), 201)
    ok(trial.post("/close", reason="Dose finding is over", declared_mtd_level=2))
    ok(trial.cohort(level=2, subjects=subjects("e", "NTP"), expansion=True), 201)
    return trial


def selected(http):
    """An arm of a study, read by a layout, with responses and a declared dose for phase 2."""
    rules = {"expansion_stop": {"rate": 0.3, "cutoff": 0.8}, "max_patients": 6}
    trial = Arm(http, "FIRST", "SELECTED", selection={"min_response_rate": 0.2}, **rules)
    ok(trial.post("/amendments", study="SECOND", reason="Protocols merged"))
    columns = {"Pt": {"use": "subject"}, "mg": {"use": "dose"}}
    columns["Tox"] = {"use": "outcome", "values": {"N": "no_dlt"}}
    ok(http.put(f"{trial.path}/layouts/site", json={"columns": columns}), 201)
    ok(trial.upload("Pt,mg,Tox\n1,10,N\n2,10,N\n3,10,N"))
    ok(http.delete(f"{trial.path}/layouts/site"))
    ok(trial.cohort(level=2, subjects=responding("a", "RNn")), 201)
    ok(trial.cohort(level=1, subjects=responding("e", "RRBNNN"), expansion=True), 201)
    ok(trial.cohort(level=2, subjects=responding("f", "TBN"), expansion=True), 201)
    ok(trial.post("/phase-2-dose", level=2, reason="Exposure"))
    ok(trial.post("/phase-2-dose/withdraw", reason="Its expansion has halted"))
    ok(trial.post("/phase-2-dose", level=1, reason="Active, and tolerable"))
    return trial


def modelled(http):
    yield Trial(http, "1NNN 2NNT", id="CRM", method="crm")
    yield Trial(http, "1NNN", id="BLRM", method="blrm", reference_dose=80)
    follow_up = {"window_days": 28, "rule": "partial", "stagger_days": 1}
    tite = Trial(http, id="TITE-CRM", method="crm", follow_up=follow_up)
    ok(tite.cohort(level=1, subjects=dosed("a", "NPP", "01-06", "01-20", "01-27")), 201)
    ok(tite.post("/follow-up", as_of="2025-02-10"))
    dlt = {"outcome": "dlt", "dlt_on": "2025-02-11", "dlt_term": "Neutropenia", "dlt_grade": 4}
    ok(http.patch(f"{tite.path}/subjects/a2", json=dlt))
    yield tite
    rolling = Trial(http, "1NNN", id="ROLLING", method="3+3", rolling=True)
    ok(rolling.cohort(level=2, subjects=subjects("r", "NPPP")), 201)
    yield rolling


def more_jobs(server):
    scenarios = [{"kind": "fixed", "name": "Steep", "rates": [0.05, 0.1, 0.3, 0.5]}]
    job = {"scenarios": scenarios, "trials": 200}
    timed = DESIGN | {"follow_up": {"window_days": 28, "rule": "partial"}}
    backfilled = DESIGN | {"follow_up": {"window_days": 28}, "backfill": {"extra_patients": 6}}
    search = {"k1": [1, 2], "k2": [1, 2], "max_patients": [12]}
    return [
        server.simulate(designs=[timed], accrual={"mean_gap_days": 7}, title="In time", **job),
        server.simulate(
            designs=[backfilled], accrual={"mean_gap_days": 7, "backfill": True}, **job
        ),
        server.simulate(designs=[DESIGN], search=search, true_mtd="closest", **job),
    ]


def main():
    stem = f"{DATA}/release-{__version__}"
    if Path(f"{stem}.db").exists():
        raise SystemExit("This release's databases are kept already.")
    for backend in "sqlite", "postgresql":
        with tempfile.TemporaryDirectory() as name, scratch_database(backend, Path(name)) as url:
            with Server(url, Path(name)) as server:
                Path(f"{stem}.{backend}.json").write_text(json.dumps(fill(server, url)))
                Path(f"{stem}.openapi.json").write_text(server.http.get("/openapi.json").text)
                server.stop()
            if backend == "sqlite":
                glrdose(url, "backup", f"{stem}.db")
            else:
                command = ["pg_dump", "--no-owner", "--exclude-schema=dbos", url]
                dump = subprocess.check_output(command, text=True)
                # Older clients do not know the \restrict command.
                Path(f"{stem}.pg.sql").write_text(re.sub(r"\\(un)?restrict .*\n", "", dump))


if __name__ == "__main__":
    main()
