"""Names and captions for pages. Sentences about rules come from the rules, in `app.dosing`."""

from app.dosing.advice import StopReason
from app.dosing.base_design import BaseDesign
from app.dosing.wording import count, number

STOPS: dict[StopReason, str] = {
    "lowest_dose_eliminated": "lowest level eliminated",
    "no_safe_dose": "no dose is safe by the model",
    "design_complete": "design complete",
    "patients_at_dose": "enough patients at one dose",
    "max_patients": "sample size reached",
}


def level_name(design: BaseDesign, level: int) -> str:
    """A level in a table's cell: its dose label, or else its number."""
    return design.dose_label(level) or str(level)


def dose_heading(design: BaseDesign) -> str:
    return f"Dose ({design.dose_unit})" if design.dose_unit else "Dose"


def lone_level(label: str, dose: float | None) -> str:
    """A labelled level in words, where its design is not at hand."""
    return BaseDesign.model_construct(
        method="", target=0, doses=[dose] if dose else 1, dose_labels=[label]
    ).label(1)


def time_span(seconds: float) -> str:
    """A rough length of time.

    >>> [time_span(seconds) for seconds in (0.2, 100, 7000, 2e5)]
    ['1 second', '2 minutes', '2 hours', '2 days']
    """
    for unit, size in ("day", 86400), ("hour", 3600), ("minute", 60):
        if seconds >= 1.5 * size:
            return count(round(seconds / size), unit)
    return count(max(round(seconds), 1), "second")


def dose_as_recorded(level: int | None, dose: float | None, label: str | None) -> str:
    """Name a dose by its label or amount, since an amendment may have renumbered the levels."""
    if label:
        return lone_level(label, dose)
    return f"dose {number(dose)}" if dose else f"level {level}"
