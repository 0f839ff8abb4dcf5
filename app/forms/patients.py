"""Recording what became of the patients who have been dosed."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

from app.dosing.early_outcomes import window_end
from app.dosing.entries import DLT_DETAILS, Subject
from app.forms import choices
from app.forms.boxes import UNDECIDED, Box, Form
from app.forms.confirming import REASON, Action
from app.platform.errors import InvalidError
from app.trials import follow_up, subjects
from app.trials.dates import today
from app.trials.schemas import FollowUpReport, RecordedCohort, SubjectChange
from app.trials.service import Rule
from app.trials.trial import Change, Trial

_GRADES = {"": "Not recorded"} | {str(grade): str(grade) for grade in range(1, 6)}
_OF_THE_WINDOW = [
    choices.OUTCOME,
    choices.FIRST_DOSE,
    Box("followed_to", "Free of DLT up to", "date"),
    Box("dlt_term", "What the DLT was"),
    Box("dlt_grade", "Grade", "select", options=_GRADES, read=int),
    Box("dlt_on", "Date of the DLT", "date"),
]
_RULING = Box(
    "evaluable",
    "The committee has ruled that No DLT counts, though the window was not completed",
    "check",
    "Give its reason below.",
)
_RESPONSE = Box("response", "Response", "select", options={"": "Not recorded"} | choices.RESPONSES)
_WHY = REASON._replace(
    required=False,
    hint="Needed only to change what was recorded, other than a pending outcome or response.",
)


class Outcome(Action):
    template = "patient"

    @cached_property
    def _patient(self) -> tuple[RecordedCohort, Subject]:
        return self.trial.patient(self.query.get("subject", ""))

    @property
    def cohort(self) -> RecordedCohort:
        return self._patient[0]

    @property
    def subject(self) -> Subject:
        return self._patient[1]

    @property
    def title(self) -> str:
        return f"Subject {self.subject.id}"

    @property
    def lead(self) -> str:
        dose = self.trial.design.label(self.cohort.level or 1)
        place = f"In cohort {self.cohort.number}, at {dose}."
        if self._takes_only_a_response:
            return f"{place} The trial is closed, so only a response can be entered."
        if self.subject.held_back:
            return f"{place} No DLT was reported before the window had ended, so they are pending."
        return place

    @property
    def _takes_only_a_response(self) -> bool:
        return self.trial.status == "closed" and not self.cohort.expansion

    @property
    def _may_be_ruled_on(self) -> bool:
        """Whether a report of no DLT stands against the patient's window."""
        subject, rule = self.subject, self.trial.design.follow_up
        if subject.held_back or subject.evaluable:
            return True
        if subject.outcome != "no_dlt" or rule is None or subject.dosed_on is None:
            return False
        return today() < window_end(rule, subject.dosed_on)

    def boxes(self) -> list[Box]:
        if self._takes_only_a_response:
            return [_RESPONSE, _WHY]
        ruling = [_RULING] if self._may_be_ruled_on else []
        return [*_OF_THE_WINDOW, *ruling, _RESPONSE, _WHY]

    def initial(self) -> dict[str, str]:
        return {name: _as_text(value) for name, value in self.subject}

    def as_typed(self, values: Mapping[str, str]) -> Mapping[str, str]:
        """The boxes of a DLT are hidden for any other outcome, so what they hold is not meant."""
        outcome = values.get("outcome", "")
        if outcome == "dlt" or outcome.startswith(UNDECIDED):
            return values
        return {name: text for name, text in values.items() if name not in DLT_DETAILS}

    def entered(self, form: Form) -> Iterator[tuple[str, str]]:
        """The confirmation page describes the change itself."""
        if form.values["reason"]:
            yield REASON.title, form.values["reason"]

    def rule(self, given: dict[str, Any]) -> Rule:
        on_record = self.initial()
        changed = {
            name: value
            for name, value in given.items()
            if _as_text(value) != on_record.get(name, "")
        }
        change = SubjectChange(**changed)
        return partial(subjects.change_subject, name=self.subject.id, change=change)


def _as_text(value: object) -> str:
    """Return a subject's field as its box holds it."""
    if value is True:
        return "yes"
    return str(value) if value else ""


class FollowUp(Action):
    title = "Record follow-up"
    lead = "One date for the pending patients. Record any DLT first, on the patient's own page."

    @cached_property
    def _pending(self) -> dict[str, Subject]:
        """The pending patients, by the name of each one's box."""
        cohorts = follow_up.open_to_follow_up(self.trial, self.trial.counted)
        return {
            choices.box_of(subject, "of"): subject
            for cohort in cohorts
            for subject in cohort.subjects or ()
            if subject.outcome == "pending"
        }

    def boxes(self) -> list[Box]:
        found = [Box("as_of", "These patients were free of DLT on", "date", required=True)]
        for name, subject in self._pending.items():
            so_far = (
                f"On record: free of DLT to {subject.followed_to}" if subject.followed_to else ""
            )
            found.append(Box(name, f"Subject {subject.id}", "check", so_far, is_a_choice=True))
        return [*found, REASON._replace(title="Note", required=False)]

    def initial(self) -> dict[str, str]:
        return dict.fromkeys(self._pending, "yes")

    def entered(self, form: Form) -> Iterator[tuple[str, str]]:
        names = [subject.id for name, subject in self._pending.items() if form.values[name]]
        yield "Free of DLT on", form.values["as_of"]
        yield "Subjects", ", ".join(names)
        if form.values["reason"]:
            yield "Note", form.values["reason"]

    def rule(self, given: dict[str, Any]) -> Rule:
        left_out = {subject.key for name, subject in self._pending.items() if not given[name]}
        if self._pending and len(left_out) == len(self._pending):
            raise InvalidError("Tick the patients who were free of DLT on that date.")
        report = FollowUpReport(as_of=given["as_of"], reason=given["reason"])
        ticked = [subject for subject in self._pending.values() if subject.key not in left_out]

        def record(trial: Trial) -> Change:
            change = follow_up.record(trial, report, leaving_out=left_out)
            if change.type is None:
                return change
            # Each patient was ticked by name, so say if the date did nothing for one of them.
            unmoved = follow_up.not_taken_back(ticked, report.as_of)
            return replace(change, warnings=[*change.warnings, *unmoved])

        return record
