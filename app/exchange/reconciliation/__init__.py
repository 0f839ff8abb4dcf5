"""The last stage of an import, which turns a file's patients into a change to the trial.

Only this stage may run in the transaction. It goes in these steps:

1. `identities` finds the recorded subject that each of the file's is, and `absences` looks at
   those whom the file lacks.
2. `grouping` forms the file's cohorts, and `cohort_matching` finds the recorded one that each is.
3. `merging` works out what each cohort becomes, and `plan` what that changes in the trial.
4. `placing` and `order` settle the order of treatment.
5. `checks` refuses a change that lacks a reason, or that suggests that the file was misread.
"""

from dataclasses import dataclass, replace
from typing import Any

from app.exchange.options import ImportOptions
from app.exchange.patient_list import Entry, Listing
from app.exchange.reconciliation import absences, checks, notices
from app.exchange.reconciliation.follow_up import check_follow_up
from app.exchange.reconciliation.identities import match_subjects, new_sites
from app.exchange.reconciliation.kept_dlts import with_recorded_dlts
from app.exchange.reconciliation.order.choice import choose_plan
from app.exchange.reconciliation.plan import ImportPlan
from app.faults import Message
from app.trials.content import held_back_warnings
from app.trials.trial import Change, Trial


@dataclass
class Reconciled:
    change: Change
    created: int  # cohorts, as are the next two
    updated: int
    unchanged: int
    changes: list[Message]  # a sentence for each cohort that is created, changed or moved
    entries: list[tuple[int, Entry]]  # in order of treatment, each with its cohort's number


def reconcile(
    trial: Trial, listing: Listing, options: ImportOptions, about_file: dict[str, Any]
) -> Reconciled:
    """Return the change that makes a trial agree with a file, or refuse the file.

    This is a rule of conduct, like those for one cohort. `about_file` goes into the audit event.
    """
    if not _could_change_a_closed_trial(trial, listing):
        trial.check_open()
    recorded_ids, about_ids = match_subjects(trial, listing)
    listing = with_recorded_dlts(trial, _with_ids(listing, recorded_ids))
    absences.refuse_if_renamed(trial, listing)
    plan, about_order = choose_plan(trial, listing, options)
    changed = plan.placement.cohorts
    if changed:
        trial.check_open(changed)
    checks.refuse_if_a_heading_misleads(plan, listing, options)
    if not options.reason:
        checks.refuse_if_a_reason_is_needed(plan, listing)
    about_follow_up = check_follow_up(plan, has_reason=bool(options.reason))

    reported_no_dlt = [entry.key for entry in listing.entries if entry.outcome == "no_dlt"]
    warnings = [
        *listing.warnings,
        *about_ids,
        *notices.of_inferred_cohorts(plan, listing),
        *about_order,
        *notices.of_what_the_file_lacks(plan),
        *about_follow_up,
        *held_back_warnings(trial.design, reported_no_dlt, plan.final),
    ]
    if sites := new_sites(trial, listing.entries):
        about_file = about_file | {"sites": sites}
    change = Change(
        type="file_imported" if changed else None,
        reason=options.reason,
        cohorts=changed,
        source={"file": about_file},
        warnings=warnings,
    )
    touched = {cohort.number for cohort in (*plan.unplaced.cohorts, *plan.placement.moved)}
    return Reconciled(
        change,
        created=len(plan.created),
        updated=len(touched) - len(plan.created),
        unchanged=len(plan.listed.keys() - touched),
        changes=plan.changes,
        entries=_entries_in_order(plan),
    )


def _could_change_a_closed_trial(trial: Trial, listing: Listing) -> bool:
    """Return whether an import may be about an expansion or responses, which outlast a closure."""
    in_file = any(entry.expansion or entry.response for entry in listing.entries)
    return in_file or any(cohort.expansion for cohort in trial.counted)


def _with_ids(listing: Listing, ids: dict[str, str]) -> Listing:
    """Return a listing in which the subjects with these keys have these ids."""

    def renamed(entries: list[Entry]) -> list[Entry]:
        return [replace(e, subject=ids[e.key]) if e.key in ids else e for e in entries]

    rival = renamed(listing.rival) if listing.rival else None
    return replace(listing, entries=renamed(listing.entries), rival=rival)


def _entries_in_order(plan: ImportPlan) -> list[tuple[int, Entry]]:
    numbers = [cohort.number for cohort in plan.final if cohort.number in plan.listed]
    return [(number, entry) for number in numbers for entry in plan.listed[number].entries]
