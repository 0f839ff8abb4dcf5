"""Whether a write has a place in the advice. The service advises, and people decide."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Self

from app.dosing import Design, step
from app.dosing.advice import NextStep, Place, PlaceKind
from app.dosing.recommendation import Answer, step_text
from app.dosing.state import State
from app.dosing.wording import count
from app.trials.schemas import RecordedCohort
from app.trials.trial import Trial, history, in_order


@dataclass(frozen=True)
class AdviceInForce:
    """The advice that a cohort is judged by."""

    advice: NextStep
    # Most writes take a place that was issued, and need no replay. Older releases issued none.
    issued: Sequence[Place]
    work_out: Callable[[], Answer]

    @classmethod
    def of(cls, trial: Trial) -> Self:
        """The advice in force."""

        def work_out() -> Answer:
            states = step.states(trial.design, history(trial.cohorts))
            return Answer(trial.design, states, trial.status == "closed", trial.declared_mtd_level)

        return cls(trial.next_step, trial.recommendation.places or (), work_out)

    @classmethod
    def at(
        cls, design: Design, state: State, *, closed: bool = False, mtd: int | None = None
    ) -> Self:
        """What the advice would have been, at a point where none was issued."""
        answer = Answer(design, [state], closed, mtd)
        return cls(answer.following, (), lambda: answer)

    @cached_property
    def answer(self) -> Answer:
        return self.work_out()

    @property
    def current_level(self) -> int:
        return int(self.answer.state.current[0])

    @property
    def highest_open(self) -> int:
        return int(self.answer.state.highest_open[0])

    def verdict(self, design: Design, cohort: RecordedCohort) -> dict[str, Any]:
        """The fields that record how a cohort stands to this advice."""
        return self.advised | {"deviation": self.objection_to(design, cohort) is not None}

    @property
    def advised(self) -> dict[str, Any]:
        return {
            "advised_action": self.advice.action,
            "advised_level": self.advice.next_level,
            "advised_dose": self.advice.next_dose,
            "advised_label": self.advice.next_label,
        }

    def objection_to(self, design: Design, cohort: RecordedCohort) -> str | None:
        return self.objection(design, cohort.level or 0, cohort.backfill, cohort.expansion)

    def objection(
        self, design: Design, level: int, backfill: bool, expansion: bool = False
    ) -> str | None:
        """Why a new cohort at this level is a deviation, if it is one."""
        kind: PlaceKind = "expansion" if expansion else "backfill" if backfill else "cohort"
        if any((place.kind, place.level) == (kind, level) for place in self.issued):
            return None
        cause = self.answer.refusal(kind, level)
        # Where an older release's advice is outdated, a cohort must suit both it and today's.
        if cause is None and (kind != "cohort" or level == self.advice.next_level):
            return None
        if expansion and self.advice.action == "stop":
            return cause
        elsewhere = kind == "cohort" and self.advice.next_level not in (None, level)
        but = f", but this cohort is at {design.label(level)}" if elsewhere else ""
        if kind == "cohort" and self.advice.action == "wait":
            but = " before a new cohort"
        return f"The advice is to {step_text(design, self.advice)}{but}. {cause or ''}".rstrip()


def objection_to_growth(trial: Trial, old: RecordedCohort, new: RecordedCohort) -> str | None:
    """Why patients added to a cohort are a deviation, if they are."""
    design, level, gained = trial.design, old.level or 0, new.treated - old.treated
    if (new.level, new.backfill, new.expansion) != (old.level, old.backfill, old.expansion):
        return None
    # A pending patient is being dosed now. An outcome that is entered late was no decision, and
    # is judged only where the design limits the patients of this kind of cohort.
    dosed_now = _gained_a_pending_patient(old, new)
    is_limited = old.expansion or (design.backfill if old.backfill else design.follow_up)
    if not dosed_now and not (is_limited and gained > 0):
        return None
    in_force = AdviceInForce.of(trial)
    answer, advice = in_force.answer, f"The advice was to {step_text(design, in_force.advice)}."
    if dosed_now and level > answer.ceiling.level:
        return answer.ceiling.reason
    if not old.leads:  # one who replaces an unevaluable patient takes no new place
        return in_force.objection_to(design, new) if gained > 0 else None
    places = {place.kind: place.patients or 0 for place in answer.places if place.level == level}
    is_last = old.number == trial.leading[-1].number
    is_left = not is_last or in_force.advice.action == "stop" or answer.is_to_be_left
    if dosed_now and is_left and "cohort" not in places:
        return advice if is_last else f"The trial had moved on from that cohort. {advice}"
    short = 0 if answer.decision.singly[0] else max(design.cohort_size - old.treated, 0)
    free = places.get("open_place", 0) if is_last and old.pending else short
    if gained <= max(free, places.get("cohort", 0)):
        return None
    return f"It had {count(free, 'open place')}, and gained {count(gained, 'patient')}."


def _gained_a_pending_patient(old: RecordedCohort, new: RecordedCohort) -> bool:
    """Not one who has only been renamed, or named for the first time."""
    known = {subject.key for subject in old.subjects or ()}
    grew = new.treated + new.not_evaluable > old.treated + old.not_evaluable
    return grew and any(s.outcome == "pending" and s.key not in known for s in new.subjects or ())


def advice_met(
    trial: Trial, cohorts: Iterable[RecordedCohort], numbers: Collection[int]
) -> dict[int, AdviceInForce]:
    """The advice that each of these cohorts would have met, after those treated before it."""
    design, found, state = trial.design, dict[int, AdviceInForce](), step.start(trial.design)
    at = partial(AdviceInForce.at, design)
    if trial.status == "closed":
        at = partial(at, closed=True, mtd=trial.declared_mtd_level)
    for cohort in in_order(cohorts):
        if len(found) == len(numbers):
            break
        if cohort.number in numbers:
            found[cohort.number] = at(state)
        state = step.replay(design, history([cohort]), state)
    return found
