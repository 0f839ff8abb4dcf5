"""What pydantic found wrong with a request, in plain words and with a JSON pointer to each."""

from collections.abc import Mapping, Sequence
from typing import Any

from app.platform.errors import InvalidError, pointer

MAX_ERRORS = 100
_PLAIN_WORDS = {
    "missing": "This field is required.",
    "extra_forbidden": "This field is unknown: remove it or correct its name.",
    "int_type": "Give a whole number, without quotes.",
    "float_type": "Give a number, without quotes.",
    "string_type": "Give text, in quotes.",
    "dict_type": "Give a JSON object.",
    "model_attributes_type": "Give a JSON object.",
    "model_type": "Give a JSON object.",
}


def refusal(found: Sequence[Mapping[str, Any]], body: Any) -> InvalidError:
    """Each `loc` begins with where the fault is: `body`, `query` and so on."""
    faults = [_fault(each, body) for each in found[:MAX_ERRORS]]
    detail = " ".join(f"{fault['pointer'] or 'Body'}: {fault['detail']}" for fault in faults[:3])
    return InvalidError(detail, errors=faults)


def _fault(found: Mapping[str, Any], body: Any) -> dict[str, str]:
    path = found["loc"]
    if path[0] == "body":
        path = (
            _within(body, path[1:-1]) + path[-1:]
            if found["type"] == "missing"
            else _within(body, path[1:])
        )
    inner = found.get("ctx", {}).get("field")
    message = _PLAIN_WORDS.get(found["type"]) or found["msg"].removeprefix("Value error, ")
    return {
        "pointer": pointer(path) + (f"/{inner}" if inner else ""),
        "detail": message.rstrip(".") + ".",
    }


def _within(node: Any, location: tuple[Any, ...]) -> tuple[Any, ...]:
    """A location without the names of union branches, which pydantic adds and the body lacks."""
    path = []
    for part in location:
        if isinstance(node, dict | list) and part in (
            node if isinstance(node, dict) else range(len(node))
        ):
            path.append(part)
            node = node[part]
    return tuple(path)
