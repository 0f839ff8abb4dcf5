"""Each column's use in words, for the reply of an import without a layout."""

from app.exchange.faults import quoted, some
from app.exchange.inference.candidates import Candidate
from app.exchange.inference.columns import Guess
from app.exchange.inference.heading_words import is_demographic
from app.exchange.inference.strata import STRATA
from app.exchange.inference.survey import Survey
from app.exchange.provenance import ColumnUse, TableRead

FEW = 8  # values
_MOST_NAMED = 200
# Fields that only bear on how the others are read.
_CHECKS = {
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
_COMPARED = ("dose", "level", "label", "dlt", "dlts")


def columns_read(tables: list[Candidate]) -> dict[str, str]:
    """The column that each field was read from."""
    return {
        field: columns[0].name
        for table in reversed(tables)
        for field, columns in table.columns.fields.items()
        if columns and field not in _CHECKS and table.is_given(columns[0])
    }


def table_read(survey: Survey, found: Candidate) -> TableRead:
    only = {column for name in survey.options.only_columns for column in found.columns.named(name)}
    columns = [
        ColumnUse(name=column.name[:200], use="only" if column in only else _use(found, column))
        for column in found.given_columns
    ]
    return TableRead(sheet=found.sheet, header_row=found.table.header_row, columns=columns)


def _use(found: Candidate, column: Guess) -> str | None:
    if column.field is None or column.field in _CHECKS:
        return _CHECKS.get(column.field or "")
    first = found.columns.fields[column.field][0]
    if first is column:
        return column.field
    is_compared = column.field in _COMPARED or column.rank == first.rank
    return f"compared with {first.name[:200]}" if is_compared else None


def unread_columns(survey: Survey) -> str | None:
    """Those that were passed over and may matter, each with its values if they are few."""
    said: dict[str, str] = {}
    more = 0
    for found in survey.tables:
        ignored = {guess.place for guess in found.columns.all if guess.is_ignored}
        for column in found.table.columns:
            is_read = any(rule.is_sure for rule in survey.rules.get(column, ()))
            if is_read or column.place in ignored or is_demographic(column.heading):
                continue
            if len(said) == _MOST_NAMED:
                more += 1
            elif len(values := column.distinct(FEW)) > 1:
                texts = (quoted(text) if text else "blank" for text in values)
                few = f" ({some(texts, FEW)})" if len(values) <= FEW else ""
                said.setdefault(column.heading, quoted(column.heading, 100) + few)
    return "; ".join([*said.values(), *([f"and {more:,} more"] if more else [])]) or None
