"""This service's own CSV export, in which every id and date is just what it says."""

from app.dosing.entries import DLT_DETAILS
from app.exchange.inference.survey import Rule, Survey
from app.exchange.values import CHOICES

_VERBATIM = ("subject", "cohort", "deviation_reason", "date", "dlt_term")


def use_export(survey: Survey) -> None:
    for column in survey.tables[0].columns.all:
        if column.name in DLT_DETAILS and not column.is_ignored:
            survey.use(column, Rule(column.name))
        elif column.name == "response" and not column.is_ignored:
            survey.use(column, Rule("response", {said: said for said in CHOICES["response"]}))
    for rule in (rule for rules in survey.rules.values() for rule in rules):
        if rule.use in _VERBATIM:
            rule.settings["verbatim"] = True
