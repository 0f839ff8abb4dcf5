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
from app.exchange.faults import quoted, with_facts
from app.exchange.notation import DecimalMark, Key, text_key, value_key
from app.exchange.options import DateOrder, Text
from app.exchange.phrases import use_phrase
from app.faults import Fault, Phrase, Remedy
from app.platform.errors import pointer

Use = Literal[
    "ignore", "filter", "outcome", "subject", "site", "cohort", "order", "dose", "level", "label",
    "unit", "date", "followed_to", "as_of", "patients", "dlts", "backfill", "expansion",
    "ends_titration", "deviation_reason", "dlt_on", "dlt_term", "dlt_grade", "response", "visit",
    "enrolled", "cohort_is_id",
]  # fmt: skip
Meaning = StrictBool | StrictInt | Real | StrictStr | None

JsonPath = tuple[str | int, ...]  # a place in a layout

SKIPS = ("skip", "skip_subject")  # the meanings that leave a row out, under any use
NAMES = ("subject", "site", "cohort")  # the uses whose values are text, so that 01 is not 1
DOSES = ("dose", "level", "label")
DATES = ("date", "followed_to", "as_of", "dlt_on", "enrolled")
FLAGS = ("backfill", "expansion", "ends_titration", "cohort_is_id")
OF_A_COHORT = ("cohort", "order", *DOSES, "unit", "backfill", "expansion")
# Where a subject is given several of these, the earliest in the list prevails.
OUTCOMES = ("dlt", "not_evaluable", "pending", "not_evaluable_unless_pending", "no_dlt")
_COMPARE = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
# The settings of a column that suit only one use.
_ONLY_FOR = {
    "overrides": "outcome",
    "asked_at": "outcome",
    "numbers_subjects": "site",
    "unless_dlt": "followed_to",
}


class NumberRange(NamedTuple):
    """A key of `values` that stands for a range of numbers, such as `<75`."""

    holds: Callable[[Decimal, Decimal], bool]
    bound: Decimal

    @classmethod
    def of(cls, text: str, decimal: DecimalMark | None) -> Self | None:
        """Return the comparison that a text spells, or None if it is an ordinary value."""
        found = re.fullmatch(r"([<>]=?)(.+)", text_key(text))
        if not found:
            return None
        bound = value_key(found[2], decimal)
        return cls(_COMPARE[found[1]], bound) if isinstance(bound, Decimal) else None

    def overlaps(self, other: Self) -> bool:
        """Return whether some number is in both ranges. Five trial points are enough to tell."""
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
        """A rule for each use that the column has."""
        return [rule for rule in (self, *self.also) if rule.use != "ignore"]

    @property
    def sheet_keys(self) -> set[str]:
        return set(map(text_key, self.sheets))

    def key(self, text: str, decimal: DecimalMark | None) -> Key:
        """Return what is compared of a value: two texts with one key are one value."""
        return text_key(text) if self.use in NAMES else value_key(text, decimal)

    def comparisons(self, decimal: DecimalMark | None) -> dict[str, NumberRange]:
        """Return those keys of `values` that are ranges, each with its comparison."""
        if self.use in NAMES:
            return {}
        return {text: found for text in self.values if (found := NumberRange.of(text, decimal))}

    def is_on(self, sheet: str | None) -> bool:
        """Return whether the rule holds on a sheet. In a file without sheets, every rule does."""
        if not self.sheets or not sheet:
            return True
        return text_key(sheet) in map(text_key, self.sheets)


