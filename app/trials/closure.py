"""The rules for closing and reopening a trial. Each returns a Change."""

from app.dosing import Design, Recommendation
from app.dosing.advice import Notice
from app.dosing.base_design import LEVEL_OR_LABEL
from app.dosing.fields import DosingError
from app.dosing.wording import had_dlts
from app.faults import Fault, Remedy
from app.platform.errors import ConflictError, InvalidError
from app.trials.schemas import Closure
from app.trials.trial import Change, Trial


def close(trial: Trial, closure: Closure) -> Change:
    if trial.status == "closed":
        raise ConflictError(f"Trial {trial.id} is closed already.", code="trial-closed")
    level = _declared(trial.design, closure)
    limit = trial.standing.limit if trial.standing else None
    if level and limit and level > limit:
        detail = (
            f"The committee allows no dose above {trial.design.label(limit)}. To declare a higher "
            "MTD, first lift that limit."
        )
        raise ConflictError(detail, code="above-limit")
    fields = {"status": "closed", "declared_mtd_level": level}
    warnings = closing_warnings(trial, level)
    return Change("trial_closed", closure.reason, fields=fields, warnings=warnings)


def closing_warnings(trial: Trial, declared_level: int | None) -> list[Notice]:
    """Return what is amiss in closing the trial with this MTD. It may be closed already."""
    warnings = []
    if declared_level and declared_level != trial.recommendation.mtd.level:
        message = _difference(trial.design, trial.recommendation, declared_level)
        warnings.append(Notice(code="declared_mtd_differs", message=message))
    if any(cohort.pending and not cohort.expansion for cohort in trial.counted):
        message = "The trial was closed with outcomes still pending. The MTD leaves them out."
        warnings.append(Notice(code="closed_with_pending", message=message))
    return warnings


def _difference(design: Design, advice: Recommendation, declared_level: int) -> str:
    """Say how the declared MTD stands to the computed one, and what was seen at it."""
    level = advice.levels[declared_level - 1]
    if level.eliminated:
        verdict = "eliminated, and not the computed one"
    elif not level.patients:
        verdict = "untried, and not the computed one"
    else:
        verdict = "not the computed one"
    computed = design.label(advice.mtd.level) if advice.mtd.level else "the rules find none"
    message = f"The declared MTD, {design.label(declared_level)}, is {verdict}: {computed}."
    if level.patients:
        counts = had_dlts(level.dlts, level.patients, level.pending)
        message += f" At the declared level, {counts}."
    return message


def reopen(trial: Trial, reason: str) -> Change:
    if trial.status != "closed":
        raise ConflictError(f"Trial {trial.id} is not closed.", code="trial-not-closed")
    return Change("trial_reopened", reason, fields={"status": "active", "declared_mtd_level": None})


def _declared(design: Design, closure: Closure) -> int | None:
    named = closure.declared_mtd_level, closure.declared_mtd_dose, closure.declared_mtd_label
    if named == (None, None, None):
        return None
    try:
        return design.find_level(*named)
    except DosingError as error:
        fault = error.fault
        if isinstance(fault, Fault) and fault.code == LEVEL_OR_LABEL:
            fault.remedy = Remedy(api="Give declared_mtd_label.", page="")
        raise InvalidError.at(f"/declared_mtd_{error.field}", fault) from None
