"""The rules for recording, correcting and voiding a cohort. Each returns a Change."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

from app.dosing import Design
from app.dosing.advice import Notice
from app.dosing.entries import MAX_REASON_LENGTH, CohortEntry, Subject, check_trial_size
from app.dosing.fields import name_key
from app.dosing.wording import count
from app.faults import Fault, Message, Phrase, Remedy, joined
from app.platform.database import now
from app.platform.errors import ConflictError, InvalidError
from app.trials import remedies
from app.trials.content import (
    content_of,
    held_back_warnings,
    losses,
    only_responses_differ,
    says_nothing_new,
)
from app.trials.dates import FROM_A_COHORT, Origin
from app.trials.deviations import AdviceInForce, advice_met, objection_to_growth
from app.trials.differences import Difference, differences
from app.trials.schemas import CohortCorrection, RecordedCohort
from app.trials.trial import Change, Trial, with_cohorts

_MOST_NAMED = 10


def record(trial: Trial, entry: CohortEntry) -> Change:
    """Record a new cohort, unless its id shows that it is a retry."""
    namesakes = [c for c in trial.cohorts if entry.id and name_key(c.id) == name_key(entry.id)]
    if namesakes:
        return _repeat(trial.design, namesakes[-1], entry)
    in_force = AdviceInForce.of(trial)
    cohort = new_cohort(trial.design, len(trial.cohorts) + 1, entry, in_force)
    trial.check_open([cohort])
    check_together([*trial.cohorts, cohort])
    if cohort.deviation and not entry.deviation_reason:
        objection = in_force.objection_to(trial.design, cohort) or ""
        remedy = Phrase(
            api="To record the cohort all the same, give a deviation_reason.",
            page="To record the cohort all the same, give the reason.",
        )
        raise ConflictError(
            joined([objection, *_hints(trial), remedy]),
            code="deviation",
            recommendation=trial.recommendation.model_dump(mode="json"),
        )
    warnings = warn_of_held_back(trial.design, entry.subjects or (), cohort)
    return Change("cohort_recorded", entry.deviation_reason, [cohort], warnings=warnings)


def correct(
    trial: Trial, number: int, entry: CohortCorrection, origin: Origin = FROM_A_COHORT
) -> Change:
    """Replace a cohort. That needs a reason, unless it only fills in what was not known."""
    old = trial.cohort(number)
    if old.voided:
        trial.changeable(number)  # which refuses it
    if old.id and entry.id and name_key(old.id) != name_key(entry.id):
        # A late retry under the old id would be taken for a new cohort.
        detail = f"Cohort {number} is {old.id}, and an id never changes. Check the number."
        raise ConflictError(detail, code="cohort-id-taken")
    new = revised(trial, old, entry, entry.reason, origin)
    if not only_responses_differ(old, new):
        trial.check_open([new])
    warnings = warn_of_held_back(trial.design, entry.subjects or (), new)
    if new == old:
        if entry.reason:
            warnings.append(_reason_not_recorded(number))
        return Change(cohorts=[old], warnings=warnings)
    check_together(with_cohorts(trial.cohorts, [new]))
    altered = [difference for difference in differences(old, new) if difference.needs_reason]
    if not altered:
        return Change("cohort_updated", entry.reason, [new], warnings=warnings)
    if not entry.reason:
        raise InvalidError.at("/reason", _reason_needed(trial.design, altered[:_MOST_NAMED]))
    return Change("cohort_corrected", entry.reason, [new], warnings=warnings + losses(old, new))


def void(trial: Trial, number: int, reason: str) -> Change:
    return Change("cohort_voided", reason, [voided(trial.changeable(number), reason)])


def warn_of_held_back(
    design: Design, sent: Iterable[Subject], cohort: RecordedCohort
) -> list[Notice]:
    said_no_dlt = [subject.key for subject in sent if subject.outcome == "no_dlt"]
    return held_back_warnings(design, said_no_dlt, [cohort])


def new_cohort(
    design: Design,
    number: int,
    entry: CohortEntry,
    in_force: AdviceInForce,
    origin: Origin = FROM_A_COHORT,
) -> RecordedCohort:
    """Return an entry as it is to be recorded, with its verdict under the advice."""
    content = content_of(design, entry, None, origin)
    cohort = RecordedCohort(
        **content,
        **in_force.advised,
        number=number,
        order=number,
        id=entry.id,
        deviation=False,
        deviation_reason=entry.deviation_reason,
        voided=False,
        void_reason=None,
        recorded_at=now(),
    )
    return cohort.model_copy(update=in_force.verdict(design, cohort))


def revised(
    trial: Trial,
    old: RecordedCohort,
    entry: CohortEntry,
    reason: str | None,
    origin: Origin = FROM_A_COHORT,
) -> RecordedCohort:
    """Return the cohort as the entry has it. A new level, or other patients, are judged anew."""
    new = old.model_copy(update=content_of(trial.design, entry, old, origin))
    new.id = old.id or entry.id
    # A program that sends its cohort again knows nothing of a second reason that was added since.
    is_first_reason = (old.deviation_reason or "").startswith(f"{entry.deviation_reason}; ")
    if entry.deviation_reason and (reason or not is_first_reason):
        new.deviation_reason = entry.deviation_reason

    if (new.level, new.backfill, new.expansion) != (old.level, old.backfill, old.expansion):
        new.deviation = _is_deviation_as_it_now_is(trial, new)
        if new.deviation:
            new.deviation_reason = new.deviation_reason or reason
    elif objection_to_growth(trial, old, new):
        new.deviation = True
        is_given_anew = new.deviation_reason != old.deviation_reason
        latest_reason = new.deviation_reason if is_given_anew else reason
        new.deviation_reason = _with_another_reason(old.deviation_reason, latest_reason)
    elif _has_lost_its_deviation(trial, old, new):
        new.deviation, new.deviation_reason = False, None
    return new


def _is_deviation_as_it_now_is(trial: Trial, cohort: RecordedCohort) -> bool:
    """Judge a cohort whose level or kind has been corrected, by the advice of its own time."""
    if cohort.leads:
        return cohort.level != cohort.advised_level
    in_force = advice_met(trial, trial.cohorts, [cohort.number])[cohort.number]
    return in_force.objection_to(trial.design, cohort) is not None


def _with_another_reason(recorded: str | None, latest: str | None) -> str | None:
    """Return the reasons for a cohort's deviations, with that for the latest one last."""
    if not recorded or not latest:
        return recorded or latest
    if latest in recorded.split("; "):
        return recorded
    if latest.startswith(recorded):
        return latest
    # The cohort must still be one that a program can read and send back. The trail has it all.
    return f"{recorded}; {latest}"[:MAX_REASON_LENGTH]


