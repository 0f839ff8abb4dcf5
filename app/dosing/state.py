"""What a design needs to know of a trial: a few counts, for many trials at once."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np

from app.dosing.arrays import (
    Bools,
    Floats,
    Ints,
    Numbers,
    distinct_columns,
    level_numbers,
    one_at,
    total_at,
)

Solution = TypeVar("Solution")

_BATCH_CELLS = 2**18  # levels times states


class Timeline(NamedTuple):
    """What is known of one patient's time in the trial."""

    subject: str
    pending: bool
    dosed_on: date | None
    followed_to: date | None
    dlt_on: date | None = None
    has_dlt: bool = False
    dlt_grade: int | None = None
    not_evaluable: bool = False


@dataclass(frozen=True)
class Cohort:
    """Patients treated together. `patients` counts the evaluable ones only."""

    level: int
    patients: int
    dlts: int
    pending: int = 0
    backfill: bool = False
    expansion: bool = False
    ends_titration: bool = False
    # One for each subject, in the order listed. A cohort that is given as counts has none.
    timelines: tuple[Timeline, ...] = ()
    not_evaluable: int = 0
    responses: int = 0  # patients whose response is yes
    # Those whose outcome and response are both known: response alone, neither, both, DLT alone.
    paired: tuple[int, int, int, int] = (0, 0, 0, 0)
    deviation: bool = False  # it was treated against the advice of its time

    @property
    def treated(self) -> int:
        """The patients who take a place in it. Those who are not evaluable may be replaced."""
        return self.patients + self.pending

    @property
    def leads(self) -> bool:
        """Whether it sets the current level, as backfill and expansion do not."""
        return not (self.backfill or self.expansion)


class Followed(NamedTuple):
    """How much of the DLT window the pending patients at each level have come through."""

    shares: Floats  # their sum
    least_share: Floats  # 1 where nobody is pending
    # Only for a method that weighs each patient: a row for each, with their level and share.
    levels: Ints = np.zeros((0, 1), dtype=np.int16)
    each_share: Floats = np.zeros((0, 1))  # 0 where the patient is not pending


class Expanded(NamedTuple):
    """The expansion's own counts, each (levels, 1 or states)."""

    patients: Ints
    dlts: Ints
    pending: Ints
    not_evaluable: Ints


class Counts(NamedTuple):
    """One trial's patients at one level."""

    patients: int  # evaluable
    dlts: int
    pending: int
    not_evaluable: int


