"""Dose levels along an axis, by the names that the protocol gives them."""

from __future__ import annotations

import math
from itertools import takewhile
from typing import TYPE_CHECKING

from app.dosing.base_design import BaseDesign
from app.dosing.wording import number, percent
from app.reports.charts.svg import GREY, INK, PALE, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LONGEST = 16
MOST_TICKS = 15
_LETTERS_ACROSS = 48


def tick_names(design: BaseDesign) -> list[str]:
    """A short name for each level: its label, or else its amount, or else its number."""
    if not design.dose_labels:
        return [number(design.dose(level) or level) for level in range(1, design.levels + 1)]
    names = [label.split() for label in design.dose_labels]
    if design.levels > 1 and max(map(len, design.dose_labels)) > LONGEST:
        # Words that every label begins or ends with tell none apart. One stays, such as a unit.
        start = _shared_words([words[:-1] for words in names])
        end = max(_shared_words([words[:start:-1] for words in names]) - 1, 0)
        names = [words[start : len(words) - end] for words in names]
    return [plain(" ".join(words), LONGEST) for words in names]


def _shared_words(names: list[list[str]]) -> int:
    return len(list(takewhile(lambda words: len(set(words)) == 1, zip(*names, strict=False))))


def _ticks(design: BaseDesign, joint: str) -> tuple[list[str], str]:
    """Each level's tick, and the axis's title. Short labels have room for their amounts."""
    names, unit = tick_names(design), plain(design.dose_unit or "")
    if not design.dose_labels and design.amounts:
        return names, f"Dose ({unit})" if unit else "Dose"
    if design.amounts and max(map(len, design.dose_labels or names)) <= 4:
        pairs = zip(names, design.amounts, strict=True)
        names = [f"{name}{joint}({number(dose)})" for name, dose in pairs]
        return names, f"Level (dose in {unit})" if unit else "Level (dose)"
    return names, "Level"


def doses_across(axes: Axes, design: BaseDesign, *, none: bool = False) -> None:
    """Levels along the bottom. With `none`, place 0 stands for no level."""
    names, title = _ticks(design, "\n")
    stride = math.ceil(design.levels / MOST_TICKS)
    ticks = {0: "none"} if none else {}
    ticks |= {at: names[at - 1] for at in range(stride if none else 1, design.levels + 1, stride)}
    widest = max(len(line) for name in ticks.values() for line in name.splitlines() or [""])
    if (widest + 1) * len(ticks) <= _LETTERS_ACROSS:
        axes.set_xticks(list(ticks), list(ticks.values()))
    else:
        slanted = [name.replace("\n", " ") for name in ticks.values()]
        axes.set_xticks(list(ticks), slanted, rotation=50, ha="right", rotation_mode="anchor")
        axes.tick_params(axis="x", labelsize=8.5)
    axes.set(xlabel=title, xlim=(0.5 - none, design.levels + 0.5))


def doses_up(axes: Axes, design: BaseDesign) -> None:
    names, title = _ticks(design, " ")
    stride = math.ceil(design.levels / MOST_TICKS)
    axes.set_yticks(range(1, design.levels + 1, stride), names[::stride])
    axes.set(ylabel=title, ylim=(0.5, design.levels + 0.5))


def target_line(axes: Axes, target: float) -> None:
    label = f"target, {percent(target)}"
    axes.axhline(100 * target, color=INK, linestyle="--", linewidth=1, label=label)


def mark_level(axes: Axes, level: int, label: str) -> None:
    """A band behind one level of `doses_across`."""
    style = {"facecolor": PALE, "edgecolor": GREY, "linewidth": 0.5}
    axes.axvspan(level - 0.3, level + 0.3, label=label, zorder=0, **style)  # type: ignore[arg-type]
