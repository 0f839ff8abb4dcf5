"""Array conventions. Counts have a row for each level and a column for each trial state."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.signedinteger[Any]]
Floats = NDArray[np.floating[Any]]
Bools = NDArray[np.bool_]
Numbers = NDArray[Any]

# Every comparison with a boundary allows this much, so that 2/6 is tolerable at a target of 1/3.
TOLERANCE = 1e-9


def tabulated(rule: Callable[[Numbers, Numbers], Numbers], patients: Ints, dlts: Ints) -> Numbers:
    """`rule(patients, dlts)`, worked out once for each distinct pair of whole counts."""
    if patients.size < 64 or patients.dtype.kind == "f":
        return rule(patients.astype(float), dlts.astype(float))
    width = int(dlts.max()) + 1
    pairs = patients.astype(np.intp) * width + dlts  # each pair as one number
    seen = distinct(pairs)
    values = rule((seen // width).astype(float), (seen % width).astype(float))
    table = np.empty(seen[-1] + 1, dtype=values.dtype)
    table[seen] = values
    return table.take(pairs)


def distinct(numbers: Ints) -> Ints:
    """As `np.unique`, but without a sort, for numbers that are small and not negative."""
    occurs = np.zeros(numbers.max(initial=0) + 1, dtype=bool)
    occurs[numbers] = True
    return np.flatnonzero(occurs)


def renumbered(numbers: Ints) -> tuple[Ints, Ints]:
    """The `distinct` numbers, and each number's place among those."""
    kinds = distinct(numbers)
    places = np.empty(kinds.max(initial=0) + 1, dtype=np.intp)
    places[kinds] = np.arange(len(kinds))
    return kinds, places.take(numbers)


def distinct_columns(rows: Sequence[Ints]) -> tuple[Ints, Ints]:
    """One column of each kind, and each column's place among those.

    Columns of small counts are packed into one integer without loss, so none can collide.
    """
    packed, span = np.zeros(len(rows[0]), dtype=np.int64), 1
    for row in rows:
        radix = int(row.max()) + 1
        if span * radix >= 2**63:  # the next row would overflow, so number the kinds so far anew
            kinds, packed = np.unique(packed, return_inverse=True)
            span = len(kinds)
        if radix > 1:
            packed *= radix
            packed += row
            span *= radix
    kinds, places = np.unique(packed, return_inverse=True)
    examples = np.empty(len(kinds), dtype=np.intp)
    examples[places] = np.arange(len(places))
    return examples, places


@cache
def level_numbers(levels: int) -> Ints:
    """A column of the levels, from 1."""
    numbers = np.arange(1, levels + 1, dtype=np.int16)[:, None]
    numbers.flags.writeable = False
    return numbers


def one_at(level: Ints | int, levels: int) -> Ints:
    """Counts that mark each column's level with a 1, and are 0 at the others."""
    marks: Ints = (level_numbers(levels) == level).astype(np.int16)
    return marks


def total_at(marked: Ints, counts: Numbers) -> Numbers:
    """Each column's count at its marked level. On small counts it is quicker than `at_level`."""
    total: Numbers = np.add.reduce(counts * marked, 0, counts.dtype)
    return total


def highest(levels: Bools) -> Ints:
    """The highest level that is true in each column, or 0."""
    top: Ints = (levels * level_numbers(len(levels))).max(axis=0)
    return top


def lowest(levels: Bools) -> Ints:
    """The lowest level that is true in each column, or one past the highest."""
    return len(levels) + 1 - highest(levels[::-1])


def cells_at(level: Ints | int, columns: int) -> Ints:
    """Each column's place at its own level, in the flattened counts."""
    cells: Ints = np.arange(-columns, 0) + level * np.intp(columns)
    return cells


def at_level(values: Numbers, level: Ints | int) -> Numbers:
    """Each column's value at its own level. One column of values serves for all levels."""
    found: Numbers = values.take(cells_at(level, values.shape[1]))
    return found
