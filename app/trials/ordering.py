"""The order of treatment, which may differ from the order in which cohorts were recorded."""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

from app.faults import Fault
from app.platform.errors import InvalidError
from app.trials.deviations import advice_met
from app.trials.schemas import Move, RecordedCohort
from app.trials.trial import Change, Trial, in_order, with_cohorts


class Placement(NamedTuple):
    cohorts: list[RecordedCohort]  # the changed ones and those that they displace, by number
    objections: dict[int, Fault]  # why each new cohort is a deviation, if it is one
    moved: list[RecordedCohort]  # stored cohorts that changed places with one another


def move(trial: Trial, number: int, wanted: Move) -> Change:
    cohort = trial.changeable(number)
    if wanted.order > len(trial.cohorts):
        raise InvalidError.at("/order", f"Use a place from 1 to {len(trial.cohorts)}.")
    if wanted.order == cohort.order:
        return Change(cohorts=[cohort], is_retry=True)
    numbers = [other.number for other in trial.ordered if other is not cohort]
    numbers.insert(wanted.order - 1, number)
    displaced = place(trial, [], numbers, wanted.reason).cohorts
    trial.check_open(displaced)
    displaced.sort(key=lambda other: other.number != number)  # the reply shows the first
    return Change("cohorts_reordered", wanted.reason, displaced, source={"moved": number})


def place(
    trial: Trial,
    changed: Sequence[RecordedCohort],
    order: Sequence[int],
    reason: str | None,
    as_advised: Collection[int] = (),
) -> Placement:
    """Put the cohorts with these numbers in this order. The others keep their places.

    A new cohort is judged by the advice at its place. So is a displaced one, but only if the new
    order alters that advice: later corrections and amendments must not be held against it. New
    cohorts in `as_advised` are known to have followed the advice of their time, and are not judged.
    """
    design = trial.design
    present = {cohort.number: cohort for cohort in with_cohorts(trial.cohorts, changed)}
    places = sorted(present[number].order for number in order)
    displaced = {
        number: present[number].model_copy(update={"order": place})
        for number, place in zip(order, places, strict=True)
        if present[number].order != place
    }
    placed = present | displaced
    new = {cohort.number for cohort in changed if not trial.stored(cohort)}
    shifted = {number for number in displaced.keys() - new if not placed[number].voided}
    excused = new.intersection(as_advised)

    met_before = advice_met(trial, present.values(), shifted)
    objections = {}
    for number, in_force in advice_met(trial, placed.values(), new | shifted, excused).items():
        cohort = placed[number]
        verdict = in_force.verdict(design, cohort)
        if number in shifted and verdict == met_before[number].verdict(design, cohort):
            continue
        if number in excused:
            verdict |= _followed_the_advice(cohort, in_force.current_level)
        elif objection := in_force.objection_to(design, cohort):
            verdict["deviation_reason"] = cohort.deviation_reason or reason
            if number in new:
                objections[number] = objection
        placed[number] = cohort.model_copy(update=verdict)

    touched = sorted({cohort.number for cohort in changed} | displaced.keys())
    stored_now = [c for c in in_order(placed.values()) if not c.voided and c.number not in new]
    stored_before = [c for c in trial.ordered if not placed[c.number].voided]
    pairs = zip(stored_now, stored_before, strict=True)
    moved = [now for now, was in pairs if now.number != was.number]
    return Placement([placed[number] for number in touched], objections, moved)


def _followed_the_advice(cohort: RecordedCohort, level_before: int) -> dict[str, Any]:
    """Return the verdict on a cohort whose own dose is what was advised at its time."""
    if not cohort.leads or cohort.level is None:
        return {"deviation": False}
    action = "stay"
    if cohort.level != level_before:
        action = "escalate" if cohort.level > level_before else "deescalate"
    return {
        "deviation": False,
        "advised_action": action if level_before else "start",
        "advised_level": cohort.level,
        "advised_dose": cohort.dose,
        "advised_label": cohort.label,
    }
