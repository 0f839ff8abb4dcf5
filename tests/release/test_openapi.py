import json
import subprocess
import sys
from pathlib import Path

import pytest

from app.main import app
from tests.harness import ROOT, Server, thorough
from tests.release.replies import Change, operations, surprises
from tests.support import DATA, Trial, address, make_key

DOCUMENT = ROOT / "docs" / "openapi.json"
TOOLS = Path(sys.executable).parent
RELEASED = sorted(DATA.glob("release-*.openapi.json"))
# What 1.1.0 added to the enumerations of 1.0.0. It broke clients, and this list must never grow.
BROKEN = {
    "1.0.0": {
        Change(f"{schema}.{field}", "value", value)
        for schemas, field, values in [
            (("Design", "NamedDesign"), "method", ("crm", "blrm")),
            (("NextStep", "Pathway", "Recommendation"), "stop_reason", ("no_safe_dose",)),
        ]
        for schema in schemas
        for value in values
    }
}


def enum_values(schema, place=()):
    """Each value that a schema lists, with its field."""
    if isinstance(schema, list):
        return set().union(*(enum_values(choice, place) for choice in schema))
    if not isinstance(schema, dict):
        return set()
    inner = (enum_values(part, (*place, name)) for name, part in schema.items())
    return {(place, value) for value in schema.get("enum", ())}.union(*inner)


def test_the_committed_document_is_current():
    assert json.loads(DOCUMENT.read_text()) == app.openapi(), "run `make openapi`"


@pytest.mark.parametrize("file", RELEASED, ids=lambda f: f.name)
def test_every_released_operation_and_field_is_still_there(file):
    released, current = json.loads(file.read_text()), app.openapi()
    for place, old in operations(released).items():
        new = operations(current)[place]
        assert new["operationId"] == old["operationId"]
        was, now = ({p["name"] for p in o.get("parameters", ())} for o in (old, new))
        assert was <= now, place
    for name, old in released["components"]["schemas"].items():
        new = current["components"]["schemas"][name]
        assert old.get("properties", {}).keys() <= new.get("properties", {}).keys(), name
        assert enum_values(old) <= enum_values(new), name
        if old.get("additionalProperties") is False:  # an input, so nothing new may be required
            assert set(new.get("required", ())) <= set(old.get("required", ())), name


@pytest.mark.parametrize("file", RELEASED, ids=lambda f: f.name)
def test_no_reply_holds_a_value_or_lacks_a_field_that_a_release_ruled_out(file):
    released = json.loads(file.read_text())
    found = surprises(released, app.openapi())
    new_events = {change for change in found if change[:2] == ("AuditEvent.type", "value")}
    assert found - new_events == BROKEN.get(released["info"]["version"], set())


def test_such_a_change_would_be_noticed():
    released, changed = (json.loads(RELEASED[0].read_text()) for _ in range(2))
    schemas = changed["components"]["schemas"]
    schemas["Recommendation"]["properties"]["stop_reason"]["anyOf"][0]["enum"].append("futile")
    del schemas["TrialSummary"]["properties"]["status"]["enum"]
    schemas["Subject"]["properties"]["outcome"]["enum"].append("lost")
    schemas["Notice"]["properties"]["code"] = {"anyOf": [{"type": "string"}, {"type": "null"}]}
    schemas["Mtd"]["required"].remove("final")
    assert surprises(released, changed) == {
        Change("Recommendation.stop_reason", "value", "futile"),
        Change("TrialSummary.status", "value", "any"),
        Change("Subject.outcome", "value", "lost"),
        Change("Notice.code", "type", "null"),
        Change("Mtd.final", "absent"),
    }


def test_every_operation_is_described_and_its_example_runs(sqlite_url, tmp_path):
    document, simulation = app.openapi(), None
    with Server(sqlite_url, tmp_path) as server:
        for (method, path), operation in operations(document).items():
            assert operation["description"]
            assert operation["operationId"].isidentifier()
            errors = [reply for status, reply in operation["responses"].items() if status >= "4"]
            if path == "/design":  # a form, which shows what is wrong with it on the page
                errors.remove(operation["responses"]["422"])
            assert all(list(reply["content"]) == ["application/problem+json"] for reply in errors)
            content, body = operation.get("requestBody", {}).get("content", {}), None
            if "application/json" in content:
                name = content["application/json"]["schema"]["$ref"].rpartition("/")[2]
                body = json.dumps(document["components"]["schemas"][name]["examples"][0])
            elif content:
                body = content["text/csv"]["example"]
            if path.endswith("/cancel"):
                body = json.dumps(
                    server.job(f"/v1/simulations/{simulation}", wait=120)["request"]
                    | {"trials": 10**7}
                )
                job = server.http.post("/v1/simulations", content=body).json()["id"]
                filled = path.format(simulation_id=job)
            else:
                filled = address(path, operation, simulation_id=simulation)
            reply = server.http.request(method, filled, content=body)
            assert reply.is_success, (path, reply.text)
            assert str(reply.status_code) in operation["responses"]
            if reply.status_code == 202:
                simulation = reply.json()["id"]


@thorough
def test_schemathesis_finds_no_5xx_and_no_reply_outside_the_schema(url, tmp_path):
    key = make_key(url, "fuzzer", "statistician")
    conformance = [
        f"{part}_conformance" for part in ("status_code", "content_type", "response_schema")
    ]
    checks = ",".join(["not_a_server_error", *conformance])
    # Most requests go to a trial that exists, or they would all end at a 404.
    (tmp_path / "schemathesis.toml").write_text(
        '[parameters]\n"path.trial_id" = "ABC-101"\n"query.wait" = 0\n'
        '[[operations]]\ninclude-operation-id = "close_trial"\n'
        'parameters = { "path.trial_id" = "ENDS" }\n'
    )
    with Server(url, tmp_path, worker=False) as server:
        server.http.headers.update(key)
        Trial(server.http, "1NNN", id="ABC-101"), Trial(server.http, id="ENDS")
        command = [
            *(TOOLS / "schemathesis", "run", f"{server.url}/openapi.json", "--checks", checks),
            *("--header", f"Authorization: {key['Authorization']}", "--seed", "2006"),
            *("--phases", "examples,fuzzing", "--generation-database", "none"),
            *("--max-examples", "40"),
            *("--suppress-health-check", "all", "--request-timeout", "120"),
        ]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-6000:] + done.stderr
    assert f"Tested: {len(operations(app.openapi()))}" in done.stdout
