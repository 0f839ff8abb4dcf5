"""Which of a file's tables to read."""

from dataclasses import dataclass

from app.exchange.faults import quoted, some
from app.exchange.formats.grid import Cell, Document, Grid
from app.exchange.inference.candidates import Candidate, find_tables
from app.exchange.inference.cell_words import is_outcome_word
from app.exchange.inference.columns import MOST_ALIKE, PARAMETERS
from app.exchange.inference.date_columns import looks_like_a_date
from app.exchange.inference.questions import Questions
from app.exchange.options import ImportOptions
from app.exchange.provenance import SheetLeftOut

SWITCHES = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


@dataclass
class Choice:
    read: list[Candidate]
    others: list[Candidate]  # found, and not read
    grids: list[Grid]  # all that were searched
    sheets_left_out: list[SheetLeftOut]


def choose(document: Document, options: ImportOptions, questions: Questions) -> Choice:
    grids = _grids(document, options, questions)
    found = [table for grid in grids for table in find_tables(grid, options)]
    tables = [t for t in found if options.header_row in (None, *(r.number for r in t.table.header))]
    if found and not tables:
        rows = some(each.table.header_row for each in found)
        questions.stop(f"No table begins at that header_row. They begin at: {rows}.")
    if len(grids) > 1 and options.sheet:
        own = ([t for t in tables if t.table.grid is grid] for grid in grids)
        read = [
            table for pair in zip(own, grids, strict=True) for table in _one_of(*pair, questions)
        ]
    else:
        read = _best(tables, questions)
    _check_parameters(read or tables, document, options, questions)
    if not _are_whole(read):
        nearest = sorted(tables or found, key=_promise, reverse=True)
        questions.stop(_what_is_lacking(read or nearest, document))
        read = read or nearest[:1]
    for table in read:
        for name in table.columns.crowded:
            first = quoted(table.columns.fields[name][0].name)
            said = f"Over {MOST_ALIKE} columns, from {first} on, could each be the {name}."
            questions.stop(f"{said} Give {name}_column.")

    def why_not(grid: Grid) -> str:
        if options.sheet:
            return "It is not named by sheet."
        return "It is hidden." if grid.hidden else "It has no table that was needed."

    used = {id(each.table.grid) for each in read}
    left_out = [
        SheetLeftOut(sheet=grid.sheet, reason=why_not(grid))
        for grid in document.grids
        if grid.sheet is not None and id(grid) not in used
    ]
    # The sheet with the doses gives the order.
    read.sort(key=lambda table: not table.columns.has_doses)
    return Choice(read, [table for table in found if table not in read], grids, left_out)


def place_of(found: Candidate) -> str:
    sheet = f" of sheet {quoted(found.sheet)}" if found.sheet else ""
    return f"the table at row {found.table.header_row}{sheet}"


def _grids(document: Document, options: ImportOptions, questions: Questions) -> list[Grid]:
    sheets = {grid.sheet.strip().casefold(): grid for grid in document.grids if grid.sheet}
    grids = [grid for grid in document.grids if not grid.hidden]
    wanted = dict.fromkeys(name.casefold() for name in options.sheet if sheets)
    if not (wanted.keys() <= sheets.keys() and (grids or wanted)):
        names = some((quoted(grid.sheet or "") for grid in document.grids), 40)
        questions.stop(f"The workbook has no such sheet. Give sheet as one of {names}.")
    return [sheets[name] for name in wanted if name in sheets] or grids


def _one_of(tables: list[Candidate], grid: Grid, questions: Questions) -> list[Candidate]:
    """The table of one of several named sheets."""
    own = (_best(tables, questions) or tables)[:1]
    if not (own and (own[0].of_subjects or own[0].columns.is_whole)):
        questions.stop(
            f"Sheet {quoted(grid.sheet or '')} has no column for the subject, by which sheets are "
            "joined. Name it with subject_column."
        )
    return own


