"""Where a decision changes, found by bisection on many counts at once."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from app.dosing.arrays import Bools, Floats
from app.dosing.design import Design
from app.dosing.fields import DosingError
from app.dosing.methods.base import IntervalMethod


class Crossing(NamedTuple):
    last_false: Floats
    first_true: Floats


def bisect(
    holds: Callable[[Floats], Bools], low: Floats, high: Floats, *, whole: bool = False
) -> Crossing:
    """Find where `holds` turns true, supposing it false at `low` and true at `high`.

    With `whole`, only whole numbers are tried.
    """
    halvings = 11 if whole else 40  # 2 ** 11 is more than the patients of any trial
    for _ in range(halvings):
        middle = np.ceil((low + high) / 2) if whole else (low + high) / 2
        is_true = holds(middle) | (middle == high)
        low, high = np.where(is_true, low, middle), np.where(is_true, middle, high)
    return Crossing(low, high)


def interval_method(design: Design) -> IntervalMethod[Any]:
    """Return the design's method, and refuse one whose decisions have no fixed boundaries."""
    if not isinstance(design.algorithm, IntervalMethod):
        raise DosingError(
            "design/method",
            f"The decisions of {design.method} depend on the other levels too, so it has no fixed "
            "boundaries. Use pathways instead.",
        )
    return design.algorithm
