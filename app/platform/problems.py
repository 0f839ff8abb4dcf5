"""Every error as an RFC 9457 problem."""

from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic import BaseModel, ConfigDict, Field
from starlette.exceptions import HTTPException

from app.dosing.fields import DosingError
from app.platform import errors
from app.platform.validation import refusal

MEDIA_TYPE = "application/problem+json"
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


def problem(
    status: int, code: str, detail: str, headers: Mapping[str, str] | None = None, **extra: Any
) -> JSONResponse:
    body = {
        "type": f"urn:glrdose:problem:{code}",
        "title": code.replace("-", " ").capitalize(),
        "status": status,
        "detail": detail,
    }
    retry = {"Retry-After": "5"} if status in (429, 503) else {}
    return JSONResponse(body | extra, status, {**retry, **(headers or {})}, MEDIA_TYPE)


def problem_for(
    error: errors.ServiceError, headers: Mapping[str, str] | None = None
) -> JSONResponse:
    located = {"errors": [each.as_json() for each in error.errors]} if error.errors else {}
    status = STATUSES[type(error)]
    return problem(status, error.code, error.detail, headers, **located, **error.extra)


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """These error replies, for a route's OpenAPI entry."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {status: {"description": _MEANINGS[status], "content": content} for status in statuses}


def handle_errors(app: FastAPI) -> None:
    @app.exception_handler(errors.ServiceError)
    async def refused(_: Request, error: errors.ServiceError) -> JSONResponse:
        return problem_for(error)

    @app.exception_handler(DosingError)
    async def does_not_fit(_: Request, error: DosingError) -> JSONResponse:
        return problem_for(errors.InvalidError.at(f"/{error.field}", error.fault))

    @app.exception_handler(RequestValidationError)
    async def invalid(_: Request, error: RequestValidationError) -> JSONResponse:
        return problem_for(refusal(error.errors(), error.body))

    @app.exception_handler(HTTPException)
    async def unrouted(request: Request, error: HTTPException) -> JSONResponse:
        details = {404: "There is no such route.", 405: f"This route takes no {request.method}."}
        detail = f"{details.get(error.status_code, error.detail)} See /docs."
        code = HTTPStatus(error.status_code).phrase.lower().replace(" ", "-")
        # The router names the methods of the first route that fits, though a path can have more.
        methods = app.openapi()["paths"].get(getattr(request.scope.get("route"), "path", None))
        headers = {"Allow": ", ".join(methods).upper()} if methods else error.headers
        return problem(error.status_code, code, detail, headers)
