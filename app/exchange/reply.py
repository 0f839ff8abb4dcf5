"""What an import answers: what changed, and how the file was understood."""

from datetime import date

from pydantic import BaseModel, Field

from app.dosing import Design, Recommendation
from app.dosing.advice import Notice
from app.dosing.entries import Outcome, Response
from app.dosing.fields import omitted_if_false, omitted_if_unset
from app.exchange.patient_list import Basis, Entry, Listing
from app.exchange.provenance import RowsLeftOut, SheetLeftOut, TableRead


class EntryRead(BaseModel):
    row: int = Field(description="The first, if it has several.")
    sheet: str | None = omitted_if_unset("If several were read.")
    cohort: int = Field(description="The cohort's number in the trial.")
    level: int
    dose: float | None
    label: str | None = omitted_if_unset("Its level's dose label.")
    dosed_on: date | None
    backfill: bool = omitted_if_false("The file marks it so, as for the next two.")
    expansion: bool = omitted_if_false("It stays out of dose finding.")
    ends_titration: bool = omitted_if_false("It ends titration as a DLT would.")


class SubjectRead(EntryRead):
    id: str
    outcome: Outcome
    followed_to: date | None = omitted_if_unset("The last date that the file shows free of DLT.")
    dlt_on: date | None = omitted_if_unset("If the file gives it, as for the next three.")
    dlt_term: str | None = omitted_if_unset("What the DLT was.")
    dlt_grade: int | None = omitted_if_unset("The DLT's grade.")
    response: Response | None = omitted_if_unset("Whether the disease responded.")


class CountsRead(EntryRead):
    patients: int
    dlts: int


class Reading(BaseModel):
    format: str
    tables: list[TableRead] = Field(description="Those that were read, with each column's use.")
    sheets_left_out: list[SheetLeftOut]
    rows_left_out: list[RowsLeftOut] = Field(description="All but blank ones, by reason.")
    order: Basis = Field(description="What the file's order of treatment was taken from.")
    subjects: list[SubjectRead] = Field(description="In order of treatment, as are the counts.")
    counts: list[CountsRead]


class LayoutUsed(BaseModel):
    name: str | None = Field(description="Null for one that was sent with the file.")
    sha256: str


class ImportReply(BaseModel):
    created: int = Field(description="Cohorts, as are the next two.")
    updated: int
    unchanged: int
    changes: list[str] = Field(description="A sentence for each cohort created or updated.")
    warnings: list[Notice]
    columns: dict[str, str] = Field(description="The column that each field was read from.")
    reading: Reading = Field(description="How the file was understood.")
    recommendation: Recommendation
    version: int
    dry_run: bool
    sha256: str
    layout: LayoutUsed | None = omitted_if_unset("The one that the file was read by.")


def reading_of(listing: Listing, entries: list[tuple[int, Entry]], design: Design) -> Reading:
    """Describe how a file was read. Each entry comes with the number of its cohort in the trial."""
    subjects, counts = [], []
    for cohort, entry in entries:
        fields = {name: value for name, value in vars(entry).items() if value is not None}
        fields |= {
            "cohort": cohort,
            "dose": design.dose(entry.level),
            "label": design.dose_label(entry.level),
            "dosed_on": entry.dosed_on,
        }
        if entry.subject:
            followed_to = max(filter(None, (entry.followed_to, entry.as_of)), default=None)
            fields |= {"id": entry.subject, "followed_to": followed_to}
            subjects.append(SubjectRead.model_validate(fields))
        else:
            counts.append(CountsRead.model_validate(fields))
    return Reading(
        format=listing.format,
        tables=listing.tables,
        sheets_left_out=listing.sheets_left_out,
        rows_left_out=listing.rows_left_out,
        order=listing.basis,
        subjects=subjects,
        counts=counts,
    )
