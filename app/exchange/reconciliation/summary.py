"""What an import did and did not do, in words."""

from collections.abc import Iterator

from app.dosing.advice import Notice
from app.exchange.faults import counted
from app.exchange.reconciliation.grouping import FileCohort
from app.trials.schemas import RecordedCohort
from app.trials.trial import Trial


def cohort_text(trial: Trial, cohort: RecordedCohort) -> str:
    pending = f" and {cohort.pending} pending" if cohort.pending else ""
    label = trial.design.label(cohort.level or 0)
    return f"{label}, {cohort.dlts} of {cohort.patients} with a DLT{pending}"


def absences(trial: Trial, listed: list[FileCohort], in_file: set[str]) -> Iterator[Notice]:
    as_counts = {cohort.stored.number for cohort in listed if cohort.stored and not cohort.subjects}
    matched = {cohort.stored.number for cohort in listed if cohort.stored}
    subjects = [
        subject.id
        for cohort in trial.counted
        for subject in cohort.subjects or ()
        if subject.key not in in_file and cohort.number not in as_counts
    ]
    cohorts = [str(c.number) for c in trial.counted if not c.subjects and c.number not in matched]
    for noun, names in ("subject", subjects), ("cohort", cohorts):
        if names:
            message = f"Missing from the file, and kept as recorded: {counted(names, noun)}."
            yield Notice(code=f"{noun}s_missing_from_file", message=message)
