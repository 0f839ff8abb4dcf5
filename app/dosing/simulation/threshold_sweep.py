"""Score all the thresholds that a search tries, in one pass over the trials.

Candidates differ only where a GLR falls between their thresholds. So a trial starts as one path
for all of them, and forks there into boxes: a range of k1 by a range of k2. A trial then costs its
few distinct paths, not a path for each candidate.
"""

from collections.abc import Sequence
from typing import NamedTuple, Protocol, Self

import numpy as np

from app.dosing import step
from app.dosing.arrays import Bools, Floats, Ints, Numbers, distinct_columns, renumbered
from app.dosing.design import Design
from app.dosing.simulation.candidates import Candidates
from app.dosing.simulation.characteristics import patients_above
from app.dosing.simulation.exact import Limits, dlt_chances
from app.dosing.simulation.sampling import Block
from app.dosing.state import State

# Past about this many paths, half the candidates are set aside until the others are done.
_MAX_PATHS = 600_000


class _Paths(NamedTuple):
    state: Ints  # each one's column in the State
    low: Ints  # (2, paths): the first k1 and k2 of its box
    high: Ints  # one past the last
    load: Numbers  # its trial, or its probability

    def take(self, paths: Ints) -> Self:
        return type(self)(*(part.take(paths, axis=-1) for part in self))

    def forked(self, axis: int, cut: Ints) -> Self:
        """Each path whose box its `cut` passes through, as two."""
        forks = np.flatnonzero((self.low[axis] < cut) & (cut < self.high[axis]))
        both = type(self)(
            *(np.concatenate(pair, axis=-1) for pair in zip(self, self.take(forks), strict=True))
        )
        both.high[axis, forks] = both.low[axis, len(cut) :] = cut[forks]
        return both


class _Outcomes(Protocol):
    """Where outcomes come from: sampled trials, or probability."""

    loads: Numbers

    def treat(self, paths: _Paths, level: Ints, size: Ints, treated: Ints) -> tuple[_Paths, Ints]:
        """Give each path a cohort. Returns the paths that follow, and their DLTs."""

    def merged(self, paths: _Paths) -> _Paths: ...

    def truth_and_weight(self, paths: _Paths) -> tuple[Ints | int, Floats | float]: ...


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
        alone = (paths.low == paths.low[:, :1]).all()
        self.limits.check(int(size.sum()) + len(size) if alone else 0, len(self.rates))
        parents, dlts, chances = dlt_chances(size, self.rates[level - 1])
        return paths.take(parents)._replace(load=paths.load[parents] * chances), dlts

    def merged(self, paths: _Paths) -> _Paths:
        examples, places = distinct_columns([paths.state, *paths.low, *paths.high])
        return paths.take(examples)._replace(load=np.bincount(places, paths.load))

    def truth_and_weight(self, paths: _Paths) -> tuple[int, Floats]:
        return self.truth, paths.load


def sweep_block(candidates: Candidates, block: Block) -> Floats:
    """Sums over the block's trials, for each k1 and k2: correct, over-treated and treated."""
    return _sweep(candidates, _Sampled(block), _MAX_PATHS)


def sweep_exactly(
    candidates: Candidates, rates: Sequence[float], truth: int, limits: Limits
) -> Floats:
    """The same three, as expected of one trial."""
    return _sweep(
        candidates,
        _Exact(rates, truth, limits),
        2 * _MAX_PATHS // (candidates.base.cohort_size + 1),
    )


