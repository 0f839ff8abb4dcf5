"""What an amendment changed. The API's reply, the confirmation page and the report all use this.

The API lists each field that differs. A page tells what that means for the trial, so a dose that is
inserted below the start is one change there, and not two:

>>> settings = {"method": "sd", "target": 0.25, "dose_unit": "mg", "max_patients": 18}
>>> old = Design(**settings, doses=[10, 20])
>>> new = Design(**settings, doses=[5, 10, 20], start_level=2)
>>> [change.text for change in for_the_api(design_changes(old, new))]
['doses from [10, 20] to [5, 10, 20]', 'start_level from 1 to 2']
>>> for_a_page(design_changes(old, new))
['5 mg was added below 10 mg']
"""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from app.dosing import Design
from app.dosing.captions import caption_of
from app.dosing.wording import count
from app.trials.dose_changes import dose_changes, same_dose
from app.trials.schemas import SettingChange
from app.trials.settings import (
    SETTINGS_BY_POSITION,
    default_of,
    flattened,
    page_text,
    setting_text,
    table_moves_text,
    table_row_text,
    value_at,
)


class DesignChange(NamedTuple):
    """The change in one setting."""

    setting: str  # its path
    # These two are equal if the setting is a position, and the dose at that position has changed.
    before: Any
    after: Any
    is_default: bool  # whether leaving the setting out would give the new value
    sentences: list[str]  # for a page, without full stops; none if it is no change to a reader


def design_changes(old: Design, new: Design) -> list[DesignChange]:
    """Return the differences between two designs."""
    before, after = (flattened(design.model_dump(mode="json")) for design in (old, new))
    changes = []
    for path in before | after:
        was, now = before.get(path), after.get(path)
        if was == now and not _means_another_dose(old, new, path):
            continue
        is_default = now is None or default_of(new, path) == now
        sentences = _sentences(old, new, path, is_default=is_default)
        changes.append(DesignChange(path, was, now, is_default, sentences))
    return changes


def study_change(was: str | None, now: str | None) -> DesignChange:
    """Return the change of a trial that joins a study, leaves one, or moves to another."""
    if was and now:
        sentence = f"Moved from study {was} to study {now}"
    else:
        sentence = f"Joined study {now}" if now else f"Left study {was}"
    return DesignChange("study", was, now, is_default=now is None, sentences=[sentence])


def for_the_api(changes: Iterable[DesignChange]) -> list[SettingChange]:
    """Return the changes as the reply to an amendment lists them."""
    return [
        SettingChange(
            setting=change.setting,
            before=change.before,
            after=change.after,
            is_default=change.is_default,
            text=f"{change.setting} from {setting_text(change.before)} to "
            f"{setting_text(change.after)}{_default_mark(change.is_default)}",
        )
        for change in changes
        if change.before != change.after
    ]


def for_a_page(changes: Iterable[DesignChange]) -> list[str]:
    """Return the changes as a page lists them."""
    return [sentence for change in changes for sentence in change.sentences]


def _default_mark(is_default: bool) -> str:
    return " (the default)" if is_default else ""


def _means_another_dose(old: Design, new: Design, path: str) -> bool:
    """Return whether a setting names a dose by its position, and no longer names the same dose."""
    if path not in SETTINGS_BY_POSITION:
        return False
    was, now = getattr(old, path), getattr(new, path)
    if was is None or now is None:
        return bool(was != now)
    return bool(same_dose(old, new, was) != now)


def _sentences(old: Design, new: Design, path: str, *, is_default: bool) -> list[str]:
    """Tell a page's reader of a setting that differs."""
    if path == "doses":
        return dose_changes(old, new)
    if path == "dose_labels":
        is_told_with_the_doses = old.doses != new.doses
        return [] if is_told_with_the_doses else dose_changes(old, new)
    if path == "decision_table":
        return list(_table_changes(old, new))
    if path in SETTINGS_BY_POSITION and not _means_another_dose(old, new, path):
        return []

    was, now = (value_at(design.model_dump(mode="json"), path) for design in (old, new))
    if _is_no_change_in_effect(was, now):
        return []
    title = caption_of(Design, path).title
    before, after = page_text(old, path, was), page_text(new, path, now)
    if before == after:
        before = page_text(old, path, was, rounded=False)
        after = page_text(new, path, now, rounded=False)
    if now is None:
        # A default that nobody chose goes silently, with the method or the rule that it was for.
        was_chosen = was != default_of(old, path)
        return [f"{title}: removed (it was {before})"] if was_chosen else []
    if was is None:
        return [f"{title}: set to {after}{_default_mark(is_default)}"]
    return [f"{title}: from {before} to {after}{_default_mark(is_default)}"]


def _is_no_change_in_effect(was: Any, now: Any) -> bool:
    is_still_off = (was is None and now is False) or (was is False and now is None)
    # The settings inside a group, such as `backfill`, are each told of by themselves.
    is_still_a_group = isinstance(was, dict) and isinstance(now, dict)
    return is_still_off or is_still_a_group


def _table_changes(old: Design, new: Design) -> Iterator[str]:
    """Tell of the rows of a protocol's own decision table, which go by their number of patients."""
    before, after = (
        {row.patients: row.model_dump() for row in design.decision_table or ()}
        for design in (old, new)
    )
    if before == after:
        yield "Decision table: the same rows are in another order"
    for patients in sorted(before | after):
        was, now = before.get(patients), after.get(patients)
        if was and not now:
            yield f"Decision table: the row {table_row_text(was)} was removed"
        elif now and not was:
            yield f"Decision table: a row {table_row_text(now)} was added"
        elif was and now and was != now:
            yield (
                f"Decision table, with {count(patients, 'patient')}: from "
                f"“{table_moves_text(was)}” to “{table_moves_text(now)}”"
            )
