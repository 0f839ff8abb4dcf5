"""The level that a cell names: by its amount, its label or its position."""

import re
from collections.abc import Iterable

from app.dosing import Design
from app.dosing.base_design import label_key
from app.dosing.wording import number
from app.exchange.faults import quoted
from app.exchange.formats.grid import Cell
from app.exchange.notation import AMOUNT, DecimalMark, amount_in, unit_key

_EITHER_WAY = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_LEVEL_WORD = re.compile(r"^(dose_?-?level|level|dl|l(?=-?\d))_?")
_SCHEDULE = re.compile(
    r"(?<![^\s(,])\(?(q\.?d|o\.?d|[btq]\.?i\.?d|qod|q\d*[wdh]|[bt]iw|"
    r"(once|twice) (a )?(daily|day|weekly)|daily|weekly|p\.?o|i\.?v|s\.?c|oral(ly)?)\.?\)?(?!\w)",
    re.I,
)
_UNIT_WORDS = {
    "micro": "u", "milli": "m", "nano": "n", "kilo": "k", "per": "/",
    "grammes": "g", "gramme": "g", "grams": "g", "gramm": "g", "gram": "g", "mgs": "mg",
    "squaremeter": "m2", "squaremetre": "m2", "sqm": "m2", "gray": "gy",
}  # fmt: skip


def schedule_in(text: str) -> str:
    """The `bid` of `100 mg B.I.D.`"""
    found = (re.sub(r"[.()]", "", match[0]).lower() for match in _SCHEDULE.finditer(text[:100]))
    same = {"od": "qd", "daily": "qd", "once daily": "qd", "twice daily": "bid"}
    return " ".join(same.get(name, name) for name in found if name not in ("po", "oral", "orally"))


def _unit_key(unit: str) -> str:
    unit = unit_key(_SCHEDULE.sub("", unit))
    for spelt, short in _UNIT_WORDS.items():
        unit = unit.replace(spelt, short)
    return unit


def _bare(label: str) -> str:
    """`DL-1`, `Level -1` and `-1.0` are all `-1`."""
    return re.sub(r"^\+?0*(-?\d+)([.,]0+)?$", r"\1", _LEVEL_WORD.sub("", label_key(label)))


def level_by_label(design: Design, text: str) -> int | None:
    if not design.dose_labels or len(text) > 100:
        return None
    alike = [n for n, label in enumerate(design.dose_labels, 1) if _bare(label) == _bare(text)]
    return design.level_labelled(text) or (alike[0] if len(alike) == 1 else None)


def level_by_position(design: Design, text: str) -> int | None:
    bare = _bare(text[:100])
    return int(bare) if bare.isdecimal() and 1 <= int(bare) <= design.levels else None


def split_level_and_amount(text: str) -> tuple[str, str] | None:
    """The two parts of `DL2 (20 mg)` or `20 mg - Level 2`."""
    parts = [part for part in re.split(r"\s*[():]\s*|\s+[-\u2013]\s+", text[:100]) if part]
    amounts = [bool(re.fullmatch(r"[\d.,]+\s*[^\W\d]{2}.*", part)) for part in parts]
    if amounts == [False, True]:
        return parts[0], parts[1]
    return (parts[1], parts[0]) if amounts == [True, False] else None


def read_level(design: Design, cell: Cell, *, by_label: bool) -> int:
    """With `dose_labels`, a file speaks in those, as the protocol does."""
    find = level_by_label if by_label else level_by_position
    # A code may be the position, but it is never the label.
    for text in (cell.meaning,) if by_label else (cell.meaning, cell.text):
        if level := find(design, text):
            return level
    if by_label:
        known = ", ".join(design.dose_labels or ()) or "it has no dose_labels"
        raise ValueError(f"{quoted(cell.meaning)} is not a label of the design: {known}.")
    raise ValueError(
        f"{quoted(cell.text)} is not a level: use 1 to {design.levels}. If the protocol names its "
        "levels otherwise, as with a level -1, give the design dose_labels."
    )


