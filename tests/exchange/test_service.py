"""Dates and marks that an import stores, and what it does before its transaction."""

import pytest

from app.exchange import service
from tests.exchange.writing import lines
from tests.support import Trial, ok, refused

PARTIAL = {"follow_up": {"window_days": 28, "rule": "partial"}}
DATED = "Subject,Dose,DLT,First dose | A,10,No,2026-01-05 | B,10,No,2026-01-06 | C,10,,2026-02-01"


def followed(trial):
    return [subject.get("followed_to") for subject in trial.cohorts[0]["subjects"]]


def test_as_of_follows_every_pending_patient_and_never_goes_back(api):
    trial = Trial(api, **PARTIAL)
    assert ok(trial.upload(lines(DATED)))["recommendation"]["action"] == "wait"
    advice = ok(trial.upload("Subject,Dose,DLT\nA,10,No", as_of="2026-02-15"))["recommendation"]
    assert (advice["action"], advice["levels"][0]["effective_patients"]) == ("escalate", 2.5)
    assert trial.events[-1]["after"]["file"]["parameters"] == {"as_of": "2026-02-15"}
    assert ok(trial.upload(lines(DATED), as_of="2026-02-10"))["unchanged"] == 1
    assert followed(trial) == [None, None, "2026-02-15"]


def test_a_column_follows_a_pending_patient_and_goes_back_only_with_a_reason(api):
    trial, file = Trial(api, **PARTIAL), "Subject,Dose,DLT,First dose,{}\nA,10,,2026-01-05,{}"
    ok(trial.upload(file.format("As of", "2026-01-12")))
    ok(trial.upload(file.format("Last follow-up date", "2026-01-19")))
    ok(trial.upload(file.format("As of", "2026-01-12")))
    assert followed(trial) == ["2026-01-19"]
    refused(trial.upload(file.format("followed_to", "2026-01-15")), 409, "reason")
    ok(trial.upload(file.format("followed_to", "2026-01-15"), reason="Wrong visit"))
    assert followed(trial) == ["2026-01-15"]


@pytest.mark.parametrize(
    ("file", "query", "words"),
    [
        (DATED, {"as_of": "2026-01-31"}, "before the first dose"),
        (DATED, {"as_of": "2999-01-01"}, "future"),
        (DATED, {"as_of": "15/02/2026"}, "year-month-day"),
        (DATED.replace("2026-02-01", "2999-02-01"), {}, "future"),
        ("Subject,Dose,DLT,C1D1,followed_to | A,10,,2026-01-05,2026-01-04", {}, "before the first"),
        ("Subject,Dose,DLT,C1D1,as_of | A,10,,2026-01-05,2999-01-04", {}, "future"),
        ("Subject,Dose,DLT,C1D1 | A,10,,01/02/2026", {}, "date_order"),
    ],
)
def test_a_date_that_cannot_be_writes_nothing(api, file, query, words):
    trial = Trial(api, **PARTIAL)
    refused(trial.upload(lines(file), **query), 422, words)
    assert trial.version == 1


def test_a_closed_trial_takes_a_file_of_its_expansion(api):
    trial = Trial(api, "1NNN 2NNN", max_patients=6)
    ok(trial.post("/close", reason="Done", declared_mtd_level=2))
    file = "subject,cohort,dose,dlt,expansion\nb1,E,20,no,yes"
    assert [ok(trial.upload(file))["created"] for _ in range(2)] == [1, 0]
    assert trial.advice["expansion"][0]["patients"] == 1
    refused(trial.upload(file + "\nb2,4,20,no,no", reason="x"), 409, "closed")


def test_any_subject_can_end_the_titration(api):
    trial = Trial(api, titration=True)
    advice = ok(trial.upload("subject,dose,dlt,ends_titration\nA,10,no,\nB,20,no,yes"))
    assert [advice["recommendation"][n] for n in ("next_level", "next_cohort_size")] == [2, 2]


def test_a_file_is_read_outside_the_lock_and_again_if_the_design_changes_meanwhile(
    api, monkeypatch
):
    trial, designs, interpret = Trial(api), [], service.interpret

    def interpret_during_an_amendment(document, design, *others):
        if not designs:  # this would wait for ever, were the import holding the lock
            ok(trial.amend(doses=[5, 10, 20, 40, 80], start_level=2))
        designs.append(design)
        return interpret(document, design, *others)

    monkeypatch.setattr(service, "interpret", interpret_during_an_amendment)
    ok(trial.upload("subject,dose,dlt\nA,10,no"))
    assert [design.levels for design in designs] == [4, 5]
    assert [trial.cohorts[0][name] for name in ("level", "dose")] == [2, 10]


def test_a_retry_gets_its_first_reply_though_the_file_no_longer_fits_the_design(api):
    trial = Trial(api)
    request = {"content": "subject,dose,dlt\nA,10 mg,no", "headers": {"Idempotency-Key": trial.id}}
    first = ok(api.post(f"{trial.path}/import", **request))
    ok(trial.post("/cohorts/1/void", reason="Training data"))
    ok(trial.amend(doses=[15, 30]))
    assert ok(api.post(f"{trial.path}/import", **request)) == first


def test_a_cohort_that_is_posted_while_a_file_is_reconciled_is_not_counted_twice(api, monkeypatch):
    trial, versions, reconcile = Trial(api), [], service.reconcile

    def reconcile_during_a_write(seen, *arguments):
        if not versions:
            ok(trial.cohort(level=1, subjects=[{"id": "A", "outcome": "pending"}]), 201)
        versions.append(seen.version)
        return reconcile(seen, *arguments)

    monkeypatch.setattr(service, "reconcile", reconcile_during_a_write)
    reply = ok(trial.upload("subject,dose,dlt\nA,10,no"))
    assert (versions, reply["created"], reply["updated"]) == ([1, 2], 0, 1)
