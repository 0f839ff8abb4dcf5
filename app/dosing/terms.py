"""A patient's fields and outcomes, as the API names them and as a page does."""

from app.faults import Phrase

_FIELDS = {
    "outcome": "outcome",
    "dosed_on": "first dose",
    "followed_to": "last date free of DLT",
    "dlt_on": "DLT date",
    "dlt_term": "DLT term",
    "dlt_grade": "DLT grade",
    "response": "response",
}
_OUTCOMES = {
    "dlt": "DLT",
    "no_dlt": "no DLT",
    "pending": "pending",
    "not_evaluable": "not evaluable",
    # A response is pending or not evaluable too, or else one of these.
    "yes": "yes",
    "no": "no",
}
_MARKS = {
    "backfill": "backfill",
    "expansion": "an expansion",
    "ends_titration": "the end of titration",
}


def field_term(name: str) -> Phrase:
    """Return the words for one of a subject's fields."""
    return Phrase(api=name, page=_FIELDS[name])


def outcome_term(outcome: str) -> Phrase:
    """Return the words for an outcome or a response."""
    return Phrase(api=outcome, page=_OUTCOMES[outcome])


def mark_term(mark: str) -> Phrase:
    """Return the words for one of a cohort's marks, to follow "it is marked"."""
    return Phrase(api=mark, page=f"as {_MARKS[mark]}")


def mark_meaning(mark: str) -> str:
    """Return what a cohort with this mark is."""
    return _MARKS[mark]
