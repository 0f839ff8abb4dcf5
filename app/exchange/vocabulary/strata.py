"""The names of arms, parts, schedules and groups. Each text here is as `word` gives it."""

import re

_SYNONYMS = {"oral": "po", "intravenous": "iv", "subcutaneous": "sc", "i": "1", "ii": "2"}
PROTOCOL_VERSION = re.compile(r"v\d|version |amendment |original|\d\.\d$")
GRADED_DOSE = re.compile(r"low|mid|medium|intermediate|high")
STEP_OF_ESCALATION = re.compile(
    r"(\d|i+)?\W?[a-z]?\d?|(accelerated|standard|titration|single|3\+3)\w*"
)
KIND_OF_PATIENT = re.compile(
    r"[mfw]|(fe)?male|(wo)?m[ae]n|adults?|p(a)?ediatric|elderly|[<>≥≤]=? ?\d\d.*|\d\d ?(\+| \d\d).*"
)
KIND_OF_TREATMENT = re.compile(r"mono|comb|\+|alone|\barm")
REDCAP_ARM = re.compile(r"arm[_ ]\d+", re.I)  # in the name of an event
_AMOUNT = re.compile(r"^[\d.,]+ ?[mµμu]?c?g\b ?|\s[\d.,]+ ?[mµμu]?c?g\b", re.I)


def stratum_key(kind: str, name: str) -> str:
    """Return what is compared of a stratum's name.

    >>> stratum_key("part", "part a"), stratum_key("schedule", "oral")
    ('a', 'po')
    """
    name = re.sub(rf"^({kind}|phase) |\s|\.$", "", name)
    return _SYNONYMS.get(name) or re.sub(r"(?<=[a-z]{4})s$", "", name)


def without_amount(schedule: str) -> str:
    """Take the dose out of a schedule, since `10 mg daily` and `20 mg daily` are one schedule."""
    return _AMOUNT.sub("", schedule)
