"""From a survey's rules to a layout."""

from collections import defaultdict
from typing import Any

from app.exchange.inference.survey import Rule, Survey
from app.exchange.layout import ColumnRule, Meaning, ProposedLayout
from app.exchange.notation import text_key
from app.exchange.options import between_commas
from app.exchange.tables import Column, row_text

_IGNORE = ColumnRule(use="ignore")


def draft(survey: Survey, other_sheets: list[str], *, only_sure: bool) -> ProposedLayout:
    options, tables = survey.options, [found.table for found in survey.tables]
    by_heading: dict[str, list[Column]] = defaultdict(list)
    for column in (column for table in tables for column in table.columns):
        by_heading[text_key(column.heading)].append(column)
    sheets = [table.sheet for table in tables if table.sheet]
    first = survey.tables[0] if tables else None
    # A layout for later files finds its header by the headings, since rows may be added above it.
    is_pinned = options.header_row or (only_sure and len(tables) == 1)
    settings = {
        "sheets": sheets if len(sheets) > 1 or other_sheets or options.sheet else None,
        "ignore_sheets": other_sheets,
        "subject_sheets": _sheets_with_new_subjects(survey),
        "header_row": first.table.header_row if first and is_pinned else None,
        "header_rows": 2 if any(len(table.header) > 1 for table in tables) else None,
        "ends_before": [row_text(t.followed_by) for t in survey.tables if t.followed_by],
        "encoding": options.encoding,
        "blank_values": between_commas(options.blank_values),
        "hidden_rows": options.hidden_rows,
        "odm_subject": options.subject_column if first and not first.table.header else None,
        **survey.settings,
        "rows": None if survey.settings.get("rows") == "subjects" else survey.settings.get("rows"),
    }
    columns = {
        own[0].heading: _column_rule(survey, own, only_sure=only_sure)
        for own in by_heading.values()
    }
    layout = ProposedLayout(
        columns={}, **{name: value for name, value in settings.items() if value}
    )
    return layout.model_copy(update={"columns": columns})


def _sheets_with_new_subjects(survey: Survey) -> list[str]:
    """Sheets with other headings than the first are joined to it, and list nobody."""
    keys = survey.subject_keys() if len(survey.tables) > 1 else {}
    headings = [{text_key(c.heading) for c in found.table.columns} for found in survey.tables]
    joined = [t.table for t, own in zip(survey.tables, headings, strict=True) if own != headings[0]]
    listed = {key for line, key in keys.items() if line.table not in joined}
    new = {line.table for line, key in keys.items() if key not in listed}
    return [table.sheet or "" for table in joined if table in new]


def _column_rule(survey: Survey, columns: list[Column], *, only_sure: bool) -> ColumnRule:
    """One heading's rule, from its column on each sheet that has it."""
    sheets = [column.table.sheet for column in columns]
    if not any(c in survey.rules or c in survey.skips for c in columns):
        is_everywhere = len(sheets) == len(survey.tables)
        return _IGNORE if is_everywhere else ColumnRule(use="ignore", sheets=sheets)
    by_use: dict[tuple[str, bool], list[tuple[Column, Rule]]] = defaultdict(list)
    skips: dict[str, Meaning] = {}
    for column in columns:
        skips |= survey.skips.get(column, {})
        for rule in survey.rules.get(column, ()):
            if rule.is_sure or not only_sure:
                by_use[rule.use, "joined_to" in rule.settings].append((column, rule))
    written = [_merged(own, len(columns), only_sure=only_sure) for own in by_use.values()]
    if skips:
        plain = (w for w in written if w.keys().isdisjoint(("sheets", "joined_to", "blank_values")))
        if not (taker := next(plain, None)):
            written.append(taker := {"use": "filter", "values": {"": "keep"}, "other": "keep"})
        taker["values"] = taker.get("values", {}) | skips
    written.sort(key=lambda settings: "sheets" in settings)
    if not written or "sheets" in written[0]:
        written.insert(0, {"use": "ignore"})
    rules = [_without_twins(ColumnRule(**settings), survey) for settings in written]
    more: dict[str, Any] = {"also": rules[1:]} if rules[1:] else {}
    more |= {"sheets": sheets} if len(sheets) < len(survey.tables) else {}
    return rules[0].model_copy(update=more)


def _merged(own: list[tuple[Column, Rule]], sheets: int, *, only_sure: bool) -> dict[str, Any]:
    settings: dict[str, Any] = {"use": own[0][1].use}
    values: dict[str, Meaning] = {}
    for _, rule in own:
        seen = {text: m for text, m in rule.values.items() if m is not None or text not in values}
        values |= seen if only_sure else seen | rule.partners
        blanks = [*settings.get("blank_values", ()), *rule.settings.get("blank_values", ())]
        settings |= rule.settings | ({"blank_values": blanks} if blanks else {})
    if values and not all(rule.stands for _, rule in own):
        settings = {"use": settings["use"], "values": values} | settings
    on = list(dict.fromkeys(column.table.sheet for column, _ in own))
    return settings | {"sheets": on} if len(on) < sheets else settings


def _without_twins(rule: ColumnRule, survey: Survey) -> ColumnRule:
    """`No` and `no` are one value."""
    firsts: dict[object, str] = {}
    values: dict[str, Meaning] = {}
    for text, meaning in rule.values.items():
        first = firsts.setdefault(rule.key(text, survey.settings.get("decimal")), text)
        values[first] = meaning if values.get(first) is None else values[first]
    return rule.model_copy(update={"values": values}) if values else rule
