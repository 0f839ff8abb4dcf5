"""A design as a flat list of settings: the value of each, its default, and both in words.

A setting is known by its path, such as `k1` or `stopping.patients_at_dose`.
"""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from pydantic import ValidationError

from app.dosing import Design, wording
from app.dosing.captions import caption_of
from app.faults import Phrase

Settings = dict[str, Any]  # a design, or a part of one, as JSON

# Their values are positions, which come to mean other doses when the list of doses changes.
SETTINGS_BY_POSITION = "start_level", "titration_up_to"
# A number with more significant digits than this was computed, and not typed by anybody.
_MOST_TYPED_DIGITS = 8


def flattened(settings: Settings) -> Settings:
    """Return each setting by its path.

    >>> flattened({"k1": 2, "stopping": {"patients_at_dose": 9}, "backfill": {}})
    {'k1': 2, 'stopping.patients_at_dose': 9, 'backfill': {}}
    """
    flat: Settings = {}
    for name, value in settings.items():
        if isinstance(value, dict) and value:
            flat |= {f"{name}.{path}": inner for path, inner in flattened(value).items()}
        else:
            flat[name] = value
    return flat


def value_at(settings: Settings, path: str) -> Any:
    """Return the value of a setting, or None if it is not set."""
    value: Any = settings
    for name in path.split("."):
        value = (value or {}).get(name)
    return value


def default_of(design: Design, path: str) -> Any:
    """Return what a setting would be if the design left it out, or None if it may not."""
    try:
        without_it = Design.model_validate(_without(design.model_dump(mode="json"), path))
    except ValidationError:
        return None
    return value_at(without_it.model_dump(mode="json"), path)


def _without(settings: Settings, path: str) -> Settings:
    name, _, rest = path.partition(".")
    if rest:
        return settings | {name: _without(settings[name], rest)}
    return {other: value for other, value in settings.items() if other != name}


def setting_text(value: Any) -> str:
    """Write a value as the API's messages do."""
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


def page_text(design: Design, path: str, value: Any, *, rounded: bool = True) -> str:
    """Write a value of one of the design's settings as a page shows it."""
    if value is None:
        return "none"
    if path in SETTINGS_BY_POSITION:
        return design.dose_name(value)
    if path == "doses":
        return _doses_text(design, value)
    if path == "decision_table":
        return wording.listed([table_row_text(row) for row in value])
    if isinstance(value, dict):
        return ", ".join(_titled(design, flattened({path: value}))) if value else "yes"
    if isinstance(value, list):
        return ", ".join(page_text(design, path, item, rounded=rounded) for item in value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return _short_number(value) if rounded else wording.number(value)
    return caption_of(design, path).choices.get(value, str(value))


def value_phrase(design: Design, path: str, value: Any) -> Phrase:
    """Write a value of one of the design's settings for a message."""
    text = page_text(design, path, value)
    is_a_choice = bool(caption_of(design, path).choices)
    return Phrase(api=setting_text(value), page=f"“{text}”" if is_a_choice else text)


def settings_in_words(design: Design) -> str:
    """List a design's settings for a page. Its method and target are left to the page's heading."""
    names = Design.model_fields.keys() - {"method", "target"}
    settings = design.model_dump(mode="json", include=names)
    chosen = {path: value for path, value in flattened(settings).items() if value is not False}
    return "; ".join(_titled(design, chosen)) + "."


def _titled(design: Design, flat: Settings) -> Iterator[str]:
    for path, value in flat.items():
        if value is not None:
            yield f"{caption_of(design, path).title}: {page_text(design, path, value)}"


def table_row_text(row: Settings) -> str:
    """Write a row of a protocol's own decision table."""
    return f"with {wording.count(row['patients'], 'patient')} ({table_moves_text(row)})"


def table_moves_text(row: Settings) -> str:
    """Write what a row of a protocol's own decision table does."""
    moves = [
        ("escalate", "≤", row["escalate_max"]),
        ("de-escalate", "≥", row["deescalate_min"]),
        ("eliminate", "≥", row["eliminate_min"]),
    ]
    return ", ".join(
        f"never {move}" if dlts is None else f"{move} if DLTs {sign} {dlts}"
        for move, sign, dlts in moves
    )


def _doses_text(design: Design, doses: int | list[float]) -> str:
    if isinstance(doses, int):
        return wording.count(doses, "level")
    return ", ".join(map(wording.number, doses))


def _short_number(value: float) -> str:
    """Write a number as it was typed or, if it was computed, to three significant digits.

    >>> [_short_number(value) for value in (0.9995, 1 / 3, 0.083973491311)]
    ['0.9995', '1/3', '0.084']
    """
    if float(f"{value:.{_MOST_TYPED_DIGITS}g}") == value:
        return wording.number(value)
    fraction = Fraction(value).limit_denominator(100)
    if float(fraction) == value:
        return str(fraction)
    shortened = float(f"{value:.3g}")
    return wording.number(value if shortened == 1 else shortened)  # a rate must not read as 1
