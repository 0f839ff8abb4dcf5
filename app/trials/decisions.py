"""The rules for recording a committee's decision. Each returns a Change."""

from dataclasses import replace
from typing import Any

from app.dosing import Recommendation
from app.dosing.advice import Notice, Release
from app.dosing.fields import MAX_COHORT_PATIENTS, DosingError
from app.dosing.wording import listed, sentence_case
from app.faults import Fault, Remedy
from app.platform.errors import ConflictError, InvalidError
from app.trials.alerts import alerts_of
from app.trials.dates import today
from app.trials.decision_schemas import CommitteeDecision, NewDecision
from app.trials.dose_changes import same_dose
from app.trials.releases import deaths_in, has_a_new_dlt, proposed_level
from app.trials.standing import Standing
from app.trials.trial import Change, Trial

_SHOW_THEM_THE_DATA = "The committee must see the present data, and release on that version."


def decide(trial: Trial, asked: NewDecision, seen: Trial | None, actor: str) -> Change:
    """Record a decision. `seen` is the trial at the version that it names, if it names one."""
    decision = _decision(trial, asked, seen or trial, actor)
    if earlier := _same_as(decision, trial):
        return Change(decision=earlier, is_retry=True)
    standing = trial.standing or Standing()
    match asked.kind:
        case "hold":
            standing = replace(standing, on_hold=True)
        case "resume":
            if not standing.on_hold:
                raise ConflictError(f"Trial {trial.id} is not on hold.", code="not-on-hold")
            standing = replace(standing, on_hold=False)
        case "limit":
            if decision.level is None and standing.limit is None:
                detail = f"Trial {trial.id} has no limit to lift. To set one, name its dose."
                raise ConflictError(detail, code="no-limit")
            standing = replace(standing, limit=_level_now(decision, trial))
        case "release":
            assert seen
            standing = _released(trial, standing, decision, seen)
    return _recording(decision, standing)


def hold_for_a_death(before: Trial, after: Trial, actor: str) -> Change:
    """Return the hold that goes with the write that has just recorded a DLT of grade 5."""
    names = [name for name in deaths_in(after) if name not in deaths_in(before)]
    asked = NewDecision(kind="hold", reason=f"DLT of grade 5: subject {listed(names)}"[:2000])
    decision = _decision(after, asked, after, actor).model_copy(update={"automatic": True})
    return _recording(decision, after.standing)


def hold_warning() -> Notice:
    message = "A DLT of grade 5 has put the trial on hold, until the committee resumes it."
    return Notice(code="put_on_hold", message=message)


def _recording(decision: CommitteeDecision, standing: Standing | None) -> Change:
    return Change(
        "decision_recorded",
        decision.reason,
        source={"decision": decision.model_dump(mode="json")},
        standing=standing,
        decision=decision,
    )


def _decision(trial: Trial, asked: NewDecision, seen: Trial, actor: str) -> CommitteeDecision:
    """Return what was asked as it is to be recorded, with the defaults that the committee saw."""
    advice, fields = seen.recommendation, dict[str, Any]()
    level = _level_named(seen, asked) if asked.names_a_dose else None
    if asked.kind == "release":
        level, fields = _with_the_proposals_defaults(seen, asked, level)
    if level:
        # The committee named its dose in the design that it saw, which may have been amended.
        level_now = same_dose(seen.design, trial.design, level)
        if level_now is None:
            dose = sentence_case(seen.design.label(level))
            raise ConflictError(f"{dose} is no longer in the design.", code="release-outdated")
        design = trial.design
        fields |= {"level": level_now, "dose": design.dose(level_now)}
        fields["label"] = design.dose_label(level_now)
    return CommitteeDecision(
        **fields,
        number=len(trial.minutebook.decisions) + 1,
        kind=asked.kind,
        decided_on=today(),
        version=seen.version,
        recorded_in_version=trial.version + 1,
        recorded_by=actor,
        proposed=advice.proposed,
        despite_alerts=asked.despite_alerts,
        reason=asked.reason,
        approved_by=asked.approved_by,
        minutes=asked.minutes,
    )


