"""Reading a table that may be damaged, so that one bad value hides no other row."""

import json
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any, NamedTuple

import sqlalchemy as sa

from app.platform.database import UtcTime

# What our own code raises when it is given a stored value of the wrong shape.
MISSHAPEN = ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError


class InspectedRow(NamedTuple):
    """A row, and the names of the columns that cannot be read. Those keep their stored text."""

    values: dict[str, Any]
    unreadable: list[str]

    @property
    def damage(self) -> str:
        """What to report of a row that has `unreadable` columns."""
        return f"the stored value of {' and of '.join(self.unreadable)} is no longer valid"


def inspect_rows(
    connection: sa.Connection, table: sa.Table, *conditions: sa.ColumnElement[bool]
) -> Iterator[InspectedRow]:
    """Yield the rows that meet the conditions, in the order of the table's primary key.

    JSON and times are fetched as text and decoded here. If the driver or SQLAlchemy decoded them,
    one that is malformed would fail the whole query.
    """
    query = sa.select(*map(_undecoded, table.columns)).where(*conditions)
    for stored_row in connection.execute(query.order_by(*table.primary_key)):
        row = InspectedRow({}, [])
        for column, stored in zip(table.columns, stored_row, strict=True):
            try:
                row.values[column.name] = _decoded(column, stored)
            except (ValueError, OverflowError, RecursionError):
                row.values[column.name] = stored
                row.unreadable.append(column.name)
        yield row


def _undecoded(column: sa.Column[Any]) -> sa.ColumnElement[Any]:
    if isinstance(column.type, sa.JSON | UtcTime):
        return sa.cast(column, sa.Text)
    if isinstance(column.type, sa.Boolean):  # SQLAlchemy would take anything but 0 for true
        return sa.type_coerce(column, sa.types.NullType())
    return column


def _decoded(column: sa.Column[Any], stored: Any) -> Any:
    if stored is None:
        if column.nullable:
            return None
        raise ValueError("null")
    if isinstance(column.type, sa.JSON):
        return json.loads(stored)
    if isinstance(column.type, UtcTime):
        moment = datetime.fromisoformat(stored)
        return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
    if isinstance(column.type, sa.Boolean) and stored in (0, 1):
        return bool(stored)
    # SQLite lets any column hold a value of any type.
    if not isinstance(stored, column.type.python_type):
        raise ValueError("another type")
    return stored
