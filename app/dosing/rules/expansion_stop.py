"""An expansion's own boundary for toxicity, on its own patients. `expansion.py` applies it."""

from itertools import groupby
from typing import Annotated

import numpy as np
from pydantic import Field

from app.dosing.arrays import Bools, Numbers
from app.dosing.captions import Caption
from app.dosing.fields import Cutoff, Input, Probability, TrialSize
from app.dosing.likelihoods import binomial
from app.dosing.rules.base import Table
from app.dosing.rules.elimination import Elimination
from app.dosing.wording import chance, count, had_dlts, percent

# How far the table goes for an expansion of no fixed size.
_USUAL_MOST = 40


class ExpansionStop(Input):
    """Halt a level's expansion once P(its DLT rate > `rate`) is above `cutoff`."""

    rate: Annotated[
        Probability,
        Caption("Halt above this DLT rate", "Optional: on the expansion's own patients"),
    ]
    cutoff: Annotated[Cutoff, Caption("Probability needed to halt", "Such as 0.8")] = Field(
        description="Under a uniform prior, on the expansion's patients alone."
    )
    min_patients: Annotated[TrialSize, Caption("Patients needed to halt")] = Field(
        default=3, description="It never halts on fewer."
    )

    def holds(self, patients: Numbers, dlts: Numbers) -> Bools:
        test = Elimination(cutoff=self.cutoff, min_patients=self.min_patients)
        return test.holds(self.rate, patients, dlts)

    def cause(self, patients: int, dlts: int, pending: int, not_evaluable: int) -> str | None:
        """Why it holds for one level's expansion, if it does."""
        for unknown in range(pending, pending + not_evaluable + 1):
            counts = np.array(patients + unknown), np.array(dlts)
            if self.holds(*counts):
                free = (
                    f", even counting {unknown} without an outcome as free of DLT"
                    if unknown
                    else ""
                )
                shown = chance(float(binomial.prob_above(*counts, self.rate)), self.cutoff)
                return (
                    f"In the expansion, {had_dlts(dlts, patients + unknown)}{free}"
                    f": the probability of a rate above {percent(self.rate, 3)} is {shown}, and "
                    f"the limit {percent(self.cutoff, 3)}."
                )
        return None

    def text(self) -> str:
        return (
            "An expansion also halts in the same way on its own patients at a level, once it "
            f"has at least {count(self.min_patients, 'patient')} and the probability that their "
            f"DLT rate exceeds {percent(self.rate, 3)}, under a uniform Beta(1, 1) prior, is above "
            f"{percent(self.cutoff, 3)}. A pending patient counts as free of DLT. Patients who are "
            "not evaluable are left out, unless counting some of them as free of DLT would halt it."
        )

    def fewest_dlts(self, most: int) -> list[int | None]:
        """The fewest that halt, for 1 to `most` patients. None if no number does."""
        patients = np.arange(1, most + 1)
        # A search by halves, since one more DLT never undoes a halt.
        low, high = np.zeros(most, dtype=int), patients + 1
        while (low < high).any():
            middle = (low + high) // 2
            halts = (middle > patients) | self.holds(patients, np.minimum(middle, patients))
            low, high = np.where(halts, low, middle + 1), np.where(halts, middle, high)
        return [x if x <= n else None for n, x in enumerate(low.tolist(), start=1)]

    def table(self, size: int | None) -> Table:
        fewest, rows = self.fewest_dlts(size or self.min_patients + _USUAL_MOST), []
        for dlts, run in groupby(enumerate(fewest, start=1), lambda pair: pair[1]):
            first, *more = (patients for patients, _ in run)
            span = f"{first} to {more[-1]}" if more else str(first)
            rows.append([span, "no number halts it" if dlts is None else str(dlts)])
        note = (
            "Count the expansion's own patients at the level, pending ones included. The rule for "
            "elimination, on all the patients there, can halt it sooner."
        )
        if size is None:
            note += " With more patients than are shown, the rule applies as written."
        headings = "Patients in the expansion", "Halt if DLTs ≥"
        return Table("Boundary for halting an expansion", note, headings, rows)
