"""The routes of the import's pages. Each step reads the file, and so is slow work."""

from contextlib import suppress
from typing import Annotated

from fastapi import Query, Response

from app.access.guards import TrialId
from app.access.roles import Role
from app.exchange import saved
from app.exchange.layout import ProposedLayout
from app.forms.boxes import Form
from app.forms.imports import words
from app.forms.imports.draft import MAX_FORM_BYTES
from app.forms.imports.pages import REASON
from app.forms.imports.recording import version_shown
from app.forms.imports.steps import Steps
from app.forms.visit import Viewing, Visit, page_router, visiting
from app.platform.errors import StaleError
from app.platform.slow import FILES
from app.platform.writes import first_reply
from app.trials.service import read_trial

router = page_router("/trials/{trial_id}/import")

Recording = Annotated[Visit, visiting(Role.RECORDER)]
WithFile = Annotated[Visit, visiting(Role.RECORDER, MAX_FORM_BYTES)]
_REASON_TO_DELETE = REASON._replace(required=True)


@router.get("")
def start(trial_id: TrialId, visit: Viewing) -> Response:
    return Steps(visit, trial_id).start()


@router.post("")
@FILES
def choose(trial_id: TrialId, visit: WithFile) -> Response:
    return Steps(visit, trial_id).choose()


@router.post("/columns")
@FILES
def columns(trial_id: TrialId, visit: WithFile) -> Response:
    return Steps(visit, trial_id).back_to_columns()


@router.post("/check")
@FILES
def check(trial_id: TrialId, visit: WithFile) -> Response:
    return Steps(visit, trial_id).check_columns()


@router.post("/confirm")
@FILES
def confirm(trial_id: TrialId, visit: WithFile) -> Response:
    return Steps(visit, trial_id).confirm()


@router.get("/{step}")
def start_again(trial_id: TrialId, step: str, visit: Viewing) -> Response:
    """Go to the first page, since a step that is opened from a bookmark has no file."""
    return visit.go(f"/trials/{read_trial(visit.db, trial_id).id}/import")


@router.get("/layouts/{name}")
def show_layout(
    trial_id: TrialId, name: str, visit: Viewing, done: Annotated[str, Query(max_length=100)] = ""
) -> Response:
    """`done` is the key of the write that has just saved the layout, if one has."""
    was_just_saved = bool(done and first_reply(visit.db, visit.caller.key_id, done))
    form = Form.of([_REASON_TO_DELETE], {})
    return _layout_page(visit, trial_id, name, form, was_just_saved=was_just_saved)


@router.post("/layouts/{name}")
def delete_layout(trial_id: TrialId, name: str, visit: Recording) -> Response:
    version_shown(visit)  # a form without one would delete a layout that had changed since
    form = Form.of([_REASON_TO_DELETE], visit.values)
    reason = form.read()["reason"]
    write = visit.write()
    if not form.errors:
        with suppress(StaleError):
            saved.delete_layout(visit.db, write, trial_id, name, reason)
            return visit.go(f"/trials/{trial_id}", done=write.idempotency_key)
    return _layout_page(visit, trial_id, name, form)


def _layout_page(
    visit: Visit, trial_id: str, name: str, form: Form, *, was_just_saved: bool = False
) -> Response:
    """Show a saved layout in words, with the form that deletes it."""
    trial, layouts = saved.trial_and_layouts(visit.db, trial_id)
    layout = ProposedLayout.model_validate(saved.named(trial, layouts, name).layout)
    status = 422 if form.errors else 200
    if visit.is_post and version_shown(visit) != trial.version:
        status = 412
        form.errors[""] = "The trial has changed since that page was drawn. Check the layout again."
    return visit.page(
        "imports/layout",
        status,
        trial=trial,
        design=trial.design,
        words=words,
        name=name,
        layout=layout,
        form=form,
        was_just_saved=was_just_saved,
    )
