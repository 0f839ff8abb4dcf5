"""The design of a trial: the same object in conduct, in the stateless tools and in simulation."""

import math
import re
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from app.dosing.arrays import TOLERANCE
from app.dosing.fields import (
    MAX_LEVELS,
    MAX_TRIAL_PATIENTS,
    Amount,
    CohortSize,
    DosingError,
    Flag,
    Input,
    Level,
    Name,
    Probability,
    Real,
    TrialSize,
    example,
    invalid,
    omitted_if_unset,
)
from app.dosing.methods import METHODS, Method
from app.dosing.wording import number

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
Threshold = Annotated[Real, Field(ge=1, le=1e6)]
Cutoff = Annotated[Real, Field(ge=0.5, lt=1)]
Doses = Annotated[
    Annotated[Level, Tag("count")]
    | Annotated[list[Amount], Field(min_length=1, max_length=MAX_LEVELS), Tag("amounts")],
    Discriminator(lambda value: "amounts" if isinstance(value, list | tuple) else "count"),
]
MtdRule = Literal["isotonic", "boin", "model", "model_unrestricted"]


class Elimination(Input):
    """When a level, and every level above it, is closed for good."""

    rule: Literal["posterior", "glr"] = "posterior"
    cutoff: Cutoff | None = omitted_if_unset("posterior: close if P(rate > target) exceeds this.")
    k: Threshold | None = omitted_if_unset("glr: close if the single-dose GLR is 1/k or less.")
    min_patients: TrialSize = Field(3, description="No level is closed on fewer patients.")

    @model_validator(mode="after")
    def _complete(self) -> Self:
        used, unused = ("cutoff", "k") if self.rule == "posterior" else ("k", "cutoff")
        if getattr(self, unused) is not None:
            raise invalid(unused, f"The {self.rule} rule takes {used}, not {unused}.")
        if self.rule == "posterior":
            self.cutoff = self.cutoff or 0.95
        else:
            self.k = self.k or 3.87
        if self.k == 1:
            raise invalid("k", "k must be above 1, or a rate equal to the target closes a level.")
        return self


class Stopping(Input):
    """Optional early stops."""

    patients_at_dose: TrialSize | None = Field(
        None, description="Stop when the current level has this many and would be given again."
    )
    lowest_dose_cutoff: Cutoff | None = Field(
        None, description="A stricter posterior cutoff for level 1 alone."
    )


