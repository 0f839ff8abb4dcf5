"""Charts of the GLR, against the design's thresholds."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from app.dosing import Design
from app.dosing.likelihoods import binomial
from app.dosing.wording import count, number, percent
from app.reports.charts.svg import BLUE, GREY, INK, RED, chart

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@chart("The GLR after each cohort, against the thresholds for escalation and de-escalation")
def glr_by_cohort(axes: Axes, design: Design, log_glr: dict[int, float]) -> None:
    axes.plot(list(log_glr.values()), "o-", color=INK, markersize=4, label="GLR")
    _thresholds(axes, design)
    stride = math.ceil(len(log_glr) / 12)
    axes.set_xticks(range(0, len(log_glr), stride), [str(number) for number in log_glr][::stride])
    axes.set(xlabel="Cohort, in order of treatment", xlim=(-0.5, max(len(log_glr), 3) - 0.5))


def _thresholds(axes: Axes, design: Design) -> None:
    """Draw k1 and 1/k2, and label a log GLR axis as ratios."""
    if design.k1 and design.k2:
        up, down = f"escalate: ≥ {number(design.k1)}", f"de-escalate: ≤ 1/{number(design.k2)}"
        axes.axhline(math.log(design.k1), color=BLUE, linestyle="--", linewidth=1, label=up)
        axes.axhline(-math.log(design.k2), color=RED, linestyle=":", linewidth=1.4, label=down)
    low, high = np.divide(axes.get_ylim(), math.log(2))
    stride = max(1, math.ceil((high - low) / 7))
    powers = range(stride * math.floor(low / stride), math.ceil(high) + 1, stride)
    sizes = [f"{2 ** abs(power):,}" if abs(power) < 20 else f"2^{abs(power)}" for power in powers]
    labels = [f"1/{size}" if power < 0 else size for power, size in zip(powers, sizes, strict=True)]
    axes.set_yticks(np.multiply(powers, math.log(2)), labels)
    axes.set_ylabel("GLR (log scale)")


@chart("The single-dose GLR against the observed DLT rate, for two numbers of patients")
def glr_by_rate(axes: Axes, design: Design) -> None:
    rates = np.linspace(0, min(1, max(0.6, 2 * design.target)), 121)
    for cohorts, style in (1, "-"), (2, "-."):
        n = cohorts * design.cohort_size
        curve = binomial.log_glr(np.full_like(rates, n), n * rates, design.target)
        axes.plot(100 * rates, curve, style, color=INK, linewidth=1.3, label=count(n, "patient"))
    target = f"target, {percent(design.target)}"
    axes.axvline(100 * design.target, color=GREY, linewidth=0.8, label=target)
    _thresholds(axes, design)
    axes.set(xlabel="Observed DLT rate (%)", xlim=(0, 100 * rates[-1]))
