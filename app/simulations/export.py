"""A job's results as one table: a row for each design in each scenario."""

from collections.abc import Iterator
from typing import Any

from app.dosing.simulation.characteristics import Headline, Metrics
from app.platform.errors import ConflictError
from app.platform.spreadsheet import write_csv
from app.simulations.schemas import Result, Simulation


def results_csv(job: Simulation) -> str:
    if job.results is None:
        detail = f"The simulation has no results: its status is {job.status}."
        raise ConflictError(detail, code="no-results")
    rows = [dict(_columns(job, result)) for result in job.results]
    return write_csv([list(rows[0]), *(list(row.values()) for row in rows)])


def _columns(job: Simulation, result: Result) -> Iterator[tuple[str, Any]]:
    yield "design", result.design
    yield "scenario", result.scenario
    yield "scenario_kind", job.request.scenarios[result.scenario].kind
    yield "trials", None if job.request.exact else job.request.trials
    yield "seed", job.seed
    yield "software_version", job.software_version
    for (name, value), (_, error) in zip(_flat(result), _flat(result.standard_errors), strict=True):
        yield name, value
        yield f"{name}_se", error
    difference = result.difference_from_first
    for name in Headline.model_fields:
        yield f"{name}_difference", difference and getattr(difference, name)
        yield f"{name}_difference_se", difference and getattr(difference.standard_errors, name)


def _flat(metrics: Metrics) -> Iterator[tuple[str, float]]:
    for name in Metrics.model_fields:
        value = getattr(metrics, name)
        if isinstance(value, list):
            first = 1 if name.endswith("per_level") else 0
            value = {level or "none": part for level, part in enumerate(value, first)}
        if isinstance(value, dict):
            yield from ((f"{name}_{key}", part) for key, part in value.items())
        else:
            yield name, value
