"""The rules for what a row says of its cohort, and whether a row is a subject, event or cohort."""

from typing import Any

from app.exchange.drafting.cell_meanings import meanings, require_legible
from app.exchange.drafting.draft import DraftRule, LayoutDraft
from app.exchange.layout import FLAGS, Meaning
from app.exchange.notation import shown
from app.exchange.subject_rows import SubjectRows
from app.exchange.vocabulary.answers import BACKFILL, opposite
from app.exchange.vocabulary.heading_hints import OF_REDCAP_EVENTS


def draft_cohort_rules(draft: LayoutDraft) -> None:
    def first_value() -> dict[str, Any]:
        return {"first": True} if draft.rows_are_events else {}

    for column in draft.firsts("cohort", "order", "deviation_reason"):
        draft.use(column, DraftRule(column.field or "", settings=first_value()))
    for column in draft.firsts("patients", "dlts"):
        draft.use(column, DraftRule(column.field or ""))

    for column in draft.firsts(*FLAGS):
        require_legible(draft, column)
        # Any event may end titration, so that flag is read on every row.
        settings = {} if column.field == "ends_titration" else first_value()
        rule = draft.use(column, DraftRule(column.field or "", settings=settings))
        for cell, flag in meanings(draft, column).items():
            if isinstance(flag, bool):
                rule.values[shown(cell)] = flag
        for text, flag in rule.values.items():
            if (other := opposite(text)) and other not in rule.values:
                rule.guesses[other] = not flag

    if not draft.firsts("backfill"):
        _draft_backfill_by_name(draft)


def require_one_cohort_each(draft: LayoutDraft) -> None:
    """Make the reader refuse a subject whose events name two cohorts, as a mistyped id does."""
    for rules in draft.rules.values():
        for rule in rules:
            rule.settings.pop("first", None)


def _draft_backfill_by_name(draft: LayoutDraft) -> None:
    """Take a cohort with a name such as `Backfill 1` for backfill."""
    for column in draft.firsts("cohort"):
        names = sorted(shown(cell) for cell in column.distinct_cells if BACKFILL.search(cell.text))
        if names:
            values: dict[str, Meaning] = dict.fromkeys(names, True)
            draft.use(column, DraftRule("backfill", values, settings={"other": None}))


def kind_of_rows(draft: LayoutDraft, subjects: list[SubjectRows]) -> str:
    """Return the layout's `rows`."""
    if not draft.firsts("subject"):
        return "counts" if draft.firsts("patients") else "subjects"
    if draft.firsts("patients") and draft.firsts("dlts"):
        return "mixed"
    is_odm = not draft.tables[0].table.header
    if draft.rows_are_events or is_odm:
        return "events"

    # Sheets with other headings are other forms, on each of which a subject may have one row.
    forms = len({candidate.table.heading_keys for candidate in draft.tables})
    for _, lines in subjects:
        if len(lines) > min(forms, len({line.table for line in lines})):
            return "events"
    if forms > 1 and any(len(draft.firsts(f)) > 1 for f in ("date", "followed_to", "as_of")):
        return "events"  # each form has a date of its own
    if any(OF_REDCAP_EVENTS.search(column.name) for column in draft.columns("visit", "form")):
        return "events"
    return "subjects"
