"""Bringing a form up to date when somebody else has changed the trial since it was drawn.

A box is named by its subject's id, and a dose by its amount or label, never by position. So the
same name means the same thing in the form as it was opened and in the form as it would be now.
"""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from app.forms.boxes import UNDECIDED, Box, Form


class Merged(NamedTuple):
    values: dict[str, str]  # for the boxes of the form as it is now
    dropped: list[str]  # a sentence for each thing that was entered, and no longer has a place


def merged(
    sent: Form, drawn: Mapping[str, str], boxes: Iterable[Box], on_record: Mapping[str, str]
) -> Merged:
    """Keep what this person changed from `drawn`, and take all else from what is on record now."""
    present = {box.name: box for box in boxes}
    values = {name: on_record.get(name, "") for name in present}
    for name, box in present.items():
        if box.is_a_choice:
            chosen = sent.values.get(name, "")
            values[name] = chosen if _can_hold(box, chosen) else ""

    dropped = []
    for name, text in sent.values.items():
        yours, was = text.removeprefix(UNDECIDED), drawn.get(name, "")
        if yours == was:
            continue
        theirs = on_record.get(name, "")
        if not _can_hold(present.get(name), yours):
            box = sent.boxes[name]
            dropped.append(f"{box.title}: {box.shown(yours)}")
        elif present[name].is_a_choice or theirs == yours:
            values[name] = yours
        elif theirs != was or text.startswith(UNDECIDED):
            values[name] = UNDECIDED + yours
        else:
            values[name] = yours
    return Merged(values, dropped)


def _can_hold(box: Box | None, text: str) -> bool:
    if box is None:
        return False
    return box.kind != "select" or not text or text in box.options
