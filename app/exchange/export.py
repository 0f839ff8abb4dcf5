"""A trial's data as CSV that imports again, and its whole record as JSON."""

import re
from dataclasses import replace
from typing import Any

from pydantic import Field

from app.dosing.entries import Subject
from app.dosing.fields import name_key
from app.dosing.wording import number
from app.exchange.formats.grid import Document, Row
from app.exchange.patient_list import Listing
from app.platform.spreadsheet import write_csv
from app.trials.deviations import advice_met
from app.trials.schemas import AuditEvent, RecordedCohort, TrialDetail
from app.trials.trial import Trial

_COLUMNS = (
    "cohort_order", "cohort", "subject", "level", "dose", "unit", "dlt", "patients", "dlts",
    "backfill", "deviation_reason",
)  # fmt: skip
# Each of these follows only if some row has a value for it, or a `yes` if it is one of the marks.
_OPTIONAL_COLUMNS = (
    "label", "dosed_on", "followed_to", "expansion", "ends_titration", "cohort_is_id", "dlt_on",
    "dlt_term", "dlt_grade", "response", "advice_then", "outcome_check",
)  # fmt: skip
_OPTIONAL_MARKS = ("expansion", "ends_titration", "cohort_is_id")
_OUTCOME_CHECKS = ("held_back", "evaluable")  # a subject's flags, of which one at most is set
_FOLLOWED = "followed"  # the one value of `advice_then`


class TrialExport(TrialDetail):
    cohorts: list[RecordedCohort] = Field(description="With the voided ones.")
    audit: list[AuditEvent]


def trial_csv(trial: Trial) -> str:
    """Return a CSV with a row for each subject, and for each cohort that was recorded as counts."""
    ids_in_use = {name_key(cohort.id) for cohort in trial.counted if cohort.id}
    objected_to = _objected_to_today(trial)
    rows: list[dict[str, Any]] = []
    for order, cohort in enumerate(trial.counted, start=1):
        of_cohort = {
            "cohort_order": order,
            "cohort": cohort.id or _made_up_name(order, ids_in_use),
            # An import would take an id such as `#3` for a name that was made up.
            "cohort_is_id": _yes_or_no(re.fullmatch(f"#+{order}", cohort.id or "")),
            "level": cohort.level,
            "dose": number(cohort.dose) if cohort.dose else None,
            "unit": trial.design.dose_unit if cohort.dose else None,
            "label": cohort.label,
            "backfill": _yes_or_no(cohort.backfill),
            "expansion": _yes_or_no(cohort.expansion),
            "ends_titration": _yes_or_no(cohort.ends_titration),
            **_verdict(cohort, is_objected_to=cohort.number in objected_to),
        }
        if cohort.subjects is None:
            rows.append(of_cohort | {"patients": cohort.patients, "dlts": cohort.dlts})
        else:
            rows += [of_cohort | _of_subject(subject) for subject in cohort.subjects]

    columns = [*_COLUMNS, *(name for name in _OPTIONAL_COLUMNS if _is_needed(name, rows))]
    return write_csv([columns, *([row.get(name) for name in columns] for row in rows)])


def _made_up_name(order: int, ids_in_use: set[str]) -> str:
    """Name a cohort that has no id: `#3` for the third, or `##3` if another has that id."""
    name = f"#{order}"
    while name in ids_in_use:
        name = f"#{name}"
    return name


def _yes_or_no(value: object) -> str:
    return "yes" if value else "no"


def _of_subject(subject: Subject) -> dict[str, Any]:
    """Return a subject's columns. Most have the names of the subject's own fields."""
    check = next((name for name in _OUTCOME_CHECKS if getattr(subject, name)), None)
    return vars(subject) | {"subject": subject.id, "dlt": subject.outcome, "outcome_check": check}


def _is_needed(column: str, rows: list[dict[str, Any]]) -> bool:
    if column in _OPTIONAL_MARKS:
        return any(row[column] == "yes" for row in rows)
    return any(row.get(column) is not None for row in rows)


def _objected_to_today(trial: Trial) -> set[int]:
    """Return the cohorts that an import would take for deviations, since it has all the data."""
    numbers = {c.number for c in trial.counted if not (c.deviation and c.deviation_reason)}
    if trial.design.approval:  # the copy will have none of the committee's releases
        return numbers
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


def with_what_an_export_adds(listing: Listing, document: Document) -> Listing:
    """Return a file's listing, with the columns that no layout reads if it is our own export."""
    # Only a sheet that was read is looked at. Another may be huge, or damaged.
    sheets_read = {table.sheet for table in listing.tables}
    grid = next((grid for grid in document.grids if grid.sheet in sheets_read), None)
    rows = iter(grid.rows() if grid else ())
    header = next(rows, None)
    columns = {cell.text: column for column, cell in header.cells.items()} if header else {}
    if tuple(columns)[: len(_COLUMNS)] != _COLUMNS:
        return listing

    advice_column, check_column = columns.get("advice_then"), columns.get("outcome_check")
    as_advised, checks = set(), {}
    for row in rows:
        if _text_at(row, advice_column) == _FOLLOWED:
            as_advised.add(row.number)
        if check := _text_at(row, check_column):
            checks[row.number] = check
    return replace(
        listing, is_own_export=True, rows_as_advised=frozenset(as_advised), outcome_checks=checks
    )


def _text_at(row: Row, column: int | None) -> str:
    cell = None if column is None else row.cells.get(column)
    return cell.text if cell else ""
