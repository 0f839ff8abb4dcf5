"""Field types that every input model shares."""

import re
import unicodedata
from datetime import date
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, Strict, StringConstraints
from pydantic_core import PydanticCustomError

from app.faults import Audience, FaultError, Message, Phrase, phrase, worded

MAX_LEVELS = 30
MAX_COHORT_PATIENTS = 100
MAX_THRESHOLD = 1e6
MAX_TRIAL_PATIENTS = 1000


def whole(value: Any) -> Any:
    # JSON has one kind of number, and data frames write 3 as 3.0.
    return int(value) if isinstance(value, float) and value.is_integer() else value


def whole_number(lowest: int, highest: int) -> tuple[Any, ...]:
    """The constraints of a count: `true` and "3" are not counts."""
    return Field(ge=lowest, le=highest), Strict(), BeforeValidator(whole)


def _position(value: Any) -> Any:
    if type(value) in (int, float) and value <= 0:
        fault = phrase(
            "A level is a position, counted from 1. If the protocol has a level -1 or 0, list its "
            "levels in the design's {labels}, and name a cohort by its label.",
            labels=Phrase(api="dose_labels", page="dose labels"),
        )
        raise FaultError(fault)
    return value


LevelCount = Annotated[int, *whole_number(1, MAX_LEVELS)]
Level = Annotated[LevelCount, BeforeValidator(_position)]
CohortSize = Annotated[int, *whole_number(1, MAX_COHORT_PATIENTS)]
TrialSize = Annotated[int, *whole_number(1, MAX_TRIAL_PATIENTS)]
Flag = Annotated[bool, Strict()]
Real = Annotated[float, Strict(), Field(allow_inf_nan=False)]
Probability = Annotated[Real, Field(gt=0, lt=1)]
Amount = Annotated[Real, Field(gt=0)]
Name = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=100)]
Threshold = Annotated[Real, Field(ge=1, le=MAX_THRESHOLD)]
Cutoff = Annotated[Real, Field(ge=0.5, lt=1)]


def _label(value: Any) -> Any:
    # People write level -1 as a number.
    return str(value) if type(value) is int else value


DoseLabel = Annotated[Name, BeforeValidator(_label, json_schema_input_type=Name | int)]


def _day(value: Any) -> Any:
    """A date as ISO 8601 writes it. A time of day is dropped: the site's own day is meant."""
    if isinstance(value, str):
        written = re.fullmatch(
            r"([0-9]{4}-[0-9]{2}-[0-9]{2})([T ][0-9][0-9:.Z+-]*)?", value.strip()
        )
        value = date.fromisoformat(written[1]) if written else None
    if not isinstance(value, date):
        raise ValueError("Write a date as year-month-day, such as 2026-01-31.")
    if not 1900 <= value.year <= 2999:
        raise ValueError(f"The year {value.year} cannot be right.")
    return value


Day = Annotated[date, BeforeValidator(_day)]


def blank_is_none(value: Any) -> Any:
    """Forms send an empty string for a box that was left empty."""
    return None if isinstance(value, str) and not value.strip() else value


def name_key(name: str | None) -> str:
    """What is compared of an id: not its case, its width or marks that cannot be seen."""
    if not name or name.isascii():
        return (name or "").lower()
    letters = unicodedata.normalize("NFKC", name)
    return "".join(c for c in letters if unicodedata.category(c) != "Cf").strip().casefold()


class Input(BaseModel):
    """A model of something that users write: a misspelt field is an error, never ignored."""

    model_config = ConfigDict(extra="forbid")


def example(**fields: Any) -> ConfigDict:
    """A model's configuration, with an example for the API docs."""
    return ConfigDict(json_schema_extra={"examples": [fields]})


def omitted_if_unset(description: str) -> Any:
    """A setting that only some designs use, and that the others do not show."""
    return Field(default=None, description=description, exclude_if=lambda value: value is None)


def omitted_if_false(description: str) -> Any:
    """A mark that few cohorts have, and that the others do not show."""
    return Field(False, description=description, exclude_if=lambda value: not value)


def invalid(field: str, fault: Message) -> PydanticCustomError:
    """Return the error for a fault that a validator found in a field, such as `stopping/k`."""
    context = {"field": field, "fault": fault, "message": worded(fault, Audience.API)}
    return PydanticCustomError("invalid_field", "{message}", context)


class DosingError(FaultError):
    """Input that is well formed but does not fit the design."""

    def __init__(self, field: str, message: Message) -> None:
        super().__init__(message)
        self.field = field
