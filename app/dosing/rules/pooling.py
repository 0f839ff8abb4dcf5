"""BF-BOIN's rules for backfill data that conflict with the current level's."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from app.dosing.arrays import Ints, Numbers, at_level, highest
from app.dosing.methods.base import DEESCALATE, ESCALATE, STAY
from app.dosing.rules.backfill import BackfillSettings
from app.dosing.rules.base import Decision, Heading, Rule, Statement, Turn
from app.dosing.rules.decision_table import check_open_to_tables, signal_on
from app.dosing.state import State
from app.dosing.wording import had_dlts, sentence_case


class _PooledCounts(NamedTuple):
    """The counts pooled from the conflicting level up to each level, and their signals."""

    conflicting: Ints  # 0 if no level conflicts
    patients: Numbers
    dlts: Numbers
    signals: Ints


def _pools(design: BackfillSettings, state: State, signal: Ints) -> _PooledCounts:
    levels = np.arange(1, design.levels + 1)[:, None]
    own_signals = signal_on(design, state.patients, state.dlts)
    at_odds = (own_signals == DEESCALATE) | ((own_signals == STAY) & (signal == ESCALATE))
    backfilled = (state.backfilled > 0) & (state.patients > 0) & (levels < state.current)
    conflicting = highest(backfilled & at_odds)
    patients = np.cumsum(state.patients * (levels >= conflicting), axis=0)
    dlts = np.cumsum(state.dlts * (levels >= conflicting), axis=0)
    return _PooledCounts(conflicting, patients, dlts, signal_on(design, patients, dlts))


class Pooling(Rule[BackfillSettings]):
    """Hold or lower the dose when a backfilled level's data conflict with the current level's.

    It follows the method and the table, and never raises the level. Level 3 alone would escalate:

    >>> from app.dosing.recommendation.examples import advise
    >>> advise("1NNN 2NNN b2TTN 3NNN b2TN", backfill={"pooling": True}).action
    'stay'
    """

    def applies(self, design: BackfillSettings) -> bool:
        return design.pools

    def check(self, design: BackfillSettings) -> None:
        check_open_to_tables(design, "backfill/pooling")

    def decide(self, design: BackfillSettings, state: State, decision: Decision) -> Decision:
        if not state.backfilled.any():
            return decision
        conflicting, _, _, signals = _pools(design, state, decision.signal)
        levels = np.arange(1, design.levels + 1)[:, None]
        # A fall goes to the highest level whose pool is safe, or else below the conflicting one.
        safe = (levels >= conflicting) & (levels < state.current) & (signals != DEESCALATE)
        retreat = np.maximum(highest(safe), np.maximum(conflicting - 1, 1))
        pooled = at_level(signals, state.current)
        limit = np.where(pooled == DEESCALATE, retreat, state.current)
        lowered = (conflicting > 0) & (pooled != ESCALATE) & (limit < decision.level)
        return decision._replace(
            level=np.where(lowered, limit, decision.level),
            size=np.where(lowered, design.cohort_size, decision.size),
        )

    def explain(self, design: BackfillSettings, turn: Turn) -> Iterator[str]:
        if not turn.moved:
            return
        pools, current = _pools(design, turn.state, turn.before.signal), turn.state.current[0]
        level = int(pools.conflicting[0])
        there = turn.advice.levels[level - 1]
        pooled = had_dlts(int(pools.dlts[current - 1, 0]), int(pools.patients[current - 1, 0]))
        falls = pools.signals[current - 1, 0] == DEESCALATE
        verdict = "calls for de-escalation" if falls else "does not allow escalation"
        counts = had_dlts(there.dlts, there.patients, there.pending)
        yield (
            f"{sentence_case(design.label(level))} has backfill, and there {counts}, so it is "
            f"pooled with the levels up to the current one: {pooled}, which {verdict}."
        )

    def protocol(self, design: BackfillSettings) -> Iterator[Statement]:
        heading: Heading = "Backfill that conflicts with the current level"
        yield (
            heading,
            "A lower level that has had backfill conflicts with the current level if its own data "
            "call for de-escalation, or call for keeping the dose while the current level's call "
            "for escalation. The data are then pooled, from the highest conflicting level up to "
            "the current one, and the rule for dose transitions is applied to the pooled data.",
        )
        yield (
            heading,
            "If the pooled data call for escalation, the decision is unchanged. If they call for "
            "keeping the dose, it is not escalated. If they call for de-escalation, the dose falls "
            "at least to the highest level up to which the pooled data do not call for it, or else "
            "to the level below the conflicting one, if there is one.",
        )
        yield (
            heading,
            "A level, and every level above it, takes no backfill while both its own data and "
            "those pooled with the next higher level call for de-escalation.",
        )

    def table_note(self, design: BackfillSettings) -> str:
        return "Backfill that conflicts with the current level can lower the dose from the table's."

    def references(self, design: BackfillSettings) -> list[str]:
        return [
            "Zhao Y, Yuan Y, Korn EL, Freidlin B. Backfilling patients in phase I dose-escalation "
            "trials using Bayesian optimal interval design (BOIN). Clinical Cancer Research "
            "2024;30:673-679."
        ]
