"""No escalation from a level with too few evaluable patients."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np
from pydantic import Field

from app.dosing.captions import Caption
from app.dosing.fields import TrialSize
from app.dosing.rules.base import Decision, Rule, RuleSettings, Statement, Turn
from app.dosing.rules.titration import titrating
from app.dosing.state import State
from app.dosing.wording import count


class MinPatientsSettings(RuleSettings):
    min_patients_to_escalate: Annotated[
        TrialSize,
        Caption("Patients needed to escalate", "Evaluable, at the level", default="no minimum"),
    ] = Field(description="No escalation from a level with fewer evaluable patients.")


class MinPatientsToEscalate(Rule[MinPatientsSettings]):
    """Keep the dose until the current level has enough evaluable patients, and ask for the rest.

    It overrides the method and the table, but not titration, and never keeps a dose from falling.

    >>> from app.dosing.recommendation.examples import advise
    >>> advise("1NNN 2NN", min_patients_to_escalate=3).headline
    'Stay at level 2 and treat 1 patient.'
    """

    settings = MinPatientsSettings

    def applies(self, design: MinPatientsSettings) -> bool:
        return design.min_patients_to_escalate is not None

    def decide(self, design: MinPatientsSettings, state: State, decision: Decision) -> Decision:
        missing = design.min_patients_to_escalate - state.here(state.patients)
        rising = (state.current > 0) & (
            np.minimum(decision.level, decision.ceiling) > state.current
        )
        held = rising & (missing > 0) & ~titrating(state)
        return decision._replace(
            level=np.where(held, state.current, decision.level),
            size=np.where(held, np.minimum(missing, decision.size), decision.size),
        )

    def explain(self, design: MinPatientsSettings, turn: Turn) -> Iterator[str]:
        if turn.moved:
            yield (
                f"Escalation is held: it needs {design.min_patients_to_escalate} evaluable "
                f"patients at this level, which has {turn.state.here(turn.state.patients)[0]}."
            )

    def protocol(self, design: MinPatientsSettings) -> Iterator[Statement]:
        least = count(design.min_patients_to_escalate, "evaluable patient")
        missing = "as they come" if design.algorithm.enrols_singly else "up to a cohort at a time"
        yield (
            "Dose transitions",
            f"The dose is not escalated from a level with fewer than {least}. It is kept instead, "
            f"and the patients still needed are treated there, {missing}.",
        )
