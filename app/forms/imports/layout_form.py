"""A layout as a form: the columns that raise a question first, and then the rest."""

from collections import defaultdict
from copy import deepcopy
from dataclasses import dataclass, field

from app.dosing import Design
from app.exchange.faults import quoted
from app.exchange.notation import text_key
from app.forms.boxes import Box, Form
from app.forms.imports.box_group import BoxGroup, set_or_omit
from app.forms.imports.column_boxes import USES_WITH_A_BOX_FOR_EACH_VALUE, UseBoxes, uses_offered
from app.forms.imports.contents import SAMPLE_SIZE, FileContents
from app.forms.imports.draft import Draft
from app.forms.imports.file_boxes import FileBoxes
from app.forms.imports.rule_edits import WrittenRule, with_use
from app.platform.errors import pointer

# So that a browser can draw the page and send it. What has no box stays as it is in the layout.
MOST_COLUMNS = 2000
MOST_BOXES = 4000
_MOST_FURTHER_USES = 5
_SECTIONS = ("asked", "read", "watched", "ignored")  # in the order in which the page has them


@dataclass
class ColumnCard:
    """All that the page shows of one heading. The names of its boxes begin with its own."""

    heading: str
    sample: list[str]
    sheets: list[str]
    questions: list[str]
    uses: list[UseBoxes]  # the column's main use, and then any further ones
    needs_attention: bool
    new_use: BoxGroup = field(default_factory=BoxGroup)  # the box that adds a use, if it has one

    @property
    def name(self) -> str:
        return self.uses[0].name

    @property
    def has_more_values(self) -> bool:
        return len(self.sample) > SAMPLE_SIZE

    @property
    def section(self) -> str:
        if self.needs_attention:
            return "asked"
        uses = {boxes.use for boxes in self.uses} - {"ignore"}
        if not uses:
            return "ignored"
        return "watched" if uses == {"filter"} else "read"

    @property
    def boxes_needing_a_meaning(self) -> list[str]:
        return [
            value.name for boxes in self.uses for value in boxes.values if value.needs_a_meaning
        ]

    @property
    def box_groups(self) -> list[BoxGroup]:
        return [*(boxes.group for boxes in self.uses), self.new_use]

    def add_details(self, design: Design) -> None:
        for boxes in self.uses:
            if boxes.use != "ignore":
                boxes.add_details()
        if self.uses[-1].use != "ignore" and len(self.uses) <= _MOST_FURTHER_USES:
            options = uses_offered(design) | {"ignore": "Nothing else"}
            box = Box(f"{self.name}-also", "Also use it as", "select", options=options)
            self.new_use.add(box, "ignore")

    def uses_chosen(self, typed: dict[str, str]) -> list[str]:
        """Return the uses that were typed, and that the column did not have in those boxes."""
        changed = [typed[boxes.name] for boxes in self.uses if typed[boxes.name] != boxes.use]
        return changed + list(self.new_use.changed(typed).values())

    def edited(self, typed: dict[str, str], file: FileContents) -> WrittenRule:
        """Return the column's rule with the changes that were typed."""
        main, *further = [boxes.edited(typed) for boxes in self.uses]
        for use in self.new_use.changed(typed).values():
            further.append(with_use({"use": "ignore"}, use, self.heading, file))
        if further != main.get("also", []):
            set_or_omit(main, "also", [rule for rule in further if rule["use"] != "ignore"])
        return main


