"""The tables in a grid, each with a guess at what its columns hold."""

import re
from bisect import bisect_left
from dataclasses import dataclass, field

from app.exchange.formats.grid import Grid, Row
from app.exchange.inference.columns import Columns, Guess
from app.exchange.inference.headers import find_headers
from app.exchange.notation import text_key
from app.exchange.options import ImportOptions, between_commas
from app.exchange.tables import Table

_EXPORT = ["cohort_order", "cohort", "subject", "level", "dose", "unit", "dlt", "patients", "dlts"]
# A cell that says one of these is about the subject, whatever its heading.
_TELLING = re.compile(
    r"\n(replaced|screen(ing)? fail\w*|no[tn].dlt.evaluable|not evaluable for dlt)\n"
)


@dataclass(eq=False)
class Candidate:
    """A table that may be one to read."""

    table: Table
    columns: Columns
    rows: list[int]  # all below the header, even if left out later
    titles: list[Row] = field(default_factory=list)  # above the grid's first table
    followed_by: Row | None = None  # the next table's header
    notes: list[tuple[int, str]] = field(default_factory=list)  # titles and footnotes, by row

    @property
    def sheet(self) -> str | None:
        return self.table.sheet

    @property
    def of_subjects(self) -> bool:
        return self.columns.has("subject")

    @property
    def is_export(self) -> bool:
        return [column.name for column in self.columns.all[: len(_EXPORT)]] == _EXPORT

    @property
    def given_columns(self) -> list[Guess]:
        return [column for column in self.columns.all if self.is_given(column)]

    def is_given(self, column: Guess) -> bool:
        """ODM's columns for the site and the like are there whether or not the file has such."""
        return not (column.place and column.place in self.table.grid.known) or bool(column.cells)


def find_tables(grid: Grid, options: ImportOptions) -> list[Candidate]:
    rows = list(grid.rows())
    if grid.headings is not None:
        columns = Columns(dict(enumerate(grid.headings)), options, grid.known)
        return [_candidate(grid, columns, [], rows, options)]
    headers = find_headers(grid, options)
    starts = [bisect_left(rows, h.rows[0].number, key=lambda row: row.number) for h in headers]
    tables = []
    for (columns, header), start, end in zip(headers, starts, [*starts[1:], None], strict=False):
        tables.append(
            found := _candidate(grid, columns, header, rows[start + len(header) : end], options)
        )
        found.titles = rows[:start] if len(tables) == 1 else []
        found.followed_by = rows[end] if end else None
        notes = [(row.number, " ".join(row.texts[:50])) for row in found.titles]
        notes += [(line.number, line.opening) for line in found.table.lines if line.is_lone]
        # A legend stands among the first or the last few.
        found.notes = [(number, text[:500]) for number, text in notes[:50] + notes[50:][-50:]]
    return tables


def _candidate(
    grid: Grid, columns: Columns, header: list[Row], body: list[Row], options: ImportOptions
) -> Candidate:
    table = Table(grid, header, set(map(text_key, between_commas(options.blank_values))))
    table.fill(body)
    by_place = {column.place: column for column in table.columns}
    for guess in *columns.all, *columns.wanted():
        guess.column = by_place[guess.place]
    telling: set[int] = set()
    for row in (line.row for line in table.lines):
        if _TELLING.search("\n".join(["", *row.texts, ""]).lower()):
            telling |= {n for n, c in row.cells.items() if _TELLING.match(f"\n{c.text.lower()}\n")}
    columns.take_for_notes(telling)
    return Candidate(table, columns, [line.number for line in table.lines])