def _level_named(seen: Trial, asked: NewDecision) -> int:
    try:
        return seen.design.find_level(asked.level, asked.dose, asked.label)
    except DosingError as error:
        raise InvalidError.at(f"/{error.field}", error.fault) from None


def _level_now(decision: CommitteeDecision, trial: Trial) -> int | None:
    declared = trial.declared_mtd_level
    if decision.level and declared and decision.level < declared:
        detail = (
            f"The declared MTD, {trial.design.label(declared)}, would be above that limit. Reopen "
            "the trial, which withdraws it, and then set the limit."
        )
        raise ConflictError(detail, code="above-limit")
    return decision.level


def _with_the_proposals_defaults(
    seen: Trial, asked: NewDecision, level: int | None
) -> tuple[int, dict[str, Any]]:
    """Return a release's level, and its other fields."""
    advice, proposed = seen.recommendation, seen.recommendation.proposed
    has_stopped = proposed.action == "stop"
    expansion = has_stopped if asked.expansion is None else asked.expansion
    if expansion:
        level = level or (advice.highest_allowed_level if has_stopped else None)
        patients, against_advice = asked.patients, not has_stopped
    else:
        level = level or proposed.next_level
        is_as_proposed = level == proposed.next_level
        usual = proposed.next_cohort_size if is_as_proposed else seen.design.cohort_size
        patients, against_advice = asked.patients or usual, not is_as_proposed
        if patients and patients > MAX_COHORT_PATIENTS:
            detail = f"A cohort may have {MAX_COHORT_PATIENTS} patients at most."
            raise InvalidError.at("/patients", detail)
    if level is None:
        detail = f"At version {seen.version} the design proposed no such dose, so name one."
        raise InvalidError.at("/dose", detail)
    return level, {"patients": patients, "expansion": expansion, "against_advice": against_advice}


def _same_as(decision: CommitteeDecision, trial: Trial) -> CommitteeDecision | None:
    """Return the recorded decision that this one only repeats, if there is one.

    A release names its version, so it can be told at any time. Another kind could be meant a second
    time, once a decision of the opposite effect has come between.
    """
    decisions = trial.minutebook.decisions
    content = {"kind", "dose", "label", "patients", "expansion", "reason", "approved_by", "minutes"}
    if not (decision.dose or decision.label):
        content.add("level")
    if decision.kind == "release":
        content.add("version")
    else:
        kinds = ("limit",) if decision.kind == "limit" else ("hold", "resume")
        decisions = [earlier for earlier in decisions if earlier.kind in kinds][-1:]
    wanted = decision.model_dump(include=content)
    return next((d for d in decisions if d.model_dump(include=content) == wanted), None)


def _released(
    trial: Trial, standing: Standing, decision: CommitteeDecision, seen: Trial
) -> Standing:
    """Return what stands with this release, or refuse it."""
    assert decision.level
    if standing.on_hold:
        detail = f"Trial {trial.id} is on hold. The committee must resume it before any release."
        raise ConflictError(detail, code="on-hold")
    _check_nothing_is_newer(trial, decision, seen)
    _check_alerts(trial, decision)

    release = _release(trial, decision)
    # It replaces a lapsed release, and an unused one of its own kind.
    kept = [r for r in standing.releases if r.status != "lapsed" and not _is_replaced(r, release)]
    advice = trial.advice_under(replace(standing, releases=(*kept, release)))
    _check_has_a_place(trial, release, advice)
    release.proposed_level = proposed_level(advice)
    return replace(standing, releases=(*kept, release))


def _is_replaced(earlier: Release, release: Release) -> bool:
    if release.expansion:
        return earlier.expansion and earlier.level == release.level
    return not earlier.expansion and earlier.status == "open"


