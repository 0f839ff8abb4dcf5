"""Boxes that start from a layout. Only those that were changed alter it, so the rest is kept."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from app.forms.boxes import Box


@dataclass
class Fields:
    boxes: list[Box] = field(default_factory=list)
    initial: dict[str, str] = field(default_factory=dict)

    def add(self, box: Box, initial: str | bool = "") -> str:
        self.boxes.append(box)
        self.initial[box.name] = initial if isinstance(initial, str) else "yes" * initial
        return box.name

    def changed(self, typed: Mapping[str, str]) -> dict[str, str]:
        return {name: typed[name] for name, was in self.initial.items() if typed[name] != was}


def put(written: dict[str, Any], name: str, value: Any) -> None:
    """What is empty is left out, as it is from a layout that someone writes."""
    if value:
        written[name] = value
    else:
        written.pop(name, None)


def lines(text: str) -> list[str]:
    return list(dict.fromkeys(filter(None, map(str.strip, text.split("\n")))))
