"""The 3+3 design. With up to 6 patients at a level, "a third" is the familiar 2 DLTs."""

from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator

from app.dosing.arrays import Bools, Floats, Ints, Numbers, at_level, highest
from app.dosing.base_design import BaseDesign
from app.dosing.captions import Caption
from app.dosing.fields import Flag, invalid, omitted_if_unset, whole
from app.dosing.methods.base import ESCALATE, STAY, Finding, IntervalMethod, signal_from
from app.dosing.state import State
from app.faults import Phrase, phrase

_MTD_PATIENTS = 6  # by default
_PASS = "no DLT in 3 patients, or DLTs in fewer than a third of 6 or more"


class ThreePlusThreeSettings(BaseDesign):
    mtd_patients: Annotated[
        Annotated[Literal[3, 6], BeforeValidator(whole)] | None,
        Caption(
            "Patients at the MTD", default=_MTD_PATIENTS, choices={6: "6", 3: "3 may be enough"}
        ),
    ] = omitted_if_unset(
        "3+3: with 3, the trial ends once the highest open level has passed. By default it needs 6."
    )
    rolling: Annotated[
        Flag | None, Caption("Rolling six", "Treat up to six at a level, as they come")
    ] = omitted_if_unset("3+3: rolling six, which does not wait for cohorts of 3.")


def passes(patients: Numbers, dlts: Numbers) -> Bools:
    passed: Bools = ((dlts == 0) & (patients >= 3)) | ((3 * dlts < patients) & (patients >= 6))
    return passed


class ThreePlusThree(IntervalMethod[ThreePlusThreeSettings]):
    title = "3+3"
    settings = ThreePlusThreeSettings
    mtd_rules = ()
    takes_part_follow_up = False
    citations = (
        "Storer BE. Design and analysis of phase I clinical trials. Biometrics 1989;45:925-937.",
    )

    def variant(self, design: ThreePlusThreeSettings) -> "ThreePlusThree":
        return _ROLLING if design.rolling else self

    def check(self, design: ThreePlusThreeSettings) -> None:
        if design.cohort_size != 3:
            remedy = Phrase(api="remove cohort_size", page="write 3, or leave this empty")
            fault = phrase("The 3+3 design has cohorts of 3: {remedy}.", remedy=remedy)
            raise invalid("cohort_size", fault)

    def signal(self, design: ThreePlusThreeSettings, patients: Numbers, dlts: Numbers) -> Ints:
        return signal_from(passes(patients, dlts), self.eliminates(design, patients, dlts))

    def eliminates(self, design: ThreePlusThreeSettings, patients: Numbers, dlts: Numbers) -> Bools:
        return (dlts >= 2) & (3 * dlts >= patients)

    def cohort_size(self, design: ThreePlusThreeSettings, patients: Ints) -> Ints:
        # The rules speak of 3 and 6 only, so a short level is made up to the next of those.
        return 3 - patients % 3

    def complete(self, design: ThreePlusThreeSettings, state: State) -> Bools:
        top = np.clip(state.highest_open, 1, design.top_level)
        patients, dlts = at_level(state.patients, top), at_level(state.dlts, top)
        return passes(patients, dlts) & (patients >= (design.mtd_patients or _MTD_PATIENTS))

    def choose_mtd(
        self, design: ThreePlusThreeSettings, state: State, rates: Floats, candidates: Bools
    ) -> Ints:
        return highest(candidates & passes(state.patients, state.dlts))

    def explain(self, design: ThreePlusThreeSettings, finding: Finding) -> str:
        has_over_six = finding.patients > 6
        if finding.signal == STAY:
            return "The 3+3 rule needs more patients here: it escalates on no DLT in 3, or 1 in 6."
        if finding.signal == ESCALATE:
            passing = _PASS if has_over_six else "no DLT in 3 patients, or at most 1 in 6"
            return f"The 3+3 rule escalates on {passing}."
        share = ", if a third or more have" if has_over_six else ""
        return f"The 3+3 rule de-escalates once 2 patients at a level have had a DLT{share}."

    def protocol(self, design: ThreePlusThreeSettings) -> str:
        return (
            "A level passes, and the dose is escalated, after no DLT in 3 patients or at most 1 in "
            "6. After 1 DLT in 3, another 3 patients are treated at the same level. After 2 or "
            "more DLTs in up to 6 patients, the dose is de-escalated. These counts do not depend "
            "on the target.\n\n"
            "A level that is short of 3 or 6 patients is made up to that number. A level with more "
            "than 6 patients passes if fewer than a third of them have had a DLT."
        )

    def elimination_text(self, design: ThreePlusThreeSettings) -> str:
        return "2 or more of its patients, who are also a third or more of them, have had a DLT"

    def completion_text(self, design: ThreePlusThreeSettings) -> str:
        enough = "" if design.mtd_patients == 3 else " with 6 patients or more"
        return f"the highest open level has passed{enough}"

    def mtd_text(self, design: ThreePlusThreeSettings, levels: str) -> str:
        return f"the highest open level with {_PASS}"


class RollingSix(ThreePlusThree):
    """It eliminates and names the MTD as 3+3 does. `rules/rolling.py` has its transitions."""

    title = "rolling six"
    enrols_singly = True
    citations = (
        "Skolnik JM, Barrett JS, Jayaraman B, Patel D, Adamson PC. Shortening the timeline of "
        "pediatric phase I trials: the rolling six design. Journal of Clinical Oncology "
        "2008;26:190-195.",
    )

    def protocol(self, design: ThreePlusThreeSettings) -> str:
        return (
            "Up to 6 patients are treated at a level as they come, without waiting for outcomes. "
            "A level passes, and the dose is escalated, if 3 or more have been treated and all are "
            "known to be free of DLT, or if 6 have been treated and 5 are known to be. With more "
            "than 6, those who have had a DLT or are pending must together be fewer than a third. "
            "These counts do not depend on the target.\n\n"
            "Until it passes, patients are treated at the level while it has fewer than 6, and "
            "after that enrolment waits. When a level is eliminated, the same rules are applied at "
            "the highest open one, which is filled to 6 unless dose finding ends."
        )


_ROLLING = RollingSix()
