"""The rules for the column that asks about a DLT, and for the flags and statuses beside it."""

from collections import Counter

from app.exchange.drafting.cell_meanings import legible_in, meanings
from app.exchange.drafting.columns import GuessedColumn
from app.exchange.drafting.draft import DraftRule, LayoutDraft
from app.exchange.drafting.simple_cells import neither_yes_nor_no
from app.exchange.drafting.status_cells import Mark
from app.exchange.drafting.visit_rules import VisitRules
from app.exchange.faults import quoted, unusable_cell
from app.exchange.layout import Meaning
from app.exchange.notation import is_placeholder, shown
from app.exchange.phrases import proposed_as
from app.exchange.subject_rows import SubjectRows
from app.exchange.vocabulary.answers import YES, LikelyOutcomes, opposite, outcome_of, word
from app.exchange.vocabulary.heading_hints import OF_A_PERIOD
from app.exchange.vocabulary.statuses import Status
from app.faults import Fault, fault_of

_UNLESS_PENDING = "not_evaluable_unless_pending"


class _Habits:
    """How a file uses its flags and statuses, which only its subjects' rows together can show."""

    def __init__(self, draft: LayoutDraft, subjects: list[SubjectRows], visits: VisitRules) -> None:
        # A flag may be derived, so that it says "not evaluable" until the window has ended.
        self.flag_is_no_while_pending = False
        # A status such as `Pending` may be about something else, if all who have it and no DLT are
        # marked evaluable. Each is given as its column and its text.
        seen: set[tuple[GuessedColumn, str]] = set()
        holding_back: set[tuple[GuessedColumn, str]] = set()

        answer_cells, answer_on = draft.cells("dlt"), legible_in(draft, "dlt")
        for subject in subjects:
            answers = set(map(answer_on.get, subject.lines)) - {None}
            marks = draft.statuses.marks_on(subject.lines)
            is_a_final_no = answers == {"no_dlt"} and not visits.awaits_a_later_visit(subject)
            is_open = not is_a_final_no and answers <= {"pending", "no_dlt"}
            if left_out := marks.get("not_evaluable"):
                says_so = "pending" in marks or not answer_cells.keys().isdisjoint(subject.lines)
                if is_open and says_so and left_out.column.field == "evaluable":
                    self.flag_is_no_while_pending = True
            elif is_a_final_no and (waiting := marks.get("pending")):
                seen.add((waiting.column, waiting.text))
                if "evaluable" not in marks:
                    holding_back.add((waiting.column, waiting.text))
        self.idle_statuses = seen - holding_back


def draft_outcome_rules(
    draft: LayoutDraft, subjects: list[SubjectRows], visits: VisitRules
) -> None:
    habits = _Habits(draft, subjects, visits)
    asked_at = visits.draft_rules()
    # Among events or joined forms, a blank may only mean that this row is about something else.
    has_one_answer_each = "rows" not in draft.settings and len(draft.firsts("dlt")) == 1
    blank_is_pending = has_one_answer_each and not habits.flag_is_no_while_pending
    for column in draft.firsts("dlt"):
        rule = _dlt_rule(draft, column)
        rule.values[""] = "pending" if blank_is_pending else None
        rule.guesses = outcomes_to_expect(rule.values, column.codes)
        if asked_at:
            rule.settings["asked_at"] = asked_at
        draft.use(column, rule)

    for column in draft.statuses.by_column:
        _require_legible_statuses(draft, column)
        rule = draft.status_rules[column] = _status_rule(draft, column, habits)
        if rule.is_sure or rule.guesses:
            draft.use(column, rule)


def outcomes_to_expect(values: dict[str, Meaning], codes: dict[str, str]) -> dict[str, Meaning]:
    """Return the texts that later files will probably have, since a first file seldom has a DLT."""
    if codes:
        coded = {code: outcome_of(label) for code, label in codes.items()}
        return {code: outcome for code, outcome in coded.items() if outcome and code not in values}
    seen = {meaning: text for text, meaning in values.items() if meaning in ("dlt", "no_dlt")}
    if not seen:
        return {"Yes": "dlt", "No": "no_dlt"}
    if len(seen) == 2:
        return {}
    [(meaning, text)] = seen.items()
    other = opposite(text)
    return {other: "dlt" if meaning == "no_dlt" else "no_dlt"} if other else {}


