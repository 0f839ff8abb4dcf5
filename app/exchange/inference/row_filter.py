"""The parameter `only`, which picks one arm, part or study out of a file."""

from collections import defaultdict

from app.exchange.faults import quoted, some
from app.exchange.formats.grid import Cell
from app.exchange.inference.cell_words import word
from app.exchange.inference.columns import Guess
from app.exchange.inference.strata import is_of_stratum
from app.exchange.inference.survey import Survey
from app.exchange.tables import Line


def keep_only(survey: Survey) -> None:
    wanted: dict[str, set[str]] = defaultdict(set)
    for condition in survey.options.only:
        name, equals, value = condition.partition("=")
        if not equals:
            return survey.questions.stop(f"Write only as Column=value, not {quoted(condition)}.")
        wanted[name.strip().casefold()].add(word(value.strip()))
    for name, values in wanted.items():
        _keep(survey, name, values)
    return None


def _keep(survey: Survey, name: str, values: set[str]) -> None:
    """A value on one of a subject's rows speaks for those that leave it blank."""
    columns = [column for found in survey.tables for column in found.columns.named(name)]
    said: dict[Line, set[str]] = {}
    for column in columns:
        known = {cell: _said(column, cell, values) for cell in set(column.cells.values())}
        said |= {ln: said.get(ln, set()) | known[cell] for ln, cell in column.cells.items()}
    if missing := values.difference(*said.values(), {""}):
        seen = some(map(quoted, dict.fromkeys(map(min, said.values()))))
        said_of = f"No row has {quoted(min(missing))} in the column that only names."
        return survey.questions.stop(f"{said_of} It holds {seen}.")
    keys, outcomes = survey.subject_keys(), survey.cells("dlt", "dlts")

    def whose(line: Line) -> str:
        return keys.get(line) or f"\0{id(line)}"

    of_subject: dict[str, set[str]] = defaultdict(set)
    for line, texts in said.items():
        of_subject[whose(line)] |= texts
    gone = []
    for line in survey.lines:
        texts = said.get(line) or of_subject[whose(line)] or {""}
        if texts == {""} and "" not in values and line in outcomes:
            detail = f"It is blank, so only cannot tell. To read such rows, add only={name}=."
            survey.fault(line, name, detail)
        elif texts.isdisjoint(values):
            gone.append(line)
    return survey.leave_out(gone, "It is not among those that only names.", columns, whose)


def _said(column: Guess, cell: Cell, values: set[str]) -> set[str]:
    """What the cell says, and the wanted values that say the same in other words."""
    same = {value for value in values if is_of_stratum(column, cell.meaning, value)}
    return {word(cell.text), word(cell.meaning)} | same
