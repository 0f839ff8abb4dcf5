"""Finding a layout's sheets and headings in a file, and each way in which the file differs."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Literal

from app.exchange.faults import quoted, some
from app.exchange.findings import Findings, Place
from app.exchange.formats.grid import Document, Grid, Row
from app.exchange.layout import ColumnRule, ProposedLayout
from app.exchange.notation import text_key
from app.exchange.provenance import SheetLeftOut
from app.exchange.tables import Column, Table, headings_of, numbered_apart, row_text


@dataclass
class Difference:
    kind: Literal["new_sheet", "missing_sheet", "new_heading", "missing_heading", "value"]
    sheet: str | None
    heading: str = ""
    use: str = ""
    value: str = ""
    why: str = ""
    rows: list[int] = field(default_factory=list)

    def sentence(self, *, names_sheets: bool) -> str:
        sheet, heading = quoted(self.sheet or "", 100), quoted(self.heading, 200)
        where = f" on sheet {sheet}" if names_sheets and self.sheet else ""
        match self.kind:
            case "new_sheet" | "missing_sheet":
                return f"Sheet {sheet} is {self.kind.removesuffix('_sheet')}."
            case "new_heading" | "missing_heading":
                said = f"The heading {heading} is {self.kind.removesuffix('_heading')}{where}."
            case "value":
                value = quoted(self.value, 100) if self.value else "A blank"
                rows = f"row{'s' * (len(self.rows) > 1)} {some(self.rows, 5)}"
                said = f"{value} under {heading}{where} ({rows}) has no meaning."
        return f"{said} {self.why}".strip()


@dataclass
class MisfitError(Exception):
    """The file is not one that the layout describes, or else some of its rows are at fault."""

    differences: list[Difference]
    findings: Findings  # in which each value without a meaning is a fault too


@dataclass
class Fit:
    tables: list[Table] = field(default_factory=list)
    rules: dict[Column, list[ColumnRule]] = field(default_factory=dict)  # of those that are read
    listing: list[Table] = field(default_factory=list)  # the others are joined to these
    differences: list[Difference] = field(default_factory=list)
    sheets_left_out: list[SheetLeftOut] = field(default_factory=list)
    left_out: dict[Place, str] = field(default_factory=dict)


def fit(document: Document, layout: ProposedLayout) -> Fit:
    found = Fit()
    first: set[str] | None = None
    for grid, name in _sheets(document, layout, found):
        rules = {text_key(h): (h, rule) for h, rule in layout.columns.items() if rule.is_on(name)}
        table = _table(grid, layout, set(rules), found.left_out)
        found.tables.append(table)
        first = first or set(rules)
        brings_subjects = text_key(name or "") in map(text_key, layout.subject_sheets)
        if set(rules) == first or brings_subjects or layout.rows == "counts":
            found.listing.append(table)
        for column in table.columns:
            _, rule = rules.pop(text_key(column.heading), ("", None))
            if rule and rule.uses:
                found.rules[column] = [use for use in rule.uses if use.is_on(name)]
            elif not rule and (column.place not in grid.known or column.cells):
                found.differences.append(_new_heading(column))
        found.differences += [Difference("missing_heading", name, h) for h, _ in rules.values()]
    return found


def _new_heading(column: Column) -> Difference:
    header = column.table.header
    is_beyond = header and 0 < header[-1].width <= column.place
    why = f"Row {next(iter(column.cells)).number} has more fields." if is_beyond else ""
    return Difference("new_heading", column.table.sheet, column.heading, why=why)


def _sheets(
    document: Document, layout: ProposedLayout, found: Fit
) -> list[tuple[Grid, str | None]]:
    """Those to read, each with the layout's name for it. One sheet may come saved as CSV."""
    if len(document.grids) == 1 and document.grids[0].sheet is None:
        found.differences += [Difference("missing_sheet", name) for name in layout.sheets[1:]]
        return [(document.grids[0], next(iter(layout.sheets), None))]
    ignored = set(map(text_key, layout.ignore_sheets))
    grids = {text_key(grid.sheet or ""): grid for grid in document.grids}
    read: list[tuple[Grid, str | None]] = []
    for name in layout.sheets:
        if grid := grids.pop(text_key(name), None):
            read.append((grid, name))
        else:
            found.differences.append(Difference("missing_sheet", name))
    unknown = [
        grid
        for key, grid in grids.items()
        if not (key in ignored or grid.hidden) and any(True for _ in grid.rows())
    ]
    if not layout.sheets and unknown:
        wanted = set(map(text_key, layout.columns))
        nearest = max(unknown, key=lambda grid: _header(list(grid.rows()), layout, wanted)[0])
        read.append((nearest, None))
    elif not layout.sheets:
        found.differences += [Difference("missing_heading", None, h) for h in layout.columns]
    for key, grid in grids.items():
        if not (read and grid is read[0][0]):
            reason = "It is hidden." if grid.hidden else "It is empty."
            reason = "The layout ignores it." if key in ignored else reason
            found.sheets_left_out.append(SheetLeftOut(sheet=grid.sheet or "", reason=reason))
            if any(grid is other for other in unknown):
                found.differences.append(Difference("new_sheet", grid.sheet))
    return read


def _table(
    grid: Grid, layout: ProposedLayout, wanted: set[str], left_out: dict[Place, str]
) -> Table:
    rows = list(grid.rows())
    start = end = 0
    if grid.headings is None:
        _, start, end = _header(rows, layout, wanted)
    ends = set(map(text_key, layout.ends_before))
    body = rows[end:]
    if ends:
        body = list(takewhile(lambda row: text_key(row_text(row)) not in ends, body))
    table = Table(grid, rows[start:end], set(map(text_key, layout.blank_values)), rows[:start])
    table.fill(body)
    for numbers, reason in (
        ([row.number for row in rows[:start]], "It is above the header."),
        (table.repeats, "It repeats the header."),
        ([row.number for row in rows[end + len(body) :]], "It is below the table."),
    ):
        left_out |= {(grid.sheet, number): reason for number in numbers}
    return table


def _header(rows: Sequence[Row], layout: ProposedLayout, wanted: set[str]) -> tuple[int, int, int]:
    """The first with the most of the headings: how many it has, and where it starts and ends."""
    named = {key for key in wanted if key and not key.startswith("(")} or wanted
    best = (-1, 0, 0)
    for start, row in enumerate(rows):
        if layout.header_row not in (None, row.number):
            continue
        # Some of a workbook's sheets may have a header of two rows, and others of one.
        for end in range(start + layout.header_rows, start, -1):
            count = 0
            if end > start + 1 or not named.isdisjoint(map(text_key, filter(None, row.texts))):
                texts = (names[0] for _, names in sorted(headings_of(rows[start:end]).items()))
                count = len(named.intersection(map(text_key, numbered_apart(texts))))
            if count > best[0]:
                best = count, start, end if count else start + 1
        if best[0] == len(named):
            break
    return best
