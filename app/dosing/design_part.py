"""What a method and a rule have in common: each is one part of a design, in one module."""

from collections.abc import Callable, Iterable
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from app.dosing.advice import Notice
from app.dosing.arrays import Bools, Ints, Numbers, tabulated
from app.dosing.base_design import BaseDesign
from app.dosing.state import State

# A design as one part sees it: `BaseDesign`, and the part's own settings with defaults filled in.
DesignT = TypeVar("DesignT", bound=BaseDesign)


class Added(NamedTuple):
    """The cohort that has just been added to each state."""

    level: Ints | int
    patients: Ints | int
    dlts: Ints | int
    pending: Ints | int
    backfill: Bools | bool
    ends_titration: bool
    # The totals at its level, with pending patients among those treated.
    treated_here: Ints
    dlts_here: Ints
    not_evaluable_here: Ints | int = 0

    def closes(self, rule: Callable[[Numbers, Numbers], Bools]) -> Bools:
        """Where a rule for elimination holds on the totals at its level.

        It is also tried with any number of the unevaluable patients as free of DLT. Each may have
        been pending, and so have helped to close the level, which must then stay closed.
        """
        if not np.count_nonzero(self.not_evaluable_here):
            return tabulated(rule, self.treated_here, self.dlts_here)
        more = np.arange(np.max(self.not_evaluable_here) + 1)[:, None]
        treated = self.treated_here + np.minimum(more, self.not_evaluable_here)
        dlts = np.broadcast_to(self.dlts_here, treated.shape)
        holds = tabulated(rule, treated.ravel(), dlts.ravel()).reshape(treated.shape)
        return np.asarray(holds.any(axis=0))


class DesignPart(Generic[DesignT]):
    """Its `settings` class declares fields that `Design` takes over, so the JSON stays flat.

    A field that is required there is optional in `Design`. It is set wherever the part is used.
    """

    settings: type[BaseDesign] = BaseDesign

    def defaults(self, design: DesignT) -> dict[str, Any]:
        """Values for the settings that the design leaves out."""
        return {}

    def check(self, design: DesignT) -> None:
        """Raise `invalid` if the settings do not fit together."""

    def remembers(self, design: DesignT) -> dict[str, int]:
        """The rows of `State.memory` that it keeps, with their values before any cohort."""
        return {}

    def record(self, design: DesignT, before: State, after: State, cohort: Added) -> None:
        """Note in `after`, whose counts are up to date, what else a cohort changes."""

    def references(self, design: DesignT) -> Iterable[str]:
        """What a protocol cites for it."""
        return ()

    def design_warnings(self, design: DesignT) -> Iterable[Notice]:
        """What to tell whoever opens or amends a trial with this design."""
        return ()
