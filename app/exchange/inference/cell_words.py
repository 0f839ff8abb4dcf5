"""The words in cells. Each reader raises ValueError, with a remedy, rather than guess."""

import re
from collections import Counter
from collections.abc import Iterable

from app.dosing.entries import Outcome
from app.exchange.faults import quoted, unreadable
from app.exchange.formats.grid import Cell
from app.exchange.notation import WHOLE, is_placeholder
from app.exchange.options import ImportOptions

# With the words that Excel writes for TRUE and FALSE in other languages.
YES = {"yes", "y", "1", "true", "t", "wahr", "vrai", "verdadero", "vero", "waar", "ja", "oui"}
YES |= {"si", "sí", "sì", "sim", "tak", "ano", "áno", "da", "igen", "да", "是", "はい", "有"}
NO = {"no", "n", "0", "false", "f", "falsch", "faux", "falso", "onwaar", "nein", "non", "nee"}
NO |= {"nej", "nei", "nie", "não", "nao", "nem", "нет", "否", "いいえ", "無", "无"}
_PARTNERS = (
    "yes no, y n, 1 0, true false, t f, checked unchecked, ja nein, oui non, sí no, si no, "
    "sim não, tak nie, ano ne, wahr falsch, vrai faux"
)
_YES_WHERE_NO_IS_NE = {"ano", "da"}
_OUTCOMES: dict[Outcome, set[str]] = {
    "dlt": {*YES, "dlt"},
    "no_dlt": {*NO, "no dlt", "non dlt"},
    "pending": {"pending", "ongoing", "tbd", "in progress"},
    "not_evaluable": {"not evaluable", "ne", "non evaluable", "inevaluable", "unevaluable"},
}
_MEANINGS = {word: outcome for outcome, words in _OUTCOMES.items() for word in words}
_REMARKED = re.compile(r"([^(:;,=]{1,20}?)\s*(?:[(:;,=]|\s[-\u2013]\s)\s*(.+?)\)?", re.S)
_DOUBT = re.compile(
    r"\?|\b(no|not|non|un\w+ed|pending|possibl\w+|probabl\w+|potential\w*|suspect\w*|tb[cd]|query|"
    r"review|await\w*|outside|after|late|beyond|downgraded|error|(cycle |c)(?!1\b)\d+)\b",
    re.I,
)
_NOTHING_FOUND = re.compile(
    r"(only )?(g|gr\.? ?|grade )[12]\b[\w ]*|(window )?completed?|none", re.I
)
_CODE = r"(?<![\w.])(\d{1,3}|[A-Za-z])"
_CODINGS = (
    re.compile(_CODE + r"\s*=\s*(.+?)(?=\s*(?:[,;|/)\]]|$|\s(?:\d{1,3}|[A-Za-z])\s*=))"),
    re.compile(r"(?<![\w.])(\d)\s*(?:[-:,]|\bfor|\bif)?\s*(yes|no dlt|no|dlt)\b(?!\s*[=:])", re.I),
    re.compile(r"\b(yes|no dlt|no|dlt|y|n)\s*[=:]\s*(\d)\b", re.I),
)


def word(text: str) -> str:
    whole = WHOLE.fullmatch("0" + text if text[:1] in ".," and text[1:] else text)  # SPSS's .00
    return str(int(whole[1])) if whole else re.sub(r"(?<=\w)[\s_-]+(?=\w)", " ", text.casefold())


def is_ticked(cell: Cell) -> bool:
    said = word(cell.meaning[:100])
    return not cell.struck and (said in YES or said in ("x", "✓", "✔", "checked"))


def says_nothing(cell: Cell) -> bool:
    """A no, or what people write where a question does not apply."""
    said = word(cell.meaning[:100])
    return said in NO or is_placeholder(said) or said in ("none", "not applicable", "unchecked")


def is_outcome_word(text: str) -> bool:
    return len(text) < 20 and not text[:1].isdecimal() and word(text) in _MEANINGS


def outcome_of(text: str) -> Outcome | None:
    return _MEANINGS.get(word(text))


def codes_in(heading: str) -> dict[str, str]:
    """The coding that a heading or a legend states, as in `DLT (0=Yes, 1=No)`."""
    code_first, spaced, code_last = (coding.findall(heading[:500]) for coding in _CODINGS)
    pairs = [(code, label) for label, code in code_last] if len(code_last) > 1 else code_first
    pairs = pairs or [(code, label) for label, code in code_last]
    pairs = pairs or (spaced if len(spaced) > 1 else [])
    return {word(code): label.strip() for code, label in pairs}


def without_codes(heading: str) -> str:
    if not codes_in(heading):
        return heading
    start = min(found.start() for coding in _CODINGS if (found := coding.search(heading)))
    return heading[:start].rstrip(" ([:,-\n")


def is_usual(codes: dict[str, str]) -> bool:
    """Whether a coding leaves 1 for yes and 0 for no."""
    usual = {"dlt": "1", "no_dlt": "0"}
    meanings = {code: _MEANINGS.get(word(label)) for code, label in codes.items()}
    return all(usual.get(m or "", code) == code for code, m in meanings.items() if code.isdecimal())


def read_count(cell: Cell) -> int:
    if not (whole := WHOLE.fullmatch(cell.text)):
        raise ValueError(f"{quoted(cell.text)} is not a whole number.")
    return int(whole[1])


def read_flag(cell: Cell) -> bool:
    said = word(cell.meaning)
    if said not in YES and said not in NO:
        raise ValueError(f"{quoted(cell.text)} is neither yes nor no.")
    return said in YES


