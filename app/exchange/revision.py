"""A saved layout with only what a file has changed, and a question about each guess."""

from collections import defaultdict
from typing import Any, NamedTuple

from app.dosing import Design
from app.exchange.faults import MAX_FAULTS, quoted
from app.exchange.formats.grid import Document
from app.exchange.guessing import best_guess
from app.exchange.layout import ColumnRule, ProposedLayout
from app.exchange.notation import text_key
from app.exchange.options import ImportOptions
from app.exchange.phrases import proposed_as, use_phrase
from app.exchange.questions import Question
from app.exchange.reading import read_rows
from app.exchange.reading.fitting import LayoutDifference, fit
from app.faults import Fault, Phrase
from app.platform.errors import ServiceError

Json = dict[str, Any]  # a layout, or the rule of one column, as it is written

_MOST_ASKED = 100
# The meaning of a new value for which there is no guess. None of these loses a patient.
_CAUTIOUS = {"outcome": "pending", "filter": "keep", "response": "pending"}


class Revision(NamedTuple):
    proposal: Json
    questions: list[Question]


def revised(
    document: Document, layout: ProposedLayout, differences: list[LayoutDifference], design: Design
) -> Revision:
    """Return the layout as it would have to be written to fit the file, and what to confirm."""
    reviser = _Reviser(document, layout)
    reviser.revise_sheets(differences)

    given = {"date_order": layout.date_order, "decimal": layout.decimal}
    options = ImportOptions.model_validate(given)
    options.sheet = [name.strip() for name in reviser.sheets]
    fresh = best_guess(document, design, options, ())
    fresh_rules = fresh.layout.as_written()["columns"]
    guesses = {text_key(heading): rule for heading, rule in fresh_rules.items()}
    reviser.revise_headings(differences, guesses)
    # What would stop an import without a layout, such as another unit, is worth asking here too.
    new = {each.heading for each in differences if each.kind == "new_heading"}
    reviser.questions += [q for q in fresh.questions if q.blocks and q.column in new]

    # A renamed heading, or a new sheet, may have values that are new too.
    reviser.revise_values(_new_values(document, reviser.written, design), guesses)
    return Revision(reviser.written, reviser.questions[:_MOST_ASKED])


def _new_values(document: Document, written: Json, design: Design) -> list[LayoutDifference]:
    try:
        rows_read = read_rows(document, ProposedLayout.model_validate(written), design)
    except (ServiceError, ValueError):
        return []  # the import will say what is wrong, once the layout is saved
    return list(rows_read.meanings.unknown.values())[:MAX_FAULTS]


