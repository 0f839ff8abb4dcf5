"""The instruction, in one sentence that begins with what to do."""

from collections.abc import Callable, Iterator, Sequence

from app.dosing.advice import Place, Recommendation
from app.dosing.design import Design
from app.dosing.recommendation.next_step import VERBS
from app.dosing.rules.sentinel import dosed_at, gap_days
from app.dosing.rules.stagger import stagger_days
from app.dosing.state import Cohort
from app.dosing.wording import count, listed, sentence_case

MOST_WORDS = 35
Namer = Callable[[int], str]


def headline(
    design: Design, cohorts: Sequence[Cohort], advice: Recommendation, declared: int | None
) -> str:
    def briefly(level: int) -> str:
        return f"level {design.dose_label(level) or level}"

    for name in design.label, briefly:
        if advice.action != "stop":
            clauses = [_dose_finding(design, cohorts, advice, name), *_stopped(advice, name)]
        elif advice.expansion and advice.stop_reason != "lowest_dose_eliminated":
            clauses = [*_stopped(advice, name), *_going_on(advice, name)]
        else:
            clauses = [_end(design, advice, declared, name)]
        text = f"{sentence_case('; '.join(clauses))}."
        if len(text.split()) <= MOST_WORDS:
            break
    return text


def _dose_finding(
    design: Design, cohorts: Sequence[Cohort], advice: Recommendation, name: Namer
) -> str:
    place = next((p for p in advice.places or () if p.kind in ("cohort", "open_place")), None)
    if place is None:
        if advice.could_end_on:
            return f"wait for follow-up to {advice.could_end_on}, at the earliest"
        awaited = sum(c.pending for c in cohorts if c.leads) or sum(
            r.pending for r in advice.levels
        )
        outcomes = "outcome" if awaited == 1 else "outcomes"
        return f"wait for the {outcomes} of {count(awaited, 'patient')}"
    gap, patients = _gap(design, cohorts, place), place.patients or 0
    if place.kind == "cohort":
        verb = VERBS[advice.action]
        most = "up to " * (design.algorithm.enrols_singly and patients > 1)
        return f"{verb} {name(place.level)} and treat {most}{count(patients, 'patient')}{gap}"
    return f"treat {count(patients, 'more patient')} at {name(place.level)}{gap}, then wait"


def _gap(design: Design, cohorts: Sequence[Cohort], place: Place) -> str:
    dosed, several = dosed_at(cohorts, place.level), (place.patients or 0) > 1
    sentinel, stagger = gap_days(design), stagger_days(design)
    parts = [f"not before {place.not_before}"] if place.not_before else []
    if sentinel > stagger and dosed == 1:
        parts.append(f"{'' if parts else 'at least '}{count(sentinel, 'day')} after the sentinel")
    elif sentinel > stagger and dosed == 0 and several:
        parts.append(f"a sentinel first and the rest at least {count(sentinel, 'day')} later")
    if stagger and several:
        parts.append(f"at least {count(stagger, 'day')} apart")
    elif stagger and dosed and not parts:
        parts.append(f"at least {count(stagger, 'day')} after the last one there")
    return "".join(f", {part}" for part in parts)


def _end(design: Design, advice: Recommendation, declared: int | None, name: Namer) -> str:
    level, closed = declared or advice.mtd.level, advice.stop_reason == "closed"
    kind = "declared " if declared else "computed " if closed else ""
    mtd = f"the {kind}MTD is {name(level)}" if level else "there is no MTD"
    if levels := [place.level for place in advice.places or ()]:
        size = count(design.expansion_patients or 0, "patient")
        where = name(levels[-1]) + " or any tried level below" * (len(levels) > 1)
        return f"begin the expansion, with up to {size} at {where}: dose finding is over, and {mtd}"
    return (
        f"dose nobody more: the trial is closed, and {mtd}" if closed else f"stop the trial: {mtd}"
    )


def _stopped(advice: Recommendation, name: Namer) -> Iterator[str]:
    """The expansions that may not go on."""
    rows = advice.expansion or ()
    if toxic := [row.level for row in rows if row.is_toxic]:
        yield f"halt the expansion at {name(toxic[0])}{' and above' * (len(toxic) > 1)}"
    if held := [row.level for row in rows if row.on_hold]:
        yield f"hold the expansion at {_span(held, name)}"


def _going_on(advice: Recommendation, name: Namer) -> Iterator[str]:
    rows, places = advice.expansion or (), {place.level: place for place in advice.places or ()}
    if going := [row.level for row in rows if row.action == "continue"]:
        left = places[going[0]].patients if len(going) == 1 else None
        more = f" with up to {count(left, 'more patient')}" if left else ""
        yield f"continue the expansion at {_span(going, name)}{more}"
        return
    if all(row.action == "complete" for row in rows):
        complete = _span([row.level for row in rows], name)
        yield f"end the expansion at {complete}, as it is complete"
    yield f"{_span([*places], name)} may still be expanded" if places else "dose nobody more"


def _span(levels: Sequence[int], name: Namer) -> str:
    if len(levels) > 2:
        return f"{len(levels)} levels up to {name(levels[-1])}"
    return listed([name(level) for level in levels])
