"""One request for a page: who asks, what they sent, and the ways to answer."""

import hashlib
import json
import secrets
from collections.abc import AsyncGenerator, Callable, Coroutine
from dataclasses import dataclass, field
from typing import Annotated, Any
from urllib.parse import parse_qsl, urlencode

import jinja2
from fastapi import APIRouter, Depends, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse, RedirectResponse
from starlette.datastructures import UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser

from app.access.guards import Needs
from app.access.roles import Caller, Role
from app.dosing.fields import DosingError
from app.faults import Audience
from app.platform.bodies import MEGABYTE, JsonRoute, read_body
from app.platform.database import Database
from app.platform.errors import InvalidError, ServiceError
from app.platform.problems import STATUSES
from app.platform.proxies import route_path
from app.platform.validation import refusal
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
    caller: Caller = request.state.caller
    shared = {
        "root": request.scope.get("root_path", ""),
        "you": caller,
        "may_record": caller.has_role(Role.RECORDER),
        "may_design": caller.has_role(Role.STATISTICIAN),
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
            await _read_form(found, await read_body(request, limit), limit)
        return found

    return Depends(visit)


Viewing = Annotated[Visit, visiting(Role.VIEWER)]
Designing = Annotated[Visit, visiting(Role.STATISTICIAN)]


async def _read_form(visit: Visit, body: bytes, limit: int) -> None:
    async def stream() -> AsyncGenerator[bytes]:
        yield body

    headers, unreadable = visit.request.headers, InvalidError("The form could not be read.")
    try:
        if headers.get("content-type", "").lower().startswith("multipart/"):
            limits = {"max_files": 1, "max_fields": MOST_FIELDS, "max_part_size": limit}
            form = await MultiPartParser(headers, stream(), **limits).parse()
            parts = form.multi_items()
        else:
            parts = [*parse_qsl(body.decode(), True, errors="strict", max_num_fields=MOST_FIELDS)]
    except (MultiPartException, ValueError):
        raise unreadable from None
    for name, part in parts:
        if isinstance(part, UploadFile):
            visit.files[name] = part.filename or "", await part.read()
            await part.close()
        elif "\0" in part or name in visit.values:
            raise unreadable
        else:
            visit.values[name] = part.replace("\r\n", "\n").strip()


def status_of(error: ServiceError | DosingError) -> int:
    return 422 if isinstance(error, DosingError) else STATUSES[type(error)]


class _PageRoute(JsonRoute):
    """A refusal that no form takes up is a page too."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def handle_or_explain(request: Request) -> Response:
            error: ServiceError | DosingError
            try:
                return await handle(request)
            except RequestValidationError as invalid:
                error = refusal(invalid.errors(), None)
            except (ServiceError, DosingError) as refused:
                error = refused
            detail = str(error).removesuffix(" GET /v1/trials lists them.")
            return _page(request, "refusal", status_of(error), detail=detail)

        return handle_or_explain


def page_router(prefix: str = "") -> APIRouter:
    """Forms are for people, so they are left out of the OpenAPI document."""
    return APIRouter(prefix=prefix, route_class=_PageRoute, include_in_schema=False)
