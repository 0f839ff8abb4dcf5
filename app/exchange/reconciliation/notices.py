"""Warnings of what an import had to assume about cohorts, and of what its file lacks."""

from collections.abc import Iterator

from app.dosing.advice import Notice
from app.exchange.faults import counted
from app.exchange.patient_list import Listing
from app.exchange.reconciliation.plan import ImportPlan
from app.faults import Fault


def of_inferred_cohorts(plan: ImportPlan, listing: Listing) -> Iterator[Notice]:
    if plan.unplaced.names_cohorts or not listing.entries:
        return
    yield Notice.of(
        Fault(
            "cohorts_inferred",
            "The file names no cohorts. Its {basis} were taken as the order of treatment, and new "
            "subjects were cut into cohorts at each change of dose and at {size}.",
            basis="dates" if listing.basis == "dates" else "rows",
            size=plan.trial.design.cohort_size,
        )
    )


def of_what_the_file_lacks(plan: ImportPlan) -> Iterator[Notice]:
    """Name the recorded subjects, and the cohorts of counts, that the file does not mention."""
    subjects, cohorts = [], []
    for cohort in plan.trial.counted:
        in_file = plan.listed.get(cohort.number)
        is_given_as_counts = in_file is not None and not in_file.subjects
        if not cohort.subjects and in_file is None:
            cohorts.append(cohort.number)
        elif cohort.subjects and not is_given_as_counts:
            subjects += [s.id for s in cohort.subjects if s.key not in plan.unplaced.keys_in_file]

    template = "Missing from the file, and kept as recorded: {missing}."
    if subjects:
        missing = counted(subjects, "subject")
        yield Notice.of(Fault("subjects_missing_from_file", template, missing=missing))
    if cohorts:
        missing = counted(cohorts, "cohort")
        yield Notice.of(Fault("cohorts_missing_from_file", template, missing=missing))
