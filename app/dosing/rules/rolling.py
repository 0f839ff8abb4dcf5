"""Rolling six: up to six patients at a level, who are treated as they come."""

from collections.abc import Iterator
from itertools import groupby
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


class _Level(NamedTuple):
    evaluable: Ints
    dlts: Ints
    pending: Ints

    @property
    def treated(self) -> Ints:
        return self.evaluable + self.pending

    @property
    def passes(self) -> Bools:
        all_free = (self.dlts == 0) & (self.pending == 0) & (self.evaluable >= 3)
        passed: Bools = all_free | ((self.treated >= SIX) & (self.evaluable - self.dlts >= SIX - 1))
        return passed


def _at(state: State, level: Ints) -> _Level:
    return _Level(
        *(at_level(counts, level) for counts in (state.patients, state.dlts, state.pending))
    )


def _places(design: RollingSettings) -> int:
    return max(SIX, design.min_patients_to_escalate or 0)


def _escalates(design: RollingSettings, here: _Level) -> Bools:
    return here.passes & (here.evaluable >= (design.min_patients_to_escalate or 0))


class Rolling(Rule[RollingSettings]):
    def applies(self, design: RollingSettings) -> bool:
        return design.algorithm.enrols_singly

    def decide(self, design: RollingSettings, state: State, decision: Decision) -> Decision:
        rolls, top = (
            ~titration.in_force(state) & (decision.ceiling > 0),
            np.maximum(decision.ceiling, 1),
        )
        read = np.minimum(np.where(state.current, state.current, design.start_level), top)
        passed = _escalates(design, _at(state, read)) & (state.current > 0)
        level = np.where(rolls, np.minimum(read + passed, top), decision.level)
        there, highest = _at(state, np.clip(level, 1, top)), _at(state, top)
        room = _places(design) - there.treated
        signal = signal_from(passed & (state.current <= top), state.current > top)
        decision = decision._replace(
            singly=rolls,
            signal=np.where(rolls, signal, decision.signal),
            level=level,
            # A full level that has passed is advised only on the way up after a deviation.
            size=np.where(rolls, np.maximum(room, 1), decision.size),
        )
        ends = rolls & highest.passes & (highest.treated >= (design.mtd_patients or SIX))
        decision = decision.stopping("design_complete", ends, state.awaited + highest.pending)
        return decision.waiting(rolls & (room <= 0) & ~_escalates(design, there))

    def explain(self, design: RollingSettings, turn: Turn) -> Iterator[str]:
        advice, top = turn.advice, np.maximum(turn.after.ceiling, 1)
        if not turn.after.singly[0] or not advice.current_level:
            return
        highest, most = _at(turn.state, top), count(_places(design), "patient")
        if highest.passes[0] and highest.treated[0] >= (design.mtd_patients or SIX):
            yield from turn.stop_sentence(
                f"{design.algorithm.completion_text(design)}, as the design asks"
            )
        elif advice.action == "wait":
            yield f"Rolling six treats at most {most} at a level, and the level has not yet passed."
        elif advice.action == "escalate":
            yield "The level has passed: that needs 3 or more, all free of DLT, or 5 free of 6."
        elif turn.after.signal[0] > 0:
            yield f"The level has passed, but is the highest open one, so it is filled to {most}."
        else:
            yield f"Rolling six treats up to {most} at a level until it passes or is eliminated."

    def protocol(self, design: RollingSettings) -> Iterator[Statement]:
        yield (
            "Incomplete data",
            f"Pending patients count toward the {_places(design)} at their level. Outcomes that "
            "are pending at other levels hold up only the end of dose finding."
            + " Titration, and the filling that ends it, wait for every outcome."
            * design.titration,
        )
        if _places(design) > SIX:
            yield (
                "Dose transitions",
                f"In this trial a level takes up to {_places(design)} patients in place of 6, "
                "since escalation needs that many.",
            )

    def table_note(self, design: RollingSettings) -> str:
        return "The table is for complete outcomes. Another covers those that are pending."

    def tables(self, design: RollingSettings) -> Iterator[Table]:
        cases = [
            (treated, dlts, evaluable)
            for treated in range(1, _places(design) + 1)
            for dlts in range(treated + 1)
            for evaluable in range(dlts, treated + 1)
        ]
        treated, dlts, evaluable = np.transpose(cases)
        here = _Level(evaluable, dlts, treated - evaluable)
        moves = np.select(
            [
                design.algorithm.eliminates(design, treated, dlts),
                _escalates(design, here),
                treated < _places(design),
            ],
            ["De-escalate, and eliminate the level", "Escalate", "Treat the next patient here"],
            "Wait",
        )
        rows = []
        for (n, move), run in groupby(
            zip(cases, moves.tolist(), strict=True), lambda c: (c[0][0], c[1])
        ):
            for x, alike in groupby((case for case, _ in run), lambda case: case[1]):
                pending = [n - known for _, _, known in alike]
                span = f"{pending[-1]} to {pending[0]}" if len(pending) > 1 else str(pending[0])
                if move.startswith("De-"):
                    rows.append([str(n), f"{x} or more", "any", move])
                    break
                rows.append([str(n), str(x), span, move])
        yield Table(
            "Decisions while outcomes are pending",
            "The counts are at the current level. Those treated are the evaluable and the pending.",
            ["Treated", "DLTs", "Pending", "Decision"],
            rows,
        )
