"""The explanation: the headline, the reason that decided, and then the counts."""

from collections.abc import Iterator, Sequence
from datetime import timedelta
from typing import Any

from app.dosing.advice import TOO_TOXIC, IfPending, NextStep, Recommendation
from app.dosing.design import Design
from app.dosing.methods.base import IntervalMethod
from app.dosing.recommendation.next_step import step_text
from app.dosing.rules import Rule, mtd
from app.dosing.rules.backfill import room
from app.dosing.rules.base import Turn
from app.dosing.wording import had_dlts, listed, number, percent, percent_beside

MOST_WORDS = 120


def explanation(design: Design, turns: Sequence[tuple[Rule[Any], Turn]]) -> str:
    """Sentences come in order of need, and one that would pass the limit is left to the fields."""
    last = turns[-1][1]
    reasons = (" ".join(rule.explain(design, turn)) for rule, turn in reversed(turns))
    reason = next(filter(None, reasons), "")
    rest = (
        _at_the_end(design, last) if last.advice.action == "stop" else _so_far(design, last, reason)
    )
    text = last.advice.headline or ""
    for sentence in reason, *rest:
        if sentence and len(f"{text} {sentence}".split()) <= MOST_WORDS:
            text += f" {sentence}"
    return text


def _so_far(design: Design, turn: Turn, reason: str) -> Iterator[str]:
    advice = turn.advice
    if not advice.current_level:
        return
    here = advice.levels[advice.current_level - 1]
    if advice.action == "wait" and here.level > turn.after.ceiling[0] > 0:
        yield (reason := advice.highest_allowed_reason or "")
    is_told = (
        advice.eliminated_from_level == here.level
        and not here.pending
        and (f": {had_dlts(here.dlts, here.patients)} there" in reason)
    )
    if not is_told:
        yield _at_current_level(design, turn, here.level)
    if advice.next_level and advice.next_level != advice.current_level:
        there = advice.levels[advice.next_level - 1]
        if there.patients or there.pending:
            counts = had_dlts(there.dlts, there.patients, there.pending)
            yield f"So far at {design.label(there.level)}, {counts}."
    if advice.next_cohort_size == room(design, turn.state)[0]:
        yield f"This cohort brings the trial to its maximum of {design.sample_size}."
    if advice.if_pending:
        yield _either_way(design, turn, advice.if_pending)
        yield from _window_end(design, turn)


def _at_current_level(design: Design, turn: Turn, level: int) -> str:
    here, lost = turn.advice.levels[level - 1], turn.state.not_evaluable
    not_evaluable = 0 if lost is None else int(lost[level - 1, 0])
    counts = had_dlts(here.dlts, here.patients, here.pending, not_evaluable)
    text = f"At {design.label(level)}, {counts}"
    rate = here.observed_rate or 0
    if here.pending and design.follow_up and design.follows_in_part:
        cohorts = [cohort for cohort in turn.cohorts if cohort.level == level]
        days = sorted(design.follow_up.days_of_pending(cohorts), reverse=True)
        spans = listed([str(day) for day in days]) if len(days) < 4 else f"{days[-1]} to {days[0]}"
        text += f", followed for {days[0] if len(set(days)) == 1 else spans}"
        text += f" of {design.follow_up.window_days} days"
        if not design.algorithm.weighs_each_pending:
            effective = here.effective_patients or 0
            text += f": an effective count of {number(round(effective, 2) or round(effective, 4))}"
    if here.pending or not_evaluable or not here.patients:
        return f"{text}."
    text += f" ({percent_beside(rate, design.target, *design.algorithm.boundaries(design))})"
    # A GLR that draws on other levels can be at odds with this level's own rate.
    fitted = here.isotonic_rate if here.fitted_rate is None else here.fitted_rate
    is_joint = not (isinstance(design.algorithm, IntervalMethod) or design.algorithm.has_posterior)
    if is_joint and percent(fitted or 0) != percent(rate) and not turn.state.followed:
        text += f", or an estimated {percent_beside(fitted or 0, design.target)} with all levels"
    return f"{text}; the target is {percent_beside(design.target, rate)}."


def _either_way(design: Design, turn: Turn, cases: IfPending) -> str:
    def text(case: NextStep) -> str:
        return step_text(design, case) + (" with no MTD" if case.stop_reason in TOO_TOXIC else "")

    cohorts = [cohort for cohort in (*turn.cohorts, *turn.expansion) if cohort.pending]
    best, worst = text(cases.no_dlt), text(cases.all_dlt)
    if sum(cohort.pending for cohort in cohorts) == 1:
        if best == worst:
            return f"With or without a DLT, the advice will be to {best}."
        return f"With no DLT, the advice will be to {best}; with one, to {worst}."
    others = [kind for kind in ("backfill", "expansion") if any(getattr(c, kind) for c in cohorts)]
    too = f", {listed(others)} included" if others else ""
    if best == worst:
        return f"Whether none or all have a DLT{too}, the advice will be to {best}."
    return f"If none has a DLT{too}, the advice will be to {best}; if all do, to {worst}."


def _window_end(design: Design, turn: Turn) -> Iterator[str]:
    if not design.follow_up or turn.advice.could_end_on:
        return
    waited_for = [c for c in turn.cohorts if not c.backfill or not turn.state.awaited[0]]
    doses = [p.dosed_on for cohort in waited_for for p in cohort.timelines if p.pending]
    if doses and (dates := [day for day in doses if day]) == doses:
        end = max(dates) + timedelta(design.follow_up.window_days)
        yield f"The last DLT window ends on {end}."


def _at_the_end(design: Design, turn: Turn) -> Iterator[str]:
    advice: Recommendation = turn.advice
    for row in reversed(advice.expansion or ()):
        counts = had_dlts(row.dlts, row.patients, row.pending)
        yield f"In the expansion at {design.label(row.level)}, {counts}."
    if advice.mtd.level is None:
        if (advice.stopped_by or advice.stop_reason) not in TOO_TOXIC:
            yield f"No level qualifies as {mtd.rule_text(design)}."
        if advice.current_level and not advice.expansion and advice.eliminated_from_level != 1:
            yield _at_current_level(design, turn, advice.current_level)
        return
    chosen = advice.levels[advice.mtd.level - 1]
    name, label = f"{'computed ' * (advice.stop_reason == 'closed')}MTD", design.label(chosen.level)
    is_named = f"the {name} is {label}" in (advice.headline or "")
    yield f"The {name} is {mtd.rule_text(design) if is_named else label}."
    rate = percent_beside(advice.mtd.estimated_rate or 0, design.target)
    low, high = map(percent, chosen.interval or (0, 1))
    pending = f", with {chosen.pending} more pending" if chosen.pending else ""
    yield (
        f"There, {had_dlts(chosen.dlts, chosen.patients)}"
        f"{' in dose finding' * bool(advice.expansion)} (95% interval {low} to {high}){pending}; "
        f"the estimated rate is {rate}."
    )
