"""The designs that a search scores: for each sample size, every k1 with every k2."""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from app.dosing.arrays import TOLERANCE, Bools, Floats, Ints
from app.dosing.design import Design
from app.dosing.likelihoods import binomial
from app.dosing.methods.base import signal_from
from app.dosing.tools.tables import decision_table

# The joint GLRs have no decision table, so each threshold takes this many values in its range.
GRID_POINTS = 25


def varied(design: Design, **changes: Any) -> Design:
    """The design with other settings, and without any name."""
    return Design(**design.model_dump(include=set(Design.model_fields)) | changes)


class Thresholds:
    """The values of k1, or of k2, that a search tries.

    Each stands for a range of values that decide alike, or that are too close to tell apart.
    """

    def __init__(self, ranges: ArrayLike) -> None:
        self.ranges: Floats = np.asarray(ranges, dtype=float)  # a row each: its lowest and highest

    def __len__(self) -> int:
        return len(self.ranges)

    @cached_property
    def values(self) -> list[float]:
        return [_shortest(low, high) for low, high in self.ranges.tolist()]

    def reached(self, evidence: Floats) -> Ints:
        """How many of the values each log GLR reaches, from the lowest up."""
        limits = np.log(self.values) - TOLERANCE
        return np.searchsorted(limits, np.nan_to_num(evidence, nan=-1), side="right")


class Candidates:
    """Those of one sample size. Scores are arrays with an axis for k1 and one for k2."""

    def __init__(self, base: Design, k1: Thresholds, k2: Thresholds) -> None:
        self.base, self.k1, self.k2 = base, k1, k2

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.k1), len(self.k2)

    @property
    def count(self) -> int:
        """How many distinct designs these are."""
        # On a GLR of exactly 1, meeting both thresholds is the same as meeting neither. So if only
        # that GLR sets each threshold's lowest value apart from the next, two candidates are one.
        both_begin_at_1 = all(len(k) > 1 and k.ranges[0, 1] == 1 for k in (self.k1, self.k2))
        duplicates = 1 if both_begin_at_1 and self.base.method == "sd" else 0
        return math.prod(self.shape) - duplicates

    def design(self, first: int, second: int) -> Design:
        """Return the candidate with the k1 at the first place, and the k2 at the second."""
        if self.base.k1 is None:
            return self.base
        return varied(self.base, k1=self.k1.values[first], k2=self.k2.values[second])


def candidates(
    design: Design, k1: Sequence[float] | None, k2: Sequence[float] | None, sizes: Sequence[int]
) -> list[Candidates]:
    """Return the candidates of each size. Without a range, the design's own threshold stands."""
    k1 = k1 or [design.k1 or 1] * 2
    k2 = k2 or [design.k2 or 1] * 2
    bases = [varied(design, max_patients=size) for size in sizes]
    if design.method != "sd":
        return [Candidates(base, _evenly_spaced(*k1), _evenly_spaced(*k2)) for base in bases]
    # The single-dose GLR has a decision table, so exactly one candidate for each table is tried.
    cells = _disputed_cells(design, k1, k2, max(sizes))
    found = []
    for base in bases:
        can_occur = cells.patients <= base.sample_size
        k1_values = _between(cells.evidence[cells.by_k1 & can_occur], *k1)
        k2_values = _between(cells.evidence[cells.by_k2 & can_occur], *k2)
        found.append(Candidates(base, k1_values, k2_values))
    return found


class _DisputedCells(NamedTuple):
    """The cells of a decision table on which the candidates disagree."""

    patients: Ints
    evidence: Floats  # the size of the log GLR
    by_k1: Bools  # whether k1 decides the cell
    by_k2: Bools


def _disputed_cells(
    design: Design, k1: Sequence[float], k2: Sequence[float], size: int
) -> _DisputedCells:
    """Find the disputed cells by comparing the tables at the ends of the two ranges."""
    patients, dlts = _possible_cells(design, size)

    def moves(k1_value: float, k2_value: float) -> Ints:
        rows = decision_table(varied(design, k1=k1_value, k2=k2_value, max_patients=size))
        most_up = [-1 if row.escalate_max is None else row.escalate_max for row in rows]
        least_down = [size + 1 if r.deescalate_min is None else r.deescalate_min for r in rows]
        escalates = dlts <= np.array(most_up)[patients - 1]
        deescalates = dlts >= np.array(least_down)[patients - 1]
        return signal_from(escalates, deescalates)

    corners = np.array([moves(*pair) for pair in product(k1, k2)]).reshape(2, 2, -1)
    by_k1 = (corners[0] != corners[1]).any(axis=0)
    by_k2 = (corners[:, 0] != corners[:, 1]).any(axis=0)
    disputed = by_k1 | by_k2
    evidence = np.abs(binomial.log_glr(patients[disputed], dlts[disputed], design.target))
    return _DisputedCells(patients[disputed], evidence, by_k1[disputed], by_k2[disputed])


def _possible_cells(design: Design, size: int) -> tuple[Ints, Ints]:
    """Return the patients and the DLTs of each cell that a level can come to in a simulation."""
    minimum_cuts_a_cohort = (design.min_patients_to_escalate or 0) % design.cohort_size != 0
    has_short_cohorts = design.titration or minimum_cuts_a_cohort
    multiple = 1 if has_short_cohorts else design.cohort_size
    patients, dlts = np.tril_indices(size + 1)
    possible = (patients > 0) & (patients % multiple == 0)
    return patients[possible], dlts[possible]


def _between(evidence: Floats, low: float, high: float) -> Thresholds:
    """Cut the range from `low` to `high` at each of these log GLRs.

    A GLR reaches a threshold that equals it, so it is the top of the range below it.
    """
    cuts = np.sort(evidence)
    cuts = cuts[np.diff(cuts, prepend=-1) > 4 * TOLERANCE]  # equal but for rounding is equal
    tops = np.where(cuts > TOLERANCE, np.clip(np.exp(cuts + TOLERANCE / 2), low, high), 1)
    bottoms = np.minimum(np.exp(cuts + 2 * TOLERANCE), high)
    return Thresholds(np.column_stack([np.append(low, bottoms), np.append(tops, high)]))


def _evenly_spaced(low: float, high: float) -> Thresholds:
    """Take even steps in the log. Each inner value may be rounded by up to a quarter of a step."""
    if low == high:
        return Thresholds([(low, high)])
    half_steps = np.geomspace(low, high, 2 * GRID_POINTS - 1)
    quarter_steps = np.sqrt(half_steps[:-1] * half_steps[1:]).tolist()
    around_inner_values = list(pairwise(quarter_steps))[1::2]
    return Thresholds([(low, low), *around_inner_values, (high, high)])


def _shortest(low: float, high: float) -> float:
    """The number with the fewest decimals from `low` to `high`, near the middle."""
    for decimals in range(15):
        rounded = round((low + high) / 2, decimals)
        if low <= rounded <= high:
            return rounded
    return high
