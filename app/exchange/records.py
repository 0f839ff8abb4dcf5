"""From a table's rows to one record for each subject, or each cohort given as counts."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from app.dosing import Design
from app.dosing.advice import Notice
from app.dosing.entries import Outcome, name_key
from app.dosing.fields import MAX_COHORT_PATIENTS
from app.dosing.wording import count
from app.exchange import values
from app.exchange.columns import unit_in_name
from app.exchange.options import ImportOptions
from app.exchange.sheet import Sheet
from app.exchange.table import Cell, Faults, Row, quoted, unreadable


@dataclass
class Record:
    """Its fields are named as the columns are. A blank stays None."""

    row: int
    subject: str | None = None
    site: str | None = None  # read only so that two sites' subject 001 are not taken for one
    cohort: str | None = None
    order: int | None = None
    level: int | None = None
    dlt: Outcome | None = None
    patients: int | None = None
    dlts: int | None = None
    evaluable: bool | None = None
    pending: bool | None = None
    backfill: bool | None = None
    deviation_reason: str | None = None
    rows: dict[str, int] = field(default_factory=dict)  # where each field was read


def read_records(
    sheet: Sheet, design: Design, options: ImportOptions, faults: Faults
) -> tuple[list[Record], list[Notice]]:
    """REDCap spreads a subject over several rows. Those are merged, and must not disagree."""
    reader = _RowReader(sheet, design, options, faults)
    records: dict[str | int, Record] = {}
    spoiled: set[str | int] = set()
    for row, cells in sheet.rows:
        known = len(faults.found)
        fields = reader.read(row, cells)
        key = name_key(fields["subject"]) if "subject" in fields else row.number
        record = records.setdefault(key, Record(row.number))
        for name, value in fields.items():
            earlier = getattr(record, name)
            if earlier is None:
                setattr(record, name, value)
                record.rows[name] = row.number
            elif name_key(str(earlier)) != name_key(str(value)):
                for here, there in (record.rows[name], row.number), (row.number, record.rows[name]):
                    detail = f"This disagrees with row {there} about subject {record.subject}."
                    faults.add(here, sheet.name(name), detail)
        if len(faults.found) > known:
            spoiled.add(key)

    treated, untreated = [], []
    levels = {
        values.cohort_key(r.cohort): r.level for r in records.values() if r.cohort and r.level
    }
    for key, record in records.items():
        if record.subject and not (record.level or record.dlt):
            # Enrolled in a cohort that has been dosed: pending there, so the trial waits.
            record.level = levels.get(values.cohort_key(record.cohort))
        if record.subject and not (record.level or record.dlt or record.patients):
            untreated.append(record.subject)
        elif key not in spoiled and _is_complete(record, sheet, faults):
            record.dlt = "not_evaluable" if record.evaluable is False else record.dlt
            treated.append(record)
    if not untreated:
        return treated, []
    message = f"Left out, with neither dose nor outcome: {listing(untreated, 'subject')}."
    return treated, [Notice(code="subjects_without_dose", message=message)]


def listing(names: list[str], noun: str) -> str:
    more = ", …" if len(names) > 50 else ""
    return f"{count(len(names), noun)} ({', '.join(names[:50])}{more})"


class _RowReader:
    def __init__(
        self, sheet: Sheet, design: Design, options: ImportOptions, faults: Faults
    ) -> None:
        self.sheet, self.faults = sheet, faults
        dose_cells = (cells["dose"] for _, cells in sheet.rows if "dose" in cells)
        self.doses = values.Doses(design, options, dose_cells, sheet.uses_semicolons)
        if (
            not (options.level_column or "dose" in sheet.names)
            and "dose" in sheet.names["level"].lower()
        ):
            self._check_levels_are_not_amounts(design)
        self.heading_unit = unit_in_name(sheet.names.get("dose", ""))
        self.readers: dict[str, Callable[[Cell], Any]] = {
            "subject": values.read_name,
            "site": lambda cell: cell.text,
            "evaluable": values.read_flag,
            "pending": lambda cell: (
                values.read_flag(cell) if cell.text.isalpha() else values.read_count(cell) > 0
            ),
            "cohort": values.read_name,
            "order": values.read_count,
            "level": partial(values.read_level, design),
            "dlt": values.OutcomeCodes(options).read,
            "patients": values.read_count,
            "dlts": values.read_count,
            "backfill": values.read_flag,
            "deviation_reason": values.read_reason,
            "unit": lambda cell: self.doses.check_unit(cell.label or cell.text),
        }

    def _check_levels_are_not_amounts(self, design: Design) -> None:
        """Protocols say "dose level" of both. Refuse a column that could be either."""
        texts = {cells["level"].text for _, cells in self.sheet.rows if "level" in cells}
        if all(text.isdecimal() and len(text) < 3 for text in texts):
            as_amounts = {int(text): design.level_of(int(text)) for text in texts}
            if all(as_amounts.values()) and any(n != level for n, level in as_amounts.items()):
                raise unreadable(
                    f"{quoted(self.sheet.names['level'])} could hold levels or amounts. Name it "
                    "with level_column or with dose_column."
                )

    def read(self, row: Row, cells: dict[str, Cell]) -> dict[str, Any]:
        fields: dict[str, Any] = {}
        if row.overflows:
            detail = "The row has more fields than the header. Quote any value that holds a comma."
            self.faults.add(row.number, self.sheet.name("level"), detail)
            return fields
        # The dose comes last, since it is checked against the level.
        for name, cell in sorted(cells.items(), key=lambda pair: pair[0] == "dose"):
            try:
                if cell.unreadable:
                    raise ValueError(f"{quoted(cell.text)}: {cell.unreadable}")
                if name == "dose":
                    self.doses.check_unit(self.heading_unit)
                    fields["level"] = self.doses.read(cell, fields.get("level"))
                elif (value := self.readers[name](cell)) is not None:
                    fields[name] = value
            except ValueError as error:
                self.faults.add(row.number, self.sheet.name(name), str(error))
        return fields


def _is_complete(record: Record, sheet: Sheet, faults: Faults) -> bool:
    fault = None
    has_counts = record.patients is not None or record.dlts is not None
    if record.pending and (record.dlt not in (None, "pending") or not record.subject):
        fault = "pending", "Give a row for each pending subject, with a blank outcome."
    elif record.evaluable is False and record.dlt == "dlt":
        fault = "evaluable", "A subject with a DLT cannot be left out as not evaluable."
    elif record.subject and has_counts:
        fault = "patients", "Give a subject with an outcome, or counts, but not both."
    elif not record.subject and (record.dlt or "patients" not in sheet.names):
        fault = "subject", "The row has data but no subject."
    elif record.level is None:
        fault = "level", "There is no dose or level."
    elif record.subject:
        return True
    elif not 1 <= (record.patients or 0) <= MAX_COHORT_PATIENTS:
        fault = "patients", f"Give the number of patients, from 1 to {MAX_COHORT_PATIENTS}."
    elif record.dlts is None:
        fault = "dlts", "A blank is not 0. While outcomes are pending, give a row for each subject."
    elif record.dlts > (record.patients or 0):
        fault = "dlts", f"{record.dlts} DLTs cannot occur in {record.patients} patients."
    if fault:
        faults.add(record.rows.get("dlt", record.row), sheet.name(fault[0]), fault[1])
    return fault is None
