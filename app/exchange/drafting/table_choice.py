"""Which of a file's tables to read."""

from dataclasses import dataclass

from app.exchange.dates import looks_like_a_date
from app.exchange.drafting.candidates import CandidateTable, find_tables
from app.exchange.drafting.columns import MOST_ALIKE, PARAMETERS
from app.exchange.drafting.doubts import Doubts
from app.exchange.faults import quoted, some
from app.exchange.formats.grid import Document, Grid
from app.exchange.options import SWITCHES, ImportOptions
from app.exchange.phrases import CHOOSE_THE_SHEETS, CHOOSE_THE_USE, HEADER_ROW, field_phrase
from app.exchange.provenance import SheetLeftOut
from app.exchange.vocabulary.answers import is_outcome_word
from app.faults import Fault, Phrase, Remedy


@dataclass
class TableChoice:
    to_read: list[CandidateTable]
    others: list[CandidateTable]  # found, and not read
    grids: list[Grid]  # all that were searched
    sheets_left_out: list[SheetLeftOut]


def choose_tables(document: Document, options: ImportOptions, doubts: Doubts) -> TableChoice:
    grids = _grids_to_search(document, options, doubts)
    by_grid = [find_tables(grid, options) for grid in grids]
    found = [table for tables in by_grid for table in tables]
    allowed = _at_the_header_row(found, options)
    if found and not allowed:
        template = "No table begins at that {setting}. They begin at: {rows}."
        rows = some(each.table.header_row for each in found)
        setting = Phrase(api="header_row", page="row")
        doubts.stop(Fault("no_table_at_row", template, setting=setting, rows=rows))

    if len(grids) > 1 and options.sheet:
        to_read = []
        for grid, tables in zip(grids, by_grid, strict=True):
            to_read += _table_of_a_named_sheet(grid, _at_the_header_row(tables, options), doubts)
    else:
        to_read = _best(allowed, doubts)
    _check_parameters(to_read or allowed, document, options, doubts)
    if not _are_complete_together(to_read):
        nearest = sorted(allowed or found, key=_promise, reverse=True)
        doubts.stop(_columns_lacking(to_read or nearest, document))
        to_read = to_read or nearest[:1]
    for table in to_read:
        _check_not_crowded(table, doubts)

    # The sheet with the doses comes first, since its rows give the order.
    to_read.sort(key=lambda table: not table.columns.has_doses)
    chosen = set(to_read)
    others = [table for table in found if table not in chosen]
    return TableChoice(to_read, others, grids, _sheets_left_out(document, to_read, options))


def holds_counts(table: CandidateTable) -> bool:
    """Return whether each row counts a cohort's patients.

    The cells are looked at too, since `Evaluable` and `DLT` pass for counts if the heading of the
    subjects is not known.
    """
    if table.lists_subjects or not table.columns.has("patients"):
        return False
    cells = [*table.cells("patients").values(), *table.cells("dlts").values()]
    not_counts = sum(is_outcome_word(cell.meaning) or looks_like_a_date(cell) for cell in cells)
    return 2 * not_counts <= len(cells)


def _grids_to_search(document: Document, options: ImportOptions, doubts: Doubts) -> list[Grid]:
    by_name = {grid.sheet.strip().casefold(): grid for grid in document.grids if grid.sheet}
    visible = [grid for grid in document.grids if not grid.hidden]
    wanted = dict.fromkeys(name.casefold() for name in options.sheet) if by_name else {}
    if not wanted.keys() <= by_name.keys() or not (visible or wanted):
        names = some((quoted(grid.sheet or "") for grid in document.grids), 40)
        remedy = Remedy(api=f"Give sheet as one of {names}.", page=f"It has {names}.")
        doubts.stop(Fault("no_such_sheet", "The workbook has no such sheet.", remedy))
    return [by_name[name] for name in wanted if name in by_name] or visible


def _at_the_header_row(
    tables: list[CandidateTable], options: ImportOptions
) -> list[CandidateTable]:
    if options.header_row is None:
        return tables
    return [t for t in tables if any(row.number == options.header_row for row in t.table.header)]


