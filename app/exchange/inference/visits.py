"""A subject's rows as visits: their order, and whether one in the DLT window is unanswered."""

import re
from collections import defaultdict
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

from app.exchange.inference.cell_meanings import peek
from app.exchange.inference.survey import Person, Rule, Survey
from app.exchange.layout import DOSES
from app.exchange.notation import shown
from app.exchange.tables import Line

_USUAL_WINDOW_DAYS = 28
_CYCLE = re.compile(r"(?:cycle|(?<![a-z])c)[ _]?0*(\d{1,3})")
_DAY = re.compile(r"(?:day|(?<![a-z])d)[ _]?(-?\d{1,4})")
_WEEK = re.compile(r"(?:week|wk|(?<![a-z])w)[ _]?(\d{1,3})")
_BEFORE = re.compile(r"screen|baseline|enrol|consent|regist")
_AFTER = re.compile(r"eo[ts]\b|end.of|follow|unsched|off.study|surviv|safety")


class Visit(NamedTuple):
    """They sort in order of time."""

    period: int  # -1 before treatment, and 1 after it
    time: tuple[int, ...]
    name: str
    cycle: int | None
    day: int | None

    def is_within(self, window_days: int) -> bool | None:
        """None if its name does not tell."""
        if self.period or ((self.cycle or 1) - 1) * _USUAL_WINDOW_DAYS >= window_days:
            return False
        if self.cycle == 1:
            return True
        return None if self.day is None or self.cycle else self.day <= window_days


@lru_cache(maxsize=1024)
def _visit(name: str) -> Visit:
    name = re.sub(r"[_ (]+arm[_ ]\d+.*| (number|no|num)\b\.?", "", name)  # REDCap adds the arm
    cycle, day, week = (pattern.search(name) for pattern in (_CYCLE, _DAY, _WEEK))
    days = int(day[1]) if day else 7 * int(week[1]) if week else None
    period = -1 if _BEFORE.search(name) else int(bool(_AFTER.search(name)))
    number = int(cycle[1]) if cycle else None
    time = number or 1, days or 0, *map(int, re.findall(r"\d{1,6}", name))
    return Visit(period, time, name, number, days)


class Visits:
    def __init__(self, survey: Survey) -> None:
        self.survey, follow_up = survey, survey.design.follow_up
        self.window = follow_up.window_days if follow_up else _USUAL_WINDOW_DAYS
        self.unanswered_at: set[Visit] = set()
        self.gives_the_order = False
        self.answers, self.doses = survey.cells("dlt"), survey.cells(*DOSES)

    @cached_property
    def by_line(self) -> dict[Line, Visit]:
        """From all its columns about the visit: `Cycle` 1 and `Day` 8 are as `Visit` C1D8."""
        names: dict[Line, str] = defaultdict(str)
        for column in self.survey.all("visit"):
            texts = {cell: cell.meaning[:100].lower() for cell in set(column.cells.values())}
            heading = column.name.lower()
            texts = {c: f" {heading} {t}" if t.isdecimal() else f" {t}" for c, t in texts.items()}
            for line, cell in column.cells.items():
                names[line] += texts[cell]
        visits = {name: _visit(name.strip()) for name in set(names.values())}
        return {line: visits[name] for line, name in names.items()}

    @cached_property
    def _asked(self) -> set[Visit]:
        """The visits at which anybody's outcome is given."""
        return {self.by_line[line] for line in self.answers if line in self.by_line}

    @cached_property
    def _days(self) -> list[dict[Line, Any]]:
        fields = "date", "row_date", "enrolled"
        return [peek(self.survey, *self.survey.firsts(field)) for field in fields]

    def first_dose(self, person: Person) -> Line | None:
        """By the dose's date, then by visit, then by any other date that every dose has."""
        dosed = [line for line in person.lines if line in self.doses]
        if len(dosed) < 2:
            return next(iter(dosed), None)
        given, *others = (d if all(line in d for line in dosed) else {} for d in self._days)

        def time(line: Line) -> tuple[Any, ...]:
            visit = self.by_line.get(line)
            return given.get(line), visit[:2] if visit else (), *(days.get(line) for days in others)

        first = min(dosed, key=time)
        if (
            not given
            and any(line in self._days[0] for line in dosed)
            and first not in self._days[0]
        ):
            self.survey.settings["event_order"] = "rows"
        self.gives_the_order |= first is not min(dosed, key=lambda line: given.get(line, 0))
        return first

    def unanswered(self, person: Person) -> tuple[Line, bool] | None:
        """A visit after the last answer at which the DLT is asked too, and whether that is sure."""
        visits = [(self.by_line[line], line) for line in person.lines if line in self.by_line]
        answers = [(visit, line) for visit, line in visits if line in self.answers]
        if not answers or len(answers) == len(visits):
            return None
        last, answer = max(answers, key=lambda pair: (pair[0][:2], pair[1].number))
        if last.period or last.day == 1:
            return None  # an answer there can only be the subject's, and not that visit's
        answered, forms, unsure = {visit for visit, _ in answers}, self.survey.all("form"), None
        for visit, line in visits:
            is_later = (visit[:2], line.number) > (last[:2], answer.number)
            is_within = visit.is_within(self.window)
            if not is_later or visit in answered or line.table is not answer.table:
                continue
            if is_within is False or any(c.cells.get(line) != c.cells.get(answer) for c in forms):
                continue
            if visit in self._asked or (is_within and last.day):
                return line, True
            if line in self.doses and answer in self.doses:
                unsure = unsure or (line, False)
        return unsure

    def use(self) -> list[int]:
        """Number the visits in order, if that matters. Returns those that are still asked."""
        survey, is_named = self.survey, len(set(self.by_line.values())) > 1
        if not (self.unanswered_at or (self.gives_the_order and is_named)):
            for column in survey.firsts("row_date", "enrolled")[:1] if self.gives_the_order else ():
                days = peek(survey, column)
                unread = {cell.text for line, cell in column.cells.items() if line not in days}
                survey.use(column, Rule("visit", settings={"blank_values": sorted(unread)}))
            return []
        first_rows = {visit: line.number for line, visit in reversed(self.by_line.items())}
        in_turn = sorted(first_rows, key=lambda visit: (visit[:2], first_rows[visit]))
        numbers = {visit: number for number, visit in enumerate(in_turn, start=1)}
        for found in survey.tables:
            if found.columns.has("visit"):
                first, *others = found.columns.fields["visit"]
                cells = first.column.joined_to([other.column for other in others])
                values: dict[str, Any] = {
                    shown(c): numbers[self.by_line[ln]] for ln, c in cells.items()
                }
                joined = {"joined_to": [other.column.heading for other in others]} if others else {}
                survey.use(first, Rule("visit", values, joined))
        return sorted(map(numbers.__getitem__, self.unanswered_at))
