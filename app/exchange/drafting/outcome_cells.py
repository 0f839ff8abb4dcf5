"""Reading the cells of a column of outcomes, which share a language and a coding."""

import re
from typing import get_args

from app.dosing.entries import Outcome
from app.exchange.drafting.candidates import CandidateTable
from app.exchange.drafting.columns import GuessedColumn
from app.exchange.faults import quoted, unreadable
from app.exchange.formats.grid import Cell
from app.exchange.notation import is_placeholder
from app.exchange.options import ImportOptions
from app.exchange.phrases import CHOOSE_THE_MEANING, for_both
from app.exchange.vocabulary import answers
from app.exchange.vocabulary.answers import NO, YES, first_word, is_outcome_word, word
from app.exchange.vocabulary.heading_hints import asks_the_opposite, has_a_negation
from app.exchange.vocabulary.rows import may_be_a_legend_for_the_dlt
from app.faults import Fault, FaultError, Remedy

_FORMULA_GIVES_ZERO = Fault(
    "formula_gives_zero",
    "The formula gives 0, as one does that copies a blank.",
    for_both("Correct it."),
)


def given_outcomes(options: ImportOptions) -> dict[str, Outcome]:
    """Return the outcome of each code in the parameters, such as `dlt_values`."""
    given: dict[str, Outcome] = {}
    for outcome in get_args(Outcome):
        for code in (getattr(options, f"{outcome}_values") or "").split(","):
            if code.strip() and given.setdefault(word(code.strip()), outcome) != outcome:
                template = "The code {code} is given for two outcomes."
                raise unreadable(Fault("code_given_twice", template, code=quoted(code)))
    return given


class OutcomeCells:
    def __init__(
        self, table: CandidateTable, column: GuessedColumn, options: ImportOptions
    ) -> None:
        self.given = given_outcomes(options)
        self.is_opposite = not column.codes and asks_the_opposite(column.name)
        self.doubt_about_numbers = self._doubt_about_numbers(table, column)

        spellings = {cell.meaning for cell in column.cells.values()}
        words = set(map(word, spellings))
        self.has_words = any(map(is_outcome_word, spellings))
        self.usual = dict(answers.OUTCOME_OF_WORD)
        # Ne is no in Czech and other languages, and NE is not evaluable.
        if words & answers.YES_WHERE_NO_IS_NE and not {"Ne", "NE"} <= spellings:
            self.usual["ne"] = "no_dlt"
        elif "Ne" in spellings and not words & NO:
            del self.usual["ne"]

    def _doubt_about_numbers(self, table: CandidateTable, column: GuessedColumn) -> str | None:
        """Return why 1 and 0 can't be taken for yes and no in this column, if they can't."""
        numbered = {outcome for code, outcome in self.given.items() if code.isdecimal()}
        if numbered & {"dlt", "no_dlt"}:
            return "The study has numbers of its own."
        heading = " ".join(column.names)
        if column.codes:
            if not answers.is_usual_coding(column.codes):
                return "The heading has a coding of its own."
        elif re.search(r"[(\[][^)\]]*(\b1\s*[/,|]\s*2\b|=)", heading):  # such as `DLT (1/2)`
            return "The heading has a coding of its own."
        elif has_a_negation(heading):
            return "The heading may ask the opposite."
        for number, note in table.notes:
            is_unusual = not answers.is_usual_coding(answers.codes_in(note))
            if is_unusual and may_be_a_legend_for_the_dlt(note):
                return f"Row {number} has a coding of its own."
        return None

    def read(self, cell: Cell) -> Outcome:
        """Return a cell's outcome, or raise FaultError rather than guess."""
        text = word(cell.meaning)
        if outcome := self.given.get(word(cell.text)) or self.given.get(text):
            return outcome
        if cell.is_formula and text == "0" and self.has_words:
            raise FaultError(_FORMULA_GIVES_ZERO)
        if self.is_opposite and first_word(text) in YES | NO and "dlt" not in text:
            raise FaultError(
                Fault(
                    "heading_asks_the_opposite",
                    "The heading may ask the opposite, so that {text} could mean either.",
                    Remedy(
                        api="Say which with dlt_values and no_dlt_values.", page=CHOOSE_THE_MEANING
                    ),
                    text=quoted(cell.meaning),
                )
            )
        doubt = self.doubt_about_numbers if text.isdecimal() else None
        if not doubt and (outcome := self.usual.get(text) or self._with_a_remark(cell.meaning)):
            return outcome
        raise FaultError(_unknown_outcome(cell.meaning, doubt))

    def _with_a_remark(self, text: str) -> Outcome | None:
        """Read `Yes (G3 ALT)` or `2 - No`, but not `Yes (unconfirmed)` or `No (so far)`."""
        parts = answers.WITH_A_REMARK.fullmatch(text) if len(text) <= 300 else None
        if not parts:
            return None
        answer, remark = word(parts[1]), parts[2]
        of_the_remark = None if remark.isdecimal() else self.usual.get(word(remark))
        if answer.isdecimal():  # a code, and its label
            return of_the_remark if is_outcome_word(remark) else None
        outcome = self.given.get(answer) or self.usual.get(answer)
        if of_the_remark:
            refines_a_no = outcome == "no_dlt" and of_the_remark == "not_evaluable"
            return of_the_remark if of_the_remark == outcome or refines_a_no else None
        if outcome == "dlt" and answers.REMARK_CASTS_DOUBT.search(remark):
            return None
        if outcome == "no_dlt" and not answers.REMARK_IS_HARMLESS.fullmatch(remark):
            return None
        return outcome


def _unknown_outcome(text: str, doubt: str | None) -> Fault:
    remedy = (
        "Use yes, no, pending or not evaluable, or map it with dlt_values, no_dlt_values, "
        "pending_values or not_evaluable_values."
    )
    if is_placeholder(word(text)):
        remedy += " If it stands for a blank, give blank_values."
    return Fault(
        "unknown_outcome",
        "{text} is not a known outcome.{doubt}",
        Remedy(api=remedy, page=CHOOSE_THE_MEANING),
        text=quoted(text),
        doubt=f" {doubt}" if doubt else "",
    )
