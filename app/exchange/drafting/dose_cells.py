"""The level that a cell names, by its amount, its label or its position.

Each function raises FaultError rather than guess.
"""

import re
from collections.abc import Iterable

from app.dosing import Design
from app.dosing.wording import number
from app.exchange.drafting.columns import GuessedColumn
from app.exchange.faults import quoted, with_facts
from app.exchange.formats.grid import Cell
from app.exchange.notation import AMOUNT, DecimalMark, amount_in
from app.exchange.phrases import CHOOSE_THE_USE, DOSE_LABELS, for_both
from app.exchange.values import not_a_label
from app.exchange.vocabulary.doses import (
    level_by_label,
    level_by_position,
    loose_unit_key,
    schedule_in,
    split_level_and_amount,
)
from app.faults import Fault, FaultError, Remedy

OTHER_UNIT = "other_unit"
_MARKS = {"point": ".", "comma": ","}
_DECIMAL_OR_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")


def read_label(design: Design, cell: Cell) -> int:
    if level := level_by_label(design, cell.meaning):
        return level
    raise FaultError(with_facts(not_a_label(design), it=quoted(cell.meaning)))


def read_position(design: Design, cell: Cell) -> int:
    """Read a level that is counted from 1. A code may be that, though its label is not."""
    if level := level_by_position(design, cell.meaning) or level_by_position(design, cell.text):
        return level
    advice = "If the protocol names its levels otherwise, as with a level -1, give the design"
    raise FaultError(
        Fault(
            "not_a_level",
            "{text} is not a level: use 1 to {levels}.",
            Remedy(api=f"{advice} {DOSE_LABELS.api}.", page=f"{advice} {DOSE_LABELS.page}."),
            text=quoted(cell.text),
            levels=design.levels,
        )
    )


