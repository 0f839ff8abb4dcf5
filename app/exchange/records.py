"""From a table's rows to one record for each subject, or each cohort given as counts."""

import re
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
from app.exchange.columns import find_columns, unit_in_name
from app.exchange.options import ImportOptions
from app.exchange.table import Cell, Faults, Row, Table, quoted

# Its sums could pass for a dose and a DLT.
_TOTAL = re.compile(r"(grand |sub-? ?)?totals?:?|sum(me)?:?|gesamt:?|overall:?", re.IGNORECASE)


@dataclass
class Record:
    """Its fields are named as the columns are. A blank stays None."""

    row: int
    subject: str | None = None
    cohort: str | None = None
    order: int | None = None
    level: int | None = None
    dlt: Outcome | None = None
    patients: int | None = None
    dlts: int | None = None
    backfill: bool | None = None
    deviation_reason: str | None = None
    rows: dict[str, int] = field(default_factory=dict)  # where each field was read


@dataclass
class Sheet:
    """A file's rows with only the cells that matter. Making one needs no trial, and no lock."""

    kind: str
    names: dict[str, str]  # each field's column, as the file names it
    rows: list[tuple[Row, dict[str, Cell]]]
    uses_semicolons: bool
    warnings: list[Notice]

    @classmethod
    def of(cls, table: Table, options: ImportOptions) -> "Sheet":
        places = find_columns(table, options)
        names = {name: table.columns[place][0] for name, place in places.items()}
        rows, warnings = [], list(table.warnings)
        for row in table.rows:
            cells = {name: row.cells[place] for name, place in places.items() if place in row.cells}
            if cells and _TOTAL.fullmatch(row.cells[min(row.cells)].text):
                message = f"Row {row.number} was left out as a row of totals."
                warnings.append(Notice(code="total_row_skipped", message=message))
            elif cells:
                rows.append((row._replace(cells={}), cells))
        return cls(table.kind, names, rows, table.uses_semicolons, warnings[:100])

    def name(self, field: str) -> str:
        """The column to blame. A level may come from the dose."""
        return self.names.get(field) or (self.names["dose"] if field == "level" else field)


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
    for key, record in records.items():
        if record.subject and not (record.level or record.dlt or record.patients):
            untreated.append(record.subject)
        elif key not in spoiled and _is_complete(record, sheet, faults):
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
        self.heading_unit = unit_in_name(sheet.names.get("dose", ""))
        self.readers: dict[str, Callable[[Cell], Any]] = {
            "subject": values.read_name,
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
    if record.subject and has_counts and not record.dlt:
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
