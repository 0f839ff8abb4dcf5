"""Correcting, moving and voiding a cohort."""

from functools import cached_property, partial
from typing import Any

from app.dosing.wording import had_dlts
from app.forms import choices, typed
from app.forms.boxes import Box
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
        return "Outcomes and dates are changed on each patient's own page." * bool(
            self.cohort.subjects
        )

    def boxes(self) -> list[Box]:
        design, cohort = self.trial.design, self.cohort
        found = [choices.dose_box(design), choices.KIND]
        for row, subject in enumerate(cohort.subjects or ()):
            pointer = f"/subjects/{row}"
            found.append(Box(f"id_{row}", f"Subject {subject.id}", required=True, pointer=pointer))
            found.append(Box(f"out_{row}", f"Take {subject.id} out: entered in error", "check"))
        if not cohort.subjects:
            count = partial(Box, required=True, read=typed.read_whole)
            found += [count("patients", "Evaluable patients"), count("dlts", "With a DLT")]
        if design.titration or cohort.ends_titration:
            found.append(choices.ENDS_TITRATION)
        if cohort.deviation:
            found.append(Box("deviation_reason", "Reason for the deviation", "area"))
        return [*found, REASON]

    def initial(self) -> dict[str, str]:
        cohort = self.cohort
        return {f"id_{row}": subject.id for row, subject in enumerate(cohort.subjects or ())} | {
            "level": str(cohort.level),
            "kind": choices.kind_of(cohort),
            "patients": str(cohort.patients),
            "dlts": str(cohort.dlts),
            "ends_titration": "yes" * cohort.ends_titration,
            "deviation_reason": cohort.deviation_reason or "",
        }

    def rule(self, given: dict[str, Any]) -> Rule:
        as_they_are = "patients", "dlts", "ends_titration", "deviation_reason", "reason"
        entry = {name: given[name] for name in as_they_are if name in given}
        entry |= choices.named(self.trial.design, given["level"]) | choices.marks(given["kind"])
        if self.cohort.subjects:
            entry["subjects"] = [
                dict(subject) | {"id": given[f"id_{row}"]}
                for row, subject in enumerate(self.cohort.subjects)
                if not given[f"out_{row}"]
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

    def boxes(self) -> list[Box]:
        def words(other: RecordedCohort) -> str:
            if other.number == self.cohort.number:
                return "Where it is"
            side = "Before" if other.order < self.cohort.order else "After"
            return f"{side} {_described(self.trial, other)}"

        places = {str(other.order): words(other) for other in self.trial.ordered}
        title = "When it was treated"
        return [Box("order", title, "select", options=places, required=True, read=int), REASON]

    def initial(self) -> dict[str, str]:
        return {"order": str(self.cohort.order)}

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
