"""A trial's data as CSV that imports again, and its whole record as JSON."""

from typing import Any

from pydantic import Field

from app.dosing.entries import name_key
from app.dosing.wording import number
from app.platform.spreadsheet import write_csv
from app.trials.schemas import AuditEvent, RecordedCohort, TrialDetail
from app.trials.trial import Trial

_COLUMNS = (
    "cohort_order", "cohort", "subject", "level", "dose", "unit", "dlt", "patients", "dlts",
    "backfill", "deviation_reason",
)  # fmt: skip


class TrialExport(TrialDetail):
    cohorts: list[RecordedCohort] = Field(description="With the voided ones.")
    audit: list[AuditEvent]


def trial_csv(trial: Trial) -> str:
    """A row for each subject, or for each cohort that was recorded as counts."""
    ids = {name_key(cohort.id) for cohort in trial.counted if cohort.id}
    rows: list[dict[str, Any]] = []
    for order, cohort in enumerate(trial.counted, start=1):
        label = f"#{order}"
        while label in ids:
            label = f"#{label}"
        shared = {
            "cohort_order": order,
            "cohort": cohort.id or label,
            "level": cohort.level,
            "dose": cohort.dose and number(cohort.dose),
            "unit": trial.design.dose_unit if cohort.dose else None,
            "backfill": "yes" if cohort.backfill else "no",
            "deviation_reason": cohort.deviation_reason,
        }
        if cohort.subjects is None:
            rows.append(shared | {"patients": cohort.patients, "dlts": cohort.dlts})
        rows += [shared | {"subject": s.id, "dlt": s.outcome} for s in cohort.subjects or ()]
    return write_csv([_COLUMNS, *([row.get(name) for name in _COLUMNS] for row in rows)])
