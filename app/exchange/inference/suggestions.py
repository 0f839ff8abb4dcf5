"""What a proposal adds for a person to confirm, and an import without a layout never reads."""

import re
from dataclasses import replace

from app.exchange.faults import quoted, some
from app.exchange.inference import cell_words
from app.exchange.inference.cell_meanings import meanings
from app.exchange.inference.column_report import FEW
from app.exchange.inference.columns import REVIEW, Guess
from app.exchange.inference.date_columns import looks_like_a_date
from app.exchange.inference.dose_columns import other_levels
from app.exchange.inference.dose_words import likely_level
from app.exchange.inference.heading_words import is_demographic
from app.exchange.inference.outcomes import partners
from app.exchange.inference.second_columns import tells_of_a_dlt
from app.exchange.inference.survey import Person, Rule, Survey
from app.exchange.layout import Comparison, Meaning
from app.exchange.notation import shown
from app.exchange.tables import Line
from app.exchange.values import Values, level_as

_MOST_LOOKED_AT = 300
_OF_THE_WINDOW = re.compile(
    r"^(?=.*(dlt|window|observation|c(ycle)?[ _]?1(?!\d)))(?=.*(complet|clear|passed|ended|done))"
    r"|^form.status",
    re.I,
)
_FORM_STATES: dict[str, Meaning] = {"2": None, "1": "pending", "0": "pending"}
_DONE = ("complete", "completed", "submitted", "locked", "signed")
_RULING = re.compile(r"adjudicat|\bsrc\b|committee|ruling|final|confirmed|review", re.I)
_COUNTING = re.compile(r"seq\b|instance|slot|grade|toxgr|cycles|position|ordinal", re.I)
_DETAILS = {
    "dlt_on": r"date|dt\b|dat\b|onset",
    "dlt_grade": "grade|toxgr",
    "dlt_term": "term|desc|detail|specify",
}
_RESPONSES = {"CR": "yes", "PR": "yes", "SD": "no", "PD": "no", "NE": "not_evaluable"}


def suggest(survey: Survey, people: list[Person]) -> None:
    owners = {line: person for person in people for line in person.lines}
    _read_fractions(survey)
    watched, ignored = [], []
    for found in survey.tables:
        for column in found.columns.all[:_MOST_LOOKED_AT]:
            if column.is_ignored or survey.rules.get(column.column) or is_demographic(column.name):
                continue
            values = column.column.distinct(FEW)
            rule = _likely_rule(survey, column, values) if found.of_subjects else None
            if rule := rule or _as_the_dose_again(survey, column, values, owners):
                message = f"Is {quoted(column.name)} to be read as {_described(rule)}?"
                survey.questions.ask(message, column.column.heading)
            elif not _is_worth_watching(column, values):
                ignored.append(quoted(column.name))
                continue
            elif "".join(values).isdecimal() and (
                _COUNTING.search(column.name) or column.field == "patients"
            ):
                rule = Rule("filter", {">=0": "keep", "": "keep"})
            else:
                rule = Rule("filter", dict.fromkeys(values, "keep"))
                watched += [(column, values)] if len(values) > 1 else []
            survey.use(column, replace(rule, is_sure=False))
    for column, values in watched:
        said = some(quoted(text) if text else "blanks" for text in values)
        survey.questions.ask(
            f"{quoted(column.name)} has {said}. Does one mean that a patient is pending, is not "
            "evaluable or belongs to another trial? As proposed, none does, and a new value stops "
            "the import.",
            column.column.heading,
        )
    _ask_about_partners(survey)
    if ignored:
        said = some(dict.fromkeys(ignored), 50)
        survey.questions.ask(
            f"Can any of these change an outcome or a dose? They are ignored: {said}."
        )


def _as_the_dose_again(
    survey: Survey, column: Guess, values: list[str], owners: dict[Line, Person]
) -> Rule | None:
    """`ABC 20 mg daily` beside the dose. Were it only watched, each escalation would stop it."""
    levels = {text: level for text in values if (level := likely_level(survey.design, text))}
    are_named = not any(text.isdecimal() for text in levels) or "_raw" in column.name.lower()
    if not (levels and are_named and survey.design.amounts and len(values) <= FEW):
        return None
    for line, cell in column.cells.items():
        if line not in owners or levels.get(shown(cell)) != owners[line].level:
            return None
    amounts = {text: level_as(survey.design, "dose", level) for text, level in levels.items()}
    return Rule("dose", other_levels(survey, levels, "dose") | amounts)


