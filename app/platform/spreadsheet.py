"""CSV in which users' text stays text."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from typing import Any

# Where a spreadsheet might begin a cell, even one that splits on semicolons, and see a formula.
# An apostrophe there is guarded too, so that `unguarded` can undo this exactly.
_CELL_START = r"(^|[;\t\r\n])"
_RISKY = r"(?= *['=+\-@])"


def guarded(text: str) -> str:
    return re.sub(_CELL_START + _RISKY, r"\1'", text)


def unguarded(text: str) -> str:
    return re.sub(f"{_CELL_START}'{_RISKY}", r"\1", text)


def write_csv(rows: Iterable[Sequence[Any]]) -> str:
    output = io.StringIO()
    csv.writer(output).writerows(
        [guarded(cell) if isinstance(cell, str) else cell for cell in row] for row in rows
    )
    text = output.getvalue()
    # Excel reads UTF-8 only after a byte-order mark, which other readers dislike.
    return text if text.isascii() else "\ufeff" + text
