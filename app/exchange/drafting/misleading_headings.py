"""What a column's cells show of it that its heading could not."""

import re

from app.exchange.drafting.candidates import CandidateTable
from app.exchange.drafting.cell_meanings import meanings
from app.exchange.drafting.columns import NAMED, REVIEW, TOX, TOXICITY, VAGUE, GuessedColumn
from app.exchange.drafting.date_columns import drop_columns_without_dates
from app.exchange.drafting.dose_cells import DoseCells
from app.exchange.drafting.draft import LayoutDraft
from app.exchange.faults import quoted
from app.exchange.layout import DOSES
from app.exchange.notation import is_placeholder
from app.exchange.phrases import CHOOSE_THE_USE, DOSE_LABELS
from app.exchange.vocabulary.doses import DOSES_ARE_IN, level_by_label, level_by_position
from app.exchange.vocabulary.headings import LOOSE, UNIT
from app.faults import Fault, Remedy, fault_of

# An import needs a column from each of these groups of fields, and can do without the others.
_NEEDED = (DOSES, ("dlt",), ("patients",), ("dlts",))
_OPTIONAL = ("backfill", "expansion", "ends_titration", "order", "treated", "untreated", "included")
_LAST_OF_THE_PLAIN = LOOSE - 1  # a rank


def settle_columns(draft: LayoutDraft, candidate: CandidateTable) -> None:
    """Leave the table with only the columns that hold what their headings suggest."""
    columns = candidate.columns
    for column in columns.of("level"):
        _settle_level(draft, candidate, column)
    if not draft.design.dose_labels and (columns.has("dose", "level") or candidate.is_export):
        for column in columns.of("label"):
            if column.rank != NAMED:
                columns.drop(column)
    if not draft.rows_are_events:
        for column in columns.of("row_date"):
            columns.drop(column)
    drop_columns_without_dates(draft, candidate)
    _drop_illegible_columns(draft, candidate)
    if draft.rows_are_events:
        columns.fields["dose"].sort(key=lambda column: not column.is_assigned_dose)
    _check_outcome_is_plain(draft, candidate)
    _check_units_in_notes(draft, candidate)


def _drop_illegible_columns(draft: LayoutDraft, candidate: CandidateTable) -> None:
    """Drop each loosely named column in which no cell can be read, if it can be done without."""
    for fields in *_NEEDED, *((field,) for field in _OPTIONAL):
        alike = candidate.columns.of(*fields)
        illegible = [
            column
            for column in alike
            if all(isinstance(meaning, ValueError) for meaning in meanings(draft, column).values())
        ]
        if fields in _NEEDED and len(illegible) == len(alike):
            continue
        for column in illegible:
            if _may_be_passed_over(candidate, column):
                candidate.columns.drop(column)


def _may_be_passed_over(candidate: CandidateTable, column: GuessedColumn) -> bool:
    if column.rank == NAMED:
        return False
    is_loosely_named = column.rank >= LOOSE
    if column.field == "dlt":
        # An empty one may be an assessment that is still to come.
        return column.rank >= VAGUE or (is_loosely_named and bool(column.cells))
    if column.field == "dose":
        return is_loosely_named or len(candidate.columns.of("dose")) > 1
    return is_loosely_named or column.field in ("expansion", "ends_titration")


