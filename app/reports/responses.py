"""A trial's doses side by side, on DLT and response."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from app.dosing import Design
from app.dosing.advice import ResponseLevel, Selection
from app.dosing.recommendation.selection import response_levels
from app.dosing.tools.selection_plan import ArmOutcomes
from app.trials.trial import Trial, history

USUAL_ARM = 20


class Responses(NamedTuple):
    rows: Sequence[ResponseLevel]
    uncounted_levels: list[int]  # those with patients, but no row beside the others
    selection: Selection | None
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
    treated = {cohort.level for cohort in trial.counted if cohort.level and cohort.treated}
    return Responses(
        rows,
        sorted(treated - {row.level for row in rows}) if rows else [],
        selection,
        {patients: _better_dose_pct(patients) for patients in sizes},
    )


@lru_cache(maxsize=USUAL_ARM)
def _better_dose_pct(patients: int) -> tuple[float, float]:
    """Under the default rule, where the lower dose is the better, and where the higher is."""
    rule = {"min_response_rate": 0.25, "min_patients": 1}
    outcomes = ArmOutcomes(Design(method="sd", target=0.3, doses=2, selection=rule), patients)
    return (
        outcomes.chances([0.10, 0.25], [0.40, 0.40]).selection_pct[1],
        outcomes.chances([0.15, 0.20], [0.25, 0.45]).selection_pct[2],
    )