def likely_level(design: Design, text: str) -> int | None:
    """A guess at a text that is not read as a dose, such as `ABC-12 20 mg daily`."""
    amounts = re.findall(
        r"(\d+(?:[.,]\d+)?) ?(?:[mµμun]?c?g|i?u|m?l|gy|[kmg]bq|x)", text[:200], re.I
    )
    amounts = amounts or re.findall(r"^\d+(?:[.,]\d+)?(?=$|\s)", text)
    levels = (design.level_of(float(amount.replace(",", "."))) for amount in amounts)
    if level := next(filter(None, levels), None) or design.level_labelled(text):
        return level
    named = re.search(r"(?:level|\bdl|nivel|niveau|stufe)\D{0,12}?(-?\d+)", text[:200], re.I)
    find = level_by_label if design.dose_labels else level_by_position
    return find(design, named[1]) if named else None


class Doses:
    """Reads one column of doses, whose cells share a decimal mark and a unit."""

    def __init__(
        self,
        design: Design,
        decimal: DecimalMark | None = None,
        cells: Iterable[Cell] = (),
        semicolons: bool = False,
    ) -> None:
        self.design, self.semicolons, self.unit = design, semicolons, design.dose_unit
        self.mark = {"point": ".", "comma": ",", None: None}[decimal]
        # 2,5 can only be a decimal, and so settles what 1,250 means in the same column.
        typed = (AMOUNT.fullmatch(cell.text[:100]) for cell in set(cells) if not cell.is_number)
        plain = [m[1].strip() for m in typed if m and not _EITHER_WAY.fullmatch(m[1].strip())]
        marks = {mark for mark in ".," for text in plain if re.fullmatch(rf"\d*[{mark}]\d+", text)}
        if self.mark is None and len(marks) == 1:
            self.mark = marks.pop()

    def check_unit(self, unit: str | None) -> None:
        if not unit or unit == self.unit:
            return
        self.unit = self.unit or (unit if _unit_key(unit) else None)
        schedules = {schedule_in(unit), schedule_in(self.design.dose_unit or "")} - {""}
        if self.unit and (_unit_key(unit) not in ("", _unit_key(self.unit)) or len(schedules) > 1):
            raise ValueError(
                f"The unit is {quoted(unit)}, but the trial's doses are in {quoted(self.unit)}. "
                "Convert the amounts."
            )

    def read(self, cell: Cell, stated_level: int | None = None) -> int:
        """The level of the dose in a cell. The row may have stated it in another."""
        design, text = self.design, cell.meaning
        found = AMOUNT.fullmatch(text) if len(text) <= 100 else None
        is_bare_amount = design.amounts and found and not found[2]
        level = None if is_bare_amount else level_by_label(design, text)
        if level is None and design.amounts is None:
            if stated_level:
                return stated_level
            labels = f" ({', '.join(design.dose_labels)})" if design.dose_labels else ""
            raise ValueError(
                f"The design has no dose amounts: give levels{labels}, with level_column."
            )
        level = level or self._level_of_amount(cell, found, stated_level)
        if stated_level not in (None, level):
            hint = (
                "" if design.dose_labels else " If the protocol has a level -1, give dose_labels."
            )
            said = design.dose_label(stated_level) or stated_level
            name = design.dose_label(level) or level
            raise ValueError(f"{quoted(text)} is level {name}, but the row says {said}.{hint}")
        return level

    def read_with_level(self, cell: Cell, stated_level: int | None = None) -> int:
        """The same, of a cell that may be like `DL2 (20 mg)`."""
        design, parts = self.design, split_level_and_amount(cell.meaning)
        if parts and not design.level_labelled(cell.meaning) and not schedule_in(parts[0]):
            if not parts[0].lower().startswith("cohort"):
                stated_level = read_level(design, Cell(parts[0]), by_label=bool(design.dose_labels))
            cell = Cell(parts[1])
        return self.read(cell, stated_level)

    def _level_of_amount(
        self, cell: Cell, found: re.Match[str] | None, stated_level: int | None
    ) -> int:
        text = cell.meaning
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
            grid = ", ".join(map(number, self.design.amounts or ()))
            raise ValueError(f"{quoted(text)} is not a dose of the design: use {grid}.")
        return level

    def _readings(self, text: str, is_number: bool) -> dict[str, float]:
        """The amounts that the text could be, by the decimal mark that each supposes."""
        readings = {mark: n for mark in ".," if (n := amount_in(text, mark)) is not None}
        settled = "." if is_number or len(set(readings.values())) == 1 else self.mark
        return {settled: readings[settled]} if settled in readings else readings
