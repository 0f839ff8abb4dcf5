"""The exact chance that the rule selects each of two or three doses, for planning their arms.

Every arm has the same number of patients, and DLT and response are independent. The rule for
elimination is applied once, at the end, and closes the doses above. The MTD plays no part.
"""

from collections.abc import Sequence
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import BaseModel, Field
from scipy.special import gammaln

from app.dosing.arrays import Floats, Ints, Numbers
from app.dosing.design import Design
from app.dosing.fields import DosingError, Real, whole_number
from app.dosing.likelihoods import binomial
from app.dosing.rules.elimination import eliminates

MAX_ARM = 150
MAX_SIZES = 50
# An arm of n patients has about n³/6 outcomes. This is a limit on the sum of n³.
MAX_WORK = 8_000_000

TrueRates = Annotated[
    list[Annotated[Real, Field(ge=0, le=1)]],
    Field(min_length=2, max_length=3, description="Of two or three doses, from the lowest."),
]
ArmSizes = Annotated[
    list[Annotated[int, *whole_number(1, MAX_ARM)]],
    Field(min_length=1, max_length=MAX_SIZES, description="The sizes of one arm to try."),
]


class SelectionChances(BaseModel):
    patients: int = Field(description="At each dose.")
    selection_pct: list[float] = Field(description="Of no dose, and then of each, from the lowest.")


class SelectionPlan(BaseModel):
    items: list[SelectionChances]


def usual_sizes(design: Design) -> list[int]:
    """The design's own size of expansion, or else a range of the usual ones."""
    size = design.expansion_patients
    return [size] if size and size <= MAX_ARM else [10, 20, 30, 40]


def plan_selection(
    design: Design,
    dlt_rates: Sequence[float],
    response_rates: Sequence[float],
    patients: Sequence[int] | None = None,
) -> SelectionPlan:
    """The chance of each choice, for each size of arm.

    >>> design = Design(method="sd", target=0.3, doses=4, selection={"min_response_rate": 0.25})
    >>> [item] = plan_selection(design, [0.1, 0.25], [0.4, 0.4], [20]).items
    >>> [round(pct) for pct in item.selection_pct]
    [0, 73, 27]
    """
    sizes = patients or usual_sizes(design)
    _check(design, dlt_rates, response_rates, sizes)
    chances = {n: ArmOutcomes(design, n).chances(dlt_rates, response_rates) for n in set(sizes)}
    return SelectionPlan(items=[chances[n] for n in sizes])


def _check(
    design: Design, dlt_rates: Sequence[float], responses: Sequence[float], sizes: Sequence[int]
) -> None:
    if design.selection is None:
        message = 'Give the design a rule, such as "selection": {"min_response_rate": 0.2}.'
        raise DosingError("design/selection", message)
    if len(responses) != len(dlt_rates):
        message = f"Give a response rate for each of the {len(dlt_rates)} doses in dlt_rates."
        raise DosingError("response_rates", message)
    if len(dlt_rates) > design.levels:
        message = f"These are the rates of {len(dlt_rates)} doses, but the design has fewer."
        raise DosingError("dlt_rates", message)
    if sum(n**3 for n in set(sizes)) > MAX_WORK:
        raise DosingError(
            "patients",
            f"These sizes would take too long: their cubes may add up to {MAX_WORK:,} at most. "
            "Ask for the large ones in separate requests.",
        )


class _Arm(NamedTuple):
    """The chances of one arm, at its true rates. Scores go by their rank, from the lowest."""

    eliminated: float
    # At place k: the chance that the arm is open, and is no candidate with a rank of k or more.
    open_and_below: Floats


