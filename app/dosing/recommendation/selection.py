"""One trial's doses, compared on DLT and response, and the one that the rule selects."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from app.dosing.advice import Recommendation, ResponseLevel, Selection, SelectionLevel
from app.dosing.arrays import TOLERANCE, Floats, Ints
from app.dosing.design import Design
from app.dosing.likelihoods import activity, binomial
from app.dosing.rules.selection import INACTIVE_CUTOFF, SelectionRule
from app.dosing.state import Cohort
from app.dosing.wording import chance, count, percent, percent_beside, sentence_case


def response_levels(design: Design, cohorts: Sequence[Cohort]) -> list[ResponseLevel]:
    """Return the counts of each level that has a counted patient, once any response is known."""
    if not any(any(cohort.paired) for cohort in cohorts):
        return []
    rows, _ = _counted(design, cohorts)
    return rows


def _outcomes(cohort: Cohort) -> tuple[int, int, int, int]:
    """Return a cohort's counted patients: with a response alone, neither, both, and a DLT alone.

    A DLT often ends treatment before the first scan. To leave those patients out would make a toxic
    dose look safe, so each counts as having no response until one is recorded.
    """
    response_alone, neither, both, _ = cohort.paired
    return response_alone, neither, both, cohort.dlts - both


def _counted(design: Design, cohorts: Sequence[Cohort]) -> tuple[list[ResponseLevel], Ints]:
    """Return the rows, and a column of the four outcomes for each."""
    paired, treated = np.zeros((4, design.levels), dtype=int), np.zeros(design.levels, dtype=int)
    expansion_only = design.selection is not None and design.selection.patients == "expansion"
    for cohort in cohorts:
        if cohort.expansion or not expansion_only:
            paired[:, cohort.level - 1] += _outcomes(cohort)
            treated[cohort.level - 1] += cohort.treated
    response_alone, _, both, dlt_alone = paired
    patients, dlts, responses = paired.sum(axis=0), both + dlt_alone, response_alone + both
    intervals, dlt_intervals = (
        np.transpose(binomial.clopper_pearson(patients, counts)).tolist()
        for counts in (responses, dlts)
    )
    rows = [
        ResponseLevel(
            level=index + 1,
            dose=design.dose(index + 1),
            label=design.dose_label(index + 1),
            patients=patients[index],
            dlts=dlts[index],
            responses=responses[index],
            uncounted=treated[index] - patients[index],
            interval=intervals[index],
            dlt_interval=dlt_intervals[index],
        )
        for index in np.flatnonzero(patients).tolist()
    ]
    return rows, paired[:, patients > 0]


def select(
    design: Design, cohorts: Sequence[Cohort], advice: Recommendation, declared_mtd: int | None
) -> Selection | None:
    """Apply the design's rule, if it has one. `advice` gives the MTD and the ceiling."""
    if (rule := design.selection) is None:
        return None
    rows, paired = _counted(design, cohorts)
    comparison = _Comparison(design, rule, advice, declared_mtd, rows, rule.scores(paired))
    response_alone, _, both, _ = paired
    patients, responses = paired.sum(axis=0), response_alone + both
    utilities = rule.utility(paired)
    activities = _ratios(activity.log_glr(patients, responses, rule.min_response_rate))
    gains = [None, *_ratios(activity.log_gain_glrs(patients, responses))]
    level = None if comparison.winner is None else rows[comparison.winner].level
    return Selection(
        level=level,
        dose=design.dose(level),
        label=design.dose_label(level),
        explanation=" ".join(comparison.explanation()),
        levels=[
            SelectionLevel(
                **vars(row),
                utility=utilities[index],
                activity_glr=activities[index],
                gain_glr=gains[index],
                candidate=comparison.exclusions[index] is None,
                reason=f"{sentence_case(design.label(row.level))} {comparison.verdict(index)}.",
            )
            for index, row in enumerate(rows)
        ],
    )


def _ratios(log_glrs: Floats) -> list[float]:
    """Hundreds of patients can take a ratio out of a float's range."""
    ratios: list[float] = np.exp(np.clip(log_glrs, -700, 700)).tolist()
    return ratios


