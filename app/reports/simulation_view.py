"""A simulation's results, scenario by scenario, each with its true MTD."""

from typing import NamedTuple, TypeVar

import numpy as np

from app.dosing import Design
from app.dosing.advice import StopReason
from app.dosing.base_design import BaseDesign
from app.dosing.simulation.scenarios import CLOSEST_MARGIN, Scenario, TrueMtd, true_mtd
from app.dosing.wording import percent, percent_beside
from app.platform.errors import ConflictError, NotFoundError
from app.reports.words import STOPS
from app.simulations.schemas import CHOSEN, NamedDesign, Result, Simulation

Value = TypeVar("Value")


class ScenarioResults(NamedTuple):
    number: int  # from 1
    scenario: Scenario
    results: list[Result]
    # For fixed rates only: those, the true MTD (0 for none), and that by the other definition.
    rates: list[float] | None = None
    truth: int | None = None
    other_truth: int | None = None

    @property
    def title(self) -> str:
        name = self.scenario.name or (None if self.rates else self.scenario.describe())
        return f"Scenario {self.number}: {name}" if name else f"Scenario {self.number}"


def early_stops(results: list[Result]) -> list[StopReason]:
    """Those that came about, and always that for toxicity."""
    seen = {reason for result in results for reason, pct in result.stop_reason_pct.items() if pct}
    seen = (seen | {"lowest_dose_eliminated"}) - {"max_patients"}
    return [reason for reason in STOPS if reason in seen]


def scenarios(job: Simulation) -> list[ScenarioResults]:
    found, target = [], job.designs[0].target
    used = job.request.mtd_definition
    other: TrueMtd = "highest_tolerable" if used == "closest" else "closest"
    for index, scenario in enumerate(job.request.scenarios if job.results else ()):
        section = ScenarioResults(
            index + 1, scenario, [r for r in job.results or () if r.scenario == index]
        )
        if scenario.kind == "fixed":
            curve = np.array(scenario.rates)[:, None]
            truth, rival = (int(true_mtd(curve, target, way)[0]) for way in (used, other))
            section = section._replace(rates=scenario.rates, truth=truth, other_truth=rival)
        found.append(section)
    return found


def true_mtd_text(job: Simulation) -> str:
    target = job.designs[0].target
    if job.request.mtd_definition == "closest":
        return (
            "The true MTD is the level whose true DLT rate is closest to the target of "
            f"{percent_beside(target)}, and the lower on a tie. There is none if the lowest "
            f"level's rate is above {percent(target + CLOSEST_MARGIN)}."
        )
    return (
        "The true MTD is the highest level whose true DLT rate is at most the target of "
        f"{percent_beside(target)}. A level above the target counts as too toxic, however close "
        "it is. There is none if every level is above it."
    )


def own_definition(job: Simulation, design: Design) -> TrueMtd | None:
    """The true MTD that a design's own rule aims for, if the job scores it by the other."""
    by_model = design.algorithm.has_posterior and design.mtd_rule != "isotonic"
    own: TrueMtd = "closest" if by_model or design.mtd_rule == "boin" else "highest_tolerable"
    return None if own == job.request.mtd_definition else own


def shared_doses(job: Simulation) -> BaseDesign:
    """The design to name the levels by. If designs name them differently, numbers must do."""
    first = job.designs[0]
    amounts = [(design.amounts, design.dose_unit) for design in job.designs if design.amounts]
    labels = [design.dose_labels for design in job.designs if design.dose_labels]
    doses, unit = _agreed(amounts) or (None, None)
    return BaseDesign.model_construct(
        method=first.method,
        target=first.target,
        doses=doses or first.levels,
        dose_unit=unit,
        dose_labels=_agreed(labels),
    )


def _agreed(values: list[Value]) -> Value | None:
    return values[0] if values and all(value == values[0] for value in values) else None


def is_chosen(job: Simulation, name: str | None) -> bool:
    return bool(job.search and job.search.chosen and name == CHOSEN)


def design_named(job: Simulation, name: str | None) -> NamedDesign:
    if job.results is None:
        detail = f"The simulation has no results: its status is {job.status}."
        raise ConflictError(detail, code="no-results")
    designs = {design.name: design for design in job.designs}
    if not name:
        return designs[CHOSEN] if is_chosen(job, CHOSEN) else job.designs[0]
    # A plus that is typed into a URL, as in 3+3, arrives as a space.
    as_typed = {(known or "").replace("+", " "): design for known, design in designs.items()}
    if found := designs.get(name) or as_typed.get(name):
        return found
    known = ", ".join(f'"{known}"' for known in designs)
    raise NotFoundError(f'This simulation has no design "{name}". It has {known}.')
