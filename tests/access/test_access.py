import json
import re
import sys

import httpx
import pytest

from tests.harness import Process, Server, free_port, until
from tests.support import (
    DESIGN,
    Trial,
    address,
    client_for,
    glrdose,
    make_key,
    ok,
    refused,
    subjects,
)

PUBLIC = {"/healthz", "/readyz"}
COHORT = {"level": 1, "patients": 3, "dlts": 0}
SCENARIOS = [{"kind": "uniform"}]
RECORDER_WRITES = {
    "record_cohort",
    "correct_cohort",
    "add_subject",
    "change_subject",
    "void_cohort",
    "import_file",
    "propose_layout",
    "save_layout",
    "delete_layout",
    "move_cohort",
    "record_follow_up",
}


@pytest.fixture
def http(url):
    with client_for(url) as client:
        yield client


def operations(http, trial_id="A"):
    for path, methods in ok(http.get("/openapi.json"))["paths"].items():
        for method, operation in methods.items():
            if path not in PUBLIC:
                filled = address(path, operation, trial_id=trial_id, simulation_id="s")
                yield method, filled, operation


def test_every_route_in_the_openapi_document_is_guarded(http, url):
    Trial(http, "1NNN", id="A")
    keys = {role: make_key(url, role, role) for role in ("viewer", "recorder", "statistician")}
    walked = list(operations(http))
    assert len(walked) > 25
    for method, path, operation in walked:
        assert operation["security"] == [{"key": []}], path
        for headers in {}, {"Authorization": "Bearer glr_wrong"}:
            refused(
                http.request(method, path, json={}, headers=headers), 401, "glrdose keys create"
            )
        reads = method == "get" or path.startswith("/v1/designs/")
        least = 0 if reads else 1 if operation["operationId"] in RECORDER_WRITES else 2
        for rank, key in enumerate(keys.values()):
            status = http.request(method, path, json={}, headers=key).status_code
            assert (status == 403, status == 401) == (rank < least, False), (path, rank)
    refused(http.get("/v1/unknown"), 401)
    for path in *PUBLIC, "/docs", "/openapi.json", "/docs-assets/swagger-ui.css":
        assert http.get(path).status_code == 200


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "example.org"},
        {"Host": "localhost.example.org"},
        {"Host": "127.0.0.1.example.org:8000"},
        {"X-Forwarded-For": "127.0.0.1"},
        {"X-Forwarded-Proto": "https"},
        {"Forwarded": "for=127.0.0.1"},
        {"X-Real-IP": "127.0.0.1"},
        {"X-Forwarded-Prefix": "/dose"},
        {"X-Original-URI": "/v1/trials"},
        {"Origin": "https://example.org"},
        {"Origin": "http://localhost:3000"},
        {"Origin": "null"},
    ],
)
def test_local_mode_refuses_what_did_not_come_straight_from_this_machine(api, headers):
    refused(api.post("/v1/trials", json={"design": DESIGN}, headers=headers), 401, "keys create")


@pytest.mark.parametrize("host", ["localhost:8000", "127.0.0.1", "[::1]:8000"])
def test_local_mode_takes_loopback_names(api, host):
    ok(api.get("/v1/trials", headers={"Host": host, "Origin": f"http://{host}"}))


def test_local_mode_needs_a_loopback_peer(sqlite_url):
    with client_for(sqlite_url, peer="192.0.2.1") as http:  # a label on an in-process request
        refused(http.get("/v1/trials"), 401)


def test_the_app_is_closed_under_a_plain_asgi_server_too(sqlite_url, tmp_path):
    port = free_port()
    command = [sys.executable, "-m", "uvicorn", "app.main:app", "--port", str(port)]
    with Process(command, sqlite_url, tmp_path, worker=False) as server:
        until(lambda: "Uvicorn running" in server.log)
        address = f"http://127.0.0.1:{port}/v1/trials?secret=101-001"
        ok(httpx.get(address, trust_env=False))
        refused(httpx.get(address, headers={"X-Forwarded-For": "127.0.0.1"}, trust_env=False), 401)
        assert "101-001" not in server.log


def test_the_first_key_ends_local_mode_for_good_and_both_events_are_logged(http, url):
    trial = Trial(http)
    key = make_key(url, "site 1", "recorder")
    refused(http.get("/v1/trials"), 401)
    ok(trial.cohort(headers=key, **COHORT), 201)
    assert ok(http.get(f"{trial.path}/audit", headers=key))["items"][-1]["actor"] == "site 1"
    assert glrdose(url, "keys", "create", "site 1", "--role", "viewer").exit_code == 1
    assert glrdose(url, "keys", "revoke", "site 1", "--reason", "Site closed").exit_code == 0
    refused(http.get("/v1/trials", headers=key), 401, "revoked")
    refused(http.get("/v1/trials"), 401)
    listed, logged = glrdose(url, "keys", "list").stdout, glrdose(url, "audit", "keys").stdout
    events = [json.loads(line) for line in logged.splitlines()]
    assert [(e["type"], e["reason"]) for e in events] == [
        ("key_created", None),
        ("key_revoked", "Site closed"),
    ]
    assert "revoked" in listed
    assert key["Authorization"].split()[1] not in listed + logged
    assert glrdose(url, "audit", "verify").exit_code == 0


