"""Whether a write has a place in the advice. The service advises, and people decide.

Nothing is decided here: `dosing` says which places there are, and how many patients a cohort may
gain. An objection is a `Fault` that says why a write has no place.
"""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

from app.dosing import Design, step
from app.dosing.advice import NextStep, Place, PlaceKind
from app.dosing.recommendation import Answer, step_text
from app.dosing.state import State
from app.dosing.wording import count
from app.faults import Fault
from app.trials.schemas import RecordedCohort
from app.trials.trial import Trial, history, in_order


@dataclass(frozen=True)
class AdviceInForce:
    """The advice that a cohort is judged by."""

    advice: NextStep
    # Most writes take a place that was issued, and need no replay. Older releases issued none.
    issued_places: Sequence[Place]
    work_out_answer: Callable[[], Answer]

    @classmethod
    def of(cls, trial: Trial) -> Self:
        """Return the advice that a trial has now."""

        def work_out_answer() -> Answer:
            cohorts = history(trial.cohorts)
            return Answer(
                trial.design,
                step.states(trial.design, cohorts),
                closed=trial.status == "closed",
                declared_mtd_level=trial.declared_mtd_level,
                cohorts=cohorts,
            )

        return cls(trial.next_step, trial.recommendation.places or (), work_out_answer)

    @classmethod
    def at(
        cls, design: Design, state: State, *, closed: bool = False, mtd: int | None = None
    ) -> Self:
        """Return what the advice would have been, at a point where none was issued."""
        answer = Answer(design, [state], closed=closed, declared_mtd_level=mtd)
        return cls(answer.following, (), lambda: answer)

    @cached_property
    def answer(self) -> Answer:
        return self.work_out_answer()

    @property
    def current_level(self) -> int:
        return int(self.answer.state.current[0])

    @property
    def highest_open(self) -> int:
        return int(self.answer.state.highest_open[0])

    @property
    def advised(self) -> dict[str, Any]:
        """The fields in which a cohort records this advice."""
        return {
            "advised_action": self.advice.action,
            "advised_level": self.advice.next_level,
            "advised_dose": self.advice.next_dose,
            "advised_label": self.advice.next_label,
        }

    def verdict(self, design: Design, cohort: RecordedCohort) -> dict[str, Any]:
        """Return the fields that record this advice, and whether the cohort went against it."""
        return self.advised | {"deviation": self.objection_to(design, cohort) is not None}

    def objection_to(self, design: Design, cohort: RecordedCohort) -> Fault | None:
        return self.objection(design, cohort.level or 0, cohort.backfill, cohort.expansion)

    def objection(
        self, design: Design, level: int, backfill: bool, expansion: bool = False
    ) -> Fault | None:
        """Return why a new cohort at this level is a deviation, or None if it is not one."""
        kind = _kind_of_place(backfill=backfill, expansion=expansion)
        if any((place.kind, place.level) == (kind, level) for place in self.issued_places):
            return None
        cause = self.answer.refusal(kind, level)
        # Where an older release's advice is outdated, a cohort must suit both it and today's.
        suits_issued_advice = kind != "cohort" or level == self.advice.next_level
        if cause is None and suits_issued_advice:
            return None

        if kind == "expansion" and self.advice.action == "stop":
            template = "{cause}"
        elif kind == "cohort" and self.advice.action == "wait":
            template = "The advice is to {advice} before a new cohort. {cause}"
        elif kind == "cohort" and self.advice.next_level not in (None, level):
            template = "The advice is to {advice}, but this cohort is at {dose}. {cause}"
        else:
            template = "The advice is to {advice}. {cause}"
        advice = step_text(design, self.advice)
        return Fault(
            "no_place", template, advice=advice, dose=design.label(level), cause=cause or ""
        )


def _kind_of_place(*, backfill: bool, expansion: bool) -> PlaceKind:
    if expansion:
        return "expansion"
    return "backfill" if backfill else "cohort"


