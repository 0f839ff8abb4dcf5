"""The box of each setting of a design: where it stands, how it is read, and when it is used.

A box's title, hint, choices and default are those of the setting's own field.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from app.dosing import Design
from app.dosing.captions import caption_of, field_at
from app.dosing.methods import METHODS, Method
from app.dosing.methods.base import IntervalMethod
from app.forms.boxes import Box
from app.forms.typed import (
    read_doses,
    read_labels,
    read_number,
    read_numbers,
    read_rate,
    read_rates,
    read_target,
    read_whole,
)

MethodTest = Callable[[Method[Any]], bool]

# What a new design's form holds under "Patients needed to escalate", in place of a number.
COHORT_SIZE = "cohort size"


class Condition(NamedTuple):
    """What another box must hold for a setting to be used."""

    box: str
    text: str


class Setting(NamedTuple):
    box: Box
    path: str  # in the design, such as stopping.patients_at_dose
    methods: MethodTest | None  # picks those that use it, if not all that have the field do
    when: Condition | None
    when_empty: Any  # the value that an empty select or an empty check stands for

    def suits(self, method: Method[Any]) -> bool:
        """Return whether a design with this method has any use for the setting."""
        field = self.path.partition(".")[0]
        owners = [other for other in METHODS.values() if field in other.settings.model_fields]
        if owners and method not in owners:
            return False
        return self.methods is None or self.methods(method)

    def is_used(self, values: Mapping[str, str]) -> bool:
        """Return whether the design in a form's boxes has any use for the setting."""
        method = METHODS.get(values["method"])
        if method and not self.suits(method):
            return False
        return self.when is None or values[self.when.box] == self.when.text


def _setting(
    path: str,
    read: Callable[[str], Any] = str,
    *,
    methods: MethodTest | None = None,
    when: Condition | None = None,
    advice: str = "",
) -> Setting:
    """Make a setting's box. `read` is `bool` for a check, and `advice` is added to the hint."""
    caption, default = caption_of(Design, path), _default_of(path)
    box = Box(
        name=path.replace(".", "_"),
        title=caption.title,
        required="." not in path and field_at(Design, path).is_required(),
        read=read,
        pointer="/" + path.replace(".", "/"),
    )
    when_empty = None
    if read is bool:
        box, when_empty = box._replace(kind="check"), False
    elif caption.choices:
        when_empty = default if default in caption.choices else None
        box = box._replace(kind="select", options=_options(box, caption.choices, when_empty))
    states_default = default is not None and when_empty is None
    hints = caption.hint, advice, f"Default: {_default_text(default)}" if states_default else ""
    box = box._replace(hint=". ".join(hint for hint in hints if hint))
    return Setting(box, path, methods, when, when_empty)


def _default_of(path: str) -> Any:
    """Return a setting's default, or words for it, or None if it has neither."""
    caption, field = caption_of(Design, path), field_at(Design, path)
    if caption.default is not None or field.is_required():
        return caption.default
    return field.default


def _default_text(default: Any) -> str:
    if isinstance(default, list | tuple):
        return ", ".join(map(_default_text, default))
    return f"{default:.3g}" if isinstance(default, float) else str(default)


def _options(box: Box, choices: Mapping[Any, str], default: Any) -> dict[str, str]:
    """Return a select's options. The default's is empty, so that it stays out of the design."""
    options = {} if box.required else {"": choices.get(default, "The default")}
    for value, words in choices.items():
        if value not in (default, _FOR_SIMULATION_ONLY):
            options[str(value)] = words
    return options


def _read_minimum(text: str) -> int | str:
    if " ".join(text.lower().split()).removeprefix("the ") == COHORT_SIZE:
        return COHORT_SIZE
    if not text.isdecimal():
        raise ValueError(f"Give a whole number, or write “{COHORT_SIZE}”.")
    return read_whole(text)


def has_usual_rules(method: Method[Any]) -> bool:
    """Return whether the method leaves escalation, elimination and the MTD to the settings.

    Only 3+3 does not: it has rules of its own for these.
    """
    return bool(method.mtd_rules)


def takes_a_table(method: Method[Any]) -> bool:
    return isinstance(method, IntervalMethod) and has_usual_rules(method)


