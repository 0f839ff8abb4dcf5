"""Several columns and rows may give the same thing of one subject, and then they must agree."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from app.exchange.faults import quoted
from app.exchange.notation import cohort_key
from app.exchange.reading.meanings import ColumnReading, Meanings
from app.exchange.tables import Line
from app.faults import Fault


class _Given(NamedTuple):
    line: Line
    reading: ColumnReading
    value: Any


def agreed(lines: Sequence[Line], meanings: Meanings, *uses: str, first: bool = False) -> Any:
    """Return the value that these rows give for these uses, and record a fault if they give two.

    With `first`, or where a column's rule says so, only the column's first value is looked at.
    """
    readings = meanings.beside(lines, *uses)
    if not readings:
        return None
    is_one_table = len(meanings.found.tables) == 1
    earliest: _Given | None = None
    finished_rules: set[int] = set()  # a heading has one rule on all of its sheets
    for line in lines:
        for reading in readings if is_one_table else meanings.in_table(line.table, *uses):
            if line not in reading.by_line or id(reading.rule) in finished_rules:
                continue
            if first or reading.rule.first:
                finished_rules.add(id(reading.rule))
            value = meanings.value(reading, line)
            if value is None:
                continue
            if earliest is None:
                earliest = _Given(line, reading, value)
            elif value != earliest.value and not _are_spellings_of_one(value, earliest.value):
                _refuse(_Given(line, reading, value), earliest, meanings)
                return earliest.value
    return earliest.value if earliest else None


def row_name(line: Line, meanings: Meanings) -> str:
    """Return a text such as `row 4`, with the sheet if several are read."""
    sheet = meanings.findings.sheet(line)
    return f"row {line.number} of {quoted(sheet)}" if sheet else f"row {line.number}"


def _are_spellings_of_one(one: object, other: object) -> bool:
    return cohort_key(str(one)) == cohort_key(str(other))


def _refuse(later: _Given, earlier: _Given, meanings: Meanings) -> None:
    fault = Fault(
        "values_disagree",
        "{text} disagrees with {other}, under {heading}{in_row}.",
        text=quoted(later.reading.text(later.line)),
        other=quoted(earlier.reading.text(earlier.line)),
        heading=quoted(earlier.reading.heading),
        in_row="" if earlier.line is later.line else f" in {row_name(earlier.line, meanings)}",
    )
    meanings.findings.fault(later.line, later.reading.heading, fault)