def _sweep(candidates: Candidates, outcomes: _Outcomes, max_paths: int) -> Floats:
    design, count = candidates.base, len(outcomes.loads)
    corners = [candidates.design(first, second) for second in (0, -1) for first in (0, -1)]
    whole = np.repeat(np.array(candidates.shape, dtype=np.int32)[:, None], count, axis=1)
    everyone = _Paths(np.zeros(count, dtype=np.intp), np.zeros_like(whole), whole, outcomes.loads)
    # A box adds to the sums by a mark at each of its corners.
    marks = np.zeros((3, *np.add(candidates.shape, 1)))
    work = [(step.start(design), everyone)]
    while work:
        state, paths = work.pop()
        if len(paths.state) > max_paths and (parts := _halves(paths)):
            work += [_without_unused(state, part) for part in parts]
            continue
        paths, option, (level, size, stop) = _decide(candidates, corners, state, paths)
        stopped = stop[option] > 0
        if stopped.any():
            _mark(
                marks,
                design,
                outcomes,
                *_without_unused(state, paths.take(np.flatnonzero(stopped))),
            )
        going = np.flatnonzero(~stopped)
        if not going.size:
            continue
        option, treated = option[going], state.patients.sum(axis=0)[paths.state[going]]
        paths = paths.take(going)._replace(state=option)
        paths, dlts = outcomes.treat(paths, level[option], size[option], treated)
        width = int(dlts.max()) + 1
        branches, places = renumbered(paths.state * width + dlts)
        option, dlts = np.divmod(branches, width)
        before = state.take(option % len(state))
        state, merged = step.record(design, before, level[option], size[option], dlts).merged()
        work.append((state, outcomes.merged(paths._replace(state=merged[places]))))
    sums: Floats = marks.cumsum(axis=1).cumsum(axis=2)[:, :-1, :-1]
    return sums


def _decide(
    candidates: Candidates, corners: Sequence[Design], state: State, paths: _Paths
) -> tuple[_Paths, Ints, Ints]:
    """Fork the paths, and give each its option: a column of next level, cohort size and stop.

    A state has four options. Thresholds that its GLR reaches decide as the lowest does, and the
    others as the highest, so the step is asked about the corners alone.
    """
    lowest = step.decide(corners[0], state)
    reached = [candidates.k1.reached(lowest.log_glr), candidates.k2.reached(-lowest.log_glr)]
    split: list[Bools] = [(r > 0) & (r < n) for r, n in zip(reached, candidates.shape, strict=True)]
    options = np.repeat(_moves(lowest)[:, None], 4, axis=1)
    for corner, also, among in (1, 3, split[0]), (2, 3, split[1]), (3, 3, split[0] & split[1]):
        if (columns := np.flatnonzero(among)).size:
            moves = _moves(step.decide(corners[corner], state.take(columns)))
            options[:, corner, columns] = options[:, also, columns] = moves

    for axis, (one, other) in enumerate([([0, 2], [1, 3]), ([0, 1], [2, 3])]):
        matters = (options[:, one] != options[:, other]).any(axis=(0, 1))
        paths = paths.forked(axis, (reached[axis] * matters)[paths.state])
    beyond = [paths.low[axis] >= reached[axis][paths.state] for axis in (0, 1)]
    option = (beyond[0] + 2 * beyond[1]) * len(state) + paths.state
    return paths, option, options.reshape(3, -1)


def _moves(decision: step.Decision) -> Ints:
    going = decision.stop == 0
    return np.array([decision.level * going, decision.size * going, decision.stop], dtype=np.intp)


def _mark(marks: Floats, design: Design, outcomes: _Outcomes, state: State, paths: _Paths) -> None:
    """Add the scores of paths that have ended."""
    truth, weight = outcomes.truth_and_weight(paths)
    above = patients_above(state.patients)
    correct = step.named_mtd(design, state)[paths.state] == truth
    scores = correct, above[truth, paths.state], above[0, paths.state]
    (top, left), (bottom, right) = paths.low, paths.high
    corners = (top, left, 1), (top, right, -1), (bottom, left, -1), (bottom, right, 1)
    for plane, score in zip(marks, scores, strict=True):
        for row, column, sign in corners:
            sums = np.bincount(row * plane.shape[1] + column, score * weight, plane.size)
            plane += sign * sums.reshape(plane.shape)


def _halves(paths: _Paths) -> list[_Paths]:
    """The paths of each half of their candidates. Nothing, if they all have the same box."""
    low, high = paths.low.min(axis=1), paths.low.max(axis=1)
    if (low == high).all():
        return []
    axis = int(np.argmax(high - low))
    cut = (low[axis] + high[axis] + 1) // 2
    paths = paths.forked(axis, np.full(len(paths.state), cut))
    below = paths.low[axis] < cut
    return [paths.take(np.flatnonzero(half)) for half in (below, ~below)]


def _without_unused(state: State, paths: _Paths) -> tuple[State, _Paths]:
    used, places = renumbered(paths.state)
    return state.take(used), paths._replace(state=places)