def _takes_partial_follow_up(method: Method[Any]) -> bool:
    return method.takes_part_follow_up


def _is_crm(method: Method[Any]) -> bool:
    return method is METHODS["crm"]


_FOR_SIMULATION_ONLY = "model_unrestricted"
_PARTIAL = Condition("follow_up_rule", "partial")

# The first two sections are always open, and the others are folded until they hold something.
SECTIONS: dict[str, list[Setting]] = {
    "The design": [
        _setting("method"),
        _setting("target", read_target),
        _setting("doses", read_doses),
        _setting("dose_unit"),
        _setting("dose_labels", read_labels),
        _setting("start_level"),
        _setting("cohort_size", read_whole),
        _setting("max_patients", read_whole),
        _setting("min_patients_to_escalate", _read_minimum, advice=f"A number, or “{COHORT_SIZE}”"),
        _setting("approval"),
    ],
    "The method's own settings": [
        _setting("k1", read_number),
        _setting("k2", read_number),
        _setting("p_safe", read_rate),
        _setting("p_toxic", read_rate),
        _setting("equivalence_interval", read_rates),
        _setting("mtd_patients", read_whole),
        _setting("rolling", bool),
        _setting("skeleton", read_rates),
        _setting("prior_variance", read_number),
        _setting("reference_dose", read_number),
        _setting("target_interval", read_rates),
        _setting("overdose_limit", read_rate),
        _setting("prior.mean", read_numbers),
        _setting("prior.sd", read_numbers),
        _setting("prior.correlation", read_number),
    ],
    "Titration": [
        _setting("titration", bool),
        _setting("titration_up_to", when=Condition("titration", "yes")),
    ],
    "The DLT window, and gaps between patients": [
        _setting("follow_up.window_days", read_whole),
        _setting("follow_up.sentinel_days", read_whole),
        _setting("follow_up.stagger_days", read_whole),
        _setting("follow_up.early_days", read_whole),
        _setting("follow_up.rule", methods=_takes_partial_follow_up),
        _setting(
            "follow_up.min_complete", read_rate, methods=_takes_partial_follow_up, when=_PARTIAL
        ),
        _setting(
            "follow_up.min_follow_up", read_rate, methods=_takes_partial_follow_up, when=_PARTIAL
        ),
    ],
    "Elimination and early stops": [
        _setting("elimination.rule", methods=has_usual_rules),
        _setting(
            "elimination.cutoff",
            read_rate,
            methods=has_usual_rules,
            when=Condition("elimination_rule", ""),
        ),
        _setting(
            "elimination.k",
            read_number,
            methods=has_usual_rules,
            when=Condition("elimination_rule", "glr"),
        ),
        _setting("elimination.min_patients", read_whole, methods=has_usual_rules),
        _setting("stopping.patients_at_dose", read_whole),
        _setting("stopping.lowest_dose_cutoff", read_rate),
        _setting("stopping.lowest_dose_model.rate", read_rate, methods=_is_crm),
        _setting("stopping.lowest_dose_model.cutoff", read_rate, methods=_is_crm),
    ],
    "Choosing the MTD": [
        _setting("mtd_rule", methods=has_usual_rules),
        _setting("mtd_max_rate", read_rate, methods=has_usual_rules),
    ],
    "Backfill": [
        _setting("backfill.extra_patients", read_whole),
        _setting("backfill.max_at_level", read_whole),
        _setting("backfill.needs_response", bool),
        _setting("backfill.pooling", bool, methods=takes_a_table),
    ],
    "Expansion": [
        _setting("expansion_patients", read_whole),
        _setting("expansion_stop.rate", read_rate),
        _setting("expansion_stop.cutoff", read_rate),
        _setting("expansion_stop.min_patients", read_whole),
    ],
    "Selecting a dose for phase 2": [
        _setting("selection.min_response_rate", read_rate),
        _setting("selection.rule"),
        _setting("selection.utilities", read_numbers, when=Condition("selection_rule", "")),
        _setting("selection.margin", read_rate, when=Condition("selection_rule", "margin")),
        _setting("selection.min_patients", read_whole),
        _setting("selection.patients"),
    ],
}
SETTINGS = {setting.box.name: setting for section in SECTIONS.values() for setting in section}
