"""The charts of a simulation's report. Designs are told apart by marker, not colour alone."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from markupsafe import Markup

from app.dosing.arrays import Floats
from app.dosing.base_design import BaseDesign
from app.dosing.simulation.sampling import draw_curves
from app.reports.charts.dose_axes import doses_across, mark_level, target_line
from app.reports.charts.svg import BLUE, GREY, INK, RED, chart, plain
from app.reports.simulation_view import ScenarioResults, is_chosen, shared_doses
from app.simulations.schemas import Result, Simulation

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MARKERS = "os^Dvp<>Xh"
# Each chart takes a moment to draw, and a page with hundreds helps nobody.
MOST_SCENARIOS = 6
MOST_DESIGNS = len(MARKERS)
_COLOURS = (BLUE, RED, INK, "#2e7d4f", "#8a5a00")


def scenario_charts(job: Simulation, section: ScenarioResults) -> dict[str, Markup]:
    """By title."""
    if section.number > MOST_SCENARIOS:
        return {}
    shown, doses = _charted(job, section.results), shared_doses(job)
    curves = draw_curves(job.designs[0], section.scenario, 10, job.seed, (section.number - 1, 0))
    found = {"Accuracy and over-treatment: top left is best": accuracy_against_overtreatment(shown)}
    if job.request.accrual:
        found["Accuracy and duration: top left is best"] = accuracy_against_duration(shown)
    found["The level selected as the MTD"] = selection_by_level(shown, doses, section.truth)
    found["Patients by level"] = patients_by_level(shown, doses, section.truth)
    title = "The true rates" if section.rates else "Ten sample true curves"
    found[title] = true_curves(curves, doses, section.truth)
    if not section.rates:
        found["Where the true MTD lies"] = true_mtd(shown[0], doses)
    return found


def _charted(job: Simulation, results: list[Result]) -> list[Result]:
    """As many designs as have a marker, and always a search's choice."""
    if len(results) > MOST_DESIGNS and is_chosen(job, results[-1].design):
        return [*results[: MOST_DESIGNS - 1], results[-1]]
    return results[:MOST_DESIGNS]


def design_style(index: int, name: str) -> dict[str, Any]:
    colour = _COLOURS[index % len(_COLOURS)]
    return {
        "marker": MARKERS[index],
        "color": colour,
        "markerfacecolor": "white" if index % 2 else colour,
        # A legend hides a label that begins with an underscore.
        "label": f" {plain(name, 19)}",
    }


def _levels(axes: Axes, doses: BaseDesign, truth: int | None, *, none: bool = False) -> None:
    doses_across(axes, doses, none=none)
    if truth or (none and truth == 0):
        mark_level(axes, truth, "true MTD")
    axes.set_ylim(0, None)
    axes.grid(axis="y")


def _accuracy_against(axes: Axes, results: list[Result], figure: str, title: str) -> None:
    for index, result in enumerate(results):
        style, errors = design_style(index, result.design), result.standard_errors
        x, y = getattr(result, figure), result.correct_mtd_pct
        spread = {"xerr": 2 * getattr(errors, figure), "yerr": 2 * errors.correct_mtd_pct}
        axes.errorbar(x, y, fmt="none", color=style["color"], linewidth=1, **spread)
        axes.plot(x, y, linestyle="", markersize=7, **style)
    axes.set(xlabel=title, ylabel="Correct MTD (%)")
    axes.margins(0.15)
    axes.grid()


@chart("Each design's accuracy against its over-treatment, with two standard errors")
def accuracy_against_overtreatment(axes: Axes, results: list[Result]) -> None:
    _accuracy_against(axes, results, "overtreated_pct", "Patients over-treated (%)")


@chart("Each design's accuracy against its duration, with two standard errors")
def accuracy_against_duration(axes: Axes, results: list[Result]) -> None:
    _accuracy_against(axes, results, "mean_duration_days", "Mean duration (days)")


@chart("How often each design selects each level as the MTD")
def selection_by_level(
    axes: Axes, results: list[Result], doses: BaseDesign, truth: int | None
) -> None:
    for index, result in enumerate(results):
        style = design_style(index, result.design)
        axes.plot(result.selection_pct, linewidth=1, clip_on=False, **style)
    _levels(axes, doses, truth, none=True)
    axes.set_ylabel("Selected as MTD (%)")


@chart("The mean number of patients that each design treats at each level")
def patients_by_level(
    axes: Axes, results: list[Result], doses: BaseDesign, truth: int | None
) -> None:
    levels = range(1, doses.levels + 1)
    for index, result in enumerate(results):
        style = design_style(index, result.design)
        axes.plot(levels, result.patients_per_level, linewidth=1, clip_on=False, **style)
    _levels(axes, doses, truth)
    axes.set_ylabel("Mean patients")


@chart("True DLT rates by level, against the target")
def true_curves(axes: Axes, rates: Floats, doses: BaseDesign, truth: int | None) -> None:
    levels = np.arange(1, len(rates) + 1)
    axes.plot(levels, 100 * rates, "o-", color=BLUE, linewidth=0.9, markersize=3)
    target_line(axes, doses.target)
    _levels(axes, doses, truth)
    axes.set_ylabel("True DLT rate (%)")


@chart("How often each level is the true MTD")
def true_mtd(axes: Axes, result: Result, doses: BaseDesign) -> None:
    axes.bar(range(len(result.true_mtd_pct)), result.true_mtd_pct, color=GREY)
    _levels(axes, doses, None, none=True)
    axes.set_ylabel("True MTD (% of trials)")
