"""The meaning of a cell. Each reader raises ValueError, with a remedy, rather than guess."""

import re
import unicodedata
from collections.abc import Iterable

from app.dosing import Design
from app.dosing.entries import Outcome, name_key
from app.dosing.wording import number
from app.exchange.options import ImportOptions
from app.exchange.table import Cell, quoted, unreadable

# With the words that Excel writes for TRUE and FALSE in other languages.
_YES = ("yes", "y", "1", "true", "t", "wahr", "vrai", "verdadero", "vero", "waar", "ja", "oui")
_NO = ("no", "n", "0", "false", "f", "falsch", "faux", "falso", "onwaar", "nein", "non")
_OUTCOMES: dict[Outcome, tuple[str, ...]] = {
    "dlt": (*_YES, "dlt"),
    "no_dlt": (*_NO, "no dlt"),
    "pending": ("pending", "ongoing"),
    "not_evaluable": ("not evaluable", "ne", "non evaluable", "inevaluable", "unevaluable"),
}
_AMOUNT = re.compile(r"(\d[\d.,'’ ]*(?:e[+-]?\d{1,3})?|[.,]\d+)\s*([^\d\s.,+-].*)?", re.I)  # noqa: RUF001
_GROUPED = r"[1-9]\d{{0,2}}(?:[{0}]\d{{3}})+"
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_WHOLE = re.compile(r"(\d{1,6})(?:[.,]0{1,2})?")
_PLACEHOLDER = re.compile(r"#?n/?a|nan|null|-?inf|[-?.]+|#[a-z/0]+[!?]", re.I)
_LEVEL = re.compile(r"(?:dose ?level|level|dl|l)? ?" + _WHOLE.pattern, re.I)


def _word(text: str) -> str:
    whole = _WHOLE.fullmatch(text)
    return str(int(whole[1])) if whole else re.sub(r"(?<=\w)[\s_-]+(?=\w)", " ", text.casefold())


def cohort_key(label: str | None) -> str:
    """What is compared of a file's cohort label. Spreadsheets respell numbers: 01 and 1.0 are 1."""
    return re.sub(r"^0*([0-9]+)(\.0+)?$", r"\1", name_key(label))


def unit_key(unit: str) -> str:
    unit = re.sub(r"[\s^]", "", unicodedata.normalize("NFKC", unit).casefold())
    return unit.replace("μ", "u").replace("mcg", "ug")


def read_count(cell: Cell) -> int:
    if not (whole := _WHOLE.fullmatch(cell.text)):
        raise ValueError(f"{quoted(cell.text)} is not a whole number.")
    return int(whole[1])


def read_flag(cell: Cell) -> bool:
    word = _word(cell.label or cell.text)
    if word not in (*_YES, *_NO):
        raise ValueError(f"{quoted(cell.text)} is neither yes nor no.")
    return word in _YES


def read_name(cell: Cell) -> str:
    # Several subjects under one such placeholder would be taken for one.
    if _PLACEHOLDER.fullmatch(cell.text):
        raise ValueError(f"{quoted(cell.text)} stands for a missing value: give the id.")
    if len(cell.text) > 100:
        raise ValueError("An id may have 100 characters at most.")
    return cell.text


def read_reason(cell: Cell) -> str:
    if len(cell.text) > 2000:
        raise ValueError("A reason may have 2,000 characters at most.")
    return cell.text


def read_level(design: Design, cell: Cell) -> int:
    found = _LEVEL.fullmatch(cell.label or "") or _LEVEL.fullmatch(cell.text)
    if not found or not 1 <= int(found[1]) <= design.levels:
        raise ValueError(
            f"{quoted(cell.text)} is not a level: use 1 to {design.levels}. "
            "If the column holds amounts, name it with dose_column."
        )
    return int(found[1])


