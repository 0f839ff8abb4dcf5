"""Amending a trial's design or study. Every cohort keeps the dose that it was given."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Self

from pydantic import Field, ModelWrapValidatorHandler, PrivateAttr, model_validator

from app.dosing import Design, step
from app.dosing.advice import Notice
from app.dosing.captions import named
from app.dosing.design import check_fit_for_conduct
from app.dosing.fields import DosingError, example, invalid
from app.dosing.recommendation import design_warnings
from app.dosing.wording import sentence_case
from app.faults import Fault, Phrase, phrase
from app.platform.errors import InvalidError
from app.trials import amendment_warnings
from app.trials.design_changes import design_changes, for_the_api, study_change
from app.trials.dose_changes import level_in, same_dose
from app.trials.patches import patched
from app.trials.schemas import Code, Justification, RecordedCohort
from app.trials.settings import Settings
from app.trials.trial import Change, Trial, history

__all__ = ["Amendment", "amend", "same_dose"]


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

    @property
    def is_of_design(self) -> bool:
        return self.set is not None or self.design is not None

    @property
    def is_of_study(self) -> bool:
        return "study" in self.model_fields_set

    @model_validator(mode="wrap")
    @classmethod
    def _one_way(cls, given: Any, validate: ModelWrapValidatorHandler[Self]) -> Self:
        amendment = validate(given)
        gives_both = amendment.set is not None and amendment.design is not None
        gives_nothing = not (amendment.is_of_design or amendment.is_of_study)
        if gives_both or gives_nothing:
            message = "Give either `set`, with the settings to change, or the whole `design`."
            raise invalid("design" if amendment.set is None else "set", message)
        if "study" in (amendment.set or ()):
            raise invalid("set/study", "`study` is no setting of the design: give it beside `set`.")
        if isinstance(given, dict) and isinstance(given.get("design"), dict):
            amendment._sent = given["design"]
        return amendment


def amend(trial: Trial, amendment: Amendment) -> Change:
    """Change the design, the study or both. A closed trial may still change its study."""
    change = _design_amended(trial, amendment) if amendment.is_of_design else Change(settings=[])
    if not amendment.is_of_study or amendment.study == trial.study:
        return change
    move = for_the_api([study_change(trial.study, amendment.study)])
    return replace(
        change,
        type=change.type or "study_changed",
        reason=amendment.reason,
        fields=change.fields | {"study": amendment.study},
        settings=[*(change.settings or ()), *move],
    )


def _design_amended(trial: Trial, amendment: Amendment) -> Change:
    trial.check_open()
    if amendment.design:
        new, given_in = amendment.design, "design"
        kept = []
        if trial.design.approval and not new.approval:
            # A client that knows nothing of this setting would drop it unseen.
            new = new.model_copy(update={"approval": trial.design.approval})
            message = "The design keeps its approval. Only `set`, with null, removes that."
            kept.append(Notice(code="approval_kept", message=message))
        removed = amendment_warnings.settings_removed(trial.design, new, amendment._sent)
        warnings = [*removed, *kept]
    else:
        new, given_in = patched(trial.design, amendment.set or {}), "set"
        warnings = list(amendment_warnings.defaults_kept(trial.design, new, amendment.set or {}))
    try:
        return _with_design(trial, new, amendment.reason, warnings)
    except DosingError as error:
        setting = error.field.removeprefix("design/")
        raise InvalidError.at(f"/{given_in}/{setting}", error.fault) from None


def _with_design(trial: Trial, new: Design, reason: str, warnings: Iterable[Notice]) -> Change:
    """Return the change to the new design. A `DosingError` names the setting that forbids it."""
    old = trial.design
    check_fit_for_conduct(new)
    settings = for_the_api(design_changes(old, new))
    # A trial has warnings if its advice is outdated. The same design then asks for this release's.
    if not settings and not trial.warnings:
        return Change(warnings=design_warnings(new), settings=[])
    standing = trial.standing
    is_named_by_committee = standing is not None and bool(standing.limit or standing.releases)
    if trial.counted or trial.declared_phase_2_level or is_named_by_committee:
        _check_doses_comparable(old, new)
    if standing and standing.limit and same_dose(old, new, standing.limit) is None:
        raise DosingError(
            "doses",
            f"{sentence_case(old.label(standing.limit))} is the committee's limit. Keep it in the "
            "design, or first change the limit.",
        )
    cohorts = [_carried(old, new, cohort) for cohort in trial.cohorts]
    all_warnings = [
        *warnings,
        *design_warnings(new),
        *amendment_warnings.levels_renamed(trial, new, cohorts),
        *amendment_warnings.positions_shifted(old, new),
    ]
    if ending := _end_of_titration(trial, new, cohorts):
        cohorts[ending - 1].ends_titration = True
        all_warnings.append(_titration_stays_ended(ending))
    return Change(
        "design_amended",
        reason,
        [cohort for cohort in cohorts if cohort != trial.stored(cohort)],
        {"design": new} | _declared_dose(trial, new),
        warnings=all_warnings,
        settings=settings,
    )


def _carried(old: Design, new: Design, cohort: RecordedCohort) -> RecordedCohort:
    """Return a cohort with the dose that it had, and the dose advised, in the new design's terms.

    If the new design lacks a dose, its level becomes None, and its amount and label are kept.
    """
    level = level_in(new, cohort.level, cohort.dose, cohort.label)
    if level is None and cohort.level and not cohort.voided:
        is_known_by_label = cohort.label and not cohort.dose
        raise DosingError(
            "dose_labels" if is_known_by_label else "doses",
            f"{sentence_case(old.label(cohort.level))} has patients, in cohort "
            f"{cohort.number}, so it must stay in the design.",
        )
    advised = level_in(new, cohort.advised_level, cohort.advised_dose, cohort.advised_label)
    update: dict[str, Any] = {"level": level, "advised_level": advised}
    if level:
        update |= {"dose": new.dose(level), "label": new.dose_label(level)}
    if advised:
        update |= {"advised_dose": new.dose(advised), "advised_label": new.dose_label(advised)}
    return cohort.model_copy(update=update)


def _declared_dose(trial: Trial, new: Design) -> dict[str, int]:
    """Return the field that keeps the dose for phase 2 the same dose, under its new number."""
    if (level := trial.declared_phase_2_level) is None:
        return {}
    if (carried := same_dose(trial.design, new, level)) is None:
        raise DosingError(
            "doses",
            f"{sentence_case(trial.design.label(level))} is the declared dose for phase 2. Keep it "
            "in the design, or first withdraw that.",
        )
    return {"declared_phase_2_level": carried}


def _end_of_titration(trial: Trial, new: Design, cohorts: list[RecordedCohort]) -> int | None:
    """Return the number of the cohort that ended titration, if the new design would go past it."""
    if not trial.design.titration or not trial.leading:
        return None
    ended = step.titration_ended_at(trial.design, history(trial.cohorts))
    if ended is None:
        # Switching titration off ends it too, even if a later amendment switches it on.
        return None if new.titration else trial.leading[-1].number
    would_end = step.titration_ended_at(new, history(cohorts))
    ends_in_time = would_end is not None and would_end <= ended
    ending = trial.counted[ended]
    return None if ending.ends_titration or ends_in_time else ending.number


def _titration_stays_ended(cohort_number: int) -> Notice:
    fault = Fault(
        "titration_stays_ended",
        "Titration stays ended: cohort {number} is now marked {mark}.",
        number=cohort_number,
        mark=Phrase(api="ends_titration", page="as having ended it"),
    )
    return Notice.of(fault)


def _check_doses_comparable(old: Design, new: Design) -> None:
    """Refuse an amendment after which nobody could say which dose a cohort had."""
    if old.dose_unit and new.dose_unit != old.dose_unit:
        fault = phrase(
            "Cohorts are recorded in {unit}: keep that as the {setting}.",
            unit=old.dose_unit,
            setting=named(Design, "dose_unit"),
        )
        raise DosingError("dose_unit", fault)
    if old.amounts:
        if not new.amounts:
            raise DosingError("doses", "Cohorts are recorded by amount: list the amounts.")
    elif old.dose_labels and new.dose_labels:
        kept = [level for level in map(new.level_labelled, old.dose_labels) if level]
        if kept != sorted(kept):
            message = f"The labels must keep their order: {', '.join(old.dose_labels)}."
            raise DosingError("dose_labels", message)
    elif new.levels != old.levels:
        _check_positions_hold(old, new)


def _check_positions_hold(old: Design, new: Design) -> None:
    """Levels known only by position can change at the top, and nothing must suggest otherwise."""
    if old.dose_labels:
        fault = phrase(
            "Cohorts are recorded by label: list the {setting}.",
            setting=named(Design, "dose_labels"),
        )
        raise DosingError("dose_labels", fault)
    if new.amounts:
        raise DosingError(
            "doses",
            f"First give the amounts of the present {old.levels} levels; then add doses in a "
            "second amendment.",
        )
    shared = range(1, min(old.levels, new.levels) + 1)
    if new.dose_labels and any(new.level_labelled(str(level)) != level for level in shared):
        raise DosingError(
            "dose_labels",
            f"First give the labels of the present {old.levels} levels; then add levels in a "
            "second amendment.",
        )
