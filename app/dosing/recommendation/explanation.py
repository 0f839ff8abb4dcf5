"""The explanation: the headline, the reason that decided, and then the counts."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from typing import Any, NamedTuple

from app.dosing.advice import TOO_TOXIC, IfPending, LevelSummary, NextStep, Recommendation
from app.dosing.design import Design
from app.dosing.methods.base import IntervalMethod
from app.dosing.recommendation.headline import WordedHeadline
from app.dosing.recommendation.next_step import step_text
from app.dosing.rules import Rule, elimination, mtd
from app.dosing.rules.backfill import room
from app.dosing.rules.base import CeilingReason, Turn
from app.dosing.rules.follow_up import FollowUp
from app.dosing.state import Cohort
from app.dosing.wording import count, had_dlts, has_passed, listed, number, percent, percent_beside

MOST_WORDS = 120

Turns = Sequence[tuple[Rule[Any], Turn]]


class Reasons(NamedTuple):
    """What follows the headline in the explanation."""

    text: str
    gives_ceiling: bool  # it says why the ceiling is where it is


def reasons(
    design: Design, turns: Turns, headline: WordedHeadline, today: date | None = None
) -> Reasons:
    """Passages come in order of need, and one that would pass the limit is left to the fields."""
    _, last = turns[-1]
    deciding = _deciding_reason(design, turns)
    if last.advice.action == "stop":
        rest = _at_the_end(design, last, headline)
    else:
        rest = _so_far(design, last, _gives_ceiling(deciding), today)

    kept: list[str] = []
    words = len(headline.text.split())
    for passage in deciding, *([sentence] for sentence in rest):
        more_words = sum(len(sentence.split()) for sentence in passage)
        if more_words and words + more_words <= MOST_WORDS:
            kept += passage
            words += more_words
    return Reasons(" ".join(kept), _gives_ceiling(kept))


def committee_reason(design: Design, advice: Recommendation) -> str:
    """Say how the committee's decisions stand to the design's proposal, if they change it."""
    if advice.committee is None or advice.committee.state is None:
        return ""
    state, proposal = advice.committee.state, step_text(design, advice.proposed)
    releases = advice.committee.releases or []
    if state == "on_hold":
        return "" if advice.action == "stop" else f"The design's own advice is to {proposal}."
    if state == "awaiting_release":
        lapsed = [design.label(release.level) for release in releases if release.status == "lapsed"]
        if not lapsed:
            return ""
        cause = "since a DLT was recorded or the dose that is proposed or allowed fell"
        return f"The release of {listed(lapsed)} has lapsed, {cause}."
    unused = [release for release in releases if release.status == "open"]
    released = f"The committee has released {listed([design.label(r.level) for r in unused])}"
    if advice.action != "stop" and advice.proposed.next_level != unused[0].level:
        return f"{released}. The design's own advice is to {proposal}."
    return f"{released}."


def _deciding_reason(design: Design, turns: Turns) -> list[str]:
    """Return the sentences of the last rule that had a say."""
    for rule, turn in reversed(turns):
        if sentences := [sentence for sentence in rule.explain(design, turn) if sentence]:
            return sentences
    return []


def _gives_ceiling(sentences: Sequence[str]) -> bool:
    return any(isinstance(sentence, CeilingReason) for sentence in sentences)


def _so_far(
    design: Design, turn: Turn, ceiling_is_given: bool, today: date | None
) -> Iterator[str]:
    advice = turn.advice
    if not advice.current_level:
        return
    here = advice.levels[advice.current_level - 1]
    waits_above_ceiling = advice.action == "wait" and here.level > turn.after.ceiling[0] > 0
    if waits_above_ceiling and not ceiling_is_given:
        yield turn.ceiling_reason
        ceiling_is_given = True
    if not (ceiling_is_given and _ceiling_has_the_counts(design, turn, here)):
        yield _at_current_level(design, turn, here.level)
    if advice.next_level and advice.next_level != advice.current_level:
        there = advice.levels[advice.next_level - 1]
        if there.patients or there.pending:
            counts = had_dlts(there.dlts, there.patients, there.pending)
            yield f"So far at {design.label(there.level)}, {counts}."
    if advice.action == "escalate" and advice.open_places:
        more = count(advice.open_places, "more patient")
        yield f"The last cohort is not full, and may first take {more}."
    if advice.next_cohort_size == room(design, turn.state)[0]:
        yield f"This cohort brings the trial to its maximum of {design.sample_size}."
    if advice.if_pending:
        yield _either_way(design, turn, advice.if_pending)
        if end := last_window_end(design, turn.cohorts, advice):
            yield f"The last DLT window {'ended' if has_passed(end, today) else 'ends'} on {end}."


def _ceiling_has_the_counts(design: Design, turn: Turn, here: LevelSummary) -> bool:
    """Say whether the ceiling is this level's elimination, on the very counts that it has now."""
    advice = turn.advice
    is_just_below = (advice.highest_allowed_level or 0) == here.level - 1
    if here.pending or advice.eliminated_from_level != here.level or not is_just_below:
        return False
    grounds = elimination.grounds(design, turn.history)
    return grounds is not None and (grounds.dlts, grounds.patients) == (here.dlts, here.patients)


