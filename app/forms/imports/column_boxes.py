"""The boxes for one use of one column: the use, and what each of its values means."""

import hashlib
import json
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from app.dosing import Design
from app.exchange.faults import some
from app.exchange.layout import DOSES, NAMES, SKIPS, ColumnRule, Comparison, Meaning
from app.exchange.values import CHOICES, level_as
from app.faults import Audience, worded
from app.forms.boxes import Box
from app.forms.imports.contents import Contents
from app.forms.imports.fields import Fields, lines, put
from app.forms.imports.words import OUTCOMES, USES, meaning_words, option

MOST_VALUES = 200
LISTED = (*CHOICES, *DOSES)  # the uses that have a box for every value
_COUNTS = {
    "patients": range(41),
    "dlts": range(41),
    "order": range(1, 41),
    "dlt_grade": range(1, 6),
}
_AS_BLANK = "blank"  # an option that is no meaning: it lists the value in `blank_values`
_OF_ANY_USE = ("sheets", "also", "blank_values", "joined_to")


@dataclass
class ValueBox:
    text: str
    name: str
    is_unknown: bool


def uses_for(design: Design, current: str = "") -> dict[str, str]:
    """Where levels have labels, a bare number is never offered as a position among them."""
    suits = {
        "dose": design.amounts,
        "unit": design.dose_unit,
        "label": design.dose_labels,
        "level": not design.dose_labels,
        "cohort_is_id": False,
    }
    return {use: words for use, words in USES.items() if suits.get(use, True) or use == current}


