"""Where a draft's layout comes from: a proposal, a saved layout, or a proposal to revise one."""

import re
from collections.abc import Collection, Sequence
from itertools import count
from typing import Any

from app.exchange import service
from app.exchange.options import ImportOptions
from app.exchange.revision import Revision
from app.faults import Audience, worded
from app.forms.imports.draft import Draft, PageQuestion
from app.platform.database import Database
from app.platform.errors import FaultAt, InvalidError

_MOST_DIFFERENCES = 50
# The settings that say where the file's tables are. They are proposed afresh with the columns.
_SETTINGS_OF_THE_TABLES = ("columns", "sheets", "ignore_sheets", "subject_sheets", "header_rows")
_COLUMNS_FOUND_AGAIN = PageQuestion(
    text="The columns have been found again. Are they as you expect?"
)


def with_new_layout(
    db: Database, trial_id: str, draft: Draft, names_taken: Collection[str]
) -> Draft:
    proposal = service.propose_layout(db, trial_id, draft.content, ImportOptions())
    if not proposal.layout["columns"]:
        raise InvalidError("The file has no table in it.")
    return draft.but(
        layout=proposal.layout | {"whole": True},  # as most exports are, and the page asks
        layout_name=_name_for(draft.file_name, names_taken),
        questions=[PageQuestion.of(question) for question in proposal.questions],
    )


def _name_for(file_name: str, names_taken: Collection[str]) -> str:
    """Suggest a layout's name, such as `tracker` for `Tracker 2026-03.xlsx`."""
    stem = re.sub(r"[^A-Za-z0-9]+", "-", file_name.rpartition(".")[0])[:40]
    # A file's name often ends in a date or a number, which the next one's will not.
    stem = stem.rstrip("0123456789-").lstrip("-").lower() or "tracker"
    if stem not in names_taken:
        return stem
    return next(name for n in count(2) if (name := f"{stem}-{n}") not in names_taken)


def with_saved_layout(draft: Draft, saved: dict[str, Any]) -> Draft:
    return draft.but(
        layout=saved["layout"], layout_name=saved["name"], saved_sha256=saved["sha256"]
    )


def with_revised_layout(draft: Draft, revision: Revision, differences: Sequence[FaultAt]) -> Draft:
    """Take up the proposal for a file that no longer fits the draft's saved layout.

    The proposal's guesses at new values are left out. A column is watched so that a person looks
    at each new value, and they might not if its box were already filled in.
    """
    layout, saved_columns = revision.proposal, draft.layout["columns"]
    for heading, proposed in layout["columns"].items():
        if heading in saved_columns:
            layout["columns"][heading] = saved_columns[heading] | _only_sheets(proposed)

    questions = []
    for question in revision.questions:
        is_asked_by_a_box = question.rows and question.column in saved_columns
        if not is_asked_by_a_box:
            questions.append(PageQuestion.of(question))
    sentences = [worded(each.fault, Audience.PAGE) for each in differences[:_MOST_DIFFERENCES]]
    return draft.but(layout=layout, questions=questions, differences=sentences)


def with_columns_found_again(db: Database, trial_id: str, draft: Draft) -> Draft:
    """Propose columns for the sheets, header row or encoding that the draft's layout now has.

    A heading that it had already keeps its use and its meanings.
    """
    old = draft.proposed
    settings = old.model_dump(include={"header_row", "encoding", "date_order", "decimal"})
    options = ImportOptions(sheet=old.sheets, **settings)
    proposal = service.propose_layout(db, trial_id, draft.content, options)
    if old.header_row is not None and old.header_row != proposal.layout.get("header_row"):
        raise InvalidError.at("/header_row", "No table begins at this row.")
    columns = proposal.layout["columns"]
    if not columns:
        raise InvalidError("No table was found there.")

    for heading, rule in draft.layout["columns"].items():
        uses_differ_by_sheet = any("sheets" in further for further in rule.get("also", ()))
        if heading in columns and not uses_differ_by_sheet:
            without_sheets = {name: value for name, value in rule.items() if name != "sheets"}
            columns[heading] = without_sheets | _only_sheets(columns[heading])
    kept = {n: value for n, value in draft.layout.items() if n not in _SETTINGS_OF_THE_TABLES}
    if isinstance(kept.get("fill_down"), list):
        kept["fill_down"] = [heading for heading in kept["fill_down"] if heading in columns]

    questions = [_COLUMNS_FOUND_AGAIN, *map(PageQuestion.of, proposal.questions)]
    return draft.but(layout=proposal.layout | kept, questions=questions, differences=[])


def _only_sheets(rule: dict[str, Any]) -> dict[str, Any]:
    """Return the part of a column's rule that says which sheets have it."""
    return {"sheets": rule["sheets"]} if "sheets" in rule else {}
