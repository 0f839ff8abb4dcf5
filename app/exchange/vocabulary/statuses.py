"""What a status or a note says of whether a subject counts."""

import re
from typing import Literal

from app.exchange.vocabulary.answers import word
from app.exchange.vocabulary.headings import OTHER_ENDPOINT

Status = Literal[
    "deleted",  # the record is void, whatever else it says
    "untreated",  # the subject was never dosed
    "not_evaluable",
    "pending",
    "doubtful",  # without a DLT, they may not have been observed for long enough
    "ended",  # they left the study, probably after the window
    "evaluable",
]

_NEVER_DOSED = (
    r"screen(ing)? ?fail\w*|failed screening|(not|never) (yet )?(dosed|treated|enrolled)"
    r"(?! (on|at|for) )|(before|prior to) (first |any )?(dos|treat)\w+"
)
_IN_ERROR = "entered in error"
_VOID = "deleted|duplicate|void(ed)?"
_NOT_EVALUABLE = (
    r"(not|non|no|nicht|in|un) ?(dlt )?([eé]valuable|auswertbar|valutabile)(?! for (?!dlt|tox))|"
    r"(replaced|remplacée?|ersetzt|reemplazad[oa]|sostituit[oa])(?! \S*\d)"
)
_PLANNED = r"planned|reserved|to be (dosed|treated)|awaiting (first )?dos\w+"
# The first that fits wins.
_STATUSES: dict[Status, str] = {
    # Only a status that is about the record itself voids it, and not `Rash entered in error`.
    "deleted": rf"^({_VOID})$|^(({_VOID}|record|row|subject|patient)\W+)*{_IN_ERROR}",
    "untreated": rf"{_NEVER_DOSED}|{_IN_ERROR}|^((in )?screening|untreated|ineligible|{_PLANNED})$",
    "not_evaluable": rf"(?<!not )({_NOT_EVALUABLE})|^ne$",
    "pending": r"^(pending|tbd)$|\b(in|within|under|ongoing) (the )?(dlt|observation|window)",
    "doubtful": r"withdr[ae]w|drop\w* ?out|lost to|exclu|early|premature|incomplete|non ?complian|"
    r"\b(before|during)\b|\bday \d",
    "ended": r"discontinu|terminat|died|death|deceased|off (study|treatment)",
    "evaluable": r"^(dlt )?evaluable$",
}
_AFTER_THE_WINDOW = re.compile(
    r"completed? |cleared|.*\b((after|post) (the )?(dlt|c(ycle )?\d)|in c(ycle )?[2-9])"
)
_IN_A_NOTE = re.compile(
    rf"(^|[;,.:(] ?|\b(patient|subject|pt|so|hence|therefore) (was |is )?|\band was )"
    rf"({_NEVER_DOSED}|{_IN_ERROR}|{_NOT_EVALUABLE})|^ne ?[;,:(]|(not|non) dlt evaluable|"
    r"(not |non |in|un)evaluable for dlt|^(to|will) be replaced"
)
# Whatever matches `_IN_A_NOTE` has one of these, which spares most notes that slow search.
_STEMS = re.compile("^ne|screen|dos|treat|enrolled|error|valu|auswert|pla[cz]|ersetzt|sostit")

# A cell that says just this, between two line breaks, is about its subject under any heading.
TELLING_CELL = re.compile(
    r"\n(replaced|screen(ing)? fail\w*|no[tn].dlt.evaluable|not evaluable for dlt)\n"
)
ON_STUDY = re.compile("^(complete|treated|on |active|ongoing)")
COHORT_IS_UNFINISHED = re.compile(r"ongoing|in progress|enrolling|pending|in (the )?dlt", re.I)
ABOUT_THE_OUTCOME = re.compile(r"\bdlt|limiting|evaluab|replac|withdr|exclu", re.I)
FORM_IS_FINISHED = ("complete", "completed", "submitted", "locked", "signed")
RECIST_RESPONSES = {"CR": "yes", "PR": "yes", "SD": "no", "PD": "no", "NE": "not_evaluable"}


def is_after_the_window(text: str) -> bool:
    """Return whether a status, such as `withdrew after cycle 2`, can't bear on the outcome."""
    return bool(_AFTER_THE_WINDOW.match(text)) and not re.search(_NOT_EVALUABLE, text)


def status_of(text: str) -> Status | None:
    """Return what a status says. The text is as `word` gives it.

    >>> status_of("screen failure (active infection)"), status_of("duplicate")
    ('untreated', 'deleted')
    """
    return next((status for status, words in _STATUSES.items() if re.search(words, text)), None)


def casts_doubt(note: str) -> bool:
    """Return whether a note says that its subject may not count.

    >>> casts_doubt("Withdrew - not evaluable"), casts_doubt("Scan - not evaluable")
    (True, False)
    """
    if not _STEMS.search(note.lower()):
        return False
    note = re.sub(r"\s[-\u2013]\s(?=\D)", "; ", note)
    note = re.sub(rf"(?i)({OTHER_ENDPOINT.pattern})\w*[;:] not evaluable$", "", note)
    return bool(_IN_A_NOTE.search(word(note)))
