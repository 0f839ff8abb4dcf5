"""A short way to ask for advice, for the worked examples in the rules' docstrings.

It extends the notation `1NNN 2NTN`. P is a pending patient, X one who is not evaluable, R one with
a response and no DLT, and F a fatal DLT. A cohort may begin with `b` for backfill or `e` for an
expansion. It may end with `@2025-01-06` for its first doses, `+14` for the days that its pending
patients have been followed, and `!` for a deviation.
"""

import re
from datetime import date, timedelta
from typing import Any

from app.dosing.advice import Recommendation
from app.dosing.design import Design
from app.dosing.recommendation.recommend import recommend
from app.dosing.state import Cohort, Timeline

_COHORT = re.compile(
    r"(?P<kind>[be]?)(?P<level>\d+)(?P<letters>[NTPXRF]+)"
    r"(?:@(?P<dosed_on>[\d-]+)(?:\+(?P<days>\d+))?)?(?P<deviation>!?)"
)


def advise(history: str, **settings: Any) -> Recommendation:
    """Return the advice of BOIN at a target of 30% on four levels, unless the settings differ."""
    design = Design(**{"method": "boin", "target": 0.3, "doses": 4} | settings)
    cohorts = [_cohort(text, number) for number, text in enumerate(history.split(), start=1)]
    return recommend(design, cohorts)


def _cohort(text: str, number: int) -> Cohort:
    match = _COHORT.fullmatch(text)
    if match is None:
        raise ValueError(f"Cannot read the cohort {text!r}.")
    letters = match["letters"]
    dosed_on = followed_to = None
    if match["dosed_on"]:
        dosed_on = date.fromisoformat(match["dosed_on"])
        followed_to = dosed_on + timedelta(int(match["days"] or 0))
    timelines = tuple(
        Timeline(
            subject=f"{number}-{seat}",
            pending=letter == "P",
            dosed_on=dosed_on,
            followed_to=followed_to,
            has_dlt=letter in "TF",
            dlt_grade=5 if letter == "F" else None,
            not_evaluable=letter == "X",
        )
        for seat, letter in enumerate(letters, start=1)
    )
    return Cohort(
        level=int(match["level"]),
        patients=sum(letter in "NTRF" for letter in letters),
        dlts=sum(letter in "TF" for letter in letters),
        pending=letters.count("P"),
        backfill=match["kind"] == "b",
        expansion=match["kind"] == "e",
        timelines=timelines,
        not_evaluable=letters.count("X"),
        responses=letters.count("R"),
        paired=(letters.count("R"), 0, 0, 0),
        deviation=bool(match["deviation"]),
    )
