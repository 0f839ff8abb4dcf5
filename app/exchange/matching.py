"""Which of the trial's cohorts each of the file's cohorts is. A miss would count patients twice."""

import re
from collections.abc import Iterable

from app.dosing.entries import name_key
from app.exchange.grouping import FileCohort, homes
from app.platform.errors import ConflictError
from app.trials.schemas import RecordedCohort
from app.trials.trial import Trial


def ordinal(label: str | None) -> int | None:
    """The 3 of `3`, `#3`, `C3` or `Cohort 3`."""
    found = re.fullmatch(r"(?:cohort|c)? ?#?([0-9]{1,6})", name_key(label))
    return int(found[1]) if found else None


def match(cohorts: list[FileCohort], trial: Trial) -> None:
    """Set `stored`: by id, then by a shared subject, then by number, then by place."""
    free = {cohort.number: cohort for cohort in trial.counted}

    def claim(cohort: FileCohort, candidates: Iterable[RecordedCohort | None]) -> None:
        stored = next((c for c in candidates if c and c.number in free), None)
        if stored and cohort.stored in (None, stored):
            cohort.stored = free.pop(stored.number)

    by_id = {name_key(cohort.id): cohort for cohort in trial.counted if cohort.id}
    by_ordinal = {ordinal(cohort.id): cohort for cohort in trial.counted if ordinal(cohort.id)}
    known = homes(trial)
    for cohort in cohorts:
        claim(cohort, [cohort.stored or by_id.get(name_key(cohort.first.cohort))])
    for cohort in cohorts:
        claim(cohort, (known.get(subject.key) for subject in cohort.subjects))
    for cohort in cohorts:
        if not cohort.stored and (number := ordinal(cohort.first.cohort)):
            numbered = free.get(number)
            unnamed = numbered if numbered and not ordinal(numbered.id) else None
            claim(cohort, [by_ordinal.get(number), unnamed])
            _check_guess(cohort, trial)
    # Counts name nobody, so only their place can show that they are the same patients.
    for cohort, stored in zip(cohorts, trial.counted, strict=False):
        if cohort.stored or (cohort.subjects and stored.subjects):
            continue
        label = cohort.first.cohort
        if not label or not (stored.id or ordinal(label)):
            claim(cohort, [stored])
            _check_guess(cohort, trial)


def _check_guess(cohort: FileCohort, trial: Trial) -> None:
    """A reason must not be enough to overwrite a cohort that may be quite another."""
    stored = cohort.stored
    if stored and stored.level and stored.level != cohort.first.level:
        raise ConflictError(
            f"Nothing was imported: {cohort.name} stands where cohort {stored.number} does, but "
            f"that one is at {trial.design.label(stored.level)}. List the trial from its start, or "
            "name the cohorts as its CSV export does. To change a level, PUT the cohort.",
            code="cohorts-do-not-match",
        )
