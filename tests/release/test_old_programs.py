"""What was written against an earlier release still runs."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

from app.dosing import Design
from tests.harness import ROOT, THOROUGH, Server
from tests.release import features
from tests.support import DATA, DESIGN, Trial, make_key, ok

EXAMPLES = DATA / "release-1.0.0.examples"
RELEASED = sorted(DATA.glob("release-*.openapi.json"))
DOCUMENTS = [*RELEASED, ROOT / "docs" / "openapi.json"] if THOROUGH else RELEASED
# Release 1.1.0 added these methods to a list that older clients check. That cannot be undone.
UNREADABLE = {"1.0.0": {"CRM", "BLRM"}}

# A generated client refuses a value that its enums lack, so this reads all that it can.
CONDUCT = """
import io, sys
from glrdose_client import AuthenticatedClient, models as m
from glrdose_client.api.files import export_trial, import_file
from glrdose_client.api.trials import (
    add_subject, amend_trial, close_trial, correct_cohort, create_trial, get_mtd, get_pathways,
    get_recommendation, get_trial, list_audit_events, list_cohorts, record_cohort,
    reopen_trial, void_cohort,
)
from glrdose_client.types import File

client = AuthenticatedClient(base_url=sys.argv[1], token=sys.argv[2])

def call(operation, *path, **arguments):
    reply = operation.sync_detailed(*path, client=client, **arguments)
    assert reply.status_code < 300, reply.content
    return reply.parsed

design = m.Design(method=m.DesignMethod.SD, target=0.25, doses=[10, 20], max_patients=6)
trial = call(create_trial, body=m.NewTrial(id=sys.argv[3], design=design))
subjects = [m.Subject(id="a", outcome=m.SubjectOutcome.PENDING)]
call(record_cohort, trial.id, body=m.CohortEntry(level=1, subjects=subjects))
subjects[0].outcome = m.SubjectOutcome.NO_DLT
call(correct_cohort, trial.id, 1, body=m.CohortCorrection(level=1, subjects=subjects))
call(add_subject, trial.id, 1, body=m.NewSubject(id="b", outcome=m.NewSubjectOutcome.NO_DLT))
call(import_file, trial.id, body=File(io.BytesIO(b"subject,cohort,dose,dlt\\nc,1,10,no")))
call(void_cohort, trial.id, 1, body=m.Justification(reason="Wrong trial"))
design = call(get_trial, trial.id).design
design.max_patients = 9
call(amend_trial, trial.id, body=m.Amendment(design=design, reason="Version 2"))
call(get_pathways, trial.id)
advice = call(get_recommendation, trial.id)
while advice.action != "stop":
    cohort = m.CohortEntry(dose=advice.next_dose, patients=3, dlts=2 * (advice.next_dose > 10))
    advice = call(record_cohort, trial.id, body=cohort).recommendation
refusal = record_cohort.sync(trial.id, client=client, body=cohort)
closed = call(close_trial, trial.id, body=m.Closure(reason="Done", declared_mtd_level=1))
call(reopen_trial, trial.id, body=m.Justification(reason="Not done"))
call(export_trial, trial.id, format_=m.ExportTrialFormat.JSON)
events, cohorts = (call(listing, trial.id).items for listing in (list_audit_events, list_cohorts))
print(call(get_mtd, trial.id).dose, refusal.status, closed.status, len(events), len(cohorts))
"""

# Every GET of the client, on each trial and job that its key may see. Prints what it cannot read.
READ_ALL = """
import importlib, inspect, json, pathlib, sys
from glrdose_client import AuthenticatedClient, models as m
from glrdose_client.api.simulations import list_simulations
from glrdose_client.api.trials import list_trials

client = AuthenticatedClient(base_url=sys.argv[1], token=sys.argv[2])
trials = [trial.id for trial in list_trials.sync(client=client).items]
jobs = [job.id for job in list_simulations.sync(client=client).items]
failed = []
for file in sorted(pathlib.Path("glrdose_client/api").glob("*/*.py")):
    if '"method": "get"' not in file.read_text() or file.parent.name in ("pages", "service"):
        continue
    read = importlib.import_module(".".join(file.with_suffix("").parts)).sync_detailed
    takes = inspect.signature(read).parameters
    arguments = {name: value for name, value in [("number", 1), ("name", "site")] if name in takes}
    if file.stem == "export_trial":
        arguments["format_"] = m.ExportTrialFormat.JSON
    for name in trials if "trial_id" in takes else jobs if "simulation_id" in takes else ():
        try:
            reply = read(name, client=client, **arguments)
            assert reply.status_code in (200, 404, 409), reply.content
        except Exception as error:
            failed.append([name, file.stem, str(error)])
print(json.dumps({"trials": trials, "jobs": jobs, "failed": failed}))
"""

# The client drops a setting that it does not know, as it reads the design and sends it back.
AMEND = """
import sys
from glrdose_client import AuthenticatedClient, models as m
from glrdose_client.api.trials import amend_trial, get_trial

client = AuthenticatedClient(base_url=sys.argv[1], token=sys.argv[2])
design = get_trial.sync(sys.argv[3], client=client).design
design.max_patients = 30
reply = amend_trial.sync(sys.argv[3], client=client, body=m.Amendment(design=design, reason="V2"))
print(reply.recommendation.action, *(f"{w.code}: {w.message}" for w in reply.warnings))
"""

NEW_METHOD = """
from app.dosing import Design, parse_outcomes, recommend
from app.dosing.methods import METHODS

