"""From one trial's cohorts to its recommendation."""

from collections.abc import Sequence

from app.dosing.advice import Recommendation
from app.dosing.design import Design
from app.dosing.recommendation.cautions import cautions
from app.dosing.recommendation.explanation import reasons
from app.dosing.recommendation.figures import advice_and_turns
from app.dosing.recommendation.headline import headline
from app.dosing.recommendation.selection import select
from app.dosing.state import Cohort


def recommend(
    design: Design,
    cohorts: Sequence[Cohort],
    *,
    closed: bool = False,
    declared_mtd_level: int | None = None,
) -> Recommendation:
    """Replay the cohorts and advise on the next. Whoever closed the trial may declare its MTD.

    >>> design = Design(method="sd", target=0.25, doses=[10, 20, 40], dose_unit="mg")
    >>> advice = recommend(design, [Cohort(level=1, patients=3, dlts=0)])
    >>> advice.headline, round(advice.glr, 2)
    ('Escalate to level 2 (20 mg) and treat 3 patients.', 2.37)
    """
    advice, turns = advice_and_turns(design, cohorts, closed, declared_mtd_level)
    instruction = headline(design, cohorts, advice, declared_mtd_level)
    advice.headline = instruction.text
    advice.explanation = f"{instruction.text} {reasons(design, turns, instruction).text}".rstrip()
    _, last_turn = turns[-1]
    advice.warnings = cautions(design, cohorts, last_turn.history, advice)
    advice.warnings += [notice for rule, turn in turns for notice in rule.warnings(design, turn)]
    advice.selection = select(design, cohorts, advice, declared_mtd_level)
    return advice
