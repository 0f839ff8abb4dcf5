"""Correcting, moving and voiding a cohort."""

from collections.abc import Iterator
from functools import cached_property, partial
from typing import Any

from app.dosing.wording import had_dlts
from app.forms import choices, typed
from app.forms.boxes import Box, Form
from app.forms.confirming import REASON, Action
from app.platform.errors import InvalidError
from app.trials import cohorts, ordering
from app.trials.schemas import CohortCorrection, Justification, Move, RecordedCohort
from app.trials.service import Rule
from app.trials.trial import Trial


def _described(trial: Trial, cohort: RecordedCohort) -> str:
    dose = f", at {trial.design.label(cohort.level)}" if cohort.level else ""
    return f"cohort {cohort.number}{dose}"


class _OfCohort(Action):
    always_confirm = True

    @cached_property
    def cohort(self) -> RecordedCohort:
        return choices.cohort_asked(self.trial, self.query.get("cohort", ""))


class Correct(_OfCohort):
    template = "correct"

    @property
    def title(self) -> str:
        return f"Correct {_described(self.trial, self.cohort)}"

    @property
    def lead(self) -> str:
        if self.cohort.subjects:
            return "Outcomes and dates are changed on each patient's own page."
        return ""

    @property
    def subject_boxes(self) -> list[tuple[str, str]]:
        """The names of each subject's two boxes: for their id, and for taking them out."""
        subjects = self.cohort.subjects or ()
        return [(choices.box_of(s, "id"), choices.box_of(s, "out")) for s in subjects]

    def boxes(self) -> list[Box]:
        design, cohort = self.trial.design, self.cohort
        found = [choices.dose_box(design), choices.KIND]
        for index, subject in enumerate(cohort.subjects or ()):
            id_box, out_box = choices.box_of(subject, "id"), choices.box_of(subject, "out")
            outcome = f"On record: {choices.OUTCOMES[subject.outcome]}"
            found += [
                Box(id_box, f"Subject {subject.id}", required=True, pointer=f"/subjects/{index}"),
                Box(out_box, f"Take {subject.id} out: entered in error", "check", hint=outcome),
            ]
        if not cohort.subjects:
            found += [
                Box("patients", "Evaluable patients", required=True, read=typed.read_whole),
                Box("dlts", "With a DLT", required=True, read=typed.read_whole),
            ]
        if design.titration or cohort.ends_titration:
            found.append(choices.ENDS_TITRATION)
        if cohort.deviation:
            found.append(Box("deviation_reason", "Reason for the deviation", "area"))
        return [*found, REASON]

    def initial(self) -> dict[str, str]:
        cohort = self.cohort
        ids = {choices.box_of(subject, "id"): subject.id for subject in cohort.subjects or ()}
        return ids | {
            "dose": choices.dose_key(self.trial.design, cohort.level),
            "kind": choices.kind_of(cohort),
            "patients": str(cohort.patients),
            "dlts": str(cohort.dlts),
            "ends_titration": "yes" if cohort.ends_titration else "",
            "deviation_reason": cohort.deviation_reason or "",
        }

    def entered(self, form: Form) -> Iterator[tuple[str, str]]:
        """The confirmation page describes the change itself."""
        yield REASON.title, form.values["reason"]

    def rule(self, given: dict[str, Any]) -> Rule:
        as_they_are = "patients", "dlts", "ends_titration", "deviation_reason", "reason"
        entry = {name: given[name] for name in as_they_are if name in given}
        entry |= choices.named(self.trial.design, given["dose"]) | choices.marks(given["kind"])
        if self.cohort.subjects:
            entry["subjects"] = [
                dict(subject) | {"id": given[choices.box_of(subject, "id")]}
                for subject in self.cohort.subjects
                if not given[choices.box_of(subject, "out")]
            ]
            if not entry["subjects"]:
                raise InvalidError("To take every patient out, void the cohort.")
        correction = CohortCorrection.model_validate(entry)
        return partial(cohorts.correct, number=self.cohort.number, entry=correction)


class Reorder(_OfCohort):
    lead = "The advice follows the order of treatment. The cohorts in between shift by one."

    @property
    def title(self) -> str:
        return f"Move {_described(self.trial, self.cohort)}"

    @property
    def _places(self) -> dict[str, RecordedCohort]:
        """Each place that it could have, named by the cohort that is there now."""
        places = {}
        for other in self.trial.ordered:
            if other.number == self.cohort.number:
                places["here"] = other
            else:
                side = "before" if other.order < self.cohort.order else "after"
                places[f"{side} {other.number}"] = other
        return places

    def boxes(self) -> list[Box]:
        places, options = self._places, {}
        for key, other in places.items():
            side = "Before" if other.order < self.cohort.order else "After"
            is_here = other.number == self.cohort.number
            options[key] = "Where it is" if is_here else f"{side} {_described(self.trial, other)}"
        place = Box(
            "order",
            "When it was treated",
            "select",
            options=options,
            required=True,
            read=lambda key: places[key].order,
        )
        return [place, REASON]

    def initial(self) -> dict[str, str]:
        return {"order": "here"}

    def rule(self, given: dict[str, Any]) -> Rule:
        return partial(ordering.move, number=self.cohort.number, wanted=Move(**given))


class Void(_OfCohort):
    @property
    def title(self) -> str:
        return f"Void {_described(self.trial, self.cohort)}"

    @property
    def lead(self) -> str:
        cohort = self.cohort
        counts = had_dlts(cohort.dlts, cohort.patients, cohort.pending, cohort.not_evaluable)
        return (
            f"This is for a cohort that was entered in error, and it is final. In it, {counts}. "
            "It will stay on record, and be left out of every count."
        )

    def boxes(self) -> list[Box]:
        return [REASON]

    def rule(self, given: dict[str, Any]) -> Rule:
        return partial(
            cohorts.void, number=self.cohort.number, reason=Justification(**given).reason
        )
