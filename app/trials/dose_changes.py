"""Which level of an amended design is which of the old one, and that in words for a page."""

from collections.abc import Iterator
from itertools import groupby

from app.dosing import Design
from app.dosing.wording import listed, sentence_case


def same_dose(old: Design, new: Design, level: int | None) -> int | None:
    """Return the new design's number for a level of the old one, or None if it has no such dose."""
    return level_in(new, level, old.dose(level), old.dose_label(level))


def level_in(
    design: Design, level: int | None, dose: float | None, label: str | None
) -> int | None:
    """Find a level of an earlier design in this one: by amount, else by label, else by position."""
    if dose is not None:
        return design.level_of(dose)
    if label is not None and design.dose_labels:
        return design.level_labelled(label)
    return level if level and level <= design.levels else None


def dose_changes(old: Design, new: Design) -> list[str]:
    """Say which doses were added, which were removed, and which now have another name.

    >>> old, new = (Design(method="sd", target=0.25, doses=doses, dose_unit="mg")
    ...             for doses in ([10, 20, 40], [5, 10, 20]))
    >>> dose_changes(old, new)
    ['5 mg was added below 10 mg', '40 mg was removed']
    """
    kept = {
        level: new_level
        for level in _levels(old)
        if (new_level := same_dose(old, new, level)) is not None
    }
    keeps_its_order = list(kept.values()) == sorted(kept.values())
    if not (kept and keeps_its_order):
        before, after = (", ".join(map(d.dose_name, _levels(d))) for d in (old, new))
        return [f"Doses: from {before} to {after}"]
    changes = list(_added(new, set(kept.values())))
    if removed := [level for level in _levels(old) if level not in kept]:
        changes.append(f"{_doses_were(old, removed)} removed")
    changes += _renamed(old, new, kept)
    return [sentence_case(change) for change in changes]


def _levels(design: Design) -> range:
    return range(1, design.levels + 1)


def _added(new: Design, kept: set[int]) -> Iterator[str]:
    """Place each run of new doses by the old doses next to it."""
    for is_old, run in groupby(_levels(new), key=lambda level: level in kept):
        if is_old:
            continue
        added = list(run)
        lower, higher = added[0] - 1, added[-1] + 1
        if lower in kept and higher in kept:
            where = f"between {new.dose_name(lower)} and {new.dose_name(higher)}"
        elif higher in kept:
            where = f"below {new.dose_name(higher)}"
        else:
            where = f"above {new.dose_name(lower)}"
        yield f"{_doses_were(new, added)} added {where}"


def _doses_were(design: Design, levels: list[int]) -> str:
    names = listed([design.dose_name(level) for level in levels])
    return f"{names} {'was' if len(levels) == 1 else 'were'}"


def _renamed(old: Design, new: Design, kept: dict[int, int]) -> Iterator[str]:
    """Tell of each dose that has gained an amount, or whose label has changed."""
    for was, now in kept.items():
        has_new_label = old.dose_label(was) != new.dose_label(now)
        has_new_amount = old.dose(was) is None and new.dose(now) is not None
        if has_new_label or has_new_amount:
            yield f"{old.dose_name(was)} is now {new.dose_name(now)}"