def _has_lost_its_deviation(trial: Trial, old: RecordedCohort, new: RecordedCohort) -> bool:
    """Return whether added patients made the cohort a deviation, and have been taken out again."""
    if not old.deviation or new.size >= old.size:
        return False
    if old.leads and old.level != old.advised_level:
        return False
    versions = [cohort for cohort in trial.past.cohorts if cohort.number == old.number] + [old]
    turns = [(was, then) for was, then in pairwise(versions) if then.deviation > was.deviation]
    if not turns:
        return False  # it was a deviation from the start
    sound, grown = turns[-1]
    if grown.size <= sound.size or _dose_and_kind(sound) != _dose_and_kind(old):
        return False
    added = _keys(grown) - _keys(sound)
    return not added & _keys(new) and new.size <= sound.size


def _keys(cohort: RecordedCohort) -> set[str]:
    return {subject.key for subject in cohort.subjects or ()}


def _dose_and_kind(cohort: RecordedCohort) -> tuple[object, ...]:
    return cohort.dose or cohort.label or cohort.level, cohort.backfill, cohort.expansion


def voided(cohort: RecordedCohort, reason: str | None) -> RecordedCohort:
    return cohort.model_copy(update={"voided": True, "void_reason": reason})


def check_together(cohorts: Sequence[RecordedCohort]) -> None:
    """Check the rules that span cohorts: nobody is counted twice, and the trial has a limit."""
    counted = [cohort for cohort in cohorts if not cohort.voided]
    check_trial_size(sum(cohort.size for cohort in counted), "patients")
    cohort_by_id: dict[str, int] = {}
    cohort_by_subject: dict[str, int] = {}
    for cohort in counted:
        if cohort.id:
            first = cohort_by_id.setdefault(name_key(cohort.id), cohort.number)
            if first != cohort.number:
                detail = f"Cohorts {first} and {cohort.number} cannot both be {cohort.id}."
                raise ConflictError(detail, code="cohort-id-taken")
        for subject in cohort.subjects or ():
            first = cohort_by_subject.setdefault(subject.key, cohort.number)
            if first != cohort.number:
                raise ConflictError(
                    f"Subject {subject.id} would be in cohorts {first} and {cohort.number}, but a "
                    "subject is in one only. Correct the id, or the cohort that has it now.",
                    code="subject-exists",
                )


def _reason_needed(design: Design, altered: Sequence[Difference]) -> Fault:
    fields = "; ".join(difference.by_its_field() for difference in altered)
    clauses = joined((difference.described(design) for difference in altered), "; ")
    return Fault(
        "reason_needed",
        "This alters what was recorded, so give a reason. {changes}.",
        changes=Phrase(api=f"It changes {fields}", page=f"The change: {clauses.page}"),
    )


def _reason_not_recorded(number: int) -> Notice:
    message = (
        f"Cohort {number} is already just as this says. A reason is kept only with a change, so "
        "nothing was recorded."
    )
    return Notice(code="nothing_recorded", message=message)


def _hints(trial: Trial) -> Iterator[Message]:
    """Yield what else a sender whose cohort is refused should know."""
    yield from (warning.fault for warning in trial.warnings)
    if places := trial.recommendation.open_places:
        number = trial.leading[-1].number
        yield Fault(
            "has_open_places",
            "Cohort {number} has {places}.",
            remedies.fill_the_cohort(trial.id, number),
            number=number,
            places=count(places, "open place"),
        )


def _repeat(design: Design, cohort: RecordedCohort, entry: CohortEntry) -> Change:
    if not says_nothing_new(design, entry, cohort):
        remedy = Remedy(api="PUT there to correct it.", page="Correct that cohort.")
        if cohort.voided:
            remedy = Remedy(api="It is voided: use a new id.", page="It is voided.")
        template = "Id {id} is cohort {number}, which has other content."
        fault = Fault("cohort_id_taken", template, remedy, id=cohort.id, number=cohort.number)
        raise ConflictError(fault, code="cohort-id-taken")
    warnings = warn_of_held_back(design, entry.subjects or (), cohort)
    if cohort.voided:
        message = f"Cohort {cohort.id} was voided and does not count. To record it, use a new id."
        warnings = [Notice(code="cohort_voided", message=message)]
    return Change(cohorts=[cohort], warnings=warnings, is_retry=True)
