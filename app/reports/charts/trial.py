"""Charts of a trial's patients and rates, by dose."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from app.dosing import Design
from app.dosing.advice import ResponseLevel
from app.dosing.wording import percent
from app.reports.charts.dose_axes import doses_across, doses_up, mark_level, target_line
from app.reports.charts.svg import BLUE, GREY, INK, PALE, RED, chart
from app.reports.findings import Findings
from app.reports.patients import outcomes
from app.trials.trial import Trial

if TYPE_CHECKING:
    from matplotlib.axes import Axes

OUTCOME_MARKS: dict[str, dict[str, Any]] = {
    "no_dlt": {"label": "no DLT", "marker": "o", "color": BLUE, "markerfacecolor": "white"},
    "dlt": {"label": "DLT", "marker": "X", "color": RED, "markeredgewidth": 0.3},
    "pending": {"label": "pending", "marker": "^", "color": INK, "markerfacecolor": PALE},
    "not_evaluable": {"label": "not evaluable", "marker": "|", "color": GREY},
}
_FRAMES = {"deviation": "-", "backfill": ":", "expansion": "--"}
_ESTIMATES: list[dict[str, Any]] = [
    {"marker": "s", "color": BLUE, "markerfacecolor": "none", "markersize": 9},
    {"marker": "D", "color": RED, "linestyle": "-.", "markersize": 3},
]


@chart("Each patient's dose and outcome, in order of treatment")
def patients_by_dose(axes: Axes, trial: Trial) -> None:
    points: dict[str, list[tuple[int, int]]] = defaultdict(list)
    treated, named = 0, set()
    for cohort in trial.counted:
        level, results = cohort.level or 0, outcomes(cohort)
        for place, outcome in enumerate(results, start=treated + 1):
            points[outcome].append((place, level))
        if kind := next((kind for kind in _FRAMES if getattr(cohort, kind)), None):
            axes.bar(
                treated + (len(results) + 1) / 2,
                0.7,
                width=len(results),
                bottom=level - 0.35,
                fill=False,
                edgecolor=INK,
                linestyle=_FRAMES[kind],
                label=None if kind in named else kind,
            )
            named.add(kind)
        treated += len(results)
    size = float(np.clip(290 / max(treated, 1), 3, 8))
    for outcome, style in OUTCOME_MARKS.items():
        if points[outcome]:
            scale = 1.3 if outcome == "dlt" else 1
            axes.plot(
                *np.transpose(points[outcome]), linestyle="", markersize=size * scale, **style
            )
    top = trial.design.levels + 0.5
    if closed := trial.recommendation.eliminated_from_level:
        style = {"facecolor": PALE, "edgecolor": "#a9b2bb", "hatch": "////", "linewidth": 0}
        axes.axhspan(closed - 0.5, top, label="eliminated", zorder=0, **style)
    doses_up(axes, trial.design)
    axes.set(xlabel="Patient, in order of treatment", xlim=(0.2, max(treated, 6) + 0.8))
    axes.locator_params(axis="x", integer=True)
    axes.grid(axis="y")


@chart("Observed and estimated DLT rates at each dose, with 95% intervals, against the target")
def rates_by_dose(axes: Axes, findings: Findings) -> None:
    tried = [level for level in findings.advice.levels if level.patients]
    places = [level.level for level in tried]
    observed = 100 * np.array([level.observed_rate for level in tried])
    lower, upper = 100 * np.transpose([level.interval for level in tried])
    axes.vlines(places, lower, upper, color=GREY, linewidth=1.2, label="95% interval")
    axes.plot(places, observed, "o", color=INK, label="observed", clip_on=False, zorder=4)
    for estimate, style in zip(findings.estimates, _ESTIMATES, strict=False):
        rates = 100 * np.array([getattr(level, estimate.field) for level in tried], dtype=float)
        axes.plot(places, rates, label=f"{estimate.name} fit", clip_on=False, **style)
    target_line(axes, findings.design.target)
    doses_across(axes, findings.design)
    axes.set(ylabel="DLT rate (%)", ylim=(0, 100))


@chart("The DLT rate and the response rate at each dose, with 95% intervals")
def dlts_and_responses(
    axes: Axes, design: Design, rows: Sequence[ResponseLevel], selected: int | None
) -> None:
    levels, patients = np.transpose([(row.level, row.patients) for row in rows])
    for name, shift, colour, marker, counts, intervals in (
        ("DLT", -0.13, RED, "X", [r.dlts for r in rows], [r.dlt_interval for r in rows]),
        ("response", 0.13, BLUE, "o", [r.responses for r in rows], [r.interval for r in rows]),
    ):
        axes.vlines(levels + shift, *100 * np.transpose(intervals), color=colour, linewidth=1.2)
        rates = 100 * np.array(counts) / patients
        axes.plot(levels + shift, rates, marker, color=colour, label=name, clip_on=False, zorder=4)
    label = f"DLT target, {percent(design.target)}"
    axes.axhline(100 * design.target, color=RED, linestyle="--", linewidth=0.9, label=label)
    if design.selection:
        least = design.selection.min_response_rate
        label = f"least response, {percent(least)}"
        axes.axhline(100 * least, color=BLUE, linestyle=":", linewidth=1.3, label=label)
    if selected:
        mark_level(axes, selected, "selected")
    doses_across(axes, design)
    axes.set(ylabel="Rate (%)", ylim=(0, 100))
