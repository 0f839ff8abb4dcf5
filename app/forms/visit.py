"""One request for a page: who asks, what they sent, and the ways to answer."""

import hashlib
import json
import secrets
from collections.abc import Callable, Coroutine
from dataclasses import dataclass, field
from typing import Annotated, Any
from urllib.parse import urlencode

import jinja2
from fastapi import APIRouter, Depends, Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse

from app.access.guards import Needs
from app.access.roles import Caller, Role
from app.dosing.fields import DosingError
from app.faults import Audience, worded
from app.platform.bodies import MEGABYTE, JsonRoute
from app.platform.database import Database
from app.platform.errors import InternalError, InvalidError, ServiceError
from app.platform.form_bodies import UnreadableFormError, read_form
from app.platform.problems import REFUSALS, as_refusal, reply_to, status_for
from app.platform.proxies import route_path
from app.platform.writes import Write
from app.reports.rendering import templates

MOST_FIELDS = 20_000
_templates = templates.overlay(
    loader=jinja2.ChoiceLoader(
        [jinja2.PackageLoader(name) for name in ("app.forms", "app.reports")]
    )
)


@dataclass
class Visit:
    request: Request
    caller: Caller
    values: dict[str, str] = field(default_factory=dict)  # a posted form's, without outer spaces
    files: dict[str, tuple[str, bytes]] = field(default_factory=dict)  # each with its name

    @property
    def db(self) -> Database:
        db: Database = self.request.app.state.db
        return db

    @property
    def is_post(self) -> bool:
        return self.request.method == "POST"

    def write(self, step: str = "") -> Write:
        """The same form sent twice acts once, and one drawn at another version not at all.

        `step` tells apart the writes of a form that makes several.
        """
        files = {name: hashlib.sha256(body).hexdigest() for name, (_, body) in self.files.items()}
        place = route_path(self.request.scope), self.request.url.query, step
        key = hashlib.sha256(json.dumps([place, self.values, files], sort_keys=True).encode())
        caller, name = self.caller, f"form-{key.hexdigest()[:40]}"
        return Write(
            caller.name,
            caller.key_id,
            idempotency_key=name,
            if_match=self.values.get("version"),
            trials=caller.trials,
            audience=Audience.PAGE,
        )

    def page(self, template: str, status: int = 200, **context: Any) -> Response:
        return _page(self.request, template, status, **context)

    def go(self, path: str, **query: str | None) -> Response:
        """After a write, so that reloading the next page does not send the form again."""
        given = urlencode({name: value for name, value in query.items() if value})
        return RedirectResponse(f"{path}?{given}" if given else path, 303)


def _page(request: Request, template: str, status: int, **context: Any) -> Response:
    caller: Caller | None = getattr(request.state, "caller", None)
    shared = {
        "root": request.scope.get("root_path", ""),
        "you": caller,
        "may_record": caller and caller.has_role(Role.RECORDER),
        "may_design": caller and caller.has_role(Role.STATISTICIAN),
        # So that two forms with the same values, drawn at different times, are two writes.
        "token": secrets.token_hex(8),
    }
    text = _templates.get_template(f"{template}.html").render(shared | context)
    return HTMLResponse(text, status, {"Retry-After": "5"} if status in (429, 503) else None)


def visiting(role: Role, limit: int = MEGABYTE) -> Any:
    """The dependency of a page that needs this role. A posted form may have `limit` bytes."""

    async def visit(request: Request, caller: Annotated[Caller, Depends(Needs(role))]) -> Visit:
        found = Visit(request, caller)
        if found.is_post:
            await _read_form(found, limit)
        return found

    return Depends(visit)


Viewing = Annotated[Visit, visiting(Role.VIEWER)]
Designing = Annotated[Visit, visiting(Role.STATISTICIAN)]


async def _read_form(visit: Visit, limit: int) -> None:
    unreadable = InvalidError("The form could not be read.")
    try:
        for part in await read_form(visit.request, most_bytes=limit, most_parts=MOST_FIELDS):
            if part.filename is not None:
                if visit.files:  # no form has two
                    raise unreadable
                visit.files[part.name] = part.filename, part.content
            elif b"\0" in part.content or part.name in visit.values:
                raise unreadable
            else:
                visit.values[part.name] = part.content.decode().replace("\r\n", "\n").strip()
    except (UnreadableFormError, UnicodeDecodeError):
        raise unreadable from None


def status_of(error: ServiceError | DosingError) -> int:
    return status_for(as_refusal(error))


def refusal_page(request: Request, error: ServiceError, status: int) -> Response:
    """Draw a refusal that no form has taken up. The caller may not be known yet."""
    if request.method == "GET":  # it may follow a write that succeeded
        heading = "This page cannot be shown"
    elif isinstance(error, InternalError) or error.extra.get("in_doubt"):
        heading = "It is not known whether this was recorded"
    else:
        heading = "Nothing was done"
    detail = worded(error.fault, Audience.PAGE)
    return _page(request, "refusal", status, heading=heading, detail=detail)


class _PageRoute(JsonRoute):
    """A route whose refusals are pages too, whoever has asked."""

    is_page = True

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def handle_or_explain(request: Request) -> Response:
            try:
                return await handle(request)
            except REFUSALS as error:
                return reply_to(request, as_refusal(error), is_form=True)

        return handle_or_explain


def page_router(prefix: str = "") -> APIRouter:
    """Forms are for people, so they are left out of the OpenAPI document."""
    return APIRouter(prefix=prefix, route_class=_PageRoute, include_in_schema=False)
