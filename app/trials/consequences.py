"""What a change did beyond itself, for the warnings in its reply.

A warning is for what its sender may not expect. One that came with every ordinary write would teach
people to skip them all.
"""

from collections.abc import Iterator

from app.dosing.advice import Notice
from app.dosing.recommendation import dosed_when_eliminated, step_text
from app.faults import Fault
from app.platform.errors import ConflictError
from app.trials import remedies
from app.trials.alerts import alerts_of
from app.trials.amendments import same_dose
from app.trials.date_warnings import date_warnings
from app.trials.deviations import objection_to_growth
from app.trials.differences import only_fills_in
from app.trials.phase_2 import phase_2_warnings
from app.trials.releases import lapse_warnings
from app.trials.schemas import RecordedCohort
from app.trials.trial import Change, Trial, history

DOSED_UNDER_ALERT = "dosed_under_alert"


def consequences(before: Trial, after: Trial, change: Change) -> list[Notice]:
    found = [
        *_dosed_under_alert(before, after),
        *_over_max_patients(before, after),
        *_of_added_patients(before, change),
        *_advice_was_outdated(before),
        *_overfilled(before, after, change),
        *_put_on_hold(before, after),
        *_of_the_declared_dose(before, after),
        *date_warnings(before, after),
        *_judged_again(before, change),
        *lapse_warnings(before, after),
    ]
    if "design" in change.fields or any(map(before.stored, change.cohorts)):
        found += _replayed(before, after, change)
    return found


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


def _dosed_under_alert(before: Trial, after: Trial) -> Iterator[Notice]:
    if sum(c.size for c in after.counted) <= sum(c.size for c in before.counted):
        return
    for alert in alerts_of(before):
        if alert.blocks:
            message = f"A patient is recorded while an alert says not to dose. {alert.message}"
            yield Notice(code=DOSED_UNDER_ALERT, message=message)


def _advice_was_outdated(before: Trial) -> Iterator[Notice]:
    if before.recommendation.outdated:
        message = (
            f"The advice of version {before.version} was an earlier release's, and this release "
            "would have advised otherwise. The new advice replaces it: review what was done on it."
        )
        yield Notice(code="advice_was_outdated", message=message)


def _over_max_patients(before: Trial, after: Trial) -> Iterator[Notice]:
    total, limit = _enrolled(after), after.design.sample_size
    if total > limit and total > _enrolled(before):
        message = f"The trial now has {total} patients; its maximum is {limit}."
        yield Notice(code="over_max_patients", message=message)


def _of_added_patients(before: Trial, change: Change) -> Iterator[Notice]:
    """Warn of patients who were added to a recorded cohort that had no place for them."""
    closed_from = before.recommendation.eliminated_from_level
    for cohort in change.cohorts:
        old = before.stored(cohort)
        if old is None or cohort.treated <= old.treated:
            continue
        if closed_from and cohort.level and cohort.level >= closed_from:
            message = (
                f"Cohort {cohort.number} gained patients at {before.design.label(cohort.level)}, "
                "which had been eliminated."
            )
            yield Notice(code="patients_added_at_eliminated_dose", message=message)
        if objection := objection_to_growth(before, old, cohort):
            has_reason = bool(change.reason) or cohort.deviation_reason != old.deviation_reason
            remedy = remedies.give_the_deviations_reason(before.id, cohort.number)
            fault = Fault(
                "beyond_open_places",
                "The patients added to cohort {number} make it a deviation. {objection}",
                None if has_reason else remedy,
                number=cohort.number,
                objection=objection,
            )
            yield Notice.of(fault)


def _enrolled(trial: Trial) -> int:
    """The patients who count toward `max_patients`."""
    backfill = sum(cohort.treated for cohort in trial.cohorts if cohort.backfill)
    leading = sum(cohort.treated for cohort in trial.leading)
    return leading + max(backfill - trial.design.extra_patients, 0)


def _overfilled(before: Trial, after: Trial, change: Change) -> Iterator[Notice]:
    """Warn of a level that was open to backfill or expansion, but not to so many."""
    design, advice = after.design, after.recommendation
    grown = [
        cohort
        for cohort in change.cohorts
        if cohort.treated > _treated_before(before, cohort) and not cohort.deviation
    ]
    backfilled = {cohort.level for cohort in grown if cohort.backfill}
    most = design.backfill.max_at_level if design.backfill else None
    for level in advice.levels:
        treated = level.patients + level.pending
        if most and treated > most and level.level in backfilled:
            dose = design.label(level.level)
            message = f"Backfill brings {dose} to {treated} patients; its maximum is {most}."
            yield Notice(code="over_max_at_level", message=message)

    expanded = {cohort.level for cohort in grown if cohort.expansion}
    most = design.expansion_patients
    for row in advice.expansion or ():
        treated = row.patients + row.pending
        if most and treated > most and row.level in expanded:
            dose = design.label(row.level)
            message = f"The expansion at {dose} now has {treated} patients; its size is {most}."
            yield Notice(code="over_expansion_patients", message=message)


