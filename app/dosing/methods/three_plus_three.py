"""The 3+3 design, with de-escalation and six patients at the MTD."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from app.dosing.arrays import Bools, Ints, Numbers, at_level, highest
from app.dosing.fields import invalid
from app.dosing.methods.base import DEESCALATE, ESCALATE, STAY, Finding, IntervalMethod, signal_from
from app.dosing.state import State

if TYPE_CHECKING:
    from app.dosing.design import Design


class ThreePlusThree(IntervalMethod):
    title = "3+3"
    mtd_rules = ()

    def check(self, design: Design) -> None:
        if design.cohort_size != 3:
            raise invalid("cohort_size", "The 3+3 design has cohorts of 3: remove cohort_size.")

    def signal(self, design: Design, patients: Numbers, dlts: Numbers) -> Ints:
        cleared = ((dlts == 0) & (patients >= 3)) | ((dlts <= 1) & (patients >= 6))
        return signal_from(cleared, dlts >= 2)

    def eliminates(self, design: Design, patients: Numbers, dlts: Numbers) -> Bools:
        return dlts >= 2

    def cohort_size(self, design: Design, patients: Ints) -> Ints:
        # The rules speak of 3 and 6 only, so a short level is made up to the next of those.
        return 3 - patients % 3

    def complete(self, state: State) -> Bools:
        return at_level(state.patients, np.maximum(state.highest_open, 1)) >= 6

    def own_mtd(self, design: Design, state: State) -> Ints:
        cleared = self.signal(design, state.patients, state.dlts) == ESCALATE
        return highest(cleared & state.tried_and_open)

    def explain(self, design: Design, finding: Finding) -> str:
        return {
            ESCALATE: "The 3+3 rule escalates on no DLT in 3 patients, or at most 1 in 6.",
            STAY: "The 3+3 rule needs more patients here: it escalates on no DLT in 3, or 1 in 6.",
            DEESCALATE: "The 3+3 rule leaves a level at which 2 patients have had a DLT.",
        }[finding.signal]

    def protocol(self, design: Design) -> str:
        return (
            "The dose is escalated after no DLT in 3 patients, or at most 1 in 6. After 1 DLT in "
            "3, another 3 patients are treated at the same dose. Two DLTs eliminate a dose and all "
            "higher ones. The trial ends when the highest open dose has 6 patients, and that dose "
            "is the MTD."
        )
