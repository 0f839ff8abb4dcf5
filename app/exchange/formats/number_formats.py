"""What a number format makes of a number: a date, a time, a word, a percentage or an amount."""

import datetime
import re
from contextlib import suppress
from decimal import ROUND_HALF_UP, Decimal
from functools import lru_cache
from typing import NamedTuple

from app.exchange.formats.formulas import COMPARISONS
from app.exchange.formats.grid import Cell

# Those that a file gives only by number, where they matter. From 27 up they are East Asian or Thai.
BUILT_IN = {
    **dict.fromkeys([*range(14, 23), *range(27, 37), 45, 47, *range(50, 59), *range(71, 82)], "d"),
    **{9: "0%", 10: "0.00%", 46: "[h]", 67: "0%", 68: "0.00%", 79: "[h]"},
}
_LITERAL = re.compile(r'"([^"]*)"|\\(.)|\[[^\]]*\]|[_*].')
_CONDITION = re.compile(r"\[(<>|[<>]?=|[<>])\s*(-?\d*\.?\d+)\]")


class Moment(float):
    """Days from day zero, which the file itself calls a date or a time, whatever their format."""


class _Section(NamedTuple):
    """One of the parts between a format's semicolons."""

    condition: tuple[str, float] | None = None
    label: str | None = None
    unit: str | None = None
    percent_decimals: int | None = None
    is_date: bool = False
    is_duration: bool = False


def number_cell(value: float, number_format: str, day_zero: datetime.date) -> Cell:
    section = next((s for s in _sections(number_format[:1000]) if _applies(s, value)), _Section())
    if section.is_date or isinstance(value, Moment):
        with suppress(OverflowError):  # too large for a date, so it stays a number
            if section.is_duration or 0 <= value < 1:
                minutes, seconds = divmod(round(abs(value) * 86400), 60)
                return Cell(f"{'-' * (value < 0)}{minutes // 60:02}:{minutes % 60:02}:{seconds:02}")
            date = day_zero + datetime.timedelta(days=round(value, 8) // 1)
            return Cell(date.isoformat(), date=date)
    text, percent = f"{value + 0.0:.15g}", None
    if section.percent_decimals is not None:
        shown = Decimal(text).scaleb(2 + section.percent_decimals).to_integral_value(ROUND_HALF_UP)
        percent = f"{float(shown.scaleb(-section.percent_decimals)) + 0.0:.15g}"
    if re.fullmatch("0{1,30}", number_format) and text.isdecimal():
        text = text.zfill(len(number_format))  # 7 shown as 007
    return Cell(text, None, section.label, section.unit, True, percent=percent, day_zero=day_zero)


def _applies(section: _Section, value: float) -> bool:
    return not section.condition or COMPARISONS[section.condition[0]](value, section.condition[1])


@lru_cache(maxsize=256)
def _sections(number_format: str) -> list[_Section]:
    """Unless they have conditions, they are for positive numbers, negative ones, zero and text."""
    masked = _LITERAL.sub(lambda literal: " " * len(literal[0]), number_format)
    spans = [slice(*part.span()) for part in re.finditer("(?:^|(?<=;))[^;]*", masked)]
    parts = [_section(number_format[s], masked[s].lower()) for s in spans if "@" not in masked[s]]
    signs = {0: [], 1: [], 2: [">="]}.get(len(parts), [">", "<"])
    for place, sign in enumerate(signs):
        parts[place] = parts[place]._replace(condition=parts[place].condition or (sign, 0))
    return parts


def _section(code: str, masked: str) -> _Section:
    """`masked` is the code with spaces for its literal text."""
    found = _CONDITION.search(code)
    condition = (found[1], float(found[2])) if found else None
    digits = list(re.finditer(r"(?<![s0])\.?[0#?]+|general|standard", masked.replace("s.0", "ss0")))
    is_duration = bool(re.search(r"(?i)\[(h+|m+|s+)\]", code))
    if is_duration or (not digits and re.search("[dmyhs]", masked)):
        return _Section(condition, is_date=True, is_duration=is_duration)
    rest = code[digits[-1].end() :] if digits else code
    words = _LITERAL.sub(lambda literal: literal[1] or literal[2] or "", rest).strip()
    if not digits:
        is_label = any(map(str.isalnum, words)) and not any(map(str.isalpha, masked))
        return _Section(condition, label=words if is_label else None)
    decimals = len(re.findall("[0#?]", masked.partition(".")[2])) if "%" in masked else None
    return _Section(condition, None, words if any(map(str.isalpha, words)) else None, decimals)
