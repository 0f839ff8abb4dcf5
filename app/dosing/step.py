"""The one transition behind conduct, pathways, sampling and exact characteristics.

`record` adds a cohort to each state, and `decide` says what each should do next.
"""

from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from app.dosing.arrays import TOLERANCE, Bools, Floats, Ints, at_level, tabulated
from app.dosing.design import Design
from app.dosing.likelihoods import binomial
from app.dosing.state import FILLING, TITRATING, USUAL, Cohort, State

# In order of precedence. `Decision.stop` is 0 to go on, or 1 + a place in this list.
STOP_REASONS = ("lowest_dose_eliminated", "design_complete", "max_patients", "patients_at_dose")


class Decision(NamedTuple):
    signal: Ints  # what the evidence says: 1, 0 or -1
    log_glr: Floats  # NaN for a comparator, and with no patient at the current level
    level: Ints  # the next level, which means nothing after a stop or during a wait
    size: Ints  # the next cohort's
    stop: Ints


def start(design: Design) -> State:
    """One trial with no data."""
    nobody = np.zeros((design.levels, 1), dtype=np.int16)
    return State(
        patients=nobody,
        dlts=nobody,
        pending=nobody,
        current=np.zeros(1, dtype=np.int16),
        highest_open=np.full(1, design.levels, dtype=np.int16),
        phase=np.full(1, TITRATING if design.titration else USUAL, dtype=np.int16),
    )


def record(
    design: Design,
    state: State,
    level: Ints | int,
    patients: Ints | int,
    dlts: Ints | int,
    *,
    pending: int = 0,
    backfill: bool = False,
) -> State:
    """Add a cohort to each state, and check its level for elimination."""
    cells = level - 1, slice(None) if isinstance(level, int) else np.arange(len(state))
    all_patients, all_dlts, all_pending = state.patients.copy(), state.dlts.copy(), state.pending
    all_patients[cells] = patients_here = all_patients[cells] + patients
    all_dlts[cells] = dlts_here = all_dlts[cells] + dlts
    if pending:
        all_pending = all_pending.copy()
        all_pending[level - 1] += pending

    # Pending patients count as free of DLT: a level that is closed even so is closed at once.
    treated_here = patients_here + all_pending[level - 1, 0]
    closed = tabulated(partial(design.rules.eliminates, design), treated_here, dlts_here)
    if design.stopping.lowest_dose_cutoff:
        too_toxic = tabulated(partial(passes_lowest_dose_cutoff, design), treated_here, dlts_here)
        closed |= too_toxic & (level == 1)
    highest_open = state.highest_open
    if np.count_nonzero(closed):
        highest_open = np.where(closed, np.minimum(highest_open, level - 1), highest_open)

    current = state.current if backfill else np.full(len(state), level, dtype=np.int16)
    phase = state.phase
    if design.titration:
        phase = np.where((phase == FILLING) & (current != state.current), USUAL, phase)
        over = (dlts_here > 0) | (current == design.levels)
        phase = np.where((phase == TITRATING) & over, FILLING, phase)
        full = at_level(all_patients, current) >= design.cohort_size
        phase = np.where((phase == FILLING) & full, USUAL, phase)
    waiting = state.waiting or (pending > 0 and not backfill)
    return State(all_patients, all_dlts, current, highest_open, phase, all_pending, waiting)


def passes_lowest_dose_cutoff(design: Design, patients: Ints, dlts: Ints) -> Bools:
    enough = patients >= (design.elimination.min_patients if design.elimination else 3)
    cutoff = design.stopping.lowest_dose_cutoff or 1
    return enough & (binomial.prob_above(patients, dlts, design.target) > cutoff + TOLERANCE)


def replay(design: Design, cohorts: Iterable[Cohort], state: State | None = None) -> State:
    """The state that these cohorts lead to, in this order."""
    state = state or start(design)
    for cohort in cohorts:
        state = record(
            design,
            state,
            cohort.level,
            cohort.patients,
            cohort.dlts,
            pending=cohort.pending,
            backfill=cohort.backfill,
        )
    return state


def states(design: Design, cohorts: Iterable[Cohort]) -> list[State]:
    """The state before the first cohort, and after each."""
    found = [start(design)]
    for cohort in cohorts:
        found.append(replay(design, [cohort], found[-1]))
    return found


def decide(design: Design, state: State) -> Decision:
    """The signal, the next cohort and any stop, for each state."""
    decisions = [_decide(design, batch) for batch in state.batches()]
    if len(decisions) == 1:
        return decisions[0]
    return Decision(*map(np.concatenate, zip(*decisions, strict=True)))


def _decide(design: Design, state: State) -> Decision:
    current = state.current
    patients_here = at_level(state.patients, current) * (current > 0)
    signal, log_glr = np.zeros(len(state), dtype=np.int16), np.full(len(state), np.nan)
    informed = np.flatnonzero(patients_here)
    if informed.size:
        everyone = informed.size == len(state)
        evidence = design.rules.weigh(design, state if everyone else state.take(informed))
        signal[informed] = evidence.signal
        if evidence.log_glr is not None:
            log_glr[informed] = evidence.log_glr

    move = signal
    if design.titration:
        move = np.where(
            state.phase == USUAL, signal, (state.phase == TITRATING) & (patients_here > 0)
        )
    level = np.where(current > 0, current + move, design.start_level)
    level = np.maximum(np.minimum(level, state.highest_open), 1)

    stop = np.zeros(len(state), dtype=np.int16)
    room = design.sample_size - state.patients.sum(axis=0) - state.pending.sum()
    if not state.waiting:
        # From the last in precedence to the first, so that the first one stands.
        if design.stopping.patients_at_dose:
            stop[(patients_here >= design.stopping.patients_at_dose) & (level == current)] = 4
        stop[room <= 0] = 3
        stop[design.rules.complete(state)] = 2
    stop[state.highest_open == 0] = 1
    return Decision(
        signal, log_glr, level, np.minimum(cohort_size(design, state, level), room), stop
    )


def cohort_size(design: Design, state: State, level: Ints) -> Ints | int:
    """How many patients the design treats next at this level, if there is room for them."""
    patients = at_level(state.patients, level)
    size = design.rules.cohort_size(design, patients)
    if not design.titration:
        return size
    filling = (state.phase == FILLING) & (level == state.current)
    size = np.where(filling, design.cohort_size - patients, size)
    return np.where(state.phase == TITRATING, 1, size)
