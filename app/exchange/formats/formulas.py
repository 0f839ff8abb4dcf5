"""Simple formulas are worked out again, only to see whether a stored 0 or blank is their result.

A program that cannot calculate stores 0 or a blank for a formula, and a converter passes it on.
"""

import operator
import re
from collections.abc import Callable
from typing import Any

UNKNOWN, SOME_TEXT = object(), object()  # results that can't be worked out
COMPARISONS: dict[str, Callable[[Any, Any], bool]] = {
    "=": operator.eq, "<>": operator.ne, "<": operator.lt,
    "<=": operator.le, ">": operator.gt, ">=": operator.ge,
}  # fmt: skip
_LONGEST = 2000  # formula, in characters, and range, in cells
_ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_BY_PRECEDENCE = (tuple(COMPARISONS), ("&",), ("+", "-"), ("*", "/"))
_TOKEN = re.compile(r"""(?:"[^"]*")+|(?:'[^']*'|\[(?:[^][]|\[[^]]*])*]|[\w.$!:#])+|<>|[<>]=|\S""")
_R1C1 = re.compile(r"R(?:\[(-?\d+)]|(\d*))C(?:\[(-?\d+)]|(\d*))")
_A1 = re.compile(r"(\$?)([A-Z]{1,3})(\$?)(\d+)")
_CRITERION = re.compile(r"([<>]=?)([\d.]+)|(?i:(?!true|false)[a-z]+)")
Place = tuple[int, int]  # a row from 1, and a column from 0


def place_of(name: str, here: Place = (1, 0), origin: Place | None = None) -> Place:
    """`D2` or `RC[1]`, in a formula that was written for `origin` and is shared with `here`."""
    row, column = here
    if origin is not None and (found := _R1C1.fullmatch(name)):
        down, at_row, across, at_column = (int(number or 0) for number in found.groups())
        return at_row or row + down, at_column - 1 if at_column else column + across
    if not (found := _A1.fullmatch(name)):
        raise ValueError(name)
    down, across = (row - origin[0], column - origin[1]) if origin else (0, 0)
    letters = sum((ord(letter) - 64) * 26**n for n, letter in enumerate(reversed(found[2])))
    return int(found[4]) + down * (not found[3]), letters - 1 + across * (not found[1])


def result(formula: str, here: Place, origin: Place, value_at: Callable[[Place], Any]) -> Any:
    """Its text may be Excel's, in either style of reference, or OpenDocument's."""
    text = re.sub(r"^(\w+:)?=", "", formula) if len(formula) <= _LONGEST else ""
    tokens = ["", *reversed(_TOKEN.findall(text))]

    def expression(level: int = 0) -> Any:
        if level == len(_BY_PRECEDENCE):
            return term(tokens.pop())
        value = expression(level + 1)
        while tokens[-1] in _BY_PRECEDENCE[level]:
            value = _tried(_operate, tokens.pop(), value, expression(level + 1))
        return value

    def term(token: str) -> Any:
        if token == "-":
            return _tried(_operate, "-", 0.0, term(tokens.pop()))
        if token.startswith('"') and len(token) > 1:
            return token[1:-1].replace('""', '"')
        if token != "(" and tokens[-1] != "(":
            return _tried(atom, token)
        name = token if token == "(" else token.upper() + tokens.pop()
        arguments = [] if tokens[-1] == ")" else [expression()]
        while (mark := tokens.pop()) in (",", ";"):
            arguments.append(expression())
        return _tried(_call, name[:-1], arguments) if mark == ")" else UNKNOWN

    def atom(token: str) -> Any:
        if token in ("TRUE", "FALSE") or re.fullmatch(r"[\d.]+", token):
            return token == "TRUE" if token.isalpha() else float(token)
        names = re.sub(r"[][.]", "", token) if token.startswith("[.") else token
        corners = [place_of(name, here, origin) for name in names.split(":")]
        rows, columns = (range(min(ends), max(ends) + 1) for ends in zip(*corners, strict=True))
        if len(rows) * len(columns) > _LONGEST:
            return UNKNOWN
        return [value_at((row, column)) for row in rows for column in columns]

    value = _tried(lambda: _single(expression()))
    return value if tokens == [""] and value is not None else UNKNOWN


def _tried(function: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return function(*arguments)
    except (ArithmeticError, LookupError, RecursionError, TypeError, ValueError):
        return UNKNOWN


def _single(value: Any) -> Any:
    """A reference is a list of values, with None for a blank."""
    return (value[0] if len(value) == 1 else UNKNOWN) if isinstance(value, list) else value


def _number(value: Any) -> float:
    return round(0.0 + (0.0 if _single(value) is None else _single(value)), 9)


def _operate(sign: str, left: Any, right: Any) -> Any:
    """Where Excel and LibreOffice may differ, as in the order of words, the result is unknown."""
    left, right = _single(left), _single(right)
    if sign == "&":
        return SOME_TEXT
    if sign in _ARITHMETIC:
        return _number(_ARITHMETIC[sign](_number(left), _number(right)))
    kinds = {type(value) for value in (left, right) if value is not None}
    if kinds == {str, float} and sign in ("=", "<>"):
        return sign == "<>"
    if kinds == {str} and sign in ("=", "<>"):
        differs_in_case = left != right and (left or "").lower() == (right or "").lower()
        return UNKNOWN if left and differs_in_case else COMPARISONS[sign](left or "", right or "")
    return COMPARISONS[sign](_number(left), _number(right)) if len(kinds) < 2 else UNKNOWN


def _call(name: str, arguments: list[Any]) -> Any:
    values = [v for given in arguments for v in (given if isinstance(given, list) else [given])]
    filled = [value for value in values if value is not None]
    match name, arguments:
        case "", [value]:
            return value
        case "IF", [test, *branches] if len(branches) in (1, 2):
            if (truth := _tried(_number, test)) is not UNKNOWN:
                return [*branches, False][not truth]
            is_text = [isinstance(branch, str) or branch is SOME_TEXT for branch in branches]
            return SOME_TEXT if is_text == [True, True] else UNKNOWN
        case "IFERROR", [value, other]:
            return value if value is not SOME_TEXT or isinstance(other, str) else UNKNOWN
        case (("TRUE" | "FALSE"), []):
            return name == "TRUE"
        case "ISBLANK", [[value]] if value is not UNKNOWN:
            return value is None
        case "NOT", [value]:
            return not _number(value)
        case (("AND" | "OR"), _) if filled:
            return (all if name == "AND" else any)(list(map(_number, filled)))
        case (("SUM" | "MAX"), _) if bool not in map(type, filled):
            numbers = list(map(_number, filled))
            return _number(sum(numbers)) if name == "SUM" else max(numbers, default=0.0)
        case "COUNTIF", [list(cells), str(wanted)] if found := _CRITERION.fullmatch(wanted):
            sign, sought = found[1] or "=", float(found[2]) if found[2] else wanted
            hits = (_operate(sign, cell, sought) for cell in cells if cell is not None)
            return sum(map(_number, hits), 0.0)
    return UNKNOWN
