"""The boxes that several actions share. Doses are always named as the protocol names them."""

from typing import Any
from urllib.parse import quote

from app.dosing import Design
from app.dosing.entries import Subject
from app.dosing.wording import number, sentence_case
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
OUTCOME = Box("outcome", "Outcome", "select", options=OUTCOMES, required=True)
FIRST_DOSE = Box("dosed_on", "First dose", "date")
ENDS_TITRATION = Box("ends_titration", "A lesser toxicity in this cohort ends titration", "check")


def dose_key(design: Design, level: int | None) -> str:
    """Return what names a dose in a box or a link. An amendment renumbers levels, but not these."""
    if level is None:
        return ""
    if dose := design.dose(level):
        return f"{number(dose)} {design.dose_unit or ''}".strip()
    return design.dose_label(level) or f"level {level}"


def dose_box(design: Design, title: str = "Dose", none: str | None = None) -> Box:
    """Return a box that is read as a level. `none` is the words for no dose, if that may be."""
    levels = {dose_key(design, level): level for level in range(1, design.levels + 1)}
    options = {"": none or "Choose a dose"}
    options |= {key: sentence_case(design.label(level)) for key, level in levels.items()}
    return Box(
        "dose",
        title,
        "select",
        options=options,
        required=not none,
        read=levels.__getitem__,
        pointer="/level",
    )


def box_of(subject: Subject, purpose: str) -> str:
    """Return the name of one of a subject's boxes. It goes by their id, and not by their place."""
    return f"{purpose}_{quote(subject.key, safe='')}"


def named(design: Design, level: int) -> dict[str, Any]:
    """Return a level as a request names it. A position alone could be taken for a label."""
    label = design.dose_label(level)
    return {"label": label} if label else {"level": level}


def marks(kind: str) -> dict[str, bool]:
    return {"backfill": kind == "backfill", "expansion": kind == "expansion"}


def kind_of(cohort: RecordedCohort) -> str:
    return "expansion" if cohort.expansion else "backfill" if cohort.backfill else "cohort"


def cohort_asked(trial: Trial, text: str) -> RecordedCohort:
    """Return the cohort whose number is in a link. A cohort's number never changes."""
    if not (text.isascii() and text.isdecimal() and len(text) < 9):
        raise NotFoundError(f"Trial {trial.id} has no such cohort.")
    return trial.cohort(int(text))