@dataclass(slots=True)
class State:
    """Trial states, one to a column. Only `step.record` alters one, while it makes it."""

    patients: Ints  # (levels, states): evaluable ones, or in a `counting` state any amounts
    dlts: Ints  # (levels, states)
    current: Ints  # 0 before the first cohort
    highest_open: Ints  # 0 once level 1 is eliminated
    memory: dict[str, Ints]  # what a method or rule keeps besides the counts
    # These have a column for each state, or one for all.
    pending: Ints  # (levels, 1 or states), backfill too
    awaited: Ints  # pending patients who are not backfill
    followed: Followed | None  # None until a patient is pending
    backfilled: Ints  # (levels, 1 or states), evaluable or pending
    # These come from real data only, so they hold for every column.
    open_places: int = 0  # in the last cohort, while it has a patient pending
    not_evaluable: Ints | None = None  # (levels, 1); None until there is one
    lowest_response: int | None = None  # the lowest level at which one has been seen
    expanded: Expanded | None = None  # None until there is an expansion cohort
    _fits: dict[str, Any] = field(default_factory=dict, init=False, repr=False)

    def __len__(self) -> int:
        return len(self.current)

    @property
    def tried_and_open(self) -> Bools:
        return (self.patients > 0) & (level_numbers(len(self.patients)) <= self.highest_open)

    def here(self, counts: Numbers) -> Numbers:
        """Each state's count at its current level; 0 before it has one."""
        return total_at(one_at(self.current, len(counts)), counts)

    def counts_at(self, level: int) -> Counts:
        """Return one trial's counts at a level, in dose finding."""
        row = level - 1
        return Counts(
            patients=int(self.patients[row, 0]),
            dlts=int(self.dlts[row, 0]),
            pending=int(self.pending[row, 0]),
            not_evaluable=0 if self.not_evaluable is None else int(self.not_evaluable[row, 0]),
        )

    def expansion_at(self, level: int) -> Counts:
        """Return one trial's counts at a level, in the expansion alone."""
        if self.expanded is None:
            return Counts(patients=0, dlts=0, pending=0, not_evaluable=0)
        return Counts(*(int(counts[level - 1, 0]) for counts in self.expanded))

    def fitted(self, name: str, solve: Callable[[], Solution]) -> Solution:
        """A model's fit, worked out once: the GLR, the stop, the MTD and the advice all use it."""
        if name not in self._fits:
            self._fits[name] = solve()
        found: Solution = self._fits[name]
        return found

    def counting(self, patients: Numbers) -> Self:
        """The same states with other numbers of patients, which need not be whole."""
        return replace(self, patients=patients)

    def all_free(self) -> Self:
        """The same states if every pending patient turned out free of DLT."""
        return replace(
            self,
            patients=self.patients + self.pending,
            pending=np.zeros_like(self.pending),
            awaited=np.zeros_like(self.awaited),
            followed=None,
        )

    def take(self, columns: Ints | slice) -> Self:
        """Return the states in these columns. A column may be taken more than once."""

        def part(values: Numbers) -> Numbers:
            if isinstance(columns, slice):
                return values[..., columns].copy()
            return values.take(columns, axis=-1)

        def unless_shared(values: Numbers) -> Numbers:
            return values if values.shape[-1] == 1 else part(values)

        return replace(
            self,
            patients=part(self.patients),
            dlts=part(self.dlts),
            current=self.current[columns],
            highest_open=self.highest_open[columns],
            memory={name: row[columns] for name, row in self.memory.items()},
            pending=unless_shared(self.pending),
            awaited=unless_shared(self.awaited),
            backfilled=unless_shared(self.backfilled),
            followed=self.followed and Followed(*map(unless_shared, self.followed)),
            expanded=self.expanded and Expanded(*map(unless_shared, self.expanded)),
        )

    def joined(self, other: Self) -> Self:
        """The columns of both. Nobody may be pending in the other."""

        def join(ours: Numbers, theirs: Numbers | float) -> Numbers:
            both = np.empty((*ours.shape[:-1], len(self) + len(other)), dtype=ours.dtype)
            both[..., : len(self)], both[..., len(self) :] = ours, theirs
            return both

        followed, backfilled = self.followed, self.backfilled
        if followed:
            followed = Followed(
                shares=join(followed.shares, 0),
                least_share=join(followed.least_share, 1),
                levels=join(followed.levels, 1),
                each_share=join(followed.each_share, 0),
            )
        if backfilled.shape[1] > 1 or backfilled.any() or other.backfilled.any():
            backfilled = join(backfilled, other.backfilled)
        return replace(
            self,
            patients=join(self.patients, other.patients),
            dlts=join(self.dlts, other.dlts),
            current=join(self.current, other.current),
            highest_open=join(self.highest_open, other.highest_open),
            memory={name: join(row, other.memory[name]) for name, row in self.memory.items()},
            pending=join(self.pending, 0),
            awaited=join(self.awaited, 0),
            followed=followed,
            backfilled=backfilled,
        )

    def batches(self) -> Iterator[Self]:
        """The states in pieces, so that a model's working arrays stay small."""
        size = _BATCH_CELLS // len(self.patients)
        if len(self) <= size:
            yield self
            return
        for first in range(0, len(self), size):
            yield self.take(slice(first, first + size))

    def merged(self) -> tuple[Self, Ints]:
        """The distinct states, and each old one's place among them. Nobody may be pending."""
        # Highest level first: a batch of neighbours can then skip the levels that none has tried.
        counts = [*self.patients[::-1], *self.dlts]
        rows = [*counts, self.current, self.highest_open, *self.memory.values()]
        if self.backfilled.shape[1] > 1:
            rows += [*self.backfilled]
        examples, places = distinct_columns(rows)
        return self.take(examples), places


def no_data(levels: int, memory: dict[str, int] | None = None) -> State:
    """One trial before its first cohort."""
    nobody = np.zeros((levels, 1), dtype=np.int16)

    def row(value: int) -> Ints:
        return np.full(1, value, dtype=np.int16)

    return State(
        patients=nobody,
        dlts=nobody,
        current=row(0),
        highest_open=row(levels),
        memory={name: row(value) for name, value in (memory or {}).items()},
        pending=nobody,
        awaited=row(0),
        followed=None,
        backfilled=nobody,
    )
