"""The ways in which people write a dose: its level, its unit and its schedule."""

import re

from app.dosing import Design
from app.dosing.base_design import label_key
from app.exchange.notation import unit_key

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
_SAME_SCHEDULE = {"od": "qd", "daily": "qd", "once daily": "qd", "twice daily": "bid"}
_BY_MOUTH = ("po", "oral", "orally")
# Beside these, a dose without a schedule is taken to be the same dose.
USUAL_SCHEDULES = ("qd", "iv", "sc")
# A title that gives the unit for a whole table, such as `All doses in mg/kg`.
DOSES_ARE_IN = re.compile(r"\bdoses? (?:are |is )?(?:given |shown )?(in .*)", re.I)


def schedule_in(text: str) -> str:
    """Return the schedule that a text gives, in its usual short form.

    >>> schedule_in("100 mg B.I.D."), schedule_in("20 mg PO daily"), schedule_in("20 mg")
    ('bid', 'qd', '')
    """
    names = (re.sub(r"[.()]", "", match[0]).lower() for match in _SCHEDULE.finditer(text[:100]))
    return " ".join(_SAME_SCHEDULE.get(name, name) for name in names if name not in _BY_MOUTH)


def loose_unit_key(unit: str) -> str:
    """Return what is compared of a unit, which may be spelt out or have a schedule after it."""
    unit = unit_key(_SCHEDULE.sub("", unit))
    for long, short in _UNIT_WORDS.items():
        unit = unit.replace(long, short)
    return unit


def _bare_level(label: str) -> str:
    """Return the number in a level's name: `DL-1`, `Level -1` and `-1.0` are all `-1`."""
    return re.sub(r"^\+?0*(-?\d+)([.,]0+)?$", r"\1", _LEVEL_WORD.sub("", label_key(label)))


def level_by_label(design: Design, text: str) -> int | None:
    """Return the level that has this label, or the only one whose label has the same number."""
    if not design.dose_labels or len(text) > 100:
        return None
    if level := design.level_labelled(text):
        return level
    bare = _bare_level(text)
    alike = [n for n, label in enumerate(design.dose_labels, 1) if _bare_level(label) == bare]
    return alike[0] if len(alike) == 1 else None


def level_by_position(design: Design, text: str) -> int | None:
    bare = _bare_level(text[:100])
    return int(bare) if bare.isdecimal() and 1 <= int(bare) <= design.levels else None


def split_level_and_amount(text: str) -> tuple[str, str] | None:
    """Return the level and the amount of a text such as `DL2 (20 mg)` or `20 mg - Level 2`."""
    parts = [part for part in re.split(r"\s*[():]\s*|\s+[-\u2013]\s+", text[:100]) if part]
    are_amounts = [bool(re.fullmatch(r"[\d.,]+\s*[^\W\d]{2}.*", part)) for part in parts]
    if are_amounts == [False, True]:
        return parts[0], parts[1]
    if are_amounts == [True, False]:
        return parts[1], parts[0]
    return None


def likely_level(design: Design, text: str) -> int | None:
    """Guess the level in a text that is not read as a dose, such as `ABC-12 20 mg daily`."""
    amounts = re.findall(
        r"(\d+(?:[.,]\d+)?) ?(?:[mµμun]?c?g|i?u|m?l|gy|[kmg]bq|x)", text[:200], re.I
    )
    for amount in amounts or re.findall(r"^\d+(?:[.,]\d+)?(?=$|\s)", text):
        if level := design.level_of(float(amount.replace(",", "."))):
            return level
    if level := design.level_labelled(text):
        return level
    named = re.search(r"(?:level|\bdl|nivel|niveau|stufe)\D{0,12}?(-?\d+)", text[:200], re.I)
    find = level_by_label if design.dose_labels else level_by_position
    return find(design, named[1]) if named else None
