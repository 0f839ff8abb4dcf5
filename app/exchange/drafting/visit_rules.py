"""Whether a layout needs the visits: to find the first dose, or to see that an outcome is to come.

The reader sorts a subject's rows by date, then by the visit's number, and then as they are listed.
So visits are numbered in a layout only if the rows would otherwise come out wrong.
"""

from datetime import date
from typing import Any

from app.exchange.drafting.cell_meanings import legible, legible_in
from app.exchange.drafting.draft import DraftRule, LayoutDraft
from app.exchange.layout import DOSES, Meaning
from app.exchange.notation import shown
from app.exchange.subject_rows import SubjectRows
from app.exchange.tables import Line
from app.exchange.vocabulary.visits import NamedVisit
from app.faults import Fault, Remedy


class VisitRules:
    def __init__(self, draft: LayoutDraft) -> None:
        self.draft = draft
        self.visits = draft.visits
        self.answers = draft.cells("dlt")
        self.doses = draft.cells(*DOSES)
        self.answered_by_anyone = {
            self.visits[line] for line in self.answers if line in self.visits
        }
        self.still_asked_at: set[NamedVisit] = set()
        self.rows_are_out_of_order = False

    def first_dose_rows(self, subjects: list[SubjectRows]) -> set[Line]:
        """Return the row of each subject's first dose, which is the only dose that is read."""
        dose_dates = legible_in(self.draft, "date")
        other_dates = [legible_in(self.draft, field) for field in ("row_date", "enrolled")]
        dosed = ([line for line in lines if line in self.doses] for _, lines in subjects)
        return {self._first_dose(lines, dose_dates, other_dates) for lines in dosed if lines}

    def _first_dose(
        self, lines: list[Line], dose_dates: dict[Line, date], other_dates: list[dict[Line, date]]
    ) -> Line:
        """Go by the dose's date, the visit, and then other dates, but not by dates with gaps."""
        dated = [line for line in lines if line in dose_dates]
        all_are_dated = len(dated) == len(lines)
        complete = [days for days in other_dates if all(line in days for line in lines)]

        def time(line: Line) -> tuple[Any, ...]:
            day = dose_dates[line] if all_are_dated else None
            visit_time = self.visits[line].time if line in self.visits else ()
            return day, visit_time, *(days[line] for days in complete)

        first = min(lines, key=time)
        if dated and first not in dose_dates:
            self.draft.settings["event_order"] = "rows"  # or the reader would put a dated row first
        without_visits = min(lines, key=dose_dates.__getitem__) if all_are_dated else lines[0]
        self.rows_are_out_of_order |= first is not without_visits
        return first

    def awaits_a_later_visit(self, subject: SubjectRows) -> bool:
        """Return whether a subject with no DLT so far has a blank outcome at a later visit.

        A No on day 8 is not the outcome while day 28 is blank. The layout then asks at that visit.
        """
        sure, unsure = self._blank_later_visits(subject.lines)
        if not sure and not unsure:
            return False
        line = (sure or unsure)[0]
        self.still_asked_at.add(self.visits[line])
        columns = self.draft.candidate(line.table).columns.of("visit")
        column = next(column for column in columns if line in column.cells)
        if sure or self.draft.rows_are_events:
            warning = Fault(
                "outcome_not_final",
                "Taken as pending, since a later visit's outcome is blank: {which}.",
                Remedy(
                    api=f"If the answer given is final, give ignore_columns={column.name[:100]}.",
                    page=f"If the answer given is final, ignore the column “{column.name[:100]}”.",
                ),
            )
            self.draft.doubts.warn_about("subject", subject.name, warning)
        else:
            fault = Fault(
                "later_visit_blank",
                "Subject {subject} has no DLT on earlier rows, but this visit's outcome is blank.",
                Remedy(
                    api="If they are pending, give repeated_rows=events.",
                    page="They are taken as pending.",
                ),
                subject=subject.name,
            )
            self.draft.fault(line, column, fault)
        return True

    def _blank_later_visits(self, lines: list[Line]) -> tuple[list[Line], list[Line]]:
        """Return the rows after the last answer at which the DLT is surely, or perhaps, asked."""
        sure: list[Line] = []
        unsure: list[Line] = []
        at_visits = [line for line in lines if line in self.visits]
        answered = [line for line in at_visits if line in self.answers]
        if not answered or len(answered) == len(at_visits):
            return sure, unsure
        answer = max(answered, key=self._time)
        last = self.visits[answer]
        if not last.is_during_treatment or last.day == 1:
            return sure, unsure  # an answer there can only be the subject's, and not that visit's

        answered_visits = {self.visits[line] for line in answered}
        forms = self.draft.candidate(answer.table).columns.of("form")
        for line in at_visits:
            visit = self.visits[line]
            is_later = self._time(line) > self._time(answer) and visit not in answered_visits
            is_same_form = line.table is answer.table and all(
                form.cells.get(line) == form.cells.get(answer) for form in forms
            )
            is_within = visit.is_within(self.draft.window_days)
            if not is_later or not is_same_form or is_within is False:
                continue
            if visit in self.answered_by_anyone or (is_within and last.day):
                sure.append(line)
            elif line in self.doses and answer in self.doses:
                unsure.append(line)
        return sure, unsure

    def _time(self, line: Line) -> tuple[tuple[int, ...], int]:
        return self.visits[line].time, line.number

    def draft_rules(self) -> list[int]:
        """Draft what the rows' order needs. Returns the numbers of the visits still asked at."""
        has_named_visits = len(set(self.visits.values())) > 1
        if self.still_asked_at or (self.rows_are_out_of_order and has_named_visits):
            numbers = self._number_the_visits()
            return sorted(numbers[visit] for visit in self.still_asked_at)
        if self.rows_are_out_of_order:
            self._use_dates_as_visits()
        return []

    def _number_the_visits(self) -> dict[NamedVisit, int]:
        first_lines = {visit: line for line, visit in reversed(self.visits.items())}
        in_turn = sorted(first_lines, key=lambda visit: self._time(first_lines[visit]))
        numbers = {visit: number for number, visit in enumerate(in_turn, start=1)}
        for candidate in self.draft.tables:
            if not candidate.columns.has("visit"):
                continue
            first, *others = candidate.columns.of("visit")
            cells = first.source.joined_to([other.source for other in others])
            values: dict[str, Meaning] = {
                shown(cell): numbers[self.visits[line]] for line, cell in cells.items()
            }
            settings = {"joined_to": [other.heading for other in others]} if others else {}
            self.draft.use(first, DraftRule("visit", values, settings))
        return numbers

    def _use_dates_as_visits(self) -> None:
        for column in self.draft.firsts("row_date", "enrolled")[:1]:
            days = legible(self.draft, column)
            not_dates = {cell.text for line, cell in column.cells.items() if line not in days}
            self.draft.use(column, DraftRule("visit", settings={"blank_values": sorted(not_dates)}))
