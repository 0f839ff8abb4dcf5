"""The one transition behind conduct, tables, pathways, sampling and exact characteristics.

`record` adds a cohort to each state, and `decide` says what each should do next. Both go through
the design's rules in the order of `rules.RULES`. The rules that forbid set the ceiling first.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from app.dosing.arrays import Bools, Floats, Ints, Numbers, cells_at, one_at, total_at
from app.dosing.design import Design
from app.dosing.design_part import Added
from app.dosing.fields import DosingError
from app.dosing.rules import RULES, Rule, above_advice, expansion, follow_up, mtd, titration
from app.dosing.rules.backfill import room
from app.dosing.rules.base import STOP_REASONS, Decision
from app.dosing.state import Cohort, Expanded, Followed, State, no_data

__all__ = [
    "STOP_REASONS",
    "Decision",
    "advised_level",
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
    "unfilled_places",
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
    deviation: bool = False,
) -> State:
    """Add a cohort to each state. Each count is one number, or one for each state.

    `shares` has a row for each patient who may be pending: their share of the window, or NaN in a
    state where they are not.
    """
    here, any_backfill = one_at(level, design.levels), _any(backfill)
    current = np.empty(len(state), dtype=np.int16)
    current[:] = level
    if any_backfill:
        current = np.where(backfill, state.current, current)
    after = State(
        patients=_plus(state.patients, here, patients),
        dlts=_plus(state.dlts, here, dlts),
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
    if any_backfill:
        after.backfilled = _plus(state.backfilled, here, (patients + pending) * backfill)
    if _any(pending):
        after.pending = _plus(state.pending, here, pending)
        after.awaited = state.awaited + pending * np.logical_not(backfill)
        after.followed = _followed(
            design, state, level, np.zeros((1, 1)) if shares is None else shares
        )
    if not_evaluable:
        before = 0 if state.not_evaluable is None else state.not_evaluable
        after.not_evaluable = _plus(before, here[:, :1], not_evaluable)
    treated = after.patients + after.pending if after.followed else after.patients
    cohort = Added(
        level=level,
        patients=patients,
        dlts=dlts,
        pending=pending,
        backfill=backfill,
        ends_titration=ends_titration,
        treated_here=total_at(here, treated),
        dlts_here=total_at(here, after.dlts),
        not_evaluable_here=0
        if after.not_evaluable is None
        else total_at(here, after.not_evaluable),
    )
    design.algorithm.record(design, state, after, cohort)
    for rule in _RECORDING:
        if rule.applies(design):
            rule.record(design, state, after, cohort)
    if deviation:
        # Advice may need a model fitted, so it is asked for only where it could set a ceiling.
        advised = np.full(len(state), design.levels, dtype=np.int16)
        if (total_at(here, after.patients) < above_advice.ENOUGH_OUTCOMES).any():
            advised = advised_level(design, state)
        above_advice.note_deviation(after, level, advised)
    return after


def record_expansion(design: Design, state: State, cohort: Cohort, dlts: Ints | int) -> State:
    """Add an expansion cohort, with so many DLTs in each state. Its counts are kept apart."""
    here = one_at(cohort.level, design.levels)
    more: list[Ints | int] = [cohort.patients, dlts, cohort.pending, cohort.not_evaluable]
    before: Sequence[Ints | int] = state.expanded or [0] * len(more)
    counts = (_plus(old, here, new) for old, new in zip(before, more, strict=True))
    after = replace(state, memory=dict(state.memory), expanded=Expanded(*counts))
    expansion.check(design, after, cohort.level)
    return after


def _any(values: Numbers | int) -> bool:
    """Say whether any value is not 0. A real cohort has plain numbers, on which NumPy is slow."""
    return bool(values if isinstance(values, int) else np.count_nonzero(values))


def _plus(counts: Ints | int, here: Ints, more: Ints | int) -> Ints:
    """The counts with more at each state's marked level."""
    return counts + here * np.asarray(more, dtype=np.int16)


def _followed(design: Design, state: State, level: Ints | int, shares: Floats) -> Followed:
    """The states' follow-up, with that of a new cohort's pending patients."""
    cells = cells_at(level, len(state))
    before = state.followed or Followed(shares=np.zeros(1), least_share=np.ones(1))
    sums = np.full(state.patients.shape, before.shares)
    leasts = np.full(state.patients.shape, before.least_share)
    each = np.fmax(shares, 0)
    sums.ravel()[cells] += each.sum(axis=0)
    leasts.ravel()[cells] = np.fmin(leasts.take(cells), np.fmin.reduce(shares, axis=0))
    if not (design.follows_in_part and design.algorithm.weighs_each_pending):
        return Followed(sums, leasts)

    def with_rows(old: Numbers, new: Numbers | int) -> Numbers:
        wide = np.broadcast_to(old, (len(old), len(state)))
        return np.vstack([wide, np.broadcast_to(new, (len(shares), len(state)))])

    return Followed(
        sums, leasts, with_rows(before.levels, level), with_rows(before.each_share, each)
    )


