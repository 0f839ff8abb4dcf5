"""A form's boxes, what was typed in them, and the mistake that belongs beside each."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from pydantic import ValidationError

from app.dosing.fields import DosingError
from app.faults import Audience, Fault, Remedy, fault_of, worded
from app.platform.errors import FaultAt, InvalidError, ServiceError
from app.platform.validation import refusal

Refusal = ServiceError | DosingError | ValidationError
# Where two people changed one box, it holds this mark and then what this person entered, until they
# choose between that and what is on record. So the form needs no other memory of the conflict.
UNDECIDED = "\N{DOUBLE QUESTION MARK}"


class Box(NamedTuple):
    name: str
    title: str
    kind: Literal["text", "area", "date", "select", "check"] = "text"
    hint: str = ""
    options: Mapping[str, str] = {}  # of a select: each value, and its words
    required: bool = False
    read: Callable[[str], Any] = str  # raises a ValueError that says what is wrong
    # The JSON pointer of its field in the request that the form makes. By default, /NAME.
    pointer: str | None = None
    # Leaving it as it was drawn is a choice too, so a stale form keeps it just as it was sent.
    is_a_choice: bool = False

    def shown(self, text: str) -> str:
        """What it holds, in words."""
        if self.kind == "check":
            return "Yes" if text else "No"
        return self.options.get(text, text) or "Nothing"


@dataclass
class Form:
    boxes: dict[str, Box]
    values: dict[str, str]  # as typed
    errors: dict[str, str] = field(default_factory=dict)  # by box; "" for the whole form
    remedies: list[Remedy] = field(default_factory=list)  # those that are done on another page
    on_record: Mapping[str, str] = field(default_factory=dict)  # what the boxes were drawn with

    @classmethod
    def of(cls, boxes: Iterable[Box], values: Mapping[str, str]) -> "Form":
        by_name = {box.name: box for box in boxes}
        return cls(by_name, {name: values.get(name, "") for name in by_name})

    def undecided(self, name: str) -> dict[str, str]:
        """Return the two values of a box that two people changed, each with its words."""
        if not self.values[name].startswith(UNDECIDED):
            return {}
        box = self.boxes[name]
        theirs, yours = self.on_record.get(name, ""), self.values[name].removeprefix(UNDECIDED)
        return {
            theirs: f"{box.shown(theirs)} (now on record)",
            yours: f"{box.shown(yours)} (what you entered)",
        }

    def read(self) -> dict[str, Any]:
        """Each box's value: None if it is empty, or if it cannot be read, which is then noted."""
        found: dict[str, Any] = dict.fromkeys(self.boxes)
        for name, box in self.boxes.items():
            text = self.values[name]
            if self.undecided(name):
                self.errors[name] = "Choose which of the two is right."
            elif box.kind == "check":
                found[name] = bool(text)
            elif text and box.kind == "select" and text not in box.options:
                self.errors[name] = "Choose one of these."
            elif text:
                try:
                    found[name] = box.read(text)
                except ValueError as error:
                    self.errors[name] = worded(fault_of(error), Audience.PAGE)
            elif box.required:
                self.errors[name] = "This is needed."
        return found

    def blame(self, error: Refusal) -> None:
        """Put each fault of a refusal beside the box nearest to its pointer, or above the form."""
        if isinstance(error, DosingError):
            error = InvalidError.at(f"/{error.field}", error.fault)
        elif isinstance(error, ValidationError):
            error = refusal([{**f, "loc": ("", *f["loc"])} for f in error.errors()], None)
        pointers = {f"{box.pointer or '/' + name}/": name for name, box in self.boxes.items()}
        for fault in error.errors or [FaultAt("", error.fault)]:
            at = f"{fault.pointer}/".replace("//", "/")
            nearest = max(
                (known for known in pointers if at.startswith(known)), key=len, default=""
            )
            detail = worded(fault.fault, Audience.PAGE)
            self.errors.setdefault(pointers.get(nearest, ""), detail)
            if isinstance(fault.fault, Fault) and (remedy := fault.fault.remedy) and remedy.link:
                self.remedies.append(remedy)