def test_events_tell_a_rotated_key_from_the_one_whose_name_it_took(http, url):
    trial = Trial(http)
    ok(trial.cohort(headers=make_key(url, "site", "recorder"), **COHORT), 201)
    assert glrdose(url, "keys", "revoke", "site").exit_code == 0
    http.headers.update(make_key(url, "site", "recorder"))
    ok(trial.cohort(**COHORT | {"level": 2}), 201)
    old, new = (row.split()[0] for row in glrdose(url, "keys", "list").stdout.splitlines()[1:])
    written = [(event["actor"], event["key_id"]) for event in trial.events]
    assert written == [("local", "local"), ("site", old), ("site", new)]
    assert glrdose(url, "audit", "verify").exit_code == 0


def test_basic_opens_pages_and_never_authorises_a_write(http, url):
    trial = Trial(http)
    password = "anyone", make_key(url, "chair", "statistician")["Authorization"].split()[1]
    for page in "/", f"{trial.path}/report":
        assert http.get(page).headers["www-authenticate"].startswith("Basic")
        assert http.get(page, auth=password).status_code == 200
    refused(http.post(f"{trial.path}/cohorts", json=COHORT, auth=password), 401)
    refused(http.get("/", headers={"Authorization": "Basic ###"}), 401)


def test_a_limited_key_learns_nothing_of_other_trials(http, url):
    Trial(http, id="MINE"), Trial(http, "1NNN", id="OTHER")
    http.headers.update(make_key(url, "admin", "statistician"))
    retry = {"Idempotency-Key": "shared"}

    def simulate(headers, **request):
        return http.post(
            "/v1/simulations", json=request | {"scenarios": SCENARIOS}, headers=headers
        )

    hidden = ok(simulate(retry, from_trial="OTHER"), 202)["id"]
    unrelated = ok(simulate({}, designs=[DESIGN]), 202)["id"]
    visible = ok(simulate({}, from_trial="MINE"), 202)["id"]
    http.headers.update(make_key(url, "site", "statistician", "MINE"))
    own = ok(simulate({}, designs=[DESIGN]), 202)["id"]

    for (method, other, _), (_, absent, _) in zip(
        *(operations(http, i) for i in ("OTHER", "NONE")), strict=True
    ):
        if other != absent:
            problem = refused(http.request(method, other, json={}), 404)
            assert json.dumps(problem).replace("OTHER", "NONE") == json.dumps(
                http.request(method, absent, json={}).json()
            )
    assert [item["id"] for item in ok(http.get("/v1/trials"))["items"]] == ["MINE"]
    assert [item["id"] for item in ok(http.get("/v1/simulations"))["items"]] == [own, visible]
    assert not re.search(f"OTHER|{hidden}|{unrelated}", http.get("/").text)
    for suffix in "", "?wait=60", "/export", "/report":
        refused(http.get(f"/v1/simulations/{hidden}{suffix}"), 404)
    refused(http.post(f"/v1/simulations/{hidden}/cancel"), 404)
    refused(simulate(retry, from_trial="OTHER"), 404)
    for trial_id in "OTHER", "NONE":
        refused(http.post("/v1/trials", json={"id": trial_id, "design": DESIGN}), 403)
    refused(http.get("/metrics"), 403)


def test_logs_are_json_with_a_request_id_and_hold_no_key_or_subject_id(url, tmp_path):
    key = make_key(url, "edc", "statistician")
    secret = key["Authorization"].split()[1]
    with Server(url, tmp_path, log_level="debug") as server:
        server.http.headers.update(key)
        trial = Trial(server.http)
        cohort = {"level": 1, "subjects": subjects("SUBJ-", "NNN")}
        ok(trial.cohort(headers={"X-Request-ID": "from-the-edc"}, **cohort), 201)
        refused(trial.cohort(**cohort), 409)
        refused(trial.upload("subject,level,dlt\nSUBJ-9,1,maybe", reason="SUBJ-9 withdrew"), 422)
        server.http.get(f"/v1/trials/SUBJ-1?key={secret}", headers={"X-Request-ID": secret})
        metrics = server.http.get("/metrics").text
        assert server.stop() == 0
    assert 'route="/v1/trials/{trial_id}/cohorts",status="201"} 1.0' in metrics
    assert not re.search(f"SUBJ|{secret}", server.log + metrics)
    entries = [json.loads(line) for line in server.log.splitlines()]
    [entry] = [entry for entry in entries if entry.get("request_id") == "from-the-edc"]
    assert (entry["actor"], entry["status"], entry["method"]) == ("edc", 201, "POST")
    assert not any(secret.encode() in file.read_bytes() for file in tmp_path.iterdir())


def test_a_fault_in_finding_a_key_is_a_503_and_passes_with_its_cause(url):
    key = make_key(url, "site", "viewer", "A")
    with client_for(url) as http:

        def rename(old, new):
            with http.app.state.db.write() as connection:
                connection.exec_driver_sql(f"ALTER TABLE {old} RENAME TO {new}")

        ok(http.get("/v1/trials", headers=key))
        rename("api_keys", "mislaid")
        refused(http.get("/v1/trials", headers=key), 503, "damaged")
        rename("mislaid", "api_keys")
        ok(http.get("/v1/trials", headers=key))
