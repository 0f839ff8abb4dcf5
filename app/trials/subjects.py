"""The rules for adding one patient to a cohort, and for changing one. Each returns a Change."""

from typing import Any

from app.dosing.entries import Subject
from app.dosing.fields import MAX_COHORT_PATIENTS
from app.dosing.terms import outcome_term
from app.faults import Fault, phrase
from app.platform.errors import ConflictError, InvalidError
from app.trials import cohorts, remedies
from app.trials.content import given_fields, tells_no_more, updated
from app.trials.dates import FROM_A_PATIENT, Origin, Source
from app.trials.schemas import CohortCorrection, NewSubject, RecordedCohort, SubjectChange
from app.trials.trial import Change, Trial


def add_subject(trial: Trial, number: int, subject: NewSubject) -> Change:
    """Add a patient. If the cohort has them already, with this outcome, it only fills in."""
    old = trial.changeable(number)
    if old.subjects is None:
        remedy = remedies.name_the_patients(trial.id, number)
        template = "Cohort {number} was recorded as counts."
        raise ConflictError(Fault("cohort_of_counts", template, remedy, number=number))
    known = next((other for other in old.subjects if other.key == subject.key), None)
    if known is None and len(old.subjects) == MAX_COHORT_PATIENTS:
        raise InvalidError.at("", f"A cohort may have {MAX_COHORT_PATIENTS} patients at most.")
    if known and tells_no_more(trial.design, subject, known, ""):
        warnings = cohorts.warn_of_held_back(trial.design, [subject], old)
        return Change(cohorts=[old], warnings=warnings, is_retry=True)
    if known and known.outcome != subject.outcome:
        fault = Fault(
            "subject_exists",
            "Subject {id} is recorded as {outcome}.",
            remedies.change_the_patient(trial.id, known.id),
            id=known.id,
            outcome=outcome_term(known.outcome),
        )
        raise ConflictError(fault, code="subject-exists")
    changed = updated(known, given_fields(subject) | {"id": (known or subject).id}, "")
    origin = Origin(Source.COHORT, is_one_patient=True)
    return _with_subject(trial, old, changed, subject.reason, origin)


def change_subject(trial: Trial, name: str, change: SubjectChange) -> Change:
    """Change the fields of a patient that are given, and keep the others."""
    cohort, known = trial.patient(name)
    given = {field: getattr(change, field) for field in change.model_fields_set - {"reason"}}
    if change.evaluable:
        given |= _outcome_under_a_ruling(known, change)
    return _with_subject(trial, cohort, updated(known, given, ""), change.reason, FROM_A_PATIENT)


def _outcome_under_a_ruling(known: Subject, change: SubjectChange) -> dict[str, Any]:
    """A committee rules on a report of no DLT, which is why a patient who was held back is."""
    if not change.reason:
        raise InvalidError.at("/reason", "A ruling that a patient is evaluable needs its reason.")
    outcome = change.outcome or ("no_dlt" if known.held_back else known.outcome)
    if outcome != "no_dlt":
        detail = phrase(
            "Only a patient with the outcome {no_dlt} can be ruled evaluable: give that outcome.",
            no_dlt=outcome_term("no_dlt"),
        )
        raise InvalidError.at("/evaluable", detail)
    return {"outcome": outcome}


def _with_subject(
    trial: Trial, old: RecordedCohort, subject: Subject, reason: str | None, origin: Origin
) -> Change:
    """Correct the cohort, with this subject in place of their namesake, or else added."""
    subjects = {other.key: other for other in (*(old.subjects or ()), subject)}
    entry = CohortCorrection.model_validate(
        {
            "level": old.level,
            "label": old.label,
            "backfill": old.backfill,
            "subjects": list(subjects.values()),
            "reason": reason,
        }
    )
    return cohorts.correct(trial, old.number, entry, origin)
