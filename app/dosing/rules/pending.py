"""Pending outcomes: by default the trial waits for them, though its last cohort may be filled."""

from collections.abc import Iterator

from app.dosing.advice import Notice
from app.dosing.rules.backfill import BackfillSettings
from app.dosing.rules.base import Decision, Rule, Statement, Turn
from app.dosing.rules.follow_up import FollowUpSettings
from app.dosing.state import State
from app.dosing.wording import listed


class PendingSettings(FollowUpSettings, BackfillSettings):
    pass


class PendingOutcomes(Rule[PendingSettings]):
    """Wait for every pending outcome of dose finding, though the last cohort may still be filled.

    It gives way to partial follow-up, to rolling six, and to the elimination of the lowest level.

    >>> from app.dosing.recommendation.examples import advise
    >>> advise("1NNN 2NP").headline
    'Treat 1 more patient at level 2, then wait.'
    >>> advise("1NNN 2NPP").headline
    'Wait for the outcomes of 2 patients.'
    """

    settings = FollowUpSettings

    def decide(self, design: PendingSettings, state: State, decision: Decision) -> Decision:
        if state.followed is None or design.follows_in_part:
            return decision
        return decision.waiting((state.awaited > 0) & ~decision.singly)

    def describe(self, design: PendingSettings, turn: Turn) -> None:
        # Without a DLT window, the field is left out unless there is such a place.
        turn.advice.open_places = 0 if design.follow_up else None
        for place in turn.advice.places or ():
            if place.kind == "open_place":
                turn.advice.open_places = place.patients

    def explain(self, design: PendingSettings, turn: Turn) -> Iterator[str]:
        if turn.began_wait:
            yield "The next dose needs complete outcomes."

    def warnings(self, design: PendingSettings, turn: Turn) -> Iterator[Notice]:
        if not (rule := design.follow_up):
            return
        overdue = [
            patient.subject
            for cohort in turn.all_cohorts
            for patient in cohort.timelines
            if patient.pending and rule.days_followed(patient) == rule.window_days
        ]
        if overdue:
            who = (
                f"Subject {overdue[0]} has"
                if len(overdue) == 1
                else f"Subjects {listed(overdue)} have"
            )
            message = (
                f"{who} been followed for the whole window of {rule.window_days} days, but no "
                "outcome is recorded. Until one is, they count as pending."
            )
            yield Notice(code="outcome_overdue", message=message)

    def protocol(self, design: PendingSettings) -> Iterator[Statement]:
        yield (
            "Incomplete data",
            "Patients who are not evaluable are left out of the DLT rates. The dose is never "
            "escalated from a level that has no data.",
        )
        if design.algorithm.enrols_singly:
            return
        if design.cohort_size > 1:
            yield (
                "Incomplete data",
                "The latest cohort may be filled to its planned size while patients in it are "
                "pending, unless its level would be left for a lower one even if none of them had "
                "a DLT.",
            )
        waits = "Dose finding does not end"
        if not design.follows_in_part:
            waits = "No new cohort begins, and dose finding does not end,"
        whose = "a patient other than a backfill patient" if design.backfill else "a patient"
        yield (
            "Incomplete data",
            f"{waits} while {whose} is pending, unless a rule under “Stopping” ends it at once.",
        )
