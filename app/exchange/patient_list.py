"""What a file is understood to say: its patients, and how they were read."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Literal

from app.dosing.advice import Notice
from app.dosing.entries import Outcome, Response
from app.dosing.fields import name_key
from app.exchange.formats.grid import Cell
from app.exchange.provenance import RowsLeftOut, SheetLeftOut, TableRead
from app.exchange.tables import RowAddress

# What the order rests on. `numbers` count the cohorts; `labels` may only name their levels.
Basis = Literal["cohort_order", "dates", "numbers", "labels", "rows"]


@dataclass
class Entry:
    """A subject, or a cohort that is given as counts. A blank stays None."""

    row: int
    sheet: str | None = None  # only if several are read
    subject: str | None = None
    alias: str | None = None  # the id with its site if `subject` lacks that, and else without
    site: str | None = None
    cohort: str | None = None
    cohort_is_id: bool | None = None  # our export says so of an id that looks like `#3`
    group: int | None = None  # the same for all of one cohort, if the file names cohorts
    order: int | None = None
    level: int = 0
    outcome: Outcome = "pending"
    patients: int | None = None
    dlts: int | None = None
    dosed_on: date | None = None
    followed_to: date | None = None
    as_of: date | None = None  # of a pending patient, who was free of DLT then
    no_dlt_as_of: date | None = None  # the same column, where it dates an outcome of no DLT
    enrolled_on: date | None = None
    backfill: bool | None = None
    expansion: bool | None = None
    ends_titration: bool | None = None
    deviation_reason: str | None = None
    dlt_on: date | None = None
    dlt_term: str | None = None
    dlt_grade: int | None = None
    response: Response | None = None
    # All of its first row, in which another column may hold the id that the trial has recorded.
    cells: Mapping[int, Cell] = field(default_factory=dict, compare=False)

    @property
    def key(self) -> str:
        return name_key(self.subject)

    @property
    def address(self) -> RowAddress:
        return self.sheet, self.row

    @property
    def treated(self) -> int:
        """How many places it takes in a cohort. One who is not evaluable is replaced, so none."""
        return self.patients or int(self.outcome != "not_evaluable")

    @property
    def leads(self) -> bool:
        """Whether it is of the escalation itself, and not backfill or expansion."""
        return not (self.backfill or self.expansion)


@dataclass
class Listing:
    format: str
    entries: list[Entry]  # in order of treatment, as far as `basis` gives it
    as_listed: list[Entry]  # in the order of the file's rows
    columns: dict[str, str]  # each field's column, as the file names it
    tables: list[TableRead]
    sheets_left_out: list[SheetLeftOut]
    left_out: dict[RowAddress, str]  # why each row was left out
    warnings: list[Notice]
    basis: Basis = "rows"
    rival: list[Entry] | None = None  # the entries in another order that the file allows
    # Nothing was guessed: the file was read by a confirmed layout, or is this service's own export.
    is_certain: bool = True
    unread: str | None = None  # columns that were passed over, and may matter
    # By key, why the file takes a subject out: struck through, removed, or never treated.
    withdrawn: dict[str, str] = field(default_factory=dict)
    source: str | None = None  # the name of the layout that read it, if that has one
    is_whole: bool = False  # its layout says that it lists all of that source's patients
    is_own_export: bool = False
    # The rows in which that export says that a cohort followed the advice of its time.
    rows_as_advised: frozenset[int] = frozenset()
    # By row, where it says that a patient is `held_back`, or was ruled `evaluable`.
    outcome_checks: Mapping[int, str] = field(default_factory=dict)

    @property
    def rows_left_out(self) -> list[RowsLeftOut]:
        rows: dict[tuple[str | None, str], list[int]] = {}
        for (sheet, row), reason in self.left_out.items():
            rows.setdefault((sheet, reason), []).append(row)
        return [
            RowsLeftOut(sheet=sheet, rows=sorted(numbers), reason=reason)
            for (sheet, reason), numbers in rows.items()
        ]

    def column(self, field: str) -> str:
        """Return the heading to name for a field. A level may come from the dose or the label."""
        others = ("dose", "label") if field == "level" else ()
        return next(filter(None, map(self.columns.get, (field, *others))), field)
