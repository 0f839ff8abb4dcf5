"""A grid's rows under a header, column by column. It knows no heading's meaning."""

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby

from app.dosing.fields import name_key
from app.exchange.formats.grid import Cell, Grid, Row, check_row_number
from app.exchange.notation import cohort_key, shape, shown, text_key

SHIFTED = "The row has more fields than the header. Quote any value that holds a comma."


@dataclass(eq=False, slots=True)
class Line:
    """A row of a table."""

    table: "Table"
    row: Row
    number: int

    @property
    def opening(self) -> str:
        """Its first cell, in whichever column."""
        return next(filter(None, map(str.strip, self.row.texts)), "")

    @property
    def is_lone(self) -> bool:
        texts = self.row.texts
        if len(texts) - texts.count("") > 1 and texts[0].strip() and texts[1].strip():
            return False
        return sum(map(bool, map(str.strip, texts))) == 1


@dataclass(eq=False)
class Column:
    table: "Table"
    place: int
    heading: str  # unique in its table: the second `Complete?` is `Complete? (2)`

    @cached_property
    def cells(self) -> dict[Line, Cell]:
        """Those that are filled. Most columns of a wide file are never asked for theirs."""
        place, blanks = self.place, self.table.blanks
        cells = {line: cell for line in self.table.lines if (cell := line.row.cells.get(place))}
        return without_blanks(cells, blanks)

    @cached_property
    def repeats_a_value(self) -> bool:
        return len(set(self.cells.values())) < len(self.cells)

    def distinct(self, most: int) -> list[str]:
        """Its first values, a blank among them. It stops at one more than `most`."""
        found: dict[str, None] = {}
        filled = vars(self).get("cells")
        for line in self.table.lines:
            cell = line.row.cells.get(self.place) if filled is None else filled.get(line)
            text = shown(cell)
            if text not in found:
                found["" if text_key(text) in self.table.blanks else text] = None
                if len(found) > most:
                    break
        return list(found)

    def joined_to(self, others: Sequence["Column"]) -> dict[Line, Cell]:
        """Its cells, each followed by the text of these others on its line."""
        if not others:
            return self.cells
        joined = {}
        for line in self.table.lines:
            if cells := [cell for column in (self, *others) if (cell := column.cells.get(line))]:
                why = next(filter(None, (cell.unreadable for cell in cells)), None)
                joined[line] = Cell(" ".join(map(shown, cells)), unreadable=why)
        return joined


