"""Writing a draft out as a layout."""

from collections import defaultdict
from typing import Any

from app.dosing.fields import name_key
from app.exchange.drafting.draft import DraftRule, LayoutDraft
from app.exchange.layout import ColumnRule, Meaning, ProposedLayout
from app.exchange.notation import text_key
from app.exchange.options import between_commas
from app.exchange.tables import Column, row_text

_IGNORE = ColumnRule(use="ignore")
_RAVE_END_MARKER = "EOF"
Json = dict[str, Any]  # one use of a column, as a layout writes it


def sure_layout(draft: LayoutDraft) -> ProposedLayout:
    """Return the layout by which this very file is read if nobody confirms one."""
    return _layout(draft, only_sure=True)


def proposed_layout(draft: LayoutDraft) -> ProposedLayout:
    """Return the layout with every guess, for a person to confirm and to use on later files."""
    return _layout(draft, only_sure=False)


def _layout(draft: LayoutDraft, *, only_sure: bool) -> ProposedLayout:
    by_heading: dict[str, list[Column]] = defaultdict(list)
    for candidate in draft.tables:
        for column in candidate.table.columns:
            by_heading[text_key(column.heading)].append(column)
    rules = {
        columns[0].heading: _column_rule(draft, columns, only_sure=only_sure)
        for columns in by_heading.values()
    }
    settings = _settings(draft, only_sure=only_sure)
    layout = ProposedLayout(columns={}, **{name: v for name, v in settings.items() if v})
    return layout.model_copy(update={"columns": rules})  # which spares a second validation


def _settings(draft: LayoutDraft, *, only_sure: bool) -> Json:
    """Return the layout's fields but `columns`. One that is empty or None is left unwritten."""
    options, tables = draft.options, [candidate.table for candidate in draft.tables]
    sheets = [table.sheet for table in tables if table.sheet]
    other_sheets = [each.sheet for each in draft.choice.sheets_left_out]
    # A layout for later files finds its header by the headings, since rows may be added above it.
    pins_the_header = options.header_row or (only_sure and len(tables) == 1)
    is_odm = bool(tables) and not tables[0].header
    return {
        "sheets": sheets if len(sheets) > 1 or other_sheets or options.sheet else None,
        "ignore_sheets": other_sheets,
        "subject_sheets": _sheets_with_new_subjects(draft),
        "header_row": tables[0].header_row if tables and pins_the_header else None,
        "header_rows": 2 if any(len(table.header) > 1 for table in tables) else None,
        "ends_before": [row_text(each.next_header) for each in draft.tables if each.next_header],
        "end_marker": _RAVE_END_MARKER if not only_sure and _ends_as_rave_does(draft) else None,
        "encoding": options.encoding,
        "blank_values": between_commas(options.blank_values),
        "hidden_rows": options.hidden_rows,
        "odm_subject": options.subject_column if is_odm else None,
        **draft.settings,
    }


def _ends_as_rave_does(draft: LayoutDraft) -> bool:
    endings = [row_text(row) for each in draft.tables for row in [*each.table.grid.rows()][-1:]]
    return set(endings) == {_RAVE_END_MARKER}


def _sheets_with_new_subjects(draft: LayoutDraft) -> list[str]:
    """Return the sheets that have other headings than the first, and a subject whom it lacks."""
    if len(draft.tables) < 2:
        return []
    listed: set[str] = set()
    joined: dict[str, set[str]] = {}
    for candidate in draft.tables:
        keys = {name_key(cell.text) for cell in candidate.cells("subject").values()}
        if candidate.table.heading_keys == draft.tables[0].table.heading_keys:
            listed |= keys
        else:
            joined[candidate.sheet or ""] = keys
    return [sheet for sheet, keys in joined.items() if not keys <= listed]


def _column_rule(draft: LayoutDraft, columns: list[Column], *, only_sure: bool) -> ColumnRule:
    """Return one heading's rule, from its column on each sheet that has it."""
    sheets = [column.table.sheet for column in columns]
    is_on_every_sheet = len(sheets) == len(draft.tables)
    if not any(column in draft.rules or column in draft.skips for column in columns):
        return _IGNORE if is_on_every_sheet else ColumnRule(use="ignore", sheets=sheets)

    alike: dict[tuple[str, bool], list[tuple[Column, DraftRule]]] = defaultdict(list)
    skips: dict[str, Meaning] = {}
    for column in columns:
        skips |= draft.skips.get(column, {})
        for rule in draft.rules.get(column, ()):
            if rule.is_sure or not only_sure:
                alike[rule.use, "joined_to" in rule.settings].append((column, rule))
    uses = [_merged(rules, len(columns), only_sure=only_sure) for rules in alike.values()]
    if skips:
        _add_skips(uses, skips)
    # The first use speaks for the heading, so it can't be one that only some of its sheets have.
    uses.sort(key=lambda use: "sheets" in use)
    if not uses or "sheets" in uses[0]:
        uses.insert(0, {"use": "ignore"})

    first, *others = (_without_twin_values(ColumnRule(**use), draft) for use in uses)
    more: Json = {"also": others} if others else {}
    if not is_on_every_sheet:
        more["sheets"] = sheets
    return first.model_copy(update=more)


def _add_skips(uses: list[Json], skips: dict[str, Meaning]) -> None:
    """List the skips under a use that sees every cell as it is, and add such a use if none does."""
    plain = [use for use in uses if use.keys().isdisjoint(("sheets", "joined_to", "blank_values"))]
    if plain:
        plain[0]["values"] = plain[0].get("values", {}) | skips
    else:
        uses.append({"use": "filter", "values": {"": "keep"} | skips, "other": "keep"})


def _merged(rules: list[tuple[Column, DraftRule]], sheet_count: int, *, only_sure: bool) -> Json:
    """Return one use of a heading, from the rule that it has for that use on each sheet."""
    values: dict[str, Meaning] = {}
    settings: Json = {}
    blanks: list[str] = []
    for _, rule in rules:
        for text, meaning in rule.values.items():
            if meaning is not None or text not in values:
                values[text] = meaning
        if not only_sure:
            values |= rule.guesses
        settings |= rule.settings
        blanks += rule.settings.get("blank_values", ())

    use: Json = {"use": rules[0][1].use}
    if values and not all(rule.is_literal for _, rule in rules):
        use["values"] = values
    use |= settings
    if blanks:
        use["blank_values"] = blanks
    sheets = list(dict.fromkeys(column.table.sheet for column, _ in rules))
    if len(sheets) < sheet_count:
        use["sheets"] = sheets
    return use


def _without_twin_values(rule: ColumnRule, draft: LayoutDraft) -> ColumnRule:
    """Keep the first spelling of each value, since to the reader `No` and `no` are one."""
    first_spellings: dict[object, str] = {}
    values: dict[str, Meaning] = {}
    for text, meaning in rule.values.items():
        first = first_spellings.setdefault(rule.key(text, draft.settings.get("decimal")), text)
        if values.get(first) is None:
            values[first] = meaning
    return rule.model_copy(update={"values": values}) if values else rule
