"""A search's findings: the frontier at each sample size, beside the designs that were asked for."""

from statistics import fmean
from typing import NamedTuple

from app.dosing.simulation.characteristics import SCORES
from app.dosing.simulation.remedies import remedies
from app.dosing.simulation.search import FrontierPoint, Search
from app.simulations.schemas import NamedDesign, Simulation


class Score(NamedTuple):
    """A design's means over the scenarios, on the fresh draws of the job's results."""

    design: NamedDesign
    correct_mtd_pct: float
    overtreated_pct: float
    mean_patients: float


class SearchView(NamedTuple):
    limits: Search
    sizes: dict[int, list[FrontierPoint]]
    others: list[Score]
    chosen: FrontierPoint | None
    chosen_afresh: Score | None
    of_sizes_alone: bool  # one candidate a size, and so no curve to draw
    remedies: list[str]  # if nothing was chosen


def search_view(job: Simulation) -> SearchView | None:
    search, found = job.request.search, job.search
    if not (search and found and job.results):
        return None
    sizes: dict[int, list[FrontierPoint]] = {}
    for point in found.frontier:
        sizes.setdefault(point.design.sample_size, []).append(point)
    scores = []
    for design in job.designs:
        results = [result for result in job.results if result.design == design.name]
        means = {name: fmean(getattr(result, name) for result in results) for name in SCORES}
        scores.append(Score(design, **means))
    afresh = scores.pop() if found.chosen else None  # the job's last design is the choice
    # Where no level is tolerable, every patient is over-treated.
    unavoidable = fmean(100 * (result.true_mtd_pct[0] >= 100 - 1e-9) for result in job.results)
    return SearchView(
        limits=search,
        sizes=sizes,
        others=scores,
        chosen=next((point for point in found.frontier if point.design == found.chosen), None),
        chosen_afresh=afresh,
        of_sizes_alone=found.candidates == len(sizes),
        remedies=[] if found.chosen else remedies(search, found.frontier, unavoidable),
    )
