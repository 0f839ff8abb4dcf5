"""A trial, arranged for reading. Its report, its study's and its working page all share it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from app import __version__
from app.dosing import Recommendation, step
from app.dosing.advice import Alert, LevelSummary, Notice
from app.dosing.recommendation import has_passed_dates
from app.dosing.rules.fatal_dlt import FATAL_DLT
from app.reports.findings import Findings
from app.reports.patients import Patient, named_patients, outcomes
from app.trials.alerts import alerts_of
from app.trials.closure import closing_warnings
from app.trials.dates import today
from app.trials.outdated import advice_today
from app.trials.phase_2 import ABOVE_CEILING, phase_2_warnings
from app.trials.trial import Trial, history

_EXPANSION_STATES = {"continue": "goes on", "complete": "complete", "halt": "halted"}
_COMMITTEE_STATES = {
    "awaiting_release": "Awaiting the committee's release.",
    "released": "Released by the committee.",
    "on_hold": "On hold: nobody may be dosed.",
    None: "No decision of the committee is awaited.",
}


@dataclass(frozen=True)
class ListRow:
    """A trial in the list of trials, where its cohorts are at hand only if it has a window."""

    trial: Trial

    @property
    def headline(self) -> str | None:
        if has_passed_dates(self.trial.recommendation, today()):
            return TrialView(self.trial).findings.headline
        return self.trial.headline

    @property
    def has_fatal_dlt(self) -> bool:
        """Older releases gave no such warning, and then the trial's cohorts are at hand."""
        is_warned_of = any(w.code == FATAL_DLT for w in self.trial.recommendation.warnings)
        return is_warned_of or any(subject.dlt_grade == 5 for _, subject in self.trial.patients)


class DoseRow(NamedTuple):
    level: int
    patients: int
    dlts: int
    pending: int
    notes: list[str]
    is_news: bool = False  # where the next cohort goes, or the final MTD


