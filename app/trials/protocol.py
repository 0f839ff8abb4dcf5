"""The rules for amending, closing and reopening a trial. Each returns a Change."""

from app.dosing import Design
from app.dosing.advice import Notice
from app.dosing.design import check_fit_for_conduct
from app.dosing.wording import sentence_case
from app.platform.errors import ConflictError, InvalidError
from app.trials.schemas import Amendment, Closure
from app.trials.trial import Change, Trial


def amend(trial: Trial, amendment: Amendment) -> Change:
    trial.check_open()
    old, new = trial.design, amendment.design
    check_fit_for_conduct(new)
    if new == old:
        return Change()
    if trial.counted:
        _check_doses_comparable(old, new)
    renumbered = []
    for cohort in trial.cohorts:
        level = carried_level(new, cohort.level, cohort.dose)
        if level is None and cohort.level and not cohort.voided:
            raise InvalidError.at(
                "/design/doses",
                f"{sentence_case(old.label(cohort.level))} has patients, in cohort "
                f"{cohort.number}, so it must stay in the design.",
            )
        advised = carried_level(new, cohort.advised_level, cohort.advised_dose)
        update = {
            "level": level,
            "dose": new.dose(level) or cohort.dose,
            "advised_level": advised,
            "advised_dose": new.dose(advised) or cohort.advised_dose,
        }
        if (moved := cohort.model_copy(update=update)) != cohort:
            renumbered.append(moved)
    return Change("design_amended", amendment.reason, renumbered, {"design": new})


def carried_level(design: Design, level: int | None, dose: float | None) -> int | None:
    """Where a level of an earlier design is in this one: it follows its amount, if it had one."""
    if dose is not None:
        return design.level_of(dose)
    return level if level and level <= design.levels else None


def close(trial: Trial, closure: Closure) -> Change:
    if trial.status == "closed":
        raise ConflictError(f"Trial {trial.id} is closed already.", code="trial-closed")
    level, advice, warnings = closure.declared_mtd_level, trial.recommendation, []
    if level and level > trial.design.levels:
        raise InvalidError.at("/declared_mtd_level", f"Use 1 to {trial.design.levels}.")
    if level and level != advice.mtd.level:
        summary = advice.levels[level - 1]
        fault = "eliminated, and " if summary.eliminated else ""
        fault = fault or ("" if summary.patients else "untried, and ")
        message = f"The declared MTD, {trial.design.label(level)}, is {fault}not the computed one."
        warnings.append(Notice(code="declared_mtd_differs", message=message))
    if any(cohort.pending for cohort in trial.counted):
        message = "The trial was closed with outcomes still pending. The MTD leaves them out."
        warnings.append(Notice(code="closed_with_pending", message=message))
    fields = {"status": "closed", "declared_mtd_level": level}
    return Change("trial_closed", closure.reason, fields=fields, warnings=warnings)


def reopen(trial: Trial, reason: str) -> Change:
    if trial.status != "closed":
        raise ConflictError(f"Trial {trial.id} is not closed.", code="trial-not-closed")
    return Change("trial_reopened", reason, fields={"status": "active", "declared_mtd_level": None})


def _check_doses_comparable(old: Design, new: Design) -> None:
    """Refuse an amendment after which nobody could say which dose a cohort had."""
    if old.dose_unit and new.dose_unit != old.dose_unit:
        detail = f"Cohorts are recorded in {old.dose_unit}: keep that as the dose_unit."
        raise InvalidError.at("/design/dose_unit", detail)
    if old.amounts and not new.amounts:
        raise InvalidError.at("/design/doses", "Cohorts are recorded by amount: list the amounts.")
    if new.amounts and not old.amounts and new.levels != old.levels:
        raise InvalidError.at(
            "/design/doses",
            f"First give the amounts of the present {old.levels} levels; then add doses in a "
            "second amendment.",
        )
