"""The boxes that several actions share. Doses are always named as the protocol names them."""

from typing import Any

from app.dosing import Design
from app.dosing.wording import sentence_case
from app.forms.boxes import Box
from app.platform.errors import NotFoundError
from app.trials.schemas import RecordedCohort
from app.trials.trial import Trial

OUTCOMES = {
    "pending": "Pending",
    "no_dlt": "No DLT",
    "dlt": "DLT",
    "not_evaluable": "Not evaluable",
}
RESPONSES = {"yes": "Yes", "no": "No", "pending": "Pending", "not_evaluable": "Not evaluable"}
KINDS = {"cohort": "Dose finding", "backfill": "Backfill", "expansion": "Expansion"}
KIND = Box("kind", "Kind of cohort", "select", options=KINDS, required=True, pointer="/expansion")
ENDS_TITRATION = Box("ends_titration", "A lesser toxicity in this cohort ends titration", "check")


def dose_box(design: Design, title: str = "Dose", none: str | None = None) -> Box:
    """`none` is the words for choosing no dose, where that may be done."""
    doses = {
        str(level): sentence_case(design.label(level)) for level in range(1, design.levels + 1)
    }
    options = {"": none or "Choose a dose"} | doses
    return Box("level", title, "select", options=options, required=not none, read=int)


def named(design: Design, level: int) -> dict[str, Any]:
    """A level as a request names it. By its position alone, it could be taken for a label."""
    label = design.dose_label(level)
    return {"label": label} if label else {"level": level}


def marks(kind: str) -> dict[str, bool]:
    return {"backfill": kind == "backfill", "expansion": kind == "expansion"}


def kind_of(cohort: RecordedCohort) -> str:
    return "expansion" if cohort.expansion else "backfill" if cohort.backfill else "cohort"


def cohort_asked(trial: Trial, number: str) -> RecordedCohort:
    if not (number.isascii() and number.isdecimal() and len(number) < 9):
        raise NotFoundError(f"Trial {trial.id} has no such cohort.")
    return trial.cohort(int(number))
