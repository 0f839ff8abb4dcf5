"""A dose that was given above the advice is no ground to go on from.

A cohort sets the current level, whatever was advised. So after a pharmacy error at four times the
dose, the design would treat more patients there, and escalate if the first had no DLT.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from app.dosing.arrays import Bools, Ints, at_level
from app.dosing.design_part import Added
from app.dosing.rules.base import Rule, RuleSettings, Statement, Turn
from app.dosing.state import State
from app.dosing.wording import sentence_case

# With so many outcomes, a dose has data of its own, and the design's rules take over.
ENOUGH_OUTCOMES = 3

# Rows of `State.memory`, from the first deviation on. Both are 0 while there is no such ceiling.
_LEVEL_GIVEN = "level_given_above_advice"
_LEVEL_ADVISED = "level_advised_instead"


def note_deviation(state: State, level: Ints | int, advised: Ints) -> None:
    """Note that the cohort just recorded is a deviation, where `advised` was the level to give."""
    none = np.zeros(len(state), dtype=np.int16)
    given = state.memory.get(_LEVEL_GIVEN, none)
    # Backfill does not displace the ceiling that the last cohort of dose finding has set.
    is_above = (level > advised) & (given == 0)
    state.memory[_LEVEL_GIVEN] = np.where(is_above, level, given).astype(np.int16)
    limit = np.where(is_above, np.maximum(advised, 1), state.memory.get(_LEVEL_ADVISED, none))
    state.memory[_LEVEL_ADVISED] = limit.astype(np.int16)
    _lift(state, _has_enough_outcomes(state))


def _has_enough_outcomes(state: State) -> Bools:
    level = np.maximum(state.memory[_LEVEL_GIVEN], 1)
    return at_level(state.patients, level) >= ENOUGH_OUTCOMES


def _lift(state: State, where: Bools) -> None:
    for row in _LEVEL_GIVEN, _LEVEL_ADVISED:
        state.memory[row] = np.where(where, np.int16(0), state.memory[row])


def highest_allowed(design: RuleSettings, state: State) -> Ints | None:
    """Return this rule's ceiling in each state, or None if no cohort has been a deviation."""
    advised = state.memory.get(_LEVEL_ADVISED)
    return None if advised is None else np.where(advised > 0, advised, np.int16(design.levels))


class DosedAboveAdvice(Rule[RuleSettings]):
    """While the last cohort is a deviation above the advice, the advised level is the ceiling.

    The next cohort of dose finding lifts the ceiling, and so do three outcomes at the dose that
    was given. It binds every place and the MTD, but it eliminates nothing and stops nothing.
    Here level 2 was advised, and one patient had level 4:

    >>> from app.dosing.recommendation.examples import advise
    >>> advise("1NNN 4N!", doses=5).headline
    'De-escalate to level 2 and treat 3 patients.'
    >>> advise("1NNN 4NNN!", doses=5).headline
    'Escalate to level 5 and treat 3 patients.'
    """

    def record(self, design: RuleSettings, before: State, after: State, cohort: Added) -> None:
        if _LEVEL_GIVEN in after.memory:
            _lift(after, np.logical_not(cohort.backfill) | _has_enough_outcomes(after))

    def ceiling(self, design: RuleSettings, state: State) -> Ints | None:
        return highest_allowed(design, state)

    def why_no_higher(self, design: RuleSettings, history: Sequence[State]) -> str:
        memory = history[-1].memory
        given = design.label(int(memory[_LEVEL_GIVEN][0]))
        advised = design.label(int(memory[_LEVEL_ADVISED][0]))
        return (
            f"{sentence_case(given)} was given against the advice, so for now nobody may be dosed "
            f"above {advised}."
        )

    def explain(self, design: RuleSettings, turn: Turn) -> Iterator[str]:
        ceiling = highest_allowed(design, turn.state)
        if ceiling is not None and turn.advice.next_level == ceiling[0] < turn.state.current[0]:
            yield turn.ceiling_reason

    def protocol(self, design: RuleSettings) -> Iterator[Statement]:
        yield (
            "Overdose control",
            "If the latest cohort was treated, as a deviation, above the level that these rules "
            "call for, nobody else is dosed above that level, and no higher level is the MTD, "
            f"until the dose that was given has {ENOUGH_OUTCOMES} evaluable patients or another "
            "cohort has begun.",
        )
