"""A layout: exactly how one source's files are read. A person confirms it once."""

import hashlib
import json
import operator
import re
from collections.abc import Callable, Iterator
from decimal import Decimal
from itertools import combinations
from typing import Any, Literal, NamedTuple, Self

from pydantic import Field, StrictBool, StrictInt, StrictStr, model_validator

from app.dosing.fields import Flag, Input, Real, example, invalid
from app.exchange.faults import quoted
from app.exchange.notation import DecimalMark, Key, text_key, value_key
from app.exchange.options import DateOrder, Text
from app.platform.errors import pointer

Use = Literal[
    "ignore", "filter", "outcome", "subject", "site", "cohort", "order", "dose", "level", "label",
    "unit", "date", "followed_to", "as_of", "patients", "dlts", "backfill", "expansion",
    "ends_titration", "deviation_reason", "dlt_on", "dlt_term", "dlt_grade", "response", "visit",
    "enrolled", "cohort_is_id",
]  # fmt: skip
Meaning = StrictBool | StrictInt | Real | StrictStr | None

SKIPS = ("skip", "skip_subject")
NAMES = ("subject", "site", "cohort")
DOSES = ("dose", "level", "label")
DATES = ("date", "followed_to", "as_of", "dlt_on", "enrolled")
FLAGS = ("backfill", "expansion", "ends_titration", "cohort_is_id")
OF_A_COHORT = ("cohort", "order", *DOSES, "unit", "backfill", "expansion")
# Each beats those after it.
OUTCOMES = ("dlt", "not_evaluable", "pending", "not_evaluable_unless_pending", "no_dlt")
_COMPARE = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_ONLY_FOR = {
    "overrides": "outcome",
    "asked_at": "outcome",
    "numbers_subjects": "site",
    "unless_dlt": "followed_to",
}


class Comparison(NamedTuple):
    """A key such as `<75`."""

    holds: Callable[[Decimal, Decimal], bool]
    bound: Decimal

    @classmethod
    def of(cls, text: str, decimal: DecimalMark | None) -> Self | None:
        found = re.fullmatch(r"([<>]=?)(.+)", text_key(text))
        bound = value_key(found[2], decimal) if found else None
        return cls(_COMPARE[found[1]], bound) if found and isinstance(bound, Decimal) else None

    def overlaps(self, other: Self) -> bool:
        low, high = sorted((self.bound, other.bound))
        points = low - 1, low, (low + high) / 2, high, high + 1
        return any(self.holds(x, self.bound) and other.holds(x, other.bound) for x in points)


class ColumnRule(Input):
    use: Use
    values: dict[str, Meaning] = Field(
        {}, description='Each text\'s meaning. "" is a blank, and "<75" compares numbers.'
    )
    other: Meaning = Field(None, description="If given, the meaning of all others but a blank.")
    overrides: Flag = Field(False, description="It cancels other columns' dlt and no_dlt.")
    sheets: list[str] = Field([], description="Those that have it, if not all.")
    blank_values: list[str] = Field([], description="What stands for a blank in this column.")
    joined_to: list[str] = Field([], description="Headings whose text follows this column's.")
    also: list["ColumnRule"] = Field([], max_length=5, description="Further uses of the column.")
    first: Flag = Field(False, description="With events: take a subject's first value.")
    asked_at: list[StrictInt] = Field(
        [], description="Visits at which a blank is pending, until a later one has an answer."
    )
    numbers_subjects: Flag = Field(False, description="An id is given its site: 101-001.")
    unless_dlt: Flag = Field(False, description="It is not read of a subject who had a DLT.")
    verbatim: Flag = Field(False, description="Take names and dates just as they are written.")

    @property
    def has_other(self) -> bool:
        return "other" in self.model_fields_set

    @property
    def uses(self) -> list["ColumnRule"]:
        return [rule for rule in (self, *self.also) if rule.use != "ignore"]

    def key(self, text: str, decimal: DecimalMark | None) -> Key:
        return text_key(text) if self.use in NAMES else value_key(text, decimal)

    def is_on(self, sheet: str | None) -> bool:
        return not (self.sheets and sheet) or text_key(sheet) in map(text_key, self.sheets)


class ProposedLayout(Input):
    """It may lack a column that a layout needs."""

    sheets: list[str] = Field([], max_length=1000, description="By default, the only one.")
    ignore_sheets: list[str] = Field([], description="Not read. They may be absent.")
    subject_sheets: list[str] = Field([], description="More sheets that may bring in a subject.")
    rows: Literal["subjects", "events", "counts", "mixed"] = Field(
        "subjects", description="events: several to a subject. mixed: events, and rows of counts."
    )
    event_order: Literal["dates", "rows"] = Field("dates", description="rows: dates order nothing.")
    header_row: int | None = Field(
        None, ge=1, description="By default it is found by its headings."
    )
    header_rows: Literal[1, 2] = Field(1, description="2: a heading is the upper and lower text.")
    ends_before: list[str] = Field([], description="A row that ends the table: `Dose, N, DLTs`.")
    encoding: Text | None = None
    decimal: DecimalMark | None = Field(None, description="By default, a point.")
    date_order: DateOrder | None = Field(None, description="For a date like 01/02/26.")
    swapped_dates: Flag | None = Field(
        None, description="Whether Excel has swapped day and month in the date cells."
    )
    fill_down: Flag | list[str] = Field(False, description="true for cohort and dose, or headings.")
    blank_values: list[str] = Field([], description="What stands for a blank, such as NA.")
    hidden_rows: Literal["read", "skip"] | None = None
    odm_subject: Text | None = Field(None, description="The attribute or item for SubjectKey.")
    columns: dict[str, ColumnRule] = Field(description="Every heading of the file.")

    @property
    def has_events(self) -> bool:
        return self.rows in ("events", "mixed")

    def as_written(self) -> dict[str, Any]:
        """Only what was given: `"other": null` says more than no `other`."""
        return self.model_dump(mode="json", exclude_unset=True)

    @property
    def sha256(self) -> str:
        text = json.dumps(self.as_written(), sort_keys=True, separators=(",", ":"))
        return hashlib.sha256(text.encode()).hexdigest()

    def rules(self) -> Iterator[tuple[str, tuple[str | int, ...], ColumnRule]]:
        """Each use of each heading, with its place in the JSON."""
        for heading, rule in self.columns.items():
            yield heading, ("columns", heading), rule
            for index, further in enumerate(rule.also):
                yield heading, ("columns", heading, "also", index), further