class _Reviser:
    def __init__(self, document: Document, saved: ProposedLayout) -> None:
        self.document = document
        self.grids = {grid.sheet or "": grid for grid in document.grids}
        self.saved = saved
        self.written = saved.as_written()
        self.columns: dict[str, Json] = self.written["columns"]
        self.questions: list[Question] = []
        self.sheets = [*saved.sheets] or [t.sheet for t in fit(document, saved).tables if t.sheet]

    def _ask(self, fault: Fault, column: str | None = None, rows: list[int] | None = None) -> None:
        self.questions.append(Question.of(fault, column, rows or ()))

    def revise_sheets(self, differences: list[LayoutDifference]) -> None:
        """Read a new sheet if it has the headings of a known one, and otherwise ignore it."""
        new = [each.sheet or "" for each in differences if each.kind == "new_sheet"]
        missing = [each.sheet or "" for each in differences if each.kind == "missing_sheet"]
        # A new sheet may be a missing one under another name, or else one more like the first.
        model = next(iter([*missing, *self.sheets, *new]), "")
        columns = {
            heading: rule.model_copy(update={"sheets": []})
            for heading, rule in self.saved.columns.items()
            if rule.is_on(model)
        }
        for name in new:
            if self._has_just_these(name, columns):
                self._add_sheet(name, model, takes_its_place=model in missing)
                fate = f"read like {quoted(model)}"
            else:
                self.written.setdefault("ignore_sheets", []).append(name)
                fate = "ignored"
            template = "Is the new sheet {sheet} to be {fate}?"
            self._ask(Fault("confirm_new_sheet", template, sheet=quoted(name), fate=fate))
        for name in missing:
            self._remove_sheet(name)
            template = "Is the sheet {sheet} no longer needed?"
            self._ask(Fault("confirm_missing_sheet", template, sheet=quoted(name)))

    def _has_just_these(self, name: str, columns: dict[str, ColumnRule]) -> bool:
        layout = self.saved.model_copy(update={"sheets": [name], "columns": columns})
        found = fit(Document(self.document.format, [self.grids[name]]), layout)
        return not any(difference.is_of_a_heading for difference in found.differences)

    def _add_sheet(self, name: str, model: str, *, takes_its_place: bool) -> None:
        self.written["sheets"] = self.sheets
        for sheets in self.sheets, *(rule.get("sheets", []) for rule in self.columns.values()):
            if model in sheets:
                sheets.insert(sheets.index(model) + 1 if takes_its_place else len(sheets), name)

    def _remove_sheet(self, name: str) -> None:
        self.sheets = self.written["sheets"] = [other for other in self.sheets if other != name]
        for heading, rule in list(self.columns.items()):
            if name in rule.get("sheets", ()):
                rule["sheets"].remove(name)
                if not rule["sheets"]:
                    del self.columns[heading]

    def revise_headings(
        self, differences: list[LayoutDifference], guesses: dict[str, Json]
    ) -> None:
        """Take each new heading for a missing one under another name, or else for a new column."""
        gone = self._take_out(_sheets_by_heading(differences, "missing_heading"))
        new = _sheets_by_heading(differences, "new_heading")
        known_by_key = {text_key(heading): rule for heading, rule in self.columns.items()}
        is_one_for_one = len(gone) == 1 and len(new) == 1
        # A second subject, dose or date must agree with the first, and so is seldom meant.
        taken_uses = {rule["use"] for rule in self.columns.values()} - {"filter", "outcome"}

        for heading, sheets in new.items():
            if known := known_by_key.get(text_key(heading)):  # it was on other sheets so far
                known["sheets"] = [*known.get("sheets", ()), *sheets]
                continue
            guess = guesses.get(text_key(heading), {"use": "ignore"})
            old_heading = _former_heading(guess, gone, is_one_for_one=is_one_for_one)
            if old_heading is not None:
                self._rename(old_heading, heading, gone.pop(old_heading))
            elif guess["use"] in taken_uses:
                self._add_column(heading, {"use": "ignore"}, sheets)
            else:
                self._add_column(heading, guess, sheets)

        for heading, rule in gone.items():
            if rule["use"] != "ignore":
                use = use_phrase(rule["use"])
                fault = Fault(
                    "confirm_missing_heading",
                    "{heading} {had_the_use}. Is it no longer needed?",
                    heading=quoted(heading),
                    had_the_use=Phrase(
                        api=f"had the use {use.api}", page=f"was used as {use.page}"
                    ),
                )
                self._ask(fault, heading)

    def _take_out(self, missing: dict[str, list[str | None]]) -> dict[str, Json]:
        """Take each heading off the sheets that lack it. Returns those that no sheet has now."""
        gone = {}
        for heading, lacking in missing.items():
            rule = self.columns[heading]
            sheets = rule.get("sheets", self.written.get("sheets", []))
            if still_on := [sheet for sheet in sheets if sheet not in lacking]:
                rule["sheets"] = still_on
            else:
                gone[heading] = self.columns.pop(heading)
        return gone

    def _rename(self, old: str, new: str, rule: Json) -> None:
        self.columns[new] = rule
        if isinstance(filled := self.written.get("fill_down"), list):
            self.written["fill_down"] = [new if heading == old else heading for heading in filled]
        template = "Is {new} {old} under another name?"
        self._ask(Fault("confirm_renamed", template, new=quoted(new), old=quoted(old)), new)

    def _add_column(self, heading: str, guess: Json, sheets: list[str | None]) -> None:
        rule = {name: value for name, value in guess.items() if name != "sheets"}
        if len(sheets) < len(self.written.get("sheets", [])):
            rule["sheets"] = sheets
        self.columns[heading] = rule
        use = use_phrase(rule["use"])
        on_a_page = "be ignored" if rule["use"] == "ignore" else f"be used as {use.page}"
        fault = Fault(
            "confirm_new_heading",
            "Is {heading} to {have_the_use}?",
            heading=quoted(heading),
            have_the_use=Phrase(api=f"have the use {use.api}", page=on_a_page),
        )
        self._ask(fault, heading)

    def revise_values(self, new_values: list[LayoutDifference], guesses: dict[str, Json]) -> None:
        columns = {text_key(heading): column for heading, column in self.columns.items()}
        guessed_meanings = {
            key: {text_key(text): meaning for text, meaning in guess.get("values", {}).items()}
            for key, guess in guesses.items()
        }
        for new in new_values:
            key = text_key(new.heading)
            guessed_use = guesses.get(key, {}).get("use")
            likely = guessed_meanings.get(key, {}).get(text_key(new.value))
            meaning = _give_a_meaning(columns[key], new, guessed_use, likely)
            fault = Fault(
                "confirm_new_value",
                "What does {value} mean? {proposal}",
                value=quoted(new.value) if new.value else "a blank",
                proposal=proposed_as(meaning) if meaning is not None else "",
            )
            self._ask(fault, new.heading, new.rows)


