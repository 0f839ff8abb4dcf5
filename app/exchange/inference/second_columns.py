"""A second column for the same thing is looked at too, and must agree with the first."""

import re

from app.dosing.entries import Outcome
from app.exchange.faults import quoted
from app.exchange.formats.grid import Cell
from app.exchange.inference.candidates import Candidate
from app.exchange.inference.cell_meanings import peek
from app.exchange.inference.cell_words import is_ticked, word
from app.exchange.inference.columns import NAMED, REVIEW, VAGUE, Guess
from app.exchange.inference.heading_words import LOOSE
from app.exchange.inference.survey import Person, Survey
from app.exchange.layout import DOSES
from app.exchange.notation import is_placeholder
from app.exchange.tables import Line

_NOTHING = re.compile(r"\b(no|not|none|nil|n/?a|non)\b|^(0|n)$", re.I)


def check_rivals(survey: Survey, found: Candidate, stated: dict[Person, Outcome | None]) -> None:
    """`stated` is what each subject's outcome column says."""
    fields = found.columns.fields
    is_settled = survey.is_events and any(c.is_assigned_dose for c in fields["dose"][:1])
    for field in () if is_settled else DOSES:
        for column in fields[field][1:]:
            _compare_doses(survey, fields[field][0], column, list(stated))
    for field in "date", "patients", "dlts":
        for column in fields[field][1:]:
            first = fields[field][0]
            if column.rank == first.rank or field == "dlts":
                own = peek(survey, first)
                for line, value in peek(survey, column).items():
                    if own.get(line, value) != value:
                        _refuse(survey, line, first, column)
    for column in fields["dlt"][1:]:
        _compare_outcomes(survey, fields["dlt"][0], column, stated)
    if (outcomes := found.columns.first("dlt")) and outcomes.rank != NAMED:
        others = {line for person, said in stated.items() if said != "dlt" for line in person.lines}
        for column in fields["dlt_detail"] + fields["dlt_kind"]:
            for line in filter(others.__contains__, _telling_of_a_dlt(column, outcomes)):
                said = f"{quoted(column.cells[line].meaning)} tells of a DLT"
                survey.fault(line, column, f"{said}, but {quoted(outcomes.name)} does not.")


def _compare_doses(survey: Survey, first: Guess, column: Guess, people: list[Person]) -> None:
    """Only a column's first dose is the assigned one."""
    levels = peek(survey, column)
    given = column.cells if column.rank == first.rank < LOOSE else levels
    for person in people:
        line = next(filter(given.__contains__, person.lines), None)
        if line and person.level and levels.get(line) != person.level:
            _refuse(survey, line, first, column)


def _compare_outcomes(
    survey: Survey, first: Guess, column: Guess, stated: dict[Person, Outcome | None]
) -> None:
    known, table = peek(survey, column), column.column.table
    # Neither is the plainer: `DLT week 1` and `DLT week 4`, or `tox` and `outcome`.
    are_equals = (first.rank >= LOOSE and column.rank != REVIEW) or first.rank == column.rank
    for person, outcome in stated.items():
        lines = [line for line in person.lines if line.table is table]
        said = [line for line in lines if line in column.cells]
        values = set(map(known.get, said))
        if column.is_count and any(re.fullmatch("[2-9]", column.cells[ln].text) for ln in said):
            values.add("dlt")
        if outcome == "dlt":
            agrees = "dlt" in values or not values or (None in values and not are_equals)
        elif are_equals and first.rank < VAGUE:
            agrees = (values or {"pending"}) == {outcome or "pending"}
        else:
            agrees = "dlt" not in values and (outcome != "no_dlt" or values <= {"no_dlt", None})
        if lines and not agrees:
            _refuse(survey, (said or lines)[0], first, column)


def tells_of_a_dlt(cell: Cell) -> bool:
    return not (is_placeholder(cell.text) or _NOTHING.search(word(cell.meaning)))


def _telling_of_a_dlt(column: Guess, outcomes: Guess) -> list[Line]:
    """A DLT's term or date, or a yes under `Hepatic DLT`. If most have one, it is not that."""
    if column.field == "dlt_kind":
        lines = [line for line, cell in column.cells.items() if is_ticked(cell)]
        return lines if 2 * len(lines) < len(column.column.table.lines) else []
    is_often_blank = not outcomes.cells.keys() <= column.cells.keys()
    return [line for line, cell in column.cells.items() if is_often_blank and tells_of_a_dlt(cell)]


def _refuse(survey: Survey, line: Line, first: Guess, column: Guess) -> None:
    said = f"{first.says(line)}, but {column.says(line)}."
    remedy = f"If one of them is right for every subject, name it with {column.field}_column."
    survey.fault(line, column, f"{said} {remedy}")