@dataclass(frozen=True)
class TrialView:
    trial: Trial
    in_force: bool = True  # false for an earlier version

    @cached_property
    def findings(self) -> Findings:
        trial = self.trial
        advice = trial.recommendation.model_copy(update={"stopped_by": trial.stopped_by})
        if self.in_force and trial.may_be_outdated and not advice.outdated:
            advice = _brought_up_to_date(trial, advice)
        return Findings(
            trial.design_under(trial.standing),
            trial.history_under(trial.standing),
            advice,
            today=today() if self.in_force else None,
            declared_mtd_level=trial.declared_mtd_level,
        )

    @property
    def flags(self) -> list[Notice]:
        """What goes in red, above the advice."""
        trial = self.trial
        closed = trial.status == "closed"
        closing = closing_warnings(trial, trial.declared_mtd_level) if closed else []
        unsafe = [notice for notice in phase_2_warnings(trial) if notice.code == ABOVE_CEILING]
        fatal = [notice for notice in self.findings.advice.warnings if notice.code == FATAL_DLT]
        return [*fatal, *trial.warnings, *closing, *unsafe]

    @cached_property
    def alerts(self) -> list[Alert]:
        """What today's date says of the data. It says nothing of an earlier version."""
        return alerts_of(self.trial) if self.in_force else []

    @property
    def committee_state(self) -> str | None:
        """Where the trial stands with its committee, in a few words, if it makes use of one."""
        committee = self.trial.recommendation.committee
        if committee is None:
            return None
        state = _COMMITTEE_STATES[committee.state]
        if committee.limit is None:
            return state
        limit = self.trial.design.label(committee.limit.level)
        return f"{state} The committee allows no dose above {limit}."

    @property
    def is_blocked(self) -> bool:
        return any(alert.blocks for alert in self.alerts)

    @property
    def cautions(self) -> list[Notice]:
        """Lesser doubts about what the committee has declared."""
        return [notice for notice in phase_2_warnings(self.trial) if notice.code != ABOVE_CEILING]

    @cached_property
    def patients(self) -> list[Patient]:
        return named_patients(self.trial)

    @property
    def dlts(self) -> list[Patient]:
        return [patient for patient in self.patients if patient.subject.outcome == "dlt"]

    @property
    def pending(self) -> list[Patient]:
        return [patient for patient in self.patients if patient.subject.outcome == "pending"]

    @property
    def dated(self) -> list[Patient]:
        return [patient for patient in self.patients if patient.subject.dosed_on]

    @property
    def undated(self) -> int:
        return sum(len(outcomes(cohort)) for cohort in self.trial.counted) - len(self.dated)

    @cached_property
    def log_glrs(self) -> dict[int, float]:
        """The log GLR at the current level after each cohort, on the data as they now stand."""
        trial = self.trial
        if not trial.design.k1:
            return {}
        values, afters = {}, step.states(trial.design, history(trial.cohorts))[1:]
        for recorded, state in zip(trial.counted, afters, strict=True):
            value = math.nan if recorded.expansion else step.decide(trial.design, state).log_glr[0]
            if not math.isnan(value):
                values[recorded.number] = float(value)
        return values

    @property
    def unnamed_dlts(self) -> int:
        return sum(cohort.dlts for cohort in self.trial.counted if not cohort.subjects)

    @cached_property
    def rows(self) -> list[DoseRow]:
        """Each dose that has a patient or something to note. An expansion has a row of its own."""
        advice, rows = self.findings.advice, []
        if advice.action == "stop":
            news = self.trial.declared_mtd_level or advice.mtd.level
        else:
            news = advice.next_level
        for at in advice.levels:
            notes = [*self._statuses(at), *self._unevaluable(at.level, in_expansion=False)]
            if at.patients or at.pending or notes:
                is_news = at.level == news
                rows.append(DoseRow(at.level, at.patients, at.dlts, at.pending, notes, is_news))
        for row in advice.expansion or ():
            state = "on hold" if row.on_hold else _EXPANSION_STATES[row.action]
            notes = [f"expansion {state}", *self._unevaluable(row.level, in_expansion=True)]
            rows.append(DoseRow(row.level, row.patients, row.dlts, row.pending, notes))
        return sorted(rows, key=lambda row: row.level)

    def _unevaluable(self, level: int, *, in_expansion: bool) -> list[str]:
        """Return a note of the patients at a level who were not evaluable, if there are any."""
        cohorts = [c for c in self.trial.counted if (c.level, c.expansion) == (level, in_expansion)]
        lost = sum(cohort.not_evaluable for cohort in cohorts)
        return [f"{lost} not evaluable"] if lost else []

    def _statuses(self, row: LevelSummary) -> Iterator[str]:
        advice, declared = self.findings.advice, self.trial.declared_mtd_level
        if row.level == advice.next_level:
            yield "next dose"
        if row.level == declared:
            yield "declared MTD"
        elif row.level == advice.mtd.level:
            undeclared = "MTD" if advice.mtd.final else "provisional MTD"
            yield "computed MTD" if declared else undeclared
        if row.level == self.trial.declared_phase_2_level:
            yield "declared for phase 2"
        elif advice.selection and row.level == advice.selection.level:
            yield "the rule's choice for phase 2"
        if row.level == advice.eliminated_from_level:
            yield "eliminated, with all above" if row.level < len(advice.levels) else "eliminated"
        elif row.eliminated and (row.patients or row.pending):
            yield "eliminated"


def _brought_up_to_date(trial: Trial, issued: Recommendation) -> Recommendation:
    """An earlier release's advice that is still in force gets today's places and warnings."""
    current = advice_today(trial)
    known = {notice.code for notice in issued.warnings}
    later = [
        Notice(code=notice.code, message=f"{notice.message} (Added by glrdose {__version__}.)")
        for notice in current.warnings
        if notice.code not in known
    ]
    return issued.model_copy(update={"warnings": later + issued.warnings, "places": current.places})
