"""What a proposal adds for a person to confirm, and an import without a layout never reads."""

import re
from collections.abc import Mapping

from app.dosing import Design
from app.exchange.dates import looks_like_a_date
from app.exchange.drafting.cell_meanings import meanings
from app.exchange.drafting.columns import REVIEW, GuessedColumn
from app.exchange.drafting.dose_rules import levels_to_expect
from app.exchange.drafting.draft import DraftRule, LayoutDraft
from app.exchange.drafting.outcome_rules import outcomes_to_expect
from app.exchange.faults import quoted, some, some_phrases
from app.exchange.layout import DOSES, Meaning, NumberRange
from app.exchange.notation import shown
from app.exchange.phrases import meaning_phrase, use_phrase
from app.exchange.tables import Line
from app.exchange.values import Values, level_as
from app.exchange.vocabulary import heading_hints as hints
from app.exchange.vocabulary.answers import YES, opposite, tells_of_a_dlt, word
from app.exchange.vocabulary.doses import likely_level
from app.exchange.vocabulary.headings import is_demographic
from app.exchange.vocabulary.statuses import FORM_IS_FINISHED, RECIST_RESPONSES
from app.faults import Fault, Phrase, phrase

FEW_VALUES = 8
_MOST_COLUMNS = 300  # that are looked at, in each table
_REDCAP_FORM_STATES: dict[str, Meaning] = {"2": None, "1": "pending", "0": "pending"}


def suggest_rules(draft: LayoutDraft, levels: dict[Line, int]) -> None:
    """Give a rule to each unused column that may matter, and ask about each.

    `levels` has, for each row, the level of its subject as the reader found it.
    """
    _read_fractions(draft)
    watched, ignored = [], []
    for candidate in draft.tables:
        for column in candidate.columns.all[:_MOST_COLUMNS]:
            if column.is_ignored or draft.rules.get(column.source) or is_demographic(column.name):
                continue
            values = column.source.distinct(FEW_VALUES)
            rule = _likely_rule(draft, column, values) if candidate.lists_subjects else None
            rule = rule or _as_the_dose_again(draft, column, values, levels)
            if rule:
                _ask_about_the_use(draft, column, rule)
            elif not _is_worth_watching(column, values):
                ignored.append(quoted(column.name))
                continue
            elif _is_a_counter(column, values):
                rule = DraftRule("filter", {">=0": "keep", "": "keep"})
            else:
                rule = DraftRule("filter", dict.fromkeys(values, "keep"))
                if len(values) > 1:
                    watched.append((column, values))
            rule.is_sure = False
            draft.use(column, rule)

    for column, values in watched:
        _ask_about_the_values(draft, column, values)
    _ask_about_values_to_come(draft)
    if ignored:
        template = "Can any of these change an outcome or a dose? They are ignored: {columns}."
        columns = some(dict.fromkeys(ignored), 50)
        draft.doubts.ask(Fault("confirm_ignored", template, columns=columns))


def _ask_about_the_use(draft: LayoutDraft, column: GuessedColumn, rule: DraftRule) -> None:
    values = {text: meaning for text, meaning in rule.values.items() if meaning}
    listed = _listed(draft.design, rule.use, values)
    fault = Fault(
        "confirm_use",
        "Is {column} to be read as {use}{overriding}{with_values}?",
        column=quoted(column.name),
        use=use_phrase(rule.use),
        overriding=", overriding the others" if rule.settings.get("overrides") else "",
        with_values=phrase(", with {values}", values=listed) if values else "",
    )
    draft.doubts.ask(fault, column.heading)


def _ask_about_the_values(draft: LayoutDraft, column: GuessedColumn, values: list[str]) -> None:
    fault = Fault(
        "confirm_watched",
        "{column} has {values}. Does one mean that a patient is pending, is not evaluable or "
        "belongs to another trial? As proposed, none does, and a new value stops the import.",
        column=quoted(column.name),
        values=some(quoted(text) if text else "blanks" for text in values),
    )
    draft.doubts.ask(fault, column.heading)


def _ask_about_values_to_come(draft: LayoutDraft) -> None:
    template = "Will {column} have {values}? The file has none yet."
    for column, rules in draft.rules.items():
        for rule in rules:
            expected = {text: m for text, m in rule.guesses.items() if text not in rule.values}
            if expected:
                name, values = quoted(column.heading), _listed(draft.design, rule.use, expected)
                fault = Fault("confirm_values_to_come", template, column=name, values=values)
                draft.doubts.ask(fault, column.heading)


def _listed(design: Design, use: str, values: Mapping[str, Meaning]) -> Phrase:
    """List some values with their meanings, as in `"Y" for dlt`."""
    parts = []
    for text, meaning in values.items():
        words = meaning_phrase(meaning)
        if not meaning:
            words = Phrase(api="nothing", page="nothing" if meaning is None else words.page)
        elif use in DOSES:
            words = Phrase(api=words.api, page=design.label(Values(design).mapped(use, meaning)))
        value = quoted(text) if text else Phrase(api='""', page="a blank")
        parts.append(phrase("{value} for {meaning}", value=value, meaning=words))
    return some_phrases(parts)


