"""The DLT window, and how much of it pending patients have come through.

Only stored dates count, never the clock: silence from a site is not follow-up.
"""

from collections.abc import Iterable
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from app.dosing.captions import Caption, named
from app.dosing.fields import Input, Real, invalid, omitted_if_unset, whole_number
from app.dosing.rules.base import RuleSettings
from app.dosing.state import Cohort, State, Timeline
from app.faults import Phrase

Days = Annotated[int, *whole_number(1, 3650)]
Share = Annotated[Real, Field(ge=0, le=1)]
_USUAL_EARLY_DAYS = 3
_LIMITS = {"min_complete": 0.51, "min_follow_up": 0.25}


class FollowUp(Input):
    """How long each patient is observed for a DLT, and whether advice waits for all of it."""

    window_days: Annotated[Days, Caption("DLT window (days)", "Needed for the rest of this part")]
    rule: Annotated[
        Literal["wait", "partial"],
        Caption(
            "While outcomes are pending",
            choices={"wait": "Wait for them", "partial": "Use partial follow-up"},
        ),
    ] = "wait"
    min_complete: Annotated[
        Share | None,
        Caption(
            "Share with an outcome",
            "Wait until this share at the level have one",
            default=_LIMITS["min_complete"],
        ),
    ] = omitted_if_unset(
        "partial: wait until this share of those treated at the level have an outcome (0.51)."
    )
    min_follow_up: Annotated[
        Share | None,
        Caption(
            "Follow-up to escalate",
            "The share of the window that each must have",
            default=_LIMITS["min_follow_up"],
        ),
    ] = omitted_if_unset(
        "partial: no escalation while a patient has less than this share of the window (0.25)."
    )
    sentinel_days: Annotated[
        Days | None,
        Caption("Days after a sentinel", "Between the first two patients at a new level"),
    ] = omitted_if_unset("Days between the first and the second patient at a new level.")
    stagger_days: Annotated[
        Days | None, Caption("Days between patients", "Between every two at a level")
    ] = omitted_if_unset("Days between every two patients at a level.")
    early_days: Annotated[
        Annotated[int, *whole_number(0, 3650)] | None,
        Caption(
            "Days early for No DLT",
            "The last visit may come this long before the window ends",
            default=_USUAL_EARLY_DAYS,
        ),
    ] = omitted_if_unset("no_dlt may be reported this many days before the window ends (3).")

    @model_validator(mode="after")
    def _complete(self) -> Self:
        for name, default in _LIMITS.items():
            given = getattr(self, name) is not None
            if given and self.rule == "wait":
                fault = Phrase(
                    api=f'The wait rule does not use {name}: give "rule": "partial".',
                    page=f"{named(self, name).page} is only for partial follow-up.",
                )
                raise invalid(name, fault)
            if not given and self.rule == "partial":
                setattr(self, name, default)
        if self.early_days is not None and self.early_days >= self.window_days:
            raise invalid("early_days", f"Give fewer days than the window's {self.window_days}.")
        return self

    @property
    def days_to_no_dlt(self) -> int:
        """The days after the first dose from which a patient can be known to have had no DLT."""
        early_days = _USUAL_EARLY_DAYS if self.early_days is None else self.early_days
        return max(self.window_days - early_days, 1)

    def days_followed(self, patient: Timeline) -> int:
        """Return the days of the window that a patient is known to have been free of DLT."""
        if patient.dosed_on and patient.followed_to:
            return min((patient.followed_to - patient.dosed_on).days, self.window_days)
        return 0

    def days_of_pending(self, cohorts: Iterable[Cohort]) -> list[int]:
        """The days of the window that each pending patient has come through."""
        days = []
        for cohort in cohorts:
            known = [self.days_followed(patient) for patient in cohort.timelines if patient.pending]
            days += known + [0] * (cohort.pending - len(known))
        return days


class FollowUpSettings(RuleSettings):
    follow_up: Annotated[FollowUp | None, Caption("The DLT window")] = omitted_if_unset(
        "The DLT window, and advice during it."
    )

    @property
    def follows_in_part(self) -> bool:
        return self.follow_up is not None and self.follow_up.rule == "partial"


def shares(design: FollowUpSettings, cohort: Cohort) -> list[float]:
    """Each pending patient's share of the window."""
    rule = design.follow_up
    if rule is None:
        return [0.0] * cohort.pending
    return [days / rule.window_days for days in rule.days_of_pending([cohort])]


def effective(design: FollowUpSettings, state: State) -> State:
    """The states as the evidence counts them: with pending patients' shares, under `partial`."""
    if state.followed is None or not design.follows_in_part or design.algorithm.weighs_each_pending:
        return state
    return state.counting(state.patients + state.followed.shares)
