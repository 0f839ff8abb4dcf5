"""Which recorded cohort each of the file's cohorts is. A miss would count patients twice."""

import re
from collections.abc import Iterable

from app.dosing.fields import name_key
from app.exchange.reconciliation.grouping import FileCohort, subject_keys
from app.exchange.reconciliation.identities import homes
from app.platform.errors import ConflictError
from app.trials.schemas import RecordedCohort
from app.trials.trial import Trial

_REMEDY = "List the trial from its start and in order, naming cohorts as its CSV export does."


def mismatch(detail: str) -> ConflictError:
    """A refusal that no reason overrides, since the file may speak of quite another cohort."""
    return ConflictError(f"Nothing was imported: {detail}", code="cohorts-do-not-match")


def match(cohorts: list[FileCohort], trial: Trial) -> None:
    """Set `stored`: by id, then by a shared subject, then by number, then by place."""
    counted, known = trial.counted, homes(trial)
    free = {cohort.number: cohort for cohort in counted}
    in_file = subject_keys(cohorts)

    def claim(cohort: FileCohort, candidates: Iterable[RecordedCohort | None]) -> None:
        stored = next((c for c in candidates if c and c.number in free), None)
        if stored and cohort.stored in (None, stored):
            cohort.stored = free.pop(stored.number)

    def can_become(stored: RecordedCohort, cohort: FileCohort) -> bool:
        """A file can change the dose only of patients whom it lists."""
        listed = all(subject.key in in_file for subject in stored.subjects or ())
        return listed or stored.level == cohort.first.level

    by_id = {name_key(cohort.id): cohort for cohort in counted if cohort.id}
    for cohort in sorted(cohorts, key=lambda cohort: cohort.stored is None):
        claim(cohort, [cohort.stored or by_id.get(name_key(cohort.first.cohort))])
        if cohort.stored and not can_become(cohort.stored, cohort):
            raise mismatch(
                f"{cohort.name} is cohort {cohort.stored.number} at another dose, but the file "
                "lacks some of its subjects. List them all."
            )
    for cohort in cohorts:
        shared = (known[subject.key] for subject in cohort.subjects if subject.key in known)
        claim(cohort, (stored for stored in shared if can_become(stored, cohort)))

    guessed = [cohort for cohort in cohorts if not cohort.stored]
    # A cohort without a number of its own goes by its place among those that count.
    by_place = dict(enumerate(counted, start=1))
    by_number = {n: cohort for n, cohort in by_place.items() if not _ordinal(cohort.id)}
    by_number |= {n: cohort for cohort in counted if (n := _ordinal(cohort.id))}
    for cohort in guessed:
        numbers = by_place if cohort.is_unnamed else by_number
        stored = numbers.get(_ordinal(cohort.first.cohort))
        claim(cohort, [stored] if stored and _is_same_kind(cohort, stored) else [])
    # Counts name nobody, so only their place can show that they are the same patients.
    for cohort, stored in zip(cohorts, counted, strict=False):
        label, has_counts = cohort.first.cohort, not (cohort.subjects and stored.subjects)
        if (
            has_counts
            and _is_same_kind(cohort, stored)
            and (not label or not (stored.id or _ordinal(label)))
        ):
            claim(cohort, [stored])
    for cohort in guessed:
        _check_guess(cohort, trial, free.values())


def _is_same_kind(cohort: FileCohort, stored: RecordedCohort) -> bool:
    """An expansion is often a file of its own, and numbers its cohorts anew."""
    return stored.expansion or not cohort.first.expansion


def _ordinal(label: str | None) -> int:
    """The 3 of `3`, `#3`, `C3` or `Cohort 3`; else 0."""
    found = re.fullmatch(r"(?:cohort|c)?[ _#-]*([0-9]{1,6})(?:\.0+)?", name_key(label))
    return int(found[1]) if found else 0


def _check_guess(cohort: FileCohort, trial: Trial, unmatched: Iterable[RecordedCohort]) -> None:
    if stored := cohort.stored:
        if stored.level != cohort.first.level:
            raise mismatch(
                f"{cohort.name} stands where cohort {stored.number} does, but that one is at "
                f"{trial.design.label(stored.level or 0)}. {_REMEDY} To change a dose, PUT it."
            )
    elif _ordinal(cohort.first.cohort) <= len(trial.cohorts):
        for other in unmatched:
            is_alike = other.level == cohort.first.level and _is_same_kind(cohort, other)
            if is_alike and not (other.subjects and cohort.subjects):
                raise mismatch(f"{cohort.name} may be cohort {other.number} again. {_REMEDY}")
