"""From patients to a change of the trial. Only this may run in the transaction."""

from dataclasses import dataclass, replace
from typing import Any

from app.dosing.advice import Notice
from app.exchange.faults import located, quoted, unreadable
from app.exchange.options import ImportOptions
from app.exchange.patient_list import Entry, Listing
from app.exchange.reconciliation.follow_up import check_follow_up
from app.exchange.reconciliation.identities import new_sites, recorded_ids
from app.exchange.reconciliation.order.choice import choose_plan
from app.exchange.reconciliation.plan import Plan
from app.exchange.reconciliation.summary import absences
from app.platform.errors import ConflictError
from app.trials.content import held_back_warnings
from app.trials.schemas import EventType
from app.trials.trial import Change, Trial


@dataclass
class Reconciled:
    change: Change
    created: int
    updated: int
    unchanged: int
    changes: list[str]
    entries: list[tuple[int, Entry]]  # in order of treatment, each with its cohort's number


def reconcile(
    trial: Trial, listing: Listing, options: ImportOptions, source: dict[str, Any]
) -> Reconciled:
    """A rule of conduct, like those for one cohort. `source` is for the audit event."""
    may_go_on = any(entry.expansion or entry.response for entry in listing.entries)
    if not (may_go_on or any(cohort.expansion for cohort in trial.counted)):
        trial.check_open()
    renamed, respelt = recorded_ids(trial, listing)

    def as_recorded(entries: list[Entry]) -> list[Entry]:
        return [replace(e, subject=renamed[e.key]) if e.key in renamed else e for e in entries]

    rival = listing.rival and as_recorded(listing.rival)
    listing = replace(listing, entries=as_recorded(listing.entries), rival=rival)
    plan, about_order = choose_plan(trial, listing, options)
    changed, listed = plan.placement.cohorts, plan.draft.listed
    if changed:
        trial.check_open(changed)
    _check_headings_meant(plan, listing, options)
    if not options.reason and (faults := plan.needs_reason):
        first = " ".join(fault["detail"] for fault in faults[:3])
        detail = f"Nothing was imported. {first} {_before_a_reason(plan, listing)}"
        raise ConflictError(detail, code="reason-required", errors=[*map(located, faults)])

    too_long = check_follow_up(plan, has_reason=bool(options.reason))
    missing = absences(trial, list(listed.values()), plan.draft.in_file)
    warnings = [*listing.warnings, *respelt, *_inferred(plan, listing), *about_order, *missing]
    said_no_dlt = [entry.key for entry in listing.entries if entry.outcome == "no_dlt"]
    warnings += [*too_long, *held_back_warnings(trial.design, said_no_dlt, plan.final)]
    if sites := new_sites(trial, listing.entries):
        source = source | {"sites": sites}
    kind: EventType | None = "file_imported" if changed else None
    touched = {cohort.number for cohort in (*plan.draft.cohorts, *plan.placement.moved)}
    return Reconciled(
        Change(kind, options.reason, changed, source={"file": source}, warnings=warnings),
        created=len(plan.created),
        updated=len(touched) - len(plan.created),
        unchanged=len(listed.keys() - touched),
        changes=plan.changes,
        entries=[
            (c.number, e)
            for c in plan.final
            if c.number in listed
            for e in listed[c.number].entries
        ],
    )


def _before_a_reason(plan: Plan, listing: Listing) -> str:
    """A reason would let a misread file in, so it is offered only where nothing suggests one."""
    doubt = (
        listing.unread
        and f"These columns were not read, and may explain it: {listing.unread[:500]}."
    )
    if not listing.is_certain and plan.final and plan.final[0] in plan.deviations:
        doubt = f"The values under {quoted(listing.column('level'))} may be codes for other doses."
    if doubt:
        return f"{doubt} A reason is only for a file that was read rightly."
    return "If the file is right, send it with ?reason=."


def _inferred(plan: Plan, listing: Listing) -> list[Notice]:
    if plan.draft.names_cohorts or not listing.entries:
        return []
    order = "dates" if listing.basis == "dates" else "rows"
    message = (
        f"The file names no cohorts. Its {order} were taken as the order of treatment, and new "
        "subjects were cut into cohorts at each change of dose and at "
        f"{plan.draft.trial.design.cohort_size}."
    )
    return [Notice(code="cohorts_inferred", message=message)]


def _check_headings_meant(plan: Plan, listing: Listing, options: ImportOptions) -> None:
    """Two deviations are more likely a heading with another sense, which no reason would mend."""
    design, columns = plan.draft.trial.design, listing.columns
    for cohort in () if listing.is_certain else plan.deviations:
        if cohort.expansion and cohort.advised_action != "stop" and not options.expansion_column:
            name = listing.column("expansion")[:100]
            raise unreadable(
                f"{quoted(name)} would keep patients out of dose finding, but the trial had not "
                f"stopped. If that is meant, give expansion_column={name}; if they were only added "
                f"at a level, ignore_columns={name}."
            )
        starts_low = (
            cohort.order == plan.final[0].order and (cohort.level or 0) < design.start_level
        )
        is_by_position = not (design.dose_labels or "dose" in columns or options.level_column)
        if starts_low and is_by_position:
            raise unreadable(
                f"The file starts at level {cohort.level}, and the design at its level "
                f"{design.start_level}. If the protocol has a level -1, give the design "
                "dose_labels. If the file's level 1 is truly the lowest dose, add the doses."
            )
