"""The rules for recording, correcting and voiding a cohort. Each returns a Change."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

from app.dosing import Design
from app.dosing.advice import Notice
from app.dosing.entries import SUBJECT_DATES, CohortEntry, Subject, check_trial_size
from app.dosing.fields import MAX_COHORT_PATIENTS, name_key
from app.dosing.wording import count
from app.faults import joined
from app.platform.database import now
from app.platform.errors import ConflictError, InvalidError, NotFoundError
from app.trials.content import (
    alterations,
    content_of,
    losses,
    only_responses_differ,
    says_nothing_new,
    tells_no_more,
    updated,
)
from app.trials.dates import check_dates, check_not_future
from app.trials.deviations import AdviceInForce, advice_met, objection_to_growth
from app.trials.schemas import CohortCorrection, NewSubject, RecordedCohort, SubjectChange
from app.trials.trial import Change, Trial, with_cohorts

_MOST_NAMED = 10


def record(trial: Trial, entry: CohortEntry) -> Change:
    namesakes = [c for c in trial.cohorts if entry.id and name_key(c.id) == name_key(entry.id)]
    if namesakes:
        return _repeat(trial.design, namesakes[-1], entry)
    in_force = AdviceInForce.of(trial)
    cohort = new_cohort(trial.design, len(trial.cohorts) + 1, entry, in_force)
    check_dates([cohort])
    trial.check_open([cohort])
    check_together([*trial.cohorts, cohort])
    if cohort.deviation and not entry.deviation_reason:
        objection = joined([in_force.objection_to(trial.design, cohort) or "", *_hints(trial)]).api
        raise ConflictError(
            f"{objection} To record the cohort all the same, give a deviation_reason.",
            code="deviation",
            recommendation=trial.recommendation.model_dump(mode="json"),
        )
    return Change("cohort_recorded", entry.deviation_reason, [cohort])


def correct(trial: Trial, number: int, entry: CohortCorrection) -> Change:
    old = trial.cohort(number)
    if old.voided:
        trial.changeable(number)
    if old.id and entry.id and name_key(old.id) != name_key(entry.id):
        # A late retry under the old id would be taken for a new cohort.
        detail = f"Cohort {number} is {old.id}, and an id never changes. Check the number."
        raise ConflictError(detail, code="cohort-id-taken")
    new = revised(trial, old, entry, entry.reason)
    if not only_responses_differ(old, new):
        trial.check_open([new])
    if new == old:
        return Change(cohorts=[old])
    check_together(with_cohorts(trial.cohorts, [new]))
    if not (altered := list(islice(alterations(old, new), _MOST_NAMED))):
        return Change("cohort_updated", entry.reason, [new])
    if not entry.reason:
        raise InvalidError.at(
            "/reason",
            f"This alters what was recorded, so give a reason. It changes {'; '.join(altered)}.",
        )
    return Change("cohort_corrected", entry.reason, [new], warnings=losses(old, new))


def add_subject(trial: Trial, number: int, subject: NewSubject) -> Change:
    old = trial.changeable(number)
    if old.subjects is None:
        raise ConflictError(
            f"Cohort {number} was recorded as counts. Correct it (PUT), with all its subjects."
        )
    known = next((other for other in old.subjects if other.key == subject.key), None)
    if known and tells_no_more(subject, known):
        return Change(cohorts=[old], is_retry=True)
    if known and known.outcome != subject.outcome:
        raise ConflictError(
            f"Subject {known.id} is recorded as {known.outcome}. Change that subject (PATCH).",
            code="subject-exists",
        )
    if not known and len(old.subjects) == MAX_COHORT_PATIENTS:
        raise InvalidError.at("", f"A cohort may have {MAX_COHORT_PATIENTS} patients at most.")
    given = {name: getattr(subject, name) for name in subject.model_fields_set - {"reason"}}
    changed = updated(known, given | {"id": (known or subject).id}, "")
    return _with_subject(trial, old, changed, subject.reason)


def change_subject(trial: Trial, name: str, change: SubjectChange) -> Change:
    for cohort in trial.counted:
        for known in cohort.subjects or ():
            if known.key == name_key(name.strip()):
                given = {
                    field: getattr(change, field) for field in change.model_fields_set - {"reason"}
                }
                return _with_subject(trial, cohort, updated(known, given, ""), change.reason)
    raise NotFoundError(f"Trial {trial.id} has no subject {name}.")


def _with_subject(
    trial: Trial, old: RecordedCohort, subject: Subject, reason: str | None
) -> Change:
    """The cohort's PUT, with this subject in place of their namesake or else added."""
    for name in SUBJECT_DATES:
        check_not_future(getattr(subject, name), f"/{name}", f"The {name} of subject {subject.id}")
    subjects = {other.key: other for other in (*(old.subjects or ()), subject)}
    entry: dict[str, Any] = {"level": old.level, "label": old.label, "backfill": old.backfill}
    entry |= {"subjects": list(subjects.values()), "reason": reason}
    return correct(trial, old.number, CohortCorrection.model_validate(entry))


