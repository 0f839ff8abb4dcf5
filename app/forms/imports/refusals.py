"""How the import's pages show a refusal: beside a box, above the form, or as a table of rows."""

from typing import NamedTuple

from pydantic import ValidationError

from app.dosing.fields import DosingError
from app.exchange.faults import cause_of
from app.faults import Message
from app.forms.boxes import Form, Refusal
from app.forms.visit import status_of
from app.platform.errors import InvalidError, ServiceError, StaleError

REFUSALS = ServiceError, DosingError, ValidationError
TRIAL_CHANGED = (
    "The trial changed while that page was open. This page is of the trial as it now stands: "
    "check it again."
)
_MOST_ROW_FAULTS = 50


class RowFault(NamedTuple):
    row: int
    sheet: str | None
    column: str
    fault: Message


def row_faults(refusal: Refusal | None) -> list[RowFault]:
    """Return the faults in a file's cells for which it was refused, if it was."""
    if not isinstance(refusal, InvalidError) or refusal.code != "invalid-file":
        return []
    in_cells = [error for error in refusal.errors if "column" in error.in_file]
    return [
        RowFault(
            row=error.in_file["row"],
            sheet=error.in_file.get("sheet"),
            column=error.in_file["column"],
            fault=error.fault,
        )
        for error in in_cells[:_MOST_ROW_FAULTS]
    ]


def code_of(refusal: Refusal | None) -> str | None:
    return refusal.code if isinstance(refusal, ServiceError) else None


def status_for(refusal: Refusal | None) -> int:
    if refusal is None:
        return 200
    return 422 if isinstance(refusal, ValidationError) else status_of(refusal)


def blame(form: Form, refusal: Refusal) -> None:
    """Put a refusal into a form: beside the boxes that it points to, or else above them."""
    if not isinstance(refusal, ServiceError) or refusal.errors:
        form.blame(refusal)
    elif isinstance(refusal, StaleError):
        form.errors[""] = TRIAL_CHANGED
    else:
        form.blame(InvalidError(cause_of(refusal)))  # whose remedy may be on another page
