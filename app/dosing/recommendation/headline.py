"""The instruction, in one sentence that begins with what to do."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from app.dosing.advice import Place, Recommendation
from app.dosing.design import Design
from app.dosing.recommendation.next_step import VERBS
from app.dosing.rules import gaps
from app.dosing.state import Cohort
from app.dosing.wording import count, has_passed, listed, sentence_case

MOST_WORDS = 35


class WordedHeadline(NamedTuple):
    text: str
    gives_mtd_in_full: bool  # it names the computed MTD with its dose, so the explanation need not


def headline(
    design: Design,
    cohorts: Sequence[Cohort],
    advice: Recommendation,
    declared_mtd: int | None,
    today: date | None = None,
) -> WordedHeadline:
    """Word the instruction as it is issued or, given `today`, for a reader on that day."""

    def without_dose(level: int) -> str:
        return f"level {design.dose_label(level) or level}"

    found = _Writer(design, cohorts, advice, declared_mtd, today, design.label).headline()
    if len(found.text.split()) > MOST_WORDS:
        found = _Writer(design, cohorts, advice, declared_mtd, today, without_dose).headline()
    return found


@dataclass(frozen=True)
class _Writer:
    design: Design
    cohorts: Sequence[Cohort]
    advice: Recommendation
    declared_mtd: int | None
    today: date | None
    name: Callable[[int], str]  # of a level

    def headline(self) -> WordedHeadline:
        advice, gives_mtd_in_full = self.advice, False
        if advice.waits_for_the_committee:
            clauses = [self._wait_for_the_committee()]
        elif advice.action != "stop":
            clauses = [self._dose_finding(), *self._stopped_expansions()]
        elif advice.expansion and advice.stop_reason != "lowest_dose_eliminated":
            clauses = [*self._stopped_expansions(), *self._other_expansions()]
        else:
            clauses = [self._end_of_dose_finding()]
            if (mtd := advice.mtd.level) and not self.declared_mtd:
                gives_mtd_in_full = self.name(mtd) == self.design.label(mtd)
        return WordedHeadline(f"{sentence_case('; '.join(clauses))}.", gives_mtd_in_full)

    def _wait_for_the_committee(self) -> str:
        advice, proposed = self.advice, self.advice.proposed
        if advice.committee and advice.committee.state == "on_hold":
            if advice.action == "stop":
                return f"dose nobody: the trial is on hold; dose finding is over, and {self._mtd()}"
            return "wait for the committee, which has put the trial on hold"
        if advice.action == "stop":
            return (
                "wait for the committee before any expansion begins: dose finding is over, and "
                f"{self._mtd()}"
            )
        if proposed.next_level is None:
            return "wait for the committee, and for the outcomes that are pending"
        proposal = f"{VERBS[proposed.action]} {self.name(proposed.next_level)}"
        patients = count(proposed.next_cohort_size or 0, "patient")
        return f"wait for the committee: the design proposes to {proposal} and treat {patients}"

    def _dose_finding(self) -> str:
        places = (p for p in self.advice.places or () if p.kind in ("cohort", "open_place"))
        place = next(places, None)
        if place is None:
            return self._wait()
        level, patients, timing = self.name(place.level), place.patients or 0, self._timing(place)
        if place.kind == "open_place":
            return f"treat {count(patients, 'more patient')} at {level}{timing}, then wait"
        up_to = "up to " if self.design.algorithm.enrols_singly and patients > 1 else ""
        verb = VERBS[self.advice.action]
        return f"{verb} {level} and treat {up_to}{count(patients, 'patient')}{timing}"

    def _wait(self) -> str:
        if day := self.advice.could_end_on:
            if has_passed(day, self.today):
                return f"wait until follow-up to {day} or later has been recorded"
            return f"wait for follow-up to {day}, at the earliest"
        # Backfill and expansion patients are awaited only when nobody else is.
        awaited = (
            sum(cohort.pending for cohort in self.cohorts if cohort.leads)
            or sum(cohort.pending for cohort in self.cohorts if cohort.backfill)
            or sum(cohort.pending for cohort in self.cohorts)
        )
        if not awaited:  # the committee has released only the rest of a cohort, which is closed
            return "wait for the committee"
        outcomes = "outcome" if awaited == 1 else "outcomes"
        return f"wait for the {outcomes} of {count(awaited, 'patient')}"

    def _timing(self, place: Place) -> str:
        """Return the gaps that a place's patients must keep, as clauses that each begin ", "."""
        design, cohorts, level = self.design, self.cohorts, place.level
        sentinel, stagger = gaps.sentinel_days(design), gaps.stagger_days(design)
        if not (sentinel or stagger):
            return ""
        dosed, several = gaps.dosed_at(cohorts, level), (place.patients or 0) > 1
        named, unnamed = gaps.latest_undated(cohorts, level)
        is_dated = dosed > 0 and not (named or unnamed)

        parts = []
        if place.not_before and not has_passed(place.not_before, self.today):
            parts.append(f"not before {place.not_before}")
        if sentinel > stagger and dosed == 1:
            if not is_dated:
                parts.append(f"at least {count(sentinel, 'day')} after the sentinel")
            elif parts and place.not_before == gaps.sentinel_gap_ends(design, cohorts, level):
                parts.append(f"{count(sentinel, 'day')} after the sentinel")
        elif sentinel > stagger and dosed == 0 and several:
            parts.append(f"a sentinel first and the rest at least {count(sentinel, 'day')} later")
        if stagger and several:
            parts.append(f"at least {count(stagger, 'day')} apart")
        elif stagger and dosed and not is_dated and not parts:
            parts.append(f"at least {count(stagger, 'day')} after the last one there")
        return "".join(f", {part}" for part in parts)

    def _mtd(self) -> str:
        if self.declared_mtd:
            return f"the declared MTD is {self.name(self.declared_mtd)}"
        if self.advice.mtd.level is None:
            return "there is no MTD"
        name = "computed MTD" if self.advice.stop_reason == "closed" else "MTD"
        return f"the {name} is {self.name(self.advice.mtd.level)}"

    def _end_of_dose_finding(self) -> str:
        advice, is_closed, mtd = self.advice, self.advice.stop_reason == "closed", self._mtd()
        if advice.places:
            highest = advice.places[-1]
            size = f", with up to {count(highest.patients, 'patient')}" if highest.patients else ""
            where = self.name(highest.level)
            if advice.committee and advice.committee.releases:
                where = self._levels([place.level for place in advice.places])
            elif len(advice.places) > 1:
                where += " or any tried level below"
            return f"begin the expansion{size} at {where}: dose finding is over, and {mtd}"
        if is_closed:
            return f"dose nobody more: the trial is closed, and {mtd}"
        return f"stop the trial: {mtd}"

    def _stopped_expansions(self) -> Iterator[str]:
        rows = self.advice.expansion or ()
        if toxic := [row.level for row in rows if row.is_toxic]:
            and_above = " and above" if len(toxic) > 1 else ""
            yield f"halt the expansion at {self.name(toxic[0])}{and_above}"
        if held := [row.level for row in rows if row.on_hold]:
            yield f"hold the expansion at {self._levels(held)}"

    def _other_expansions(self) -> Iterator[str]:
        rows = self.advice.expansion or ()
        places = {place.level: place for place in self.advice.places or ()}
        if going := [row.level for row in rows if row.action == "continue"]:
            left = places[going[0]].patients if len(going) == 1 else None
            more = f" with up to {count(left, 'more patient')}" if left else ""
            yield f"continue the expansion at {self._levels(going)}{more}"
            return
        if all(row.action == "complete" for row in rows):
            complete = self._levels([row.level for row in rows])
            yield f"end the expansion at {complete}, as it is complete"
        if places:
            yield f"{self._levels([*places])} may still be expanded"
        else:
            yield "dose nobody more"

    def _levels(self, levels: Sequence[int]) -> str:
        if len(levels) > 2:
            return f"{len(levels)} levels up to {self.name(levels[-1])}"
        return listed([self.name(level) for level in levels])
