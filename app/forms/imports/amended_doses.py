"""Keeps each of a file's values with its dose, if the design is amended while a page is open.

A layout may write a dose as a level or a label. Once 5 mg is added below 10 mg, level 2 is no
longer 20 mg. The person was shown 20 mg, so that is what the value must go on meaning.
"""

from copy import deepcopy

from app.dosing import Design
from app.dosing.wording import sentence_case
from app.exchange.layout import DOSES, SKIPS, ColumnRule, Meaning
from app.exchange.values import level_as
from app.forms.imports.box_group import set_or_omit
from app.forms.imports.contents import FileContents
from app.forms.imports.draft import Draft
from app.forms.imports.rule_edits import WrittenRule
from app.platform.errors import FaultAt, StaleError, pointer
from app.trials.amendments import same_dose

_DOSES_AMENDED = (
    "The trial's doses were amended while that page was open. Each value has kept the dose that "
    "it was shown with."
)


def carried_to(draft: Draft, old: Design, new: Design) -> tuple[Draft, StaleError | None]:
    """Return the draft in the new design's terms, and what to say if that has changed it."""
    if _doses_of(old) == _doses_of(new):
        return draft, None
    file = FileContents(draft.content, draft.proposed, old)
    layout = deepcopy(draft.layout)
    headings, errors = [], []
    for heading, written in layout["columns"].items():
        moves: dict[int, int | None] = {}
        for rule in (written, *written.get("also", ())):
            if rule["use"] in DOSES:
                moves |= _carry_rule(rule, heading, file, new)
        if moves:
            headings.append(heading)
            errors.append(FaultAt(pointer(("columns", heading)), _describe(moves, old, new)))
    if not headings:
        return draft, None
    stale = StaleError(_DOSES_AMENDED, errors=[FaultAt("", _DOSES_AMENDED), *errors])
    return draft.but(layout=layout).with_at_top(headings), stale


def _doses_of(design: Design) -> list[str]:
    return [design.label(level) for level in range(1, design.levels + 1)]


def _carry_rule(
    written: WrittenRule, heading: str, file: FileContents, new: Design
) -> dict[int, int | None]:
    """Rewrite a rule for the new design. Return each level that moved, with its new number."""
    rule = ColumnRule.model_validate(written)
    carrier = _Carrier(rule.use, file, new)

    def key(text: str) -> object:
        return rule.key(text, file.layout.decimal)

    # Values that were read as they stand need an entry now, or they might say something else.
    meanings = dict(rule.values)
    as_they_stand = file.read_as_they_stand(heading, rule)
    for text in {key(text): text for text in as_they_stand}.values():
        meanings[text] = level_as(file.design, rule.use, as_they_stand[text])

    levels_in_file = set(file.meanings(heading, rule).values())
    values = {}
    for text, meaning in meanings.items():
        level = carrier.level_of(meaning)
        carried = carrier.carried(meaning)
        # An entry for a dose that is gone must not hold up a file in which nobody has that dose.
        if level is None or level in levels_in_file or carrier.new_meaning(level) is not None:
            values[text] = carried
    other = carrier.carried(rule.other)
    if carrier.moves:
        set_or_omit(written, "values", values)
        if rule.has_other:
            written["other"] = other
    return carrier.moves


class _Carrier:
    """Writes the meanings of a column for the dose in the terms of the new design."""

    def __init__(self, use: str, file: FileContents, new: Design) -> None:
        self.moves: dict[int, int | None] = {}  # each level that was rewritten, and its new number
        self._use = use
        self._old_values = file.values
        self._old = file.design
        self._new = new

    def level_of(self, meaning: Meaning) -> int | None:
        """Return the level that a meaning was in the old design, if it was one."""
        if meaning in SKIPS:
            return None
        try:
            level: int | None = self._old_values.mapped(self._use, meaning)
        except ValueError:
            return None
        return level

    def _new_level(self, level: int) -> int | None:
        if self._old.dose_unit and self._old.dose_unit != self._new.dose_unit:
            return None  # the same amount is another dose now
        return same_dose(self._old, self._new, level)

    def new_meaning(self, level: int) -> Meaning:
        """Return how the new design writes a level of the old one, or None if it can't."""
        new_level = self._new_level(level)
        return level_as(self._new, self._use, new_level) if new_level else None

    def carried(self, meaning: Meaning) -> Meaning:
        level = self.level_of(meaning)
        if level is None:
            return meaning
        new_meaning = self.new_meaning(level)
        if new_meaning == level_as(self._old, self._use, level):
            return meaning
        self.moves[level] = self._new_level(level)
        if new_meaning is None:
            # No design has a dose of this name, so the import waits until another is chosen.
            return f"Formerly {self._old.label(level)}"
        return new_meaning


def _describe(moves: dict[int, int | None], old: Design, new: Design) -> str:
    sentences = []
    for level, new_level in sorted(moves.items()):
        now = f"now {new.label(new_level)}" if new_level else "no longer in the design"
        sentences.append(f"{sentence_case(old.label(level))} is {now}.")
    return " ".join(sentences)
