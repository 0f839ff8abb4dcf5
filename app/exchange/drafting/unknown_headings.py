"""Where no heading is known for a field, the column whose values suit it best.

Only a proposal goes by this. Each `_as_...` function scores one column for one field: the highest
score wins, and None rules the column out.
"""

import re
from collections import Counter
from collections.abc import Callable
from functools import partial

from app.dosing import Design
from app.exchange.dates import date_in, looks_like_a_date
from app.exchange.drafting.candidates import CandidateTable
from app.exchange.drafting.cell_meanings import legible_in
from app.exchange.drafting.columns import GuessedColumn
from app.exchange.drafting.draft import LayoutDraft
from app.exchange.drafting.table_choice import holds_counts
from app.exchange.formats.grid import Cell
from app.exchange.layout import DOSES
from app.exchange.notation import is_placeholder, shape
from app.exchange.vocabulary import heading_hints as hints
from app.exchange.vocabulary.answers import LikelyOutcomes, outcome_of
from app.exchange.vocabulary.doses import level_by_position, likely_level
from app.exchange.vocabulary.headings import is_demographic

_MOST_COLUMNS = 300  # that are tried, in each table
_MOST_OTHER_TABLES = 10
Score = tuple[int, ...] | None
Scorer = Callable[[GuessedColumn, list[Cell]], Score]


def likely_columns(draft: LayoutDraft) -> dict[str, str]:
    """Return, by field, the names of the columns that a person would most likely have to give."""
    if not draft.tables:
        return {}
    main, design = draft.tables[0], draft.design
    # The dose or the outcome may be on another form, even one that is not read yet.
    forms = []
    if not main.columns.is_complete:
        others = [*draft.tables[1:], *draft.choice.others[:_MOST_OTHER_TABLES]]
        forms = [table for table in others if table.lists_subjects]
    chosen: dict[str, GuessedColumn] = {}

    def choose(field: str, scorer: Scorer, tables: list[CandidateTable]) -> None:
        if draft.options.column_for(field):
            return
        columns = [column for table in tables for column in table.columns.all[:_MOST_COLUMNS]]
        if best := _best_column([c for c in columns if c not in chosen.values()], scorer):
            chosen[field] = best

    levels = set(legible_in(draft, *DOSES).values())
    # One dose in several cohorts may be a step-up dose, or a partner drug's.
    is_always_the_same = len(levels) == 1 and len(set(draft.cells("cohort").values())) > 2
    if not levels or is_always_the_same:
        choose("dose", partial(_as_dose, design, len(levels)), [main, *forms])
    if not chosen and not draft.firsts(*DOSES):
        choose("level", partial(_as_level, design), [main])

    counts = set(legible_in(draft, "patients").values())
    counts_are_flags = counts <= {0, 1} and len(main.row_numbers) > 3
    is_of_subjects = not holds_counts(main) or counts_are_flags
    if is_of_subjects and not draft.firsts("subject"):
        choose("subject", _as_subject, [main])
    if not draft.firsts("dlt", "dlts"):
        if is_of_subjects:
            choose("dlt", _as_outcome, [main, *forms])
        else:
            choose("dlts", _as_outcome, [main])
    if is_of_subjects and not draft.firsts("date"):
        choose("date", _as_date, [main])
    return {field: column.name for field, column in chosen.items()}


def _best_column(columns: list[GuessedColumn], scorer: Scorer) -> GuessedColumn | None:
    scores = {}
    for column in columns:
        if column.is_ignored:
            continue
        cells = [cell for cell in column.cells.values() if not is_placeholder(cell.text)]
        if cells and (score := scorer(column, cells)):
            scores[column] = score
    return max(scores, key=scores.__getitem__, default=None)


def _as_dose(design: Design, levels_known: int, column: GuessedColumn, cells: list[Cell]) -> Score:
    """A column must show more of the design's doses than the columns that are known do."""
    texts = list(dict.fromkeys(cell.meaning for cell in cells))[:100]
    levels = {likely_level(design, text) for text in texts}
    if None in levels or len(levels) <= levels_known or is_demographic(column.name):
        return None
    is_a_bare_number = cells[0].text.replace(".", "").isdecimal()
    says_dose = "dos" in column.name.lower() or bool(column.unit)
    if is_a_bare_number and not says_dose and column.field:
        return None
    return len(levels), says_dose, not is_a_bare_number, -len(texts)


def _as_level(design: Design, column: GuessedColumn, cells: list[Cell]) -> Score:
    if not hints.OF_A_LEVEL.search(column.name):
        return None
    levels = {level_by_position(design, cell.meaning) for cell in set(cells)}
    return None if None in levels else (len(levels),)


def _as_subject(column: GuessedColumn, cells: list[Cell]) -> Score:
    """Ids fill nearly every row. They are all different, unless the heading speaks of an id."""
    if column.field not in (None, "study") or is_demographic(column.name):
        return None
    if any(date_in(cell, None) for cell in cells[:20]) or len(cells) < 0.8 * len(
        column.table.lines
    ):
        return None
    texts = {cell.text for cell in cells}
    says_id = bool(hints.OF_AN_ID.search(column.name.replace("_", " ")))
    if len(texts) < len(cells) and not (says_id and len(texts) > 1):
        return None
    is_a_series = len(set(map(shape, texts))) < 3
    has_more_than_figures = not all(map(str.isdecimal, texts))
    return is_a_series, says_id, len(texts), has_more_than_figures, -column.place


def _as_outcome(column: GuessedColumn, cells: list[Cell]) -> Score:
    """The heading must speak of toxicity, or else the column hold plain answers, mostly no."""
    is_a_fraction = re.search(r"\d/\d", cells[0].text)
    if column.field not in (None, "dlt_kind", "note") and not is_a_fraction:
        return None
    if looks_like_a_date(cells[0]) or is_demographic(column.name):
        return None
    counts = Counter(cell.meaning for cell in cells)
    says_toxicity = bool(hints.OF_A_TOXICITY.search(column.name))
    is_plain = all(map(outcome_of, counts))
    if not says_toxicity and not is_plain:
        return None
    likely = LikelyOutcomes(counts)
    noes = sum(n for text, n in counts.items() if (outcome_of(text) or likely.of(text)) == "no_dlt")
    is_mostly_no = 2 * noes > len(cells)
    if not says_toxicity and not is_mostly_no:
        return None
    return says_toxicity, is_mostly_no, is_plain, -column.place


def _as_date(column: GuessedColumn, cells: list[Cell]) -> Score:
    """The heading must speak of a start, unless it is in a language that is not known."""
    if column.field not in (None, "enrolled") or not all(map(looks_like_a_date, cells[:20])):
        return None
    if hints.OF_ANOTHER_DATE.search(column.name) or is_demographic(column.name):
        return None
    says_start = bool(hints.OF_A_START.search(column.name))
    is_foreign = not column.field and not column.name.isascii()
    return (says_start, len(cells), -column.place) if says_start or is_foreign else None
