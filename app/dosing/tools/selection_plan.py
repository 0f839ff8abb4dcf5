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
    chances = {n: Outcomes(design, n).chances(dlt_rates, response_rates) for n in set(sizes)}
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
    eliminated: float
    # At place k: the chance that it is open, and no candidate with the k-th lowest score or more.
    under: Floats


class Outcomes:
    """Every way in which one arm could end as a candidate, in order of score.

    Arms are independent, so the sum over them all needs only each one's distribution of scores.
    """

    def __init__(self, design: Design, patients: int) -> None:
        rule, n = design.selection, patients
        assert rule
        self.patients, self.counts = n, np.arange(n + 1)
        everybody = np.full(n + 1, n)
        self.closes = eliminates(design, everybody, self.counts)
        qualifies = ~rule.is_inactive(everybody, self.counts) & (n >= rule.min_patients)
        x, r, both = _tables(n, self.counts[~self.closes], self.counts[qualifies])
        paired = np.stack([r - both, n - x - r + both, both, x - both])
        self.dlts, self.responses = x, r
        log_factorials = gammaln(self.counts + 1)
        self.log_ways = log_factorials[n] - log_factorials.take(paired).sum(axis=0)
        self.log_choices = log_factorials[n] - log_factorials - log_factorials[::-1]
        scores, self.places = np.unique(rule.scores(paired), return_inverse=True)
        # With each score as the best, the place of the lowest that is good enough.
        self.enough = np.searchsorted(scores, scores - rule.slack)

    def chances(self, dlt_rates: Sequence[float], responses: Sequence[float]) -> SelectionChances:
        arms = [self._arm(*rates) for rates in zip(dlt_rates, responses, strict=True)]
        # The same as `_Arm.under`, for an arm and all above it, or else that they are closed.
        rest, found = np.ones(len(self.enough) + 1), []
        for at in reversed(range(len(arms))):
            arm = arms[at]
            passed_over = np.prod([lower.under[self.enough] for lower in arms[:at]], axis=0)
            # It is good enough, and the best score is at most each one, less the same for below it.
            short = arm.under[self.enough]
            wins = (arm.under[1:] - short) * rest[1:] - (arm.under[:-1] - short) * rest[:-1]
            found.append(np.sum(passed_over * wins))
            rest = arm.eliminated + arm.under * rest
        percentages = np.clip(100 * np.array([rest[0], *reversed(found)]), 0, 100)
        return SelectionChances(patients=self.patients, selection_pct=percentages.tolist())

    def _arm(self, dlt_rate: float, response_rate: float) -> _Arm:
        toxic, active = (
            binomial.log_likelihood(np.array(self.patients), self.counts, rate)
            for rate in (dlt_rate, response_rate)
        )
        each = np.exp(self.log_ways + toxic.take(self.dlts) + active.take(self.responses))
        below = np.concatenate([[0], np.bincount(self.places, each, len(self.enough)).cumsum()])
        eliminated = float(np.exp(self.log_choices + toxic)[self.closes].sum())
        return _Arm(eliminated, 1 - eliminated - below[-1] + below)


def _tables(patients: int, dlts: Ints, responses: Ints) -> tuple[Numbers, Numbers, Numbers]:
    """The DLTs, the responses and the patients with both, of each 2 by 2 table with such totals."""
    x, r = (totals.ravel() for totals in np.meshgrid(dlts, responses))
    fewest = np.maximum(x + r - patients, 0)
    ways = np.minimum(x, r) - fewest + 1
    both = np.arange(ways.sum()) - np.repeat(ways.cumsum() - ways - fewest, ways)
    return np.repeat(x, ways), np.repeat(r, ways), both
