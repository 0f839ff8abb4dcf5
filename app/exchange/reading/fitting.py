"""Finding a layout's sheets and headings in a file, and each way in which the file differs."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Literal, NamedTuple

from app.exchange.faults import quoted, some
from app.exchange.findings import FileFindings
from app.exchange.formats.grid import Document, Grid, Row
from app.exchange.layout import ColumnRule, ProposedLayout
from app.exchange.notation import text_key
from app.exchange.provenance import SheetLeftOut
from app.exchange.tables import Column, RowAddress, Table, headings_of, numbered_apart, row_text
from app.faults import Fault, Message

DifferenceKind = Literal["new_sheet", "missing_sheet", "new_heading", "missing_heading", "value"]
_DIFFERENCES: dict[DifferenceKind, str] = {
    "new_sheet": "Sheet {sheet} is new.",
    "missing_sheet": "Sheet {sheet} is missing.",
    "new_heading": "The heading {heading} is new{on_sheet}. {why}",
    "missing_heading": "The heading {heading} is missing{on_sheet}.",
    "value": "{value} under {heading}{on_sheet} ({rows}) has no meaning. {why}",
}


@dataclass
class LayoutDifference:
    """One way in which a file is not as its layout describes it."""

    kind: DifferenceKind
    sheet: str | None
    heading: str = ""
    use: str = ""
    value: str = ""
    why: Message = ""
    rows: list[int] = field(default_factory=list)

    @property
    def is_of_a_sheet(self) -> bool:
        return self.kind in ("new_sheet", "missing_sheet")

    @property
    def is_of_a_heading(self) -> bool:
        return self.kind in ("new_heading", "missing_heading")

    def fault(self, *, names_sheets: bool) -> Fault:
        sheet = quoted(self.sheet or "", 100)
        return Fault(
            "new_value" if self.kind == "value" else self.kind,
            _DIFFERENCES[self.kind],
            sheet=sheet,
            on_sheet=f" on sheet {sheet}" if names_sheets and self.sheet else "",
            heading=quoted(self.heading, 200),
            value=quoted(self.value, 100) if self.value else "A blank",
            rows=f"{'rows' if len(self.rows) > 1 else 'row'} {some(self.rows, 5)}",
            why=self.why,
        )


@dataclass
class MisfitError(Exception):
    """The file is not one that the layout describes, or else some of its rows are at fault."""

    differences: list[LayoutDifference]
    findings: FileFindings  # in which each value without a meaning is a fault too


@dataclass
class FoundTables:
    """The tables of a file that a layout describes."""

    tables: list[Table] = field(default_factory=list)
    # The columns that are read, each with a rule for each of its uses.
    rules: dict[Column, list[ColumnRule]] = field(default_factory=dict)
    # The tables that may bring in a subject. The others only add to what these list.
    subject_lists: set[Table] = field(default_factory=set)
    differences: list[LayoutDifference] = field(default_factory=list)
    sheets_left_out: list[SheetLeftOut] = field(default_factory=list)
    left_out: dict[RowAddress, str] = field(default_factory=dict)
    is_cut_short: bool = False  # a sheet lacks the layout's `end_marker`


class _HeaderMatch(NamedTuple):
    headings: int  # how many of the layout's headings it has
    start: int  # the index of its first row
    end: int  # and of the row after its last


def fit(document: Document, layout: ProposedLayout) -> FoundTables:
    """Find the table on each of the layout's sheets, and give each column its rules."""
    found = FoundTables()
    sheets = _sheets_to_read(document, layout, found)
    subject_sheets = set(map(text_key, layout.subject_sheets))
    headings_by_sheet = _headings_by_sheet(layout, [name for _, name in sheets])
    first_headings: set[str] = set()
    for grid, name in sheets:
        headings = {text_key(heading): heading for heading in headings_by_sheet[name]}
        table = _table(grid, layout, set(headings), found)
        found.tables.append(table)
        first_headings = first_headings or set(headings)
        is_like_the_first = set(headings) == first_headings
        if is_like_the_first or text_key(name or "") in subject_sheets or layout.rows == "counts":
            found.subject_lists.add(table)

        for column in table.columns:
            heading = headings.pop(text_key(column.heading), None)
            if heading is None:
                # ODM has columns for the site and the like, even where the file gives none.
                if column.place not in grid.known or column.cells:
                    found.differences.append(_new_heading(column))
            elif (rule := layout.columns[heading]).uses:
                # The heading's own rule is on this sheet, but a further use may not be.
                found.rules[column] = [use for use in rule.uses if use is rule or use.is_on(name)]
        found.differences += [
            LayoutDifference("missing_heading", name, h) for h in headings.values()
        ]
    return found


