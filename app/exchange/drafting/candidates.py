"""The tables in a grid, each with a guess at what its columns hold."""

from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import dataclass, field

from app.exchange.drafting.columns import GuessedColumn, GuessedColumns
from app.exchange.drafting.headers import find_headers
from app.exchange.faults import quoted
from app.exchange.formats.grid import Cell, Grid, Row
from app.exchange.notation import text_key
from app.exchange.options import ImportOptions, between_commas
from app.exchange.tables import Line, Table
from app.exchange.vocabulary.statuses import TELLING_CELL

_EXPORT = ["cohort_order", "cohort", "subject", "level", "dose", "unit", "dlt", "patients", "dlts"]
_MOST_NOTES = 50  # from each end of a table, which is where a legend stands


@dataclass(eq=False)
class CandidateTable:
    """A table that may be one to read."""

    table: Table
    columns: GuessedColumns
    row_numbers: list[int]  # of all rows below the header, even those that are left out later
    titles: list[Row] = field(default_factory=list)  # the rows above the grid's first table
    next_header: Row | None = None  # of the table below it
    notes: list[tuple[int, str]] = field(default_factory=list)  # titles and footnotes, by row

    @property
    def sheet(self) -> str | None:
        return self.table.sheet

    @property
    def name(self) -> str:
        """What a message calls it, such as `the table at row 3 of sheet "Log"`."""
        of_sheet = f" of sheet {quoted(self.sheet)}" if self.sheet else ""
        return f"the table at row {self.table.header_row}{of_sheet}"

    @property
    def lists_subjects(self) -> bool:
        return self.columns.has("subject")

    @property
    def is_export(self) -> bool:
        """Whether it is this service's own CSV export."""
        return [column.name for column in self.columns.all[: len(_EXPORT)]] == _EXPORT

    @property
    def columns_in_the_file(self) -> list[GuessedColumn]:
        return [column for column in self.columns.all if self.is_in_the_file(column)]

    def is_in_the_file(self, column: GuessedColumn) -> bool:
        """ODM has columns for the site and the like, whether or not the file gives any."""
        is_optional = column.place > 0 and column.place in self.table.grid.known
        return not is_optional or bool(column.cells)

    def cells(self, *fields: str) -> dict[Line, Cell]:
        """Return each row's cell for the first of these fields in which it has one."""
        return first_cells(self.columns.firsts(*fields))


def first_cells(columns: list[GuessedColumn]) -> dict[Line, Cell]:
    """Return each row's cell in the first of these columns in which it has one."""
    if len(columns) == 1:
        return columns[0].cells
    cells: dict[Line, Cell] = {}
    for column in reversed(columns):
        cells |= column.cells
    return cells


def find_tables(grid: Grid, options: ImportOptions) -> list[CandidateTable]:
    rows = list(grid.rows())
    if grid.headings is not None:
        columns = GuessedColumns(dict(enumerate(grid.headings)), options, grid.known)
        return [_candidate(grid, columns, [], rows, options)]
    headers = find_headers(rows, options)
    starts = [bisect_left(rows, h.rows[0].number, key=lambda row: row.number) for h in headers]
    candidates: list[CandidateTable] = []
    for header, start, end in zip(headers, starts, [*starts[1:], None], strict=False):
        body = rows[start + len(header.rows) : end]
        candidate = _candidate(grid, header.columns, header.rows, body, options)
        candidate.titles = [] if candidates else rows[:start]
        candidate.next_header = rows[end] if end else None
        candidate.notes = _notes(candidate)
        candidates.append(candidate)
    return candidates


def _candidate(
    grid: Grid, columns: GuessedColumns, header: list[Row], body: list[Row], options: ImportOptions
) -> CandidateTable:
    table = Table(grid, header, blanks=set(map(text_key, between_commas(options.blank_values))))
    table.fill(body)
    by_place = {column.place: column for column in table.columns}
    for column in *columns.all, *columns.with_a_field:
        column.source = by_place[column.place]
    columns.take_for_notes(_places_of_telling_cells(line.row for line in table.lines))
    return CandidateTable(table, columns, [line.number for line in table.lines])


def _places_of_telling_cells(rows: Iterable[Row]) -> set[int]:
    """Return the columns in which a cell says `Replaced` or the like, whatever their headings."""
    places: set[int] = set()
    for row in rows:
        # One search of the whole row is far quicker than one for each cell.
        if TELLING_CELL.search("\n".join(["", *row.texts, ""]).lower()):
            cells = row.cells.items()
            places |= {p for p, cell in cells if TELLING_CELL.match(f"\n{cell.text.lower()}\n")}
    return places


def _notes(candidate: CandidateTable) -> list[tuple[int, str]]:
    notes = [(row.number, " ".join(row.texts[:50])) for row in candidate.titles]
    notes += [(line.number, line.opening) for line in candidate.table.lines if line.is_lone]
    if len(notes) > 2 * _MOST_NOTES:
        notes = notes[:_MOST_NOTES] + notes[-_MOST_NOTES:]
    return [(number, text[:500]) for number, text in notes]
