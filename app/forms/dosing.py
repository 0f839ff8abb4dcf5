"""Dosing a patient: in a new cohort, or in one that has begun."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Self

from app.dosing.entries import CohortEntry
from app.faults import Fault
from app.forms import choices, stale
from app.forms.boxes import Box, Form
from app.forms.confirming import REASON, Action
from app.platform.errors import InvalidError
from app.trials import cohorts, subjects
from app.trials.deviations import AdviceInForce, objection_to_growth
from app.trials.schemas import NewSubject, RecordedCohort
from app.trials.service import Rule
from app.trials.trial import Change, Trial

MOST_ROWS = 12
_SUBJECT = Box("id", "Subject", hint="A study number, never a name")
_ROW = [_SUBJECT, choices.FIRST_DOSE, choices.OUTCOME]
_WHY = Box("reason", "Reason for dosing all the same", "area", REASON.hint)


def _check_is_new(trial: Trial, name: str, pointer: str) -> None:
    if found := trial.find_patient(name):
        cohort, _ = found
        raise InvalidError.at(pointer, f"Subject {name} is in cohort {cohort.number} already.")


class NewCohort(Action):
    template = "dose"
    doses_a_patient = True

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
        """The numbers of the form's rows: as many as its link asks for, or else a full cohort."""
        allowed = {str(size): size for size in range(1, MOST_ROWS + 1)}
        usual = min(self.trial.design.cohort_size, MOST_ROWS)
        return range(1, allowed.get(self.query.get("patients", ""), usual) + 1)

    def boxes(self) -> list[Box]:
        design = self.trial.design
        found = [choices.dose_box(design), choices.KIND]
        for row in self.rows:
            for box in _ROW:
                in_row = box._replace(
                    name=f"{box.name}_{row}",
                    pointer=f"/subjects/{row - 1}/{box.name}",
                    required=box.required or (row == 1 and box is _SUBJECT),
                    hint=box.hint if row == 1 else "",
                )
                found.append(in_row)
        if design.titration:
            found.append(choices.ENDS_TITRATION)
        return [*found, _WHY._replace(pointer="/deviation_reason")]

    def initial(self) -> dict[str, str]:
        place = {"dose": self.query.get("dose", ""), "kind": self.query.get("kind", "cohort")}
        return place | {f"outcome_{row}": "pending" for row in self.rows}

    def as_typed(self, values: Mapping[str, str]) -> Mapping[str, str]:
        """Put the empty rows last, so that a row's number is its place in the request."""

        def is_empty(row: int) -> bool:
            name, first_dose, outcome = (values.get(f"{box.name}_{row}", "") for box in _ROW)
            return not name and not first_dose and outcome in ("", "pending")

        closed_up = dict(values)
        for row, typed_row in enumerate(sorted(self.rows, key=is_empty), start=1):
            for box in _ROW:
                closed_up[f"{box.name}_{row}"] = values.get(f"{box.name}_{typed_row}", "")
        return closed_up

    def merged(self, opened: Self, sent: Form) -> stale.Merged:
        """The dose that the link named is the person's choice, even if they never touched it."""
        drawn = opened.initial() | {"dose": ""}
        return stale.merged(sent, drawn, self.boxes(), self.initial() | {"dose": ""})

    def entered(self, form: Form) -> Iterator[tuple[str, str]]:
        typed = {name: form.boxes[name].shown(text) for name, text in form.values.items() if text}
        yield "Dose", f"{typed['dose']}, as {typed['kind'].lower()}"
        for row in self.rows:
            if name := typed.get(f"id_{row}"):
                outcome, day = typed[f"outcome_{row}"], typed.get(f"dosed_on_{row}")
                yield f"Subject {name}", f"{outcome}, first dosed on {day}" if day else outcome
        for name in "ends_titration", "reason":
            if name in typed:
                yield form.boxes[name].title, typed[name]

    def _entry(self, given: dict[str, Any]) -> CohortEntry:
        fields = choices.named(self.trial.design, given["dose"]) | choices.marks(given["kind"])
        fields["subjects"] = self._subjects(given)
        fields["ends_titration"] = given.get("ends_titration", False)
        fields["deviation_reason"] = given["reason"]
        return CohortEntry.model_validate(fields)

    def rule(self, given: dict[str, Any]) -> Rule:
        entry = self._entry(given)

        def record(trial: Trial) -> Change:
            change = cohorts.record(trial, entry)
            [cohort] = change.cohorts
            if cohort.deviation:
                return change
            # The reason was for dosing under an alert. It belongs to the event, not to a deviation.
            return replace(change, cohorts=[cohort.model_copy(update={"deviation_reason": None})])

        return record

    def _subjects(self, given: dict[str, Any]) -> list[dict[str, Any]]:
        found = []
        for row in self.rows:
            subject = {box.name: given[f"{box.name}_{row}"] for box in _ROW}
            pointer = f"/subjects/{row - 1}/id"
            if subject["id"]:
                _check_is_new(self.trial, subject["id"], pointer)
                found.append(subject)
            elif subject["dosed_on"] or subject["outcome"] != "pending":
                raise InvalidError.at(pointer, "Say who this patient is.")
        return found

    def objection(self, given: dict[str, Any]) -> Fault | None:
        if given["reason"]:
            return None
        design, in_force = self.trial.design, AdviceInForce.of(self.trial)
        number = len(self.trial.cohorts) + 1
        cohort = cohorts.new_cohort(design, number, self._entry(given), in_force)
        return in_force.objection_to(design, cohort)


class AddPatient(Action):
    doses_a_patient = True

    @cached_property
    def cohort(self) -> RecordedCohort:
        return choices.cohort_asked(self.trial, self.query.get("cohort", ""))

    @property
    def title(self) -> str:
        dose = self.trial.design.label(self.cohort.level or 1)
        return f"Add a patient to cohort {self.cohort.number}, at {dose}"

    def boxes(self) -> list[Box]:
        return [_SUBJECT._replace(required=True), choices.FIRST_DOSE, choices.OUTCOME, _WHY]

    def initial(self) -> dict[str, str]:
        return {"outcome": "pending"}

    def entered(self, form: Form) -> Iterator[tuple[str, str]]:
        for name, text in form.values.items():
            if text:
                yield form.boxes[name].title, form.boxes[name].shown(text)

    def rule(self, given: dict[str, Any]) -> Rule:
        _check_is_new(self.trial, given["id"], "/id")
        return partial(subjects.add_subject, number=self.cohort.number, subject=NewSubject(**given))

    def objection(self, given: dict[str, Any]) -> Fault | None:
        if given["reason"]:
            return None
        [grown] = self.rule(given)(self.trial).cohorts
        return objection_to_growth(self.trial, self.cohort, grown)
