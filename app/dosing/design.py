"""The design of a trial: the same object in conduct, in the stateless tools and in simulation.

Its fields are those of `BaseDesign`, of every method and of every rule, side by side.
"""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated, Any, Self, cast

from pydantic import Field, create_model, model_validator

from app.dosing.base_design import BaseDesign
from app.dosing.captions import Caption, caption_of, named, named_choice
from app.dosing.design_part import DesignPart
from app.dosing.fields import DosingError, Level, example, invalid, omitted_if_unset
from app.dosing.methods import METHODS
from app.dosing.rules import RULES, Rule
from app.dosing.rules.backfill import BackfillSettings
from app.dosing.rules.base import unused_by_method
from app.dosing.rules.early_stops import Stopping, StoppingSettings
from app.dosing.rules.elimination import Elimination
from app.dosing.rules.mtd import MtdSettings
from app.dosing.rules.selection import SelectionSettings
from app.dosing.rules.titration import TitrationSettings
from app.faults import Phrase, phrase

__all__ = ["Design", "Elimination", "LimitedDesign", "Stopping", "check_fit_for_conduct"]


def _fields(parts: Iterable[DesignPart[Any]]) -> dict[str, Any]:
    """The parts' own settings. One that a part requires is optional, as not all designs use it."""
    fields: dict[str, Any] = {}
    for part in parts:
        for name, field in part.settings.model_fields.items():
            if name in BaseDesign.model_fields:
                continue
            if field.is_required():
                optional: Any = field.rebuild_annotation() | None
                optional = Annotated[optional, caption_of(part.settings, name)]
                fields[name] = optional, omitted_if_unset(field.description or "")
            else:
                fields[name] = field.annotation, field
    return fields


_METHOD_FIELDS = _fields(METHODS.values())
_METHOD_TITLES = {name: method.heading for name, method in METHODS.items()}


class _Shared(
    SelectionSettings, MtdSettings, TitrationSettings, StoppingSettings, BackfillSettings
):
    """The settings that code outside their own rules reads, with their types."""

    if TYPE_CHECKING:

        def __init__(self, **settings: Any) -> None: ...

        def __getattr__(self, setting: str) -> Any: ...


if TYPE_CHECKING:
    _Flat = _Shared
else:
    _Methods = create_model("_Methods", __base__=BaseDesign, **_METHOD_FIELDS)
    _Flat = create_model("_Flat", __base__=(_Shared, _Methods), **_fields(RULES))


class Design(_Flat):
    """The rules of a trial. Only method, target and doses are required."""

    model_config = example(method="sd", target=0.25, doses=[10, 20, 40, 80], dose_unit="mg")

    method: Annotated[
        str,
        Field(json_schema_extra={"enum": [*METHODS]}),
        Caption("Method", choices=_METHOD_TITLES),
    ]

    @property
    def rules_in_force(self) -> list[Rule[Any]]:
        return [rule for rule in RULES if rule.applies(self)]

    @property
    def parts(self) -> list[DesignPart[Any]]:
        """The method, and then its rules in their order."""
        return [self.algorithm, *self.rules_in_force]

    @property
    def without_limit(self) -> "Design":
        """The design by which the past is replayed, since a limit acts only from now on."""
        return self

    def limited_to(self, level: int | None) -> "Design":
        """Return the design as it acts under a committee's limit, if there is one."""
        if level is None:
            return self
        return cast("Design", LimitedDesign.model_construct(**self._settings(), limit=level))

    def _settings(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in Design.model_fields}

    @model_validator(mode="after")
    def _complete(self) -> Self:
        self.method = self.method.strip().lower()
        if self.method not in METHODS:
            methods = Phrase(api=", ".join(METHODS), page=", ".join(_METHOD_TITLES.values()))
            raise invalid("method", phrase("Use one of these methods: {methods}.", methods=methods))
        self._check_doses()
        self.max_patients = self.sample_size
        used = self.algorithm.settings.model_fields
        for name in _METHOD_FIELDS:
            if name not in used and getattr(self, name) is not None:
                raise unused_by_method(self, name)
        parts = self.parts
        for part in parts:
            for name, value in part.defaults(self).items():
                if getattr(self, name) is None:
                    setattr(self, name, value)
        for name, field in used.items():
            if getattr(self, name) is None and field.is_required():
                fault = phrase(
                    "Method {method} needs {setting}.",
                    method=self.method_name,
                    setting=named(self, name),
                )
                raise invalid(name, fault)
        for part in parts:
            part.check(self)
        return self


class LimitedDesign(Design):
    """A design under a committee's limit. It keeps every level, so its fits are as they were."""

    limit: Annotated[Level | None, Caption("The committee's limit")] = omitted_if_unset(
        "Nobody is dosed above this level, and no higher one is the MTD. A simulation from a trial "
        "takes it from the trial's committee."
    )

    @property
    def top_level(self) -> int:
        return min(self.limit or self.levels, self.levels)

    @property
    def without_limit(self) -> Design:
        return cast("Design", Design.model_construct(**self._settings()))


def check_fit_for_conduct(design: Design) -> None:
    """Refuse a design that may be simulated but must not advise on patients."""
    if design.mtd_rule == "model_unrestricted":
        fault = phrase(
            "{rule} can name a dose that was never given or was found unsafe, so it is for "
            "simulation only. Use {model} or {isotonic}.",
            rule=named_choice(design, "mtd_rule", design.mtd_rule),
            model=named_choice(design, "mtd_rule", "model"),
            isotonic=named_choice(design, "mtd_rule", "isotonic"),
        )
        raise DosingError("design/mtd_rule", fault)
