"""The sample size: the last cohort is cut to fit, and then the trial stops."""

from collections.abc import Iterator

import numpy as np

from app.dosing.advice import Notice
from app.dosing.rules.backfill import BackfillSettings, exempt, room
from app.dosing.rules.base import Decision, Rule, Statement, Turn
from app.dosing.state import State
from app.dosing.wording import count


class MaxPatients(Rule[BackfillSettings]):
    """Cut the last cohort to fit the sample size, and then stop, once no outcome is awaited.

    The stops for toxicity and the method's own ending come before it.

    >>> from app.dosing.recommendation.examples import advise
    >>> advise("1NNN 2NTN", max_patients=8).headline
    'Stay at level 2 and treat 2 patients.'
    >>> advise("1NNN 2NTN 2NN", max_patients=8).stop_reason
    'max_patients'
    """

    def decide(self, design: BackfillSettings, state: State, decision: Decision) -> Decision:
        left = room(design, state)
        decision = decision._replace(size=np.minimum(decision.size, left))
        return decision.stopping("max_patients", left <= 0, state.awaited)

    def explain(self, design: BackfillSettings, turn: Turn) -> list[str]:
        extra = int(np.sum(exempt(design, turn.state)))
        besides = f", besides {count(extra, 'backfill patient')}" if extra else ""
        most = count(design.sample_size, "patient")
        return turn.stop_sentence(f"the trial has reached its maximum of {most}{besides}")

    def warnings(self, design: BackfillSettings, turn: Turn) -> Iterator[Notice]:
        """A method with an ending of its own names its MTD on the patients that this asks for."""
        ending = design.algorithm.completion_text(design)
        if not (ending and turn.stopped):
            return
        remedy = "amend the design to allow more patients"
        if np.sum(turn.state.backfilled) > design.extra_patients:
            remedy += ", or to leave backfill patients out of the count"
        message = (
            f"The trial reached its maximum of {count(design.sample_size, 'patient')} before "
            f"{design.algorithm.title} had come to its own ending, which is when {ending}. To let "
            f"it finish, {remedy}."
        )
        yield Notice(code="cut_short", message=message)

    def protocol(self, design: BackfillSettings) -> Iterator[Statement]:
        most = count(design.sample_size, "patient")
        text = f"Dose finding stops on reaching its sample size of {most}."
        if design.cohort_size > 1 and not design.algorithm.enrols_singly:
            text += " The last cohort is made smaller if need be."
        yield "Stopping", text
