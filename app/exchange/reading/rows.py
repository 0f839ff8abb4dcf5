"""Which rows are data: by what the format says of them, and by the values that a layout skips."""

import re

from app.dosing.fields import name_key
from app.exchange.faults import quoted
from app.exchange.formats.grid import Row
from app.exchange.layout import DOSES, OF_A_COHORT, SKIPS
from app.exchange.notation import text_key, with_site
from app.exchange.odd_rows import SHIFTED, lone_lines, shifted_lines, withdrawn_lines
from app.exchange.phrases import for_both
from app.exchange.reading.meanings import ColumnReading, Meanings
from app.exchange.tables import Column, Line, Table, drop_lines
from app.faults import Fault, Remedy

_STRUCK_TOGETHER = (("subject",), DOSES, ("patients",), ("dlts",), ("date",))
_ABOVE_THE_HEADER = Fault(
    "patient_above_header",
    "The row reads as a patient, but is above the header.",
    for_both("Move the header up."),
)
_PARTLY_SKIPPED = Fault(
    "subjects_partly_skipped",
    "Some rows were left out, and the others still read, for {which}.",
    Remedy(
        api="If a value should leave out the whole subject, give it the meaning skip_subject.",
        page="If a value should leave out the whole patient, choose “Leave the patient out, on "
        "every row” beside it.",
    ),
)


def keep_only_data(meanings: Meanings) -> dict[str, str]:
    """Take every row that is not data out of its table, and fill down what the layout says.

    Returns, by key, why a subject's row was taken out.
    """
    withdrawn: dict[str, str] = {}
    for table in meanings.found.tables:
        _check_header_is_first(table, meanings)
        withdrawn |= _drop_withdrawn(table, meanings)
        _drop_hidden(table, meanings)
        _drop_notes(table, meanings)
        _drop_empty(table, meanings)
        _fill_down(table, meanings)
    withdrawn = _drop_skipped(meanings, withdrawn)
    for table in meanings.found.tables:
        _refuse_shifted(table, meanings)
    return withdrawn


def bare_ids(meanings: Meanings) -> dict[Line, str]:
    """Return the subject's id on each row, without its site, even if it is skipped or at fault."""
    ids = {}
    for reading in reversed(meanings.of("subject")):  # so that a table's first such column wins
        by_line = reading.by_line
        for line, cell in reading.cells.items():
            name = by_line.get(line)
            ids[line] = name if isinstance(name, str) and name not in SKIPS else cell.text
    return {line: ids[line] for line in meanings.lines if ids.get(line)}


def numbering_sites(meanings: Meanings) -> dict[Line, str] | None:
    """Return each row's site if subjects are numbered within sites, and otherwise None."""
    readings = [reading for reading in meanings.of("site") if reading.rule.numbers_subjects]
    if not readings:
        return None
    return {
        line: site
        for reading in reversed(readings)
        for line, site in reading.by_line.items()
        if isinstance(site, str)
    }


def leave_out_undosed(lines: list[Line], subject: str | None, meanings: Meanings) -> None:
    meanings.findings.leave_out(lines, "The subject has neither dose nor outcome.")
    warning = Fault("subjects_without_dose", "Left out, with neither dose nor outcome: {which}.")
    meanings.findings.warn_about("subject", subject, warning)


def warn_of_note(row: int, text: str, meanings: Meanings) -> None:
    warning = Fault("notes_not_read", "Left out, as notes: {which}.")
    meanings.findings.warn_about("row", f"{row}, {quoted(text, 200)}", warning)


def _columns(table: Table, meanings: Meanings, uses: tuple[str, ...]) -> list[Column]:
    return [reading.column for reading in meanings.in_table(table) if reading.use in uses]


