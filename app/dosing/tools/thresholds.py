"""The evidence that a design's boundaries stand for."""

from functools import partial

import numpy as np
from pydantic import BaseModel, Field

from app.dosing.arrays import Floats
from app.dosing.design import Design
from app.dosing.fields import omitted_if_unset
from app.dosing.likelihoods import binomial
from app.dosing.methods.base import DEESCALATE, ESCALATE
from app.dosing.methods.three_plus_three import ThreePlusThree
from app.dosing.rules.decision_table import binding_row, signal_on
from app.dosing.tools.boundaries import bisect, interval_method


class EvidenceRow(BaseModel):
    """The single-dose GLR at a design's boundaries: k1 to escalate, 1/k2 to de-escalate."""

    patients: int
    k1: float | None = Field(description="Null if no rate escalates, and for 3+3.")
    k2: float | None = Field(description="Null if no rate de-escalates, and for 3+3.")
    k1_range: list[float] | None = omitted_if_unset("3+3: the k1 that decide as it does.")
    k2_range: list[float] | None = omitted_if_unset("3+3: the k2 that decide as it does.")


def effective_thresholds(design: Design, patients: list[int]) -> list[EvidenceRow]:
    """Return the k1 and k2 with which the single-dose GLR design has the same boundaries."""
    if isinstance(interval_method(design), ThreePlusThree):
        k1_range, k2_range = _three_plus_three_ranges(design.target)
        return [
            EvidenceRow(patients=size, k1=None, k2=None, k1_range=k1_range, k2_range=k2_range)
            for size in patients
        ]
    sizes = np.array(patients, dtype=float)
    most_to_escalate, least_to_deescalate = _boundaries(design, sizes)
    k1_values = _thresholds(design, sizes, most_to_escalate, ESCALATE)
    k2_values = _thresholds(design, sizes, least_to_deescalate, DEESCALATE)
    return [
        EvidenceRow(patients=size, k1=k1, k2=k2)
        for size, k1, k2 in zip(patients, k1_values, k2_values, strict=True)
    ]


def _boundaries(design: Design, sizes: Floats) -> tuple[Floats, Floats]:
    """Return the most DLTs that escalate, and the fewest that de-escalate. They are not whole."""
    signal = partial(interval_method(design).signal, design, sizes)
    none = np.zeros_like(sizes)
    up = bisect(lambda dlts: signal(dlts) != ESCALATE, none, sizes).last_false
    down = bisect(lambda dlts: signal(dlts) == DEESCALATE, none, sizes).first_true
    for place, size in enumerate(sizes.astype(int).tolist()):
        if not (row := binding_row(design, size)):
            continue
        row_up, row_down = max(row.limits[0], 0), min(row.limits[1], size)
        if row.patients == size:
            up[place], down[place] = row_up, row_down
        else:  # a row for more patients can only make the method more cautious
            up[place], down[place] = min(row_up, up[place]), min(row_down, down[place])
    return up, down


def _thresholds(design: Design, sizes: Floats, dlts: Floats, signal: int) -> list[float | None]:
    """Return the GLR at each boundary, or its inverse for k2. None if no count gives the signal."""
    log_k = signal * binomial.log_glr(sizes, dlts, design.target)
    k_values = np.exp(np.minimum(log_k, 700)).tolist()  # any more would overflow
    gives_signal = signal_on(design, sizes, dlts) == signal
    return [round(k, 7) if gives else None for k, gives in zip(k_values, gives_signal, strict=True)]


def _three_plus_three_ranges(target: float) -> tuple[list[float] | None, list[float] | None]:
    """Return the thresholds that escalate on 1 of 6, stay on 1 of 3 and de-escalate on 2 of 6."""
    log_glrs = binomial.log_glr(np.array([6, 3, 6]), np.array([1, 1, 2]), target)
    one_of_six, one_of_three, two_of_six = np.exp(log_glrs).tolist()
    k1_range = _range(max(1, one_of_three), one_of_six)
    k2_range = _range(max(1, 1 / one_of_three), 1 / two_of_six)
    return k1_range, k2_range


def _range(low: float, high: float) -> list[float] | None:
    return [low, high] if low <= high else None
