"""What a change did beyond itself, for the warnings in its reply."""

from collections.abc import Iterator

from app.dosing import step
from app.dosing.advice import Notice
from app.dosing.recommendation import step_text
from app.faults import Audience
from app.platform.errors import ConflictError
from app.trials.amendments import same_dose
from app.trials.dates import date_warnings
from app.trials.deviations import objection_to_growth
from app.trials.phase_2 import phase_2_warnings
from app.trials.schemas import RecordedCohort
from app.trials.trial import Change, Trial, history


def consequences(before: Trial, after: Trial, change: Change) -> list[Notice]:
    found = list(_enrolment(before, after, change))
    if before.warnings:
        message = (
            f"The advice of version {before.version} was an earlier release's, and this release "
            "would have advised otherwise. The new advice replaces it: review what was done on it."
        )
        found.append(("advice_was_outdated", message))
    found += _overfilled(before, after, change)
    found += _put_on_hold(before, after)
    found += _of_the_declared_dose(before, after)
    found += date_warnings(before, after)
    found += _judged_again(before, change)
    if "design" in change.fields or any(map(before.stored, change.cohorts)):
        found += _replayed(before, after)
    return [Notice(code=code, message=message) for code, message in found]


def check_nothing_reopens(before: Trial, after: Trial, change: Change) -> None:
    """Later data never lift an elimination or a halt. Only a change with a reason does."""
    if change.reason:
        return
    eliminated = before.recommendation.eliminated_from_level
    if was := _lifted(eliminated, after.recommendation.eliminated_from_level):
        raise ConflictError(
            f"This would reopen {before.design.label(was)}, which is eliminated. If it corrects "
            "the record, give a reason. Patients treated there since belong in a new cohort.",
            code="reason-required",
        )
    if was := _lifted(_halted_from(before), _halted_from(after)):
        raise ConflictError(
            f"This would restart the expansion at {before.design.label(was)}, which has halted. If "
            "it corrects the record, give a reason. Patients treated since belong in a new cohort.",
            code="reason-required",
        )


def _lifted(was: int | None, now: int | None) -> int | None:
    """The lowest level that was closed, if it no longer is."""
    return was if was and (now is None or now > was) else None


def _halted_from(trial: Trial) -> int | None:
    rows = trial.recommendation.expansion or ()
    return min((row.level for row in rows if row.is_toxic), default=None)


def _enrolment(before: Trial, after: Trial, change: Change) -> Iterator[tuple[str, str]]:
    total, limit = _enrolled(after), after.design.sample_size
    if total > max(limit, _enrolled(before)):
        yield "over_max_patients", f"The trial now has {total} patients; its maximum is {limit}."
    closed_from = before.recommendation.eliminated_from_level
    for cohort in change.cohorts:
        old = before.stored(cohort)
        if old is None or cohort.treated <= old.treated:
            continue
        if closed_from and cohort.level and cohort.level >= closed_from:
            yield (
                "patients_added_at_eliminated_dose",
                f"Cohort {cohort.number} gained patients at {after.design.label(cohort.level)}, "
                "which had been eliminated.",
            )
        if objection := objection_to_growth(before, old, cohort):
            remedy = (
                "" if cohort.deviation_reason else " Correct it, to say why (deviation_reason)."
            )
            yield (
                "beyond_open_places",
                f"The patients added to cohort {cohort.number} make it a deviation. "
                f"{objection.worded(Audience.API)}{remedy}",
            )


def _enrolled(trial: Trial) -> int:
    """The patients who count toward `max_patients`."""
    backfill = sum(cohort.treated for cohort in trial.cohorts if cohort.backfill)
    leading = sum(cohort.treated for cohort in trial.leading)
    return leading + max(backfill - trial.design.extra_patients, 0)


def _overfilled(before: Trial, after: Trial, change: Change) -> Iterator[tuple[str, str]]:
    """A level that was open to backfill or expansion, but not to so many."""
    design, advice = after.design, after.recommendation
    grown = [
        c for c in change.cohorts if c.treated > _treated_before(before, c) and not c.deviation
    ]
    most = design.backfill.max_at_level if design.backfill else None
    for level in advice.levels:
        has = level.patients + level.pending
        if most and has > most and any(c.backfill and c.level == level.level for c in grown):
            message = f"Backfill brings {design.label(level.level)} to {has} patients"
            yield "over_max_at_level", f"{message}; its maximum is {most}."
    most = design.expansion_patients
    for row in advice.expansion or ():
        has = row.patients + row.pending
        if most and has > most and any(c.expansion and c.level == row.level for c in grown):
            message = f"The expansion at {design.label(row.level)} now has {has} patients"
            yield "over_expansion_patients", f"{message}; its size is {most}."


