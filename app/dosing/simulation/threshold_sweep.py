"""Score all the thresholds that a search tries, in one pass over the trials.

Candidates differ only where a GLR falls between their thresholds. So a trial starts as one path
for all of them, and forks there into boxes: a range of k1 by a range of k2. A trial then costs its
few distinct paths, not a path for each candidate.
"""

from collections.abc import Sequence
from typing import NamedTuple, Protocol, Self

import numpy as np

from app.dosing import step
from app.dosing.arrays import Floats, Ints, Numbers, distinct_columns, renumbered
from app.dosing.design import Design
from app.dosing.simulation.candidates import Candidates
from app.dosing.simulation.characteristics import patients_above
from app.dosing.simulation.exact import Limits, dlt_chances
from app.dosing.simulation.sampling import Block
from app.dosing.state import State

# Past about this many paths, half the candidates are set aside until the others are done.
_MAX_PATHS = 600_000

_K1, _K2 = 0, 1  # the axes of the candidates
# A state has an option for each corner of the candidates, numbered by adding these. At 0, both
# thresholds are at their lowest.
_HIGHEST_K1, _HIGHEST_K2 = 1, 2
_HIGHEST_BOTH = _HIGHEST_K1 + _HIGHEST_K2


class _Paths(NamedTuple):
    """Each path is one course of a trial, which all the candidates in its box have in common."""

    state: Ints  # each path's column in the State
    low: Ints  # (2, paths): the places of the first k1 and the first k2 in its box
    high: Ints  # the same, one past the last
    load: Numbers  # the number of its sampled trial, or else its probability

    def take(self, paths: Ints) -> Self:
        return type(self)(*(array.take(paths, axis=-1) for array in self))

    def forked(self, axis: int, cut: Ints) -> Self:
        """Split each path whose box its `cut` passes through. The upper parts go at the end."""
        forks = np.flatnonzero((self.low[axis] < cut) & (cut < self.high[axis]))
        with_copies = zip(self, self.take(forks), strict=True)
        paths = type(self)(*(np.concatenate(pair, axis=-1) for pair in with_copies))
        paths.high[axis, forks] = cut[forks]
        paths.low[axis, len(cut) :] = cut[forks]
        return paths


class _Outcomes(Protocol):
    """Where outcomes come from: sampled trials, or probability."""

    loads: Numbers  # those of the paths at the start

    def treat(self, paths: _Paths, level: Ints, size: Ints, treated: Ints) -> tuple[_Paths, Ints]:
        """Give each path a cohort. Returns the paths that follow, and their DLTs."""

    def merged(self, paths: _Paths) -> _Paths:
        """Join the paths that have the same state and box, if they can be told apart no more."""

    def truth_and_weight(self, paths: _Paths) -> tuple[Ints | int, Floats | float]:
        """Return each path's true MTD, and its weight in the sums."""


class _Sampled:
    def __init__(self, block: Block) -> None:
        self.block, self.loads = block, np.arange(block.tolerances.shape[1])
        self.truth = np.broadcast_to(block.true_mtd, len(self.loads))

    def treat(self, paths: _Paths, level: Ints, size: Ints, treated: Ints) -> tuple[_Paths, Ints]:
        risk = self.block.risk(level, paths.load)
        return paths, self.block.dlts(paths.load, risk, treated, size)

    def merged(self, paths: _Paths) -> _Paths:
        return paths

    def truth_and_weight(self, paths: _Paths) -> tuple[Ints, float]:
        return self.truth[paths.load], 1.0


