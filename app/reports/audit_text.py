"""Audit events in words: what each was, and what it changed."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from app.dosing import Design
from app.dosing.wording import count, sentence_case
from app.faults import Audience, worded
from app.reports.words import dose_as_recorded
from app.trials.decision_schemas import CommitteeDecision
from app.trials.design_changes import design_changes, for_a_page, study_change
from app.trials.differences import differences
from app.trials.schemas import AuditEvent, RecordedCohort

# These carry on with the trial, unless somebody gave a reason for one. The others are decisions.
_ROUTINE = ("cohort_updated", "file_imported", "cohort_recorded")
_NEVER_CORRECTIONS = (
    "trial_created",
    "follow_up_recorded",
    "layout_saved",
    "layout_deleted",
    "decision_recorded",
)
_MARKS = {
    "backfill": "as backfill",
    "expansion": "in expansion",
    "ends_titration": "ending titration",
}
_IN_THE_SUMMARY = ("level", "patients", "dlts", "voided", *_MARKS)


class AuditEntry(NamedTuple):
    event: AuditEvent
    title: str  # a few words, such as "Cohort 2 recorded"
    text: str  # what it changed, in sentences
    is_correction: bool  # it altered the record or the rules, or it needed a reason


def audit_entries(events: Sequence[AuditEvent]) -> list[AuditEntry]:
    """Describe a trial's events, from its first."""
    entries = []
    design = Design(**events[0].after["design"])
    for event in events:
        earlier_design = design
        if event.type == "design_amended":
            design = Design(**event.after["design"])
        text = " ".join(_sentences(event, earlier_design, design))
        entries.append(AuditEntry(event, _title(event), text, _is_correction(event)))
    return entries


def _title(event: AuditEvent) -> str:
    if event.type == "follow_up_recorded":
        return f"Follow-up recorded to {event.after['as_of']}"
    words = event.type.split("_")
    if "number" in event.after:
        words.insert(1, str(event.after["number"]))
    return sentence_case(" ".join(words))


def _is_correction(event: AuditEvent) -> bool:
    if event.type in _NEVER_CORRECTIONS:
        return False
    if event.type not in _ROUTINE:
        return True
    if event.type == "cohort_recorded" and event.after["deviation"]:
        return False  # the table of cohorts gives its reason
    return bool(event.reason)


def _sentences(event: AuditEvent, earlier_design: Design, design: Design) -> Iterator[str]:
    before, after = event.before or {}, event.after
    match event.type:
        case "cohort_recorded" | "cohort_voided":
            yield f"{_title(event)}: {_summary(RecordedCohort(**after))}."
        case "cohort_corrected" | "cohort_updated":
            yield _changed(design, RecordedCohort(**before), RecordedCohort(**after))
        case "cohorts_reordered":
            for old, new in _versions(before, after):
                if old and old.number == after["moved"]:
                    yield (
                        f"Cohort {new.number} moved from place {old.order} to place {new.order} "
                        "in the order of treatment."
                    )
        case "file_imported":
            yield "By import."
            for old, new in _versions(before, after):
                if old:
                    yield _changed(design, old, new)
                else:
                    yield f"Cohort {new.number} recorded: {_summary(new)}."
        case "design_amended":
            changes = design_changes(earlier_design, design)
            if "study" in after:
                changes.append(study_change(before["study"], after["study"]))
            yield "Design amended." if changes else "Design sent again as it was, for new advice."
            yield from (f"{sentence}." for sentence in for_a_page(changes))
        case "study_changed":
            yield f"{study_change(before['study'], after['study']).sentences[0]}."
        case "phase_2_dose_declared":
            dose = dose_as_recorded(after["declared_phase_2_level"], after["dose"], after["label"])
            yield f"Declared for phase 2: {dose}."
        case "decision_recorded":
            yield f"{decision_text(CommitteeDecision(**after['decision']))}."
        case _:
            yield f"{_title(event)}."


def _versions(
    before: dict[str, Any], after: dict[str, Any]
) -> Iterator[tuple[RecordedCohort | None, RecordedCohort]]:
    """Yield each cohort that an event wrote, after the version that it replaced, if any."""
    earlier = {cohort["number"]: RecordedCohort(**cohort) for cohort in before.get("cohorts", ())}
    for cohort in after.get("cohorts", ()):
        yield earlier.get(cohort["number"]), RecordedCohort(**cohort)


def _changed(design: Design, old: RecordedCohort, new: RecordedCohort) -> str:
    """Return what a cohort was and is, and then each difference that those words leave out."""
    was, now = _summary(old), "voided" if new.voided else _summary(new)
    clauses = [f"was {was}; now {now}"] if was != now else []
    for difference in differences(old, new):
        if difference.subject or difference.field not in _IN_THE_SUMMARY:
            clauses.append(worded(difference.described(design), Audience.PAGE))
    return f"Cohort {new.number}: {'; '.join(clauses) or 'details corrected'}."


def _summary(cohort: RecordedCohort) -> str:
    dose = dose_as_recorded(cohort.level, cohort.dose, cohort.label)
    counts = [f"{cohort.dlts} of {cohort.patients} with a DLT"] if cohort.patients else []
    if cohort.pending:
        counts.append(f"{cohort.pending} pending")
    marks = "".join(f", {words}" for mark, words in _MARKS.items() if getattr(cohort, mark))
    return f"{', '.join(counts) or 'nobody evaluable'} at {dose}{marks}"


def decision_text(decision: CommitteeDecision) -> str:
    """Return a committee's decision in a few words."""
    dose = dose_as_recorded(decision.level, decision.dose, decision.label)
    match decision.kind:
        case "hold":
            return "Put on hold automatically" if decision.automatic else "Put on hold"
        case "resume":
            return "Resumed"
        case "limit":
            return f"Limited to {dose}" if decision.level else "Limit lifted"
    what = "an expansion" if decision.expansion else "a cohort"
    if decision.patients:
        what += f" of up to {count(decision.patients, 'patient')}"
    text = f"Released {what} at {dose}"
    if decision.against_advice:
        text += ", against the advice"
    return f"{text}, despite an alert" if decision.despite_alerts else text
