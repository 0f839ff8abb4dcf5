"""Dosing a patient, and recording what became of them."""

from collections.abc import Iterator, Mapping
from functools import cached_property, partial
from typing import Any

from app.dosing.entries import DLT_DETAILS, CohortEntry, Subject
from app.dosing.fields import name_key
from app.dosing.wording import count
from app.faults import Fault
from app.forms import choices
from app.forms.boxes import Box, Form
from app.forms.confirming import REASON, Action
from app.platform.errors import InvalidError, NotFoundError
from app.trials import cohorts, follow_up
from app.trials.deviations import AdviceInForce, objection_to_growth
from app.trials.schemas import FollowUpReport, NewSubject, RecordedCohort, SubjectChange
from app.trials.service import Rule
from app.trials.trial import Trial

MOST_ROWS = 12
_ROW = [
    Box("id", "Subject", hint="A study number, never a name"),
    Box("dosed_on", "First dose", "date"),
    Box("outcome", "Outcome", "select", options=choices.OUTCOMES, required=True),
]
_WHY_DEVIATE = Box("reason", "Reason for the deviation", "area", REASON.hint)


def _check_is_new(trial: Trial, name: str, pointer: str) -> None:
    for cohort in trial.counted:
        if any(known.key == name_key(name) for known in cohort.subjects or ()):
            raise InvalidError.at(pointer, f"Subject {name} is in cohort {cohort.number} already.")


class NewCohort(Action):
    template = "dose"
    may_deviate = True

    @property
    def title(self) -> str:
        return "Dose a patient" if len(self.rows) == 1 else "Dose patients"

    @property
    def lead(self) -> str:
        if len(self.rows) == 1:
            return "This begins a new cohort."
        return "This begins a new cohort. Leave out any who are not yet dosed, and add them later."

    @property
    def rows(self) -> range:
        asked = self.query.get("patients", "")
        rows = range(1, MOST_ROWS + 1)
        return rows[: int(asked) if asked in map(str, rows) else self.trial.design.cohort_size]

    def boxes(self) -> list[Box]:
        design = self.trial.design
        patients = [
            box._replace(
                name=f"{box.name}_{row}",
                pointer=f"/subjects/{row - 1}/{box.name}",
                required=box.required or (row == 1 and box.name == "id"),
                hint=box.hint if row == 1 else "",
            )
            for row in self.rows
            for box in _ROW
        ]
        ending = [choices.ENDS_TITRATION] if design.titration else []
        reason = _WHY_DEVIATE._replace(pointer="/deviation_reason")
        return [choices.dose_box(design), choices.KIND, *patients, *ending, reason]

    def initial(self) -> dict[str, str]:
        place = {"level": self.query.get("level", ""), "kind": self.query.get("kind", "cohort")}
        return place | {f"outcome_{row}": "pending" for row in self.rows}

    def as_typed(self, values: Mapping[str, str]) -> Mapping[str, str]:
        """With the empty rows last, so that a row's number is its place in the request."""

        def is_empty(row: int) -> bool:
            texts = [values.get(f"{box.name}_{row}", "") for box in _ROW]
            return texts in (["", "", "pending"], ["", "", ""])

        return dict(values) | {
            f"{box.name}_{row}": values.get(f"{box.name}_{was}", "")
            for row, was in enumerate(sorted(self.rows, key=is_empty), start=1)
            for box in _ROW
        }

    def entered(self, form: Form) -> Iterator[tuple[str, str]]:
        typed = {name: form.boxes[name].shown(text) for name, text in form.values.items() if text}
        yield "Dose", f"{typed['level']}, as {typed['kind'].lower()}"
        for row in self.rows:
            if name := typed.get(f"id_{row}"):
                day = (
                    f", first dosed on {typed[f'dosed_on_{row}']}"
                    if f"dosed_on_{row}" in typed
                    else ""
                )
                yield f"Subject {name}", f"{typed[f'outcome_{row}']}{day}"
        yield from (
            (form.boxes[n].title, typed[n]) for n in ("ends_titration", "reason") if n in typed
        )

    def rule(self, given: dict[str, Any]) -> Rule:
        subjects = []
        for row in self.rows:
            subject = {box.name: given[f"{box.name}_{row}"] for box in _ROW}
            if subject["id"]:
                _check_is_new(self.trial, subject["id"], f"/subjects/{row - 1}/id")
                subjects.append(subject)
            elif subject["dosed_on"] or subject["outcome"] != "pending":
                raise InvalidError.at(f"/subjects/{row - 1}/id", "Say who this patient is.")
        entry = choices.named(self.trial.design, given["level"]) | choices.marks(given["kind"])
        entry |= {"subjects": subjects, "ends_titration": given.get("ends_titration", False)}
        entry |= {"deviation_reason": given["reason"]}
        return partial(cohorts.record, entry=CohortEntry.model_validate(entry))

    def objection(self, given: dict[str, Any]) -> Fault | None:
        if given["reason"]:
            return None
        standing, design = AdviceInForce.of(self.trial), self.trial.design
        return standing.objection(design, given["level"], **choices.marks(given["kind"]))


