"""What a committee should know about an MTD before it relies on it."""

from collections.abc import Iterator

from app.dosing.advice import LevelSummary, Notice, Recommendation
from app.dosing.arrays import TOLERANCE
from app.dosing.rules.base import RuleSettings
from app.dosing.wording import chance, count, had_dlts, percent, percent_beside, sentence_case

NEAR_MISS = 0.005
FEW_PATIENTS = 6
PROBABLY = 0.8
# Pages show these beside the MTD. The other warnings are about the next patients.
MTD_CODES = frozenset(
    {
        "toxic_mtd",
        "mtd_not_reached",
        "mtd_few_patients",
        "mtd_near_miss",
        "cut_short",
        "cannot_reach_top_level",
        "cannot_escalate",
    }
)


def probable_toxicity(level: LevelSummary) -> str | None:
    """Why a level's own counts make it probably too toxic, if they do."""
    if level.prob_overdose is None or level.prob_overdose <= PROBABLY + TOLERANCE:
        return None
    return (
        f"{had_dlts(level.dlts, level.patients, level.pending)} there, so the probability that "
        f"its rate exceeds the target is {chance(level.prob_overdose)}"
    )


def mtd_warnings(
    design: RuleSettings,
    advice: Recommendation,
    max_rate: float | None,
    ceiling: int,
    *,
    expansion_found_toxicity: bool,
) -> Iterator[Notice]:
    if advice.mtd.level:
        chosen = advice.levels[advice.mtd.level - 1]
        for code, message in _about_the_choice(design, advice, chosen, expansion_found_toxicity):
            yield Notice(code=code, message=message)
    if near_miss := _near_miss(design, advice, max_rate or 1, ceiling):
        yield Notice(code="mtd_near_miss", message=near_miss)


def _about_the_choice(
    design: RuleSettings,
    advice: Recommendation,
    chosen: LevelSummary,
    expansion_found_toxicity: bool,
) -> Iterator[tuple[str, str]]:
    name = f"The {'' if advice.mtd.final else 'provisional '}MTD, {design.label(chosen.level)},"
    if cause := probable_toxicity(chosen):
        yield "toxic_mtd", f"{name} is probably too toxic: {cause}."
    rate = advice.mtd.estimated_rate or 0
    looks_safe = rate <= design.target + TOLERANCE and not expansion_found_toxicity
    if advice.mtd.final and chosen.level == design.levels and looks_safe:
        yield (
            "mtd_not_reached",
            f"{name} is the highest level, and its estimated DLT rate of "
            f"{percent_beside(rate, design.target)} is not above the target. The true MTD may not "
            "have been reached.",
        )
    if advice.mtd.final and chosen.patients < FEW_PATIENTS:
        yield (
            "mtd_few_patients",
            f"{name} rests on only {count(chosen.patients, 'patient')} at that level.",
        )


def _near_miss(
    design: RuleSettings, advice: Recommendation, max_rate: float, ceiling: int
) -> str | None:
    """Describe the highest level that only just misses being the MTD, if there is one.

    The boin rule takes the level closest to the target, and the others the highest not above it.
    """
    rule, best = advice.mtd.rule, advice.mtd.estimated_rate or 0
    method = design.algorithm
    if not method.mtd_rules or (rule.startswith("model") and method.has_posterior):
        return None  # the method chooses in its own way
    for level in reversed(advice.levels[:ceiling]):
        estimates = {"isotonic": level.isotonic_rate, "boin": level.mtd_estimate}
        rate = estimates.get(rule, level.fitted_rate)
        if rate is None or rate > max_rate + TOLERANCE:
            continue
        miss = rate - design.target
        if rule == "boin":
            # On one side of the target the order of the doses decides, however alike the rates.
            on_opposite_sides = miss * (best - design.target) < 0
            miss = abs(miss) - abs(best - design.target) if on_opposite_sides else 0
        if TOLERANCE < miss < NEAR_MISS:
            return (
                f"{sentence_case(design.label(level.level))} misses being the MTD by only "
                f"{100 * miss:.2g} of a percentage point: its estimated DLT rate is "
                f"{percent(rate, 2)}, against a target of {percent(design.target, 2)}"
                + (f" and {percent(best, 2)} at the MTD." if rule == "boin" else ".")
            )
    return None
