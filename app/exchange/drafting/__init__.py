"""Drafting a layout for a file, from its headings and values and from an import's parameters.

It says what columns and values mean, and which rows to skip. It makes no patient, and gives nobody
a level or an outcome: the reader does that, by the layout.
"""

from collections.abc import Collection

from app.dosing import Design
from app.dosing.fields import MAX_TRIAL_PATIENTS, name_key
from app.exchange.drafting import other_rows, subject_columns
from app.exchange.drafting.cell_meanings import require_legible
from app.exchange.drafting.cohort_rules import draft_cohort_rules, kind_of_rows
from app.exchange.drafting.date_columns import date_orders, draft_date_rules
from app.exchange.drafting.dose_rules import draft_dose_rules
from app.exchange.drafting.doubts import Doubts
from app.exchange.drafting.draft import LayoutDraft
from app.exchange.drafting.misleading_headings import settle_columns
from app.exchange.drafting.outcome_rules import draft_outcome_rules
from app.exchange.drafting.own_export import draft_export_rules
from app.exchange.drafting.row_filter import keep_only
from app.exchange.drafting.table_choice import choose_tables
from app.exchange.drafting.untreated import skip_untreated
from app.exchange.drafting.visit_rules import VisitRules
from app.exchange.formats.grid import Document
from app.exchange.layout import DOSES
from app.exchange.options import ImportOptions
from app.faults import Fault

_TOO_MANY_SUBJECTS = Fault(
    "too_many_subjects", "A trial may have {most:,} patients at most.", most=MAX_TRIAL_PATIENTS
)


def draft_layout(
    document: Document, design: Design, options: ImportOptions, recorded: Collection[str]
) -> LayoutDraft:
    """Draft a layout, and note each doubt. `recorded` are the keys of the trial's subjects."""
    doubts = Doubts()
    draft = LayoutDraft(design, options, choose_tables(document, options, doubts), doubts)
    doubts.names_sheets = len(draft.tables) > 1
    if options.decimal:
        draft.settings["decimal"] = options.decimal

    for candidate in draft.tables:
        subject_columns.prefer_subject_column(draft, candidate, recorded)
    other_rows.set_aside_other_rows(draft)
    keep_only(draft)
    if _has_too_many_subjects(draft):
        doubts.stop(_TOO_MANY_SUBJECTS)
        return draft
    other_rows.skip_vacant_places(draft)

    for candidate in draft.tables:
        settle_columns(draft, candidate)
        subject_columns.keep_one_column_of_names(draft, candidate)
    draft.date_orders = date_orders(draft)
    if draft.date_orders[0]:
        draft.settings["date_order"] = draft.date_orders[0]

    if draft.tables:
        _draft_rules(draft)
        draft.is_finished = True
    return draft


def _has_too_many_subjects(draft: LayoutDraft) -> bool:
    ids = draft.cells("subject")
    dosed = {ids[line].text for line in draft.cells(*DOSES) if line in ids}
    return len(set(map(name_key, dosed))) > MAX_TRIAL_PATIENTS


def _draft_rules(draft: LayoutDraft) -> None:
    """Give each column that is read its rule, now that the columns and the rows are settled."""
    subjects = skip_untreated(draft, subject_columns.draft_subject_rules(draft))
    visits = VisitRules(draft)
    first_doses = None
    if draft.rows_are_events:
        rows_of_counts = draft.cells("patients").keys() - draft.cells("subject").keys()
        first_doses = visits.first_dose_rows(subjects) | rows_of_counts
    for candidate in draft.tables:
        draft_dose_rules(draft, candidate, first_doses)
    require_legible(draft, *draft.firsts("dlt", "pending"))
    draft_cohort_rules(draft)
    draft_date_rules(draft)
    if (rows := kind_of_rows(draft, subjects)) != "subjects":
        draft.settings["rows"] = rows
    if draft.firsts("subject"):
        draft_outcome_rules(draft, subjects, visits)
    if draft.is_export:
        draft_export_rules(draft)