def _sheets_left_out(
    document: Document, to_read: list[CandidateTable], options: ImportOptions
) -> list[SheetLeftOut]:
    sheets_read = {table.sheet for table in to_read}
    left_out = []
    for grid in document.grids:
        if grid.sheet is None or grid.sheet in sheets_read:
            continue
        if options.sheet:
            reason = "It is not named by sheet."
        else:
            reason = "It is hidden." if grid.hidden else "It has no table that was needed."
        left_out.append(SheetLeftOut(sheet=grid.sheet, reason=reason))
    return left_out


def _table_of_a_named_sheet(
    grid: Grid, tables: list[CandidateTable], doubts: Doubts
) -> list[CandidateTable]:
    chosen = (_best(tables, doubts) or tables)[:1]
    if not any(table.lists_subjects or table.columns.is_complete for table in chosen):
        doubts.stop(
            Fault(
                "sheet_without_subjects",
                "Sheet {sheet} has no column for the subject, by which sheets are joined.",
                Remedy(api="Name it with subject_column.", page=CHOOSE_THE_USE),
                sheet=quoted(grid.sheet or ""),
            )
        )
    return chosen


def _best(tables: list[CandidateTable], doubts: Doubts) -> list[CandidateTable]:
    """Choose a list of subjects, or else forms to join, or else counts, which are often stale."""
    complete = [table for table in tables if table.columns.is_complete]
    lists = [table for table in complete if table.lists_subjects]
    if not lists and (forms := _forms_to_join(tables, doubts)):
        return forms
    rivals = lists or complete
    rivals = [table for table in rivals if table.row_numbers] or rivals[:1]  # no blank templates
    if len(rivals) < 2 or _are_copies(rivals):
        return rivals[:1]

    largest = max(rivals, key=lambda table: len(table.row_numbers))
    if len({table.sheet for table in rivals}) == 1:
        doubts.stop(
            Fault(
                "several_tables",
                "Row {row} begins another table, besides {first}.",
                Remedy(
                    api="Make them one, or choose with header_row.",
                    page=f"Make them one, or choose with {HEADER_ROW}.",
                ),
                row=rivals[1].table.header_row,
                first=rivals[0].name,
            )
        )
        return [largest]

    sheets = " and ".join(quoted(table.sheet or "") for table in rivals[:10])
    fault = Fault(
        "several_sheets",
        "Sheets {sheets} each hold such data:",
        Remedy(api="choose with sheet, or give it once for each.", page="check which are read."),
        sheets=sheets,
    )
    doubts.stop(fault)
    ids = [cell.text for table in rivals for cell in table.cells("subject").values()]
    if len(set(ids)) < len(ids) or len({table.sheet for table in rivals}) < len(rivals):
        return [largest]
    # There seems to be a sheet for each cohort or site, though it might be one for each arm.
    template = "Sheets {sheets} each hold such data. Are all of this trial? As proposed, they are."
    doubts.guessed_at(fault, Fault("confirm_sheets", template, sheets=sheets))
    return rivals


def _forms_to_join(tables: list[CandidateTable], doubts: Doubts) -> list[CandidateTable]:
    """Return the tables of subjects' doses and of their outcomes, if the file has both."""
    forms = [t for t in tables if t.lists_subjects and not t.columns.is_complete and t.row_numbers]
    doses = [table for table in forms if table.columns.has_doses]
    outcomes = [table for table in forms if table.columns.has("dlt")]
    if not doses or not outcomes:
        return []
    if len(doses) + len(outcomes) > 2:
        sheets = some(quoted(table.sheet or "") for table in doses + outcomes)
        template = "Doses and outcomes are on the sheets {sheets}."
        remedy = Remedy(api="Give sheet once for each to read.", page=CHOOSE_THE_SHEETS)
        fault = Fault("several_forms", template, remedy, sheets=sheets)
        doubts.stop(fault)
        template += " Are all of them to be joined by subject? As proposed, they are."
        doubts.answered(fault, Fault("confirm_forms", template, sheets=sheets))
    return doses + outcomes


def _are_copies(tables: list[CandidateTable]) -> bool:
    """Return whether all list the same subjects, with the same in each column that is read."""

    def content(table: CandidateTable) -> list[object]:
        columns = table.columns.with_a_field
        return [
            (line.row.hidden, [(c.names, c.cells[line]) for c in columns if line in c.cells])
            for line in table.table.lines
        ]

    original = content(tables[0])
    return all(table.lists_subjects and content(table) == original for table in tables[1:])


