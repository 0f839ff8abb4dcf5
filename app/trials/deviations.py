"""Whether a write has a place in the advice. The service advises, and people decide.

Nothing is decided here: `dosing` says which places there are, and how many patients a cohort may
gain. An objection is a `Fault` that says why a write has no place.
"""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property, partial
from typing import Any

from app.dosing import Design, step
from app.dosing.advice import NextStep, Place, PlaceKind
from app.dosing.entries import Subject
from app.dosing.recommendation import Answer, step_text
from app.dosing.state import State
from app.dosing.wording import count
from app.faults import Fault
from app.trials.schemas import RecordedCohort
from app.trials.standing import Standing
from app.trials.trial import Trial, history, in_order


@dataclass(frozen=True)
class AdviceInForce:
    """The advice that a cohort is judged by."""

    advice: NextStep
    # Most writes take a place that was issued, and need no replay. Older releases issued none.
    issued_places: Sequence[Place]
    work_out_answer: Callable[[], Answer]
    # In a trial with a committee: the same advice, under the decisions that stood on some day.
    on_day: Callable[[date], "AdviceInForce"] | None = None

    @classmethod
    def of(cls, trial: Trial) -> "AdviceInForce":
        """Return the advice that a trial has now."""

        def answer_under(standing: Standing | None) -> Answer:
            cohorts = trial.history_under(standing)
            return Answer(
                trial.design_under(standing),
                step.states(trial.design, cohorts),
                closed=trial.status == "closed",
                declared_mtd_level=trial.declared_mtd_level,
                cohorts=cohorts,
                permits=standing.permits(trial.last_cohort_number) if standing else None,
            )

        if trial.standing:
            return cls.under_a_committee(trial, trial.standing, answer_under)
        places = trial.recommendation.places or ()
        return cls(trial.next_step, places, partial(answer_under, None))

    @classmethod
    def at(
        cls, design: Design, state: State, *, closed: bool = False, mtd: int | None = None
    ) -> "AdviceInForce":
        """Return what the design would have advised, at a point where no advice was issued."""
        return cls._from(Answer(design, [state], closed=closed, declared_mtd_level=mtd))

    @classmethod
    def _from(cls, answer: Answer) -> "AdviceInForce":
        return cls(answer.following, (), lambda: answer)

    @classmethod
    def under_a_committee(
        cls, trial: Trial, standing: Standing, answer_under: Callable[[Standing], Answer]
    ) -> "AdviceInForce":
        def on_day(day: date) -> AdviceInForce:
            return cls._from(answer_under(standing.on(day, trial.minutebook, trial.design)))

        return replace(cls._from(answer_under(standing)), on_day=on_day)

    def met_by(self, subjects: Sequence[Subject] | None) -> list["AdviceInForce"]:
        """Return the advice as these patients met it, for the earliest first.

        Data often come late, so a dated patient met the decisions that stood on that day.
        """
        if self.on_day is None or not subjects:
            return [self]
        days = sorted({subject.dosed_on for subject in subjects if subject.dosed_on})
        met = [self.on_day(day) for day in days]
        has_undated = any(subject.dosed_on is None for subject in subjects)
        return [*met, self] if has_undated else met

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
        advised = self.met_by(cohort.subjects)[0].advised
        return advised | {"deviation": self.objection_to(design, cohort) is not None}

    def objection_to(self, design: Design, cohort: RecordedCohort) -> Fault | None:
        """Return why a new cohort is a deviation, or None if it is not one."""
        level, first, *later = cohort.level or 0, *self.met_by(cohort.subjects)
        objection = first.objection(design, level, cohort.backfill, cohort.expansion)
        objection = objection or first.beyond_the_release(cohort, cohort.treated)
        # Its first patient began it. The others needed only that the committee had not stopped it.
        stops = (in_force.stopped_by_the_committee(level) for in_force in later)
        return objection or next(filter(None, stops), None)

    def stopped_by_the_committee(self, level: int) -> Fault | None:
        """Return why nobody may be dosed at a level, if the cause is a hold or the limit."""
        answer = self.answer
        if answer.permits and (answer.permits.on_hold or level > answer.design.top_level):
            return Fault("against_the_committee", "{cause}", cause=answer.withheld("cohort", level))
        return None

    def beyond_the_release(self, cohort: RecordedCohort, patients: int) -> Fault | None:
        """Object to more new patients than a release of this place allows."""
        if self.issued_places or (permits := self.answer.permits) is None:
            return None
        kind = _kind_of_place(backfill=cohort.backfill, expansion=cohort.expansion)
        is_released = not cohort.backfill and any(
            (r.level, r.expansion) == (cohort.level, cohort.expansion)
            and r.patients
            and (r.opens_a_cohort or r.expansion)
            for r in permits.releases
        )
        most = self.answer.patients_at(kind, cohort.level or 0)
        if not is_released or patients <= most:
            return None
        template = "The committee's release is for {most}, and this has {patients}."
        return Fault("beyond_release", template, most=count(most, "patient"), patients=patients)

    def objection(
        self, design: Design, level: int, backfill: bool, expansion: bool = False
    ) -> Fault | None:
        """Return why a new cohort at this level is a deviation today, or None if it is not one."""
        kind = _kind_of_place(backfill=backfill, expansion=expansion)
        if any((place.kind, place.level) == (kind, level) for place in self.issued_places):
            return None
        if decided := self.answer.withheld(kind, level):
            return Fault("against_the_committee", "{cause}", cause=decided)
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
        if self.advice.action == "wait" and self.answer.proposed.action != "wait":
            advice = "wait for the committee"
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
    has_grown = new.size > old.size and trial.standing is not None
    if not (dosed_now or has_grown or (gained > 0 and _has_limited_places(trial.design, old))):
        return None

    known = {subject.key for subject in old.subjects or ()}
    newcomers = [subject for subject in new.subjects or () if subject.key not in known]
    met = AdviceInForce.of(trial).met_by(newcomers)
    stops = (in_force.stopped_by_the_committee(old.level or 0) for in_force in met if has_grown)
    if stop := next(filter(None, stops), None):
        return stop
    in_force = met[0]
    answer = in_force.answer
    if dosed_now and (old.level or 0) > answer.ceiling.level:
        return Fault("above_ceiling", "{cause}", cause=answer.ceiling.reason)
    if gained <= 0 and not dosed_now:
        return None
    if not old.leads:
        if gained <= 0:  # one who replaces an unevaluable patient takes no new place
            return None
        objection = in_force.objection(trial.design, old.level or 0, old.backfill, old.expansion)
        return objection or in_force.beyond_the_release(old, gained)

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
    state, standing = step.start(design), trial.standing
    listed = standing.accepting(list(cohorts)) if standing else cohorts
    for cohort in in_order(listed):
        if len(met) == len(numbers):
            break
        if cohort.number in numbers:
            is_new = not trial.stored(cohort)
            if is_new and standing:
                answer_under = partial(_answer_at, trial, state)
                in_force = AdviceInForce.under_a_committee(trial, standing, answer_under)
            else:
                in_force = AdviceInForce.at(design, state, closed=closed, mtd=declared_mtd)
            met[cohort.number] = in_force
            if is_new:
                # A new cohort has no verdict until now, and the advice after it depends on that.
                is_objected_to = in_force.objection_to(design, cohort) is not None
                deviation = is_objected_to and cohort.number not in as_advised
                cohort = cohort.model_copy(update={"deviation": deviation})
                standing = standing.used_by(cohort) if standing else None
        state = step.replay(design, history([cohort]), state)
    return met


def _answer_at(trial: Trial, state: State, standing: Standing) -> Answer:
    """Return the answer at a point in the trial where no advice was issued."""
    return Answer(
        trial.design_under(standing),
        [state],
        closed=trial.status == "closed",
        declared_mtd_level=trial.declared_mtd_level,
        permits=standing.permits(last_cohort=None),
    )
