"""Advice that an earlier release issued stands, with a warning where this one would differ."""

import json
from datetime import datetime

import pytest
import sqlalchemy as sa

from app.trials import tables
from tests.forms.support import Tab
from tests.support import DATA, Trial, client_for, codes, glrdose, ok, refused

# Release 1.0.0 eliminated a 3+3 level on any two DLTs.
# BACKFILLED is 1NNN 2NNN and backfill of 2 in 9 at level 1. CLOSED had stopped at max_patients.
EXPORTS = json.loads((DATA / "release-1.0.0.trials.json").read_text())
ISSUED = EXPORTS[0]["recommendation"]


def insert(connection, table, fields):
    row = {name: value for name, value in fields.items() if name in table.c}
    times = {name: datetime.fromisoformat(row[name]) for name in row if name.endswith("_at")}
    connection.execute(table.insert(), row | times)


def restore(http, exports):
    with http.app.state.db.write() as connection:
        for export in exports:
            insert(connection, tables.trials, export)
            for cohort in export["cohorts"]:
                insert(connection, tables.cohorts, cohort | {"trial_id": export["id"]})
            for event in export["audit"]:
                insert(connection, tables.audit_events, event)


def stored(http, trial_id):
    trial = Trial(http)
    trial.id, trial.path = trial_id, f"/v1/trials/{trial_id}"
    return trial


@pytest.fixture
def trial(url):
    with client_for(url) as http:
        restore(http, EXPORTS)
        yield stored(http, "BACKFILLED")


@pytest.fixture(scope="module")
def combined(api):
    """Trials in which the rules of release 1.1.0 contradicted one another, and one sound one."""
    exports = json.loads((DATA / "release-1.1.0.trials.json").read_text())
    restore(api, exports)
    return {export["id"]: export["recommendation"] for export in exports}


@pytest.mark.parametrize(
    ("trial_id", "was", "now"),
    [
        ("RESUMED", "escalate to level 3", "de-escalate to level 1"),
        ("OVERDOSE", "backfill is open at level 1", "backfill is open at no level"),
        ("TITRATED", "escalate to level 4", "de-escalate to level 2"),
        ("TABLE", "stay at level 2", "de-escalate to level 1"),
        ("SENTINEL", "escalate to level 2", "stay at level 1 (10 mg) and treat 2"),
        ("DECLARED", "expansion continues at level 2", "expansion continues at no level"),
        ("FULL", "backfill is open at level 1", "backfill is open at no level"),
    ],
)
def test_a_place_that_is_no_longer_one_is_flagged(api, combined, trial_id, was, now):
    advice = stored(api, trial_id).advice
    issued, _, today = advice.pop("outdated")["message"].partition("advises otherwise")
    assert (was in issued, now in today, advice) == (True, True, combined[trial_id])


def test_nobody_is_dosed_on_such_advice_unawares_and_its_page_renews_it(api, combined):
    trial = stored(api, "RESUMED")
    refused(trial.cohort(level=3, patients=3, dlts=0), 409, "halted", "advises otherwise")
    page = Tab.open(api, "/trials/RESUMED")
    assert "Dose here" not in page.text
    page = page.follow("Issue new advice").press("Continue", reason="Upgrade").press("Confirm")
    assert page.has_in_order("De-escalate to level 1", "Dose here")


def test_advice_that_still_holds_is_not_flagged_and_its_places_can_be_taken(api, combined):
    trial = stored(api, "SOUND")
    assert trial.advice == trial.get()["recommendation"] == combined["SOUND"]
    assert "Rest of cohort 2" in Tab.open(api, "/trials/SOUND").text
    assert not ok(trial.post("/cohorts/2/subjects", id="new", outcome="pending"))["cohort"][
        "deviation"
    ]


def test_every_reply_serves_the_advice_as_issued_and_says_that_it_is_outdated(trial, url):
    [warning] = trial.get()["warnings"]
    assert warning["code"] == "advice_outdated"
    assert "stop the trial" in warning["message"]
    assert "escalate to level 3" in warning["message"]
    unchanged = ok(trial.put(1, level=1, patients=3, dlts=0))
    for advice in (
        trial.advice,
        trial.get("/recommendation", version=4),
        trial.get()["recommendation"],
        trial.get("/export", format="json")["recommendation"],
        unchanged["recommendation"],
        refused(trial.cohort(level=3, patients=3, dlts=0), 409, "otherwise")["recommendation"],
    ):
        assert advice == ISSUED | {"outdated": warning}
    listed = {item["id"]: item for item in ok(trial.http.get("/v1/trials"))["items"]}
    for reply in unchanged, trial.get("/mtd"), listed["BACKFILLED"]:
        assert warning in reply["warnings"]
    assert "advises otherwise" in trial.http.get(f"{trial.path}/report").text
    assert trial.events == EXPORTS[0]["audit"]
    assert "outdated" not in trial.get("/recommendation", version=3)
    assert (listed["CLOSED"]["warnings"], listed["CLOSED"]["stopped_by"]) == ([], "max_patients")
    verdict = glrdose(url, "audit", "verify")
    assert (verdict.exit_code, "BACKFILLED" in verdict.output) == (0, True)
    assert "CLOSED" not in verdict.output


def test_an_amendment_with_the_same_design_issues_this_releases_advice(trial):
    trial.design = EXPORTS[0]["design"]
    reply = ok(trial.amend())
    assert (reply["status"], reply["next_step"]["next_level"], reply["changes"]) == (
        "active",
        3,
        [],
    )
    assert codes(reply) >= {"advice_was_outdated", "stop_changed", "elimination_changed"}
    assert (trial.get()["warnings"], ok(trial.amend())["version"]) == ([], 5)
    past = trial.get("/recommendation", version=4)
    assert (past.pop("outdated")["code"], past) == ("advice_outdated", ISSUED)


def test_the_list_takes_no_query_for_each_trial(trial):
    def statements():
        seen = []
        engine, note = trial.http.app.state.db.engine, lambda *event: seen.append(event[2])
        sa.event.listen(engine, "before_cursor_execute", note)
        ok(trial.http.get("/v1/trials"))
        sa.event.remove(engine, "before_cursor_execute", note)
        return [
            statement for statement in seen if "audit_events" in statement or "cohorts" in statement
        ]

    Trial(trial.http), Trial(trial.http)
    assert len(statements()) == 2
