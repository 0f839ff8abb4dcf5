"""From a file to its columns, to what would change, to the import."""

import re
from datetime import date
from typing import Any

from fastapi import Response
from pydantic import TypeAdapter, ValidationError

from app.dosing.entries import Reason
from app.dosing.fields import Day, DosingError
from app.exchange import saved, service
from app.exchange.notation import text_key
from app.exchange.options import LAYOUT_NAME, ImportOptions
from app.exchange.questions import Question
from app.forms.boxes import Box, Form, Refusal
from app.forms.imports import recording, words
from app.forms.imports.draft import Draft
from app.forms.imports.fields import Fields
from app.forms.imports.layout_form import LayoutForm
from app.forms.visit import Visit, status_of
from app.platform.errors import FaultAt, InvalidError, ServiceError, StaleError, TooLargeError

_REFUSALS = ServiceError, DosingError, ValidationError
_NEW = "+"  # which no layout can be named
_MOST_FAULTS = 50
_OF_THE_TABLES = "columns", "sheets", "ignore_sheets", "subject_sheets", "header_rows"


def _day(text: str) -> date:
    try:
        return TypeAdapter[date](Day).validate_python(text)
    except ValidationError as error:
        raise ValueError(error.errors()[0]["msg"].removeprefix("Value error, ")) from None


def _reason(text: str) -> str:
    try:
        return TypeAdapter[str](Reason).validate_python(text)
    except ValidationError:
        raise ValueError("This may have 2,000 characters at most.") from None


REASON = Box("reason", "Reason", "area", "It is kept in the audit trail.", read=_reason)
_AS_OF = Box(
    "as_of",
    "Data cut (optional)",
    "date",
    "Every patient who is pending was free of DLT on this date.",
    read=_day,
    pointer="/query/as_of",
)


