"""What an amendment did that its author may not have meant."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from app.dosing import Design
from app.dosing.advice import Notice
from app.dosing.captions import named
from app.dosing.wording import listed
from app.faults import Fault, Phrase, Remedy, joined, phrase
from app.trials.dose_changes import same_dose
from app.trials.schemas import RecordedCohort
from app.trials.settings import Settings, default_of, setting_text, value_phrase
from app.trials.trial import Trial


class _LeftOut(NamedTuple):
    """A setting for which the amendment gave no value."""

    path: str
    before: Any
    after: Any


def settings_removed(old: Design, new: Design, sent: Settings) -> Iterator[Notice]:
    """Warn of settings that somebody chose, and that a whole design undoes by leaving them out.

    Only a program can send a whole design, so this has no words for a page.
    """
    lost = [
        f"{path} (it was {setting_text(before)})"
        for path, before, after in _left_out(old, new, sent)
        if before not in (None, after, default_of(old, path))
    ]
    if lost:
        yield Notice(
            code="settings_removed",
            message=f"The design that was sent leaves out {listed(lost)}. What is left out no "
            "longer applies, or takes its default. If that was not meant, amend again, with "
            "`set`, which keeps the settings that it does not name.",
        )


def defaults_kept(old: Design, new: Design, patch: Settings) -> Iterator[Notice]:
    """Warn of defaults that no longer follow from the other settings, since each was stored."""
    kept = []
    for path, before, after in _left_out(old, new, patch):
        if before is None or before != after:
            continue
        new_default = default_of(new, path)
        if new_default in (None, before) or before != default_of(old, path):
            continue
        kept.append(
            phrase(
                "{setting} is still {value}, where its default would now be {default}",
                setting=named(Design, path),
                value=value_phrase(new, path, before),
                default=value_phrase(new, path, new_default),
            )
        )
    if kept:
        remedy = Remedy(
            api="To take a new default, set the setting to null.",
            page="To take a new default, empty its box.",
        )
        yield Notice.of(Fault("defaults_kept", "{kept}.", remedy, kept=joined(kept, "; ")))


def _left_out(old: Design, new: Design, sent: Settings) -> Iterator[_LeftOut]:
    return _left_out_of_group(old.model_dump(mode="json"), new.model_dump(mode="json"), sent, "")


def _left_out_of_group(
    old: Settings, new: Settings, sent: Settings, prefix: str
) -> Iterator[_LeftOut]:
    for name, before in old.items():
        after, given = new.get(name), sent.get(name)
        if given is None:
            yield _LeftOut(prefix + name, before, after)
        elif isinstance(before, dict) and isinstance(after, dict) and isinstance(given, dict):
            yield from _left_out_of_group(before, after, given, f"{prefix}{name}.")


def levels_renamed(trial: Trial, new: Design, cohorts: list[RecordedCohort]) -> Iterator[Notice]:
    """Warn of treated doses that people will now call by another name.

    `cohorts` are the trial's, as they stand under the new design.
    """
    renamed = {}
    for was, now in zip(trial.cohorts, cohorts, strict=True):
        if was.voided or not (was.level and now.level):
            continue
        has_a_label = was.label or now.label
        if has_a_label and (was.label or str(was.level)) != (now.label or str(now.level)):
            renamed[was.level] = f"{trial.design.label(was.level)} is now {new.label(now.level)}"
    if renamed:
        changes = "; ".join(renamed[level] for level in sorted(renamed))
        message = f"Doses that have patients were renamed: {changes}. Check that this is right."
        yield Notice(code="levels_renamed", message=message)


def positions_shifted(old: Design, new: Design) -> Iterator[Notice]:
    """Warn of settings that still name the same position, though another dose now stands there."""
    # To start at the lowest dose still means that, unless labels show it to be a level -1.
    start = old.start_level if old.start_level > 1 or new.dose_labels else None
    for setting, level in ("start_level", start), ("titration_up_to", old.titration_up_to):
        if level and level == getattr(new, setting) and level != same_dose(old, new, level):
            shift = Phrase(
                api=f"is still {level}. That position was {old.label(level)}, and is now "
                f"{new.label(level)}",
                page=f"was {old.dose_name(level)}, and is now {new.dose_name(level)}",
            )
            fault = Fault(
                "position_shifted",
                "{setting} {shift}.",
                setting=named(Design, setting),
                shift=shift,
            )
            yield Notice.of(fault)
