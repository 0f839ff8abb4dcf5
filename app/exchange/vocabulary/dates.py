"""What people write in a column of dates in place of a date."""

import re

from app.exchange.formats.grid import Cell
from app.exchange.notation import is_placeholder

_NOT_YET = re.compile(r"tb[cda]|pending|unk(nown)?|n[dk]|none|not (yet )?\w+|planned|nat", re.I)
_PARTIAL = re.compile(
    r"\d{4}(-\d\d)?|.*(\b|\d)(unk?|uk|nk|xx)(\b|\d).*|(un|uk)?[a-z]{3,9}[ -]?\d{4}|\d\d?/\d{4}",
    re.I,
)
_TIME = re.compile(r"\d\d?:\d\d(:\d\d)?( ?[ap]m)?", re.I)


def is_missing_date(cell: Cell) -> bool:
    return is_placeholder(cell.text) or bool(_NOT_YET.fullmatch(cell.text))


def is_time_of_day(cell: Cell) -> bool:
    return bool(_TIME.fullmatch(cell.text))


def is_partial_date(cell: Cell) -> bool:
    """Return whether a cell gives only part of a date, or words in place of one."""
    if is_missing_date(cell) or cell.unreadable or cell.struck:
        return False
    has_no_figures = not re.search(r"\d", cell.text)
    return has_no_figures or is_time_of_day(cell) or bool(_PARTIAL.fullmatch(cell.text[:30]))
