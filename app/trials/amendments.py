"""Amending a trial's design or study. Every cohort keeps the dose that it was given."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, Self

from pydantic import Field, ModelWrapValidatorHandler, PrivateAttr, model_validator

from app.dosing import Design, step
from app.dosing.advice import Notice
from app.dosing.design import check_fit_for_conduct
from app.dosing.fields import DosingError, example, invalid
from app.dosing.recommendation import design_warnings
from app.dosing.wording import sentence_case
from app.platform.errors import InvalidError
from app.trials.patches import patched
from app.trials.schemas import Code, Justification, RecordedCohort
from app.trials.settings import Settings, defaults_kept, removed, setting_changes, study_change
from app.trials.trial import Change, Trial, history


class Amendment(Justification):
    """Give `set`, or else `design`. `study` may come with either, or alone."""

    model_config = example(
        set={"doses": [10, 20, 30, 40, 80], "max_patients": 30},
        reason="Protocol version 2 adds 30 mg",
    )

    set: Settings | None = Field(
        None,
        description="The settings to change, as a JSON merge patch. The others are kept, a list is "
        "replaced whole, and null removes a setting, so that it takes its default.",
    )
    design: Design | None = Field(
        None, description="The whole design: what is left out takes its default."
    )
    study: Code | None = Field(
        None, description="The study to join or move to. Null leaves it. Left out, it is kept."
    )
    # `design` as it was sent, before its defaults were filled in.
    _sent: Settings = PrivateAttr(default_factory=dict)

    @model_validator(mode="wrap")
    @classmethod
    def _one_way(cls, given: Any, validate: ModelWrapValidatorHandler[Self]) -> Self:
        amendment = validate(given)
        ways = (amendment.set is not None) + (amendment.design is not None)
        if ways == 2 or not (ways or "study" in amendment.model_fields_set):
            message = "Give either `set`, with the settings to change, or the whole `design`."
            raise invalid("design" if amendment.set is None else "set", message)
        if "study" in (amendment.set or ()):
            raise invalid("set/study", "`study` is no setting of the design: give it beside `set`.")
        if isinstance(given, dict) and isinstance(given.get("design"), dict):
            amendment._sent = given["design"]
        return amendment


def amend(trial: Trial, amendment: Amendment) -> Change:
    """A closed trial may still change its study, which decides nothing."""
    is_of_design = amendment.set is not None or amendment.design is not None
    change = _redesigned(trial, amendment) if is_of_design else Change(settings=[])
    if "study" not in amendment.model_fields_set or amendment.study == trial.study:
        return change
    return replace(
        change,
        type=change.type or "study_changed",
        reason=amendment.reason,
        fields=change.fields | {"study": amendment.study},
        settings=[*(change.settings or ()), study_change(trial.study, amendment.study)],
    )


def _redesigned(trial: Trial, amendment: Amendment) -> Change:
    trial.check_open()
    old, patch = trial.design.model_dump(mode="json"), amendment.set or {}
    if new := amendment.design:
        notices = removed(old, new.model_dump(mode="json"), amendment._sent)
        return _replaced(trial, new, amendment.reason, notices)
    new = patched(trial.design, patch)
    notices = defaults_kept(old, new.model_dump(mode="json"), patch)
    # The checks of a design point into `design`, which this body does not have.
    try:
        return _replaced(trial, new, amendment.reason, notices)
    except DosingError as error:
        place, detail = f"/{error.field}", error.fault
    except InvalidError as error:
        place, detail = error.errors[0].pointer, error.fault
    raise InvalidError.at(place.replace("/design", "/set", 1), detail)


def _replaced(trial: Trial, new: Design, reason: str, notices: Iterable[Notice]) -> Change:
    old = trial.design
    check_fit_for_conduct(new)
    settings = setting_changes(old.model_dump(mode="json"), new.model_dump(mode="json"))
    # With outdated advice, the same design again asks for this release's.
    if not settings and not trial.warnings:
        return Change(warnings=design_warnings(new), settings=[])
    if trial.counted or trial.declared_phase_2_level:
        _check_doses_comparable(old, new)
    cohorts = [_carried(old, new, cohort) for cohort in trial.cohorts]
    warnings = [*notices, *design_warnings(new)]
    warnings += [*_renamed(trial, new, cohorts), *_shifted(old, new)]
    if ending := _end_of_titration(trial, new, cohorts):
        cohorts[ending - 1].ends_titration = True
        message = f"Titration stays ended: cohort {ending} is now marked ends_titration."
        warnings.append(Notice(code="titration_stays_ended", message=message))
    return Change(
        "design_amended",
        reason,
        [cohort for cohort in cohorts if cohort != trial.stored(cohort)],
        {"design": new} | _declared_dose(trial, new),
        warnings=warnings,
        settings=settings,
    )


def same_dose(old: Design, new: Design, level: int | None) -> int | None:
    """The new design's number for a level of the old one."""
    return _carried_level(new, level, old.dose(level), old.dose_label(level))


def _carried_level(
    design: Design, level: int | None, dose: float | None, label: str | None
) -> int | None:
    """Where a level of an earlier design is in this one: by amount, else label, else position."""
    if dose is not None:
        return design.level_of(dose)
    if label is not None and design.dose_labels:
        return design.level_labelled(label)
    return level if level and level <= design.levels else None


