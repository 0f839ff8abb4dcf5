"""From records to the file's cohorts, in the order in which they were treated."""

import re
from dataclasses import dataclass, field

from app.dosing.advice import Notice
from app.dosing.entries import Subject, name_key
from app.dosing.fields import MAX_COHORT_PATIENTS
from app.exchange.records import Record
from app.exchange.sheet import Sheet
from app.exchange.table import Faults, quoted
from app.exchange.values import cohort_key
from app.trials.schemas import RecordedCohort
from app.trials.trial import Trial


@dataclass
class FileCohort:
    first: Record  # it speaks for the cohort's level, label and order
    subjects: list[Subject] = field(default_factory=list)
    stored: RecordedCohort | None = None  # the same cohort, if the trial has it

    @property
    def name(self) -> str:
        label = f"cohort {self.first.cohort}" if self.first.cohort else "the cohort"
        return f"{label} at row {self.first.row}"

    @property
    def is_unnamed(self) -> bool:
        """Our export labels the third cohort `#3` if it has no id."""
        return bool(re.fullmatch(f"#+{self.first.order}", self.first.cohort or ""))

    def add(self, record: Record) -> None:
        if record.subject:
            # A blank outcome is one that is not known yet.
            self.subjects.append(Subject(id=record.subject, outcome=record.dlt or "pending"))


def group(
    records: list[Record], sheet: Sheet, trial: Trial, faults: Faults
) -> tuple[list[FileCohort], list[Notice]]:
    _check_respelt_ids(records, sheet, trial, faults)
    if any(record.cohort for record in records):
        return _in_order(_by_label(records, sheet, faults)), []
    cohorts = _by_cutting(records, sheet, trial, faults)
    if not any(cohort.subjects for cohort in cohorts):
        return cohorts, []
    message = (
        "The file names no cohorts. Its rows were taken as the order of treatment, and new "
        f"subjects were cut into cohorts at each change of dose and at {trial.design.cohort_size}."
    )
    return cohorts, [Notice(code="cohorts_inferred", message=message)]


def homes(trial: Trial) -> dict[str, RecordedCohort]:
    return {subject.key: cohort for cohort in trial.counted for subject in cohort.subjects or ()}


def subject_keys(cohorts: list[FileCohort]) -> set[str]:
    return {subject.key for cohort in cohorts for subject in cohort.subjects}


def _by_label(records: list[Record], sheet: Sheet, faults: Faults) -> list[FileCohort]:
    cohorts: dict[str, FileCohort] = {}
    for record in records:
        if not record.cohort:
            faults.add(record.row, sheet.name("cohort"), "Other rows name a cohort; this must too.")
            continue
        cohort = cohorts.setdefault(cohort_key(record.cohort), FileCohort(record))
        first, label = cohort.first, quoted(record.cohort)
        if first is not record and not (first.subject and record.subject):
            detail = f"Row {first.row} is cohort {label} too. Counts take one row a cohort."
            faults.add(record.row, sheet.name("cohort"), detail)
        for name in "level", "backfill", "order":
            if (getattr(record, name) or 0) != (getattr(first, name) or 0):
                detail = f"This disagrees with row {first.row}, which is in cohort {label} too."
                faults.add(record.rows.get(name, record.row), sheet.name(name), detail)
        first.deviation_reason = first.deviation_reason or record.deviation_reason
        cohort.add(record)
        if len(cohort.subjects) == MAX_COHORT_PATIENTS + 1:
            detail = f"A cohort may have {MAX_COHORT_PATIENTS} patients at most."
            faults.add(record.row, sheet.name("cohort"), detail)
    return list(cohorts.values())


def _in_order(cohorts: list[FileCohort]) -> list[FileCohort]:
    """Exports are often sorted by subject, so numbered cohorts go by their numbers."""
    if all(cohort.first.order for cohort in cohorts):
        return sorted(cohorts, key=lambda cohort: cohort.first.order or 0)
    labels = [re.fullmatch(r"(\D*)(\d+)(\D*)", cohort_key(c.first.cohort)) for c in cohorts]
    numbered = [label for label in labels if label]
    if len(numbered) < len(labels) or len({label[1] for label in numbered}) > 1:
        return cohorts
    keys = [(int(label[2]), label[3]) for label in numbered]
    return [cohorts[place] for place in sorted(range(len(cohorts)), key=keys.__getitem__)]


def _by_cutting(
    records: list[Record], sheet: Sheet, trial: Trial, faults: Faults
) -> list[FileCohort]:
    """Known subjects stay where they are. A new one joins the cohort before it, if it has room."""
    known, outcomes = homes(trial), {name_key(r.subject): r.dlt for r in records}
    cohorts: list[FileCohort] = []
    by_number: dict[int, FileCohort] = {}

    def continued(stored: RecordedCohort, record: Record) -> FileCohort:
        if stored.number not in by_number:
            by_number[stored.number] = FileCohort(record, stored=stored)
            cohorts.append(by_number[stored.number])
        return by_number[stored.number]

    def has_room(stored: RecordedCohort | None, subjects: list[Subject]) -> bool:
        members = {
            s.key: outcomes.get(s.key) or s.outcome for s in (stored and stored.subjects) or ()
        }
        members |= {subject.key: subject.outcome for subject in subjects}
        counted = sum(outcome != "not_evaluable" for outcome in members.values())
        return counted < trial.design.cohort_size and len(members) < MAX_COHORT_PATIENTS

    latest = trial.counted[-1] if trial.counted else None
    last: FileCohort | None = None
    for record in records:
        place = record.level, bool(record.backfill)
        if home := known.get(name_key(record.subject)):
            last = continued(home, record)
            if record.level != last.first.level:
                detail = (
                    f"This disagrees with row {last.first.row}, though both subjects are in cohort "
                    f"{home.number}. To move one, add a cohort column."
                )
                faults.add(record.rows["level"], sheet.name("level"), detail)
        elif not record.subject:
            cohorts.append(last := FileCohort(record))
        elif (
            last is None
            and latest
            and latest.subjects
            and (latest.level, latest.backfill) == place
            and has_room(latest, [])
        ):
            last = continued(latest, record)
        elif not (
            last
            and last.subjects
            and (last.first.level, bool(last.first.backfill)) == place
            and has_room(last.stored, last.subjects)
        ):
            cohorts.append(last := FileCohort(record))
        assert last
        last.add(record)
    return cohorts


def _check_respelt_ids(records: list[Record], sheet: Sheet, trial: Trial, faults: Faults) -> None:
    """Subject 007, saved as 7 or 7.0 or exported as ABC-007, would be counted a second time."""

    def parts(key: str) -> tuple[str, ...]:
        return tuple(part.lstrip("0") for part in re.split(r"[\W_]+", re.sub(r"\.0+$", "", key)))

    known = homes(trial)
    absent = known.keys() - {name_key(record.subject) for record in records}
    whole = {parts(key): key for key in absent}
    endings = {name[start:]: key for name, key in whole.items() for start in range(len(name))}
    for record in records:
        if record.subject and name_key(record.subject) not in known:
            name = parts(name_key(record.subject))
            twins = [endings.get(name), *(whole.get(name[start:]) for start in range(len(name)))]
            if twin := next(filter(None, twins), None):
                detail = (
                    f"{record.subject} looks like subject {twin}, who is missing from the file. "
                    "Spell the id as it was recorded or, if they are two people, list both."
                )
                faults.add(record.row, sheet.name("subject"), detail)
