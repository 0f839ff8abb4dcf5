"""Bringing a stale amendment form up to date, where a box's name does not say what it means.

`stale.merged` goes box by box. That is right for most settings, but not for three kinds:

- the starting dose and the limit of titration, which can be named by a label or a position;
- the lists of doses, of labels and of the skeleton's rates, whose items go together by position;
- the rows of a decision table, whose boxes are numbered, but which go by their patients.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from app.dosing import Design
from app.forms import stale
from app.forms.boxes import UNDECIDED, Box, Form
from app.forms.design.doses import DoseNames
from app.forms.design.table import TABLE
from app.trials.dose_changes import same_dose
from app.trials.settings import SETTINGS_BY_POSITION

# The boxes that say what the levels are, and those whose meaning depends on that.
_LEVELS = "doses", "dose_unit", "dose_labels"
_LISTS = (*_LEVELS, "skeleton")

_Row = dict[str, str]


class Version(NamedTuple):
    """A trial's design at some time, and the text that the form's boxes had for it."""

    design: Design
    values: Mapping[str, str]


class AmendmentMerge:
    """Merges a form that was `sent` after being `opened` on one design into the form of `now`."""

    def __init__(self, sent: Form, opened: Version, now: Version) -> None:
        self.sent, self.opened, self.now = sent, opened, now
        self.dropped: list[str] = []  # what was entered, and no longer has a place

    def result(self, boxes: list[Box]) -> stale.Merged:
        """Return the text for these boxes, which are those of the form as it is now."""
        drawn = TABLE.with_rows(self.opened.values, [])
        typed = TABLE.with_rows(self.sent.values, [])
        has_own_levels = bool(self._changed(self.sent.values, _LEVELS))
        if not has_own_levels:
            for name in SETTINGS_BY_POSITION:
                drawn[name], typed[name] = self._in_present_terms(name)

        values, dropped = stale.merged(Form(self.sent.boxes, typed), drawn, boxes, self.now.values)
        # Two people's lists cannot be put side by side, even if they are in different boxes.
        if self._changed(self.now.values, _LISTS):
            in_doubt = (*_LISTS, *SETTINGS_BY_POSITION) if has_own_levels else _LISTS
            for name in self._changed(self.sent.values, in_doubt):
                if values[name] != self.now.values.get(name, ""):
                    values[name] = UNDECIDED + values[name].removeprefix(UNDECIDED)

        rows = self._rows()
        room = len(TABLE.row_numbers(box.name for box in boxes))
        self.dropped += [_row_text(row) for row in rows[room:]]
        return stale.Merged(TABLE.with_rows(values, rows[:room]), dropped + self.dropped)

    def _changed(self, values: Mapping[str, str], names: Iterable[str]) -> list[str]:
        """Return those of these boxes that differ from what the form was opened with."""
        return [name for name in names if values.get(name, "") != self.opened.values.get(name, "")]

    def _in_present_terms(self, name: str) -> tuple[str, str]:
        """Return what a box was drawn with and was sent with, as the doses are now named."""
        old, new = self.opened.design, self.now.design
        drawn = self.opened.values.get(name, "")
        level_then, level_now = getattr(old, name), getattr(new, name)
        if level_then and level_now and same_dose(old, new, level_then) == level_now:
            drawn = self.now.values.get(name, "")  # nobody else changed the dose, only its name
        if not self._changed(self.sent.values, [name]):
            return drawn, drawn

        sent = self.sent.values[name]
        text = sent.removeprefix(UNDECIDED)
        meanings = DoseNames(old).meanings(text)
        if len(meanings) != 1:  # it is empty, or is a mistake that the form will point out
            return drawn, sent
        level = same_dose(old, new, meanings.pop())
        if level is None:
            self.dropped.append(f"{self.sent.boxes[name].title}: {text}")
            return drawn, drawn
        mark = UNDECIDED if sent.startswith(UNDECIDED) else ""
        return drawn, mark + DoseNames(new).name(level)

    def _rows(self) -> list[_Row]:
        """Merge the table row by row. Where both changed a row, it has theirs and then yours.

        No design may have two rows for the same patients, so the person has to empty one.
        """
        drawn, yours, theirs = (
            _rows_by_patients(values)
            for values in (self.opened.values, self.sent.values, self.now.values)
        )
        rows = []
        for patients in theirs | yours:
            was, your_rows, their_rows = drawn[patients], yours[patients], theirs[patients]
            if your_rows in (was, their_rows):
                rows += their_rows
            elif their_rows == was:
                rows += your_rows
            elif not their_rows:
                self.dropped += map(_row_text, your_rows)
            elif not your_rows:
                rows += their_rows
                self.dropped.append(f"The removal of the row for {patients} patients")
            else:
                rows += their_rows + your_rows
        return rows


def explained_conflicts(form: Form) -> Iterator[str]:
    """Explain the conflicts in a merged form that are not simply two values for one box."""
    if any(form.undecided(name) for name in _LISTS if name in form.boxes):
        yield (
            "The doses, their unit, their labels and the skeleton go together, and you both "
            "changed some of them. Choose what is right below, and check that they still agree."
        )
    for patients, rows in _rows_by_patients(form.values).items():
        if len(rows) > 1:
            yield (
                f"Somebody else changed the row for {patients} patients too. The decision table "
                "now has both: first the row on record, and then yours. Empty the wrong one."
            )


def _rows_by_patients(values: Mapping[str, str]) -> defaultdict[str, list[_Row]]:
    rows = defaultdict(list)
    for row in TABLE.rows(values):
        rows[row["patients"]].append(row)
    return rows


def _row_text(row: _Row) -> str:
    cells = ", ".join(f"{column.title} {row[column.name]}" for column in TABLE.columns)
    return f"A row of the decision table: {cells}"
