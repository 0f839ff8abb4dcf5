"""What an entry says of a cohort's patients, and how that stands to what is recorded."""

from collections.abc import Iterable
from typing import Any

from pydantic import ValidationError

from app.dosing import Design
from app.dosing.advice import Notice
from app.dosing.early_outcomes import too_early_warnings
from app.dosing.entries import DLT_DETAILS, CohortEntry, Subject
from app.dosing.terms import mark_term
from app.faults import Fault, Remedy
from app.platform.errors import InvalidError
from app.platform.validation import fault_in
from app.trials import remedies
from app.trials.dates import FROM_A_COHORT, Origin, checked
from app.trials.differences import MARKS, renamings, subject_differences
from app.trials.schemas import RecordedCohort

# Release 1.0.0 had neither of these, so a sender who leaves them out may know nothing of them.
_KEPT_IF_LEFT_OUT = ("expansion", "ends_titration")


def content_of(
    design: Design,
    entry: CohortEntry,
    old: RecordedCohort | None = None,
    origin: Origin = FROM_A_COHORT,
) -> dict[str, Any]:
    """Return an entry as the fields of a recorded cohort, with each patient's dates checked.

    It keeps the marks, dates and details of `old` that the entry leaves out.
    """
    level = design.find_level(entry.level, entry.dose, entry.label)
    place = {"level": level, "dose": design.dose(level), "label": design.dose_label(level)}
    marks = _marks(entry, old)
    subjects = _subjects(design, entry, old, origin)
    counts = entry.model_copy(update={"subjects": subjects}).counts()
    return place | marks | counts | {"subjects": subjects}


def _marks(entry: CohortEntry, old: RecordedCohort | None) -> dict[str, Any]:
    marks = {name: getattr(entry, name) for name in MARKS}
    if old is None:
        return marks
    for name in _KEPT_IF_LEFT_OUT:
        if name not in entry.model_fields_set:
            marks[name] = getattr(old, name)
    if marks["expansion"] and (marks["backfill"] or marks["ends_titration"]):
        kept = "expansion" if old.expansion else "ends_titration"
        fault = Fault(
            "marks_conflict",
            "Cohort {number} is marked {mark}, and an expansion cohort is neither backfill nor "
            "the end of titration.",
            Remedy(api=f"To remove the mark, send {kept} as false.", page="Remove one of the two."),
            number=old.number,
            mark=mark_term(kept),
        )
        raise InvalidError.at(f"/{kept}", fault)
    return marks


def _subjects(
    design: Design, entry: CohortEntry, old: RecordedCohort | None, origin: Origin
) -> list[Subject] | None:
    if entry.subjects is None:
        return None
    in_cohort = _by_key(old)
    if origin.is_json:  # a file never renames anybody
        in_cohort |= renamings(list(in_cohort.values()), entry.subjects)
    subjects = []
    for index, sent in enumerate(entry.subjects):
        pointer = "" if origin.is_one_patient else f"/subjects/{index}"
        subject = updated(in_cohort.get(sent.key), given_fields(sent), pointer)
        known = in_cohort.get(sent.key) or origin.on_record.get(sent.key)
        subjects.append(checked(design, subject, known, origin, pointer))
    return subjects


def updated(known: Subject | None, given: dict[str, Any], pointer: str) -> Subject:
    """Return a subject with some fields changed. A DLT that is taken back loses its details."""
    kept = dict(known or {})
    if given.get("outcome", kept.get("outcome")) != "dlt":
        kept = {name: value for name, value in kept.items() if name not in DLT_DETAILS}
    try:
        return Subject(**kept | given)
    except ValidationError as error:
        found = error.errors()[0]
        name = found.get("ctx", {}).get("field") or found["loc"][0]
        if name not in given:  # it is on record, so the fault is in the first dose that is given
            name = "dosed_on"
        raise InvalidError.at(f"{pointer}/{name}", fault_in(found)) from None


