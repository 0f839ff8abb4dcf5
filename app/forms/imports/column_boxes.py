"""The boxes for one use of one column: the use, what each of its values means, and its settings."""

import hashlib
import json
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

from app.dosing import Design
from app.exchange.layout import DOSES, NAMES, SKIPS, ColumnRule, Meaning
from app.exchange.reading.fitting import LayoutDifference
from app.exchange.values import CHOICES, level_as
from app.faults import Audience, worded
from app.forms.boxes import Box
from app.forms.imports.box_group import BoxGroup, distinct_lines, set_or_omit
from app.forms.imports.contents import FileContents
from app.forms.imports.rule_edits import WrittenRule, set_meanings, with_use
from app.forms.imports.words import OUTCOMES, USES, meaning_words, rows_words
from app.platform.errors import pointer

MOST_VALUE_BOXES = 200
USES_WITH_A_BOX_FOR_EACH_VALUE = (*CHOICES, *DOSES)
_USES_THAT_ASK_ABOUT_A_BLANK = ("outcome", "filter")
_NUMBERS_OFFERED = {
    "patients": range(41),
    "dlts": range(41),
    "order": range(1, 41),
    "dlt_grade": range(1, 6),
}
# An option that is a meaning is sent as its JSON. These two options are no meanings.
_UNLISTED = ""
_AS_A_BLANK = "blank"  # it puts the value among the rule's `blank_values`
_TICKS = ("overrides", "verbatim", "numbers_subjects", "first")


@dataclass
class ValueBox:
    text: str  # the value, as the file or the layout writes it
    name: str
    needs_a_meaning: bool


def uses_offered(design: Design, current: str = "") -> dict[str, str]:
    """Return the uses that suit a design, and the column's current one, with their words."""
    suits = {
        "dose": bool(design.amounts),
        "unit": bool(design.dose_unit),
        "label": bool(design.dose_labels),
        "level": not design.dose_labels,  # or a label such as 2 might be taken for a position
        "cohort_is_id": False,  # only the service's own export has such a column
    }
    return {use: words for use, words in USES.items() if suits.get(use, True) or use == current}


