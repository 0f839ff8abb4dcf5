"""The rest of the file must not tell of patients or DLTs that the table which was read lacks."""

import re
from collections import Counter

from app.dosing import Design
from app.dosing.fields import name_key
from app.exchange.faults import quoted, some
from app.exchange.formats.grid import Grid, Row
from app.exchange.inference.candidates import Candidate
from app.exchange.inference.cell_meanings import peek
from app.exchange.inference.cell_words import is_outcome_word
from app.exchange.inference.dose_words import level_by_label, level_by_position
from app.exchange.inference.heading_words import OTHER_ENDPOINT
from app.exchange.inference.misleading_headings import settle_columns
from app.exchange.inference.questions import Questions
from app.exchange.inference.second_columns import tells_of_a_dlt
from app.exchange.inference.status import Statuses
from app.exchange.inference.survey import Person, Survey
from app.exchange.inference.table_choice import Choice, place_of
from app.exchange.layout import DOSES
from app.exchange.tables import Line, remark_on

Counts = Counter[tuple[int, str]]
_ABOUT_THE_OUTCOME = re.compile(r"\bdlt|limiting|evaluab|replac|withdr|exclu", re.I)


def check_elsewhere(survey: Survey, choice: Choice, people: list[Person]) -> None:
    for found in choice.others:
        if any(found.table.grid is read.table.grid for read in choice.read):
            rows = [*(row.number for row in (*found.titles, *found.table.header)), *found.rows]
            reason = f"It belongs to {place_of(found)}."
            survey.questions.left_out |= {(found.sheet, row): reason for row in rows}
    if survey.options.header_row or survey.options.only:
        return  # the caller has said that the rest is something else
    for found in choice.others:
        # Faults in a table that is not read are of no account.
        other = Survey(survey.design, survey.options, [found], Questions(), dict(survey.settings))
        settle_columns(other, found)
        if found.of_subjects and not other.questions.stops:
            _check_form(survey, other, people)
        elif found.columns.is_whole and not other.questions.stops:
            _check_summary(survey, other, people)
    for grid in choice.grids:
        _check_strays(survey, grid, choice, people)
        if all(grid is not read.table.grid for read in choice.read):
            _warn_of_remarks(survey, grid, people)


def _choose(survey: Survey, found: Candidate) -> str:
    if found.table.grid is survey.tables[0].table.grid:
        return "Correct one, or choose with header_row."
    return "Correct one, or choose with sheet, given once for each sheet to read."


def _check_form(survey: Survey, other: Survey, people: list[Person]) -> None:
    [found], read = other.tables, place_of(survey.tables[0])
    outcomes = {name_key(person.id): person.outcome for person in people if person.id}
    subjects, sheet = other.cells("subject"), quoted(found.sheet or "")
    if not outcomes:
        counted = sum(peek(survey, *survey.firsts("patients")).values())
        if found.columns.has("dlt", *DOSES) and len(set(subjects.values())) > counted:
            survey.questions.stop(
                f"Sheet {sheet} lists more subjects than {read} counts, but some of its columns "
                "are not known. Name them with dlt_column and the like, or choose with sheet."
            )
        return
    statuses, dlts = Statuses(other), _with_a_dlt(other)
    for line, subject in subjects.items():
        outcome, said = outcomes.get(name_key(subject.text)), statuses.of([line])
        doubt = said.get("not_evaluable") or said.get("untreated") if outcome == "no_dlt" else None
        if doubt and doubt.column.field == "status" and OTHER_ENDPOINT.search(found.sheet or ""):
            doubt = None
        if not subject.struck and (doubt or (outcome != "dlt" and line in dlts)):
            survey.questions.stop(
                f"Row {line.number} of sheet {sheet} says of subject {subject.text[:100]} that "
                f"{doubt.words if doubt else 'they had a DLT'}, and {read} does not. "
                f"{_choose(survey, found)}"
            )
            return


def _with_a_dlt(other: Survey) -> set[Line]:
    """A log of DLTs has their terms or dates, and no column that asks whether there was one."""
    if columns := other.firsts("dlt"):
        return {line for line, outcome in peek(other, *columns).items() if outcome == "dlt"}
    cells = (pair for column in other.all("dlt_detail") for pair in column.cells.items())
    return {line for line, cell in cells if tells_of_a_dlt(cell)}