class OutcomeCodes:
    def __init__(self, options: ImportOptions) -> None:
        self.given: dict[str, Outcome] = {}
        for outcome in _OUTCOMES:
            for code in (getattr(options, f"{outcome}_values") or "").split(","):
                if code.strip() and self.given.setdefault(_word(code.strip()), outcome) != outcome:
                    raise unreadable(f"The code {quoted(code)} is given for two outcomes.")
        # Once a study has its own numbers for yes or no, 1 and 0 cannot be taken for granted.
        own = any(code.isdecimal() and kind.endswith("dlt") for code, kind in self.given.items())
        self.usual = {
            word: outcome
            for outcome, words in _OUTCOMES.items()
            for word in words
            if not (own and word.isdecimal())
        }

    def read(self, cell: Cell) -> Outcome:
        meaning = _word(cell.label or cell.text)
        outcome = self.given.get(_word(cell.text)) or self.given.get(meaning)
        if outcome := outcome or self.usual.get(meaning):
            return outcome
        raise ValueError(
            f"{quoted(cell.label or cell.text)} is not a known outcome. Use yes, no, pending or "
            "not evaluable, or map it with dlt_values, no_dlt_values, pending_values or "
            "not_evaluable_values."
        )


class Doses:
    """Reads one file's dose column, whose cells share a decimal mark and a unit."""

    def __init__(
        self, design: Design, options: ImportOptions, cells: Iterable[Cell], semicolons: bool
    ) -> None:
        self.design, self.semicolons, self.unit = design, semicolons, design.dose_unit
        self.mark = {"point": ".", "comma": ",", None: None}[options.decimal]
        # 2,5 can only be a decimal, and so settles what 1,250 means in the same column.
        typed = (_AMOUNT.fullmatch(cell.text) for cell in set(cells) if not cell.is_number)
        plain = [m[1].strip() for m in typed if m and not _EITHER_WAY.fullmatch(m[1].strip())]
        marks = {mark for mark in ".," for text in plain if re.fullmatch(rf"\d*[{mark}]\d+", text)}
        if self.mark is None and len(marks) == 1:
            self.mark = marks.pop()

    def check_unit(self, unit: str | None) -> None:
        self.unit = self.unit or unit
        if unit and self.unit and unit_key(unit) != unit_key(self.unit):
            raise ValueError(
                f"The unit is {quoted(unit)}, but the trial's doses are in {quoted(self.unit)}. "
                "Convert the amounts."
            )

    def read(self, cell: Cell, stated_level: int | None) -> int:
        """The level of the dose in a cell."""
        text = cell.label or cell.text
        if self.design.amounts is None:
            if stated_level:
                return stated_level
            raise ValueError("The design has no dose amounts: give levels, with level_column.")
        found = _AMOUNT.fullmatch(text) if len(text) <= 100 else None
        readings = self._readings(found[1].strip(), cell.is_number) if found else {}
        if not found or not readings:
            raise ValueError(f"{quoted(text)} is not a dose: write an amount, such as 2.5.")
        self.check_unit(found[2])
        self.check_unit(cell.unit)
        levels = {mark: self.design.level_of(amount) for mark, amount in readings.items()}
        if stated_level and stated_level in levels.values():
            return stated_level
        if len(readings) > 1:
            # With commas between fields, a point is a decimal point unless the grid casts doubt.
            if self.semicolons or "," in found[1] or levels[","]:
                either = " or ".join(map(number, readings.values()))
                raise ValueError(f"{quoted(text)} could be {either}: give decimal=point or comma.")
            del levels[","]
        [level] = levels.values()
        if level is None:
            grid = ", ".join(map(number, self.design.amounts))
            raise ValueError(f"{quoted(text)} is not a dose of the design: use {grid}.")
        if stated_level:
            raise ValueError(f"{quoted(text)} is level {level}, but the row says {stated_level}.")
        return level

    def _readings(self, text: str, is_number: bool) -> dict[str, float]:
        """The amounts that the text could be, by the decimal mark that each supposes."""
        readings = {}
        for mark, others in (".", ",'’ "), (",", ".'’ "):  # noqa: RUF001
            pattern = rf"(?:\d*|{_GROUPED.format(others)})(?:[{mark}]\d+)?(?:e[+-]?\d+)?"
            if re.fullmatch(pattern, text, re.I):
                readings[mark] = float(re.sub(f"[{others}]", "", text).replace(mark, "."))
        settled = "." if is_number or len(set(readings.values())) == 1 else self.mark
        return {settled: readings[settled]} if settled in readings else readings
