"""A job's results as one table: a row for each design in each scenario.

Programs may read columns by position, so new ones go at the end.
"""

from collections.abc import Iterator
from typing import Any

from app.dosing.simulation.characteristics import SCORES
from app.platform.errors import ConflictError
from app.platform.spreadsheet import write_csv
from app.simulations.schemas import Result, Simulation

_BY_LEVEL = {"selection_pct": 0, "true_mtd_pct": 0, "patients_per_level": 1, "dlts_per_level": 1}
_FIRST_STOPS = ("lowest_dose_eliminated", "design_complete", "max_patients", "patients_at_dose")
_HARMS = ("overdose_selection_pct", "mostly_overtreated_pct", "mean_dlts")

Columns = Iterator[tuple[str, Any]]


def results_csv(job: Simulation) -> str:
    if job.results is None:
        detail = f"The simulation has no results: its status is {job.status}."
        raise ConflictError(detail, code="no-results")
    rows = [dict(_columns(job, result)) for result in job.results]
    return write_csv([list(rows[0]), *(list(row.values()) for row in rows)])


def _columns(job: Simulation, result: Result) -> Columns:
    scenario = job.request.scenarios[result.scenario]
    yield "design", result.design
    yield "scenario", result.scenario
    yield "scenario_kind", scenario.kind
    yield "trials", None if job.request.exact else job.request.trials
    yield "seed", job.seed
    yield "software_version", job.software_version
    yield from _figures(result, *SCORES)
    yield from _by_level(result)
    yield from _stops(result, *_FIRST_STOPS)
    yield from _differences(result, *SCORES)
    yield from _stops(result, *(s for s in result.stop_reason_pct if s not in _FIRST_STOPS))
    yield from _figures(result, *_HARMS, "mean_duration_days")
    yield from _differences(result, "mean_duration_days")
    yield "title", job.request.title
    yield "scenario_name", scenario.name
    yield "true_mtd", job.request.mtd_definition
    design = next(design for design in job.designs if design.name == result.design)
    levels = range(1, design.levels + 1)
    for level in levels:
        yield f"true_rate_{level}", scenario.rates[level - 1] if scenario.kind == "fixed" else None
    for level in levels:
        yield f"dose_{level}", design.dose(level)
    if result.mean_backfill_patients is not None:
        yield from _figures(result, "mean_backfill_patients")


def _figures(result: Result, *names: str) -> Columns:
    for name in names:
        yield name, getattr(result, name)
        yield f"{name}_se", getattr(result.standard_errors, name)


def _by_level(result: Result) -> Columns:
    for name, first in _BY_LEVEL.items():
        pairs = zip(getattr(result, name), getattr(result.standard_errors, name), strict=True)
        for level, (value, error) in enumerate(pairs, first):
            yield f"{name}_{level or 'none'}", value
            yield f"{name}_{level or 'none'}_se", error


def _stops(result: Result, *reasons: str) -> Columns:
    for reason in reasons:
        yield f"stop_reason_pct_{reason}", result.stop_reason_pct[reason]
        yield f"stop_reason_pct_{reason}_se", result.standard_errors.stop_reason_pct[reason]


def _differences(result: Result, *names: str) -> Columns:
    difference = result.difference_from_first
    for name in names:
        yield f"{name}_difference", difference and getattr(difference, name)
        yield f"{name}_difference_se", difference and getattr(difference.standard_errors, name)
