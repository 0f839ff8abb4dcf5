"""Stored advice outlives a fix to the mathematics. It is served as issued, with a warning."""

from functools import lru_cache

from app import __version__
from app.dosing import Cohort, Design, Recommendation, recommend
from app.dosing.advice import Notice
from app.dosing.recommendation import step_text
from app.dosing.wording import count, listed
from app.trials.trial import Trial, history


def advice_today(trial: Trial) -> Recommendation:
    """What this release advises on the trial's data."""
    return trial.advice_under(trial.standing)


def marked(trial: Trial) -> Trial:
    """The trial, with the warning on it and on its advice if that is outdated."""
    if warning := outdated(trial):
        advice = trial.recommendation.model_copy(update={"outdated": warning})
        return trial.model_copy(update={"recommendation": advice, "warnings": [warning]})
    return trial


def outdated(trial: Trial) -> Notice | None:
    """A warning, if this release would advise another dose, place, stop or MTD on the same data."""
    design = trial.design
    issued = _gist(design, trial.recommendation)
    if trial.standing:
        today = _gist(design, advice_today(trial))
    else:
        cohorts, closed = tuple(history(trial.cohorts)), trial.status == "closed"
        today = _todays_gist(design.model_dump_json(), cohorts, closed, trial.declared_mtd_level)
    # What an earlier release did not speak of cannot be outdated.
    if not (changed := [topic for topic in issued if issued[topic] != today[topic]]):
        return None
    was, now = ("; ".join(gist[topic] for topic in changed) for gist in (issued, today))
    return Notice(
        code="advice_outdated",
        message=f"The advice of version {trial.version} is shown as it was issued ({was}). On the "
        f"same data, glrdose {__version__} advises otherwise ({now}). The trial's next change "
        "issues new advice; so does an amendment that sends the design as it is.",
    )


@lru_cache(maxsize=1024)
def _todays_gist(
    design_json: str, cohorts: tuple[Cohort, ...], closed: bool, declared: int | None
) -> dict[str, str]:
    design = Design.model_validate_json(design_json)
    return _gist(design, recommend(design, cohorts, closed=closed, declared_mtd_level=declared))


def _gist(design: Design, advice: Recommendation) -> dict[str, str]:
    """What the advice says on each topic that decides a dose."""

    def levels(found: list[int]) -> str:
        return listed([design.label(level) for level in found]) if found else "no level"

    step = step_text(design, advice)
    if advice.next_cohort_size:
        step += f" and treat {advice.next_cohort_size}"
    if advice.stop_reason:
        step += f", for {advice.stop_reason.replace('_', ' ')}"
    mtd, eliminated = advice.mtd.level, advice.eliminated_from_level
    going = [row.level for row in advice.expansion or () if row.action == "continue"]
    gist = {
        "step": step,
        "mtd": f"the MTD is {design.label(mtd)}" if mtd else "there is no MTD",
        "eliminated": f"{design.label(eliminated)} and above are eliminated"
        if eliminated
        else "all are open",
        "expansion": f"expansion continues at {levels(going)}",
    }
    if advice.backfill_levels is not None:
        gist["backfill"] = f"backfill is open at {levels(advice.backfill_levels)}"
    if advice.selection:
        chosen = [advice.selection.level] if advice.selection.level else []
        gist["selection"] = f"{levels(chosen)} is selected for phase 2"
    if advice.places is not None:
        ceiling = [advice.highest_allowed_level] if advice.highest_allowed_level else []
        gist["ceiling"] = f"the highest allowed is {levels(ceiling)}"
        # A design that waits for every outcome has outlasted its gaps before the dose can rise.
        if design.follows_in_part or design.algorithm.enrols_singly:
            gist["gap"] = f"the next patient may be dosed from {advice.not_before or 'now'}"
    if design.follow_up:
        # Beside the next cohort, an open place is a choice, and its absence misleads nobody.
        open_places = (advice.open_places or 0) if advice.action == "wait" else 0
        gist["places"] = f"the last cohort has {count(open_places, 'open place')}"
    return gist
