"""What every design has, whatever its method and rules: the target, the doses and the size."""

import math
import re
from itertools import pairwise
from typing import Annotated, Any

from pydantic import BeforeValidator, Discriminator, Field, Tag

from app.dosing.arrays import TOLERANCE
from app.dosing.captions import Caption
from app.dosing.fields import (
    MAX_LEVELS,
    MAX_TRIAL_PATIENTS,
    Amount,
    CohortSize,
    DoseLabel,
    DosingError,
    Input,
    Level,
    LevelCount,
    Name,
    Real,
    TrialSize,
    invalid,
    name_key,
    omitted_if_unset,
)
from app.dosing.wording import boundary, number
from app.faults import Fault, Phrase, Remedy, phrase

_FRACTION = r"^ *([0-9]{1,6}) */ *([1-9][0-9]{0,5}) *$"


def _read_target(value: Any) -> Any:
    if isinstance(value, str):
        fraction = re.match(_FRACTION, value)
        if not fraction:
            raise ValueError('Give the target as a number, such as 0.25, or as a fraction: "1/3".')
        value = int(fraction[1]) / int(fraction[2])
    if isinstance(value, int | float) and 1 < value < 100:
        raise ValueError(f"The target is a rate: for {value:g}% write {value / 100:g}.")
    return value


Rate = Annotated[Real, Field(ge=0.01, le=0.99)]
Fraction = Annotated[str, Field(pattern=_FRACTION)]
Target = Annotated[Rate, BeforeValidator(_read_target, json_schema_input_type=Rate | Fraction)]
Doses = Annotated[
    Annotated[LevelCount, Tag("count")]
    | Annotated[list[Amount], Field(min_length=1, max_length=MAX_LEVELS), Tag("amounts")],
    Discriminator(lambda value: "amounts" if isinstance(value, list | tuple) else "count"),
]

_DASHES = str.maketrans("\u2010\u2011\u2012\u2013\u2014\u2212", "------")
_LEVEL_WORD = re.compile(r"^(dose[ _-]?level|level|dl)\s*(?=[-+]?[0-9])")


LEVEL_OR_LABEL = "level_or_label"  # the code of the fault of a number that could be either


def label_key(label: str) -> str:
    """What is compared of a dose label: not its case, its spaces or the shape of its minus."""
    return "".join(name_key(label).translate(_DASHES).split())


def _number_in(label: str) -> int | None:
    """The whole number that a label would be taken for: 2 for `2`, `DL2` or `Level 2`."""
    bare = _LEVEL_WORD.sub("", label_key(label))
    return int(float(bare)) if re.fullmatch(r"[-+]?[0-9]{1,6}(\.0+)?", bare) else None


