"""Words that hint at something about a column, wherever in its heading they stand."""

import re

# Which of several columns names the subjects. In Rave's and InForm's views, a database's key stands
# before the number that people use. These are compared with a heading's key.
DATABASE_KEYS = ("subjectid", "patientid")
SUBJECT_NUMBERS = ("subject", "subjectname", "subjectnumber", "subjectnumberstr", "patientnumber")

# What a column may hold, when no heading in the file is known for that.
OF_AN_ID = re.compile(r"id\b|\bn[orº°]\b|num|#|code|pat|pac|subj|upn", re.I)
OF_A_LEVEL = re.compile(r"dos|lev|niv|stufe|palier|livello", re.I)
OF_A_TOXICITY = re.compile(r"dlt|tld|tdl|tox|limit|tolerat", re.I)
OF_A_START = re.compile(
    r"start|first|begin|inici|d[eé]but|dos|treat|infus|admin|dispens|[dj]1\b", re.I
)
OF_ANOTHER_DATE = re.compile(
    r"end|last|stop|off|plan|screen|consent|withdr|creat|edit|dlt|onset", re.I
)

# How a known column is to be understood.
OF_THE_FIRST_DOSE = re.compile("first|dosed.on", re.I)
OF_REDCAP_EVENTS = re.compile("redcap.(event|repeat)|repeat.inst", re.I)
OF_A_RECORD_STATE = re.compile("delet|void|active", re.I)  # a flag that is not about treatment
OF_A_PERIOD = re.compile("window|period|cycle|complet", re.I)
OF_A_STRATUM = re.compile("strat", re.I)
_NEGATED = re.compile(r"\b(no|non|without|free)\b", re.I)
_OPPOSITE = re.compile(
    r"(dlt|toxicity)\W*free|(^no|free of|free from|without|absence of) (an?y? )?(dlt|dose|tox)|"
    r"(?<!not )\btolerated",
    re.I,
)

# What a proposal may suggest for a column that an import without a layout would not read.
OF_THE_WINDOWS_END = re.compile(
    r"^(?=.*(dlt|window|observation|c(ycle)?[ _]?1(?!\d)))(?=.*(complet|clear|passed|ended|done))"
    r"|^form.status",
    re.I,
)
OF_A_RULING = re.compile(r"adjudicat|\bsrc\b|committee|ruling|final|confirmed|review", re.I)
OF_A_COUNTER = re.compile(r"seq\b|instance|slot|grade|toxgr|cycles|position|ordinal", re.I)
OF_THE_BEST_RESPONSE = re.compile(r"best.*response|^bor$", re.I)
OF_A_DLT_DETAIL = {
    "dlt_on": re.compile(r"^(?=.*dlt)(?=.*(date|dt\b|dat\b|onset))", re.I | re.M),
    "dlt_grade": re.compile(r"^(?=.*dlt)(?=.*(grade|toxgr))", re.I | re.M),
    "dlt_term": re.compile(r"^(?=.*dlt)(?=.*(term|desc|detail|specify))", re.I | re.M),
}


def asks_the_opposite(heading: str) -> bool:
    """Return whether a yes under this heading means that there was no DLT, as under `DLT-free`."""
    return bool(_OPPOSITE.search(heading.replace("_", " ")))


def has_a_negation(heading: str) -> bool:
    """Return whether a heading has a word such as `no`, other than in `yes/no`."""
    return bool(_NEGATED.search(re.sub(r"(?i)yes\W+(or )?no|_", " ", heading)))


def may_head_a_table(text: str) -> bool:
    """Return whether a row's text, in lower case, speaks of both a dose and an outcome."""
    has_a_dose = "dos" in text or "level" in text
    return has_a_dose and ("dlt" in text or "tox" in text or "outcome" in text)
