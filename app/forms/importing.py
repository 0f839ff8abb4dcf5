"""The routes of the import's pages. Each step reads the file, and so is slow work."""

from typing import Annotated

from fastapi import Response

from app.access.guards import TrialId
from app.access.roles import Role
from app.exchange import saved
from app.exchange.layout import ProposedLayout
from app.forms.boxes import Form
from app.forms.imports import words
from app.forms.imports.draft import MAX_FORM_BYTES
from app.forms.imports.file_boxes import DATE_ORDERS
from app.forms.imports.recording import version_shown
from app.forms.imports.steps import REASON, Steps
from app.forms.visit import Viewing, Visit, page_router, status_of, visiting
from app.platform.errors import StaleError
from app.platform.slow import FILES

router = page_router("/trials/{trial_id}/import")

Recording = Annotated[Visit, visiting(Role.RECORDER)]
WithFile = Annotated[Visit, visiting(Role.RECORDER, MAX_FORM_BYTES)]
_WHY = REASON._replace(required=True)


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
    return Steps(visit, trial_id).columns()


@router.post("/check")
@FILES
def check(trial_id: TrialId, visit: WithFile) -> Response:
    return Steps(visit, trial_id).check()


@router.post("/confirm")
@FILES
def confirm(trial_id: TrialId, visit: WithFile) -> Response:
    return Steps(visit, trial_id).confirm()


@router.get("/{step}")
def start_again(trial_id: TrialId, step: str, visit: Viewing) -> Response:
    """A step's address, opened from the history or a bookmark, has no file."""
    return visit.go(f"/trials/{saved.with_layouts(visit.db, trial_id).id}/import")


@router.get("/layouts/{name}")
def show_layout(trial_id: TrialId, name: str, visit: Viewing) -> Response:
    return _layout_page(visit, trial_id, name, Form.of([_WHY], {}))


@router.post("/layouts/{name}")
def delete_layout(trial_id: TrialId, name: str, visit: Recording) -> Response:
    form, write, status = Form.of([_WHY], visit.values), visit.write(), 422
    reason = form.read()["reason"]
    version_shown(visit)
    try:
        if not form.errors:
            saved.delete_layout(visit.db, write, trial_id, name, reason)
            return visit.go(f"/trials/{trial_id}", done=write.idempotency_key)
    except StaleError as stale:
        status = status_of(stale)
        form.errors[""] = "The trial has changed since that page was drawn. Check the layout again."
    return _layout_page(visit, trial_id, name, form, status)


def _layout_page(visit: Visit, trial_id: str, name: str, form: Form, status: int = 200) -> Response:
    trial = saved.with_layouts(visit.db, trial_id)
    layout = ProposedLayout.model_validate(saved.named(trial, name)["layout"])
    context = {"trial": trial, "design": trial.design, "words": words, "dates": DATE_ORDERS}
    return visit.page("imports/layout", status, name=name, layout=layout, form=form, **context)
