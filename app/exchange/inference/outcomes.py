"""The rules for a subject's outcome, and the doubts that their other columns cast on it."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping

from app.dosing.entries import Outcome
from app.exchange.faults import quoted
from app.exchange.inference import cell_words
from app.exchange.inference.cell_meanings import meanings, peek, read
from app.exchange.inference.columns import Guess
from app.exchange.inference.status import Said, Status, Statuses
from app.exchange.inference.survey import Person, Rule, Survey
from app.exchange.inference.visits import Visits
from app.exchange.layout import OUTCOMES, Meaning
from app.exchange.notation import shown
from app.exchange.tables import Line

EVENTS = "If each row is an event, visit or cycle, give repeated_rows=events."
_DERIVED = "not_evaluable_unless_pending"
_OF_THE_WINDOW = re.compile("window|period|cycle|complet", re.I)


class OutcomeRules:
    def __init__(self, survey: Survey, statuses: Statuses, visits: Visits) -> None:
        self.survey, self.statuses, self.visits = survey, statuses, visits
        self.answers = survey.cells("dlt")
        self.outcomes: dict[Line, Outcome] = read(survey, *survey.firsts("dlt"))
        self.pending = read(survey, *survey.firsts("pending"))
        self.is_derived = False  # a flag that stays N until the window has ended
        self.doubted: set[tuple[Guess, str]] = set()
        # By status, whether it holds anybody back. It does not hold one who is marked evaluable.
        self.holds: dict[tuple[Guess, str], bool] = defaultdict(bool)
        flags = {column: peek(survey, column) for column in survey.firsts("evaluable")}
        self.marking = [column for column, said in flags.items() if any(said.values())]

    def stated(self, person: Person) -> Outcome | None:
        """What the outcome column says on all of a subject's rows."""
        survey = self.survey
        lines = [line for line in person.lines if line in self.outcomes]
        said = set(map(self.outcomes.__getitem__, lines))
        if len(said) > 1 and not survey.is_events:
            # Rows that differ in their adverse event may differ in whether it was a DLT.
            columns = survey.all("event")
            events = [tuple(c.cells[ln].text for c in columns if ln in c.cells) for ln in lines]
            judged = set(zip(events, map(self.answers.get, lines), strict=True))
            if all(events) and len(judged) == len(set(events)):
                message = "Each row was taken for an adverse event, and any DLT counted, for {}."
                survey.questions.warn("rows_are_events", message, "subject", person.id)
            else:
                remedy = "" if self._is_late(lines) else EVENTS
                disagree(survey, person, lines, self.outcomes, "dlt", remedy)
        if "dlt" in said and (late := self._is_late(lines)):
            message = (
                "Counted as a DLT, though at a visit after the window: {}. A layout can skip it."
            )
            survey.questions.warn("dlt_outside_window", message, "subject", f"{person.id}, {late}")
        return min(said, key=OUTCOMES.index, default=None)

    def _is_late(self, lines: list[Line]) -> str | None:
        """The visit, if a subject's only DLTs are in a cycle after the window."""
        own = [self.visits.by_line.get(line) for line in lines if self.outcomes[line] == "dlt"]
        own = [visit if visit and not visit.period else None for visit in own]
        late = [v.name for v in own if v and v.cycle and v.is_within(self.visits.window) is False]
        return late[0] if late and len(late) == len(own) else None

    def settle(self, person: Person, stated: Outcome | None) -> Outcome:
        """The outcome, in the light of what else the subject's rows say."""
        outcome = stated or "pending"
        if outcome == "no_dlt" and self._is_still_asked(person):
            outcome = "pending"
        outcome = self._with_status(person, outcome, self.statuses.of(person.lines))
        for line in person.lines if self.pending and outcome != "pending" else ():
            if self.pending.get(line):
                self.survey.fault(line, "pending", "A pending subject has a blank outcome.")
        return outcome

    def _is_still_asked(self, person: Person) -> bool:
        """A No on day 8 is not the outcome while day 28 is blank."""
        survey = self.survey
        if not (found := self.visits.unanswered(person)):
            return False
        line, is_certain = found
        self.visits.unanswered_at.add(self.visits.by_line[line])
        column = next(column for column in survey.all("visit") if line in column.cells)
        if is_certain or survey.is_events:
            message = "Taken as pending, since a later visit's outcome is blank: {}. "
            remedy = f"If the answer given is final, give ignore_columns={column.name[:100]}."
            survey.questions.warn("outcome_not_final", message + remedy, "subject", person.id)
        else:
            survey.fault(
                line,
                column,
                f"Subject {person.id} has no DLT on earlier rows, but this visit's outcome is "
                "blank. If they are pending, give repeated_rows=events.",
            )
        return True

    def _with_status(self, person: Person, outcome: Outcome, said: dict[Status, Said]) -> Outcome:
        survey, warn = self.survey, self.survey.questions.warn
        left_out = said.get("not_evaluable")
        if left_out and outcome == "pending" and left_out.column.field == "evaluable":
            if "pending" in said or not self.answers.keys().isdisjoint(person.lines):
                self.is_derived = True
                return "pending"
            message = "Left out of the counts, with no outcome and marked not evaluable: {}. "
            advice = "If one is still under observation, write pending as the outcome."
            warn("not_evaluable_assumed", message + advice, "subject", person.id)
        if left_out:
            if outcome == "dlt":
                detail = "A subject with a DLT cannot be left out as not evaluable."
                survey.fault(*left_out, f"{detail} By a layout, the DLT counts.")
            elif other := said.get("evaluable"):
                survey.fault(
                    *left_out, f"This disagrees with row {other.line.number}, where {other.words}."
                )
            return "not_evaluable"
        if outcome != "no_dlt":
            return outcome
        if waiting := said.get("pending"):
            self.holds[waiting.value] |= "evaluable" not in said
        if "evaluable" in said:
            return outcome
        if "pending" in said:
            message = "Taken as pending, with no DLT so far: {}. " + f"{said['pending'].words}."
            warn("outcome_not_final", message, "subject", person.id)
            return "pending"
        if doubt := said.get("doubtful") or self._blank_flag(person):
            self.doubted.add(doubt.value)
            survey.fault(
                *doubt,
                f"{doubt.words}, so subject {person.id}, who had no DLT, may not count, or not "
                "yet. Say which in the outcome.",
            )
        elif "ended" in said:
            message = "Counted as free of DLT, though they left the study: {}. Check that each was "
            warn("evaluable_assumed", f"{message}observed in full.", "subject", person.id)
        return outcome

    def _blank_flag(self, person: Person) -> Said | None:
        """Where the evaluable are marked Y, as in ADaM, a blank may mean no."""
        lines = (line for line in person.lines if line in self.answers)
        own = (Said(ln, c) for c in self.marking for ln in lines if ln.table is c.column.table)
        return next(own, None)

    def use(self, people: list[Person], *, is_one_row: bool) -> None:
        """`is_one_row` if a blank outcome is that of the subject, and not of another form's row."""
        survey, asked_at = self.survey, self.visits.use()
        is_y_or_blank = self._is_y_or_blank(people)
        says_pending = is_one_row and not (self.is_derived or is_y_or_blank)
        for column in survey.firsts("dlt"):
            counts = Counter(map(shown, column.cells.values()))
            rule = survey.use(
                column, Rule("outcome", settings={"asked_at": asked_at} if asked_at else {})
            )
            for cell, meaning in meanings(survey, column).items():
                guess = meaning
                if isinstance(meaning, ValueError):
                    guess = cell_words.likely_outcome(shown(cell), counts)
                    question = f"What does {quoted(shown(cell))} mean? It is proposed as {guess}."
                    survey.questions.reworded[str(meaning)] = question
                rule.values.setdefault(shown(cell), guess)
            rule.values[""] = "pending" if says_pending else None
            rule.partners = partners(rule.values, column.codes)
        for column, known in self.statuses.by_cell.items():
            statuses: dict[str, Status | None] = {}
            for cell, status in known.items():
                is_heeded = self.holds.get((column, shown(cell)), True)
                statuses[shown(cell)] = statuses.get(shown(cell)) or (status if is_heeded else None)
            self._use_status(column, statuses, is_y_or_blank)

    def _is_y_or_blank(self, people: list[Person]) -> bool:
        """ADaM's flags are Y or blank, and the blank is then no DLT in one who is evaluable."""
        if set(self.outcomes.values()) != {"dlt"} or not self.marking:
            return False
        blank = [
            p
            for p in people
            if self.answers.keys().isdisjoint(p.lines) and p.outcome == "pending"
            if "evaluable" in self.statuses.of(p.lines)
        ]
        if not any(person.level < max(other.level for other in people) for person in blank[:20]):
            return False
        column = self.survey.firsts("dlt")[0]
        self.survey.questions.stop(
            f"{quoted(column.name)} is blank for evaluable subjects at doses that the trial has "
            "left. A blank is pending, but here it may mean no DLT.",
            column.column.heading,
        )
        return True

    def _use_status(
        self, column: Guess, statuses: dict[str, Status | None], is_y_or_blank: bool
    ) -> None:
        is_flag = column.field == "evaluable"
        left_out = _DERIVED if is_flag and self.is_derived else "not_evaluable"
        counted = "no_dlt" if is_y_or_blank and is_flag else None
        sure = {"not_evaluable": left_out, "pending": "pending", "evaluable": counted}
        rule = Rule("outcome", {text: sure.get(said or "") for text, said in statuses.items()})
        rule.is_sure = any(rule.values.values())
        waits = column.field == "included" and _OF_THE_WINDOW.search(column.name)
        doubted = {text for own, text in self.doubted if own is column}
        rule.partners = dict.fromkeys(doubted, "pending" if waits else "not_evaluable")
        if "" in doubted:
            rule.partners[""] = _DERIVED
        if column.field in ("evaluable", "included"):
            no = "pending" if waits else left_out
            texts = (
                [] if column.codes else [t for t in statuses if cell_words.opposite(t)] or ["Yes"]
            )
            for text in (*texts, *filter(None, map(cell_words.opposite, texts))):
                if text not in statuses:
                    rule.partners[text] = counted if cell_words.word(text) in cell_words.YES else no
            rule.partners |= {t: no for t, s in statuses.items() if waits and s == "doubtful"}
        if column.field == "note":
            rule.settings["other"] = None
            rule.values = {}
        rule.values[""] = None
        if rule.is_sure or rule.partners:
            self.survey.use(column, rule)


def partners(values: dict[str, Meaning], codes: dict[str, str]) -> dict[str, Meaning]:
    """The outcomes to expect: a first file seldom has a DLT."""
    if codes:
        known = {code: cell_words.outcome_of(label) for code, label in codes.items()}
        return {code: outcome for code, outcome in known.items() if outcome and code not in values}
    seen = {meaning: text for text, meaning in values.items() if meaning in ("dlt", "no_dlt")}
    if len(seen) != 1:
        return {} if seen else {"Yes": "dlt", "No": "no_dlt"}
    [(meaning, text)] = seen.items()
    return (
        {other: "dlt" if meaning == "no_dlt" else "no_dlt"}
        if (other := cell_words.opposite(text))
        else {}
    )


def disagree(
    survey: Survey,
    person: Person,
    lines: list[Line],
    said: Mapping[Line, object],
    field: str,
    remedy: str,
) -> None:
    """A fault on each of the first two of a subject's rows that differ."""
    first, *rest = (line for line in lines if line in said)
    other = next(line for line in rest if said[line] != said[first])
    for here, there in (first, other), (other, first):
        detail = f"This disagrees with row {there.number} about subject {person.id}."
        survey.fault(here, field, f"{detail} {remedy}".strip())
