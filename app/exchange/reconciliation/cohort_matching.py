"""Finds the recorded cohort that each of the file's is. A miss would count patients twice."""

import re
from collections import defaultdict

from app.dosing.fields import name_key
from app.dosing.wording import sentence_case
from app.exchange.faults import not_imported
from app.exchange.reconciliation.grouping import FileCohort, subject_keys
from app.exchange.reconciliation.identities import cohorts_by_subject
from app.faults import Fault, Phrase, Remedy
from app.platform.errors import ConflictError
from app.trials.remedies import page_of
from app.trials.schemas import RecordedCohort
from app.trials.trial import Trial

_LIST_THE_TRIAL = (
    "List the trial from its start and in order, naming cohorts as its CSV export does."
)


def mismatch(fault: Fault) -> ConflictError:
    """Return a refusal that no reason overrides, since the file may mean quite another cohort."""
    return ConflictError(not_imported(fault, mark=":"), code="cohorts-do-not-match")


def _opening_a_cause(words: str) -> Phrase:
    """Return the first words of a mismatch. They follow a colon in the API, but not on a page."""
    return Phrase(api=words, page=sentence_case(words))


def match_cohorts(cohorts: list[FileCohort], trial: Trial) -> None:
    """Set `stored` on each of the file's cohorts that the trial has already.

    The surest signs are tried first: its id, and then a subject whom the two share. Its number and
    its place in the file are only guesses, so the file is refused if anything speaks against one.
    """
    matcher = _Matcher(cohorts, trial)
    matcher.match_by_id()
    matcher.match_by_subjects()
    guessed = [cohort for cohort in cohorts if not cohort.stored]
    matcher.match_by_number(guessed)
    matcher.match_by_place()
    matcher.check_guesses(guessed)


