"""What a person took out of the record must not come back just because a file still has it."""

from collections.abc import Iterator

from app.dosing.wording import sentence_case
from app.exchange.notation import cohort_key
from app.exchange.reconciliation.grouping import FileCohort
from app.exchange.reconciliation.identities import subjects_by_key
from app.exchange.reconciliation.merging import Merger
from app.faults import Fault
from app.trials.schemas import RecordedCohort
from app.trials.trial import Trial


def removed_but_listed(
    trial: Trial, listed: list[FileCohort], merger: Merger
) -> Iterator[tuple[FileCohort, Fault]]:
    """Yield each of the file's cohorts that was voided, or that has a subject who was taken out."""
    earlier_versions = trial.past.cohorts
    ever_recorded = {subject.key for old in earlier_versions for subject in old.subjects or ()}
    taken_out = ever_recorded - subjects_by_key(trial).keys()
    voided = [old for old in earlier_versions if trial.cohort(old.number).voided]
    voided_counts = [old for old in voided if not old.subjects]

    for cohort in listed:
        for entry in cohort.subjects:
            if entry.key in taken_out:
                template = "Subject {subject} was voided or taken out by a correction."
                yield cohort, Fault("subject_was_removed", template, subject=entry.subject)
        if cohort.stored:
            continue
        # Where both have subjects, their ids have told already whether they are the same.
        for old in voided_counts if cohort.subjects else voided:
            if _may_be_the_same(cohort, old, trial, merger):
                name, template = (
                    sentence_case(cohort.name),
                    "{name} was voided, as cohort {number}.",
                )
                yield cohort, Fault("cohort_was_voided", template, name=name, number=old.number)
                break


def _may_be_the_same(cohort: FileCohort, old: RecordedCohort, trial: Trial, merger: Merger) -> bool:
    """Compare two cohorts by their names, or else by their doses and counts."""
    name, level = cohort.first.cohort, cohort.first.level
    if old.id and name:
        return cohort_key(old.id) == cohort_key(name)
    is_same_dose = (old.dose or old.level) == (trial.design.dose(level) or level)
    if not is_same_dose:
        return False
    counts = merger.new(cohort).counts()
    return bool(counts["patients"] == old.patients and counts["dlts"] == old.dlts)