class LayoutForm:
    """The boxes for a draft's layout. `design` is the one whose doses the layout speaks of."""

    def __init__(self, draft: Draft, design: Design) -> None:
        self.draft = draft
        self._file = FileContents(draft.content, draft.proposed, design)
        self.whole_file = FileBoxes(self._file)

        heading_keys = {text_key(heading) for heading in draft.layout["columns"]}
        self.questions: list[str] = []  # about the file as a whole, or about a column that is gone
        questions_by_heading: dict[str, list[str]] = defaultdict(list)
        for question in draft.questions:
            if question.column is not None and text_key(question.column) in heading_keys:
                questions_by_heading[text_key(question.column)].append(question.text)
            else:
                self.questions.append(question.text)

        at_top = set(draft.headings_at_top)
        cards = [
            self._card(f"c{index}", heading, questions_by_heading[text_key(heading)], at_top)
            for index, heading in enumerate(draft.layout["columns"])
        ]
        cards.sort(key=lambda card: _SECTIONS.index(card.section))
        self.cards = cards[:MOST_COLUMNS]
        self.columns_without_a_card = len(cards) - len(self.cards)

        boxes = 0
        for card in self.cards:
            if boxes >= MOST_BOXES:
                break
            card.add_details(design)
            boxes += sum(len(group.boxes) for group in card.box_groups)

    def _card(self, name: str, heading: str, questions: list[str], at_top: set[str]) -> ColumnCard:
        written, file = self.draft.layout["columns"][heading], self._file
        at = pointer(("columns", heading))
        uses = [UseBoxes(name, "Used as", heading, written, at, file)]
        for n, further in enumerate(written.get("also", ())):
            uses.append(
                UseBoxes(f"{name}-{n}", "Also used as", heading, further, f"{at}/also/{n}", file)
            )
        stops_the_import = any(file.without_a_meaning(heading, boxes.use) for boxes in uses)
        return ColumnCard(
            heading,
            sample=file.sample(heading),
            sheets=written.get("sheets", []),
            questions=list(dict.fromkeys(questions)),  # each of several sheets may raise the same
            uses=uses,
            needs_attention=bool(questions) or stops_the_import or heading in at_top,
        )

    def section(self, name: str) -> list[ColumnCard]:
        return [card for card in self.cards if card.section == name]

    def form(self, other_boxes: BoxGroup, typed: dict[str, str] | None = None) -> Form:
        """Return the form as the layout fills it, or with what was typed into it."""
        groups = [other_boxes, self.whole_file.group]
        groups += [group for card in self.cards for group in card.box_groups]
        boxes = [box for group in groups for box in group.boxes]
        values = {name: value for group in groups for name, value in group.initial.items()}
        if typed is not None:
            # A browser sends nothing for a box that is not ticked.
            values |= {box.name: "" for box in boxes if box.kind == "check"}
            values |= typed
        return Form.of(boxes, values)

    def mistakes(self, typed: dict[str, str]) -> dict[str, str]:
        """Return, by box, the mistakes that only show when boxes are taken together."""
        mistakes = self.whole_file.mistakes(typed)
        for card in self.cards:
            for boxes in card.uses:
                mistakes |= boxes.mistakes(typed)
        return mistakes

    def edited(self, typed: dict[str, str]) -> Draft:
        """Return the draft with the changes that were typed."""
        layout = deepcopy(self.draft.layout)
        to_keep_at_top = []
        for card in self.cards:
            rule = card.edited(typed, self._file)
            if rule != layout["columns"][card.heading] or card.boxes_needing_a_meaning:
                to_keep_at_top.append(card.heading)
            layout["columns"][card.heading] = rule
        self.whole_file.edit(layout, typed)
        return self.draft.but(layout=layout).with_at_top(to_keep_at_top)

    def has_values_to_show(self, typed: dict[str, str]) -> bool:
        """Return whether a column was given a use whose values have had no boxes yet."""
        chosen = (use for card in self.cards for use in card.uses_chosen(typed))
        return any(use in USES_WITH_A_BOX_FOR_EACH_VALUE for use in chosen)

    def cards_with_a_mistake(self, form: Form) -> set[str]:
        return {_card_name(box_name) for box_name in form.errors}

    def full_title(self, form: Form, box_name: str) -> str:
        """Return a title for a box that says which column it belongs to."""
        title = form.boxes[box_name].title
        card = next((card for card in self.cards if card.name == _card_name(box_name)), None)
        if card is None:
            return title
        column = quoted(card.heading) if card.heading else "the column with no heading"
        return column if box_name == card.name else f"{title} under {column}"


def _card_name(box_name: str) -> str:
    return box_name.partition("-")[0]
