"""A trial as its audit events alone tell it."""

from collections.abc import Sequence
from typing import Any

from app.dosing import Recommendation
from app.trials.standing import Minutebook
from app.trials.trial import Trial, advice_fields, status_under

Event = dict[str, Any]


def is_of_one_cohort(event_type: str) -> bool:
    """Whether `before` and `after` are a cohort, and not fields with a list of cohorts."""
    return event_type.startswith("cohort_")


def rebuild(events: Sequence[Event]) -> Trial:
    """The trial as it stood after the last of these events."""
    fields: dict[str, Any] = {"declared_mtd_level": None, "created_at": events[0]["at"]}
    cohorts: dict[int, dict[str, Any]] = {}
    for event in events:
        after = event["after"]
        if is_of_one_cohort(event["type"]):
            after = {"cohorts": [after]}
        cohorts |= {cohort["number"]: cohort for cohort in after.get("cohorts", ())}
        fields |= after
    last = events[-1]
    advice = Recommendation.model_validate(last["recommendation"])
    previous = events[-2]["recommendation"] if len(events) > 1 else None
    return Trial.model_validate(
        fields
        | advice_fields(advice, previous)
        | {
            "status": status_under(advice),
            "version": last["version"],
            "audit_hash": last["hash"],
            "updated_at": last["at"],
            "software_version": last["software_version"],
            "minutebook": Minutebook.of(events) if advice.committee else Minutebook(),
            "cohorts": [cohorts[number] for number in sorted(cohorts)],
        }
    )
