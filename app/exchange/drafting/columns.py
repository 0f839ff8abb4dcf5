"""Which column holds what: by a parameter, by its heading, or in the light of the others."""

import dataclasses
from collections import defaultdict
from collections.abc import Mapping
from functools import cached_property

from app.exchange.faults import quoted
from app.exchange.formats.grid import Cell
from app.exchange.options import ImportOptions, between_commas
from app.exchange.tables import Column, Line, Table
from app.exchange.vocabulary.answers import codes_in
from app.exchange.vocabulary.headings import (
    ASSIGNED_DOSE,
    HINTED,
    LOOSE,
    HeadingMatch,
    heading_key,
    meaning_of,
    unit_in,
)

# Of several columns for one field, that of the lowest rank is read. Whole names have ranks from 0,
# and headings that were matched word by word from LOOSE. These are the ranks before and after them.
NAMED = -1  # a parameter or the format itself names the column
REVIEW = 900  # `DLT confirmed` is compared with the outcome, but is never taken for it
VAGUE = 1000  # it may hold something else: `outcome` may be the response
TOX = VAGUE + 1
TOXICITY = VAGUE + 2
_RANKS_OF_DOUBTFUL_DLTS = {"dlt_review": REVIEW, "outcome": VAGUE, "tox": TOX, "toxicity": TOXICITY}
_BORROWED = LOOSE // 2  # added to the rank of a column that is taken for a kindred field

# The fields that a parameter such as `dose_column` can name.
PARAMETERS = [
    name.removesuffix("_column") for name in ImportOptions.model_fields if name.endswith("_column")
]
# The fields that may divide a file into separate escalations.
STRATA = ("study", "part", "arm", "schedule", "drug", "group")
MOST_ALIKE = 20  # columns for one field


@dataclasses.dataclass(eq=False)
class GuessedColumn:
    """A column, and the field that it is taken to hold."""

    place: int
    names: tuple[str, ...]  # its name, then any others that it answers to
    field: str | None = None
    rank: int = 0
    is_assigned_dose: bool = False  # and not the dose that was given
    counts_dlts: bool = False  # though each row is a subject
    is_ignored: bool = False
    codes: dict[str, str] = dataclasses.field(default_factory=dict)  # as its heading states them
    source: Column = dataclasses.field(init=False)  # set once its row is known to be a header

    @property
    def name(self) -> str:
        return self.names[0]

    @property
    def heading(self) -> str:
        """Its heading in a layout, which is numbered if another column has the same name."""
        return self.source.heading

    @property
    def table(self) -> Table:
        return self.source.table

    @property
    def cells(self) -> dict[Line, Cell]:
        return self.source.cells

    @property
    def distinct_cells(self) -> list[Cell]:
        return list(dict.fromkeys(self.source.cells.values()))

    @cached_property
    def unit(self) -> str | None:
        return next(filter(None, map(unit_in, self.names)), None)

    def describe(self, line: Line) -> str:
        """Return a clause for a message, such as `"Status" is "Replaced"`."""
        cell = self.cells.get(line)
        return f"{quoted(self.name)} is {quoted(cell.meaning) if cell else 'blank'}"