def replay(design: Design, cohorts: Iterable[Cohort], state: State | None = None) -> State:
    """The state that these cohorts lead to, in this order."""
    state = state or start(design)
    for cohort in cohorts:
        _check_level(design, cohort)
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
                deviation=cohort.deviation,
            )
        if cohort.pending and cohort.leads:
            state.open_places = unfilled_places(design, before, cohort)
        if cohort.responses:
            state.lowest_response = min(state.lowest_response or cohort.level, cohort.level)
    return state


def resolve(design: Design, state: State, cohort: Cohort, late_dlts: Ints | int) -> State:
    """Add a cohort as it will be once its pending patients have had so many DLTs."""
    _check_level(design, cohort)
    treated, dlts = cohort.treated, cohort.dlts + late_dlts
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
        deviation=cohort.deviation,
    )


def _check_level(design: Design, cohort: Cohort) -> None:
    """Patients at a level that the design lacks would be counted nowhere."""
    if not 1 <= cohort.level <= design.levels:
        message = f"A cohort is at level {cohort.level}, but the levels are 1 to {design.levels}."
        raise DosingError("level", message)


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
    finding, below_halt = replace(state, expanded=None), expansion.below_halt(state)
    if (below_halt >= state.highest_open).all():
        return finding
    goes_on = expansion.resumed(state) | (decide(design, finding).stop == 0)
    still_open = np.minimum(state.highest_open, below_halt)
    return replace(finding, highest_open=np.where(goes_on, still_open, state.highest_open))


def turns(design: Design, state: State) -> Iterator[tuple[Rule[Any], Decision, Decision]]:
    """Each rule in force, with the decision before its turn and after it."""
    state, rules = in_dose_finding(design, state), design.rules_in_force
    ceilings = (rule.ceiling(design, state) for rule in rules)
    zeros, nowhere = np.zeros(len(state), dtype=np.int16), np.zeros(len(state), dtype=bool)
    decision = Decision(
        ceiling=reduce(np.minimum, (level for level in ceilings if level is not None)),
        signal=zeros,
        log_glr=np.full(len(state), np.nan),
        level=state.current,
        size=zeros + design.cohort_size,
        stop=zeros,
        wait=nowhere,
        needs_outcome=nowhere,
        singly=nowhere,
    )
    for rule in rules:
        before, decision = decision, rule.decide(design, state, decision)
        yield rule, before, decision


def decide(design: Design, state: State) -> Decision:
    """What each state should do next: the decision after the last rule's turn."""
    decisions = []
    for batch in state.batches():
        *_, (_, _, last_decision) = turns(design, batch)
        decisions.append(last_decision)
    if len(decisions) == 1:
        return decisions[0]
    return Decision(*map(np.concatenate, zip(*decisions, strict=True)))


def named_mtd(design: Design, state: State) -> Ints:
    """Each state's MTD, or 0."""
    return mtd.select(design, in_dose_finding(design, state))


def advised_level(design: Design, state: State) -> Ints:
    """Return the highest level at which dose finding would treat a patient next, or 0.

    During a wait that is the current level, and after a stop it is the MTD.
    """
    design = design.without_limit  # this judges a cohort that has been treated already
    decision = decide(design, state)
    level = np.where(decision.wait & (state.current > 0), state.current, decision.level)
    if decision.stop.any():
        level = np.where(decision.stop > 0, named_mtd(design, state), level)
    return np.minimum(level, decision.ceiling)


def unfilled_places(design: Design, before: State, cohort: Cohort) -> int:
    """Return how many patients a cohort lacks of the size that was planned when it began."""
    if cohort.treated >= design.cohort_size:
        return 0
    return max(planned_size(design, before, cohort.level) - cohort.treated, 0)


def planned_size(design: Design, state: State, level: int) -> int:
    """How many patients one trial's design calls for next at a level, advised or not."""
    design = design.without_limit  # this is asked of cohorts that have begun already
    decision = decide(design, state)
    if decision.singly[0]:
        return 1
    if decision.level[0] == level:
        return int(decision.size[0])
    size = int(np.min(design.algorithm.cohort_size(design, state.patients[level - 1])))
    if titration.titrating(state)[0] and level <= (design.titration_up_to or level):
        size = 1
    return min(size, int(room(design, state)[0]))


def titration_ended_at(design: Design, cohorts: Sequence[Cohort]) -> int | None:
    """The place of the cohort that ended the cohorts of one, if the design has had any such end."""
    if not design.titration:
        return None
    afters = states(design, cohorts)[1:]
    return next((i for i, state in enumerate(afters) if not titration.titrating(state)[0]), None)
