"""What a value is under each use of a column, whether a cell holds it or a layout gives it.

A dose, a level and a label all come out as the level.
"""

import re
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Any, get_args

from app.dosing import Design
from app.dosing.entries import Response
from app.dosing.wording import listed, number
from app.exchange.dates import EARLIEST_YEAR, date_in, swapped
from app.exchange.faults import made_a_date, quoted, with_facts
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
from app.exchange.phrases import DOSE_LABELS, for_both, use_phrase
from app.faults import Fault, FaultError, Message, Phrase, Remedy, phrase
from app.trials.dates import latest_today

# The uses whose values mean nothing until a layout gives each one of these meanings.
CHOICES: dict[str, tuple[Any, ...]] = {
    "outcome": OUTCOMES,
    "filter": ("keep",),
    "response": get_args(Response),
    **dict.fromkeys(FLAGS, (True, False)),
}
# The uses that hold text, and the most characters that each may have.
_LONGEST = {"subject": 100, "site": 2100, "cohort": 100, "dlt_term": 200, "deviation_reason": 2000}


class NoMeaningError(FaultError):
    """The value does not fit its use, so a layout could give it a meaning.

    Any other `FaultError` is about a value that fits but is wrong, such as a date in the future.
    `why` calls the value `{it}`, so that a message can put the value's text there.
    """

    def __init__(self, why: Fault | None = None) -> None:
        self._fault = why or Fault("no_meaning", "{it} has no meaning.")
        super().__init__(with_facts(self._fault, it="It"))
        self.why: Message = self.fault if why else ""

    def about(self, text: str) -> Fault:
        return with_facts(self._fault, it=quoted(text))


@dataclass(frozen=True)
class Values:
    design: Design
    decimal: DecimalMark | None = None
    date_order: DateOrder | None = None
    swapped_dates: bool | None = None

    def mapped(self, use: str, meaning: Meaning) -> Any:
        """Return the value for a meaning that a layout gives, or raise if it suits no such use."""
        if meaning is None or meaning in SKIPS:
            return meaning
        if use in CHOICES:
            # In Python 1 == True, but in a layout 1 is not a flag.
            if any(meaning == choice and type(meaning) is type(choice) for choice in CHOICES[use]):
                return meaning
            raise NoMeaningError(_not_a_choice(use))
        if isinstance(meaning, bool) or not str(meaning).strip():
            why = Fault("no_value", "That is no value for the use {use}.", use=use_phrase(use))
            raise NoMeaningError(why)
        if isinstance(meaning, str):
            return self.literal(use, Cell(meaning.strip()))
        return self.literal(use, Cell(f"{meaning:.15g}", is_number=True))

    def literal(self, use: str, cell: Cell, *, verbatim: bool = False) -> Any:
        """Return what a cell means as it stands, with no entry in the layout's `values`."""
        if use in CHOICES:
            raise NoMeaningError
        if use in DATES:
            return self._date(cell)
        if use == "visit" and date_in(cell, self.date_order):
            return self._date(cell).toordinal()
        if cell.date and use != "site":
            raise made_a_date(cell.text)
        if use in _LONGEST:
            return _text(use, cell, verbatim=verbatim)
        match use:
            case "dose":
                return self._level_of_dose(cell)
            case "unit":
                return self._unit(cell.meaning)
            case "label":
                return self._level_of_label(cell)
            case "level":
                return _whole_number(cell, most=self.design.levels)
            case "dlt_grade":
                return _whole_number(cell, most=5)
            case "visit" if isinstance(key := value_key(cell.meaning, self.decimal), Decimal):
                return key
        return _whole_number(cell)

    def needs_no_entry(self, use: str, cell: Cell, meaning: Meaning) -> bool:
        """Return whether the cell has this meaning as it stands, without an entry in `values`."""
        try:
            return bool(self.literal(use, cell) == self.mapped(use, meaning))
        except ValueError:
            return False

    def fits(self, use: str, cell: Cell) -> bool:
        """Return whether the cell can be read for this use as it stands."""
        try:
            return self.literal(use, cell) is not None
        except ValueError:
            return False

    def _date(self, cell: Cell) -> date:
        day = date_in(cell, self.date_order)
        if cell.date and self.swapped_dates:
            day = _swapped_back(cell.date)
        if day is None:
            remedy = Remedy(
                api="Write it like 2026-01-31, or check date_order.",
                page="Write it like 2026-01-31, or check “Dates are written”.",
            )
            raise NoMeaningError(Fault("not_a_date", "{it} is not a date.", remedy))
        if day.year < EARLIEST_YEAR:
            template = "{text} is in {year}, which cannot be right."
            raise FaultError(
                Fault("date_too_early", template, text=quoted(cell.text), year=day.year)
            )
        if day > latest_today():
            remedy = for_both("Leave a planned date blank.")
            raise FaultError(Fault("future_date", "{day} is in the future.", remedy, day=day))
        return day

    def _level_of_label(self, cell: Cell) -> int:
        if level := self.design.level_labelled(cell.meaning):
            return level
        raise NoMeaningError(not_a_label(self.design))

    def _level_of_dose(self, cell: Cell) -> int:
        if not self.design.amounts:
            template = "{it} cannot be a dose, since the design has no amounts."
            raise NoMeaningError(Fault("design_without_amounts", template))
        found = None if cell.percent else AMOUNT.fullmatch(cell.meaning[:100])
        mark = "," if self.decimal == "comma" and not cell.is_number else "."
        amount = amount_in(found[1].strip(), mark) if found else None
        level = self.design.level_of(amount) if amount else None
        if not (found and level):
            doses = ", ".join(map(number, self.design.amounts))
            template = "{it} is not a dose of the design: {doses}."
            raise NoMeaningError(Fault("not_a_design_dose", template, doses=doses))
        for unit in found[2], cell.unit:
            if unit:
                self._unit(unit)
        return level

    def _unit(self, unit: str) -> str:
        expected = self.design.dose_unit
        if expected and unit_key(unit) == unit_key(expected):
            return expected
        raise NoMeaningError(
            Fault(
                "other_unit",
                "{it} is in {unit}, but the design's {setting} is {expected}.",
                unit=quoted(unit),
                setting=Phrase(api="dose_unit", page="unit"),
                expected=quoted(expected) if expected else "not set",
            )
        )