def propose_not_counted(draft: LayoutDraft, mark: Mark) -> None:
    """Let a proposal take a value that a check doubts for one that keeps its subject uncounted."""
    rule = draft.use(mark.column, draft.status_rules[mark.column])
    if not mark.text:
        rule.guesses[""] = _UNLESS_PENDING
    else:
        rule.guesses[mark.text] = "pending" if _is_of_the_window(mark.column) else "not_evaluable"


def propose_blank_as_no_dlt(draft: LayoutDraft) -> None:
    """Let a proposal take a blank outcome for no DLT in a subject who is flagged as evaluable."""
    for column in draft.firsts("dlt"):
        for rule in draft.rules[column.source]:
            if rule.use == "outcome":
                rule.guesses[""] = None
    for column, statuses in draft.statuses.by_column.items():
        if column.field != "evaluable":
            continue
        rule = draft.use(column, draft.status_rules[column])
        texts = [shown(cell) for cell, status in statuses.items() if status == "evaluable"]
        texts += [text for text in rule.guesses if word(text) in YES]
        for text in texts:
            rule.guesses[text] = "no_dlt"


def _dlt_rule(draft: LayoutDraft, column: GuessedColumn) -> DraftRule:
    """Give each value its outcome. One that is not known is a fault, and may have a guess."""
    rule = DraftRule("outcome")
    likely = LikelyOutcomes(Counter(map(shown, column.cells.values())))
    for cell, outcome in meanings(draft, column).items():
        text = shown(cell)
        if isinstance(outcome, ValueError):
            error, outcome = outcome, likely.of(text)
            template = "What does {text} mean? {guess}"
            guess = proposed_as(outcome) if outcome else "No meaning is proposed."
            question = Fault("confirm_outcome", template, text=quoted(text), guess=guess)
            draft.doubts.guessed_at(fault_of(error), question)
        if outcome:
            rule.values.setdefault(text, outcome)
    return rule


def _status_rule(draft: LayoutDraft, column: GuessedColumn, habits: _Habits) -> DraftRule:
    if column.field == "note":  # free text is never read, but a check may doubt one note
        return DraftRule("outcome", {"": None}, settings={"other": None}, is_sure=False)

    statuses: dict[str, Status | None] = {}
    for cell, status in draft.statuses.by_column[column].items():
        text = shown(cell)
        is_idle = (column, text) in habits.idle_statuses
        statuses[text] = statuses.get(text) or (None if is_idle else status)
    is_derived = column.field == "evaluable" and habits.flag_is_no_while_pending
    not_evaluable = _UNLESS_PENDING if is_derived else "not_evaluable"
    outcomes: dict[Status | None, Meaning] = {"not_evaluable": not_evaluable, "pending": "pending"}
    values = {text: outcomes.get(status) for text, status in statuses.items()}
    rule = DraftRule("outcome", values | {"": None}, is_sure=any(values.values()))

    if column.field in ("evaluable", "included"):
        meaning_of_no = "pending" if _is_of_the_window(column) else not_evaluable
        for text in _answers_to_expect(column, list(statuses)):
            rule.guesses[text] = None if word(text) in YES else meaning_of_no
        if _is_of_the_window(column):
            rule.guesses |= {text: "pending" for text, s in statuses.items() if s == "doubtful"}
    return rule


def _is_of_the_window(column: GuessedColumn) -> bool:
    """Return whether a no in this column means "not yet", as under `Completed cycle 1`."""
    return column.field == "included" and bool(OF_A_PERIOD.search(column.name))


def _answers_to_expect(column: GuessedColumn, seen: list[str]) -> list[str]:
    """Return the yes or the no that a flag lacks so far."""
    if column.codes:
        return []
    answers = [text for text in seen if opposite(text)] or ["Yes"]
    return [text for text in (*answers, *map(opposite, answers)) if text and text not in seen]


def _require_legible_statuses(draft: LayoutDraft, column: GuessedColumn) -> None:
    if column.field in ("note", "excluded"):
        return
    faults = {}
    for cell, status in draft.statuses.by_column[column].items():
        if cell.unreadable:
            faults[cell] = unusable_cell(cell.unreadable).fault
        elif column.field == "evaluable" and not status and not is_placeholder(cell.text):
            faults[cell] = neither_yes_nor_no(cell.meaning)
    if faults:
        for line, cell in column.cells.items():
            if cell in faults:
                draft.fault(line, column, faults[cell])
