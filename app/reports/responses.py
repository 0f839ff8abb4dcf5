"""A trial's doses side by side, on DLT and response."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from markupsafe import Markup

from app.dosing import Design
from app.dosing.advice import ResponseLevel, Selection
from app.dosing.recommendation.selection import response_levels
from app.dosing.tools.selection_plan import Outcomes
from app.dosing.wording import percent
from app.reports.dose_axes import doses_across, mark_level
from app.reports.svg import BLUE, RED, chart
from app.trials.trial import Trial, history

if TYPE_CHECKING:
    from matplotlib.axes import Axes

USUAL_ARM = 20


class Responses(NamedTuple):
    rows: Sequence[ResponseLevel]
    uncounted_levels: list[int]  # those with patients, but no row beside the others
    selection: Selection | None
    chart: Markup | None
    # By the size of an arm: how often the better of two doses is chosen, in the page's two cases.
    reliability: dict[int, tuple[float, float]]


def responses(trial: Trial) -> Responses | None:
    """None for a trial in which no subject has a response, not even a pending one."""
    if not any(s.response for cohort in trial.counted for s in cohort.subjects or ()):
        return None
    design, selection = trial.design, trial.recommendation.selection
    rows = selection.levels if selection else response_levels(design, history(trial.cohorts))
    candidates = [row.patients for row in selection.levels if row.candidate] if selection else []
    sizes = sorted({USUAL_ARM, min([USUAL_ARM, *candidates])}, reverse=True)
    selected = selection.level if selection else None
    treated = {cohort.level for cohort in trial.counted if cohort.level and cohort.treated}
    return Responses(
        rows,
        sorted(treated - {row.level for row in rows}) if rows else [],
        selection,
        rates_side_by_side(design, rows, selected) if rows else None,
        {patients: _better_dose_pct(patients) for patients in sizes},
    )


@lru_cache(maxsize=USUAL_ARM)
def _better_dose_pct(patients: int) -> tuple[float, float]:
    """Under the default rule, where the lower dose is the better, and where the higher is."""
    rule = {"min_response_rate": 0.25, "min_patients": 1}
    outcomes = Outcomes(Design(method="sd", target=0.3, doses=2, selection=rule), patients)
    return (
        outcomes.chances([0.10, 0.25], [0.40, 0.40]).selection_pct[1],
        outcomes.chances([0.15, 0.20], [0.25, 0.45]).selection_pct[2],
    )


@chart("The DLT rate and the response rate at each dose, with 95% intervals")
def rates_side_by_side(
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