@dataclass(frozen=True)
class _Comparison:
    """Doses are known by their place in `rows`. Each verdict follows a dose's name."""

    design: Design
    rule: SelectionRule
    advice: Recommendation
    declared_mtd: int | None
    rows: list[ResponseLevel]
    scores: Floats

    @cached_property
    def exclusions(self) -> list[str | None]:
        """Why each dose is no candidate, or None if it is one."""
        return [self._too_high(row.level) or self._unproven(row) for row in self.rows]

    @cached_property
    def candidates(self) -> list[int]:
        return [index for index, why in enumerate(self.exclusions) if why is None]

    @cached_property
    def best(self) -> float:
        return float(self.scores[self.candidates].max())

    @cached_property
    def winner(self) -> int | None:
        good = (
            index for index in self.candidates if self.scores[index] >= self.best - self.rule.slack
        )
        return next(good, None)

    def _too_high(self, level: int) -> str | None:
        mtd = self.declared_mtd or self.advice.mtd.level
        if not mtd:
            return "is no candidate, since no level qualifies as the MTD"
        if level > mtd:
            kind = "" if self.advice.mtd.final else "provisional "
            if self.declared_mtd:
                kind = "declared "
            return f"is above the {kind}MTD, {self.design.label(mtd)}"
        if level > (self.advice.highest_allowed_level or 0):
            if any(row.is_toxic and row.level <= level for row in self.advice.expansion or ()):
                return "is closed for toxicity: nobody may now be dosed there"
            return "is above the highest level at which anybody may now be dosed"
        return None

    def _unproven(self, row: ResponseLevel) -> str | None:
        rule, counts = self.rule, (np.array(row.patients), np.array(row.responses))
        if row.patients < rule.min_patients:
            has = count(row.patients, "counted patient")
            return f"has {has}, and a candidate needs {rule.min_patients}"
        if rule.is_inactive(*counts):
            return (
                f"is inactive: {row.responses} of {row.patients} responded, so the probability "
                f"that its response rate is below {percent(rule.min_response_rate, 3)} is "
                f"{chance(float(rule.prob_inactive(*counts)), INACTIVE_CUTOFF)}, above the limit "
                f"of {percent(INACTIVE_CUTOFF)}"
            )
        return None

    def verdict(self, index: int) -> str:
        if exclusion := self.exclusions[index]:
            return exclusion
        if len(self.candidates) == 1:
            return "is the only candidate"
        return self._by_margin(index) if self.rule.by_margin else self._by_utility(index)

    def _by_utility(self, index: int) -> str:
        utility = self.scores[index]
        if index == self.winner:
            return f"has the greatest utility, {utility:.1f}"
        if utility >= self.best - TOLERANCE:
            return f"has the same utility, {utility:.1f}, and a tie goes to the lower dose"
        digits = next(d for d in range(1, 12) if round(utility, d) != round(self.best, d))
        return f"has a lower utility: {utility:.{digits}f}, against {self.best:.{digits}f}"

    def _by_margin(self, index: int) -> str:
        assert self.winner is not None
        margin, edge = self.rule.margin_text, self.best - (self.rule.margin or 0)
        rate, best = percent_beside(self.scores[index], edge), percent(self.best)
        if index < self.winner:
            return f"has a response rate of {rate}, more than {margin} below the best, {best}"
        if index > self.winner:
            return (
                f"is a higher dose than is needed: its response rate is {rate}, and a lower "
                f"dose's is within {margin} of the best"
            )
        if self.scores[index] == self.best:
            return f"has the best response rate, {rate}, and no lower candidate is within {margin}"
        return (
            f"is the lowest candidate whose response rate, {rate}, is within {margin} of the "
            f"best, {best}"
        )

    def explanation(self) -> Iterator[str]:
        if self.winner is None:
            cause = "none is a candidate" if self.rows else "no patient is counted yet"
            if self.rule.patients == "expansion" and not self.rows:
                cause = "no patient of the expansion is counted yet"
            yield f"The rule selects no dose, since {cause}."
            return
        name = self.design.label(self.rows[self.winner].level)
        yield f"The rule selects {name}, which {self.verdict(self.winner)}."
        if not self.advice.mtd.final:
            yield "This is provisional, since dose finding is not over."
        if unknown := sum(row.uncounted for row in self.rows):
            yield (
                f"It leaves out {count(unknown, 'patient')} at the doses compared, whose DLT "
                "outcome or response is not known."
            )
