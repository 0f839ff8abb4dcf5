"""The rows of a table that are not patients: notes, totals, examples and places not yet filled."""

from app.exchange.drafting.candidates import CandidateTable
from app.exchange.drafting.draft import LayoutDraft
from app.exchange.drafting.fill_down import draft_fill_down
from app.exchange.drafting.skips import skip_outsiders
from app.exchange.faults import quoted
from app.exchange.layout import DOSES
from app.exchange.notation import is_placeholder
from app.exchange.odd_rows import NO_SUBJECT, SHIFTED, lone_lines, shifted_lines, withdrawn_lines
from app.exchange.phrases import for_both
from app.exchange.tables import Line
from app.exchange.vocabulary.answers import is_outcome_word, word
from app.exchange.vocabulary.rows import EXAMPLE, SECTION, TOTAL, VACANT_PLACE
from app.faults import Fault, Remedy

_STRUCK_TOGETHER = (("subject",), DOSES, ("dlt",), ("dlts",), ("patients",), ("date",))
_TOTALS = Fault("total_row_skipped", "Left out, as totals: {which}.")


def set_aside_other_rows(draft: LayoutDraft) -> None:
    """Leave only data in the tables, so that no rule is drafted from a note or a total."""
    totals: list[Line] = []
    totals_columns = []
    for candidate in draft.tables:
        _check_header_is_not_repeated(draft, candidate)
        _drop_withdrawn_and_hidden(draft, candidate)
        lone = lone_lines(candidate.table)
        _check_lone_lines(draft, candidate, list(lone))
        candidate.table.drop(line for line, column in lone.items() if column is None)
        in_this_table = [] if candidate.is_export else _totals(candidate)
        draft_fill_down(draft, candidate, in_this_table)
        if not draft.settings.get("fill_down"):
            candidate.table.drop(lone.keys() - candidate.cells("subject").keys())
        totals += in_this_table
        places = {min(line.row.cells) for line in in_this_table}
        totals_columns += candidate.columns.firsts("subject")
        totals_columns += [column for column in candidate.columns.all if column.place in places]

    for line in totals:
        draft.doubts.warn_about("row", line.number, _TOTALS)
    skip_outsiders(draft, totals, "It holds totals.", totals_columns)
    for candidate in draft.tables:
        _refuse_shifted(draft, candidate)
        _refuse_examples(draft, candidate)


def skip_vacant_places(draft: LayoutDraft) -> None:
    """Skip the rows that a tracker has ready for patients who have not come yet."""
    vacant: list[Line] = []
    columns = []
    for candidate in draft.tables:
        if in_this_table := _vacant_places(candidate):
            vacant += in_this_table
            guessed = candidate.columns
            columns += [*guessed.firsts("subject", "patients"), *guessed.with_a_field]
            columns += guessed.all[:50]
    skip_outsiders(draft, vacant, "It has no patient.", columns)


def _check_header_is_not_repeated(draft: LayoutDraft, candidate: CandidateTable) -> None:
    """Counts with no cohort's name could be the same counts twice, from two exports."""
    if candidate.table.repeats and not candidate.columns.has("subject", "cohort"):
        draft.doubts.stop(
            Fault(
                "header_repeated",
                "Row {row} repeats the header, so the counts below it may be those above again.",
                for_both("Delete them, or that row."),
                row=candidate.table.repeats[0],
            )
        )


def _drop_withdrawn_and_hidden(draft: LayoutDraft, candidate: CandidateTable) -> None:
    """Drop the rows that the reader will leave out, whatever the layout's values say."""
    table, columns = candidate.table, candidate.columns
    groups = ([column.source for column in columns.firsts(*each)] for each in _STRUCK_TOGETHER)
    table.drop(withdrawn_lines(table, groups))
    if draft.options.hidden_rows == "skip":
        table.drop(line for line in table.lines if line.row.hidden)


