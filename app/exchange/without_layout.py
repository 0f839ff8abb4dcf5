"""An import without a layout: draft one, read by it, and refuse the file if a check is in doubt."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace

from app.dosing import Design
from app.dosing.advice import Notice
from app.exchange.drafting import column_report, draft_layout
from app.exchange.drafting.doubts import Doubts
from app.exchange.faults import unreadable
from app.exchange.formats.grid import Document
from app.exchange.guessing import CheckedDraft, read_and_check
from app.exchange.options import DateOrder, ImportOptions
from app.exchange.patient_list import Listing
from app.exchange.phrases import for_both
from app.exchange.reading import MisfitError, read_rows
from app.exchange.reconciliation.order.ambiguous_dates import read_in_any_order
from app.exchange.reconciliation.order.by_the_file import in_order_of_treatment
from app.faults import Fault, Remedy
from app.platform.errors import ConflictError, InvalidError


def interpret(
    document: Document, design: Design, options: ImportOptions, recorded: Collection[str] = ()
) -> Listing:
    """Return a file's patients in order of treatment. `recorded` are the trial's subjects' keys."""
    draft = draft_layout(document, design, options, recorded)
    doubts = draft.doubts
    _refuse_if_stopped(doubts)
    checked = read_and_check(document, draft)
    _refuse_if_stopped(doubts)
    if doubts.faults:
        raise _refusal_of_rows(checked)

    listing = read_in_any_order(
        lambda order: _listing(document, checked, order), draft.date_orders, design
    )
    warnings = [*listing.warnings, *doubts.warnings]
    unread = None if draft.is_export else column_report.unread_columns(draft)
    if unread:
        remedy = for_both("If one bears on a patient's outcome, confirm a layout.")
        fault = Fault("columns_unread", "Not read: {columns}.", remedy, columns=unread)
        warnings.append(Notice.of(fault))
    return replace(
        listing,
        columns=column_report.column_of_each_field(draft),
        tables=column_report.tables_read(draft),
        sheets_left_out=draft.choice.sheets_left_out,
        left_out=listing.left_out | doubts.left_out,
        warnings=warnings,
        unread=unread,
        is_certain=draft.is_export,
        withdrawn={k: why for k, why in listing.withdrawn.items() if k not in draft.outsiders},
    )


def _refuse_if_stopped(doubts: Doubts) -> None:
    if doubts.stops:
        raise unreadable(doubts.stops[0].fault)


def _refusal_of_rows(checked: CheckedDraft) -> InvalidError:
    """Add the reader's faults on other rows to the draft's, so that one reply lists every row."""
    doubts = checked.draft.doubts
    listed = {fault.line.address for fault in doubts.faults}
    if checked.rows_read:
        for fault in checked.rows_read.findings.faults:
            if fault.line.address not in listed:
                doubts.fault(*fault)
    return doubts.refusal()


def _listing(document: Document, checked: CheckedDraft, order: DateOrder | None) -> Listing:
    """Return the listing with dates in this order. The likeliest order has been read already."""
    design, rows_read = checked.draft.design, checked.rows_read
    if rows_read is None or order != checked.layout.date_order:
        layout = checked.layout.model_copy(update={"date_order": order})
        rows_read = read_rows(document, layout, design)
    try:
        return in_order_of_treatment(rows_read.listing(), design)
    except MisfitError as misfit:
        if misfit.findings.faults:
            raise misfit.findings.refusal() from None
        raise unreadable(misfit.differences[0].fault(names_sheets=True)) from None


@contextmanager
def pointing_to_a_layout(trial_id: str | None) -> Iterator[None]:
    """Add to any refusal that a layout may help, since it may come of a wrong guess.

    `trial_id` is None if nothing was guessed.
    """
    try:
        yield
    except (InvalidError, ConflictError) as refusal:
        if trial_id and refusal.code != "trial-closed":
            remedy = Remedy(
                api="To say what the file means, confirm a layout: POST the file to "
                f"/v1/trials/{trial_id}/layout-proposal.",
                page="",  # a page always reads by a layout
            )
            refusal.fault = Fault("layout_guessed", "{refusal}", remedy, refusal=refusal.fault)
        raise