def _at_current_level(design: Design, turn: Turn, level: int) -> str:
    here, not_evaluable = turn.advice.levels[level - 1], turn.state.counts_at(level).not_evaluable
    counts = had_dlts(here.dlts, here.patients, here.pending, not_evaluable)
    text = f"At {design.label(level)}, {counts}"
    if here.pending and design.follow_up and design.follows_in_part:
        cohorts = [cohort for cohort in turn.cohorts if cohort.level == level]
        text += f", followed for {_days_followed(design.follow_up, cohorts)}"
        if not design.algorithm.weighs_each_pending:
            effective = here.effective_patients or 0
            text += f": an effective count of {number(round(effective, 2) or round(effective, 4))}"
    if here.pending or not_evaluable or not here.patients:
        return f"{text}."

    rate = here.observed_rate or 0
    text += f" ({percent_beside(rate, design.target, *design.algorithm.boundaries(design))})"
    # A GLR that draws on other levels can be at odds with this level's own rate.
    fitted = here.isotonic_rate if here.fitted_rate is None else here.fitted_rate
    is_joint = not (isinstance(design.algorithm, IntervalMethod) or design.algorithm.has_posterior)
    if is_joint and percent(fitted or 0) != percent(rate) and not turn.state.followed:
        text += f", or an estimated {percent_beside(fitted or 0, design.target)} with all levels"
    return f"{text}; the target is {percent_beside(design.target, rate)}."


def _days_followed(rule: FollowUp, cohorts: Sequence[Cohort]) -> str:
    """Say how long the pending patients have been followed: `14 and 7 of 28 days`."""
    days = sorted(rule.days_of_pending(cohorts), reverse=True)
    if days[0] == days[-1]:
        followed = str(days[0])
    elif len(days) < 4:
        followed = listed([str(day) for day in days])
    else:
        followed = f"{days[-1]} to {days[0]}"
    return f"{followed} of {rule.window_days} days"


def _either_way(design: Design, turn: Turn, cases: IfPending) -> str:
    def text(case: NextStep) -> str:
        return step_text(design, case) + (" with no MTD" if case.stop_reason in TOO_TOXIC else "")

    cohorts = [cohort for cohort in turn.all_cohorts if cohort.pending]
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


def last_window_end(
    design: Design, cohorts: Sequence[Cohort], advice: Recommendation
) -> date | None:
    """Return the day on which a wait for outcomes is due to end, if all those awaited are dated."""
    if not design.follow_up or advice.action != "wait" or advice.could_end_on:
        return None
    pending = [cohort for cohort in cohorts if cohort.pending and not cohort.expansion]
    # Backfill is awaited only when nobody else is.
    awaited = [cohort for cohort in pending if cohort.leads] or pending
    days = [p.dosed_on for cohort in awaited for p in cohort.timelines if p.pending]
    if not days or None in days:
        return None
    return max(day for day in days if day) + timedelta(design.follow_up.window_days)


def _at_the_end(design: Design, turn: Turn, headline: WordedHeadline) -> Iterator[str]:
    advice = turn.advice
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
    name = "computed MTD" if advice.stop_reason == "closed" else "MTD"
    if headline.gives_mtd_in_full:
        yield f"The {name} is {mtd.rule_text(design)}."
    else:
        yield f"The {name} is {design.label(chosen.level)}."
    rate = percent_beside(advice.mtd.estimated_rate or 0, design.target)
    low, high = map(percent, chosen.interval or (0, 1))
    pending = f", with {chosen.pending} more pending" if chosen.pending else ""
    counts = had_dlts(chosen.dlts, chosen.patients)
    if advice.expansion:
        counts += " in dose finding"
    yield f"There, {counts} (95% interval {low} to {high}){pending}; the estimated rate is {rate}."