def _check_lone_lines(draft: LayoutDraft, candidate: CandidateTable, lone: list[Line]) -> None:
    """Refuse an outcome on a row of its own, and a title such as `Part B` among the patients."""
    if not lone:
        return
    outcomes = candidate.cells("dlt", "dlts")
    answered = [line.number for line in outcomes if not line.is_lone]
    among_the_patients = range(min(answered, default=0), max(answered, default=0))
    fills_down_subjects = draft.options.fill_down and draft.rows_are_events
    for line in lone:
        if line in outcomes and is_outcome_word(line.opening.partition(" ")[0]):
            if not fills_down_subjects:
                draft.fault(line, "subject", NO_SUBJECT)
        elif line.number in among_the_patients and SECTION.search(line.opening[:60]):
            draft.doubts.stop(
                Fault(
                    "table_divided",
                    "Row {row}, {title}, divides the table, so the rows below it may not count as "
                    "those above do.",
                    for_both("Put it in a column, or delete that row."),
                    row=line.number,
                    title=quoted(line.opening),
                )
            )


def _totals(candidate: CandidateTable) -> list[Line]:
    """Return the rows of totals, whose sums could pass for a dose and a DLT."""
    ids, outcomes = candidate.cells("subject"), candidate.cells("dlt")
    names = {
        line: ids[line].text if line in ids else line.opening for line in candidate.table.lines
    }
    words_for_total = {name for name in set(names.values()) if TOTAL.fullmatch(name[:100])}
    totals = []
    for line, name in names.items():
        if name not in words_for_total or line.is_lone:
            continue
        # With an outcome in words it is a patient, whose initials may be SUM.
        if line not in outcomes or not is_outcome_word(outcomes[line].text):
            totals.append(line)
    return totals


def _refuse_shifted(draft: LayoutDraft, candidate: CandidateTable) -> None:
    table, width = candidate.table, candidate.table.header_width
    if not width:
        return
    dose, outcome = (c.source if c else None for c in map(candidate.columns.first, ("dose", "dlt")))
    shifted = shifted_lines(table, dose, outcome, is_outcome_word)
    # A layout may give a use to a field beyond the header, but nothing here could guess one.
    longer = (line for line in table.lines if line.row.width > width)
    shifted += [line for line in longer if any(map(str.strip, line.row.texts[width:]))]
    for line in dict.fromkeys(shifted):
        draft.fault(line, "level", SHIFTED)
    table.drop(shifted)


def _refuse_examples(draft: LayoutDraft, candidate: CandidateTable) -> None:
    if candidate.is_export:
        return
    outcomes = candidate.cells("dlt", "dlts")
    if_hidden = Remedy(
        api="It is hidden: give hidden_rows=skip.", page="It is hidden: set “Hidden rows”."
    )
    for column in candidate.columns.of("subject", "note"):
        examples = {cell for cell in column.distinct_cells if EXAMPLE.match(cell.text)}
        if not examples:
            continue
        for line, cell in column.cells.items():
            if cell in examples and line in outcomes:
                remedy = if_hidden if line.row.hidden else for_both("Delete it.")
                fault = Fault("example_row", "The row looks like an example.", remedy)
                draft.fault(line, column, fault)


def _vacant_places(candidate: CandidateTable) -> list[Line]:
    columns, ids = candidate.columns, candidate.cells("subject")
    if not columns.has("subject", "patients"):
        return []
    results = columns.firsts("dlt", "dlts", "pending") + columns.of("patients")
    signs_of_a_patient = columns.firsts("date", "trait")

    def is_empty(line: Line) -> bool:
        texts = [column.cells[line].text for column in results if line in column.cells]
        if columns.has("patients"):
            return all(word(text) == "0" or is_placeholder(text) for text in texts)
        has_a_patient = any(line in column.cells for column in signs_of_a_patient)
        return all(map(is_placeholder, texts)) and not has_a_patient

    stand_ins = set()
    if not candidate.is_export:
        stand_ins = {cell.text for cell in set(ids.values()) if VACANT_PLACE.fullmatch(cell.text)}
    unnamed = (ln for ln in candidate.table.lines if ln not in ids or ids[ln].text in stand_ins)
    return [line for line in unnamed if is_empty(line)]