def _release(trial: Trial, decision: CommitteeDecision) -> Release:
    release = Release(
        **decision.model_dump(include=set(Release.model_fields)),
        status="open",
        released_on=decision.decided_on,
        proposed_level=0,
    )
    if release.expansion:
        there = [c for c in trial.counted if c.expansion and c.level == release.level]
        release.patients_before = sum(cohort.treated for cohort in there)
        return release

    if trial.design.algorithm.enrols_singly:
        there = [c for c in trial.counted if not c.expansion and c.level == release.level]
        release.treated_at_level = sum(cohort.treated for cohort in there)

    # A dose that was given above the advice sets a ceiling, which a release of that dose lifts.
    if release.level <= (trial.recommendation.highest_allowed_level or 0) or not trial.leading:
        earlier = trial.standing.releases if trial.standing else ()
        accepted = (r.accepts_cohort for r in earlier if r.status == "open" and r.accepts_cohort)
        release.accepts_cohort = next(accepted, None) if trial.leading else None
        return release
    last = trial.leading[-1]
    for cohort in trial.counted:
        if cohort.order >= last.order and cohort.deviation and cohort.level == release.level:
            release.accepts_cohort = cohort.number
    may_be_filled = bool(last.subjects) and last.treated < (release.patients or 0)
    if release.accepts_cohort == last.number and may_be_filled:
        release.cohort = last.number
    return release


def _check_nothing_is_newer(trial: Trial, decision: CommitteeDecision, seen: Trial) -> None:
    """Refuse a release if the data that the committee saw no longer support it."""

    def refuse(cause: str) -> ConflictError:
        template = "Since version {version}, {cause}. {remedy}"
        facts = {"version": seen.version, "cause": cause, "remedy": _SHOW_THEM_THE_DATA}
        return ConflictError(Fault("release_outdated", template, **facts), code="release-outdated")

    for earlier in trial.minutebook.decisions:
        is_since = earlier.kind == "release" and earlier.recorded_in_version > seen.version
        are_apart = earlier.expansion and decision.expansion and earlier.level != decision.level
        if is_since and not are_apart:
            detail = (
                f"{earlier.recorded_by} has recorded a release since version {seen.version}, as "
                f"decision {earlier.number}. To replace it, release on the present version."
            )
            raise ConflictError(detail, code="already-released")
    if has_a_new_dlt(seen, trial):
        raise refuse("a DLT has been recorded")
    level_then = proposed_level(seen.recommendation)
    if level_then:
        carried = same_dose(seen.design, trial.design, level_then)
        if carried is None or proposed_level(trial.recommendation) < carried:
            raise refuse(f"the proposed dose has fallen from {seen.design.label(level_then)}")


def _check_alerts(trial: Trial, decision: CommitteeDecision) -> None:
    blocking = [alert.message for alert in alerts_of(trial) if alert.blocks]
    if blocking and not decision.despite_alerts:
        remedy = Remedy(
            api='To release all the same, give "despite_alerts": true.',
            page="To release all the same, tick that the committee has seen the alert.",
        )
        fault = Fault(
            "alert_blocks", "An alert blocks. {alerts}", remedy, alerts=" ".join(blocking)
        )
        raise ConflictError(fault, code="alert-blocks")


def _check_has_a_place(trial: Trial, release: Release, advice: Recommendation) -> None:
    """`advice` is what the trial would have with the release."""
    dose, has_stopped = trial.design.label(release.level), advice.action == "stop"
    if release.expansion and not has_stopped:
        detail = "Dose finding has not stopped, so no expansion can be released yet."
        raise ConflictError(detail, code="no-place")
    if has_stopped and not release.expansion:
        detail = "Dose finding has stopped, so only an expansion can be released."
        raise ConflictError(detail, code="no-place")
    if release.level > (advice.highest_allowed_level or 0):
        detail = f"No release can open {dose}. {advice.highest_allowed_reason}"
        raise ConflictError(detail, code="above-ceiling")
    if release.expansion and release.level not in [place.level for place in advice.places or ()]:
        detail = f"There is no place to expand {dose}: it is untried, or its expansion is complete."
        raise ConflictError(detail, code="no-place")
