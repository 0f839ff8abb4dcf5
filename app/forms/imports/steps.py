"""The steps of an import: from a file to its columns, to what would change, to the record."""

from fastapi import Response

from app.dosing import Design
from app.dosing.fields import DosingError
from app.exchange import saved
from app.exchange.with_layout import revision_in
from app.forms.boxes import Form
from app.forms.imports import proposals, recording
from app.forms.imports.amended_doses import carried_to
from app.forms.imports.draft import Draft
from app.forms.imports.layout_form import LayoutForm
from app.forms.imports.pages import NEW_LAYOUT, REASON, ImportPages
from app.forms.imports.refusals import REFUSALS, TRIAL_CHANGED, blame, code_of, status_for
from app.forms.visit import Visit
from app.platform.errors import FaultAt, ServiceError, StaleError, TooLargeError
from app.trials import service as trials


class Steps:
    """Each public method answers one request."""

    def __init__(self, visit: Visit, trial_id: str) -> None:
        self._visit = visit
        self._load(trial_id)

    def _load(self, trial_id: str) -> None:
        self._trial, self._layouts = saved.trial_and_layouts(self._visit.db, trial_id)
        self._pages = ImportPages(self._visit, self._trial, self._layouts)

    def start(self) -> Response:
        return self._pages.start(self._pages.start_form())

    def choose(self) -> Response:
        """Read the file that was chosen, or that was kept by a page that asked for its layout."""
        form = self._pages.start_form()
        given = form.read()
        try:
            draft = Draft.of_chosen_file(self._visit)
        except TooLargeError as refusal:
            form.errors["upload"] = refusal.detail
            return self._pages.start(form, 413)
        if draft is None:
            form.errors["upload"] = "Choose a file."
        if draft is None or form.errors:
            return self._pages.start(form, 422, draft)

        draft = draft.but(as_of=given["as_of"])
        name = given.get("layout") or ""
        if not name and len(self._layouts) == 1:
            [name] = self._layouts
        try:
            if name == NEW_LAYOUT or not self._layouts:
                draft = proposals.with_new_layout(
                    self._visit.db, self._trial.id, draft, self._layouts
                )
                return self._pages.columns(draft)
            return self._by_saved_layout(draft.but(layout_name=name), reviews=given["review"])
        except REFUSALS as refusal:
            return self._pages.file_refused(form, draft, refusal)

    def _by_saved_layout(self, draft: Draft, *, reviews: bool) -> Response:
        """Read a file by the saved layout that the draft names, or else by the one that fits."""
        try:
            preview = recording.preview(self._visit, self._trial, draft)
        except (ServiceError, DosingError) as refusal:
            if not draft.layout_name:
                raise
            draft = proposals.with_saved_layout(draft, self._layouts[draft.layout_name])
            if isinstance(refusal, ServiceError) and (revision := revision_in(refusal)):
                draft = proposals.with_revised_layout(draft, revision, refusal.errors)
                return self._pages.columns(draft)
            if reviews:
                return self._pages.columns(draft, refusal)
            raise
        used = preview.reply.layout
        assert used
        assert used.name
        draft = proposals.with_saved_layout(draft, self._layouts[used.name])
        return self._pages.columns(draft) if reviews else self._pages.preview(draft, preview)

    def back_to_columns(self) -> Response:
        draft = Draft.sent_back(self._visit)
        return self._pages.columns(*self._with_todays_doses(draft))

    def check_columns(self) -> Response:
        """Take the boxes that were filled in. Draw them again, or go on to what would change."""
        draft = Draft.sent_back(self._visit)
        if self._saved_layout_has_changed(draft):
            return self._start_again(draft)

        # The boxes are read by the design that they were drawn from, whose doses they showed.
        editor = LayoutForm(draft, self._design_shown(draft))
        form = editor.form(self._pages.boxes_of_this_import(draft), self._visit.values)
        given = form.read()
        form.errors |= editor.mistakes(form.values)
        if form.errors:
            return self._pages.columns_with_mistakes(editor, form)

        must_find_columns = editor.whole_file.may_change_headings(form.values)
        try:
            draft = editor.edited(form.values)
            draft = draft.but(
                layout_name=given.get("name", draft.layout_name), as_of=given["as_of"]
            )
            draft, doses_amended = self._with_todays_doses(draft)
            if must_find_columns:
                draft = proposals.with_columns_found_again(self._visit.db, self._trial.id, draft)
            if doses_amended or must_find_columns or editor.has_values_to_show(form.values):
                return self._pages.columns(draft, doses_amended)
        except REFUSALS as refusal:
            blame(form, refusal)
            return self._pages.columns_with_mistakes(editor, form)
        return self._preview(draft)

    def confirm(self) -> Response:
        """Record what the preview showed. If that can't be done, show what would happen now."""
        draft = Draft.sent_back(self._visit)
        version_shown = recording.version_shown(self._visit)
        form = Form.of([REASON], self._visit.values)
        reason = form.read()["reason"]
        status = 422
        try:
            if not form.errors:
                return self._record(draft, reason)
        except REFUSALS as refusal:
            status = status_for(refusal)
            if code_of(refusal) == "reason-required":
                form.errors["reason"] = "This import needs a reason."
            else:
                blame(form, refusal)

        self._load(self._trial.id)
        if self._trial.version != version_shown:  # whatever else was wrong, they must know this
            form.errors.setdefault("", TRIAL_CHANGED)
            status = 412
        return self._preview_again(draft, form, status)

    def _record(self, draft: Draft, reason: str | None) -> Response:
        """Record the import, and go to the page that says what was recorded."""
        recorded = recording.record(self._visit, self._trial.id, draft, reason)
        trials_page = f"/trials/{self._trial.id}"
        if recorded.import_key:
            return self._visit.go(trials_page, done=recorded.import_key)
        layouts_page = f"{trials_page}/import/layouts/{draft.layout_name}"
        return self._visit.go(layouts_page, done=recorded.layout_key)

    def _preview_again(self, draft: Draft, form: Form, status: int) -> Response:
        """Show a refused import again: as a preview, or at the first step that must be repeated."""
        saved_now = self._saved_sha256(draft)
        if saved_now == draft.proposed.sha256:  # it was saved, and somebody wrote before the import
            draft = draft.but(saved_sha256=saved_now)
        if self._saved_layout_has_changed(draft):
            return self._start_again(draft)

        draft, stale = self._with_todays_doses(draft)
        if draft.is_new and saved_now:
            taken = f"A layout named {draft.layout_name} has been saved since that page was drawn."
            errors = [*(stale.errors if stale else ()), FaultAt("/name", taken)]
            stale = StaleError(taken, errors=errors)
        if stale:
            return self._pages.columns(draft, stale)
        return self._preview(draft, form, status)

    def _preview(self, draft: Draft, form: Form | None = None, status: int = 200) -> Response:
        try:
            preview = recording.preview(self._visit, self._trial, draft)
        except REFUSALS as refusal:
            return self._pages.columns(draft, refusal)
        return self._pages.preview(draft, preview, form, status)

    def _design_shown(self, draft: Draft) -> Design:
        """Return the design as it was when the page that sent this draft was drawn."""
        if draft.version_shown == self._trial.version:
            return self._trial.design
        then, _ = trials.read_with_events(self._visit.db, self._trial.id, draft.version_shown)
        return then.design

    def _with_todays_doses(self, draft: Draft) -> tuple[Draft, StaleError | None]:
        return carried_to(draft, self._design_shown(draft), self._trial.design)

    def _saved_sha256(self, draft: Draft) -> str | None:
        """Return the hash of the layout that the trial now has under the draft's name, if any."""
        saved_layout = self._layouts.get(draft.layout_name)
        return saved_layout["sha256"] if saved_layout else None

    def _saved_layout_has_changed(self, draft: Draft) -> bool:
        return not draft.is_new and self._saved_sha256(draft) != draft.saved_sha256

    def _start_again(self, draft: Draft) -> Response:
        form = self._pages.start_form()
        form.values["as_of"] = str(draft.as_of or "")
        form.errors[""] = (
            f"The layout {draft.layout_name} has been changed or deleted since that page was "
            "drawn. Continue, to read the file as the trial now does."
        )
        return self._pages.start(form, 412, draft)
