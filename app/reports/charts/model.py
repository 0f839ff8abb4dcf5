"""Charts of a Bayesian model, before any data or after them."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from app.dosing.wording import percent
from app.reports.charts.dose_axes import doses_across, target_line
from app.reports.charts.svg import BLUE, GREY, INK, PALE, RED, chart
from app.reports.model_fit import ModelFit

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@chart("The model's DLT rate at each dose, with its 95% credible interval")
def model_curve(axes: Axes, model: ModelFit) -> None:
    design, places = model.design, np.arange(1, len(model.levels) + 1)
    # A single level has no neighbour for a band to reach to.
    across = places if len(places) > 1 else np.array([0.8, 1.2])
    lower, upper = (np.broadcast_to(100 * end, across.shape) for end in (model.lower, model.upper))
    axes.fill_between(across, lower, upper, color="#d3e1ef", linewidth=0, label="95% interval")
    rates = [100 * level.rate for level in model.levels]
    axes.plot(places, rates, "s-", color=BLUE, markersize=4, label="estimate", clip_on=False)
    patients, dlts = model.state.patients[:, 0], model.state.dlts[:, 0]
    if (tried := patients > 0).any():
        observed = 100 * dlts[tried] / patients[tried]
        axes.plot(places[tried], observed, "o", color=INK, label="observed", clip_on=False)
    if design.target_interval:
        low, high = design.target_interval
        label = f"target, {percent(low)} to {percent(high)}"
        axes.axhline(100 * low, color=INK, linestyle="--", linewidth=1, label=label)
        axes.axhline(100 * high, color=INK, linestyle="--", linewidth=1)
    else:
        target_line(axes, design.target)
    doses_across(axes, design)
    axes.set(ylabel="DLT rate (%)", ylim=(0, 100))


@chart("The probabilities of overdosing, the target interval and underdosing at each dose")
def interval_probabilities(axes: Axes, model: ModelFit) -> None:
    """Overdosing is at the foot of each bar, to be read against its limit."""
    places, foot = np.arange(1, len(model.levels) + 1), np.zeros(len(model.levels))
    for label, field, colour, hatch in (
        ("overdosing", "prob_over", RED, ""),
        ("target", "prob_target", "#a9c6e4", "////"),
        ("underdosing", "prob_under", "white", ""),
    ):
        shares = 100 * np.array([getattr(level, field) for level in model.levels])
        style = {"color": colour, "edgecolor": GREY, "linewidth": 0.6, "hatch": hatch}
        axes.bar(places, shares, 0.6, foot, label=label, **style)  # type: ignore[arg-type]
        foot = foot + shares
    limit = model.design.overdose_limit
    label = f"overdose limit, {percent(limit)}"
    axes.axhline(100 * limit, color=PALE, linewidth=2.6)
    axes.axhline(100 * limit, color=INK, linestyle="--", linewidth=1.4, label=label)
    doses_across(axes, model.design)
    axes.set(ylabel="Probability (%)", ylim=(0, 100))
