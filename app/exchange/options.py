"""The query parameters of an import."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, StringConstraints, WithJsonSchema

from app.dosing.entries import OptionalReason
from app.dosing.fields import Day, Input

Text = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=500)]
LAYOUT_NAME = r"^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$"
LayoutName = Annotated[str, StringConstraints(pattern=LAYOUT_NAME)]
DateOrder = Literal["dmy", "mdy", "ymd"]
# What `fill_down` may hold in place of the names of columns.
SWITCHES = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


Texts = Annotated[list[Text], Field(max_length=50), BeforeValidator(_as_list)]
_TEXT = {"type": "string", "minLength": 1, "maxLength": 500}
_ONE_OR_MORE = {
    "anyOf": [_TEXT, {"type": "array", "items": _TEXT, "maxItems": 50}, {"type": "null"}]
}


class ImportOptions(Input):
    """A misspelt parameter is refused: `dryrun=true` must not write."""

    dry_run: bool = Field(False, description="Show what would change, and store nothing.")
    reason: OptionalReason = Field(None, description="For changed outcomes and deviations.")
    as_of: Day | None = Field(None, description="Every pending patient was free of DLT then.")
    layout: LayoutName | None = Field(
        None, description="A saved layout. The parameters after this one cannot go with it."
    )
    subject_column: Text | None = Field(None, description="A column, ODM item or ODM attribute.")
    site_column: Text | None = Field(None, description="Subjects are numbered within this.")
    cohort_column: Text | None = None
    order_column: Text | None = Field(None, description="Each cohort's place in treatment.")
    dose_column: Text | None = None
    level_column: Text | None = None
    label_column: Text | None = Field(None, description="It holds the design's dose_labels.")
    unit_column: Text | None = None
    dlt_column: Text | None = Field(None, description="The outcome, with a row for each subject.")
    evaluable_column: Text | None = None
    date_column: Text | None = Field(None, description="The date of the first dose.")
    followed_to_column: Text | None = Field(None, description="The last date free of DLT.")
    as_of_column: Text | None = None
    patients_column: Text | None = None
    dlts_column: Text | None = Field(None, description="The count, with a row for each cohort.")
    backfill_column: Text | None = None
    expansion_column: Text | None = None
    ends_titration_column: Text | None = None
    ignore_columns: Texts = Field([], description="Columns to pass over, between commas.")
    only: Texts = Field([], description="Column=value: read only those rows. It may be repeated.")
    dlt_values: Text | None = Field(None, description="The codes for a DLT, between commas.")
    no_dlt_values: Text | None = None
    pending_values: Text | None = None
    not_evaluable_values: Text | None = None
    blank_values: Texts = Field([], description="What stands for a blank, such as NA.")
    fill_down: Texts = Field(
        [], description="A blank is as the row above: true for cohort and dose, false, or columns."
    )
    repeated_rows: Literal["events"] | None = Field(
        None, description="A row is an event, visit or cycle: any DLT counts, at the first dose."
    )
    hidden_rows: Literal["read", "skip"] | None = Field(
        None, description="By default they are read, with a warning."
    )
    date_order: DateOrder | None = Field(None, description="Settles a date like 01/02/2026.")
    decimal: Literal["point", "comma"] | None = Field(
        None, description="Settles a dose like 1,250."
    )
    encoding: Text | None = Field(None, description="For text that is not Unicode: cp1250, say.")
    sheet: Annotated[Texts, WithJsonSchema(_ONE_OR_MORE)] = Field(
        [], description="The worksheet. Repeat it for forms on separate sheets."
    )
    header_row: int | None = Field(None, ge=1, description="Picks one of a sheet's tables.")

    def column_for(self, field: str) -> str | None:
        """Return the heading that a parameter such as `dose_column` gives for a field."""
        name: str | None = getattr(self, f"{field}_column", None)
        return name

    @property
    def only_columns(self) -> list[str]:
        """The headings that the conditions of `only` name."""
        return [condition.partition("=")[0].strip() for condition in self.only]

    @property
    def about_reading(self) -> list[str]:
        """The names of the parameters that were given, and that say how to read the file."""
        return [name for name in self.as_recorded() if name not in ("as_of", "layout")]

    def as_recorded(self) -> dict[str, Any]:
        """Return the parameters for the audit event, with a list of one value as that value."""
        given = self.model_dump(mode="json", exclude_defaults=True, exclude={"dry_run", "reason"})
        return {
            name: value[0] if isinstance(value, list) and len(value) == 1 else value
            for name, value in given.items()
        }


def between_commas(texts: list[str]) -> list[str]:
    """Return all the values of a parameter that may be repeated, or have commas between them."""
    return [part.strip() for text in texts for part in text.split(",") if part.strip()]
