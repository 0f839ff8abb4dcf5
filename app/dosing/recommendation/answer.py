"""Where the next patient may go: the ceiling, applied once to every place that a rule offers.

The advice's fields, its headline, the pages and the verdict on a write are all views of this.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

from app.dosing import step
from app.dosing.advice import Committee, NamedLevel, NextStep, Place, PlaceKind
from app.dosing.design import Design
from app.dosing.recommendation.next_step import cohort_step, halt, next_step
from app.dosing.recommendation.permits import ON_HOLD, Permits
from app.dosing.rules import Rule, mtd
from app.dosing.rules.backfill import room
from app.dosing.rules.base import Offer
from app.dosing.rules.partial_follow_up import must_fall
from app.dosing.state import Cohort, State
from app.dosing.wording import listed

_BELONGS: dict[PlaceKind, str] = {
    "backfill": "backfill belongs at a tried level below the current one, during dose finding",
    "expansion": "expansion belongs at a tried level, once the trial has stopped with an MTD",
}


class Ceiling(NamedTuple):
    level: int  # 0 if nobody may be dosed
    reason: str | None  # None if it is the design's highest level


@dataclass(frozen=True)
class Answer:
    """One trial's answer. Each part is worked out when it is first asked for."""

    design: Design
    history: Sequence[State]  # its states so far; the last alone will do, with briefer reasons
    closed: bool = False
    declared_mtd_level: int | None = None
    cohorts: Sequence[Cohort] = ()  # those that led to `history`, if it has every state
    permits: Permits | None = None  # None if no committee has a say

    @cached_property
    def state(self) -> State:
        return step.in_dose_finding(self.design, self.history[-1])

    @cached_property
    def turns(self) -> list[tuple[Rule[Any], step.Decision, step.Decision]]:
        return list(step.turns(self.design, self.state))

    @property
    def decision(self) -> step.Decision:
        _, _, last_decision = self.turns[-1]
        return last_decision

    @cached_property
    def by_rules(self) -> NextStep:
        """The next step, had nobody closed the trial."""
        return next_step(self.design, self.state, self.decision)

    @property
    def proposed(self) -> NextStep:
        """The design's own next step."""
        return halt("stop", "closed") if self.closed else self.by_rules

    @cached_property
    def following(self) -> NextStep:
        """The next step: the cohort that has a place, or else a wait. A stop always stands."""
        if self.permits is None or self.proposed.action == "stop":
            return self.proposed
        for place in self.places:
            if place.kind == "cohort":
                current = int(self.state.current[0])
                return cohort_step(self.design, place.level, place.patients or 1, current)
        return halt("wait", None)

    @cached_property
    def stopped_under_limit(self) -> bool:
        """Whether the rules have stopped the trial, and would go on without the limit."""
        if self.design.top_level == self.design.levels or self.by_rules.action != "stop":
            return False
        return not step.decide(self.design.without_limit, self.history[-1]).stop[0]

    @cached_property
    def ceiling(self) -> Ceiling:
        """The lowest of the rules' ceilings. Once the trial has stopped, the MTD is one too."""
        design, level, lowest_rule = self.design, self.design.levels, None
        for rule, _, _ in self.turns:
            allowed = rule.ceiling(design, self.history[-1])
            if allowed is not None and allowed[0] < level:
                level, lowest_rule = int(allowed[0]), rule
        if self.proposed.action == "stop":
            mtd_level = self.declared_mtd_level or int(mtd.select(design, self.state)[0])
            if not mtd_level and level:
                return Ceiling(0, "The trial has stopped with no MTD.")
            if mtd_level < level:
                whose = ", as declared" if self.declared_mtd_level else ""
                reason = f"Nobody may be dosed above the MTD, {design.label(mtd_level)}{whose}."
                return Ceiling(mtd_level, reason)
        reason_given = lowest_rule.why_no_higher(design, self.history) if lowest_rule else None
        return Ceiling(level, reason_given)

    @cached_property
    def offers(self) -> list[Offer]:
        """Every place that dose finding or a rule has, whatever the ceiling."""
        offers = list(self._in_dose_finding())
        for rule, _, _ in self.turns:
            offers += rule.offers(self.design, self.history[-1], self.proposed)
        if self.permits is None:
            return offers
        return self.permits.applied_to(
            offers,
            self.design,
            self.history[-1],
            self.proposed,
            stopped_under_limit=self.stopped_under_limit,
            enrols_singly=bool(self.decision.singly[0]),
        )

    def _in_dose_finding(self) -> Iterator[Offer]:
        following = self.proposed
        if following.next_level:
            yield Offer("cohort", following.next_level, following.next_cohort_size)
        if following.action in ("stop", "deescalate"):
            return
        patients = min(self._rest_of_last_cohort(), int(room(self.design, self.state)[0]))
        if patients > 0 and not self.is_to_be_left:
            yield Offer("open_place", int(self.state.current[0]), patients)

    def _rest_of_last_cohort(self) -> int:
        """Return how many patients the last cohort lacks, if any can be added to it."""
        index = self.last_leading
        if (released := self._rest_of_released_cohort()) is not None:
            return released
        if index is None or self.cohorts[index].pending:
            return self.state.open_places
        # Its first patients may have their outcomes before the others are dosed. One that was
        # given as counts is over, and a design that enrols singly has no cohorts to fill.
        cohort = self.cohorts[index]
        if not cohort.timelines or self.decision.singly[0]:
            return 0
        return step.unfilled_places(self.design, self.history[index], cohort)

    def _rest_of_released_cohort(self) -> int | None:
        """Return how many more patients the last cohort's release allows, if it had one."""
        size = self.permits.last_cohort_size if self.permits else None
        if size is None or self.last_leading is None or self.decision.singly[0]:
            return None
        cohort = self.cohorts[self.last_leading]
        return max(size - cohort.treated, 0) if cohort.timelines else 0

    @property
    def is_to_be_left(self) -> bool:
        """Whether the dose must fall from the current level, whatever is still pending."""
        design, state = self.design, self.state
        if state.followed is None:
            return bool(self.decision.level[0] < state.current[0])
        at_best = step.decide(design, state.all_free())
        return bool(at_best.level[0] < state.current[0] or must_fall(design, state)[0])

    @cached_property
    def places(self) -> list[Place]:
        return [
            Place(
                kind=offer.kind,
                level=offer.level,
                dose=self.design.dose(offer.level),
                label=self.design.dose_label(offer.level),
                patients=offer.patients,
                not_before=None,
            )
            for offer in self.offers
            if offer.listed and self._is_open(offer)
        ]

    def patients_at(self, kind: PlaceKind, level: int) -> int:
        """Return how many patients the listed place of this kind takes, or 0 if there is none."""
        for place in self.places:
            if (place.kind, place.level) == (kind, level):
                return place.patients or 0
        return 0

    @property
    def last_leading(self) -> int | None:
        """The index of the cohort that set the current level, if there is one."""
        leading = [index for index, cohort in enumerate(self.cohorts) if cohort.leads]
        return max(leading, default=None)

    def open_places_in(self, index: int) -> int:
        """Return how many more patients a cohort of dose finding has room for.

        While the last cohort has a patient pending, that is its listed open place. Any other may
        be made up to the design's cohort size, since its patients may only be reported late.
        """
        cohort = self.cohorts[index]
        if index == self.last_leading and cohort.pending:
            return self.patients_at("open_place", cohort.level)
        if self.decision.singly[0]:
            return 0
        if index == self.last_leading and (released := self._rest_of_released_cohort()) is not None:
            return released
        return max(self.design.cohort_size - cohort.treated, 0)

    def may_gain(self, index: int, *, dosed_now: bool) -> int:
        """Return how many patients may be added to a cohort of dose finding.

        One who is dosed now may also take a place that is advised at the cohort's level. So may
        any patient in a design that has no cohorts, where the grouping means nothing.
        """
        most = self.open_places_in(index)
        if dosed_now or self.decision.singly[0]:
            most = max(most, self.patients_at("cohort", self.cohorts[index].level))
        return most

    def _is_open(self, offer: Offer) -> bool:
        return offer.level <= self.ceiling.level and not offer.closed_because

    def withheld(self, kind: PlaceKind, level: int) -> str | None:
        """Return the committee's reason, if it is a decision that leaves no such place."""
        if self.permits and self.permits.on_hold:
            return ON_HOLD
        if level > self.design.top_level:
            return f"The committee allows no dose above {self.design.label(self.design.top_level)}."
        offer = next((o for o in self.offers if (o.kind, o.level) == (kind, level)), None)
        return offer.closed_because if offer and offer.by_committee else None

    def committee(self, limit: int | None) -> Committee:
        """Return where the trial stands with its committee, for the advice."""
        assert self.permits
        named = None
        if limit:
            dose, label = self.design.dose(limit), self.design.dose_label(limit)
            named = NamedLevel(level=limit, dose=dose, label=label)
        releases = list(self.permits.releases) or None
        state = self._committee_state(self.permits)
        return Committee(state=state, proposed=self.proposed, limit=named, releases=releases)

    def _committee_state(
        self, permits: Permits
    ) -> Literal["awaiting_release", "released", "on_hold"] | None:
        if permits.on_hold:
            return "on_hold"
        has_stopped = self.proposed.action == "stop"
        in_play = [release for release in permits.releases if release.expansion == has_stopped]
        if any(release.status == "open" for release in in_play):
            return "released"
        if has_stopped and not self.ceiling.level:
            return None  # there is nothing that a committee could release
        if permits.has_lapsed(expansion=has_stopped):
            return "awaiting_release"
        # Once one level has been released for expansion, nobody is waiting for the others.
        if has_stopped and in_play:
            return None
        is_withheld = any(
            offer.by_committee and offer.listed and offer.level <= self.ceiling.level
            for offer in self.offers
        )
        return "awaiting_release" if is_withheld else None

    def refusal(self, kind: PlaceKind, level: int) -> str | None:
        """Why there is no such place, or None if there is. Empty if the advice says it all."""
        offer = next((o for o in self.offers if (o.kind, o.level) == (kind, level)), None)
        if offer and self._is_open(offer):
            return None
        if level > self.ceiling.level:
            return self.ceiling.reason or ""
        if kind not in _BELONGS:
            return ""
        cause = offer.closed_because if offer else f"It has no place: {_BELONGS[kind]}."
        others = [self.design.label(place.level) for place in self.places if place.kind == kind]
        return f"{cause} Open to {kind}: {listed(others)}." if others else cause