def _read_fractions(draft: LayoutDraft) -> None:
    """Read DLTs that are counted as `1/3` or `1 (33%)`. A denominator is the evaluable patients."""
    for column in draft.firsts("dlts"):
        texts = dict.fromkeys(map(shown, column.cells.values()))
        counts = {t: m for t in texts if (m := re.match(r"(\d{1,3})(?: ?/ ?(\d{1,3}))?", t))}
        if len(counts) == len(texts) and not all(map(str.isdecimal, texts)):
            dlts: dict[str, Meaning] = {text: int(count[1]) for text, count in counts.items()}
            draft.rules[column.source] = [DraftRule("dlts", dlts)]
        if not counts or not all(count[2] for count in counts.values()):
            continue
        for other in draft.candidate(column.table).columns.firsts("patients"):
            rules = draft.rules[other.source]
            rules[:] = [rule for rule in rules if rule.use == "dlts"]
        patients: dict[str, Meaning] = {text: int(count[2]) for text, count in counts.items()}
        draft.use(column, DraftRule("patients", patients))
        draft.settings["rows"] = "counts"


def _likely_rule(draft: LayoutDraft, column: GuessedColumn, values: list[str]) -> DraftRule | None:
    """Return a rule for a column that seems to bear on a subject's outcome or response."""
    filled, heading = [text for text in values if text], column.name.replace("_", " ")
    has_one_row_each = "rows" not in draft.settings
    if column.field == "dlt":
        return _as_a_second_opinion(draft, column, is_empty=not filled)
    if hints.OF_THE_WINDOWS_END.search(heading) and (states := _window_states(column.name, filled)):
        blank_is_pending = has_one_row_each and "" not in values
        return DraftRule("outcome", states | {"": "pending" if blank_is_pending else None})
    if hints.OF_THE_BEST_RESPONSE.search(heading) and RECIST_RESPONSES.keys() >= set(filled):
        return DraftRule("response", dict(RECIST_RESPONSES)) if has_one_row_each else None
    for use, pattern in hints.OF_A_DLT_DETAIL.items():
        if pattern.search(heading) and (rule := _as_a_dlt_detail(draft, column, use)):
            return rule
    return None


def _as_a_second_opinion(
    draft: LayoutDraft, column: GuessedColumn, *, is_empty: bool
) -> DraftRule | None:
    outcomes: dict[str, Meaning] = {
        shown(cell): None if isinstance(outcome, ValueError) else outcome
        for cell, outcome in meanings(draft, column).items()
    }
    if not is_empty and not any(outcomes.values()):
        return None
    rule = DraftRule("outcome", outcomes | {"": None})
    rule.guesses = outcomes_to_expect(outcomes, column.codes)
    if column.rank == REVIEW or hints.OF_A_RULING.search(column.name.replace("_", " ")):
        rule.settings["overrides"] = True
    return rule


def _window_states(heading: str, filled: list[str]) -> dict[str, Meaning] | None:
    """Return the meanings in a column that says whether the window, or its form, is finished."""
    if heading.endswith("_complete") and _REDCAP_FORM_STATES.keys() >= set(filled):
        return dict(_REDCAP_FORM_STATES)
    finished = [text for text in filled if word(text) in YES or word(text) in FORM_IS_FINISHED]
    if len(filled) > 4 or not finished:
        return None
    states: dict[str, Meaning] = {text: None if text in finished else "pending" for text in filled}
    for other in filter(None, map(opposite, finished)):
        states[other] = "pending"
    return states


def _as_a_dlt_detail(draft: LayoutDraft, column: GuessedColumn, use: str) -> DraftRule | None:
    if use != "dlt_grade" and column.field != "dlt_detail":
        return None
    if any(rule.use == use for rules in draft.rules.values() for rule in rules):
        return None
    values = Values(draft.design, date_order=draft.settings.get("date_order"))
    blanks = {cell.text for cell in column.distinct_cells if not tells_of_a_dlt(cell)}
    if all(values.fits(use, cell) for cell in column.distinct_cells if cell.text not in blanks):
        return DraftRule(use, settings={"blank_values": sorted(blanks)} if blanks else {})
    return None


def _as_the_dose_again(
    draft: LayoutDraft, column: GuessedColumn, values: list[str], levels: dict[Line, int]
) -> DraftRule | None:
    """Read `ABC 20 mg daily` as a dose. Were it only watched, each escalation would stop it."""
    design = draft.design
    if not design.amounts or len(values) > FEW_VALUES:
        return None
    named = {text: level for text in values if (level := likely_level(design, text))}
    has_bare_numbers = any(map(str.isdecimal, named)) and "_raw" not in column.name.lower()
    if not named or has_bare_numbers:
        return None
    for line, cell in column.cells.items():
        if line not in levels or named.get(shown(cell)) != levels[line]:
            return None
    amounts = {text: level_as(design, "dose", level) for text, level in named.items()}
    return DraftRule("dose", levels_to_expect(design, named, "dose") | amounts)


def _is_worth_watching(column: GuessedColumn, values: list[str]) -> bool:
    """Return whether it has few values, so that a new one could mean that a patient is left out."""
    is_free_text = column.field in ("note", "event", "dlt_detail")
    if len(values) > FEW_VALUES or is_free_text:
        return False
    cells = column.distinct_cells
    if any(cell.unreadable or looks_like_a_date(cell) for cell in cells):
        return False
    if sum(bool(NumberRange.of(text, None)) for text in values) > 1:
        return False  # a layout would take `<65` and `>=65` for ranges
    return len(cells) < 3 or len(cells) < len(column.cells)


def _is_a_counter(column: GuessedColumn, values: list[str]) -> bool:
    """Return whether it holds numbers that will go on growing, such as a row's place in a form."""
    says_so = hints.OF_A_COUNTER.search(column.name) or column.field == "patients"
    return bool(says_so) and "".join(values).isdecimal()
