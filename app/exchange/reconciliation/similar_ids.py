"""Whether two subject ids may be one: 007 may be saved as 7 or 7.0, or exported as ABC-007."""

import re
from collections.abc import Iterable

from app.exchange.notation import id_parts


class SimilarIds:
    """Some ids, arranged so that the one that resembles another id is found at once.

    All ids here are keys, as `name_key` makes them.
    """

    def __init__(self, keys: Iterable[str]) -> None:
        in_order = sorted(keys)
        self._by_parts = {id_parts(key): key for key in in_order}
        self._by_bare_form = {_bare_form(key): key for key in in_order}
        self._by_last_parts = {
            parts[start:]: key
            for parts, key in self._by_parts.items()
            for start in range(len(parts))
        }

    def like(self, key: str) -> str | None:
        """Return the id that differs only in marks and zeros, or in a prefix that one lacks."""
        if same_but_for_marks := self._by_bare_form.get(_bare_form(key)):
            return same_but_for_marks
        parts = id_parts(key)
        for start in range(len(parts)):
            if without_the_prefix := self._by_parts.get(parts[start:]):
                return without_the_prefix
        return self._by_last_parts.get(parts)


def _bare_form(key: str) -> str:
    """Return an id without marks, leading zeros or the `.0` that a spreadsheet adds."""
    return re.sub(r"\.0+$|[\W_]", "", key).lstrip("0") or key


def differ_only_in_marks(one: str, other: str) -> bool:
    """Return whether two ids are surely one, like 101-001, 101/001 and 101001.

    But 1-11 is not 11-1, and 1.0 is not 10.
    """
    parts, other_parts = re.findall(r"[^\W_]+", one), re.findall(r"[^\W_]+", other)
    if parts == other_parts:
        return True
    one_has_no_marks = min(len(parts), len(other_parts)) == 1
    has_a_point = "." in one or "." in other
    return one_has_no_marks and not has_a_point and "".join(parts) == "".join(other_parts)
