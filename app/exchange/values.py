"""A value of each use: in a cell as it stands, and as a layout's `values` give it.

A dose, a level and a label all come out as the level.
"""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Any, get_args

from app.dosing import Design
from app.dosing.entries import Response
from app.dosing.wording import listed, number
from app.exchange.dates import EARLIEST_YEAR, date_in, swapped
from app.exchange.faults import made_a_date, quoted
from app.exchange.formats.grid import Cell
from app.exchange.layout import DATES, FLAGS, OUTCOMES, SKIPS, Meaning
from app.exchange.notation import (
    AMOUNT,
    FOOTNOTE_MARKS,
    WHOLE,
    DecimalMark,
    amount_in,
    is_placeholder,
    unit_key,
    value_key,
)
from app.exchange.options import DateOrder
from app.trials.dates import latest_today

CHOICES: dict[str, tuple[Any, ...]] = {
    "outcome": OUTCOMES,
    "filter": ("keep",),
    "response": get_args(Response),
    **dict.fromkeys(FLAGS, (True, False)),
}
_LONGEST = {"subject": 100, "site": 2100, "cohort": 100, "dlt_term": 200, "deviation_reason": 2000}


class NoMeaningError(ValueError):
    """The value does not fit its use. Any other ValueError is about one that fits, but is wrong."""


@dataclass(frozen=True)
class Values:
    design: Design
    decimal: DecimalMark | None = None
    date_order: DateOrder | None = None
    swapped_dates: bool | None = None

    def mapped(self, use: str, meaning: Meaning) -> Any:
        if meaning is None or meaning in SKIPS:
            return meaning
        if use in CHOICES:
            if any(meaning == choice and type(meaning) is type(choice) for choice in CHOICES[use]):
                return meaning
            known = listed([*(str(choice).lower() for choice in CHOICES[use]), *SKIPS, "null"])
            raise NoMeaningError(f"The meanings for the use {use} are {known}.")
        if isinstance(meaning, bool) or not str(meaning).strip():
            raise NoMeaningError(f"That is no value for the use {use}.")
        text = meaning.strip() if isinstance(meaning, str) else f"{meaning:.15g}"
        return self.literal(use, Cell(text, is_number=not isinstance(meaning, str)))

    def literal(self, use: str, cell: Cell, *, verbatim: bool = False) -> Any:
        """What a cell means as it stands, with no entry in `values`."""
        if use in CHOICES:
            raise NoMeaningError("")
        if use in DATES or (use == "visit" and date_in(cell, self.date_order)):
            day = self._date(cell)
            return day.toordinal() if use == "visit" else day
        if cell.date and use != "site":
            raise made_a_date(cell.text)
        if use in _LONGEST:
            return _text(use, cell, verbatim=verbatim)
        match use:
            case "dose":
                return self._dose(cell)
            case "unit":
                return self._unit(cell.meaning)
            case "label":
                if level := self.design.level_labelled(cell.meaning):
                    return level
                known = ", ".join(self.design.dose_labels or ()) or "it has no dose_labels"
                raise NoMeaningError(f"It is not a label of the design: {known}.")
            case "visit" if isinstance(key := value_key(cell.meaning, self.decimal), Decimal):
                return key
        whole = WHOLE.fullmatch(cell.meaning)
        most = {"level": self.design.levels, "dlt_grade": 5}.get(use)
        if not whole or (most and not 1 <= int(whole[1]) <= most):
            raise NoMeaningError(f"It is not a whole number{f' from 1 to {most}' if most else ''}.")
        return int(whole[1])

    def stands_for(self, use: str, cell: Cell, meaning: Meaning) -> bool:
        """Whether the cell needs no entry in `values` to have this meaning."""
        with suppress(ValueError):
            return bool(self.literal(use, cell) == self.mapped(use, meaning))
        return False

    def fits(self, use: str, cell: Cell) -> bool:
        with suppress(ValueError):
            return self.literal(use, cell) is not None
        return False

    def _date(self, cell: Cell) -> date:
        day = date_in(cell, self.date_order)
        if cell.date and self.swapped_dates:
            if cell.date.day > 12:
                raise ValueError(
                    f"{cell.date} cannot have had day and month swapped, so the other date cells "
                    "may not either. Check them, and correct the layout's swapped_dates."
                )
            day = swapped(cell.date)
        if day is None:
            raise NoMeaningError("It is not a date. Write it like 2026-01-31, or check date_order.")
        if day.year < EARLIEST_YEAR:
            raise ValueError(f"{quoted(cell.text)} is in {day.year}, which cannot be right.")
        if day > latest_today():
            raise ValueError(f"{day} is in the future. Leave a planned date blank.")
        return day

    def _dose(self, cell: Cell) -> int:
        if not self.design.amounts:
            raise NoMeaningError("It cannot be a dose, since the design has no amounts.")
        found = AMOUNT.fullmatch(cell.meaning[:100]) if not cell.percent else None
        mark = "," if self.decimal == "comma" and not cell.is_number else "."
        amount = amount_in(found[1].strip(), mark) if found else None
        if not (found and amount and (level := self.design.level_of(amount))):
            grid = ", ".join(map(number, self.design.amounts))
            raise NoMeaningError(f"It is not a dose of the design: {grid}.")
        for unit in filter(None, (found[2], cell.unit)):
            self._unit(unit)
        return level

    def _unit(self, unit: str) -> str:
        own = self.design.dose_unit
        if not own or unit_key(unit) != unit_key(own):
            said = f"is {quoted(own)}" if own else "is not set"
            raise NoMeaningError(f"It is in {quoted(unit)}, but the design's dose_unit {said}.")
        return own


def level_as(design: Design, use: str, level: int) -> Meaning:
    """A level as a layout writes it for this use."""
    if use == "dose":
        dose = design.dose(level)
        return int(dose) if dose and dose.is_integer() else dose
    return design.dose_label(level) if use == "label" else level


def _text(use: str, cell: Cell, *, verbatim: bool) -> str:
    text = (cell.exact or cell.text) if verbatim else cell.text
    text = cell.label if cell.label and use in ("dlt_term", "deviation_reason") else text
    if len(text) > _LONGEST[use]:
        raise ValueError(f"This may have {_LONGEST[use]:,} characters at most.")
    if verbatim or use not in ("subject", "cohort"):
        return text
    # Several subjects under one such placeholder would be taken for one.
    if is_placeholder(text):
        raise NoMeaningError("It stands for a missing value: give it, or name it in blank_values.")
    rounded = re.fullmatch(r"\d(?:\.(\d+))?E\+(\d+)", text)
    if use == "subject" and rounded and int(rounded[2]) > len(rounded[1] or ""):
        raise NoMeaningError("It is an id that a spreadsheet has rounded.")
    if use == "subject" and text.endswith(FOOTNOTE_MARKS):
        raise NoMeaningError("It ends in a mark, which may point to a footnote.")
    return text
