"""Which column holds what: by a parameter, by its heading, or in the light of the others."""

import dataclasses
from collections import defaultdict
from collections.abc import Mapping

from app.exchange.faults import quoted
from app.exchange.formats.grid import Cell
from app.exchange.inference.cell_words import codes_in
from app.exchange.inference.heading_words import (
    HINTED,
    LOOSE,
    HeadingMatch,
    key,
    meaning_of,
    unit_in,
)
from app.exchange.options import ImportOptions, between_commas
from app.exchange.tables import Column, Line

NAMED = -1  # the rank of a column that a parameter or the format itself names
VAGUE = 1000  # and of one that may hold something else: `outcome` may be the response
TOX, TOXICITY = VAGUE + 1, VAGUE + 2
REVIEW = VAGUE - 100  # `DLT confirmed` is compared with the outcome, but is never taken for it
_DOUBTFUL = {"dlt_review": REVIEW, "outcome": VAGUE, "tox": TOX, "toxicity": TOXICITY}
PARAMETERS = [
    n.removesuffix("_column") for n in ImportOptions.model_fields if n.endswith("_column")
]
MOST_ALIKE = 20


@dataclasses.dataclass(eq=False)
class Guess:
    """What one column is taken to hold."""

    place: int
    names: tuple[str, ...]  # its name, then any others that it answers to
    field: str | None = None
    rank: int = 0
    is_assigned_dose: bool = False
    is_count: bool = False  # of DLTs, though each row is a subject
    is_ignored: bool = False
    codes: dict[str, str] = dataclasses.field(default_factory=dict)  # as its heading states them
    column: Column = dataclasses.field(init=False)  # once its row is known to be a header

    @property
    def cells(self) -> dict[Line, Cell]:
        return self.column.cells

    def says(self, line: Line) -> str:
        cell = self.cells.get(line)
        return f"{quoted(self.name)} is {quoted(cell.meaning) if cell else 'blank'}"

    @property
    def name(self) -> str:
        return self.names[0]

    @property
    def unit(self) -> str | None:
        return next(filter(None, map(unit_in, self.names)), None)


