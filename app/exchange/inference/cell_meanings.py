"""What a column's cells seem to mean, each by the words that suit its field."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

from app.exchange.dates import EARLIEST_YEAR, date_in
from app.exchange.faults import made_a_date, struck_alone
from app.exchange.formats.grid import Cell
from app.exchange.inference import cell_words, dose_words
from app.exchange.inference.candidates import Candidate
from app.exchange.inference.columns import Guess
from app.exchange.inference.survey import Survey
from app.exchange.tables import Line

DATE_FIELDS = ("date", "followed_to", "as_of", "enrolled", "row_date")
_NEGATED = re.compile(r"\b(no|non|without|free)\b", re.I)
_OPPOSITE = re.compile(
    r"(dlt|toxicity)\W*free|(^no|free of|free from|without|absence of) (an?y? )?(dlt|dose|tox)|"
    r"(?<!not )\btolerated",
    re.I,
)


def meanings(survey: Survey, column: Guess) -> dict[Cell, Any]:
    """Of each distinct cell. A ValueError stands for one that has none."""
    if column not in survey.known:
        read = _reader(survey, column)
        found: dict[Cell, Any] = {}
        for cell in dict.fromkeys(column.cells.values()):
            try:
                found[cell] = read(usable(column, cell))
            except ValueError as error:
                found[cell] = error
        survey.known[column] = found
    return survey.known[column]


def peek(survey: Survey, *columns: Guess | None) -> dict[Line, Any]:
    """By line, without all that cannot be read: the column is only being compared."""
    found: dict[Line, Any] = {}
    for column in filter(None, columns):
        known = {c: m for c, m in meanings(survey, column).items() if not isinstance(m, ValueError)}
        found |= {ln: m for ln, cell in column.cells.items() if (m := known.get(cell)) is not None}
    return found


def read(survey: Survey, *columns: Guess) -> dict[Line, Any]:
    """The same, but each cell that cannot be read is a fault."""
    for column in columns:
        unread = {c: m for c, m in meanings(survey, column).items() if isinstance(m, ValueError)}
        for line, cell in column.cells.items() if unread else ():
            if cell in unread:
                survey.fault(line, column, str(unread[cell]))
    return peek(survey, *columns)


def usable(column: Guess, cell: Cell) -> Cell:
    """With the label that its heading gives its code."""
    if cell.unreadable:
        raise ValueError(cell.unreadable)
    if cell.struck:
        raise struck_alone(cell.text)
    if cell.date and column.field not in DATE_FIELDS:
        raise made_a_date(cell.text)
    label = column.codes.get(cell_words.word(cell.text)) if column.codes else None
    return cell._replace(label=label) if label and not cell.label else cell


def amounts_of(survey: Survey, column: Guess) -> dose_words.Doses:
    semicolons = column.column.table.grid.uses_semicolons
    return dose_words.Doses(
        survey.design, survey.options.decimal, column.cells.values(), semicolons
    )


def read_dose(
    column: Guess, amounts: dose_words.Doses, cell: Cell, stated: int | None = None
) -> int:
    if amounts.design.amounts:
        amounts.check_unit(column.unit)
    return amounts.read_with_level(cell, stated)


def _reader(survey: Survey, column: Guess) -> Callable[[Cell], Any]:
    match column.field:
        case "dose":
            return partial(read_dose, column, amounts_of(survey, column))
        case "level" | "label":
            return partial(dose_words.read_level, survey.design, by_label=column.field == "label")
        case "dlt":
            found = next(t for t in survey.tables if t.table is column.column.table)
            doubt = _doubt_about_numbers(found, column)
            is_opposite = not column.codes and bool(_OPPOSITE.search(column.name.replace("_", " ")))
            cells = column.cells.values()
            return cell_words.Outcomes(survey.options, cells, doubt, is_opposite).read
        case "order" | "patients" | "dlts":
            return cell_words.read_count
        case "backfill" | "expansion":
            return partial(cell_words.read_mark, column.field)
        case "pending" | "not_evaluable":  # a flag, or a count
            return lambda c: (
                cell_words.read_flag(c) if c.meaning.isalpha() else cell_words.read_count(c) > 0
            )
        case field if field in DATE_FIELDS:
            order = survey.settings.get("date_order", "dmy")
            return lambda c: (
                day if (day := date_in(c, order)) and day.year >= EARLIEST_YEAR else None
            )
    return cell_words.read_flag


def _doubt_about_numbers(found: Candidate, column: Guess) -> str | None:
    """Why 1 may not mean a DLT in this column."""
    heading = " ".join(column.names)
    if not cell_words.is_usual(column.codes) or (
        not column.codes and re.search(r"[(\[][^)\]]*(\b1\s*[/,|]\s*2\b|=)", heading)
    ):
        return "The heading has a coding of its own."
    if not column.codes and _NEGATED.search(re.sub(r"(?i)yes\W+(or )?no|_", " ", heading)):
        return "The heading may ask the opposite."
    for number, text in found.notes:
        is_about_it = re.search("dlt|tox", text, re.I) or not re.search(r"[a-z]{3}\s*:", text, re.I)
        if is_about_it and not cell_words.is_usual(cell_words.codes_in(text)):
            return f"Row {number} has a coding of its own."
    return None
