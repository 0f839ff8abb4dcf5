"""The boxes of a protocol's own decision table."""

from collections.abc import Mapping

from app.dosing.captions import caption_of
from app.dosing.fields import MAX_TRIAL_PATIENTS
from app.dosing.rules.decision_table import TableRow
from app.forms.boxes import Box
from app.forms.grid import BoxGrid
from app.forms.typed import read_whole

NEVER = "never"


def _read_dlts(text: str) -> int | None:
    if text.lower() == NEVER:
        return None
    if not text.isdecimal():
        raise ValueError(f"Give a number of DLTs, or “{NEVER}”.")
    return read_whole(text)


TABLE = BoxGrid(
    name="row",
    row_title="Row",
    columns=[
        Box(
            name,
            caption_of(TableRow, name).title,
            required=True,
            read=read_whole if name == "patients" else _read_dlts,
            pointer=f"/decision_table/{{}}/{name}",
        )
        for name in TableRow.model_fields
    ],
    most_rows=MAX_TRIAL_PATIENTS,
    spare_rows=8,
)


def row_as_typed(row: Mapping[str, int | None]) -> dict[str, str]:
    """Return the text of each box in a row of a design's table."""
    return {column: NEVER if count is None else str(count) for column, count in row.items()}
