"""Lists, a page at a time."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import sqlalchemy as sa
from pydantic import BaseModel, Field

from app.faults import Phrase
from app.platform.errors import InvalidError

Item = TypeVar("Item", bound=BaseModel)
_UNKNOWN_CURSOR = Phrase(
    api="Send the next_cursor of an earlier page.", page="The list has no such page."
)


class Page(BaseModel, Generic[Item]):
    items: list[Item]
    next_cursor: str | None = Field(description="Send it as `cursor` for more. Null at the end.")


@dataclass(frozen=True)
class Paging:
    limit: int = 100
    cursor: str | None = None


def fetch_page(
    connection: sa.Connection,
    query: sa.Select[*tuple[Any, ...]],
    key: sa.Column[Any],
    paging: Paging,
    model: type[Item],
    *,
    descending: bool = False,
) -> Page[Item]:
    """The rows after the cursor, which is the last row's key: rows added since never shift it."""
    if paging.cursor:
        after = _as_number(paging.cursor) if isinstance(key.type, sa.Integer) else paging.cursor
        query = query.where(key < after if descending else key > after)
    query = query.order_by(key.desc() if descending else key).limit(paging.limit + 1)
    rows = connection.execute(query).mappings().all()
    cursor = str(rows[-2][key.name]) if len(rows) > paging.limit else None
    return Page(
        items=[model.model_validate(dict(row)) for row in rows[: paging.limit]], next_cursor=cursor
    )


def page_of(items: Mapping[int, Item], paging: Paging) -> Page[Item]:
    """Return a page of items that are in memory already, in the order of their keys."""
    after = _as_number(paging.cursor) if paging.cursor else 0
    keys = sorted(key for key in items if key > after)
    shown = keys[: paging.limit]
    cursor = str(shown[-1]) if len(keys) > len(shown) else None
    return Page(items=[items[key] for key in shown], next_cursor=cursor)


def _as_number(cursor: str) -> int:
    if not (cursor.isdecimal() and len(cursor) < 10):
        raise InvalidError.at("/query/cursor", _UNKNOWN_CURSOR)
    return int(cursor)