def _best(tables: list[Candidate], questions: Questions) -> list[Candidate]:
    """Subjects come before counts, which are often a summary that is out of date."""
    whole = [table for table in tables if table.columns.is_whole]
    forms = [t for t in tables if t.of_subjects and not t.columns.is_whole and t.rows]
    doses = [table for table in forms if table.columns.has_doses]
    outcomes = [table for table in forms if table.columns.has("dlt")]
    best = [table for table in whole if table.of_subjects]
    if not best and doses and outcomes:
        if len(doses) + len(outcomes) > 2:
            names = some(quoted(table.sheet or "") for table in doses + outcomes)
            said = f"Doses and outcomes are on the sheets {names}."
            questions.stop(f"{said} Give sheet once for each to read.")
        return doses + outcomes
    best = best or whole
    best = [table for table in best if table.rows] or best[:1]  # a blank template is no rival
    if len(best) < 2 or all(_is_copy(table, best[0]) for table in best[1:]):
        return best[:1]
    if len({id(each.table.grid) for each in best}) > 1:
        names = " and ".join(quoted(table.sheet or "") for table in best[:10])
        said = f"Sheets {names} each hold such data"
        questions.stop(f"{said}: choose with sheet, or give it once for each.")
        listed = [cell.text for t in best for cell in _content(t, "subject")]
        if len(set(listed)) == len(listed) and len({t.sheet for t in best}) == len(best):
            return best  # a sheet for each cohort or site
    else:
        questions.stop(
            f"Row {best[1].table.header_row} begins another table, besides {place_of(best[0])}. "
            "Make them one, or choose with header_row."
        )
    return [max(best, key=lambda table: len(table.rows))]


def _content(table: Candidate, field: str) -> list[Cell]:
    column = table.columns.first(field)
    return list(column.cells.values()) if column else []


def _is_copy(table: Candidate, original: Candidate) -> bool:
    """Whether both list the same subjects, with the same in every column that would be read."""

    def content(of: Candidate) -> list[object]:
        columns = of.columns.wanted()
        return [
            (line.row.hidden, [(c.names, c.cells[line]) for c in columns if line in c.cells])
            for line in of.table.lines
        ]

    return table.of_subjects and content(table) == content(original)


def _promise(table: Candidate) -> tuple[int, int]:
    columns = table.columns
    return table.of_subjects + columns.has_doses + columns.has("dlt", "dlts"), len(table.rows)


def are_counts(table: Candidate) -> bool:
    """Under a subject's heading that is not known, `Evaluable` and `DLT` pass for counts."""
    cells = (*_content(table, "patients"), *_content(table, "dlts"))
    others = sum(is_outcome_word(cell.meaning) or looks_like_a_date(cell) for cell in cells)
    return not table.of_subjects and table.columns.has("patients") and 2 * others <= len(cells)


def _are_whole(tables: list[Candidate]) -> bool:
    if all(table.of_subjects for table in tables):
        columns = [table.columns for table in tables]
        if any(c.has_doses for c in columns) and any(c.has("dlt") for c in columns):
            return True
    return bool(tables) and all(t.columns.is_whole and are_counts(t) for t in tables)


def _what_is_lacking(tables: list[Candidate], document: Document) -> str:
    lacking = {"subject": "the subject", "dose": "the dose", "dlt": "whether there was a DLT"}
    for table in tables[:1]:
        if are_counts(table):
            lacking = {"dose": "the dose", "dlts": "the number of DLTs"}
        has = {"dose": table.columns.has_doses, "dlt": table.columns.has("dlt", "dlts")}
        lacking = {f: s for f, s in lacking.items() if not has.get(f, table.columns.has(f))}
    hidden = some(quoted(grid.sheet or "") for grid in document.grids if grid.hidden)
    return (
        f"No heading is known to give {' or '.join(lacking.values()) or 'the subject'}: "
        f"{_listed(tables)} If a column does, name it with "
        f"{' and '.join(f'{field}_column' for field in lacking) or 'subject_column'}."
        + (f" A hidden sheet ({hidden}) is read only if sheet names it." if hidden else "")
    )


def _check_parameters(
    tables: list[Candidate], document: Document, options: ImportOptions, questions: Questions
) -> None:
    """A name that matches nothing is a mistake, and to pass over it could change the reading."""
    names = [
        (f"{field}_column", name)
        for field in PARAMETERS
        if (name := options.column_for(field)) and (document.format, field) != ("odm", "subject")
    ]
    names += [("only", name) for name in options.only_columns]
    for parameter in "ignore_columns", "fill_down":
        for text in getattr(options, parameter):
            parts = min((table.columns.listed([text]) for table in tables), key=len, default=[])
            names += [(parameter, name) for name in parts if name.lower() not in SWITCHES]
    for parameter, name in names:
        if not any(table.columns.named(name) for table in tables):
            questions.stop(f"{parameter} names {quoted(name)}, but {_listed(tables)}")


def _listed(tables: list[Candidate]) -> str:
    def has(table: Candidate) -> str:
        names = some((quoted(column.name) for column in table.given_columns), 40)
        return f"{f'sheet {quoted(table.sheet)}' if table.sheet else 'the file'} has {names}"

    return f"{'; '.join(map(has, tables[:5])) or 'the file has no columns'}."
