"""Checks of what the reader made of a file by a drafted layout, which nobody has confirmed.

Each check sets the patients beside something that the layout does not read, such as a status, a
second column or another sheet, and records its doubts in the draft. It changes no patient. Where
it can, it adds a guess to the draft, which only a proposal has.
"""

from app.exchange.checks import (
    oddities,
    repeated_rows,
    second_columns,
    statuses,
    strata,
    unread_tables,
)
from app.exchange.checks.patients import Patients
from app.exchange.drafting.draft import LayoutDraft

# An import without a layout is refused over the first stop, so the order matters.
_OF_ANY_FILE = (
    repeated_rows.check_one_dose_each,
    repeated_rows.check_one_outcome_each,
    second_columns.check_second_columns_agree,
    statuses.check_outcomes_against_statuses,
    statuses.check_pending_flags,
    statuses.check_counts_are_final,
    repeated_rows.check_one_person_each,
    repeated_rows.check_rows_are_told_apart,
    oddities.warn_of_partial_dates,
    statuses.check_blank_means_pending,
)
# This service's own export is of one trial, and its ids are as they were recorded.
_OF_OTHER_PEOPLES_FILES = (
    oddities.warn_of_odd_ids,
    strata.check_one_stratum,
    strata.check_one_series,
)


def run_checks(draft: LayoutDraft, patients: Patients) -> None:
    for check in _OF_ANY_FILE:
        check(draft, patients)
    if not draft.is_export:
        for check in _OF_OTHER_PEOPLES_FILES:
            check(draft, patients)
    # A list with rows at fault would seem to disagree with the rest of the file.
    if not draft.doubts.faults:
        unread_tables.check_rest_of_the_file(draft, patients)
