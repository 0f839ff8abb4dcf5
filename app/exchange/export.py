"""A trial's data as CSV that imports again, and its whole record as JSON."""

import re
from typing import Any

from pydantic import Field

from app.dosing.fields import name_key
from app.dosing.wording import number
from app.platform.spreadsheet import write_csv
from app.trials.deviations import advice_met
from app.trials.schemas import AuditEvent, RecordedCohort, TrialDetail
from app.trials.trial import Trial

_COLUMNS = (
    "cohort_order", "cohort", "subject", "level", "dose", "unit", "dlt", "patients", "dlts",
    "backfill", "deviation_reason",
)  # fmt: skip
# These follow only in a trial that has them.
_OPTIONAL = (
    "label", "dosed_on", "followed_to", "expansion", "ends_titration", "cohort_is_id", "dlt_on",
    "dlt_term", "dlt_grade", "response",
)  # fmt: skip
_MARKS = ("expansion", "ends_titration", "cohort_is_id")


class TrialExport(TrialDetail):
    cohorts: list[RecordedCohort] = Field(description="With the voided ones.")
    audit: list[AuditEvent]


def trial_csv(trial: Trial) -> str:
    """A row for each subject, or for each cohort that was recorded as counts."""
    ids = {name_key(cohort.id) for cohort in trial.counted if cohort.id}
    outdated = _advised_at_the_time(trial)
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
            "deviation_reason": cohort.deviation_reason or outdated.get(cohort.number),
            "label": cohort.label,
            "expansion": "yes" if cohort.expansion else "no",
            "ends_titration": "yes" if cohort.ends_titration else "no",
            "cohort_is_id": "yes" if re.fullmatch(f"#+{order}", cohort.id or "") else "no",
        }
        if cohort.subjects is None:
            rows.append(shared | {"patients": cohort.patients, "dlts": cohort.dlts})
        for subject in cohort.subjects or ():
            rows.append(shared | vars(subject) | {"subject": subject.id, "dlt": subject.outcome})
    unset = dict.fromkeys(_MARKS, "no")
    used = [n for n in _OPTIONAL if any(row.get(n) not in (None, unset.get(n)) for row in rows)]
    columns = [*_COLUMNS, *used]
    return write_csv([columns, *([row.get(name) for name in columns] for row in rows)])


def _advised_at_the_time(trial: Trial) -> dict[int, str]:
    """An import judges each cohort by today's data, so those that only these make a deviation."""
    numbers = {cohort.number for cohort in trial.counted if not cohort.deviation_reason}
    met = advice_met(trial.model_copy(update={"status": "active"}), trial.cohorts, numbers)
    return {
        number: "It followed the advice of its time, which data or rules added since would alter."
        for number, in_force in met.items()
        if in_force.objection_to(trial.design, trial.cohort(number))
    }
