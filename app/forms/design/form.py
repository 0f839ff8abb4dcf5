"""The design that a form's boxes spell, and the boxes that spell a design."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from pydantic import ValidationError

from app.dosing import Design
from app.dosing.base_design import BaseDesign
from app.dosing.design import check_fit_for_conduct
from app.dosing.fields import MAX_TRIAL_PATIENTS, DosingError
from app.dosing.methods import METHODS
from app.faults import Audience, worded
from app.forms import typed
from app.forms.boxes import Box, Form, Refusal
from app.forms.design.doses import DoseNames
from app.forms.design.settings import DOSE_BOXES, SECTIONS, SETTINGS, takes_a_table
from app.forms.grid import Grid
from app.platform.bodies import parse_json
from app.platform.errors import InvalidError
from app.platform.validation import MAX_ERRORS, fault_in
from app.reports.words import heading
from app.trials.settings import Settings

MOST_LETTERS = 4000
NEVER = "never"


def _read_dlts(text: str) -> float | None:
    if text.lower() != NEVER and not text.isdecimal():
        raise ValueError(f"Give a number of DLTs, or “{NEVER}”.")
    return None if text.lower() == NEVER else typed.read_whole(text)


def _read_json(text: str) -> Any:
    try:
        return parse_json(text.encode())
    except InvalidError as error:
        raise ValueError(error.detail.replace("The body", "This")) from None


TABLE = Grid(
    "row",
    "Row",
    [
        Box(name, title, required=True, read=read, pointer=f"/decision_table/{{}}/{name}")
        for name, title, read in [
            ("patients", "Patients", typed.read_whole),
            ("escalate_max", "Escalate if DLTs ≤", _read_dlts),
            ("deescalate_min", "De-escalate if DLTs ≥", _read_dlts),
            ("eliminate_min", "Eliminate if DLTs ≥", _read_dlts),
        ]
    ],
    most=MAX_TRIAL_PATIENTS,
    spare=8,
)
OTHER_SETTINGS = Box(
    "settings",
    "Other settings",
    "area",
    'Rarely needed. Fields of a design as JSON, as a program sends them: {"titration": true}',
    read=_read_json,
)
TITLES = {".".join(setting.path): setting.box.title for setting in SETTINGS.values()}
_FIELD_TITLES = {name.rpartition(".")[2]: title for name, title in TITLES.items()} | {
    column.name: column.title for column in TABLE.columns[1:]
}


@dataclass
class DesignForm(Form):
    given: dict[str, Any] = field(default_factory=dict)  # each box's value
    settings: Settings = field(default_factory=dict)  # as given, without defaults
    unused: list[str] = field(default_factory=list)  # boxes that are filled, and left out
    sections, table = SECTIONS, TABLE

    @classmethod
    def filled(cls, values: Mapping[str, str], more: Iterable[Box] = ()) -> "DesignForm":
        """`more` are the page's other boxes."""
        values = TABLE.closed_up(values)
        boxes = {name: setting.box for name, setting in SETTINGS.items()}
        titles = {name: heading(method.title) for name, method in METHODS.items()}
        boxes["method"] = boxes["method"]._replace(options=titles)
        boxes |= {box.name: box for box in (*TABLE.boxes(len(TABLE.rows(values))), *more)}
        return cls(boxes, {name: values.get(name, "") for name in boxes})

    @property
    def used(self) -> dict[str, str]:
        """What was typed, in the boxes that count."""
        unused = set(self.unused)
        return {name: text for name, text in self.values.items() if text and name not in unused}

    @property
    def unused_titles(self) -> list[str]:
        titles = (
            f"“{SETTINGS[name].box.title}”" if name in SETTINGS else "a decision table of its own"
            for name in self.unused
        )
        return list(dict.fromkeys(titles))

    def spell(self) -> None:
        """Read the boxes into `given` and `settings`, and note each mistake."""
        self.unused = [n for n, text in self.values.items() if text and not self._is_used(n)]
        for name, text in self.used.items():
            if len(text) > MOST_LETTERS:
                self.errors[name] = f"Write at most {MOST_LETTERS:,} characters."
            elif self.boxes[name].kind == "check" and text != "yes":
                self.errors[name] = "The link must give this as “yes”, or leave it out."
        sound = [box for n, box in self.boxes.items() if self._is_used(n) and n not in self.errors]
        counted = Form.of(sound, self.values)
        self.given = dict.fromkeys(self.boxes) | counted.read()
        self.errors |= counted.errors
        self.settings = {}
        for name, setting in SETTINGS.items():
            value = self.given[name]
            if value is not None and value is not False and name not in DOSE_BOXES:
                self._put(setting.path, value)
        if rows := TABLE.rows(self.used):
            self.settings["decision_table"] = [
                {column: self.given[TABLE.cell(number, column)] for column in row}
                for number, row in enumerate(rows, start=1)
            ]
        self._add_others(self.settings, self.given.get("settings") or {})
        self._find_doses()

    def _is_used(self, name: str) -> bool:
        if name in SETTINGS:
            return SETTINGS[name].is_used(self.values)
        method = METHODS.get(self.values["method"])
        return not (TABLE.row_of(name) and method and not takes_a_table(method))

    def _put(self, path: tuple[str, ...], value: Any) -> None:
        within = self.settings
        for name in path[:-1]:
            within = within.setdefault(name, {})
        within[path[-1]] = value

    def _add_others(self, settings: Settings, others: Settings) -> None:
        for name, value in others.items():
            if isinstance(settings.get(name), dict) and isinstance(value, dict):
                self._add_others(settings[name], value)
            elif name in settings or (name in DOSE_BOXES and self.given[name]):
                self.errors["settings"] = f"{name} is in its own box too: keep one."
            else:
                settings[name] = value

    def _find_doses(self) -> None:
        names = dose_names(self.settings)
        for name in DOSE_BOXES:
            if names and self.given[name]:
                try:
                    self.settings[name] = names.find(self.given[name])
                except ValueError as error:
                    self.errors[name] = str(error)

    def design(self) -> Design | None:
        """The design, if the settings make one that may be conducted."""
        try:
            design = Design.model_validate(self.settings)
            check_fit_for_conduct(design)
        except ValidationError as error:
            # A box that could not be read is missing, which is no new mistake.
            had_mistakes = bool(self.errors)
            for fault in error.errors()[:MAX_ERRORS]:
                path = [*map(str, fault["loc"]), *fault.get("ctx", {}).get("field", "").split("/")]
                if not (had_mistakes and fault["type"] == "missing"):
                    self._note(
                        [part for part in path if part], worded(fault_in(fault), Audience.PAGE)
                    )
        except DosingError as error:
            self._note(error.field.split("/")[1:], str(error))
        else:
            return design
        return None

    def _note(self, path: list[str], message: str) -> None:
        others = self.given.get("settings") or {}
        at = "/" + "/".join(path) + "/"
        box = next((n for n, b in self.boxes.items() if at.startswith(f"{b.pointer}/")), "")
        if path and path[0] in others and not self.values.get(box):
            self.errors.setdefault("settings", f"{'.'.join(path)}: {message}")
        else:
            where = "" if box else f"{'.'.join(path)}: "
            self.errors.setdefault(box, self._reworded(box, where + message))

    def blame_within(self, prefix: str, error: Refusal) -> None:
        """For the refusal of a request that holds the settings under `prefix`."""
        moved = [
            box._replace(pointer=prefix + box.pointer) if box.pointer else box
            for box in self.boxes.values()
        ]
        form = Form.of(moved, self.values)
        form.blame(error)
        self.errors = {n: self._reworded(n, text) for n, text in form.errors.items()} | self.errors

    def _reworded(self, box: str, message: str) -> str:
        """The API speaks of fields and positions, and the form of boxes and doses."""
        if box == "titration_up_to" and message.startswith("Choose a level"):
            return "Choose a dose that is not below the starting dose."
        return in_titles(message)


