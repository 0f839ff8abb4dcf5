"""The swimmer plot: patients in calendar time."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np

from app.reports.charts.dose_axes import tick_names
from app.reports.charts.svg import BLUE, GREY, INK, RED, chart, plain
from app.reports.charts.trial import OUTCOME_MARKS
from app.reports.patients import Patient
from app.reports.words import dose_heading
from app.trials.trial import Trial

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_NAMED = 60
_ROW_INCHES = 0.16


@chart("A bar for each patient in calendar time, with the DLT window and the outcome")
def swimmer_plot(axes: Axes, trial: Trial, dated: list[Patient]) -> None:
    dates: Any = import_module("matplotlib.dates")  # late, as in `laid_out`

    rows, scale = np.arange(len(dated)), min(1, MOST_NAMED / len(dated))
    axes.figure.set_figheight(1.3 + _ROW_INCHES * max(len(dated) * scale, 5))  # type: ignore[union-attr]
    firsts = dates.date2num([patient.subject.dosed_on for patient in dated])
    lasts = dates.date2num([patient.observed_to for patient in dated])
    if rule := trial.design.follow_up:
        ends, label = firsts + rule.window_days, f"{rule.window_days}-day window"
        axes.hlines(rows, firsts, ends, color="#cfd6dd", linewidth=8 * scale, label=label)
    axes.hlines(rows, firsts, lasts, color=BLUE, linewidth=3 * scale, label="free of DLT")
    for mark, style in (OUTCOME_MARKS | {"undated": _question_mark()}).items():
        if (theirs := np.array([patient.mark == mark for patient in dated])).any():
            size = 6.5 if mark in ("no_dlt", "pending") else 10 if mark == "undated" else 8
            size *= max(scale, 0.25 if mark == "no_dlt" else 0.6)
            axes.plot(lasts[theirs], rows[theirs], linestyle="", markersize=size, **style)
    if day := trial.recommendation.could_end_on:
        end = dates.date2num(day)
        axes.axvline(end, color=INK, linestyle=":", linewidth=1.2, label="wait could end")
    _name_rows(axes, trial, dated)
    low, high = axes.get_xlim()
    axes.set_xlim(low - 1, max(high, low + 7))
    locator = dates.AutoDateLocator(minticks=3, maxticks=7)
    axes.xaxis.set_major_locator(locator)
    # Every tick has its year, since a trial outlasts one.
    axes.xaxis.set_major_formatter(dates.DateFormatter("%d %b\n%Y"))
    axes.tick_params(axis="x", labelsize=8.5)
    axes.grid(axis="x")


def _question_mark() -> dict[str, Any]:
    glyph = import_module("matplotlib.textpath").TextPath((0, 0), "?")
    middle = glyph.get_extents().get_points().mean(axis=0)
    centred = import_module("matplotlib.path").Path(glyph.vertices - middle, glyph.codes)
    return {"label": "DLT, date unknown", "marker": centred, "color": RED, "markeredgewidth": 0.6}


def _name_rows(axes: Axes, trial: Trial, dated: list[Patient]) -> None:
    """Subjects on the left and levels on the right; or with many, the levels alone."""
    names, rows = tick_names(trial.design), range(len(dated))
    levels = axes.secondary_yaxis("right")
    if len(dated) <= MOST_NAMED:
        axes.set_yticks(rows, [plain(patient.subject.id, 14) for patient in dated])
    else:
        rows = rows[:: len(dated) // 40 + 1]
        axes.set_yticks(rows, [str(row + 1) for row in rows])
        axes.set_ylabel("Patient, in order of first dose")
    design = trial.design
    levels.set_yticks(rows, [names[dated[row].level - 1] for row in rows])
    by_amount = design.amounts and not design.dose_labels
    levels.set_ylabel(plain(dose_heading(design)) if by_amount else "Level")
    levels.spines["right"].set_color(GREY)
    for side in axes, levels:
        side.tick_params(axis="y", labelsize=8, length=0)
    axes.set_ylim(len(dated) - 0.3, -0.7)