def objection_to_growth(trial: Trial, old: RecordedCohort, new: RecordedCohort) -> Fault | None:
    """Return why the patients who were added to a cohort are a deviation, if they are.

    A pending patient is being dosed now, and is always judged. One who comes with an outcome is
    entered late, which was no decision to dose. They are judged only where the design limits the
    patients in this kind of cohort.
    """
    if (new.level, new.backfill, new.expansion) != (old.level, old.backfill, old.expansion):
        return None  # the whole cohort is judged anew
    dosed_now = _gained_a_pending_patient(old, new)
    gained = new.treated - old.treated
    if not dosed_now and not (gained > 0 and _has_limited_places(trial.design, old)):
        return None

    in_force = AdviceInForce.of(trial)
    answer = in_force.answer
    if dosed_now and (old.level or 0) > answer.ceiling.level:
        return Fault("above_ceiling", "{cause}", cause=answer.ceiling.reason)
    if not old.leads:
        # One who replaces an unevaluable patient takes no new place.
        return in_force.objection_to(trial.design, new) if gained > 0 else None

    index = [cohort.number for cohort in trial.counted].index(old.number)
    if dosed_now and (objection := _objection_to_going_back(trial.design, in_force, index)):
        return objection
    if gained <= answer.may_gain(index, dosed_now=dosed_now):
        return None
    return Fault(
        "cohort_overfilled",
        "It had {open_places}, and gained {patients}.",
        open_places=count(answer.open_places_in(index), "open place"),
        patients=count(gained, "patient"),
    )


def _gained_a_pending_patient(old: RecordedCohort, new: RecordedCohort) -> bool:
    """A pending patient who has only been renamed, or named for the first time, is no gain."""
    if new.treated + new.not_evaluable <= old.treated + old.not_evaluable:
        return False
    known = {subject.key for subject in old.subjects or ()}
    newcomers = [subject for subject in new.subjects or () if subject.key not in known]
    return any(subject.outcome == "pending" for subject in newcomers)


def _has_limited_places(design: Design, cohort: RecordedCohort) -> bool:
    if cohort.expansion:
        return True
    if cohort.backfill:
        return design.backfill is not None
    return design.follow_up is not None


def _objection_to_going_back(design: Design, in_force: AdviceInForce, index: int) -> Fault | None:
    """Object to dosing a patient in a cohort that the trial has left, or is about to leave."""
    answer, advice = in_force.answer, step_text(design, in_force.advice)
    if answer.patients_at("cohort", answer.cohorts[index].level):
        return None  # its level is the one advised
    if index != answer.last_leading:
        template = "The trial had moved on from that cohort. The advice was to {advice}."
        return Fault("cohort_is_past", template, advice=advice)
    if in_force.advice.action == "stop" or answer.is_to_be_left:
        return Fault("level_is_left", "The advice was to {advice}.", advice=advice)
    return None


def advice_met(
    trial: Trial,
    cohorts: Iterable[RecordedCohort],
    numbers: Collection[int],
    as_advised: Collection[int] = (),
) -> dict[int, AdviceInForce]:
    """Return the advice that each numbered cohort would have met, after those treated before it.

    New cohorts in `as_advised` are no deviations, whatever that advice is.
    """
    design, closed = trial.design, trial.status == "closed"
    declared_mtd = trial.declared_mtd_level if closed else None
    met: dict[int, AdviceInForce] = {}
    state = step.start(design)
    for cohort in in_order(cohorts):
        if len(met) == len(numbers):
            break
        counted = history([cohort])
        if cohort.number in numbers:
            in_force = AdviceInForce.at(design, state, closed=closed, mtd=declared_mtd)
            met[cohort.number] = in_force
            if not trial.stored(cohort):
                # A new cohort has no verdict until now, and the advice after it depends on that.
                is_objected_to = in_force.objection_to(design, cohort) is not None
                deviation = is_objected_to and cohort.number not in as_advised
                counted = [replace(each, deviation=deviation) for each in counted]
        state = step.replay(design, counted, state)
    return met
