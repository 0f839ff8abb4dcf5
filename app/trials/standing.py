"""The committee's decisions that stand in a trial: today, or on the day of a patient's first dose.

Each version's advice keeps what stands then, in its `committee`, and the next write starts there.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any, Self

from app.dosing import Design
from app.dosing.advice import Committee, Release
from app.dosing.recommendation import Permits
from app.dosing.rules.committee import ApprovalKind
from app.trials.decision_schemas import CommitteeDecision
from app.trials.dose_changes import level_in
from app.trials.schemas import RecordedCohort

# The events that a `Minutebook` is made from.
MINUTED_EVENTS = ("trial_created", "design_amended", "decision_recorded")


@dataclass(frozen=True)
class Minutebook:
    """The committee's decisions, and each day on which the design's `approval` was set."""

    decisions: list[CommitteeDecision] = field(default_factory=list)
    approvals: list[tuple[date, ApprovalKind | None]] = field(default_factory=list)

    @classmethod
    def of(cls, events: Iterable[Mapping[Any, Any]]) -> Self:
        book = cls()
        for event in events:
            if event["type"] == "decision_recorded":
                book.decisions.append(CommitteeDecision(**event["after"]["decision"]))
            elif event["type"] in MINUTED_EVENTS:
                day = date.fromisoformat(event["at"][:10])
                book.approvals.append((day, event["after"]["design"].get("approval")))
        return book


@dataclass(frozen=True)
class Standing:
    """What the committee has decided, as far as that still acts."""

    approval: ApprovalKind | None = None
    on_hold: bool = False
    limit: int | None = None
    releases: tuple[Release, ...] = ()

    @classmethod
    def kept_in(cls, committee: Committee | None, design: Design) -> Self | None:
        """Return what a piece of advice keeps, or None if the trial makes no use of a committee."""
        if committee is None:
            return cls(design.approval) if design.approval else None
        return cls(
            approval=design.approval,
            on_hold=committee.state == "on_hold",
            limit=committee.limit.level if committee.limit else None,
            releases=tuple(committee.releases or ()),
        )

    def permits(self, last_cohort: int | None) -> Permits:
        """Return the decisions as `dosing` takes them, given the last leading cohort's number."""
        size = None
        for release in self.releases:
            is_of_last_cohort = release.cohort is not None and release.cohort == last_cohort
            if is_of_last_cohort and release.patients and release.status != "lapsed":
                size = release.patients_before + release.patients
        return Permits(self.approval, self.on_hold, self.releases, last_cohort_size=size)

    def accepting(self, cohorts: Sequence[RecordedCohort]) -> list[RecordedCohort]:
        """Return the cohorts as the design takes them: a dose that is accepted sets no ceiling."""
        accepted = {r.accepts_cohort for r in self.releases if r.status != "lapsed"}
        return [
            cohort.model_copy(update={"deviation": False}) if cohort.number in accepted else cohort
            for cohort in cohorts
        ]

    def on(self, day: date, book: Minutebook, design: Design) -> "Standing":
        """Return what stood at the end of a day. Data often come after later decisions have."""
        on_hold, limit = False, None
        for decision in book.decisions:
            if decision.decided_on > day:
                break
            if decision.kind == "limit":
                limit = level_in(design, decision.level, decision.dose, decision.label)
            elif decision.kind in ("hold", "resume"):
                on_hold = decision.kind == "hold"
        approvals = [approval for since, approval in book.approvals if since <= day]
        releases = [_as_it_stood(r, day) for r in self.releases if r.released_on <= day]
        return Standing(approvals[-1] if approvals else None, on_hold, limit, tuple(releases))

    def used_by(self, cohort: RecordedCohort, patients_before: int = 0) -> "Standing":
        """Return what stands once a cohort has had a patient at a dose that may be released."""
        releases = tuple(_used_by(release, cohort, patients_before) for release in self.releases)
        return replace(self, releases=releases)


def _as_it_stood(release: Release, day: date) -> Release:
    lapsed_later = release.lapsed_on is not None and release.lapsed_on > day
    if lapsed_later and release.cohort is None:
        return release.model_copy(update={"status": "open"})
    return release


def _used_by(release: Release, cohort: RecordedCohort, patients_before: int) -> Release:
    if cohort.backfill or (cohort.level, cohort.expansion) != (release.level, release.expansion):
        return release
    if release.status == "used" or release.cohort not in (None, cohort.number):
        return release
    if release.status == "lapsed":
        # A cohort may have begun before the lapse, and been entered late. No second one may.
        is_its_own = not (cohort.deviation or cohort.expansion)
        return release.model_copy(update={"cohort": cohort.number}) if is_its_own else release
    update: dict[str, Any] = {"status": "used"}
    if release.opens_a_cohort:
        update |= {"cohort": cohort.number, "patients_before": patients_before}
    return release.model_copy(update=update)
