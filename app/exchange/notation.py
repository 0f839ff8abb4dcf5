"""How a cell's text is compared, and the numbers, units and names that it spells."""

import re
import unicodedata
from decimal import Decimal
from functools import lru_cache
from typing import Literal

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
    """Without its case and its extra spaces."""
    return " ".join(name_key(tidy(text)).split())


def value_key(text: str, decimal: DecimalMark | None) -> Key:
    """The number that the text spells, or else its `text_key`."""
    key = text_key(text)
    spelt = key.replace("\u2212", "-")
    number = _NUMBER.fullmatch(spelt.replace(",", ".") if decimal == "comma" else spelt)
    return Decimal(number[1]) if number else key


def shown(cell: Cell | None) -> str:
    """What a person sees, and a layout's `values` name."""
    return (cell.percent or cell.meaning) if cell else ""


def amount_in(text: str, mark: str) -> float | None:
    """A number with this decimal mark, and perhaps another between its thousands."""
    others = ".,'’ ".replace(mark, "")  # noqa: RUF001
    pattern = rf"(?:\d*|[1-9]\d{{0,2}}(?:[{others}]\d{{3}})+)(?:[{mark}]\d+)?(?:e[+-]?\d+)?"
    if not re.fullmatch(pattern, text, re.I):
        return None
    return float(re.sub(f"[{others}]", "", text).replace(mark, "."))


def unit_key(unit: str) -> str:
    unit = re.sub(r"[\s^,]", "", unicodedata.normalize("NFKC", unit).casefold())
    return unit.replace("μ", "u").replace("mcg", "ug")


def is_placeholder(text: str) -> bool:
    return bool(_PLACEHOLDER.fullmatch(text))


def cohort_key(label: str | None) -> str:
    """What is compared of a file's cohort label. Spreadsheets respell numbers: 01 and 1.0 are 1."""
    whole = re.fullmatch(r"([0-9]+)(\.0+)?(e\+00)?", key := name_key(label))
    return (whole[1].lstrip("0") or "0") if whole else key


def id_parts(key: str) -> tuple[str, ...]:
    """The runs of letters and of digits in an id, without leading zeros."""
    found = re.findall(r"\d+|[^\W\d_]+", re.sub(r"\.0+$", "", key))
    return tuple(part.lstrip("0") for part in found)


def shape(text: str) -> str:
    """What the ids of one series share: `101-001` and `102-17` are `0-0`, and `S01` is `s0`."""
    text = name_key(text[:100])
    return re.sub(r"\d+", "0", text) if re.search(r"\d", text) else re.sub(r"[^\W_]+", "a", text)


def with_site(site: str, name: str) -> str:
    is_prefixed = any(name_key(name).startswith(name_key(site) + mark) for mark in "-_/ .")
    return name if is_prefixed else f"{site}-{name}"
