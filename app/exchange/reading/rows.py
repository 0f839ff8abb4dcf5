"""Which rows are data: by what the format says of them, and by the layout's skips."""

import re

from app.dosing.fields import name_key
from app.exchange.faults import quoted
from app.exchange.formats.grid import Row
from app.exchange.layout import DOSES, OF_A_COHORT, SKIPS
from app.exchange.notation import text_key, with_site
from app.exchange.reading.meanings import Meanings, Reading
from app.exchange.tables import SHIFTED, Column, Line, Table

NO_DOSE = "The subject has neither dose nor outcome."
_STRUCK_TOGETHER = (("subject",), DOSES, ("patients",), ("dlts",), ("date",))


def screen(meanings: Meanings) -> dict[str, str]:
    """Leave in the tables only their data. Returns why each subject is out, by key."""
    withdrawn: dict[str, str] = {}
    for table in meanings.fit.tables:
        own = [reading for reading in meanings.readings if reading.column.table is table]
        _check_header_is_first(table, own, meanings)
        _drop_marked(table, own, meanings, withdrawn)
        _drop_notes(table, own, meanings)
        _fill_down(table, own, meanings)
    _drop_skipped(meanings, withdrawn)
    for table in meanings.fit.tables:
        _check_fields(table, meanings)
    return withdrawn


def subject_of(line: Line, meanings: Meanings) -> str | None:
    """Their id, even on a row that is skipped or at fault."""
    for reading in meanings.by_use["subject"]:
        if cell := reading.cells.get(line):
            name = reading.said.get(line)
            name = name if isinstance(name, str) and name not in SKIPS else cell.text
            for sites in meanings.by_use["site"]:
                if sites.rule.numbers_subjects and isinstance(site := sites.said.get(line), str):
                    return with_site(site, name)
            return name
    return None


def _columns(own: list[Reading], uses: tuple[str, ...]) -> list[Column]:
    return [reading.column for reading in own if reading.use in uses]


def _check_header_is_first(table: Table, own: list[Reading], meanings: Meanings) -> None:
    """A sort that takes in the header leaves patients above it, where nothing is read."""
    strays, below = [], table.header_row
    for row in reversed(table.above):
        line = Line(table, row, row.number)
        if row.number + 1 != below or line.is_lone:
            break
        if not _is_a_patient(row, own):
            return  # those below it are its own, as under another table's header
        strays.append(line)
        below = row.number
    for line in strays:
        detail = "The row reads as a patient, but is above the header. Move the header up."
        meanings.fault(line, "subject", detail)


def _is_a_patient(row: Row, own: list[Reading]) -> bool:
    """It has an id, a dose of the design, and no count or column's number for an outcome."""
    has_id = has_dose = False
    for reading in own:
        if not (cell := row.cells.get(reading.column.place)):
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


def _drop_marked(
    table: Table, own: list[Reading], meanings: Meanings, withdrawn: dict[str, str]
) -> None:
    findings = meanings.findings
    outcomes = [reading.column for reading in own if reading.asks_for_dlt]
    struck = table.struck_lines([outcomes, *(_columns(own, uses) for uses in _STRUCK_TOGETHER)])
    gone = dict.fromkeys(struck, "struck through")
    gone |= {line: f"marked {line.row.removed}" for line in table.lines if line.row.removed}
    for line, how in gone.items():
        code = "removed_rows" if line.row.removed else "struck_rows"
        findings.warn(code, f"Left out, as removed or struck ({how}): {{}}.", "row", line.number)
        findings.leave_out([line], f"It is {how}.")
        for column in _columns(own, ("subject",)):
            if cell := column.cells.get(line):
                withdrawn[name_key(cell.text)] = how
    table.drop(gone)
    if meanings.layout.hidden_rows == "skip":
        hidden = [line for line in table.lines if line.row.hidden]
        findings.leave_out(hidden, "It is hidden.")
        table.drop(hidden)


