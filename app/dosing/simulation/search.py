"""Choosing thresholds and a sample size: the candidates, their frontier and the choice."""

from collections.abc import Sequence
from typing import Annotated, Self

import numpy as np
from pydantic import BaseModel, Field, model_validator

from app.dosing.arrays import Floats, Ints
from app.dosing.design import Design
from app.dosing.fields import Input, Real, Threshold, TrialSize, invalid, omitted_if_unset
from app.dosing.simulation.candidates import Candidates, candidates

MAX_SIZES = 40
MAX_CANDIDATES_A_SIZE = 50_000

Range = Annotated[list[Threshold], Field(min_length=2, max_length=2)]
Percent = Annotated[Real, Field(ge=0, le=100)]


class Search(Input):
    """Vary the job's first design. A setting that is left out keeps that design's value.

    If all three are left out, both thresholds run from 1 to 3.
    """

    k1: Range | None = omitted_if_unset("GLR methods: the lowest and highest k1 to try.")
    k2: Range | None = omitted_if_unset("Likewise.")
    max_patients: Annotated[list[TrialSize], Field(min_length=1, max_length=MAX_SIZES)] | None = (
        omitted_if_unset("Each sample size to try.")
    )
    max_overtreated_pct: Percent | None = omitted_if_unset("The choice over-treats no more.")
    min_correct_mtd_pct: Percent | None = omitted_if_unset(
        "The choice has the smallest size that is this accurate."
    )

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        for name, limits in ("k1", self.k1), ("k2", self.k2):
            if limits and limits[0] > limits[1]:
                raise invalid(name, f"Give the lower limit first: [{limits[1]:g}, {limits[0]:g}].")
        if self.max_patients:
            self.max_patients = sorted(set(self.max_patients))
        return self

    def candidates(self, design: Design) -> list[Candidates]:
        return candidates(design, self.k1, self.k2, self.max_patients or [design.sample_size])


class FrontierPoint(BaseModel):
    """A candidate, with its mean scores over the scenarios on the search's own draws."""

    design: Design
    correct_mtd_pct: float
    overtreated_pct: float
    mean_patients: float


class SearchResult(BaseModel):
    candidates: int = Field(description="How many designs were scored, over all the sizes.")
    frontier: list[FrontierPoint] = Field(
        description="For each size, the candidates that no other beats on both scores, from the "
        "least over-treatment to the most. Of those with the same scores, one is listed."
    )
    chosen: Design | None = Field(description="Null if no candidate is within the limits.")


def scores_from(sums: Floats, trials: int) -> Floats:
    """The three scores of a scenario, from a sweep's sums over its trials."""
    correct, over, treated = sums
    return np.array([100 * correct / trials, 100 * over / treated, treated / trials])


def conclude(search: Search, scored: Sequence[tuple[Candidates, Floats]]) -> SearchResult:
    """The frontier and the choice, from the candidates of each size and their scores."""
    frontier = []
    for of_size, unrounded in scored:
        # Exact sums that are equal can differ in their last digits. Adding 0 turns -0 into 0.
        correct, over, patients = unrounded.round(9).reshape(3, -1) + 0.0
        for place in _unbeaten(correct, over, _digits(of_size).ravel()).tolist():
            point = FrontierPoint(
                design=of_size.design(*divmod(place, len(of_size.k2))),
                correct_mtd_pct=correct[place],
                overtreated_pct=over[place],
                mean_patients=patients[place],
            )
            frontier.append(point)
    count = sum(of_size.count for of_size, _ in scored)
    return SearchResult(candidates=count, frontier=frontier, chosen=_choose(search, frontier))


def _digits(of_size: Candidates) -> Ints:
    """How long each candidate's thresholds are to write."""
    first, second = ([len(str(value)) for value in k.values] for k in (of_size.k1, of_size.k2))
    digits: Ints = np.add.outer(first, second)
    return digits


def _unbeaten(correct: Floats, over: Floats, digits: Ints) -> Ints:
    """Return the places of the candidates that are more accurate than all that over-treat less.

    Of those with the same scores, the one whose thresholds have the fewest digits is taken.
    """
    order = np.lexsort((digits, -correct, over))
    best_so_far = np.maximum.accumulate(correct[order])
    return order[np.diff(best_so_far, prepend=-1) > 0]


def _choose(search: Search, frontier: Sequence[FrontierPoint]) -> Design | None:
    """Return the most accurate design within the limits, if there is one."""
    within = list(frontier)
    if search.max_overtreated_pct is not None:
        within = [point for point in within if point.overtreated_pct <= search.max_overtreated_pct]
    if search.min_correct_mtd_pct is not None:
        within = [point for point in within if point.correct_mtd_pct >= search.min_correct_mtd_pct]
        # A limit on accuracy asks for the smallest trial that meets it.
        smallest = min((point.design.sample_size for point in within), default=0)
        within = [point for point in within if point.design.sample_size == smallest]
    return max(within, key=lambda point: point.correct_mtd_pct).design if within else None