class UseBoxes:
    """At first it has only the box that chooses the use. `add_details` adds the others."""

    def __init__(
        self, name: str, title: str, heading: str, written: WrittenRule, at: str, file: FileContents
    ) -> None:
        """`written` is the rule as the layout has it, and `at` is the JSON pointer to it there."""
        self.name = name
        self.group = BoxGroup()
        self.values: list[ValueBox] = []
        self.values_without_a_box = 0
        self.shown_settings: list[str] = []  # the names of the boxes that follow the values
        self.folded_settings: list[str] = []  # and of those that are seldom needed

        self._heading = heading
        self._written = written
        self._pointer = at
        self._file = file
        self._rule = ColumnRule.model_validate(written)
        self._as_they_stand: dict[str, Meaning] = {}

        self.use = self._rule.use
        uses = uses_offered(file.design, self.use)
        self.group.add(Box(name, title, "select", options=uses, pointer=at), self.use)

    def add_details(self) -> None:
        """Add the boxes for the values and the settings of a column that is read."""
        self._as_they_stand = self._find_values_as_they_stand()
        self._add_value_boxes()
        self._add_boxes_for_other_values()
        self._add_setting_boxes()

    def _box_name(self, part: str) -> str:
        return f"{self.name}-{part}"

    def _key(self, text: str) -> object:
        return self._rule.key(text, self._file.layout.decimal)

    def _find_values_as_they_stand(self) -> dict[str, Meaning]:
        """Return the doses, numbers or units that need no entry, as an entry would write them."""
        if self.use not in (*DOSES, *_NUMBERS_OFFERED, "unit"):
            return {}
        found = self._file.read_as_they_stand(self._heading, self._rule)
        if self.use not in DOSES:
            return found
        return {text: level_as(self._file.design, self.use, level) for text, level in found.items()}

    def _meanings_offered(self) -> list[Meaning]:
        use, design = self.use, self._file.design
        if use == "filter":  # to choose an outcome here makes it a column for the outcome
            return ["keep", "pending", "not_evaluable", "dlt"]
        meanings: list[Meaning]
        if use in DOSES:
            meanings = [level_as(design, use, level) for level in range(1, design.levels + 1)]
        elif use == "outcome":
            meanings = list(OUTCOMES)
        elif use == "unit":
            meanings = [design.dose_unit]
        else:
            meanings = list(CHOICES.get(use) or _NUMBERS_OFFERED.get(use, ()))
        return [*meanings, None] if meanings else []

    def _options(
        self, unlisted: str | None, current: list[Meaning], *, may_be_a_blank: bool
    ) -> dict[str, str]:
        """Return the options of a box that gives a meaning.

        `unlisted` is the words for having none, if that is an option. `current` has the present
        meaning, if any, which is offered even if it is an unusual one.
        """

        def described(meanings: list[Meaning]) -> dict[str, str]:
            design = self._file.design
            return {json.dumps(each): meaning_words(design, self.use, each) for each in meanings}

        options = {} if unlisted is None else {_UNLISTED: unlisted}
        options |= described(self._meanings_offered() + current)
        if may_be_a_blank and self.use not in CHOICES:
            options[_AS_A_BLANK] = "Read it as a blank"
        return options | described(list(SKIPS))

    def _add_value_boxes(self) -> None:
        in_file = self._file.meanings(self._heading, self._rule)
        stopping = {
            self._key(difference.value): difference
            for difference in self._file.without_a_meaning(self._heading, self.use)
        }
        # By key, the values that get a box. Those that stop the import come first.
        texts = {key: difference.value for key, difference in stopping.items()}
        texts |= {self._key(text): text for text in self._rule.values}
        for text, meaning in in_file.items():
            is_a_dose = self.use in DOSES and text in self._as_they_stand
            needs_a_choice = self.use in CHOICES and isinstance(meaning, ValueError)
            if is_a_dose or needs_a_choice:
                texts.setdefault(self._key(text), text)
        if self.use in _USES_THAT_ASK_ABOUT_A_BLANK or (self.use in DOSES and "" in in_file):
            texts.setdefault("", "")

        self.values_without_a_box = max(len(texts) - MOST_VALUE_BOXES, 0)
        keys = list(texts)[:MOST_VALUE_BOXES]
        keys_in_file = {self._key(text) for text in in_file}
        for key in sorted(keys, key=lambda key: texts[key] == ""):  # the blank comes last
            self._add_value_box(texts[key], stopping.get(key), is_in_file=key in keys_in_file)

    def _add_value_box(self, text: str, stop: LayoutDifference | None, *, is_in_file: bool) -> None:
        # It is named for its value, so that what is sent in it can never be given to another.
        name = self._box_name(hashlib.sha256(ascii(text).encode()).hexdigest()[:12])
        current: list[Meaning] = []
        if text in self._rule.values:
            current = [self._rule.values[text]]
        elif text in self._as_they_stand:
            current = [self._as_they_stand[text]]

        hint = "" if is_in_file else "Not in this file."
        if stop and text in self._rule.values:  # as when its dose has left the design
            hint = f"In {rows_words(stop.rows)}. The meaning that it had no longer fits."
        elif stop:
            hint = f"In {rows_words(stop.rows)}. {worded(stop.why, Audience.PAGE)}".strip()
        unlisted = "Choose…" if stop else self._words_for_unlisted(text)
        box = Box(
            name,
            title=f"“{text[:200]}”" if text else "A blank",
            kind="select",
            hint=hint,
            options=self._options(unlisted, current, may_be_a_blank=text != ""),
            pointer=self._pointer + pointer(("values", text)),
        )
        self.group.add(box, json.dumps(current[0]) if current else _UNLISTED)
        self.values.append(ValueBox(text, name, needs_a_meaning=stop is not None))

    def _words_for_unlisted(self, text: str) -> str | None:
        """Say what becomes of a value that has no entry. None if its box shows that already."""
        if text in self._as_they_stand:
            return None
        if text == "" and self.use not in _USES_THAT_ASK_ABOUT_A_BLANK:
            return "Left blank"
        if self.use not in USES_WITH_A_BOX_FOR_EACH_VALUE:
            return "As it stands"
        return "No meaning: it stops the import"

    def _add_boxes_for_other_values(self) -> None:
        rule = self._rule
        hint = "Such as TEST-001." if self.use in NAMES else "Or a range, such as <75 or >=75."
        options = self._options("Choose…", [], may_be_a_blank=True)
        self.folded_settings += [
            self.group.add(Box(self._box_name("new"), "Another value", hint=hint)),
            self.group.add(Box(self._box_name("means"), "What it means", "select", "", options)),
        ]
        if self.use not in USES_WITH_A_BOX_FOR_EACH_VALUE and not rule.has_other:
            return

        unlisted = "It stops the import" if self.use in CHOICES else "As it stands, or it stops"
        options = self._options(
            unlisted, [rule.other] if rule.has_other else [], may_be_a_blank=False
        )
        box = Box(self._box_name("other"), "Any other value, but a blank", "select", "", options)
        self.group.add(box, json.dumps(rule.other) if rule.has_other else _UNLISTED)
        is_needed = rule.has_other or self.values_without_a_box > 0
        (self.shown_settings if is_needed else self.folded_settings).append(box.name)

    def _add_setting_boxes(self) -> None:
        def add_tick(setting: str, title: str) -> str:
            is_ticked = getattr(self._rule, setting)
            return self.group.add_tick(self._box_name(setting), title, is_ticked=is_ticked)

        folded = self.folded_settings
        if self.use == "outcome":
            name = add_tick("overrides", "Its ruling overrides the DLT or no DLT of other columns")
            (self.shown_settings if self._rule.overrides else folded).append(name)
        blanks = Box(self._box_name("blank_values"), "Read as a blank", "area", "One on each line.")
        folded.append(self.group.add(blanks, "\n".join(self._rule.blank_values).strip()))
        if self.use in ("subject", "cohort"):
            folded.append(add_tick("verbatim", "Take names as written, even with a *"))
        if self.use == "site":
            folded.append(add_tick("numbers_subjects", "Patients are numbered within each site"))
        if self._file.layout.has_events and self.use not in ("outcome", "filter", "subject"):
            folded.append(
                add_tick("first", "Take each patient's first value, if their rows differ")
            )

    def mistakes(self, typed: dict[str, str]) -> dict[str, str]:
        """Return, by box, what is wrong with a new value that lacks its text or its meaning."""
        value_box, meaning_box = self._box_name("new"), self._box_name("means")
        if typed.get(value_box) and not typed[meaning_box]:
            return {meaning_box: "Choose what the value means."}
        if typed.get(meaning_box) and not typed[value_box]:
            return {value_box: "Give the value."}
        return {}

    def edited(self, typed: dict[str, str]) -> WrittenRule:
        """Return the rule with the changes that were typed into its boxes."""
        written = deepcopy(self._written)
        changed = self.group.changed(typed)
        self._edit_settings(written, changed)
        self._edit_meanings(written, changed)

        if self.name in changed:
            return with_use(written, changed[self.name], self._heading, self._file)
        meanings = [*written.get("values", {}).values(), written.get("other")]
        if self.use == "filter" and any(meaning in OUTCOMES for meaning in meanings):
            return with_use(written, "outcome", self._heading, self._file)
        return written

    def _edit_settings(self, written: WrittenRule, changed: dict[str, str]) -> None:
        if (blanks := changed.get(self._box_name("blank_values"))) is not None:
            set_or_omit(written, "blank_values", distinct_lines(blanks))
        for setting in _TICKS:
            if (tick := changed.get(self._box_name(setting))) is not None:
                set_or_omit(written, setting, bool(tick))
        other = changed.get(self._box_name("other"))
        if other == _UNLISTED:
            written.pop("other", None)
        elif other is not None:
            written["other"] = json.loads(other)

    def _edit_meanings(self, written: WrittenRule, changed: dict[str, str]) -> None:
        options = {
            value.text: changed[value.name] for value in self.values if value.name in changed
        }
        if new_value := changed.get(self._box_name("new")):
            options[new_value] = changed[self._box_name("means")]
        if not options:
            return
        chosen: dict[str, Any] = {}
        cleared = []
        for text, option in options.items():
            if option in (_UNLISTED, _AS_A_BLANK):
                cleared.append(text)
            else:
                chosen[text] = json.loads(option)
            if option == _AS_A_BLANK:
                written.setdefault("blank_values", []).append(text)
        set_meanings(
            written,
            chosen=chosen,
            cleared=cleared,
            as_they_stand=self._as_they_stand,
            decimal=self._file.layout.decimal,
        )
