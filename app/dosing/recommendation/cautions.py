"""Warnings about the next patients that belong to no one rule. They never change the advice."""

from collections.abc import Iterator, Sequence

from app.dosing import step
from app.dosing.advice import Notice, PlaceKind, Recommendation
from app.dosing.arrays import TOLERANCE
from app.dosing.design import Design
from app.dosing.recommendation.answer import Answer
from app.dosing.recommendation.design_warnings import out_of_reach
from app.dosing.recommendation.inside_window import dosed_inside_window
from app.dosing.rules.above_advice import ENOUGH_OUTCOMES
from app.dosing.rules.gaps import sentinel_days
from app.dosing.rules.mtd_warnings import probable_toxicity
from app.dosing.state import Cohort, State
from app.dosing.wording import count, had_dlts, percent_beside, sentence_case

_OFFERED = {
    "cohort": "the level advised",
    "open_place": "which has an open place",
    "backfill": "which is open to backfill",
    "expansion": "which is open to expansion",
}


def cautions(
    design: Design, cohorts: Sequence[Cohort], history: Sequence[State], advice: Recommendation
) -> list[Notice]:
    """Return the warnings about the next patients. `history[i]` is the state before cohort i."""
    last = max((i for i, cohort in enumerate(cohorts) if cohort.leads), default=None)
    found = list(_dosed_above_advice(design, cohorts, history, since=last or 0))
    found += _toxic_levels(design, advice)
    if last is not None:
        found += _escalation(design, [c for c in cohorts[last:] if not c.expansion], advice)
        found += _short_cohort(design, cohorts[last], history[last], advice)
    notices = [Notice(code=code, message=message) for code, message in found]
    # Only the latest. The reply to each write has all those that it caused.
    notices += list(dosed_inside_window(design, cohorts))[-1:]
    # At the end, unless toxicity or the top level has shown where the limit lies.
    is_limited = design.top_level < design.levels
    bounded = advice.eliminated_from_level or advice.levels[-1].patients or is_limited
    if advice.mtd.final and advice.mtd.level and not bounded:
        notices += out_of_reach(design)
    return notices


def limit_warnings(answer: Answer) -> list[Notice]:
    """Warn of a stop that says nothing of toxicity, since it holds only because of a limit."""
    if not answer.stopped_under_limit:
        return []
    message = (
        "Dose finding has stopped only because the committee allows no dose above "
        f"{answer.design.label(answer.design.top_level)}. It goes on if that limit is lifted, and "
        "an expansion needs the committee's release."
    )
    return [Notice(code="stopped_under_limit", message=message)]


def _dosed_above_advice(
    design: Design, cohorts: Sequence[Cohort], history: Sequence[State], since: int
) -> Iterator[tuple[str, str]]:
    """Look at the last cohort of dose finding, at index `since`, and at any backfill after it."""
    for index in range(since, len(cohorts)):
        cohort = cohorts[index]
        if not cohort.deviation or cohort.expansion:
            continue
        advised = int(step.advised_level(design, history[index])[0])
        if cohort.level <= advised:
            continue
        who = "A backfill cohort" if cohort.backfill else "The last cohort"
        allowed = f"nothing above {design.label(advised)}" if advised else "no dose at all"
        effect = "Its outcomes count, but the advice neither goes on from it nor names it the MTD."
        if history[-1].counts_at(cohort.level).patients >= ENOUGH_OUTCOMES:
            effect = (
                f"That dose has {ENOUGH_OUTCOMES} outcomes or more, so the design's rules now "
                "apply to it as to any other."
            )
        yield (
            "dosed_above_advice",
            f"{who} was treated at {design.label(cohort.level)} as a deviation, where the design "
            f"advises {allowed}. {effect}",
        )
        return


def _toxic_levels(design: Design, advice: Recommendation) -> Iterator[tuple[str, str]]:
    kinds: dict[int, PlaceKind] = {}  # each level's first place
    for place in advice.places or ():
        kinds.setdefault(place.level, place.kind)
    offered = [
        f"{sentence_case(design.label(level))}, {_OFFERED[kind]}, is probably too toxic: {cause}."
        for level, kind in sorted(kinds.items(), reverse=True)
        if (cause := probable_toxicity(advice.levels[level - 1]))
    ]
    if offered:
        yield "toxic_next_level", " ".join(offered)
    if advice.next_level is None:
        return
    lower = [
        f"{sentence_case(design.label(level.level))}, below the level advised, is probably too "
        f"toxic: {cause}."
        for level in advice.levels[: advice.next_level - 1]
        if (cause := probable_toxicity(level))
    ]
    if lower:
        yield "toxic_lower_level", " ".join(lower)


def _escalation(
    design: Design, latest: Sequence[Cohort], advice: Recommendation
) -> Iterator[tuple[str, str]]:
    """`latest` is the last cohort at the current level, and any backfill since."""
    if advice.action != "escalate":
        return
    for cohort in latest:
        if cohort.dlts > (design.target + TOLERANCE) * cohort.patients:
            where = (
                f"backfill at {design.label(cohort.level)}"
                if cohort.backfill
                else "the last cohort"
            )
            yield (
                "escalation_after_toxic_cohort",
                f"The advice is to escalate, though the DLT rate in {where} is above the target: "
                f"{had_dlts(cohort.dlts, cohort.patients, cohort.pending)}.",
            )
    last = latest[0]
    rate = advice.levels[last.level - 1].isotonic_rate or 0
    if rate > design.target + TOLERANCE:
        yield (
            "escalation_from_level_above_target",
            f"The advice is to escalate, though the isotonic estimate at {design.label(last.level)}"
            f" is {percent_beside(rate, design.target)}, above the target.",
        )


def _short_cohort(
    design: Design, last: Cohort, before: State, advice: Recommendation
) -> Iterator[tuple[str, str]]:
    # A cohort that is still pending has open places instead. After a sentinel, the rest follow.
    has_one_patient = advice.levels[last.level - 1].patients == 1
    rest_to_come = sentinel_days(design) and advice.action == "stay" and has_one_patient
    if last.patients >= design.cohort_size or last.pending or rest_to_come:
        return
    planned = step.planned_size(design, before, last.level)
    if last.patients < planned:
        yield (
            "short_cohort",
            f"The last cohort has {count(last.patients, 'evaluable patient')}, and the design "
            f"calls for {planned}. It is used as it is.",
        )
