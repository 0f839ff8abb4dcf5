"""The rules for recording, correcting and voiding a cohort. Each returns a Change."""

from collections.abc import Sequence
from typing import Any

from app.dosing import Design, step
from app.dosing.advice import Notice
from app.dosing.entries import CohortEntry, Subject, check_trial_size, name_key
from app.dosing.fields import MAX_COHORT_PATIENTS
from app.platform.database import now
from app.platform.errors import ConflictError, InvalidError
from app.trials.deviations import Standing
from app.trials.schemas import CohortCorrection, NewSubject, RecordedCohort
from app.trials.trial import Change, Trial, history, with_cohorts


def record(trial: Trial, entry: CohortEntry) -> Change:
    content = content_of(trial.design, entry)
    namesakes = [c for c in trial.cohorts if entry.id and name_key(c.id) == name_key(entry.id)]
    if namesakes:
        return _repeat(namesakes[-1], content)
    trial.check_open()
    standing = Standing.issued(trial.recommendation)
    cohort = new_cohort(trial.design, len(trial.cohorts) + 1, entry, standing)
    check_together([*trial.cohorts, cohort])
    if cohort.deviation and not entry.deviation_reason:
        objection = standing.objection(trial.design, content["level"], entry.backfill)
        raise ConflictError(
            f"{objection} To record the cohort all the same, give a deviation_reason.",
            code="deviation",
            recommendation=trial.recommendation.model_dump(mode="json"),
        )
    return Change("cohort_recorded", entry.deviation_reason, [cohort])


def correct(trial: Trial, number: int, entry: CohortCorrection) -> Change:
    old = _changeable(trial, number)
    if old.id and entry.id and name_key(old.id) != name_key(entry.id):
        # A late retry under the old id would be taken for a new cohort.
        detail = f"Cohort {number} is {old.id}, and an id never changes. Check the number."
        raise ConflictError(detail, code="cohort-id-taken")
    new = revised(trial, old, entry, entry.reason)
    if new == old:
        return Change(cohorts=[old])
    check_together(with_cohorts(trial.cohorts, [new]))
    if only_fills_in(old, new):
        return Change("cohort_updated", entry.reason, [new])
    if not entry.reason:
        raise InvalidError.at(
            "/reason",
            "This alters what was recorded, so give a reason. Only resolving a pending outcome "
            "and adding a subject need none.",
        )
    return Change("cohort_corrected", entry.reason, [new])


def add_subject(trial: Trial, number: int, subject: NewSubject) -> Change:
    old = _changeable(trial, number)
    if old.subjects is None:
        raise ConflictError(
            f"Cohort {number} was recorded as counts. PUT it with all its subjects instead."
        )
    known = next((other for other in old.subjects if other.key == subject.key), None)
    if known and known.outcome == subject.outcome:
        return Change(cohorts=[old], is_retry=True)
    if known:
        raise ConflictError(
            f"Subject {known.id} is recorded as {known.outcome}. PUT the cohort to change that.",
            code="subject-exists",
        )
    if len(old.subjects) == MAX_COHORT_PATIENTS:
        raise InvalidError.at("", f"A cohort may have {MAX_COHORT_PATIENTS} patients at most.")
    subjects = [*old.subjects, Subject(id=subject.id, outcome=subject.outcome)]
    entry = {"level": old.level, "subjects": subjects, "backfill": old.backfill}
    return correct(
        trial, number, CohortCorrection.model_validate(entry | {"reason": subject.reason})
    )


def void(trial: Trial, number: int, reason: str) -> Change:
    return Change("cohort_voided", reason, [voided(_changeable(trial, number), reason)])


def content_of(design: Design, entry: CohortEntry) -> dict[str, Any]:
    """What an entry says of its patients, as the fields of a recorded cohort."""
    level = design.find_level(entry.level, entry.dose)
    place = {"level": level, "dose": design.dose(level), "backfill": entry.backfill}
    return place | entry.counts() | {"subjects": entry.subjects}


