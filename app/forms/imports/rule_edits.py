"""Changes to the rule for one use of a column, which is edited as the JSON that a layout saves."""

from contextlib import suppress
from decimal import Decimal
from typing import Any

from app.exchange.layout import DOSES, SKIPS, ColumnRule, Meaning, NumberRange
from app.exchange.notation import DecimalMark
from app.exchange.values import level_as
from app.forms.imports.box_group import set_or_omit
from app.forms.imports.contents import FileContents

WrittenRule = dict[str, Any]
_SETTINGS_OF_ANY_USE = ("sheets", "also", "blank_values", "joined_to")


def set_meanings(
    written: WrittenRule,
    *,
    chosen: dict[str, Meaning],
    cleared: list[str],
    as_they_stand: dict[str, Meaning],
    decimal: DecimalMark | None,
) -> None:
    """Give the `chosen` values their meanings, and take the `cleared` ones off the rule's list.

    `as_they_stand` are the file's values that had no need of an entry, with their meanings.
    """
    rule = ColumnRule(use=written["use"])

    def key(text: str) -> object:
        return rule.key(text, decimal)

    def is_within(text: str, ranges: list[NumberRange]) -> bool:
        number = key(text)
        return isinstance(number, Decimal) and any(r.holds(number, r.bound) for r in ranges)

    # A value that is listed comes before a range, so a new range takes the place of its values.
    new_ranges = _ranges_among([*chosen, *cleared], decimal)
    values: dict[str, Meaning] = {
        text: meaning
        for text, meaning in written.get("values", {}).items()
        if not is_within(text, new_ranges)
    }
    as_listed = {key(text): text for text in values}
    for text in cleared:
        values.pop(as_listed.get(key(text), text), None)
    for text, meaning in chosen.items():
        values[as_listed.get(key(text), text)] = meaning

    # Once one value has a meaning of its own, none is read as it stands. So list the others too.
    if any(text and meaning not in SKIPS for text, meaning in values.items()):
        ranges = _ranges_among(list(values), decimal)
        settled = {key(text) for text in (*values, *cleared)}
        for text, meaning in as_they_stand.items():
            if key(text) not in settled and not is_within(text, ranges):
                settled.add(key(text))
                values[text] = meaning
    set_or_omit(written, "values", values)


def _ranges_among(texts: list[str], decimal: DecimalMark | None) -> list[NumberRange]:
    return [found for text in texts if (found := NumberRange.of(text, decimal))]


def with_use(written: WrittenRule, use: str, heading: str, contents: FileContents) -> WrittenRule:
    """Return a rule for another use of the column, with each meaning that still makes sense."""
    rule = {"use": use} | {name: written[name] for name in _SETTINGS_OF_ANY_USE if name in written}
    if use == "ignore":
        return rule
    values: dict[str, Meaning] = {}
    for text, meaning in written.get("values", {}).items():
        with suppress(ValueError):
            values[text] = _translated(meaning, written["use"], use, contents)
    if "other" in written:
        with suppress(ValueError):
            rule["other"] = _translated(written["other"], written["use"], use, contents)

    if use == "filter":  # a watch begins with the values that the file has now
        watch = ColumnRule.model_validate(rule)
        texts = [*contents.meanings(heading, watch), *values]
        distinct = {watch.key(text, contents.layout.decimal): text for text in texts}
        values = {text: values.get(text, "keep") for text in distinct.values()}
    set_or_omit(rule, "values", values)
    return rule


def _translated(meaning: Meaning, old_use: str, new_use: str, contents: FileContents) -> Meaning:
    """Return a meaning as the new use writes it, or raise a `ValueError` if it has none such."""
    if meaning in SKIPS:
        return meaning
    if old_use == "filter" and new_use == "outcome":
        return None if meaning == "keep" else meaning
    if old_use in DOSES and new_use in DOSES:
        level = contents.values.mapped(old_use, meaning)
        return level_as(contents.design, new_use, level) if level else None
    raise ValueError(f"A column that is used as {new_use} has no such meaning.")
