"""The charts of a simulation's report. Designs are told apart by marker, not colour alone."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from app.dosing.arrays import Floats
from app.dosing.wording import percent
from app.reports.svg import BLUE, GREY, INK, RED, chart, plain
from app.simulations.schemas import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MARKERS = "os^Dvp<>Xh"
_COLOURS = (BLUE, RED, INK, "#2e7d4f", "#8a5a00")


def _style(index: int, result: Result) -> dict[str, Any]:
    colour = _COLOURS[index % len(_COLOURS)]
    return {
        "marker": MARKERS[index],
        "color": colour,
        "markerfacecolor": "white" if index % 2 else colour,
        # A legend hides a label that begins with an underscore.
        "label": f" {plain(result.design, 16)}",
    }


def _level_axis(axes: Axes, first: int, levels: int) -> None:
    ticks = range(first, levels + 1, 1 + levels // 16)
    axes.set_xticks(ticks, [str(level or "none") for level in ticks])
    axes.set_xlabel("Level")


@chart("Each design's accuracy against its over-treatment, with two standard errors")
def accuracy_against_overtreatment(axes: Axes, results: list[Result]) -> None:
    for index, result in enumerate(results):
        style, errors = _style(index, result), result.standard_errors
        x, y = result.overtreated_pct, result.correct_mtd_pct
        spread = {"xerr": 2 * errors.overtreated_pct, "yerr": 2 * errors.correct_mtd_pct}
        axes.errorbar(x, y, fmt="none", color=style["color"], linewidth=1, **spread)  # type: ignore[arg-type]
        axes.plot(x, y, linestyle="", markersize=7, **style)
    axes.set(xlabel="Patients over-treated (%)", ylabel="Correct MTD (%)")
    axes.ticklabel_format(useOffset=False)
    axes.margins(0.15)
    axes.grid()


@chart("How often each design selects each level as the MTD")
def selection_by_level(axes: Axes, results: list[Result]) -> None:
    for index, result in enumerate(results):
        axes.plot(result.selection_pct, linewidth=1, clip_on=False, **_style(index, result))
    _level_axis(axes, 0, len(results[0].patients_per_level))
    axes.set(ylabel="Selected as MTD (%)", ylim=(0, None))
    axes.grid(axis="y")


@chart("The mean number of patients that each design treats at each level")
def patients_by_level(axes: Axes, results: list[Result]) -> None:
    levels = range(1, len(results[0].patients_per_level) + 1)
    for index, result in enumerate(results):
        axes.plot(levels, result.patients_per_level, linewidth=1, **_style(index, result))
    _level_axis(axes, 1, len(levels))
    axes.set(ylabel="Mean patients", ylim=(0, None))
    axes.grid(axis="y")


@chart("True DLT rates by level, against the target")
def true_curves(axes: Axes, rates: Floats, target: float) -> None:
    levels = np.arange(1, len(rates) + 1)
    axes.plot(levels, 100 * rates, "o-", color=BLUE, linewidth=0.9, markersize=3)
    label = f"target, {percent(target)}"
    axes.axhline(100 * target, color=INK, linestyle="--", linewidth=1.2, label=label)
    _level_axis(axes, 1, len(levels))
    axes.set(ylabel="True DLT rate (%)", ylim=(0, None))


@chart("How often each level is the true MTD")
def true_mtd(axes: Axes, result: Result) -> None:
    axes.bar(range(len(result.true_mtd_pct)), result.true_mtd_pct, color=GREY)
    _level_axis(axes, 0, len(result.patients_per_level))
    axes.set_ylabel("True MTD (% of trials)")
    axes.grid(axis="y")
