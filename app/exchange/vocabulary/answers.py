"""The words for yes and no and for each outcome, and the codings that a heading may state."""

import re
from collections import Counter

from app.dosing.entries import Outcome
from app.exchange.formats.grid import Cell
from app.exchange.notation import WHOLE, is_placeholder

# With the words that Excel writes for TRUE and FALSE in other languages.
YES = {"yes", "y", "1", "true", "t", "wahr", "vrai", "verdadero", "vero", "waar", "ja", "oui"}
YES |= {"si", "sí", "sì", "sim", "tak", "ano", "áno", "da", "igen", "да", "是", "はい", "有"}
NO = {"no", "n", "0", "false", "f", "falsch", "faux", "falso", "onwaar", "nein", "non", "nee"}
NO |= {"nej", "nei", "nie", "não", "nao", "nem", "нет", "否", "いいえ", "無", "无"}
_OPPOSITES = (
    "yes no, y n, 1 0, true false, t f, checked unchecked, ja nein, oui non, sí no, si no, "
    "sim não, tak nie, ano ne, wahr falsch, vrai faux"
)
YES_WHERE_NO_IS_NE = {"ano", "da"}
_OUTCOMES: dict[Outcome, set[str]] = {
    "dlt": {*YES, "dlt"},
    "no_dlt": {*NO, "no dlt", "non dlt"},
    "pending": {"pending", "ongoing", "tbd", "in progress"},
    "not_evaluable": {"not evaluable", "ne", "non evaluable", "inevaluable", "unevaluable"},
}
OUTCOME_OF_WORD = {word: outcome for outcome, words in _OUTCOMES.items() for word in words}
# An answer and a remark on it, such as `Yes (G3 ALT)` or `2 - No`.
WITH_A_REMARK = re.compile(r"([^(:;,=]{1,20}?)\s*(?:[(:;,=]|\s[-\u2013]\s)\s*(.+?)\)?", re.S)
REMARK_CASTS_DOUBT = re.compile(
    r"\?|\b(no|not|non|un\w+ed|pending|possibl\w+|probabl\w+|potential\w*|suspect\w*|tb[cd]|query|"
    r"review|await\w*|outside|after|late|beyond|downgraded|error|(cycle |c)(?!1\b)\d+)\b",
    re.I,
)
REMARK_IS_HARMLESS = re.compile(
    r"(only )?(g|gr\.? ?|grade )[12]\b[\w ]*|(window )?completed?|none", re.I
)
_NOTHING = re.compile(r"\b(no|not|none|nil|n/?a|non)\b|^(0|n)$", re.I)
PART_OF_THE_TRIAL = re.compile("back ?fill|expansion|escalation")
BACKFILL = re.compile("back.?fill", re.I)
_CODE = r"(?<![\w.])(\d{1,3}|[A-Za-z])"
_CODINGS = (
    re.compile(_CODE + r"\s*=\s*(.+?)(?=\s*(?:[,;|/)\]]|$|\s(?:\d{1,3}|[A-Za-z])\s*=))"),
    re.compile(r"(?<![\w.])(\d)\s*(?:[-:,]|\bfor|\bif)?\s*(yes|no dlt|no|dlt)\b(?!\s*[=:])", re.I),
    re.compile(r"\b(yes|no dlt|no|dlt|y|n)\s*[=:]\s*(\d)\b", re.I),
)


def word(text: str) -> str:
    """Return a cell's text as it is looked up in these lists.

    >>> word("Not_Evaluable"), word("1.0"), word(".00")
    ('not evaluable', '1', '0')
    """
    if len(text) > 1 and text[0] in ".,":
        whole = WHOLE.fullmatch("0" + text)  # SPSS writes 0 as .00
    else:
        whole = WHOLE.fullmatch(text)
    return str(int(whole[1])) if whole else re.sub(r"(?<=\w)[\s_-]+(?=\w)", " ", text.casefold())


def first_word(text: str) -> str:
    return re.split(r"\W", text, maxsplit=1)[0]


def is_ticked(cell: Cell) -> bool:
    text = word(cell.meaning[:100])
    return not cell.struck and (text in YES or text in ("x", "✓", "✔", "checked"))


def says_nothing(cell: Cell) -> bool:
    """Return whether a cell has a no, or what people write where a question does not apply."""
    text = word(cell.meaning[:100])
    return text in NO or is_placeholder(text) or text in ("none", "not applicable", "unchecked")