class Columns:
    def __init__(
        self,
        headings: Mapping[int, tuple[str, ...]],
        options: ImportOptions,
        known: Mapping[int, str] | None = None,
    ) -> None:
        self.all = [Guess(place, names) for place, names in sorted(headings.items())]
        self.fields: dict[str, list[Guess]] = defaultdict(list)  # the one to read comes first
        self._by_name: dict[str, list[Guess]] | None = None
        for name in self.listed(options.ignore_columns):
            for column in self.named(name):
                column.is_ignored = True
        known = known or {}
        given = {name: wanted for name in PARAMETERS if (wanted := options.column_for(name))}
        if "subject" in known.values():
            given.pop("subject", None)  # the format has applied it
        for name, wanted in given.items():
            for column in self.named(wanted):
                self._give(column, name, NAMED)
        for column in self.all:
            if not column.field and not column.is_ignored:
                self._guess(column, known.get(column.place), set(given))
        self._settle(options)
        self.crowded = [n for n in ("dlt", "dose", "level") if len(self.fields[n]) > MOST_ALIKE]
        for columns in self.fields.values():
            columns.sort(key=lambda column: column.rank)
            while len(columns) > MOST_ALIKE:
                columns.pop().field = None
            for column in columns:
                column.codes = next(filter(None, map(codes_in, column.names)), {})

    def named(self, name: str) -> list[Guess]:
        if self._by_name is None:
            self._by_name = defaultdict(list)
            for column in self.all:
                for spelling in {*column.names, *(f"\0{key(other)}" for other in column.names)}:
                    self._by_name[spelling].append(column)
        return self._by_name.get(name) or self._by_name.get(f"\0{key(name) or name}", [])

    def listed(self, texts: list[str]) -> list[str]:
        """The names in a parameter. A comma divides them, unless it is part of one."""
        return [
            n for text in texts for n in ([text] if self.named(text) else between_commas([text]))
        ]

    def first(self, field: str) -> Guess | None:
        columns = self.fields.get(field)
        return columns[0] if columns else None

    def has(self, *fields: str) -> bool:
        """Whether it has any of them."""
        return any(map(self.fields.get, fields))

    def prefer(self, column: Guess) -> None:
        self.fields[column.field or ""].sort(key=lambda other: other is not column)

    def drop(self, column: Guess) -> None:
        self.fields[column.field or ""].remove(column)
        column.field = None

    def move(self, column: Guess, field: str, rank: int | None = None) -> None:
        self.drop(column)
        self._give(column, field, column.rank if rank is None else rank)

    def take_for_notes(self, places: set[int]) -> list[Guess]:
        """Those at these places that have no use yet."""
        unused = [c for c in self.all if c.place in places and not (c.field or c.is_ignored)]
        taken = unused[: MOST_ALIKE - len(self.fields["note"])]
        for column in taken:
            self._give(column, "note", HINTED)
        return taken

    @property
    def has_doses(self) -> bool:
        return self.has("dose", "level", "label")

    @property
    def is_whole(self) -> bool:
        """Whether these columns are all that an import needs."""
        of_subjects = self.has("subject") and self.has("dlt")
        return self.has_doses and (of_subjects or (self.has("patients") and self.has("dlts")))

    def wanted(self) -> list[Guess]:
        return [column for columns in self.fields.values() for column in columns]

    def _give(self, column: Guess, field: str, rank: int) -> None:
        if column.field:  # two parameters name it
            column = Guess(column.place, column.names)
        column.field, column.rank = field, rank
        self.fields[field].append(column)

    def _guess(self, column: Guess, known: str | None, given: set[str]) -> None:
        meanings = [meaning for meaning in map(meaning_of, column.names) if meaning]
        meanings.sort(key=lambda meaning: meaning.rank == HINTED)
        exact = (meaning for meaning in meanings if meaning.rank < LOOSE)
        meaning = HeadingMatch(known, NAMED) if known else next(exact, next(iter(meanings), None))
        if meaning is None:
            return
        name, rank = meaning
        column.is_assigned_dose = name == "assigned_dose" or meaning == ("dose", 2)
        if name == "assigned_dose":
            name = "level" if "level" in column.name.lower() else "dose"
        elif name in _DOUBTFUL:
            name, rank = "dlt", _DOUBTFUL[name]
        if name == "level" and column.unit:  # `Dose level (mg)` holds amounts
            name, rank = "dose", rank + 3
        if name not in given:
            self._give(column, name, rank)

    def _settle(self, options: ImportOptions) -> None:
        """Headings whose meaning depends on the other columns."""
        fields = self.fields
        # Beside a column that says DLT, one that says toxicity is about something else.
        plain = any(column.rank < REVIEW for column in fields["dlt"]) or self.has("dlts")
        if plain or all(column.rank == TOXICITY for column in fields["dlt"]):
            for column in [column for column in fields["dlt"] if column.rank >= VAGUE]:
                self.drop(column)
        # With counts, a record of REDCap is a cohort.
        counts = any(column.rank < LOOSE for column in fields["patients"])
        for column in list(fields["subject"]):
            is_doubtful = column.rank >= LOOSE or "recordid" in map(key, column.names)
            if is_doubtful and (counts or (self.has("n", "patients") and self.has("dlts"))):
                self.drop(column)
        if self.has("subject"):
            self._settle_subjects()
        else:
            self._settle_counts(options)

    def _settle_subjects(self) -> None:
        for column in [
            *self.fields["n"],
            *self.fields["ongoing"],
            *(c for c in self.fields["patients"] if c.rank >= LOOSE),
        ]:
            self.drop(column)
        for column in [] if self.has("patients") else list(self.fields["dlts"]):
            column.is_count = True
            self.move(column, "dlt", column.rank + LOOSE // 2)

    def _settle_counts(self, options: ImportOptions) -> None:
        """The evaluable patients are wanted, and else the nearest count to theirs."""
        fields = self.fields
        for column in fields["patients"]:
            if column.rank != NAMED:
                column.rank = 0 if "evaluable" in key(column.name) else 1
        for rank, name in (0, "evaluable"), (1, "n"), (2, "treated"), (3, "enrolled"):
            for column in list(fields[name]):
                if options.patients_column:
                    self.drop(column)
                elif "date" not in column.name.lower():
                    self.move(column, "patients", rank)
        for column in list(fields["ongoing"]):
            self.move(column, "pending")
        for column in list(fields["dlt"]):
            self.move(column, "dlts", column.rank + LOOSE // 2)
