"""The one transition behind conduct, tables, pathways, sampling and exact characteristics.

`record` adds a cohort to each state, and `decide` says what each should do next. Both go through
the design's rules in the order of `rules.RULES`. The rules that forbid set the ceiling first.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from app.dosing.arrays import Bools, Floats, Ints, Numbers, at_level, cells_at
from app.dosing.design import Design
from app.dosing.design_part import Added
from app.dosing.rules import RULES, Rule, expansion, follow_up, mtd, titration
from app.dosing.rules.backfill import room
from app.dosing.rules.base import STOP_REASONS, Decision
from app.dosing.state import Cohort, Expanded, Followed, State, no_data

__all__ = [
    "STOP_REASONS",
    "Decision",
    "decide",
    "in_dose_finding",
    "named_mtd",
    "planned_size",
    "record",
    "record_expansion",
    "replay",
    "resolve",
    "start",
    "states",
    "titration_ended_at",
    "turns",
]

# Few rules act on a cohort, and a long history should not pay for asking the others.
_RECORDING = [rule for rule in RULES if type(rule).record is not Rule.record]


def start(design: Design) -> State:
    """One trial with no data."""
    memory = {name: v for part in design.parts for name, v in part.remembers(design).items()}
    return no_data(design.levels, memory)


def record(
    design: Design,
    state: State,
    level: Ints | int,
    patients: Ints | int,
    dlts: Ints | int,
    *,
    pending: Ints | int = 0,
    shares: Floats | None = None,
    backfill: Bools | bool = False,
    ends_titration: bool = False,
    not_evaluable: int = 0,
) -> State:
    """Add a cohort to each state. Each count is one number, or one for each state.

    `shares` has a row for each patient who may be pending: their share of the window, or NaN in a
    state where they are not.
    """
    cells, any_backfill = cells_at(level, len(state)), np.count_nonzero(backfill)
    current = np.full(len(state), level, dtype=np.int16)
    if any_backfill:
        current = np.where(backfill, state.current, current)
    after = State(
        patients=state.patients.copy(),
        dlts=state.dlts.copy(),
        current=current,
        highest_open=state.highest_open,
        memory=dict(state.memory),
        pending=state.pending,
        awaited=state.awaited,
        followed=state.followed,
        backfilled=state.backfilled,
        open_places=state.open_places if any_backfill else 0,
        not_evaluable=state.not_evaluable,
        lowest_response=state.lowest_response,
        expanded=state.expanded,
    )
    treated, dlts_here = _add(after.patients, cells, patients), _add(after.dlts, cells, dlts)
    if any_backfill:
        after.backfilled = _spread(state.backfilled, state)
        _add(after.backfilled, cells, (patients + pending) * backfill)
    if np.count_nonzero(pending):
        _add_pending(design, after, level, pending, np.zeros((1, 1)) if shares is None else shares)
        after.awaited = state.awaited + np.where(backfill, 0, pending)
    if after.followed:
        treated = treated + at_level(after.pending, level)
    if not_evaluable:
        before = 0 if state.not_evaluable is None else state.not_evaluable
        after.not_evaluable = before + _at(design, int(np.max(level)), not_evaluable)
    totals = treated, dlts_here, _not_evaluable_at(after, level)
    cohort = Added(level, patients, dlts, pending, backfill, ends_titration, *totals)
    design.algorithm.record(design, state, after, cohort)
    for rule in _RECORDING:
        if rule.applies(design):
            rule.record(design, state, after, cohort)
    return after


def record_expansion(design: Design, state: State, cohort: Cohort, dlts: Ints | int) -> State:
    """Add an expansion cohort, with so many DLTs in each state. Its counts are kept apart."""
    level = cohort.level
    more: list[Ints | int] = [cohort.patients, dlts, cohort.pending, cohort.not_evaluable]
    before = state.expanded or Expanded(*[_at(design, level, 0)] * 4)
    counts = (old + _at(design, level, new) for old, new in zip(before, more, strict=True))
    after = replace(state, memory=dict(state.memory), expanded=Expanded(*counts))
    treated = state.patients[level - 1] + state.pending[level - 1]
    totals = treated, state.dlts[level - 1], _not_evaluable_at(state, level)
    expansion.check(design, after, Added(level, 0, 0, 0, False, False, *totals))
    return after


def _at(design: Design, level: int, count: Ints | int) -> Ints:
    """Counts that are 0 at every other level."""
    return np.where(np.arange(1, design.levels + 1)[:, None] == level, count, 0)


def _not_evaluable_at(state: State, level: Ints | int) -> Ints | int:
    return 0 if state.not_evaluable is None else at_level(state.not_evaluable, level)


def _add(counts: Numbers, cells: Ints, more: Numbers | float) -> Numbers:
    """Add to these cells in place, and return their new values."""
    sums: Numbers = counts.take(cells) + more
    counts.ravel()[cells] = sums
    return sums


def _spread(values: Numbers | float, state: State) -> Numbers:
    """A copy with a column for each state."""
    return np.full(state.patients.shape, values)


def _add_pending(
    design: Design, state: State, level: Ints | int, pending: Ints | int, shares: Floats
) -> None:
    cells, before = cells_at(level, len(state)), state.followed or Followed(np.zeros(1), np.ones(1))
    sums, leasts = _spread(before.shares, state), _spread(before.least_share, state)
    state.pending, state.followed = _spread(state.pending, state), Followed(sums, leasts)
    each = np.fmax(shares, 0)
    _add(state.pending, cells, pending)
    _add(sums, cells, each.sum(axis=0))
    leasts.ravel()[cells] = np.fmin(leasts.take(cells), np.fmin.reduce(shares, axis=0))
    if design.follows_in_part and design.algorithm.weighs_each_pending:

        def with_rows(old: Numbers, new: Numbers | int) -> Numbers:
            wide = np.broadcast_to(old, (len(old), len(state)))
            return np.vstack([wide, np.broadcast_to(new, (len(shares), len(state)))])

        rows = with_rows(before.levels, level), with_rows(before.each_share, each)
        state.followed = Followed(sums, leasts, *rows)


def replay(design: Design, cohorts: Iterable[Cohort], state: State | None = None) -> State:
    """The state that these cohorts lead to, in this order."""
    state = state or start(design)
    for cohort in cohorts:
        before = state
        if cohort.expansion:
            state = record_expansion(design, before, cohort, cohort.dlts)
        else:
            state = record(
                design,
                before,
                cohort.level,
                cohort.patients,
                cohort.dlts,
                pending=cohort.pending,
                shares=np.c_[follow_up.shares(design, cohort)] if cohort.pending else None,
                backfill=cohort.backfill,
                ends_titration=cohort.ends_titration,
                not_evaluable=cohort.not_evaluable,
            )
        treated = cohort.patients + cohort.pending
        if cohort.pending and cohort.leads and treated < design.cohort_size:
            state.open_places = max(planned_size(design, before, cohort.level) - treated, 0)
        if cohort.responses:
            state.lowest_response = min(state.lowest_response or cohort.level, cohort.level)
    return state


def resolve(design: Design, state: State, cohort: Cohort, late_dlts: Ints | int) -> State:
    """Add a cohort as it will be once its pending patients have had so many DLTs."""
    treated, dlts = cohort.patients + cohort.pending, cohort.dlts + late_dlts
    if cohort.expansion:
        return record_expansion(design, state, replace(cohort, patients=treated, pending=0), dlts)
    return record(
        design,
        state,
        cohort.level,
        treated,
        dlts,
        backfill=cohort.backfill,
        ends_titration=cohort.ends_titration,
        not_evaluable=cohort.not_evaluable,
    )


def states(design: Design, cohorts: Iterable[Cohort]) -> list[State]:
    """The state before the first cohort, and after each."""
    found = [start(design)]
    for cohort in cohorts:
        found.append(replay(design, [cohort], found[-1]))
    return found


def in_dose_finding(design: Design, state: State) -> State:
    """The states without their expansions. If dose finding goes on, a halted level is closed.

    A halt never moves a stop or an MTD that dose finding had reached without it.
    """
    if state.expanded is None:
        return state
    alone, below = replace(state, expanded=None), expansion.below_halt(state)
    if (below >= state.highest_open).all():
        return alone
    goes_on = expansion.resumed(state) | (decide(design, alone).stop == 0)
    closed = np.minimum(state.highest_open, below)
    return replace(alone, highest_open=np.where(goes_on, closed, state.highest_open))


def turns(design: Design, state: State) -> Iterator[tuple[Rule[Any], Decision, Decision]]:
    """Each rule in force, with the decision before its turn and after it."""
    state, rules = in_dose_finding(design, state), design.rules_in_force
    ceilings = (rule.ceiling(design, state) for rule in rules)
    zeros = np.zeros(len(state), dtype=np.int16)
    decision = Decision(
        ceiling=reduce(np.minimum, (level for level in ceilings if level is not None)),
        signal=zeros,
        log_glr=np.full(len(state), np.nan),
        level=state.current,
        size=zeros + design.cohort_size,
        stop=zeros,
        wait=zeros > 0,
        needs_outcome=zeros > 0,
        singly=zeros > 0,
    )
    for rule in rules:
        before, decision = decision, rule.decide(design, state, decision)
        yield rule, before, decision


def decide(design: Design, state: State) -> Decision:
    """What each state should do next: the decision after the last rule's turn."""
    decisions = [[*turns(design, batch)][-1][-1] for batch in state.batches()]
    if len(decisions) == 1:
        return decisions[0]
    return Decision(*map(np.concatenate, zip(*decisions, strict=True)))


def named_mtd(design: Design, state: State) -> Ints:
    """Each state's MTD, or 0."""
    return mtd.select(design, in_dose_finding(design, state))


def planned_size(design: Design, state: State, level: int) -> int:
    """How many patients one trial's design calls for next at a level, advised or not."""
    decision = decide(design, state)
    if decision.singly[0]:
        return 1
    if decision.level[0] == level:
        return int(decision.size[0])
    usual = np.min(design.algorithm.cohort_size(design, state.patients[level - 1]))
    single = titration.titrating(state)[0] and level <= (design.titration_up_to or level)
    return int(min(1 if single else usual, room(design, state)[0]))


def titration_ended_at(design: Design, cohorts: Sequence[Cohort]) -> int | None:
    """The place of the cohort that ended the cohorts of one, if the design has had any such end."""
    if not design.titration:
        return None
    afters = states(design, cohorts)[1:]
    return next((i for i, state in enumerate(afters) if not titration.titrating(state)[0]), None)