def _counts(survey: Survey) -> Counts:
    """A plan gives numbers of patients too, but no DLTs."""
    levels, patients, dlts = (
        peek(survey, *reversed(survey.firsts(*fields)))
        for fields in (DOSES, ["patients"], ["dlts"])
    )
    counts = Counts()
    for line in levels.keys() & survey.cells("dlts").keys():
        counts[levels[line], "patients"] += patients.get(line, 0)
        counts[levels[line], "DLTs"] += dlts.get(line, 0)
    return counts


def _check_summary(survey: Survey, other: Survey, people: list[Person]) -> None:
    """A summary that lags is common. One that is ahead means that the list is the stale one."""
    [found], summary, listed = other.tables, _counts(other), _counts(survey)
    for person in (person for person in people if person.id):
        listed[person.level, "patients"] += 1
        listed[person.level, "DLTs"] += person.outcome == "dlt"
    if ahead := summary - listed:
        level, what = min(ahead)
        survey.questions.stop(
            f"At {survey.design.label(level)}, {place_of(found)} counts {summary[level, what]} "
            f"{what}, but {place_of(survey.tables[0])} lists {listed[level, what]}. "
            f"{_choose(survey, found)}"
        )
    elif +summary != +listed:
        said = f"The counts in {place_of(found)} differ from the list of subjects, which was read."
        survey.questions.warn("summary_not_read", said)


def _warn_of_remarks(survey: Survey, grid: Grid, people: list[Person]) -> None:
    """A sheet of notes may overrule what the list says of a subject who had no DLT."""
    cleared = {name_key(person.id) for person in people if person.outcome == "no_dlt"}
    for row in grid.rows():
        if (remark := remark_on(row, cleared)) and _ABOUT_THE_OUTCOME.search(remark):
            message = f"Not read, on sheet {quoted(grid.sheet or '')}: {{}}."
            said = f"{row.number}, {quoted(remark, 200)}"
            survey.questions.warn("notes_not_read", message, "row", said)


def _check_strays(survey: Survey, grid: Grid, choice: Choice, people: list[Person]) -> None:
    """Rows that look like patients, under headings that are not known."""
    tables = [table for table in (*choice.read, *choice.others) if table.table.grid is grid]
    is_read = any(table in choice.read for table in tables)
    known = [t for t in tables if t in choice.read or (t.of_subjects and t.columns.has("dlt"))]
    if (is_read and len(tables) == 1 and not tables[0].titles) or (known and not is_read):
        return
    taken = {number for table in known for number in table.rows}
    subjects = {name_key(person.id) for person in people}
    strays = [
        row.number
        for row in grid.rows()
        if row.number not in taken
        and _is_like_a_patient(row, survey.design)
        and subjects.isdisjoint(map(name_key, filter(None, row.texts)))
    ]
    place = f" of sheet {quoted(grid.sheet)}" if grid.sheet else ""
    said = f"Rows {some(strays)}{place} look like patients, but are in no table that is known."
    if len(strays) > 1 and (is_read or not any(subjects)):
        survey.questions.stop(
            f"{said} If they are, put a header above them, or name their columns with "
            f"subject_column, dlt_column and the like. If not, choose {place_of(choice.read[0])} "
            f"with {'header_row' if is_read else 'sheet'}."
        )
    elif len(strays) > 1:
        survey.questions.warn("rows_not_read", f"{said} They were not read.")


def _is_like_a_patient(row: Row, design: Design) -> bool:
    """It has a yes or a no, and a dose of the design."""

    def is_dose(text: str) -> bool:
        amount = re.match(r"[0-9]{1,9}(\.[0-9]{1,9})?", text.replace(",", "."))
        if design.amounts:
            return bool(amount and design.level_of(float(amount[0])))
        return bool(level_by_label(design, text) or level_by_position(design, text))

    texts = [text for text in row.texts[:200] if text]
    return len(texts) > 2 and any(map(is_outcome_word, texts)) and any(map(is_dose, texts))
