"""Checks a stored reply that has no seal, since release 1.2.0 or an earlier one wrote it.

Such a reply repeats parts of a trial at one version, so it is compared with the audit trail. The
shapes of those releases' replies are fixed for good. Only their warnings, and their accounts of
what a write changed or how a file was read, are in no event.
"""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import sqlalchemy as sa

from app.dosing import Recommendation
from app.platform.inspection import MISSHAPEN, inspect_rows
from app.trials.schemas import RecordedCohort, TrialDetail
from app.trials.tables import audit_events
from app.trials.trail import Event, rebuild
from app.trials.trial import Trial
from app.trials.verify import differing_fields

# A reply of the whole trial derived these from the rest. Parsing derives them again, so it would
# not show that they had been altered.
_DERIVED = "headline", "declared_mtd_label", "declared_phase_2_dose", "declared_phase_2_label"


class UnsealedReplies:
    def __init__(self, connection: sa.Connection) -> None:
        self._connection = connection

    def agrees_with_a_trail(self, reply: Mapping[str, Any]) -> bool:
        """Return whether some trial, at the reply's version, was as the reply says."""
        try:
            body = json.loads(reply["body"])
            if body["version"] != reply["version"]:
                return False
            return any(
                _agrees(body, reply["location"], self._events(trial_id, reply["version"]))
                for trial_id in self._candidates(body, reply)
            )
        except MISSHAPEN:
            return False

    def _candidates(self, body: dict[str, Any], reply: Mapping[str, Any]) -> Iterator[str]:
        """Yield the trials that the reply may be of, likeliest first. It need not name its own."""
        explanation = body["recommendation"]["explanation"] if "recommendation" in body else None
        events = self._events_by_advice[body["version"], explanation]
        replied_at = reply["at"].strftime("%Y-%m-%dT%H:%M:%S.%fZ")
        # The reply's own event is the last one before it, unless a clock has been set back.
        earlier = sorted((each for each in events if each[0] <= replied_at), reverse=True)
        later = [each for each in events if each[0] > replied_at]
        for _, trial_id in *earlier, *later:
            yield trial_id

    @cached_property
    def _events_by_advice(self) -> dict[tuple[int, str | None], list[tuple[str, str]]]:
        """Each event's time and trial, by its version and explanation, and by its version alone."""
        found = defaultdict(list)
        for event, unreadable in inspect_rows(self._connection, audit_events):
            if unreadable or not isinstance(event["recommendation"], dict):
                continue
            for explanation in str(event["recommendation"].get("explanation")), None:
                found[event["version"], explanation].append((event["at"], event["trial_id"]))
        return found

    def _events(self, trial_id: str, version: int) -> list[Event]:
        conditions = audit_events.c.trial_id == trial_id, audit_events.c.version <= version
        return [row.values for row in inspect_rows(self._connection, audit_events, *conditions)]


def _agrees(body: dict[str, Any], location: str | None, events: list[Event]) -> bool:
    try:
        trial = rebuild(events)
    except MISSHAPEN:  # that is a fault of the trail, and is reported as one
        return False
    if "recommendation" not in body:
        return _was_logged(body, events)
    path = f"/v1/trials/{trial.id}"
    if "cohort" in body:
        cohort = RecordedCohort.model_validate(body["cohort"])
        path, is_as_logged = f"{path}/cohorts/{cohort.number}", cohort in trial.cohorts
    else:  # the whole trial, or else an import's reply, which repeats only the advice
        is_as_logged = "design" not in body or _is_this_trial(body, trial)
    advice = Recommendation.model_validate(body["recommendation"] | {"outdated": None})
    return is_as_logged and advice == trial.recommendation and location in (None, path)


def _is_this_trial(body: dict[str, Any], trial: Trial) -> bool:
    if any(body.get(name) not in (None, getattr(trial, name)) for name in _DERIVED):
        return False
    # Release 1.0.0's replies lack some fields, so those are taken from the trail.
    replied = TrialDetail.model_validate(vars(trial) | body)
    return set(differing_fields(replied, trial)) <= {"recommendation", "warnings"}


def _was_logged(layout_reply: dict[str, Any], events: list[Event]) -> bool:
    """A reply with no advice is that of saving or deleting a layout."""
    layout = {name: layout_reply[name] for name in ("name", "sha256", "layout")}
    return any(event["after"].get("layout") == layout for event in events)