def void(trial: Trial, number: int, reason: str) -> Change:
    return Change("cohort_voided", reason, [voided(trial.changeable(number), reason)])


def new_cohort(
    design: Design, number: int, entry: CohortEntry, in_force: AdviceInForce
) -> RecordedCohort:
    content = content_of(design, entry)
    objection = in_force.objection(design, content["level"], entry.backfill, entry.expansion)
    return RecordedCohort(
        **content,
        **in_force.advised,
        number=number,
        order=number,
        id=entry.id,
        deviation=objection is not None,
        deviation_reason=entry.deviation_reason,
        voided=False,
        void_reason=None,
        recorded_at=now(),
    )


def revised(
    trial: Trial, old: RecordedCohort, entry: CohortEntry, reason: str | None
) -> RecordedCohort:
    """The cohort as the entry has it. A new level, or more patients, are judged anew."""
    names = {
        "id": old.id or entry.id,
        "deviation_reason": entry.deviation_reason or old.deviation_reason,
    }
    new = old.model_copy(update=content_of(trial.design, entry, old) | names)
    if (new.level, new.backfill, new.expansion) == (old.level, old.backfill, old.expansion):
        if not objection_to_growth(trial, old, new):
            return new
        new.deviation = True
    elif new.leads:
        new.deviation = new.level != old.advised_level
    else:
        in_force = advice_met(trial, trial.cohorts, [old.number])[old.number]
        new.deviation = in_force.objection_to(trial.design, new) is not None
    if new.deviation:
        new.deviation_reason = new.deviation_reason or reason
    return new


def voided(cohort: RecordedCohort, reason: str | None) -> RecordedCohort:
    return cohort.model_copy(update={"voided": True, "void_reason": reason})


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


def _hints(trial: Trial) -> Iterator[str]:
    """What else a sender whose cohort is refused should know."""
    yield from (warning.message for warning in trial.warnings)
    if places := trial.recommendation.open_places:
        number = trial.leading[-1].number
        yield (
            f"Cohort {number} has {count(places, 'open place')}: POST its patients to "
            f"/v1/trials/{trial.id}/cohorts/{number}/subjects."
        )


def _repeat(design: Design, cohort: RecordedCohort, entry: CohortEntry) -> Change:
    if not says_nothing_new(design, entry, cohort):
        remedy = "It is voided: use a new id." if cohort.voided else "PUT there to correct it."
        raise ConflictError(
            f"Id {cohort.id} is cohort {cohort.number}, which has other content. {remedy}",
            code="cohort-id-taken",
        )
    message = f"Cohort {cohort.id} was voided and does not count. To record it, use a new id."
    warnings = [Notice(code="cohort_voided", message=message)] if cohort.voided else []
    return Change(cohorts=[cohort], warnings=warnings, is_retry=True)