def _promise(table: CandidateTable) -> tuple[int, int]:
    """Return how near a table is to one that could be read, for choosing among the incomplete."""
    columns = table.columns
    essentials = table.lists_subjects, columns.has_doses, columns.has("dlt", "dlts")
    return sum(essentials), len(table.row_numbers)


def _are_complete_together(tables: list[CandidateTable]) -> bool:
    if not tables:
        return False
    if all(table.lists_subjects for table in tables):
        has_doses = any(table.columns.has_doses for table in tables)
        return has_doses and any(table.columns.has("dlt") for table in tables)
    return all(table.columns.is_complete and holds_counts(table) for table in tables)


def _columns_lacking(tables: list[CandidateTable], document: Document) -> Fault:
    lacking = {"subject": "the subject", "dose": "the dose", "dlt": "whether there was a DLT"}
    if tables:
        columns = tables[0].columns
        if holds_counts(tables[0]):
            lacking = {"dose": "the dose", "dlts": "the number of DLTs"}
        has = {
            "subject": columns.has("subject"),
            "dose": columns.has_doses,
            "dlt": columns.has("dlt", "dlts"),
            "dlts": columns.has("dlts"),
        }
        lacking = {field: words for field, words in lacking.items() if not has[field]}
    lacking = lacking or {"subject": "the subject"}

    parameters = " and ".join(f"{field}_column" for field in lacking)
    api = f"If a column does, name it with {parameters}."
    page = "If a column does, say so under “Used as”."
    if hidden := some(quoted(grid.sheet or "") for grid in document.grids if grid.hidden):
        api += f" A hidden sheet ({hidden}) is read only if sheet names it."
        page += f" A hidden sheet ({hidden}) is read only if you tick it."
    return Fault(
        "columns_lacking",
        "No heading is known to give {lacking}: {headings}",
        Remedy(api=api, page=page),
        lacking=" or ".join(lacking.values()),
        headings=_headings_of(tables),
    )


def _check_not_crowded(table: CandidateTable, doubts: Doubts) -> None:
    for field in table.columns.crowded:
        doubts.stop(
            Fault(
                "too_many_alike",
                "Over {most} columns, from {first} on, could each be the {field}.",
                Remedy(api=f"Give {field}_column.", page=CHOOSE_THE_USE),
                most=MOST_ALIKE,
                first=quoted(table.columns.fields[field][0].name),
                field=field_phrase(field),
            )
        )


def _check_parameters(
    tables: list[CandidateTable], document: Document, options: ImportOptions, doubts: Doubts
) -> None:
    """Refuse a name that matches no column, since to pass over it could change the reading."""
    given = []  # each parameter, with a column's name that it holds
    for field in PARAMETERS:
        is_applied_by_the_format = document.format == "odm" and field == "subject"
        if (name := options.column_for(field)) and not is_applied_by_the_format:
            given.append((f"{field}_column", name))
    given += [("only", name) for name in options.only_columns]
    for parameter in "ignore_columns", "fill_down":
        for text in getattr(options, parameter):
            # If any table has a column of this very name, its commas divide nothing.
            names = min((table.columns.names_in([text]) for table in tables), key=len, default=[])
            given += [(parameter, name) for name in names if name.lower() not in SWITCHES]

    for parameter, name in given:
        if not any(table.columns.named(name) for table in tables):
            doubts.stop(
                Fault(
                    "no_such_column",
                    "{parameter} names {name}, but {headings}",
                    parameter=Phrase(api=parameter, page="A setting"),
                    name=quoted(name),
                    headings=_headings_of(tables),
                )
            )


def _headings_of(tables: list[CandidateTable]) -> str:
    """Return the end of a sentence that lists the first tables' headings."""
    clauses = []
    for table in tables[:5]:
        where = f"sheet {quoted(table.sheet)}" if table.sheet else "the file"
        headings = some((quoted(column.name) for column in table.columns_in_the_file), 40)
        clauses.append(f"{where} has {headings}")
    return f"{'; '.join(clauses) or 'the file has no columns'}."
