"""What the import's pages call a layout's uses, meanings and settings."""

from app.dosing import Design
from app.dosing.fields import name_key
from app.dosing.wording import sentence_case
from app.exchange.faults import some
from app.exchange.layout import DOSES, FLAGS, Meaning
from app.exchange.phrases import ROWS as ROWS
from app.exchange.phrases import USES as USES
from app.exchange.reply import SubjectRead
from app.exchange.values import Values
from app.faults import Audience, Fault, Message, Remedy, link_of, worded

OUTCOMES = {
    "dlt": "DLT",
    "no_dlt": "No DLT",
    "pending": "Pending",
    "not_evaluable": "Not evaluable",
}
RESPONSES = {
    "yes": "Responded",
    "no": "Did not respond",
    "pending": "Response pending",
    "not_evaluable": "Response not evaluable",
}
# What the order of treatment may be taken from.
ORDERS = {
    "cohort_order": "the file's column for the order",
    "dates": "the dates",
    "numbers": "the cohorts' numbers",
    "labels": "the cohorts' names",
    "rows": "the order of the rows",
}
DATE_ORDERS = {
    "": "2026-01-31, or 31 Jan 2026",
    "dmy": "Day first: 31/01/2026",
    "mdy": "Month first: 01/31/2026",
    "ymd": "Year first: 26/01/31",
}

_MEANINGS_IN_ANY_COLUMN: dict[Meaning, str] = {
    None: "Changes nothing",
    "skip": "Leave the row out",
    "skip_subject": "Leave the patient out, on every row",
}
_MEANINGS_FOR_THE_OUTCOME = OUTCOMES | {
    "keep": "Changes nothing",
    "not_evaluable_unless_pending": "Not evaluable, unless pending",
}
_MEANINGS_BY_USE = {
    "outcome": _MEANINGS_FOR_THE_OUTCOME,
    "filter": _MEANINGS_FOR_THE_OUTCOME,
    "response": RESPONSES,
}


def meaning_words(design: Design, use: str, meaning: Meaning) -> str:
    """Say what a value means in a column of this use, such as `Level 2 (20 mg)`."""
    if meaning in _MEANINGS_IN_ANY_COLUMN:
        return _MEANINGS_IN_ANY_COLUMN[meaning]
    if use in DOSES:
        try:
            return sentence_case(design.label(Values(design).mapped(use, meaning)))
        except ValueError:
            return f"{meaning}, which is no dose of the design"
    if use in FLAGS:
        return "Yes" if meaning else "No"
    return _MEANINGS_BY_USE.get(use, {}).get(str(meaning), str(meaning))


def text_and_link(message: Message) -> tuple[str, Remedy | None]:
    """Return a message's words, and apart from them its remedy if that is done on another page."""
    if isinstance(message, Fault) and link_of(message):
        return message.cause(Audience.PAGE), message.remedy
    return worded(message, Audience.PAGE), None


def outcome_and_details(subject: SubjectRead, held_back: set[str]) -> tuple[str, list[str]]:
    """Return a patient's outcome as it would be recorded, and what else the file says of it."""
    outcome, details = OUTCOMES[subject.outcome], []
    if subject.outcome == "no_dlt" and name_key(subject.id) in held_back:
        outcome = OUTCOMES["pending"]
        details.append("the file says no DLT, but too early to count")
    if subject.dlt_term:
        details.append(subject.dlt_term)
    if subject.dlt_grade:
        details.append(f"grade {subject.dlt_grade}")
    if subject.dlt_on:
        details.append(f"on {subject.dlt_on}")
    if subject.outcome == "pending" and subject.followed_to:
        details.append(f"free of DLT to {subject.followed_to}")
    if subject.ends_titration:
        details.append("ends titration")
    if subject.response:
        details.append(RESPONSES[subject.response].lower())
    return outcome, details


def rows_words(rows: list[int]) -> str:
    """Name the first few of some rows, as in `rows 4, 7`."""
    return f"{'rows' if len(rows) > 1 else 'row'} {some(rows, 5)}"