def level_as(design: Design, use: str, level: int) -> Meaning:
    """Return a level as a layout writes it for this use: as its dose, its label or its position."""
    if use == "dose":
        dose = design.dose(level)
        return int(dose) if dose and dose.is_integer() else dose
    return design.dose_label(level) if use == "label" else level


def not_a_label(design: Design) -> Fault:
    """Return the fault of a value, `{it}`, that is none of the design's dose labels."""
    labels = ", ".join(design.dose_labels or ()) or phrase("it has no {them}", them=DOSE_LABELS)
    return Fault("not_a_label", "{it} is not a label of the design: {labels}.", labels=labels)


def _not_a_choice(use: str) -> Fault:
    meanings = listed([*(str(choice).lower() for choice in CHOICES[use]), *SKIPS, "null"])
    choices = Phrase(
        api=f"The meanings for the use {use} are {meanings}.",
        page=f"That is no meaning for a column used as {use_phrase(use).page}.",
    )
    return Fault("not_a_choice", "{choices}", choices=choices, use=use)


def _swapped_back(day: date) -> date:
    if day.day <= 12:
        return swapped(day)
    raise FaultError(
        Fault(
            "date_not_swapped",
            "{day} cannot have had day and month swapped, so the other date cells may not either.",
            Remedy(
                api="Check them, and correct the layout's swapped_dates.",
                page="Check them, and correct “Has Excel swapped day and month?”",
            ),
            day=day,
        )
    )


def _whole_number(cell: Cell, most: int | None = None) -> int:
    whole = WHOLE.fullmatch(cell.meaning)
    if whole and (most is None or 1 <= int(whole[1]) <= most):
        return int(whole[1])
    bounds = f" from 1 to {most}" if most else ""
    template = "{it} is not a whole number{bounds}."
    raise NoMeaningError(Fault("not_a_whole_number", template, bounds=bounds))


def _text(use: str, cell: Cell, *, verbatim: bool) -> str:
    text = cell.text
    if cell.label and use in ("dlt_term", "deviation_reason"):
        text = cell.label
    elif verbatim and cell.exact:
        text = cell.exact
    if len(text) > _LONGEST[use]:
        template = "This may have {most:,} characters at most."
        raise FaultError(Fault("text_too_long", template, most=_LONGEST[use]))
    if not verbatim and use in ("subject", "cohort"):
        _check_is_a_name(use, text)
    return text


def _check_is_a_name(use: str, text: str) -> None:
    # Several subjects under one such placeholder would be taken for one.
    if is_placeholder(text):
        remedy = Remedy(
            api="give it, or name it in blank_values.",
            page="give it, or put it under “Read as a blank”.",
        )
        raise NoMeaningError(Fault("placeholder", "{it} stands for a missing value:", remedy))
    if use != "subject":
        return
    scientific = re.fullmatch(r"\d(?:\.(\d+))?E\+(\d+)", text)
    if scientific and int(scientific[2]) > len(scientific[1] or ""):
        raise NoMeaningError(Fault("id_rounded", "{it} is an id that a spreadsheet has rounded."))
    if text.endswith(FOOTNOTE_MARKS):
        template = "{it} ends in a mark, which may point to a footnote."
        raise NoMeaningError(Fault("id_with_footnote", template))
