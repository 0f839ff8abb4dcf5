"""What a number format makes of a number: a date, a time, a word, a percentage or an amount."""

import datetime
import re
from contextlib import suppress
from decimal import ROUND_HALF_UP, Decimal
from functools import lru_cache
from typing import NamedTuple

from app.exchange.formats.formulas import COMPARISONS
from app.exchange.formats.grid import Cell

_EAST_ASIAN_AND_THAI_DATES = [*range(27, 37), *range(50, 59), *range(71, 82)]
# The formats that a file gives only by their number, as far as they change what a cell means.
# Every date or time is given as "d", since it does not matter how it is shown.
BUILT_IN = {
    **dict.fromkeys([*range(14, 23), 45, 47, *_EAST_ASIAN_AND_THAI_DATES], "d"),
    **{9: "0%", 10: "0.00%", 67: "0%", 68: "0.00%"},
    **{46: "[h]", 79: "[h]"},
}
_MOST_CHARACTERS = 1000
_SECONDS_IN_A_DAY = 86400
# What is not a code for digits or dates: "text", \x, [Red] and the padding of _x and *x.
_LITERAL = re.compile(r'"(?P<quoted>[^"]*)"|\\(?P<escaped>.)|\[[^\]]*\]|[_*].')
_CONDITION = re.compile(r"\[(<>|[<>]?=|[<>])\s*(-?\d*\.?\d+)\]")
_DIGIT_CODES = re.compile(r"(?<![s0])\.?[0#?]+|general|standard")
_ELAPSED_TIME = re.compile(r"(?i)\[(h+|m+|s+)\]")


class Moment(float):
    """Days from day zero, which the file itself calls a date or a time, whatever their format."""


class _Section(NamedTuple):
    """One of the parts between a format's semicolons, and how it shows a number."""

    condition: tuple[str, float] | None = None  # such as (">", 0)
    label: str | None = None  # the words that it shows in place of the number
    unit: str | None = None  # the words that it shows after the number
    percent_decimals: int | None = None  # None unless it shows a percentage
    is_date: bool = False
    is_duration: bool = False

    def applies_to(self, value: float) -> bool:
        if self.condition is None:
            return True
        sign, bound = self.condition
        return COMPARISONS[sign](value, bound)


def number_cell(value: float, number_format: str, day_zero: datetime.date) -> Cell:
    """Return the cell for a number, as its format shows it."""
    section = _section_for(value, number_format)
    if section.is_date or isinstance(value, Moment):
        with suppress(OverflowError):  # it is too large for a date, so it stays a number
            if section.is_duration or 0 <= value < 1:
                return Cell(_as_clock_time(value))
            date = day_zero + datetime.timedelta(days=round(value, 8) // 1)
            return Cell(date.isoformat(), date=date)

    text = _as_text(value)
    percent = None
    if section.percent_decimals is not None:
        percent = _as_percent(text, section.percent_decimals)
    if re.fullmatch("0{1,30}", number_format) and text.isdecimal():
        text = text.zfill(len(number_format))  # 7 is shown as 007
    return Cell(
        text,
        label=section.label,
        unit=section.unit,
        is_number=True,
        percent=percent,
        day_zero=day_zero,
    )


def _as_text(value: float) -> str:
    """Write a number with the 15 digits that a spreadsheet keeps."""
    return "0" if value == 0 else f"{value:.15g}"  # and never as -0


def _as_percent(fraction: str, decimals: int) -> str:
    """Write a fraction as the percentage that a spreadsheet shows, which rounds halves up."""
    last_digits = Decimal(fraction).scaleb(2 + decimals).to_integral_value(ROUND_HALF_UP)
    return _as_text(float(last_digits.scaleb(-decimals)))


def _as_clock_time(days: float) -> str:
    minutes, seconds = divmod(round(abs(days) * _SECONDS_IN_A_DAY), 60)
    hours, minutes = divmod(minutes, 60)
    sign = "-" if days < 0 else ""
    return f"{sign}{hours:02}:{minutes:02}:{seconds:02}"


def _section_for(value: float, number_format: str) -> _Section:
    for section in _sections(number_format[:_MOST_CHARACTERS]):
        if section.applies_to(value):
            return section
    return _Section()


@lru_cache(maxsize=256)
def _sections(number_format: str) -> list[_Section]:
    """Return a format's sections for numbers. A number is shown by the first that applies to it."""
    masked = _LITERAL.sub(lambda literal: " " * len(literal[0]), number_format)
    sections = []
    start = 0
    for masked_part in masked.split(";"):
        end = start + len(masked_part)
        is_for_text = "@" in masked_part
        if not is_for_text:
            sections.append(_parse_section(number_format[start:end], masked_part.lower()))
        start = end + 1

    # Unless they have conditions of their own, two sections are for numbers from zero up and for
    # negative ones. Three are for positive numbers, negative ones and zero.
    usual_signs = []
    if len(sections) == 2:
        usual_signs = [">="]
    elif len(sections) > 2:
        usual_signs = [">", "<"]
    for index, sign in enumerate(usual_signs):
        if sections[index].condition is None:
            sections[index] = sections[index]._replace(condition=(sign, 0))
    return sections


def _parse_section(code: str, masked: str) -> _Section:
    """Parse one section. `masked` is its code in lower case, with spaces for its literals."""
    found = _CONDITION.search(code)
    condition = (found[1], float(found[2])) if found else None
    # The zeros of `ss.00` are fractions of a second, and not the digits of a number.
    digit_codes = list(_DIGIT_CODES.finditer(masked.replace("s.0", "ss0")))

    if _ELAPSED_TIME.search(code):
        return _Section(condition, is_date=True, is_duration=True)
    if not digit_codes and re.search("[dmyhs]", masked):
        return _Section(condition, is_date=True)
    if not digit_codes:
        words = _literal_text(code)
        has_other_codes = any(map(str.isalpha, masked))
        is_label = any(map(str.isalnum, words)) and not has_other_codes
        return _Section(condition, label=words if is_label else None)

    words = _literal_text(code[digit_codes[-1].end() :])
    unit = words if any(map(str.isalpha, words)) else None
    percent_decimals = None
    if "%" in masked:
        percent_decimals = len(re.findall("[0#?]", masked.partition(".")[2]))
    return _Section(condition, unit=unit, percent_decimals=percent_decimals)


def _literal_text(code: str) -> str:
    """Return the text that part of a format shows, without its quotes, colours and padding."""
    return _LITERAL.sub(lambda literal: literal["quoted"] or literal["escaped"] or "", code).strip()
