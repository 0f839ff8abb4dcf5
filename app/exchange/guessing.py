"""Draft a layout, read the file by it, and check what was read.

An import without a layout goes just so far. A proposal also guesses at parameters and at rules.
"""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from app.dosing import Design
from app.dosing.fields import DosingError
from app.exchange.checks import run_checks
from app.exchange.checks.patients import Patients
from app.exchange.checks.repeated_rows import MAY_BE_AT_TWO_SITES, may_be_two_people
from app.exchange.drafting import draft_layout
from app.exchange.drafting.cohort_rules import require_one_cohort_each
from app.exchange.drafting.draft import LayoutDraft
from app.exchange.drafting.suggestions import suggest_rules
from app.exchange.drafting.unknown_headings import likely_columns
from app.exchange.drafting.writing import proposed_layout, sure_layout
from app.exchange.faults import counted, quoted
from app.exchange.formats.grid import Document
from app.exchange.layout import ProposedLayout
from app.exchange.options import ImportOptions
from app.exchange.phrases import DATE_ORDERS, field_phrase, for_both
from app.exchange.questions import Question
from app.exchange.reading import RowsRead, read_rows
from app.faults import Fault, Phrase
from app.platform.errors import ServiceError


@dataclass
class CheckedDraft:
    draft: LayoutDraft  # with the doubts of drafting and of the checks
    layout: ProposedLayout  # the part of the draft that is sure
    rows_read: RowsRead | None  # by that layout; None if the reader could not begin or finish
    patients: Patients


class BestGuess(NamedTuple):
    layout: ProposedLayout
    questions: list[Question]


def read_and_check(document: Document, draft: LayoutDraft) -> CheckedDraft:
    layout, rows_read = sure_layout(draft), None
    if draft.is_finished:
        # If the file is too large, whoever next reads it by this layout is told so.
        with suppress(ServiceError, DosingError):
            rows_read = read_rows(document, layout, draft.design)
    patients = Patients(draft, rows_read.everyone if rows_read else ())
    if rows_read:
        run_checks(draft, patients)
    return CheckedDraft(draft, layout, rows_read, patients)


def best_guess(
    document: Document, design: Design, options: ImportOptions, recorded: Collection[str]
) -> BestGuess:
    """Return a layout for a person to confirm, and a question about everything that is unsure."""
    draft = draft_layout(document, design, options, recorded)
    guessed_columns: dict[str, str] = {}
    # Once the subject's column is known, other sheets and columns may fall into place.
    while (likely := likely_columns(draft)).keys() - guessed_columns.keys():
        guessed_columns |= likely
        parameters = {f"{field}_column": name for field, name in guessed_columns.items()}
        draft = draft_layout(document, design, options.model_copy(update=parameters), recorded)

    checked = read_and_check(document, draft)
    if checked.layout.has_events and not draft.rows_are_events and draft.doubts.faults:
        checked = _as_events_if_that_helps(document, checked, recorded)
    draft = checked.draft

    for field, name in guessed_columns.items():
        template = "Is {column} the {field}? Its heading is not known, but its values suggest so."
        words = Phrase(api=field.replace("dlt", "DLT"), page=field_phrase(field).page)
        draft.doubts.ask(Fault("confirm_column", template, column=quoted(name), field=words), name)
    if len(draft.date_orders) > 1:
        draft.doubts.ask(_which_date_order([order for order in draft.date_orders if order]))
    suggest_rules(draft, checked.patients.levels_by_line())
    return BestGuess(proposed_layout(draft), draft.doubts.questions())


def _as_events_if_that_helps(
    document: Document, first: CheckedDraft, recorded: Collection[str]
) -> CheckedDraft:
    """Draft again with `repeated_rows=events`, since the layout reads the rows as events anyway.

    An import without a layout must be told that a subject's rows may differ. A proposal says so
    itself, so the faults that this ends become one question.
    """
    options = first.draft.options.model_copy(update={"repeated_rows": "events"})
    draft = draft_layout(document, first.draft.design, options, recorded)
    require_one_cohort_each(draft)
    second = read_and_check(document, draft)
    remaining = {(fault.line.address, fault.column) for fault in draft.doubts.faults}
    ended = {
        fault.line.address
        for fault in first.draft.doubts.faults
        if (fault.line.address, fault.column) not in remaining
    }
    if not ended:
        return first

    differing = [p for p in second.patients.subjects if any(n.address in ended for n in p.lines)]
    question = Fault(
        "confirm_events",
        "Is each row an event, visit or cycle? The rows of {subjects} differ. As proposed, any DLT "
        "counts, and the first dose is the assigned one.",
        subjects=counted((p.name for p in differing), "subject") if differing else "a subject",
    )
    draft.doubts.ask(question, rows=tuple(sorted(number for _, number in ended)))

    # To call the rows events does not settle whether they are of one person.
    draft.doubts.take_over(first.draft.doubts, MAY_BE_AT_TWO_SITES)
    for patient in may_be_two_people(draft, differing):
        fault = Fault(
            "may_be_two_people",
            "Is subject {subject} one person? Their rows differ, and no visit or date tells them "
            "apart.",
            for_both("If they are two people, correct an id."),
            subject=patient.name,
        )
        for line in patient.lines:
            draft.fault(line, "subject", fault)
    return second


def _which_date_order(orders: list[str]) -> Fault:
    question = Phrase(
        api=f"Is the date_order {' or '.join(orders)}?",
        page=f"Are the dates written {' or '.join(DATE_ORDERS[order] for order in orders)}?",
    )
    template = "{question} The dates allow each. The first is proposed."
    return Fault("confirm_date_order", template, question=question)
