"""Audit events in words: what each was, and what it altered on the record."""

from typing import Any

from app.dosing import Design, wording
from app.reports.words import lone_level
from app.trials.design_changes import design_changes, for_a_page, study_change
from app.trials.schemas import AuditEvent, RecordedCohort
from app.trials.trial import subject_changes

_MARKS = {
    "backfill": "as backfill",
    "expansion": "in expansion",
    "ends_titration": "ending titration",
}


def event_text(event: AuditEvent) -> str:
    """The event in a few words: `Cohort 2 recorded`."""
    text = wording.sentence_case(event.type.replace("_", " "))
    if event.type == "follow_up_recorded":
        return f"Follow-up recorded to {event.after['as_of']}"
    return text.replace(" ", f" {event.after['number']} ") if "number" in event.after else text


def correction_text(event: AuditEvent) -> str | None:
    """What an event changed, if it altered something that was on record."""
    before, after = event.before or {}, event.after
    match event.type:
        case "cohort_corrected" | "cohort_updated" if event.reason:
            return _cohort_change(RecordedCohort(**before), RecordedCohort(**after))
        case "cohort_voided":
            return f"Cohort {after['number']} voided: {_cohort_text(RecordedCohort(**after))}."
        case "cohorts_reordered":
            old, new = next(p for p in _pairs(before, after) if p[0].number == after["moved"])
            return f"Cohort {new.number} {_move(old, new)}."
        case "file_imported" if event.reason and before["cohorts"]:
            changes = (_cohort_change(old, new) for old, new in _pairs(before, after))
            return f"By import. {' '.join(changes)}"
        case "design_amended":
            return _amendment_text(before, after)
        case "study_changed":
            return f"{study_change(before['study'], after['study']).sentences[0]}."
        case "phase_2_dose_declared":
            dose = _dose_text(after["declared_phase_2_level"], after["dose"], after["label"])
            return f"Declared for phase 2: {dose}."
        case "phase_2_dose_withdrawn" | "trial_closed" | "trial_reopened":
            return f"{event_text(event)}."
    return None


def _amendment_text(before: dict[str, Any], after: dict[str, Any]) -> str:
    changes = design_changes(Design(**before["design"]), Design(**after["design"]))
    if "study" in after:
        changes.append(study_change(before["study"], after["study"]))
    if not changes:
        return "Design sent again as it was, for new advice."
    return ". ".join(["Design amended", *for_a_page(changes)]) + "."


def _pairs(
    before: dict[str, Any], after: dict[str, Any]
) -> list[tuple[RecordedCohort, RecordedCohort]]:
    now = {cohort["number"]: cohort for cohort in after["cohorts"]}
    return [
        (RecordedCohort(**old), RecordedCohort(**now[old["number"]])) for old in before["cohorts"]
    ]


def _move(old: RecordedCohort, new: RecordedCohort) -> str:
    return f"moved from place {old.order} to place {new.order} in the order of treatment"


def _cohort_change(old: RecordedCohort, new: RecordedCohort) -> str:
    was, now = _cohort_text(old), "voided" if new.voided else _cohort_text(new)
    parts = [f"was {was}; now {now}"] if was != now else []
    parts += [_move(old, new)] if old.order != new.order else []
    parts += subject_changes(old, new)
    return f"Cohort {new.number}: {'; '.join(parts) or 'details corrected'}."


def _dose_text(level: int | None, dose: float | None, label: str | None) -> str:
    """By label or amount where there is one, since levels may have been renumbered since."""
    if label:
        return lone_level(label, dose)
    return f"dose {wording.number(dose)}" if dose else f"level {level}"


def _cohort_text(cohort: RecordedCohort) -> str:
    dose = _dose_text(cohort.level, cohort.dose, cohort.label)
    pending = f", {cohort.pending} pending" if cohort.pending else ""
    marks = "".join(f", {words}" for mark, words in _MARKS.items() if getattr(cohort, mark))
    return f"{cohort.dlts} of {cohort.patients} with a DLT{pending} at {dose}{marks}"