class DoseCells:
    """Reads the cells of a column of doses, which share a decimal mark and a unit."""

    def __init__(
        self,
        design: Design,
        column: GuessedColumn | None = None,
        decimal: DecimalMark | None = None,
    ) -> None:
        self.design = design
        self.unit = design.dose_unit  # if the design has none, the first that is met
        self.unit_in_heading = column.unit if column else None
        self.uses_semicolons = bool(column and column.table.grid.uses_semicolons)
        cells = column.distinct_cells if column else []
        self.decimal_mark = _MARKS[decimal] if decimal else _decimal_mark_in(cells)

    def check_unit(self, unit: str | None) -> None:
        if not unit or unit == self.unit:
            return
        key = loose_unit_key(unit)  # it is empty if the text is only a schedule
        if not self.unit and key:
            self.unit = unit
        if not self.unit:
            return
        schedules = {schedule_in(unit), schedule_in(self.design.dose_unit or "")} - {""}
        if key not in ("", loose_unit_key(self.unit)) or len(schedules) > 1:
            raise FaultError(
                Fault(
                    OTHER_UNIT,
                    "The unit is {unit}, but the trial's doses are in {expected}.",
                    for_both("Convert the amounts."),
                    unit=quoted(unit),
                    expected=quoted(self.unit),
                )
            )

    def read(self, cell: Cell, stated_level: int | None = None) -> int:
        """Return the level of a dose, such as `20` or `DL2 (20 mg)`.

        `stated_level` is the one that another column gives on the same row.
        """
        design = self.design
        if design.amounts:
            self.check_unit(self.unit_in_heading)
        parts = split_level_and_amount(cell.meaning)
        if parts and not design.level_labelled(cell.meaning) and not schedule_in(parts[0]):
            name, amount = parts
            if not name.lower().startswith("cohort"):
                read_level = read_label if design.dose_labels else read_position
                stated_level = read_level(design, Cell(name))
            cell = Cell(amount)
        return self.read_plain(cell, stated_level)

    def read_plain(self, cell: Cell, stated_level: int | None = None) -> int:
        """Return the level of a cell that holds just an amount or a label."""
        design, text = self.design, cell.meaning
        amount = AMOUNT.fullmatch(text) if len(text) <= 100 else None
        is_a_bare_amount = design.amounts and amount and not amount[2]
        level = None if is_a_bare_amount else level_by_label(design, text)
        if level is None and design.amounts is None:
            if stated_level:
                return stated_level
            raise FaultError(_design_has_no_amounts(design))
        level = level or self._level_of_amount(cell, amount, stated_level)
        if stated_level and stated_level != level:
            raise FaultError(_levels_disagree(design, text, level, stated_level))
        return level

    def _level_of_amount(
        self, cell: Cell, found: re.Match[str] | None, stated_level: int | None
    ) -> int:
        text = quoted(cell.meaning)
        amounts = self._amounts(found[1].strip(), is_number=cell.is_number) if found else {}
        if not found or not amounts:
            remedy = for_both("write an amount, such as 2.5.")
            raise FaultError(Fault("not_a_dose", "{text} is not a dose:", remedy, text=text))
        self.check_unit(found[2])
        self.check_unit(cell.unit)
        levels = {mark: self.design.level_of(amount) for mark, amount in amounts.items()}
        if stated_level and stated_level in levels.values():
            return stated_level
        if len(amounts) > 1:
            # With commas between fields, a point is a decimal point unless the design casts doubt.
            if self.uses_semicolons or "," in found[1] or levels[","]:
                remedy = Remedy(
                    api="give decimal=point or comma.", page="set “The decimal mark is”."
                )
                either = " or ".join(map(number, amounts.values()))
                template = "{text} could be {either}:"
                raise FaultError(
                    Fault("decimal_unclear", template, remedy, text=text, either=either)
                )
            del levels[","]
        [level] = levels.values()
        if level is None:
            remedy = for_both(f"use {', '.join(map(number, self.design.amounts or ()))}.")
            template = "{text} is not a dose of the design:"
            raise FaultError(Fault("not_a_design_dose", template, remedy, text=text))
        return level

    def _amounts(self, text: str, *, is_number: bool) -> dict[str, float]:
        """Return the amounts that a text could be, by the decimal mark that each supposes."""
        amounts = {mark: amount for mark in ".," if (amount := amount_in(text, mark)) is not None}
        is_plain = is_number or len(set(amounts.values())) == 1
        mark = "." if is_plain else self.decimal_mark
        return {mark: amounts[mark]} if mark in amounts else amounts


def _decimal_mark_in(cells: Iterable[Cell]) -> str | None:
    """Return the mark that a column shows: 2,5 can only be a decimal, and so settles 1,250 too."""
    marks = set()
    for cell in cells:
        amount = None if cell.is_number else AMOUNT.fullmatch(cell.text[:100])
        figures = amount[1].strip() if amount else ""
        decimal = re.fullmatch(r"\d*([.,])\d+", figures)
        if decimal and not _DECIMAL_OR_THOUSANDS.fullmatch(figures):
            marks.add(decimal[1])
    return marks.pop() if len(marks) == 1 else None


def _design_has_no_amounts(design: Design) -> Fault:
    labels = f" ({', '.join(design.dose_labels)})" if design.dose_labels else ""
    remedy = Remedy(
        api=f"give levels{labels}, with level_column.",
        page=f"give levels{labels}. {CHOOSE_THE_USE}",
    )
    return Fault("design_without_amounts", "The design has no dose amounts:", remedy)


def _levels_disagree(design: Design, text: str, level: int, stated_level: int) -> Fault:
    advice = "If the protocol has a level -1, give"
    remedy = Remedy(api=f"{advice} dose_labels.", page=f"{advice} the design dose labels.")
    return Fault(
        "dose_and_level_disagree",
        "{text} is level {level}, but the row says {stated}.",
        None if design.dose_labels else remedy,
        text=quoted(text),
        level=design.dose_label(level) or level,
        stated=design.dose_label(stated_level) or stated_level,
    )
