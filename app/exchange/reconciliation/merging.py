"""A cohort as the file leaves it."""

from collections.abc import Iterator
from typing import Any

from app.dosing.entries import DLT_DETAILS, CohortEntry, Subject
from app.dosing.fields import MAX_COHORT_PATIENTS
from app.dosing.wording import sentence_case
from app.exchange.faults import unreadable
from app.exchange.notation import cohort_key
from app.exchange.patient_list import Entry
from app.exchange.reconciliation.cohort_matching import mismatch
from app.exchange.reconciliation.grouping import FileCohort
from app.exchange.reconciliation.identities import recorded
from app.trials.schemas import RecordedCohort
from app.trials.trial import Trial

_MARKS = ("backfill", "expansion", "ends_titration")


class Merger:
    def __init__(self, trial: Trial, in_file: set[str]) -> None:
        """`in_file` are the keys of all whom the file lists or takes out."""
        self.trial, self.in_file = trial, in_file
        self.known = recorded(trial)

    def new(self, cohort: FileCohort) -> CohortEntry:
        reasons = (entry.deviation_reason for entry in cohort.entries)
        names = {
            "id": None if cohort.is_unnamed else cohort.first.cohort,
            "deviation_reason": next(filter(None, reasons), None),
        }
        subjects = [self._subject(entry) for entry in cohort.subjects]
        return self._entry(cohort, None, subjects, **names)

    def merged(self, old: RecordedCohort, cohort: FileCohort | None) -> CohortEntry | None:
        """None if all its subjects have left it."""
        given = {entry.key: self._subject(entry) for entry in cohort.subjects} if cohort else {}
        if old.subjects is None:
            return self._entry(cohort, old, list(given.values()))
        if cohort and not given and (cohort.first.patients, cohort.first.dlts) != _counts(old):
            raise mismatch(
                f"the counts of {cohort.name} are not those of the subjects in cohort "
                f"{old.number}. Send a row for each subject, or PUT the cohort."
            )
        # Stored subjects keep their order, and stay even if the file lacks them.
        subjects = [
            given.pop(subject.key, subject)
            for subject in old.subjects
            if subject.key in given or subject.key not in self.in_file
        ]
        subjects += given.values()
        return self._entry(cohort, old, subjects) if subjects else None

    def _entry(
        self,
        cohort: FileCohort | None,
        old: RecordedCohort | None,
        subjects: list[Subject],
        **names: str | None,
    ) -> CohortEntry:
        source = cohort.first if cohort else old
        assert source
        name = sentence_case(cohort.name) if cohort else "A cohort"
        fields: dict[str, Any] = {"level": source.level, **names}
        fields["label"] = self.trial.design.dose_label(source.level)
        for mark in _MARKS:
            said = cohort.mark(mark) if cohort else None
            fields[mark] = bool(old and getattr(old, mark)) if said is None else said
        if fields["expansion"] and (fields["backfill"] or fields["ends_titration"]):
            raise unreadable(f"{name} would be an expansion, and backfill or end titration too.")
        if len(subjects) > MAX_COHORT_PATIENTS:
            raise unreadable(f"{name} would have over {MAX_COHORT_PATIENTS} patients.")
        if subjects:
            return CohortEntry(subjects=subjects, **fields)
        return CohortEntry(patients=source.patients, dlts=source.dlts, **fields)

    def _subject(self, entry: Entry) -> Subject:
        """A blank leaves what is recorded, and the recorded spelling of an id stays."""
        known = self.known.get(entry.key) or Subject(id=entry.subject or "", outcome="pending")
        dosed_on = entry.dosed_on or known.dosed_on
        # Follow-up is taken back only where the file corrects that of a pending subject.
        corrects = entry.followed_to and entry.outcome == "pending"
        days = entry.followed_to, entry.as_of, None if corrects else known.followed_to
        followed_to = max(filter(None, days), default=None)
        if dosed_on and followed_to and followed_to < dosed_on:
            raise unreadable(
                f"Row {entry.row}: with the date on record, subject {known.id} would be followed "
                f"to {followed_to}, before the first dose on {dosed_on}. Correct one."
            )
        kept = ("response", *DLT_DETAILS) if entry.outcome == "dlt" else ("response",)
        more = {name: getattr(entry, name) or getattr(known, name) for name in kept}
        if dosed_on and more.get("dlt_on") and more["dlt_on"] < dosed_on:
            raise unreadable(
                f"Row {entry.row}: with the date on record, subject {known.id} would have had the "
                f"DLT on {more['dlt_on']}, before the first dose on {dosed_on}. Correct one."
            )
        return Subject(
            id=known.id, outcome=entry.outcome, dosed_on=dosed_on, followed_to=followed_to, **more
        )

    def comebacks(self, listed: list[FileCohort]) -> Iterator[tuple[FileCohort, str]]:
        """What a person took out of the record must not return just because a file still has it."""
        trial = self.trial
        gone = {s.key for old in trial.past for s in old.subjects or ()} - self.known.keys()
        voided = [old for old in trial.past if trial.cohort(old.number).voided]
        for cohort in listed:
            for entry in cohort.subjects:
                if entry.key in gone:
                    yield (
                        cohort,
                        f"Subject {entry.subject} was voided or taken out by a correction.",
                    )
            twins = (old for old in voided if not cohort.stored and self._may_be(cohort, old))
            if twin := next(twins, None):
                yield cohort, f"{sentence_case(cohort.name)} was voided, as cohort {twin.number}."

    def _may_be(self, cohort: FileCohort, old: RecordedCohort) -> bool:
        """Subjects tell cohorts apart; failing those, names do; failing those, dose and counts."""
        first = cohort.first
        if old.subjects and cohort.subjects:
            return False
        if old.id and first.cohort:
            return cohort_key(old.id) == cohort_key(first.cohort)
        new = self.new(cohort).counts()
        same_dose = (old.dose or old.level) == (self.trial.design.dose(first.level) or first.level)
        return same_dose and _counts(old) == (new["patients"], new["dlts"])


def _counts(cohort: RecordedCohort) -> tuple[int, int]:
    return cohort.patients, cohort.dlts
