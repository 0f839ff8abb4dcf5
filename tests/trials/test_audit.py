import hashlib
import json
from datetime import UTC, datetime

import pytest
import sqlalchemy as sa

from app import __version__
from app.settings import Settings
from tests.support import DESIGN, Trial, client_for, glrdose, make_key, ok
from tests.tampering import tamper


@pytest.fixture
def engine(url):
    """Direct access, as an administrator would have, to a database with a trial and a key."""
    with client_for(url) as http:
        trial = Trial(http, "1NNN 2NNN", id="A")
        ok(trial.put(2, level=2, patients=3, dlts=1, reason="Late DLT"))
    make_key(url, "edc", "recorder")
    assert glrdose(url, "audit", "verify").exit_code == 0
    engine = sa.create_engine(Settings(database_url=url).database_url)
    yield engine
    engine.dispose()


def test_an_event_says_who_when_why_and_what_and_anyone_can_check_its_hash(api):
    began = datetime.now(UTC)
    trial, previous = Trial(api, "1NNN", title="Étude"), None
    issued = ok(trial.post("/cohorts/1/void", reason="Wrong trial"))["recommendation"]
    events = trial.events
    assert [event["type"] for event in events] == [
        "trial_created",
        "cohort_recorded",
        "cohort_voided",
    ]
    last = events[-1]
    assert (last["actor"], last["reason"], last["software_version"]) == (
        "local",
        "Wrong trial",
        __version__,
    )
    assert began <= datetime.fromisoformat(last["at"]) <= datetime.now(UTC)
    assert (last["before"]["voided"], last["after"]["voided"], last["recommendation"]) == (
        False,
        True,
        issued,
    )
    for event in events:
        claimed = event.pop("hash")
        text = json.dumps(event, sort_keys=True, separators=(",", ":"))
        assert (hashlib.sha256(text.encode()).hexdigest(), event["previous_hash"]) == (
            claimed,
            previous,
        )
        previous = claimed
    assert trial.get()["audit_hash"] == previous


def test_the_database_itself_refuses_to_change_an_event(engine):
    sqlite = engine.dialect.name == "sqlite"
    for table in "audit_events", "key_events":
        wholesale = f"REPLACE INTO {table} SELECT * FROM {table}" if sqlite else f"TRUNCATE {table}"
        for statement in f"UPDATE {table} SET actor = 'x'", f"DELETE FROM {table}", wholesale:
            with (
                pytest.raises(sa.exc.DBAPIError, match="append-only"),
                engine.begin() as connection,
            ):
                connection.exec_driver_sql(statement)


@pytest.mark.parametrize(
    ("tampering", "finding"),
    [
        (
            "UPDATE audit_events SET reason = 'x' WHERE version = 4",
            "A, version 4: the event was altered",
        ),
        (
            "UPDATE audit_events SET recommendation = '{}' WHERE version = 2",
            "version 2: the event was",
        ),
        ("DELETE FROM audit_events WHERE version = 2", "A, version 2: the event is missing"),
        ("DELETE FROM audit_events WHERE version = 4", "A, version 4: the event is missing"),
        ("DELETE FROM audit_events", "A, version 1: the event is missing"),
        ("UPDATE cohorts SET dlts = 0", "cohort 2 disagrees with the events in dlts"),
        ('UPDATE cohorts SET "order" = 3 - number', "cohort 1 disagrees with the events in order"),
        ("UPDATE audit_events SET key_id = NULL WHERE version = 3", "version 3: the event was"),
        ("DELETE FROM cohorts WHERE number = 1", "cohort 1 is missing"),
        ("UPDATE trials SET status = 'closed'", "status disagrees"),
        ("UPDATE trials SET version = 3", "version disagrees"),
        (
            """UPDATE trials SET design = '{"method": "sd", "target": 0.3, "doses": 4}'""",
            "design dis",
        ),
        ("UPDATE trials SET design = '{}'", "no longer valid"),
        ("UPDATE api_keys SET role = 'statistician'", "disagrees with its events"),
        ("UPDATE key_events SET actor = 'x'", "keys, version 1: the event was altered"),
    ],
)
def test_verify_says_where_the_record_was_tampered_with(engine, url, tampering, finding):
    tamper(url, tampering)
    verdict = glrdose(url, "audit", "verify")
    assert verdict.exit_code == 1
    assert finding in verdict.stdout


def test_a_write_whose_event_cannot_be_stored_leaves_no_trace(engine, url):
    with engine.begin() as connection:
        connection.exec_driver_sql("CREATE UNIQUE INDEX once ON audit_events (reason)")
    key = make_key(url, "monitor", "recorder")
    with client_for(url) as http:
        before = http.get("/v1/trials/A/export?format=json", headers=key).json()
        body = {"level": 4, "patients": 3, "dlts": 0, "deviation_reason": "Late DLT"}
        failed = http.post("/v1/trials/A/cohorts", json=body, headers=key)
        assert (failed.status_code, failed.json()["title"]) == (500, "Internal error")
        assert failed.headers["x-request-id"] in failed.json()["detail"]
        assert http.get("/v1/trials/A/export?format=json", headers=key).json() == before


def test_verify_does_not_pass_a_database_that_is_not_there(url):
    verdict = glrdose(url, "audit", "verify")
    assert (verdict.exit_code, "no glrdose database" in verdict.output) == (1, True)


def test_events_tell_two_keys_of_one_name_apart(url):
    with client_for(url) as http:
        trial = Trial(http)
        for level in 1, 2:
            http.headers.update(make_key(url, "edc", "recorder"))
            ok(trial.cohort(level=level, patients=3, dlts=0), 201)
            events = trial.events
            glrdose(url, "keys", "revoke", "edc")
    ids = [line.split()[0] for line in glrdose(url, "keys", "list").stdout.splitlines()[1:]]
    assert [event["actor"] for event in events] == ["local", "edc", "edc"]
    assert [event["key_id"] for event in events] == ["local", *ids]


def test_an_id_that_differs_only_in_case_is_a_warning_for_those_who_may_see_both(url):
    with client_for(url) as http:
        Trial(http, id="ABC")
        [warning] = ok(http.post("/v1/trials", json={"id": "abc", "design": DESIGN}), 201)[
            "warnings"
        ]
        assert (warning["code"], "Trial ABC exists" in warning["message"]) == (
            "similar_trial_id",
            True,
        )
        http.headers.update(make_key(url, "site", "statistician", "Abc"))
        assert (
            ok(http.post("/v1/trials", json={"id": "Abc", "design": DESIGN}), 201)["warnings"] == []
        )