def given_fields(subject: Subject) -> dict[str, Any]:
    """Return the fields of a subject that their sender wrote."""
    written = subject.model_fields_set & Subject.model_fields.keys()
    return {name: getattr(subject, name) for name in written}


def only_responses_differ(old: RecordedCohort, new: RecordedCohort) -> bool:
    """Responses come long after the DLT window, so a closed trial still takes them."""
    but_responses = {"subjects": {"__all__": {"response"}}}
    return old.model_dump(exclude=but_responses) == new.model_dump(exclude=but_responses)


def says_nothing_new(design: Design, entry: CohortEntry, cohort: RecordedCohort) -> bool:
    """Return whether an entry is this cohort again. A late retry lacks what was added since."""
    if design.find_level(entry.level, entry.dose, entry.label) != cohort.level:
        return False
    for name in MARKS:
        is_left_out = name in _KEPT_IF_LEFT_OUT and name not in entry.model_fields_set
        if not is_left_out and getattr(entry, name) != getattr(cohort, name):
            return False
    if entry.subjects is None:
        is_same = (entry.patients, entry.dlts) == (cohort.patients, cohort.dlts)
        return is_same and cohort.subjects is None
    known = _by_key(cohort)
    if {subject.key for subject in entry.subjects} != known.keys():
        return False
    return all(
        tells_no_more(design, subject, known[subject.key], f"/subjects/{index}")
        for index, subject in enumerate(entry.subjects)
    )


def tells_no_more(design: Design, sent: Subject, known: Subject, pointer: str) -> bool:
    """Return whether the record says all that was sent of a patient, once its dates are checked."""
    subject = checked(design, sent, known, FROM_A_COHORT, pointer)
    if subject.outcome != known.outcome or subject.response not in (None, known.response):
        return False
    return not any(difference.needs_reason for difference in subject_differences(subject, known))


def held_back_warnings(
    design: Design, said_no_dlt: Iterable[str], cohorts: Iterable[RecordedCohort]
) -> list[Notice]:
    """Warn of those who are pending, though a write gave no DLT for subjects with these keys."""
    keys = set(said_no_dlt)
    held = [
        subject
        for cohort in cohorts
        for subject in cohort.subjects or ()
        if subject.key in keys and subject.outcome == "pending"
    ]
    return too_early_warnings(design, held, remedies.GIVE_THE_OUTCOME_LATER)


def losses(old: RecordedCohort, new: RecordedCohort) -> list[Notice]:
    """Warn of what a correction removed, perhaps only because its sender left it out."""
    found = []
    for mark in MARKS:
        if getattr(old, mark) and not getattr(new, mark):
            template = "Cohort {number} was marked {mark}, and no longer is."
            fault = Fault("mark_removed", template, number=old.number, mark=mark_term(mark))
            found.append(Notice.of(fault))
    kept = _by_key(new)
    renamed = renamings(old.subjects or [], new.subjects or [])
    kept |= {was.key: kept[key] for key, was in renamed.items()}
    undated, without_details = [], []
    for subject in old.subjects or ():
        if subject.key not in kept and (subject.dosed_on or subject.followed_to):
            undated.append(subject.id)
        if _has_details(subject) and not _has_details(kept.get(subject.key)):
            without_details.append(subject.id)
    if undated:
        message = f"The dates of these subjects went with them: {', '.join(undated)}."
        found.append(Notice(code="dates_removed", message=message))
    if without_details:
        names = ", ".join(without_details)
        message = f"These subjects no longer have the details of a DLT: {names}."
        found.append(Notice(code="dlt_details_removed", message=message))
    return found


def _has_details(subject: Subject | None) -> bool:
    return any(getattr(subject, name, None) for name in DLT_DETAILS)


def _by_key(cohort: RecordedCohort | None) -> dict[str, Subject]:
    if cohort is None:
        return {}
    return {subject.key: subject for subject in cohort.subjects or ()}
