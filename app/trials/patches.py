"""Changing some of a design's settings by a JSON merge patch (RFC 7386)."""

from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from app.dosing import Design
from app.dosing.methods import METHODS
from app.dosing.wording import listed
from app.faults import Phrase, joined
from app.platform.errors import InvalidError
from app.platform.validation import fault_in, refusal
from app.trials.settings import Settings


def patched(design: Design, patch: Settings) -> Design:
    """Return the design with these settings changed. A null returns one to its default."""
    present = design.model_dump(mode="json")
    _check_names(present, patch)
    _check_method_change(design, patch)
    settings = _merged(present, patch)
    try:
        return Design.model_validate(settings)
    except ValidationError as error:
        raise _refusal(error.errors(), settings, patch) from None


def patch_between(old: Settings, new: Settings) -> Settings:
    """Return the merge patch that turns the old settings into the new ones."""
    patch: Settings = {}
    for name in old | new:
        was, now = old.get(name), new.get(name)
        if was == now:
            continue
        if isinstance(was, dict) and isinstance(now, dict):
            patch[name] = patch_between(was, now)
        else:
            patch[name] = now
    return patch


def _merged(target: Any, patch: Any, *, keep_nulls: bool = False) -> Any:
    if not isinstance(patch, dict):
        return patch
    merged = dict(target) if isinstance(target, dict) else {}
    for name, value in patch.items():
        if value is None and not keep_nulls:
            merged.pop(name, None)
        else:
            merged[name] = _merged(merged.get(name), value, keep_nulls=keep_nulls)
    return merged


def _check_names(present: Settings, patch: Settings) -> None:
    """Refuse unknown names. The RFC passes over a null that removes nothing, but that is a typo."""
    with_nulls = _merged(present, patch, keep_nulls=True)
    try:
        Design.model_validate(with_nulls)
    except ValidationError as error:
        if unknown := [found for found in error.errors() if found["type"] == "extra_forbidden"]:
            raise _refusal(unknown, with_nulls, patch) from None


def _check_method_change(design: Design, patch: Settings) -> None:
    """Name all of the old method's settings at once, where validation would name only the first."""
    method = METHODS.get(str(patch.get("method")).strip().lower())
    if method is None:
        return
    unused = design.algorithm.settings.model_fields.keys() - method.settings.model_fields.keys()
    left_behind = sorted(n for n in unused - patch.keys() if getattr(design, n) is not None)
    if left_behind:
        fault = Phrase(
            api=f"The new method does not use {listed(left_behind)}: give each as null, to remove "
            "it.",
            page="The new method does not use this: empty its box.",
        )
        raise InvalidError.at(f"/set/{left_behind[0]}", fault)


def _refusal(errors: list[ErrorDetails], settings: Settings, patch: Settings) -> InvalidError:
    return refusal([_in_patch(found, patch) for found in errors], {"set": settings})


def _in_patch(found: ErrorDetails, patch: Settings) -> dict[str, Any]:
    """Point one of pydantic's errors into `set`. It may lie in a setting that `set` leaves out."""
    context, fault = found.get("ctx", {}), fault_in(found)
    name = found["loc"][0] if found["loc"] else context.get("field", "").split("/")[0]
    if name and name not in patch:
        remedy = f"Put {name} in `set` too: a value changes it, and null removes it."
        fault = joined([fault, Phrase(api=remedy, page="Change this box too, or empty it.")])
    return {**found, "loc": ("body", "set", *found["loc"]), "ctx": context | {"fault": fault}}