class Steps:
    """Each public method answers one request."""

    def __init__(self, visit: Visit, trial_id: str) -> None:
        self.visit, self.trial = visit, saved.with_layouts(visit.db, trial_id)

    def _page(self, template: str, status: int, **context: Any) -> Response:
        shared = {"trial": self.trial, "design": self.trial.design, "words": words}
        return self.visit.page(f"imports/{template}", status, **shared, **context)

    def start(self) -> Response:
        return self._start_page(self._start_form())

    def _start_form(self) -> Form:
        boxes = [Box("upload", "File"), _AS_OF]
        if names := sorted(self.trial.layouts):
            options = {"": "The saved layout that fits"} | {name: name for name in names}
            options[_NEW] = "A new layout, for another source"
            boxes.append(Box("layout", "Read it by", "select", options=options))
            boxes.append(Box("review", "Look over its columns first", "check"))
        return Form.of(boxes, self.visit.values)

    def _start_page(
        self,
        form: Form,
        status: int = 200,
        kept: Draft | None = None,
        faults: list[dict[str, Any]] | None = None,
    ) -> Response:
        kept = kept and Draft(file_name=kept.file_name, content=kept.content)
        return self._page("start", status, form=form, kept=kept, faults=faults)

    def choose(self) -> Response:
        """A file has been chosen, or kept from a page that asked which layout it is for."""
        form = self._start_form()
        given = form.read()
        try:
            draft = Draft.chosen(self.visit)
        except TooLargeError as error:
            form.errors["upload"] = error.detail
            return self._start_page(form, 413)
        if draft is None:
            form.errors["upload"] = "Choose a file."
        if draft is None or form.errors:
            return self._start_page(form, 422, draft)
        draft = draft.but(as_of=given["as_of"])
        names, name = list(self.trial.layouts), given.get("layout")
        try:
            if name == _NEW or not names:
                return self._columns_page(self._proposed(draft))
            draft.name = name or (names[0] if len(names) == 1 else "")
            return self._by_saved(draft, reviews=given["review"])
        except _REFUSALS as refusal:
            return self._refuse_file(form, draft, refusal)

    def _proposed(self, draft: Draft) -> Draft:
        found = service.propose_layout(self.visit.db, self.trial.id, draft.content, ImportOptions())
        if not found.layout["columns"]:
            raise InvalidError("The file has no table in it.")
        # A file's name often ends in a date or a number, which the next one's will not.
        stem = re.sub(r"[^A-Za-z0-9]+", "-", draft.file_name.rpartition(".")[0])
        stem = stem[:40].rstrip("0123456789-").lstrip("-").lower() or "tracker"
        names = (stem, *(f"{stem}-{n}" for n in range(2, saved.MAX_LAYOUTS + 3)))
        name = next(name for name in names if name not in self.trial.layouts)
        return draft.but(layout=found.layout, questions=found.questions, name=name)

    def _as_saved(self, draft: Draft, name: str) -> Draft:
        found = saved.named(self.trial, name)
        return draft.but(name=name, layout=found["layout"], base=found["sha256"])

    def _by_saved(self, draft: Draft, *, reviews: bool) -> Response:
        try:
            preview = recording.preview(self.visit, self.trial, draft)
        except (ServiceError, DosingError) as refusal:
            if draft.name and isinstance(refusal, InvalidError) and "proposal" in refusal.extra:
                return self._columns_page(_drifted(self._as_saved(draft, draft.name), refusal))
            if draft.name and reviews:
                return self._columns_page(self._as_saved(draft, draft.name), refusal)
            raise
        assert preview.reply.layout
        draft = self._as_saved(draft, preview.reply.layout.name or "")
        return self._columns_page(draft) if reviews else self._preview_page(draft, preview)

    def _refuse_file(self, form: Form, draft: Draft, refusal: Refusal) -> Response:
        about_layouts = {
            "layout-changed": "The file fits none of the saved layouts. Choose the one for its "
            "source, to see what differs; or a new one.",
            "layout-ambiguous": "The file fits more than one saved layout. Choose one.",
        }
        faults = _row_faults(refusal)
        if said := about_layouts.get(getattr(refusal, "code", "")):
            form.errors["layout"], faults = said, []
        elif faults:
            form.errors["upload"] = "Correct these rows in the file, and choose it again."
        else:
            _blame(form, refusal)
            if "" in form.errors and isinstance(refusal, InvalidError):
                form.errors["upload"] = form.errors.pop("")
        return self._start_page(form, _status(refusal), draft, faults)

    def columns(self) -> Response:
        """Back from the preview."""
        return self._columns_page(Draft.carried(self.visit))

    def _own_fields(self, draft: Draft) -> Fields:
        def free_name(text: str) -> str:
            if not re.fullmatch(LAYOUT_NAME, text):
                raise ValueError("Use up to 64 letters, digits, hyphens or points, and no space.")
            if text in self.trial.layouts:
                raise ValueError("The trial has a layout of this name. Choose another.")
            return text

        fields = Fields()
        if not draft.base:
            hint = "Its source, such as redcap or site-tracker."
            box = Box("name", "Name of this layout", hint=hint, required=True, read=free_name)
            fields.add(box, draft.name)
        fields.add(_AS_OF, str(draft.as_of or ""))
        return fields

    def _columns_page(self, draft: Draft, refusal: Refusal | None = None) -> Response:
        faults = _row_faults(refusal) if refusal else []
        at_fault = {text_key(fault["column"]): fault["detail"] for fault in reversed(faults)}
        flagged = [heading for heading in draft.layout["columns"] if text_key(heading) in at_fault]
        editor = LayoutForm(draft.but(touched=[*draft.touched, *flagged]), self.trial.design)
        form = editor.form(self._own_fields(draft))
        unknown = [name for card in editor.cards for name in card.unknown]
        if unknown and getattr(refusal, "code", "") == "layout-changed":
            form.errors = dict.fromkeys(unknown, "Choose what this means.")
        elif faults:
            form.errors[""] = "These rows cannot be read so. Change the boxes, or correct the file."
            cards = (card for card in editor.cards if card.heading in flagged)
            form.errors |= {card.name: at_fault[text_key(card.heading)] for card in cards}
        elif refusal:
            _blame(form, refusal)
        status = _status(refusal) if refusal else 200
        return self._page("columns", status, editor=editor, form=form, faults=faults)

    def check(self) -> Response:
        """The boxes have been filled in: draw them again, or go on to what would change."""
        draft = Draft.carried(self.visit)
        if stale := self._if_layout_changed(draft):
            return stale
        editor = LayoutForm(draft, self.trial.design)
        form = editor.form(self._own_fields(draft), self.visit.values)
        given = form.read()
        form.errors |= editor.mistakes(form.values)
        try:
            if not form.errors:
                draft, has_moved = editor.edited(form.values)
                draft = draft.but(name=given.get("name", draft.name), as_of=given["as_of"])
                if has_moved:
                    return self._columns_page(self._refitted(draft))
        except _REFUSALS as refusal:
            _blame(form, refusal)
        if form.errors:
            return self._page("columns", 422, editor=editor, form=form, faults=[])
        if editor.opens_values(form.values):
            return self._columns_page(draft)
        return self._previewed(draft)

    def _refitted(self, draft: Draft) -> Draft:
        """A new proposal for other sheets or rows, in which known headings keep their uses."""
        layout = draft.proposed
        given = layout.model_dump(include={"header_row", "encoding", "date_order", "decimal"})
        options = ImportOptions(sheet=layout.sheets, **given)
        fresh = service.propose_layout(self.visit.db, self.trial.id, draft.content, options)
        columns = fresh.layout["columns"]
        if layout.header_row not in (None, fresh.layout.get("header_row")):
            raise InvalidError.at("/header_row", "No table begins at this row.")
        if not columns:
            raise InvalidError("No table was found there.")
        for heading in columns.keys() & draft.layout["columns"]:
            old = {k: v for k, v in draft.layout["columns"][heading].items() if k != "sheets"}
            if not any("sheets" in also for also in old.get("also", ())):
                columns[heading] = old | {
                    k: v for k, v in columns[heading].items() if k == "sheets"
                }
        kept = {name: value for name, value in draft.layout.items() if name not in _OF_THE_TABLES}
        if isinstance(kept.get("fill_down"), list):
            kept["fill_down"] = [heading for heading in kept["fill_down"] if heading in columns]
        moved = Question(message="The columns have been found again. Are they as you expect?")
        questions = [moved, *fresh.questions]
        return draft.but(layout=fresh.layout | kept, questions=questions, differences=[])

    def _previewed(self, draft: Draft, form: Form | None = None, status: int = 200) -> Response:
        try:
            preview = recording.preview(self.visit, self.trial, draft)
        except _REFUSALS as refusal:
            return self._columns_page(draft, refusal)
        return self._preview_page(draft, preview, form, status)

    def _preview_page(
        self, draft: Draft, preview: recording.Preview, form: Form | None = None, status: int = 200
    ) -> Response:
        form = form or Form.of([REASON], {})
        form.boxes["reason"] = REASON._replace(required=bool(preview.objections))
        context = {"draft": draft, "reply": preview.reply, "objections": preview.objections}
        return self._page("preview", status, form=form, **context)

    def _if_layout_changed(self, draft: Draft) -> Response | None:
        if not draft.base or self.trial.layouts.get(draft.name, {}).get("sha256") == draft.base:
            return None
        form = self._start_form()
        form.values["as_of"] = str(draft.as_of or "")
        form.errors[""] = (
            f"The layout {draft.name} has been changed or deleted since that page was drawn. "
            "Continue, to read the file as the trial now does."
        )
        return self._start_page(form, 412, draft)

    def confirm(self) -> Response:
        draft, form = Draft.carried(self.visit), Form.of([REASON], self.visit.values)
        recording.version_shown(self.visit)
        reason, status = form.read()["reason"], 422
        try:
            if not form.errors:
                write = recording.record(self.visit, self.trial.id, draft, reason)
                return self.visit.go(f"/trials/{self.trial.id}", done=write.idempotency_key)
        except _REFUSALS as refusal:
            status = _status(refusal)
            if getattr(refusal, "code", "") == "reason-required":
                form.errors["reason"] = "This import needs a reason."
            else:
                _blame(form, refusal)
        self.trial = saved.with_layouts(self.visit.db, self.trial.id)
        now = self.trial.layouts.get(draft.name, {}).get("sha256")
        if now == draft.proposed.sha256:  # it was saved, and somebody wrote before the import
            draft = draft.but(base=now)
        elif now and not draft.base:
            taken = f"A layout named {draft.name} has been saved since that page was drawn."
            return self._columns_page(draft, StaleError(taken, errors=[FaultAt("/name", taken)]))
        return self._if_layout_changed(draft) or self._previewed(draft, form, status)


