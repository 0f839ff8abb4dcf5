"""Finds the formulas whose stored result of 0 or a blank cannot be trusted.

Only such results are doubted, since they are what a program that cannot calculate stores.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from app.exchange.formats.addresses import Address
from app.exchange.formats.formulas import SOME_TEXT, UNKNOWN, result
from app.exchange.formats.grid import Cell
from app.exchange.formats.number_formats import Moment

NEVER_CALCULATED = Cell(
    "=",
    is_formula=True,
    unreadable="This formula was never calculated, or its result was not saved. Open the workbook, "
    "recalculate all of it, and save it as CSV.",
)


class Formula(NamedTuple):
    text: str | Callable[[], str]  # or a function that returns it, if to get it is slow
    origin: Address | None = None  # the cell that it was written for, if several share it


class _OutOfStepsError(LookupError):
    """Like any `LookupError`, this makes the result of the formula in hand unknown."""


@dataclass
class ResultChecker:
    """Checks the formulas of one workbook's sheets, which share a limit on the work."""

    asks_to_recalculate: bool = False  # the workbook is to be calculated when it is opened
    may_be_converted: bool = False  # LibreOffice saved it, which passes on results unchecked
    steps_left: int = 300_000

    def untrusted(
        self, formulas: Mapping[Address, Formula], stored_at: Callable[[Address], Any]
    ) -> list[Address]:
        """Return the cells of one sheet whose stored 0 or blank is wrong, or may well be.

        A result that cannot be worked out is doubted if another in its column is wrong. It is
        doubted too if the file gives cause, and no formula in its column has any other result.
        """
        calculation = _Calculation(self, formulas, stored_at)
        wrong, unchecked = [], []
        calculated_columns = set()
        for address in formulas:
            stored = stored_at(address)
            if stored:
                if stored != NEVER_CALCULATED:
                    calculated_columns.add(address[1])
                continue
            worked_out = calculation.result_at(address)
            text_may_be_empty = worked_out is SOME_TEXT and stored == ""
            if worked_out is UNKNOWN or text_may_be_empty:
                unchecked.append(address)
            elif worked_out != stored:
                wrong.append(address)

        doubted_columns = {column for _, column in wrong}
        looks_converted = self.may_be_converted and not calculated_columns
        if wrong or self.asks_to_recalculate or looks_converted:
            holding_zero = {column for row, column in unchecked if stored_at((row, column)) != ""}
            doubted_columns |= holding_zero - calculated_columns
        return wrong + [(row, column) for row, column in unchecked if column in doubted_columns]


class _Calculation:
    """The values of one sheet's cells, with each formula that stores 0 or a blank worked out."""

    def __init__(
        self,
        checker: ResultChecker,
        formulas: Mapping[Address, Formula],
        stored_at: Callable[[Address], Any],
    ) -> None:
        self._checker = checker
        self._formulas = formulas
        self._stored_at = stored_at
        self._results: dict[Address, Any] = {}

    def result_at(self, address: Address) -> Any:
        try:
            return self._value_at(address)
        except LookupError:
            return self._results.get(address, UNKNOWN)

    def _value_at(self, address: Address) -> Any:
        self._checker.steps_left -= 1
        if self._checker.steps_left < 0:
            raise _OutOfStepsError
        stored = self._stored_at(address)
        if stored or address not in self._formulas:
            return _as_operand(stored)
        if address not in self._results:
            self._results[address] = UNKNOWN  # in case the formula refers to itself
            formula = self._formulas[address]
            text = formula.text if isinstance(formula.text, str) else formula.text()
            self._checker.steps_left -= len(text) // 2
            origin = formula.origin or address
            self._results[address] = result(text, address, origin, self._value_at)
        return self._results[address]


def _as_operand(stored: Any) -> Any:
    """Return a stored value as a formula sees it. A damaged cell or an error is unknown."""
    is_error = isinstance(stored, str) and stored.startswith("#")  # such as #N/A
    if is_error or isinstance(stored, Cell):
        return UNKNOWN
    return float(stored) if isinstance(stored, Moment) else stored
