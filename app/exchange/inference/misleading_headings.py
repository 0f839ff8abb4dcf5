"""What a column's cells show of it that its heading could not."""

import re

from app.exchange.faults import quoted
from app.exchange.inference import dose_words
from app.exchange.inference.candidates import Candidate
from app.exchange.inference.cell_meanings import meanings
from app.exchange.inference.columns import NAMED, REVIEW, TOX, TOXICITY, VAGUE, Guess
from app.exchange.inference.date_columns import drop_what_holds_no_date
from app.exchange.inference.heading_words import LOOSE, UNIT
from app.exchange.inference.survey import Survey
from app.exchange.layout import DOSES
from app.exchange.notation import is_placeholder

_OPTIONAL = ("backfill", "expansion", "ends_titration", "order", "patients", "dlts")
_FLAGS = ("treated", "untreated", "included")


def settle_columns(survey: Survey, found: Candidate) -> None:
    """Leave the table with only the columns that hold what their headings suggest."""
    columns, design = found.columns, survey.design
    for column in list(columns.fields["level"]):
        _settle_level(survey, found, column)
    for column in [] if design.dose_labels else list(columns.fields["label"]):
        if column.rank != NAMED and (columns.has("dose", "level") or found.is_export):
            columns.drop(column)
    for column in [] if survey.is_events else list(columns.fields["row_date"]):
        columns.drop(column)
    drop_what_holds_no_date(survey, found)
    for fields in DOSES, ("dlt",), *((name,) for name in (*_OPTIONAL, *_FLAGS)):
        alike = [column for field in fields for column in columns.fields[field]]
        unread = [
            column
            for column in alike
            if all(isinstance(m, ValueError) for m in meanings(survey, column).values())
        ]
        is_needed = fields[0] in ("dose", "dlt", "patients", "dlts")
        for column in unread if len(unread) < len(alike) or not is_needed else ():
            if _may_be_passed_over(found, column):
                columns.drop(column)
    if survey.is_events:
        columns.fields["dose"].sort(key=lambda column: not column.is_assigned_dose)
    _check_outcome_is_plain(survey, found)
    _check_units_in_notes(survey, found)


def _may_be_passed_over(found: Candidate, column: Guess) -> bool:
    """A column with nothing readable in it, if the heading was not a plain one."""
    if column.rank == NAMED:
        return False
    if column.field == "dlt":
        # An empty one may be an assessment that is still to come.
        return column.rank >= VAGUE or (column.rank >= LOOSE and bool(column.cells))
    if column.field == "dose":
        return column.rank >= LOOSE or len(found.columns.fields["dose"]) > 1
    return column.rank >= LOOSE or column.field in ("expansion", "ends_titration")


def _settle_level(survey: Survey, found: Candidate, column: Guess) -> None:
    """Protocols say "dose level" of positions, of labels and of amounts."""
    design, columns = survey.design, found.columns
    texts = {cell.meaning for cell in set(column.cells.values()) if not is_placeholder(cell.text)}
    if not texts or found.is_export:
        return
    positions = {text: dose_words.level_by_position(design, text) for text in texts}
    labels = {text: dose_words.level_by_label(design, text) for text in texts}
    are_numbered = any(
        dose_words.level_by_label(design, str(n)) for n in range(1, design.levels + 1)
    )
    named = labels if are_numbered or any(labels.values()) else positions
    says_dose = column.rank != NAMED and "dose" in column.name.lower()
    if says_dose and all(text.isdecimal() and len(text) < 10 for text in texts):
        amounts = {text: design.level_of(int(text)) for text in texts}
        if all(amounts.values()) and not any(named.values()):
            columns.move(column, "dose", LOOSE - 1)
            return
        if all(amounts.values()) and amounts != named and not columns.has("dose"):
            said = f"{quoted(column.name)} could hold levels or amounts."
            remedy = "Name it with level_column or with dose_column."
            survey.questions.stop(f"{said} {remedy}", column.column.heading)
    if not any(named.values()) and all(re.search(r"\d\s*[^\W\d]{2}", text) for text in texts):
        columns.move(column, "dose", LOOSE - 1)  # `20 mg`, or `DL2 (20 mg)`
    elif named is labels and (labels == positions or not _holds_positions(survey, found, column)):
        columns.move(column, "label")


def _holds_positions(survey: Survey, found: Candidate, column: Guess) -> bool:
    """In this service's own JSON, `level` is the position. Scripts may write it so in a file."""
    if column.name != "level" or column.rank == NAMED:
        return False
    design, beside = survey.design, survey.cells("dose")
    pairs = {(cell.text, beside.get(line)) for line, cell in column.cells.items()}
    if not all(
        text.isdecimal() and dose_words.level_by_position(design, text) for text, _ in pairs
    ):
        return False
    if found.columns.has("label"):
        return True
    if not (found.columns.has("dose") and design.amounts):
        survey.questions.stop(
            'The column "level" could hold the design\'s dose_labels, or positions from 1. If '
            "labels, give label_column=level. If positions, write the labels or add the doses.",
            column.column.heading,
        )
        return False
    amounts = dose_words.Doses(design)
    try:
        return all(amounts.read(dose) == int(text) for text, dose in pairs if dose)
    except ValueError:
        return False


def _check_outcome_is_plain(survey: Survey, found: Candidate) -> None:
    column = found.columns.first("dlt")
    if column and column.rank in (TOXICITY, REVIEW):
        survey.questions.stop(
            f"{quoted(column.name)} may not say whether there was a DLT, and no other column does. "
            "If it does, name it with dlt_column.",
            column.column.heading,
        )
    if column and column.rank == TOX:
        message = f"{quoted(column.name)} was taken for the DLT. If it is not, give dlt_column."
        survey.questions.warn("column_assumed", message)


def _check_units_in_notes(survey: Survey, found: Candidate) -> None:
    """A title may say what a heading does not: `All doses in mg/kg`."""
    column = found.columns.first("dose")
    for number, text in found.notes if column and not column.unit and survey.design.amounts else ():
        said = re.search(r"\bdoses? (?:are |is )?(?:given |shown )?(in .*)", text, re.I)
        if said and (unit := UNIT.match(said[1])):
            try:
                dose_words.Doses(survey.design).check_unit(unit[1])
            except ValueError as error:
                survey.questions.stop(f"Row {number}: {error}")