def _carried(old: Design, new: Design, cohort: RecordedCohort) -> RecordedCohort:
    update: dict[str, Any] = {}
    for prefix in "", "advised_":
        level, dose, label = (getattr(cohort, prefix + name) for name in ("level", "dose", "label"))
        level = _carried_level(new, level, dose, label)
        update[f"{prefix}level"] = level
        if level:  # otherwise the amount and the label still say what it was
            update |= {f"{prefix}dose": new.dose(level), f"{prefix}label": new.dose_label(level)}
    if update["level"] is None and cohort.level and not cohort.voided:
        by_label = cohort.label and not cohort.dose
        raise InvalidError.at(
            "/design/dose_labels" if by_label else "/design/doses",
            f"{sentence_case(old.label(cohort.level))} has patients, in cohort "
            f"{cohort.number}, so it must stay in the design.",
        )
    return cohort.model_copy(update=update)


def _declared_dose(trial: Trial, new: Design) -> dict[str, int]:
    """The dose for phase 2 stays the same dose, under its new number."""
    if (level := trial.declared_phase_2_level) is None:
        return {}
    if (carried := same_dose(trial.design, new, level)) is None:
        raise InvalidError.at(
            "/design/doses",
            f"{sentence_case(trial.design.label(level))} is the declared dose for phase 2. Keep it "
            "in the design, or first withdraw that.",
        )
    return {"declared_phase_2_level": carried}


def _end_of_titration(trial: Trial, new: Design, cohorts: list[RecordedCohort]) -> int | None:
    """The number of the cohort that ended titration, if the new design would replay past it."""
    if not trial.design.titration or not trial.leading:
        return None
    ended = step.titration_ended_at(trial.design, history(trial.cohorts))
    if ended is None:
        # Switching titration off ends it too, even if a later amendment switches it on.
        return None if new.titration else trial.leading[-1].number
    would_end = step.titration_ended_at(new, history(cohorts))
    ending = trial.counted[ended]
    if ending.ends_titration or (would_end is not None and would_end <= ended):
        return None
    return ending.number


def _check_doses_comparable(old: Design, new: Design) -> None:
    """Refuse an amendment after which nobody could say which dose a cohort had."""
    if old.dose_unit and new.dose_unit != old.dose_unit:
        detail = f"Cohorts are recorded in {old.dose_unit}: keep that as the dose_unit."
        raise InvalidError.at("/design/dose_unit", detail)
    if old.amounts:
        if not new.amounts:
            detail = "Cohorts are recorded by amount: list the amounts."
            raise InvalidError.at("/design/doses", detail)
    elif old.dose_labels and new.dose_labels:
        kept = [level for level in map(new.level_labelled, old.dose_labels) if level]
        if kept != sorted(kept):
            detail = f"The labels must keep their order: {', '.join(old.dose_labels)}."
            raise InvalidError.at("/design/dose_labels", detail)
    elif new.levels != old.levels:
        _check_positions_hold(old, new)


def _check_positions_hold(old: Design, new: Design) -> None:
    """Levels known only by position can change at the top, and nothing must suggest otherwise."""
    if old.dose_labels:
        detail = "Cohorts are recorded by label: list the dose_labels."
        raise InvalidError.at("/design/dose_labels", detail)
    present = f"of the present {old.levels} levels; then add"
    if new.amounts:
        detail = f"First give the amounts {present} doses in a second amendment."
        raise InvalidError.at("/design/doses", detail)
    shared = range(1, min(old.levels, new.levels) + 1)
    if new.dose_labels and any(new.level_labelled(str(level)) != level for level in shared):
        detail = f"First give the labels {present} levels in a second amendment."
        raise InvalidError.at("/design/dose_labels", detail)


def _renamed(trial: Trial, design: Design, cohorts: list[RecordedCohort]) -> Iterator[Notice]:
    """Treated doses that people will now call by another name."""
    names = {
        was.level: f"{trial.design.label(was.level)} is now {design.label(now.level)}"
        for was, now in zip(trial.cohorts, cohorts, strict=True)
        if was.level and now.level and not was.voided and (was.label or now.label)
        if (was.label or str(was.level)) != (now.label or str(now.level))
    }
    if names:
        changes = "; ".join(names[level] for level in sorted(names))
        message = f"Doses that have patients were renamed: {changes}. Check that this is right."
        yield Notice(code="levels_renamed", message=message)


def _shifted(old: Design, new: Design) -> Iterator[Notice]:
    """Settings that name a position: the same number can come to mean another dose."""
    # To start at the lowest dose still means that, unless labels show it to be a level -1.
    start = old.start_level if old.start_level > 1 or new.dose_labels else None
    for setting, level in ("start_level", start), ("titration_up_to", old.titration_up_to):
        if level and level == getattr(new, setting) and level != same_dose(old, new, level):
            message = (
                f"{setting} is still {level}. That position was {old.label(level)}, and is now "
                f"{new.label(level)}."
            )
            yield Notice(code="position_shifted", message=message)
