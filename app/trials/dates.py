"""Subjects' dates: those that cannot be, and those that deserve a second look."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta

from app.dosing.advice import Notice
from app.dosing.entries import SUBJECT_DATES
from app.dosing.rules.dates import late_dlt_warnings, overtakings
from app.dosing.rules.sentinel import sentinel_warning
from app.dosing.rules.stagger import stagger_warnings
from app.platform.database import now
from app.platform.errors import InvalidError
from app.trials.schemas import RecordedCohort
from app.trials.trial import Trial, history

MOST_WARNINGS = 10


def latest_today() -> date:
    """Today's date where it is latest: a site may be 14 hours ahead of UTC."""
    return (now() + timedelta(hours=14)).date()


def check_not_future(day: date | None, pointer: str, what: str) -> None:
    if day and day > latest_today():
        raise InvalidError.at(pointer, f"{what} is {day}, which is in the future.")


def check_dates(cohorts: Sequence[RecordedCohort]) -> None:
    for cohort in cohorts:
        for index, subject in enumerate(cohort.subjects or ()):
            for name in SUBJECT_DATES:
                what = f"The {name} of subject {subject.id}"
                check_not_future(getattr(subject, name), f"/subjects/{index}/{name}", what)


def date_warnings(before: Trial, after: Trial) -> Iterator[tuple[str, str]]:
    """Those that this change brought about. Each is given once, so that it is read."""
    if found := dict(_out_of_order(after)):
        known = dict(_out_of_order(before))
        new = [message for pair, message in found.items() if pair not in known]
        yield from (("dates_out_of_order", message) for message in new[:MOST_WARNINGS])
    earlier = {found.message for found in _against_the_design(before)}
    caused = [found for found in _against_the_design(after) if found.message not in earlier]
    yield from ((found.code, found.message) for found in caused[:MOST_WARNINGS])


def _out_of_order(trial: Trial) -> Iterator[tuple[tuple[int, int | str], str]]:
    """Each message, under a key that lasts while the fault does."""
    leading = trial.leading
    for found in overtakings(history(leading)):
        cohort, other, start = leading[found.cohort], leading[found.ahead], found.began.day
        day, subject = found.overtaken
        if found.is_whole:
            yield (
                (cohort.number, other.number),
                f"Cohort {cohort.number} was first dosed on {start}, before cohort {other.number} "
                f"({day}), but stands after it. The advice follows the recorded order. Correct "
                f"the date, or move the cohort to place {other.order} (by API, at "
                f"/v1/trials/{trial.id}/cohorts/{cohort.number}/move).",
            )
        else:
            yield (
                (cohort.number, subject),
                f"Subject {subject} of cohort {other.number} was first dosed on {day}, "
                f"after cohort {cohort.number} had begun ({start}). The advice follows the "
                "recorded order. Check the date, and whether the subject is in the right cohort.",
            )


def _against_the_design(trial: Trial) -> list[Notice]:
    if trial.design.follow_up is None:
        return []
    cohorts = history(trial.cohorts)
    levels = sorted({cohort.level for cohort in cohorts})
    too_soon = (sentinel_warning(trial.design, cohorts, level) for level in levels)
    too_close = (w for level in levels for w in stagger_warnings(trial.design, cohorts, level))
    return [*filter(None, too_soon), *too_close, *late_dlt_warnings(trial.design, cohorts)]
