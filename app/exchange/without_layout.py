"""An import without a layout: infer one, refuse if a question that matters is open, and read."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

from app.dosing import Design
from app.dosing.advice import Notice
from app.dosing.fields import DosingError
from app.exchange.faults import unreadable
from app.exchange.findings import Findings
from app.exchange.formats.grid import Document
from app.exchange.inference import Inference, column_report, infer
from app.exchange.layout import ProposedLayout
from app.exchange.options import DateOrder, ImportOptions
from app.exchange.patient_list import Listing
from app.exchange.reading import MisfitError, read
from app.exchange.reconciliation.order.ambiguous_dates import read_in_any_order
from app.exchange.reconciliation.order.by_the_file import in_order_of_treatment
from app.faults import Fault, Remedy
from app.platform.errors import ConflictError, InvalidError, ServiceError


def interpret(
    document: Document, design: Design, options: ImportOptions, recorded: Collection[str] = ()
) -> Listing:
    """`recorded` are the keys of the trial's subjects."""
    inference = infer(document, design, options, recorded)
    survey, questions = inference.survey, inference.survey.questions
    if questions.stops:
        raise unreadable(questions.stops[0].message)
    layout = inference.layout(only_sure=True)
    if questions.faults:
        _refuse_with_the_readers_faults(document, layout, inference)

    def read_by(order: DateOrder | None) -> Listing:
        try:
            dated = layout.model_copy(update={"date_order": order})
            return in_order_of_treatment(read(document, dated, design), design)
        except MisfitError as misfit:
            if misfit.findings.faults:
                raise misfit.findings.refusal() from None
            raise unreadable(misfit.differences[0].fault(names_sheets=True)) from None

    listing = read_in_any_order(read_by, inference.date_orders, design)
    warnings = [*listing.warnings, *questions.warnings]
    if unread := None if inference.is_export else column_report.unread_columns(survey):
        message = f"Not read: {unread}. If one bears on a patient's outcome, confirm a layout."
        warnings.append(Notice(code="columns_unread", message=message))
    return replace(
        listing,
        columns=column_report.columns_read(survey.tables),
        tables=[column_report.table_read(survey, found) for found in survey.tables],
        sheets_left_out=inference.choice.sheets_left_out,
        left_out=listing.left_out | questions.left_out,
        warnings=warnings,
        unread=unread,
        is_certain=inference.is_export,
        withdrawn={key: why for key, why in listing.withdrawn.items() if key not in survey.outside},
    )


def _refuse_with_the_readers_faults(
    document: Document, layout: ProposedLayout, inference: Inference
) -> None:
    """So that one reply lists every row at fault."""
    questions, found = inference.survey.questions, Findings()
    with suppress(ServiceError, DosingError):
        try:
            read(document, layout, inference.survey.design)
        except MisfitError as error:
            found = error.findings
    known = {(line.table.sheet, line.number) for line, _, _ in questions.faults}
    questions.faults += [f for f in found.faults if (f[0].table.sheet, f[0].number) not in known]
    raise questions.refusal()


@contextmanager
def pointing_to_a_layout(trial_id: str | None) -> Iterator[None]:
    """Any refusal of what was inferred may come of inferring wrongly. None: nothing was."""
    try:
        yield
    except (InvalidError, ConflictError) as refusal:
        if trial_id and refusal.code != "trial-closed":
            remedy = Remedy(
                api="To say what the file means, confirm a layout: POST the file to "
                f"/v1/trials/{trial_id}/layout-proposal.",
                page="",
            )
            refusal.fault = Fault("layout_guessed", "{refusal}", remedy, refusal=refusal.fault)
        raise