class ProposedLayout(Input):
    """A layout that is not checked as a whole, and so may lack a column that it needs."""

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
    end_marker: Text | None = Field(None, description="A last line that must be there: `EOF`.")
    whole: Flag = Field(False, description="Each file lists all of this source's patients.")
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
        """Return only the fields that were given, since `"other": null` differs from no `other`."""
        return self.model_dump(mode="json", exclude_unset=True)

    @property
    def sha256(self) -> str:
        text = json.dumps(self.as_written(), sort_keys=True, separators=(",", ":"))
        return hashlib.sha256(text.encode()).hexdigest()

    def rules(self) -> Iterator[tuple[str, JsonPath, ColumnRule]]:
        """Yield each use of each heading, with its place in the JSON."""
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
    def _is_sound(self) -> Self:
        for place, fault in self._faults():
            raise invalid(pointer(place)[1:], fault)
        return self

    def _faults(self) -> Iterator[tuple[JsonPath, Fault]]:
        if twins := _twins(list(self.columns), text_key):
            remedy = Remedy(api="A repeated one is written `NAME (2)`.", page="")
            template = "{twins} are one heading."
            yield ("columns",), Fault("heading_twice", template, remedy, twins=twins)
        if twins := _twins(self.sheets + self.ignore_sheets, text_key):
            template = "{twins} are one sheet: name it once."
            yield ("sheets",), Fault("sheet_twice", template, twins=twins)
        sheets = set(map(text_key, self.sheets))
        yield from self._faults_of_columns(sheets)
        if not sheets.issuperset(map(text_key, self.subject_sheets)):
            rule = Phrase(
                api="Each of subject_sheets must be in `sheets`.",
                page="A sheet that brings in patients must be one that is read.",
            )
            yield ("subject_sheets",), Fault("subject_sheet_not_read", "{rule}", rule=rule)
        for fault in self._faults_of_fill_down():
            yield ("fill_down",), fault
        for fault in self._missing_columns():
            yield ("columns",), fault

    def _faults_of_columns(self, sheet_keys: set[str]) -> Iterator[tuple[JsonPath, Fault]]:
        heading_keys = set(map(text_key, self.columns))
        for heading, place, rule in self.rules():
            faults = list(_faults_in(rule, self.decimal))
            if not sheet_keys >= rule.sheet_keys:
                faults.append(("sheets", _SHEET_NOT_READ))
            if not heading_keys.issuperset(map(text_key, rule.joined_to)):
                faults.append(("joined_to", _JOINED_TO_NOTHING))
            if rule.also and rule is not self.columns[heading]:
                faults.append(("also", _ALSO_NESTED))
            for name, fault in faults:
                yield (*place, name), with_facts(fault, heading=quoted(heading))

    def _faults_of_fill_down(self) -> Iterator[Fault]:
        if not isinstance(self.fill_down, list):
            return
        rules = {text_key(heading): rule for heading, rule in self.columns.items()}
        for heading in self.fill_down:
            rule = rules.get(text_key(heading))
            if rule is None:
                yield Fault(
                    "fill_down_unknown",
                    "{setting} names {heading}, which is no heading.",
                    setting=Phrase(api="fill_down", page="“A blank cell”"),
                    heading=quoted(heading),
                )
            elif any(use.use in ("outcome", "dlts") for use in rule.uses):
                template = "{heading} gives outcomes, which are never filled."
                yield Fault("fill_down_outcomes", template, heading=quoted(heading))

    def _missing_columns(self) -> Iterator[Fault]:
        uses = {rule.use for _, _, rule in self.rules()}
        if uses.isdisjoint(DOSES):
            what = Phrase(api="whose use is dose, level or label", page="for the dose")
            yield Fault("column_needed", "A layout needs a column {what}.", what=what)

        given_rows = Phrase(
            api=f'With "rows": "{self.rows}"', page=f"Where a row is {_A_ROW_IS[self.rows]}"
        )
        for use, purpose in _PURPOSES.items():
            is_needed = use in _NEEDED[self.rows]
            if is_needed and use not in uses:
                what = Phrase(api=f"whose use is {use}", page=f"for {purpose}")
                template = "{given_rows}, a layout needs a column {what}."
                yield Fault("column_needed", template, given_rows=given_rows, what=what)
            elif use in uses and not is_needed:
                what = Phrase(api=f"have the use {use}", page=f"be used for {purpose}")
                template = "{given_rows}, no column can {what}."
                yield Fault("column_not_allowed", template, given_rows=given_rows, what=what)

        if self.rows == "counts":
            return
        of_subjects = [r for r in self.columns.values() if any(u.use == "subject" for u in r.uses)]
        for sheet in self.sheets:
            if not any(rule.is_on(sheet) for rule in of_subjects):
                template = "Sheet {sheet} needs a subject column, by which it is joined."
                yield Fault("sheet_without_subjects", template, sheet=quoted(sheet))


# The uses that each kind of row needs. It may have none of the others here.
_NEEDED = {
    "subjects": ("subject", "outcome"),
    "events": ("subject", "outcome"),
    "counts": ("patients", "dlts"),
    "mixed": ("subject", "outcome", "patients", "dlts"),
}
_A_ROW_IS = {
    "subjects": "a patient",
    "events": "an event or visit",
    "counts": "a cohort, with counts",
    "mixed": "a patient's event, or a cohort's counts",
}
_PURPOSES = {
    "subject": "the patient's id",
    "outcome": "the outcome",
    "patients": "the count of evaluable patients",
    "dlts": "the count of DLTs",
}
# Each of these is given its column's `heading` as a fact.
_SHEET_NOT_READ = Fault(
    "column_on_unread_sheet",
    "{heading} names a sheet that {is_not_read}.",
    is_not_read=Phrase(api="`sheets` lacks", page="is not read"),
)
_JOINED_TO_NOTHING = Fault("joined_to_nothing", "{heading} is joined to no known heading.")
_ALSO_NESTED = Fault(
    "also_nested",
    "List all of a column's further uses {together}.",
    together=Phrase(api="in one `also`", page="together"),
)
_IGNORED_WITH_VALUES = Fault(
    "ignored_with_values",
    "{heading}: an ignored column is not looked at.",
    Remedy(api="To watch it, use filter.", page=f"Or choose {use_phrase('filter').page}."),
)


def _faults_in(rule: ColumnRule, decimal: DecimalMark | None) -> Iterator[tuple[str, Fault]]:
    """Yield each field of a column's rule that is at fault.

    Whether a meaning suits its use depends on the design, so that is checked when a trial is given
    the layout.
    """
    if rule.use == "ignore" and (rule.values or rule.has_other):
        yield "values", _IGNORED_WITH_VALUES
    for name, use in _ONLY_FOR.items():
        if getattr(rule, name) and rule.use != use:
            setting = Phrase(api=name, page="one of its settings")
            template = "{heading}: {setting} is only for the use {use}."
            yield name, Fault("setting_unsuited", template, setting=setting, use=use_phrase(use))
    if twins := _twins(list(rule.values), lambda text: rule.key(text, decimal)):
        template = "{heading}: {twins} are one value: keep one."
        yield "values", Fault("value_twice", template, twins=twins)
    # Each range is open at one end, so of any three, two overlap.
    first_three = list(rule.comparisons(decimal).items())[:3]
    for (text, one), (other_text, other) in combinations(first_three, 2):
        if one.overlaps(other):
            ranges = f"{quoted(text)} and {quoted(other_text)}"
            yield "values", Fault("ranges_overlap", "{heading}: {ranges} overlap.", ranges=ranges)


def _twins(texts: list[str], key: Callable[[str], Key]) -> str | None:
    """Name the first two texts that have the same key, if any do."""
    seen: dict[Key, str] = {}
    for text in texts:
        if key(text) in seen:
            return f"{quoted(seen[key(text)])} and {quoted(text)}"
        seen[key(text)] = text
    return None
