"""What an amendment changed in a design, setting by setting."""

from collections.abc import Iterator
from typing import Any

from pydantic import ValidationError

from app.dosing import Design, wording
from app.dosing.advice import Notice
from app.trials.schemas import SettingChange

Settings = dict[str, Any]
Path = tuple[str, ...]


def setting_changes(old: Settings, new: Settings) -> list[SettingChange]:
    """The differences between two designs, each given as JSON with its defaults filled in."""
    before, after = dict(_flat(old)), dict(_flat(new))
    changes = []
    for path in before | after:
        was, now = before.get(path), after.get(path)
        if was != now:
            name, is_default = ".".join(path), now is None or _default(new, path) == now
            text = f"{name} from {setting_text(was)} to {setting_text(now)}"
            text += " (the default)" if is_default else ""
            changes.append(
                SettingChange(setting=name, before=was, after=now, is_default=is_default, text=text)
            )
    return changes


def study_change(was: str | None, now: str | None) -> SettingChange:
    text = f"study from {setting_text(was)} to {setting_text(now)}"
    return SettingChange(setting="study", before=was, after=now, is_default=now is None, text=text)


def removed(old: Settings, new: Settings, sent: Settings) -> Iterator[Notice]:
    """The settings that were chosen, and that a whole design has undone by leaving them out."""
    lost = [
        f"{'.'.join(path)} (it was {setting_text(was)})"
        for path, was, now in _left_out(old, new, sent)
        if was not in (None, now, _default(old, path))
    ]
    if lost:
        yield Notice(
            code="settings_removed",
            message=f"The design that was sent leaves out {wording.listed(lost)}. What is left "
            "out no longer applies, or takes its default. If that was not meant, amend again, "
            "with `set`, which keeps the settings that it does not name.",
        )


def defaults_kept(old: Settings, new: Settings, patch: Settings) -> Iterator[Notice]:
    """A default that follows from other settings is stored as a value, and so stays behind."""
    kept = [
        f"{'.'.join(path)} is still {setting_text(was)}, where its default would now be "
        f"{setting_text(default)}"
        for path, was, now in _left_out(old, new, patch)
        if was is not None and was == now
        if (default := _default(new, path)) not in (None, was) and was == _default(old, path)
    ]
    if kept:
        message = f"{'; '.join(kept)}. To take a new default, set the setting to null."
        yield Notice(code="defaults_kept", message=message)


def _left_out(
    old: Settings, new: Settings, sent: Settings, within: Path = ()
) -> Iterator[tuple[Path, Any, Any]]:
    """Each setting that was sent no value, with what it was and what it is."""
    for name, was in old.items():
        now, given = new.get(name), sent.get(name)
        if given is None:
            yield (*within, name), was, now
        elif all(isinstance(value, dict) for value in (was, now, given)):
            yield from _left_out(was, new[name], given, (*within, name))


def setting_text(value: Any) -> str:
    if isinstance(value, dict):
        parts = ", ".join(f"{name} {setting_text(part)}" for name, part in value.items())
        return f"({parts or 'none'})"
    if isinstance(value, list):
        return f"[{', '.join(map(setting_text, value))}]"
    if isinstance(value, float):
        return wording.number(value)
    if isinstance(value, bool):
        return str(value).lower()
    return "none" if value is None else str(value)


def _flat(settings: Settings, within: Path = ()) -> Iterator[tuple[Path, Any]]:
    for name, value in settings.items():
        if isinstance(value, dict) and value:
            yield from _flat(value, (*within, name))
        else:
            yield (*within, name), value


def _default(design: Settings, path: Path) -> Any:
    """What the setting would be if it were left out; None if it cannot be."""
    try:
        value: Any = Design.model_validate(_without(design, path)).model_dump(mode="json")
    except ValidationError:
        return None
    for name in path:
        value = (value or {}).get(name)
    return value


def _without(settings: Settings, path: Path) -> Settings:
    name, rest = path[0], path[1:]
    if rest:
        return settings | {name: _without(settings[name], rest)}
    return {other: value for other, value in settings.items() if other != name}
