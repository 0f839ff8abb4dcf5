"""Short ways to say what the tests do again and again."""

import csv
import json
import re
import secrets
from pathlib import Path

from starlette.testclient import TestClient
from typer.testing import CliRunner

from app.cli import cli
from app.dosing import Design, parse_outcomes, recommend
from app.main import create_app
from app.settings import Settings

DATA = Path(__file__).parent / "data"
DESIGN = {"method": "sd", "target": 0.25, "doses": [10, 20, 40, 80], "dose_unit": "mg"}
OUTCOMES = {"N": "no_dlt", "T": "dlt", "P": "pending", "X": "not_evaluable"}
GLRS = ["sd", "iso", "pow", "lgx"]
METHODS = [*GLRS, "boin", "mtpi", "keyboard", "teqr", "i3+3", "3+3"]


def expected(name):
    lines = (DATA / name).read_text().splitlines()
    return list(csv.DictReader(lines)) if name.endswith(".csv") else [json.loads(s) for s in lines]


def advise(outcomes, **settings):
    design = Design(**{"method": "sd", "target": 0.25, "doses": 5} | settings)
    return recommend(design, parse_outcomes(design, outcomes))


def with_cohorts(*cohorts, **settings):
    return recommend(Design(**{"method": "sd", "target": 0.25, "doses": 5} | settings), cohorts)


def client_for(url, peer="127.0.0.1", **settings):
    app = create_app(Settings(database_url=url, worker=False, log_level="warning", **settings))
    return TestClient(app, base_url="http://localhost", client=(peer, 50000))


def glrdose(url, *arguments):
    return CliRunner().invoke(cli, arguments, env={"GLRDOSE_DATABASE_URL": url})


def make_key(url, name, role, *trials):
    limits = [word for trial in trials for word in ("--trial", trial)]
    made = glrdose(url, "keys", "create", name, "--role", role, *limits)
    assert made.exit_code == 0, made.output
    return {"Authorization": f"Bearer {made.stdout.splitlines()[-1]}"}


def ok(reply, status=200):
    assert reply.status_code == status, reply.text
    return reply.json()


def refused(reply, status, *words):
    assert reply.status_code == status, reply.text
    assert reply.headers["content-type"] == "application/problem+json"
    problem = reply.json()
    assert problem["type"].startswith("urn:glrdose:problem:")
    assert problem["status"] == status
    for word in words:
        assert word in problem["detail"]
    return problem


def codes(reply):
    warnings = reply["warnings"] if isinstance(reply, dict) else map(vars, reply.warnings)
    return {warning["code"] for warning in warnings}


def subjects(prefix, letters):
    """`subjects("a", "NTP")`: a1 without a DLT, a2 with one, a3 pending. X is not evaluable."""
    return [{"id": f"{prefix}{i}", "outcome": OUTCOMES[x]} for i, x in enumerate(letters, start=1)]


class Trial:
    """A new trial, and requests to it."""

    def __init__(self, http, outcomes="", *, id=None, title=None, **design):
        self.http, self.id, self.design = http, id or f"T-{secrets.token_hex(4)}", DESIGN | design
        self.path = f"/v1/trials/{self.id}"
        body = {"id": self.id, "title": title, "design": self.design}
        ok(http.post("/v1/trials", json=body), 201)
        for cohort in outcomes.split():
            letters = cohort.lstrip("0123456789")
            level = int(cohort.removesuffix(letters))
            ok(self.cohort(level=level, patients=len(letters), dlts=letters.count("T")), 201)

    def get(self, path="", **query):
        return ok(self.http.get(self.path + path, params=query))

    def post(self, path, headers=None, **body):
        return self.http.post(self.path + path, json=body, headers=headers)

    def cohort(self, **body):
        return self.post("/cohorts", **body)

    def put(self, number, headers=None, **body):
        return self.http.put(f"{self.path}/cohorts/{number}", json=body, headers=headers)

    def patch(self, subject, **body):
        return self.http.patch(f"{self.path}/subjects/{subject}", json=body)

    def amend(self, **design):
        return self.post("/amendments", design=self.design | design, reason="Protocol version 2")

    def upload(self, content, **query):
        return self.http.post(f"{self.path}/import", content=content, params=query)

    @property
    def cohorts(self):
        return self.get("/cohorts", limit=1000)["items"]

    @property
    def events(self):
        return self.get("/audit", limit=1000)["items"]

    @property
    def advice(self):
        return self.get("/recommendation")

    @property
    def version(self):
        return self.get()["version"]


def cohorts_of(outcomes):
    """`1NNN b1PX e2T`: cohorts of subjects, with b for backfill and e for expansion."""
    found = []
    for number, cohort in enumerate(outcomes.split(), start=1):
        mark, level, letters = re.fullmatch(r"([be]?)(\d+)([NTPX]+)", cohort).groups()
        marks = {"b": {"backfill": True}, "e": {"expansion": True}}.get(mark, {})
        found.append({"level": int(level), "subjects": subjects(f"c{number}-", letters)} | marks)
    return found


def address(path, operation, **given):
    """An operation's path, with each parameter as given or else as its example."""
    in_path = [p for p in operation.get("parameters", ()) if p["in"] == "path"]
    examples = {p["name"]: p["schema"].get("examples", [None])[0] for p in in_path}
    return path.format(**examples | given)
