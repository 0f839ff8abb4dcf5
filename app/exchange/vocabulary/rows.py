"""The words that mark a row as something other than a patient."""

import re

TOTAL = re.compile(
    r"((grand |sub-? ?)?totals?|sum(me)?|gesamt|overall|all (doses|levels|cohorts))"
    r"( ?\(.*\)| (patients|subjects|dlts|cohort .*|for .*))?:?",
    re.I,
)
# A title within a table, below which the rows may not count as those above it do.
SECTION = re.compile(
    r"\b(arm|part|schedule|expansion|combination|combo|monotherapy|back-?fill|screen(ing)? fail\w*|"
    r"not evaluable|replaced|withdrawn|excluded|qd|bid)\b",
    re.I,
)
# What a tracker has for an id where no patient has come yet.
VACANT_PLACE = re.compile(
    r"[-\u2013\u2014?.]+|tb[acd]|open|vacant|available|reserved|slot \d+", re.I
)
EXAMPLE = re.compile(
    r"\W*(example(?! of)|e\.g\.|dummy|(test|sample) (row|patient|subject|entry))", re.I
)


def may_be_a_legend_for_the_dlt(note: str) -> bool:
    """Return whether a note speaks of the DLT, or at least names no other column before a colon."""
    return bool(re.search("dlt|tox", note, re.I)) or not re.search(r"[a-z]{3}\s*:", note, re.I)