def _read_fractions(survey: Survey) -> None:
    """DLTs that are counted as `1/3` or `1 (33%)`. The denominator is the evaluable patients."""
    for column in survey.firsts("dlts"):
        texts = dict.fromkeys(map(shown, column.cells.values()))
        found = [m for text in texts if (m := re.match(r"(\d{1,3})(?: ?/ ?(\d{1,3}))?", text))]
        if len(found) == len(texts) and not all(map(str.isdecimal, texts)):
            survey.rules[column.column] = [Rule("dlts", {m.string: int(m[1]) for m in found})]
        if found and all(m[2] for m in found):
            for other in survey.firsts("patients"):
                survey.rules[other.column] = [
                    r for r in survey.rules[other.column] if r.use == "dlts"
                ]
            survey.use(column, Rule("patients", {m.string: int(m[2]) for m in found}))
            survey.settings["rows"] = "counts"


def _ask_about_partners(survey: Survey) -> None:
    for column, rules in survey.rules.items():
        for rule in rules:
            expected = {text: m for text, m in rule.partners.items() if text not in rule.values}
            if said := some(f"{quoted(t)} for {m or 'nothing'}" for t, m in expected.items()):
                message = f"Will {quoted(column.heading)} have {said}? The file has none yet."
                survey.questions.ask(message, column.heading)


def _described(rule: Rule) -> str:
    said = [f"{quoted(text)} for {meaning}" for text, meaning in rule.values.items() if meaning]
    overriding = ", overriding the others" if rule.settings.get("overrides") else ""
    return f"{rule.use}{overriding}" + (f", with {some(said)}" if said else "")


def _likely_rule(survey: Survey, column: Guess, values: list[str]) -> Rule | None:
    filled, name = [text for text in values if text], column.name.replace("_", " ")
    if column.field == "dlt":  # a second opinion
        known = meanings(survey, column).items()
        said: dict[str, Meaning] = {
            shown(c): None if isinstance(m, ValueError) else m for c, m in known
        }
        overrides = column.rank == REVIEW or _RULING.search(name)
        rule = Rule("outcome", said | {"": None}, {"overrides": True} if overrides else {})
        rule.partners = partners(said, column.codes)
        return rule if any(said.values()) or not filled else None
    if _OF_THE_WINDOW.search(name) and (waits := _waits(column.name, filled)):
        is_one_row = survey.settings["rows"] == "subjects" and "" not in values
        return Rule("outcome", waits | {"": "pending" if is_one_row else None})
    if re.search(r"best.*response|^bor$", name, re.I) and _RESPONSES.keys() >= set(filled):
        return Rule("response", dict(_RESPONSES)) if survey.settings["rows"] == "subjects" else None
    for use, pattern in _DETAILS.items():
        is_taken = any(rule.use == use for rules in survey.rules.values() for rule in rules)
        if re.search(rf"(?=.*dlt)(?=.*({pattern}))", name, re.I) and not is_taken:
            standing = Values(survey.design, None, survey.settings.get("date_order"))
            cells = set(column.cells.values())
            nothing = sorted({cell.text for cell in cells if not tells_of_a_dlt(cell)})
            fits = all(standing.fits(use, cell) for cell in cells if cell.text not in nothing)
            if fits and (use == "dlt_grade" or column.field == "dlt_detail"):
                return Rule(use, settings={"blank_values": nothing} if nothing else {})
    return None


def _waits(heading: str, filled: list[str]) -> dict[str, Meaning] | None:
    """A column that says whether the window, or its form, is finished."""
    if heading.endswith("_complete") and _FORM_STATES.keys() >= set(filled):  # REDCap's
        return dict(_FORM_STATES)
    done = {text: cell_words.word(text) in (*cell_words.YES, *_DONE) for text in filled}
    if len(done) > 4 or not any(done.values()):
        return None
    done |= {other: False for text in filled if done[text] and (other := cell_words.opposite(text))}
    return {text: None if is_done else "pending" for text, is_done in done.items()}


def _is_worth_watching(column: Guess, values: list[str]) -> bool:
    """It has few values, and a new one could mean that a patient does not count."""
    is_free_text = column.field in ("note", "event", "dlt_detail")
    if len(values) > FEW or is_free_text:
        return False
    cells = set(column.cells.values())
    if any(cell.unreadable or looks_like_a_date(cell) for cell in cells):
        return False
    are_ranges = sum(bool(Comparison.of(text, None)) for text in values) > 1
    return not are_ranges and (len(cells) < 3 or len(cells) < len(column.cells))
