"""Which rows of a grid are headers, on one row or on two."""

import re
from collections.abc import Iterator
from itertools import chain, pairwise
from typing import NamedTuple

from app.exchange.formats.delimited import WHOLE_HEADER
from app.exchange.formats.grid import Grid, Row, top_rows
from app.exchange.inference.cell_words import is_outcome_word
from app.exchange.inference.columns import PARAMETERS, Columns
from app.exchange.inference.heading_words import key, meaning_of
from app.exchange.options import ImportOptions
from app.exchange.tables import headings_of
from app.platform.errors import TooLargeError

MAX_TABLES = 100
_WIDEST_LATER = 1000  # cells in a header that is not at the top
_NUMBER = re.compile(r"[-+]?[\d.,]+")


class Header(NamedTuple):
    columns: Columns
    rows: list[Row]


def header_score(options: ImportOptions, row: Row) -> int:
    """How much of an import's columns a row names, were it the header."""
    if len(row.texts) < 2:
        return 0
    columns = Columns({n: (text.strip(),) for n, text in enumerate(row.texts) if text}, options)
    return WHOLE_HEADER if columns.is_whole else _score(columns)


def find_headers(grid: Grid, options: ImportOptions) -> list[Header]:
    """Every whole header. Failing that, the row that comes nearest to one."""
    whole: list[Header] = []
    nearest: Header | None = None
    rows: Iterator[Row | None] = chain(grid.rows(), [None])
    given = [name.lower() for name in map(options.column_for, PARAMETERS) if name]
    taken, top = 0, sum(1 for _ in top_rows(grid.rows()))
    for index, (row, below) in enumerate(pairwise(rows)):
        assert row
        is_top = not whole and index < top
        if row.number <= taken or not (is_top or _may_be_header(row, given)):
            continue
        if whole and any(row.texts == heading.texts for heading in whole[-1].rows):
            continue
        header = _header_at(row, below, options)
        if header.columns.is_whole:
            whole.append(header)
            if len(whole) > MAX_TABLES:
                raise TooLargeError(f"A sheet has over {MAX_TABLES} tables. Export only one.")
            taken = header.rows[-1].number
        elif is_top and (nearest is None or _merit(header) > _merit(nearest)):
            nearest = header
    return whole or ([nearest] if nearest else [])


def _score(columns: Columns) -> int:
    main = "subject", "cohort", "dose", "level", "dlt", "dlts", "patients", "evaluable", "status"
    return sum(map(columns.has, main))


def _merit(header: Header) -> tuple[int, int]:
    return _score(header.columns), len(header.columns.all)


def _may_be_header(row: Row, given: list[str]) -> bool:
    """A quick test, which spares nearly every row of data a slow one."""
    if len(row.texts) > _WIDEST_LATER and len(row.texts) - row.texts.count("") > _WIDEST_LATER:
        return False
    text = "\n".join(row.texts).lower()
    has_dose, has_outcome = "dos" in text or "level" in text, "dlt" in text or "tox" in text
    if not ((has_dose and (has_outcome or "outcome" in text)) or any(n in text for n in given)):
        return False
    return not any(map(_NUMBER.fullmatch, row.texts))


def _header_at(row: Row, below: Row | None, options: ImportOptions) -> Header:
    rows = [row]
    headings = headings_of(rows)
    columns = Columns(headings, options)
    if below and _score(columns) > 1 and _continues_header(columns, below):
        rows, headings = [row, below], headings_of([row, below])
        columns = Columns(headings, options)
    # A summary may stand beside the subjects, beyond a blank column.
    places = sorted(headings)
    for left, right in pairwise(places if columns.is_whole else ()):
        if right > left + 1 and _repeats_a_field(columns, right):
            sides = (
                {n: headings[n] for n in places if (n < right) == is_left} for is_left in (1, 0)
            )
            whole = [side for side in (Columns(s, options) for s in sides) if side.is_whole]
            if len(subjects := [side for side in whole if side.has("subject")]) == 1:
                columns = subjects[0]
            break
    return Header(columns, rows)


def _repeats_a_field(columns: Columns, split: int) -> bool:
    doses = (column for name in ("dose", "level") for column in columns.fields[name])
    return len({column.place < split for column in doses}) == 2


def _continues_header(columns: Columns, below: Row) -> bool:
    """Whether the row below holds sub-headings, units or variable names, and so no patient."""
    cells = {n: cell for n, cell in below.cells.items() if cell.merged_from is None}
    if any(_NUMBER.fullmatch(cell.text) or cell.date for cell in cells.values()):
        return False

    def under(field: str) -> str:
        column = columns.first(field)
        return cells[column.place].text if column and column.place in cells else ""

    if is_outcome_word(under("dlt")) and key(under("dlt")) != "dlt":
        return False
    who = under("subject") or under("patients")
    if who:
        meaning = meaning_of(who)
        return bool(meaning and meaning.field in ("subject", "patients", "n"))
    # One cell at the left is a section's title.
    is_title = len(cells) == 1 and min(cells) == columns.all[0].place
    return not is_title and not re.search(r"^\W*\d(?!\s*[=:])", under("dose") or under("level"))
