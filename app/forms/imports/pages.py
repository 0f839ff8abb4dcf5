"""Draws the three pages of an import: the choice of a file, its columns, and the preview."""

import re
from dataclasses import dataclass
from datetime import date
from typing import Any

from fastapi import Response
from pydantic import TypeAdapter, ValidationError

from app.dosing.entries import Reason
from app.dosing.fields import Day
from app.exchange.notation import text_key
from app.exchange.options import LAYOUT_NAME
from app.faults import Audience, FaultError, worded
from app.forms.boxes import Box, Form, Refusal
from app.forms.imports import words
from app.forms.imports.box_group import BoxGroup
from app.forms.imports.draft import Draft
from app.forms.imports.layout_form import LayoutForm
from app.forms.imports.recording import Preview
from app.forms.imports.refusals import RowFault, blame, code_of, row_faults, status_for
from app.forms.visit import Visit
from app.platform.errors import InvalidError
from app.platform.validation import fault_in
from app.reports.trial_view import TrialView
from app.trials.trial import StoredLayouts, Trial

NEW_LAYOUT = "+"  # an option among the layouts' names, which none of them can have
_CHOOSE_A_LAYOUT = {
    "layout-changed": "The file fits none of the saved layouts. Choose the one for its source, to "
    "see what differs; or a new one.",
    "layout-ambiguous": "The file fits more than one saved layout. Choose one.",
}


def _read_as(field_type: Any, text: str) -> Any:
    """Read a box's text as the API reads a field of this type."""
    try:
        return TypeAdapter(field_type).validate_python(text)
    except ValidationError as error:
        raise FaultError(fault_in(error.errors()[0])) from None


def _read_reason(text: str) -> str:
    return str(_read_as(Reason, text))


def _read_day(text: str) -> date:
    day: date = _read_as(Day, text)
    return day


REASON = Box("reason", "Reason", "area", "It is kept in the audit trail.", read=_read_reason)
_DATA_CUT = Box(
    "as_of",
    "Data cut (optional)",
    "date",
    "Every patient who is pending was free of DLT on this date.",
    read=_read_day,
    pointer="/query/as_of",
)


@dataclass
class ImportPages:
    """The pages for a trial as it stands. A draft that is given to one must be in its terms."""

    visit: Visit
    trial: Trial
    layouts: StoredLayouts

    def _page(self, template: str, status: int, **context: Any) -> Response:
        trial = self.trial
        context |= {
            "trial": trial,
            "design": trial.design,
            "view": TrialView(trial),
            "words": words,
        }
        return self.visit.page(f"imports/{template}", status, **context)

    def start_form(self) -> Form:
        boxes = [Box("upload", "File"), _DATA_CUT]
        if self.layouts:
            options = {"": "The saved layout that fits"}
            options |= {name: name for name in sorted(self.layouts)}
            options[NEW_LAYOUT] = "A new layout, for another source"
            boxes.append(Box("layout", "Read it by", "select", options=options))
            boxes.append(Box("review", "Look over its columns first", "check"))
        return Form.of(boxes, self.visit.values)

    def start(
        self,
        form: Form,
        status: int = 200,
        draft: Draft | None = None,
        faults: list[RowFault] | None = None,
    ) -> Response:
        """Draw the first page. It keeps a draft's file, which need not be chosen again."""
        kept = draft.only_the_file() if draft else None
        context = {"form": form, "kept": kept, "faults": faults, "layouts": self.layouts}
        return self._page("start", status, **context)

    def file_refused(self, form: Form, draft: Draft, refusal: Refusal) -> Response:
        """Draw the first page again, with why the file could not be read."""
        faults = row_faults(refusal)
        if (code := code_of(refusal)) in _CHOOSE_A_LAYOUT:
            form.errors["layout"] = _CHOOSE_A_LAYOUT[code]
        elif faults:
            form.errors["upload"] = "Correct these rows in the file, and choose it again."
        else:
            blame(form, refusal)
            is_about_the_file = isinstance(refusal, InvalidError) and "" in form.errors
            if is_about_the_file:
                form.errors["upload"] = form.errors.pop("")
        return self.start(form, status_for(refusal), draft, faults)

    def boxes_of_this_import(self, draft: Draft) -> BoxGroup:
        """Return the boxes on the page of columns that are no part of the layout."""

        def read_name(text: str) -> str:
            if not re.fullmatch(LAYOUT_NAME, text):
                raise ValueError("Use up to 64 letters, digits, hyphens or points, and no space.")
            if text in self.layouts:
                raise ValueError("The trial has a layout of this name. Choose another.")
            return text

        group = BoxGroup()
        if draft.is_new:
            hint = "Its source, such as redcap or site-tracker."
            box = Box("name", "Name of this layout", hint=hint, required=True, read=read_name)
            group.add(box, draft.layout_name)
        group.add(_DATA_CUT, str(draft.as_of or ""))
        return group

    def columns(self, draft: Draft, refusal: Refusal | None = None) -> Response:
        """Draw the boxes for a draft's layout, with why the file can't be imported by it, if so."""
        faults = row_faults(refusal)
        first_fault: dict[str, str] = {}  # by the key of its column's heading
        for fault in faults:
            first_fault.setdefault(text_key(fault.column), worded(fault.fault, Audience.PAGE))
        at_fault = [
            heading for heading in draft.layout["columns"] if text_key(heading) in first_fault
        ]

        draft = draft.with_at_top(at_fault).but(version_shown=self.trial.version)
        editor = LayoutForm(draft, self.trial.design)
        form = editor.form(self.boxes_of_this_import(draft))
        needing_a_meaning = [name for card in editor.cards for name in card.boxes_needing_a_meaning]
        if needing_a_meaning and code_of(refusal) == "layout-changed":
            form.errors = dict.fromkeys(needing_a_meaning, "Choose what this means.")
        elif faults:
            form.errors[""] = "These rows cannot be read so. Change the boxes, or correct the file."
            for card in editor.cards:
                if text := first_fault.get(text_key(card.heading)):
                    form.errors[card.name] = text
        elif refusal:
            blame(form, refusal)
        return self._page("columns", status_for(refusal), editor=editor, form=form, faults=faults)

    def columns_with_mistakes(self, editor: LayoutForm, form: Form) -> Response:
        """Draw the boxes again just as they were sent, and so at the version that they were of."""
        return self._page("columns", 422, editor=editor, form=form, faults=[])

    def preview(
        self, draft: Draft, preview: Preview, form: Form | None = None, status: int = 200
    ) -> Response:
        form = form or Form.of([REASON], {})
        form.boxes["reason"] = REASON._replace(required=bool(preview.objections))
        draft = draft.but(version_shown=self.trial.version, preview_sha256=preview.sha256)
        return self._page(
            "preview",
            status,
            form=form,
            draft=draft,
            preview=preview,
            after=TrialView(preview.trial_after),
        )
