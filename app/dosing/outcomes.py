"""The field's notation for a history: `1NNN 2NTN` is two cohorts, with one DLT at level 2."""

import re

from app.dosing.design import Design
from app.dosing.fields import MAX_COHORT_PATIENTS, MAX_TRIAL_PATIENTS, DosingError
from app.dosing.state import Cohort

_COHORT = re.compile(r"\s*([1-9][0-9]?)([NT]+)\s*", re.IGNORECASE)


def parse_outcomes(design: Design, outcomes: str) -> list[Cohort]:
    """The cohorts that an outcome string describes."""
    text, position, total = outcomes.strip(), 0, 0
    cohorts = []
    while position < len(text):
        match = _COHORT.match(text, position)
        if not match:
            raise DosingError(
                "outcomes",
                f"Cannot read {text[position : position + 20]!r}. Write each cohort as its level, "
                "counted from 1, then N (no DLT) or T (DLT) for each patient: '1NNN 2NTN'.",
            )
        level, letters = int(match[1]), match[2].upper()
        total += len(letters)
        design.check_position(level, "outcomes")
        if len(letters) > MAX_COHORT_PATIENTS or total > MAX_TRIAL_PATIENTS:
            raise DosingError(
                "outcomes",
                f"A cohort may have {MAX_COHORT_PATIENTS} patients, and a trial "
                f"{MAX_TRIAL_PATIENTS:,}.",
            )
        cohorts.append(Cohort(level, len(letters), letters.count("T")))
        position = match.end()
    return cohorts


def format_outcomes(level: int, patients: int, dlts: int) -> str:
    return f"{level}{'N' * (patients - dlts)}{'T' * dlts}"
