"""How a cell's text is compared, and the numbers, units and names that it spells."""

import re
import unicodedata
from decimal import Decimal
from functools import lru_cache
from typing import Literal, NamedTuple

from app.dosing.fields import name_key
from app.exchange.formats.grid import Cell, tidy

DecimalMark = Literal["point", "comma"]
Key = str | Decimal

FOOTNOTE_MARKS = tuple("*†‡§¹²³")
WHOLE = re.compile(r"(\d{1,6})(?:[.,]0{1,2})?")
AMOUNT = re.compile(r"(\d[\d.,'’ ]*(?:e[+-]?\d{1,3})?|[.,]\d+)\s*([^\d\s.,+-].*)?", re.I)  # noqa: RUF001
_NUMBER = re.compile(r"([-+]?(?:[0-9]{1,30}(?:\.[0-9]{0,30})?|\.[0-9]{1,30})(?:e[-+]?\d\d?)?) ?%?")
_PLACEHOLDER = re.compile(r"#?n/?a|nan|null|-?inf|[-\u2013\u2014?.]+|#[a-z/0]+[!?]", re.I)


@lru_cache(maxsize=4096)
def text_key(text: str) -> str:
    """Return what is compared of a text: it has no letter case and no extra spaces."""
    return " ".join(name_key(tidy(text)).split())


def value_key(text: str, decimal: DecimalMark | None) -> Key:
    """Return the number that the text spells, or else its `text_key`."""
    key = text_key(text)
    figures = key.replace("\u2212", "-")
    if decimal == "comma":
        figures = figures.replace(",", ".")
    number = _NUMBER.fullmatch(figures)
    return Decimal(number[1]) if number else key


def shown(cell: Cell | None) -> str:
    """Return the text that a person sees in a cell, by which a layout's `values` name it."""
    return (cell.percent or cell.meaning) if cell else ""


def amount_in(text: str, mark: str) -> float | None:
    """Read a number that has this decimal mark, and perhaps another between its thousands.

    >>> amount_in("1,250", ","), amount_in("1,250", "."), amount_in("2,5", ".")
    (1.25, 1250.0, None)
    """
    others = ".,'’ ".replace(mark, "")  # noqa: RUF001
    pattern = rf"(?:\d*|[1-9]\d{{0,2}}(?:[{others}]\d{{3}})+)(?:[{mark}]\d+)?(?:e[+-]?\d+)?"
    if not re.fullmatch(pattern, text, re.I):
        return None
    return float(re.sub(f"[{others}]", "", text).replace(mark, "."))


def unit_key(unit: str) -> str:
    """Return what is compared of a unit, so that `mcg/m^2` and `µg/m²` are one."""
    unit = re.sub(r"[\s^,]", "", unicodedata.normalize("NFKC", unit).casefold())
    return unit.replace("μ", "u").replace("mcg", "ug")


def is_placeholder(text: str) -> bool:
    """Return whether a text only stands for a missing value, as `NA`, `-` and `#REF!` do."""
    return bool(_PLACEHOLDER.fullmatch(text))


def cohort_key(label: str | None) -> str:
    """Return what is compared of a cohort's name. Spreadsheets respell 1 as 01 or 1.0."""
    key = name_key(label)
    whole = re.fullmatch(r"([0-9]+)(\.0+)?(e\+00)?", key)
    return (whole[1].lstrip("0") or "0") if whole else key


class Numbered(NamedTuple):
    """The parts of a cohort's name, such as `Cohort 2B`. Names of one stem sort in their order."""

    stem: str
    number: int
    suffix: str


def numbered(name: str | None) -> Numbered | None:
    """Split a cohort's name at its number, or return None if nothing in it gives an order."""
    key = cohort_key(name)
    if not re.search(r"(^|dl| )-\d", key):  # a minus in `DL-1`, but not in `C-1`
        key = re.sub(r"-(?=\d)", " ", key)
    if found := re.fullmatch(r"(\D*?)\s*(-?[0-9]{1,9})(\D.*)?", key):
        return Numbered(stem=found[1], number=int(found[2]), suffix=found[3] or "")
    # Letters sort as the alphabet does, and so do Roman numerals as far as VIII.
    if found := re.fullmatch(r"(cohort )?([a-z]|ii|iii|iv|vi{1,3})", key):
        return Numbered(stem=f"{found[1] or ''}A", number=0, suffix=found[2])
    return None


def id_parts(key: str) -> tuple[str, ...]:
    """Return the runs of letters and of digits in an id, without leading zeros."""
    found = re.findall(r"\d+|[^\W\d_]+", re.sub(r"\.0+$", "", key))
    return tuple(part.lstrip("0") for part in found)


def shape(text: str) -> str:
    """Return what the ids of one series have in common.

    >>> shape("101-001"), shape("102-17"), shape("S01"), shape("JD")
    ('0-0', '0-0', 's0', 'a')
    """
    text = name_key(text[:100])
    return re.sub(r"\d+", "0", text) if re.search(r"\d", text) else re.sub(r"[^\W_]+", "a", text)


def with_site(site: str, name: str) -> str:
    """Return an id with its site in front, as in `101-001`, unless it begins so already."""
    is_prefixed = any(name_key(name).startswith(name_key(site) + mark) for mark in "-_/ .")
    return name if is_prefixed else f"{site}-{name}"