def _sheets_by_heading(
    differences: list[LayoutDifference], kind: str
) -> dict[str, list[str | None]]:
    sheets = defaultdict(list)
    for each in differences:
        if each.kind == kind:
            sheets[each.heading].append(each.sheet)
    return sheets


def _former_heading(guess: Json, gone: dict[str, Json], *, is_one_for_one: bool) -> str | None:
    """Return the missing heading of which a new one, with this guess at its rule, is a new name."""
    if guess["use"] == "ignore" and not is_one_for_one:
        return None
    for heading, rule in gone.items():
        if (is_one_for_one or _is_same_use(rule, guess)) and not _contradict(rule, guess):
            return heading
    return None


def _is_same_use(rule: Json, guess: Json) -> bool:
    """Of two columns for the outcome, one may give the DLT and the other only who is evaluable."""
    return bool(rule["use"] == guess["use"]) and _gives_dlts(rule) == _gives_dlts(guess)


def _gives_dlts(rule: Json) -> bool:
    return "dlt" in rule.get("values", {}).values()


def _contradict(rule: Json, guess: Json) -> bool:
    """Return whether a word is a DLT by one and none by the other, as with `DLT` and `DLT-free`."""
    meanings = rule.get("values", {})
    return any(
        {meaning, meanings.get(text)} == {"dlt", "no_dlt"}
        for text, meaning in guess.get("values", {}).items()
        if text.isalpha()  # a number's meaning is only guessed, and the saved one was confirmed
    )


def _give_a_meaning(
    column: Json, new: LayoutDifference, guessed_use: str | None, likely: Any
) -> Any:
    """List a new value in its column's rule. Returns its meaning, or None if it is given none.

    `likely` is what a fresh proposal takes the value to mean, under the `guessed_use`.
    """
    rule = next(rule for rule in (column, *column.get("also", ())) if rule["use"] == new.use)
    values = rule.get("values", {})
    meaning = likely if likely and guessed_use == new.use else _CAUTIOUS.get(new.use)
    # To list one value of a column that is read as it stands would leave its others no meaning.
    lists_its_values = new.use in _CAUTIOUS or any(each != "skip" for each in values.values())
    if meaning is None or not lists_its_values or new.value in values:
        return None
    rule["values"] = values | {new.value: meaning}
    # A status that was only watched may now say that a patient does not count.
    if new.use == "filter" and guessed_use == "outcome" and likely and "also" not in column:
        column["also"] = [
            {"use": "outcome", "values": {new.value: likely, "": None}, "other": None}
        ]
        return likely
    return meaning
