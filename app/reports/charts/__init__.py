"""Every chart, as templates call it. Shapes and line styles carry the meaning, not colour."""

from app.reports.charts.frontier import frontier_charts
from app.reports.charts.glr import glr_by_cohort, glr_by_rate
from app.reports.charts.model import interval_probabilities, model_curve
from app.reports.charts.simulation import MOST_DESIGNS, scenario_charts
from app.reports.charts.swimmer import swimmer_plot
from app.reports.charts.trial import dlts_and_responses, patients_by_dose, rates_by_dose

__all__ = [
    "MOST_DESIGNS",
    "dlts_and_responses",
    "frontier_charts",
    "glr_by_cohort",
    "glr_by_rate",
    "interval_probabilities",
    "model_curve",
    "patients_by_dose",
    "rates_by_dose",
    "scenario_charts",
    "swimmer_plot",
]
