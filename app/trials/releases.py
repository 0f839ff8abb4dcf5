"""What a write does to the committee's decisions: it can use a release up, or make it lapse."""

from dataclasses import replace
from itertools import dropwhile

from app.dosing import Design, Recommendation
from app.dosing.advice import Notice, Release
from app.dosing.rules.fatal_dlt import FATAL_GRADE
from app.trials.dates import today
from app.trials.differences import differences
from app.trials.dose_changes import same_dose
from app.trials.standing import Standing
from app.trials.trial import Change, Trial


def advice_after(before: Trial, after: Trial, change: Change) -> Recommendation:
    """Return the advice on a trial's new data, under the decisions that stand after the change."""
    standing = change.standing or before.standing
    if standing is None:
        return after.advice_under(Standing.kept_in(None, after.design))

    standing = _carried(standing, before.design, after.design)
    standing = _used_up(standing, before, after, change)
    if calls_for_a_hold(before, after):
        standing = replace(standing, on_hold=True)
    if has_a_new_dlt(before, after):
        standing = _lapsing(standing, [r for r in standing.releases if r.status == "open"])
    advice = after.advice_under(standing)
    if overtaken := [release for release in standing.releases if _is_overtaken(release, advice)]:
        advice = after.advice_under(_lapsing(standing, overtaken))
    return advice


def proposed_level(advice: Recommendation) -> int:
    """Return the level that the design proposes: the current one in a wait, and then the MTD."""
    proposed, ceiling = advice.proposed, advice.highest_allowed_level or 0
    if proposed.action == "stop":
        return ceiling
    return proposed.next_level or min(advice.current_level or 0, ceiling)


def has_a_new_dlt(earlier: Trial, later: Trial) -> bool:
    """Return whether a later version of a trial has a DLT that the earlier one did not."""
    for cohort in later.counted:
        old = earlier.stored(cohort)
        if cohort.dlts > (old.dlts if old else 0):
            return True
        # One patient's DLT may have been taken back as another's was recorded.
        changes = differences(old, cohort) if old and old.subjects and cohort.dlts else ()
        if any(d.field in ("outcome", "subject") and d.now == "dlt" for d in changes):
            return True
    return False


def calls_for_a_hold(before: Trial, after: Trial) -> bool:
    """Return whether a change records a death in a trial whose committee must approve its doses."""
    return bool(after.design.approval) and len(deaths_in(after)) > len(deaths_in(before))


def deaths_in(trial: Trial) -> list[str]:
    return [subject.id for _, subject in trial.patients if subject.dlt_grade == FATAL_GRADE]


def lapse_warnings(before: Trial, after: Trial) -> list[Notice]:
    """Warn of a release that this change has made lapse, since a site may be about to use it."""

    def lapsed(trial: Trial) -> list[Release]:
        releases = trial.standing.releases if trial.standing else ()
        return [release for release in releases if release.status == "lapsed"]

    if len(lapsed(after)) <= len(lapsed(before)):
        return []
    message = (
        "The committee's release has lapsed, and must not be used. Tell the sites, and ask the "
        "committee for another."
    )
    return [Notice(code="release_lapsed", message=message)]


def _carried(standing: Standing, old: Design, new: Design) -> Standing:
    """Return the decisions with their doses as an amended design numbers them."""
    if old == new:
        return standing
    releases = []
    for release in standing.releases:
        level = same_dose(old, new, release.level)
        proposed = same_dose(old, new, release.proposed_level) if release.proposed_level else 0
        if release.status == "open" and None in (level, proposed):
            release = _lapsed(release)
        # A lapsed release only says that another is awaited, so any level will do for it.
        level = level or 1
        named = {"level": level, "dose": new.dose(level), "label": new.dose_label(level)}
        if same_dose(old, new, release.level) is None:
            named |= {"cohort": 0}  # so that no cohort is ever taken for its own
        releases.append(release.model_copy(update=named | {"proposed_level": proposed or 0}))
    limit = same_dose(old, new, standing.limit)
    return Standing(new.approval, standing.on_hold, limit, tuple(releases))


def _used_up(standing: Standing, before: Trial, after: Trial, change: Change) -> Standing:
    """Return the decisions once the patients that this change adds have taken their places."""
    open_places = before.recommendation.open_places or 0
    for cohort in sorted(change.cohorts, key=lambda cohort: cohort.order):
        old = before.stored(cohort)
        if cohort.voided or (old and cohort.size <= old.size):
            continue
        is_for_this_cohort = any(release.cohort == cohort.number for release in standing.releases)
        # Patients who only fill an earlier cohort, or its open places, leave a release as it is.
        only_fills = old is not None and (
            cohort.number != before.last_cohort_number or cohort.size - old.size <= open_places
        )
        if cohort.expansion or not only_fills:
            standing = standing.used_by(cohort, old.treated + open_places if old else 0)
        elif is_for_this_cohort:
            own = tuple(r for r in standing.releases if r.cohort == cohort.number)
            others = tuple(r for r in standing.releases if r.cohort != cohort.number)
            used = replace(standing, releases=own).used_by(cohort).releases
            standing = replace(standing, releases=(*used, *others))

    def still_matters(release: Release) -> bool:
        if release.expansion or release.status == "lapsed" or release.cohort is None:
            return True
        if release.cohort == after.last_cohort_number:
            return True
        # In rolling six it covers the later patients too, for as long as the dose stays.
        since = list(dropwhile(lambda cohort: cohort.number != release.cohort, after.leading))
        has_stayed = bool(since) and all(cohort.level == release.level for cohort in since)
        return has_stayed and after.design.algorithm.enrols_singly

    return replace(standing, releases=tuple(filter(still_matters, standing.releases)))


def _is_overtaken(release: Release, advice: Recommendation) -> bool:
    if release.status != "open":
        return False
    is_above_ceiling = release.level > (advice.highest_allowed_level or 0)
    # A cohort is of dose finding, and an expansion comes after it.
    is_of_another_stage = release.expansion != (advice.proposed.action == "stop")
    has_fallen = proposed_level(advice) < release.proposed_level
    return is_above_ceiling or is_of_another_stage or has_fallen


def _lapsing(standing: Standing, releases: list[Release]) -> Standing:
    kept = (_lapsed(release) if release in releases else release for release in standing.releases)
    return replace(standing, releases=tuple(kept))


def _lapsed(release: Release) -> Release:
    return release.model_copy(update={"status": "lapsed", "lapsed_on": today()})
