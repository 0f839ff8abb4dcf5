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
    paths = [f"{trial.path}/export?format=json", *(f"/v1/simulations/{job['id']}" for job in jobs)]
    return {"key": key, "replies": {path: ok(server.http.get(path)) for path in paths}}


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
