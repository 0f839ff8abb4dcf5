"""The dose that the committee declares for phase 2. It changes no advice, and no MTD."""

from app.dosing.advice import Notice
from app.dosing.fields import DosingError
from app.platform.errors import ConflictError, InvalidError
from app.trials.schemas import Phase2Dose
from app.trials.trial import Change, Trial

ABOVE_CEILING = "phase_2_dose_above_ceiling"


def declare(trial: Trial, choice: Phase2Dose) -> Change:
    design = trial.design
    try:
        level = design.find_level(choice.level, choice.dose, choice.label)
    except DosingError as error:
        raise InvalidError.at(f"/{error.field}", error.fault) from None
    if level == trial.declared_phase_2_level:
        warnings = phase_2_warnings(trial)
        if choice.reason != trial.past.phase_2_reason:
            message = (
                f"The declared dose for phase 2 is {design.label(level)} already, so nothing was "
                "recorded, and its first reason stands. To change the reason, withdraw the dose "
                "and declare it again."
            )
            warnings.insert(0, Notice(code="nothing_recorded", message=message))
        return Change(warnings=warnings, is_retry=True)
    # An amendment may renumber the levels, so the event says which dose this was.
    named = {"dose": design.dose(level), "label": design.dose_label(level)}
    fields = {"declared_phase_2_level": level}
    return Change("phase_2_dose_declared", choice.reason, fields=fields, source=named)


def withdraw(trial: Trial, reason: str) -> Change:
    if trial.declared_phase_2_level is None:
        detail = f"Trial {trial.id} has no declared dose for phase 2."
        raise ConflictError(detail, code="no-phase-2-dose")
    return Change("phase_2_dose_withdrawn", reason, fields={"declared_phase_2_level": None})


def phase_2_warnings(trial: Trial) -> list[Notice]:
    """Return what is amiss with the declared dose, on today's data. A low dose is never amiss."""
    level, advice = trial.declared_phase_2_level, trial.recommendation
    if level is None:
        return []
    name = f"The declared dose for phase 2, {trial.design.label(level)},"
    if level > (advice.highest_allowed_level or 0):
        message = f"{name} is not a level at which anybody may now be dosed."
        return [Notice(code=ABOVE_CEILING, message=f"{message} {advice.highest_allowed_reason}")]
    if not any(cohort.patients for cohort in trial.counted if cohort.level == level):
        return [Notice(code="phase_2_dose_untried", message=f"{name} has no evaluable patient.")]
    if not advice.mtd.final and level > (advice.mtd.level or 0):
        fault = "has not been shown to be tolerable: no level yet qualifies as the MTD"
        if advice.mtd.level:
            fault = f"is above the provisional MTD, {trial.design.label(advice.mtd.level)}"
        message = f"{name} {fault}."
        return [Notice(code="phase_2_dose_above_mtd", message=message)]
    return []
