"""From one trial's cohorts to its recommendation."""

from collections.abc import Sequence
from dataclasses import replace

from app.dosing import step
from app.dosing.advice import Recommendation
from app.dosing.design import Design, LimitedDesign
from app.dosing.recommendation.answer import Answer
from app.dosing.recommendation.cautions import cautions, limit_warnings
from app.dosing.recommendation.explanation import committee_reason, reasons
from app.dosing.recommendation.figures import described
from app.dosing.recommendation.headline import headline
from app.dosing.recommendation.permits import Permits
from app.dosing.recommendation.selection import select
from app.dosing.state import Cohort


def recommend(
    design: Design,
    cohorts: Sequence[Cohort],
    *,
    closed: bool = False,
    declared_mtd_level: int | None = None,
    permits: Permits | None = None,
) -> Recommendation:
    """Replay the cohorts and advise on the next. Whoever closed the trial may declare its MTD.

    `permits` are a committee's decisions. Without them, it is taken to follow the design.

    >>> design = Design(method="sd", target=0.25, doses=[10, 20, 40], dose_unit="mg")
    >>> advice = recommend(design, [Cohort(level=1, patients=3, dlts=0)])
    >>> advice.headline, round(advice.glr, 2)
    ('Escalate to level 2 (20 mg) and treat 3 patients.', 2.37)
    """
    answer = Answer(design, step.states(design, cohorts), closed, declared_mtd_level, cohorts)
    proposal, its_reasons = _in_words(answer)
    if permits is None:
        return proposal
    return _under_the_committee(replace(answer, permits=permits), proposal, its_reasons)


def _in_words(answer: Answer) -> tuple[Recommendation, str]:
    """Return the design's own advice, and the part of its explanation after the headline."""
    design, cohorts, declared_mtd = answer.design, answer.cohorts, answer.declared_mtd_level
    advice, turns = described(answer)
    instruction = headline(design, cohorts, advice, declared_mtd)
    its_reasons = reasons(design, turns, instruction).text
    advice.headline = instruction.text
    advice.explanation = f"{instruction.text} {its_reasons}".rstrip()
    advice.warnings = [*cautions(design, cohorts, answer.history, advice), *limit_warnings(answer)]
    advice.warnings += [notice for rule, turn in turns for notice in rule.warnings(design, turn)]
    advice.selection = select(design, cohorts, advice, declared_mtd)
    return advice, its_reasons


def _under_the_committee(
    answer: Answer, proposal: Recommendation, its_reasons: str
) -> Recommendation:
    """Return the advice with the places that the committee leaves, and the proposal's reasons."""
    design, cohorts = answer.design, answer.cohorts
    advice, _ = described(answer)
    advice.committee = answer.committee(design.limit if isinstance(design, LimitedDesign) else None)
    if advice.committee.state == "on_hold":
        advice.could_end_on = None
    advice.headline = headline(design, cohorts, advice, answer.declared_mtd_level).text
    sentences = advice.headline, committee_reason(design, advice), its_reasons
    advice.explanation = " ".join(sentence for sentence in sentences if sentence)
    # The committee needs the proposal's warnings, and a site those of the dose that was released.
    known = {notice.code for notice in proposal.warnings}
    of_the_places = cautions(design, cohorts, answer.history, advice)
    advice.warnings = proposal.warnings + [n for n in of_the_places if n.code not in known]
    advice.selection = proposal.selection
    return advice