class Design(Input):
    """The rules of a trial. Only method, target and doses are required."""

    model_config = example(method="sd", target=0.25, doses=[10, 20, 40, 80], dose_unit="mg")

    method: str = Field(json_schema_extra={"enum": [*METHODS]})
    target: Target = Field(description='The highest tolerable DLT rate: 0.25, or "1/3".')
    doses: Doses = Field(description="Rising amounts, or just the number of levels.")
    dose_unit: Name | None = None
    start_level: Level = 1
    cohort_size: CohortSize = 3
    max_patients: TrialSize | None = Field(None, description="By default, two cohorts a level.")
    k1: Threshold | None = omitted_if_unset("GLR methods: escalate at a GLR of k1 or more (1.5).")
    k2: Threshold | None = omitted_if_unset("GLR methods: de-escalate at 1/k2 or less (1.05).")
    skeleton: Annotated[list[Probability], Field(max_length=MAX_LEVELS)] | None = omitted_if_unset(
        "pow: a rising prior guess of each level's rate."
    )
    p_safe: Probability | None = omitted_if_unset("boin: a rate low enough to escalate from.")
    p_toxic: Probability | None = omitted_if_unset("boin: a rate too high to stay at.")
    equivalence_interval: Annotated[list[Probability], Field(min_length=2, max_length=2)] | None = (
        omitted_if_unset("mtpi, keyboard, teqr and i3+3: by default the target ± 0.05.")
    )
    elimination: Elimination | None = omitted_if_unset("Every method but 3+3.")
    stopping: Stopping = Field(default_factory=lambda: Stopping.model_validate({}))
    titration: Flag = Field(False, description="Cohorts of one until the first DLT.")
    mtd_rule: MtdRule | None = omitted_if_unset("Every method but 3+3; isotonic by default.")

    @property
    def rules(self) -> Method:
        return METHODS[self.method]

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

    def dose(self, level: int | None) -> float | None:
        return self.amounts[level - 1] if self.amounts and level else None

    def level_of(self, dose: float) -> int | None:
        for level, amount in enumerate(self.amounts or (), start=1):
            if math.isclose(amount, dose, rel_tol=TOLERANCE):
                return level
        return None

    def find_level(self, level: int | None, dose: float | None) -> int:
        """The level that a cohort names by its number, its amount or both."""
        if level is not None and level > self.levels:
            raise DosingError("level", f"There is no level {level}: use 1 to {self.levels}.")
        if dose is None:
            if level is None:
                raise DosingError("level", "Give the cohort's level or its dose.")
            return level
        if self.amounts is None:
            raise DosingError("dose", "This design has no dose amounts: give level instead.")
        found = self.level_of(dose)
        if found is None:
            grid = ", ".join(map(number, self.amounts))
            raise DosingError("dose", f"{number(dose)} is not a dose of the design: use {grid}.")
        if level not in (None, found):
            raise DosingError(
                "dose", f"Dose {number(dose)} is level {found}, not level {level}: correct one."
            )
        return found

    def label(self, level: int) -> str:
        """A level as people say it: `level 2 (20 mg)`."""
        dose = self.dose(level)
        if dose is None:
            return f"level {level}"
        amount = f"{number(dose)} {self.dose_unit}" if self.dose_unit else f"dose {number(dose)}"
        return f"level {level} ({amount})"

    @model_validator(mode="after")
    def _complete(self) -> Self:
        self.method = self.method.strip().lower()
        if self.method not in METHODS:
            raise invalid("method", f"Use one of these methods: {', '.join(METHODS)}.")
        self._check_grid()
        self.max_patients = self.sample_size
        self._fill_method_settings()
        self.rules.check(self)
        self._check_safety_rules()
        return self

    def _check_grid(self) -> None:
        for index, (lower, higher) in enumerate(pairwise(self.amounts or ()), start=1):
            # Well clear of the tolerance, so that an amount can match one level only.
            if higher <= lower * (1 + 1e-6):
                message = f"Doses must rise, but {number(higher)} follows {number(lower)}."
                raise invalid(f"doses/{index}", message)
        if self.start_level > self.levels:
            raise invalid("start_level", f"Choose a start level from 1 to {self.levels}.")

    def _fill_method_settings(self) -> None:
        defaults = self.rules.defaults(self)
        if self.rules.mtd_rules:
            defaults |= {"elimination": Elimination.model_validate({}), "mtd_rule": "isotonic"}
        for name in _METHOD_SETTINGS:
            if getattr(self, name) is None:
                setattr(self, name, defaults.get(name))
            elif name not in defaults:
                raise invalid(name, f"Method {self.method} does not use {name}: remove it.")

    def _check_safety_rules(self) -> None:
        if self.mtd_rule and self.mtd_rule not in self.rules.mtd_rules:
            choices = ", ".join(self.rules.mtd_rules)
            raise invalid("mtd_rule", f"With method {self.method}, use one of: {choices}.")
        general = self.elimination.cutoff if self.elimination else None
        if general and (self.stopping.lowest_dose_cutoff or 0) > general:
            raise invalid(
                "stopping/lowest_dose_cutoff",
                f"Above the elimination cutoff it would never act: use {general:g} or less.",
            )


_METHOD_SETTINGS = [name for name, field in Design.model_fields.items() if field.exclude_if]


def check_fit_for_conduct(design: Design) -> None:
    """Refuse a design that may be simulated but must not advise on patients."""
    if design.mtd_rule == "model_unrestricted":
        raise DosingError(
            "design/mtd_rule",
            "model_unrestricted can name a dose that was never given or was found unsafe, "
            "so it is for simulation only. Use model or isotonic.",
        )