class ArmOutcomes:
    """Every way in which an arm of so many patients could end as a candidate, with its score.

    Arms are independent, so the sum over them all needs only each one's distribution of scores.
    """

    def __init__(self, design: Design, patients: int) -> None:
        rule = design.selection
        assert rule
        self.patients = patients
        self.counts = np.arange(patients + 1)  # each possible number of DLTs, or of responses
        everybody = np.full(patients + 1, patients)
        self.eliminates = eliminates(design, everybody, self.counts)
        qualifies = ~rule.is_inactive(everybody, self.counts) & (patients >= rule.min_patients)
        self.dlts, self.responses, both = _two_by_two_tables(
            patients, self.counts[~self.eliminates], self.counts[qualifies]
        )
        neither = patients - self.dlts - self.responses + both
        cells = np.stack([self.responses - both, neither, both, self.dlts - both])

        log_factorials = gammaln(self.counts + 1)
        self.log_multinomials = log_factorials[patients] - log_factorials.take(cells).sum(axis=0)
        self.log_binomials = log_factorials[patients] - log_factorials - log_factorials[::-1]
        scores, self.ranks = np.unique(rule.scores(cells), return_inverse=True)
        # For each score as the best of all the arms: the lowest rank that is close enough to it.
        self.lowest_enough = np.searchsorted(scores, scores - rule.slack)

    def chances(self, dlt_rates: Sequence[float], responses: Sequence[float]) -> SelectionChances:
        """Return the chance that each dose is chosen, and that none is.

        The choice is the lowest dose whose score is close enough to the best. So, for each possible
        best score, an arm is chosen if it is close enough and every lower arm falls short.
        """
        arms = [self._arm(*rates) for rates in zip(dlt_rates, responses, strict=True)]
        # At place k: the chance that the arms above offer no candidate with a rank of k or more.
        higher_below = np.ones(len(self.lowest_enough) + 1)
        chosen = []
        for index in reversed(range(len(arms))):
            below = arms[index].open_and_below
            falls_short = below[self.lowest_enough]
            lower_fall_short = np.prod(
                [lower.open_and_below[self.lowest_enough] for lower in arms[:index]], axis=0
            )
            # The arm is close enough to each score, and the best is at most that score, or is less.
            best_is_at_most = (below[1:] - falls_short) * higher_below[1:]
            best_is_less = (below[:-1] - falls_short) * higher_below[:-1]
            chosen.append(np.sum(lower_fall_short * (best_is_at_most - best_is_less)))
            higher_below = arms[index].eliminated + below * higher_below
        no_dose = higher_below[0]
        percentages = np.clip(100 * np.array([no_dose, *reversed(chosen)]), 0, 100)
        return SelectionChances(patients=self.patients, selection_pct=percentages.tolist())

    def _arm(self, dlt_rate: float, response_rate: float) -> _Arm:
        patients = np.array(self.patients)
        log_toxic = binomial.log_likelihood(patients, self.counts, dlt_rate)
        log_active = binomial.log_likelihood(patients, self.counts, response_rate)
        of_table = np.exp(
            self.log_multinomials + log_toxic.take(self.dlts) + log_active.take(self.responses)
        )
        of_rank = np.bincount(self.ranks, of_table, len(self.lowest_enough))
        candidate_below = np.concatenate([[0], of_rank.cumsum()])
        eliminated = float(np.exp(self.log_binomials + log_toxic)[self.eliminates].sum())
        open_but_no_candidate = 1 - eliminated - candidate_below[-1]
        return _Arm(eliminated, open_but_no_candidate + candidate_below)


def _two_by_two_tables(
    patients: int, dlt_counts: Ints, response_counts: Ints
) -> tuple[Numbers, Numbers, Numbers]:
    """Return the DLTs, the responses and the patients with both, of each table with such totals."""
    dlts, responses = (totals.ravel() for totals in np.meshgrid(dlt_counts, response_counts))
    fewest_both = np.maximum(dlts + responses - patients, 0)
    tables = np.minimum(dlts, responses) - fewest_both + 1  # how many have each pair of totals
    first_table = tables.cumsum() - tables
    both = np.arange(tables.sum()) - np.repeat(first_table - fewest_both, tables)
    return np.repeat(dlts, tables), np.repeat(responses, tables), both
