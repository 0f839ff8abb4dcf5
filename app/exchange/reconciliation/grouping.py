"""Forms the file's cohorts from its entries: by the names that it gives, or else by cutting."""

import re
from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from app.dosing.fields import MAX_COHORT_PATIENTS
from app.exchange.faults import Faults
from app.exchange.notation import cohort_key
from app.exchange.patient_list import Entry, Listing
from app.exchange.reconciliation.identities import cohorts_by_subject
from app.faults import Fault
from app.trials.schemas import RecordedCohort
from app.trials.trial import Trial


@dataclass(eq=False)
class FileCohort:
    """A cohort as the file has it: several subjects, or one row of counts."""

    entries: list[Entry]
    stored: RecordedCohort | None = None  # the same cohort, if the trial has it

    @property
    def first(self) -> Entry:
        """The first entry, whose level and cohort name are those of them all."""
        return self.entries[0]

    @property
    def subjects(self) -> list[Entry]:
        return [entry for entry in self.entries if entry.subject]

    @property
    def name(self) -> str:
        """What a message calls it, such as `cohort 2B at row 7`."""
        name = self.first.cohort
        if not name:
            return f"the cohort at row {self.first.row}"
        if name.lower().startswith("cohort"):
            return f"cohort{name[len('cohort') :]} at row {self.first.row}"
        return f"cohort {name} at row {self.first.row}"

    @property
    def is_unnamed(self) -> bool:
        """Whether its name is one that our export made up, such as `#3` for the third cohort."""
        looks_made_up = re.fullmatch(f"#+{self.first.order}", self.first.cohort or "")
        return bool(looks_made_up) and not self.first.cohort_is_id

    @property
    def dates(self) -> list[date]:
        return [entry.dosed_on for entry in self.entries if entry.dosed_on]

    def mark(self, name: str) -> bool | None:
        """Return whether any row has a mark such as `backfill`, or None if all leave it blank."""
        marks = [getattr(entry, name) for entry in self.entries]
        given = [mark for mark in marks if mark is not None]
        return any(given) if given else None


def group_into_cohorts(entries: list[Entry], listing: Listing, trial: Trial) -> list[FileCohort]:
    if any(entry.group for entry in entries):
        return _by_name(entries, listing, trial)
    return _Cutter(entries, listing, trial).cohorts()


def subject_keys(cohorts: list[FileCohort]) -> set[str]:
    return {entry.key for cohort in cohorts for entry in cohort.subjects}


def _base_name(name: str | None) -> str:
    """Return the `2` of `2 (2)`, which is the second cohort that a file had under that name."""
    return cohort_key(re.sub(r" \(\d+\)$", "", name or ""))


def _by_name(entries: list[Entry], listing: Listing, trial: Trial) -> list[FileCohort]:
    """Group entries as the file's names do.

    But a name that an earlier import found to cover two cohorts stays divided as it was then,
    however the rows are sorted now.
    """
    recorded_in = cohorts_by_subject(trial)
    namesakes: dict[tuple[str, int | None], list[RecordedCohort]] = defaultdict(list)
    if listing.basis != "cohort_order":  # such a column tells every cohort apart by itself
        for stored in trial.counted:
            namesakes[_base_name(stored.id), stored.level].append(stored)

    cohorts: dict[object, FileCohort] = {}
    for entry in entries:
        stored_part = None
        parts = namesakes[_base_name(entry.cohort), entry.level]
        if len(parts) > 1 and entry.subject and entry.cohort:
            stored_part = _part_for(entry, parts, recorded_in.get(entry.key), listing)
        key = entry.group if stored_part is None else ("stored", stored_part.number)
        cohorts.setdefault(key, FileCohort([], stored_part)).entries.append(entry)
    return list(cohorts.values())


def _part_for(
    entry: Entry, parts: list[RecordedCohort], recorded_in: RecordedCohort | None, listing: Listing
) -> RecordedCohort | None:
    """Return the one that a subject belongs to, of several recorded cohorts that share a name."""
    if any(part is recorded_in for part in parts):
        return recorded_in
    has_the_base_name = _base_name(entry.cohort) == cohort_key(entry.cohort)
    if has_the_base_name and listing.basis != "dates":  # then a newcomer joins the latest
        for part in reversed(parts):
            if part.leads == entry.leads:
                return part
    return next((part for part in parts if part.id == entry.cohort), None)


class _Kind(NamedTuple):
    """Backfill and an expansion run alongside dose finding, so each has its own last cohort."""

    backfill: bool
    expansion: bool

    @classmethod
    def of(cls, cohort: Entry | RecordedCohort) -> "_Kind":
        return cls(bool(cohort.backfill), bool(cohort.expansion))


class _Cutter:
    """Cuts a list of subjects into cohorts, for a file that names none.

    A recorded subject stays in their cohort. A new one joins the cohort before them if that is at
    their dose and has room, and otherwise begins another.
    """

    def __init__(self, entries: list[Entry], listing: Listing, trial: Trial) -> None:
        self._entries = entries
        self._listing = listing
        self._trial = trial
        self._outcomes_in_file = {entry.key: entry.outcome for entry in entries}
        self._faults = Faults()

    def cohorts(self) -> list[FileCohort]:
        recorded_in = cohorts_by_subject(self._trial)
        counted = self._trial.counted
        by_number = {stored.number: FileCohort([], stored) for stored in counted}
        # For each kind: the cohort of the row before, and the one that was begun most recently.
        previous = {_Kind.of(stored): by_number[stored.number] for stored in counted}
        newest = dict(previous)

        cohorts = []
        for entry in self._entries:
            if stored := recorded_in.get(entry.key):
                cohort, kind = by_number[stored.number], _Kind.of(stored)
                self._check_same_dose(entry, cohort, stored)
            else:
                kind = _Kind.of(entry)
                candidates = [previous.get(kind)]
                if self._listing.basis != "dates":  # the rows between may only be there by sorting
                    candidates.append(newest.get(kind))
                with_room = (c for c in candidates if c and self._has_room(c, entry))
                cohort = next(with_room, FileCohort([]))
                if not cohort.stored:
                    newest[kind] = cohort
            if not cohort.entries:
                cohorts.append(cohort)
            cohort.entries.append(entry)
            previous[kind] = cohort
        self._faults.refuse_if_any()
        return cohorts

    def _has_room(self, cohort: FileCohort, entry: Entry) -> bool:
        """Return whether a cohort of subjects is at a new subject's dose, and is not yet full."""
        stored = cohort.stored
        level = cohort.first.level if cohort.entries else stored and stored.level
        if not entry.subject or level != entry.level:
            return False
        stored_subjects = (stored.subjects or []) if stored else []
        outcomes = {s.key: self._outcomes_in_file.get(s.key, s.outcome) for s in stored_subjects}
        outcomes |= {subject.key: subject.outcome for subject in cohort.subjects}
        if not outcomes or len(outcomes) >= MAX_COHORT_PATIENTS:
            return False
        places_taken = sum(outcome != "not_evaluable" for outcome in outcomes.values())
        return places_taken < self._trial.design.cohort_size

    def _check_same_dose(self, entry: Entry, cohort: FileCohort, stored: RecordedCohort) -> None:
        if not cohort.entries or entry.level == cohort.first.level:
            return
        fault = Fault(
            "doses_differ_in_cohort",
            "This disagrees with row {row}, though both subjects are in cohort {number}. To move "
            "one, add a cohort column.",
            row=cohort.first.row,
            number=stored.number,
        )
        self._faults.add(entry.row, self._listing.column("level"), fault, entry.sheet)
