"""The importer's terms in the words of each audience.

A program reads a file by parameters and a layout's fields. A person on the import page has boxes.
"""

from app.faults import Phrase, Remedy, phrase

# What the box "Used as" calls each use of a column.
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
# What the box "Each row is" calls each kind of row.
ROWS = {
    "subjects": "A patient",
    "events": "An event or visit: several to a patient",
    "counts": "A cohort, with counts",
    "mixed": "A patient's event, or a cohort's counts",
}
DATE_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_MEANINGS: dict[object, str] = {
    "dlt": "a DLT",
    "no_dlt": "no DLT",
    "not_evaluable": "not evaluable",
    "not_evaluable_unless_pending": "not evaluable, unless pending",
    "keep": "changing nothing",
    "skip": "a row to leave out",
    "skip_subject": "a patient to leave out",
}

DOSE_LABELS = Phrase(api="dose_labels", page="dose labels")
HEADER_ROW = "“Row of the headings”"
CHOOSE_THE_USE = "Check what each column is used as."
CHOOSE_THE_SHEETS = "Check which sheets are read."
CHOOSE_THE_MEANING = "Choose what the value means."


def use_phrase(use: str) -> Phrase:
    """Name a use of a column: as a layout writes it, and as the page's box shows it."""
    return Phrase(api=use, page=f"“{USES.get(use, use)}”")


def field_phrase(field: str) -> Phrase:
    """Name what a column holds, as in "the dose": by its parameter, and in plain words."""
    words = {"dlt": "DLT", "dlts": "count of DLTs", "date": "date of the first dose"}
    return Phrase(api=field, page=words.get(field, field))


def meaning_phrase(meaning: object) -> Phrase:
    """Name what a value means: as a layout writes it, and in plain words."""
    if isinstance(meaning, bool):
        return Phrase(api=str(meaning), page="yes" if meaning else "no")
    return Phrase(api=str(meaning), page=_MEANINGS.get(meaning, str(meaning)))


def proposed_as(meaning: object) -> Phrase:
    return phrase("It is proposed as {meaning}.", meaning=meaning_phrase(meaning))


def for_both(remedy: str) -> Remedy:
    """Return a remedy that reads the same in the API and on a page, such as to correct the file."""
    return Remedy(api=remedy, page=remedy)
