"""The stop of a method that comes to an end by itself, as 3+3 does."""

from collections.abc import Iterator

from app.dosing.rules.base import Decision, Rule, RuleSettings, Statement, Turn
from app.dosing.state import State


class MethodEnd(Rule[RuleSettings]):
    """Stop when the method has come to its own ending, once no outcome is awaited.

    Only the elimination of the lowest level comes before it.

    >>> from app.dosing.recommendation.examples import advise
    >>> advise("1NNN 2NTT 1NNN", method="3+3").headline
    'Stop the trial: the MTD is level 1.'
    """

    def applies(self, design: RuleSettings) -> bool:
        return design.algorithm.completion_text(design) is not None

    def decide(self, design: RuleSettings, state: State, decision: Decision) -> Decision:
        complete = design.algorithm.complete(design, state) & ~decision.singly
        return decision.stopping("design_complete", complete, state.awaited)

    def explain(self, design: RuleSettings, turn: Turn) -> list[str]:
        return turn.stop_sentence(f"{design.algorithm.completion_text(design)}, as the design asks")

    def protocol(self, design: RuleSettings) -> Iterator[Statement]:
        yield "Stopping", f"Dose finding ends when {design.algorithm.completion_text(design)}."

    def table_note(self, design: RuleSettings) -> str:
        return f"The trial ends when {design.algorithm.completion_text(design)}."
