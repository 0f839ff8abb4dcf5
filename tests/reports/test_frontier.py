"""The frontier's chart can be read, whatever the points."""

import random
from itertools import combinations

import pytest
from matplotlib.text import Text

from app.dosing import Design
from app.dosing.simulation.search import FrontierPoint, Search
from app.reports.charts.frontier import frontiers
from app.reports.charts.svg import laid_out
from app.reports.search_view import Score, SearchView
from app.simulations.schemas import NamedDesign
from tests.support import DESIGN


def random_search(rng, sizes, spread, others):
    """Points within `spread` of one another. Limits, if any, may lie far from them."""
    centre = [rng.uniform(0, 100 - spread) for _ in range(2)]

    def scores():
        correct, over = (low + rng.uniform(0, spread) for low in centre)
        return {"correct_mtd_pct": correct, "overtreated_pct": over, "mean_patients": 9}

    points = {
        size: [FrontierPoint(design=Design(**DESIGN, max_patients=size), **scores())] * 2
        for size in sorted(rng.sample(range(1, 1001), sizes))
    }
    named = [NamedDesign(**DESIGN, name=f"Design {'x' * 3 * at}") for at in range(others)]
    limits = Search(min_correct_mtd_pct=rng.choice([0, 100])) if others else Search()
    return SearchView(limits, points, [Score(d, **scores()) for d in named], None, None, False, [])


def drawn_texts(figure):
    [axes] = figure.axes
    texts = [*axes.texts, axes.xaxis.label, axes.yaxis.label, *figure.legends[0].get_texts()]
    for axis in axes.xaxis, axes.yaxis:
        low, high = axis.get_view_interval()
        ticks = zip(axis.get_ticklocs(), axis.get_ticklabels(), strict=True)
        texts += [label for at, label in ticks if low <= at <= high]
    # As a plain text, an annotation leaves its line out of its box.
    return [(text.get_text(), Text.get_window_extent(text)) for text in texts]


@pytest.mark.parametrize(
    ("sizes", "spread", "others"),
    [(2, 0, 0), (8, 0, 10), (8, 1e-4, 0), (8, 3, 1), (9, 100, 3), (40, 0.5, 10), (40, 30, 0)],
)
def test_no_label_overlaps_another_or_leaves_the_figure(sizes, spread, others):
    search = random_search(random.Random(sizes + others), sizes, spread, others)
    with laid_out(lambda axes: frontiers.__wrapped__(axes, search, [*search.sizes]), "") as figure:
        figure.draw_without_rendering()
        boxes = drawn_texts(figure)
    names = [text for text, _ in boxes if text.startswith("n = ")]
    assert f"n = {max(search.sizes)}" in names
    assert len(names) >= min(sizes, 5)
    assert not [(a, b) for (a, one), (b, other) in combinations(boxes, 2) if one.overlaps(other)]
    assert all(figure.bbox.contains(*corner) for _, box in boxes for corner in box.corners())
