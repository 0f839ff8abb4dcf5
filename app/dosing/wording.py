"""Numbers as they are read aloud."""

import math
from collections.abc import Sequence
from datetime import date
from fractions import Fraction

from app.dosing.arrays import TOLERANCE

_MOST_NAMED = 10


def number(value: float) -> str:
    return f"{value:.12g}"


def percent(rate: float, digits: int = 1) -> str:
    return f"{round(100 * rate, digits):g}%"


def percent_beside(rate: float, *boundaries: float) -> str:
    """A rate, with enough digits that it never looks equal to a boundary that it misses."""
    for digits in range(1, 4):
        shown = percent(rate, digits)
        if all(shown != percent(edge, digits) or abs(rate - edge) < 1e-9 for edge in boundaries):
            return shown
    return percent(rate, 4)


def boundary(rate: float, most_patients: int) -> str:
    """A boundary, written so that no count of up to `most_patients` changes sides.

    >>> boundary(0.23846, 6), boundary(0.23846, 21), boundary(1 / 3, 6)
    ('23.8%', '23.85%', '1/3')
    """
    nearest = Fraction(rate).limit_denominator(most_patients)
    on_a_count = abs(nearest - rate) < TOLERANCE
    for digits in range(1, 8):
        shown = round(100 * rate, digits) / 100
        if abs(shown - rate) < 1e-12 or not _count_between(rate, shown, most_patients):
            return f"{number(100 * shown)}%"
        if on_a_count and digits == 3:
            return f"{nearest.numerator}/{nearest.denominator}"
    return f"{number(100 * rate)}%"


def _count_between(one: float, other: float, most_patients: int) -> bool:
    low, high = min(one, other) - TOLERANCE, max(one, other) + TOLERANCE
    return any(math.ceil(low * n) <= high * n for n in range(1, most_patients + 1))


def chance(probability: float, *limits: float) -> str:
    """A probability, which never reads as a certainty."""
    if probability > 0.999 and all(limit <= 0.999 for limit in limits):
        return "over 99.9%"
    return percent_beside(probability, *limits)


def listed(parts: Sequence[str]) -> str:
    """`a`, `a and b`, or `a, b and c`."""
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def subjects_named(ids: Sequence[str]) -> str:
    """Name some subjects in a sentence. A long list is cut short.

    >>> subjects_named(["01"]), subjects_named(["01", "02"])
    ('subject 01', 'subjects 01 and 02')
    """
    if len(ids) == 1:
        return f"subject {ids[0]}"
    if len(ids) > _MOST_NAMED + 1:
        ids = [*ids[:_MOST_NAMED], f"{len(ids) - _MOST_NAMED} others"]
    return f"subjects {listed(ids)}"


def some_of(names: Sequence[str], most: int = 20) -> str:
    """List the first names, and count the rest, so that a warning stays short enough to read.

    >>> some_of(["a", "b", "c", "d"], most=2)
    'a, b and 2 more'
    """
    if len(names) <= most:
        return listed(names)
    return listed([*names[:most], f"{len(names) - most} more"])


def outcomes_pending(amount: int, who: str = "patient") -> str:
    noun, verb = ("outcome", "is") if amount == 1 else ("outcomes", "are")
    return f"the {noun} of {count(amount, who)} {verb} still pending"


def had_dlts(dlts: int, patients: int, pending: int = 0, not_evaluable: int = 0) -> str:
    """Counts that never pass for those of everybody treated, unless they are.

    >>> had_dlts(1, 3), had_dlts(0, 0, 1)
    ('1 of 3 patients had a DLT', '1 patient is pending')
    >>> had_dlts(1, 1, 2)
    'of 3 treated, 1 had a DLT and 2 are pending'
    """
    if patients and not pending and not not_evaluable:
        return f"{dlts} of {count(patients, 'patient')} had a DLT"
    groups = {
        "had a DLT": dlts,
        "had none" if dlts else "had no DLT": patients - dlts,
        f"{'is' if pending == 1 else 'are'} pending": pending,
        f"{'is' if not_evaluable == 1 else 'are'} not evaluable": not_evaluable,
    }
    found = [(amount, words) for words, amount in groups.items() if amount]
    if not found:
        return "nobody is evaluable"
    if len(found) == 1:
        [(amount, words)] = found
        return f"{count(amount, 'patient')} {words}"
    parts = listed([f"{amount} {words}" for amount, words in found])
    return f"of {patients + pending + not_evaluable} treated, {parts}"


def count(amount: int, noun: str) -> str:
    return f"{amount} {noun}" if amount == 1 else f"{amount} {noun}s"


def has_passed(day: date, today: date | None) -> bool:
    """Say whether a date is to be worded as past. Advice is issued with no `today`, so none is."""
    return today is not None and day < today


def sentence_case(text: str) -> str:
    return text[:1].upper() + text[1:]


def ratio(log_glr: float, threshold: float | None = None) -> str:
    """A GLR as the paper writes it: 2.37, or 1/3.16 for one below 1.

    Rounding never carries it across `threshold`, such as k1 or k2.
    """
    if abs(log_glr) > math.log(1e6):
        return "above 1,000,000" if log_glr > 0 else "below 1/1,000,000"
    size = round(math.exp(abs(log_glr)), 11)
    digits = 2 if size < 10 else 1 if size < 100 else 0
    while threshold and (size < threshold) != (round(size, digits) < threshold) and digits < 9:
        digits += 1
    shown = f"{size:,.{digits}f}"
    return shown if log_glr >= 0 or round(size, digits) == 1 else f"1/{shown}"
