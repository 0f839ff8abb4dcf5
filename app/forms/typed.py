"""Numbers, doses and labels as people type them. A ValueError says what is wrong."""

import csv
import re
from fractions import Fraction
from typing import Any

_NUMBER = re.compile(r"[-+]?([0-9]{1,15}(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]{1,3})?")


def read_number(text: str) -> float:
    if not _NUMBER.fullmatch(text):
        raise ValueError(f"“{text[:30]}” is not a number. Write digits, with a point for decimals.")
    return int(text) if text.isdecimal() else float(text)


def read_whole(text: str) -> int:
    if not re.fullmatch("[0-9]{1,15}", text):
        raise ValueError("Give a whole number, in digits.")
    return int(text)


def read_target(text: str) -> float | str:
    if text.endswith("%"):
        return round(read_number(text[:-1].strip()) / 100, 12)
    return text if "/" in text else read_number(text)


def read_rate(text: str) -> float:
    """0.25, 25% or 1/4."""
    if fraction := re.fullmatch(r"([0-9]{1,6}) */ *([1-9][0-9]{0,5})", text):
        return int(fraction[1]) / int(fraction[2])
    if text.endswith("%"):
        return round(read_number(text[:-1].strip()) / 100, 12)
    if 1 < (rate := read_number(text)) <= 100:
        raise ValueError(f"This is a rate: write {rate:g}% or {rate / 100:g}.")
    return rate


def _parts(text: str) -> list[str]:
    if re.search(r"[0-9],[0-9]", text) and re.search(r"[\s;]", text):
        raise ValueError("A comma could be part of a number here. Write 2.5, 5, 1000 and so on.")
    if not (parts := re.findall(r"[^\s,;]+", text.replace(" %", "%"))):
        raise ValueError("This is needed.")
    return parts


def read_numbers(text: str) -> list[float]:
    return [read_number(part) for part in _parts(text)]


def read_rates(text: str) -> list[float]:
    return [read_rate(part) for part in _parts(text)]


def read_doses(text: str) -> float | list[float]:
    return read_number(text) if text.isdecimal() else read_numbers(text)


def read_labels(text: str) -> list[str]:
    """A label with a comma in it stands in double quotes."""
    quoted = next(csv.reader([re.sub("[\r\n]", " ", text)], skipinitialspace=True))
    has_commas = any("," in label for label in quoted)
    labels = [label.strip() for label in (quoted if has_commas else text.split(","))]
    if not all(labels):
        raise ValueError("One label is empty: remove the comma that is left over.")
    return labels


def write(value: Any) -> str:
    """Text that the readers here give back exactly.

    >>> write([10.0, 2.5]), write(1 / 3), write(["1", "2, fed"])
    ('10, 2.5', '0.3333333333333333', '"1", "2, fed"')
    """
    if not isinstance(value, list):
        return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)
    parts = [write(part) for part in value]
    if any("," in part for part in parts):
        parts = ['"' + part.replace('"', '""') + '"' for part in parts]
    return ", ".join(parts)


def write_target(target: float) -> str:
    """A third is 1/3, and a quarter 0.25."""
    fraction = Fraction(target).limit_denominator(100)
    is_neater = float(fraction) == target and len(write(target)) > len("0.0625")
    return str(fraction) if is_neater else write(target)
