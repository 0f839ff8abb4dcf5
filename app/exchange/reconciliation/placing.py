"""Where the file's cohorts stand among the recorded ones, given the order that the file has."""

from datetime import date
from typing import NamedTuple

from app.exchange.notation import Numbered, numbered
from app.exchange.patient_list import Basis
from app.exchange.reconciliation.grouping import FileCohort
from app.trials.schemas import RecordedCohort
from app.trials.trial import Trial


class _Timing(NamedTuple):
    """What shows when a cohort was treated, if anything does."""

    first_dose: date | None
    name: Numbered | None

    @classmethod
    def of(cls, dates: list[date], name: str | None) -> "_Timing":
        return cls(min(dates, default=None), numbered(name))

    def is_before(self, other: "_Timing", basis: Basis) -> bool:
        if self.first_dose and other.first_dose:
            return self.first_dose < other.first_dose
        if basis not in ("numbers", "labels") or not self.name or not other.name:
            return False
        return self.name.stem == other.name.stem and self.name < other.name


def order_of_treatment(trial: Trial, listed: dict[int, FileCohort], basis: Basis) -> list[int]:
    """Return the numbers of all the cohorts that count, recorded and new, in order of treatment.

    `listed` has the file's cohorts in the file's order, by the numbers that they have or will have.
    """
    order = _recorded_in_order(trial, listed, basis)
    not_in_file = {
        stored.number: _Timing.of(_dates_of(stored), stored.id)
        for stored in trial.counted
        if stored.number not in listed
    }
    # From the last to the first, each new cohort goes just before the earliest that follows it.
    next_in_file: int | None = None
    for number, cohort in reversed(listed.items()):
        if not cohort.stored:
            timing = _Timing.of(cohort.dates, cohort.first.cohort)
            later = (n for n, other in not_in_file.items() if timing.is_before(other, basis))
            followers = [n for n in (next_in_file, next(later, None)) if n is not None]
            order.insert(min(map(order.index, followers), default=len(order)), number)
        # Recorded backfill or an expansion ran alongside the others, and so marks no place.
        if not cohort.stored or cohort.stored.leads or basis == "cohort_order":
            next_in_file = number
    return order


def _recorded_in_order(trial: Trial, listed: dict[int, FileCohort], basis: Basis) -> list[int]:
    """Return the recorded cohorts' numbers, with those that the file can move in its order.

    Only a column for the order, or dates, can move one, since a person may have put it where it is.
    """
    movable = []
    for number, cohort in listed.items():
        if cohort.stored and (
            basis == "cohort_order" or (basis == "dates" and cohort.stored.leads)
        ):
            movable.append(number)
    may_move, in_file_order = set(movable), iter(movable)
    return [next(in_file_order) if c.number in may_move else c.number for c in trial.counted]


def _dates_of(stored: RecordedCohort) -> list[date]:
    return [subject.dosed_on for subject in stored.subjects or () if subject.dosed_on]
