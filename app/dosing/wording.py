"""Numbers as they are read aloud."""

import math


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


def count(amount: int, noun: str) -> str:
    return f"{amount} {noun}" if amount == 1 else f"{amount} {noun}s"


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
