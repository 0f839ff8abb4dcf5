"""Audit events that altered the record, in words."""

from typing import Any

from app.dosing import wording
from app.trials.schemas import AuditEvent, RecordedCohort
from app.trials.trial import subject_changes


def correction_text(event: AuditEvent) -> str | None:
    """What an event changed, if it altered something that was on record."""
    before, after = event.before or {}, event.after
    match event.type:
        case "cohort_corrected" | "cohort_updated" if event.reason:
            return _cohort_change(before, after)
        case "cohort_voided":
            return f"Cohort {after['number']} voided: {_cohort_text(after)}."
        case "file_imported" if event.reason and before["cohorts"]:
            pairs = zip(before["cohorts"], after["cohorts"], strict=False)
            return "By import. " + " ".join(_cohort_change(old, new) for old, new in pairs)
        case "design_amended":
            old, new = before["design"], after["design"]
            changes = [
                f"{name} from {setting_text(old.get(name))} to {setting_text(new.get(name))}"
                for name in old | new
                if old.get(name) != new.get(name)
            ]
            return f"Design amended: {'; '.join(changes)}."
        case "trial_closed" | "trial_reopened":
            return f"{event.type.replace('_', ' ').capitalize()}."
    return None


def _cohort_change(old: dict[str, Any], new: dict[str, Any]) -> str:
    was, now = _cohort_text(old), "voided" if new["voided"] else _cohort_text(new)
    parts = [f"was {was}; now {now}"] if was != now else []
    parts += subject_changes(RecordedCohort(**old), RecordedCohort(**new))
    return f"Cohort {new['number']}: {'; '.join(parts) or 'details corrected'}."


def _cohort_text(cohort: dict[str, Any]) -> str:
    # By amount where there is one, since levels may have been renumbered since.
    dose = (
        f"dose {wording.number(cohort['dose'])}" if cohort["dose"] else f"level {cohort['level']}"
    )
    pending = f", {cohort['pending']} pending" if cohort["pending"] else ""
    backfill = ", as backfill" if cohort["backfill"] else ""
    return f"{cohort['dlts']} of {cohort['patients']} with a DLT{pending} at {dose}{backfill}"


def setting_text(value: Any) -> str:
    if isinstance(value, dict):
        parts = ", ".join(f"{name} {setting_text(part)}" for name, part in value.items())
        return f"({parts or 'none'})"
    if isinstance(value, list):
        return f"[{', '.join(map(setting_text, value))}]"
    if isinstance(value, float):
        return wording.number(value)
    return "none" if value is None else str(value)