def new_cohort(
    design: Design, number: int, entry: CohortEntry, standing: Standing
) -> RecordedCohort:
    content = content_of(design, entry)
    return RecordedCohort(
        **content,
        number=number,
        id=entry.id,
        advised_action=standing.advice.action,
        advised_level=standing.advice.next_level,
        advised_dose=standing.advice.next_dose,
        deviation=standing.objection(design, content["level"], entry.backfill) is not None,
        deviation_reason=entry.deviation_reason,
        voided=False,
        void_reason=None,
        recorded_at=now(),
    )


def revised(
    trial: Trial, old: RecordedCohort, entry: CohortEntry, reason: str | None
) -> RecordedCohort:
    """The cohort as the entry has it. At another level, it is judged against the advice again."""
    update: dict[str, Any] = content_of(trial.design, entry) | {
        "id": old.id or entry.id,
        "deviation_reason": entry.deviation_reason or old.deviation_reason,
    }
    level = update["level"]
    if (level, entry.backfill) != (old.level, old.backfill):
        update["deviation"] = level != old.advised_level
        if entry.backfill:
            earlier = step.replay(trial.design, history(trial.cohorts[: old.number - 1]))
            objection = Standing.at(trial.design, earlier).objection(trial.design, level, True)
            update["deviation"] = objection is not None
        if update["deviation"]:
            update["deviation_reason"] = update["deviation_reason"] or reason
    return old.model_copy(update=update)


def voided(cohort: RecordedCohort, reason: str | None) -> RecordedCohort:
    return cohort.model_copy(update={"voided": True, "void_reason": reason})


def only_fills_in(old: RecordedCohort, new: RecordedCohort) -> bool:
    """Whether the change just resolves pending outcomes and adds subjects."""
    kept = ("id", "level", "backfill", "deviation_reason", "voided")
    if not old.subjects or any(getattr(old, name) != getattr(new, name) for name in kept):
        return False
    outcomes = {subject.key: subject.outcome for subject in new.subjects or ()}
    return all(
        subject.key in outcomes and subject.outcome in ("pending", outcomes[subject.key])
        for subject in old.subjects
    )


def check_together(cohorts: Sequence[RecordedCohort]) -> None:
    """The rules that span cohorts: nobody counted twice, and the limit on patients."""
    counted = [cohort for cohort in cohorts if not cohort.voided]
    check_trial_size(sum(c.patients + c.pending + c.not_evaluable for c in counted), "patients")
    names: dict[str, int] = {}
    homes: dict[str, int] = {}
    for cohort in counted:
        if cohort.id and names.setdefault(name_key(cohort.id), cohort.number) != cohort.number:
            other = names[name_key(cohort.id)]
            detail = f"Cohorts {other} and {cohort.number} cannot both be {cohort.id}."
            raise ConflictError(detail, code="cohort-id-taken")
        for subject in cohort.subjects or ():
            if homes.setdefault(subject.key, cohort.number) != cohort.number:
                raise ConflictError(
                    f"Subject {subject.id} would be in cohorts {homes[subject.key]} and "
                    f"{cohort.number}, but a subject is in one only. Correct the id, or the cohort "
                    "that has it now.",
                    code="subject-exists",
                )


def _changeable(trial: Trial, number: int) -> RecordedCohort:
    cohort = trial.cohort(number)
    trial.check_open()
    if cohort.voided:
        raise ConflictError(f"Cohort {number} is voided, which is final.", code="cohort-voided")
    return cohort


def _repeat(cohort: RecordedCohort, content: dict[str, Any]) -> Change:
    def comparable(fields: dict[str, Any]) -> list[Any]:
        subjects = {subject.key: subject.outcome for subject in fields["subjects"] or ()}
        return [subjects, *(fields[name] for name in content if name != "subjects")]

    if comparable(content) != comparable(vars(cohort)):
        remedy = "It is voided: use a new id." if cohort.voided else "PUT there to correct it."
        raise ConflictError(
            f"Id {cohort.id} is cohort {cohort.number}, which has other content. {remedy}",
            code="cohort-id-taken",
        )
    message = f"Cohort {cohort.id} was voided and does not count. To record it, use a new id."
    warnings = [Notice(code="cohort_voided", message=message)] if cohort.voided else []
    return Change(cohorts=[cohort], warnings=warnings, is_retry=True)
