"""From a form's boxes to a design, and from a design back to the boxes."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from pydantic import ValidationError

from app.dosing import Design
from app.dosing.base_design import BaseDesign
from app.dosing.captions import named
from app.dosing.design import check_fit_for_conduct
from app.dosing.fields import DosingError
from app.dosing.methods import METHODS
from app.faults import Audience, FaultError, Message, fault_of, worded
from app.forms import typed
from app.forms.boxes import Box, Form, Refusal
from app.forms.design.doses import DoseNames
from app.forms.design.settings import (
    COHORT_SIZE,
    SECTIONS,
    SETTINGS,
    has_usual_rules,
    takes_a_table,
)
from app.forms.design.table import TABLE, row_as_typed
from app.platform.bodies import parse_json
from app.platform.errors import InvalidError
from app.platform.validation import MAX_ERRORS, fault_in
from app.trials.settings import SETTINGS_BY_POSITION, Settings, value_at

MOST_CHARACTERS = 4000  # in one box
MINIMUM = "min_patients_to_escalate"


def _read_json(text: str) -> Any:
    try:
        return parse_json(text.encode())
    except InvalidError as error:
        raise FaultError(error.fault) from None


OTHER_SETTINGS = Box(
    "settings",
    "Other settings",
    "area",
    "Rarely needed. Some settings of a design as a JSON object, as a program sends them",
    read=_read_json,
)


@dataclass
class DesignForm(Form):
    """A form with a box for each setting. `read_settings` fills in the fields below."""

    given: dict[str, Any] = field(default_factory=dict)  # each box's value
    settings: Settings = field(default_factory=dict)  # as a program would send them
    unused: list[str] = field(default_factory=list)  # the boxes that are filled, but left out
    sections, table = SECTIONS, TABLE

    @classmethod
    def filled(cls, values: Mapping[str, str], other_boxes: Iterable[Box] = ()) -> "DesignForm":
        """Return the form with this text in its boxes, as yet unread."""
        values = TABLE.closed_up(values)
        boxes = [
            *(setting.box for setting in SETTINGS.values()),
            *TABLE.boxes(len(TABLE.rows(values))),
            *other_boxes,
        ]
        by_name = {box.name: box for box in boxes}
        return cls(by_name, {name: values.get(name, "") for name in by_name})

    @property
    def used(self) -> dict[str, str]:
        """What was typed in the boxes that the design uses."""
        unused = set(self.unused)
        return {name: text for name, text in self.values.items() if text and name not in unused}

    @property
    def unused_titles(self) -> list[str]:
        """What to call the boxes that are left out. All the table's boxes count as one."""
        titles = (
            f"“{SETTINGS[name].box.title}”" if name in SETTINGS else "a decision table of its own"
            for name in self.unused
        )
        return list(dict.fromkeys(titles))

    def read_settings(self) -> None:
        """Read the boxes into `given` and `settings`, and note each mistake in `errors`."""
        self._read_boxes()
        self.settings = {}
        for name, setting in SETTINGS.items():
            value = self.given[name]
            is_empty = value is None or value is False
            if not (is_empty or self._depends_on_others(name)):
                self._put(setting.path, value)
        self._put_table()
        self._put_json(self.settings, self.given.get("settings") or {})
        self._put_doses_by_position()
        self._put_cohort_size_as_minimum()

    def _read_boxes(self) -> None:
        self.unused = [
            name for name, text in self.values.items() if text and not self._is_used(name)
        ]
        for name, text in self.used.items():
            if len(text) > MOST_CHARACTERS:
                self.errors[name] = f"Write at most {MOST_CHARACTERS:,} characters."
            elif self.boxes[name].kind == "check" and text != "yes":
                self.errors[name] = "The link must give this as “yes”, or leave it out."
        readable = [
            box
            for name, box in self.boxes.items()
            if self._is_used(name) and name not in self.errors
        ]
        part = Form.of(readable, self.values)
        self.given = dict.fromkeys(self.boxes) | part.read()
        self.errors |= part.errors

    def _is_used(self, name: str) -> bool:
        if name in SETTINGS:
            return SETTINGS[name].is_used(self.values)
        method = METHODS.get(self.values["method"])
        if TABLE.row_of(name) and method:
            return takes_a_table(method)
        return True

    def _depends_on_others(self, name: str) -> bool:
        """Return whether a box's value can be told only once the other settings are known."""
        is_cohort_size = name == MINIMUM and self.given[name] == COHORT_SIZE
        return name in SETTINGS_BY_POSITION or is_cohort_size

    def _put(self, path: str, value: Any) -> None:
        *groups, name = path.split(".")
        within = self.settings
        for group in groups:
            within = within.setdefault(group, {})
        within[name] = value

    def _put_table(self) -> None:
        if rows := TABLE.rows(self.used):
            self.settings["decision_table"] = [
                {column: self.given[TABLE.cell(number, column)] for column in row}
                for number, row in enumerate(rows, start=1)
            ]

    def _put_json(self, settings: Settings, others: Settings, prefix: str = "") -> None:
        """Add what "Other settings" holds, unless a box has given the same setting."""
        for name, value in others.items():
            if isinstance(settings.get(name), dict) and isinstance(value, dict):
                self._put_json(settings[name], value, f"{prefix}{name}.")
            elif name in settings or (name in SETTINGS_BY_POSITION and self.given[name]):
                title = _title_at((prefix + name).split("."))
                self.errors["settings"] = f"{title} is in its own box too: keep one."
            else:
                settings[name] = value

    def _put_doses_by_position(self) -> None:
        """People name these levels by dose, and the design keeps their positions."""
        if not (names := dose_names(self.settings)):
            return
        for name in SETTINGS_BY_POSITION:
            if self.given[name]:
                try:
                    self.settings[name] = names.find(self.given[name])
                except ValueError as error:
                    self.errors[name] = worded(fault_of(error), Audience.PAGE)

    def _put_cohort_size_as_minimum(self) -> None:
        """3+3 is passed over, since its own rules never escalate on less than a cohort."""
        method = METHODS.get(self.values["method"])
        if self.given[MINIMUM] != COHORT_SIZE or not (method and has_usual_rules(method)):
            return
        if base := _base_design(self.settings, "doses", "cohort_size"):
            self.settings.setdefault(MINIMUM, base.cohort_size)

    def design(self) -> Design | None:
        """Return the design, if the settings make one that may be conducted. Else note why not."""
        try:
            design = Design.model_validate(self.settings)
            check_fit_for_conduct(design)
        except ValidationError as error:
            self._note_all(error)
        except DosingError as error:
            self._note(error.field.removeprefix("design/").split("/"), error.fault)
        else:
            return design
        return None

    def _note_all(self, error: ValidationError) -> None:
        # A box that could not be read is missing from the settings, which is no new mistake.
        had_mistakes = bool(self.errors)
        for found in error.errors()[:MAX_ERRORS]:
            if had_mistakes and found["type"] == "missing":
                continue
            path = [str(part) for part in found["loc"]]
            if inner_field := found.get("ctx", {}).get("field"):
                path += inner_field.split("/")
            self._note(path, fault_in(found))

    def _note(self, path: list[str], fault: Message) -> None:
        """Put a setting's fault beside the box that gave the setting, or else above the form."""
        message, box = worded(fault, Audience.PAGE), self._box_at(path)
        is_in_json = bool(path) and path[0] in (self.given.get("settings") or {})
        if is_in_json and not self.values.get(box):
            box, message = "settings", f"{_title_at(path)}: {message}"
        self.errors.setdefault(box, message)

    def _box_at(self, path: list[str]) -> str:
        """Return the name of the box that holds what is at this path, or "" if none does."""
        place = f"/{'/'.join(path)}/"
        holders = (name for name, box in self.boxes.items() if place.startswith(f"{box.pointer}/"))
        return next(holders, "")

    def blame_within(self, prefix: str, error: Refusal) -> None:
        """Note the faults of a refused request that held the settings under `prefix`."""
        moved = [
            box._replace(pointer=prefix + box.pointer) if box.pointer else box
            for box in self.boxes.values()
        ]
        form = Form.of(moved, self.values)
        form.blame(error)
        self.errors = form.errors | self.errors


