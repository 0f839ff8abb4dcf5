"""What a file shows and no layout can interpret: remarks, colours, and what is hidden."""

from collections import Counter, defaultdict

from app.exchange.faults import quoted
from app.exchange.reading.meanings import Meanings
from app.exchange.reading.rows import warn_of_note
from app.exchange.reading.subjects import Listed
from app.exchange.tables import Line, Table, remark_on


def warn_of_remarks(listed: list[Listed], meanings: Meanings) -> None:
    findings, subjects = meanings.findings, {entry.key for entry, _ in listed}
    for table in meanings.fit.tables:
        for aside in *table.above, *table.asides:
            if remark := remark_on(aside, subjects):
                warn_of_note(aside.number, remark, meanings)
        read = {r.column.place: r for r in meanings.readings if r.column.table is table}
        owners = {line: entry for entry, lines in listed for line in lines if line.table is table}
        for line, entry in owners.items():
            row = f"{line.number}, {entry.subject}" if entry.subject else str(line.number)
            for place, comment in line.row.comments.items():
                under = f" under {quoted(read[place].heading)}" if place in read else ""
                said = f"{row}{under}: {quoted(comment, 300)}"
                findings.warn("comments_not_read", "A comment was not read, in {}.", "row", said)
            if line.row.hidden and meanings.layout.hidden_rows is None:
                # A filter hides real patients.
                message = "Hidden, and read all the same: {}. Or set hidden_rows to skip."
                findings.warn("hidden_rows", message, "row", line.number)
        for place, comment in (pair for row in table.header for pair in row.comments.items()):
            if place in read:
                said = f"{quoted(read[place].heading)}: {quoted(comment, 300)}"
                findings.warn(
                    "comments_not_read", "A comment was not read, on {}.", "heading", said
                )
        cohorts = {line: entry.group or entry.level for line, entry in owners.items()}
        for line, colour in _singled_out(table, cohorts, set(read)).items():
            said = ", ".join(filter(None, (str(line.number), owners[line].subject, colour)))
            message = "A colour sets apart {}. It was not read: check that it changes no outcome."
            findings.warn("colours_not_read", message, "row", said)
    for reading in meanings.readings:
        # Nothing need tell a 0 that was calculated from one that a program stored in its place.
        cells = set(reading.cells.values()) if reading.asks_for_dlt or reading.use == "dlts" else ()
        if cells and all(cell.is_formula and cell.text == "0" for cell in cells):
            message = "Every value is a formula that gives 0, in {}. Check that it was calculated."
            findings.warn("formulas_all_zero", message, "column", quoted(reading.heading))
    for reading in meanings.readings if meanings.layout.hidden_rows is None else ():
        if any(cell.hidden for cell in set(reading.cells.values())):
            name = quoted(reading.heading)
            findings.warn("hidden_columns", "Hidden, and read all the same: {}.", "column", name)


def _singled_out(table: Table, cohorts: dict[Line, int], read: set[int]) -> dict[Line, str]:
    """The rows whose colour is not their column's usual one, unless the colours are a pattern."""
    found: dict[Line, str] = {}
    for place in sorted(read) if any(line.row.colours for line in cohorts) else ():
        colours = {
            line: line.row.colours.get(place, "")
            for line in table.lines
            if line in cohorts and (place in line.row.cells or place in line.row.colours)
        }
        counts = Counter(colours.values())
        usual = max(sorted(counts), key=counts.__getitem__, default="")  # plain, in a tie
        if not _is_a_pattern(colours, cohorts):
            for line, colour in colours.items():
                if colour != usual:
                    found.setdefault(line, colour or f"the lack of {usual}")
    return found


def _is_a_pattern(colours: dict[Line, str], cohorts: dict[Line, int]) -> bool:
    """Stripes, or a colour for each cohort."""
    listed = list(colours.values())
    by_cohort: dict[int, set[str]] = defaultdict(set)
    for line, colour in colours.items():
        by_cohort[cohorts[line]].add(colour)
    are_bands = all(len(own) == 1 for own in by_cohort.values()) and all(listed)
    in_turn = [min(own) for own in by_cohort.values() if len(own) == 1]
    in_turn = in_turn if len(in_turn) == len(by_cohort) else listed
    return are_bands or any(len(c) > 3 and c[2:] == c[:-2] for c in (listed, in_turn))