def in_titles(message: str) -> str:
    """A message of the API, with each field called as its box is."""
    message = message.replace(" Null is never.", "").replace('use "wait"', "choose to wait")
    message = message.replace("set the setting to null", "empty its box")
    message = message.replace("A decision_table", "A decision table")
    titles = _FIELD_TITLES | TITLES
    return re.sub(
        r"\b[a-z]+(?:[._][a-z]+)+\b",
        lambda name: f"“{titles[name[0]]}”" if name[0] in titles else name[0],
        message,
    )


def dose_names(settings: Settings) -> DoseNames | None:
    """None while the doses themselves are at fault."""
    grid = {name: settings.get(name) for name in ("doses", "dose_unit", "dose_labels")}
    with suppress(ValueError):
        base = BaseDesign.model_validate({"method": "", "target": 0.5, **grid})
        if len(base.dose_labels or range(base.levels)) == base.levels:
            return DoseNames(base)
    return None


def values_of(settings: Settings) -> dict[str, str]:
    """The boxes that spell these settings, to the last digit."""
    values, names = {}, dose_names(settings)
    assert names
    for name, setting in SETTINGS.items():
        value: Any = settings
        for part in setting.path:
            value = (value or {}).get(part)
        if value is None or value is setting.unset or (setting.unset and value == setting.unset):
            continue
        if name in DOSE_BOXES:
            values[name] = names.name(value)
        else:
            values[name] = "yes" if value is True else typed.write(value)
    values["target"] = typed.write_target(settings["target"])
    if isinstance(settings["doses"], list) and values["doses"].isdecimal():
        values["doses"] += ".0"  # one amount, and not a number of levels
    if settings.get("start_level") == 1 and not (names.design.amounts or names.design.dose_labels):
        del values["start_level"]  # so that the levels can be given names
    return values | TABLE.values(
        {column: NEVER if count is None else str(count) for column, count in row.items()}
        for row in settings.get("decision_table") or ()
    )


def hiding_rules() -> str:
    """CSS that hides each box, and each part, that the other boxes leave without a use."""

    def hide(target: str, box: str, values: Iterable[str]) -> str:
        chosen = ", ".join(f'[value="{value}"]' for value in values)
        if SETTINGS[box].box.kind == "check":
            return f"form:has(#{box}:not(:checked)) {target}"
        return f"form:has(#{box} :checked:not({chosen})) {target}"

    rules = [hide(".own-table", "method", (n for n, m in METHODS.items() if takes_a_table(m)))]
    for number, section in enumerate(SECTIONS.values()):
        users = {s.box.name: [n for n, m in METHODS.items() if s.suits(m)] for s in section}
        targets = {f".of-{name}": methods for name, methods in users.items()}
        targets[f".part-{number}"] = [n for n in METHODS if any(n in m for m in users.values())]
        rules += [hide(t, "method", m) for t, m in targets.items() if len(m) < len(METHODS)]
        rules += [hide(f".of-{s.box.name}", s.when[0], s.when[1:]) for s in section if s.when]
    return ",\n".join(rules) + " { display: none; }"
