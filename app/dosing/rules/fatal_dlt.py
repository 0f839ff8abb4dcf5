"""A death from a DLT counts as any other DLT does, but nobody should have to look for it."""

from collections.abc import Iterator

from app.dosing.advice import Notice
from app.dosing.rules.base import Rule, RuleSettings, Turn

FATAL_DLT = "fatal_dlt"
FATAL_GRADE = 5


class FatalDlt(Rule[RuleSettings]):
    """Warn of every DLT of grade 5, in dose finding, backfill or an expansion. It changes nothing.

    >>> from app.dosing.recommendation.examples import advise
    >>> advice = advise("1NNN 2NNF")
    >>> advice.action, [warning.code for warning in advice.warnings]
    ('stay', ['fatal_dlt'])
    """

    def warnings(self, design: RuleSettings, turn: Turn) -> Iterator[Notice]:
        deaths = [
            f"Subject {patient.subject} had a fatal DLT (grade 5) at {design.label(cohort.level)}."
            for cohort in turn.all_cohorts
            for patient in cohort.timelines
            if patient.dlt_grade == FATAL_GRADE
        ]
        if deaths:
            remedy = (
                "The advice counts a death as it does any other DLT: check what the protocol "
                "requires before anybody else is dosed."
            )
            yield Notice(code=FATAL_DLT, message=" ".join([*deaths, remedy]))
