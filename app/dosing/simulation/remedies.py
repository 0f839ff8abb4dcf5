"""What to change when no candidate of a search is within its limits.

A remedy is named only if it bears on the limit that failed, and the design leaves it room to act.
"""

import math
from collections.abc import Iterator, Sequence

from app.dosing.captions import named
from app.dosing.design import Design
from app.dosing.fields import MAX_THRESHOLD, MAX_TRIAL_PATIENTS
from app.dosing.simulation.search import FrontierPoint, Search
from app.dosing.wording import count, number


def remedies(
    search: Search, frontier: Sequence[FrontierPoint], unavoidable_pct: float = 0
) -> list[str]:
    """Return sentences for a search's report.

    `unavoidable_pct` is the over-treatment that the scenarios force on any design.
    """
    most = 100 if search.max_overtreated_pct is None else search.max_overtreated_pct
    least = search.min_correct_mtd_pct or 0
    safe = [point for point in frontier if point.overtreated_pct <= most]
    accurate = [point for point in frontier if point.correct_mtd_pct >= least]
    found = [*_looser_limits(frontier, safe, accurate)]
    if most < unavoidable_pct:
        return [
            *found,
            "Leave out the scenarios in which every level is too toxic. All their patients are "
            "over-treated, so no design can meet the limit.",
        ]
    # The last point is the most accurate of the largest size.
    if not safe:
        found += _less_overtreatment(search, frontier[-1].design)
    # If each limit can be met alone, the safe candidates need more accuracy.
    if safe or not accurate:
        found += _more_accuracy(search, frontier[-1])
    return found


def _looser_limits(
    frontier: Sequence[FrontierPoint],
    safe: Sequence[FrontierPoint],
    accurate: Sequence[FrontierPoint],
) -> Iterator[str]:
    """Limits that a candidate would meet on the same draws."""

    def raising(point: FrontierPoint) -> str:
        limit = math.ceil(10 * point.overtreated_pct) / 10
        return f"the limit on over-treatment to {number(limit)}%"

    def lowering(point: FrontierPoint) -> str:
        limit = math.floor(10 * point.correct_mtd_pct) / 10
        return f"the limit on correct MTDs to {number(limit)}%"

    if accurate:
        yield f"Raise {raising(min(accurate, key=lambda point: point.overtreated_pct))}."
    if safe:
        yield f"Lower {lowering(max(safe, key=lambda point: point.correct_mtd_pct))}."
    if not (safe or accurate):
        safest = min(frontier, key=lambda point: (point.overtreated_pct, -point.correct_mtd_pct))
        yield f"Loosen both limits: raise {raising(safest)}, and lower {lowering(safest)}."


def _less_overtreatment(search: Search, design: Design) -> Iterator[str]:
    if design.k1 and not design.decision_table:  # whose rows would escalate whatever k1 is
        highest = search.k1[1] if search.k1 else design.k1
        # No GLR is greater than that of a whole trial free of DLT.
        log_greatest = -design.sample_size * math.log(1 - design.target)
        if math.log(highest) < min(log_greatest, math.log(MAX_THRESHOLD)):
            yield f"Search values of k1 above {number(highest)}, which escalate less readily."
    if design.start_level > 1:
        yield "Start at a lower level."
    if design.titration:
        yield "Do without titration, which escalates on one patient."


def _more_accuracy(search: Search, best: FrontierPoint) -> Iterator[str]:
    design, size = best.design, best.design.sample_size
    if design.k1 and not (search.k1 or search.k2):
        yield "Search k1 and k2 as well as the sample size."
    larger = f"sample sizes above {size}"
    used = f"treats {best.mean_patients:.1f} of its {count(size, 'patient')} on average"
    settled = design.stopping.patients_at_dose
    if design.algorithm.completion_text(design):
        # 3+3 has at most six patients at a level, and most trials end long before that.
        if size - design.cohort_size < best.mean_patients and size < 6 * design.levels:
            yield f"Try {larger}."
        else:
            yield (
                f"Try a method that uses all its patients. The {design.algorithm.title} design "
                f"ends by its own rule, and {used}."
            )
    elif settled and settled <= size:
        has_no_room = size - design.cohort_size < max(best.mean_patients, settled)
        setting = named(design, "stopping.patients_at_dose").page
        along = f", and also try {larger}" if has_no_room and size < MAX_TRIAL_PATIENTS else ""
        yield (
            f"Raise {setting} or remove it{along}. The design stops at "
            f"{count(settled, 'patient')} on one dose, and the largest candidate {used}."
        )
    elif size < MAX_TRIAL_PATIENTS:
        yield f"Try {larger}."
