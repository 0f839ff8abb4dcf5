"""Field types that every input model shares."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, Strict, StringConstraints
from pydantic_core import PydanticCustomError

MAX_LEVELS = 30
MAX_COHORT_PATIENTS = 100
MAX_TRIAL_PATIENTS = 1000


def _whole(value: Any) -> Any:
    # JSON has one kind of number, and data frames write 3 as 3.0.
    return int(value) if isinstance(value, float) and value.is_integer() else value


def whole_number(lowest: int, highest: int) -> tuple[Any, ...]:
    """The constraints of a count: `true` and "3" are not counts."""
    return Field(ge=lowest, le=highest), Strict(), BeforeValidator(_whole)


Level = Annotated[int, *whole_number(1, MAX_LEVELS)]
CohortSize = Annotated[int, *whole_number(1, MAX_COHORT_PATIENTS)]
TrialSize = Annotated[int, *whole_number(1, MAX_TRIAL_PATIENTS)]
Flag = Annotated[bool, Strict()]
Real = Annotated[float, Strict(), Field(allow_inf_nan=False)]
Probability = Annotated[Real, Field(gt=0, lt=1)]
Amount = Annotated[Real, Field(gt=0)]
Name = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=100)]


class Input(BaseModel):
    """A model of something that users write: a misspelt field is an error, never ignored."""

    model_config = ConfigDict(extra="forbid")


def example(**fields: Any) -> ConfigDict:
    """A model's configuration, with an example for the API docs."""
    return ConfigDict(json_schema_extra={"examples": [fields]})


def omitted_if_unset(description: str) -> Any:
    """A setting that only some designs use, and that the others do not show."""
    return Field(None, description=description, exclude_if=lambda value: value is None)


def invalid(field: str, message: str) -> PydanticCustomError:
    """A fault that a model's validator found in one of its fields, such as `stopping/k`."""
    return PydanticCustomError("invalid_field", "{message}", {"field": field, "message": message})


class DosingError(ValueError):
    """Input that is well formed but does not fit the design."""

    def __init__(self, field: str, message: str) -> None:
        super().__init__(message)
        self.field = field