class RuleBoxes:
    def __init__(
        self, name: str, heading: str, written: dict[str, Any], place: str, contents: Contents
    ) -> None:
        self.name, self.heading, self.written, self.contents = name, heading, written, contents
        self.rule = ColumnRule.model_validate(written)
        self.use, self.design, self.fields = self.rule.use, contents.design, Fields()
        self.values: list[ValueBox] = []
        self.beside: list[str] = []  # the boxes that follow the values
        self.more: list[str] = []  # those that are seldom needed
        self.hidden_values = 0
        self._literal: dict[str, Meaning] = {}
        title = "Also used as" if "/also/" in place[-8:] else "Used as"
        uses = uses_for(self.design, self.use)
        self.fields.add(Box(name, title, "select", options=uses, pointer=place), self.use)

    def open_up(self) -> None:
        """Add the boxes of a column that is read."""
        self._add_values()
        self._add_settings()

    def _key(self, text: str) -> object:
        return self.rule.key(text, self.contents.layout.decimal)

    def _options(self, unlisted: str | None, *present: Meaning) -> dict[str, str]:
        use, design = self.use, self.design
        meanings: list[Meaning] = list(CHOICES.get(use, _COUNTS.get(use, ())))
        if use in DOSES:
            meanings = [level_as(design, use, n) for n in range(1, design.levels + 1)]
        elif use == "outcome":
            meanings = [*OUTCOMES]
        elif use == "filter":  # to choose an outcome makes it an outcome column
            meanings += ["pending", "not_evaluable", "dlt"]
        elif use == "unit":
            meanings = [design.dose_unit]
        meanings += [None] if meanings and use != "filter" else []
        options = {} if unlisted is None else {"": unlisted}
        options |= {option(m): meaning_words(design, use, m) for m in (*meanings, *present)}
        options |= {} if use in CHOICES else {_AS_BLANK: "Read it as a blank"}
        return options | {option(skip): meaning_words(design, use, skip) for skip in SKIPS}

    def _add_values(self) -> None:
        rule, contents = self.rule, self.contents
        cells, readings = contents.cells(self.heading, rule), contents.readings(self.heading, rule)
        unknown = {self._key(each.value): each for each in contents.unknown(self.heading, self.use)}
        in_file = set(map(self._key, cells))
        texts = {key: each.value for key, each in unknown.items()}
        texts |= {self._key(text): text for text in rule.values}
        for text, cell in cells.items():
            if self._key(text) in texts:
                continue
            meaning = readings[0].meaning(cell)
            is_read = cell and not (isinstance(meaning, ValueError) or meaning in SKIPS)
            if is_read and not (rule.has_other or readings[0].is_closed):
                self._note_literal(text, meaning)
            is_dose = self.use in DOSES and text in self._literal
            if is_dose or (self.use in CHOICES and isinstance(meaning, ValueError)):
                texts[self._key(text)] = text
        if self.use in ("outcome", "filter") or ("" in cells and self.use in DOSES):
            texts.setdefault("", "")
        self.hidden_values = max(len(texts) - MOST_VALUES, 0)
        shown = sorted(list(texts.items())[:MOST_VALUES], key=lambda pair: not pair[1])
        for key, text in shown:
            hint = "" if key in in_file or key in unknown else "Not in this file."
            if found := unknown.get(key):
                hint = f"In row{'s' * (len(found.rows) > 1)} {some(found.rows, 5)}."
                hint = f"{hint} {worded(found.why, Audience.PAGE)}".strip()
            self._add_value(text, hint, is_unknown=key in unknown)

    def _note_literal(self, text: str, value: Any) -> None:
        """What a value means while it is not listed, in case another comes to be."""
        if self.use in DOSES:
            self._literal[text] = level_as(self.design, self.use, value)
        elif self.use in (*_COUNTS, "unit"):
            self._literal[text] = value

    def _add_value(self, text: str, hint: str, *, is_unknown: bool) -> None:
        # Named for the value: an amendment may change which values have a box.
        name = f"{self.name}-{hashlib.sha256(ascii(text).encode()).hexdigest()[:12]}"
        known = self._literal | self.rule.values
        unlisted: str | None = "No meaning: it stops the import"
        if is_unknown:
            unlisted = "Choose…"
        elif text in self._literal:
            unlisted = None
        elif not text and self.use not in ("outcome", "filter"):
            unlisted = "Left blank"
        elif self.use not in LISTED:
            unlisted = "As it stands"
        options = self._options(unlisted, *([known[text]] if text in known else []))
        if not text:
            options.pop(_AS_BLANK, None)
        title = f"“{text[:200]}”" if text else "A blank"
        box = Box(name, title, "select", hint, options)
        self.fields.add(box, option(known[text]) if text in known else "")
        self.values.append(ValueBox(text, name, is_unknown))

    def _add_settings(self) -> None:
        name, rule, add = self.name, self.rule, self.fields.add
        hint = "Such as TEST-001." if self.use in NAMES else "Or a range, such as <75 or >=75."
        self.more += [
            add(Box(f"{name}-new", "Another value", hint=hint)),
            add(Box(f"{name}-means", "What it means", "select", options=self._options("Choose…"))),
        ]
        if self.use in LISTED or rule.has_other:
            unlisted = "It stops the import" if self.use in CHOICES else "As it stands, or it stops"
            options = self._options(unlisted, *([rule.other] if rule.has_other else []))
            options.pop(_AS_BLANK, None)
            box = Box(f"{name}-other", "Any other value, but a blank", "select", options=options)
            is_needed = rule.has_other or self.hidden_values
            (self.beside if is_needed else self.more).append(
                add(box, option(rule.other) if rule.has_other else "")
            )
        if self.use == "outcome":
            title = "Its ruling overrides the DLT or no DLT of other columns"
            place = self.beside if rule.overrides else self.more
            place.append(add(Box(f"{name}-overrides", title, "check"), rule.overrides))
        blanks = Box(f"{name}-blank_values", "Read as a blank", "area", "One on each line.")
        self.more.append(add(blanks, "\n".join(rule.blank_values).strip()))
        flags = {
            "verbatim": (self.use in ("subject", "cohort"), "Take names as written, even with a *"),
            "numbers_subjects": (self.use == "site", "Patients are numbered within each site"),
            "first": (
                self.contents.layout.has_events
                and self.use not in ("outcome", "filter", "subject"),
                "Take each patient's first value, if their rows differ",
            ),
        }
        for flag, (suits, title) in flags.items():
            if suits:
                self.more.append(add(Box(f"{name}-{flag}", title, "check"), getattr(rule, flag)))

    def mistakes(self, typed: dict[str, str]) -> dict[str, str]:
        new, means = f"{self.name}-new", f"{self.name}-means"
        if typed.get(new) and not typed[means]:
            return {means: "Choose what the value means."}
        return {new: "Give the value."} if typed.get(means) and not typed[new] else {}

    def edited(self, typed: dict[str, str]) -> dict[str, Any]:
        rule, changed = deepcopy(self.written), self.fields.changed(typed)
        own = {name.removeprefix(f"{self.name}-"): value for name, value in changed.items()}
        if "blank_values" in own:
            put(rule, "blank_values", lines(own["blank_values"]))
        for flag in own.keys() & {"overrides", "verbatim", "numbers_subjects", "first"}:
            put(rule, flag, bool(own[flag]))
        if "other" in own:
            rule.pop("other", None)
            rule |= {"other": json.loads(own["other"])} if own["other"] else {}
        chosen = {each.text: changed[each.name] for each in self.values if each.name in changed}
        if chosen := chosen | ({own["new"]: own["means"]} if "new" in own else {}):
            self._give_meanings(rule, chosen)
        said = (*rule.get("values", {}).values(), rule.get("other"))
        if self.name in changed:
            return self.used_as(changed[self.name], rule)
        if self.use == "filter" and any(meaning in OUTCOMES for meaning in said):
            return self.used_as("outcome", rule)
        return rule

    def _give_meanings(self, rule: dict[str, Any], chosen: dict[str, str]) -> None:
        # A value that is listed comes before a range, so a new range takes the place of its values.
        values = {
            text: meaning
            for text, meaning in rule.get("values", {}).items()
            if not any(self._is_within(text, typed) for typed in chosen)
        }
        spelt = {self._key(text): text for text in values}
        for typed, choice in chosen.items():
            text = spelt.get(self._key(typed), typed)
            if choice and choice != _AS_BLANK:
                values[text] = json.loads(choice)
            else:
                values.pop(text, None)
            if choice == _AS_BLANK:
                rule["blank_values"] = [*rule.get("blank_values", ()), text]
        # Once one value has a meaning of its own, none is read as it stands.
        if any(text and meaning not in SKIPS for text, meaning in values.items()):
            settled = set(map(self._key, (*values, *chosen)))
            for text, meaning in self._literal.items():
                is_covered = any(self._is_within(text, listed) for listed in values)
                if not (is_covered or self._key(text) in settled):
                    settled.add(self._key(text))
                    values[text] = meaning
        put(rule, "values", values)

    def _is_within(self, text: str, range_: str) -> bool:
        number, found = self._key(text), Comparison.of(range_, self.contents.layout.decimal)
        return bool(found and isinstance(number, Decimal) and found.holds(number, found.bound))

    def used_as(self, use: str, old: dict[str, Any]) -> dict[str, Any]:
        """The rule for another use, with each meaning that still holds."""
        rule = {"use": use} | {name: old[name] for name in _OF_ANY_USE if name in old}
        if use == "ignore":
            return rule
        values: dict[str, Meaning] = {}
        for text, meaning in old.get("values", {}).items():
            with suppress(ValueError):
                values[text] = self._carried_over(meaning, use)
        if "other" in old:
            with suppress(ValueError):
                rule["other"] = self._carried_over(old["other"], use)
        if use == "filter":  # a watch begins with what the file has now
            bare = ColumnRule.model_validate(rule)
            decimal, cells = self.contents.layout.decimal, self.contents.cells(self.heading, bare)
            seen = {bare.key(text, decimal): text for text in (*cells, *values)}
            values = {text: values.get(text, "keep") for text in seen.values()}
        put(rule, "values", values)
        return rule

    def _carried_over(self, meaning: Meaning, use: str) -> Meaning:
        if meaning in SKIPS:
            return meaning
        if (self.use, use) == ("filter", "outcome"):
            return None if meaning == "keep" else meaning
        if self.use in DOSES and use in DOSES:
            level = self.contents.values.mapped(self.use, meaning)
            return level_as(self.design, use, level) if level else None
        raise ValueError