def _title_at(path: list[str]) -> str:
    """Name the setting at a path in "Other settings". An unknown one is named as it was typed."""
    for setting in SETTINGS.values():
        if f"{'.'.join(path)}.".startswith(f"{setting.path}."):
            return f"“{setting.box.title}”"
    without_row_numbers = [part for part in path if not part.isdecimal()]
    try:
        return named(Design, ".".join(without_row_numbers)).page
    except KeyError:
        return f"“{path[-1][:50]}”"


def _base_design(settings: Settings, *names: str) -> BaseDesign | None:
    """Return a design of these settings alone, or None while one of them is at fault."""
    chosen = {name: settings[name] for name in names if name in settings}
    try:
        return BaseDesign.model_validate({"method": "", "target": 0.5, **chosen})
    except ValidationError:
        return None


def dose_names(settings: Settings) -> DoseNames | None:
    """Return the names of the levels, or None while the doses or their labels are at fault."""
    base = _base_design(settings, "doses", "dose_unit", "dose_labels")
    if base is None or (base.dose_labels and len(base.dose_labels) != base.levels):
        return None
    return DoseNames(base)


def values_of(settings: Settings) -> dict[str, str]:
    """Return the text of the boxes that give these settings, to the last digit."""
    names = dose_names(settings)
    assert names
    values = {}
    for name, setting in SETTINGS.items():
        value = value_at(settings, setting.path)
        if value is None or value == setting.when_empty:
            continue
        if name in SETTINGS_BY_POSITION:
            values[name] = names.name(value)
        else:
            values[name] = "yes" if value is True else typed.write(value)
    values["target"] = typed.write_target(settings["target"])
    if isinstance(settings["doses"], list) and values["doses"].isdecimal():
        values["doses"] += ".0"  # one amount, and not a number of levels
    has_bare_levels = not (names.design.amounts or names.design.dose_labels)
    if has_bare_levels and settings.get("start_level") == 1:
        del values["start_level"]  # "level 1" would be wrong as soon as the levels were named
    return values | TABLE.values(map(row_as_typed, settings.get("decision_table") or ()))
