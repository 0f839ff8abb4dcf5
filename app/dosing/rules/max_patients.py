"""The sample size: the last cohort is cut to fit, and then the trial stops."""

from collections.abc import Iterator

import numpy as np

from app.dosing.rules.backfill import BackfillSettings, exempt, room
from app.dosing.rules.base import Decision, Rule, Statement, Turn
from app.dosing.state import State
from app.dosing.wording import count


class MaxPatients(Rule[BackfillSettings]):
    def decide(self, design: BackfillSettings, state: State, decision: Decision) -> Decision:
        left = room(design, state)
        decision = decision._replace(size=np.minimum(decision.size, left))
        return decision.stopping("max_patients", left <= 0, state.awaited)

    def explain(self, design: BackfillSettings, turn: Turn) -> list[str]:
        extra = int(np.sum(exempt(design, turn.state)))
        besides = f", besides {count(extra, 'backfill patient')}" if extra else ""
        most = count(design.sample_size, "patient")
        return turn.stop_sentence(f"the trial has reached its maximum of {most}{besides}")

    def protocol(self, design: BackfillSettings) -> Iterator[Statement]:
        most = count(design.sample_size, "patient")
        cut = design.cohort_size > 1 and not design.algorithm.enrols_singly
        yield (
            "Stopping",
            f"Dose finding stops on reaching its sample size of {most}."
            + " The last cohort is made smaller if need be." * cut,
        )