class AddPatient(Action):
    may_deviate = True

    @cached_property
    def cohort(self) -> RecordedCohort:
        return choices.cohort_asked(self.trial, self.query.get("cohort", ""))

    @property
    def title(self) -> str:
        dose = self.trial.design.label(self.cohort.level or 1)
        return f"Add a patient to cohort {self.cohort.number}, at {dose}"

    def boxes(self) -> list[Box]:
        return [_ROW[0]._replace(required=True), *_ROW[1:], _WHY_DEVIATE]

    def initial(self) -> dict[str, str]:
        return {"outcome": "pending"}

    def entered(self, form: Form) -> Iterator[tuple[str, str]]:
        return ((form.boxes[n].title, form.boxes[n].shown(t)) for n, t in form.values.items() if t)

    def rule(self, given: dict[str, Any]) -> Rule:
        _check_is_new(self.trial, given["id"], "/id")
        return partial(cohorts.add_subject, number=self.cohort.number, subject=NewSubject(**given))

    def objection(self, given: dict[str, Any]) -> Fault | None:
        if given["reason"]:
            return None
        [grown] = self.rule(given)(self.trial).cohorts
        return objection_to_growth(self.trial, self.cohort, grown)


class Outcome(Action):
    template = "patient"

    @cached_property
    def found(self) -> tuple[RecordedCohort, Subject]:
        name = self.query.get("subject", "")
        for cohort in self.trial.counted:
            for subject in cohort.subjects or ():
                if subject.key == name_key(name):
                    return cohort, subject
        raise NotFoundError(f"Trial {self.trial.id} has no subject {name[:100]}.")

    @property
    def title(self) -> str:
        return f"Subject {self.found[1].id}"

    @property
    def lead(self) -> str:
        cohort = self.found[0]
        place = f"In cohort {cohort.number}, at {self.trial.design.label(cohort.level or 1)}."
        return (
            f"{place} The trial is closed, so only a response can be entered."
            if self._is_shut
            else place
        )

    @property
    def _is_shut(self) -> bool:
        return self.trial.status == "closed" and not self.found[0].expansion

    def boxes(self) -> list[Box]:
        responses = {"": "Not recorded"} | choices.RESPONSES
        hint = "Needed only to change what was recorded, other than a pending outcome or response."
        last = [
            Box("response", "Response", "select", options=responses),
            REASON._replace(required=False, hint=hint),
        ]
        grades = {"": "Not recorded"} | {str(grade): str(grade) for grade in range(1, 6)}
        return [
            _ROW[2],
            _ROW[1],
            Box("followed_to", "Free of DLT up to", "date"),
            Box("dlt_term", "What the DLT was"),
            Box("dlt_grade", "Grade", "select", options=grades, read=int),
            Box("dlt_on", "Date of the DLT", "date"),
        ] * (not self._is_shut) + last

    def initial(self) -> dict[str, str]:
        return {name: str(value) for name, value in self.found[1] if value is not None}

    def as_typed(self, values: Mapping[str, str]) -> Mapping[str, str]:
        """The boxes of a DLT are hidden for any other outcome, so what they hold is not meant."""
        hidden = () if values.get("outcome") == "dlt" else DLT_DETAILS
        return {name: text for name, text in values.items() if name not in hidden}

    def rule(self, given: dict[str, Any]) -> Rule:
        was = self.initial()
        changed = {
            name: value for name, value in given.items() if str(value or "") != was.get(name, "")
        }
        return partial(
            cohorts.change_subject, name=self.found[1].id, change=SubjectChange(**changed)
        )


class FollowUp(Action):
    title = "Record follow-up"

    @property
    def lead(self) -> str:
        pending = count(sum(cohort.pending for cohort in self.trial.counted), "pending patient")
        return f"One date for the {pending}. Record any DLT first, on the patient's own page."

    def boxes(self) -> list[Box]:
        title = "Every pending patient was free of DLT on"
        note = REASON._replace(title="Note", required=False)
        return [Box("as_of", title, "date", required=True), note]

    def rule(self, given: dict[str, Any]) -> Rule:
        return partial(follow_up.record, report=FollowUpReport(**given))
