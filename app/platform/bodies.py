"""Request bodies: read within a limit, and as JSON whatever they claim to be."""

import json
import re
from collections.abc import Callable, Coroutine, Iterator
from functools import partial
from itertools import count
from typing import Any, ClassVar

from fastapi import Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.routing import APIRoute
from pydantic import BaseModel, ValidationError

from app.faults import Fault, Phrase, joined
from app.platform import slow
from app.platform.errors import InvalidError, TooLargeError, pointer

MEGABYTE = 1024 * 1024
MAX_JSON_BYTES = MEGABYTE
LARGE_JSON_BYTES, LARGE_JSON_VALUES = 32 * 1024, 600  # more than a cohort of 100 needs
MAX_JSON_DEPTH = 32
# Above what the largest simulation or history holds. Each value can cost a kilobyte to refuse.
MAX_JSON_OBJECTS, MAX_JSON_VALUES = 10_000, 50_000
MAX_FAULTS = 10_000
_UNSTORABLE = re.compile("[\0\ud800-\udfff]")
_TOO_DEEP = f"The JSON is nested more than {MAX_JSON_DEPTH} deep."
_TOO_MANY = (
    f"The JSON holds over {MAX_JSON_OBJECTS:,} objects or {MAX_JSON_VALUES:,} values, which is "
    "more than any request needs."
)


async def read_body(request: Request, limit: int) -> bytes:
    """The body, refused as soon as it is known to be too large, chunked or not."""
    body_or_form = Phrase(api="The request body", page="What was sent")
    too_large = "{what} is over the limit of {megabytes} MB."
    refusal = TooLargeError(
        Fault("too-large", too_large, what=body_or_form, megabytes=limit // MEGABYTE)
    )
    if int(request.headers.get("content-length", 0)) > limit:
        raise refusal
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > limit:
            raise refusal
    return bytes(body)


def parse_json(body: bytes) -> Any:
    """JSON in UTF-8, -16 or -32, with or without a byte-order mark."""
    if not body.strip():
        raise _unreadable("is empty: send a JSON object.")
    try:
        value = json.loads(body, object_pairs_hook=partial(_object, count(1)))
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise _unreadable(f"is not valid JSON at {place}: {error.msg}.") from None
    except UnicodeDecodeError:
        raise _unreadable("is not UTF-8 or UTF-16: save it as UTF-8.") from None
    except ValueError:
        raise _unreadable("holds a number with too many digits.") from None
    except RecursionError:
        raise InvalidError.at("", _TOO_DEEP) from None
    _check(value, ())
    if not isinstance(value, dict):
        raise _unreadable("must be a JSON object.")
    return value


def _unreadable(predicate: str) -> InvalidError:
    """Refuse some JSON, which is the body of a request or the text of a box on a page."""
    subject = Phrase(api="The body", page="This")
    return InvalidError.at("", joined([subject, predicate]))


def _object(numbers: Iterator[int], pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if next(numbers) > MAX_JSON_OBJECTS:
        raise InvalidError.at("", _TOO_MANY)
    members: dict[str, Any] = {}
    for name, value in pairs:
        if _UNSTORABLE.search(name):
            raise InvalidError.at("", "A field's name holds a NUL or a lone surrogate.")
        if name in members:
            raise InvalidError.at("", f"The field {name[:50]!r} is given twice: keep one.")
        members[name] = value
    return members


def _check(value: Any, path: tuple[str | int, ...]) -> int:
    """Returns the number of values, stopping once there are too many."""
    size = 1
    if isinstance(value, dict | list):
        if len(path) >= MAX_JSON_DEPTH:
            raise InvalidError.at("", _TOO_DEEP)
        for name, member in value.items() if isinstance(value, dict) else enumerate(value):
            size += _check(member, (*path, name))
            if size > MAX_JSON_VALUES:
                raise InvalidError.at(pointer(path), _TOO_MANY)
    elif isinstance(value, str) and _UNSTORABLE.search(value):
        raise InvalidError.at(pointer(path), "Remove the NUL or lone surrogate from this text.")
    elif isinstance(value, int | float) and not abs(value) < 1e300:
        raise InvalidError.at(pointer(path), "Give a finite number, below 1e300 in size.")
    return size


@slow.BODIES
def _parse_large(body: bytes, model: type[BaseModel]) -> tuple[Any, BaseModel]:
    """FastAPI would validate it on the event loop, and spell out every fault, however many."""
    value = parse_json(body)
    try:
        return value, model.model_validate(value)
    except ValidationError as error:
        if (found := error.error_count()) > MAX_FAULTS:
            detail = f"The body has {found:,} faults. Send a small part of it to have them listed."
            raise InvalidError.at("", detail) from None
        faults = [fault | {"loc": ("body", *fault["loc"])} for fault in error.errors()]
        raise RequestValidationError(faults, body=value) from None


class _ParsedRequest(Request):
    async def body(self) -> bytes:
        return b"parsed"

    async def json(self) -> Any:
        return self.state.body


class JsonRoute(APIRoute):
    """A route that reads its body by our rules, and whose function waits in its queue."""

    is_page: ClassVar[bool] = False

    def __init__(self, path: str, endpoint: Callable[..., Any], **options: Any) -> None:
        super().__init__(path, slow.in_its_queue(endpoint, is_page=self.is_page), **options)

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()
        model: Any = self.body_field.field_info.annotation if self.body_field else None

        async def parse_and_handle(request: Request) -> Response:
            slow.current_request.set(request)
            if model is None:
                return await handle(request)
            body, state = await read_body(request, MAX_JSON_BYTES), request.state
            if len(body) > LARGE_JSON_BYTES or body.count(b",") > LARGE_JSON_VALUES:
                state.json, state.body = await _parse_large(body, model)
            else:
                state.json = state.body = parse_json(body)
            # `curl -d` labels JSON as a form.
            headers = [pair for pair in request.scope["headers"] if pair[0] != b"content-type"]
            request.scope["headers"] = [*headers, (b"content-type", b"application/json")]
            return await handle(_ParsedRequest(request.scope, request.receive))

        return parse_and_handle