def _put_on_hold(before: Trial, after: Trial) -> Iterator[tuple[str, str]]:
    going = {
        same_dose(before.design, after.design, row.level)
        for row in before.recommendation.expansion or ()
        if row.action == "continue"
    }
    advice = after.recommendation
    cause = (
        advice.highest_allowed_reason if advice.action == "stop" else "Dose finding has resumed."
    )
    for row in advice.expansion or ():
        if row.on_hold and row.level in going:
            message = f"The expansion at {after.design.label(row.level)} is on hold."
            yield "expansion_on_hold", f"{message} {cause or ''}".rstrip()


def _of_the_declared_dose(before: Trial, after: Trial) -> Iterator[tuple[str, str]]:
    """When it is declared, and when later data first put it in doubt."""
    was = same_dose(before.design, after.design, before.declared_phase_2_level)
    known = phase_2_warnings(before) if was == after.declared_phase_2_level else []
    for notice in phase_2_warnings(after):
        if notice.code not in [earlier.code for earlier in known]:
            yield notice.code, notice.message


def _treated_before(before: Trial, cohort: RecordedCohort) -> int:
    old = before.stored(cohort)
    return old.treated if old else 0


def _judged_again(before: Trial, change: Change) -> Iterator[tuple[str, str]]:
    for cohort in change.cohorts:
        old = before.stored(cohort)
        if old and old.order != cohort.order and old.deviation != cohort.deviation:
            verdict = "a deviation" if cohort.deviation else "no longer a deviation"
            yield "deviation_changed", f"In the new order, cohort {cohort.number} is {verdict}."


def _replayed(before: Trial, after: Trial) -> Iterator[tuple[str, str]]:
    old, new = before.recommendation, after.recommendation

    def moved(old_level: int | None, new_level: int | None) -> bool:
        """Whether two levels are different doses, though an amendment may have renumbered them."""
        carried = same_dose(before.design, after.design, old_level)
        return carried != new_level or (old_level is None) != (new_level is None)

    def eliminated(trial: Trial) -> str:
        level = trial.recommendation.eliminated_from_level
        return f"{trial.design.label(level)} and above" if level else "none"

    if moved(old.eliminated_from_level, new.eliminated_from_level):
        yield (
            "elimination_changed",
            f"The eliminated levels were {eliminated(before)}, and are now {eliminated(after)}.",
        )
    if old.stop_reason != new.stop_reason:
        was, now = (advice.stop_reason or "none" for advice in (old, new))
        yield "stop_changed", f"The reason to stop was {was}, and is now {now}.".replace("_", " ")
    if moved(old.next_level, new.next_level):
        yield (
            "next_dose_changed",
            f"The advice was to {step_text(before.design, old)}, "
            f"and is now to {step_text(after.design, new)}.",
        )
    if old.mtd.final and moved(old.mtd.level, new.mtd.level):
        first, second = (
            trial.design.label(level) if (level := trial.recommendation.mtd.level) else "none"
            for trial in (before, after)
        )
        yield "mtd_changed", f"The final MTD was {first}, and the MTD is now {second}."
    if stranded := sorted(_on_eliminated_doses(after) - _on_eliminated_doses(before)):
        yield (
            "cohorts_on_eliminated_dose",
            "These cohorts now stand on a dose that was already eliminated when they were treated: "
            f"{', '.join(map(str, stranded))}. Their data still count; review those patients.",
        )


def _on_eliminated_doses(trial: Trial) -> set[int]:
    if trial.recommendation.eliminated_from_level is None:
        return set()
    befores = step.states(trial.design, history(trial.cohorts))[:-1]
    return {
        cohort.number
        for cohort, before in zip(trial.counted, befores, strict=True)
        if (cohort.level or 0) > before.highest_open[0]
    }
