"""A search's frontiers, with the job's other designs and the choice."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from markupsafe import Markup

from app.dosing.wording import count
from app.reports.charts.simulation import MOST_DESIGNS, design_style
from app.reports.charts.svg import GREY, INK, RED, chart
from app.reports.search_view import SearchView

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_SIZES_NAMED = 8
# Between two names, as a share of the axes' height: more than a line of text.
_LINE = 0.1
# In percentage points. Over less, ticks would need so many digits that they ran together.
_LEAST_SPAN = 2.0
_STAR = {"marker": "*", "markersize": 15, "color": INK, "linestyle": "", "zorder": 5}


def frontier_charts(search: SearchView) -> dict[str, Markup]:
    """By title."""
    sizes, found = list(search.sizes), {}
    if len(sizes) > 1:
        found["Every sample size"] = frontiers(search, sizes)
    for size in [] if found and search.of_sizes_alone else sizes:
        found[f"At most {count(size, 'patient')}"] = frontiers(search, [size])
    return found


@chart("The best accuracy for each degree of over-treatment, with the other designs and the choice")
def frontiers(axes: Axes, search: SearchView, sizes: list[int]) -> None:
    for size, points in search.sizes.items():
        x, y = np.transpose([(p.overtreated_pct, p.correct_mtd_pct) for p in points])
        # Every panel has the same scales, so that sizes can be compared.
        axes.update_datalim(np.column_stack([x, y]))
        if size in sizes:
            label = "frontier" if size == sizes[0] else None
            axes.plot(
                x, y, ".-", color=GREY, linewidth=1, markersize=4 if len(x) > 1 else 9, label=label
            )
    for index, score in enumerate(search.others[:MOST_DESIGNS]):
        style = design_style(index, score.design.name or "")
        if [score.design.sample_size] != sizes:
            style["label"] += f", n = {score.design.sample_size}"
        axes.plot(score.overtreated_pct, score.correct_mtd_pct, linestyle="", zorder=4, **style)
    for label, fill, point in (
        ("chosen", "#f2b705", search.chosen),
        ("chosen, fresh draws", "none", search.chosen_afresh),
    ):
        if point and point.design.sample_size in sizes:
            at = point.overtreated_pct, point.correct_mtd_pct
            axes.plot(*at, markerfacecolor=fill, label=label, **_STAR)  # type: ignore[arg-type]
    label = "limit"
    for line, limit in (
        (axes.axvline, search.limits.max_overtreated_pct),
        (axes.axhline, search.limits.min_correct_mtd_pct),
    ):
        if limit is not None:
            line(limit, color=RED, linestyle="--", linewidth=1, label=label)
            label = ""
    axes.margins(0.08)
    axes.set(xlim=_widened(*axes.get_xlim()), ylim=_widened(*axes.get_ylim()))
    axes.set(xlabel="Patients over-treated (%)", ylabel="Correct MTD (%)")
    axes.locator_params(axis="x", nbins=6)
    axes.grid()
    if len(sizes) > 1:
        named = sizes[:: -math.ceil(len(sizes) / MOST_SIZES_NAMED)]
        ends = {f"n = {size}": search.sizes[size][-1] for size in reversed(named)}
        _name_in_margin(axes, {n: (p.overtreated_pct, p.correct_mtd_pct) for n, p in ends.items()})


def _widened(low: float, high: float) -> tuple[float, float]:
    more = max(_LEAST_SPAN - (high - low), 0) / 2
    return low - more, high + more


def _name_in_margin(axes: Axes, points: dict[str, tuple[float, float]]) -> None:
    """A column of names right of the axes, each as near its point's height as the others allow."""
    low, high = axes.get_ylim()
    names = sorted(points, key=lambda name: points[name][1])
    heights = np.array([(points[name][1] - low) / (high - low) for name in names])
    # Each is pushed up clear of those below it, but leaves room for those above.
    below = _LINE * np.arange(len(names))
    heights = below + np.minimum(np.maximum.accumulate(heights - below), 1 - below[-1])
    leader = {"arrowstyle": "-", "color": GREY, "linestyle": ":", "relpos": (0, 0.5), "shrinkB": 3}
    for name, height in zip(names, heights.tolist(), strict=True):
        axes.annotate(
            name,
            points[name],
            xytext=(1.04, height),
            textcoords="axes fraction",
            va="center",
            fontsize=8,
            arrowprops=leader,
        )
