"""Which rows of a grid are headers, on one row or on two."""

import re
from itertools import zip_longest
from typing import NamedTuple

from app.exchange.drafting.columns import PARAMETERS, GuessedColumns
from app.exchange.formats.delimited import WHOLE_HEADER
from app.exchange.formats.grid import Row, top_rows
from app.exchange.options import ImportOptions
from app.exchange.tables import headings_of
from app.exchange.vocabulary.answers import is_outcome_word
from app.exchange.vocabulary.heading_hints import may_head_a_table
from app.exchange.vocabulary.headings import heading_key, meaning_of
from app.faults import Fault, Remedy
from app.platform.errors import TooLargeError

MAX_TABLES = 100
_WIDEST_LATER_HEADER = 1000  # cells, in a header that is not at the top
_NUMBER = re.compile(r"[-+]?[\d.,]+")
_MAIN_FIELDS = (
    "subject", "cohort", "dose", "level", "dlt", "dlts", "patients", "evaluable", "status",
)  # fmt: skip
_TOO_MANY_TABLES = Fault(
    "too_many_tables",
    "A sheet has over {most} tables.",
    Remedy(api="Export only one.", page="Export only one."),
    most=MAX_TABLES,
)


class FoundHeader(NamedTuple):
    columns: GuessedColumns
    rows: list[Row]


def header_score(options: ImportOptions, row: Row) -> int:
    """Return how many of an import's main columns a row would name, were it the header."""
    if len(row.texts) < 2:
        return 0
    headings = {place: (text.strip(),) for place, text in enumerate(row.texts) if text}
    columns = GuessedColumns(headings, options)
    return WHOLE_HEADER if columns.is_complete else _score(columns)


def find_headers(rows: list[Row], options: ImportOptions) -> list[FoundHeader]:
    """Return every header that has all that an import needs, or else the row that comes nearest."""
    complete: list[FoundHeader] = []
    incomplete: list[FoundHeader] = []
    given_names = [name.lower() for name in map(options.column_for, PARAMETERS) if name]
    top = sum(1 for _ in top_rows(rows))
    for index, (row, below) in enumerate(zip_longest(rows, rows[1:])):
        is_at_the_top = not complete and index < top
        if not is_at_the_top and not _may_be_a_header(row, given_names):
            continue
        # It may be the second row of the last header, or that header again.
        if complete and any(row.texts == earlier.texts for earlier in complete[-1].rows):
            continue
        header = _header_at(row, below, options)
        if header.columns.is_complete:
            complete.append(header)
            if len(complete) > MAX_TABLES:
                raise TooLargeError(_TOO_MANY_TABLES)
        elif is_at_the_top:
            incomplete = [max([*incomplete, header], key=_merit)]
    return complete or incomplete


def _score(columns: GuessedColumns) -> int:
    return sum(map(columns.has, _MAIN_FIELDS))


def _merit(header: FoundHeader) -> tuple[int, int]:
    return _score(header.columns), len(header.columns.all)


def _may_be_a_header(row: Row, given_names: list[str]) -> bool:
    """Apply a quick test, which spares nearly every row of data the slow one."""
    texts = row.texts
    if len(texts) > _WIDEST_LATER_HEADER and len(texts) - texts.count("") > _WIDEST_LATER_HEADER:
        return False
    text = "\n".join(texts).lower()
    if not may_head_a_table(text) and not any(name in text for name in given_names):
        return False
    return not any(map(_NUMBER.fullmatch, texts))


def _header_at(row: Row, below: Row | None, options: ImportOptions) -> FoundHeader:
    rows = [row]
    columns = GuessedColumns(headings_of(rows), options)
    if below and _score(columns) > 1 and _continues_header(columns, below):
        rows = [row, below]
        columns = GuessedColumns(headings_of(rows), options)
    if columns.is_complete:
        columns = _without_a_summary_beside(columns, options)
    return FoundHeader(columns, rows)


def _without_a_summary_beside(columns: GuessedColumns, options: ImportOptions) -> GuessedColumns:
    """Keep only the subjects' side, if a blank column has a column of doses on each side of it."""
    headings = {column.place: column.names for column in columns.all}
    doses = [column.place for column in columns.of("dose", "level")]
    if len(doses) < 2:
        return columns
    blanks = (place for place in range(min(doses), max(doses)) if place not in headings)
    gap = next(blanks, None)
    if gap is None:
        return columns
    left = GuessedColumns({p: names for p, names in headings.items() if p < gap}, options)
    right = GuessedColumns({p: names for p, names in headings.items() if p > gap}, options)
    of_subjects = [side for side in (left, right) if side.is_complete and side.has("subject")]
    return of_subjects[0] if len(of_subjects) == 1 else columns


def _continues_header(columns: GuessedColumns, below: Row) -> bool:
    """Return whether the row below holds sub-headings, units or variable names, and no patient."""
    cells = {place: cell for place, cell in below.cells.items() if cell.merged_from is None}
    if any(_NUMBER.fullmatch(cell.text) or cell.date for cell in cells.values()):
        return False

    def under(field: str) -> str:
        column = columns.first(field)
        return cells[column.place].text if column and column.place in cells else ""

    if is_outcome_word(under("dlt")) and heading_key(under("dlt")) != "dlt":
        return False
    if who := under("subject") or under("patients"):
        meaning = meaning_of(who)
        return bool(meaning and meaning.field in ("subject", "patients", "n"))
    is_a_title = len(cells) == 1 and min(cells) == columns.all[0].place
    has_a_dose = re.search(r"^\W*\d(?!\s*[=:])", under("dose") or under("level"))
    return not is_a_title and not has_a_dose