class BaseDesign(Input):
    method: str
    target: Annotated[Target, Caption("Target DLT rate", "0.25, 25% or 1/3")] = Field(
        description='The highest tolerable DLT rate: 0.25, or "1/3".'
    )
    doses: Annotated[Doses, Caption("Doses", "Rising amounts, or the number of levels")] = Field(
        description="Rising amounts, or just the number of levels."
    )
    dose_unit: Annotated[Name | None, Caption("Unit", "Optional, such as mg")] = None
    dose_labels: Annotated[
        Annotated[list[DoseLabel], Field(max_length=MAX_LEVELS)] | None,
        Caption("Dose labels", "Optional, such as -1, 1, 2A, 2B"),
    ] = omitted_if_unset('The name of each level in the protocol, such as ["-1", "1", "2A"].')
    start_level: Annotated[
        Level, Caption("Starting dose", "Its amount or label", default="the lowest")
    ] = 1
    cohort_size: Annotated[CohortSize, Caption("Cohort size")] = 3
    max_patients: Annotated[
        TrialSize | None, Caption("Most patients", default="two cohorts a level")
    ] = Field(None, description="By default, two cohorts a level.")

    @property
    def levels(self) -> int:
        return self.doses if isinstance(self.doses, int) else len(self.doses)

    @property
    def amounts(self) -> list[float] | None:
        return None if isinstance(self.doses, int) else self.doses

    @property
    def sample_size(self) -> int:
        """`max_patients`, which is never None once the design is validated."""
        return self.max_patients or min(2 * self.cohort_size * self.levels, MAX_TRIAL_PATIENTS)

    @property
    def most_patients(self) -> int:
        """The most that a trial can have while it keeps to its design."""
        return self.sample_size

    def boundary(self, rate: float) -> str:
        """A boundary in the DLT rate, never rounded across a count that this design can give."""
        return boundary(rate, self.most_patients)

    def dose(self, level: int | None) -> float | None:
        return self.amounts[level - 1] if self.amounts and level else None

    @property
    def top_level(self) -> int:
        """The highest level that may be used. A committee's limit can lower it."""
        return self.levels

    def dose_label(self, level: int | None) -> str | None:
        return self.dose_labels[level - 1] if self.dose_labels and level else None

    def level_of(self, dose: float) -> int | None:
        for level, amount in enumerate(self.amounts or (), start=1):
            if math.isclose(amount, dose, rel_tol=TOLERANCE):
                return level
        return None

    def level_labelled(self, label: str) -> int | None:
        keys = [label_key(known) for known in self.dose_labels or ()]
        return keys.index(label_key(label)) + 1 if label_key(label) in keys else None

    def find_level(self, level: int | None, dose: float | None, label: str | None = None) -> int:
        """Return the level that a cohort names by its position, its amount or its label.

        A cohort may give several of these, and they must then agree.
        """
        self.check_position(level or 1, "level")
        found = level
        if dose is not None:
            found = self._find_dose(dose)
            if level is not None and level != found:
                is_at, given = self._position(found), self._position(level)
                raise DosingError(
                    "dose", f"Dose {number(dose)} is {is_at}, not {given}: correct one."
                )
        if label is not None:
            labelled = self._find_label(label)
            if found is not None and found != labelled:
                given = f"position {found}" if dose is None else f"dose {number(dose)}"
                raise DosingError(
                    "label",
                    f'Label "{label}" is at position {labelled}, but {given} is labelled '
                    f'"{self.dose_label(found)}": correct one.',
                )
            found = labelled
        if found is None:
            ways = "label, level or dose" if self.dose_labels else "level or its dose"
            raise DosingError("level", f"Give the cohort's {ways}.")
        if dose is None and label is None:
            self._check_not_a_label(found)
        return found

    def check_position(self, level: int, field: str) -> None:
        if level > self.levels:
            message = f"There is no {self._position(level)}: use 1 to {self.levels}."
            raise DosingError(field, message)

    def _position(self, level: int) -> str:
        """Name a position. With labels, "level 2" would be taken for the one labelled 2."""
        return f"position {level}" if self.dose_labels else f"level {level}"

    def _find_dose(self, dose: float) -> int:
        if self.amounts is None:
            instead = "label" if self.dose_labels else "level"
            raise DosingError("dose", f"This design has no dose amounts: give {instead} instead.")
        if found := self.level_of(dose):
            return found
        grid = ", ".join(map(number, self.amounts))
        raise DosingError("dose", f"{number(dose)} is not a dose of the design: use {grid}.")

    def _find_label(self, label: str) -> int:
        if self.dose_labels is None:
            labels = Phrase(api="dose_labels", page="dose labels")
            fault = phrase("This design has no {labels}: give level or dose.", labels=labels)
            raise DosingError("label", fault)
        if found := self.level_labelled(label):
            return found
        known = ", ".join(self.dose_labels)
        raise DosingError("label", f'"{label}" is not a label of the design: use {known}.')

    def _check_not_a_label(self, level: int) -> None:
        """Refuse a position that is also another level's label.

        If a protocol has a level -1, then the level that it calls 2 is at position 3.
        """
        for position, label in enumerate(self.dose_labels or (), start=1):
            if position != level and _number_in(label) == level:
                fault = Fault(
                    LEVEL_OR_LABEL,
                    'Level {level} could mean the level labelled "{label}", or position {level}, '
                    'which is labelled "{its_label}".',
                    Remedy(api="Give the label.", page="Give the label."),
                    level=level,
                    label=label,
                    its_label=self.dose_label(level),
                )
                raise DosingError("level", fault)

    def label(self, level: int) -> str:
        """A level as people say it: `level 2 (20 mg)`, by its dose label if it has one."""
        name = self.dose_label(level) or str(level)
        speaks_for_itself = " " in name or name.lower().startswith(("level", "dose"))
        name = name if speaks_for_itself else f"level {name}"
        dose = self.dose(level)
        if dose is None:
            return name
        amount = self._amount_text(dose)
        return name if f" {amount} " in f" {name} " else f"{name} ({amount})"

    def dose_name(self, level: int) -> str:
        """A level by a name that does not change when others are inserted: `20 mg`.

        A level that has neither an amount nor a label has only its position to go by.
        """
        if self.amounts and not self.dose_labels:
            return self._amount_text(self.amounts[level - 1])
        return self.label(level)

    def _amount_text(self, dose: float) -> str:
        return f"{number(dose)} {self.dose_unit}" if self.dose_unit else f"dose {number(dose)}"

    def _check_doses(self) -> None:
        for index, (lower, higher) in enumerate(pairwise(self.amounts or ()), start=1):
            # Well clear of the tolerance, so that an amount can match one level only.
            if higher <= lower * (1 + 1e-6):
                message = f"Doses must rise, but {number(higher)} follows {number(lower)}."
                raise invalid(f"doses/{index}", message)
        if self.start_level > self.levels:
            raise invalid("start_level", f"Choose a start level from 1 to {self.levels}.")
        if self.dose_labels is not None and len(self.dose_labels) != self.levels:
            raise invalid("dose_labels", f"Give one label for each of the {self.levels} levels.")
        for index, label in enumerate(self.dose_labels or ()):
            if self.level_labelled(label) != index + 1:
                raise invalid(f"dose_labels/{index}", f'Two levels are labelled "{label}".')
