"""Where the file's cohorts stand among the recorded ones."""

from app.exchange.notation import numbered
from app.exchange.patient_list import Basis
from app.exchange.reconciliation.grouping import FileCohort
from app.trials.schemas import RecordedCohort
from app.trials.trial import Trial


def sequence(trial: Trial, listed: dict[int, FileCohort], basis: Basis) -> list[int]:
    """The numbers of all cohorts, in order of treatment as the file has it.

    Only a cohort_order column or dates move a recorded cohort: a person may have put it there.
    """
    movable = [
        number
        for number, cohort in listed.items()
        if cohort.stored and (basis == "cohort_order" or (basis == "dates" and cohort.stored.leads))
    ]
    in_turn, slots = iter(movable), set(movable)
    order = [next(in_turn) if c.number in slots else c.number for c in trial.counted]
    absent = [stored for stored in trial.counted if stored.number not in listed]
    # From the last to the first, each new cohort goes just before the one that follows it.
    following: int | None = None
    for number, cohort in reversed(listed.items()):
        if not cohort.stored:
            later = [following, *(s.number for s in absent if _is_before(cohort, s, basis))]
            order.insert(min((order.index(n) for n in later if n), default=len(order)), number)
        if not cohort.stored or cohort.stored.leads or basis == "cohort_order":
            following = number
    return order


def _is_before(cohort: FileCohort, stored: RecordedCohort, basis: Basis) -> bool:
    """Whether a cohort came before a recorded one that the file does not list."""
    days = [subject.dosed_on for subject in stored.subjects or () if subject.dosed_on]
    if days and cohort.dates:
        return min(cohort.dates) < min(days)
    one, other = numbered(cohort.first.cohort), numbered(stored.id)
    if basis in ("numbers", "labels") and one and other and one.stem == other.stem:
        return one < other
    return False