class _Exact:
    def __init__(self, rates: Sequence[float], truth: int, limits: Limits) -> None:
        self.loads = np.ones(1)
        self.rates, self.truth, self.limits = np.array(rates), truth, limits

    def treat(self, paths: _Paths, level: Ints, size: Ints, treated: Ints) -> tuple[_Paths, Ints]:
        # The limit on states holds only once there are no more candidates to set aside.
        has_one_box = (paths.low == paths.low[:, :1]).all()
        states = int(size.sum()) + len(size) if has_one_box else 0
        self.limits.check(states, len(self.rates))
        parents, dlts, chances = dlt_chances(size, self.rates[level - 1])
        return paths.take(parents)._replace(load=paths.load[parents] * chances), dlts

    def merged(self, paths: _Paths) -> _Paths:
        examples, places = distinct_columns([paths.state, *paths.low, *paths.high])
        return paths.take(examples)._replace(load=np.bincount(places, paths.load))

    def truth_and_weight(self, paths: _Paths) -> tuple[int, Floats]:
        return self.truth, paths.load


def sweep_block(candidates: Candidates, block: Block) -> Floats:
    """Return three sums over the block's trials, for each k1 and k2: (3, k1s, k2s).

    They are of the trials that name the true MTD, the patients above it, and all the patients.
    """
    return _sweep(candidates, _Sampled(block), _MAX_PATHS)