class _Matcher:
    def __init__(self, cohorts: list[FileCohort], trial: Trial) -> None:
        self._cohorts = cohorts
        self._trial = trial
        self._recorded = trial.counted
        self._unmatched = {stored.number: stored for stored in self._recorded}
        self._keys_in_file = subject_keys(cohorts)

    def _pair(self, cohort: FileCohort, stored: RecordedCohort | None) -> None:
        """Match the two, unless either has been matched already."""
        if stored and cohort.stored is None and stored.number in self._unmatched:
            cohort.stored = self._unmatched.pop(stored.number)

    def _can_become(self, stored: RecordedCohort, cohort: FileCohort) -> bool:
        """Return whether the doses agree, or else the file lists all whose dose would change."""
        if stored.level == cohort.first.level:
            return True
        return all(subject.key in self._keys_in_file for subject in stored.subjects or ())

    def match_by_id(self) -> None:
        # Grouping has matched some cohorts already, and no other may take their place.
        matched = [cohort for cohort in self._cohorts if cohort.stored]
        others = [cohort for cohort in self._cohorts if not cohort.stored]
        for cohort in matched:
            assert cohort.stored
            self._unmatched.pop(cohort.stored.number, None)
        by_id = {name_key(stored.id): stored for stored in self._recorded if stored.id}
        for cohort in others:
            stored = by_id.get(name_key(cohort.first.cohort))
            if stored and not (_number_in(stored.id) and _is_another_cohort(cohort, stored)):
                self._pair(cohort, stored)

        for cohort in matched + others:
            if cohort.stored and not self._can_become(cohort.stored, cohort):
                fault = Fault(
                    "dose_changed_for_some",
                    "{name} is cohort {number} at another dose, but the file lacks some of its "
                    "subjects. List them all.",
                    name=_opening_a_cause(cohort.name),
                    number=cohort.stored.number,
                )
                raise mismatch(fault)

    def match_by_subjects(self) -> None:
        recorded_in = cohorts_by_subject(self._trial)
        for cohort in self._cohorts:
            for subject in cohort.subjects:
                if cohort.stored:
                    break
                stored = recorded_in.get(subject.key)
                if stored and self._can_become(stored, cohort):
                    self._pair(cohort, stored)

    def match_by_number(self, cohorts: list[FileCohort]) -> None:
        # A recorded cohort whose id gives it no number goes by its place among those that count.
        by_place = dict(enumerate(self._recorded, start=1))
        by_number = {place: c for place, c in by_place.items() if not _number_in(c.id)}
        by_number |= {_number_in(c.id): c for c in self._recorded if _number_in(c.id)}
        for cohort in cohorts:
            numbering = by_place if cohort.is_unnamed else by_number
            stored = numbering.get(_number_in(cohort.first.cohort))
            if stored and _is_of_a_kind(cohort, stored) and not _is_another_cohort(cohort, stored):
                self._pair(cohort, stored)

    def match_by_place(self) -> None:
        """Match counts, which have no subject ids, to what stands at the same place in order."""
        for cohort, stored in zip(self._cohorts, self._recorded, strict=False):
            both_have_subjects = cohort.subjects and stored.subjects
            name = cohort.first.cohort
            names_would_have_matched = name and (stored.id or _number_in(name))
            if both_have_subjects or names_would_have_matched:
                continue
            if _is_of_a_kind(cohort, stored):
                self._pair(cohort, stored)

    def check_guesses(self, guessed: list[FileCohort]) -> None:
        """Refuse a match at another dose, and a new cohort that may be a recorded one again."""
        unmatched: dict[int | None, list[RecordedCohort]] = defaultdict(list)  # by level
        unmatched_counts: dict[int | None, list[RecordedCohort]] = defaultdict(list)
        for stored in self._unmatched.values():
            unmatched[stored.level].append(stored)
            if not stored.subjects:
                unmatched_counts[stored.level].append(stored)

        for cohort in guessed:
            if cohort.stored:
                if cohort.stored.level != cohort.first.level:
                    raise mismatch(self._at_another_dose(cohort, cohort.stored))
                continue
            if _number_in(cohort.first.cohort) > len(self._trial.cohorts):
                continue  # its number shows that it is new
            # Two cohorts that both name their subjects, and share none, are not the same.
            look_alikes = unmatched_counts if cohort.subjects else unmatched
            for stored in look_alikes[cohort.first.level]:
                if _is_of_a_kind(cohort, stored):
                    raise mismatch(_may_be_listed_again(cohort, stored))

    def _at_another_dose(self, cohort: FileCohort, stored: RecordedCohort) -> Fault:
        remedy = Remedy(
            api=f"{_LIST_THE_TRIAL} To change a dose, PUT it.",
            page=f"{_LIST_THE_TRIAL} To change a dose, correct cohort {stored.number}.",
            link=page_of(self._trial.id, "correct", cohort=stored.number),
        )
        return Fault(
            "cohort_at_another_dose",
            "{name} stands where cohort {number} does, but that one is at {dose}.",
            remedy,
            name=_opening_a_cause(cohort.name),
            number=stored.number,
            dose=self._trial.design.label(stored.level or 0),
        )


def _may_be_listed_again(cohort: FileCohort, stored: RecordedCohort) -> Fault:
    return Fault(
        "cohort_may_be_recorded",
        "{name} may be cohort {number} again.",
        Remedy(api=_LIST_THE_TRIAL, page=_LIST_THE_TRIAL),
        name=_opening_a_cause(cohort.name),
        number=stored.number,
    )


def _is_of_a_kind(cohort: FileCohort, stored: RecordedCohort) -> bool:
    """Return whether a guess may match the two. It never matches an expansion to dose finding.

    An expansion is often kept in a file of its own, which numbers its cohorts from 1 again.
    """
    return stored.expansion or not cohort.first.expansion


def _is_another_cohort(cohort: FileCohort, stored: RecordedCohort) -> bool:
    """Return whether the two differ both in kind and in their patients, whatever their numbers.

    Backfill that was entered by hand takes a number, which the site's tracker knows nothing of.
    """
    kind = bool(cohort.mark("backfill")), bool(cohort.mark("expansion"))
    if kind == (stored.backfill, stored.expansion):
        return False
    if not (cohort.subjects and stored.subjects):
        return cohort.first.level != stored.level
    return subject_keys([cohort]).isdisjoint(subject.key for subject in stored.subjects)


def _number_in(name: str | None) -> int:
    """Return the 3 of `3`, `#3`, `C3` or `Cohort 3`, and 0 for a name that is not just a number."""
    found = re.fullmatch(r"(?:cohort|c)?[ _#-]*([0-9]{1,6})(?:\.0+)?", name_key(name))
    return int(found[1]) if found else 0
