"""What pydantic found wrong with a request, as faults with a JSON pointer to each."""

from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import ValidationError

from app.faults import Fault, FaultError, Message, Phrase, joined
from app.platform.errors import FaultAt, InvalidError, pointer

MAX_ERRORS = 100
_MOST_IN_DETAIL = 3
# Both tables are by pydantic's type of error. The API has pydantic's own words for the others.
_FOR_THE_API = {
    "missing": "This field is required.",
    "extra_forbidden": "This field is unknown: remove it or correct its name.",
    "int_type": "Give a whole number, without quotes.",
    "float_type": "Give a number, without quotes.",
    "string_type": "Give text, in quotes.",
    "dict_type": "Give a JSON object.",
    "model_attributes_type": "Give a JSON object.",
    "model_type": "Give a JSON object.",
}
_FOR_A_PAGE = {
    "missing": "This is needed.",
    "extra_forbidden": "This is not known here: remove it or correct its name.",
    "int_type": "Give a whole number.",
    "int_parsing": "Give a whole number.",
    "int_from_float": "Give a whole number.",
    "float_type": "Give a number.",
    "float_parsing": "Give a number.",
    "finite_number": "Give a number of ordinary size.",
    "string_type": "Give some text.",
    "string_too_short": "This is needed.",
    "string_too_long": "This is too long: use {max_length} characters or fewer.",
    "string_pattern_mismatch": "This is too long, or has a character that it cannot have.",
    "greater_than": "It must be above {gt}.",
    "greater_than_equal": "It must be {ge} or more.",
    "less_than": "It must be below {lt}.",
    "less_than_equal": "It must be {le} or less.",
    "too_short": "Give at least {min_length}.",
    "too_long": "Give at most {max_length}.",
    "literal_error": "Choose one of the values that are offered.",
}
_NOT_UNDERSTOOD = "This is not a value that can be used here."


def refusal(found: Sequence[Mapping[str, Any]], body: Any) -> InvalidError:
    """Turn pydantic's errors into a refusal. Each `loc` begins with `body`, `query` or the like."""
    errors = [FaultAt(_pointer(each, body), fault_in(each)) for each in found[:MAX_ERRORS]]
    first_few = [
        joined([Phrase(api=f"{error.pointer or 'Body'}:", page=""), error.fault])
        for error in errors[:_MOST_IN_DETAIL]
    ]
    return InvalidError(joined(first_few), errors=errors)


def refusal_of_body(error: ValidationError, body: Any) -> InvalidError:
    """Refuse a body that was validated by our own code, and not by FastAPI."""
    return refusal([each | {"loc": ("body", *each["loc"])} for each in error.errors()], body)


def fault_in(found: Mapping[str, Any]) -> Message:
    """Return the fault behind one of pydantic's errors."""
    kind, context = found["type"], found.get("ctx", {})
    if "fault" in context:  # from `invalid`, in a validator of ours
        ours: Message = context["fault"]
        return ours
    raised = context.get("error")
    if isinstance(raised, FaultError):
        return raised.fault
    if isinstance(raised, ValueError):
        return _as_sentence(str(raised))
    limits = {name: _as_people_write(value) for name, value in context.items()}
    words = Phrase(
        api=_as_sentence(_FOR_THE_API.get(kind, found["msg"])),
        page=_FOR_A_PAGE.get(kind, _NOT_UNDERSTOOD).format_map(limits),
    )
    return Fault(kind, "{words}", words=words)


def _as_sentence(text: str) -> str:
    return text.rstrip(".") + "."


def _as_people_write(value: Any) -> Any:
    return f"{value:,.12g}" if isinstance(value, int | float) else value


def _pointer(found: Mapping[str, Any], body: Any) -> str:
    path = found["loc"]
    if path[0] == "body" and found["type"] == "missing":
        path = _within(body, path[1:-1]) + path[-1:]
    elif path[0] == "body":
        path = _within(body, path[1:])
    inner_field = found.get("ctx", {}).get("field")
    return pointer(path) + (f"/{inner_field}" if inner_field else "")


def _within(node: Any, location: tuple[Any, ...]) -> tuple[Any, ...]:
    """Return a location without the names of union branches, which pydantic adds to it."""
    path = []
    for part in location:
        is_member = isinstance(node, dict) and part in node
        is_item = isinstance(node, list) and part in range(len(node))
        if is_member or is_item:
            path.append(part)
            node = node[part]
    return tuple(path)
