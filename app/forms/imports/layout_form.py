"""A layout as a form: the columns that raise a question first, and then the rest."""

from collections import defaultdict
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any

from app.dosing import Design
from app.exchange.faults import quoted, some
from app.exchange.notation import text_key
from app.exchange.questions import Question
from app.forms.boxes import Box, Form
from app.forms.imports.column_boxes import LISTED, RuleBoxes, uses_for
from app.forms.imports.contents import SAMPLE, Contents
from app.forms.imports.draft import Draft
from app.forms.imports.fields import Fields, put
from app.forms.imports.file_boxes import FileBoxes
from app.forms.imports.words import plain
from app.platform.errors import pointer

# So that a browser can draw the page, and send it. What has no box is kept as it is.
MOST_COLUMNS, MOST_BOXES = 2000, 4000
_MOST_FURTHER_USES = 5


@dataclass
class Card:
    """One heading."""

    heading: str
    sample: list[str]
    sheets: list[str]
    questions: list[str]
    rules: list[RuleBoxes]
    is_asked: bool
    further: Fields = field(default_factory=Fields)  # the box that adds a use

    @property
    def name(self) -> str:
        return self.rules[0].name

    @property
    def is_sample(self) -> bool:
        return len(self.sample) > SAMPLE

    @property
    def group(self) -> str:
        uses = {rule.use for rule in self.rules} - {"ignore"}
        kind = "ignored" if not uses else "watched" if uses == {"filter"} else "read"
        return "asked" if self.is_asked else kind

    @property
    def unknown(self) -> list[str]:
        """The boxes of values that have no meaning."""
        return [value.name for rule in self.rules for value in rule.values if value.is_unknown]

    @property
    def fields(self) -> list[Fields]:
        return [*(rule.fields for rule in self.rules), self.further]

    @property
    def uses(self) -> dict[str, str]:
        """By box."""
        return {rule.name: rule.use for rule in self.rules} | self.further.initial

    def open_up(self, design: Design) -> None:
        for rule in self.rules:
            if rule.use != "ignore":
                rule.open_up()
        if self.rules[-1].use != "ignore" and len(self.rules) <= _MOST_FURTHER_USES:
            uses = uses_for(design) | {"ignore": "Nothing else"}
            box = Box(f"{self.name}-also", "Also use it as", "select", options=uses)
            self.further.add(box, "ignore")

    def edited(self, typed: dict[str, str]) -> dict[str, Any]:
        rule, *others = (each.edited(typed) for each in self.rules)
        for use in self.further.changed(typed).values():
            others.append(self.rules[0].used_as(use, {}))
        if others != rule.get("also", []):
            put(rule, "also", [other for other in others if other["use"] != "ignore"])
        return rule


class LayoutForm:
    def __init__(self, draft: Draft, design: Design) -> None:
        self.draft, self.contents = draft, Contents(draft.content, draft.proposed, design)
        self.file = FileBoxes(self.contents)
        headings = set(map(text_key, draft.layout["columns"]))
        asked: dict[str | None, list[str]] = defaultdict(list)
        for question in draft.questions:
            key = None if question.column is None else text_key(question.column)
            asked[key if key in headings else None].append(_worded(question))
        self.questions = asked[None]
        cards = [
            self._card(f"c{index}", heading, asked[text_key(heading)])
            for index, heading in enumerate(draft.layout["columns"])
        ]
        ranks = "asked", "read", "watched", "ignored"
        cards.sort(key=lambda card: ranks.index(card.group))
        self.cards, self.left_off, boxes = cards[:MOST_COLUMNS], len(cards[MOST_COLUMNS:]), 0
        for card in self.cards:
            if boxes < MOST_BOXES:
                card.open_up(design)
                boxes += sum(len(fields.boxes) for fields in card.fields)

    def _card(self, name: str, heading: str, questions: list[str]) -> Card:
        written, contents = self.draft.layout["columns"][heading], self.contents
        place = pointer(("columns", heading))
        rules = [RuleBoxes(name, heading, written, place, contents)]
        for at, also in enumerate(written.get("also", ())):
            rules.append(RuleBoxes(f"{name}-{at}", heading, also, f"{place}/also/{at}", contents))
        is_unknown = any(contents.unknown(heading, rule.use) for rule in rules)
        is_asked = bool(questions) or is_unknown or heading in self.draft.touched
        sheets = written.get("sheets", [])
        questions = list(dict.fromkeys(questions))  # stacked sheets each raise the same
        return Card(heading, contents.sample(heading), sheets, questions, rules, is_asked)

    def group(self, name: str) -> list[Card]:
        return [card for card in self.cards if card.group == name]

    def form(self, others: Fields, typed: dict[str, str] | None = None) -> Form:
        """As the layout has it, or as it was typed."""
        every = [others, self.file.fields, *(f for card in self.cards for f in card.fields)]
        initial = {name: value for fields in every for name, value in fields.initial.items()}
        boxes = [box for fields in every for box in fields.boxes]
        if typed is None:
            return Form.of(boxes, initial)
        unticked = {box.name: "" for box in boxes if box.kind == "check"}
        return Form.of(boxes, initial | unticked | typed)

    def mistakes(self, typed: dict[str, str]) -> dict[str, str]:
        found = self.file.mistakes(typed)
        for rule in (rule for card in self.cards for rule in card.rules):
            found |= rule.mistakes(typed)
        return found

    def edited(self, typed: dict[str, str]) -> tuple[Draft, bool]:
        """The draft with what was typed, and whether the file's headings may now be others."""
        layout, touched = deepcopy(self.draft.layout), list(self.draft.touched)
        for card in self.cards:
            rule = card.edited(typed)
            if rule != layout["columns"][card.heading] or card.unknown:
                touched.append(card.heading)
            layout["columns"][card.heading] = rule
        has_moved = self.file.edit(layout, typed)
        return self.draft.but(layout=layout, touched=list(dict.fromkeys(touched))), has_moved

    def opens_values(self, typed: dict[str, str]) -> bool:
        """Whether a column was given a use whose values have not been seen yet."""
        uses = {name: was for card in self.cards for name, was in card.uses.items()}
        return any(typed[name] != was and typed[name] in LISTED for name, was in uses.items())

    def cards_at_fault(self, form: Form) -> set[str]:
        return {name.split("-")[0] for name in form.errors}

    def title(self, form: Form, name: str) -> str:
        """A box's name away from its column."""
        card = next((card for card in self.cards if name.split("-")[0] == card.name), None)
        if card is None:
            return form.boxes[name].title
        column = quoted(card.heading) if card.heading else "the column with no heading"
        return column if name == card.name else f"{form.boxes[name].title} under {column}"


def _worded(question: Question) -> str:
    rows = (
        f"Row{'s' * (len(question.rows) > 1)} {some(question.rows, 5)}: " if question.rows else ""
    )
    return rows + plain(question.message)