def read_mark(name: str, cell: Cell) -> bool:
    """Backfill or expansion: as yes or no, or by the name of that part of the trial."""
    said = word(cell.meaning)
    if re.search("back ?fill|expansion|escalation", said):
        return name in said.replace(" ", "")
    return read_flag(cell)


def given_outcomes(options: ImportOptions) -> dict[str, Outcome]:
    given: dict[str, Outcome] = {}
    for outcome in _OUTCOMES:
        for code in (getattr(options, f"{outcome}_values") or "").split(","):
            if code.strip() and given.setdefault(word(code.strip()), outcome) != outcome:
                raise unreadable(f"The code {quoted(code)} is given for two outcomes.")
    return given


class Outcomes:
    """Reads one column of outcomes, whose cells share a language and a coding."""

    def __init__(
        self, options: ImportOptions, cells: Iterable[Cell], doubt: str | None, is_opposite: bool
    ) -> None:
        """`doubt` says why 1 and 0 cannot be taken for yes and no, if they cannot.

        `is_opposite` if a yes may mean that there was no DLT.
        """
        self.is_opposite = is_opposite
        self.given = given_outcomes(options)
        if any(code.isdecimal() and kind.endswith("dlt") for code, kind in self.given.items()):
            doubt = "The study has numbers of its own."
        self.doubt = doubt
        spellings = {cell.meaning for cell in cells}
        words = set(map(word, spellings))
        self.usual = dict(_MEANINGS)
        # Ne is no in Czech and other languages, and NE is not evaluable.
        if words & _YES_WHERE_NO_IS_NE and not {"Ne", "NE"} <= spellings:
            self.usual["ne"] = "no_dlt"
        elif "Ne" in spellings and not words & NO:
            del self.usual["ne"]
        self.has_words = any(map(is_outcome_word, spellings))

    def read(self, cell: Cell) -> Outcome:
        said = word(cell.meaning)
        if outcome := self.given.get(word(cell.text)) or self.given.get(said):
            return outcome
        if cell.is_formula and said == "0" and self.has_words:
            raise ValueError("The formula gives 0, as one does that copies a blank. Correct it.")
        doubt = self.doubt if said.isdecimal() else None
        if self.is_opposite and re.split(r"\W", said)[0] in YES | NO and "dlt" not in said:
            raise ValueError(
                f"The heading may ask the opposite, so that {quoted(cell.meaning)} could mean "
                "either. Say which with dlt_values and no_dlt_values."
            )
        if not doubt and (outcome := self.usual.get(said) or self._with_remark(cell.meaning)):
            return outcome
        blank = " If it stands for a blank, give blank_values." if is_placeholder(said) else ""
        raise ValueError(
            f"{quoted(cell.meaning)} is not a known outcome.{f' {doubt}' if doubt else ''} Use "
            "yes, no, pending or not evaluable, or map it with dlt_values, no_dlt_values, "
            f"pending_values or not_evaluable_values.{blank}"
        )

    def _with_remark(self, text: str) -> Outcome | None:
        """`Yes (G3 ALT)` and `2 - No` are plain, but not `Yes (unconfirmed)` or `No (so far)`."""
        if len(text) > 300 or not (found := _REMARKED.fullmatch(text)):
            return None
        said, remark = word(found[1]), found[2]
        if said.isdecimal():
            return self.usual.get(word(remark)) if is_outcome_word(remark) else None
        outcome, second = self.given.get(said) or self.usual.get(said), self.usual.get(word(remark))
        if second and not remark.isdecimal():
            return second if second == outcome or (outcome, second) == _NOT_COUNTED else None
        if outcome == "dlt":
            return None if _DOUBT.search(remark) else outcome
        return outcome if outcome != "no_dlt" or _NOTHING_FOUND.fullmatch(remark) else None


_NOT_COUNTED = ("no_dlt", "not_evaluable")  # `No (not evaluable)`


def likely_outcome(text: str, counts: Counter[str]) -> Outcome:
    """A guess at a value that is not known, to be asked about. `counts` are its column's."""
    said, others = word(text), set(map(word, counts)) - {word(text)}
    is_usual = 2 * counts[text] >= counts.total()  # as it is to have no DLT
    if re.fullmatch(r"-?\d+", said):
        if said in ("1", "2") and "0" not in others:
            return "no_dlt" if is_usual else "dlt"
        if said == "-1" and others == {"0"}:  # Access's true
            return "dlt"
        return _MEANINGS.get(said, "not_evaluable")
    if re.search(r"evalua|applicable|^n/a$|replac|withdr|\*$", said):
        return "not_evaluable"
    if re.search(r"\?|pend|progress|so far|await|unkn|missing|not yet|too early|ongoing", said):
        return "pending"
    if said in YES | NO:  # under a heading that asks the opposite
        return "dlt" if said in NO else "no_dlt"
    has_no = "no_dlt" in map(_MEANINGS.get, others)
    if is_placeholder(said) and (has_no or not is_usual):
        return "pending"
    if re.match(r"(no\w*|nil|unchecked|absent|kein\w*)(\W|$)", said) or (is_usual and not has_no):
        return "no_dlt"
    # Beside a plain yes, a word of another kind is more often a state than a second yes.
    is_a_state = not YES.isdisjoint(others) and re.split(r"\W", said)[0] not in YES
    return "pending" if is_a_state or re.search(r"window|^open$", said) else "dlt"


def opposite(text: str) -> str | None:
    """The usual partner of a yes or a no, in the same letter case."""
    pairs = (pair.split() for pair in _PARTNERS.split(", "))
    found = next((pair[1 - pair.index(said)] for pair in pairs if (said := word(text)) in pair), "")
    return (
        found.upper() if text.isupper() else found.capitalize() if text.istitle() else found
    ) or None