def _put_on_hold(before: Trial, after: Trial) -> Iterator[Notice]:
    was_going_on = {
        same_dose(before.design, after.design, row.level)
        for row in before.recommendation.expansion or ()
        if row.action == "continue"
    }
    advice = after.recommendation
    if advice.waits_for_the_committee:
        return  # the headline says so, and nobody may be dosed for another reason
    cause = "Dose finding has resumed."
    if advice.action == "stop":
        cause = advice.highest_allowed_reason or ""
    for row in advice.expansion or ():
        if row.on_hold and row.level in was_going_on:
            message = f"The expansion at {after.design.label(row.level)} is on hold. {cause}"
            yield Notice(code="expansion_on_hold", message=message.rstrip())


def _of_the_declared_dose(before: Trial, after: Trial) -> list[Notice]:
    """Warn when the dose for phase 2 is declared, and when later data first put it in doubt."""
    was_declared = same_dose(before.design, after.design, before.declared_phase_2_level)
    given_before = set()
    if was_declared == after.declared_phase_2_level:
        given_before = {notice.code for notice in phase_2_warnings(before)}
    return [notice for notice in phase_2_warnings(after) if notice.code not in given_before]


def _treated_before(before: Trial, cohort: RecordedCohort) -> int:
    old = before.stored(cohort)
    return old.treated if old else 0


def _judged_again(before: Trial, change: Change) -> Iterator[Notice]:
    for cohort in change.cohorts:
        old = before.stored(cohort)
        if old and old.order != cohort.order and old.deviation != cohort.deviation:
            verdict = "a deviation" if cohort.deviation else "no longer a deviation"
            message = f"In the new order, cohort {cohort.number} is {verdict}."
            yield Notice(code="deviation_changed", message=message)


def _replayed(before: Trial, after: Trial, change: Change) -> Iterator[Notice]:
    """Warn of what is different now that the trial has been replayed from its start."""
    old, new = before.recommendation, after.recommendation

    def is_another_dose(old_level: int | None, new_level: int | None) -> bool:
        if old_level is None or new_level is None:
            return old_level != new_level
        return same_dose(before.design, after.design, old_level) != new_level

    def eliminated(trial: Trial) -> str:
        level = trial.recommendation.eliminated_from_level
        return f"{trial.design.label(level)} and above" if level else "none"

    def mtd(trial: Trial) -> str:
        level = trial.recommendation.mtd.level
        return trial.design.label(level) if level else "none"

    if is_another_dose(old.eliminated_from_level, new.eliminated_from_level):
        message = (
            f"The eliminated levels were {eliminated(before)}, and are now {eliminated(after)}."
        )
        yield Notice(code="elimination_changed", message=message)
    is_expected = _is_the_ordinary_course(before, after, change)
    if old.stop_reason != new.stop_reason and not is_expected:
        was, now = ((advice.stop_reason or "none").replace("_", " ") for advice in (old, new))
        message = f"The reason to stop was {was}, and is now {now}."
        yield Notice(code="stop_changed", message=message)
    if is_another_dose(old.next_level, new.next_level) and not is_expected:
        message = (
            f"The advice was to {step_text(before.design, old)}, "
            f"and is now to {step_text(after.design, new)}."
        )
        yield Notice(code="next_dose_changed", message=message)
    if old.mtd.final and is_another_dose(old.mtd.level, new.mtd.level):
        message = f"The final MTD was {mtd(before)}, and the MTD is now {mtd(after)}."
        yield Notice(code="mtd_changed", message=message)
    if stranded := sorted(_on_eliminated_doses(after) - _on_eliminated_doses(before)):
        message = (
            "These cohorts now stand on a dose that was already eliminated when they were treated: "
            f"{', '.join(map(str, stranded))}. Their data still count; review those patients."
        )
        yield Notice(code="cohorts_on_eliminated_dose", message=message)


def _is_the_ordinary_course(before: Trial, after: Trial, change: Change) -> bool:
    """Return whether awaited data end a wait, or a newly dosed patient begins one."""
    if "design" in change.fields:
        return False
    for cohort in change.cohorts:
        old = before.stored(cohort)
        if old and (old.order != cohort.order or not only_fills_in(old, cohort)):
            return False
    if before.recommendation.action == "wait":
        return True
    has_dosed = sum(c.pending for c in after.counted) > sum(c.pending for c in before.counted)
    return has_dosed and after.recommendation.action == "wait"


def _on_eliminated_doses(trial: Trial) -> set[int]:
    if trial.recommendation.eliminated_from_level is None:
        return set()
    counted = trial.counted
    indexes = dosed_when_eliminated(trial.design, history(counted))
    return {counted[index].number for index in indexes}