METHODS["threshold"] = Threshold()
design = Design(method="threshold", target=0.25, doses=3)
for outcomes in "1NNN", "1NNN 2NNNNT", "1NNN 2NNT":
    advice = recommend(design, parse_outcomes(design, outcomes))
    print(advice.action, "half the target" in advice.explanation)
"""


def python(script, *arguments, cwd=ROOT):
    done = subprocess.run(
        [sys.executable, "-c", script, *arguments], cwd=cwd, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    """A server that holds every feature."""
    folder = tmp_path_factory.mktemp("service")
    url = f"sqlite:///{folder}/glrdose.db"
    key = make_key(url, "client", "statistician")
    with Server(url, folder, worker_processes=1) as server:
        server.http.headers.update(key)
        features.fill(server)
        yield server
        server.stop()


def secret(headers):
    return headers["Authorization"].split()[1]


class Generated:
    """The client that a generator makes of one OpenAPI document."""

    def __init__(self, document, service, folder):
        self.document, self.service, self.folder = json.loads(document.read_text()), service, folder
        self.release = self.document["info"]["version"]
        config = {
            "post_hooks": [],
            "content_type_overrides": {"text/csv": "application/octet-stream"},
        }
        (folder / "config.json").write_text(json.dumps(config))
        options = ["--meta", "none", "--config", "config.json", "--fail-on-warning"]
        tool = Path(sys.executable).parent / "openapi-python-client"
        command = [tool, "generate", "--path", document, *options]
        made = subprocess.run(command, cwd=folder, capture_output=True, text=True)
        assert made.returncode == 0, made.stdout + made.stderr

    def run(self, script, *arguments, key=None):
        key = secret(key or self.service.http.headers)
        return python(script, self.service.url, key, *arguments, cwd=self.folder)

    def knows(self, schema):
        return self.document["components"]["schemas"][schema]["properties"]


@pytest.fixture(scope="module", params=DOCUMENTS, ids=lambda file: file.name)
def client(request, service, tmp_path_factory):
    return Generated(request.param, service, tmp_path_factory.mktemp("client"))


def test_a_generated_client_conducts_a_trial(client):
    assert client.run(CONDUCT, f"BY-{client.folder.name}") == "10.0 409 closed 12 4\n"


def test_a_generated_client_reads_the_trials_and_jobs_of_every_later_feature(client, service):
    everything = {trial["id"] for trial in ok(service.http.get("/v1/trials"))["items"]}
    readable, key = everything - UNREADABLE.get(client.release, set()), None
    if readable != everything:
        with pytest.raises(AssertionError, match="is not a valid DesignMethod"):
            client.run(READ_ALL)
        # The way round it that the docs give.
        key = make_key(service.database_url, client.folder.name, "statistician", *readable)
        job = {"designs": [DESIGN], "scenarios": [{"kind": "uniform"}], "trials": 10}
        location = service.http.post("/v1/simulations", json=job, headers=key).headers["location"]
        service.job(location, wait=120)
    read = json.loads(client.run(READ_ALL, key=key))
    assert (set(read["trials"]), bool(read["jobs"])) == (readable, True)

    def has_new_event(trial_id):
        events = ok(service.http.get(f"/v1/trials/{trial_id}/audit"))["items"]
        return any(e["type"] not in client.knows("AuditEvent")["type"]["enum"] for e in events)

    # The one exception: an event of a new type, on a trial that used something new.
    trails = "list_audit_events", "export_trial"
    assert {(name, operation) for name, operation, _ in read["failed"]} == {
        (name, operation) for name in filter(has_new_event, readable) for operation in trails
    }, read["failed"]
    assert all("not a valid AuditEventType" in cause for *_, cause in read["failed"])


def test_a_generated_client_is_told_of_a_setting_that_its_amendment_drops(client, service):
    trial = Trial(service.http, "1NNN", min_patients_to_escalate=6)
    action, _, warnings = client.run(AMEND, trial.id).strip().partition(" ")
    if "min_patients_to_escalate" in client.knows("Design"):
        assert (action, warnings) == ("stay", "")
    else:
        assert action == "escalate"
        assert re.match("settings_removed: .* min_patients_to_escalate ", warnings)


def test_the_features_use_every_setting_since_the_first_release(service):
    first = json.loads(RELEASED[0].read_text())["components"]["schemas"]["Design"]["properties"]
    trials = ok(service.http.get("/v1/trials"))["items"]
    used = {
        name for t in trials for name in ok(service.http.get(f"/v1/trials/{t['id']}"))["design"]
    }
    unused = sorted(Design.model_fields.keys() - first.keys() - used)
    assert unused == [], "add a row to DESIGNS in features.py"


def test_the_first_releases_edc_client_runs(service, monkeypatch):
    monkeypatch.setenv("KEY", secret(service.http.headers))
    assert "Escalate to level 2" in python((EXAMPLES / "edc_client.txt").read_text(), service.url)


def test_the_first_releases_notebook_example_and_new_method_run():
    notebook, method = ((EXAMPLES / f"{n}.txt").read_text() for n in ("notebook", "new_method"))
    explanation, *steps = python(notebook + method + NEW_METHOD).splitlines()
    assert "1 of 3 patients had a DLT" in explanation
    assert steps == ["escalate True", "stay True", "deescalate True"]
