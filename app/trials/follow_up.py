"""One date for the pending patients: each was free of DLT on it."""

from collections.abc import Collection, Iterable, Iterator
from datetime import date

from app.dosing.advice import Notice
from app.dosing.entries import Subject
from app.dosing.terms import field_term
from app.dosing.wording import some_of
from app.faults import Fault, Remedy
from app.platform.errors import InvalidError
from app.trials.dates import check_not_future
from app.trials.schemas import FollowUpReport, RecordedCohort
from app.trials.trial import Change, Trial

_CORRECT_A_DATE = Remedy(
    api="If a recorded date is wrong, PATCH that subject's followed_to, with a reason.",
    page="If a recorded date is wrong, correct it on that patient's own page.",
)
_FOLLOW_THE_OTHERS = Remedy(
    api="Correct the date, or give the others their own followed_to.",
    page="Correct the date, or leave that patient out.",
)


def record(trial: Trial, report: FollowUpReport, leaving_out: Collection[str] = ()) -> Change:
    """Follow every pending patient to a date, but for those with the keys in `leaving_out`."""
    cohorts = open_to_follow_up(trial, trial.counted)
    trial.check_open(cohorts)
    changed = followed(cohorts, report.as_of, "/as_of", leaving_out)
    pending = [
        subject
        for cohort in cohorts
        for subject in cohort.subjects or ()
        if subject.outcome == "pending" and subject.key not in leaving_out
    ]
    warnings = [Notice.of(fault) for fault in _not_followed(pending, report.as_of)]
    if not changed:
        warnings += not_taken_back(pending, report.as_of)
        return Change(warnings=warnings, is_retry=True)
    source = {"as_of": report.as_of.isoformat()}
    return Change("follow_up_recorded", report.reason, changed, source=source, warnings=warnings)


def open_to_follow_up(trial: Trial, cohorts: Iterable[RecordedCohort]) -> list[RecordedCohort]:
    """Return the cohorts whose follow-up may change. In a closed trial, only an expansion's may."""
    return [cohort for cohort in cohorts if cohort.expansion or trial.status != "closed"]


def _not_followed(pending: list[Subject], as_of: date) -> Iterator[Fault]:
    """Yield each reason for which the date does less than its sender may think."""
    if not pending:
        yield Fault("nobody_pending", "No patient is pending, so nothing was recorded.")
    if undated := [subject.id for subject in pending if not subject.dosed_on]:
        yield Fault(
            "first_dose_unknown",
            "Follow-up counts only once a subject's {dosed_on} is given, for: {names}.",
            dosed_on=field_term("dosed_on"),
            names=", ".join(undated),
        )


def not_taken_back(pending: Iterable[Subject], as_of: date) -> list[Notice]:
    """Warn of the patients whose recorded follow-up is later than this date, and so stands."""
    further = [s for s in pending if s.followed_to and s.followed_to > as_of]
    if not further:
        return []
    fault = Fault(
        "follow_up_not_taken_back",
        "An earlier date does not take follow-up back, so {as_of} was not recorded for {names}. "
        "The advice still rests on what is on record.",
        _CORRECT_A_DATE,
        as_of=as_of,
        names=some_of([f"{s.id} (followed to {s.followed_to})" for s in further]),
    )
    return [Notice.of(fault)]


def followed(
    cohorts: Iterable[RecordedCohort], as_of: date, pointer: str, leaving_out: Collection[str] = ()
) -> list[RecordedCohort]:
    """Return the cohorts that this date changes. It never takes follow-up back."""
    check_not_future(as_of, pointer, "The date of follow-up")

    def follow(subject: Subject) -> Subject:
        if subject.outcome != "pending" or subject.key in leaving_out:
            return subject
        if subject.followed_to and subject.followed_to >= as_of:
            return subject
        if subject.dosed_on and subject.dosed_on > as_of:
            fault = Fault(
                "followed_before_first_dose",
                "Subject {id} cannot be followed to {as_of}, before the first dose on {dosed_on}.",
                _FOLLOW_THE_OTHERS,
                id=subject.id,
                as_of=as_of,
                dosed_on=subject.dosed_on,
            )
            raise InvalidError.at(pointer, fault)
        return subject.model_copy(update={"followed_to": as_of})

    changed = []
    for cohort in cohorts:
        if cohort.subjects and not cohort.voided:
            subjects = [follow(subject) for subject in cohort.subjects]
            if subjects != cohort.subjects:
                changed.append(cohort.model_copy(update={"subjects": subjects}))
    return changed
