"""What a write changes in a cohort, as data. A refusal, an import's reply, a confirmation page and
the committee's report all describe a change from this.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from app.dosing import Design
from app.dosing.entries import DLT_DETAILS, Subject
from app.dosing.terms import field_term, mark_meaning, outcome_term
from app.faults import Message, Phrase, joined, phrase
from app.trials.schemas import RecordedCohort

MARKS = ("backfill", "expansion", "ends_titration")
# What a site reports of a patient. The id only names them, and the rest is for the service to set.
_REPORTED = ("outcome", "dosed_on", "followed_to", *DLT_DETAILS, "response")
_DATE_WORDS = {"dosed_on": "dosed on", "followed_to": "followed to"}


@dataclass(frozen=True)
class Difference:
    """One thing that is different, in the cohort or in one of its subjects.

    A subject who is added or taken out has the `field` "subject", and their outcome as its value.
    """

    subject: str | None
    field: str
    was: Any
    now: Any
    needs_reason: bool  # it replaces something on record, and does not just fill in

    def described(self, design: Design) -> Message:
        """Return a clause, such as "subject a1 changes from pending to no DLT"."""
        if self.subject is None:
            return _of_the_cohort(self, design)
        return phrase("subject {id} {what}", id=self.subject, what=_of_a_subject(self))

    def by_its_field(self) -> str:
        """Return the field that a program's request would replace, with both of its values."""
        if self.field == "subjects":
            return "subjects in place of counts" if self.now else "counts in place of subjects"
        if self.field == "subject":
            return f"subject {self.subject}, who is left out"
        owner = f"subject {self.subject}'s " if self.subject else ""
        return f"{owner}{self.field}, from {_as_sent(self.was)} to {_as_sent(self.now)}"


def differences(old: RecordedCohort, new: RecordedCohort) -> list[Difference]:
    """Return all that differs between two versions of a cohort."""
    return [*_in_the_cohort(old, new), *_in_its_subjects(old, new)]


def description(design: Design, old: RecordedCohort, new: RecordedCohort) -> Phrase:
    """Return one sentence that gives all that differs between two versions of a cohort."""
    clauses = [difference.described(design) for difference in differences(old, new)]
    changes = joined(clauses or ["its details are corrected"], "; ")
    return phrase("Cohort {number}: {changes}.", number=new.number, changes=changes)


def only_fills_in(old: RecordedCohort, new: RecordedCohort) -> bool:
    """Return whether a change just resolves what was pending, or adds what was not yet known."""
    return not any(difference.needs_reason for difference in differences(old, new))


def renamings(old: Sequence[Subject], new: Sequence[Subject]) -> dict[str, Subject]:
    """Return each subject who only has a new id, as they were, under their new key.

    One subject is taken for another's new id if they stand in the same place in the list, and all
    that is reported of them is the same.
    """
    kept = {subject.key for subject in old} & {subject.key for subject in new}
    left, came = _between_those_kept(old, kept), _between_those_kept(new, kept)
    found = {}
    for place, newcomers in came.items():
        leavers = left.get(place, [])
        for newcomer in newcomers:
            twin = next((was for was in leavers if _reported(was) == _reported(newcomer)), None)
            if twin:
                leavers.remove(twin)
                found[newcomer.key] = twin
    return found


def _between_those_kept(subjects: Sequence[Subject], kept: set[str]) -> dict[str, list[Subject]]:
    """Group the other subjects by the key of the last kept subject before them."""
    groups: dict[str, list[Subject]] = {}
    place = ""
    for subject in subjects:
        if subject.key in kept:
            place = subject.key
        else:
            groups.setdefault(place, []).append(subject)
    return groups


def _reported(subject: Subject) -> list[Any]:
    return [getattr(subject, name) for name in _REPORTED]


def _in_the_cohort(old: RecordedCohort, new: RecordedCohort) -> Iterator[Difference]:
    fields = ["id", "level", *MARKS, "voided", "order", "deviation", "deviation_reason"]
    if not (old.subjects and new.subjects):
        fields += ["patients", "dlts"]
    for name in fields:
        was, now = getattr(old, name), getattr(new, name)
        if was != now:
            yield Difference(None, name, was, now, _cohort_needs_reason(name, old, new))
    if bool(old.subjects) != bool(new.subjects):
        yield Difference(None, "subjects", bool(old.subjects), bool(new.subjects), True)


