"""The change that makes a trial agree with a file: a rule of conduct, like those for one cohort."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from app.dosing import step
from app.dosing.entries import CohortEntry, check_trial_size
from app.dosing.fields import MAX_COHORT_PATIENTS
from app.dosing.wording import sentence_case
from app.exchange.grouping import FileCohort, group, homes, subject_keys
from app.exchange.matching import match, mismatch
from app.exchange.options import ImportOptions
from app.exchange.records import read_records
from app.exchange.sheet import Sheet
from app.exchange.summary import absences, cohort_text, differences
from app.exchange.table import Faults, unreadable
from app.exchange.values import cohort_key
from app.platform.errors import ConflictError
from app.trials import cohorts as rules
from app.trials.deviations import Standing
from app.trials.schemas import RecordedCohort
from app.trials.trial import Change, Trial, history, with_cohorts


@dataclass
class Reconciliation:
    """Call it with the trial for the Change. It then holds what the reply has to tell."""

    sheet: Sheet
    options: ImportOptions
    source: dict[str, Any]
    created: int = 0
    unchanged: int = 0
    changes: list[str] = field(default_factory=list)
    _need_reason: list[dict[str, Any]] = field(default_factory=list)

    def __call__(self, trial: Trial) -> Change:
        trial.check_open()
        faults = Faults()
        records, skipped = read_records(self.sheet, trial.design, self.options, faults)
        check_trial_size(sum(1 if r.subject else r.patients or 0 for r in records), "rows")
        listed, inferred = group(records, self.sheet, trial, faults)
        faults.refuse_if_any()
        match(listed, trial)

        for cohort, doubt in _comebacks(trial, listed):
            self._ask_reason(cohort, doubt)
        updated = list(self._updated(trial, listed))
        created = list(self._created(trial, with_cohorts(trial.cohorts, updated), listed))
        rules.check_together(with_cohorts(trial.cohorts, [*updated, *created]))
        if self._need_reason and not self.options.reason:
            first = " ".join(fault["detail"] for fault in self._need_reason[:3])
            detail = f"Nothing was imported. {first} If the file is right, send it with ?reason=."
            raise ConflictError(detail, code="reason-required", errors=self._need_reason)
        self.created = len(created)
        return Change(
            "file_imported" if updated or created else None,
            self.options.reason,
            [*updated, *created],
            source={"file": self.source},
            warnings=[*self.sheet.warnings, *skipped, *inferred, *absences(trial, listed)],
        )

    def _updated(self, trial: Trial, listed: list[FileCohort]) -> Iterator[RecordedCohort]:
        in_file = subject_keys(listed)
        matched = {cohort.stored.number: cohort for cohort in listed if cohort.stored}
        for old in trial.counted:
            cohort = matched.get(old.number)
            entry = _merged(old, cohort, in_file)
            reason = self.options.reason
            new = rules.revised(trial, old, entry, reason) if entry else rules.voided(old, reason)
            if new == old:
                self.unchanged += cohort is not None
                continue
            self.changes.append(f"Cohort {old.number}: {'; '.join(differences(trial, old, new))}.")
            if not (rules.only_fills_in(old, new) or _only_names_patients(old, new)):
                self._ask_reason(cohort, self.changes[-1])
            elif len(new.subjects or ()) > len(old.subjects or ()) and _replaces_subjects(
                trial, new, in_file
            ):
                doubt = "The file lacks others of its subjects: check that none has a new id."
                self._ask_reason(cohort, f"{self.changes[-1]} {doubt}")
            yield new

    def _created(
        self, trial: Trial, cohorts: list[RecordedCohort], listed: list[FileCohort]
    ) -> Iterator[RecordedCohort]:
        """Each new cohort is judged by the advice that the ones before it would have brought."""
        design, number = trial.design, len(cohorts)
        state = step.replay(design, history(cohorts))
        for cohort in (cohort for cohort in listed if not cohort.stored):
            number += 1
            first, standing = cohort.first, Standing.at(design, state)
            label = None if cohort.is_unnamed else first.cohort
            entry = _entry(cohort, id=label, deviation_reason=first.deviation_reason)
            new = rules.new_cohort(design, number, entry, standing)
            objection = standing.objection(design, first.level or 0, new.backfill)
            if objection and not new.deviation_reason:
                self._ask_reason(
                    cohort, f"{sentence_case(cohort.name)} is a deviation. {objection}"
                )
                new.deviation_reason = self.options.reason
            mark = ", a deviation" if objection else ""
            self.changes.append(f"Cohort {number}: new at {cohort_text(trial, new)}{mark}.")
            state = step.replay(design, history([new]), state)
            yield new

    def _ask_reason(self, cohort: FileCohort | None, detail: str) -> None:
        row = cohort.first.row if cohort else None
        self._need_reason.append({"pointer": "/query/reason", "row": row, "detail": detail})


def _entry(cohort: FileCohort, **overrides: Any) -> CohortEntry:
    first = cohort.first
    counts = {"patients": first.patients, "dlts": first.dlts}
    patients = {"subjects": cohort.subjects} if cohort.subjects else counts
    place = {"level": first.level, "backfill": bool(first.backfill)}
    return CohortEntry.model_validate(place | patients | overrides)


def _merged(
    old: RecordedCohort, cohort: FileCohort | None, in_file: set[str]
) -> CohortEntry | None:
    """A stored cohort as the file leaves it, or None if all its subjects have moved out."""
    place: dict[str, Any] = {"level": old.level, "backfill": old.backfill}
    if cohort:
        place["level"] = cohort.first.level
        place["backfill"] = old.backfill if cohort.first.backfill is None else cohort.first.backfill
    if cohort and not cohort.subjects:
        if old.subjects is None:
            return _entry(cohort, **place)
        if (cohort.first.patients, cohort.first.dlts) != (old.patients, old.dlts):
            raise mismatch(
                f"the counts of {cohort.name} are not those of the subjects in cohort "
                f"{old.number}. Send a row for each subject, or PUT the cohort."
            )
    given = {subject.key: subject for subject in cohort.subjects} if cohort else {}
    if old.subjects is None and not given:
        return CohortEntry(patients=old.patients, dlts=old.dlts, **place)
    # Stored subjects keep their order and spelling, and stay even if the file lacks them.
    subjects = [
        subject.model_copy(update={"outcome": given.pop(subject.key, subject).outcome})
        for subject in old.subjects or ()
        if subject.key in given or subject.key not in in_file
    ]
    subjects += given.values()
    if len(subjects) > MAX_COHORT_PATIENTS:
        raise unreadable(f"Cohort {old.number} would have over {MAX_COHORT_PATIENTS} patients.")
    return CohortEntry(subjects=subjects, **place) if subjects else None


def _only_names_patients(old: RecordedCohort, new: RecordedCohort) -> bool:
    same = ("level", "backfill", "patients", "dlts")
    return old.subjects is None and all(getattr(old, name) == getattr(new, name) for name in same)


def _comebacks(trial: Trial, listed: list[FileCohort]) -> Iterator[tuple[FileCohort, str]]:
    """What a person took out of the record must not return just because a file still has it."""
    gone = {s.key for old in trial.past for s in old.subjects or ()} - homes(trial).keys()
    voided = [old for old in trial.past if trial.cohort(old.number).voided]
    for cohort in listed:
        for subject in cohort.subjects:
            if subject.key in gone:
                yield cohort, f"Subject {subject.id} was voided or taken out by a correction."
        if not cohort.stored and (
            twin := next((o for o in voided if _may_be(trial, cohort, o)), None)
        ):
            yield cohort, f"{sentence_case(cohort.name)} was voided, as cohort {twin.number}."


def _may_be(trial: Trial, cohort: FileCohort, old: RecordedCohort) -> bool:
    """Subjects tell two cohorts apart; failing those, names do; failing those, dose and counts."""
    first = cohort.first
    if old.subjects and cohort.subjects:
        return False
    if old.id and first.cohort:
        return cohort_key(old.id) == cohort_key(first.cohort)
    new = _entry(cohort).counts()
    same_dose = (old.dose or old.level) == (trial.design.dose(first.level) or first.level)
    return same_dose and (old.patients, old.dlts) == (new["patients"], new["dlts"])


def _replaces_subjects(trial: Trial, new: RecordedCohort, in_file: set[str]) -> bool:
    """An overfull cohort, some of whose subjects the file lacks, may hold one person twice."""
    lacking = any(subject.key not in in_file for subject in new.subjects or ())
    return lacking and new.patients + new.pending > trial.design.cohort_size