def _settle_level(draft: LayoutDraft, candidate: CandidateTable, column: GuessedColumn) -> None:
    """Find whether a `Dose level` holds positions, labels or amounts. Protocols mean all three."""
    design, columns = draft.design, candidate.columns
    texts = {cell.meaning for cell in column.distinct_cells if not is_placeholder(cell.text)}
    if not texts or candidate.is_export:
        return
    as_positions = {text: level_by_position(design, text) for text in texts}
    as_labels = {text: level_by_label(design, text) for text in texts}
    labels_are_numbers = any(level_by_label(design, str(n)) for n in range(1, design.levels + 1))
    holds_labels = labels_are_numbers or any(as_labels.values())
    as_levels = as_labels if holds_labels else as_positions
    names_a_level = any(as_levels.values())

    says_dose = column.rank != NAMED and "dose" in column.name.lower()
    if says_dose and all(text.isdecimal() and len(text) < 10 for text in texts):
        as_amounts = {text: design.level_of(int(text)) for text in texts}
        are_doses = all(as_amounts.values())
        if are_doses and not names_a_level:
            columns.move(column, "dose", _LAST_OF_THE_PLAIN)
            return
        if are_doses and as_amounts != as_levels and not columns.has("dose"):
            remedy = Remedy(
                api="Name it with level_column or with dose_column.", page=CHOOSE_THE_USE
            )
            template = "{column} could hold levels or amounts."
            fault = Fault("levels_or_amounts", template, remedy, column=quoted(column.name))
            draft.doubts.stop(fault, column.heading)

    if not names_a_level and all(re.search(r"\d\s*[^\W\d]{2}", text) for text in texts):
        columns.move(column, "dose", _LAST_OF_THE_PLAIN)  # `20 mg`, or `DL2 (20 mg)`
    elif holds_labels and (
        as_labels == as_positions or not _holds_positions(draft, candidate, column)
    ):
        columns.move(column, "label")


def _holds_positions(draft: LayoutDraft, candidate: CandidateTable, column: GuessedColumn) -> bool:
    """Return whether `level` is the position, as in our JSON, though the design has labels."""
    if column.name != "level" or column.rank == NAMED:
        return False
    design, doses = draft.design, candidate.cells("dose")
    pairs = {(cell.text, doses.get(line)) for line, cell in column.cells.items()}
    if not all(text.isdecimal() and level_by_position(design, text) for text, _ in pairs):
        return False
    if candidate.columns.has("label"):
        return True
    if not (candidate.columns.has("dose") and design.amounts):
        if_positions = "If positions, write the labels or add the doses."
        fault = Fault(
            "labels_or_positions",
            'The column "level" could hold the design\'s {labels}, or positions from 1.',
            Remedy(
                api=f"If labels, give label_column=level. {if_positions}",
                page=f"It is taken for labels. {if_positions}",
            ),
            labels=DOSE_LABELS,
        )
        draft.doubts.stop(fault, column.heading)
        return False
    amounts = DoseCells(design)
    try:
        return all(amounts.read_plain(dose) == int(text) for text, dose in pairs if dose)
    except ValueError:
        return False


def _check_outcome_is_plain(draft: LayoutDraft, candidate: CandidateTable) -> None:
    column = candidate.columns.first("dlt")
    if not column:
        return
    name = quoted(column.name)
    if column.rank in (TOXICITY, REVIEW):
        template = "{column} may not say whether there was a DLT, and no other column does."
        remedy = Remedy(api="If it does, name it with dlt_column.", page=CHOOSE_THE_USE)
        fault = Fault("outcome_not_plain", template, remedy, column=name)
        draft.doubts.stop(fault, column.heading)
        question = template + " Does it? As proposed, it does."
        draft.doubts.guessed_at(fault, Fault("confirm_dlt_column", question, column=name))
    elif column.rank == TOX:
        remedy = Remedy(api="If it is not, give dlt_column.", page=CHOOSE_THE_USE)
        template = "{column} was taken for the DLT."
        draft.doubts.warn(Fault("column_assumed", template, remedy, column=name))


def _check_units_in_notes(draft: LayoutDraft, candidate: CandidateTable) -> None:
    """Refuse another unit in a title, such as `All doses in mg/kg`, if the heading gives none."""
    column = candidate.columns.first("dose")
    if not column or column.unit or not draft.design.amounts:
        return
    for number, note in candidate.notes:
        about_doses = DOSES_ARE_IN.search(note)
        unit = UNIT.match(about_doses[1]) if about_doses else None
        try:
            DoseCells(draft.design).check_unit(unit[1] if unit else None)
        except ValueError as error:
            fault = Fault("unit_in_a_note", "Row {row}: {fault}", row=number, fault=fault_of(error))
            draft.doubts.stop(fault)
