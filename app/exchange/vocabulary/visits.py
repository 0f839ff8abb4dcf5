"""When a visit is, by its name."""

import re
from functools import lru_cache
from typing import NamedTuple

USUAL_CYCLE_DAYS = 28
_CYCLE = re.compile(r"(?:cycle|(?<![a-z])c)[ _]?0*(\d{1,3})")
_DAY = re.compile(r"(?:day|(?<![a-z])d)[ _]?(-?\d{1,4})")
_WEEK = re.compile(r"(?:week|wk|(?<![a-z])w)[ _]?(\d{1,3})")
_BEFORE_TREATMENT = re.compile(r"screen|baseline|enrol|consent|regist")
_AFTER_TREATMENT = re.compile(r"eo[ts]\b|end.of|follow|unsched|off.study|surviv|safety")


class NamedVisit(NamedTuple):
    name: str
    period: int  # -1 before treatment, 0 during it, and 1 after it
    cycle: int | None
    day: int | None
    time: tuple[int, ...]  # by which visits sort in order of time

    @property
    def is_during_treatment(self) -> bool:
        return self.period == 0

    def is_within(self, window_days: int) -> bool | None:
        """Return whether it is in the DLT window, or None if its name does not tell."""
        days_before_its_cycle = ((self.cycle or 1) - 1) * USUAL_CYCLE_DAYS
        if not self.is_during_treatment or days_before_its_cycle >= window_days:
            return False
        if self.cycle == 1:
            return True
        if self.cycle or self.day is None:
            return None
        return self.day <= window_days


@lru_cache(maxsize=1024)
def visit_named(name: str) -> NamedVisit:
    """Read a visit's name, which is in lower case.

    >>> visit_named("c1d8").time < visit_named("cycle 2 day 1").time < visit_named("eot").time
    True
    """
    name = re.sub(r"[_ (]+arm[_ ]\d+.*| (number|no|num)\b\.?", "", name)  # REDCap adds the arm
    cycle = int(found[1]) if (found := _CYCLE.search(name)) else None
    day = None
    if found := _DAY.search(name):
        day = int(found[1])
    elif found := _WEEK.search(name):
        day = 7 * int(found[1])
    period = 0
    if _BEFORE_TREATMENT.search(name):
        period = -1
    elif _AFTER_TREATMENT.search(name):
        period = 1
    time = period, cycle or 1, day or 0, *map(int, re.findall(r"\d{1,6}", name))
    return NamedVisit(name, period, cycle, day, time)
