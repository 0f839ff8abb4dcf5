"""What became of each column, for the reply of an import without a layout."""

from app.exchange.drafting.candidates import CandidateTable
from app.exchange.drafting.columns import STRATA, GuessedColumn
from app.exchange.drafting.draft import LayoutDraft
from app.exchange.drafting.suggestions import FEW_VALUES
from app.exchange.faults import quoted, some
from app.exchange.provenance import ColumnUse, TableRead
from app.exchange.vocabulary.headings import is_demographic

_MOST_NAMED = 200
# The fields that only bear on how the others are read, and what is done with each.
_CHECKED = {
    **dict.fromkeys(STRATA, "checked to be one arm, part, schedule and study"),
    **dict.fromkeys(
        ("status", "note", "not_evaluable", "treated", "untreated", "included", "excluded"),
        "checked for subjects who do not count",
    ),
    **dict.fromkeys(("visit", "form", "event"), "tells a subject's rows apart"),
    "row_date": "puts a subject's rows in order",
    "trait": "checked for two people under one id",
    **dict.fromkeys(("dlt_detail", "dlt_kind"), "checked against the outcome"),
    "enrolled": "checked against the order of treatment",
}
_ALWAYS_COMPARED = ("dose", "level", "label", "dlt", "dlts")


def column_of_each_field(draft: LayoutDraft) -> dict[str, str]:
    return {
        field: columns[0].name
        for candidate in reversed(draft.tables)
        for field, columns in candidate.columns.fields.items()
        if columns and field not in _CHECKED and candidate.is_in_the_file(columns[0])
    }


def tables_read(draft: LayoutDraft) -> list[TableRead]:
    tables = []
    for candidate in draft.tables:
        filters = {c for name in draft.options.only_columns for c in candidate.columns.named(name)}
        columns = [
            ColumnUse(name=c.name[:200], use="only" if c in filters else _use_of(candidate, c))
            for c in candidate.columns_in_the_file
        ]
        header_row = candidate.table.header_row
        tables.append(TableRead(sheet=candidate.sheet, header_row=header_row, columns=columns))
    return tables


def _use_of(candidate: CandidateTable, column: GuessedColumn) -> str | None:
    if column.field is None:
        return None
    if column.field in _CHECKED:
        return _CHECKED[column.field]
    first = candidate.columns.fields[column.field][0]
    if column is first:
        return column.field
    is_compared = column.field in _ALWAYS_COMPARED or column.rank == first.rank
    return f"compared with {first.name[:200]}" if is_compared else None


def unread_columns(draft: LayoutDraft) -> str | None:
    """List the columns that were passed over and may matter, with their values if they are few."""
    named: dict[str, str] = {}
    not_named = 0
    for candidate in draft.tables:
        ignored = {column.place for column in candidate.columns.all if column.is_ignored}
        for column in candidate.table.columns:
            is_read = any(rule.is_sure for rule in draft.rules.get(column, ()))
            if is_read or column.place in ignored or is_demographic(column.heading):
                continue
            if len(named) == _MOST_NAMED:
                not_named += 1
                continue
            values = column.distinct(FEW_VALUES)
            name = quoted(column.heading, 100)
            if len(values) > FEW_VALUES:
                named.setdefault(column.heading, name)
            elif len(values) > 1:
                texts = some(quoted(text) if text else "blank" for text in values)
                named.setdefault(column.heading, f"{name} ({texts})")
    more = [f"and {not_named:,} more"] if not_named else []
    return "; ".join([*named.values(), *more]) or None
