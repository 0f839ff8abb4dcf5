"""Refuses an import that needs a reason, or whose result suggests that the file was misread."""

from app.exchange.faults import not_imported, quoted, unreadable
from app.exchange.options import ImportOptions
from app.exchange.patient_list import Listing
from app.exchange.phrases import CHOOSE_THE_USE, DOSE_LABELS
from app.exchange.reconciliation.absences import objections_to_absence
from app.exchange.reconciliation.plan import ImportPlan
from app.faults import Fault, Message, Phrase, Remedy, joined
from app.platform.errors import ConflictError

_MOST_IN_THE_SUMMARY = 3
_SEND_A_REASON = Phrase(
    api="If the file is right, send it with ?reason=.", page="If the file is right, give a reason."
)


def refuse_if_a_reason_is_needed(plan: ImportPlan, listing: Listing) -> None:
    errors = [*objections_to_absence(plan.trial, listing), *plan.needs_reason]
    if not errors:
        return
    first_few = [error.fault for error in errors[:_MOST_IN_THE_SUMMARY]]
    fault = not_imported(joined([*first_few, _what_to_do_about_a_reason(plan, listing)]))
    raise ConflictError(fault, code="reason-required", errors=errors)


def _what_to_do_about_a_reason(plan: ImportPlan, listing: Listing) -> Message:
    """Ask for a reason only if nothing suggests a misread file, which a reason would let in."""
    begins_with_a_deviation = bool(plan.final) and plan.final[0] in plan.deviations
    if begins_with_a_deviation and not listing.is_certain:
        doubt = f"The values under {quoted(listing.column('level'))} may be codes for other doses."
    elif listing.unread:
        doubt = f"These columns were not read, and may explain it: {listing.unread[:500]}."
    else:
        return _SEND_A_REASON
    return f"{doubt} A reason is only for a file that was read rightly."


def refuse_if_a_heading_misleads(
    plan: ImportPlan, listing: Listing, options: ImportOptions
) -> None:
    """Refuse two kinds of deviation that more likely come of a heading with another sense.

    No reason would mend those. A heading is not doubted if a layout or a parameter has named it.
    """
    if listing.is_certain:
        return
    design = plan.trial.design
    levels_are_guessed_positions = not (
        design.dose_labels or "dose" in listing.columns or options.level_column
    )
    for cohort in plan.deviations:
        is_early_expansion = cohort.expansion and cohort.advised_action != "stop"
        if is_early_expansion and not options.expansion_column:
            raise unreadable(_expansion_before_the_stop(listing.column("expansion")[:100]))
        level = cohort.level or 0
        is_first = cohort.order == plan.final[0].order
        if is_first and level < design.start_level and levels_are_guessed_positions:
            raise unreadable(_starts_too_low(level, design.start_level))


def _expansion_before_the_stop(heading: str) -> Fault:
    remedy = Remedy(
        api=f"If that is meant, give expansion_column={heading}; if they were only added at a "
        f"level, ignore_columns={heading}.",
        page=CHOOSE_THE_USE,
    )
    return Fault(
        "expansion_before_stop",
        "{heading} would keep patients out of dose finding, but the trial had not stopped.",
        remedy,
        heading=quoted(heading),
    )


def _starts_too_low(level: int, start_level: int) -> Fault:
    return Fault(
        "starts_below_start_level",
        "The file starts at level {level}, and the design at its level {start_level}. If the "
        "protocol has a level -1, give the design {labels}. If the file's level 1 is truly the "
        "lowest dose, add the doses.",
        level=level,
        start_level=start_level,
        labels=DOSE_LABELS,
    )