@dataclass(eq=False)
class Table:
    grid: Grid
    header: Sequence[Row]  # none in ODM, and two if the headings take two rows
    blanks: Collection[str] = ()  # the keys of texts that stand for a blank
    above: Sequence[Row] = ()  # the header
    lines: list[Line] = field(default_factory=list)
    asides: list[Row] = field(default_factory=list)  # with nothing in the columns that are read
    repeats: list[int] = field(default_factory=list)  # rows that repeat the header
    columns: list[Column] = field(default_factory=list)

    @property
    def sheet(self) -> str | None:
        return self.grid.sheet

    @property
    def header_row(self) -> int | None:
        return self.header[0].number if self.header else None

    def fill(self, body: Iterable[Row]) -> None:
        """Take the rows below the header, and find the columns."""
        repeated = [heading.texts for heading in self.header]
        for row in body:
            if row.texts in repeated:
                self.repeats.append(row.number)  # as exports that were pasted together do
            else:
                self.lines.append(Line(self, row, row.number))
        if self.header and self.lines:
            check_row_number(self.lines[-1].number)
        if self.grid.headings is not None:
            texts = {place: names[0] for place, names in enumerate(self.grid.headings)}
        else:
            texts = {place: names[0] for place, names in headings_of(self.header).items()}
            texts |= dict.fromkeys(self._unheaded(texts.keys()), "")
        places = sorted(texts)
        names = numbered_apart(texts[place] for place in places)
        self.columns = [Column(self, *pair) for pair in zip(places, names, strict=True)]

    def _unheaded(self, headed: Collection[int]) -> set[int]:
        """The places without a heading at which a row of data has a value."""
        found, known = set[int](), set(headed)
        widest = max((line.row.width for line in self.lines), default=0)
        gaps = [place for place in range(widest) if place not in known]
        for line in self.lines if gaps or not widest else ():
            row = line.row
            if not row.width:
                places: Iterable[int] = row.cells.keys() - known
            elif row.width < len(gaps):
                places = (p for p, text in enumerate(row.texts) if p not in known and text.strip())
            else:
                places = (p for p in gaps if p < row.width and row.texts[p].strip())
            if (new := set(places) - found) and not line.is_lone:
                found |= new
        return found

    def drop(self, gone: Collection[Line]) -> None:
        if gone := set(gone):
            self.lines = [line for line in self.lines if line not in gone]
            for column in self.columns:
                if cells := vars(column).get("cells"):
                    column.cells = {line: cell for line, cell in cells.items() if line not in gone}

    def fill_down(
        self, columns: Sequence[Column], cohort: Column | None, of_cohort: Collection[Column]
    ) -> None:
        """A blank is as the row above. But a new cohort takes no dose from the one before it."""
        names = cohort.cells if cohort else {}
        runs = groupby(names, lambda line: cohort_key(names[line].text))
        starts = {next(run) for _, run in runs}
        for column in columns:
            filled, above = {}, None
            for line in self.lines:
                is_new = line in starts and column in of_cohort
                if above := column.cells.get(line) or (None if is_new else above):
                    filled[line] = above
            column.cells = filled

    def lone_lines(self) -> dict[Line, Column | None]:
        """Each row with one cell; and its column, if the cell is like that column's others."""
        lone = [line for line in self.lines if line.is_lone] if self.header else []
        by_place = {column.place: column for column in self.columns}
        shapes: dict[Column, set[str]] = {}
        found: dict[Line, Column | None] = dict.fromkeys(lone)
        for line in lone:
            column = by_place.get(next(iter(line.row.cells), -1))
            if column and line in column.cells:
                if column not in shapes:
                    texts = {cell.text for own, cell in column.cells.items() if own not in found}
                    shapes[column] = set(map(shape, texts))
                own = shape(column.cells[line].text)
                is_alike = own in shapes[column] if shapes[column] else own.count(" ") < 2
                is_alike |= "0" in own and own != "0-0-0" and bool(re.fullmatch(r"\w[\w-]*", own))
                found[line] = column if is_alike else None
        return found

    def struck_lines(self, groups: Iterable[Sequence[Column]]) -> list[Line]:
        """The rows with a struck cell in each of these groups in which they have a cell."""
        struck, standing = set[Line](), set[Line]()
        is_text = self.header and self.header[0].width
        for group in () if is_text else groups:
            own = {line for c in group for line, cell in c.cells.items() if cell.struck}
            struck |= own
            # Other rows share a merged cell.
            filled = (line for c in group for line, cell in c.cells.items() if not cell.merged_from)
            standing |= set(filled) - own
        return [line for line in self.lines if line in struck and line not in standing]

    def shifted_lines(
        self, dose: Column | None, outcome: Column | None, is_outcome: Callable[[str], bool]
    ) -> list[Line]:
        """Rows of delimited text in which a stray comma may have moved the outcome."""
        width = max((heading.width for heading in self.header), default=0)
        usual = max(width, min((line.row.width for line in self.lines), default=0))

        def is_shifted(row: Row) -> bool:
            said = row.texts[outcome.place].strip() if outcome and outcome.place < width else ""
            if row.width > usual:
                return said.isdecimal() or not is_outcome(said)
            # A dose of 10,0 leaves a 0 where the outcome belongs, and the outcome just after it.
            if not (dose and outcome and outcome.place == dose.place + 1 and said == "0"):
                return False
            after = row.texts[outcome.place + 1]
            return after in ("0", "1") or is_outcome(after)

        return [line for line in self.lines if line.row.width > width > 0 and is_shifted(line.row)]


def without_blanks(cells: dict[Line, Cell], blanks: Collection[str]) -> dict[Line, Cell]:
    if not blanks:
        return cells
    return {line: cell for line, cell in cells.items() if text_key(cell.text) not in blanks}


def headings_of(header: Sequence[Row]) -> dict[int, tuple[str, ...]]:
    """By place, each heading; and under a header of two rows, its two parts as well."""
    if len(header) < 2:
        return {place: (cell.text,) for row in header for place, cell in row.cells.items()}
    top, below = header
    headings: dict[int, tuple[str, ...]] = {}
    above: Cell | None = None
    reach = 0
    for place in sorted({*top.cells, *below.cells}):
        if cell := top.cells.get(place):
            above, reach = cell, place + cell.span
        upper = above.text if above and place < reach else ""
        lower = below.cells.get(place)
        if not lower or lower.merged_from or not upper:
            headings[place] = (upper or (lower.text if lower else ""),)
        else:
            alone = (upper,) if above and above.span == 1 else ()
            headings[place] = (f"{upper} {lower.text}", lower.text, *alone)
    return headings


def numbered_apart(texts: Iterable[str]) -> list[str]:
    names: dict[str, str] = {}
    times: dict[str, int] = {}
    for text in texts:
        name, own = text, text_key(text)
        while text_key(name) in names:
            times[own] = times.get(own, 1) + 1
            name = f"{text[:2000]} ({times[own]})".lstrip()
        names[text_key(name)] = name
    return list(names.values())


def row_text(row: Row) -> str:
    return ", ".join(filter(None, map(str.strip, row.texts)))


def remark_on(row: Row, subjects: Collection[str]) -> str | None:
    """A sentence in the row that names one of these subjects, who are given by key."""
    for text in row.texts[:200]:
        words = re.findall(r"\w[\w./-]+\w", name_key(text[:1000])) if text.count(" ") > 1 else ()
        if any(word in subjects for word in words):
            return text.strip()
    return None
