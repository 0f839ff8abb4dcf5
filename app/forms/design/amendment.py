"""Amending a trial's design in the boxes that made it."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, Self

from pydantic import ValidationError

from app.access.roles import Role
from app.dosing.wording import listed
from app.forms import stale
from app.forms.boxes import Box, Form
from app.forms.confirming import REASON, Action
from app.forms.design.form import DesignForm, values_of
from app.forms.design.hiding import hiding_rules
from app.forms.design.merging import AmendmentMerge, Version, explained_conflicts
from app.forms.design.settings import SECTIONS, SETTINGS
from app.forms.design.table import TABLE
from app.forms.design.trying import STUDY, link
from app.platform.errors import FaultAt, InvalidError
from app.trials import amendments, service
from app.trials.design_changes import design_changes, for_a_page, study_change
from app.trials.patches import patch_between, patched
from app.trials.settings import Settings
from app.trials.trial import Change, Trial

_SPARE_ROWS = 12


class Amend(Action):
    role = Role.STATISTICIAN
    template = "design_amend"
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

    def merged(self, opened: Self, sent: Form) -> stale.Merged:
        if "closed" in (opened.trial.status, self.trial.status):  # that form has no design in it
            return super().merged(opened, sent)
        then = Version(opened.trial.design, opened.initial())
        now = Version(self.trial.design, self.initial())
        return AmendmentMerge(sent, then, now).result(self.boxes())

    def conflicts(self, form: Form) -> list[str]:
        """Explain what a stale form asks the person to settle, where its boxes do not."""
        return list(explained_conflicts(form))

    def boxes(self) -> list[Box]:
        """Return boxes that hand on their text, since which of them count depends on the others."""
        if self.trial.status == "closed":
            return [STUDY, REASON]
        rows = len(TABLE.rows(self._present)) + _SPARE_ROWS
        table_boxes = TABLE._replace(spare_rows=rows).boxes(filled_rows=0)
        boxes = DesignForm.filled({}, table_boxes).boxes.values()
        return [*(box._replace(read=str, pointer=None) for box in boxes), STUDY, REASON]

    def rule(self, given: dict[str, Any]) -> service.Rule:
        typed = {name: "yes" if text is True else text or "" for name, text in given.items()}
        form = self._design_form(typed)
        if form.errors:
            raise _refusal(form)
        body: Settings = {}
        if patch := self._patch(form):
            body["set"] = patch
        if given["study"] != self.trial.study:
            body["study"] = given["study"]
        if not body:
            raise InvalidError("No setting was changed.")
        amendment = amendments.Amendment.model_validate(body | {"reason": given["reason"]})

        def amend(trial: Trial) -> Change:
            try:
                change = amendments.amend(trial, amendment)
            except (InvalidError, ValidationError) as error:
                form.blame_within("/set", error)
                raise _refusal(form) from None
            if change.type is None:
                raise InvalidError("The design would be just as it is.")
            return change

        return amend

    def entered(self, form: Form) -> Iterator[tuple[str, str]]:
        """List the changes to the design, which say more than the changes to the boxes would."""
        design_form, old = self._design_form(form.values), self.trial.design
        changes = design_changes(old, patched(old, self._patch(design_form)))
        if (study := form.values["study"] or None) != self.trial.study:
            changes.append(study_change(self.trial.study, study))
        for index, sentence in enumerate(for_a_page(changes)):
            yield "" if index else "Changes", sentence
        if design_form.unused:
            yield "Left out", f"This design does not use {listed(design_form.unused_titles)}."
        yield REASON.title, form.values["reason"]

    def _design_form(self, typed: Mapping[str, str]) -> DesignForm:
        """Read the design's boxes. A closed trial's form has none, and so keeps the design."""
        form = DesignForm.filled(self._present | dict(typed))
        form.read_settings()
        return form

    def _patch(self, form: DesignForm) -> Settings:
        """Return the settings that the person changed, as a program would put them in `set`."""
        patch = patch_between(self._design_form({}).settings, form.settings)
        return self._of_the_old_method(form) | patch if patch else {}

    def _of_the_old_method(self, form: DesignForm) -> Settings:
        """Return a null for each setting that the new method does not use.

        The boxes alone would miss one that is stored with the value that an empty box stands for.
        """
        stored = self.trial.design.model_dump(exclude_none=True)
        return {
            name: None
            for name, setting in SETTINGS.items()
            if name in stored and not setting.when and not setting.is_used(form.values)
        }


def _refusal(form: DesignForm) -> InvalidError:
    """Hand the mistakes in the design's boxes to the page's form, whose boxes have their names."""
    errors = [FaultAt(f"/{name}", text) for name, text in form.errors.items()]
    return InvalidError(errors[0].fault, errors=errors)
