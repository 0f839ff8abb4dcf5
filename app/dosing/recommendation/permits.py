"""What a committee's decisions do to a trial's places.

They only close places, or put a released cohort where the design's own would be. The ceiling is
applied afterwards, as to every other place, so there is still one answer.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from app.dosing.advice import NextStep, Release
from app.dosing.design import Design
from app.dosing.rules.base import Offer
from app.dosing.rules.committee import ApprovalKind
from app.dosing.state import State

ON_HOLD = "The committee has put the trial on hold."


@dataclass(frozen=True)
class Permits:
    """The decisions that stand. The committee's limit is not among them: it is in the design."""

    approval: ApprovalKind | None = None
    on_hold: bool = False
    releases: Sequence[Release] = ()
    # If the last cohort of dose finding was released, the most patients that it may have.
    last_cohort_size: int | None = None

    def has_lapsed(self, *, expansion: bool) -> bool:
        return any(r.status == "lapsed" and r.expansion == expansion for r in self.releases)

    @property
    def open_release(self) -> Release | None:
        """The release of dose finding that nobody has used yet, if there is one."""
        return next((r for r in self.releases if r.status == "open" and not r.expansion), None)

    def cohort_needs_release(self, level: int, current: int) -> bool:
        if self.has_lapsed(expansion=False):
            return True
        if not current:  # the protocol itself is the approval of the first cohort
            return False
        return self.approval == "cohorts" or (self.approval == "escalations" and level > current)

    def applied_to(
        self,
        offers: Sequence[Offer],
        design: Design,
        state: State,
        proposed: NextStep,
        *,
        stopped_under_limit: bool,
        enrols_singly: bool,
    ) -> list[Offer]:
        """Return the design's offers as the committee leaves them."""
        allowed = list(self._released_cohort(proposed))
        for offer in offers:
            if offer.kind == "cohort":
                if enrols_singly and (left := self._rest_of_the_run(offer, state)):
                    allowed.append(offer._replace(patients=left))
                else:
                    allowed += self._own_cohort(offer, design, int(state.current[0]))
            elif offer.kind == "expansion":
                allowed.append(self._expansion(offer, design, state, stopped_under_limit))
            else:
                allowed.append(offer)
        if self.on_hold:
            return [_withheld(offer, ON_HOLD) for offer in allowed]
        return allowed

    def _released_cohort(self, proposed: NextStep) -> Iterator[Offer]:
        release = self.open_release
        if release and release.opens_a_cohort and proposed.action != "stop":
            yield Offer("cohort", release.level, release.patients)

    def _rest_of_the_run(self, offer: Offer, state: State) -> int:
        """Return how many of an offer's patients belong to a cohort that has been agreed already.

        Rolling six records patients one at a time, so its cohort is a run of patients at one level.
        """
        if offer.level != state.current[0] or self.open_release or self.has_lapsed(expansion=False):
            return 0
        here = state.counts_at(offer.level)
        treated, offered = here.patients + here.pending, offer.patients or 0
        used = [r for r in self.releases if r.level == offer.level and not r.expansion]
        if not used:
            is_first_cohort = treated == (state.patients + state.pending).sum()
            return offered if is_first_cohort else 0
        latest = max(used, key=lambda release: release.cohort or 0)
        most = (latest.treated_at_level or 0) + (latest.patients or 0)
        return max(min(offered, most - treated), 0)

    def _own_cohort(self, offer: Offer, design: Design, current: int) -> Iterator[Offer]:
        if release := self.open_release:
            if not (release.opens_a_cohort and release.level == offer.level):
                what = "a cohort" if release.opens_a_cohort else "the rest of the cohort"
                released = f"{what} at {design.label(release.level)}"
                yield _withheld(offer, f"The committee has released only {released}.")
        elif self.cohort_needs_release(offer.level, current):
            dose = design.label(offer.level)
            yield _withheld(offer, f"The committee has not released a cohort at {dose}.")
        else:
            yield offer

    def _expansion(
        self, offer: Offer, design: Design, state: State, stopped_under_limit: bool
    ) -> Offer:
        dose, counts = design.label(offer.level), state.expansion_at(offer.level)
        released = (r for r in self.releases if r.expansion and r.level == offer.level)
        release = next((r for r in released if r.status != "lapsed"), None)
        if release is None:
            is_needed = self.approval or stopped_under_limit or self.has_lapsed(expansion=True)
            if is_needed and not offer.closed_because:
                return _withheld(offer, f"The committee has not released an expansion at {dose}.")
            return offer
        if release.patients is None:
            return offer._replace(listed=True)
        left = release.patients_before + release.patients - counts.patients - counts.pending
        if left <= 0 and not offer.closed_because:
            return _withheld(offer, f"The expansion at {dose} has all that the committee released.")
        return offer._replace(patients=min(left, offer.patients or left), listed=True)


def _withheld(offer: Offer, cause: str) -> Offer:
    return offer._replace(closed_because=cause, by_committee=True)