def _cohort_needs_reason(name: str, old: RecordedCohort, new: RecordedCohort) -> bool:
    if name in ("order", "deviation"):  # these follow from other changes
        return False
    if name == "ends_titration":  # while a patient is pending, it is part of the awaited outcome
        return old.ends_titration or not old.pending
    if name == "deviation_reason":  # a deviation may be given its reason, or a second one
        is_added_to = (new.deviation_reason or "").startswith(old.deviation_reason or "")
        return not (new.deviation and is_added_to)
    return True


def _in_its_subjects(old: RecordedCohort, new: RecordedCohort) -> Iterator[Difference]:
    before, after = old.subjects or [], new.subjects or []
    renamed = renamings(before, after)
    same_people = {subject.key: subject for subject in after}
    same_people |= {was.key: same_people[key] for key, was in renamed.items()}
    for was in before:
        now = same_people.get(was.key)
        if now is None:
            # Where counts take the place of the subjects, that is what needs the reason.
            yield Difference(was.id, "subject", was.outcome, None, needs_reason=bool(after))
        else:
            yield from subject_differences(was, now)
    known = {subject.key for subject in before} | renamed.keys()
    for now in after:
        if now.key not in known:
            yield Difference(now.id, "subject", None, now.outcome, needs_reason=False)


def subject_differences(was: Subject, now: Subject) -> Iterator[Difference]:
    """Yield what differs between two versions of one subject."""
    if was.id != now.id:
        yield Difference(was.id, "id", was.id, now.id, needs_reason=was.key != now.key)
    for name in *_REPORTED, "evaluable":
        before, after = getattr(was, name), getattr(now, name)
        if before != after:
            yield Difference(now.id, name, before, after, _is_replaced(name, was, now))
    if now.held_back and not was.held_back:
        yield Difference(now.id, "held_back", None, True, needs_reason=False)


def _is_replaced(name: str, was: Subject, now: Subject) -> bool:
    """Return whether a field's new value says anything other than more than the old one."""
    before, after = getattr(was, name), getattr(now, name)
    if before is None:
        return False
    if after is None:
        return True
    if name == "followed_to":
        is_cut_at_the_dlt = after == now.dlt_on
        return after < before and not is_cut_at_the_dlt
    is_resolved = name in ("outcome", "response") and before == "pending"
    return not is_resolved


def _of_the_cohort(difference: Difference, design: Design) -> str:
    was, now = difference.was, difference.now
    match difference.field:
        case "id":
            return f"its id is {now}"
        case "level":
            return f"{design.label(was)} becomes {design.label(now)}"
        case "voided":
            return "it is voided"
        case "order":
            return f"it moved from place {was} to place {now} in the order of treatment"
        case "deviation":
            return "it is a deviation" if now else "it is no longer a deviation"
        case "deviation_reason":
            return f"the reason for a deviation is “{now}”" if now else f"“{was}” no longer applies"
        case "patients":
            return f"its evaluable patients change from {was} to {now}"
        case "dlts":
            return f"its DLTs change from {was} to {now}"
        case "subjects":
            return "its patients are named" if now else "it has counts in place of its subjects"
    meaning = mark_meaning(difference.field)
    return f"it is now {meaning}" if now else f"it is no longer {meaning}"


def _of_a_subject(difference: Difference) -> Message:
    name, was, now = difference.field, difference.was, difference.now
    if name == "subject":
        if now:
            return phrase("is added as {outcome}", outcome=outcome_term(now))
        return phrase("is taken out (they were {outcome})", outcome=outcome_term(was))
    if name == "outcome":
        return phrase("changes from {was} to {now}", was=outcome_term(was), now=outcome_term(now))
    if name == "id":
        return f"is renamed {now}"
    if name == "held_back":
        return "was reported free of DLT before the window's end, and counts as pending"
    if name == "evaluable":
        return "is ruled evaluable" if now else "is no longer ruled evaluable"
    if name == "response":
        was, now = was and outcome_term(was), now and outcome_term(now)
    if name in _DATE_WORDS:
        lost, has = "is no longer recorded as {field} {was}", "was {field} {now}"
        field: Message = _DATE_WORDS[name]
    else:
        lost, has = "no longer has the {field} {was}", "has the {field} {now}"
        field = field_term(name)
    if now is None:
        return phrase(lost, field=field, was=was)
    return phrase(has + " (it was {was})" if was else has, field=field, was=was, now=now)


def _as_sent(value: object) -> str:
    return str(value).lower() if value is None or isinstance(value, bool) else str(value)
