"""Every error as an RFC 9457 problem, or as a page if it is a person who has asked."""

from collections.abc import Callable
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic import BaseModel, ConfigDict, Field
from starlette.exceptions import HTTPException

from app.dosing.fields import DosingError
from app.faults import Phrase
from app.platform import errors
from app.platform.outages import InDoubtError
from app.platform.validation import refusal

MEDIA_TYPE = "application/problem+json"
REFUSALS = errors.ServiceError, DosingError, RequestValidationError, InDoubtError
STATUSES: dict[type[errors.ServiceError], int] = {
    errors.UnauthenticatedError: 401,
    errors.ForbiddenError: 403,
    errors.NotFoundError: 404,
    errors.TooSlowError: 408,
    errors.ConflictError: 409,
    errors.StaleError: 412,
    errors.TooLargeError: 413,
    errors.InvalidError: 422,
    errors.TooManyError: 429,
    errors.InternalError: 500,
    errors.UnavailableError: 503,
    errors.BusyError: 503,
}
_MEANINGS = {
    401: "The key is missing, unknown or revoked.",
    403: "The key's role or trial limit does not allow this.",
    404: "There is no such thing, or the key may not see it.",
    409: "The request conflicts with what is stored. Nothing was written.",
    412: "If-Match is not the trial's current ETag. Nothing was written.",
    413: "The body is over its limit.",
    422: "The input is invalid; `errors` says where. Nothing was written.",
    429: "The key has too many unfinished simulations. See Retry-After.",
    503: "The database is down, locked or full, or too much slow work is waiting. See Retry-After.",
}


class Fault(BaseModel):
    pointer: str = Field(description="A JSON pointer into the body, or /query/NAME and the like.")
    detail: str
    row: int | None = Field(None, description="In an imported file.")
    column: str | None = Field(None, description="In an imported file.")


class Problem(BaseModel):
    """An error. A refused deviation also carries the `recommendation` that it went against."""

    model_config = ConfigDict(extra="allow")

    type: str = Field(description="Stable, such as urn:glrdose:problem:deviation.")
    title: str
    status: int
    detail: str = Field(description="What to do.")
    errors: list[Fault] | None = None


class _RouterError(errors.ServiceError):
    """A refusal by Starlette itself, which has chosen the status."""

    def __init__(self, words: Phrase, status: HTTPStatus) -> None:
        super().__init__(words, code=status.phrase.lower().replace(" ", "-"))
        self.status = status


def status_for(error: errors.ServiceError) -> int:
    """Return the HTTP status of a refusal, which may be of a subclass of those that we list."""
    if isinstance(error, _RouterError):
        return error.status.value
    return next(STATUSES[kind] for kind in type(error).__mro__ if kind in STATUSES)


def as_refusal(error: Exception) -> errors.ServiceError:
    """Return any of the `REFUSALS` in the one form from which a reply is made."""
    if isinstance(error, DosingError):
        return errors.InvalidError.at(f"/{error.field}", error.fault)
    if isinstance(error, RequestValidationError):
        return refusal(error.errors(), error.body)
    if isinstance(error, InDoubtError):
        return error.as_reply()
    assert isinstance(error, errors.ServiceError)
    return error


def reply_to(request: Request, error: errors.ServiceError, *, is_form: bool = False) -> Response:
    """Return a refusal as a page for a browser or a form, and as a problem for a program."""
    status = status_for(error)
    if is_form or _is_from_a_browser(request):
        draw: Callable[..., Response] = request.app.state.draw_refusal
        reply = draw(request, error, status)
    else:
        reply = _problem(error, status)
    if status in (429, 503):
        reply.headers["Retry-After"] = "5"
    return reply


def _is_from_a_browser(request: Request) -> bool:
    """A browser that opens an address asks for HTML first, and for XHTML next."""
    accepted = request.headers.get("accept", "").replace(" ", "")
    return accepted == "text/html" or accepted.startswith("text/html,application/xhtml+xml")


def _problem(error: errors.ServiceError, status: int) -> JSONResponse:
    body: dict[str, Any] = {
        "type": f"urn:glrdose:problem:{error.code}",
        "title": error.code.replace("-", " ").capitalize(),
        "status": status,
        "detail": error.detail,
    }
    if error.errors:
        body["errors"] = [each.as_json() for each in error.errors]
    return JSONResponse(body | error.extra, status, media_type=MEDIA_TYPE)


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """These error replies, for a route's OpenAPI entry."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {status: {"description": _MEANINGS[status], "content": content} for status in statuses}


def handle_errors(app: FastAPI, draw_refusal: Callable[..., Response]) -> None:
    """`draw_refusal` makes a page from a request, its refusal and the status."""
    app.state.draw_refusal = draw_refusal

    async def refused(request: Request, error: Exception) -> Response:
        return reply_to(request, as_refusal(error))

    for kind in REFUSALS:
        app.add_exception_handler(kind, refused)

    @app.exception_handler(HTTPException)
    async def unrouted(request: Request, error: HTTPException) -> Response:
        reply = reply_to(request, _refusal_by_the_router(error, request.method))
        # The router names the methods of the first route that fits, though a path can have more.
        methods = app.openapi()["paths"].get(getattr(request.scope.get("route"), "path", None))
        reply.headers.update(
            {"Allow": ", ".join(methods).upper()} if methods else error.headers or {}
        )
        return reply


def _refusal_by_the_router(error: HTTPException, method: str) -> errors.ServiceError:
    causes = {404: "There is no such route.", 405: f"This route takes no {method}."}
    words = Phrase(
        api=f"{causes.get(error.status_code, error.detail)} See /docs.",
        page="There is no such page.",
    )
    return _RouterError(words, HTTPStatus(error.status_code))
