"""This service's own CSV export, in which every id and date is just what it says."""

from app.dosing.entries import DLT_DETAILS
from app.exchange.drafting.draft import DraftRule, LayoutDraft
from app.exchange.values import CHOICES

_VERBATIM = ("subject", "cohort", "deviation_reason", "date", "dlt_term")
# These are about the trial's past. The import takes them from the export itself.
_NOT_BY_LAYOUT = ("advice_then", "outcome_check")


def draft_export_rules(draft: LayoutDraft) -> None:
    for column in draft.tables[0].columns.all:
        if column.is_ignored:
            continue
        if column.name in DLT_DETAILS:
            draft.use(column, DraftRule(column.name))
        elif column.name == "response":
            draft.use(column, DraftRule("response", {each: each for each in CHOICES["response"]}))
        elif column.name in _NOT_BY_LAYOUT:
            column.is_ignored = True
    for rules in draft.rules.values():
        for rule in rules:
            if rule.use in _VERBATIM:
                rule.settings["verbatim"] = True
