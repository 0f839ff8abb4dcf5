"""A grid's rows under a header, column by column. Nothing here knows what a heading means."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby

from app.dosing.fields import name_key
from app.exchange.formats.grid import Cell, Grid, Row, check_row_number
from app.exchange.notation import cohort_key, shown, text_key

RowAddress = tuple[str | None, int]  # a sheet, and a row's number in it


@dataclass(eq=False, slots=True)
class Line:
    """A row as part of a table. Unlike a `Row`, it can be the key of a dictionary."""

    table: "Table"
    row: Row
    number: int

    @property
    def address(self) -> RowAddress:
        return self.table.sheet, self.number

    @property
    def opening(self) -> str:
        """The text of its first cell, in whichever column that is."""
        return next(filter(None, map(str.strip, self.row.texts)), "")

    @property
    def is_lone(self) -> bool:
        """Whether it has just one cell, as a title or a footnote does."""
        texts = self.row.texts
        # Nearly every row has its first two cells, which spares a look at all of a wide one.
        if len(texts) > 1 and texts[0].strip() and texts[1].strip():
            return False
        return sum(map(bool, map(str.strip, texts))) == 1


@dataclass(eq=False)
class Column:
    table: "Table"
    place: int
    heading: str  # unique in its table: the second `Complete?` is `Complete? (2)`
    _cells: dict[Line, Cell] | None = None

    @property
    def cells(self) -> dict[Line, Cell]:
        """Its filled cells. They are found on demand, as most columns of a wide file are unused."""
        if self._cells is None:
            place, lines = self.place, self.table.lines
            filled = {line: cell for line in lines if (cell := line.row.cells.get(place))}
            self._cells = without_blanks(filled, self.table.blanks)
        return self._cells

    @cached_property
    def repeats_a_value(self) -> bool:
        return len(set(self.cells.values())) < len(self.cells)

    def distinct(self, most: int) -> list[str]:
        """Return its first values, with "" for a blank. It stops at one more than `most`."""
        found: dict[str, None] = {}
        for line in self.table.lines:
            cell = line.row.cells.get(self.place) if self._cells is None else self._cells.get(line)
            text = shown(cell)
            if text in found:
                continue
            found["" if text_key(text) in self.table.blanks else text] = None
            if len(found) > most:
                break
        return list(found)

    def joined_to(self, others: Sequence["Column"]) -> dict[Line, Cell]:
        """Return its cells, each followed by the text that these other columns have on its row."""
        if not others:
            return self.cells
        joined = {}
        for line in self.table.lines:
            cells = [column.cells[line] for column in (self, *others) if line in column.cells]
            if cells:
                why_unreadable = next((cell.unreadable for cell in cells if cell.unreadable), None)
                joined[line] = Cell(" ".join(map(shown, cells)), unreadable=why_unreadable)
        return joined

    def fill_down(self, restarts: Collection[Line]) -> None:
        """Give each blank the value above it, but carry no value into one of the `restarts`."""
        cells, filled = self.cells, {}
        above = None
        for line in self.table.lines:
            if line in cells or line in restarts:
                above = cells.get(line)
            if above:
                filled[line] = above
        self._cells = filled

    def drop(self, gone: Collection[Line]) -> None:
        if self._cells:
            self._cells = {line: cell for line, cell in self._cells.items() if line not in gone}


@dataclass(eq=False)
class Table:
    grid: Grid
    header: Sequence[Row]  # none in ODM, and two if the headings take two rows
    blanks: Collection[str] = ()  # the keys of texts that stand for a blank
    above: Sequence[Row] = ()  # the rows above the header
    lines: list[Line] = field(default_factory=list)
    asides: list[Row] = field(default_factory=list)  # rows with nothing in a column that is read
    repeats: list[int] = field(default_factory=list)  # the numbers of rows that repeat the header
    columns: list[Column] = field(default_factory=list)

    @property
    def sheet(self) -> str | None:
        return self.grid.sheet

    @property
    def header_row(self) -> int | None:
        return self.header[0].number if self.header else None

    @property
    def header_width(self) -> int:
        """The number of fields in the header of delimited text. In other formats it is 0."""
        return max((row.width for row in self.header), default=0)

    @cached_property
    def heading_keys(self) -> frozenset[str]:
        """What tables have in common if they are the same form, such as one for each site."""
        return frozenset(text_key(column.heading) for column in self.columns)

    def fill(self, body: Iterable[Row]) -> None:
        """Take the rows below the header, and find the columns."""
        header_texts = [row.texts for row in self.header]
        for row in body:
            if row.texts in header_texts:
                self.repeats.append(row.number)  # as exports that were pasted together do
            else:
                self.lines.append(Line(self, row, row.number))
        if self.header and self.lines:
            check_row_number(self.lines[-1].number)
        if self.grid.headings is not None:
            texts = {place: names[0] for place, names in enumerate(self.grid.headings)}
        else:
            texts = {place: names[0] for place, names in headings_of(self.header).items()}
            texts |= dict.fromkeys(self._places_without_a_heading(set(texts)), "")
        places = sorted(texts)
        names = numbered_apart(texts[place] for place in places)
        self.columns = [Column(self, *pair) for pair in zip(places, names, strict=True)]

    def _places_without_a_heading(self, headed: set[int]) -> set[int]:
        """Return the places that have no heading, though a row of data has a value there."""
        widest = max((line.row.width for line in self.lines), default=0)
        gaps = [place for place in range(widest) if place not in headed]
        if widest and not gaps:
            return set()
        found: set[int] = set()
        for line in self.lines:
            row = line.row
            if not row.width:  # a workbook's row, which holds only its filled cells
                places = row.cells.keys() - headed
            else:  # look through the row or the gaps, whichever is shorter
                tried = range(row.width) if row.width < len(gaps) else gaps
                places = {p for p in tried if p < row.width and row.texts[p].strip()} - headed
            if not places <= found and not line.is_lone:
                found |= places
        return found

    def drop(self, lines: Iterable[Line]) -> None:
        """Take these rows out of the table. Any that are of another table are passed over."""
        gone = {line for line in lines if line.table is self}
        if gone:
            self.lines = [line for line in self.lines if line not in gone]
            for column in self.columns:
                column.drop(gone)

    def fill_down(
        self, columns: Sequence[Column], cohort: Column | None, of_a_cohort: Collection[Column]
    ) -> None:
        """Give each blank in these columns the value above it.

        A new cohort takes nothing from the one before it in the columns `of_a_cohort`, such as
        the dose.
        """
        names = cohort.cells if cohort else {}
        runs = groupby(names, lambda line: cohort_key(names[line].text))
        cohort_starts = {next(run) for _, run in runs}
        for column in columns:
            column.fill_down(cohort_starts if column in of_a_cohort else ())


def drop_lines(lines: Iterable[Line]) -> None:
    """Take each of these rows out of its table."""
    by_table: dict[Table, list[Line]] = {}
    for line in lines:
        by_table.setdefault(line.table, []).append(line)
    for table, gone in by_table.items():
        table.drop(gone)


def without_blanks(cells: dict[Line, Cell], blanks: Collection[str]) -> dict[Line, Cell]:
    """Leave out the cells whose text stands for a blank. `blanks` are the keys of those texts."""
    if not blanks:
        return cells
    return {line: cell for line, cell in cells.items() if text_key(cell.text) not in blanks}


def headings_of(header: Sequence[Row]) -> dict[int, tuple[str, ...]]:
    """Return, by place, each column's heading and then any other names that it answers to.

    Under a header of two rows, the heading is the upper and the lower text together. The column
    also answers to the lower text, and to the upper one unless that is merged over several columns.
    """
    if len(header) < 2:
        return {place: (cell.text,) for row in header for place, cell in row.cells.items()}
    top, bottom = header
    headings: dict[int, tuple[str, ...]] = {}
    upper: Cell | None = None
    end_of_upper = 0
    for place in sorted({*top.cells, *bottom.cells}):
        if place in top.cells:
            upper = top.cells[place]
            end_of_upper = place + upper.span
        elif place >= end_of_upper:
            upper = None
        lower = bottom.cells.get(place)
        if not (upper and upper.text):
            headings[place] = (lower.text if lower else "",)
        elif not lower or lower.merged_from:
            headings[place] = (upper.text,)
        elif upper.span == 1:
            headings[place] = (f"{upper.text} {lower.text}", lower.text, upper.text)
        else:
            headings[place] = (f"{upper.text} {lower.text}", lower.text)
    return headings


def numbered_apart(headings: Iterable[str]) -> list[str]:
    """Make headings unique, by numbering those that are repeated.

    >>> numbered_apart(["Complete?", "Dose", "complete?"])
    ['Complete?', 'Dose', 'complete? (2)']
    """
    unique: dict[str, str] = {}
    times_seen: dict[str, int] = {}
    for heading in headings:
        name, key = heading, text_key(heading)
        while text_key(name) in unique:
            times_seen[key] = times_seen.get(key, 1) + 1
            name = f"{heading[:2000]} ({times_seen[key]})".lstrip()
        unique[text_key(name)] = name
    return list(unique.values())


def row_text(row: Row) -> str:
    """Return a row as a layout's `ends_before` writes it: its cells between commas."""
    return ", ".join(filter(None, map(str.strip, row.texts)))


def remark_on(row: Row, subject_keys: Collection[str]) -> str | None:
    """Return a sentence in the row that names one of these subjects, if there is one."""
    for text in row.texts[:200]:
        if text.count(" ") < 2:
            continue
        words = re.findall(r"\w[\w./-]+\w", name_key(text[:1000]))
        if any(word in subject_keys for word in words):
            return text.strip()
    return None
