"""A trial's data as CSV that imports again, and its whole record as JSON."""

import re
from dataclasses import replace
from typing import Any

from pydantic import Field

from app.dosing.fields import name_key
from app.dosing.wording import number
from app.exchange.formats.grid import Document
from app.exchange.patient_list import Listing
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
    "dlt_term", "dlt_grade", "response", "advice_then", "outcome_check",
)  # fmt: skip
_CHECKS = ("held_back", "evaluable")
_FOLLOWED = "followed"
_MARKS = ("expansion", "ends_titration", "cohort_is_id")


class TrialExport(TrialDetail):
    cohorts: list[RecordedCohort] = Field(description="With the voided ones.")
    audit: list[AuditEvent]


def trial_csv(trial: Trial) -> str:
    """A row for each subject, or for each cohort that was recorded as counts."""
    ids = {name_key(cohort.id) for cohort in trial.counted if cohort.id}
    objected_to = _objected_to_today(trial)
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
            **_verdict(cohort, is_objected_to=cohort.number in objected_to),
            "label": cohort.label,
            "expansion": "yes" if cohort.expansion else "no",
            "ends_titration": "yes" if cohort.ends_titration else "no",
            "cohort_is_id": "yes" if re.fullmatch(f"#+{order}", cohort.id or "") else "no",
        }
        if cohort.subjects is None:
            rows.append(shared | {"patients": cohort.patients, "dlts": cohort.dlts})
        for subject in cohort.subjects or ():
            check = next((name for name in _CHECKS if getattr(subject, name)), None)
            named = {"subject": subject.id, "dlt": subject.outcome, "outcome_check": check}
            rows.append(shared | vars(subject) | named)
    unset = dict.fromkeys(_MARKS, "no")
    used = [n for n in _OPTIONAL if any(row.get(n) not in (None, unset.get(n)) for row in rows)]
    columns = [*_COLUMNS, *used]
    return write_csv([columns, *([row.get(name) for name in columns] for row in rows)])


def _objected_to_today(trial: Trial) -> set[int]:
    """Return the cohorts that an import would take for deviations, since it has all the data."""
    numbers = {c.number for c in trial.counted if not (c.deviation and c.deviation_reason)}
    met = advice_met(trial.model_copy(update={"status": "active"}), trial.cohorts, numbers)
    return {
        number
        for number, in_force in met.items()
        if in_force.objection_to(trial.design, trial.cohort(number))
    }


def _verdict(cohort: RecordedCohort, *, is_objected_to: bool) -> dict[str, str | None]:
    """Return the columns that say how a cohort stood to the advice, so that it imports again."""
    if not cohort.deviation:
        return {"advice_then": _FOLLOWED if is_objected_to else None}
    no_reason = "No reason was recorded." if is_objected_to else None
    return {"deviation_reason": cohort.deviation_reason or no_reason}


def recognised(listing: Listing, document: Document) -> Listing:
    """Return the listing of a file, with what more it says if it is this service's own export."""
    rows = iter(document.grids[0].rows() if document.grids else ())
    header = next(rows, None)
    headings = {cell.text: column for column, cell in header.cells.items()} if header else {}
    if tuple(headings)[: len(_COLUMNS)] != _COLUMNS:
        return listing
    advice_then, checks = {}, {}
    if "advice_then" in headings or "outcome_check" in headings:
        for row in rows:
            texts = {name: row.cells[at].text for name, at in headings.items() if at in row.cells}
            advice_then[row.number] = texts.get("advice_then")
            checks[row.number] = texts.get("outcome_check", "")
    as_advised = frozenset(row for row, text in advice_then.items() if text == _FOLLOWED)
    return replace(listing, is_own_export=True, rows_as_advised=as_advised, outcome_checks=checks)
