"""The query parameters of an import."""

from typing import Annotated, Literal

from pydantic import Field, StringConstraints

from app.dosing.entries import OptionalReason
from app.dosing.fields import Input

Text = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=500)]


class ImportOptions(Input):
    """A misspelt parameter is refused: `dryrun=true` must not write."""

    dry_run: bool = Field(False, description="Show what would change, and store nothing.")
    reason: OptionalReason = Field(None, description="For changed outcomes and deviations.")
    subject_column: Text | None = Field(None, description="A column, ODM item or ODM attribute.")
    cohort_column: Text | None = None
    dose_column: Text | None = None
    level_column: Text | None = None
    unit_column: Text | None = None
    dlt_column: Text | None = Field(None, description="The outcome, with a row for each subject.")
    patients_column: Text | None = None
    dlts_column: Text | None = Field(None, description="The count, with a row for each cohort.")
    backfill_column: Text | None = None
    dlt_values: Text | None = Field(None, description="The codes for a DLT, between commas.")
    no_dlt_values: Text | None = None
    pending_values: Text | None = None
    not_evaluable_values: Text | None = None
    decimal: Literal["point", "comma"] | None = Field(
        None, description="Settles a dose like 1,250."
    )
    encoding: Text | None = Field(None, description="For text that is not Unicode: cp1250, say.")
    sheet: Text | None = Field(None, description="The worksheet, if several hold such data.")