def _drifted(draft: Draft, refusal: InvalidError) -> Draft:
    """The proposal, but with no meaning for a new value: a watch is there to make a person look."""
    layout, known = refusal.extra["proposal"], draft.layout["columns"]
    for heading in known.keys() & layout["columns"]:
        sheets = {k: v for k, v in layout["columns"][heading].items() if k == "sheets"}
        layout["columns"][heading] = known[heading] | sheets
    questions = [Question(**each) for each in refusal.extra["questions"]]
    # The box for such a value is its question.
    questions = [each for each in questions if not (each.rows and each.column in known)]
    differences = [words.plain(each.as_json()["detail"]) for each in refusal.errors[:_MOST_FAULTS]]
    return draft.but(layout=layout, questions=questions, differences=differences)


def _status(refusal: Refusal) -> int:
    return 422 if isinstance(refusal, ValidationError) else status_of(refusal)


def _row_faults(refusal: Refusal) -> list[dict[str, Any]]:
    if not isinstance(refusal, InvalidError) or refusal.code != "invalid-file":
        return []
    faults = [fault.as_json() for fault in refusal.errors if "column" in fault.in_file]
    return [fault | {"detail": words.plain(fault["detail"])} for fault in faults[:_MOST_FAULTS]]


def _blame(form: Form, refusal: Refusal) -> None:
    if isinstance(refusal, StaleError) and not refusal.errors:
        form.errors[""] = (
            "The trial changed while that page was open. This page is of the trial as it now "
            "stands: check it again."
        )
        return
    form.blame(refusal)
    form.errors = {name: words.plain(said) for name, said in form.errors.items()}
