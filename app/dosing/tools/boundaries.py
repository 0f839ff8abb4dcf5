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


def bisect(holds: Callable[[Floats], Bools], low: Floats, high: Floats, whole: bool) -> Crossing:
    """Where `holds` turns true, supposing it false at `low` and true at `high`."""
    for _ in range(11 if whole else 40):
        middle = np.ceil((low + high) / 2) if whole else (low + high) / 2
        true = holds(middle) | (middle == high)
        low, high = np.where(true, low, middle), np.where(true, middle, high)
    return Crossing(low, high)


def interval_method(design: Design) -> IntervalMethod[Any]:
    if not isinstance(design.algorithm, IntervalMethod):
        raise DosingError(
            "design/method",
            f"The decisions of {design.method} depend on the other levels too, so it has no fixed "
            "boundaries. Use pathways instead.",
        )
    return design.algorithm