def _headings_by_sheet(
    layout: ProposedLayout, names: list[str | None]
) -> dict[str | None, list[str]]:
    """Return the headings that each of these sheets should have, in the layout's order."""
    by_key = {text_key(name): name for name in names if name}
    unnamed = [name for name in names if not name]
    headings = defaultdict(list)
    for heading, rule in layout.columns.items():
        having = names
        if rule.sheets:
            having = [*unnamed, *(by_key[key] for key in rule.sheet_keys if key in by_key)]
        for name in having:
            headings[name].append(heading)
    return headings


def _new_heading(column: Column) -> LayoutDifference:
    header = column.table.header
    why: Message = ""
    if header and 0 < header[-1].width <= column.place:
        row = next(iter(column.cells)).number
        why = Fault("row_too_long", "Row {row} has more fields.", row=row)
    return LayoutDifference("new_heading", column.table.sheet, column.heading, why=why)


def _sheets_to_read(
    document: Document, layout: ProposedLayout, found: FoundTables
) -> list[tuple[Grid, str | None]]:
    """Return each grid to read with the layout's name for it, and note what becomes of the rest."""
    if len(document.grids) == 1 and document.grids[0].sheet is None:
        # A layout for one sheet also reads that sheet once it is saved as CSV.
        found.differences += [LayoutDifference("missing_sheet", name) for name in layout.sheets[1:]]
        return [(document.grids[0], next(iter(layout.sheets), None))]

    others = {text_key(grid.sheet or ""): grid for grid in document.grids}
    to_read: list[tuple[Grid, str | None]] = []
    for name in layout.sheets:
        if grid := others.pop(text_key(name), None):
            to_read.append((grid, name))
        else:
            found.differences.append(LayoutDifference("missing_sheet", name))

    ignored = set(map(text_key, layout.ignore_sheets))
    unexpected = {
        key: grid
        for key, grid in others.items()
        if key not in ignored and not grid.hidden and any(True for _ in grid.rows())
    }
    if not layout.sheets and unexpected:
        wanted = set(map(text_key, layout.columns))
        matches = {key: _header(list(g.rows()), layout, wanted) for key, g in unexpected.items()}
        nearest = max(matches, key=lambda key: matches[key].headings)
        to_read.append((others.pop(nearest), None))
    elif not layout.sheets:
        found.differences += [LayoutDifference("missing_heading", None, h) for h in layout.columns]

    for key, grid in others.items():
        if key in ignored:
            reason = "The layout ignores it."
        else:
            reason = "It is hidden." if grid.hidden else "It is empty."
        found.sheets_left_out.append(SheetLeftOut(sheet=grid.sheet or "", reason=reason))
        if key in unexpected:
            found.differences.append(LayoutDifference("new_sheet", grid.sheet))
    return to_read


def _table(grid: Grid, layout: ProposedLayout, wanted: set[str], found: FoundTables) -> Table:
    rows, left_out = list(grid.rows()), found.left_out
    if layout.end_marker:
        if rows and text_key(row_text(rows[-1])) == text_key(layout.end_marker):
            left_out[grid.sheet, rows.pop().number] = "It marks the end of the file."
        else:
            found.is_cut_short = True
    start = end = 0
    if grid.headings is None:
        _, start, end = _header(rows, layout, wanted)
    body = rows[end:]
    if endings := set(map(text_key, layout.ends_before)):
        body = list(takewhile(lambda row: text_key(row_text(row)) not in endings, body))
    blanks = set(map(text_key, layout.blank_values))
    table = Table(grid, header=rows[start:end], blanks=blanks, above=rows[:start])
    table.fill(body)
    for row in table.above:
        left_out[grid.sheet, row.number] = "It is above the header."
    for number in table.repeats:
        left_out[grid.sheet, number] = "It repeats the header."
    for row in rows[end + len(body) :]:
        left_out[grid.sheet, row.number] = "It is below the table."
    return table


def _header(rows: Sequence[Row], layout: ProposedLayout, wanted: set[str]) -> _HeaderMatch:
    """Find the first row, or pair of rows, that has the most of the wanted headings."""
    # A column without a heading, which is "" or "(2)", shows nothing of where the header is.
    named = {key for key in wanted if key and not key.startswith("(")} or wanted
    best = _HeaderMatch(headings=-1, start=0, end=0)
    for start, row in enumerate(rows):
        if layout.header_row not in (None, row.number):
            continue
        # Some of a workbook's sheets may have a header of two rows, and others of one.
        for height in range(layout.header_rows, 0, -1):
            count = 0
            if height > 1 or not named.isdisjoint(map(text_key, filter(None, row.texts))):
                by_place = sorted(headings_of(rows[start : start + height]).items())
                headings = numbered_apart(names[0] for _, names in by_place)
                count = len(named.intersection(map(text_key, headings)))
            if count > best.headings:
                best = _HeaderMatch(count, start, end=start + (height if count else 1))
        if best.headings == len(named):
            break
    return best
