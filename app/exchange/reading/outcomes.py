"""A subject's outcome, from every column and row that bears on it. Only here is one decided."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple, cast

from app.dosing.entries import Outcome
from app.exchange.layout import OUTCOMES
from app.exchange.phrases import for_both
from app.exchange.reading.meanings import ColumnReading, Meanings
from app.exchange.tables import Line
from app.faults import Fault

_MERGED = Fault(
    "outcome_merged",
    "The cell is merged over several subjects.",
    for_both("Give each their own outcome."),
)


class _Statement(NamedTuple):
    outcome: str
    overrides: bool


def outcome_of_each_row(lines: list[Line], meanings: Meanings) -> dict[Line, str]:
    """Return the outcome on each of a subject's rows that gives one."""
    statements: dict[Line, list[_Statement]] = defaultdict(list)
    top_row = min(line.number for line in lines)
    for line, reading, outcome in meanings.values_on(lines, "outcome"):
        statements[line].append(_Statement(outcome, reading.rule.overrides))
        if outcome == "dlt":
            cell = reading.cells.get(line)
            if cell and cell.merged_from and cell.merged_from < top_row:
                meanings.findings.fault(line, reading.heading, _MERGED)
    return {line: _outcome_of_row(on_line) for line, on_line in statements.items()}


def outcome_of_subject(
    outcomes: dict[Line, str], visits: dict[Line, Any], meanings: Meanings
) -> Outcome:
    """Return the outcome that prevails among a subject's rows. With none, they are pending."""
    given = set(outcomes.values())
    readings = meanings.beside(list(visits), "outcome")
    if not given or any(_is_still_asked(reading, visits) for reading in readings):
        given.add("pending")
    outcome = prevailing(given)
    if outcome == "not_evaluable_unless_pending":
        return "not_evaluable"
    return cast("Outcome", outcome)


def _outcome_of_row(statements: list[_Statement]) -> str:
    """Return what a row's columns come to. A ruling cancels the others' DLT or no DLT."""
    if len(statements) == 1:
        return statements[0].outcome
    if any(statement.overrides for statement in statements):
        statements = [s for s in statements if s.overrides or s.outcome not in ("dlt", "no_dlt")]
    return prevailing(statement.outcome for statement in statements)


def prevailing(outcomes: Iterable[str]) -> str:
    """Return the outcome that stands where a subject is given several: a DLT above all."""
    return min(outcomes, key=OUTCOMES.index)


def _is_still_asked(reading: ColumnReading, visits: dict[Line, Any]) -> bool:
    """Return whether a visit after the last answer is blank, as day 28 after a No on day 8."""
    table = reading.column.table
    in_table = {line: visit for line, visit in visits.items() if line.table is table}
    answered = [visit for line, visit in in_table.items() if line in reading.cells]
    asked = [visit for visit in in_table.values() if visit in reading.rule.asked_at]
    return bool(answered and asked) and max(asked) > max(answered)