class Layout(ProposedLayout):
    """How one source's files are read. A file that differs from it is refused."""

    model_config = example(
        columns={
            "Subject": {"use": "subject"},
            "Dose (mg)": {"use": "dose"},
            "DLT?": {"use": "outcome", "values": {"Yes": "dlt", "No": "no_dlt", "": "pending"}},
            "Age": {"use": "ignore"},
        }
    )

    @model_validator(mode="after")
    def _sound(self) -> Self:
        for place, message in self._faults():
            raise invalid(pointer(place)[1:], message)
        return self

    def _faults(self) -> Iterator[tuple[tuple[str | int, ...], str]]:
        if twins := _twins(list(self.columns), text_key):
            yield ("columns",), f"{twins} are one heading. A repeated one is written `NAME (2)`."
        if twins := _twins(self.sheets + self.ignore_sheets, text_key):
            yield ("sheets",), f"{twins} are one sheet: name it once."
        sheets = set(map(text_key, self.sheets))
        rules = {text_key(heading): rule for heading, rule in self.columns.items()}
        for heading, place, rule in self.rules():
            for name, message in _faults_in(rule, self.decimal):
                yield (*place, name), f"{quoted(heading)}: {message}"
            if not sheets.issuperset(map(text_key, rule.sheets)):
                yield (*place, "sheets"), f"{quoted(heading)} names a sheet that `sheets` lacks."
            if not rules.keys() >= set(map(text_key, rule.joined_to)):
                yield (*place, "joined_to"), f"{quoted(heading)} is joined to no known heading."
            if len(place) > 2 and rule.also:
                yield (*place, "also"), "List all of a column's further uses in one `also`."
        if not sheets.issuperset(map(text_key, self.subject_sheets)):
            yield ("subject_sheets",), "Each of subject_sheets must be in `sheets`."
        for heading in self.fill_down if isinstance(self.fill_down, list) else ():
            if text_key(heading) not in rules:
                yield ("fill_down",), f"fill_down names {quoted(heading)}, which is no heading."
            elif any(rule.use in ("outcome", "dlts") for rule in rules[text_key(heading)].uses):
                yield ("fill_down",), f"{quoted(heading)} gives outcomes, which are never filled."
        yield from ((("columns",), message) for message in self._lacks())

    def _lacks(self) -> Iterator[str]:
        uses = {rule.use for _, _, rule in self.rules()}
        if uses.isdisjoint(DOSES):
            yield "A layout needs a column whose use is dose, level or label."
        for use in "subject", "outcome", "patients", "dlts":
            is_a_count = use in ("patients", "dlts")
            is_needed = self.rows == "mixed" or (self.rows == "counts") == is_a_count
            if is_needed and use not in uses:
                yield f'With "rows": "{self.rows}", a layout needs a column whose use is {use}.'
            elif use in uses and not is_needed:
                yield f'With "rows": "{self.rows}", no column can have the use {use}.'
        for sheet in self.sheets:
            named = (r for r in self.columns.values() if r.is_on(sheet))
            if self.rows != "counts" and all(u.use != "subject" for r in named for u in r.uses):
                yield f"Sheet {quoted(sheet)} needs a subject column, by which it is joined."


def _faults_in(rule: ColumnRule, decimal: DecimalMark | None) -> Iterator[tuple[str, str]]:
    """Whether a meaning suits its use is checked against the design, when a trial is given it."""
    if rule.use == "ignore" and (rule.values or rule.has_other):
        yield "values", "an ignored column is not looked at. To watch it, use filter."
    for name, use in _ONLY_FOR.items():
        if getattr(rule, name) and rule.use != use:
            yield name, f"{name} is only for the use {use}."
    if twins := _twins(list(rule.values), lambda text: rule.key(text, decimal)):
        yield "values", f"{twins} are one value: keep one."
    texts = () if rule.use in NAMES else rule.values
    comparisons = [(text, found) for text in texts if (found := Comparison.of(text, decimal))]
    # Of any three, two overlap.
    for (text, one), (other_text, other) in combinations(comparisons[:3], 2):
        if one.overlaps(other):
            yield "values", f"{quoted(text)} and {quoted(other_text)} overlap."


def _twins(texts: list[str], key: Callable[[str], Key]) -> str | None:
    seen: dict[Key, str] = {}
    for text in texts:
        if key(text) in seen:
            return f"{quoted(seen[key(text)])} and {quoted(text)}"
        seen[key(text)] = text
    return None
