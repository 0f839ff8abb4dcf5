"""A layout's uses and meanings, and the services' messages, in the words of the page."""

import json
import re
from typing import Any

from app.dosing import Design
from app.dosing.wording import sentence_case
from app.exchange.layout import DOSES, FLAGS, Meaning
from app.exchange.values import Values

USES = {
    "ignore": "Ignored",
    "subject": "Patient's id",
    "dose": "Dose, as an amount",
    "label": "Dose, by its label",
    "level": "Dose level",
    "outcome": "Outcome: DLT or evaluable",
    "filter": "Watched for new values",
    "cohort": "Cohort",
    "date": "Date of first dose",
    "site": "Site",
    "unit": "Unit of the dose",
    "order": "Order of treatment",
    "enrolled": "Date of enrolment",
    "visit": "Visit",
    "followed_to": "Last date free of DLT",
    "as_of": "Date of the data cut",
    "dlt_on": "DLT's date",
    "dlt_term": "DLT's term",
    "dlt_grade": "DLT's grade",
    "response": "Response",
    "backfill": "Backfill: yes or no",
    "expansion": "Expansion: yes or no",
    "ends_titration": "Ends titration: yes or no",
    "deviation_reason": "Reason for a deviation",
    "patients": "Count of evaluable patients",
    "dlts": "Count of DLTs",
    "cohort_is_id": "The cohort's name is its id: yes or no",
}
ROWS = {
    "subjects": "A patient",
    "events": "An event or visit: several to a patient",
    "counts": "A cohort, with counts",
    "mixed": "A patient's event, or a cohort's counts",
}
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
ORDERS = {
    "cohort_order": "the file's column for the order",
    "dates": "the dates",
    "numbers": "the cohorts' numbers",
    "labels": "the cohorts' names",
    "rows": "the order of the rows",
}
_OF_ANY_USE: dict[Meaning, str] = {
    None: "Changes nothing",
    "skip": "Leave the row out",
    "skip_subject": "Leave the patient out, on every row",
}
_OF_AN_OUTCOME = OUTCOMES | {
    "keep": "Changes nothing",
    "not_evaluable_unless_pending": "Not evaluable, unless pending",
}


def meaning_words(design: Design, use: str, meaning: Meaning) -> str:
    if meaning in _OF_ANY_USE:
        return _OF_ANY_USE[meaning]
    if use in DOSES:
        try:
            return sentence_case(design.label(Values(design).mapped(use, meaning)))
        except ValueError:
            return f"{meaning}, which is no dose of the design"
    if use in FLAGS:
        return "Yes" if meaning else "No"
    known = {"outcome": _OF_AN_OUTCOME, "filter": _OF_AN_OUTCOME, "response": RESPONSES}
    return known.get(use, {}).get(str(meaning), str(meaning))


def option(meaning: Any) -> str:
    """What a select sends for a meaning."""
    return json.dumps(meaning)


# Quoted text is the user's own, and is never reworded.
_QUOTED = r'"[^"]*"'
_PARAMETER = (
    r"\b(?:[a-z_]+_columns?|(?:dlt|no_dlt|pending|not_evaluable)_values|only=|with only|curl)\b"
)
_SENTENCE = re.compile(rf"(?:{_QUOTED}|.)+?(?:[.?](?= )|$)", re.DOTALL)
_NAMED = {
    "date_order": "“Dates are written”",
    "fill_down": "“A blank cell”",
    "blank_values": "“Read as a blank”",
    "header_row": "“Row of the headings”",
    "hidden_rows": "“Hidden rows”",
    "give encoding": "set “Alphabet”, under “More about the file”",
    "dose_labels": "dose labels",
    "dose_unit": "unit",
    "no_dlt": "no DLT",
    "for dlt": "for a DLT",
    "as dlt": "as a DLT",
    "to dlt": "to DLT",
    "from dlt": "from DLT",
    "a layout's swapped_dates": "“More about the file”",
    "not_evaluable": "not evaluable",
    "dlt_on": "the DLT's date",
    "dlt_term": "the DLT's term",
    "dlt_grade": "the DLT's grade",
    "have the use filter": "be watched",
    "have the use ignore": "be ignored",
    "had the use filter": "was watched",
    "whose use is subject": "for the patient's id",
    "whose use is outcome": "for the outcome",
    "whose use is dose, level or label": "for the dose",
    "whose use is patients": "for the count of evaluable patients",
    "whose use is dlts": "for the count of DLTs",
    "dmy": "day first",
    "mdy": "month first",
    "ymd": "year first",
}
_NAME = re.compile(rf"{_QUOTED}|\b(?:{'|'.join(_NAMED)})\b")
_REWORDED = {
    r"^Nothing was imported[.:] ": "",
    r"^As proposed, the file is refused: ": "",
    r" See errors for \d+ more\.": "",
    r" If the file is right, send it with \?reason=\.": "",
    r'^With "rows": "(\w+)",': lambda m: f"Where a row is {ROWS[m[1]].lower().split(':')[0]},",
    r"^Is the date_order ": "Are the dates written ",
    r"\b([Gg])ive (?=date_order|fill_down|blank_values|header_row|hidden_rows)": lambda m: (
        "Set " if m[1] == "G" else "set "
    ),
    r"(date_order|hidden_rows)=": r"\1 to ",
    r": choose with sheet, or give it once for each\.| Give sheet once for each to read\.": (
        ". Check which sheets are read."
    ),
}


def plain(message: str) -> str:
    """The services speak of an import's parameters, where the page has boxes."""
    for pattern, words in _REWORDED.items():
        message = re.sub(pattern, words, message)  # type: ignore[call-overload]
    first, *others = _SENTENCE.findall(message) or [""]
    kept = (each for each in others if not re.search(_PARAMETER, re.sub(_QUOTED, "", each)))
    message = _NAME.sub(lambda found: _NAMED.get(found[0], found[0]), first + "".join(kept))
    return sentence_case(message.replace(".. ", ". "))
