"""Rolling six: up to six patients at a level, who are treated as they come."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from app.dosing.arrays import Bools, Ints, at_level
from app.dosing.methods.base import signal_from
from app.dosing.methods.three_plus_three import ThreePlusThreeSettings
from app.dosing.rules import titration
from app.dosing.rules.base import Decision, Rule, Statement, Table, Turn
from app.dosing.rules.min_patients import MinPatientsSettings
from app.dosing.state import State
from app.dosing.wording import count

SIX = 6


class RollingSettings(titration.TitrationSettings, MinPatientsSettings, ThreePlusThreeSettings):
    pass


class LevelCounts(NamedTuple):
    """One level's patients, in each state."""

    evaluable: Ints
    dlts: Ints
    pending: Ints

    @property
    def treated(self) -> Ints:
        return self.evaluable + self.pending

    @property
    def passes(self) -> Bools:
        """Whether the level passes 3+3's rule, however its pending patients turn out."""
        all_free = (self.dlts == 0) & (self.pending == 0) & (self.evaluable >= 3)
        most_dlts = self.dlts + self.pending
        passed: Bools = all_free | ((self.treated >= SIX) & (3 * most_dlts < self.treated))
        return passed


def _counts_at(state: State, level: Ints) -> LevelCounts:
    """Return each state's counts at its level. Level 0, which is none, is read as the lowest."""
    level = np.maximum(level, 1)
    return LevelCounts(
        evaluable=at_level(state.patients, level),
        dlts=at_level(state.dlts, level),
        pending=at_level(state.pending, level),
    )


def _places(design: RollingSettings) -> int:
    return max(SIX, design.min_patients_to_escalate or 0)


def _escalates(design: RollingSettings, here: LevelCounts) -> Bools:
    return here.passes & (here.evaluable >= (design.min_patients_to_escalate or 0))


def _counts_at_the_top(design: RollingSettings, state: State) -> LevelCounts:
    return _counts_at(state, np.minimum(state.highest_open, design.top_level))


def _ends_the_trial(design: RollingSettings, highest_open: LevelCounts) -> Bools:
    return highest_open.passes & (highest_open.treated >= (design.mtd_patients or SIX))


class Rolling(Rule[RollingSettings]):
    """Treat up to six at a level as they come, and escalate once no outcome could forbid it.

    It replaces 3+3's signal, waits and ending, except during titration.

    >>> from app.dosing.recommendation.examples import advise
    >>> advise("1NTPP", method="3+3", rolling=True).headline
    'Stay at level 1 and treat up to 2 patients.'
    >>> [advise(history, method="3+3", rolling=True).action for history in ("1NNNNNP", "1NNNNNPPP")]
    ['escalate', 'wait']
    """

    def applies(self, design: RollingSettings) -> bool:
        return design.algorithm.enrols_singly

    def decide(self, design: RollingSettings, state: State, decision: Decision) -> Decision:
        rolls = ~titration.in_force(state) & (decision.ceiling > 0)
        has_begun, ceiling = state.current > 0, np.maximum(decision.ceiling, 1)

        # From above the ceiling, the rule is applied at the highest level that is allowed.
        level = np.minimum(np.where(has_begun, state.current, design.start_level), ceiling)
        passed = has_begun & _escalates(design, _counts_at(state, level))
        next_level = np.minimum(level + passed, ceiling)
        there = _counts_at(state, next_level)
        room = _places(design) - there.treated

        is_eliminated = state.current > state.highest_open
        signal = signal_from(passed & (state.current <= ceiling), is_eliminated)
        decision = decision._replace(
            singly=rolls,
            signal=np.where(rolls, signal, decision.signal),
            level=np.where(rolls, next_level, decision.level),
            # A full level that has passed is advised only on the way up after a deviation.
            size=np.where(rolls, np.maximum(room, 1), decision.size),
        )
        highest_open = _counts_at_the_top(design, state)
        ends = rolls & _ends_the_trial(design, highest_open)
        decision = decision.stopping("design_complete", ends, state.awaited + highest_open.pending)
        return decision.waiting(rolls & (room <= 0) & ~_escalates(design, there))

    def explain(self, design: RollingSettings, turn: Turn) -> Iterator[str]:
        advice, state = turn.advice, turn.state
        if not turn.after.singly[0] or not advice.current_level:
            return
        most = count(_places(design), "patient")
        is_overfull = _counts_at(state, state.current).treated[0] > SIX
        if _ends_the_trial(design, _counts_at_the_top(design, state))[0]:
            yield from turn.stop_sentence(
                f"{design.algorithm.completion_text(design)}, as the design asks"
            )
        elif advice.action == "wait":
            yield f"Rolling six treats at most {most} at a level, and the level has not yet passed."
        elif advice.action == "escalate" and is_overfull:
            yield "The level has passed: fewer than a third there have had a DLT or are pending."
        elif advice.action == "escalate":
            yield "The level has passed: that needs 3 or more, all free of DLT, or 5 free of 6."
        elif turn.after.signal[0] > 0:
            yield f"The level has passed, but is the highest open one, so it is filled to {most}."
        else:
            yield f"Rolling six treats up to {most} at a level until it passes or is eliminated."

    def protocol(self, design: RollingSettings) -> Iterator[Statement]:
        text = (
            f"Pending patients count toward the {_places(design)} at their level. Outcomes that "
            "are pending at other levels hold up only the end of dose finding."
        )
        if design.titration:
            text += " Titration, and the filling that ends it, wait for every outcome."
        yield "Incomplete data", text
        if _places(design) > SIX:
            yield (
                "Dose transitions",
                f"In this trial a level takes up to {_places(design)} patients in place of 6, "
                "since escalation needs that many.",
            )

    def table_note(self, design: RollingSettings) -> str:
        return "The table is for complete outcomes. Another covers those that are pending."

    def tables(self, design: RollingSettings) -> Iterator[Table]:
        rows = [
            row for treated in range(1, _places(design) + 1) for row in _table_rows(design, treated)
        ]
        yield Table(
            "Decisions while outcomes are pending",
            "The counts are at the current level. Those treated are the evaluable and the pending.",
            ["Treated", "DLTs", "Pending", "Decision"],
            rows,
        )


def _table_rows(design: RollingSettings, treated: int) -> Iterator[list[str]]:
    """Give the decisions for so many patients, with one row for each run of pending counts."""
    otherwise = "Treat the next patient here" if treated < _places(design) else "Wait"
    for dlts in range(treated + 1):
        if design.algorithm.eliminates(design, np.array(treated), np.array(dlts)):
            yield [str(treated), f"{dlts} or more", "any", "De-escalate, and eliminate the level"]
            return
        pending = np.arange(treated - dlts, -1, -1)
        escalates = _escalates(design, LevelCounts(treated - pending, np.array(dlts), pending))
        for decision, counts in (otherwise, pending[~escalates]), ("Escalate", pending[escalates]):
            if counts.size:
                span = f"{counts.min()} to {counts.max()}" if counts.size > 1 else str(counts[0])
                yield [str(treated), str(dlts), span, decision]
