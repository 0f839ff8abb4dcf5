"""Changing some of a design's settings by a JSON merge patch (RFC 7386)."""

from typing import Any

from pydantic import ValidationError

from app.dosing import Design
from app.dosing.methods import METHODS
from app.dosing.wording import listed
from app.faults import Phrase, joined
from app.platform.errors import InvalidError
from app.platform.validation import fault_in, refusal
from app.trials.settings import Settings


def patched(design: Design, patch: Settings) -> Design:
    """The design with these settings changed. A null removes one, so that it takes its default."""
    present = design.model_dump(mode="json")
    # The RFC passes over a null that removes nothing, but here that is a misspelt name.
    unknown = _faults(_merged(present, patch, keep_nulls=True), patch, only="extra_forbidden")
    if unknown:
        raise unknown
    _check_method_change(design, patch)
    settings = _merged(present, patch)
    if faults := _faults(settings, patch):
        raise faults
    return Design.model_validate(settings)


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


def _faults(settings: Settings, patch: Settings, only: str | None = None) -> InvalidError | None:
    try:
        Design.model_validate(settings)
    except ValidationError as error:
        found = [
            _in_patch(fault, patch) for fault in error.errors() if only in (None, fault["type"])
        ]
        return refusal(found, {"set": settings}) if found else None
    return None


def _in_patch(found: Any, patch: Settings) -> dict[str, Any]:
    """Point one of pydantic's errors into `set`. It may lie in a setting that `set` leaves out."""
    context, fault = found.get("ctx", {}), fault_in(found)
    name = found["loc"][0] if found["loc"] else context.get("field", "").split("/")[0]
    if name and name not in patch:
        remedy = f"Put {name} in `set` too: a value changes it, and null removes it."
        fault = joined([fault, Phrase(api=remedy, page="Change this box too, or empty it.")])
    return {**found, "loc": ("body", "set", *found["loc"]), "ctx": context | {"fault": fault}}


def _check_method_change(design: Design, patch: Settings) -> None:
    """Name all of the old method's settings at once, where validation would name only the first."""
    method = METHODS.get(str(patch.get("method")).strip().lower())
    if method is None:
        return
    unused = design.algorithm.settings.model_fields.keys() - method.settings.model_fields.keys()
    if left := sorted(n for n in unused - patch.keys() if getattr(design, n) is not None):
        detail = f"The new method does not use {listed(left)}: give each as null, to remove it."
        raise InvalidError.at(f"/set/{left[0]}", detail)
