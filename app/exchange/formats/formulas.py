"""Works out simple formulas, so that a stored 0 or blank can be checked against its formula.

A program that cannot calculate stores 0 or a blank as a formula's result, and a converter passes
that on. It would read as "no DLT". The results found here only check the file's: none is imported.

While a formula is worked out, a value is a float, a text, a bool or None for a blank. A reference
is a list of the values of its cells. Whatever is not understood, or might differ between Excel and
LibreOffice, is `UNKNOWN`.
"""

import operator
import re
from collections.abc import Callable
from typing import Any

from app.exchange.formats.addresses import Address, address_in_formula

UNKNOWN = object()  # a result that cannot be worked out
SOME_TEXT = object()  # a result that is certainly text, though the text cannot be worked out
COMPARISONS: dict[str, Callable[[Any, Any], bool]] = {
    "=": operator.eq,
    "<>": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_OPERATORS_LOOSEST_FIRST = (tuple(COMPARISONS), ("&",), ("+", "-"), ("*", "/"))
_MOST_CHARACTERS = 2000
_MOST_CELLS_IN_A_RANGE = 2000
_END = ""  # the token after the last
_TOKEN = re.compile(
    r"""
      (?:"[^"]*")+                # a text, in which a quotation mark is doubled
    | (?: '[^']*'                 # a name or number: with a sheet's name in quotes,
        | \[(?:[^][]|\[[^]]*])*]  # parts in brackets, which may hold more brackets,
        | [\w.$!:\#]              # and anything else that a reference may have
      )+
    | <> | [<>]= | \S             # an operator or a mark
    """,
    re.VERBOSE,
)
# What COUNTIF may be asked for: a comparison with a number, such as ">2", or one word.
_CRITERION = re.compile(r"(?P<sign>[<>]=?)(?P<number>[\d.]+)|(?i:(?!true|false)[a-z]+)")


def result(formula: str, here: Address, origin: Address, value_at: Callable[[Address], Any]) -> Any:
    """Return the result of the formula in the cell `here`, which was written for `origin`.

    The formula may be OpenDocument's, or Excel's in either style of reference.

    >>> result('=IF(B2>2,"Yes","No")', (2, 2), (2, 2), lambda address: 3.0)
    'Yes'
    """
    if len(formula) > _MOST_CHARACTERS:
        return UNKNOWN
    text = re.sub(r"^(\w+:)?=", "", formula)  # OpenDocument begins with `of:=`
    evaluator = _Evaluator(_TOKEN.findall(text), here, origin, value_at)
    value = _or_unknown(evaluator.whole_formula)
    return UNKNOWN if value is None else value


class _Evaluator:
    """A parser by recursive descent, which works out each part of a formula as it reads it."""

    def __init__(
        self, tokens: list[str], here: Address, origin: Address, value_at: Callable[[Address], Any]
    ) -> None:
        self._unread = [_END, *reversed(tokens)]
        self._here = here
        self._origin = origin
        self._value_at = value_at

    def whole_formula(self) -> Any:
        value = _single(self._expression())
        return value if self._unread == [_END] else UNKNOWN

    def _peek(self) -> str:
        return self._unread[-1]

    def _take(self) -> str:
        return self._unread.pop()

    def _expression(self, precedence: int = 0) -> Any:
        """Read operands, and the operators between them that bind at least this tightly."""
        if precedence == len(_OPERATORS_LOOSEST_FIRST):
            return self._operand()
        value = self._expression(precedence + 1)
        while self._peek() in _OPERATORS_LOOSEST_FIRST[precedence]:
            sign = self._take()
            right = self._expression(precedence + 1)
            value = _or_unknown(_operate, sign, value, right)
        return value

    def _operand(self) -> Any:
        token = self._take()
        if token == "-":
            return _or_unknown(_operate, "-", 0.0, self._operand())
        if token.startswith('"') and len(token) > 1:
            return token[1:-1].replace('""', '"')
        if token == "(":
            return self._arguments_of(function="")
        if self._peek() == "(":
            self._take()
            return self._arguments_of(function=token.upper())
        return _or_unknown(self._constant_or_reference, token)

    def _arguments_of(self, function: str) -> Any:
        """Read up to the closing bracket, and call the function. Plain brackets have no name."""
        arguments = [] if self._peek() == ")" else [self._expression()]
        while (mark := self._take()) in (",", ";"):
            arguments.append(self._expression())
        return _or_unknown(_call, function, arguments) if mark == ")" else UNKNOWN

    def _constant_or_reference(self, token: str) -> Any:
        if token in ("TRUE", "FALSE"):
            return token == "TRUE"
        if re.fullmatch(r"[\d.]+", token):
            return float(token)
        if token.startswith("[."):  # OpenDocument writes A1:B2 as [.A1:.B2]
            token = re.sub(r"[][.]", "", token)
        corners = [address_in_formula(name, self._here, self._origin) for name in token.split(":")]
        corner_rows, corner_columns = zip(*corners, strict=True)
        rows = range(min(corner_rows), max(corner_rows) + 1)
        columns = range(min(corner_columns), max(corner_columns) + 1)
        if len(rows) * len(columns) > _MOST_CELLS_IN_A_RANGE:
            return UNKNOWN
        return [self._value_at((row, column)) for row in rows for column in columns]


def _or_unknown(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function, whose result is unknown if it fails, as it does on an unknown argument."""
    try:
        return function(*arguments)
    except (ArithmeticError, LookupError, RecursionError, TypeError, ValueError):
        return UNKNOWN


def _single(value: Any) -> Any:
    """Return a value where one is needed. A reference has one only if it is to one cell."""
    if not isinstance(value, list):
        return value
    return value[0] if len(value) == 1 else UNKNOWN


def _number(value: Any) -> float:
    """Return a value as a number, with 0 for a blank. Any text raises a `TypeError`."""
    value = _single(value)
    if value is None:
        return 0.0
    if not isinstance(value, int | float):
        raise TypeError
    return round(float(value), 9)  # as a spreadsheet does, so that 0.1 + 0.2 - 0.3 is 0


def _operate(sign: str, left: Any, right: Any) -> Any:
    left, right = _single(left), _single(right)
    if sign == "&":
        return SOME_TEXT
    if sign in _ARITHMETIC:
        return _number(_ARITHMETIC[sign](_number(left), _number(right)))
    return _compare(sign, left, right)


def _compare(sign: str, left: Any, right: Any) -> Any:
    """Compare two values. Programs differ on the order of texts, and on whether case matters."""
    types = {type(value) for value in (left, right) if value is not None}
    tests_equality = sign in ("=", "<>")
    if tests_equality and types == {str, float}:
        return sign == "<>"
    if tests_equality and types == {str}:
        left, right = left or "", right or ""
        differs_only_in_case = left != right and left.lower() == right.lower()
        return UNKNOWN if differs_only_in_case else COMPARISONS[sign](left, right)
    if len(types) > 1:
        return UNKNOWN
    return COMPARISONS[sign](_number(left), _number(right))


def _call(function: str, arguments: list[Any]) -> Any:
    match function, arguments:
        case "", [value]:
            return value
        case "IF", [test, if_true]:
            return _if(test, if_true, False)
        case "IF", [test, if_true, if_false]:
            return _if(test, if_true, if_false)
        case "IFERROR", [value, on_error]:
            # Text that was not worked out may hide an error, and then the result is `on_error`.
            may_not_be_text = value is SOME_TEXT and not isinstance(on_error, str)
            return UNKNOWN if may_not_be_text else value
        case (("TRUE" | "FALSE"), []):
            return function == "TRUE"
        case "ISBLANK", [[value]] if value is not UNKNOWN:
            return value is None
        case "NOT", [value]:
            return not _number(value)
        case (("AND" | "OR" | "SUM" | "MAX"), _):
            return _aggregate(function, arguments)
        case "COUNTIF", [list(cells), str(criterion)]:
            return _count_if(cells, criterion)
    return UNKNOWN


def _if(test: Any, if_true: Any, if_false: Any) -> Any:
    truth = _or_unknown(_number, test)
    if truth is not UNKNOWN:
        return if_true if truth else if_false
    gives_text = all(isinstance(value, str) or value is SOME_TEXT for value in (if_true, if_false))
    return SOME_TEXT if gives_text else UNKNOWN


def _aggregate(function: str, arguments: list[Any]) -> Any:
    """Work out AND, OR, SUM or MAX, all of which pass over blanks."""
    values = []
    for argument in arguments:
        values += argument if isinstance(argument, list) else [argument]
    values = [value for value in values if value is not None]
    numbers = [_number(value) for value in values]

    if function in ("AND", "OR"):
        if not numbers:
            return UNKNOWN
        return all(numbers) if function == "AND" else any(numbers)
    if any(isinstance(value, bool) for value in values):
        return UNKNOWN  # LibreOffice counts TRUE in a range as 1, and Excel passes over it
    return _number(sum(numbers)) if function == "SUM" else max(numbers, default=0.0)


def _count_if(cells: list[Any], criterion: str) -> Any:
    found = _CRITERION.fullmatch(criterion)
    if not found:
        return UNKNOWN
    sign = found["sign"] or "="
    sought = float(found["number"]) if found["number"] else criterion
    matches = [_compare(sign, cell, sought) for cell in cells if cell is not None]
    return sum(map(_number, matches), 0.0)
