"""A trial's import, layout and export routes."""

import json
from typing import Annotated, Literal

from fastapi import Depends, Path, Query, Request, Response
from pydantic import ValidationError

from app.access.guards import Needs, RecorderWrite, TrialId, Viewer
from app.access.roles import Caller, Role
from app.dosing.entries import OptionalReason
from app.exchange import saved, service
from app.exchange.export import TrialExport, trial_csv
from app.exchange.faults import unreadable
from app.exchange.layout import Layout
from app.exchange.options import LAYOUT_NAME, ImportOptions
from app.exchange.proposal import Proposal
from app.platform.bodies import MAX_JSON_BYTES, MEGABYTE, parse_json, read_body
from app.platform.errors import TooLargeError
from app.platform.form_bodies import UnreadableFormError, is_multipart, read_form
from app.platform.paging import Page
from app.platform.problems import documented
from app.platform.slow import BODIES, FILES, RECORDS
from app.platform.validation import refusal_of_body
from app.platform.web import CSV_REPLY, Db, Paged, api_router, download, send, show
from app.platform.writes import Reply
from app.trials import service as trials
from app.trials.parameters import ByRecorder, Version

router = api_router("/v1/trials", "Files")

LayoutName = Annotated[str, Path(pattern=LAYOUT_NAME, examples=["redcap"])]
Recorder = Annotated[Caller, Depends(Needs(Role.RECORDER))]
Why = Annotated[OptionalReason, Query(description="For the audit trail.")]
MAX_FILE_BYTES = 10 * MEGABYTE
_BINARY = {"type": "string", "format": "binary"}
_FILE_BODY = {
    "required": True,
    "content": {
        "text/csv": {
            "schema": {"type": "string"},
            "example": "subject,cohort,level,dlt\n101-003,C2,1,no\n101-004,C2,1,\n",
        },
        "application/octet-stream": {"schema": _BINARY},
        "multipart/form-data": {
            "schema": {
                "type": "object",
                "properties": {
                    "file": _BINARY,
                    "layout": {"type": "string", "description": "A layout to try, as JSON."},
                },
                "required": ["file"],
            }
        },
    },
}


@router.post(
    "/{trial_id}/import",
    response_model=service.ImportReply,
    responses=documented(403, 404, 409, 412, 413),
    openapi_extra={"requestBody": _FILE_BODY},
)
async def import_file(
    trial_id: TrialId,
    options: Annotated[ImportOptions, Query()],
    request: Request,
    db: Db,
    write: RecorderWrite,
) -> Response:
    """Bring the trial into line with a CSV, workbook or ODM file: all of it, or none.

    The same file again changes nothing. A changed outcome or a deviation needs `reason`. A subject
    missing from the file is reported, and kept. `reading` accounts for every row and column.

    A file is read by the trial's layout, and refused as `layout-changed` if it no longer fits. If
    the trial has none, meanings are inferred, and a file that could be read in two ways is refused.
    """
    content, layout = await _upload(request)
    return send(await FILES(service.import_file)(db, write, trial_id, content, options, layout))


@router.post(
    "/{trial_id}/layout-proposal",
    response_model=Proposal,
    responses=documented(404, 413),
    openapi_extra={"requestBody": _FILE_BODY},
)
async def propose_layout(
    trial_id: TrialId,
    options: Annotated[ImportOptions, Query()],
    request: Request,
    db: Db,
    _: Recorder,
) -> Response:
    """The best guess at a file's layout, for a person to confirm. Nothing is stored.

    An import's parameters become part of it. With `layout`, it is that saved layout with only what
    the file has changed.
    """
    content, layout = await _upload(request)
    if layout:
        raise unreadable("Send only the file. To try a layout, send it to …/import?dry_run=true.")
    return show(await FILES(service.propose_layout)(db, trial_id, content, options))


@router.put(
    "/{trial_id}/layouts/{name}",
    response_model=saved.LayoutReply,
    responses={201: {"model": saved.LayoutReply}, **documented(403, 404, 409, 412, 413)},
)
def save_layout(
    trial_id: TrialId,
    name: LayoutName,
    layout: Layout,
    db: Db,
    write: ByRecorder,
    reason: Why = None,
) -> Response:
    """Confirm a layout, or replace one. The trial's files are then read only by layouts."""
    return send(saved.save_layout(db, write, trial_id, name, layout, reason))


@router.get(
    "/{trial_id}/layouts", response_model=Page[saved.SavedLayout], responses=documented(404)
)
def list_layouts(
    trial_id: TrialId, db: Db, paging: Paged, _: Viewer, version: Version = None
) -> Response:
    """The trial's saved layouts, by name."""
    return show(*saved.list_layouts(db, trial_id, paging, version))


@router.get("/{trial_id}/layouts/{name}", response_model=Layout, responses=documented(404))
def get_layout(
    trial_id: TrialId, name: LayoutName, db: Db, _: Viewer, version: Version = None
) -> Response:
    """A layout as it was saved, ready to change and PUT again."""
    found, version = saved.read_layout(db, trial_id, name, version)
    return send(Reply(json.dumps(found.layout), version=version))


@router.delete(
    "/{trial_id}/layouts/{name}",
    response_model=saved.LayoutReply,
    responses=documented(403, 404, 412),
)
def delete_layout(
    trial_id: TrialId, name: LayoutName, db: Db, write: ByRecorder, reason: Why = None
) -> Response:
    """Stop reading files by a layout. The audit trail keeps it."""
    return send(saved.delete_layout(db, write, trial_id, name, reason))


@router.get(
    "/{trial_id}/export",
    response_model=TrialExport,
    responses={200: {"content": CSV_REPLY}, **documented(404)},
)
@RECORDS
def export_trial(
    trial_id: TrialId,
    db: Db,
    _: Viewer,
    format: Literal["csv", "json"] = "csv",
    version: Version = None,
) -> Response:
    """CSV that imports again to the same data, or JSON with the whole audit trail too."""
    if format == "csv":
        text = trial_csv(trials.read_trial(db, trial_id, version))
        return download(text, "text/csv", f"{trial_id}.csv")
    trial, events = trials.read_with_events(db, trial_id, version)
    record = TrialExport(**vars(trial), audit=events).model_dump_json(indent=1)
    return download(record, "application/json", f"{trial_id}.json")


async def _upload(request: Request) -> tuple[bytes, Layout | None]:
    """Return the raw body; or the one file of a form, and the layout beside it."""
    if not is_multipart(request):
        return await read_body(request, MAX_FILE_BYTES), None
    with_envelope = MAX_FILE_BYTES + 64 * 1024
    try:
        parts = await read_form(request, most_bytes=with_envelope, most_parts=2)
    except UnreadableFormError:
        parts = []
    layouts = [part for part in parts if part.name == "layout" and len(parts) == 2]
    files = [part for part in parts if part not in layouts]
    # A field such as dry_run is refused, since to ignore it would be to write.
    if len(files) != 1 or files[0].filename is None:
        detail = "Upload one file, and at most a layout beside it. Parameters belong in the URL."
        raise unreadable(detail)
    if len(files[0].content) > MAX_FILE_BYTES:
        raise TooLargeError("The file is over the limit of 10 MB.")
    layout = await BODIES(_layout_in)(layouts[0].content) if layouts else None
    return files[0].content, layout


def _layout_in(text: bytes) -> Layout:
    if len(text) > MAX_JSON_BYTES:
        raise TooLargeError("The layout is over the limit of 1 MB.")
    written = parse_json(text)
    try:
        return Layout.model_validate(written)
    except ValidationError as error:
        raise refusal_of_body(error, written) from None