def _check_header_is_first(table: Table, meanings: Meanings) -> None:
    """Refuse patients just above the header, where a sort that took in the header leaves them."""
    strays = []
    number_below = table.header_row
    for row in reversed(table.above):
        line = Line(table, row, row.number)
        if row.number + 1 != number_below or line.is_lone:
            break
        if not _is_a_patient(row, meanings.in_table(table)):
            return  # it may be the header of another table, and the strays its rows
        strays.append(line)
        number_below = row.number
    for line in strays:
        meanings.fault(line, "subject", _ABOVE_THE_HEADER)


def _is_a_patient(row: Row, readings: list[ColumnReading]) -> bool:
    """Return whether a row has an id and a dose of the design, and no count for its outcome."""
    has_id = has_dose = False
    for reading in readings:
        cell = row.cells.get(reading.column.place)
        if not cell:
            continue
        meaning = reading.meaning(cell)
        is_a_count = isinstance(meaning, ValueError) and re.fullmatch(r"[2-9]|\d\d+", cell.text)
        if cell.struck or meaning in SKIPS or (reading.asks_for_dlt and is_a_count):
            return False
        if reading.use == "subject":
            has_id |= bool(re.search(r"\d", cell.text)) and " " not in cell.text
        elif reading.use in DOSES:
            has_dose |= isinstance(meaning, int) or reading.values.fits(reading.use, cell)
    return has_id and has_dose


def _drop_withdrawn(table: Table, meanings: Meanings) -> dict[str, str]:
    """Drop the rows that are struck through or removed. Returns how, by their subjects' keys."""
    outcomes = [reading.column for reading in meanings.in_table(table) if reading.asks_for_dlt]
    groups = [outcomes, *(_columns(table, meanings, uses) for uses in _STRUCK_TOGETHER)]
    gone = withdrawn_lines(table, groups)
    withdrawn = {}
    for line, how in gone.items():
        code = "removed_rows" if line.row.removed else "struck_rows"
        warning = Fault(code, "Left out, as removed or struck ({how}): {which}.", how=how)
        meanings.findings.warn_about("row", line.number, warning)
        meanings.findings.leave_out([line], f"It is {how}.")
        for reading in meanings.in_table(table, "subject"):
            if cell := reading.column.cells.get(line):
                withdrawn[name_key(cell.text)] = how
    table.drop(gone)
    return withdrawn


def _drop_hidden(table: Table, meanings: Meanings) -> None:
    if meanings.layout.hidden_rows == "skip":
        hidden = [line for line in table.lines if line.row.hidden]
        meanings.findings.leave_out(hidden, "It is hidden.")
        table.drop(hidden)


def _drop_notes(table: Table, meanings: Meanings) -> None:
    """Drop each row that has only one cell, unless other rows or sheets may give it the rest."""
    layout, found = meanings.layout, meanings.found
    subject_columns = _columns(table, meanings, ("subject",))
    sheets_are_joined = len(found.subject_lists) < len(found.tables) or layout.subject_sheets
    blanks_say_nothing = all(r.meaning(None) in (None, "keep") for r in meanings.in_table(table))
    an_id_is_enough = sheets_are_joined or (layout.has_events and blanks_say_nothing)
    notes = []
    for line, column in lone_lines(table).items():
        is_an_id = column in subject_columns
        if (column and layout.fill_down) or (is_an_id and an_id_is_enough):
            continue
        notes.append(line)
        if is_an_id:
            leave_out_undosed([line], line.opening, meanings)
        else:
            meanings.findings.leave_out([line], "It is a note.")
            warn_of_note(line.number, line.opening, meanings)
    table.drop(notes)


def _drop_empty(table: Table, meanings: Meanings) -> None:
    filled = set[Line]().union(*(reading.column.cells for reading in meanings.in_table(table)))
    empty = [line for line in table.lines if line not in filled]
    meanings.findings.leave_out(empty, "It has nothing in the columns that were read.")
    table.asides += [line.row for line in empty]
    table.drop(empty)


