"""A second column for the same thing is looked at too, and must agree with the first."""

import re

from app.dosing.entries import Outcome
from app.exchange.checks.patients import Patients
from app.exchange.drafting.candidates import CandidateTable
from app.exchange.drafting.cell_meanings import legible
from app.exchange.drafting.columns import NAMED, REVIEW, VAGUE, GuessedColumn
from app.exchange.drafting.draft import LayoutDraft
from app.exchange.faults import quoted
from app.exchange.layout import DOSES
from app.exchange.phrases import CHOOSE_THE_USE
from app.exchange.reading.outcomes import prevailing
from app.exchange.tables import Line
from app.exchange.vocabulary.answers import is_ticked, tells_of_a_dlt
from app.exchange.vocabulary.headings import LOOSE
from app.faults import Fault, Remedy


def check_second_columns_agree(draft: LayoutDraft, patients: Patients) -> None:
    for candidate in draft.tables:
        # Among events, the dose that was given may well differ from the one that was assigned.
        dose = candidate.columns.first("dose")
        if not (draft.rows_are_events and dose and dose.is_assigned_dose):
            for first, second in _pairs(candidate, *DOSES):
                _compare_doses(draft, first, second, patients)
        for first, second in _pairs(candidate, "date", "patients", "dlts"):
            if second.rank == first.rank or first.field == "dlts":
                _compare_rows(draft, first, second)
        for first, second in _pairs(candidate, "dlt"):
            _compare_outcomes(draft, first, second, patients)
        _check_details_have_a_dlt(draft, candidate, patients)


def _pairs(candidate: CandidateTable, *fields: str) -> list[tuple[GuessedColumn, GuessedColumn]]:
    """Return each further column for these fields, after the one that is read for its field."""
    by_field = (candidate.columns.of(field) for field in fields)
    return [(columns[0], other) for columns in by_field for other in columns[1:]]


def _compare_doses(
    draft: LayoutDraft, first: GuessedColumn, second: GuessedColumn, patients: Patients
) -> None:
    """Compare each subject's level with their first dose in the second column."""
    levels = legible(draft, second)
    # Under a heading as plain as the first's, even a dose that can't be read is a disagreement.
    is_as_plain = second.rank == first.rank and first.rank < LOOSE
    compared = second.cells if is_as_plain else levels
    for patient, lines in patients.in_table(second.table).items():
        line = next(filter(compared.__contains__, lines), None)
        if line and patient.entry.level and levels.get(line) != patient.entry.level:
            _refuse(draft, line, first, second)


def _compare_rows(draft: LayoutDraft, first: GuessedColumn, second: GuessedColumn) -> None:
    values = legible(draft, first)
    for line, value in legible(draft, second).items():
        if line in values and values[line] != value:
            _refuse(draft, line, first, second)


def _compare_outcomes(
    draft: LayoutDraft, first: GuessedColumn, second: GuessedColumn, patients: Patients
) -> None:
    outcomes = legible(draft, second)
    # Neither is the plainer of `DLT week 1` and `DLT week 4`, or of `tox` and `outcome`.
    are_equals = first.rank == second.rank or (first.rank >= LOOSE and second.rank != REVIEW)
    for patient, lines in patients.in_table(second.table).items():
        filled = [line for line in lines if line in second.cells]
        others: set[Outcome | None] = set(map(outcomes.get, filled))  # None can't be read
        if second.counts_dlts and any(re.fullmatch("[2-9]", second.cells[n].text) for n in filled):
            others.add("dlt")

        answer = prevailing(patient.answers or {"pending"})
        if answer == "dlt":
            agrees = "dlt" in others or not others or (None in others and not are_equals)
        elif are_equals and first.rank < VAGUE:
            agrees = (others or {"pending"}) == {answer}
        elif answer == "no_dlt":
            agrees = others <= {"no_dlt", None}
        else:
            agrees = "dlt" not in others
        if not agrees:
            _refuse(draft, (filled or lines)[0], first, second)


def _check_details_have_a_dlt(
    draft: LayoutDraft, candidate: CandidateTable, patients: Patients
) -> None:
    """Refuse a DLT's term or date, or a yes under `Hepatic DLT`, for a subject who had none."""
    outcomes = candidate.columns.first("dlt")
    details = candidate.columns.of("dlt_detail", "dlt_kind")
    if not outcomes or outcomes.rank == NAMED or not details:
        return
    in_table = patients.in_table(candidate.table).items()
    without_a_dlt = {line for p, lines in in_table if "dlt" not in p.answers for line in lines}
    for column in details:
        for line in _telling_of_a_dlt(column, outcomes):
            if line in without_a_dlt:
                fault = Fault(
                    "details_without_a_dlt",
                    "{text} tells of a DLT, but {outcomes} does not.",
                    text=quoted(column.cells[line].meaning),
                    outcomes=quoted(outcomes.name),
                )
                draft.fault(line, column, fault)


def _telling_of_a_dlt(column: GuessedColumn, outcomes: GuessedColumn) -> list[Line]:
    """Return the rows on which a column tells of a DLT. If most do, it is about something else."""
    if column.field == "dlt_kind":
        ticked = [line for line, cell in column.cells.items() if is_ticked(cell)]
        return ticked if 2 * len(ticked) < len(column.table.lines) else []
    if outcomes.cells.keys() <= column.cells.keys():
        return []
    return [line for line, cell in column.cells.items() if tells_of_a_dlt(cell)]


def _refuse(draft: LayoutDraft, line: Line, first: GuessedColumn, second: GuessedColumn) -> None:
    fault = Fault(
        "columns_disagree",
        "{first}, but {second}.",
        Remedy(
            api=f"If one of them is right for every subject, name it with {second.field}_column.",
            page=CHOOSE_THE_USE,
        ),
        first=first.describe(line),
        second=second.describe(line),
    )
    draft.fault(line, second, fault)
