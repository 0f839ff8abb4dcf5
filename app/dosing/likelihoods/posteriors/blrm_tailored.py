"""The BLRM's posterior on a grid made for one state, however narrow it is or far from the prior.

The grid has rows, each with one b. A node is a `shift` of a from its prior mean given b. Along a
row the log density is concave, so bisection finds its peak and its ends.
"""

import math

import numpy as np
from scipy.special import expit, logit

from app.dosing.arrays import Floats, Numbers
from app.dosing.likelihoods.allowance import metered
from app.dosing.likelihoods.posteriors.blrm_model import Model
from app.dosing.likelihoods.posteriors.grid import bisect

_NEGLIGIBLE = 16  # a fall in log density
_CELLS = 256  # in a row
_ROWS = [2**power for power in range(7, 18)]  # tried in turn
_ROWS_AT_ONCE = 512
# The most by which the even rows' part of a mean may differ from the odd rows'.
ROW_ERROR = 5e-4


class _Rows:
    """One state's log posterior, up to a constant, with b at z prior deviations."""

    def __init__(self, model: Model, patients: Numbers, dlts: Numbers, z: Floats) -> None:
        self.z, self.spread, self.logits = z, model.spread, model.central_logits(z)
        tried = patients > 0
        self._tried = self.logits[tried]
        self._patients, self._dlts = patients[tried, None], dlts[tried, None]
        # The likelihood's slope is at most the DLTs, and at least minus the other patients.
        variance = np.full(len(z), self.spread**2)
        low, high = variance * (dlts - patients).sum(), variance * dlts.sum()
        # The peak is wanted to a hundredth of the prior's spread, or of 1 if that is less.
        hundredths = 100 * self.spread * max(self.spread, 1) * patients.sum()
        halvings = math.ceil(math.log2(1 + hundredths))
        self.peak = bisect(self._slope, low, high, halvings + 1)
        self.height = self.log_density(self.peak)

    def _slope(self, shift: Floats) -> Floats:
        residuals = self._dlts - self._patients * expit(self._tried + shift)
        slope: Floats = residuals.sum(axis=0) - shift / self.spread**2
        return slope

    def log_density(self, shift: Floats) -> Floats:
        """`shift` has a column for each row."""
        total: Floats = -((shift / self.spread) ** 2 + self.z**2) / 2
        for central, patients, dlts in zip(self._tried, self._patients, self._dlts, strict=True):
            logits = central + shift
            total -= patients * np.log1p(np.exp(-np.abs(logits)))
            total += np.minimum(dlts * logits, (dlts - patients) * logits)
        return total

    def ends(self) -> Floats:
        """The shifts on either side of the peak at which a row's density is negligible."""
        sides = np.array([[-1], [1]])
        floor = self.height - _NEGLIGIBLE
        # From its peak, the density falls at least as fast as the prior.
        farthest = np.full((2, len(self.z)), self.spread * math.sqrt(2 * _NEGLIGIBLE))
        distance = bisect(
            lambda far: self.log_density(self.peak + sides * far) - floor,
            np.zeros_like(farthest),
            farthest,
            halvings=10,
        )
        ends: Floats = self.peak + sides * distance
        return ends


@metered()
def _span(model: Model, patients: Numbers, dlts: Numbers) -> tuple[float, float, float]:
    """The range of z that holds the posterior, which may have two peaks; and its top height."""
    # No likelihood is above 1, so beyond this the prior alone makes the density negligible.
    (central,) = _Rows(model, patients, dlts, np.zeros(1)).height
    high = math.sqrt(2 * (_NEGLIGIBLE - central))
    low = -high
    while True:
        z = np.linspace(low, high, 257)
        height = _Rows(model, patients, dlts, z).height
        first, last = np.flatnonzero(height > height.max() - _NEGLIGIBLE)[[0, -1]]
        low, high = z[max(first - 1, 0)], z[min(last + 1, len(z) - 1)]
        if last - first > 16:
            return low, high, height.max()


class _Cells:
    """The posterior's mass, up to a constant, in equal cells along each row: (cells, rows)."""

    def __init__(self, rows: _Rows, top: float) -> None:
        self.logits = rows.logits
        self.start, end = rows.ends()
        self.width = (end - self.start) / _CELLS
        self.shift = self.start + self.width * (np.arange(_CELLS)[:, None] + 0.5)
        self.mass = np.exp(rows.log_density(self.shift) - top) * self.width
        self._from_top = self.mass[::-1].cumsum(axis=0)[::-1]

    def rates(self) -> Floats:
        """Each row's part of the mean rate at each level: (levels, rows)."""
        return np.array([(expit(row + self.shift) * self.mass).sum(axis=0) for row in self.logits])

    def above(self, logits: Floats) -> Floats:
        """Each row's part of the probability above these logits: (cuts, levels, rows)."""
        place = ((logits[:, :, None] - self.logits - self.start) / self.width).clip(0, _CELLS)
        cell = np.minimum(place.astype(int), _CELLS - 1)
        cells = cell, np.arange(len(self.width))
        parts: Floats = self._from_top[cells] - (place - cell) * self.mass[cells]
        return parts


def means(model: Model, patients: Numbers, dlts: Numbers) -> Floats:
    """The mean rate at each level, then the probabilities above each cut, for one state."""
    low, high, top = _span(model, patients, dlts)
    cuts = logit(model.cuts)[:, None]

    @metered()
    def parts(z: Floats) -> Floats:
        cells = _Cells(_Rows(model, patients, dlts, z), top)
        return np.vstack([cells.rates(), *cells.above(cuts), cells.mass.sum(axis=0)])

    def sums(z: Floats) -> Floats:
        total = np.zeros((1 + len(cuts)) * len(patients) + 1)
        for first in range(0, len(z), _ROWS_AT_ONCE):
            total += parts(z[first : first + _ROWS_AT_ONCE]).sum(axis=1)
        return total

    # Double the rows until the new ones, the odd, agree with those that there were, the even.
    even = sums(np.linspace(low, high, _ROWS[0], endpoint=False)[::2])
    for rows in _ROWS:
        odd = sums(np.linspace(low, high, rows, endpoint=False)[1::2])
        both: Floats = even + odd
        if np.abs(even - odd).max() < ROW_ERROR * both[-1]:
            return np.divide(both[:-1], both[-1:])
        even = both
    raise ArithmeticError("The BLRM's posterior did not converge.")


def quantiles(model: Model, patients: Numbers, dlts: Numbers, probabilities: Floats) -> Floats:
    """Each level's rate, (probabilities, levels), for one state."""
    low, high, top = _span(model, patients, dlts)
    cells = _Cells(_Rows(model, patients, dlts, np.linspace(low, high, _ROWS_AT_ONCE)), top)
    tails = (1 - probabilities[:, None]) * cells.mass.sum()
    limit = np.full((len(probabilities), len(patients)), 40.0)
    logits = bisect(lambda cuts: cells.above(cuts).sum(axis=2) - tails, -limit, limit, halvings=24)
    rates: Floats = expit(logits)
    return rates
