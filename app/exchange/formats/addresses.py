"""The address of a cell in a worksheet, and the two ways in which workbooks write one."""

import re

Address = tuple[int, int]  # a row, counted from 1, and a column, counted from 0

_A1 = re.compile(r"(\$?)([A-Z]{1,3})(\$?)(\d+)")
_R1C1 = re.compile(r"R(?:\[(-?\d+)]|(\d*))C(?:\[(-?\d+)]|(\d*))")


def address_of(name: str) -> Address:
    """Return the address of a name such as `D2`, or raise a `ValueError`.

    >>> address_of("D2"), address_of("$AA$10")
    ((2, 3), (10, 26))
    """
    _, letters, _, digits = _parts_of(name)
    return int(digits), _column_of(letters)


def address_in_formula(name: str, here: Address, origin: Address) -> Address:
    """Return the cell to which a name refers, in the formula of the cell `here`.

    Cells that share a formula keep it as it was written for the first of them, `origin`. So a
    reference moves with the cell, except where a `$` fixes its row or column.

    >>> address_in_formula("D$1", here=(5, 2), origin=(2, 1))
    (1, 4)
    >>> address_in_formula("RC[1]", here=(5, 2), origin=(5, 2))
    (5, 3)
    """
    if found := _R1C1.fullmatch(name):
        rows_down, fixed_row, columns_across, fixed_column = (int(n or 0) for n in found.groups())
        row = fixed_row or here[0] + rows_down
        column = fixed_column - 1 if fixed_column else here[1] + columns_across
        return row, column

    column_is_fixed, letters, row_is_fixed, digits = _parts_of(name)
    row, column = int(digits), _column_of(letters)
    if not row_is_fixed:
        row += here[0] - origin[0]
    if not column_is_fixed:
        column += here[1] - origin[1]
    return row, column


def _parts_of(name: str) -> tuple[str, ...]:
    found = _A1.fullmatch(name)
    if not found:
        raise ValueError(f"{name} is not the name of a cell.")
    return found.groups()


def _column_of(letters: str) -> int:
    number = 0
    for letter in letters:
        number = 26 * number + ord(letter) - ord("A") + 1
    return number - 1
