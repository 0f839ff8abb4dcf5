"""`dry_run` on every write of a trial, and `version` on every read."""

import pytest

from tests.support import DESIGN, Trial, codes, ok, refused, subjects

REASON = {"reason": "Agreed"}
LAYOUT = {
    "columns": {
        "Who": {"use": "subject"},
        "Level": {"use": "level"},
        "DLT": {"use": "outcome", "values": {"Yes": "dlt", "No": "no_dlt"}},
    }
}
# Each write on a trial, under its path in the OpenAPI document.
WRITES = {
    ("POST", "/cohorts"): (
        "/cohorts",
        {"level": 1, "patients": 1, "dlts": 0, "deviation_reason": "x"},
    ),
    ("PUT", "/cohorts/{number}"): ("/cohorts/1", {"level": 1, "patients": 3, "dlts": 3} | REASON),
    ("POST", "/cohorts/{number}/subjects"): ("/cohorts/2/subjects", {"id": "z", "outcome": "dlt"}),
    ("PATCH", "/subjects/{subject_id}"): ("/subjects/b2", {"outcome": "dlt"}),
    ("POST", "/cohorts/{number}/move"): ("/cohorts/2/move", {"order": 1} | REASON),
    ("POST", "/cohorts/{number}/void"): ("/cohorts/2/void", REASON),
    ("POST", "/follow-up"): ("/follow-up", {"as_of": "2025-01-01"}),
    ("POST", "/amendments"): ("/amendments", {"set": {"max_patients": 30}} | REASON),
    ("POST", "/decisions"): ("/decisions", {"kind": "hold"} | REASON),
    ("POST", "/close"): ("/close", REASON),
    ("POST", "/reopen"): ("/reopen", REASON),
    ("POST", "/phase-2-dose"): ("/phase-2-dose", {"level": 2} | REASON),
    ("POST", "/phase-2-dose/withdraw"): ("/phase-2-dose/withdraw", REASON),
    ("PUT", "/layouts/{name}"): ("/layouts/other", LAYOUT),
    ("DELETE", "/layouts/{name}"): ("/layouts/edc", None),
}
OF_A_TRIAL = "/v1/trials/{trial_id}"


def operations(api):
    for path, methods in ok(api.get("/openapi.json"))["paths"].items():
        if path.startswith(OF_A_TRIAL):
            yield from ((method.upper(), path.removeprefix(OF_A_TRIAL)) for method in methods)


def under_way(api, closed=False):
    trial = Trial(api, "1NNN")
    ok(trial.cohort(level=2, subjects=subjects("b", "NP")), 201)
    ok(trial.post("/phase-2-dose", level=1, **REASON))
    ok(api.put(f"{trial.path}/layouts/edc", json=LAYOUT), 201)
    if closed:
        ok(trial.post("/close", **REASON))
    return trial


def test_the_table_has_every_write(api):
    files = {("POST", "/import"), ("POST", "/layout-proposal")}
    assert {each for each in operations(api) if each[0] != "GET"} == WRITES.keys() | files


@pytest.mark.parametrize("write", WRITES, ids=" ".join)
def test_a_dry_run_gives_the_reply_and_stores_nothing(api, write):
    (method, _), (path, body) = write, WRITES[write]
    trial = under_way(api, closed=path == "/reopen")
    before, key = trial.get("/export", format="json"), {"Idempotency-Key": trial.id}

    def send(**query):
        return api.request(method, trial.path + path, json=body, params=query, headers=key)

    rehearsal = send(dry_run="true")
    assert "location" not in rehearsal.headers
    rehearsed = ok(rehearsal)
    assert (rehearsed["dry_run"], rehearsed["version"]) == (True, before["version"])
    assert trial.get("/export", format="json") == before

    done = send(dry_run="false", dryrun="true").json()
    assert ("dry_run" in done, done["version"]) == (False, before["version"] + 1)
    assert done.get("recommendation") == rehearsed.get("recommendation")
    assert done["warnings"][:-1] == rehearsed["warnings"]
    assert done["warnings"][-1]["code"] == "unknown_parameter"
    assert "'dryrun'" in done["warnings"][-1]["message"]


def test_a_dry_run_opens_no_trial(api):
    body = {"id": "rehearsed", "study": "R", "design": DESIGN}
    reply = ok(api.post("/v1/trials?dry_run=true&x=1", json=body))
    assert (reply["dry_run"], reply["recommendation"]["action"]) == (True, "start")
    assert codes(reply) == {"unknown_parameter"}
    refused(api.get("/v1/trials/rehearsed"), 404)


@pytest.mark.parametrize("query", ["dry_run", "dry_run=perhaps", "dry_run=true&dry_run=false"])
def test_a_dry_run_that_is_unclear_is_refused(api, query):
    trial = Trial(api)
    refused(trial.post(f"/cohorts?{query}", level=1, patients=3, dlts=0), 422, "dry_run")
    assert trial.version == 1


def test_a_dry_run_is_refused_as_the_write_would_be(api):
    trial = Trial(api)
    refused(trial.post("/cohorts?dry_run=true", level=3, patients=3, dlts=0), 409, "deviation")
    stale = {"If-Match": '"7"'}
    refused(trial.post("/cohorts?dry_run=true", stale, level=1, patients=3, dlts=0), 412)


def test_every_read_gives_an_earlier_version_as_it_stood(api):
    trial = under_way(api)
    paths = [path for method, path in operations(api) if method == "GET" and path != "/report"]
    urls = [trial.path + path.format(number=2, name="edc") for path in paths]
    urls += [f"{trial.path}/export?format=json", f"{trial.path}/cohorts?limit=1&cursor=1"]
    then, version = {url: api.get(url) for url in urls}, trial.version

    ok(trial.patch("b2", outcome="dlt"))
    ok(trial.amend(doses=[5, 10, 20, 40, 80]))
    ok(trial.post("/decisions", kind="hold", **REASON), 201)
    ok(api.put(f"{trial.path}/layouts/edc", json=LAYOUT | {"decimal": "comma"}))
    for url, stood in then.items():
        at = url + ("&" if "?" in url else "?")
        assert api.get(url).text != stood.text, url
        earlier = api.get(f"{at}version={version}")
        assert (earlier.status_code, earlier.text) == (200, stood.text), url
        assert earlier.headers.get("etag") == stood.headers.get("etag")
        refused(api.get(f"{at}version=99"), 404, "no version 99")
    refused(api.get(f"{trial.path}/cohorts/2?version=2"), 404, "no cohort 2")
    assert "This is an earlier report" in api.get(f"/trials/{trial.id}?version=2").text