def _fill_down(table: Table, meanings: Meanings) -> None:
    layout = meanings.layout
    if not layout.fill_down:
        return
    of_a_cohort = _columns(table, meanings, OF_A_COHORT)
    if isinstance(layout.fill_down, list):
        named = set(map(text_key, layout.fill_down))
        columns = [column for column in table.columns if text_key(column.heading) in named]
    else:
        columns = [*of_a_cohort, *_filters_beside_the_dose(table, meanings)]
        if layout.has_events:
            columns += _columns(table, meanings, ("subject",))
    cohort = next(iter(_columns(table, meanings, ("cohort",))), None)
    table.fill_down(columns, cohort, of_a_cohort)


def _filters_beside_the_dose(table: Table, meanings: Meanings) -> list[Column]:
    """Return the columns, such as an arm, that are filled only where a block gives its dose."""
    dosed = {line for column in _columns(table, meanings, DOSES) for line in column.cells}
    return [
        reading.column
        for reading in meanings.in_table(table, "filter")
        if "" not in reading.listed and dosed >= reading.column.cells.keys()
    ]


def _drop_skipped(meanings: Meanings, withdrawn: dict[str, str]) -> dict[str, str]:
    """Drop the rows that the layout skips, and the other rows of subjects who are out.

    Returns `withdrawn` with the subjects of those rows added.
    """
    skipped, skipped_wholly = _skipped_lines(meanings)
    if not (skipped or withdrawn):
        return withdrawn
    names = _full_ids(meanings)
    keys = {line: name_key(name) for line, name in names.items()}
    out_wholly: dict[str, str] = {}
    for line, why in skipped_wholly.items():
        if line in keys:
            out_wholly.setdefault(keys[line], why)
    out_by_a_row = {keys[line]: why for line, why in skipped.items() if line in keys}
    withdrawn = withdrawn | out_by_a_row | out_wholly

    # One whom no list of subjects still has takes their rows on the joined sheets with them.
    lists = meanings.found.subject_lists
    still_listed = {
        key for line, key in keys.items() if line.table in lists and line not in skipped
    }
    for line, key in keys.items():
        if key in out_wholly or (key in withdrawn and key not in still_listed):
            skipped.setdefault(line, withdrawn[key])

    for line, why in skipped.items():
        meanings.findings.leave_out([line], f"{why}.")
    remaining = {key for line, key in keys.items() if line not in skipped}
    for line in skipped:
        if keys.get(line) in remaining:
            meanings.findings.warn_about("subject", names[line][:100], _PARTLY_SKIPPED)
    drop_lines(skipped)
    return withdrawn


def _skipped_lines(meanings: Meanings) -> tuple[dict[Line, str], dict[Line, str]]:
    """Return why each skipped row is, and the same for those that skip their whole subject."""
    skipped: dict[Line, str] = {}
    skipped_wholly: dict[Line, str] = {}
    for reading in meanings.readings:
        if not reading.may_skip:
            continue
        for line, meaning in reading.by_line.items():
            if meaning not in SKIPS:
                continue
            text = reading.text(line)
            why = f"{quoted(reading.heading)} is {quoted(text) if text else 'blank'}"
            skipped.setdefault(line, why)
            if meaning == "skip_subject":
                skipped_wholly.setdefault(line, why)
    return skipped, skipped_wholly


def _full_ids(meanings: Meanings) -> dict[Line, str]:
    sites = numbering_sites(meanings) or {}
    return {
        line: with_site(sites[line], name) if line in sites else name
        for line, name in bare_ids(meanings).items()
    }


def _refuse_shifted(table: Table, meanings: Meanings) -> None:
    outcomes = meanings.in_table(table, "outcome")
    outcome = max(outcomes, key=lambda reading: reading.asks_for_dlt, default=None)
    dose = next(iter(_columns(table, meanings, ("dose",))), None)

    def is_outcome(text: str) -> bool:
        return bool(outcome and text_key(text) and text_key(text) in outcome.listed)

    shifted = shifted_lines(table, dose, outcome.column if outcome else None, is_outcome)
    for line in shifted:
        meanings.fault(line, "level", SHIFTED)
    table.drop(shifted)
