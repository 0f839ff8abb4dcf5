"""The change that makes a trial agree with a file: a rule of conduct, like those for one cohort."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from app.dosing import step
from app.dosing.advice import Notice
from app.dosing.entries import CohortEntry, check_trial_size
from app.dosing.fields import MAX_COHORT_PATIENTS
from app.dosing.wording import sentence_case
from app.exchange.grouping import FileCohort, group
from app.exchange.matching import match, ordinal
from app.exchange.options import ImportOptions
from app.exchange.records import Sheet, listing, read_records
from app.exchange.table import Faults, unreadable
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
            warnings=[*self.sheet.warnings, *skipped, *inferred, *_absent(trial, listed)],
        )

    def _updated(self, trial: Trial, listed: list[FileCohort]) -> Iterator[RecordedCohort]:
        in_file = {subject.key for cohort in listed for subject in cohort.subjects}
        matched = {cohort.stored.number: cohort for cohort in listed if cohort.stored}
        for old in trial.counted:
            cohort = matched.get(old.number)
            entry = _merged(old, cohort, in_file)
            reason = self.options.reason
            new = rules.revised(trial, old, entry, reason) if entry else rules.voided(old, reason)
            if new == old:
                self.unchanged += cohort is not None
                continue
            self.changes.append(f"Cohort {old.number}: {'; '.join(_differences(trial, old, new))}.")
            if not (rules.only_fills_in(old, new) or _only_names_patients(old, new)):
                self._ask_reason(cohort, self.changes[-1])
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
            label = None if first.cohort in (str(number), f"#{number}") else first.cohort
            entry = _entry(cohort, id=label, deviation_reason=first.deviation_reason)
            new = rules.new_cohort(design, number, entry, standing)
            objection = standing.objection(design, first.level or 0, new.backfill)
            if objection and not new.deviation_reason:
                self._ask_reason(
                    cohort, f"{sentence_case(cohort.name)} is a deviation. {objection}"
                )
                new.deviation_reason = self.options.reason
            if twin := _voided_twin(trial, cohort, new):
                self._ask_reason(
                    cohort, f"{sentence_case(cohort.name)} was voided, as cohort {twin}."
                )
            mark = ", a deviation" if objection else ""
            self.changes.append(f"Cohort {number}: new at {_summary(trial, new)}{mark}.")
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
            raise ConflictError(
                f"Nothing was imported: the counts of {cohort.name} are not those of the subjects "
                f"in cohort {old.number}. Send a row for each subject, or PUT the cohort.",
                code="cohorts-do-not-match",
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


def _voided_twin(trial: Trial, cohort: FileCohort, new: RecordedCohort) -> int | None:
    """A file that still lists a voided cohort must not bring it back unnoticed."""
    label, keys = cohort.first.cohort, {subject.key for subject in cohort.subjects}
    for old in (old for old in trial.cohorts if old.voided):
        named = label and (label == old.id or (ordinal(label) == old.number and not old.id))
        alike = (old.level, old.patients, old.dlts) == (new.level, new.patients, new.dlts)
        shared = keys & {subject.key for subject in old.subjects or ()}
        if shared or (alike and (named or not label) and not (keys and old.subjects)):
            return old.number
    return None


def _summary(trial: Trial, cohort: RecordedCohort) -> str:
    pending = f" and {cohort.pending} pending" if cohort.pending else ""
    label = trial.design.label(cohort.level or 0)
    return f"{label}, {cohort.dlts} of {cohort.patients} with a DLT{pending}"


def _differences(trial: Trial, old: RecordedCohort, new: RecordedCohort) -> Iterator[str]:
    if new.voided:
        yield "voided, as its subjects are all in other cohorts"
        return
    counts_differ = (old.patients, old.dlts) != (new.patients, new.dlts)
    if old.level != new.level or (old.subjects is None and counts_differ):
        yield f"{_summary(trial, old)} becomes {_summary(trial, new)}"
    if old.backfill != new.backfill:
        yield "now backfill" if new.backfill else "no longer backfill"
    before, after = ({s.id: s.outcome for s in c.subjects or ()} for c in (old, new))
    for name in before | after:
        if name not in after:
            yield f"subject {name} moves to another cohort"
        elif name not in before:
            yield f"subject {name} is added as {after[name]}"
        elif before[name] != after[name]:
            yield f"subject {name} changes from {before[name]} to {after[name]}"


def _absent(trial: Trial, listed: list[FileCohort]) -> Iterator[Notice]:
    in_file = {subject.key for cohort in listed for subject in cohort.subjects}
    counted = {cohort.stored.number for cohort in listed if cohort.stored and not cohort.subjects}
    matched = {cohort.stored.number for cohort in listed if cohort.stored}
    subjects = [
        subject.id
        for cohort in trial.counted
        for subject in cohort.subjects or ()
        if subject.key not in in_file and cohort.number not in counted
    ]
    cohorts = [str(c.number) for c in trial.counted if not c.subjects and c.number not in matched]
    for noun, names in ("subject", subjects), ("cohort", cohorts):
        if names:
            message = f"Missing from the file, and kept as recorded: {listing(names, noun)}."
            yield Notice(code=f"{noun}s_missing_from_file", message=message)
