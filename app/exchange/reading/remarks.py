"""Warnings of what a file shows and no layout can interpret: remarks, colours and hidden cells."""

from collections import Counter, defaultdict

from app.exchange.faults import quoted
from app.exchange.patient_list import Entry
from app.exchange.phrases import for_both
from app.exchange.reading.meanings import EntryRows, Meanings
from app.exchange.reading.rows import warn_of_note
from app.exchange.tables import Line, Table, remark_on
from app.faults import Fault, Remedy

_COMMENT_IN_A_ROW = Fault("comments_not_read", "A comment was not read, in {which}.")
_COMMENT_ON_A_HEADING = Fault("comments_not_read", "A comment was not read, on {which}.")
_HIDDEN_ROWS = Fault(
    "hidden_rows",
    "Hidden, and read all the same: {which}.",
    Remedy(api="Or set hidden_rows to skip.", page="To leave them out, set “Hidden rows”."),
)
_HIDDEN_COLUMNS = Fault("hidden_columns", "Hidden, and read all the same: {which}.")
_COLOURS = Fault(
    "colours_not_read",
    "A colour sets apart {which}. It was not read:",
    for_both("check that it changes no outcome."),
)
_ALL_ZERO = Fault(
    "formulas_all_zero",
    "Every value is a formula that gives 0, in {which}.",
    for_both("Check that it was calculated."),
)


def warn_of_remarks(treated: list[EntryRows], meanings: Meanings) -> None:
    subject_keys = {entry.key for entry, _ in treated}
    entries_by_table: dict[Table, dict[Line, Entry]] = defaultdict(dict)
    for entry, lines in treated:
        for line in lines:
            entries_by_table[line.table][line] = entry

    for table in meanings.found.tables:
        for row in *table.above, *table.asides:
            if remark := remark_on(row, subject_keys):
                warn_of_note(row.number, remark, meanings)
        headings = {r.column.place: quoted(r.heading) for r in meanings.in_table(table)}
        _warn_of_comments_and_hidden_rows(table, entries_by_table[table], headings, meanings)
        _warn_of_colours(table, entries_by_table[table], sorted(headings), meanings)
    _warn_of_formulas(meanings)
    _warn_of_hidden_columns(meanings)


def _warn_of_comments_and_hidden_rows(
    table: Table, entries: dict[Line, Entry], headings: dict[int, str], meanings: Meanings
) -> None:
    """`headings` are those of the columns that are read, by place."""
    findings = meanings.findings
    for line, entry in entries.items():
        for place, comment in line.row.comments.items():
            row = f"{line.number}, {entry.subject}" if entry.subject else line.number
            under = f" under {headings[place]}" if place in headings else ""
            findings.warn_about("row", f"{row}{under}: {quoted(comment, 300)}", _COMMENT_IN_A_ROW)
        # A hidden row is read unless the layout says otherwise, since a filter hides real patients.
        if line.row.hidden and meanings.layout.hidden_rows is None:
            findings.warn_about("row", line.number, _HIDDEN_ROWS)
    for header_row in table.header:
        for place, comment in header_row.comments.items():
            if place in headings:
                name = f"{headings[place]}: {quoted(comment, 300)}"
                findings.warn_about("heading", name, _COMMENT_ON_A_HEADING)


def _warn_of_colours(
    table: Table, entries: dict[Line, Entry], places: list[int], meanings: Meanings
) -> None:
    """Warn of rows whose colour is not their column's usual one, unless it is part of a pattern."""
    if not any(line.row.colours for line in entries):
        return
    odd_colours: dict[Line, str] = {}
    for place in places:
        colours = {
            line: line.row.colours.get(place, "")
            for line in table.lines
            if line in entries and (place in line.row.cells or place in line.row.colours)
        }
        if not colours or _is_a_pattern(colours, entries):
            continue
        counts = Counter(colours.values())
        usual = max(sorted(counts), key=counts.__getitem__)  # no colour wins a tie
        for line, colour in colours.items():
            if colour != usual:
                odd_colours.setdefault(line, colour or f"the lack of {usual}")
    for line, colour in odd_colours.items():
        name = ", ".join(filter(None, (str(line.number), entries[line].subject, colour)))
        meanings.findings.warn_about("row", name, _COLOURS)


def _is_a_pattern(colours: dict[Line, str], entries: dict[Line, Entry]) -> bool:
    """Return whether each cohort has a colour, or two colours alternate by row or by cohort."""
    by_row = list(colours.values())
    of_each_cohort: dict[int, set[str]] = defaultdict(set)
    for line, colour in colours.items():
        of_each_cohort[entries[line].group or entries[line].level].add(colour)
    if any(len(cohort_colours) > 1 for cohort_colours in of_each_cohort.values()):
        return _alternates(by_row)
    by_cohort = [colour for (colour,) in of_each_cohort.values()]
    return all(by_cohort) or _alternates(by_row) or _alternates(by_cohort)


def _alternates(colours: list[str]) -> bool:
    return len(colours) > 3 and colours[2:] == colours[:-2]


def _warn_of_formulas(meanings: Meanings) -> None:
    """Nothing need tell a 0 that was calculated from one that a program stored in its place."""
    for reading in meanings.readings:
        if not (reading.asks_for_dlt or reading.use == "dlts"):
            continue
        cells = reading.cells.values()
        if cells and all(cell.is_formula and cell.text == "0" for cell in cells):
            meanings.findings.warn_about("column", quoted(reading.heading), _ALL_ZERO)


def _warn_of_hidden_columns(meanings: Meanings) -> None:
    if meanings.layout.hidden_rows is not None:
        return
    for reading in meanings.readings:
        if any(cell.hidden for cell in set(reading.cells.values())):
            meanings.findings.warn_about("column", quoted(reading.heading), _HIDDEN_COLUMNS)
