"""Dates that are possible, but deserve a second look."""

from collections.abc import Iterator

from app.dosing.advice import Notice
from app.dosing.recommendation import date_breaches
from app.dosing.rules.dates import overtakings
from app.faults import Fault
from app.trials import remedies
from app.trials.trial import Trial, history

MOST_WARNINGS = 10


def date_warnings(before: Trial, after: Trial) -> list[Notice]:
    """Return the warnings that a change brought about. Each is given once, so that it is read."""
    out_of_order = dict(_out_of_order(after))
    if out_of_order:
        for key, _ in _out_of_order(before):
            out_of_order.pop(key, None)
    earlier = _against_the_design(before)
    caused = [notice for notice in _against_the_design(after) if notice not in earlier]
    return [*list(out_of_order.values())[:MOST_WARNINGS], *caused[:MOST_WARNINGS]]


def _out_of_order(trial: Trial) -> Iterator[tuple[tuple[int, int | str], Notice]]:
    """Yield each warning, under a key that lasts for as long as the fault does."""
    leading = trial.leading
    for found in overtakings(history(leading)):
        cohort, ahead = leading[found.cohort], leading[found.ahead]
        day, subject = found.overtaken
        facts = {
            "cohort": cohort.number,
            "ahead": ahead.number,
            "began": found.began.day,
            "subject": subject,
            "day": day,
        }
        if found.is_whole:
            fault = Fault(
                "dates_out_of_order",
                "Cohort {cohort} was first dosed on {began}, before cohort {ahead} ({day}), but "
                "stands after it. The advice follows the recorded order.",
                remedies.correct_or_move(trial.id, cohort.number, ahead.order),
                **facts,
            )
            yield (cohort.number, ahead.number), Notice.of(fault)
        else:
            fault = Fault(
                "dates_out_of_order",
                "Subject {subject} of cohort {ahead} was first dosed on {day}, after cohort "
                "{cohort} had begun ({began}). The advice follows the recorded order. Check the "
                "date, and whether the subject is in the right cohort.",
                **facts,
            )
            yield (cohort.number, subject), Notice.of(fault)


def _against_the_design(trial: Trial) -> list[Notice]:
    if trial.design.follow_up is None:
        return []
    return date_breaches(trial.design, history(trial.cohorts))