class GuessedColumns:
    """The columns under one header, by the field that each is taken to hold."""

    def __init__(
        self,
        headings: Mapping[int, tuple[str, ...]],
        options: ImportOptions,
        known: Mapping[int, str] | None = None,
    ) -> None:
        """`known` has, by place, the fields that the format itself states, as ODM does."""
        known = known or {}
        self.all = [GuessedColumn(place, names) for place, names in sorted(headings.items())]
        self.fields: dict[str, list[GuessedColumn]] = defaultdict(list)  # the one to read is first
        for name in self.names_in(options.ignore_columns):
            for column in self.named(name):
                column.is_ignored = True

        given = {field: text for field in PARAMETERS if (text := options.column_for(field))}
        if "subject" in known.values():
            given.pop("subject", None)  # the format has applied it
        for field, name in given.items():
            for column in self.named(name):
                self._assign(column, field, NAMED)
        for column in self.all:
            if not column.field and not column.is_ignored:
                self._guess(column, known.get(column.place), given)
        self._settle_by_the_others(options)

        self.crowded = [f for f in ("dlt", "dose", "level") if len(self.fields[f]) > MOST_ALIKE]
        for columns in self.fields.values():
            columns.sort(key=lambda column: column.rank)
            while len(columns) > MOST_ALIKE:
                columns.pop().field = None
            for column in columns:
                column.codes = next(filter(None, map(codes_in, column.names)), {})

    def named(self, name: str) -> list[GuessedColumn]:
        """Return the columns with just this name, or else with it in other case or punctuation."""
        return self._by_name.get(name) or self._by_key.get(heading_key(name) or name, [])

    @cached_property
    def _by_name(self) -> dict[str, list[GuessedColumn]]:
        columns = defaultdict(list)
        for column in self.all:
            for name in set(column.names):
                columns[name].append(column)
        return columns

    @cached_property
    def _by_key(self) -> dict[str, list[GuessedColumn]]:
        columns = defaultdict(list)
        for column in self.all:
            for key in set(map(heading_key, column.names)):
                columns[key].append(column)
        return columns

    def names_in(self, parameter: list[str]) -> list[str]:
        """Return the names in a parameter. A comma divides them, unless it is part of one."""
        names = []
        for text in parameter:
            names += [text] if self.named(text) else between_commas([text])
        return names

    def of(self, *fields: str) -> list[GuessedColumn]:
        """Return every column for these fields, in a new list."""
        return [column for field in fields for column in self.fields.get(field, ())]

    def first(self, field: str) -> GuessedColumn | None:
        columns = self.fields.get(field)
        return columns[0] if columns else None

    def firsts(self, *fields: str) -> list[GuessedColumn]:
        """Return the column to read for each of these fields that has one."""
        return [column for column in map(self.first, fields) if column]

    def has(self, *fields: str) -> bool:
        """Return whether there is a column for any of these fields."""
        return any(map(self.fields.get, fields))

    @property
    def with_a_field(self) -> list[GuessedColumn]:
        return self.of(*self.fields)

    @property
    def has_doses(self) -> bool:
        return self.has("dose", "level", "label")

    @property
    def is_complete(self) -> bool:
        """Whether these columns are all that an import needs."""
        lists_subjects = self.has("subject") and self.has("dlt")
        has_counts = self.has("patients") and self.has("dlts")
        return self.has_doses and (lists_subjects or has_counts)

    def prefer(self, column: GuessedColumn) -> None:
        """Make a column the one to read for its field."""
        self.fields[column.field or ""].sort(key=lambda other: other is not column)

    def drop(self, column: GuessedColumn) -> None:
        self.fields[column.field or ""].remove(column)
        column.field = None

    def move(self, column: GuessedColumn, field: str, rank: int | None = None) -> None:
        self.drop(column)
        self._assign(column, field, column.rank if rank is None else rank)

    def take_for_notes(self, places: set[int]) -> None:
        """Take the columns at these places for notes, if they have no field yet."""
        unused = [c for c in self.all if c.place in places and not (c.field or c.is_ignored)]
        for column in unused[: MOST_ALIKE - len(self.fields["note"])]:
            self._assign(column, "note", HINTED)

    def _assign(self, column: GuessedColumn, field: str, rank: int) -> None:
        if column.field:  # two parameters name it, so a copy takes the second field
            column = GuessedColumn(column.place, column.names)
        column.field, column.rank = field, rank
        self.fields[field].append(column)

    def _guess(self, column: GuessedColumn, known: str | None, given: Mapping[str, str]) -> None:
        match = HeadingMatch(known, NAMED) if known else _best_match(column.names)
        if match is None:
            return
        field, rank = match
        column.is_assigned_dose = field == "assigned_dose" or match == ASSIGNED_DOSE
        if field == "assigned_dose":
            field = "level" if "level" in column.name.lower() else "dose"
        elif field in _RANKS_OF_DOUBTFUL_DLTS:
            field, rank = "dlt", _RANKS_OF_DOUBTFUL_DLTS[field]
        if field == "level" and column.unit:
            # `Dose level (mg)` holds amounts, though a column that is called the dose comes first.
            field, rank = "dose", rank + 3
        if field not in given:
            self._assign(column, field, rank)

    def _settle_by_the_others(self, options: ImportOptions) -> None:
        """Settle the headings whose meaning depends on the other columns."""
        # Beside a column that says DLT, one that says toxicity is about something else.
        dlt_columns = self.of("dlt")
        has_a_plain_dlt = self.has("dlts") or any(column.rank < REVIEW for column in dlt_columns)
        if has_a_plain_dlt or all(column.rank == TOXICITY for column in dlt_columns):
            for column in dlt_columns:
                if column.rank >= VAGUE:
                    self.drop(column)

        # Beside counts, a record of REDCap is a cohort, and not a subject.
        has_plain_counts = any(column.rank < LOOSE for column in self.of("patients"))
        if has_plain_counts or (self.has("n", "patients") and self.has("dlts")):
            for column in self.of("subject"):
                if column.rank >= LOOSE or "recordid" in map(heading_key, column.names):
                    self.drop(column)

        if self.has("subject"):
            self._settle_for_subjects()
        else:
            self._settle_for_counts(options)

    def _settle_for_subjects(self) -> None:
        loose_counts = [column for column in self.of("patients") if column.rank >= LOOSE]
        for column in self.of("n", "ongoing") + loose_counts:
            self.drop(column)
        if not self.has("patients"):
            for column in self.of("dlts"):
                column.counts_dlts = True
                self.move(column, "dlt", column.rank + _BORROWED)

    def _settle_for_counts(self, options: ImportOptions) -> None:
        """Prefer the count of evaluable patients, and then the count that is nearest to theirs."""
        for column in self.of("patients"):
            if column.rank != NAMED:
                column.rank = 0 if "evaluable" in heading_key(column.name) else 1
        for rank, field in enumerate(("evaluable", "n", "treated", "enrolled")):
            for column in self.of(field):
                if options.patients_column:
                    self.drop(column)
                elif "date" not in column.name.lower():
                    self.move(column, "patients", rank)
        for column in self.of("ongoing"):
            self.move(column, "pending")
        for column in self.of("dlt"):
            self.move(column, "dlts", column.rank + _BORROWED)


def _best_match(names: tuple[str, ...]) -> HeadingMatch | None:
    """Prefer a whole name to a match of words, and that to a hint; and then the earlier name."""
    matches = [match for match in map(meaning_of, names) if match]
    return min(matches, key=lambda m: (m.rank >= LOOSE, m.rank == HINTED), default=None)