def _drop_notes(table: Table, own: list[Reading], meanings: Meanings) -> None:
    """A row with one cell is a note, unless other rows or sheets may give it the rest."""
    findings, subjects, layout = meanings.findings, _columns(own, ("subject",)), meanings.layout
    is_joined = len(meanings.fit.listing) < len(meanings.fit.tables) or layout.subject_sheets
    is_one_of_many = layout.has_events and all(r.meaning(None) in (None, "keep") for r in own)
    notes = []
    for line, column in table.lone_lines().items():
        if (column and layout.fill_down) or (column in subjects and (is_joined or is_one_of_many)):
            continue
        notes.append(line)
        if column in subjects:
            findings.leave_out([line], NO_DOSE)
            warn_of_no_dose(line.opening, meanings)
        else:
            findings.leave_out([line], "It is a note.")
            warn_of_note(line.number, line.opening, meanings)
    table.drop(notes)
    filled = set[Line]().union(*(reading.column.cells for reading in own))
    empty = [line for line in table.lines if line not in filled]
    findings.leave_out(empty, "It has nothing in the columns that were read.")
    table.asides += [line.row for line in empty]
    table.drop(empty)


def warn_of_note(row: int, text: str, meanings: Meanings) -> None:
    said = f"{row}, {quoted(text, 200)}"
    meanings.findings.warn("notes_not_read", "Left out, as notes: {}.", "row", said)


def warn_of_no_dose(subject: str | None, meanings: Meanings) -> None:
    message = "Left out, with neither dose nor outcome: {}."
    meanings.findings.warn("subjects_without_dose", message, "subject", subject)


def _fill_down(table: Table, own: list[Reading], meanings: Meanings) -> None:
    layout, of_cohort = meanings.layout, _columns(own, OF_A_COHORT)
    if isinstance(layout.fill_down, list):
        named = set(map(text_key, layout.fill_down))
        columns = [column for column in table.columns if text_key(column.heading) in named]
    elif layout.fill_down:
        # So is an arm that stands only beside each block's dose, and whose blank means nothing.
        heads = {line for column in _columns(own, DOSES) for line in column.cells}
        filters = [r.column for r in own if r.use == "filter" and "" not in r.listed]
        columns = [*of_cohort, *(column for column in filters if heads >= column.cells.keys())]
        columns += _columns(own, ("subject",)) if layout.has_events else []
    else:
        return
    table.fill_down(columns, next(iter(_columns(own, ("cohort",))), None), of_cohort)


def _drop_skipped(meanings: Meanings, withdrawn: dict[str, str]) -> None:
    findings, gone, whole = meanings.findings, dict[Line, str](), dict[str, str]()
    for reading in meanings.readings:
        if reading.may_skip:
            for line, meaning in reading.said.items():
                if meaning in SKIPS:
                    text = reading.text(line)
                    why = f"{quoted(reading.heading)} is {quoted(text) if text else 'blank'}"
                    gone.setdefault(line, why)
                    if meaning == "skip_subject" and (name := subject_of(line, meanings)):
                        whole.setdefault(name_key(name), why)
    if not (gone or withdrawn):
        return
    keys = {line: name_key(subject_of(line, meanings)) for line in meanings.lines}
    withdrawn |= {keys[line]: why for line, why in gone.items() if keys[line]} | whole
    listing = meanings.fit.listing
    stay = {keys[line] for table in listing for line in table.lines if line not in gone}
    for line, key in keys.items():
        if key in whole or (key in withdrawn and key not in stay):
            gone.setdefault(line, withdrawn[key])
    for line, why in gone.items():
        findings.leave_out([line], f"{why}.")
        outcomes = (reading.said.get(line) for reading in meanings.of("outcome", "dlts"))
        if any(said == "dlt" or (isinstance(said, int) and said) for said in outcomes):
            message = "Left out, though with a DLT: {}. " + f"{why}."
            findings.warn("dlt_left_out", message, "row", _named(line, meanings))
    for table in meanings.fit.tables:
        table.drop(gone)


def _named(line: Line, meanings: Meanings) -> str:
    subject = subject_of(line, meanings)
    return f"{line.number}, {subject[:100]}" if subject else str(line.number)


def _check_fields(table: Table, meanings: Meanings) -> None:
    outcomes = sorted(meanings.of("outcome"), key=lambda reading: not reading.asks_for_dlt)
    known = {key for reading in outcomes[:1] for key in reading.listed} - {""}
    dose, outcome = (next((r.column for r in own), None) for own in (meanings.of("dose"), outcomes))
    shifted = table.shifted_lines(dose, outcome, lambda text: text_key(text) in known)
    for line in shifted:
        meanings.fault(line, "level", SHIFTED)
    table.drop(shifted)