def sweep_exactly(
    candidates: Candidates, rates: Sequence[float], truth: int, limits: Limits
) -> Floats:
    """Return the same three sums as `sweep_block`, as they are expected of one trial."""
    outcomes_a_cohort = candidates.base.cohort_size + 1
    return _sweep(candidates, _Exact(rates, truth, limits), 2 * _MAX_PATHS // outcomes_a_cohort)


def _sweep(candidates: Candidates, outcomes: _Outcomes, max_paths: int) -> Floats:
    design = candidates.base
    corners = [candidates.design(k1, k2) for k2 in (0, -1) for k1 in (0, -1)]
    # A path that ends adds its scores to a whole box of candidates. It marks only the corners of
    # that box, with signs, and cumulative sums fill in all the boxes at the end.
    marks = np.zeros((3, *np.add(candidates.shape, 1)))
    to_do = [(step.start(design), _first_paths(candidates, outcomes.loads))]
    while to_do:
        state, paths = to_do.pop()
        if len(paths.state) > max_paths and (halves := _halves(paths)):
            to_do += [_without_unused(state, half) for half in halves]
            continue
        paths, option, (level, size, stop) = _decide(candidates, corners, state, paths)
        has_stopped = stop[option] > 0
        if has_stopped.any():
            final_state, ended = _without_unused(state, paths.take(np.flatnonzero(has_stopped)))
            _mark(marks, design, outcomes, final_state, ended)
        going = np.flatnonzero(~has_stopped)
        if not going.size:
            continue

        # Until the cohort is recorded, each path points at its option, and not at its state.
        option = option[going]
        treated = state.patients.sum(axis=0)[paths.state[going]]
        paths = paths.take(going)._replace(state=option)
        paths, dlts = outcomes.treat(paths, level[option], size[option], treated)
        # Each distinct pair of an option and a number of DLTs is recorded once.
        dlt_counts = int(dlts.max()) + 1
        pairs, pair_of_path = renumbered(paths.state * dlt_counts + dlts)
        option, dlts = np.divmod(pairs, dlt_counts)
        before = state.take(option % len(state))
        state, state_of_pair = step.record(
            design, before, level[option], size[option], dlts
        ).merged()
        paths = paths._replace(state=state_of_pair[pair_of_path])
        to_do.append((state, outcomes.merged(paths)))
    sums: Floats = marks.cumsum(axis=1).cumsum(axis=2)[:, :-1, :-1]
    return sums


def _first_paths(candidates: Candidates, loads: Numbers) -> _Paths:
    """Return a path for each load, in the state before any cohort, with a box of all candidates."""
    high = np.repeat(np.array(candidates.shape, dtype=np.int32)[:, None], len(loads), axis=1)
    state = np.zeros(len(loads), dtype=np.intp)
    return _Paths(state=state, low=np.zeros_like(high), high=high, load=loads)


def _decide(
    candidates: Candidates, corners: Sequence[Design], state: State, paths: _Paths
) -> tuple[_Paths, Ints, Ints]:
    """Fork the paths where their candidates disagree. Return them, their options, and all options.

    An option is a column of three: the next level, the cohort's size and the stop. A state has only
    four. The thresholds that its GLR reaches decide as the lowest does, and the others as the
    highest, so the step is asked about the corners alone.
    """
    at_lowest = step.decide(corners[0], state)
    reached = candidates.k1.reached(at_lowest.log_glr), candidates.k2.reached(-at_lowest.log_glr)
    splits_k1 = (reached[_K1] > 0) & (reached[_K1] < len(candidates.k1))
    splits_k2 = (reached[_K2] > 0) & (reached[_K2] < len(candidates.k2))
    options = np.repeat(_moves(at_lowest)[:, None], 4, axis=1)  # (3, corners, states)
    for corner, is_needed in (
        (_HIGHEST_K1, splits_k1),
        (_HIGHEST_K2, splits_k2),
        (_HIGHEST_BOTH, splits_k1 & splits_k2),
    ):
        columns = np.flatnonzero(is_needed)
        if columns.size:
            moves = _moves(step.decide(corners[corner], state.take(columns)))
            options[:, corner, columns] = moves
            options[:, _HIGHEST_BOTH, columns] = moves  # right if only one threshold is split

    for axis, low_corners, high_corners in (
        (_K1, [0, _HIGHEST_K2], [_HIGHEST_K1, _HIGHEST_BOTH]),
        (_K2, [0, _HIGHEST_K1], [_HIGHEST_K2, _HIGHEST_BOTH]),
    ):
        matters = (options[:, low_corners] != options[:, high_corners]).any(axis=(0, 1))
        cut = reached[axis] * matters  # a cut at 0 passes through no box
        paths = paths.forked(axis, cut[paths.state])
    misses_k1 = paths.low[_K1] >= reached[_K1][paths.state]
    misses_k2 = paths.low[_K2] >= reached[_K2][paths.state]
    corner_of_path = _HIGHEST_K1 * misses_k1 + _HIGHEST_K2 * misses_k2
    return paths, corner_of_path * len(state) + paths.state, options.reshape(3, -1)


def _moves(decision: step.Decision) -> Ints:
    """Return a decision as options. A stop has no level or size, so that equal stops are equal."""
    going = decision.stop == 0
    return np.array([decision.level * going, decision.size * going, decision.stop], dtype=np.intp)


def _mark(marks: Floats, design: Design, outcomes: _Outcomes, state: State, paths: _Paths) -> None:
    """Add the scores of paths that have ended, at the corners of their boxes."""
    truth, weight = outcomes.truth_and_weight(paths)
    above = patients_above(state.patients)
    is_correct = step.named_mtd(design, state)[paths.state] == truth
    scores = is_correct, above[truth, paths.state], above[0, paths.state]
    (top, left), (bottom, right) = paths.low, paths.high
    corners = (top, left, 1), (top, right, -1), (bottom, left, -1), (bottom, right, 1)
    for plane, score in zip(marks, scores, strict=True):
        for row, column, sign in corners:
            sums = np.bincount(row * plane.shape[1] + column, score * weight, plane.size)
            plane += sign * sums.reshape(plane.shape)


def _halves(paths: _Paths) -> list[_Paths]:
    """Return the paths of each half of their candidates, or nothing if all have the same box."""
    low, high = paths.low.min(axis=1), paths.low.max(axis=1)
    if (low == high).all():
        return []
    axis = int(np.argmax(high - low))
    cut = (low[axis] + high[axis] + 1) // 2
    paths = paths.forked(axis, np.full(len(paths.state), cut))
    is_below = paths.low[axis] < cut
    return [paths.take(np.flatnonzero(half)) for half in (is_below, ~is_below)]


def _without_unused(state: State, paths: _Paths) -> tuple[State, _Paths]:
    """Drop the states that none of these paths is in."""
    used, places = renumbered(paths.state)
    return state.take(used), paths._replace(state=places)
