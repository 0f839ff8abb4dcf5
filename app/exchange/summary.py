"""What an import did and did not do, in words."""

from collections.abc import Iterator

from app.dosing.advice import Notice
from app.exchange.grouping import FileCohort, subject_keys
from app.exchange.records import listing
from app.trials.schemas import RecordedCohort
from app.trials.trial import Trial, subject_changes


def cohort_text(trial: Trial, cohort: RecordedCohort) -> str:
    pending = f" and {cohort.pending} pending" if cohort.pending else ""
    label = trial.design.label(cohort.level or 0)
    return f"{label}, {cohort.dlts} of {cohort.patients} with a DLT{pending}"


def differences(trial: Trial, old: RecordedCohort, new: RecordedCohort) -> Iterator[str]:
    if new.voided:
        yield "voided, as its subjects are all in other cohorts"
        return
    counts_differ = (old.patients, old.dlts) != (new.patients, new.dlts)
    if old.level != new.level or (old.subjects is None and counts_differ):
        yield f"{cohort_text(trial, old)} becomes {cohort_text(trial, new)}"
    if old.backfill != new.backfill:
        yield "now backfill" if new.backfill else "no longer backfill"
    yield from subject_changes(old, new)


def absences(trial: Trial, listed: list[FileCohort]) -> Iterator[Notice]:
    in_file = subject_keys(listed)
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
