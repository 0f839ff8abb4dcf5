"""3+3 never looks back at a level that it has left. A late DLT there deserves a warning."""

from collections.abc import Iterator

import numpy as np

from app.dosing.advice import LevelSummary, Notice
from app.dosing.methods.three_plus_three import ThreePlusThree, passes
from app.dosing.rules.base import Rule, Turn
from app.dosing.rules.titration import TitrationSettings
from app.dosing.wording import had_dlts, sentence_case


class PassedLevels(Rule[TitrationSettings]):
    """Warn of a lower level whose counts, as they now stand, would not have let the dose rise.

    It changes nothing, and speaks once the next level or the MTD is known.

    >>> from app.dosing.recommendation.examples import advise
    >>> advice = advise("1NNT 2NNN", method="3+3")
    >>> advice.action, [warning.code for warning in advice.warnings]
    ('escalate', ['passed_level_in_doubt'])
    """

    def applies(self, design: TitrationSettings) -> bool:
        return isinstance(design.algorithm, ThreePlusThree)

    def warnings(self, design: TitrationSettings, turn: Turn) -> Iterator[Notice]:
        advice = turn.advice
        if advice.action == "stop":
            in_use = advice.mtd.level or 0
        else:
            in_use = advice.next_level or int(min(turn.state.current[0], turn.after.ceiling[0]))
        doubts = [
            f"{sentence_case(design.label(row.level))} is below {design.label(in_use)}, but does "
            "not pass on its data as they now stand: "
            f"{had_dlts(row.dlts, row.patients, row.pending)}."
            for row in advice.levels
            if row.level < in_use and _is_in_doubt(design, row)
        ]
        if doubts:
            remedy = "The rule does not go back: review whether more patients are needed there."
            yield Notice(code="passed_level_in_doubt", message=" ".join([*doubts, remedy]))


def _is_in_doubt(design: TitrationSettings, row: LevelSummary) -> bool:
    if not row.patients or passes(np.array(row.patients), np.array(row.dlts)):
        return False
    # Titration leaves a level on one patient, and pending patients may yet make up the three.
    return bool(row.dlts) or not (design.titration or row.pending)
