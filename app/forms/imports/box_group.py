"""Boxes that start from a layout. Only those that were changed alter it, so the rest is kept."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from app.forms.boxes import Box


@dataclass
class BoxGroup:
    """Some of a form's boxes, and what each held when it was drawn."""

    boxes: list[Box] = field(default_factory=list)
    initial: dict[str, str] = field(default_factory=dict)

    def add(self, box: Box, initial: str = "") -> str:
        """Add a box, and return its name."""
        self.boxes.append(box)
        self.initial[box.name] = initial
        return box.name

    def add_tick(self, name: str, title: str, *, is_ticked: bool) -> str:
        return self.add(Box(name, title, "check"), "yes" if is_ticked else "")

    def changed(self, typed: Mapping[str, str]) -> dict[str, str]:
        """Return what was typed in each box that no longer holds what it was drawn with."""
        return {name: typed[name] for name, text in self.initial.items() if typed[name] != text}


def set_or_omit(settings: dict[str, Any], name: str, value: Any) -> None:
    """Set one of a layout's settings. An empty one is left out, as a person would leave it."""
    if value:
        settings[name] = value
    else:
        settings.pop(name, None)


def distinct_lines(text: str) -> list[str]:
    stripped = (line.strip() for line in text.split("\n"))
    return list(dict.fromkeys(line for line in stripped if line))
