"""The check on a patient's dates, which every write of a patient passes.

It refuses a date in the future, ends follow-up at a DLT, and holds back an outcome of no DLT that
cannot be known yet. `app.trials.content` calls it for each patient of each cohort that is written.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta
from enum import Enum, auto

from app.dosing import Design
from app.dosing.early_outcomes import first_day_for_no_dlt, held_back, window_end
from app.dosing.entries import SUBJECT_DATES, Subject
from app.dosing.rules.follow_up import FollowUp
from app.dosing.terms import field_term
from app.faults import Fault, Message, phrase
from app.platform.database import now
from app.platform.errors import InvalidError


class Source(Enum):
    """The kinds of write, which differ in how far they vouch for an outcome of no DLT."""

    COHORT = auto()  # a cohort's JSON, which a program may send again and again
    PATIENT = auto()  # a PATCH or a form, in which somebody speaks of this patient now
    FILE = auto()
    EXPORT = auto()  # a file that this service wrote, whose follow-up may be older than its outcome
    COPY = auto()  # such a file in an empty trial: its outcomes were checked where they came from


@dataclass(frozen=True)
class Origin:
    """Where a write's patients come from."""

    source: Source
    is_one_patient: bool = False  # the request's body is that patient, and has no list of them
    # The rest is of a file, by each subject's key. This is the date that it gives for an outcome.
    known_to: Mapping[str, date] = field(default_factory=dict)
    # A file may move a patient between cohorts, so it needs all that the trial has on record.
    on_record: Mapping[str, Subject] = field(default_factory=dict)
    # In a copy: "held_back" or "evaluable", if the patient was so in the trial that it came from.
    copied_checks: Mapping[str, str] = field(default_factory=dict)

    @property
    def is_json(self) -> bool:
        return self.source in (Source.COHORT, Source.PATIENT)


FROM_A_COHORT = Origin(Source.COHORT)
FROM_A_PATIENT = Origin(Source.PATIENT, is_one_patient=True)


def today() -> date:
    """Return today's date in UTC, by which a window has ended or has not."""
    return now().date()


def latest_today() -> date:
    """Return today's date where it is latest, since a site may be 14 hours ahead of UTC."""
    return (now() + timedelta(hours=14)).date()


def check_not_future(day: date | None, pointer: str, what: Message) -> None:
    if day and day > latest_today():
        fault = Fault("future_date", "{what} is {day}, which is in the future.", what=what, day=day)
        raise InvalidError.at(pointer, fault)


def checked(
    design: Design, subject: Subject, known: Subject | None, origin: Origin, pointer: str
) -> Subject:
    """Return a patient as they are to be stored. `known` is what is on record of them."""
    for name in SUBJECT_DATES:
        if day := getattr(subject, name):
            what = phrase("The {field} of subject {id}", field=field_term(name), id=subject.id)
            check_not_future(day, f"{pointer}/{name}", what)
    _check_who_rules(subject, known, origin, pointer)

    # Only the service says who was held back, and it remembers that while they are pending.
    copied = origin.copied_checks.get(subject.key)
    was_held = bool(known and known.held_back) or copied == "held_back"
    is_still_held = subject.outcome == "pending" and was_held
    is_ruled = subject.outcome == "no_dlt" and (subject.evaluable or copied == "evaluable")
    subject = subject.model_copy(
        update={
            "held_back": is_still_held or None,
            "evaluable": is_ruled or None,
            "followed_to": _followed_no_further_than_the_dlt(subject, known),
        }
    )
    if design.follow_up and _is_too_early(design.follow_up, subject, known, origin):
        subject = held_back(subject)
        subject.followed_to = _follow_up_when_held_back(subject, known, origin)
    return subject


def _check_who_rules(subject: Subject, known: Subject | None, origin: Origin, pointer: str) -> None:
    is_new_ruling = subject.evaluable and not (known and known.evaluable)
    if is_new_ruling and origin.source is not Source.PATIENT:
        raise InvalidError.at(
            f"{pointer}/evaluable",
            f"Only a PATCH of subject {subject.id}, with a reason, can rule them evaluable.",
        )


def _followed_no_further_than_the_dlt(subject: Subject, known: Subject | None) -> date | None:
    """Return the last date free of DLT, which cannot be after the DLT."""
    if subject.followed_to is None or subject.dlt_on is None:
        return subject.followed_to
    if known and (known.followed_to, known.dlt_on) == (subject.followed_to, subject.dlt_on):
        return subject.followed_to  # what an older release stored is not rewritten
    return min(subject.followed_to, subject.dlt_on)


def _is_too_early(rule: FollowUp, subject: Subject, known: Subject | None, origin: Origin) -> bool:
    """Return whether this write gives an outcome of no DLT that it cannot yet know."""
    if subject.outcome != "no_dlt" or subject.dosed_on is None or subject.evaluable:
        return False
    if origin.source is Source.COPY or (known and known.outcome == "no_dlt"):
        return False
    first_day = first_day_for_no_dlt(rule, subject.dosed_on)
    if given := _date_given(subject, known, origin):
        return given < first_day
    if known and known.held_back and origin.source is not Source.PATIENT:
        # Silence from a site is not follow-up, so the passing of time resolves nobody.
        return subject.followed_to is None or subject.followed_to < first_day
    if origin.source is Source.FILE:
        # A file with no date says nothing of a last visit, so that cannot have come early.
        return today() < window_end(rule, subject.dosed_on)
    return today() < first_day


def _date_given(subject: Subject, known: Subject | None, origin: Origin) -> date | None:
    """Return the date up to which this write itself says that the outcome is known."""
    if not origin.is_json:
        return origin.known_to.get(subject.key)
    # A program that reads a cohort and sends it back repeats the stored date, and means nothing.
    is_repeated = known is not None and subject.followed_to == known.followed_to
    return None if is_repeated else subject.followed_to


def _follow_up_when_held_back(
    subject: Subject, known: Subject | None, origin: Origin
) -> date | None:
    """Return the date that a file gives, unless later follow-up is on record. It is never today."""
    given = origin.known_to.get(subject.key)
    if given is None or (subject.dosed_on and given < subject.dosed_on):
        return subject.followed_to
    return max(given, known.followed_to) if known and known.followed_to else given
