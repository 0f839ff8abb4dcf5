"""The evidence that a design's boundaries stand for."""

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
    """The (k1, k2) of the single-dose GLR design that has the same boundaries in the rate."""
    method = interval_method(design)
    if isinstance(method, ThreePlusThree):
        k1, k2 = _three_plus_three_ranges(design.target)
        return [
            EvidenceRow(patients=size, k1=None, k2=None, k1_range=k1, k2_range=k2)
            for size in patients
        ]
    n = np.array(patients, dtype=float)
    up = bisect(lambda x: method.signal(design, n, x) != ESCALATE, 0 * n, n, False).last_false
    down = bisect(lambda x: method.signal(design, n, x) == DEESCALATE, 0 * n, n, False).first_true
    for place, size in enumerate(patients):
        if row := binding_row(design, size):
            by_row = max(row.limits[0], 0), min(row.limits[1], size)
            by_both = np.minimum(by_row, (up[place], down[place]))
            up[place], down[place] = by_row if row.patients == size else by_both

    def threshold(dlts: Floats, signal: int) -> list[float | None]:
        log_k = np.minimum(signal * binomial.log_glr(n, dlts, design.target), 700)
        reached = signal_on(design, n, dlts) == signal
        return [
            round(k, 7) if ok else None
            for k, ok in zip(np.exp(log_k).tolist(), reached, strict=True)
        ]

    return [
        EvidenceRow(patients=size, k1=k1, k2=k2, k1_range=None, k2_range=None)
        for size, k1, k2 in zip(
            patients, threshold(up, ESCALATE), threshold(down, DEESCALATE), strict=True
        )
    ]


def _three_plus_three_ranges(target: float) -> tuple[list[float] | None, list[float] | None]:
    """The thresholds that escalate on 1 of 6, stay on 1 of 3 and de-escalate on 2 of 6."""
    glr = np.exp(binomial.log_glr(np.array([6, 3, 6]), np.array([1, 1, 2]), target))
    up, stay, down = glr.tolist()
    k1, k2 = [max(1, stay), up], [max(1, 1 / stay), 1 / down]
    return k1 if k1[0] <= k1[1] else None, k2 if k2[0] <= k2[1] else None
