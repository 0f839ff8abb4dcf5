"""What an entry says of a cohort's patients, and how that stands to what is recorded."""

from collections.abc import Iterator
from datetime import date
from typing import Any

from pydantic import ValidationError

from app.dosing import Design
from app.dosing.advice import Notice
from app.dosing.entries import DLT_DETAILS, CohortEntry, Subject
from app.platform.errors import InvalidError
from app.trials.schemas import RecordedCohort

_MARKS = ("expansion", "ends_titration")
_OPTIONAL = [name for name, field in Subject.model_fields.items() if not field.is_required()]


def content_of(
    design: Design, entry: CohortEntry, old: RecordedCohort | None = None
) -> dict[str, Any]:
    """An entry as the fields of a recorded cohort.

    It keeps the marks, dates and details of `old` that it leaves out: its sender may know nothing
    of them.
    """
    content = _as_entered(design, entry)
    if old is None:
        return content
    content |= {name: getattr(old, name) for name in _MARKS if name not in entry.model_fields_set}
    if content["expansion"] and (content["backfill"] or content["ends_titration"]):
        kept = "expansion" if old.expansion else "ends_titration"
        raise InvalidError.at(
            f"/{kept}",
            f"Cohort {old.number} is marked {kept}, and an expansion cohort is neither backfill "
            f"nor the end of titration. To remove the mark, send {kept} as false.",
        )
    if entry.subjects:
        known = _by_key(old)
        content["subjects"] = [
            updated(known.get(subject.key), _given(subject), f"/subjects/{index}")
            for index, subject in enumerate(entry.subjects)
        ]
    return content


def updated(known: Subject | None, given: dict[str, Any], pointer: str) -> Subject:
    """A subject with the given fields changed. A DLT that is taken back takes its details along."""
    kept = dict(known or {})
    if given.get("outcome", kept.get("outcome")) != "dlt":
        kept = {name: value for name, value in kept.items() if name not in DLT_DETAILS}
    try:
        return Subject(**kept | given)
    except ValidationError as error:
        fault = error.errors()[0]
        name = fault.get("ctx", {}).get("field") or fault["loc"][0]
        if name not in given:  # it is on record, so the fault is in the first dose that is given
            name = "dosed_on"
        raise InvalidError.at(f"{pointer}/{name}", fault["msg"]) from None


def only_fills_in(old: RecordedCohort, new: RecordedCohort) -> bool:
    """Whether the change just resolves what was pending, or adds what was not yet known."""
    return not any(alterations(old, new))


def alterations(old: RecordedCohort, new: RecordedCohort) -> Iterator[str]:
    """Each thing on record that the change replaces, and so needs a reason for."""
    kept = ["id", "level", "backfill", "expansion", "voided"]
    if old.ends_titration or not old.pending:  # else it is part of the outcome that was awaited
        kept.append("ends_titration")
    if old.deviation_reason or not new.deviation:
        kept.append("deviation_reason")
    if not old.subjects or not new.subjects:
        kept += ["patients", "dlts"]
    for name in kept:
        if getattr(old, name) != getattr(new, name):
            yield _from_to(name, old, new)
    if bool(old.subjects) != bool(new.subjects):
        yield "subjects in place of counts" if new.subjects else "counts in place of subjects"
        return
    now = _by_key(new)
    for subject in old.subjects or ():
        if subject.key not in now:
            yield f"subject {subject.id}, who is left out"
            continue
        for name in _replaced(subject, now[subject.key]):
            yield f"subject {subject.id}'s {_from_to(name, subject, now[subject.key])}"


def only_responses_differ(old: RecordedCohort, new: RecordedCohort) -> bool:
    """Responses come long after the DLT window, so a closed trial still takes them."""
    but_responses = {"subjects": {"__all__": {"response"}}}
    return old.model_dump(exclude=but_responses) == new.model_dump(exclude=but_responses)


def says_nothing_new(design: Design, entry: CohortEntry, cohort: RecordedCohort) -> bool:
    """Whether an entry is this cohort again. A late retry lacks dates and marks added since."""
    content, known = _as_entered(design, entry), _by_key(cohort)
    subjects = content.pop("subjects") or ()
    for name in set(_MARKS) - entry.model_fields_set:
        del content[name]
    return (
        all(getattr(cohort, name) == value for name, value in content.items())
        and {subject.key for subject in subjects} == known.keys()
        and all(tells_no_more(subject, known[subject.key]) for subject in subjects)
    )


def tells_no_more(subject: Subject, known: Subject) -> bool:
    same = subject.outcome == known.outcome and subject.response in (None, known.response)
    return same and not any(_replaced(subject, known))


def losses(old: RecordedCohort, new: RecordedCohort) -> list[Notice]:
    """What a correction removed, perhaps only because its sender left it out or sent a default."""
    found = []
    for mark in "backfill", *_MARKS:
        if getattr(old, mark) and not getattr(new, mark):
            message = f"Cohort {old.number} was marked {mark}, and no longer is."
            found.append(Notice(code="mark_removed", message=message))
    kept = _by_key(new)
    dated = [
        s.id for s in old.subjects or () if (s.dosed_on or s.followed_to) and s.key not in kept
    ]
    if dated:
        message = f"The dates of these subjects went with them: {', '.join(dated)}."
        found.append(Notice(code="dates_removed", message=message))
    undone = [
        s.id for s in old.subjects or () if _has_details(s) and not _has_details(kept.get(s.key))
    ]
    if undone:
        message = f"These subjects no longer have the details of a DLT: {', '.join(undone)}."
        found.append(Notice(code="dlt_details_removed", message=message))
    return found


def _has_details(subject: Subject | None) -> bool:
    return any(getattr(subject, name, None) for name in DLT_DETAILS)


def _as_entered(design: Design, entry: CohortEntry) -> dict[str, Any]:
    level = design.find_level(entry.level, entry.dose, entry.label)
    place = {"level": level, "dose": design.dose(level), "label": design.dose_label(level)}
    given = {name: getattr(entry, name) for name in ("backfill", *_MARKS, "subjects")}
    return place | entry.counts() | given


def _by_key(cohort: RecordedCohort) -> dict[str, Subject]:
    return {subject.key: subject for subject in cohort.subjects or ()}


def _given(subject: Subject) -> dict[str, Any]:
    return {name: getattr(subject, name) for name in subject.model_fields_set}


def _replaced(was: Subject, now: Subject) -> Iterator[str]:
    """The fields of which the later version does not say at least as much."""
    for name in "outcome", *_OPTIONAL:
        before, after = getattr(was, name), getattr(now, name)
        is_resolved = before == "pending" and name in ("outcome", "response") and after is not None
        followed_on = name == "followed_to" and (before or date.min) <= (after or date.min)
        if before not in (None, after) and not is_resolved and not followed_on:
            yield name


def _from_to(name: str, old: RecordedCohort | Subject, new: RecordedCohort | Subject) -> str:
    def shown(value: object) -> str:
        return str(value).lower() if value is None or isinstance(value, bool) else str(value)

    return f"{name}, from {shown(getattr(old, name))} to {shown(getattr(new, name))}"
