"""Where no heading is known for a field, the column whose values suit it best."""

import re
from collections import Counter
from collections.abc import Callable

from app.exchange.dates import date_in
from app.exchange.formats.grid import Cell
from app.exchange.inference import cell_words
from app.exchange.inference.candidates import Candidate
from app.exchange.inference.cell_meanings import peek
from app.exchange.inference.columns import Guess
from app.exchange.inference.date_columns import looks_like_a_date
from app.exchange.inference.dose_words import level_by_position, likely_level
from app.exchange.inference.heading_words import is_demographic
from app.exchange.inference.survey import Survey
from app.exchange.inference.table_choice import are_counts
from app.exchange.layout import DOSES
from app.exchange.notation import is_placeholder, shape

_NAMING = re.compile(r"id\b|\bn[orº°]\b|num|#|code|pat|pac|subj|upn", re.I)
_LEVEL = re.compile(r"dos|lev|niv|stufe|palier|livello", re.I)
_TOXIC = re.compile(r"dlt|tld|tdl|tox|limit|tolerat", re.I)
_STARTING = re.compile(
    r"start|first|begin|inici|d[eé]but|dos|treat|infus|admin|dispens|[dj]1\b", re.I
)
_OTHER_DATE = re.compile(r"end|last|stop|off|plan|screen|consent|withdr|creat|edit|dlt|onset", re.I)
Merit = tuple[float, ...] | None


def likely_parameters(survey: Survey, others: list[Candidate]) -> dict[str, str]:
    """The parameters that a person would most likely have to give. `others` are not read yet."""
    if not survey.tables:
        return {}
    found, chosen = survey.tables[0], dict[str, Guess]()
    forms = [table for table in (*survey.tables[1:], *others[:10]) if table.of_subjects]
    forms = [] if found.columns.is_whole else forms

    def choose(field: str, merit: Callable[[Guess, list[Cell]], Merit]) -> None:
        merits = {
            column: score
            for table in (found, *(forms if field in ("dose", "dlt") else ()))
            for column in table.columns.all[:300]
            if not (column.is_ignored or column in chosen.values())
            if (cells := [c for c in column.cells.values() if not is_placeholder(c.text)])
            if (score := merit(column, cells))
        }
        if merits and not survey.options.column_for(field):
            chosen[field] = max(merits, key=merits.__getitem__)

    levels = set(peek(survey, *survey.firsts(*DOSES)).values())
    # One dose in several cohorts may be a step-up dose, or a partner drug's.
    if not levels or (len(levels) == 1 and len(set(survey.cells("cohort").values())) > 2):
        choose("dose", lambda column, cells: _as_dose(survey, column, cells, len(levels)))
    if not (chosen or survey.firsts(*DOSES)):
        choose("level", lambda column, cells: _as_level(survey, column, cells))
    counts = set(peek(survey, *survey.firsts("patients")).values())
    is_of_subjects = not are_counts(found) or (counts <= {0, 1} and len(found.rows) > 3)
    if is_of_subjects and not survey.firsts("subject"):
        choose("subject", _as_subject)
    if not survey.firsts("dlt", "dlts"):
        choose("dlt" if is_of_subjects else "dlts", _as_outcome)
    if is_of_subjects and not survey.firsts("date"):
        choose("date", _as_date)
    return {f"{field}_column": column.name for field, column in chosen.items()}


def _as_dose(survey: Survey, column: Guess, cells: list[Cell], known: int) -> Merit:
    """It must show more of the design's doses than any column that is known."""
    texts = list(dict.fromkeys(cell.meaning for cell in cells))[:100]
    levels = [likely_level(survey.design, text) for text in texts]
    if not all(levels) or len(set(levels)) <= known or is_demographic(column.name):
        return None
    is_bare = cells[0].text.replace(".", "").isdecimal()
    says_dose = "dos" in column.name.lower() or bool(column.unit)
    if is_bare and not says_dose and column.field:
        return None
    return len(set(levels)), says_dose, not is_bare, -len(levels)


def _as_level(survey: Survey, column: Guess, cells: list[Cell]) -> Merit:
    levels = {level_by_position(survey.design, cell.meaning) for cell in set(cells)}
    return (len(levels),) if all(levels) and _LEVEL.search(column.name) else None


def _as_subject(column: Guess, cells: list[Cell]) -> Merit:
    texts = {cell.text for cell in cells}
    is_known = column.field not in (None, "study") or is_demographic(column.name)
    if is_known or any(cell.date or date_in(cell, None) for cell in cells[:20]):
        return None
    is_named = bool(_NAMING.search(column.name.replace("_", " ")))
    is_filled = 10 * len(cells) >= 8 * len(column.column.table.lines)
    if not is_filled or (len(texts) < len(cells) and not (is_named and len(texts) > 1)):
        return None
    is_a_series = len(set(map(shape, texts))) < 3
    return is_a_series, is_named, len(texts), not all(map(str.isdecimal, texts)), -column.place


def _as_outcome(column: Guess, cells: list[Cell]) -> Merit:
    """Most patients have no DLT."""
    counts, is_toxic = Counter(cell.meaning for cell in cells), bool(_TOXIC.search(column.name))
    is_free = column.field in (None, "dlt_kind", "note") or re.search(r"\d/\d", cells[0].text)
    if not is_free or looks_like_a_date(cells[0]) or is_demographic(column.name):
        return None
    guesses = {
        text: cell_words.outcome_of(text) or cell_words.likely_outcome(text, counts)
        for text in counts
    }
    is_rare = 2 * sum(counts[text] for text in counts if guesses[text] == "no_dlt") > len(cells)
    is_plain = all(map(cell_words.outcome_of, counts))
    if not (is_toxic or (is_plain and is_rare)):
        return None
    return is_toxic, is_rare, is_plain, -column.place


def _as_date(column: Guess, cells: list[Cell]) -> Merit:
    if column.field not in (None, "enrolled") or not all(map(looks_like_a_date, cells[:20])):
        return None
    is_starting = bool(_STARTING.search(column.name))
    if _OTHER_DATE.search(column.name) or is_demographic(column.name):
        return None
    is_foreign = not (column.field or column.name.isascii())
    return (is_starting, len(cells), -column.place) if is_starting or is_foreign else None