def tells_of_a_dlt(cell: Cell) -> bool:
    """Return whether a cell for a DLT's term or date has one, and not a text such as `None`."""
    return not (is_placeholder(cell.text) or _NOTHING.search(word(cell.meaning)))


def is_outcome_word(text: str) -> bool:
    """Return whether a text is an outcome in words. A figure is not, as it could be a count."""
    return len(text) < 20 and not text[:1].isdecimal() and word(text) in OUTCOME_OF_WORD


def outcome_of(text: str) -> Outcome | None:
    return OUTCOME_OF_WORD.get(word(text))


def opposite(text: str) -> str | None:
    """Return the usual no for a yes, or yes for a no, in the same letter case."""
    answer = word(text)
    for yes, no in map(str.split, _OPPOSITES.split(", ")):
        if answer in (yes, no):
            other = no if answer == yes else yes
            if text.isupper():
                return other.upper()
            return other.capitalize() if text.istitle() else other
    return None


def codes_in(heading: str) -> dict[str, str]:
    """Return the coding that a heading or a legend states.

    >>> codes_in("DLT (0=Yes, 1=No)")
    {'0': 'Yes', '1': 'No'}
    """
    code_first, without_equals, label_first = (each.findall(heading[:500]) for each in _CODINGS)
    if len(label_first) > 1 or (label_first and not code_first):
        pairs = [(code, label) for label, code in label_first]
    elif code_first:
        pairs = code_first
    else:
        pairs = without_equals if len(without_equals) > 1 else []
    return {word(code): label.strip() for code, label in pairs}


def without_codes(heading: str) -> str:
    if not codes_in(heading):
        return heading
    start = min(found.start() for coding in _CODINGS if (found := coding.search(heading)))
    return heading[:start].rstrip(" ([:,-\n")


def is_usual_coding(codes: dict[str, str]) -> bool:
    """Return whether a coding leaves 1 for a DLT and 0 for none."""
    usual_codes: dict[Outcome | None, str] = {"dlt": "1", "no_dlt": "0"}
    return all(
        usual_codes.get(outcome_of(label), code) == code
        for code, label in codes.items()
        if code.isdecimal()
    )


_MARKS: dict[str, Outcome] = {"☐": "no_dlt", "☑": "dlt", "-": "no_dlt", "+": "dlt"}
_SEVERE_GRADE = re.compile(r"(g|gr\.? ?|grade )[345]\b")


class LikelyOutcomes:
    """Guesses at the values of one column that are not known outcomes, for a person to confirm."""

    def __init__(self, counts: Counter[str]) -> None:
        """`counts` says how often the column has each text."""
        self.counts = counts
        self.total = counts.total()
        self.words = set(map(word, counts))
        self.words_for_no = self.words & _OUTCOMES["no_dlt"]

    def of(self, text: str) -> Outcome | None:
        """Return a text's likely outcome, or None if nothing in it is understood."""
        value = word(text)
        is_commonest = 2 * self.counts[text] >= self.total  # as it is to have no DLT
        if re.fullmatch(r"-?\d+", value):
            return self._of_a_number(value, is_commonest=is_commonest)
        if re.search(r"evalua|applicable|^n/a$|replac|withdr|\*$", value):
            return "not_evaluable"
        if re.search(
            r"\?|pend|progress|so far|await|unkn|missing|not yet|too early|ongoing", value
        ):
            return "pending"
        if value in YES or value in NO:  # these are unknown only if the heading asks the opposite
            return "dlt" if value in NO else "no_dlt"
        if value in _MARKS and self.words <= _MARKS.keys() and len(self.words) > 1:
            return _MARKS[value]
        has_another_no = bool(self.words_for_no - {value})
        if is_placeholder(value) and (has_another_no or not is_commonest):
            return "pending"
        if re.match(r"(no\w*|nil|unchecked|absent|kein\w*)(\W|$)", value):
            return "no_dlt"
        if first_word(value) in YES or _SEVERE_GRADE.match(value):
            return "dlt"
        return "pending" if re.search(r"window|^open$", value) else None

    def _of_a_number(self, value: str, *, is_commonest: bool) -> Outcome:
        if value in ("1", "2") and "0" not in self.words:
            return "no_dlt" if is_commonest else "dlt"
        if value == "-1" and self.words == {"0", "-1"}:  # Access writes true as -1
            return "dlt"
        return OUTCOME_OF_WORD.get(value, "not_evaluable")
