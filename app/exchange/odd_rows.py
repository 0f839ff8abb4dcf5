"""Rows whose form alone shows that they are no ordinary data: struck, lone, or shifted by a comma.

The reader leaves them out or refuses them. Drafting asks too, so as to take no values from them.
"""

import re
from collections.abc import Callable, Iterable, Sequence

from app.exchange.formats.grid import Row
from app.exchange.notation import shape
from app.exchange.phrases import for_both
from app.exchange.tables import Column, Line, Table
from app.faults import Fault

SHIFTED = Fault(
    "row_shifted",
    "The row has more fields than the header.",
    for_both("Quote any value that holds a comma."),
)
NO_SUBJECT = Fault("row_without_subject", "The row has data but no subject.")


def withdrawn_lines(table: Table, groups: Iterable[Sequence[Column]]) -> dict[Line, str]:
    """Return the rows that the file itself takes out, each with the way in which it does.

    Each of the `groups` is the columns for one thing, such as the dose. A row is struck through if
    it has a struck cell in every group in which it has a cell.
    """
    withdrawn = dict.fromkeys(_struck_lines(table, groups), "struck through")
    for line in table.lines:
        if line.row.removed:
            withdrawn[line] = f"marked {line.row.removed}"
    return withdrawn


def _struck_lines(table: Table, groups: Iterable[Sequence[Column]]) -> list[Line]:
    if table.header_width:
        return []  # delimited text has no formatting
    partly_struck: set[Line] = set()
    partly_plain: set[Line] = set()
    for group in groups:
        cells = [pair for column in group for pair in column.cells.items()]
        struck = {line for line, cell in cells if cell.struck}
        partly_struck |= struck
        # A merged cell is shared with other rows, so it says nothing of this one.
        partly_plain |= {line for line, cell in cells if not cell.merged_from} - struck
    return [line for line in table.lines if line in partly_struck and line not in partly_plain]


def lone_lines(table: Table) -> dict[Line, Column | None]:
    """Return each row that has one cell, with its column if the cell looks like a value of it.

    So a subject who has only an id yet is told from a title or a footnote, which has None.
    """
    if not table.header:
        return {}
    found: dict[Line, Column | None] = {line: None for line in table.lines if line.is_lone}
    by_place = {column.place: column for column in table.columns}
    usual_shapes: dict[Column, set[str]] = {}
    for line in found:
        column = by_place.get(next(iter(line.row.cells), -1))
        if not column or line not in column.cells:
            continue
        if column not in usual_shapes:
            texts = {cell.text for other, cell in column.cells.items() if other not in found}
            usual_shapes[column] = set(map(shape, texts))
        if _looks_like_a_value(column.cells[line].text, usual_shapes[column]):
            found[line] = column
    return found


def _looks_like_a_value(text: str, usual_shapes: set[str]) -> bool:
    its_shape = shape(text)
    is_a_date = its_shape == "0-0-0"
    is_one_word = bool(re.fullmatch(r"\w[\w-]*", its_shape))
    if "0" in its_shape and is_one_word and not is_a_date:
        return True  # an id, though perhaps of a new series
    if usual_shapes:
        return its_shape in usual_shapes
    return its_shape.count(" ") < 2


def shifted_lines(
    table: Table, dose: Column | None, outcome: Column | None, is_outcome: Callable[[str], bool]
) -> list[Line]:
    """Return the rows of delimited text in which a stray comma may have moved the outcome."""
    width = table.header_width
    if not width:
        return []
    # Some programs end every row but the header with a delimiter.
    usual_width = max(width, min((line.row.width for line in table.lines), default=0))

    def is_shifted(row: Row) -> bool:
        text = row.texts[outcome.place].strip() if outcome and outcome.place < width else ""
        if row.width > usual_width:
            return text.isdecimal() or not is_outcome(text)
        # A dose of 10,0 leaves a 0 where the outcome belongs, and the outcome just after it.
        if dose and outcome and outcome.place == dose.place + 1 and text == "0":
            following = row.texts[outcome.place + 1]
            return following in ("0", "1") or is_outcome(following)
        return False

    return [line for line in table.lines if line.row.width > width and is_shifted(line.row)]
