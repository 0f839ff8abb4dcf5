"""Amending a trial's design in the boxes that made it."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

from pydantic import ValidationError

from app.access.roles import Role
from app.dosing import Design
from app.dosing.wording import listed
from app.forms.boxes import Box, Form
from app.forms.confirming import REASON, Action
from app.forms.design.form import TABLE, TITLES, DesignForm, hiding_rules, in_titles, values_of
from app.forms.design.settings import DOSE_BOXES, SECTIONS, SETTINGS
from app.forms.design.trying import STUDY, link
from app.platform.errors import FaultAt, InvalidError
from app.trials import amendments, service
from app.trials.schemas import SettingChange
from app.trials.settings import Settings, setting_text
from app.trials.trial import Change, Trial

_SPARE_ROWS = 12


class Amend(Action):
    role = Role.STATISTICIAN
    template = "design_amend"
    button = "Amend"
    always_confirm = True
    sections, table = SECTIONS, TABLE

    @property
    def title(self) -> str:
        return "Amend the design"

    @property
    def lead(self) -> str:
        if self.trial.status == "closed":
            return "The trial is closed, so only its study can change. Reopen it to change more."
        return (
            "Change what the protocol's amendment changes. An empty box takes its default. "
            "Patients keep the dose that they had. You will see the effect before it is recorded."
        )

    @property
    def hiding(self) -> str:
        return hiding_rules()

    @property
    def link(self) -> str:
        return link(self._present)

    @cached_property
    def _present(self) -> dict[str, str]:
        return values_of(self.trial.design.model_dump(mode="json"))

    def initial(self) -> dict[str, str]:
        return self._present | {"study": self.trial.study or ""}

    def as_typed(self, values: Mapping[str, str]) -> Mapping[str, str]:
        return TABLE.closed_up(values)

    def boxes(self) -> list[Box]:
        """They hand on their text. Which of them count depends on the others, so `rule` reads."""
        if self.trial.status == "closed":
            return [STUDY, REASON]
        rows = TABLE._replace(spare=len(TABLE.rows(self._present)) + _SPARE_ROWS).boxes(0)
        boxes = DesignForm.filled({}, rows).boxes.values()
        return [*(box._replace(read=str, pointer=None) for box in boxes), STUDY, REASON]

    def rule(self, given: dict[str, Any]) -> service.Rule:
        typed = {name: "yes" if text is True else text or "" for name, text in given.items()}
        form, before = DesignForm.filled(self._present | typed), DesignForm.filled(self._present)
        form.spell()
        before.spell()
        if form.errors:
            raise _refusal(form)
        body: Settings = {"reason": given["reason"]}
        if patch := _patch(before.settings, form.settings):
            body["set"] = self._left_behind(form) | patch
        if given["study"] != self.trial.study:
            body["study"] = given["study"]
        if len(body) == 1:
            raise InvalidError("No setting was changed.")
        amendment = amendments.Amendment.model_validate(body)

        def amend(trial: Trial) -> Change:
            try:
                change = amendments.amend(trial, amendment)
            except (InvalidError, ValidationError) as error:
                form.blame_within("/set", error)
                raise _refusal(form) from None
            if change.type is None:
                raise InvalidError("The design would be just as it is.")
            return _in_the_forms_words(trial.design, change)

        return amend

    def _left_behind(self, form: DesignForm) -> Settings:
        """Those of an old method's settings that were given as their defaults have empty boxes."""
        design = self.trial.design.model_dump(exclude_none=True)
        return {
            name: None
            for name, setting in SETTINGS.items()
            if name in design and not setting.when and not setting.is_used(form.values)
        }

    def entered(self, form: Form) -> Iterator[tuple[str, str]]:
        """The changes are listed already."""
        design = DesignForm.filled(self._present | form.values)
        design.spell()
        if design.unused:
            yield "Left out", f"This design does not use {listed(design.unused_titles)}."
        yield REASON.title, form.values["reason"]


def _patch(old: Settings, new: Settings) -> Settings:
    """The JSON merge patch from one to the other."""
    patch: Settings = {}
    for name in old | new:
        was, now = old.get(name), new.get(name)
        if was != now:
            are_groups = isinstance(was, dict) and isinstance(now, dict)
            patch[name] = _patch(old[name], new[name]) if are_groups else now
    return patch


def _refusal(form: DesignForm) -> InvalidError:
    errors = [FaultAt(f"/{name}", text) for name, text in form.errors.items()]
    return InvalidError(errors[0].fault, errors=errors)


def _in_the_forms_words(old: Design, change: Change) -> Change:
    """Only the reply is reworded. The audit trail keeps the two designs."""
    new = change.fields.get("design", old)
    settings = [
        each.model_copy(update={"text": text})
        for each in change.settings or ()
        if each.setting not in DOSE_BOXES and (text := _change_text(each))
    ]
    settings += [each for name in DOSE_BOXES if (each := _dose_change(name, old, new))]
    warnings = [w.model_copy(update={"message": in_titles(w.message)}) for w in change.warnings]
    return replace(change, settings=settings, warnings=warnings)


def _change_text(change: SettingChange) -> str:
    setting = SETTINGS.get(change.setting.replace(".", "_"))
    boxes = DesignForm.filled({}).boxes

    def words(value: Any) -> str:
        if change.setting == "decision_table" and value:
            rows = ("/".join(setting_text(row[c.name]) for c in TABLE.columns) for row in value)
            return ", ".join(rows).replace("none", "never")
        if setting and setting.box.kind == "check":
            return "yes" if value else "no"
        text = setting_text(value).removeprefix("[").removesuffix("]")
        options = boxes[setting.box.name].options if setting else {}
        return options.get("" if setting and value == setting.unset else text, text)

    table = "Decision table (patients/escalate/de-escalate/eliminate)"
    title = (TITLES | {"decision_table": table}).get(change.setting, change.setting)
    default = " (the default)" if change.is_default and change.after is not None else ""
    return f"{title}: from {words(change.before)} to {words(change.after)}{default}"


def _dose_change(name: str, old: Design, new: Design) -> SettingChange | None:
    """A new position for the same dose is no change to the reader."""
    was, now = getattr(old, name), getattr(new, name)
    same = amendments.same_dose(old, new, was) if was else None
    if now == same and bool(was) == bool(now):
        return None
    before = old.label(was) if was else "none"
    if same and new.label(same) != before:
        before += f", now called {new.label(same)},"
    text = f"{TITLES[name]}: from {before} to {new.label(now) if now else 'none'}"
    return SettingChange(setting=name, before=was, after=now, is_default=False, text=text)
